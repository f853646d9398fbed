import networkx as nx
import numpy as np
import pytest

import walkcensus
from storage.state import Limits, Settings
from walkcensus.lab.models.registry import MODELS
from walkcensus.lab.simulation.epidemic import largest_component, simulate
from walkcensus.lab.simulation.repeats import repeated_runs
from walkcensus.lab.simulation.study import simulated
from walkcensus.lab.simulation.truth import neighbour_columns
from walkcensus.lab.simulation.wiki import ModelWikiSource
from walkcensus.result import analyse


@pytest.mark.parametrize("name", MODELS)
def test_models_are_symmetric_and_seeded(name):
    graph = walkcensus.model(name, nodes=3000)
    assert (graph.matrix() != graph.matrix().T).nnz == 0
    assert graph.fingerprint == walkcensus.model(f"{name}:nodes=3k").fingerprint
    assert graph.fingerprint != walkcensus.model(name, nodes=3000, seed=1).fingerprint


@pytest.mark.parametrize(
    ("name", "degree"),
    [("er", np.log(50_000)), ("ba", 4), ("sw", 6), ("hidden-metric", 8), ("wiki", 43)],
)
def test_models_have_their_mean_degree(name, degree):
    assert len(walkcensus.model(name, nodes=50_000).indices) / 50_000 == pytest.approx(
        degree, rel=0.05
    )


def test_preferential_attachment_has_its_degree_law():
    degrees = np.diff(walkcensus.model("ba", nodes=100_000).indptr)
    assert [(degrees == k).mean() for k in (2, 3, 4)] == pytest.approx(
        [1 / 2, 1 / 5, 1 / 10], abs=0.006
    )


def test_the_hidden_metric_network_is_clustered():
    clustering = [
        neighbour_columns(walkcensus.model(n, nodes=20_000))["clustering"].mean()
        for n in ("hidden-metric", "ba")
    ]
    assert clustering[1] < 0.02 < 0.2 < clustering[0] < 0.35


@pytest.mark.parametrize("method", ["census", "paper"])
@pytest.mark.parametrize("limits", [{"max_requests": 700}, {"steps": 555}, {"precision": 0.25}])
def test_a_studys_repeat_is_the_crawl_with_that_seed(method, limits):
    graph = walkcensus.model("weighted-loops", nodes=20_000)
    runs = repeated_runs(
        simulated(graph, {}), Settings("graph", 0, method=method), Limits(**limits), [6, 7]
    )
    studied, crawled = (
        analyse(list(runs)[1]),
        walkcensus.census(graph, method=method, walkers=16, seed=7, **limits),
    )
    assert (studied.steps, studied.requests) == (crawled.steps, crawled.requests)
    for name, estimate in crawled.estimates.items():
        assert studied[name].to_dict() == pytest.approx(estimate.to_dict())


@pytest.mark.parametrize(
    "options", [{}, {"hub_limit": 400}, {"hub_limit": 1000}, {"full_hubs": True}]
)
def test_a_study_counts_the_requests_that_http_makes(wiki, server, options):
    crawled = walkcensus.census(server.api_url, steps=640, seed=3, design="walk", **options)
    (run,) = repeated_runs(simulated(wiki, options), Settings("wiki", 3), Limits(steps=640), [3])
    studied = analyse(run)
    assert studied.requests == crawled.requests == len(server.log)
    assert studied["size"].to_dict() == pytest.approx(crawled["size"].to_dict())


def test_processes_and_dask_give_the_same_study(sparse_graph):
    distributed = pytest.importorskip("distributed")
    options = {"repeats": 6, "max_requests": 300}
    alone = walkcensus.study(sparse_graph, jobs=1, **options)
    assert walkcensus.study(sparse_graph, jobs=2, **options) == alone
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        assert (
            walkcensus.study(sparse_graph, jobs=2, scheduler=cluster.scheduler_address, **options)
            == alone
        )


def test_a_study_of_a_small_graph_is_exact():
    size = walkcensus.study(nx.karate_club_graph(), repeats=3, method="census", jobs=1).methods[
        "census"
    ]["quantities"]["size"]
    assert (size["truth"], size["error"], size["coverage"]) == (34, 0, 1)


def test_walks_track_the_epidemic():
    outbreak = walkcensus.epidemic(nodes=10_000, duration=12, steps=3000)
    assert (
        outbreak.moments[0].exact["infected_fraction"]
        < 0.05
        < 0.3
        < outbreak.moments[-1].exact["infected_fraction"]
    )
    held = [
        m.estimates[name].holds(true) for m in outbreak.moments for name, true in m.exact.items()
    ]
    assert np.mean(held) > 0.85
    assert not outbreak.moments[-1].estimates["infected_fraction"].holds(0.2)


def test_the_epidemic_dies_below_its_threshold():
    graph = largest_component(walkcensus.model("er", nodes=3000))

    def survives(beta, seed):
        *_, (infected, _) = simulate(graph, 2 * len(graph), beta, 25, np.random.default_rng(seed))
        return infected.any()

    assert [any(survives(beta, seed) for seed in range(8)) for beta in (0.25, 0.9)] == [False, True]


def test_a_study_prices_draws_and_their_links_as_http_does(wiki, server):
    crawled = walkcensus.census(server.api_url, max_requests=90, seed=3)
    source = ModelWikiSource(wiki)
    spent = crawled.analysis.run.states[0].traffic.spent_on
    studied = walkcensus.census(source, max_requests=90, seed=3).analysis.run.states[0]
    assert studied.traffic.spent_on["draws"] == spent["draws"]
    assert studied.traffic.spent_on["set-up"] == spent["set-up"]
    assert studied.traffic.spent_on["links of draws"] == pytest.approx(spent["links of draws"], 0.3)
