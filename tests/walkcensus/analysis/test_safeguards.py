"""What keeps a figure from claiming too much. benchmarks/faults.py removes each in turn."""

import numpy as np
import pytest

import walkcensus
from inference.walk.sample import jackknife_variance
from inference.walk.size import fit_size
from tests.networks import Drawable
from tests.oracles.cliques import Cliques, filled_sheet, noise, standard_error
from tests.support import codes, page, scripted
from walkcensus.lab.simulation.wiki import ModelWikiSource


def rests_on_the_walk(estimate):
    return any(each.phase == "walk" and each.variance for each in estimate.fit.error.variances)


@pytest.mark.parametrize(
    ("nodes", "steps", "for_degree", "for_size"),
    [(3000, 160, False, False), (120_000, 400, True, False), (3000, 640, True, True)],
    ids=["too short", "few overlaps", "sound"],
)
def test_a_walk_counts_only_where_it_passed_its_checks(nodes, steps, for_degree, for_size):
    source = Drawable(walkcensus.model("erdos-renyi", nodes=nodes))
    result = walkcensus.census(source, steps=steps, seed=1)
    assert walkcensus.estimate(result, design="walk").reliable == for_size
    assert rests_on_the_walk(result["mean_degree"]) == for_degree
    assert rests_on_the_walk(result["size"]) == for_size


@pytest.fixture(scope="module")
def drawn():
    return walkcensus.census(Cliques(10**6, 1000), max_requests=50, population="all", seed=1)


def test_a_count_from_known_shares_has_the_binomial_error(drawn):
    count, share = (drawn.diagnostics[name] for name in ("draws", "share_drawn"))
    binomial = (count * (1 - share)) ** 0.5 / share
    assert standard_error(drawn["size"]) == pytest.approx(binomial, rel=0.01)


def test_a_count_from_recaptures_errs_as_much_as_it_says():
    graph = walkcensus.model("erdos-renyi", nodes=4000)
    sizes = [
        walkcensus.census(Drawable(graph), max_requests=150, seed=seed)["all_pages"]
        for seed in range(30)
    ]
    misses = [np.log(each.value / 4000) * each.value / standard_error(each) for each in sizes]
    assert 0.7 < np.sqrt(np.mean(np.square(misses))) < 1.4


def test_perfect_guesses_leave_the_error_of_the_crawl(drawn, tmp_path):
    sheet = filled_sheet(drawn, tmp_path, 300, lambda keys: noise(keys, 3) < 0.3)
    guesses = {"guess": lambda each: bool(noise(each.key, 3) < 0.3)}
    found = walkcensus.estimate(drawn, labels=sheet, properties=guesses, predicted="trait=guess")
    of_crawl = standard_error(found["guess_fraction"])
    assert of_crawl * 0.99 <= standard_error(found["trait_fraction"]) < 1.5 * of_crawl
    assert found["guess_fraction"].pages > 3 * found["trait_fraction"].pages


def star(count, odd_one):
    pages = {f"/p{n}": page("/") + f"Page {n}" for n in range(count)}
    with scripted(({"/": page(*pages)} | pages | {"/p3": odd_one}).get) as site:
        return walkcensus.census(site.url, seed=1)


@pytest.mark.parametrize(("pages", "reliable"), [(10, False), (80, True)])
def test_failed_nodes_are_serious_once_they_are_over_two_in_a_hundred(pages, reliable):
    result = star(pages, (503, {"Retry-After": "0"}, ""))
    assert "failed_nodes" in codes(result)
    assert (result.reliable, result.exact) == (reliable, False)


@pytest.mark.parametrize(("depth", "is_read"), [(20, True), (20_000, False)])
def test_a_page_that_is_too_large_ends_exactness(depth, is_read):
    result = star(5, page("/") + "<div>" * depth)
    assert ("too_large" in codes(result), result.exact) == (not is_read, is_read)
    assert result["size"].high == (6 if is_read else None)


@pytest.mark.parametrize(("population", "reliable"), [("all", True), ("component", False)])
def test_runs_of_different_populations_do_not_compare_reliably(population, reliable):
    source = Drawable(walkcensus.model("erdos-renyi", nodes=3000))
    first, second = (
        walkcensus.census(source, max_requests=400, population=each, seed=seed)
        for seed, each in enumerate(("all", population))
    )
    assert (first.reliable, second.reliable) == (True, True)
    assert walkcensus.compare(first, second).reliable == reliable


def test_a_comparison_keeps_the_doubt_of_either_side(sparse_graph):
    short, long = (walkcensus.census(sparse_graph, steps=n, seed=n) for n in (400, 4000))
    tables = walkcensus.compare(long, short, where="key % 40 == 0").tables
    few = tables["Where key % 40 == 0"]["mean_degree"]
    assert (few.a.doubt, tables[""]["mean_degree"].difference.doubt) == (None, None)
    assert few.b.doubt in few.difference.doubt
    assert few.ratio.doubt == few.difference.doubt


def test_runs_that_cut_hubs_at_different_limits_are_not_pooled(server, tmp_path):
    paths = [tmp_path / f"{seed}.db" for seed in range(3)]
    for seed, limit in enumerate((500, 500, 1000)):
        options = {"steps": 16, "design": "walk", "hub_limit": limit, "seed": seed}
        walkcensus.census(server.api_url, db=paths[seed], **options)
    assert walkcensus.estimate(paths[:2]).steps == 32
    with pytest.raises(walkcensus.InputError, match="cut hubs at different limits"):
        walkcensus.estimate(paths[1:])


def test_the_variance_of_a_walks_size_has_the_part_that_walkers_share(sparse_graph):
    """Each meeting is in the sums of two walkers, and a jackknife leaves out one at a time."""
    result = walkcensus.census(sparse_graph, steps=400, seed=1)
    fit = fit_size(result.analysis.evidence.sample.overlap)
    alone = jackknife_variance(fit.replicates)
    relative = (standard_error(result["size"]) / result["size"].value) ** 2
    assert fit.cross_variance > 0.2 * alone
    assert relative == pytest.approx(alone + fit.cross_variance, rel=0.1)


def test_the_gaps_between_uneven_arcs_add_to_the_error():
    source = ModelWikiSource(walkcensus.model("wiki:nodes=60k,links=0.1,crowded=0.9"))
    sizes = [
        walkcensus.census(source, max_requests=14, population="all", seed=seed)["size"]
        for seed in range(20)
    ]
    squared_error = np.mean([(each.value - 60_000) ** 2 for each in sizes])
    variances = np.mean([[v.variance for v in each.fit.error.variances] for each in sizes], axis=0)
    assert variances[0] * 2 < squared_error < variances.sum() * 2
