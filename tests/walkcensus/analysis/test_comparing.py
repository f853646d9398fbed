import itertools
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import walkcensus
from storage.state import Limits, Settings
from walkcensus.cli import app
from walkcensus.comparing import contrast
from walkcensus.lab.simulation.repeats import repeated_runs
from walkcensus.lab.simulation.study import simulated
from walkcensus.lab.simulation.wiki import ModelWikiSource
from walkcensus.result import analyse

LARGER = walkcensus.model("erdos-renyi", nodes=10_000)


@pytest.fixture(scope="module")
def runs(sparse_graph, tmp_path_factory):
    """Two of one network, and one of a network twice as large."""
    paths = [tmp_path_factory.mktemp("runs") / f"{name}.db" for name in "abc"]
    for seed, graph in enumerate([sparse_graph, sparse_graph, LARGER]):
        walkcensus.census(graph, db=paths[seed], steps=800, seed=seed)
    return paths


def codes(comparison):
    return {each.code for each in comparison.warnings}


def test_a_real_difference_is_found_with_the_same_bins(runs):
    found = walkcensus.compare(runs[0], runs[2], distribution="degree", group_by="degree", bins=3)
    size = found["size"]
    assert (size.ratio.holds(2), size.difference.holds(5000), size.significant) == (1, 1, 1)
    assert (found.reliable, codes(found)) == (True, set())
    assert not walkcensus.compare(runs[0], runs[1])["size"].significant
    assert [len(found.tables), len(found.tables["Distribution of degree"])] == [8, 3]
    assert found.to_pandas().loc["size", "ratio_low"].iloc[0] == size.ratio.low


def test_runs_of_one_network_differ_as_often_as_chance_has_it(sparse_graph):
    made = repeated_runs(simulated(sparse_graph, {}), Settings("", 0), Limits(steps=800), range(80))
    results = list(map(analyse, made))

    def differing(factor):
        return np.mean(
            [
                contrast(a[name], b[name].mapped(lambda x: x * factor), 0.95).significant
                for a, b in itertools.combinations(results, 2)
                for name in ("size", "mean_degree")
            ]
        )

    assert 0.025 <= differing(1) <= 0.075
    assert differing(1.5) > 0.8


def test_runs_that_are_not_independent_are_refused(runs):
    with pytest.raises(walkcensus.InputError, match="not independent"):
        walkcensus.compare(runs[0], runs[0])
    with pytest.raises(walkcensus.InputError, match="not independent"):
        walkcensus.compare(runs[:2], runs[1])
    earlier = nx.barabasi_albert_graph(3000, 3, seed=1)
    later = nx.compose(earlier, nx.Graph([(5, 2999)]))
    first, second = (walkcensus.census(graph, steps=160, seed=0) for graph in (earlier, later))
    with pytest.raises(walkcensus.InputError, match="not independent"):
        walkcensus.compare(first, second)
    assert walkcensus.compare(first, runs[2])["size"].ratio.value > 1


def test_one_seed_may_serve_two_unrelated_wikis():
    wikis = (walkcensus.model("wiki", nodes=5000, seed=seed) for seed in (1, 2))
    runs = [walkcensus.census(ModelWikiSource(w), max_requests=40, seed=1) for w in wikis]
    assert walkcensus.compare(*runs)["size"].ratio.holds(1)


def test_it_says_what_is_unlike(runs, wiki):
    wiki_run = walkcensus.census(ModelWikiSource(wiki), max_requests=20, seed=9)
    assert codes(walkcensus.compare(runs[0], wiki_run)) >= {"populations_differ", "not_in_both"}
    by_paper = walkcensus.estimate(runs[1], method="paper")
    assert "methods_differ" in codes(walkcensus.compare(runs[0], by_paper))


def test_exact_runs_differ_exactly():
    small, large = (walkcensus.census(nx.cycle_graph(n), seed=1) for n in (10, 30))
    found = walkcensus.compare(small, large)
    assert (found["size"].difference.low, found["size"].ratio.high) == pytest.approx((20, 3))
    assert (found["size"].significant, found["mean_degree"].significant) == (True, False)


def test_the_command_with_a_sheet_for_each_run(runs, tmp_path):
    arguments = ["compare", runs[0], runs[2], "--json", "-o", tmp_path / "c.html"]
    for run, every in ((runs[0], 2), (runs[2], 10)):
        sheet = walkcensus.sample(run, tmp_path / f"{every}.csv", seed=1)
        frame = pd.DataFrame(sheet.rows)
        frame.assign(trait=frame["key"] % every == 0).to_csv(sheet, index=False)
        arguments += ["--labels", sheet]
    found = json.loads(CliRunner().invoke(app, list(map(str, arguments))).stdout)
    gap = found["estimates"]["trait_fraction"]["difference"]
    assert gap["low"] < -0.4 < gap["high"] < -0.2
    assert "Degree distributions" in (tmp_path / "c.html").read_text()


def test_report_and_export_pool_runs(runs, tmp_path):
    for command, name in (("report", "r.html"), ("export", "v.csv")):
        arguments = [command, *runs[:2], "-o", tmp_path / name]
        assert CliRunner().invoke(app, list(map(str, arguments))).exit_code == 0
    assert "random seed 0, 1" in (tmp_path / "r.html").read_text()
    weights = pd.read_csv(tmp_path / "v.csv")["weight"]
    assert (len(weights), weights.sum()) == pytest.approx(
        (1600, walkcensus.estimate(runs[:2])["size"].value)
    )
