"""The default method: weighted means and mark-recapture, with a jackknife across walkers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from inference.data.arrays import Array
from inference.data.sample import Sample
from inference.designs.walk.hubs import doubled_by_aliases, hidden_by_hubs
from inference.designs.walk.overlap import Overlap
from inference.estimators.base import Estimator, Factor, is_flag
from inference.estimators.size import SizeFit, fit_size
from inference.uncertainty import intervals, mixing
from inference.uncertainty.intervals import Estimate, jackknife_variance

SCARCE_NODES = 5  # a flag seen on fewer distinct nodes gets an exact binomial interval
_BOUNDED_OVERLAPS = 3


@dataclass(frozen=True)
class _Mean:
    value: float
    replicates: Array
    residuals: Array


class CensusEstimator(Estimator):
    """⟨x⟩ = Σ (x/w) / Σ 1/w; a total is the size times a mean.

    Owned nodes are counted from their owners, and visits to them only tell what they are like.
    Intervals leave out one group of walkers at a time and use Student's t, so they allow for the
    correlation along a walk. They assume that walkers are independent and have mixed.
    """

    def __init__(self, sample: Sample, confidence: float) -> None:
        super().__init__(sample, confidence)
        self.sample = sample
        self._present = np.bincount(sample.group, minlength=sample.tally.groups) > 0
        self._base = sample.inverse_weight * sample.portion
        self._owned = sample["owned"]
        self._owns = sample["owns"] * self._base

    @cached_property
    def overlap(self) -> Overlap:
        return Overlap(self.sample)

    @cached_property
    def overlaps(self) -> float:
        """The effective number of times that one walker came upon another's marks."""
        nodes, fit = (
            mixing.effective_count(self.sample, self._base * self.overlap.marked),
            self._size_fit,
        )
        # One meeting can yield a string of marked nodes; K independent ones give a variance of 1/K.
        variance = jackknife_variance(fit.replicates) + fit.cross_variance if fit else 0.0
        return min(nodes, 1 / variance) if 0 < variance < math.inf else nodes

    @cached_property
    def hidden(self) -> float:
        return hidden_by_hubs(self.sample)

    @cached_property
    def doubled(self) -> float:
        return doubled_by_aliases(self.sample)

    @cached_property
    def weights(self) -> Array:
        weights = self._base.copy()
        if self._owned.any():
            weights[self._owned] *= self._owns.sum() / weights[self._owned].sum()
        return weights / weights.sum() if weights.any() else weights

    def size(self) -> Estimate:
        if not len(self.sample):
            return Estimate()
        floor, fit = self._nodes_known(), self._size_fit
        if fit is None:
            return Estimate(None, max(floor, self._size_without_overlap()), None)
        estimate = self._scaled_size(fit, _Mean(1.0, np.ones(1), np.zeros(1)), unmarked_part=1.0)
        return estimate.mapped(lambda size: max(size, floor)).around_a_count()

    def mean(self, values: Array, *, owned_value: float | None = None) -> Estimate:
        mean = self._mean(values, owned_value)
        if mean is None:
            return Estimate()
        if is_flag(values):
            estimate = self._share(mean, values, owned_value)
            estimate = estimate.widened(*self._owned_allowance(values), least=0, most=1)
        elif np.nanmin(values) >= 0 and (mean.replicates > 0).all():
            spread = self._spread(np.log(mean.replicates), mean.residuals)
            estimate = intervals.log_interval(mean.value, *spread)
        else:
            estimate = self._linear(mean)
        return self._diagnosed(self._allowing_for_hidden(estimate, values), mean.residuals)

    def total(self, values: Array, *, owned_value: float | None = None) -> Estimate:
        mean, fit = self._mean(values, owned_value), self._size_fit
        if mean is None:
            return Estimate()
        positive = np.nanmin(values) >= 0
        if fit is not None and not positive:
            replicates = np.exp(fit.replicates) * mean.replicates
            residuals = fit.residuals * mean.value + mean.residuals
            estimate = self._linear(_Mean(fit.value * mean.value, replicates, residuals))
            return estimate.mapped(lambda total: total * self._floor_ratio(fit))
        scarce = is_flag(values) and self._nodes_with(values == 1, owned_value == 1) < SCARCE_NODES
        if fit is None or scarce or not (mean.replicates > 0).all():
            size, each = self.size(), self.mean(values, owned_value=owned_value)
            pairs = (size.value, each.value), (size.low, each.low), (size.high, each.high)
            limits = [None if a is None or b is None else a * max(b, 0) for a, b in pairs]
            return Estimate(*limits) if positive else Estimate()
        like_unmarked = self.weighted_mean(np.where(fit.least_marked, values, np.nan))
        part = like_unmarked / mean.value if like_unmarked >= 0 else 1.0
        estimate = self._scaled_size(fit, mean, unmarked_part=min(part, 1.0))
        value = fit.value * mean.value * self._floor_ratio(fit)
        estimate = replace(estimate, value=value, high=estimate.high and max(estimate.high, value))
        if not is_flag(values):
            return estimate
        less, more = self._owned_allowance(values)
        return estimate.widened(less * fit.value, more * fit.value, least=0).around_a_count()

    def product(self, factors: Sequence[Factor]) -> Estimate:
        value, replicates, residuals = 1.0, np.zeros(1), np.zeros(1)
        for values, power in factors:
            mean = self._mean(values, None)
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

    def _nodes_known(self) -> float:
        """Nodes that certainly exist: those listed, unless some listed ones proved not to."""
        sample = self.sample
        if sample.tally.one_way or sample.refused_share(~sample.nodes["live"]).any():
            _, which = sample.distinct
            return float(round((sample.portion / np.bincount(which)[which]).sum()))
        return float(len(self.overlap.masks))

    def _floor_ratio(self, fit: SizeFit) -> float:
        return max(1.0, self._nodes_known() / fit.value)

    def _size_without_overlap(self) -> float:
        """Were the network smaller than this, some visit would probably have met a mark."""
        others = self.overlap.marked_by_others[0][self._present].mean()
        trials = mixing.effective_count(self.sample, self._base)
        return float(others * trials / -math.log(1 - self.confidence))

    def _scaled_size(self, fit: SizeFit, mean: _Mean, *, unmarked_part: float) -> Estimate:
        """Size times a mean, to which an unmarked node adds `unmarked_part` of a typical one's."""
        value = fit.value * mean.value
        residuals = fit.residuals + mean.residuals / mean.value
        variance, reach = self._spread(
            fit.replicates + np.log(mean.replicates),
            residuals,
            fit.cross_variance + fit.worst_unseen_variance * unmarked_part**2,
        )
        variance += fit.cross_variance
        if self.overlaps < _BOUNDED_OVERLAPS or not math.isfinite(variance):
            most_expected = float(special.gammaincinv(self.overlaps + 1, self.confidence))
            return Estimate(value, value * self.overlaps / most_expected, None)
        third_moment = fit.third_moment * unmarked_part**3
        found, worst = (
            intervals.log_interval(value, variance + unseen * unmarked_part**2, reach, third_moment)
            for unseen in (fit.unseen_variance, fit.worst_unseen_variance)
        )
        widened = replace(
            found,
            low=found.low and found.low * (1 - self.doubled),
            high=found.high and worst.high and max(found.high, worst.high) * (1 + self.hidden),
        )
        return self._diagnosed(widened, residuals)

    def _mean(self, values: Array, owned_value: float | None) -> _Mean | None:
        known = ~np.isnan(values)
        if not known.any():
            return None
        values = np.where(known, values, 0.0)
        free, owned = self._base * ~self._owned, self._base * self._owned
        terms = [free * values, free * known, self._owns, owned * values, owned * known, owned]
        sums = np.stack([self.sample.by_group(term) for term in terms])[:, self._present]
        whole = sums.sum(axis=1, keepdims=True)
        amount, count, owns, *of_owned, owned_count = np.hstack([whole, whole - sums])
        # Column 0 is the whole sample; a replicate left with no owned node borrows from it.
        if owned_count[0] > 0:
            sampled = owned_count > 1e-9 * owned_count[0]
            owned_count = np.where(sampled, owned_count, owned_count[0])
            each, knowns = (np.where(sampled, part, part[0]) / owned_count for part in of_owned)
        else:
            each = np.array([owned_value or 0.0])
            knowns = np.array([float(owned_value is not None)])
        count = count + owns * knowns
        if not count[0] > 0:
            return None
        with np.errstate(all="ignore"):
            means = np.where(count > 1e-9 * count[0], (amount + owns * each) / count, np.nan)
        centred, owned_centred = values - means[0] * known, each[0] - means[0] * knowns[0]
        residuals = free * centred + self._owns * owned_centred
        if owned_count[0] > 0:
            residuals += owned * (centred - owned_centred) * owns[0] / owned_count[0]
        # Rounding must not make a mean of nothing look positive.
        means[np.abs(means) < 1e-12 * abs(means[0])] = 0.0
        return _Mean(float(means[0]), means[1:], residuals / count[0])

    def _nodes_with(self, flagged: Array, or_owning: bool) -> int:
        flagged = flagged | (self._owns > 0) if or_owning else flagged
        return int(np.count_nonzero(np.bincount(self.sample.distinct[1], flagged)))

    def _share(self, mean: _Mean, flags: Array, owned_value: float | None) -> Estimate:
        share = min(max(mean.value, 0.0), 1.0)
        rarer = min(self._nodes_with(flags == side, owned_value == side) for side in (0, 1))
        if rarer >= SCARCE_NODES and ((mean.replicates > 0) & (mean.replicates < 1)).all():
            spread = self._spread(special.logit(mean.replicates), mean.residuals)
            return intervals.logit_interval(share, *spread)
        trials = mixing.effective_count(self.sample, self.weights * ~np.isnan(flags))
        variance = jackknife_variance(mean.replicates)
        if 1e-24 < variance < math.inf:
            trials = min(trials, share * (1 - share) / variance)
        return intervals.scarce_share_interval(share, max(trials, 1.0), self.confidence)

    def _owned_allowance(self, flags: Array) -> tuple[float, float]:
        """How far Wilson's interval for the owned nodes' share reaches beyond a symmetric one.

        A few visits stand for all of them, and a share seen in a few visits is skewed. That does
        not apply to a flag that is alike for all owned nodes of one degree.
        """
        known = self._owned & ~np.isnan(flags)
        lengths, flagged = self.sample["lengths"][known], flags[known] == 1
        if not np.intersect1d(lengths[flagged], lengths[~flagged]).size:
            return 0.0, 0.0
        share = float(np.average(flagged, weights=self._base[known]))
        trials = mixing.effective_count(self.sample, self._base * known)
        less, more = intervals.wilson_excess(share, trials, self.confidence)
        part = float(self.weights[known].sum() / self.weights[~np.isnan(flags)].sum())
        return part * less, part * more

    def _linear(self, mean: _Mean) -> Estimate:
        variance, reach = self._spread(mean.replicates, mean.residuals)
        arm = reach * math.sqrt(variance)
        return Estimate(mean.value, mean.value - arm, mean.value + arm)

    def _spread(
        self, replicates: Array, residuals: Array, steady_variance: float = 0.0
    ) -> tuple[float, float]:
        """The jackknife's variance, and how many deviations the interval must reach."""
        reach = intervals.student_quantile(self.confidence, replicates, steady_variance)
        widening = mixing.shared_start_widening(self.sample, residuals)
        return jackknife_variance(replicates), reach * widening

    def _allowing_for_hidden(self, estimate: Estimate, values: Array) -> Estimate:
        """Let the hidden nodes be as unlike the rest as any poorly linked node that was seen."""
        if not self.hidden or estimate.low is None or estimate.high is None:
            return estimate
        known = ~np.isnan(values)
        lengths = self.sample["lengths"][known]
        alike = values[known][lengths <= np.quantile(lengths, 0.02)]
        low = (estimate.low + self.hidden * alike.min()) / (1 + self.hidden)
        high = (estimate.high + self.hidden * alike.max()) / (1 + self.hidden)
        return replace(estimate, low=min(low, estimate.low), high=max(high, estimate.high))

    def _diagnosed(self, estimate: Estimate, residuals: Array) -> Estimate:
        ess, r_hat = mixing.convergence(self.sample, residuals)
        return replace(estimate, ess=ess, r_hat=r_hat)
