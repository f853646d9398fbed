"""Known answers, each with a control that must fail."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

import walkcensus
from crawler.graph import from_edges
from inference.distributions import fit_power_law
from inference.intervals import critical_value
from inference.sample import Census
from inference.walk.paper import RatePosterior, SizePosterior
from inference.walk.sample import jackknife_variance
from storage.state import Limits, Settings
from tests.support import SHARED, codes
from walkcensus.lab.models.registry import known_graph
from walkcensus.lab.simulation.repeats import GraphInArrays, repeated_runs
from walkcensus.lab.simulation.truth import component_of, neighbour_columns
from walkcensus.result import analyse


def coverage(found, name, method="census"):
    return found.methods[method]["quantities"][name]["coverage"]


def test_census_intervals_hold_where_the_papers_do_not():
    found = walkcensus.study("hidden-metric:nodes=20k", repeats=200, jobs=1)
    for name in ("size", "mean_degree", "edges", "degree_4_to_7"):
        assert 0.91 <= coverage(found, name) <= 0.99, name
    assert coverage(found, "mean_degree", "paper") < 0.9
    errors = [
        found.methods[method]["quantities"]["size"]["error"] for method in ("census", "paper")
    ]
    assert errors[0] < 0.7 * errors[1]


def test_cut_hubs_are_corrected_for(wiki):
    found = walkcensus.study(
        wiki, design="walk", repeats=100, max_requests=400, hub_limit=150, method="census", jobs=1
    )
    quantities = found.methods["census"]["quantities"]
    for name in ("size", "mean_degree", "articles", "redirects", "mean_bytes"):
        assert quantities[name]["coverage"] >= 0.89, name
        assert abs(quantities[name]["bias"]) < 0.015, name


def test_a_count_of_articles_that_are_nearly_all_marked_allows_for_unmet_ones():
    path = SHARED / "wikis" / "cppreference.npz"
    if not path.exists():
        pytest.skip("needs the real data")
    found = walkcensus.study(
        known_graph(path), design="walk", repeats=20, max_requests=1500, method="census", jobs=1
    )
    articles = found.methods["census"]["quantities"]["articles"]
    assert articles["coverage"] >= 0.9
    assert articles["precision"] < 0.01


def test_uncorrected_hubs_would_fail(wiki, server):
    result = walkcensus.census(server.api_url, design="walk", steps=2400, hub_limit=50, seed=1)
    uncorrected = walkcensus.estimate(result, mean="degree + 0")["mean(degree + 0)"]
    truth = len(wiki.indices) / len(wiki)
    assert result["mean_degree"].holds(truth)
    assert uncorrected.value < result["mean_degree"].low
    assert "--full-hubs" in uncorrected.doubt


def test_pages_that_hang_on_a_cut_hub_widen_the_interval():
    core = np.array(nx.gnm_random_graph(3000, 12_000, seed=1).edges) * 2
    fans = np.append(np.arange(1, 3000, 2), np.arange(2, 6000, 4))  # odd ones link to the hub alone
    graph = from_edges(6000, np.append(core[:, 0], fans), np.append(core[:, 1], fans * 0))
    with walkcensus.serve(graph) as server:
        result = walkcensus.census(
            server.api_url, design="walk", start="Page 0003", steps=3000, hub_limit=500, seed=1
        )
    truth = len(component_of(graph))
    assert result["size"].value < 0.85 * truth < truth < result["size"].high
    assert not result.reliable
    few_links = np.mean(np.diff(graph.indptr)[component_of(graph)] < 9)
    found = walkcensus.estimate(result, mean="degree < 9")["mean(degree < 9)"]
    assert found.value < 0.85 * few_links < few_links < found.high


def test_stopping_by_precision_keeps_coverage(sparse_graph):
    found = walkcensus.study("er:nodes=30k", repeats=80, precision="15%", method="census", jobs=1)
    assert coverage(found, "size") >= 0.9
    result = walkcensus.census(sparse_graph, precision="3%", precision_of="mean_degree", seed=1)
    assert (result.stopped, result["mean_degree"].precision <= 0.03) == ("precision", True)


def test_one_start_is_enough():
    found = walkcensus.study(
        "ba:nodes=20k,edges=4", repeats=100, start=19_999, method="census", jobs=1
    )
    assert coverage(found, "size") >= 0.89


def test_intervals_allow_for_what_walkers_from_one_start_share(monkeypatch):
    graph = nx.random_partition_graph([250] * 20, 0.04, 0.0001, seed=1)
    options = {"repeats": 100, "max_requests": 700, "start": 0, "method": "census", "jobs": 1}
    assert coverage(walkcensus.study(graph, **options), "size") >= 0.9
    monkeypatch.setattr("inference.walk.sample.shared_start_widening", lambda *_: 1.0)
    assert coverage(walkcensus.study(graph, **options), "size") < 0.9


def test_the_jackknifes_reach_holds_a_normal_mean_as_often_as_it_claims():
    samples = np.random.default_rng(1).normal(1, size=(4000, 16))
    replicates = (samples.sum(axis=1, keepdims=True) - samples) / 15
    errors = np.abs(samples.mean(axis=1) - 1) / np.sqrt(list(map(jackknife_variance, replicates)))
    assert (errors < critical_value(0.95, 15)).mean() == pytest.approx(0.95, abs=0.01)
    assert (errors < 1.96).mean() < 0.94


def test_two_communities_are_flagged_and_one_is_not(sparse_graph):
    split = walkcensus.study(
        "two-communities", repeats=40, start=[0, 19_999], method="census", jobs=1
    )
    whole = walkcensus.study(sparse_graph, repeats=40, method="census", jobs=1)
    assert (split.methods["census"]["unreliable"], whole.methods["census"]["unreliable"]) == (1, 0)


@pytest.mark.parametrize("walkers", [1, 5, 100])
def test_any_number_of_walkers_works(walkers):
    result = walkcensus.census(
        walkcensus.model("er", nodes=30_000), walkers=walkers, steps=6000, seed=1
    )
    assert result["size"].holds(30_000)
    assert not result["size"].holds(40_000)


@pytest.mark.parametrize("method", ["census", "paper"])
def test_no_overlap_gives_a_lower_bound(method):
    result = walkcensus.census(
        walkcensus.model("er", nodes=300_000), steps=16, method=method, seed=1
    )
    size = result["size"]
    assert (size.value, size.high, result.reliable) == (None, None, False)
    assert 1 <= size.low < 300_000


def test_a_small_graph_is_exact_and_islands_are_left_out():
    graph = nx.disjoint_union_all([nx.karate_club_graph(), *[nx.path_graph(2)] * 10])
    result = walkcensus.census(graph, seed=1, neighbours=2)
    club = nx.karate_club_graph()
    assert (result.exact, result.stopped, result["size"].value, result["edges"].value) == (
        True,
        "complete",
        34,
        78,
    )
    assert result["mean_clustering"].value == pytest.approx(nx.average_clustering(club))
    assert walkcensus.census(graph, start=40)["size"].value == 2


def test_walkers_on_islands_do_not_spoil_a_large_graph(sparse_graph):
    graph = nx.disjoint_union(
        nx.from_scipy_sparse_array(sparse_graph.matrix().astype(int)), nx.path_graph(2)
    )
    result = walkcensus.census(graph, start=[1, 2, 3, 4, 5, 6, 7, 5001], steps=3000, seed=1)
    assert "stranded_walkers" in codes(result)
    assert result["mean_degree"].holds(len(sparse_graph.indices) / 5000)
    assert result["mean_degree"].value == pytest.approx(len(sparse_graph.indices) / 5000, rel=0.03)


def test_the_complete_graph_gives_lincoln_petersen_and_binomial_sampling():
    result = walkcensus.census(
        sparse.csr_array(np.ones((300, 300))), method="paper", steps=4000, pseudotargets=30, seed=1
    )
    hits, marked = result.diagnostics["hits"], result.diagnostics["pseudotargets"]
    size = 4000 * marked / hits
    assert (result["size"].value, result["size"].high) == pytest.approx(
        (size, size * (1 + 2 / hits**0.5))
    )
    seen = int((result.analysis.evidence.walk.visits.ids < 100).sum())
    share = walkcensus.estimate(result, mean="key < 100")["mean(key < 100)"]
    assert (share.value, share.high - share.value) == pytest.approx(
        (seen / 4000, 2 * seen**0.5 / 4000)
    )
    assert result.rate_posterior("key < 100") == RatePosterior(seen, 4000)
    assert result.return_times().distance < 0.08


def test_one_pseudotarget_gives_the_return_time_estimator():
    graph = nx.barabasi_albert_graph(300, 3, seed=1)
    result = walkcensus.census(
        graph, method="paper", walkers=1, start=0, pseudotargets=0, steps=20_000, seed=1
    )
    visited = result.analysis.evidence.walk.visits.ids
    mean_return, mean_degree = 20_000 / (visited == 0).sum(), result["mean_degree"]
    assert result["size"].value == pytest.approx(mean_return * graph.degree[0] / mean_degree.value)
    assert mean_degree.high == pytest.approx(mean_degree.value * (1 + 2 / 20_000**0.5))


def test_return_times_on_a_ring_are_not_exponential():
    result = walkcensus.census(
        nx.cycle_graph(2000), method="paper", steps=20_000, pseudotargets=40, seed=1
    )
    assert result.return_times().distance > 0.3


@pytest.mark.parametrize("method", ["census", "paper"])
def test_weights_and_loops(method):
    graph = walkcensus.model("weighted-loops", nodes=4000)
    result = walkcensus.census(graph, method=method, steps=3000, seed=2)
    strength = graph.weights.sum() / 4000
    assert result["mean_strength"].value == pytest.approx(strength, rel=0.05)
    assert result["mean_loop_weight"].value == pytest.approx(0.5, rel=0.15)
    assert result.analysis.dataset["strength"].mean() > 1.08 * strength  # unweighted, it is biased


def test_exact_neighbour_statistics_equal_networkx():
    graph = walkcensus.model("hidden-metric", nodes=500)
    ours, theirs = neighbour_columns(graph), nx.from_scipy_sparse_array(graph.matrix().astype(int))
    assert ours["clustering"] == pytest.approx(list(nx.clustering(theirs).values()))
    assert ours["neighbour_degree"] == pytest.approx(
        list(nx.average_neighbor_degree(theirs).values())
    )
    node, degree = int(np.diff(graph.indptr).argmax()), theirs.degree
    assert ours["inhomogeneity"][node] == pytest.approx(
        sum((degree[node] ** -0.5 - degree[j] ** -0.5) ** 2 for j in theirs[node])
    )


def test_subsampled_neighbours_leave_no_bias():
    found = walkcensus.study(
        "hidden-metric:nodes=10k", repeats=40, steps=800, neighbours=2, method="census", jobs=1
    )
    for name in ("mean_clustering", "mean_neighbour_degree", "mean_inhomogeneity"):
        row = found.methods["census"]["quantities"][name]
        assert abs(row["bias"]) < row["error"] / 2, name
        assert row["coverage"] >= 0.85, name


@pytest.mark.parametrize("hits", [0, 1, 2, 5, 300])
def test_the_posterior_of_size_matches_the_sum_over_integers(hits):
    sizes = np.arange(500, 100_001)
    exposure = 4000.0 * max(hits, 1)
    log_mass = -hits * np.log(sizes) - exposure / sizes
    mass = np.exp(log_mass - log_mass.max())
    mass /= mass.sum()
    posterior = SizePosterior(hits, exposure, 500, 100_000)
    assert posterior.mode == sizes[mass.argmax()]
    assert posterior.mean == pytest.approx(sizes @ mass, rel=1e-3)
    assert posterior.quantile(0.9) == pytest.approx(
        sizes[mass.cumsum().searchsorted(0.9)], rel=1e-3
    )
    assert posterior.density(4000) == pytest.approx(mass[3500], rel=1e-3)


@given(st.integers(0, 10**7), st.floats(1, 1e15), st.integers(1, 10**4))
def test_the_posterior_is_always_finite(hits, exposure, smallest):
    posterior = SizePosterior(hits, exposure, smallest)
    assert smallest * 0.999 <= posterior.quantile(0.025) <= posterior.quantile(0.975) <= 1.001e12
    assert np.isfinite([posterior.mean, posterior.lower_bound(0.95)]).all()


def test_the_rate_posterior_is_a_gamma():
    ours, theirs = RatePosterior(12, 1000), stats.gamma(13, scale=1 / 1000)
    assert (ours.mean, ours.quantile(0.1), ours.density(0.01)) == pytest.approx(
        (theirs.mean(), theirs.ppf(0.1), theirs.pdf(0.01))
    )


def test_a_power_law_exponent_is_recovered_only_with_the_weights():
    degrees = stats.zipf.rvs(2.5, size=60_000, random_state=1)
    ends = np.random.default_rng(1).permutation(np.repeat(np.arange(60_000), degrees))
    half = len(ends) // 2
    result = walkcensus.census(
        from_edges(60_000, ends[:half], ends[half : 2 * half]), steps=8000, seed=1
    )
    exponent = walkcensus.estimate(result, extended=True)["degree_exponent"]
    assert exponent.low - 0.1 < 2.5 < exponent.high + 0.1
    units = result.analysis.evidence.walk.visits
    assert fit_power_law(Census(units, 0.95), units.values_of("degree")).exponent.value < 2


@given(st.lists(st.integers(1, 900), max_size=4))
def test_batches_of_any_size_give_the_same_estimates(sparse_graph, cuts):
    run = next(
        repeated_runs(GraphInArrays(sparse_graph), Settings("graph", 1), Limits(steps=900), [1])
    )
    *_, in_pieces = run.prefixes([*sorted(cuts), 900])
    in_pieces.spent = run.spent
    assert analyse(in_pieces).estimates == analyse(run).estimates


@given(
    st.integers(2, 40),
    st.integers(1, 60),
    st.integers(1, 150),
    st.sampled_from(["census", "paper"]),
    st.integers(1, 20),
)
def test_any_small_run_gives_ordered_finite_answers(nodes, edges, steps, method, walkers):
    graph = nx.gnm_random_graph(nodes, edges, seed=steps)
    result = walkcensus.census(graph, steps=steps, method=method, walkers=walkers, seed=edges)
    for name, each in walkcensus.estimate(
        result, extended=True, quantiles="degree"
    ).estimates.items():
        known = [number for number in (each.low, each.value, each.high) if number is not None]
        assert all(a <= b + 1e-9 * abs(b) for a, b in zip(known, known[1:], strict=False)), name  # noqa: RUF007


@pytest.mark.parametrize("name", ["wikispeedia", "deezer_hu"])
def test_real_graphs(shared, name):
    found = walkcensus.study(
        shared / "graphs" / f"{name}.tsv.gz", repeats=100, method="census", jobs=1
    )
    assert min(coverage(found, "size"), coverage(found, "mean_degree")) >= 0.9
    assert found.methods["census"]["unreliable"] <= 0.1
    assert found.methods["census"]["quantities"]["size"]["error"] < 0.04
