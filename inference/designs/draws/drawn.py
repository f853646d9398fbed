"""The first phase: nodes that were drawn at random."""

import math
from collections.abc import Sequence

import numpy as np

from inference.data.arrays import Array
from inference.data.units import LINKS, Units
from inference.designs.draws.arcs import Arcs
from inference.designs.draws.recapture import Recaptures
from inference.sample import Sample
from inference.variance import Error, Fit, Linearised, Variance, independent

DRAWS = "draws"


class DrawnSample(Sample):
    """Each node was drawn independently, with a chance of 1 over its weight.

    Where those chances are unknown, the weights add up to an estimate of N, and `count_variance`
    is its variance relative to N².
    """

    _count_phase = LINKS

    def __init__(
        self, units: Units, weights: Array, confidence: float, count_variance: float | None = None
    ) -> None:
        super().__init__(units, confidence)
        self._weights, self._count_variance = weights, count_variance
        self._effects = np.sqrt(weights * np.maximum(weights - 1, 0))

    @classmethod
    def recaptured(cls, units: Units, recaptures: Recaptures, confidence: float) -> "DrawnSample":
        """Each distinct node is as likely as any other, however often it was drawn."""
        size, variance = recaptures.size()
        each = max(size / len(units), 1) if math.isfinite(size) else float(len(units))
        return cls(units, np.full(len(units), each), confidence, variance)

    @property
    def weights(self) -> Array:
        return self._weights

    @property
    def lone_size(self) -> Fit | None:
        return Fit(least=len(self.units)) if self._count_variance == math.inf else None

    def error(self, of: Linearised) -> Error:
        if self._count_variance is None:
            return Error((independent(DRAWS, of, self._effects, of.values),))
        total, relative = float(self._weights @ of.values), min(self._count_variance, 1.0)
        shares = independent(DRAWS, of, self._effects, of.values - total / self._weights.sum())
        return Error((shares, Variance(self._count_phase, relative, 2 * relative**2) * total))


class ArcSample(DrawnSample):
    """Runs whose draws have known shares. Each has its arcs, and the row of each of its draws.

    Every run's weights stand for all nodes, so they are averaged, by how much each run drew.
    """

    def __init__(
        self, units: Units, runs: Sequence[tuple[Arcs, Array | slice]], confidence: float
    ) -> None:
        drawn = max(sum(len(arcs.weights) for arcs, _ in runs), 1)
        self._runs = [(arcs, rows, len(arcs.weights) / drawn) for arcs, rows in runs]
        weights = np.zeros(len(units))
        for arcs, rows, part in self._runs:
            weights += np.bincount(np.arange(len(units))[rows], part * arcs.weights, len(units))
        super().__init__(units, weights, confidence)

    def error(self, of: Linearised) -> Error:
        further = (arcs.further_variance(part * of.values[rows]) for arcs, rows, part in self._runs)
        variances = tuple(Variance(DRAWS, variance, freedom=df) for variance, df in further)
        return super().error(of) + Error(variances)


class PartlyCounted(DrawnSample):
    """Draws with known shares count the nodes, and the other draws help to describe them."""

    _count_phase = DRAWS

    def __init__(self, counted: ArcSample) -> None:
        size, drawn = counted.size(), np.count_nonzero(counted.weights)
        weights = np.where(counted.weights > 0, counted.weights * drawn, size.value)
        weights /= len(weights)
        # With no node counted, the others are all that is known.
        variance = size.error.variance / size.value**2 if drawn else math.inf
        super().__init__(counted.units, weights.clip(1), counted.confidence, variance)
