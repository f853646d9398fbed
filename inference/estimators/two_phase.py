"""Totals and means from uniform draws, corrected by a subsample for those that lie outside."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from inference.data.arrays import Array
from inference.data.drawn import IN_DOUBT, Drawn
from inference.estimators.base import Estimator, Factor, is_flag
from inference.intervals import Estimate, scarce_share_interval
from inference.uncertainty.skewed import Spread, score_interval

_SCARCE = 5  # a flag seen on fewer nodes gets an exact binomial interval
_UNSEEN_OUTSIDERS = 0.5  # Jeffreys' half, for a rate that may have come out as none
_LEAST_FREEDOM = 6
_SOME_OUTSIDE, _MUCH_OUTSIDE = 0.02, 0.1


@dataclass(frozen=True)
class TwoPhase:
    drawn: Array  # a: the nodes that each draw stands for
    stratum: Array
    read: Array  # b: the nodes that each read draw stands for
    # Where the draws' chances are unknown, the weights add up to an estimate of N, with this
    # variance relative to N².
    count_variance: float | None


@dataclass(frozen=True)
class _Variable:
    """Values for every draw, or if `of_read` for the read ones alone. Missing ones are 0."""

    values: Array
    known: Array
    of_read: bool
    step: float = 0.0  # for a flag, what it changes by between no and yes


class TwoPhaseEstimator(Estimator):
    """The difference estimator of two-phase sampling (Särndal, Swensson and Wretman 1992, ch. 9).

        T = Σ_draws a·g + Σ_read b·(y·(1 − o) − g)

    Here o is 1 for a node outside the population, and g predicts y·(1 − o) without the links: as
    y times the stratum's share inside, or where y needs the links, as the stratum's mean. The
    second sum removes any bias of g. A mean is a ratio of two totals. It assumes only that the
    draws are uniform.
    """

    def __init__(
        self, units: Drawn, design: TwoPhase, outside: Array | None, confidence: float
    ) -> None:
        """`outside` has o for each read draw; None if every node is in the population."""
        super().__init__(units, confidence)
        self.drawn = units
        self.design = design
        self.without_subsampling_error = False
        self._may_be_outside = outside is not None
        self._outside = np.zeros(len(units.read)) if outside is None else outside
        self._strata = design.stratum[units.read]
        self._count = design.stratum.max(initial=0) + 1
        self._read_in = np.bincount(self._strata, minlength=self._count)
        self._inside = 1 - self._stratum_means(self._outside)
        self._imputed = design.drawn * self._inside[design.stratum]

    @cached_property
    def weights(self) -> Array:
        """Over all the draws, unless so many lie outside that only the read ones can be trusted."""
        return self._weights_up_to(_MUCH_OUTSIDE)

    @cached_property
    def member_weights(self) -> Array:
        return self._weights_up_to(_SOME_OUTSIDE)

    def _weights_up_to(self, outside: float) -> Array:
        if self._imputed.sum() < (1 - outside) * self.design.drawn.sum():
            return self._read_weights
        return np.asarray(self._imputed / self._imputed.sum())

    def weights_for(self, values: Array) -> Array:
        return self._read_weights if self.needs_links(values) else self.weights

    def needs_links(self, values: Array) -> bool:
        """Whether the values are known only for the draws that were read.

        A question can settle some of the others as 0, as "not redirect and degree > 9" does.
        """
        missing, unread = np.isnan(values), self.drawn.unread
        if not (missing & unread).any() or np.any(values, where=unread & ~missing):
            return False
        of_read = values[self.drawn.read]
        is_set = np.nan_to_num(of_read).any()
        return bool(missing[unread].all() or is_set or np.isnan(of_read).mean() < 0.5)

    def size(self) -> Estimate:
        return self.total(np.ones(len(self.drawn)))

    def mean(self, values: Array, *, redirect_value: float | None = None) -> Estimate:
        variable = self._variable(values)
        value, residuals = self._ratio(variable)
        if residuals is None:
            return Estimate()
        if variable.step and self._is_scarce(self._rarer_side(variable), variable):
            return self._scarce_share(variable, value)
        return _within_range(self._estimate(value, residuals), variable.values, is_mean=True)

    def total(self, values: Array, *, redirect_value: float | None = None) -> Estimate:
        variable = self._variable(values)
        mean, residuals = self._ratio(variable)
        if residuals is None:
            return Estimate()
        everyone = replace(variable, values=np.ones(len(variable.values)))
        size = self._total(everyone)
        if variable.step and self._is_scarce(int(np.count_nonzero(variable.values)), variable):
            share = self._scarce_share(variable, mean)
            return share.mapped(lambda part: part * size).around_a_count()
        # Missing values are taken to be like the rest: the total is the size times the mean.
        effects = _Variable(
            residuals.values * size + mean, variable.known, variable.of_read, residuals.step * size
        )
        estimate = _within_range(self._estimate(size * mean, effects), variable.values)
        if self.design.count_variance == math.inf:
            return Estimate(None, max(estimate.low or 0, 0), None)
        if not variable.step:
            return estimate
        return estimate.mapped(lambda count: round(count, 6)).around_a_count()

    def product(self, factors: Sequence[Factor]) -> Estimate:
        value, effects = 1.0, np.zeros(len(self.drawn.read))
        for values, power in factors:
            mean, residuals = self._ratio(self._variable(values, of_read=True))
            if residuals is None or not mean > 0:
                return Estimate()
            value, effects = value * mean**power, effects + power * residuals.values / mean
        spread = self._spread(_Variable(effects, np.ones(len(effects), bool), of_read=True))
        return score_interval(math.log(value), spread, self.confidence).mapped(math.exp)

    def _estimate(self, value: float, effects: _Variable) -> Estimate:
        """Its ESS is the number of uniform draws, of known membership, that would be as precise."""
        sources, weights = self._spread(effects), self._own_weights(effects)
        of_one_draw = weights.sum() * (weights @ effects.values[effects.known] ** 2)
        variance = sum(each.variance for each in sources)
        ess = min(self._ess(effects), of_one_draw / variance if variance > 0 else math.inf)
        return replace(score_interval(value, sources, self.confidence), ess=ess)

    def _is_scarce(self, seen: int, flags: _Variable) -> bool:
        """After a listing no more can turn up, and the doubt is only whether they lie inside."""
        return seen < _SCARCE and (not seen or self._own_weights(flags).max() > 1)

    def _variable(self, values: Array, *, of_read: bool = False) -> _Variable:
        of_read = of_read or self.needs_links(values)
        values = values[self.drawn.read] if of_read else values
        known = ~np.isnan(values)
        values = values if known.all() else np.where(known, values, 0.0)
        return _Variable(values, known, of_read, float(is_flag(values)))

    def _ratio(self, variable: _Variable) -> tuple[float, _Variable | None]:
        """The mean, and the variable whose total is its error to first order."""
        count = self._total(replace(variable, values=variable.known.astype(float)))
        if not count > 1e-9:
            return math.nan, None
        mean = self._total(variable) / count
        return mean, replace(
            variable,
            values=(variable.values - mean * variable.known) / count,
            step=variable.step / count,
        )

    def _total(self, variable: _Variable) -> float:
        values, read = variable.values, self.design.read
        if variable.of_read:
            return float(read @ (values * (1 - self._outside)))
        return float(self._imputed @ values + read @ self._errors(variable))

    def _errors(self, variable: _Variable) -> Array:
        """y·(1 − o) − g, for the read draws."""
        errors: Array
        if variable.of_read:
            inside = variable.values * (1 - self._outside)
            errors = inside - self._stratum_means(inside)[self._strata]
        else:
            unexpected = 1 - self._outside - self._inside[self._strata]
            errors = variable.values[self.drawn.read] * unexpected
        return errors

    def _spread(self, variable: _Variable) -> list[Spread]:
        drawing = self._drawing_spread(variable)
        if self.without_subsampling_error:
            return drawing
        seen, *unseen = (
            self._subsampling_spread(variable),
            self._unseen_outsiders(variable),
            self._unseen_flags(variable),
        )
        variance, third = (
            sum(getattr(each, name) for each in (seen, *unseen)) for name in ("variance", "third")
        )
        return [*drawing, replace(seen, variance=variance, third=third)]

    def _drawing_spread(self, variable: _Variable) -> list[Spread]:
        """Σ a·(a − 1)·g², as each node is drawn independently with chance 1/a (Horvitz and
        Thompson 1952). Where N is itself estimated, g is centred and the variance of N added.
        """
        design, weights = self.design, self.design.drawn
        if variable.of_read:
            predicted = self._stratum_means(variable.values * (1 - self._outside))[design.stratum]
        else:
            predicted = variable.values * self._inside[design.stratum]
        of_count = Spread()
        if design.count_variance is not None:
            total = float(weights @ predicted)
            predicted = predicted - total / weights.sum()
            relative = min(design.count_variance, 1.0)
            of_count = Spread(total**2 * relative, 2 * total**3 * relative**2)
        terms = self._variance_factors * predicted * predicted
        return [
            Spread(float(terms.sum()), float(terms @ (self._skew_factors * predicted))),
            of_count,
        ]

    def _subsampling_spread(self, variable: _Variable) -> Spread:
        """Σ b·(b − 1)·e² over the read draws' errors e. Nodes in doubt count half, ± a half."""
        weights, errors, read = (
            self.design.read,
            self._errors(variable),
            self._read_in[self._strata],
        )
        terms = weights * (weights - 1) * errors**2 * read / np.maximum(read - 1, 1)
        values = variable.values if variable.of_read else variable.values[self.drawn.read]
        doubt = np.abs(weights * values)[self._outside == IN_DOUBT].sum() / 2
        # Satterthwaite's. For a count, the score interval already allows for an uncertain variance.
        is_count = variable.step or not terms.any()
        freedom = (
            math.inf if is_count else max(2 * terms.sum() ** 2 / (terms @ terms), _LEAST_FREEDOM)
        )
        third = terms @ ((weights - 1) * errors)
        return Spread(
            max(float(terms.sum()), self._variance_by_chance(variable)),
            float(third),
            float(doubt),
            freedom,
        )

    def _variance_by_chance(self, variable: _Variable) -> float:
        """Σ (b − a)·a·p·(1 − p)·y² over all draws: the same, were outsiders like the rest.

        It is a floor for a small class of nodes, of which no outsider may have been read.
        """
        if variable.of_read or not self._may_be_outside or not len(self._strata):
            return 0.0
        return float(self._chance_factors @ (variable.values * variable.values))

    @cached_property
    def _chance_factors(self) -> Array:
        design = self.design
        # Each stratum's rate is drawn towards that of all, with the weight of half an outsider.
        pooled = (self._outside.sum() + 0.5) / len(self._strata)
        seen = np.bincount(self._strata, self._outside, self._count)
        outside = np.minimum(
            (seen + _UNSEEN_OUTSIDERS) / np.maximum(self._read_in + _UNSEEN_OUTSIDERS / pooled, 1),
            1,
        )
        each_read = np.bincount(self._strata, design.read, self._count) / np.maximum(
            self._read_in, 1
        )
        variances = (outside * (1 - outside))[design.stratum]
        return np.asarray(
            (each_read[design.stratum] - design.drawn).clip(0) * design.drawn * variances
        )

    def _unseen_outsiders(self, variable: _Variable) -> Spread:
        """What half a read draw more outside would add: those are rare, and often none is seen.

        It has the typical effect of a read draw that would lower the estimate, or would raise it.
        """
        if not self._may_be_outside or not len(self._strata):
            return Spread()
        weights = self.design.read
        effects = -(weights - 1) * (
            variable.values if variable.of_read else variable.values[self.drawn.read]
        )
        typical = np.array([np.minimum(effects, 0).mean(), np.maximum(effects, 0).mean()])
        return Spread(*(_UNSEEN_OUTSIDERS * float((typical**power).sum()) for power in (2, 3)))

    def _unseen_flags(self, variable: _Variable) -> Spread:
        """The same for a flag that needs the links: in some strata it hardly ever varies."""
        if not (variable.of_read and variable.step):
            return Spread()
        values, weights = variable.values, self.design.read * variable.known
        is_mostly_set = self._stratum_means(values > values.min() + variable.step / 2) > 0.5
        effects = (
            np.where(is_mostly_set[self._strata], -1, 1)
            * np.maximum(weights - 1, 0)
            * variable.step
        )
        chance = _UNSEEN_OUTSIDERS * weights / weights.sum()
        return Spread(float(chance @ effects**2), float(chance @ effects**3))

    def _scarce_share(self, variable: _Variable, share: float) -> Estimate:
        share, weights = min(max(share, 0.0), 1.0), self._own_weights(variable)
        unsampled = float(weights @ (weights - 1))
        if not unsampled > 1e-6:
            return Estimate(share, share, share)
        estimate = scarce_share_interval(share, weights.sum() ** 2 / unsampled, self.confidence)
        return replace(estimate, ess=self._ess(variable))

    def _own_weights(self, variable: _Variable) -> Array:
        weights = self.design.read if variable.of_read else self.design.drawn
        return np.asarray(weights[variable.known])

    def _ess(self, variable: _Variable) -> float:
        """Kish's effective number of the draws behind it."""
        weights = self._own_weights(variable)
        return float(weights.sum() ** 2 / (weights @ weights))

    @staticmethod
    def _rarer_side(flags: _Variable) -> int:
        flagged = int(np.count_nonzero(flags.values))
        return min(flagged, int(flags.known.sum()) - flagged)

    def _stratum_means(self, of_read: Array) -> Array:
        weights = self.design.read
        sums = np.bincount(self._strata, weights * of_read, self._count)
        return np.asarray(
            sums / np.maximum(np.bincount(self._strata, weights, self._count), 1e-300)
        )

    @cached_property
    def _variance_factors(self) -> Array:
        return np.asarray(self.design.drawn * self._skew_factors)

    @cached_property
    def _skew_factors(self) -> Array:
        return np.asarray(self.design.drawn - 1)

    @cached_property
    def _read_weights(self) -> Array:
        weights = np.zeros(len(self.drawn))
        weights[self.drawn.read] = self.design.read * (1 - self._outside)
        return weights / weights.sum() if weights.any() else weights


def _within_range(estimate: Estimate, values: Array, *, is_mean: bool = False) -> Estimate:
    least = 0 if values.min() >= 0 else -math.inf
    most = 1 if is_mean and is_flag(values) else math.inf
    return estimate.mapped(lambda number: min(max(number, least), most))
