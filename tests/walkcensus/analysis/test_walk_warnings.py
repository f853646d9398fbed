"""Each warning of the walk has a run that raises it, and a nearly equal one that does not."""

import functools
import re

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import walkcensus
from tests.support import ROOT, page, scripted
from walkcensus.designs.walk import SoleFinds

NODES = 3000
NEVER = 10**9


def walk(target, **options):
    return walkcensus.census(target, **{"design": "walk", "steps": 1600, "seed": 1} | options)


@functools.cache
def mixed(nodes=NODES, degree=8):
    return nx.random_regular_graph(degree, nodes, seed=1)


@functools.cache
def halves(bridges):
    graph = nx.disjoint_union(mixed(1500), mixed(1500))
    graph.add_edges_from((node, 1500 + node) for node in range(bridges))
    return graph


@functools.cache
def with_core(doors):
    """A clique of 120 that holds a third of the link ends, with so many links to the rest."""
    graph = nx.disjoint_union(mixed(), nx.complete_graph(120))
    graph.add_edges_from((door % NODES, NODES + door % 119) for door in range(doors))
    return graph


@functools.cache
def with_boxes(size):
    """240 pages in cliques, each of which hangs on the rest by one link for every five pages."""
    graph = nx.disjoint_union(mixed(600, 30), nx.caveman_graph(240 // size, size))
    graph.add_edges_from((index, 600 + index) for index in range(0, 240, min(size, 5)))
    return graph


class Listed(walkcensus.Source):
    """The well-mixed graph, with its lists changed by `change(key, neighbours)`."""

    start = 1

    def __init__(self, change, **traits):
        self.change = change
        vars(self).update(traits)

    async def read(self, key, http):
        return self.change(key, list(mixed()[key]) if key < NODES else [])


def one_way(every):
    return Listed(lambda key, links: walkcensus.Page(links[: None if (key + 1) % every else -1]))


def deleted(every, **traits):
    def change(key, links):
        return None if key % every == every - 1 else walkcensus.Page(links, {"_read_at": 0})

    return Listed(change, **traits)


def with_unreturned(extra):
    def change(key, links):
        return walkcensus.Page([*links, *range(NODES, NODES + extra)] if links else [])

    return Listed(change, mutual=True)


def with_aliases(names):
    """Odd nodes have a second name. Links give the `names`: 0 for their own, NODES for that."""

    class Mirrored(walkcensus.Source):
        mutual, start = True, 0

        async def read(self, key, http):
            links = {far + far % 2 * name for far in mixed()[key % NODES] for name in names}
            return walkcensus.Page(sorted(links), same_as=key - NODES if key >= NODES else None)

    return walk(Mirrored())


def with_stubs(degree):
    """Each of a few nodes of that degree weighs as much as 400 / degree of the others."""
    graph = nx.complete_graph(400)
    graph.add_edges_from((400 + stub, end) for stub in range(400) for end in range(degree))
    return graph


def site(pages, **options):
    with scripted(lambda path: pages(path.removeprefix("/docs/"))) as server:
        return walkcensus.census(f"{server.url}/docs/", design="walk", seed=1, **options)


def calendar(months):
    def pages(path):
        if month := re.fullmatch(r"cal\?month=(\d+)", path):
            near = (int(month[1]) + step for step in (-1, 1))
            return page("./", *(f"?month={each}" for each in near if 0 <= each < months))
        return None if path else page("cal?month=0")

    return site(pages, series_limit=20)


def nested(depth):
    return site({"": page("a", "b"), "a": page("./"), "b": page("./") + "<div>" * depth}.get)


def redirected(to):
    moved = {"ping": (302, {"Location": "pong"}, ""), "pong": (302, {"Location": to}, "")}
    return site({"": page("a", "ping"), "a": page("./"), **moved}.get)


@functools.cache
def model_wiki():
    return walkcensus.model("wiki", nodes=3000)


def wiki_walk(**options):
    with walkcensus.serve(model_wiki()) as server:
        return walk(server.api_url, steps=64, **options)


def scored(every):
    def change(key, links):
        return walkcensus.Page(links, {"x": key if (key + 1) % every else None})

    return walkcensus.estimate(walk(Listed(change)), mean="x")


def labelled(every):
    def label(each):
        return 1.0 if (int(each.key) + 1) % every else None

    return walkcensus.estimate(walk(mixed()), properties={"score": label})


def as_wiki(disambiguation):
    def change(key, links):
        flags = {"redirect": False, "bytes": 9, "disambiguation": key % 5 == 0 and disambiguation}
        return walkcensus.Page(links, flags)

    class Wiki(Listed):
        def describe(self):
            return super().describe() | {"marks_disambiguation": disambiguation}

    return walk(Wiki(change, kind="mediawiki"))


def from_a_tail(length):
    """Walkers that start at the end of a path reach the rest together, late in their walks."""
    graph = nx.disjoint_union(mixed(), nx.path_graph(length))
    graph.add_edge(0, NODES)
    return walk(graph, start=NODES + length - 1)


def from_both(doors, steps=1600):
    return walk(with_core(doors), start=[0, NODES], steps=steps)


def from_an_island(walkers):
    graph = nx.disjoint_union(mixed(), nx.path_graph(2))
    return walk(graph, start=[*range(16 - walkers), *[NODES] * walkers])


def burnt(steps):
    return walkcensus.estimate(walk(mixed()), burn_in=steps)


# code, words of its message, whether serious, a run, and its arguments to raise it and not to
CASES = [
    ("too_short", "intervals need", True, lambda n: walk(mixed(), steps=n), 160, 480),
    ("too_short", "no visits", True, burnt, 500, 5),
    ("too_short", "independent ones", True, from_both, 1, 9000),
    ("few_hits", "hit", True, lambda n: walk(mixed(), method="paper", pseudotargets=n), 5, 200),
    ("few_overlaps", "overlaps", True, lambda n: walk(mixed(n, 3), steps=480), 30_000, 3000),
    ("walkers_disagree", "separation", True, lambda n: walk(halves(n), start=[9, 2999]), 1, 1500),
    ("walkers_disagree", "R-hat", True, lambda n: from_both(n, steps=400), 1000, 9000),
    ("dense_region", "log degree", True, lambda n: walk(with_core(n)), 100, 9000),
    ("found_in_clumps", "clumps", True, lambda n: walk(with_boxes(n)), 20, 1),
    ("several_names", "too high", True, with_aliases, [0, NODES], [NODES]),
    ("not_settled", "spreading", True, from_a_tail, 75, 2),
    ("few_walkers", "stretches", False, lambda n: walk(mixed(), walkers=n), 3, 4),
    ("stranded_walkers", "2 of 16", False, from_an_island, 2, 0),
    ("stranded_walkers", "14 of 16", True, from_an_island, 14, 0),
    ("one_way_edges", "one end", True, lambda n: walk(one_way(n)), 2, NEVER),
    ("one_way_edges", "one end", False, lambda n: walk(one_way(n)), 30, NEVER),
    ("unavailable_nodes", "deleted", False, lambda n: walk(deleted(n)), 10, NEVER),
    ("network_changed", "changed", True, lambda n: walk(deleted(n, kind="mediawiki")), 10, NEVER),
    ("few_links_returned", "returned", False, lambda n: walk(with_unreturned(n)), 24, 2),
    ("independent_steps", "too narrow", False, lambda m: wiki_walk(method=m), "paper", "census"),
    ("hubs_cut", "cut short", False, lambda n: wiki_walk(hub_limit=n), 100, 10**6),
    ("endless_urls", "calendar", True, calendar, NEVER, 5),
    ("too_large", "nesting", False, nested, 20_000, 20),
    ("redirect_loop", "loop", False, redirected, "ping", "a"),
    ("missing_values", "x is", False, scored, 3, NEVER),
    ("missing_labels", "score is", False, labelled, 3, NEVER),
    ("no_disambiguation_data", "not 0%", False, as_wiki, False, True),
]


@pytest.mark.parametrize("case", CASES, ids=[f"{code}: {words}" for code, words, *_ in CASES])
def test_a_warning_is_raised_by_its_cause_and_not_without_it(case):
    code, words, serious, run, cause, control = case
    result = run(cause)
    raised = [each for each in result.warnings if each.code == code]
    assert [(words in each.message, each.serious) for each in raised] == [(True, serious)]
    assert not (serious and result.reliable)
    assert code not in [each.code for each in run(control).warnings]


def test_figures_that_a_few_poorly_linked_pages_carry_are_in_doubt():
    heavy, even = (walk(with_stubs(links), steps=400)["mean_degree"] for links in (1, 40))
    assert ("carry nearly all the weight" in heavy.doubt, even.doubt) == (True, None)


def test_every_warning_of_the_walk_has_a_case():
    checks = (ROOT / "walkcensus" / "designs" / "walk.py").read_text()
    codes = set(re.findall(r'Caution\(\s*"(\w+)"', checks))
    assert len(codes) > 10
    assert codes - {code for code, *_ in CASES} == {"much_outside"}  # test_verdict.py has that


@given(st.integers(4, 32), st.integers(0, 300))
def test_finds_that_come_one_by_one_are_seldom_called_clumped(groups, finds):
    counts = np.random.default_rng(finds).multinomial(finds, np.full(groups, 1 / groups), 200)
    assert np.mean([SoleFinds(each).clumped for each in counts]) <= 0.03
    assert SoleFinds(counts[0] + (5 * finds + 10) * np.eye(groups, dtype=int)[0]).clumped


@pytest.mark.parametrize(
    ("name", "requests", "quantity", "is_held"),
    [("cppreference", 600, "articles", True), ("indieweb", 1500, "mean_degree", False)],
)
def test_on_real_wikis_the_walk_holds_or_is_flagged(shared, name, requests, quantity, is_held):
    options = {"design": "walk", "method": "census", "repeats": 30, "jobs": 1}
    found = walkcensus.study(shared / "wikis" / f"{name}.npz", max_requests=requests, **options)
    quantities = found.methods["census"]["quantities"]
    assert (quantities[quantity]["coverage"] >= 0.85) == is_held
    for each in ("size", "mean_degree", "articles"):
        assert quantities[each]["missed_unflagged"] <= 0.1, each
