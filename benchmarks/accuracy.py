"""Error and coverage of the walk alone on real networks, and its peers at their best settings."""

import functools
import math
from statistics import geometric_mean

import numpy as np

import walkcensus
from benchmarks.common_neighbours import common_neighbour_size
from benchmarks.tables import chosen, publish, shared_graph
from storage.state import Limits, Settings
from walkcensus.lab.models.registry import known_graph
from walkcensus.lab.simulation.repeats import GraphInArrays, repeated_runs

SEED = 100_000  # clear of the seeds that the method was developed on
REPEATS, FEWER_REPEATS = 200, 100
GRAPHS = (
    "wikispeedia",
    "deezer_hu",
    "lastfm_asia",
    "as_internet_2006",
    "condmat_2003",
    "wiki_squirrel",
    "power_grid",
)
GAPS = (0.025, 0.1)  # the least share of the walk between two visits that are compared
DOUBTS = ["flagged", "unbounded", "no value"]


@functools.cache
def graph(name):
    return known_graph(shared_graph(name), unweighted=True)


def budget(name):
    return min(max(len(graph(name)) // 10, 800), 5000)


def study(network, repeats=REPEATS, method="census", **options):
    options |= {"repeats": repeats, "method": method, "design": "walk", "seed": SEED, "jobs": 1}
    return walkcensus.study(network, **options).methods[method]


@functools.cache
def census_of(name):
    return study(graph(name), max_requests=budget(name))


def share(value):
    return "" if value is None else f"{value:.1%}"


def of(found, measure, *quantities):
    return [share(found["quantities"][each][measure]) for each in quantities]


def doubts(found):
    """The shares of runs that were flagged, and whose size had no upper limit, or no value."""
    size = found["quantities"]["size"]
    return [share(each) for each in (found["unreliable"], size["unbounded"], size["without_value"])]


def coverage():
    rows = []
    for name in GRAPHS:
        found = census_of(name)
        rows.append(
            [
                name,
                f"{found['quantities']['size']['truth']:,.0f}",
                f"{found['requests']:,.0f}",
                *of(found, "error", "size", "mean_degree"),
                *of(found, "coverage", "size", "mean_degree", "edges"),
                *doubts(found),
            ]
        )
    errors = ["error: size", "mean degree"]
    held = ["coverage: size", "mean degree", "edges"]
    publish("coverage", ["network", "nodes", "requests", *errors, *held, *DOUBTS], rows)


def paper_at_its_best(name):
    """The share of the budget given as seeds, and what the paper's method found with it."""
    requests = budget(name)
    tried = {
        f"1/{part}": study(
            graph(name),
            FEWER_REPEATS,
            "paper",
            max_requests=requests,
            pseudotargets=requests // part,
        )
        for part in (12, 4)
    }
    return min(tried.items(), key=lambda each: each[1]["quantities"]["size"]["error"])


def common_neighbours_at_their_best(name):
    """Error and share without a value, for the best of two walks and two gaps."""
    network, truth = GraphInArrays(graph(name)), census_of(name)["quantities"]["size"]["truth"]
    adjacency, limits = graph(name).matrix().astype(float), Limits(max_requests=budget(name))
    walks = {
        "their walk": Settings(name, 0, design="walk", method="paper", walkers=1, pseudotargets=1),
        "our walk": Settings(name, 0, design="walk"),
    }
    tried = []
    for walk, settings in walks.items():
        paths = [
            run.tally.node.values[np.argsort(run.tally.walker.values, kind="stable")]
            for run in repeated_runs(network, settings, limits, range(SEED, SEED + FEWER_REPEATS))
        ]
        for gap in GAPS:
            sizes = [common_neighbour_size(adjacency, path, gap) for path in paths]
            errors = [math.log(size / truth) for size in sizes if size]
            error = math.sqrt(np.mean(np.square(errors)))
            tried.append((error, 1 - len(errors) / len(sizes), f"{walk}, {gap:.1%}"))
    return min(tried)


def peers():
    paper_rows, neighbour_rows, ratios = [], [], []
    for name in GRAPHS:
        ours = census_of(name)["quantities"]["size"]["error"]
        seeds, paper = paper_at_its_best(name)
        error, without_value, setting = common_neighbours_at_their_best(name)
        ratios.append((ours / paper["quantities"]["size"]["error"], ours / error))
        paper_rows.append(
            [
                *(name, share(ours), *of(paper, "error", "size"), f"{ratios[-1][0]:.2f}", seeds),
                *of(paper, "coverage", "size", "mean_degree"),
                *doubts(paper),
            ]
        )
        neighbour_rows.append(
            [name, share(ours), share(error), f"{ratios[-1][1]:.2f}", setting, share(without_value)]
        )
    to_paper, to_neighbours = (
        ["geometric mean", "", "", f"**{geometric_mean(each):.2f}**"]
        for each in zip(*ratios, strict=True)
    )
    header = ["network", "error of size: census", "peer", "ratio"]
    publish(
        "paper",
        [*header, "seeds", "the peer's coverage: size", "mean degree", *DOUBTS],
        [*paper_rows, to_paper + [""] * 6],
    )
    publish(
        "common-neighbours",
        [*header, "best walk and gap", "no value"],
        [*neighbour_rows, to_neighbours + [""] * 2],
    )


def hard_cases():
    """Networks that trap a walk, a single start, and stopping as soon as an interval is narrow."""
    cases = [
        ("web_cnr2000", "seeds", {}),
        *(
            (name, "one start", {"start": graph(name).names[100]})
            for name in ("lastfm_asia", "wiki_squirrel")
        ),
        ("deezer_hu", "`--precision 20%`", {"precision": "20%"}),
    ]
    rows, quantities = [], ("size", "mean_degree")
    for name, how, options in cases:
        found = study(graph(name), FEWER_REPEATS, **options)
        rows.append(
            [
                *(name, how, f"{found['requests']:,.0f}"),
                *of(found, "coverage", *quantities),
                *doubts(found),
                *of(found, "missed_if_reliable", *quantities),
            ]
        )
    held, missed = ["coverage: size", "mean degree"], ["missed if reliable: size", "mean degree"]
    publish("hard", ["network", "run", "requests", *held, *DOUBTS, *missed], rows)


if __name__ == "__main__":
    for part in chosen([coverage, peers, hard_cases]):
        part()
