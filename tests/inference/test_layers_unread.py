"""What the unread pages of a site may hide: copies at unrelated addresses, and large indexes."""

import numpy as np
import pytest

from inference.layers import unseen
from inference.tally import Nodes
from storage.marks import CONTENT, READS, STEM
from storage.network import Network
from tests.layers_replay import Replay

SITE = Network("http://a.test/", kind="site")


def site_with_copies(copies):
    """The start links to every address, and page n has copies[n] of them, which look unrelated."""
    random = np.random.default_rng(0)
    page = np.append(-1, random.permutation(np.repeat(np.arange(len(copies)), copies)))
    names = ("".join(random.choice([*"abcdefgh"], 12)) for _ in page[1:])
    keys = [SITE.name, *(f"{SITE.name}item/{name}" for name in names)]
    properties = {CONTENT: 1.0 * page, STEM: 1.0 * np.arange(len(page))}
    properties["bytes"] = 1000.0 * np.append(1, copies)[page + 1]
    lists = [range(1, len(page)), *[[0]] * (len(page) - 1)]
    return Replay.of_lists(lists, properties=properties, keys=keys, network=SITE)


def after(replay, seed, requests):
    """The result of a run that knows only the pages which it has read."""
    picks = replay.picks(seed, requests)
    read = [pick.page for pick in picks if pick.role in READS]
    nodes = Nodes()
    nodes.add(replay.nodes.batch(replay.nodes.rows(np.array(read))))
    return Replay(nodes, keys=replay.keys, network=SITE).result(len(read), picks)


@pytest.mark.parametrize(
    "copies",
    [[3] * 600, [1, 2] * 500, [1, 1, 6] * 200, [1] * 1200 + [300]],
    ids=["three each", "half", "uneven", "one page"],
)
def test_a_sample_allows_for_copies_at_unrelated_addresses(copies):
    replay, truth = site_with_copies(copies), len(copies) + 1
    results = [after(replay, seed, sum(copies) // 4) for seed in range(12)]
    sizes = [each["size"] for each in results]
    assert np.mean([size.value for size in sizes]) == pytest.approx(truth, rel=0.12)
    assert sum(size.holds(truth) for size in sizes) >= 11
    mean_bytes = 1000 * (sum(copies) + 1) / truth
    assert sum(each["mean_bytes"].holds(mean_bytes) for each in results) >= 11
    assert not any(size.holds(sum(copies) + 1) for size in sizes)


@pytest.mark.parametrize("are_dead", [False, True])
def test_limits_allow_for_a_few_unread_indexes(are_dead, monkeypatch):
    random, count = np.random.default_rng(0), 1000
    lists = [np.unique([0, *random.integers(0, count, 4)]) for _ in range(count)]
    dead = np.arange(count, count + 600 * are_dead)
    lists[400] = lists[800] = dead if are_dead else np.arange(count)
    links = sum(map(len, lists))
    truth = {"mean_degree": links / count, "edges": links}
    truth |= {"error_share": len(dead) / (count + len(dead))}
    statuses = np.array(["ok"] * count + ["broken"] * len(dead), object)
    replay = Replay.of_lists(
        lists + [[]] * len(dead),
        dead,
        {"_status": statuses},
        listed=range(count),
        network=Network("site", kind="site"),
    )

    def misses():
        results = [replay.results(seed, 250)[0] for seed in range(10)]
        assert any(each["error_share"].high < 1 for each in results)
        return max(sum(not each[name].holds(truth[name]) for each in results) for name in truth)

    assert misses() <= 1
    monkeypatch.setattr(unseen, "LARGEST_INDEX", 0)
    assert misses() >= 3
