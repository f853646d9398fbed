"""Wider limits for what a sample cannot show: unreadable values, and a changing network."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from inference.arrays import Array
from inference.intervals import Error, Estimate, Fit, Sides
from inference.sample import is_flag

_LEAST_OF_ARM, _LEAST_OF_VALUE = 1 / 3, 0.005  # a shift that is under either does not matter


@dataclass(frozen=True)
class Lost:
    """The sampled pages whose values could not be read."""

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
            (filled, np.where(unplaced, side, inside))
            for filled, side in product(self.filled(values), (0, 1))
        )
        moved = np.array([statistic(*case).value for case in cases])
        moved -= statistic(values, inside).value
        return float(np.fmax.reduce(-moved, initial=0)), float(np.fmax.reduce(moved, initial=0))

    def filled(self, values: Array) -> list[Array]:
        """The values with the lost ones all at their least, and all at their most."""
        unknown = self.rows & np.isnan(values)
        return [np.where(unknown, extreme, values) for extreme in self._extremes(values)]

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


def share_at_most(found: int, checked: int) -> float:
    """The share of nodes that changed, plus a standard error.

    >>> share_at_most(4, 200)
    0.03
    """
    return (found + math.sqrt(found)) / checked


def allowing_for(estimate: Estimate, share: float, size: float, *, has_grown: bool) -> Estimate:
    """Widened for a `share` of the `size` nodes being otherwise than they were read.

    A share or a count can be off by all of those. For any other figure that is unbounded, so they
    are taken to be off by their own size. What a complete count lacks of new nodes is unknown.

    >>> found = allowing_for(Estimate(200, 190, 210), 0.1, 1000, has_grown=False)
    >>> found.low, found.high
    (170.0, 230.0)
    """
    fit, value = estimate.fit, estimate.value
    if value is None:
        return estimate
    if fit and fit.is_total and has_grown and estimate.low == estimate.high:
        estimate = replace(estimate, high=None)
    is_share, is_count = bool(fit and fit.most == 1), bool(fit and fit.is_count)
    more = share * (1 if is_share else size if is_count else abs(value))
    # Nodes that were seen bound a total from below no longer, since they may have gone.
    least = 0 if (estimate.low or 0) >= 0 else -math.inf
    least, most = (fit.least, fit.most) if fit and not fit.is_total else (least, math.inf)
    widened = estimate.widened(more, more, least, most)
    return widened.around_a_count() if is_count else widened
