"""The estimators and error bars of Kion-Crosby and Morozov (2018), as published."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from inference.data.arrays import Array
from inference.data.sample import Sample
from inference.estimators.base import Estimator, Factor
from inference.estimators.paper.posterior import (
    BOUNDED_HITS,
    DEFAULT_LARGEST_SIZE,
    GAUSSIAN_HITS,
    RatePosterior,
    SizePosterior,
)
from inference.estimators.paper.sums import PaperMean, gaussian_interval, size_estimate, with_visits
from inference.intervals import Estimate

__all__ = ["BOUNDED_HITS", "GAUSSIAN_HITS", "PaperEstimator"]


class PaperEstimator(Estimator):
    """N = (Σ_p w / K_p) · Σ 1/w, and ⟨x⟩ = Σ (x/w) / Σ 1/w, with σ_p = p/√K for every share p.

    The error bars assume independent steps and ignore the noise of Σ 1/w, so on real networks
    they are too narrow.
    """

    def __init__(
        self, sample: Sample, confidence: float, largest_size: float = DEFAULT_LARGEST_SIZE
    ) -> None:
        super().__init__(sample, confidence)
        self.sample = sample
        self.largest_size = largest_size

    @cached_property
    def weights(self) -> Array:
        weights = self.sample.visit_weight
        return weights / weights.sum() if len(weights) else weights

    @cached_property
    def posterior(self) -> SizePosterior:
        targets, sample = self.sample.pseudotarget_trials
        smallest = max(len(targets), 1)
        prior = SizePosterior(0, 0.0, smallest, max(self.largest_size, smallest))
        return with_visits(prior, sample, targets)

    def rate_posterior(self, flags: Array) -> RatePosterior:
        return RatePosterior(int(np.nansum(flags)), len(flags))

    def size(self) -> Estimate:
        return size_estimate(self.posterior, self.confidence) if len(self.sample) else Estimate()

    def running_mean(self, values: Array, redirect_value: float | None = None) -> PaperMean:
        return PaperMean(self.sample, values, self.confidence)

    def mean(self, values: Array, *, redirect_value: float | None = None) -> Estimate:
        return self.running_mean(values).estimate()

    def total(self, values: Array, *, redirect_value: float | None = None) -> Estimate:
        return self._times_size(*self.running_mean(values).moments())

    def count_without(self, flags: Array, *, redirect_value: float | None = None) -> Estimate:
        share, variance = self.running_mean(flags).moments()
        return self._times_size(1 - share, variance)

    def product(self, factors: Sequence[Factor]) -> Estimate:
        value, relative_variance = 1.0, 0.0
        for values, power in factors:
            mean, variance = self.running_mean(values).moments()
            if not mean > 0:
                return Estimate()
            value *= mean**power
            relative_variance += power**2 * variance / mean**2
        return gaussian_interval(value, value**2 * relative_variance, self.confidence)

    def _times_size(self, mean: float, variance: float) -> Estimate:
        size, hits = self.size(), self.posterior.hits
        if size.value is None or hits < GAUSSIAN_HITS:
            return size.mapped(lambda nodes: nodes * mean) if mean >= 0 else Estimate()
        size_variance = size.value**2 / hits
        product_variance = size_variance * (variance + mean**2) + size.value**2 * variance
        return gaussian_interval(size.value * mean, product_variance, self.confidence)
