"""What every method can answer."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from inference.data.arrays import Array
from inference.data.sample import Units
from inference.intervals import Estimate, exactly

Factor = tuple[Array, float]


class Estimator(ABC):
    """Values hold one number for each of `units`; NaN marks one that is missing and left out.

    `redirect_value` is what the value is for every owned node, where that follows from what it is.
    """

    def __init__(self, units: Units, confidence: float) -> None:
        self.units = units
        self.confidence = confidence

    @property
    @abstractmethod
    def weights(self) -> Array:
        """Sampling weights that sum to 1. The weighted mean of values is the estimated mean."""

    @abstractmethod
    def size(self) -> Estimate: ...

    @abstractmethod
    def mean(self, values: Array, *, redirect_value: float | None = None) -> Estimate: ...

    @abstractmethod
    def total(self, values: Array, *, redirect_value: float | None = None) -> Estimate: ...

    @abstractmethod
    def product(self, factors: Sequence[Factor]) -> Estimate:
        """The product of positive means, each raised to a power."""

    def count_without(self, flags: Array, *, redirect_value: float | None = None) -> Estimate:
        """How many nodes lack a flag."""
        return self.total(
            1 - flags, redirect_value=None if redirect_value is None else 1 - redirect_value
        )

    @property
    def member_weights(self) -> Array:
        """The weights over units that are nearly all known to be members, for drawing from."""
        return self.weights

    def weights_for(self, values: Array) -> Array:
        """The weights for these values, where some are known only in a subsample."""
        return self.weights

    def weighted_mean(self, values: Array) -> float:
        known = ~np.isnan(values)
        weights = self.weights_for(values)[known]
        weight = weights.sum()
        return float((weights * values[known]).sum() / weight) if weight else np.nan


class ExactEstimator(Estimator):
    """Plain sums over a population that was read in full."""

    @property
    def weights(self) -> Array:
        return np.full(len(self.units), 1 / len(self.units))

    def size(self) -> Estimate:
        return exactly(len(self.units))

    def mean(self, values: Array, *, redirect_value: float | None = None) -> Estimate:
        known = values[~np.isnan(values)]
        return exactly(known.mean()) if len(known) else Estimate()

    def total(self, values: Array, *, redirect_value: float | None = None) -> Estimate:
        known = values[~np.isnan(values)]
        return exactly(known.sum() * (len(values) / len(known))) if len(known) else Estimate()

    def product(self, factors: Sequence[Factor]) -> Estimate:
        means = np.array([self.weighted_mean(values) for values, _ in factors])
        if not (means > 0).all():
            return Estimate()
        return exactly(np.prod(means ** np.array([power for _, power in factors])))


def is_flag(values: Array) -> bool:
    return bool(((values == 0) | (values == 1) | np.isnan(values)).all())
