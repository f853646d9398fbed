"""Distributions, quantiles and tail exponents of a property, by any method."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import special

from inference.arrays import Array, is_missing
from inference.intervals import Estimate, Fit, Range
from inference.sample import Sample

Scale = Literal["auto", "values", "linear", "log"]

MOST_VALUES = 50
_EXPONENTS = (1.01, 12.0)
_FEWEST_IN_A_TAIL = 50  # effective pages (Clauset, Shalizi and Newman 2009)


@dataclass(frozen=True)
class Bin:
    """One value, or the range start ≤ x < end."""

    label: str
    start: float | None = None
    end: float | None = None
    word: str = ""  # what a reader calls it, if that is not its label

    @property
    def name(self) -> str:
        return self.word or self.label

    @property
    def range(self) -> Range:
        if self.start is None:
            return Range()
        return Range(
            self.start, self.start if self.end is None else math.nextafter(self.end, -math.inf)
        )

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


def quantile(
    sample: Sample, values: Array, probability: float, possible: Range | None = None
) -> Fit:
    """The weighted quantile. Its limits invert those of the share below it (Woodruff 1952)."""
    known = ~np.isnan(values) & (sample.weights != 0)
    if not known.any():
        return sample.resting_on(Fit(), known)
    distinct, which = np.unique(values[known], return_inverse=True)
    below = np.maximum.accumulate(np.cumsum(np.bincount(which, sample.weights[known])))

    def place(share: float) -> int:
        return min(int(below.searchsorted((share - 1e-12) * below[-1])), len(distinct) - 1)

    def share(flags: Array) -> tuple[Fit, Estimate]:
        fit = sample.mean(np.where(known, flags, np.nan))
        return fit, sample.estimate(fit)

    at_most, upper = share(values <= distinct[place(probability)])
    if not at_most.error:
        return sample.resting_on(Fit(float(distinct[place(probability)])), known)
    under, lower = share(values < distinct[place(probability)])
    probability -= at_most.error.correction
    middle = place(probability)
    # A limit lies halfway to the next value seen, since those in between cannot be ruled out.
    steps = np.diff(distinct, prepend=distinct[0] - 1, append=distinct[-1] + 1) / 2
    low = high = None
    if lower.high is not None and (least := probability - lower.high + under.value) > 0:
        low = distinct[min(place(least), middle)] - steps[middle] * (place(least) >= middle)
    if upper.low is not None and (most := probability + at_most.value - upper.low) < 1:
        high = distinct[max(place(most), middle)] + steps[middle + 1] * (place(most) <= middle)
    possible = possible or Range(0 if distinct[0] >= 0 else -math.inf)
    fit = Fit(float(distinct[middle]), at_most.error, possible.least, possible.most)
    return sample.resting_on(fit.between(low, high), known)


@dataclass(frozen=True)
class PowerLaw:
    """A power law fitted to the tail of a distribution."""

    exponent: Estimate
    start: int  # the tail begins at this value
    share: float  # of nodes that lie in the fitted range
    distance: float  # Kolmogorov-Smirnov, between the weighted tail and the fit
    end: float  # and stops short of this one

    def probability(self, values: Array) -> Array:
        exponent = self.exponent.value or math.nan
        return self.share * values**-exponent / _normaliser(exponent, self.start, self.end)


def fit_power_law(sample: Sample, values: Array, end: float = math.inf) -> PowerLaw | None:
    """Fit p(k) ∝ k^-γ to whole numbers in [start, end) by weighted maximum likelihood.

    The start is the one whose fit lies closest to the data (Clauset, Shalizi and Newman 2009).
    The likelihood peaks where the model's mean of log k equals the weighted one, so that mean's
    interval maps to γ's; it does not allow for the choice of start.
    """
    weights = sample.weights / max(sample.weights.sum(), 1e-300)
    usable = (values >= 1) & (values < end) & (weights > 0)
    if not usable.any():
        return None
    distinct, which = np.unique(values[usable], return_inverse=True)
    mass = np.bincount(which, weights[usable])
    best: tuple[float, int] | None = None
    for start in np.unique(np.geomspace(distinct[0], distinct[-1], 30).astype(int)).tolist():
        tail = distinct >= start
        behind = sample.resting_on(Fit(), usable & (values >= start)).effective_pages
        if tail.sum() < 5 or behind < _FEWEST_IN_A_TAIL:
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
    logs = np.where(in_tail, np.log(np.maximum(values, 1) / start), np.nan)
    mean_log = sample.estimate(sample.mean(logs))
    found = mean_log.mapped(lambda mean: _exponent(mean + math.log(start), start, end))
    share = float(weights[in_tail].sum())
    return PowerLaw(replace(found, low=found.high, high=found.low), start, share, distance, end)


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
