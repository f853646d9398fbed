"""A quick cut of the sweep, and whether its judge can tell bad intervals from good ones."""

import numpy as np
import pandas as pd
import pytest

import walkcensus
from benchmarks.sweep import summary
from benchmarks.sweep.cases import ALL, Cache, Case
from benchmarks.sweep.judging import FAULTS, miss, rows_of, status
from benchmarks.sweep.networks import Network, of_graph, of_wiki
from benchmarks.sweep.questions import USUAL_TOPICS
from benchmarks.sweep.truth import Truth
from crawler.graph import from_edges
from tests.networks import wiki_with_islands


def arcs(count=1500):
    ends = (np.random.default_rng(0).random((2, 8 * count)) ** [[1], [2]] * count).astype(int)
    return from_edges(count, *ends[:, ends[0] != ends[1]], directed=True)


NETWORKS = {
    "graph": lambda: of_graph(walkcensus.model("preferential-attachment:edges=3", nodes=4000)),
    "wiki": lambda: of_wiki(wiki_with_islands(7000, 0.1)),
    "arcs": lambda: of_graph(arcs()),
}
TOPICS = [each for each in USUAL_TOPICS if each != "learnt"]  # slow, and tested with learning
CUT = [
    (Case("graph", "walk", "steps", 2000), 4),
    (Case("wiki", "draws", "max_requests", 25), 2),
    (Case("wiki", "draws, all", "max_requests", 25, ALL), 2),
    (Case("arcs", "layers", "max_requests", 450), 2),
]


@pytest.fixture(scope="module")
def rows(tmp_path_factory):
    caches = {
        name: Cache(tmp_path_factory.mktemp(name), Network("", build))
        for name, build in NETWORKS.items()
    }
    found = (rows_of(case, caches[case.network], range(repeats), TOPICS) for case, repeats in CUT)
    return summary.table_of(row for each in found for row in each)


def complaints(rows):
    pooled = summary.judged(rows).held.mean()
    failing = summary.tested(rows).query("fails").index.tolist()
    return failing + [f"{pooled:.1%} held"] * (not 0.93 <= pooled <= 0.985)


def test_intervals_without_a_doubt_hold_the_truth(rows):
    judged = summary.judged(rows)
    assert judged.groupby("design").size().min() > 200
    assert judged.topic.nunique() == len(TOPICS)
    assert complaints(rows) == []
    assert judged.groupby("design").held.mean().min() > 0.9


def test_intervals_in_doubt_hold_the_truth_too(rows):
    table = summary.doubts(rows)
    assert table.bounded["few pages whose links were read"] > 50
    assert table.coverage[table.bounded > 50].min() > 0.9


def test_intervals_of_half_the_width_are_noticed(rows):
    halved = rows.assign(low=(rows.low + rows.value) / 2, high=(rows.high + rows.value) / 2)
    halved["miss"] = np.select(
        [halved.truth < halved.low, halved.truth > halved.high], ["below", "above"], ""
    )
    assert len(complaints(halved)) > 1
    assert summary.doubts(halved).coverage["all"] < 0.9


def test_only_exact_figures_have_no_width(rows):
    assert rows[rows.status.isin(FAULTS)][["design", "table", "name"]].to_numpy().tolist() == []


def test_doubt_falls_on_few_pages_and_spares_many(rows):
    assert summary.usefulness(rows)[1] >= 0.85
    few = rows[(rows.pages < 5) & (rows.status != "exact") & (rows.kind == "mean")]
    assert len(few) > 20
    assert few.doubt.notna().all()


@pytest.mark.parametrize(
    ("estimate", "reliable", "expected"),
    [
        (walkcensus.Estimate(5, 4, 6), True, ("judged", "above")),
        (walkcensus.Estimate(5, 4, None), True, ("judged", "")),
        (walkcensus.Estimate(9, 8, None), True, ("judged", "below")),
        (walkcensus.Estimate(5, 4, 6), False, ("unreliable", "above")),
        (walkcensus.Estimate(5, 4, 8, doubt="Few pages."), True, ("doubted", "")),
        (walkcensus.Estimate(5, 5, 5, doubt="Few pages."), False, ("false exact", "above")),
        (walkcensus.Estimate(7, 7, 7), True, ("zero width", "")),
    ],
)
def test_how_a_figure_counts(estimate, reliable, expected):
    truth = Truth(7, "mean", "bytes", 100)
    assert (status(estimate, truth, reliable, False), miss(estimate, 7)) == expected


def runs_that_hold(held):
    """One cell, with a row of `held` for each run."""
    rows = [(repeat, "" if each else "above") for repeat, run in enumerate(held) for each in run]
    same = dict.fromkeys([*summary.CELL, "about"], "x")
    figures = {"status": "judged", "warnings": "", "doubt": None, "low": 0, "high": 1, "truth": 1}
    return pd.DataFrame(rows, columns=["repeat", "miss"]).assign(**same, **figures)


def test_one_unlucky_run_fails_no_cell_and_as_many_scattered_misses_do():
    together = np.repeat(np.arange(5)[:, None] > 0, 200, axis=1)
    assert not summary.tested(runs_that_hold(together)).fails.any()
    assert summary.tested(runs_that_hold(together.T)).fails.all()
