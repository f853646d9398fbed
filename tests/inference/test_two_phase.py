"""The estimator for uniform draws, against exact answers."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import walkcensus
from inference.designs.combining import combined, gap
from inference.estimators import two_phase
from inference.intervals import Estimate
from inference.uncertainty.skewed import Spread, score_interval
from tests.networks import wiki_with_islands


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
    build = two_phase.TwoPhaseEstimator.__init__
    monkeypatch.setattr(
        two_phase.TwoPhaseEstimator,
        "__init__",
        lambda self, units, design, outside, level: build(self, units, design, None, level),
    )
    assert study(islands, repeats=10)["size"]["coverage"] < 0.2


@pytest.mark.parametrize(("allowance", "holds"), [(0.5, True), (0, False)])
def test_outsiders_too_rare_to_be_seen_are_allowed_for(monkeypatch, allowance, holds):
    monkeypatch.setattr(two_phase, "_UNSEEN_OUTSIDERS", allowance)
    found = study(wiki_with_islands(12_000, outside=0.006), repeats=30)
    assert (found["size"]["coverage"] >= 0.9) == holds


@pytest.mark.parametrize("has_floor", [True, False])
def test_a_small_class_is_allowed_outsiders_of_its_own(monkeypatch, has_floor):
    if not has_floor:
        monkeypatch.setattr(two_phase.TwoPhaseEstimator, "_variance_by_chance", lambda *_: 0.0)
    wiki = wiki_with_islands(12_000, outside=0.03)
    wiki.properties["disambiguation"][::30] = True
    assert (study(wiki, repeats=30)["disambiguation_fraction"]["coverage"] >= 0.9) == has_floor


def test_the_score_interval_is_wilsons_for_a_poisson_count():
    count, z = 25, 1.959964
    found = score_interval(count, [Spread(count, count)], 0.95)
    for limit in (found.low, found.high):
        assert abs(limit - count) == pytest.approx(z * math.sqrt(limit), rel=1e-5)


def test_combining_does_not_favour_the_sample_that_came_out_low():
    random = np.random.default_rng(1)
    pairs = np.exp(random.normal(0, 0.2, (4000, 2)))
    arm = math.exp(1.96 * 0.2)
    found = [combined(*(Estimate(x, x / arm, x * arm) for x in pair), 1.96) for pair in pairs]
    assert abs(np.mean([math.log(each.value) for each in found])) < 0.01
    assert 0.92 < np.mean([each.holds(1) for each in found]) < 0.98
    # The control: inverse variances on the plain scale, where a low value looks precise.
    assert np.log((1 / pairs).sum(axis=1) / (pairs**-2).sum(axis=1)).mean() < -0.02


@given(*[st.floats(0.1, 100)] * 2, *[st.floats(1.01, 3)] * 2)
def test_a_combined_estimate_lies_between_its_parts(first, second, one_arm, other_arm):
    drawn = Estimate(first, first / one_arm, first * one_arm)
    walked = Estimate(second, second / other_arm, second * other_arm)
    both = combined(drawn, walked, 1.96)
    assert min(first, second) - 1e-9 <= both.value <= max(first, second) + 1e-9
    assert both.high / both.low <= drawn.high / drawn.low + 1e-9
    assert gap(drawn, walked) == pytest.approx(gap(walked, drawn))
