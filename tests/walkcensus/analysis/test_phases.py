"""Under draws, each question gets the sample of its own phase, and the figures agree."""

import csv

import numpy as np
import pandas as pd
import pytest

import walkcensus
from tests.networks import wiki_with_islands
from walkcensus.lab.simulation.truth import component_of
from walkcensus.lab.simulation.wiki import ModelWikiSource


@pytest.fixture(scope="module")
def islands():
    return wiki_with_islands(30_000, outside=0.015)


@pytest.fixture(scope="module", params=[{"max_requests": 90}, {"steps": 640}], ids=str)
def result(request, islands):
    return walkcensus.census(ModelWikiSource(islands), seed=1, **request.param)


def cautious(page):
    try:
        return page.degree > 10
    except Exception:
        return False


def test_a_function_is_in_the_phase_of_whatever_it_asks_for_and_however(result):
    ways = {
        "plain": lambda page: page.degree > 10,
        "by_get": lambda page: page.get("degree", 0) > 10,
        "by_getattr": lambda page: getattr(page, "degree", 0) > 10,
        "copied": lambda page: dict(page)["degree"] > 10,
        "cautious": cautious,
        "seldom": lambda page: page.bytes > 0 and page["degree"] > 10,
        "drawn": lambda page: page.bytes > 1000,
    }
    found = walkcensus.estimate(result, properties=ways, mean=["degree > 10", "bytes > 1000"])
    for name in ways:
        same = found["mean(bytes > 1000)" if name == "drawn" else "mean(degree > 10)"]
        assert found[f"{name}_fraction"] == same, name
    assert found["drawn_fraction"].pages > 5 * found["plain_fraction"].pages


def test_the_exports_weights_give_the_results_figures(result, tmp_path):
    rows = pd.read_csv(walkcensus.export(result, tmp_path / "rows.csv"))
    read = rows[rows.link_weight > 0]
    degree = np.average(read.degree + read.get("hub_credit", 0), weights=read.link_weight)
    assert degree == pytest.approx(result["mean_degree"].value)
    assert rows.weight.sum() == pytest.approx(result["size"].value)
    assert rows.weight @ rows.redirect == pytest.approx(result["redirects"].value)
    assert np.average(read.degree, weights=read.weight) != pytest.approx(degree, rel=0.05)


def test_a_part_is_never_larger_than_the_whole(result):
    for part, whole in (("size", "all_pages"), ("articles", "all_articles")):
        assert result[part].high <= result[whole].high


def test_what_a_condition_fixes_is_exact_and_what_it_does_not_is_not(result):
    def redirects(where):
        return walkcensus.estimate(result, where=where).subpopulation.estimates["redirect_fraction"]

    assert (redirects("not redirect").high, redirects("redirect").low) == (0, 1)
    assert redirects("not redirect or bytes > 1e9").high == 0
    assert redirects("bytes > 100").value == 0 < redirects("bytes > 100").high
    for group in walkcensus.estimate(result, group_by="redirect").groups:
        assert group.estimates["redirect_fraction"].precision in (None, 0)


def test_a_small_subpopulation_says_how_many_pages_it_rests_on(result):
    found = walkcensus.estimate(result, where="bytes > 20000", total="degree")
    for name in ("mean_degree", "total_degree"):
        each = found.subpopulation.to_dict()["estimates"][name]
        assert f" {each['pages']} page" in each["doubt"]
        assert "Resume" in each["doubt"]
    assert (found.reliable, found["mean_degree"].doubt) == (True, None)


@pytest.mark.parametrize("pages", [100, 3000], ids=["from the placed", "from all the draws"])
def test_a_sheet_does_not_credit_the_component_with_the_outsiders_trait(
    pages, result, islands, tmp_path
):
    inside, labelled = set((component_of(islands) + 1).tolist()), 0
    for seed in range(4):
        sheet = walkcensus.sample(result, tmp_path / f"{seed}.csv", pages, seed=seed)
        rows = [(row["draw"], int(row["key"] not in inside)) for row in sheet.rows]
        with open(sheet, "w", newline="") as file:
            csv.writer(file).writerows([("draw", "orphan"), *rows])
        found = walkcensus.estimate(result, labels=sheet, confidence=0.99)  # one of 16 intervals
        assert found["orphan_fraction"].holds(0)
        labelled += sum(label for _, label in rows)
    assert (labelled > 100) == (pages == 3000)


def test_a_mean_over_a_page_that_may_lie_outside_is_not_exact(islands):
    result = walkcensus.census(ModelWikiSource(islands), seed=1, max_requests=130)
    assert result["all_pages"].low == result["all_pages"].high
    drawn = walkcensus.export(result)
    outsiders = drawn[drawn.degree.isna() & ~drawn.key.isin(component_of(islands) + 1)]
    asked = {"where": f"key == {outsiders.key.iloc[0]}", "mean": "bytes"}
    found = walkcensus.estimate(result, **asked).subpopulation.estimates["mean_bytes"]
    assert (found.low, found.high, bool(found.doubt)) == (0, None, True)
    listed = walkcensus.estimate(result, population="all", **asked).subpopulation.estimates
    assert listed["mean_bytes"].low == listed["mean_bytes"].high == outsiders.bytes.iloc[0]
