"""Each correction of the walk, on a network where it matters and the truth is known."""

import functools

import networkx as nx
import numpy as np
import pytest

import walkcensus
from inference.intervals import rests_on_too_few
from inference.walk.sample import fit
from storage.state import Limits, Settings
from walkcensus.lab.models.registry import known_graph
from walkcensus.lab.models.wiki import WikiGraph
from walkcensus.lab.simulation.repeats import repeated_runs
from walkcensus.lab.simulation.study import simulated
from walkcensus.lab.simulation.wiki import ModelWikiSource


class ReadOnce(ModelWikiSource):
    """Walks of a set length do not depend on prices, so later ones need not pay them."""

    def __init__(self, wiki):
        super().__init__(wiki)
        self._read = {}

    async def read_many(self, keys, http):
        if lacking := [key for key in keys if key not in self._read]:
            self._read.update(zip(lacking, await super().read_many(lacking, http), strict=True))
        return [self._read[key] for key in keys]


def walks(graph, steps, repeats, **settings):
    is_wiki = isinstance(graph, WikiGraph)
    network = ReadOnce(graph) if is_wiki else simulated(known_graph(graph), {})
    chosen = Settings("", 0, design="walk", **settings)
    runs = repeated_runs(network, chosen, Limits(steps=steps), range(repeats))
    return [fit(run.tally).sample for run in runs]


def too_high(estimates, truth):
    return np.mean([each.low > truth for each in estimates])


def too_low(estimates, truth):
    return np.mean([each.high is not None and each.high < truth for each in estimates])


def missed(estimates, truth):
    return too_high(estimates, truth) + too_low(estimates, truth)


def bias(estimates, truth):
    return np.mean([np.log(each.value / truth) for each in estimates])


def mean(sample, values):
    return sample.estimate(sample.mean(values))


def sizes(samples):
    return [each.estimate(each.size()) for each in samples]


@functools.cache
def with_leaves(leaves):
    """1,500 well-linked nodes, nearly all of which 480 steps mark, and some with one link."""
    graph = nx.barabasi_albert_graph(1500, 15, seed=1)
    graph.add_edges_from((1500 + leaf, leaf * 7 % 1500) for leaf in range(leaves))
    return graph


@pytest.fixture(scope="module")
def leafy():
    return walks(with_leaves(400), 480, 300)


def test_with_nearly_all_marked_the_rest_is_unbiased_and_not_overstated(leafy):
    found = sizes(leafy)
    assert abs(bias(found, 1900)) < 0.025
    assert too_high(found, 1900) <= 0.025


def test_with_nearly_all_marked_there_is_room_for_leaves_that_were_never_met():
    assert missed(sizes(walks(with_leaves(60), 480, 60)), 1560) < 0.12


def test_a_skewed_mean_is_held(leafy):
    found = [mean(each, each.visits.values_of("degree")) for each in leafy]
    assert missed(found, 2 * with_leaves(400).number_of_edges() / 1900) < 0.07


def test_a_scarce_flag_is_held_even_when_never_seen(leafy):
    found = [mean(each, 1.0 * (each.visits.ids % 300 == 150)) for each in leafy[:100]]
    assert missed(found, 6 / 1900) <= 0.05
    assert any(each.value == 0 for each in found)


def test_size_and_totals_are_no_less_than_the_nodes_listed():
    graph = nx.barabasi_albert_graph(2000, 8, seed=1)
    for each in walks(graph, 1600, 40):
        listed = {far for node in set(each.visits.ids.tolist()) for far in graph[node]}
        assert sizes([each])[0].low >= len(listed)
        assert each.total(np.full(len(each.visits), 2.0)).value >= 2 * len(listed) - 1e-6


def test_few_meetings_between_walkers_still_hold_the_size():
    assert missed(sizes(walks("er:nodes=30k", 320, 300)), 30_000) < 0.08


def test_no_meeting_gives_a_lower_limit_that_holds():
    found = [each for each in sizes(walks("er:nodes=30k", 64, 100)) if each.value is None]
    assert len(found) > 30
    assert too_high(found, 30_000) <= 0.05


def test_one_meeting_in_a_clique_counts_once_and_bounds_nothing():
    samples = walks(nx.connected_caveman_graph(1000, 12), 320, 100)
    met = [each for each in samples if each.overlap.marked.any()]
    cliques = [len(set(each.visits.ids[each.overlap.marked] // 12)) for each in met]
    assert sum(each.overlaps for each in met) < sum(cliques)
    assert all(
        sizes([each])[0].high is None for each, n in zip(met, cliques, strict=True) if n == 1
    )


def test_a_lone_walker_does_not_take_its_own_trail_for_overlap():
    graph = nx.connected_watts_strogatz_graph(10_000, 6, 0.3, seed=1)
    assert missed(sizes(walks(graph, 1600, 30, walkers=1)), 10_000) <= 0.1


@pytest.mark.parametrize("rewired", [0.1, 0.3])
def test_the_burn_in_lasts_until_walkers_from_one_start_have_parted(rewired):
    graph = nx.connected_watts_strogatz_graph(10_000, 6, rewired, seed=1)
    assert missed(sizes(walks(graph, 960, 30, start=["0"])), 10_000) <= 0.1


def test_a_flag_that_varies_among_redirects_rests_on_their_few_visits():
    wiki = walkcensus.model("wiki:nodes=5k")
    flags = 1.0 * (wiki.properties["redirect"] & (np.arange(5000) % 5 == 0))
    found = [mean(each, flags[each.visits.ids - 1]) for each in walks(wiki, 640, 200)]
    assert too_low(found, flags.mean()) <= 0.1
    assert all(rests_on_too_few(each.fit) for each in found)


def test_a_rare_flag_may_be_as_common_among_redirects_as_elsewhere(monkeypatch):
    wiki = walkcensus.model("wiki:nodes=5k")
    flags, samples = 1.0 * (np.arange(5000) % 33 == 0), walks(wiki, 2560, 60)

    def found(values):
        return [mean(each, values[each.visits.ids - 1]) for each in samples]

    of_bytes = found(1.0 * wiki.properties["bytes"])
    assert too_low(found(flags), flags.mean()) <= 0.05
    monkeypatch.setattr(type(samples[0]), "_lacked_by_redirects", lambda *_: 0.0)
    assert too_low(found(flags), flags.mean()) > 0.1
    assert found(1.0 * wiki.properties["bytes"]) == of_bytes, "redirects are plainly short"


def test_a_count_is_in_doubt_while_few_of_the_others_were_met():
    """Of 200 leaves, 40 are articles, like all the well-linked nodes."""
    samples = walks(with_leaves(200), 480, 60)
    found = [each.estimate(each.total(1.0 * (each.visits.ids < 1540))) for each in samples]
    assert all(rests_on_too_few(each.fit) for each in found)
    assert not any(rests_on_too_few(each.size()) for each in samples)


class HalfDeleted(walkcensus.Source):
    start, graph = 0, nx.random_regular_graph(8, 3000, seed=1)

    async def read(self, key, http):
        return None if key % 2 else walkcensus.Page(list(self.graph[key]))


def crawled(source, steps, repeats):
    options = {"design": "walk", "steps": steps}
    return [walkcensus.census(source, seed=seed, **options) for seed in range(repeats)]


def test_deleted_nodes_are_listed_but_not_counted():
    truth = len(nx.node_connected_component(HalfDeleted.graph.subgraph(range(0, 3000, 2)), 0))
    found = [each["size"] for each in crawled(HalfDeleted(), 1200, 20)]
    assert abs(bias(found, truth)) < 0.06
    assert missed(found, truth) <= 0.1


class Mirrored(walkcensus.Source):
    """Half of the nodes have a second name, and links give both."""

    mutual, start, graph = True, 1, nx.random_regular_graph(6, 600, seed=1)

    async def read(self, key, http):
        links = list(self.graph[key % 600])
        mirrors = [far + 600 for far in links if far % 2]
        return walkcensus.Page([*links, *mirrors], same_as=key - 600 if key >= 600 else None)


def test_aliases_are_counted_once_or_flagged():
    results = crawled(Mirrored(), 1600, 10)
    assert bias([each["size"] for each in results], 600) < 0.15  # counting names would give 0.41
    assert [each for each in results if each.reliable and not each["size"].holds(600)] == []
