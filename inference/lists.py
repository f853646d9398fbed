"""What the names drawn from a list stand for, when the heavier ones are drawn sooner.

A name's turn comes at a time that is uniform from 0 to 1 over its size. So by the time τ of the
first name that was not drawn, each was drawn with the chance min(1, size · τ), and the heaviest for
certain. This is priority sampling, whose terms are uncorrelated (Duffield, Lund and Thorup 2007).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inference.arrays import Array
from inference.draws import DRAWS
from inference.intervals import Error, Linearised, independent
from inference.sample import Sample
from inference.units import Turns, Units

NO_PAGE = -1


@dataclass(frozen=True)
class DrawnNames:
    """The names that were drawn. Several may lead to one page, and some to none."""

    rows: Array  # of each one's page, or NO_PAGE
    times: Array
    sizes: Array
    until: float  # τ, which is infinite once the list is read to its end


class ListSample(Sample):
    """A list's pages, weighted by what their names bring them: views, say, or a part of a page.

    Every name has one of `measures`, whose `total` over the list is known. A name that leads to a
    page brings it one of `amounts`. The names that were not certain are calibrated to what is left
    of the total, so only the share of them that lead nowhere leaves the size in doubt.
    """

    def __init__(
        self,
        units: Units,
        names: DrawnNames,
        amounts: Array,
        measures: Array,
        total: float,
        confidence: float,
    ) -> None:
        super().__init__(units, confidence)
        self._names, self._is_found = names, names.rows != NO_PAGE
        self._amounts, self._measures = amounts * self._is_found, measures
        chances = np.minimum(names.sizes * names.until, 1)
        if names.until < math.inf and (chances < 1).sum() < 2:  # some must stand for the rest
            chances = chances / 2
        self._open = is_open = chances < 1
        self._expansions = 1 / chances
        if is_open.any():
            rest = max(total - measures[~is_open].sum(), measures[is_open].sum())
            self._expansions[is_open] *= rest / (measures / chances)[is_open].sum()
        self._undrawn = np.maximum(1 - 1 / self._expansions, 0)

    @cached_property
    def weights(self) -> Array:
        return self._by_page(self._amounts * self._expansions)

    @cached_property
    def own_weights(self) -> Array:
        return self._by_page(self._amounts)

    @cached_property
    def weight_variances(self) -> Array:
        variances = self._by_page((self._amounts * self._expansions) ** 2 * self._undrawn)
        return np.asarray(variances / np.maximum(self.weights**2, 1e-300))

    @cached_property
    def turns(self) -> Turns:
        names, found = self._names, self._is_found
        latest = np.minimum(1 / names.sizes[found], names.until)
        return Turns(names.rows[found], names.times[found], latest)

    def error(self, of: Linearised) -> Error:
        if not self._open.any() or not len(self.units):
            return Error()
        rows, measures = self._names.rows[self._open], self._measures[self._open]
        weights = self._expansions[self._open] * measures
        values = of.values[rows] * self._amounts[self._open] / measures
        mean = float(weights @ values / weights.sum())
        residuals = values - mean
        residuals[np.abs(residuals) < 1e-9 * abs(mean)] = 0
        # One more name might have an extreme value, or lead to no page and so have 0.
        extremes = max(of.extremes[0] + mean, 0), max(of.extremes[1] - mean, 0)
        of_names = Linearised(of.value, residuals, of.rows[rows] | (rows == NO_PAGE), extremes)
        effects = weights * np.sqrt(self._undrawn[self._open])
        return Error((independent(DRAWS, of_names, effects, residuals),))

    def _by_page(self, amounts: Array) -> Array:
        found = self._is_found
        return np.bincount(self._names.rows[found], amounts[found], len(self.units)) * 1.0
