"""Figures that rest on few pages: their limits hold, are possible, and come with useful advice."""

import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import walkcensus
from inference import intervals
from inference.distributions import quantile
from inference.draws import DrawnSample
from inference.intervals import COUNT, FLAG, Range
from inference.sample import change
from inference.subsample import Subsample
from inference.units import Units
from walkcensus.dataset import expressions
from walkcensus.lab.simulation.wiki import ModelWikiSource


def drawn(count, weight=100.0):
    return DrawnSample(Units(None, np.arange(count)), np.full(count, weight), 0.95)


def limits(found):
    return found.low, found.high


def coverage_of_a_mean_degree(pages):
    """Of a population in which half the pages have one link, and the rest a long tail."""
    random, sample = np.random.default_rng(1), drawn(pages)
    degrees = np.ceil(random.lognormal(0, 1.8, 2000))
    found = (sample.mean(each, COUNT) for each in random.choice(degrees, (300, pages)))
    return np.mean([sample.estimate(each).holds(degrees.mean()) for each in found])


@pytest.mark.parametrize("pages", [1, 3, 5, 8, 12])
def test_a_long_tailed_mean_of_few_pages_is_held(pages, monkeypatch):
    assert coverage_of_a_mean_degree(pages) > 0.9
    monkeypatch.setattr(intervals, "FEWEST_PAGES", 0)
    assert coverage_of_a_mean_degree(pages) < 0.88


def test_few_pages_that_are_most_of_their_part_keep_an_upper_limit():
    values = np.array([1.0, 2, 6])
    most, few = (each.estimate(each.mean(values, COUNT)) for each in (drawn(3, 1.1), drawn(3)))
    assert most.high > 3
    assert limits(few) == (0, None)


def test_a_count_that_was_always_one_is_no_flag():
    sample = drawn(200)
    found = sample.estimate(sample.mean(np.ones(200), Range(1, is_whole=True)))
    assert found.low == 1 < found.high < 1.1


def test_a_part_without_pages_has_no_limit_on_its_mean_and_none_above_its_total():
    sample, values, nobody = drawn(50), np.arange(50.0), np.zeros(50)
    assert limits(sample.estimate(sample.mean(values * np.nan))) == (None, None)
    assert limits(sample.estimate(sample.total(values, nobody))) == (0, None)


def test_a_count_lies_between_the_pages_seen_and_all_that_were_listed():
    rows, flags = np.arange(40), np.full(1000, np.nan)
    labelled = Subsample(drawn(1000, 1.0), "labels", rows, np.full(40, 0.04))
    flags[rows] = rows < 2
    assert labelled.estimate(labelled.total(flags)).low == 2
    assert labelled.estimate(labelled.total(1 - flags)).high == 1000


@settings(derandomize=True, max_examples=40)
@given(st.lists(st.tuples(st.integers(3, 9), st.booleans(), st.booleans()), min_size=1, max_size=9))
def test_no_limit_leaves_the_possible_range(rows):
    sample, (values, before, after) = drawn(len(rows)), np.array(rows, float).T
    possible, everyone = Range(3, 9, is_whole=True), np.ones(len(rows))
    for fit in (sample.mean(values, possible), quantile(sample, values, 0.5, possible)):
        low, high = limits(sample.estimate(fit))
        assert all(3 <= each <= 9 for each in (low, high) if each is not None)
    for among in (None, everyone == 1):
        sides = (before, everyone), (after, everyone)
        found = sample.estimate(change(sample, *sides, FLAG, is_total=False, among=among))
        assert -1 <= found.low < found.high <= 1


COMPARISONS = st.builds(
    str.format,
    st.sampled_from(["x {} {}", "{1} {0} x", "y {} {}", "x + 1 {} {}", "2 {} x < {}"]),
    st.sampled_from(["<", "<=", ">", ">=", "==", "!="]),
    st.integers(-5, 5),
)
CONDITIONS = st.recursive(
    COMPARISONS,
    lambda each: (
        st.builds("not ({})".format, each)
        | st.builds("({}) {} ({})".format, each, st.sampled_from(["and", "or"]), each)
    ),
    max_leaves=4,
)


@settings(derandomize=True, max_examples=60)
@given(CONDITIONS)
def test_every_page_that_meets_a_condition_lies_in_its_ranges(condition):
    columns = dict(zip("xy", np.mgrid[-7:7:0.5, -7:7:0.5].reshape(2, -1), strict=True))
    met = expressions.evaluate(condition, columns.get, len(columns["x"])) == 1
    for name, kept in expressions.ranges(condition).items():
        assert all(kept.least <= each <= kept.most for each in columns[name][met])


def test_a_strict_bound_on_a_count_is_the_next_whole_number():
    assert COUNT & expressions.ranges("0 < degree < 1k")["degree"] == Range(1, 999, is_whole=True)
    assert expressions.ranges("degree > 3 or bytes > 3")["degree"].least == -math.inf


@pytest.fixture(scope="module")
def sampled():
    source = ModelWikiSource(walkcensus.model("wiki", nodes=6000), 2000)
    return walkcensus.census(source, text=True, as_of="2014-01-01", seed=1, max_requests=60)


def part(result, where, **options):
    return walkcensus.estimate(result, where=where, **options).subpopulation.estimates


def test_a_mean_keeps_to_its_own_subpopulation_and_to_what_its_property_can_be(sampled):
    found = part(sampled, "500 <= bytes <= 520")
    assert found["mean_bytes"].doubt
    assert 500 <= found["mean_bytes"].low < found["mean_bytes"].high <= 520
    assert found["size"].low >= found["size"].pages > 0
    editors = part(sampled, "redirect")["mean_editors"]
    assert editors.low == 1
    assert editors.high is None or editors.high > 1


def test_a_change_in_a_share_lies_within_a_hundred_points(sampled):
    (step,) = walkcensus.estimate(sampled, where="bytes > 3000").series.changes
    shares = [table["no_references_fraction"] for table in (step.whole, step.both)]
    assert all(each.doubt and -1 <= each.low < each.high <= 1 for each in shares)
    assert any(1 in (-each.low, each.high) for each in shares)


def test_a_larger_budget_is_advised_only_where_it_can_help(sampled, tmp_path):
    assert "larger budget" in part(sampled, "500 <= bytes <= 520")["mean_words"].doubt
    assert "budget" not in part(sampled, "redirect")["mean_words"].doubt
    impossible = part(sampled, "bytes > 9 and bytes < 5")
    assert limits(impossible["size"]) == (0, 0)
    assert "budget" not in impossible["mean_bytes"].doubt
    whole = walkcensus.census(ModelWikiSource(walkcensus.model("wiki", nodes=60), 2000))
    assert part(whole, "bytes > 1e9")["mean_degree"].doubt.endswith("There are no others.")
    with pytest.raises(walkcensus.InputError, match="No page is in that subpopulation"):
        walkcensus.sample(whole, tmp_path / "sheet.csv", 10, where="bytes > 1e9")


def test_a_run_that_cannot_be_extended_advises_no_budget():
    for steps, can_go_on in ((None, False), (40, True)):
        found = walkcensus.census(nx.karate_club_graph(), method="paper", seed=1, steps=steps)
        said = [each.message for each in found.warnings] + [found["mean_degree"].doubt]
        assert any("larger budget" in each for each in said) == can_go_on
