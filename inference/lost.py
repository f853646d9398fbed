"""How far a figure could move, were the values that could not be read at their extremes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from inference.data.arrays import Array
from inference.intervals import Estimate
from inference.sample import is_flag
from inference.variance import Error, Fit, Sides

_LEAST_OF_ARM, _LEAST_OF_VALUE = 1 / 3, 0.005  # a shift that is under either does not matter


@dataclass(frozen=True)
class Lost:
    rows: Array  # flags
    sizes: Array  # of all the rows' pages, where known

    def shifts(
        self, statistic: Callable[[Array, Array], Fit], values: Array, inside: Array
    ) -> Sides:
        """Worst-case bounds (Manski 1989), for a statistic of values and of a domain's flags."""
        unknown, unplaced = self.rows & np.isnan(values), self.rows & np.isnan(inside)
        if not ((unknown & (inside != 0)) | unplaced).any():
            return 0.0, 0.0
        cases = (
            (np.where(unknown, extreme, values), np.where(unplaced, side, inside))
            for extreme, side in product(self._extremes(values), (0, 1))
        )
        moved = np.array([statistic(*case).value for case in cases])
        moved -= statistic(values, inside).value
        return float(np.fmax.reduce(-moved, initial=0)), float(np.fmax.reduce(moved, initial=0))

    def _extremes(self, values: Array) -> tuple[float, Array | float]:
        """A count is taken to be no more than that of any page of up to twice its page's size,
        and on a page that is larger than all, to grow in proportion.
        """
        if is_flag(values):
            return 0, 1
        known, sizes = np.flatnonzero(~np.isnan(values)), self.sizes
        known = known[np.argsort(sizes[known])]
        smaller = np.maximum(sizes[known].searchsorted(2 * sizes, "right"), 1) - 1
        beyond = np.fmax(sizes / np.fmax.reduce(sizes[known], initial=1), 1)
        return min(values[known].min(), 0), np.maximum.accumulate(values[known])[smaller] * beyond


def allowing(fit: Fit, shift: Sides) -> Fit:
    error = fit.error + Error(bias=shift)
    return replace(fit, error=replace(error, ess=fit.error.ess, r_hat=fit.error.r_hat))


def matters(shift: Sides, without: Estimate) -> bool:
    value = without.value or 0
    arm = max((without.high or value) - value, value - (without.low or 0))
    return max(shift) > max(_LEAST_OF_ARM * arm, _LEAST_OF_VALUE * abs(value))
