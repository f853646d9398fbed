"""What keeps a figure from claiming too much. benchmarks/faults.py removes each in turn."""

import numpy as np
import pytest

import walkcensus
from tests.networks import Drawable
from tests.oracles.cliques import Cliques, filled_sheet, noise, standard_error
from tests.support import codes, page, scripted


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
