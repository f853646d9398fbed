"""Names drawn by weight, the phases that follow, and weights put on an even sample."""

import numpy as np
import pytest

from inference.draws import DrawnSample
from inference.lists import NO_PAGE, DrawnNames, ListSample
from inference.subsample import Subsample, Weighted
from inference.tally import Nodes
from inference.units import Units

NAMES, REPEATS = 3000, 200
_random = np.random.default_rng(1)
VIEWS = 1e5 / np.arange(1, NAMES + 1) ** 1.1
# A fifth of the names are redirects to one of the first pages, and a tenth lead nowhere.
PAGE = np.where(_random.random(NAMES) < 0.2, _random.integers(0, 200, NAMES), np.arange(NAMES))
PAGE[_random.random(NAMES) < 0.1] = NO_PAGE
FLAG = (_random.random(NAMES) < np.log(np.arange(NAMES) + 2) / 10) * 1.0
FOUND = PAGE != NO_PAGE
SHARE = VIEWS[FOUND] @ FLAG[PAGE[FOUND]] / VIEWS[FOUND].sum()


def units(count):
    return Units(Nodes(), np.zeros(count, int))


def drawn(seed, count):
    """The sample, and its pages in the order of their turns."""
    times = np.random.default_rng(seed).random(NAMES) / VIEWS
    *names, following = np.argsort(times)[: count + 1]
    pages = [page for page in dict.fromkeys(PAGE[names]) if page != NO_PAGE]
    row_of = {page: row for row, page in enumerate(pages)}
    rows = np.array([row_of.get(page, NO_PAGE) for page in PAGE[names]])
    turns = DrawnNames(rows, times[names], VIEWS[names], times[following])
    views = VIEWS[names]
    return ListSample(units(len(pages)), turns, views, views, VIEWS.sum(), 0.95), np.array(pages)


def judged(found, truth):
    """The coverage, the bias in standard errors of the mean, and the error."""
    errors = np.array([each.value - truth for each in found])
    bias = abs(errors.mean()) / errors.std() * len(errors) ** 0.5
    return np.mean([each.holds(truth) for each in found]), bias, np.sqrt(np.mean(errors**2))


def test_shares_of_views_hold_and_beat_draws_with_replacement():
    shares, totals, even = [], [], []
    for seed in range(REPEATS):
        sample, pages = drawn(seed, 400)
        shares.append(sample.estimate(sample.mean(FLAG[pages])))
        totals.append(sample.estimate(sample.size()))
        even.append(FLAG[pages].mean())
    coverage, bias, error = judged(shares, SHARE)
    assert coverage > 0.92
    assert bias < 3
    assert error < 0.5 * np.sqrt(SHARE * (1 - SHARE) / 400)
    assert judged(totals, VIEWS[FOUND].sum())[0] > 0.92
    assert abs(np.mean(even) - SHARE) > 10 * error  # the control: without their weights


def test_phases_that_keep_the_order_keep_its_precision():
    nested, direct, unaware = [], [], []
    for seed in range(REPEATS):
        sample, pages = drawn(seed, 600)
        strata, place = pages % 2, np.arange(len(pages))
        first = place < np.where(strata, 200, 300)
        second, values = place < 100, np.where(place < 100, FLAG[pages], np.nan)
        for found in (nested, unaware):
            later = Subsample.stratified(sample, "text", first, strata)
            later = Subsample.stratified(later, "rendered", second, strata * 0)
            found.append(later.estimate(later.mean(values)))
            sample.turns = None  # the control takes them for even subsamples
        small, pages = drawn(seed, 120)
        direct.append(small.estimate(small.mean(FLAG[pages])))
    coverage, bias, error = judged(nested, SHARE)
    assert coverage > 0.92
    assert bias < 3
    assert error < 1.2 * judged(direct, SHARE)[2]
    assert judged(unaware, SHARE)[1] > 10


def test_an_even_sample_gets_the_interval_that_its_heaviest_pages_allow():
    views, random, found = VIEWS**0.7, np.random.default_rng(2), []
    for _ in range(REPEATS):
        pages = random.choice(NAMES, 300, replace=False)
        sample = Weighted(DrawnSample(units(300), np.full(300, 10.0), 0.95), views[pages])
        found.append(sample.estimate(sample.mean(FLAG[pages])))
    assert judged(found, views @ FLAG / views.sum())[0] > 0.92
    assert judged(found, FLAG.mean())[1] > 10
    scaled = Weighted(sample.parent, 1000 * views[pages])
    assert scaled.estimate(scaled.mean(FLAG[pages])).low == pytest.approx(found[-1].low)
