"""The rule for few observations, and the algebra of errors."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from inference import intervals
from inference.contrasts import difference, ratio, with_pooled_freedom
from inference.distributions import quantile
from inference.draws import DrawnSample
from inference.intervals import Error, Estimate, Fit, Variance, interval, rests_on_too_few
from inference.sample import Census
from inference.subsample import Domain, Subsample
from inference.tally import Nodes
from inference.units import AllNodes, Units


def drawn(count, weight=1000.0):
    return DrawnSample(Units(None, np.arange(count)), np.full(count, weight), 0.95)


def test_a_count_gets_wilsons_score_limit_above():
    found = interval(Fit(25, Error((Variance("", 25, 25),))), 0.95)
    assert found.high - 25 == pytest.approx(1.959964 * math.sqrt(found.high), rel=1e-5)
    assert 25 - found.low == pytest.approx(1.959964 * 5)


def coverage_of_a_share(trials, share):
    sample, hits = drawn(trials), np.arange(trials + 1)
    found = [sample.estimate(sample.mean(1.0 * (np.arange(trials) < each))) for each in hits]
    return stats.binom.pmf(hits, trials, share) @ [each.holds(share) for each in found]


@pytest.mark.parametrize("share", [0.002, 0.01, 0.03, 0.1, 0.3, 0.5, 0.97])
@pytest.mark.parametrize("trials", [20, 100])
def test_a_share_is_held_however_seldom_it_is_seen(trials, share):
    assert coverage_of_a_share(trials, share) >= 0.93


def test_without_the_unseen_half_a_rare_share_would_be_missed(monkeypatch):
    monkeypatch.setattr(intervals, "_UNSEEN", 0)
    assert coverage_of_a_share(100, 0.01) < 0.7


def test_a_heavy_tailed_mean_is_held_where_students_interval_is_not():
    sample, values = drawn(60), np.random.default_rng(1).pareto(2.2, (1000, 60))
    held = [sample.estimate(sample.mean(each)).holds(1 / 1.2) for each in values]
    assert 0.92 < np.mean(held) < 0.98
    assert np.mean(stats.ttest_1samp(values, 1 / 1.2, axis=1).pvalue > 0.05) < 0.88


def test_a_figure_from_few_pages_or_uneven_weights_is_in_doubt():
    sample, values = drawn(100), np.arange(100.0)
    few = sample.mean(np.where(values < 10, values, np.nan))
    assert (few.pages, rests_on_too_few(few), rests_on_too_few(sample.mean(values))) == (10, 1, 0)
    uneven = DrawnSample(sample.units, np.where(values < 3, 1000.0, 2), 0.95)
    assert rests_on_too_few(uneven.mean(values))
    assert not rests_on_too_few(Census(Units(None, np.arange(3)), 0.95).mean(np.ones(3)))


VALUES = st.lists(st.sampled_from([0, 1, 2, 7, -3.5, math.nan]), min_size=1, max_size=30)


def answers(sample, values):
    fits = sample.mean(values), sample.total(values), quantile(sample, values, 0.5)
    return [sample.estimate(each) for each in fits]


@given(VALUES)
def test_a_sample_never_gives_limits_without_width(values):
    for found in answers(drawn(len(values)), np.array(values, float)):
        assert found.low is None or found.high is None or found.low < found.high
        assert found.value is None or found.holds(found.value)


@given(VALUES.filter(lambda values: not np.isnan(values).all()))
def test_a_census_gives_plain_arithmetic(values):
    values = np.array(values, float)
    mean, median = np.nanmean(values), np.nanquantile(values, 0.5, method="inverted_cdf")
    found = answers(Census(Units(None, np.arange(len(values))), 0.95), values)
    for each, right in zip(found, (mean, mean * len(values), median), strict=True):
        assert each.low == each.value == each.high == pytest.approx(right, abs=1e-9)


def test_a_difference_within_one_sample_uses_the_pairing():
    random, sample = np.random.default_rng(1), drawn(200)
    before = random.normal(100, 30, 200)
    after = before + random.normal(5, 1, 200)
    change = sample.fit(sample.linearised_mean(after) - sample.linearised_mean(before))
    assert change.value == pytest.approx((after - before).mean())
    assert change.error.variance == pytest.approx((after - before).var() / 200, rel=0.01)
    assert change.error.variance < sample.mean(after).error.variance / 100


def test_two_variances_pool_their_freedom():
    each = interval(Fit(0, Error((Variance("", 1, freedom=15),))), 0.95)
    pooled = with_pooled_freedom([each, each], 0.95)[0]
    assert (each.high, pooled.high) == pytest.approx(stats.t.ppf(0.975, [15, 30]))


@st.composite
def estimates(draw):
    value = draw(st.floats(0.1, 100))
    return Estimate(value, value - draw(st.floats(0.001, 50)), value + draw(st.floats(0.001, 50)))


@given(estimates(), estimates())
def test_the_ratio_excludes_one_when_the_difference_excludes_zero(first, second):
    gap, times = difference(first, second), ratio(first, second)
    assert gap.low == pytest.approx(-difference(second, first).high)
    assert times.holds(times.value)
    if min(abs(gap.low), abs(gap.high)) > 1e-6:
        assert gap.holds(0) == times.holds(1)


def test_a_domain_that_ends_between_two_strata_may_reach_further():
    everyone = Census(AllNodes(Nodes(), np.arange(1000)), 0.95)
    rows = np.arange(1000)
    chosen = Subsample.stratified(everyone, "", rows % 10 == 9, rows // 500)
    size = (domain := Domain(chosen, (rows < 505) * 1.0)).estimate(domain.size())
    assert (size.value, size.holds(505), size.holds(600)) == (500, True, False)
