"""A further phase on any design: links, text, history or labels for some of its pages."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from inference.arrays import Array
from inference.intervals import Error, Fit, Linearised, Sides, Variance, independent, unseen
from inference.sample import Sample
from inference.units import Turns, Units


class SampleView(Sample):
    """A sample whose weights and errors derive from those of its `parent`."""

    def __init__(self, parent: Sample, units: Units | None = None) -> None:
        super().__init__(parent.units if units is None else units, parent.confidence)
        self.parent = parent
        self.is_clustered = parent.is_clustered

    @property
    def lone_size(self) -> Fit | None:
        return self.parent.lone_size

    @cached_property
    def weight_variances(self) -> Array:
        return self._from_parent(self.parent.weight_variances)

    @cached_property
    def outside_chances(self) -> Array:
        return self._from_parent(self.parent.outside_chances)

    @cached_property
    def own_weights(self) -> Array:
        return self._from_parent(self.parent.own_weights)

    @cached_property
    def turns(self) -> Turns | None:
        return self.parent.turns

    def _from_parent(self, values: Array) -> Array:
        return values


class Domain(SampleView):
    """A part of the population as a population of its own. `inside` is from 0 to 1 for each row."""

    def __init__(self, parent: Sample, inside: Array) -> None:
        super().__init__(parent)
        self.inside = inside

    @cached_property
    def weights(self) -> Array:
        return np.asarray(self.parent.weights * self.inside)

    def error(self, of: Linearised) -> Error:
        return self.parent.error(of.with_values(of.values * self.inside))

    @property
    def lone_size(self) -> Fit | None:
        return self.parent.lone_size and self.parent.total(self.inside * 1.0)


class Weighted(Domain):
    """The population with each page counted as often as its amount, such as its views."""

    @cached_property
    def own_weights(self) -> Array:
        return np.asarray(self.parent.own_weights * self.inside)

    def error(self, of: Linearised) -> Error:
        """A page that was not met may be heavier than any that was, and lie on either side."""
        weights = self.weights * of.rows
        if not weights.sum() > 0:
            return Error()
        usual = float(weights @ self.inside / weights.sum())
        error = super().error(replace(of, extremes=of.scaled(usual).extremes))
        if not error.variances:
            return error
        # As far as its amount, and not the design, makes a page heavy.
        excess = (self.inside - usual / 2).clip(0) * self.parent.weights * of.rows
        terms = self.units.by_page(excess * np.sqrt(self.weight_variances))
        heaviest = unseen(Linearised(0, terms, terms > 0), terms, terms)[1]
        first, *others = error.variances
        down, up = (
            max(seen, heaviest * _far(of.values * sign, weights, extreme))
            for seen, sign, extreme in zip(first.unseen, (-1, 1), of.extremes, strict=True)
        )
        return replace(error, variances=(replace(first, unseen=(down, up)), *others))


def _far(values: Array, weights: Array, extreme: float) -> float:
    """Twice the root mean square of the positive values, if that is short of their extreme."""
    weights = weights * (values > 0)
    if not weights.sum() > 0:
        return extreme
    return min(2 * float(abs(weights @ values**2) / weights.sum()) ** 0.5, extreme)


class Padded(SampleView):
    """A sample set among more rows, with its own together from `start` on.

    The others weigh nothing.
    """

    def __init__(self, parent: Sample, units: Units, start: int = 0) -> None:
        super().__init__(parent, units)
        self.own = slice(start, start + len(parent.units))

    @cached_property
    def weights(self) -> Array:
        return self._from_parent(self.parent.weights)

    def error(self, of: Linearised) -> Error:
        return self.parent.error(of.at(self.own))

    def size(self) -> Fit:
        return self.parent.size()

    def _from_parent(self, values: Array) -> Array:
        return np.pad(values, (self.own.start, len(self.units) - self.own.stop))


class Narrowed(SampleView):
    """A sample with only some of its `rows`: in order, and including all that have any weight."""

    def __init__(self, parent: Sample, units: Units, rows: Array) -> None:
        super().__init__(parent, units)
        self._rows = rows

    @cached_property
    def weights(self) -> Array:
        return self._from_parent(self.parent.weights)

    @cached_property
    def turns(self) -> Turns | None:
        if (turns := self.parent.turns) is None:
            return None
        kept = np.isin(turns.rows, self._rows)
        places = self._rows.searchsorted(turns.rows[kept])
        return Turns(places, turns.times[kept], turns.latest[kept])

    def error(self, of: Linearised) -> Error:
        values, rows = (np.zeros(len(self.parent.units), kind) for kind in (float, bool))
        values[self._rows], rows[self._rows] = of.values, of.rows
        return self.parent.error(replace(of, values=values, rows=rows))

    def size(self) -> Fit:
        return self.parent.size()

    def _from_parent(self, values: Array) -> Array:
        return np.asarray(values[self._rows])


def padded(sample: Sample, units: Units) -> Sample:
    return sample if sample.units is units else Padded(sample, units)


_MOST_LEVERAGE = 0.95


class Subsample(SampleView):
    """The regression estimator for two phases (Särndal, Swensson and Wretman 1992, chapter 9).

    The chosen pages' weights are calibrated to the parent's total in each stratum, and to its total
    of each predictor. The variance is the parent's for the fitted values, and for the residuals e,
    Σ w²·(1 − π + π·v)·e², where v is the relative variance of the parent's weight. With a model's
    guess as the predictor, this is prediction-powered inference with the best weight on the guess.

    `rows` has one row for each chosen page, and `chances` the π with which each was chosen. Where
    they were chosen from another state of the parent, `weights` says what they stood for there.
    They stand for the rows in `scope`; the others count with their own values.
    """

    def __init__(
        self,
        parent: Sample,
        phase: str,
        rows: Array,
        chances: Array,
        *,
        strata: Array | None = None,
        predictors: Sequence[Array] = (),
        scope: Array | None = None,
        weights: Array | None = None,
    ) -> None:
        super().__init__(parent)
        self._phase, self._rows = phase, rows
        self._strata = np.zeros(len(parent.units), np.intp) if strata is None else strata
        self._scope, self._predictors = scope, predictors
        self._frame = parent.weights if scope is None else parent.weights * scope
        self._in_parent = page_weights(parent)[rows]
        self._before = self._in_parent / chances if weights is None else weights
        stands_for = self._before * self._frame.sum() / max(self._before.sum(), 1e-300)
        stands_for /= np.maximum(parent.own_weights[rows], 1e-300)
        self._uncertain = 1 - chances * (1 - parent.weight_variances[rows])
        if weights is not None:
            self._uncertain = np.maximum(self._uncertain, 1 - 1 / np.maximum(stands_for, 1))

    @classmethod
    def stratified(
        cls,
        parent: Sample,
        phase: str,
        chosen: Array,
        strata: Array,
        predictors: Sequence[Array] = (),
        scope: Array | None = None,
    ) -> Sample:
        """A stratified subsample of the rows that `chosen` flags, which stand for those in `scope`.

        Number the strata so that neighbours are alike: one with too few chosen joins the next.

        If the parent has `turns`, the chosen must be the first of their strata in that order.
        """
        weights = parent.weights if scope is None else parent.weights * scope
        chances = turns = None
        if parent.turns:
            if chosen[weights != 0].all():
                return parent
            ends = np.where(
                weights != 0, parent.turns.ends((weights != 0) & ~chosen, strata), np.inf
            )
            chances, turns = parent.turns.chances_by(ends), parent.turns.before(ends)
            if (chosen & (weights != 0) & (chances < 1)).sum() > 1:
                scope = (weights != 0) & (chances < 1)  # the heaviest stand for themselves alone
                weights = weights * scope
            else:
                chances = chances / 2
        rows = np.flatnonzero(chosen & (weights != 0))
        rows = rows[np.sort(np.unique(parent.units.page[rows], return_index=True)[1])]
        count = strata.max(initial=0) + 1
        shares = stratum_means(chosen, weights, strata, count)
        usable = np.flatnonzero((np.bincount(strata[rows], minlength=count) > 1) | (shares > 0.999))
        usable = usable if len(usable) else np.zeros(1, np.intp)
        joined = usable[np.minimum(usable.searchsorted(np.arange(count)), len(usable) - 1)]
        own = np.minimum(shares[strata[rows]], 1) if chances is None else chances[rows]
        found = cls(
            parent, phase, rows, own, strata=joined[strata], predictors=predictors, scope=scope
        )
        found.turns = turns
        return found

    @cached_property
    def weights(self) -> Array:
        weights = self.parent.weights - self._frame
        np.add.at(weights, self._rows, self._calibrated)
        return np.asarray(weights)

    @cached_property
    def weight_variances(self) -> Array:
        variances = self.parent.weight_variances.copy()
        variances[self._rows] = self._uncertain
        return variances

    def size(self) -> Fit:
        return self.parent.size()

    def error(self, of: Linearised) -> Error:
        rows, own = self._rows, of.at(self._rows)
        fitted = self._stratum_means(own.values)[self._strata]
        if len(self._predictors):
            fitted = fitted + (self._fitting @ own.values) @ self._centred
        residuals = own.values - fitted[rows]
        residuals[np.abs(residuals) < 1e-9 * np.abs(own.values)] = 0
        # A fit lies closer to the rows that it was made from than to others.
        residuals /= np.sqrt(1 - self._leverage)
        effects = np.abs(self._calibrated) * np.sqrt(self._uncertain)
        variance = independent(self._phase, self._surprises(own, fitted[rows]), effects, residuals)
        fitted = fitted if self._scope is None else np.where(self._scope, fitted, of.values)
        of_parent = Linearised(of.value, fitted, self.parent.weights != 0, of.extremes)
        error = self.parent.error(of_parent)
        if self.is_clustered:
            error += self._likeness(of_parent, error, residuals)
        return error + Error((variance,), bias=self._ineligibility(own.values))

    def _surprises(self, seen: Linearised, fitted: Array) -> Linearised:
        """The values, with the extremes that an error of prediction could have."""
        return _surprises_of_a_flag(seen, fitted) or seen

    def _likeness(self, fitted: Linearised, of_fitted: Error, residuals: Array) -> Error:
        """What the parent's variance gains from the residuals, beyond that of unrelated pages."""
        page, present = self.units.page, self._in_parent != 0
        terms = (self._calibrated * residuals)[present]
        expanded = np.zeros(len(page))
        expanded[page[self._rows[present]]] = terms / self._in_parent[present]
        both = self.parent.error(fitted.with_values(fitted.values + expanded[page]))
        unrelated = terms**2 @ self.parent.weight_variances[self._rows[present]]
        excess = max(both.variance - of_fitted.variance - float(unrelated), 0)
        return Error(
            tuple(Variance(v.phase, excess, freedom=v.freedom) for v in both.variances[:1])
        )

    def _ineligibility(self, values: Array) -> Sides:
        """Bounds for the chosen pages that may lie outside: were those all at one extreme."""
        chances, weights = self.parent.outside_chances[self._rows], self._calibrated
        unplaced = np.flatnonzero((chances > 0) & (weights > 0))
        if not len(unplaced):
            return 0.0, 0.0
        unplaced = unplaced[np.argsort(values[unplaced])]
        values, weights = values[unplaced], weights[unplaced]
        outside = float(weights @ chances[unplaced])
        values = values - np.average(values, weights=weights)

        def extreme(order: slice) -> float:
            taken = np.diff(np.minimum(np.cumsum(weights[order]), outside), prepend=0)
            return abs(float(taken @ values[order]))

        return extreme(slice(None, None, -1)), extreme(slice(None))

    @cached_property
    def _stratified(self) -> Array:
        strata = self._strata[self._rows]
        wanted, have = np.bincount(self._strata, self._frame), np.bincount(strata, self._before)
        return np.asarray(self._before * wanted[strata] / have[strata])

    @cached_property
    def _calibrated(self) -> Array:
        if not len(self._predictors):
            return self._stratified
        return np.asarray(self._stratified + (self._centred @ self._frame) @ self._fitting)

    @cached_property
    def _centred(self) -> Array:
        """The predictors, less the mean of the chosen pages in each stratum, on one scale."""
        centred = np.array(
            [x - self._stratum_means(x[self._rows])[self._strata] for x in self._predictors]
        )
        spread = np.abs(centred[:, self._rows]).max(axis=1, initial=0, keepdims=True)
        return np.asarray(centred / np.where(spread > 1e-9, spread, np.inf))

    @cached_property
    def _fitting(self) -> Array:
        """The matrix that turns values into their slopes on the predictors."""
        own = self._centred[:, self._rows]
        weighted = own * self._stratified
        return np.asarray(np.linalg.pinv(weighted @ own.T, 1e-10) @ weighted)

    @cached_property
    def _leverage(self) -> Array:
        strata, weights = self._strata[self._rows], self._before
        leverage = weights / np.bincount(strata, weights)[strata]
        if len(self._predictors):
            leverage = leverage + (self._centred[:, self._rows] * self._fitting).sum(axis=0)
        return np.asarray(np.minimum(leverage, _MOST_LEVERAGE))

    def _stratum_means(self, values: Array) -> Array:
        return stratum_means(values, self._before, self._strata[self._rows], self._count)

    @cached_property
    def _count(self) -> int:
        return int(self._strata.max(initial=0)) + 1


class Corrected(Subsample):
    """A subsample whose predictor is the value itself, measured in a cheaper way.

    The largest page then says little of the next correction, which is taken to be of a usual size.
    """

    def _surprises(self, seen: Linearised, fitted: Array) -> Linearised:
        usual = float(np.abs(seen.values[seen.rows]).mean()) if seen.rows.any() else 0.0
        reach = (usual, usual) if usual else seen.extremes
        is_off = np.abs(seen.values - fitted) > usual / 2
        of_a_count = Linearised(seen.value, (seen.values - fitted) * is_off, seen.rows, reach)
        return _surprises_of_a_flag(seen, fitted) or of_a_count


def _surprises_of_a_flag(seen: Linearised, fitted: Array) -> Linearised | None:
    """The errors of prediction, with the extremes that they could have; None for other values.

    A flag is rare as far as it is seldom other than predicted, however common it is.
    """
    down, up = seen.extremes
    at_an_extreme = np.isclose(np.where(seen.values > 0, up, -down), seen.values, 1e-6, 0)
    if not (seen.rows.any() and at_an_extreme[seen.rows].all()):
        return None
    lowest = fitted[seen.rows].min()
    # Where a domain ends exactly between two strata, a page beyond it may still belong.
    lowest = fitted.min() if np.isclose(lowest, up, 1e-6, 0) else lowest
    down, up = down + fitted[seen.rows].max(), up - lowest
    residuals = seen.values - fitted
    is_far = seen.rows & ((residuals > up / 2) | (residuals < -down / 2))
    return Linearised(seen.value, residuals * is_far, seen.rows, (max(down, 0), max(up, 0)))


def stratum_means(values: Array, weights: Array, strata: Array, count: int) -> Array:
    sums, sizes = (np.bincount(strata, each, count) for each in (weights * values, weights))
    return np.asarray(sums / np.maximum(sizes, 1e-300))


def page_weights(sample: Sample) -> Array:
    """For each row, the weight of all its page's rows."""
    page = sample.units.page
    return np.asarray(np.bincount(page, sample.weights, len(page))[page])
