"""Rows with design weights, and the questions that can be put to them.

A design says what its rows weigh, and what error a weighted total has. Every question is a smooth
function of totals, so it is written here once, by linearisation.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, reduce
from operator import mul

import numpy as np

from inference.data.arrays import Array
from inference.data.units import Units
from inference.intervals import Estimate, interval
from inference.variance import Error, Fit, Linearised, effective_number

Factor = tuple[Array, float]


class Sample(ABC):
    """Values hold one number for each of `units`. NaN marks one that is left out of a mean, and
    that a total takes to be like the rest.
    """

    is_clustered = False  # whether pages were sampled because their neighbours were

    def __init__(self, units: Units, confidence: float) -> None:
        self.units = units
        self.confidence = confidence

    @property
    @abstractmethod
    def weights(self) -> Array:
        """How many pages each row stands for."""

    @abstractmethod
    def error(self, of: Linearised) -> Error:
        """That of Σ weights · values."""

    @property
    def lone_size(self) -> Fit | None:
        """The size, where it has no upper limit. The weights then count only against each other."""
        return None

    @cached_property
    def weight_variances(self) -> Array:
        """For each row, the variance of its page's weight, over the square of that weight."""
        return np.asarray(1 - 1 / np.maximum(self.weights, 1))

    @cached_property
    def outside_chances(self) -> Array:
        """For each row that has weight, the chance that it is not in the population after all."""
        return np.zeros(len(self.units))

    def estimate(self, fit: Fit) -> Estimate:
        return interval(fit, self.confidence)

    def size(self) -> Fit:
        return self.lone_size or replace(
            self.fit(self._everyone, least=0), is_total=True, is_count=True
        )

    def mean(self, values: Array) -> Fit:
        """Σ w·y / Σ w over the rows that have a value. For a flag, that is its share."""
        mean, seen = self.linearised_mean(values), values[self._has_weight]
        if not is_flag(seen):
            return self.fit(mean, least=-math.inf if (seen < 0).any() else 0)
        return self._of_flags(replace(self.fit(mean, least=0), most=1), values)

    def total(self, values: Array, inside: Array | None = None) -> Fit:
        """Σ w·y over the domain where `inside` is 1."""
        within = values if inside is None else np.where(inside == 0, 0, values * inside)
        seen = within[self._has_weight]
        least = -math.inf if (seen < 0).any() else 0
        if size := self.lone_size:
            return self._times_lone_size(self.mean(within), size) if least == 0 else Fit()
        fit = replace(self.fit(self.linearised_total(values, inside), least), is_total=True)
        if is_flag(values[self._has_weight]):
            return self._of_flags(replace(fit, is_count=True), within)
        return fit if inside is None else self.resting_on(fit, inside == 1)

    def product(self, factors: Sequence[Factor]) -> Fit:
        """Of positive means, each raised to a power."""
        means = [(self.linearised_mean(values), power) for values, power in factors]
        if not all(mean.value > 0 for mean, _ in means):
            return Fit()
        return self.fit(reduce(mul, (mean**power for mean, power in means)), least=0)

    def weighted_mean(self, values: Array) -> float:
        return self.linearised_mean(values).value

    def linearised_mean(self, values: Array) -> Linearised:
        known = ~np.isnan(values)
        rows, count = known & self._has_weight, float(self.weights @ known)
        if not count > 0:
            return Linearised(math.nan, np.zeros(len(values)), rows)
        filled, seen = np.where(known, values, 0.0), values[rows]
        least, most = float(seen.min()), float(seen.max())
        mean = least if least == most else float(self.weights @ filled) / count
        if is_flag(seen):
            least, most = 0, 1
        elif least == most:  # only a census can show that nothing differs
            least, most = least - abs(least), most + abs(most)
        extremes = max(mean - least, 0) / count, max(most - mean, 0) / count
        return Linearised(mean, (filled - mean * known) / count, rows, extremes)

    def linearised_total(self, values: Array, inside: Array | None = None) -> Linearised:
        if inside is None:
            size = self._everyone
        elif is_flag(values[self._has_weight]) or not (inside[self._has_weight] == 1).any():
            return self.linearised_total(np.where(inside == 0, 0, values * inside))
        else:
            size, values = self.linearised_total(inside), np.where(inside == 1, values, np.nan)
        total = size * self.linearised_mean(values)
        # The parts cancel where a value is 0, and rounding must not hide that.
        rough = 1e-12 * float(np.abs(total.values).max(initial=0))
        effects = np.where(np.abs(total.values) > rough, total.values, 0.0)
        most = max(float(effects.max(initial=0)), 1.0 * is_flag(values[total.rows]))
        extremes = -float(effects.min(initial=0)), most
        return Linearised(_whole_if_near(total.value), effects, total.rows, extremes)

    def fit(self, statistic: Linearised, least: float = -math.inf) -> Fit:
        if math.isnan(statistic.value):
            return self.resting_on(Fit(), statistic.rows)
        error = self.error(statistic)
        fit = self.resting_on(Fit(statistic.value + error.correction, error, least), statistic.rows)
        if error.ess is None and error.variance > 0:
            # The number of uniform draws that would be as precise.
            weights = self.weights * statistic.rows
            spread = abs(float(weights.sum() * (weights @ statistic.values**2)))
            is_total = abs(float(self.weights @ statistic.values)) > 1e-6 * math.sqrt(spread)
            ess = (
                fit.effective_pages
                if is_total
                else min(spread / error.variance, max(weights.sum(), fit.effective_pages))
            )
            fit = replace(fit, error=replace(error, ess=ess))
        return fit

    def resting_on(self, fit: Fit, rows: Array) -> Fit:
        weights = np.bincount(self.units.page, self.weights * rows)
        pages = int(np.count_nonzero(weights))
        return replace(fit, pages=pages, effective_pages=effective_number(weights))

    def pages_among(self, rows: Array) -> int:
        return int(np.count_nonzero(np.bincount(self.units.page, rows & self._has_weight)))

    @property
    def _everyone(self) -> Linearised:
        size = _whole_if_near(float(self.weights.sum()))
        return Linearised(size, np.ones(len(self.units)), self._has_weight, (0, 1))

    @cached_property
    def _has_weight(self) -> Array:
        return np.asarray(self.weights != 0)

    def _of_flags(self, fit: Fit, flags: Array) -> Fit:
        """Where pages come in clusters, a rare flag may be common in one that was not met."""
        if not self.is_clustered or math.isnan(fit.value):
            return fit
        rarer = min(self.pages_among(flags == side) for side in (0, 1))
        return replace(fit, pages=rarer, effective_pages=min(fit.effective_pages, rarer))

    def _times_lone_size(self, mean: Fit, size: Fit) -> Fit:
        lows = [self.estimate(each).low or 0 for each in (mean, size)]
        total = replace(mean, value=mean.value * size.value, most=math.inf, is_total=True)
        return Fit() if math.isnan(mean.value) else total.between(lows[0] * lows[1], None)


class Census(Sample):
    """A population that was read in full."""

    @cached_property
    def weights(self) -> Array:
        return np.ones(len(self.units))

    def error(self, of: Linearised) -> Error:
        return Error()


def is_flag(values: Array) -> bool:
    return bool(((values == 0) | (values == 1) | np.isnan(values)).all())


def _whole_if_near(number: float) -> float:
    is_near = math.isfinite(number) and abs(number - round(number)) < 1e-12 * abs(number)
    return float(round(number)) if is_near else number
