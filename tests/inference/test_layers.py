"""The layers design's estimates, against networks whose every value is known."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from inference.layers import unseen
from storage.marks import PROMOTED
from storage.network import Network
from tests.layers_replay import Replay, site_with_a_sitemap

SECTIONS, ARTICLES = 20, 50


@cache
def manual():
    """Each article has an appendix three times as long, which nothing else links to."""
    first, count = 1 + SECTIONS, SECTIONS * ARTICLES
    lists = [list(range(1, first))]
    lists += [
        [0, *range(first + n * ARTICLES, first + (n + 1) * ARTICLES)] for n in range(SECTIONS)
    ]
    lists += [[0, first + count + n] for n in range(count)] + [[0]] * count
    is_appendix = np.arange(len(lists)) >= first + count
    sizes = np.random.default_rng(0).lognormal(8, 0.6, len(lists)) * (1 + 2 * is_appendix)
    replay = Replay.of_lists(lists, properties={"bytes": sizes, "appendix": is_appendix * 1.0})
    means = {"mean_bytes": sizes.mean(), "mean_appendix": is_appendix.mean()}
    return replay, {"size": len(lists), **means}


def serious(result):
    return [each.code for each in result.warnings if each.serious]


def error(results, truth):
    return np.sqrt(np.mean([np.log(each.estimates["size"].value / truth) ** 2 for each in results]))


def test_intervals_hold_the_pages_that_nothing_has_named():
    replay, truth = manual()
    results = [replay.results(seed, 400)[0] for seed in range(30)]
    assert not any(map(serious, results))
    assert error(results, truth["size"]) < 0.06
    for name, value in truth.items():
        assert sum(each.estimates[name].holds(value) for each in results) >= 28
    # The control: the names known, and their mix, are far off.
    assert not any(each.estimates["size"].holds(each.diagnostics["known"]) for each in results)
    assert not any(each.estimates["mean_appendix"].holds(0.25) for each in results)


def test_late_in_a_crawl_there_is_room_for_a_section_behind_one_link(monkeypatch):
    lists = [list(range(1, 600))] + [[0] for _ in range(599)]
    for door, size in enumerate([80] + [2] * 100, 1):
        index = len(lists)
        lists[door].append(index)
        lists += [list(range(index + 1, index + size))] + [[index]] * (size - 1)
    replay = Replay.of_lists(lists)

    def misses():
        results = (replay.results(seed, 500)[0] for seed in range(30))
        return sum(not each.estimates["size"].holds(len(lists)) for each in results)

    assert misses() <= 2
    monkeypatch.setattr(unseen, "_LUMPINESS", 0)
    assert misses() >= 8


def test_a_sampled_node_is_promoted_only_once_those_before_it_are_read():
    """Else a run that stops in mid-stage has nothing to stand for the nodes about to be chosen."""
    picks = manual()[0].picks(1, 1200)
    roles = [pick.role for pick in picks if pick.stage == picks[-1].stage - 1]
    promotions = np.flatnonzero(np.array(roles) == PROMOTED) / len(roles)
    assert len(promotions) >= 10
    assert 0.3 < promotions.mean() < 0.7


def test_nodes_with_several_ways_in_are_not_overcounted():
    random, count = np.random.default_rng(1), 3000
    lists = [np.unique([(n + 1) % count, *random.integers(0, count, 9)]) for n in range(count)]
    results = [Replay.of_lists(lists).results(seed, 900)[0] for seed in range(12)]
    assert error(results, count) < 0.02
    assert sum(each.estimates["size"].holds(count) for each in results) >= 11
    assert not any(each.estimates["size"].holds(0.9 * count) for each in results)


def test_pooled_runs_are_one_larger_sample():
    replay, truth = manual()
    pooled, alone = [], []
    for seed in range(0, 24, 2):
        picks = replay.picks(seed, 300), replay.picks(seed + 1, 300)
        pooled.append(replay.result(600, *picks))
        alone.append(replay.result(300, picks[0]))
    assert sum(each.estimates["size"].holds(truth["size"]) for each in pooled) >= 11
    assert error(pooled, truth["size"]) < 0.08
    assert all(
        p.diagnostics["known"] > a.diagnostics["known"] for p, a in zip(pooled, alone, strict=True)
    )


@pytest.mark.parametrize("shape", ["tree", "web"])
def test_a_sitemap_that_is_stale_and_incomplete(shape):
    replay = site_with_a_sitemap(10_000, shape)
    results = [replay.results(seed, 500)[0] for seed in range(8)]
    assert not any(map(serious, results))
    assert error(results, 10_000) < 0.03
    for name, value in {"size": 10_000, "unlisted": 1000, "listed_dead_share": 0.1}.items():
        assert sum(each.estimates[name].holds(value) for each in results) >= 7
    assert not any(each.estimates["size"].holds(9000) for each in results)


def test_a_section_that_the_sitemap_omits_is_not_missed_in_silence():
    (result,) = site_with_a_sitemap(30_000, "section").results(1, 300)
    assert (serious(result), result.estimates["size"].high) == (["still_growing"], None)


def _tree(count, fan):
    return [range(fan * n + 1, min(fan * (n + 1) + 1, count)) for n in range(count)]


def _archive_behind_a_flat_site():
    return [range(1, 1001), *[[0]] * 999, *([n + 1] for n in range(1000, 1500)), []]


def _articles_with_appendices():
    return [range(1, 3001), *(range(3001 + 3 * n, 3004 + 3 * n) for n in range(3000)), *[[]] * 9000]


@pytest.mark.parametrize(
    ("lists", "reads", "code"),
    [
        (_tree(3000, 50), 20, "too_short"),
        (_tree(20_000, 5), 500, "still_growing"),
        (_archive_behind_a_flat_site(), 1100, "deep_and_narrow"),
        (_articles_with_appendices(), 300, "mostly_unseen"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unread_part_that_cannot_be_bounded_gives_a_floor(lists, reads, code):
    early, whole = Replay.of_lists(lists).results(1, reads)[0], len(lists)
    size = early.estimates["size"]
    assert code in serious(early)
    assert size.high is None
    assert reads <= size.low <= early.diagnostics["known"] < whole


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.sets(st.integers(0, 59), max_size=5), min_size=60, max_size=60), st.data())
def test_any_network_gives_ordered_limits_and_ends_in_its_count(lists, data):
    reached = [0]
    for node in reached:
        reached += lists[node].difference(reached)
    replay = Replay.of_lists([sorted(each) for each in lists])
    part, whole = replay.results(0, data.draw(st.integers(1, len(reached))), len(reached))
    assert whole.estimates["size"].value == len(reached)
    for each in part.estimates.values():
        limits = [number for number in (each.low, each.value, each.high) if number is not None]
        assert all(a <= b + 1e-9 for a, b in zip(limits, limits[1:], strict=False))  # noqa: RUF007
    assert part.analysis.evidence.sample.weights.sum() == pytest.approx(part["size"].value)


@pytest.mark.parametrize(("reads", "is_flagged"), [(200, True), (400, False)])
def test_a_small_part_of_a_site_does_not_vouch_for_the_upper_limit(reads, is_flagged):
    lists = [range(1, 2000), *[[0]] * 1999]
    (result,) = Replay.of_lists(lists, network=Network("site", kind="site")).results(1, reads)
    assert result.estimates["size"].high
    assert serious(result) == ["little_read"] * is_flagged
