"""The paper's size and means (Kion-Crosby and Morozov 2018), from sums that visits are added to."""

import math
from dataclasses import replace

import numpy as np

from inference.data.arrays import Array
from inference.data.units import Visits
from inference.designs.paper.posterior import (
    BOUNDED_HITS,
    GAUSSIAN_HITS,
    RatePosterior,
    SizePosterior,
)
from inference.intervals import normal_quantile
from inference.sample import is_flag
from inference.variance import Error, Fit


def gaussian_interval(value: float, variance: float, confidence: float) -> Fit:
    """The paper's 95% interval is ±2σ, not ±1.96σ."""
    z = 2.0 if confidence == 0.95 else normal_quantile(confidence)
    arm = z * math.sqrt(variance)
    return Fit(value, Error(arms=(arm, arm)))


def with_visits(posterior: SizePosterior, visits: Visits, pseudotargets: Array) -> SizePosterior:
    """Add the visits' hits on the pseudotargets to K_p, and W_p · Σ 1/w to the exposure."""
    target_weight = visits.nodes["weight"][visits.nodes.rows(pseudotargets)].sum()
    return replace(
        posterior,
        hits=posterior.hits + int(np.isin(visits.ids, pseudotargets).sum()),
        exposure=posterior.exposure + float(target_weight * visits.visit_weight.sum()),
    )


def size_estimate(posterior: SizePosterior, confidence: float) -> Fit:
    """N = (W_p/K_p) · Σ 1/w and σ = N/√K_p, for K_p hits on pseudotargets of total weight W_p.

    Assumes that hits are Poisson. With few, the limits are quantiles of the posterior.

    >>> found = size_estimate(SizePosterior(hits=100, exposure=1e5, smallest=10), 0.95)
    >>> found.value, found.error.arms
    (1000.0, (200.0, 200.0))
    """
    mode, tail = posterior.mode, (1 - confidence) / 2
    if posterior.hits < BOUNDED_HITS:
        low = min(posterior.lower_bound(confidence), mode)
        return Fit(mode if posterior.hits else math.nan).between(low, None)
    if posterior.hits < GAUSSIAN_HITS:
        low, high = posterior.quantile(tail), posterior.quantile(1 - tail)
        return Fit(mode).between(low, high)
    return gaussian_interval(mode, mode**2 / posterior.hits, confidence)


class PaperMean:
    """⟨x⟩ = Σ x·p_x and σ² = Σ x²·p_x²/K_x, over the distinct values x, each seen K_x times.

    p_x is their share of Σ 1/w. Assumes independent steps, and no noise in Σ 1/w.
    """

    def __init__(self, visits: Visits, values: Array, confidence: float) -> None:
        self._confidence, self._visits = confidence, len(values)
        self._first = distinct, weights, counts = _by_value(visits, values)
        self._later: dict[float, tuple[float, float]] = {}  # the values added to since
        self._sums = _paper_sums(distinct, weights, counts)
        self._is_flag = is_flag(distinct)

    def add(self, visits: Visits, values: Array) -> None:
        """Only the terms of the values among these change."""
        distinct, weights, counts = _by_value(visits, values)
        before = np.zeros((2, len(distinct)))
        places = self._first[0].searchsorted(distinct)
        seen = places < self._first[0].searchsorted(distinct, "right")
        before[:, seen] = [column[places[seen]] for column in self._first[1:]]
        for place, value in enumerate(distinct.tolist()):
            if value in self._later:
                before[:, place] = self._later[value]
        after = before + np.stack([weights, counts])
        self._later.update(zip(distinct.tolist(), zip(*after.tolist(), strict=True), strict=True))
        self._sums += _paper_sums(distinct, *after) - _paper_sums(distinct, *before)
        self._visits += len(values)
        self._is_flag &= is_flag(distinct)

    def moments(self) -> tuple[float, float]:
        weight, amount, squares = self._sums.tolist()
        return (amount / weight, squares / weight**2) if weight else (math.nan, math.nan)

    def fit(self) -> Fit:
        found = gaussian_interval(*self.moments(), self._confidence)
        if math.isnan(found.value) or not self._is_flag:
            return found
        if not found.value:  # σ is 0 by the formula, but the posterior of the rate still bounds it
            found = found.between(0, RatePosterior(0, self._visits).quantile(self._confidence))
        return replace(found, least=0, most=1)


def _by_value(visits: Visits, values: Array) -> tuple[Array, Array, Array]:
    known = ~np.isnan(values)
    distinct, which, counts = np.unique(values[known], return_inverse=True, return_counts=True)
    return distinct, np.bincount(which, visits.visit_weight[known]), counts


def _paper_sums(distinct: Array, weights: Array, counts: Array) -> Array:
    terms = distinct * weights
    return np.array([weights.sum(), terms.sum(), (terms**2 / np.maximum(counts, 1)).sum()], float)
