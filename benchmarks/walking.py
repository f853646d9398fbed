"""Long walks in memory: their steps, their running estimates, their room and their models."""

import sys
import time

import igraph
import numpy as np

import walkcensus
from benchmarks.speed.measuring import of_process
from benchmarks.tables import best_time, chosen, publish
from storage.state import Limits, Settings
from walkcensus.display import RunningEstimates, Status
from walkcensus.lab.models.registry import MODELS
from walkcensus.lab.simulation.repeats import LANES, GraphInArrays, Paths, repeated_runs
from walkcensus.questions import Query
from walkcensus.result import analyse

SPARSE_CRAWL = """
import walkcensus
from benchmarks.sparse_network import Circulant

network = Circulant(13_400_000, degree={}, largest=83_000_000)
walkcensus.census(network, max_requests={}, seed=1, progress=True)
"""
NEW_VISITS = 1600


def walking():
    graph = walkcensus.model("erdos-renyi")
    first, second = graph.matrix().nonzero()
    peer = igraph.Graph(n=len(graph), edges=np.stack([first, second], axis=1)[first < second])
    network, steps = GraphInArrays(graph), 4_096_000
    runs = list(repeated_runs(network, Settings("graph", 0), Limits(steps=16), range(LANES // 16)))
    ours = steps / best_time(lambda: Paths(network, runs).extend(steps // LANES))
    theirs = steps / best_time(lambda: peer.random_walk(0, steps))
    census = best_time(lambda: walkcensus.census(graph, max_requests=5000, seed=1))
    rows = [
        [
            "a study's walks, million steps a second",
            f"{ours / 1e6:.1f}",
            f"igraph `random_walk`: {theirs / 1e6:.1f}",
            f"**{ours / theirs:.1f}**",
        ],
        ["`census()` of 5,000 reads in memory, seconds", f"{census:.2f}", "", ""],
    ]
    publish("walking", ["what", "walkcensus", "peer", "ratio"], rows)


def generating():
    rows = []
    for name in MODELS:
        seconds, peak = of_process(
            sys.executable, "-c", f"import walkcensus; walkcensus.model({name!r}, nodes=10**6)"
        )
        rows.append([name, f"{seconds:.1f}", f"{peak:,.0f}"])
    seconds, peak = of_process(
        sys.executable, "-c", "import igraph; igraph.Graph.Erdos_Renyi(10**6, m=6_907_756)"
    )
    publish(
        "generating",
        ["10⁶ nodes", "CPU seconds", "peak MB"],
        [*rows, ["peer: igraph's Erdős-Rényi", f"{seconds:.1f}", f"{peak:,.0f}"]],
    )


def refreshing():
    """The time to take in new visits and give the running estimates, and that of a full pass."""
    graph, rows = walkcensus.model("wiki", nodes=300_000), []
    run = walkcensus.census(
        graph, method="paper", steps=10**6 + 5 * NEW_VISITS, seed=1
    ).analysis.run
    for method in ("census", "paper"):
        asked, times = Query(method=method), []
        for visits in (10**4, 10**6):
            prefixes = run.prefixes(range(visits, visits + 6 * NEW_VISITS, NEW_VISITS))
            first, began = next(prefixes), time.perf_counter()
            found = analyse(first, asked)
            running = RunningEstimates(found.analysis, found)
            full = time.perf_counter() - began
            times += [best_time(lambda: (next(prefixes), running.refresh()), 5)]  # noqa: B023
        short, long = (f"{1000 * seconds:.1f}" for seconds in times)
        ratio = f"**{times[1] / times[0]:.1f}**"
        rows.append([method, len(running.running), short, long, ratio, f"{1000 * full:,.0f}"])
    header = ["method", "estimates", "ms at 10⁴ visits", "at 10⁶", "ratio", "a full pass at 10⁶"]
    publish("refreshing", header, rows)


def memory():
    rows = []
    for degree, pages in ((250, 400), (1000, 100_000), (250, 400_000)):
        _, peak = of_process(sys.executable, "-c", SPARSE_CRAWL.format(degree, pages))
        rows.append([f"{pages:,}", f"{degree * pages:,}", f"**{peak:,.0f}**"])
    publish("memory", ["pages read", "links read", "peak MB"], rows)


def live_estimates():
    graph, update, spent = walkcensus.model("erdos-renyi"), Status.update, []
    Status.update = lambda *given: spent.append(best_time(lambda: update(*given), 1))
    began = time.perf_counter()
    walkcensus.census(graph, steps=500_000, seed=1, progress=True)
    seconds = time.perf_counter() - began
    row = ["500,000", f"{seconds:.1f}", f"{sum(spent) / seconds:.1%}"]
    publish("live", ["steps in memory", "seconds", "share spent on live estimates"], [row])


if __name__ == "__main__":
    for part in chosen([walking, generating, refreshing, memory, live_estimates]):
        part()
