"""The estimators and error bars of Kion-Crosby and Morozov (2018), as published."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from inference.data.arrays import Array
from inference.data.sample import Sample
from inference.estimators.base import Estimator, Factor, is_flag
from inference.estimators.paper.posterior import DEFAULT_LARGEST_SIZE, RatePosterior, SizePosterior
from inference.uncertainty.intervals import Estimate

GAUSSIAN_HITS = 20  # from here on the posterior of N is close to the paper's Gaussian
BOUNDED_HITS = 3  # with fewer, its upper tail is set by the prior's limit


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
        # The paper's 95% interval is ±2σ, not ±1.96σ.
        self._critical_value = (
            2.0 if confidence == 0.95 else float(special.ndtri((1 + confidence) / 2))
        )

    @cached_property
    def weights(self) -> Array:
        weights: Array = self.sample.inverse_weight * self.sample.portion
        return weights / weights.sum() if len(weights) else weights

    @cached_property
    def posterior(self) -> SizePosterior:
        targets, sample = self.sample.pseudotarget_trials
        target_weight = sample.nodes["weight"][sample.nodes.rows(targets)].sum()
        smallest = max(len(targets), 1)
        return SizePosterior(
            hits=int(np.isin(sample.ids, targets).sum()),
            exposure=float(target_weight * (sample.inverse_weight * sample.portion).sum()),
            smallest=smallest,
            largest=max(self.largest_size, smallest),
        )

    def rate_posterior(self, flags: Array) -> RatePosterior:
        return RatePosterior(int(np.nansum(flags)), len(flags))

    def size(self) -> Estimate:
        if not len(self.sample):
            return Estimate()
        posterior, tail = self.posterior, (1 - self.confidence) / 2
        if posterior.hits < BOUNDED_HITS:
            low = min(posterior.lower_bound(self.confidence), posterior.mode)
            return Estimate(posterior.mode if posterior.hits else None, low, None)
        if posterior.hits < GAUSSIAN_HITS:
            low = min(posterior.quantile(tail), posterior.mode)
            return Estimate(posterior.mode, low, max(posterior.quantile(1 - tail), posterior.mode))
        return self._gaussian(posterior.mode, posterior.mode**2 / posterior.hits)

    def mean(self, values: Array, *, owned_value: float | None = None) -> Estimate:
        estimate = self._gaussian(*self._moments(values))
        if estimate.value is None or not is_flag(values):
            return estimate
        # A flag never seen has σ = 0 by the formula; the rate's posterior still bounds it.
        unseen = self.rate_posterior(values).quantile(self.confidence) if not estimate.value else 0
        return replace(estimate, high=max(estimate.high or 0, unseen)).mapped(
            lambda share: min(max(share, 0.0), 1.0)
        )

    def total(self, values: Array, *, owned_value: float | None = None) -> Estimate:
        return self._times_size(*self._moments(values))

    def count_without(self, flags: Array, *, owned_value: float | None = None) -> Estimate:
        share, variance = self._moments(flags)
        return self._times_size(1 - share, variance)

    def product(self, factors: Sequence[Factor]) -> Estimate:
        value, relative_variance = 1.0, 0.0
        for values, power in factors:
            mean, variance = self._moments(values)
            if not mean > 0:
                return Estimate()
            value *= mean**power
            relative_variance += power**2 * variance / mean**2
        return self._gaussian(value, value**2 * relative_variance)

    def _moments(self, values: Array) -> tuple[float, float]:
        """⟨x⟩ = Σ x·p_x and σ² = Σ x²·p_x²/K_x, over the distinct values x."""
        known = ~np.isnan(values)
        if not known.any():
            return math.nan, math.nan
        distinct, which, visits = np.unique(values[known], return_inverse=True, return_counts=True)
        terms = distinct * np.bincount(which, self.weights[known]) / self.weights[known].sum()
        return float(terms.sum()), float((terms**2 / visits).sum())

    def _times_size(self, mean: float, variance: float) -> Estimate:
        size, hits = self.size(), self.posterior.hits
        if size.value is None or hits < GAUSSIAN_HITS:
            return size.mapped(lambda nodes: nodes * mean) if mean >= 0 else Estimate()
        size_variance = size.value**2 / hits
        product_variance = size_variance * (variance + mean**2) + size.value**2 * variance
        return self._gaussian(size.value * mean, product_variance)

    def _gaussian(self, value: float, variance: float) -> Estimate:
        arm = self._critical_value * math.sqrt(variance)
        return Estimate(value, value - arm, value + arm)
