"""One estimate from two independent samples of one population: uniform draws, and a walk."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from inference.data.arrays import Array
from inference.data.sample import Units
from inference.estimators.base import Estimator, Factor, is_flag
from inference.estimators.two_phase import TwoPhaseEstimator
from inference.intervals import Estimate, normal_quantile

_STEPS_TO_WEIGH_A_TAIL = 100  # a shorter walk has met little but hubs, and overrates them


@dataclass(frozen=True)
class _OnLogScale:
    centre: float
    below: float
    above: float

    @classmethod
    def of(cls, estimate: Estimate) -> "_OnLogScale | None":
        low, value, high = estimate.low, estimate.value, estimate.high
        if not (low and value and high and 0 < low <= value <= high):
            return None
        return cls(math.log(value), math.log(value / low), math.log(high / value))

    @property
    def arm(self) -> float:
        return (self.below + self.above) / 2


def gap(first: Estimate, second: Estimate) -> float:
    """Their difference, in units of its own interval's half-width; 0 if either has no interval."""
    one, other = _OnLogScale.of(first), _OnLogScale.of(second)
    if one is None or other is None:
        return 0.0
    lower, higher = sorted((one, other), key=lambda each: each.centre)
    return (higher.centre - lower.centre) / max(math.hypot(lower.above, higher.below), 1e-9)


def combined(drawn: Estimate, walked: Estimate, critical: float) -> Estimate:
    """The mean of the logarithms, each weighted by the inverse of its squared error.

    On that scale an estimate that came out low does not look more precise for it. Draws are
    unbiased and a walk may not be, so any squared difference beyond what chance explains is
    added to the walk's error: the more they disagree, the less the walk counts.

    >>> both = combined(Estimate(100, 90, 111), Estimate(100, 90, 111), 1.96)
    >>> round(both.low), round(both.high)
    (93, 108)
    >>> round(combined(Estimate(100, 90, 111), Estimate(30, 27, 33), 1.96).value)
    100
    """
    first, second = _OnLogScale.of(drawn), _OnLogScale.of(walked)
    if first is None or second is None or not first.arm:
        return drawn
    difference = critical * (first.centre - second.centre)
    bias_squared = max(difference**2 - first.arm**2 - second.arm**2, 0)
    share = first.arm**2 / (first.arm**2 + second.arm**2 + bias_squared)
    centre = (1 - share) * first.centre + share * second.centre
    below, above = (
        math.hypot((1 - share) * own, share * other, share * math.sqrt(bias_squared))
        for own, other in ((first.below, second.below), (first.above, second.above))
    )
    ess = (drawn.ess or 0) + (walked.ess or 0)
    value, low, high = np.exp([centre, centre - below, centre + above])
    return Estimate(value, low, high, ess or None)


class BothSamples(Units):
    """The draws, and after them the visits."""

    def __init__(self, drawn: Units, visits: Units) -> None:
        super().__init__(drawn.nodes, np.concatenate([drawn.rows, visits.rows]))
        self.unread = self.rows < 0
        self._parts = drawn, visits
        self._values: dict[str, Array] = {}

    def __getitem__(self, name: str) -> Array:
        return np.concatenate([part[name] for part in self._parts])

    @property
    def property_names(self) -> list[str]:
        return self._parts[0].property_names

    def values_of(self, name: str) -> Array:
        if name not in self._values:
            parts = [part.values_of(name) for part in self._parts]
            if any(part.dtype == object for part in parts):
                parts = [p if p.dtype == object else np.full(len(p), None) for p in parts]
            self._values[name] = np.concatenate(parts)
        return self._values[name]

    def refused_share(self, by: Array) -> Array:
        return np.concatenate([part.refused_share(by) for part in self._parts])

    def full_degree(self) -> Array:
        ends = self.values_of("_link_ends")
        degrees = np.concatenate([part.full_degree() for part in self._parts])
        return np.where(np.isnan(ends), degrees, ends)


class CombinedEstimator(Estimator):
    """Each estimate is made from both samples apart, and then `combined`.

    A walk that failed its own checks gets no weight, unless it alone has the values.
    """

    def __init__(
        self, draws: TwoPhaseEstimator, walk: Estimator, *, trust_means: bool, trust_size: bool
    ) -> None:
        super().__init__(BothSamples(draws.units, walk.units), draws.confidence)
        self.draws = draws
        self.walk = walk
        self._trust_means = trust_means
        self._trust_size = trust_size
        self._split = len(draws.units)
        self._critical = normal_quantile(draws.confidence)

    @cached_property
    def weights(self) -> Array:
        return np.concatenate([self.draws.weights, np.zeros(len(self.walk.units))])

    @cached_property
    def member_weights(self) -> Array:
        return np.concatenate([self.draws.member_weights, np.zeros(len(self.walk.units))])

    def weights_for(self, values: Array) -> Array:
        drawn = values[: self._split]
        if np.isnan(drawn).all():
            return np.concatenate([np.zeros(self._split), self.walk.weights])
        return np.concatenate([self.draws.weights_for(drawn), np.zeros(len(self.walk.units))])

    def size(self) -> Estimate:
        return self._both(self.draws.size(), self.walk.size, self._trust_size)

    def mean(self, values: Array, *, redirect_value: float | None = None) -> Estimate:
        drawn, visited = np.split(values, [self._split])
        estimate = self._both(
            self._with_the_tail(self.draws.mean(drawn), drawn, visited),
            lambda: self.walk.mean(visited, redirect_value=redirect_value),
            self._trust_means,
        )
        is_share = (estimate.high or 0) > 1 and is_flag(values)
        return replace(estimate, high=1.0) if is_share else estimate

    def total(self, values: Array, *, redirect_value: float | None = None) -> Estimate:
        drawn, visited = np.split(values, [self._split])
        return self._both(
            self._with_the_tail(self.draws.total(drawn), drawn, visited),
            lambda: self.walk.total(visited, redirect_value=redirect_value),
            self._trust_size,
        )

    def product(self, factors: Sequence[Factor]) -> Estimate:
        drawn = [(values[: self._split], power) for values, power in factors]
        visited = [(values[self._split :], power) for values, power in factors]
        estimate = self.draws.product(drawn)
        for (own, power), (other, _) in zip(drawn, visited, strict=True):
            estimate = self._with_the_tail(estimate, own, other, power)
        return self._both(estimate, lambda: self.walk.product(visited), self._trust_means)

    def _both(self, drawn: Estimate, walked: Callable[[], Estimate], trusted: bool) -> Estimate:
        if drawn.value is None:
            alone = walked()
            return alone if alone.value is not None or drawn.low is None else drawn
        return combined(drawn, walked(), self._critical) if trusted else drawn

    def _with_the_tail(
        self, estimate: Estimate, drawn: Array, visited: Array, power: float = 1
    ) -> Estimate:
        """Widen for values that the walk met beyond any among the draws, as it does with hubs.

        The draws then came out low, and look precise for the same reason. Their upper limit is
        raised by the part of the mean that the walk puts beyond their largest value.
        """
        known = drawn[self.draws.drawn.read]
        known = known[~np.isnan(known)]
        if (
            not len(known)
            or known.min() < 0
            or not known.any()
            or not self.draws.needs_links(drawn)
        ):
            return estimate
        beyond = self.walk.weighted_mean(np.maximum(visited - known.max(), 0))
        beyond *= len(visited) / (len(visited) + _STEPS_TO_WEIGH_A_TAIL)
        if not beyond > 0 or estimate.value is None or not (estimate.low and estimate.high):
            return estimate
        factor = (1 + beyond / self.draws.weighted_mean(drawn)) ** power
        if power > 0:
            return replace(estimate, high=estimate.high * factor)
        return replace(estimate, low=estimate.low * factor)
