"""The census method's mean, from sums that more visits can be added to."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from inference import intervals
from inference.data.arrays import Array
from inference.data.sample import Sample
from inference.estimators.base import is_flag
from inference.intervals import Estimate, jackknife_variance
from inference.uncertainty import mixing, widening

SCARCE_NODES = 5  # a flag seen on fewer distinct nodes gets an exact binomial interval


@dataclass(frozen=True)
class Mean:
    value: float
    replicates: Array  # with each group of walkers left out in turn
    residuals: Array  # each visit's first-order effect on the value


def ratio_mean(sums: Array, redirect_value: float | None) -> tuple[Array, float, float]:
    """⟨x⟩ = Σ (x + r·x̄)/w ÷ Σ (1 + r)/w: the whole sample's, then without each group in turn.

    A page counts for itself and its r redirects, and x̄ is the 1/w-weighted mean over the visits
    to redirects, or `redirect_value` if there were none. Without redirects it is Σ(x/w) / Σ(1/w),
    the ratio estimator of Kion-Crosby and Morozov (2018). Assumes that the walk is stationary,
    and that missing values are like the rest.

    `sums` is that of `mean_sums`. Also gives the denominator, and x̄ − ⟨x⟩ where x is known.
    """
    sums = sums[1:, sums[0] > 0]
    whole = sums.sum(axis=1, keepdims=True)
    amount, count, redirects, *of_visited, visited = np.hstack([whole, whole - sums])
    if visited[0] > 0:
        # A replicate that is left with no visit to a redirect borrows from the whole sample.
        sampled = visited > 1e-9 * visited[0]
        visited = np.where(sampled, visited, visited[0])
        each, known = (np.where(sampled, part, part[0]) / visited for part in of_visited)
    else:
        each, known = np.array([[redirect_value or 0.0], [redirect_value is not None]])
    count = count + redirects * known
    with np.errstate(all="ignore"):
        means = np.where(count > 1e-9 * count[0], (amount + redirects * each) / count, np.nan)
    # Rounding must not make a mean of nothing look positive.
    means[np.abs(means) < 1e-12 * abs(means[0])] = 0.0
    return means, float(count[0]), float(each[0] - means[0] * known[0])


def mean_sums(sample: Sample, values: Array) -> Array:
    """All that `ratio_mean` needs, with a column for each group of walkers."""
    known = ~np.isnan(values)
    values = np.where(known, values, 0.0)
    own, redirects, visited = sample.weight_parts
    terms = [None, own * values, own * known]
    if redirects.any() or visited.any():
        terms += [redirects, visited * values, visited * known, visited]
    sums = np.zeros((7, sample.tally.groups))
    sums[: len(terms)] = [sample.by_group(term) for term in terms]
    return sums


def fit_mean(
    sample: Sample, values: Array, redirect_value: float | None, sums: Array | None = None
) -> Mean | None:
    """None if no value is known."""
    known = ~np.isnan(values)
    sums = mean_sums(sample, values) if sums is None else sums
    means, count, redirect_excess = ratio_mean(sums, redirect_value)
    if not (known.any() and count > 0):
        return None
    own, redirects, visited = sample.weight_parts
    centred = np.where(known, values - means[0], 0.0)
    residuals = own * centred + redirects * redirect_excess
    if visited.any():
        residuals += visited * (centred - redirect_excess) * redirects.sum() / visited.sum()
    return Mean(float(means[0]), means[1:], residuals / count)


def nodes_with(sample: Sample, flagged: Array, or_redirects: bool) -> int:
    """How many distinct nodes have a flag, or else have redirects, if those all have it."""
    flagged = flagged | (sample.redirects > 0) if or_redirects else flagged
    return int(np.count_nonzero(np.bincount(sample.distinct[1], flagged)))


class CensusMean:
    """A mean and its jackknife interval. Adding visits costs the same however many there are.

    The widenings and diagnostics need a pass, so they stay those of the sample it began with.
    """

    def __init__(
        self,
        sample: Sample,
        values: Array,
        confidence: float,
        redirect_value: float | None = None,
        hidden: float = 0.0,
    ) -> None:
        self._confidence, self._redirect_value, self._hidden = confidence, redirect_value, hidden
        self._sums = np.zeros((7, sample.tally.groups))
        self._is_flag = self._non_negative = True
        self.add(sample, values)
        mean = fit_mean(sample, values, redirect_value, self._sums)
        self._known = mean is not None
        if mean is None:
            return
        self._ess, self._r_hat = mixing.convergence(sample, mean.residuals)
        self._shared_start = mixing.shared_start_widening(sample, mean.residuals)
        self._hidden_range = widening.hidden_value_range(sample, values) if hidden else (0.0, 0.0)
        self._scarce_trials: float | None = None
        if self._is_flag:
            self._excess = widening.redirect_share_excess(sample, values, confidence)
            rarer = min(nodes_with(sample, values == s, redirect_value == s) for s in (0, 1))
            if rarer < SCARCE_NODES or not ((mean.replicates > 0) & (mean.replicates < 1)).all():
                weights = sample.weights * ~np.isnan(values)
                self._scarce_trials = mixing.effective_count(sample, weights)

    def add(self, sample: Sample, values: Array) -> None:
        self._sums += mean_sums(sample, values)
        self._is_flag &= is_flag(values)
        self._non_negative &= not (values < 0).any()

    def estimate(self) -> Estimate:
        if not self._known:
            return Estimate()
        means = ratio_mean(self._sums, self._redirect_value)[0]
        value, replicates = float(means[0]), means[1:]
        if self._is_flag:
            found = self._share(min(max(value, 0.0), 1.0), replicates)
            found = found.widened(*self._excess, least=0, most=1)
        elif self._non_negative and (replicates > 0).all():
            found = intervals.log_interval(value, *self._spread(np.log(replicates)))
        else:
            found = intervals.linear_interval(value, *self._spread(replicates))
        found = widening.with_hidden_nodes(found, self._hidden, *self._hidden_range)
        return replace(found, ess=self._ess, r_hat=self._r_hat)

    def _share(self, share: float, replicates: Array) -> Estimate:
        trials = self._scarce_trials
        if trials is None:
            return intervals.logit_interval(share, *self._spread(special.logit(replicates)))
        variance = jackknife_variance(replicates)
        if 1e-24 < variance < math.inf:
            trials = min(trials, share * (1 - share) / variance)
        return intervals.scarce_share_interval(share, max(trials, 1.0), self._confidence)

    def _spread(self, replicates: Array) -> tuple[float, float]:
        critical_value = intervals.student_quantile(self._confidence, replicates)
        return jackknife_variance(replicates), critical_value * self._shared_start
