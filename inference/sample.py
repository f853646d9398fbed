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

from inference.arrays import Array
from inference.contrasts import Side
from inference.intervals import (
    Error,
    Estimate,
    Fit,
    Linearised,
    Range,
    allowing_for_few,
    effective_number,
    interval,
)
from inference.units import Turns, Units

Factor = tuple[Array, float]


class Sample(ABC):
    """Rows with design weights.

    A design supplies `weights` and `error`, and the rest follows. Values hold one number for each
    of `units`. NaN marks one that is left out of a mean, and that a total takes to be like the
    rest. `possible` is the range of any page's value. Without it the range is guessed from these
    values, and a few 0s and 1s pass for a flag.
    """

    is_clustered = False  # whether pages were sampled because their neighbours were

    def __init__(self, units: Units, confidence: float) -> None:
        self.units = units
        self.confidence = confidence

    @property
    @abstractmethod
    def weights(self) -> Array:
        """How many pages each row stands for, or how many views if they are weighted by those."""

    @abstractmethod
    def error(self, of: Linearised) -> Error:
        """The sampling error of the estimated total Σ weights · values."""

    @property
    def lone_size(self) -> Fit | None:
        """The fit of the size if it has no upper limit, and else None.

        The weights then count only against each other.
        """
        return None

    @cached_property
    def own_weights(self) -> Array:
        """What each row would weigh if it stood for no page but its own."""
        return np.broadcast_to(1.0, len(self.units))

    @cached_property
    def turns(self) -> Turns | None:
        """The order that a further phase keeps to, if the rows were drawn by weight."""
        return None

    @cached_property
    def weight_variances(self) -> Array:
        """For each row, the variance of its page's weight, over the square of that weight."""
        return np.asarray(1 - 1 / np.maximum(self.weights, 1))

    @cached_property
    def outside_chances(self) -> Array:
        """For each row that has weight, the chance that it is not in the population after all."""
        return np.zeros(len(self.units))

    @cached_property
    def most_pages(self) -> float:
        """The upper limit of the size."""
        return self.estimate(self.size()).high or math.inf

    @cached_property
    def has_every_page(self) -> bool:
        """Whether no row stands for a page that is not in the sample."""
        return 0 < self.units.by_page(self._pages).max(initial=0) < 1 + 1e-9 and not self.lone_size

    def estimate(self, fit: Fit) -> Estimate:
        return interval(fit, self.confidence)

    def size(self) -> Fit:
        if size := self.lone_size:
            return size
        known = self.resting_on(Fit(), self.outside_chances == 0).pages or 0
        return replace(self.fit(self._everyone, known), is_total=True, is_count=True)

    def mean(self, values: Array, possible: Range | None = None) -> Fit:
        """Σ w·y / Σ w over the rows that have a value. For a flag, that is its share."""
        possible = possible or self.range_like(values)
        mean = self.linearised_mean(values, possible)
        fit = self.fit(mean).within(possible)
        if not fit.error and mean.rows.any() and self.outside_chances[mean.rows].all():
            # None of its pages is known to be in the population, so it may be a mean of nothing.
            fit = replace(fit, error=Error(bias=(fit.value - fit.least, fit.most - fit.value)))
        return self._of_flags(fit, values) if possible.is_flag else self.of_numbers(fit, mean.rows)

    def total(
        self, values: Array, inside: Array | None = None, possible: Range | None = None
    ) -> Fit:
        """Σ w·y over the domain where `inside` is 1."""
        within = values if inside is None else np.where(inside == 0, 0, values * inside)
        possible = possible or self.range_like(values)
        if size := self.lone_size:
            return self._times_lone_size(self.mean(within), size) if possible.least >= 0 else Fit()
        sums = self.range_of_total(within, inside, possible)
        if possible.is_flag:
            count = self.fit(self.linearised_total(within)).within(sums)
            return self._of_flags(replace(count, is_total=True, is_count=True), within)
        total = self.linearised_total(values, inside)
        fit = replace(self.fit(total).within(sums), is_total=True)
        if inside is None:
            return self.of_numbers(fit, total.rows)
        return self.of_numbers(self.resting_on(fit, inside == 1), inside == 1)

    def ratio(self, values: Array, per: Array, possible: Range | None = None) -> Fit:
        """Σ w·y / Σ w·x over the rows that have both. `possible` is the range of the ratio.

        It rests on each page as far as that adds to the divisor.
        """
        ratio = self.linearised_ratio(values, per)
        if possible is None:
            possible = Range() if ((values < 0) | (per < 0)).any() else Range(0)
        fit = self.resting_on(self.fit(ratio).within(possible), np.where(ratio.rows, abs(per), 0))
        return self.of_numbers(fit, ratio.rows & (per != 0))

    def range_like(self, values: Array) -> Range:
        return Range.like(values[self._has_weight])

    def range_of_total(self, within: Array, inside: Array | None, possible: Range) -> Range:
        """A count is at least what was seen, and at most what a counted population can hold."""
        least, most = 0 if possible.least >= 0 else -math.inf, math.inf
        if least == 0 and possible.is_whole:
            least = float(np.nansum(within[self._sure_rows]))
        if possible.most <= 0:
            most = 0
        elif possible.most < math.inf and self._is_counted:
            size = None if inside is None else self.fit(self.linearised_total(inside))
            most = possible.most * ((size and self.estimate(size).high) or self.most_pages)
        return Range(least, max(most, least))

    def of_numbers(self, fit: Fit, rows: Array) -> Fit:
        """The fit of a mean or total, widened if these rows are too few to show a tail."""
        return allowing_for_few(fit, float(self._pages @ rows))

    def product(self, factors: Sequence[Factor]) -> Fit:
        """The fit of a product of positive means, each raised to a power."""
        means = [(self.linearised_mean(values), power) for values, power in factors]
        if not all(mean.value > 0 for mean, _ in means):
            return Fit()
        return self.fit(reduce(mul, (mean**power for mean, power in means)), least=0)

    def weighted_mean(self, values: Array) -> float:
        return self.linearised_mean(values).value

    def linearised_mean(self, values: Array, possible: Range | None = None) -> Linearised:
        missing = np.isnan(values)
        is_whole = not missing.any()
        rows = self._has_weight if is_whole else self._has_weight & ~missing
        count = self._weight if is_whole else float(self.weights @ rows)
        if not count > 0:
            return Linearised(math.nan, np.zeros(len(values)), rows)
        seen = values if rows.all() else values[rows]
        least, most = float(seen.min()), float(seen.max())
        filled = values if is_whole else np.where(missing, 0.0, values)
        mean = least if least == most else float(self.weights @ filled) / count
        possible = possible or Range.like(seen)
        if possible.is_flag:
            least, most = 0, 1
        elif least == most:  # only a census can show that nothing differs
            reach = abs(mean) or 1
            least, most = max(mean - reach, possible.least), min(mean + reach, possible.most)
        extremes = max(mean - least, 0) / count, max(most - mean, 0) / count
        effects = filled - mean
        effects /= count
        if not is_whole:
            effects[missing] = 0
        return Linearised(mean, effects, rows, extremes)

    def linearised_ratio(self, values: Array, per: Array) -> Linearised:
        missing = np.isnan(values) | np.isnan(per)
        above, below = (self.linearised_mean(np.where(missing, np.nan, x)) for x in (values, per))
        return above * below**-1 if below.value else replace(below, value=math.nan)

    def linearised_total(self, values: Array, inside: Array | None = None) -> Linearised:
        if inside is not None and (inside[self._has_weight] == 1).any():
            size, values = self.linearised_total(inside), np.where(inside == 1, values, np.nan)
            total = size * self.linearised_mean(values)
        elif inside is not None:
            return self.linearised_total(inside * 0)
        elif np.isnan(values).any() or not self._weight:
            total = self._everyone * self.linearised_mean(values)
        else:
            total = Linearised(float(self.weights @ values), values, self._has_weight)
        effects = total.values
        if effects is not values:  # the parts cancel where a value is 0, and rounding hides that
            effects[np.abs(effects) < 1e-12 * np.abs(effects).max(initial=0)] = 0
        most = max(float(effects.max(initial=0)), float(self.range_like(values).is_flag))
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
        weights = self.units.by_page(self._stakes * rows)
        pages = int(np.count_nonzero(weights))
        return replace(fit, pages=pages, effective_pages=effective_number(weights))

    def pages_among(self, rows: Array) -> int:
        return int(np.count_nonzero(self.units.by_page(rows & self._has_weight)))

    @property
    def _everyone(self) -> Linearised:
        size = _whole_if_near(self._weight)
        return Linearised(size, np.ones(len(self.units)), self._has_weight, (0, 1))

    @cached_property
    def _pages(self) -> Array:
        return np.asarray(self.weights / np.maximum(self.own_weights, 1e-300))

    @cached_property
    def _stakes(self) -> Array:
        """The weights, but a page that was taken for being heavy leaves no more to chance."""
        if self.turns is None or not self._has_weight.any():
            return self.weights
        sizes = np.abs(self.weights)
        most = max((sizes * np.sqrt(self.weight_variances)).max(), sizes[self._has_weight].min())
        return np.asarray(np.minimum(self.weights, most))

    @cached_property
    def _has_weight(self) -> Array:
        return np.asarray(self.weights != 0)

    @cached_property
    def _weight(self) -> float:
        return float(self.weights.sum())

    @cached_property
    def _sure_rows(self) -> Array:
        """One row of each sampled page that is known to be in the population."""
        rows = np.flatnonzero(self._has_weight & (self.outside_chances == 0))
        row_of = np.full(len(self.units), -1)
        row_of[self.units.page[rows]] = rows
        return row_of[row_of >= 0]

    @cached_property
    def _is_counted(self) -> bool:
        return self.most_pages == _whole_if_near(self._weight)

    def _of_flags(self, fit: Fit, flags: Array) -> Fit:
        """The fit of a share or a count.

        Where pages come in clusters, a rare flag may be common in one that was not met.
        """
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


def change(
    sample: Sample,
    start: Side,
    end: Side,
    possible: Range,
    *,
    is_total: bool,
    among: Array | None = None,
) -> Fit:
    """The paired difference in a mean or a total between two dates.

    The two share their errors, so the difference is taken row by row, before the variance.

    `among` flags the rows to keep to. Of those, only the ones with both values count. `possible` is
    the range of a page's value at either date.
    """
    found = _linearised(sample, start, end, possible, is_total, among)
    span = possible.most - possible.least
    if is_total:  # a page that enters the domain or leaves it brings all of its value
        most = max(span, abs(possible.least), abs(possible.most))
        span = most and most * sample.most_pages
    fit = sample.fit(found).within(Range(-span, span))
    return fit if possible.is_flag else sample.of_numbers(fit, found.rows)


def change_in_ratio(sample: Sample, start: Side, end: Side, among: Array | None = None) -> Fit:
    """The same for a ratio of totals. Each side holds its values and their divisors."""
    if among is not None:
        start, end = ((np.where(among, values, np.nan), per) for values, per in (start, end))
    found = sample.linearised_ratio(*end) - sample.linearised_ratio(*start)
    return sample.of_numbers(sample.fit(found), found.rows)


def _linearised(
    sample: Sample, start: Side, end: Side, possible: Range, is_total: bool, among: Array | None
) -> Linearised:
    if among is not None:
        inside = (among & (start[1] == 1) & (end[1] == 1)) * 1.0
        within = np.where(inside == 1, end[0] - start[0], np.nan)
        found = (
            sample.linearised_total(within, inside) if is_total else sample.linearised_mean(within)
        )
        # Where no page was seen to change, one still may have, by as much as pages differ.
        apart = sample.linearised_mean(np.where(inside == 1, end[0], np.nan), possible)
        reach = max(apart.extremes) * (float(sample.weights @ apart.rows) if is_total else 1)
        extremes = tuple(each or reach for each in found.extremes)
        return replace(found, extremes=(extremes[0], extremes[1]), rows=apart.rows)
    first, second = (
        sample.linearised_total(values, inside)
        if is_total
        else sample.linearised_mean(np.where(inside == 1, values, np.nan), possible)
        for values, inside in (start, end)
    )
    return second - first
