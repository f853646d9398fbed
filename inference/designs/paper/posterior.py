"""The paper's posteriors: of a hitting rate, and of the size of the network."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from inference.data.arrays import Array

DEFAULT_LARGEST_SIZE = 1e12
GAUSSIAN_HITS = 20  # from here on the posterior of N is close to the paper's Gaussian
BOUNDED_HITS = 3  # with fewer, its upper tail is set by the prior's limit
_GRID_POINTS = 8001
_NEGLIGIBLE = 45.0  # log units below the peak


@dataclass(frozen=True)
class RatePosterior:
    """Posterior of the rate q at which a walk hits a set: gamma(hits + 1, steps) on [0, 1].

    Assumes exponential return times and a uniform prior (Kion-Crosby and Morozov, eq. 6).

    >>> RatePosterior(hits=50, steps=1000).mode
    0.05
    """

    hits: int
    steps: int

    @property
    def mode(self) -> float:
        return self.hits / self.steps

    @property
    def mean(self) -> float:
        kept = special.gammainc(self.hits + 2, self.steps) / self._mass
        return float((self.hits + 1) / self.steps * kept)

    def quantile(self, probability: float) -> float:
        return float(special.gammaincinv(self.hits + 1, probability * self._mass) / self.steps)

    def density(self, rate: ArrayLike) -> Array:
        rate = np.asarray(rate, float)
        expected = self.steps * np.clip(rate, 0, 1)
        log_poisson = special.xlogy(self.hits, expected) - expected - special.gammaln(self.hits + 1)
        return np.where((rate >= 0) & (rate <= 1), self.steps * np.exp(log_poisson) / self._mass, 0)

    @property
    def _mass(self) -> float:
        return float(special.gammainc(self.hits + 1, self.steps))


@dataclass(frozen=True)
class SizePosterior:
    """Posterior of N: proportional to N^-hits · exp(-exposure/N) on [smallest, largest].

    `exposure` is ℓ·N_p·⟨w⟩_p/⟨w⟩ (Kion-Crosby and Morozov, eq. 12). N is treated as continuous,
    and integrals run over a grid in log N that covers the mass, so any range costs the same.

    >>> SizePosterior(hits=100, exposure=1e8, smallest=10).mode
    1000000.0
    """

    hits: int
    exposure: float
    smallest: float
    largest: float = DEFAULT_LARGEST_SIZE

    @property
    def mode(self) -> float:
        peak = self.exposure / self.hits if self.hits else self.largest
        return float(min(max(peak, self.smallest), self.largest))

    @property
    def mean(self) -> float:
        return math.exp(self._integral(2)[2] - self._integral(1)[2])

    def quantile(self, probability: float) -> float:
        grid, cumulative, _ = self._mass
        return math.exp(np.interp(probability, cumulative, grid))

    def density(self, size: ArrayLike) -> Array:
        size = np.asarray(size, float)
        log_size = np.log(np.clip(size, self.smallest, self.largest))
        density = np.exp(self._log_kernel(log_size, 0) - self._mass[2])
        return np.where((size >= self.smallest) & (size <= self.largest), density, 0.0)

    def lower_bound(self, confidence: float) -> float:
        """The size below which so few hits would be a surprise. It does not depend on `largest`."""
        most_expected = float(special.gammaincinv(self.hits + 1, confidence))
        return max(self.smallest, self.exposure / most_expected)

    @cached_property
    def _mass(self) -> tuple[Array, Array, float]:
        return self._integral(1)

    def _log_kernel(self, log_size: Array, power: int) -> Array:
        kernel: Array = (power - self.hits) * log_size - self.exposure * np.exp(-log_size)
        return kernel

    def _integral(self, power: int) -> tuple[Array, Array, float]:
        """Grid, normalised running integral and log of the whole of N^power · kernel d(log N)."""
        grid = np.linspace(math.log(self.smallest), math.log(self.largest) + 1e-12, _GRID_POINTS)
        for _ in range(2):
            kernel = self._log_kernel(grid, power)
            first, last = np.flatnonzero(kernel > kernel.max() - _NEGLIGIBLE)[[0, -1]]
            ends = grid[[max(first - 1, 0), min(last + 1, len(grid) - 1)]]
            grid = np.linspace(ends[0], ends[1], _GRID_POINTS)
        kernel = self._log_kernel(grid, power)
        height = np.exp(kernel - kernel.max())
        running = np.concatenate([[0], np.cumsum((height[1:] + height[:-1]) / 2 * np.diff(grid))])
        return grid, running / running[-1], float(kernel.max() + math.log(running[-1]))
