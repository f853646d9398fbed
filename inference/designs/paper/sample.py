"""The estimators and error bars of Kion-Crosby and Morozov (2018), as published."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from inference.data.arrays import Array
from inference.data.units import Visits
from inference.designs.paper.posterior import (
    DEFAULT_LARGEST_SIZE,
    GAUSSIAN_HITS,
    RatePosterior,
    SizePosterior,
)
from inference.designs.paper.sums import PaperMean, gaussian_interval, size_estimate, with_visits
from inference.sample import Factor, Sample
from inference.variance import Error, Fit, Linearised, Range, independent


class PaperSample(Sample):
    """N = (Σ_p w / K_p) · Σ 1/w, and ⟨x⟩ = Σ (x/w) / Σ 1/w, with σ_p = p/√K for every share p.

    The error bars assume independent steps and ignore the noise of Σ 1/w, so on real networks
    they are too narrow. They are the paper's own, so they replace the usual questions.
    """

    def __init__(
        self, visits: Visits, confidence: float, largest_size: float = DEFAULT_LARGEST_SIZE
    ) -> None:
        super().__init__(visits, confidence)
        self.visits = visits
        self.largest_size = largest_size

    @cached_property
    def weights(self) -> Array:
        weights, size = self.visits.visit_weight, np.nan_to_num(self.size().value, nan=1)
        return weights * (size / weights.sum()) if len(weights) else weights

    @cached_property
    def posterior(self) -> SizePosterior:
        targets, visits = self.visits.pseudotarget_trials
        smallest = max(len(targets), 1)
        prior = SizePosterior(0, 0.0, smallest, max(self.largest_size, smallest))
        return with_visits(prior, visits, targets)

    @property
    def lone_size(self) -> Fit | None:
        return self.size() if self.estimate(self.size()).high is None else None

    def rate_posterior(self, flags: Array) -> RatePosterior:
        return RatePosterior(int(np.nansum(flags)), len(flags))

    def running_mean(self, values: Array, first: Fit) -> PaperMean:
        return PaperMean(self.visits, values, self.confidence)

    def error(self, of: Linearised) -> Error:
        """For a further phase, which the paper does not have."""
        size, total = self.size(), float(self.weights @ of.values)
        centred = of.values - total / self.weights.sum()
        error = Error((independent("walk", of, self.weights, centred),))
        return error if self.lone_size else error + size.error * (total / size.value)

    def size(self) -> Fit:
        return self._size

    def mean(self, values: Array, possible: Range | None = None) -> Fit:
        fit = PaperMean(self.visits, values, self.confidence).fit()
        return self.resting_on(fit.within(possible or self.range_like(values)), ~np.isnan(values))

    def total(
        self, values: Array, inside: Array | None = None, possible: Range | None = None
    ) -> Fit:
        within = values if inside is None else np.where(inside == 0, 0, values * inside)
        least = 0 if (possible or self.range_like(values)).least >= 0 else -math.inf
        return self._total(within).within(Range(least))

    def _total(self, values: Array) -> Fit:
        mean, variance = PaperMean(self.visits, values, self.confidence).moments()
        size, hits = self.size(), self.posterior.hits
        if not mean:
            return self._times_lone_size(self.mean(values), size)
        if hits < GAUSSIAN_HITS:
            return size * mean if mean > 0 else Fit()
        variance = size.value**2 * ((variance + mean**2) / hits + variance)
        return gaussian_interval(size.value * mean, variance, self.confidence)

    def product(self, factors: Sequence[Factor]) -> Fit:
        moments = [(*PaperMean(self.visits, x, self.confidence).moments(), p) for x, p in factors]
        if not all(mean > 0 for mean, _, _ in moments):
            return Fit()
        value = math.prod(mean**power for mean, _, power in moments)
        relative = sum(power**2 * variance / mean**2 for mean, variance, power in moments)
        return gaussian_interval(value, value**2 * relative, self.confidence)

    @cached_property
    def _size(self) -> Fit:
        return size_estimate(self.posterior, self.confidence) if len(self.visits) else Fit()
