"""Estimates of a trait that is known for a subsample of a crawl."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from inference import intervals
from inference.data.arrays import Array
from inference.data.sample import Units
from inference.estimators.base import Estimator, Factor, is_flag
from inference.intervals import Estimate, normal_quantile
from inference.labelling.drawing import Frame
from inference.labelling.subsample import Subsample, variance_of

_SCARCE_LABELS = 5  # a flag seen on fewer gets an exact binomial interval, and a number none
_FEWEST_ALIKE = 20  # fewer equal values may be chance, and give no interval
_UNSEEN_MISTAKES = 3  # a model that made none on the labels may make this many: the rule of three


@dataclass(frozen=True)
class _Mean:
    value: float
    terms: Array  # what each label adds to its error
    predicted: Array | None  # what each of the crawl's units adds, times its weight
    counted: Array  # each label's share in it


class LabelledEstimator(Estimator):
    """⟨y⟩ = Σ aᵢyᵢ / Σ aᵢ over the labelled nodes, where aᵢ = Wᵢ/πᵢ.

    Its variance is the labelling's, Σ (1 − πᵢ)·aᵢ²·eᵢ², plus the crawl's (Särndal, Swensson and
    Wretman 1992, chapter 9). The weights are calibrated so that the labelled nodes have the
    crawl's mean of each of `predictors`, and eᵢ is the residual from those. With a model's guess
    as the predictor, this is prediction-powered inference with the best weight on the guess.

    `units` are the crawl's, then any labelled nodes that are no longer among them. The labels
    stand for the units in `scope`; the others count with their own values.
    """

    def __init__(
        self,
        crawl: Estimator,
        units: Units,
        subsamples: Sequence[Subsample],
        scope: Array | None = None,
        predictors: Sequence[Array] = (),
        strata: Sequence[Array] = (),
    ) -> None:
        super().__init__(units, crawl.confidence)
        self._crawl, self._subsamples = crawl, subsamples
        self._scope = np.ones(len(crawl.units), bool) if scope is None else scope
        self._is_predicted = bool(predictors)
        self._columns = [*strata, *predictors]
        self._rows, self._chances, self._drawn_weights = (
            np.concatenate([np.zeros(0, int), *(getattr(each, name) for each in subsamples)])
            for name in ("rows", "chances", "weights")
        )

    @cached_property
    def weights(self) -> Array:
        weights = np.zeros(len(self.units))
        if len(self._rows):
            weights[: len(self._scope)] = self._crawl.member_weights * ~self._scope
            np.add.at(weights, self._rows, self._calibration[0])
        return weights

    def size(self) -> Estimate:
        return self._crawl.size()

    def mean(self, values: Array, *, redirect_value: float | None = None) -> Estimate:
        mean = self._mean(values)
        if mean is None:
            return Estimate()
        seen = values[self._rows][mean.counted != 0]
        used = values[(self.weights != 0) & ~np.isnan(values)]
        if is_flag(used):
            return self._share(mean, seen)
        variance = self._variance(mean)
        if len(seen) < _SCARCE_LABELS and variance > 0:
            return Estimate(mean.value)
        if not variance > 0:
            is_constant = len(seen) >= _FEWEST_ALIKE or (self._chances == 1).all()
            return intervals.exactly(mean.value) if is_constant else Estimate(mean.value)
        spread = float(np.abs(mean.counted) @ (seen_or(values[self._rows], 0) - mean.value) ** 2)
        if used.min() >= 0 and mean.value > 0:
            third = float(((1 - self._chances) * mean.terms**3).sum()) / mean.value**3
            found = intervals.log_interval(mean.value, variance / mean.value**2, self._reach, third)
        else:
            arm = self._reach * math.sqrt(variance)
            found = Estimate(mean.value, mean.value - arm, mean.value + arm)
        return replace(found, ess=self._worth(spread / variance, len(seen)))

    def mean_within(self, values: Array, inside: Array) -> Estimate:
        """For a group that the labels decide, of values that the crawl may know for all.

        The labels may have missed a heavy tail that the crawl saw. The group holds somewhere
        between its share of that tail and all of it, and the upper limit allows for the
        geometric mean of the two.
        """
        within = np.where(inside == 1, values, np.nan)
        found, undecided = self.mean(within), np.isnan(inside) & ~np.isnan(values)
        if found.high is None or not undecided.any() or is_flag(values):
            return found
        beyond = np.maximum(values - np.nanmax(within), 0) * (inside != 0)
        share = float(self.weights @ (inside == 1))
        tail = self._crawl.weighted_mean(beyond[: len(self._scope)]) / math.sqrt(abs(share))
        return replace(found, high=found.high + tail) if tail > 0 else found

    def total(self, values: Array, *, redirect_value: float | None = None) -> Estimate:
        found = times_size(self.mean(values), self.size())
        return found.around_a_count() if is_flag(values) else found

    def product(self, factors: Sequence[Factor]) -> Estimate:
        value, terms, predicted = 1.0, np.zeros(len(self._rows)), np.zeros(len(self._scope))
        for values, power in factors:
            mean = self._mean(values)
            if mean is None or not mean.value > 0:
                return Estimate()
            value *= mean.value**power
            terms += power * mean.terms / mean.value
            predicted += 0 if mean.predicted is None else power * mean.predicted / mean.value
        variance = self._variance(_Mean(value, terms, predicted, self._calibration[0]))
        return intervals.log_interval(value, variance, self._reach)

    @cached_property
    def _nodes(self) -> Array:
        frames = (each.frame for each in self._subsamples if each.crawl is self._crawl)
        return (next(frames, None) or Frame.of(self._crawl)).which

    @cached_property
    def _reach(self) -> float:
        return normal_quantile(self.confidence)

    @cached_property
    def _calibration(self) -> tuple[Array, Array, Array]:
        """The calibrated weights, the labels' predictors, and the matrix that fits values."""
        inside = self._crawl.member_weights * self._scope
        known = [column[: len(inside)] @ inside for column in self._columns]
        labelled = np.column_stack(
            [np.ones(len(self._rows)), *(column[self._rows] for column in self._columns)]
        )
        weights = self._drawn_weights * inside.sum() / self._drawn_weights.sum()
        weighted = labelled.T * weights
        fitting = np.linalg.pinv(weighted @ labelled, 1e-10) @ weighted
        gaps = np.array([inside.sum(), *known]) - weighted.sum(axis=1)
        return weights + gaps @ fitting, labelled, fitting

    def _mean(self, values: Array) -> _Mean | None:
        known = ~np.isnan(values)
        weight = float(self.weights @ known)
        if not (known[self._rows].any() and weight > 0):
            return None
        value = float(self.weights @ seen_or(values, 0)) / weight
        residuals = seen_or(values - value, 0) / weight
        weights, labelled, fitting = self._calibration
        slopes = fitting @ residuals[self._rows]
        terms = weights * (residuals[self._rows] - labelled @ slopes)
        predicted = None
        if self._columns or not self._scope.all():
            count = len(self._scope)
            fitted = slopes[0] + sum(
                slope * column[:count]
                for slope, column in zip(slopes[1:], self._columns, strict=True)
            )
            predicted = np.where(self._scope, fitted, residuals[:count])
            # A fit lies closer to the labels that it was made from than to others.
            terms /= np.sqrt(np.maximum(1 - (labelled * fitting.T).sum(axis=1), 0.05))
        terms[np.abs(terms) < 1e-14 * abs(value)] = 0
        return _Mean(value, terms, predicted, weights * known[self._rows] / weight)

    def _variance(self, mean: _Mean, *, is_plain_share: bool = False) -> float:
        """As a normal interval would need it, so with Student's factor in it."""
        labelling = float((1 - self._chances) @ mean.terms**2)
        if labelling:
            if (count := np.count_nonzero(mean.counted)) < 2:
                return math.inf
            freedom = max(np.abs(mean.counted).sum() ** 2 / (mean.counted**2).sum() - 1, 1)
            if not is_plain_share:  # a few large terms make the variance itself uncertain
                squares = (mean.terms / np.abs(mean.terms).max()) ** 2
                freedom = min(freedom, 2 * squares.sum() ** 2 / (squares @ squares))
            student = special.stdtrit(freedom, (1 + self.confidence) / 2) / self._reach
            labelling *= student**2 * count / (count - 1)
        ends = np.cumsum([len(each.rows) for each in self._subsamples])
        parts = zip(self._subsamples, np.split(mean.terms, ends[:-1]), strict=True)
        # Subsamples share their crawl, or much of it, so its deviations add up.
        unrelated, alike = np.sqrt([each.crawl_variance(terms) for each, terms in parts]).sum(0)
        variance = labelling + unrelated**2 + alike**2
        if mean.predicted is not None and np.ptp(mean.predicted) > 1e-12:
            whole = variance_of(self._crawl.mean(mean.predicted), self.confidence)
            # What is predicted and what is left may be high in the same regions.
            last = self._subsamples[-1]
            squares = float(
                (np.bincount(self._nodes, self._crawl.member_weights * mean.predicted) ** 2).sum()
            )
            variance += whole + 2 * alike * math.sqrt(max(whole - last.scale * squares, 0))
        return float(variance) if variance >= 0 else math.inf

    def _share(self, mean: _Mean, seen: Array) -> Estimate:
        share = min(max(mean.value, 0.0), 1.0)
        variance = self._variance(mean, is_plain_share=not self._is_predicted)
        scales = np.concatenate(
            [np.full(len(each.rows), min(each.scale, 1e6)) for each in self._subsamples]
        )
        # The variance of the share, were each label a coin with variance 1.
        per_coin = float(mean.counted**2 @ (1 - self._chances + scales * self._chances))
        if self._is_predicted:
            variance = math.hypot(variance, _UNSEEN_MISTAKES * per_coin / len(seen))
        if not per_coin + variance > 1e-20:
            return intervals.exactly(share)
        trials = share * (1 - share) / variance if variance > 1e-20 else 0.0
        if min((seen == 0).sum(), (seen == 1).sum()) >= _SCARCE_LABELS and trials > 0:
            found = wilson_interval(share, trials, self._reach)
        else:
            most = 1 / per_coin if per_coin > 0 else trials
            trials = max(min(trials, most) if trials or math.isinf(variance) else most, 1.0)
            found = intervals.scarce_share_interval(share, trials, self.confidence)
        return replace(found, ess=self._worth(trials, len(seen)))

    def _worth(self, uniform_draws: float, labels: int) -> float:
        return uniform_draws if self._is_predicted else min(uniform_draws, labels)


def seen_or(values: Array, otherwise: float) -> Array:
    return np.where(np.isnan(values), otherwise, values)


def wilson_interval(share: float, trials: float, reach: float) -> Estimate:
    """
    >>> found = wilson_interval(0.28, 200, 1.96)
    >>> round(found.low, 3), round(found.high, 3)
    (0.222, 0.346)
    """
    pull = reach**2 / trials
    arm = math.sqrt(pull * share * (1 - share) + pull**2 / 4)
    return Estimate(share, *((share + pull / 2 + side * arm) / (1 + pull) for side in (-1, 1)))


def times_size(mean: Estimate, size: Estimate) -> Estimate:
    """Their errors are taken as independent, so relative arms add in squares.

    >>> round(times_size(Estimate(0.5, 0.4, 0.625), Estimate(100, 100, 100)).high, 1)
    62.5
    """
    if mean.value is None or mean.low is None or mean.high is None or not size.low:
        return Estimate(size.value and mean.value and size.value * mean.value)
    if size.value is None or size.high is None:
        least = size.low * mean.low if mean.low >= 0 else None
        return Estimate(size.value and size.value * mean.value, least, None, mean.ess)
    value, limits = size.value * mean.value, []
    for side, limit in ((-1, mean.low), (1, mean.high)):
        far = size.high if side * limit > 0 else size.low
        if limit * mean.value > 0:
            arm = math.hypot(math.log(limit / mean.value), math.log(far / size.value))
            limits.append(value * math.exp(math.copysign(arm, side * limit)))
        else:
            limits.append(limit * far)
    return Estimate(value, limits[0], limits[1], mean.ess)
