"""The difference and the ratio of two independent estimates, from their intervals.

Each limit takes its variances from the arms on its own side (MOVER: Zou and Donner 2008, Donner
and Zou 2012), so skewed intervals stay skewed, and the ratio excludes 1 when the difference
excludes 0.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from inference.arrays import Array
from inference.intervals import Error, Estimate, critical_value


def with_pooled_freedom(pair: Sequence[Estimate], confidence: float) -> Sequence[Estimate]:
    """Two variances together are better known than either, so Student's t shrinks (Welch 1947)."""
    errors = [each.fit.error if each.fit else Error() for each in pair]
    pooled = critical_value(confidence, (errors[0] + errors[1]).freedom)
    return [
        _with_arms(each, min(pooled / critical_value(confidence, error.freedom), 1))
        for each, error in zip(pair, errors, strict=True)
    ]


def gap(first: Estimate, second: Estimate) -> float:
    """Their difference, in units of its own arm towards 0; 0 if either has no interval.

    >>> gap(Estimate(10, 7, 13), Estimate(20, 16, 24)), gap(Estimate(10), Estimate(20))
    (2.0, 0.0)
    """
    found = difference(first, second)
    if not found.value:
        return 0.0
    return abs(found.value) / max(_arms(found)[found.value < 0], 1e-9 * abs(first.value or 1))


def difference(first: Estimate, second: Estimate) -> Estimate:
    """The second minus the first.

    >>> difference(Estimate(10, 7, 13), Estimate(20, 16, 24))
    Estimate(value=10.0, low=5.0, high=15.0, ess=None, r_hat=None, pages=None, doubt=None)
    """
    if first.value is None or second.value is None:
        return Estimate()
    (below_1, above_1), (below_2, above_2) = _arms(first), _arms(second)
    value = second.value - first.value
    return Estimate(
        value, value - math.hypot(below_2, above_1), value + math.hypot(above_2, below_1)
    )


def ratio(first: Estimate, second: Estimate) -> Estimate:
    """The second over the first, where that is positive and the second is not negative.

    >>> found = ratio(Estimate(10, 10, 10), Estimate(20, 16, 25))
    >>> found.value, round(found.low, 6), round(found.high, 6)
    (2.0, 1.6, 2.5)
    """
    if first.value is None or second.value is None or first.value <= 0 or second.value < 0:
        return Estimate()
    (below_1, above_1), (below_2, above_2) = _arms(first), _arms(second)
    low = _least_ratio(second.value, below_2, first.value, above_1)
    if second.value:
        inverse = _least_ratio(first.value, below_1, second.value, above_2)
    else:
        room = math.sqrt(max(first.value**2 - below_1**2, 0))
        inverse = room / above_2 if above_2 else math.inf
    return Estimate(second.value / first.value, low, 1 / inverse if inverse else None)


def _arms(estimate: Estimate) -> tuple[float, float]:
    value = estimate.value or 0.0
    return (
        math.inf if estimate.low is None else value - estimate.low,
        math.inf if estimate.high is None else estimate.high - value,
    )


def _with_arms(estimate: Estimate, factor: float) -> Estimate:
    (below, above), value = _arms(estimate), estimate.value or 0.0
    return replace(estimate, low=value - factor * below, high=value + factor * above)


def _least_ratio(top: float, below: float, bottom: float, above: float) -> float:
    """The r for which the lower limit of top − r·bottom is 0."""
    room = top**2 - below**2
    if room <= 0 or math.isinf(above):
        return 0.0
    return room / (top * bottom + math.sqrt((below * bottom) ** 2 + room * above**2))


Side = tuple[Array, Array]  # the values at a date, and 1 for the rows in its domain
