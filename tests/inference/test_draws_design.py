"""Uniform draws and their links, against exact answers."""

from dataclasses import replace

import numpy as np
import pytest

import walkcensus
from benchmarks.sweep.networks import wiki_with_index_pages
from inference import draws as links
from tests.networks import wiki_with_islands
from walkcensus.designs import draws
from walkcensus.lab.simulation.truth import component_of
from walkcensus.lab.simulation.wiki import ModelWikiSource


@pytest.fixture(scope="module")
def islands():
    return wiki_with_islands(30_000, outside=0.08)


def study(wiki, **options):
    options = {"repeats": 60, "max_requests": 60, "method": "census", "jobs": 1} | options
    return walkcensus.study(wiki, **options).methods["census"]["quantities"]


def test_intervals_hold_for_the_component_and_for_all_pages(islands):
    found = study(islands)
    assert found["size"]["truth"] == pytest.approx(0.92 * found["all_pages"]["truth"], rel=0.01)
    for name in ("size", "all_pages", "outside_share", "redirect_fraction", "mean_degree"):
        assert found[name]["coverage"] >= 0.88, name
    assert abs(found["size"]["bias"]) < 0.01


def test_taking_every_draw_to_be_inside_would_fail(islands, monkeypatch):
    monkeypatch.setattr(draws, "two_phases", lambda *given: links.two_phases(*given[:2], None))
    assert study(islands, repeats=10)["size"]["coverage"] < 0.2


@pytest.mark.parametrize("is_allowed_for", [True, False])
def test_outsiders_too_rare_to_be_seen_are_allowed_for(monkeypatch, is_allowed_for):
    if not is_allowed_for:
        monkeypatch.setattr(links.Members, "_unseen_outsider", lambda *_: (0, 0))
    found = study(wiki_with_islands(12_000, outside=0.006), repeats=30)
    assert (found["size"]["coverage"] >= 0.9) == is_allowed_for


def runs(wiki, repeats, requests):
    source = ModelWikiSource(wiki)
    return [walkcensus.census(source, max_requests=requests, seed=n) for n in range(repeats)]


def test_a_trait_of_the_outsiders_is_not_credited_to_the_component(islands, monkeypatch):
    is_outside = ~np.isin(np.arange(len(islands)), component_of(islands))
    trait = is_outside | (np.arange(len(islands)) % 50 == 0)
    wiki = replace(islands, properties=islands.properties | {"disambiguation": trait})
    results, truth = runs(wiki, 10, 80), trait[~is_outside].mean()
    assert sum(each["disambiguation_fraction"].holds(truth) for each in results) >= 9
    monkeypatch.setattr(links.Members, "error", lambda self, of: self.parent.error(of))
    again = map(walkcensus.estimate, results)
    assert sum(each["disambiguation_fraction"].holds(truth) for each in again) <= 6


def test_in_links_show_the_index_pages_that_the_draws_missed():
    wiki = wiki_with_index_pages()
    truth, results = len(wiki.indices) / len(wiki), runs(wiki, 5, 120)
    assert sum(each["mean_degree"].holds(truth) for each in results) >= 4
    assert np.median([each["mean_degree"].value for each in results]) == pytest.approx(truth, 0.05)
    plain = [walkcensus.estimate(each, mean="degree + 0")["mean(degree + 0)"] for each in results]
    assert np.median([each.value for each in plain]) < 0.9 * truth


def test_a_part_whose_draws_hold_no_index_page_still_allows_for_them():
    wiki = wiki_with_index_pages()
    degrees, held, values = np.diff(wiki.indptr), [], []
    for result in runs(wiki, 10, 120):
        for part in (0, 1):
            found = walkcensus.estimate(
                result, where=f"bytes % 2 == {part}"
            ).subpopulation.estimates
            truth = degrees[wiki.properties["bytes"] % 2 == part].mean()
            held.append(found["mean_degree"].holds(truth))
            values.append(found["mean_degree"].value / truth)
    assert sum(held) >= 18
    assert np.median(values) < 0.9
