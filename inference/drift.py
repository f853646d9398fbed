"""Limits that allow for a network that changed while it was read."""

import math
from dataclasses import replace

from inference.intervals import Estimate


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
