import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from inference.labelling import (
    START,
    Candidates,
    Moment,
    chances_by,
    chances_for,
    chances_of_a_label,
    draw_order,
    unlike_properties,
)
from inference.sample import Census
from inference.subsample import Subsample
from inference.units import Units

NODES = 2000
RANDOM = np.random.default_rng(0)
TRAIT = (RANDOM.random(NODES) < 0.3) * 1.0
GUESSES = {
    "good": np.where(RANDOM.random(NODES) < 0.9, TRAIT, 1 - TRAIT),
    "biased": np.maximum(TRAIT, RANDOM.random(NODES) < 0.4),
    "useless": RANDOM.random(NODES),
}


class Numbered(Units):
    def __getitem__(self, name):
        return self.rows


CRAWL = Census(Numbered(None, np.arange(NODES)), 0.95)
FRAME = Candidates.of(CRAWL)


def labelled(seed, values, count=200, **more):
    order, times = draw_order(FRAME.weights, np.random.default_rng(seed))
    rows = order[:count]
    chances = chances_by(FRAME.weights[rows], times[count])
    seen = np.full(NODES, np.nan)
    seen[rows] = values[rows]
    return Subsample(CRAWL, "labels", rows, chances, **more), seen


def means(values, **more):
    return [
        each.estimate(each.mean(seen))
        for each, seen in (labelled(s, values, **more) for s in range(1000, 1300))
    ]


def held(estimates, truth):
    return np.mean([each.holds(truth) for each in estimates])


def width(estimates):
    return np.median([each.high - each.low for each in estimates])


@pytest.mark.parametrize(
    "values",
    [TRAIT, TRAIT * (np.arange(NODES) % 5 == 0), RANDOM.lognormal(size=NODES), TRAIT - 0.5],
    ids=["common", "rare", "skewed", "signed"],
)
def test_intervals_cover(values):
    found = means(values)
    assert 0.92 <= held(found, values.mean()) <= 0.985
    assert held(found, values.mean() + 0.3 * values.std()) < 0.3


@pytest.mark.parametrize(("model", "most"), [("good", 0.8), ("biased", 0.95), ("useless", 1.03)])
def test_predictions_narrow_the_interval_and_never_bias_it(model, most):
    found = means(TRAIT, predictors=[GUESSES[model]])
    assert 0.92 <= held(found, TRAIT.mean()) <= 0.985
    assert width(found) < most * width(means(TRAIT))
    assert held(found, GUESSES[model].mean()) < 0.7


def test_a_model_without_a_seen_mistake_is_not_taken_for_perfect():
    sample, seen = labelled(0, TRAIT, predictors=[TRAIT])
    found = sample.estimate(sample.mean(seen))
    assert found.value == pytest.approx(TRAIT.mean())
    assert 0.02 < found.high - found.low < 0.05


def test_labelling_everything_is_exact_and_a_product_follows_its_means():
    sample, seen = labelled(0, TRAIT, NODES)
    total = sample.estimate(sample.total(seen))
    assert total.low == total.high == TRAIT.sum()
    sample, seen = labelled(0, TRAIT + 1)
    square, mean = map(sample.estimate, (sample.product([(seen, 2)]), sample.mean(seen)))
    assert square.high == pytest.approx(mean.high**2, 0.01)


def test_two_sheets_half_filled_estimate_a_total_without_bias():
    weights = np.random.default_rng(1).pareto(1.5, 300) + 0.1
    totals, unweighted = [], []
    for seed in range(600):
        random = np.random.default_rng(seed)
        order, times = draw_order(weights, random)
        middle, end = Moment(40, times[40]), Moment(100, times[100])
        places = np.append(random.permutation(40)[:30], 40 + random.permutation(60)[:20])
        own = weights[order[places]]
        totals.append(
            (own / chances_of_a_label(own, [(START, middle), (middle, end)], places)).sum()
        )
        unweighted.append(own.sum() / 50 * 300)
    assert np.mean(totals) == pytest.approx(weights.sum(), 0.02)
    assert np.mean(unweighted) > 1.5 * weights.sum()


@given(st.lists(st.floats(0.001, 100), min_size=2, max_size=40), st.floats(0.05, 1))
def test_chances_add_up_to_the_count(weights, share):
    count = share * len(weights)
    assert chances_for(np.array(weights), count).sum() == pytest.approx(count, 1e-4)


def test_the_check_sees_a_tilt_and_extremes_and_seldom_a_random_choice():
    degree, chances = np.random.default_rng(2).pareto(2, NODES), np.full(NODES, 0.1)
    properties = {"degree": degree, "rare": (np.arange(NODES) < 4) * 1.0}

    def flagged(seed, preference):
        chosen = draw_order(preference, np.random.default_rng(seed))[0][:200]
        return unlike_properties(np.isin(np.arange(NODES), chosen), chances, properties)

    assert np.mean([bool(flagged(seed, chances)) for seed in range(100)]) <= 0.05
    assert flagged(0, degree**0.5) == ["degree"]
    assert flagged(0, np.abs(degree.argsort().argsort() - NODES / 2)) == ["degree"]
