"""Reproduce the paper: rewrites the tables and the picture of docs/paper.md."""

import numpy as np
from matplotlib.figure import Figure

import walkcensus
from benchmarks.tables import chosen, publish
from crawler.randomness import stream
from storage.state import Limits, Settings
from tests.support import ROOT
from walkcensus.lab.simulation import truth as exact
from walkcensus.lab.simulation.epidemic import largest_component
from walkcensus.lab.simulation.repeats import GraphInArrays, Lanes, repeated_runs
from walkcensus.questions import Query
from walkcensus.reporting import charts
from walkcensus.result import analyse
from walkcensus.wording import number

ASKED = Query(extended=True)
PAPER = Settings("model", 1, method="paper", walkers=1, pseudotargets=1000)
SYMBOLS = {
    "size": "N",
    "mean_degree": "⟨k⟩",
    "mean_square_degree": "⟨k²⟩",
    "mean_neighbour_degree": "⟨⟨k_nn⟩⟩",
    "mean_clustering": "⟨C⟩",
    "mean_inhomogeneity": "⟨ρ⟩",
    "mean_strength": "⟨w⟩",
    "mean_loop_weight": "⟨w_loop⟩",
    "mean_neighbour_strength": "⟨⟨w_nn⟩⟩",
    "mean_neighbour_loop_weight": "⟨⟨w_loop,nn⟩⟩",
}
EPIDEMIC_TABLE = {
    "size": ("101,000 ± 8,000", "100,000"),
    "mean_degree": ("8.02 ± 0.16", "8.14"),
    "mean_neighbour_degree": ("64.6 ± 4.2", "67.1"),
    "mean_clustering": ("0.251 ± 0.011", "0.255"),
}
HEADER = ["quantity", "`--method paper`", "`--method census`", "exact"]


def cell(estimate):
    return f"{number(estimate.value)} ({number(estimate.low)} to {number(estimate.high)})"


def both_methods(network, steps):
    runs = (
        next(repeated_runs(network, each, Limits(steps=steps), [1]))
        for each in (PAPER, Settings("model", 1))
    )
    return [analyse(run, ASKED) for run in runs]


def model_networks():
    for name in ("erdos-renyi", "preferential-attachment", "small-world", "weighted-loops"):
        graph = exact.with_neighbour_columns(walkcensus.model(name))
        truth, results = (
            exact.true_values(graph, ASKED),
            both_methods(GraphInArrays(graph), 10**5),
        )
        stated = {"size": "1,000,000", "mean_loop_weight": "0.5, by construction"}
        rows = [
            [
                symbol,
                *(cell(result[key]) for result in results),
                number(truth[key]),
                stated.get(key, ""),
            ]
            for key, symbol in SYMBOLS.items()
            if key in truth
        ]
        publish(name, [*HEADER, "the paper"], rows)


def epidemic():
    graph = exact.with_neighbour_columns(largest_component(walkcensus.model("hidden-metric")))
    network, truth = GraphInArrays(graph), exact.true_values(graph, ASKED)
    results = both_methods(network, 10**4)
    outbreaks = [walkcensus.epidemic(method=method) for method in ("paper", "census")]
    rows = [
        [SYMBOLS[key], *(cell(r[key]) for r in results), number(truth[key]), *theirs]
        for key, theirs in EPIDEMIC_TABLE.items()
    ]
    for key, symbol, theirs in (
        ("packets_per_node", "W/N", ("2.000 ± 0.045", "2.000")),
        ("epidemic_threshold", "β_c", ("", "0.0624")),
    ):
        ours = [cell(outbreak.moments[-1].estimates[key]) for outbreak in outbreaks]
        rows.append([symbol, *ours, number(outbreaks[0].moments[-1].exact[key]), *theirs])
    publish("epidemic", [*HEADER, "the paper's estimate", "the paper's exact value"], rows)

    figure = Figure(figsize=(9.6, 6.6), layout="constrained")
    returns, degrees, infected, thresholds = figure.subplots(2, 2).flat
    charts.draw_return_times(
        charts.dress(returns, "steps between returns", "probability"), results[0].return_times()
    )
    draw_degrees(charts.dress(degrees, "degree", "share of nodes per degree"), results[0], graph)
    draw_outbreak(charts.dress(infected, "time", "infected fraction ρ(t)"), outbreaks[0])
    draw_thresholds(
        charts.dress(thresholds, "estimate of β_c", "density"), network, truth["epidemic_threshold"]
    )
    for axes, letter in zip(figure.axes, "abcd", strict=True):
        axes.set_title(f"({letter})", loc="left")
        charts.legend(axes)
    charts.save(figure, str(ROOT / "docs" / "images" / "epidemic.png"), "png")


def draw_degrees(axes, result, graph):
    shares, degree = (
        result.analysis.estimator.distribution("degree", scale="log", count=20),
        np.diff(graph.indptr),
    )
    middles = charts.draw_density(axes, shares)
    drawn = [share.bin for share in shares if share.estimate.value]
    axes.plot(
        middles,
        [each.holds(degree).mean() / (each.end - each.start) for each in drawn],
        color=charts.MODEL,
        label="exact",
    )
    axes.axvline(degree.mean(), color=charts.GREY, linewidth=1, label="mean")


def draw_outbreak(axes, outbreak):
    times = [moment.time for moment in outbreak.moments]
    axes.plot(
        times,
        [moment.exact["infected_fraction"] for moment in outbreak.moments],
        "--",
        color=charts.MODEL,
        label="exact",
    )
    charts.error_bars(
        axes,
        times,
        charts.limits_of([m.estimates["infected_fraction"] for m in outbreak.moments]),
        "estimate",
    )


def draw_thresholds(axes, network, truth, repeats=10_000):
    """β_c = ⟨k⟩²/⟨k²⟩ · N/W from many single walks, each begun at the end of a random link."""
    random, graph = stream(1, "thresholds"), network.graph
    degree, seeds = network.columns["degree"], random.integers(len(graph), size=repeats)
    lanes = Lanes(
        network,
        graph.indices[graph.indptr[seeds] + random.integers(degree[seeds].astype(int))],
        backtracks=True,
    )
    sum_inverse = sum_degree = np.zeros(repeats)
    for steps in range(100, 10**4 + 1, 100):
        seen = degree[lanes.advance(random.random((100, repeats)))[0]]
        sum_inverse, sum_degree = (
            sum_inverse + (1 / seen).sum(axis=0),
            sum_degree + seen.sum(axis=0),
        )
        if steps in (100, 1000, 10**4):
            estimates = steps**2 / (sum_inverse * sum_degree) / ASKED.packets
            axes.hist(
                estimates,
                np.linspace(0, 3 * truth, 90),
                density=True,
                alpha=0.55,
                label=f"{steps:,} steps",
            )
    axes.axvline(truth, color="black", linestyle="--", linewidth=1, label="exact")


if __name__ == "__main__":
    for part in chosen([model_networks, epidemic]):
        part()
