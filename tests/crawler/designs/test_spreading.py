"""Draws on wikis whose `page_random` is uneven, or changes."""

import asyncio
import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import walkcensus
from crawler.designs.draws.drawing import Spreading
from crawler.sources.mediawiki.draws import RandomPages
from crawler.sources.mediawiki.random_list import Cursor
from inference.draws import Arcs
from storage.records import TIED_SPAN, Arc, DrawBatch, placed
from tests.networks import wiki_with_islands
from tests.support import as_left_by_the_second_release, query, sample_of
from walkcensus.lab.mock.wiki_lists import renumber
from walkcensus.lab.models.wiki import Numbering
from walkcensus.lab.simulation.wiki import ModelWikiSource

DOSES = [Numbering(), Numbering(crowded=0.2), Numbering(at_zero=0.06)]


def spread(numbers, start, most, reply=500):
    """The batches that a wiki with these numbers would give."""
    order = np.argsort(numbers)
    pile = np.count_nonzero(numbers == 0)
    tied = np.sort(order[:pile])
    lists = {True: (tied, tied / TIED_SPAN), False: (order[pile:], numbers[order[pile:]])}

    def batch(arc):
        ids, places = lists[arc.tied]
        first, last = places.searchsorted(arc[:2])
        if last - first > reply:
            last, arc = first + reply, arc._replace(end=places[first + reply])
        return DrawBatch(ids[first:last], None, {}, None, 0, arc)

    batches = [batch(Arc(start, 1))]
    spreading = Spreading(batches)
    while len(batches) < most and (arcs := spreading.upcoming()):
        batches.append(batch(arcs[0]))
    return batches


def count_of(batches):
    """The estimate, and half the width of its interval."""
    places = [
        (b.ids.min(initial=TIED_SPAN) / TIED_SPAN, b.ids.max(initial=0) / TIED_SPAN)
        for b in batches
    ]
    arcs = Arcs([b.arc for b in batches], [len(b.ids) for b in batches], places)
    weights = arcs.weights
    variance = weights @ (weights - 1) + arcs.further_variance(np.ones(len(weights)))[0]
    return weights.sum(), 1.96 * variance**0.5


@cache
def islands(pages):
    return wiki_with_islands(pages, outside=0.05)


@pytest.mark.parametrize("numbering", DOSES)
def test_the_count_holds_where_one_long_arc_fails(numbering):
    size, random, ours, one_arc = 30_000, np.random.default_rng(1), [], []
    for _ in range(200):
        numbers, start = numbering.numbers(size, random), round(random.random(), 12)
        ours.append(count_of(spread(numbers, start, 22)))
        one_arc.append(11_000 / np.partition((numbers - start) % 1, 11_000)[11_000])
    values, arms = np.transpose(ours)
    assert 0.9 <= np.mean(abs(values - size) <= arms) <= 0.99
    assert np.median(arms) < 0.022 * size
    held = np.mean(abs(np.array(one_arc) / size - 1) < 0.015)
    assert held > 0.9 if numbering == Numbering() else held < 0.3


def test_even_numbers_lose_nothing_by_being_spread():
    size, random = 100_000, np.random.default_rng(2)
    runs = [count_of(spread(random.random(size), random.random(), 100, 50)) for _ in range(60)]
    values, arms = np.transpose(runs)
    assert np.median(arms) / size == pytest.approx(1.96 * (0.95 / 5000) ** 0.5, rel=0.03)
    assert values.mean() == pytest.approx(size, rel=0.006)  # a page an arc more would be 2%


@settings(max_examples=25)
@given(st.integers(1, 400), st.floats(0, 0.9), st.floats(1e-6, 0.999999), st.integers(0, 99))
def test_arcs_end_by_holding_every_page_once(size, at_zero, start, seed):
    random = np.random.default_rng(seed)
    numbers = random.permutation(Numbering(at_zero, crowded=0.1).numbers(size, random))
    batches = spread(numbers, round(start, 12), 10**4, reply=10)
    assert sorted(np.concatenate([batch.ids for batch in batches])) == list(range(size))
    assert len(batches) <= size / 5 + 8
    assert count_of(batches)[0] == pytest.approx(size)


def test_any_first_few_arcs_are_evenly_spread():
    batches = spread(np.random.default_rng(3).random(200_000), 0.3, 70, reply=50)
    starts = [batch.arc.start for batch in batches if not batch.arc.tied]
    for count in range(2, len(starts)):
        ring = np.sort(starts[:count])
        assert np.diff(ring, append=ring[0] + 1).max() < 2.05 / count


def test_one_long_arc_is_doubted_only_if_it_is_uneven():
    def long_arc(shares):
        return Arcs(placed([None] * len(shares), shares), [500] * len(shares))

    even, uneven = long_arc([0.01] * 10), long_arc([0.01] * 5 + [0.015] * 5)
    assert (even.is_doubtful, uneven.is_doubtful) == (False, True)
    assert even.weights == pytest.approx(10)


@pytest.mark.parametrize("numbering", DOSES[1:])
def test_a_census_weights_the_old_pages_rightly(numbering):
    wiki = islands(60_000)
    is_old = np.arange(len(wiki)) < 0.06 * len(wiki)
    sizes = np.where(is_old, 10_000, 1000)
    wiki = replace(wiki, properties=wiki.properties | {"bytes": sizes}, numbering=numbering)
    source = ModelWikiSource(wiki)
    result = walkcensus.census(source, max_requests=60, seed=1, population="all")
    result = walkcensus.estimate(result, confidence=0.99)
    assert result.reliable
    assert result["size"].holds(len(wiki))
    assert result["size"].precision < 0.04
    assert result["mean_bytes"].holds(sizes.mean())


def test_pages_that_change_their_number_are_kept_once_and_only_a_listing_is_exact(tmp_path):
    wiki, path = islands(20_000), tmp_path / "run.db"
    options = {"db": path, "population": "all", "seed": 1}
    with walkcensus.serve(wiki) as server:
        walkcensus.census(server.api_url, max_requests=25, **options)
        renumber(server.pages, range(0, len(wiki), 10))
        walkcensus.census(server.api_url, max_requests=50, **options)
        drawn = walkcensus.estimate(path, confidence=0.99)
        arcs = query(path, "SELECT sum(arc ->> 3) FROM draw_batch")
        listed = walkcensus.census(server.api_url, max_requests=100, **options)
    assert arcs[0][0] > 50
    assert drawn["size"].low < len(wiki) < drawn["size"].high
    assert listed["size"].low == listed["size"].high == len(wiki)
    assert query(path, "SELECT count(*), count(DISTINCT key) FROM draws") == [(len(wiki),) * 2]


def test_a_long_arc_of_format_2_is_resumed_by_spreading(tmp_path):
    wiki, path = islands(20_000), tmp_path / "run.db"
    with walkcensus.serve(wiki) as server:
        walkcensus.census(server.api_url, db=path, max_requests=4, seed=1, population="all")
        ((arc,),) = query(path, "SELECT arc FROM draw_batch")
        place = json.dumps({"cursor": Cursor(*json.loads(arc)[:2]), "drawn": 500})
        changed = f"json_set(value, '$.draws', json('{place}'))"
        as_left_by_the_second_release(
            path,
            "UPDATE draw_batch SET arc = NULL",
            f"UPDATE state SET value = {changed} WHERE name = 'source'",
        )
        walkcensus.census(server.api_url, db=path, max_requests=38)
    assert query(path, "SELECT sum(arc ->> 3), count(*) > 10 FROM draw_batch") == [(0, 1)]
    assert walkcensus.estimate(path, confidence=0.99)["size"].holds(len(wiki))


@pytest.mark.parametrize("budget", [45, 70])
def test_draws_go_beside_other_work_and_leave_the_sample_as_it_was(tmp_path, budget, monkeypatch):
    source, busy, most = ModelWikiSource(islands(60_000)), [], []
    plain = RandomPages.draw_arc

    async def late(frame, arc, random, http):
        busy.append(arc)
        most.append(len(busy))
        await asyncio.sleep(0.01 * arc.start)
        busy.remove(arc)
        return await plain(frame, arc, random, http)

    options = {"max_requests": budget, "seed": 1}
    walkcensus.census(source, db=tmp_path / "one.db", concurrency=1, **options)
    monkeypatch.setattr(RandomPages, "draw_arc", late)
    walkcensus.census(source, db=tmp_path / "many.db", concurrency=4, **options)
    assert sample_of(tmp_path / "one.db") == sample_of(tmp_path / "many.db")
    assert max(most) > 1
