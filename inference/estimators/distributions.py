"""Distributions, quantiles and tail exponents of a property, by any method."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import special

from inference.data.arrays import Array, is_missing
from inference.data.sample import Sample
from inference.estimators.base import Estimator, ExactEstimator
from inference.intervals import Estimate, exactly
from inference.uncertainty.mixing import effective_count

Scale = Literal["auto", "values", "linear", "log"]

MOST_VALUES = 50
_FEWEST_TAIL_NODES = 50
_EXPONENTS = (1.01, 12.0)


@dataclass(frozen=True)
class Bin:
    """One value, or the range start ≤ x < end."""

    label: str
    start: float | None = None
    end: float | None = None

    def holds(self, values: Array) -> Array:
        """1 inside, 0 outside, NaN where the value is missing."""
        if self.start is None:
            inside = values == self.label
        elif self.end is None:
            inside = values == self.start
        else:
            inside = (values >= self.start) & (values < self.end)
        return np.where(is_missing(values), np.nan, inside)


def choose_bins(values: Array, weights: Array, scale: Scale = "auto", count: int = 12) -> list[Bin]:
    """Bins for the values seen. Text gets its commonest values; whole numbers get whole edges.

    >>> [b.label for b in choose_bins(np.array([1.0, 2, 7]), np.ones(3), "log", 3)]
    ['1', '2 to 3', '4 to 7']
    """
    known = ~is_missing(values)
    values, weights = values[known], weights[known]
    if not len(values):
        return []
    distinct, which = np.unique(values, return_inverse=True)
    if values.dtype == object:
        commonest = np.argsort(-np.bincount(which, weights), kind="stable")[:MOST_VALUES]
        return [Bin(label) for label in distinct[commonest]]
    if scale == "values" or len(distinct) == 1 or (scale == "auto" and len(distinct) <= count):
        return [Bin(f"{value:.15g}", float(value)) for value in distinct]
    whole = bool((distinct == np.round(distinct)).all())
    least, top = distinct[0], distinct[-1] + 1 if whole else np.nextafter(distinct[-1], np.inf)
    positive = distinct[distinct > 0]
    if scale == "auto":
        scale = "log" if least >= 0 and top > 50 * positive[0] else "linear"
    if scale == "log" and len(positive):
        edges = np.append(least, np.geomspace(positive[0], top, count + 1))
    else:
        edges = np.linspace(least, top, count + 1)
    edges = np.unique(np.round(edges) if whole else edges).tolist()
    return [Bin(_label(a, b, whole), a, b) for a, b in zip(edges, edges[1:], strict=False)]  # noqa: RUF007


def _label(start: float, end: float, whole: bool) -> str:
    if not whole:
        return f"{start:.4g} to {end:.4g}"
    return f"{start:,.0f}" if end == start + 1 else f"{start:,.0f} to {end - 1:,.0f}"


def quantile(estimator: Estimator, values: Array, probability: float) -> Estimate:
    """The weighted quantile. Its interval inverts that of the share below it (Woodruff 1952)."""
    weights = estimator.weights_for(values)
    known = np.flatnonzero(~np.isnan(values) & (weights > 0))
    if not len(known):
        return Estimate()
    order = known[np.argsort(values[known], kind="stable")]
    cumulative = np.cumsum(weights[order]) / weights[order].sum()

    def at(share: float) -> float:
        return float(
            values[order[min(int(cumulative.searchsorted(share - 1e-12)), len(order) - 1)]]
        )

    value = at(probability)
    if isinstance(estimator, ExactEstimator):
        return exactly(value)
    below = estimator.mean(np.where(np.isnan(values), np.nan, values <= value))
    if below.value is None or below.low is None or below.high is None:
        return Estimate(value)
    # The estimator may know better than the weights alone what share lies below.
    correction = (
        estimator.weighted_mean(np.where(np.isnan(values), np.nan, values <= value)) - below.value
    )
    if abs(correction) > 1e-9:
        probability += correction
        value = at(probability)
    least, most = probability - (below.high - below.value), probability + (below.value - below.low)
    low, high = at(least) if least > 0 else None, at(most) if most < 1 else None
    return replace(below, value=value, low=low, high=high)


@dataclass(frozen=True)
class PowerLaw:
    exponent: Estimate
    start: int  # the tail begins at this value
    share: float  # of nodes that lie in the fitted range
    distance: float  # Kolmogorov-Smirnov, between the weighted tail and the fit
    end: float  # and stops short of this one

    def probability(self, values: Array) -> Array:
        exponent = self.exponent.value or math.nan
        return self.share * values**-exponent / _normaliser(exponent, self.start, self.end)


def fit_power_law(estimator: Estimator, values: Array, end: float = math.inf) -> PowerLaw | None:
    """Fit p(k) ∝ k^-γ to whole numbers in [start, end) by weighted maximum likelihood.

    The start is the one whose fit lies closest to the data (Clauset, Shalizi and Newman 2009).
    The likelihood peaks where the model's mean of log k equals the weighted one, so that mean's
    interval maps to γ's; it does not allow for the choice of start.
    """
    weights = estimator.weights_for(values)
    usable = (values >= 1) & (values < end) & (weights > 0)
    if not usable.any():
        return None
    distinct, which = np.unique(values[usable], return_inverse=True)
    mass = np.bincount(which, weights[usable])
    best: tuple[float, int] | None = None
    for start in np.unique(np.geomspace(distinct[0], distinct[-1], 30).astype(int)).tolist():
        tail = distinct >= start
        if (
            tail.sum() < 5
            or _nodes_behind(estimator, usable & (values >= start)) < _FEWEST_TAIL_NODES
        ):
            break
        exponent = _exponent(np.average(np.log(distinct[tail]), weights=mass[tail]), start, end)
        fitted = 1 - _normaliser(exponent, distinct[tail] + 1, end) / _normaliser(
            exponent, start, end
        )
        distance = float(np.abs(np.cumsum(mass[tail]) / mass[tail].sum() - fitted).max())
        best = min(best or (distance, start), (distance, start))
    if best is None:
        return None
    distance, start = best
    in_tail = (values >= start) & (values < end)
    mean_log = estimator.mean(np.where(in_tail, np.log(np.maximum(values, 1) / start), np.nan))
    found = mean_log.mapped(lambda mean: _exponent(mean + math.log(start), start, end))
    share = float(weights[in_tail].sum())
    return PowerLaw(replace(found, low=found.high, high=found.low), start, share, distance, end)


def _nodes_behind(estimator: Estimator, chosen: Array) -> float:
    units = estimator.units
    if isinstance(units, Sample):
        return effective_count(units, estimator.weights * chosen)
    return float(chosen.sum())


def _normaliser(exponent: float, start: float | Array, end: float) -> Array:
    beyond = special.zeta(exponent, end) if math.isfinite(end) else 0.0
    return np.asarray(special.zeta(exponent, start) - beyond)


def _exponent(mean_log: float, start: int, end: float) -> float:
    from scipy import optimize  # slow to import, and most commands fit no tail

    def excess(exponent: float) -> float:
        step = 1e-5
        ratio = _normaliser(exponent - step, start, end) / _normaliser(exponent + step, start, end)
        return math.log(ratio) / (2 * step) - mean_log

    flattest, steepest = _EXPONENTS
    if excess(flattest) <= 0:
        return flattest
    return steepest if excess(steepest) >= 0 else float(optimize.brentq(excess, flattest, steepest))
