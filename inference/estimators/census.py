"""The default method: size, means and totals from a walk, with a jackknife across walkers."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from inference import intervals
from inference.data.arrays import Array
from inference.data.overlap import Overlap
from inference.data.sample import Sample
from inference.estimators.base import Estimator, Factor, is_flag
from inference.estimators.means import SCARCE_NODES, CensusMean, Mean, fit_mean, nodes_with
from inference.estimators.size import SizeFit, fit_size, nodes_known, size_without_overlap
from inference.intervals import Estimate, jackknife_variance
from inference.uncertainty import mixing, widening

_BOUNDED_OVERLAPS = 3


class CensusEstimator(Estimator):
    """Means are `ratio_mean`'s and size is `recapture_size`'s. A total is their product.

    Intervals leave out one group of walkers at a time and use Student's t, so they allow for the
    correlation along a walk. They assume that walkers are independent and have mixed.
    """

    def __init__(self, sample: Sample, confidence: float) -> None:
        super().__init__(sample, confidence)
        self.sample = sample

    @cached_property
    def overlap(self) -> Overlap:
        return Overlap(self.sample)

    @cached_property
    def overlaps(self) -> float:
        """The effective number of times that one walker came upon another's marks."""
        sample, fit = self.sample, self._size_fit
        nodes = mixing.effective_count(sample, sample.visit_weight * self.overlap.marked)
        # One meeting can yield a string of marked nodes; K independent ones give a variance of 1/K.
        variance = jackknife_variance(fit.replicates) + fit.cross_variance if fit else 0.0
        return min(nodes, 1 / variance) if 0 < variance < math.inf else nodes

    @cached_property
    def hidden(self) -> float:
        return widening.hidden_by_hubs(self.sample)

    @cached_property
    def doubled(self) -> float:
        return widening.doubled_by_aliases(self.sample)

    @property
    def weights(self) -> Array:
        return self.sample.weights

    def size(self) -> Estimate:
        if not len(self.sample):
            return Estimate()
        floor, fit = nodes_known(self.overlap), self._size_fit
        if fit is None:
            return Estimate(None, max(floor, size_without_overlap(self.overlap, self.confidence)))
        estimate = self._scaled_size(fit, Mean(1.0, np.ones(1), np.zeros(1)), unmarked_part=1.0)
        return estimate.mapped(lambda size: max(size, floor)).around_a_count()

    def running_mean(self, values: Array, redirect_value: float | None = None) -> CensusMean:
        return CensusMean(self.sample, values, self.confidence, redirect_value, self.hidden)

    def mean(self, values: Array, *, redirect_value: float | None = None) -> Estimate:
        return self.running_mean(values, redirect_value).estimate()

    def total(self, values: Array, *, redirect_value: float | None = None) -> Estimate:
        sample, fit = self.sample, self._size_fit
        mean = fit_mean(sample, values, redirect_value)
        if mean is None:
            return Estimate()
        positive, flag = np.nanmin(values) >= 0, is_flag(values)
        if fit is not None and not positive:
            residuals = fit.residuals * mean.value + mean.residuals
            spread = self._spread(np.exp(fit.replicates) * mean.replicates, residuals)
            estimate = intervals.linear_interval(fit.value * mean.value, *spread)
            return estimate.mapped(lambda total: total * self._floor_ratio(fit))
        scarce = flag and nodes_with(sample, values == 1, redirect_value == 1) < SCARCE_NODES
        if fit is None or scarce or not (mean.replicates > 0).all():
            size, each = self.size(), self.mean(values, redirect_value=redirect_value)
            pairs = (size.value, each.value), (size.low, each.low), (size.high, each.high)
            limits = [None if a is None or b is None else a * max(b, 0) for a, b in pairs]
            return Estimate(*limits) if positive else Estimate()
        like_unmarked = self.weighted_mean(np.where(fit.least_marked, values, np.nan))
        part = like_unmarked / mean.value if like_unmarked >= 0 else 1.0
        estimate = self._scaled_size(fit, mean, unmarked_part=min(part, 1.0))
        value = fit.value * mean.value * self._floor_ratio(fit)
        estimate = replace(estimate, value=value, high=estimate.high and max(estimate.high, value))
        if not flag:
            return estimate
        less, more = widening.redirect_share_excess(sample, values, self.confidence)
        return estimate.widened(less * fit.value, more * fit.value, least=0).around_a_count()

    def count_without(self, flags: Array, *, redirect_value: float | None = None) -> Estimate:
        count = super().count_without(flags, redirect_value=redirect_value)
        return widening.with_unmet_articles(count, self.sample.inverse_weight[flags == 0])

    def product(self, factors: Sequence[Factor]) -> Estimate:
        value, replicates, residuals = 1.0, np.zeros(1), np.zeros(1)
        for values, power in factors:
            mean = fit_mean(self.sample, values, None)
            if mean is None or not (mean.replicates > 0).all():
                return Estimate()
            value *= mean.value**power
            replicates = replicates + power * np.log(mean.replicates)
            residuals = residuals + power * mean.residuals / mean.value
        estimate = intervals.log_interval(value, *self._spread(replicates, residuals))
        return self._diagnosed(estimate, residuals)

    @cached_property
    def _size_fit(self) -> SizeFit | None:
        return fit_size(self.overlap)

    def _floor_ratio(self, fit: SizeFit) -> float:
        return max(1.0, nodes_known(self.overlap) / fit.value)

    def _scaled_size(self, fit: SizeFit, mean: Mean, *, unmarked_part: float) -> Estimate:
        """Size times a mean, to which an unmarked node adds `unmarked_part` of a typical one's."""
        value = fit.value * mean.value
        residuals = fit.residuals + mean.residuals / mean.value
        variance, critical_value = self._spread(
            fit.replicates + np.log(mean.replicates),
            residuals,
            fit.cross_variance + fit.worst_unseen_variance * unmarked_part**2,
        )
        variance += fit.cross_variance
        if self.overlaps < _BOUNDED_OVERLAPS or not math.isfinite(variance):
            most_expected = float(special.gammaincinv(self.overlaps + 1, self.confidence))
            return Estimate(value, value * self.overlaps / most_expected, None)
        third = fit.third_moment * unmarked_part**3
        found, worst = (
            intervals.log_interval(value, variance + more * unmarked_part**2, critical_value, third)
            for more in (fit.unseen_variance, fit.worst_unseen_variance)
        )
        widened = replace(
            found,
            low=found.low and found.low * (1 - self.doubled),
            high=found.high and worst.high and max(found.high, worst.high) * (1 + self.hidden),
        )
        return self._diagnosed(widened, residuals)

    def _spread(
        self, replicates: Array, residuals: Array, steady_variance: float = 0.0
    ) -> tuple[float, float]:
        """The jackknife's variance, and the interval's critical value."""
        critical_value = intervals.student_quantile(self.confidence, replicates, steady_variance)
        shared_start = mixing.shared_start_widening(self.sample, residuals)
        return jackknife_variance(replicates), critical_value * shared_start

    def _diagnosed(self, estimate: Estimate, residuals: Array) -> Estimate:
        ess, r_hat = mixing.convergence(self.sample, residuals)
        return replace(estimate, ess=ess, r_hat=r_hat)
