"""The default method: a walk's weights, and their error by a jackknife across walkers."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from inference.data.arrays import Array
from inference.data.overlap import Overlap
from inference.data.units import Visits
from inference.designs.paper.posterior import BOUNDED_HITS
from inference.designs.walk import mixing
from inference.designs.walk.hubs import hidden_by_hubs, like_the_hidden
from inference.designs.walk.means import jackknife_variance, mean_sums, ratio_mean, visit_effects
from inference.designs.walk.size import SizeFit, fit_size, nodes_known, size_without_overlap
from inference.sample import Sample
from inference.variance import Error, Fit, Linearised, Sides, Variance, effective_number, unseen

WALK = "walk"


class WalkSample(Sample):
    """Means are `ratio_mean`'s and size is `recapture_size`'s. A total is their product.

    Leaving out one group of walkers at a time allows for the correlation along a walk. It assumes
    that walkers are independent and have mixed.
    """

    is_clustered = True

    def __init__(self, visits: Visits, confidence: float) -> None:
        super().__init__(visits, confidence)
        self.visits = visits

    @cached_property
    def overlap(self) -> Overlap:
        return Overlap(self.visits)

    @cached_property
    def overlaps(self) -> float:
        """The effective number of times that one walker came upon another's marks."""
        visits, fit = self.visits, self._size_fit
        nodes = mixing.effective_count(visits, visits.visit_weight * self.overlap.marked)
        # One meeting can yield a string of marked nodes; K independent ones give a variance of 1/K.
        variance = jackknife_variance(fit.replicates) + fit.cross_variance if fit else 0.0
        return min(nodes, 1 / variance) if 0 < variance < math.inf else nodes

    @cached_property
    def hidden(self) -> float:
        return hidden_by_hubs(self.visits)

    @cached_property
    def unvisited_redirects(self) -> float:
        """Their share of the nodes, while no visit has shown what they are like."""
        own, redirects, visited = (float(part.sum()) for part in self.visits.weight_parts)
        return redirects / (own + redirects) if redirects and not visited else 0.0

    @cached_property
    def weights(self) -> Array:
        return np.asarray(self.visits.weights * self._count)

    @cached_property
    def weight_variances(self) -> Array:
        page, weights = self.visits.page, self.weights
        sums, squares = np.bincount(page, weights), np.bincount(page, weights**2)
        return np.asarray((squares / np.maximum(sums**2, 1e-300))[page])

    @cached_property
    def lone_size(self) -> Fit | None:
        if not len(self.visits):
            return Fit()
        fit = self._size_fit
        if fit is None:
            return Fit(least=max(self._known, size_without_overlap(self.overlap, self.confidence)))
        if self.overlaps >= BOUNDED_HITS and np.isfinite(fit.replicates).all():
            return None
        most_expected = float(special.gammaincinv(self.overlaps + 1, self.confidence))
        size = Fit(self._count, least=self._known, is_count=True)
        return size.between(fit.value * self.overlaps / most_expected, None)

    def size(self) -> Fit:
        return self.lone_size or replace(super().size(), least=self._known)

    def pages_among(self, rows: Array) -> int:
        """What holds of every redirect that was visited is known of all whose targets were."""
        owned = self.visits.counted_by_target
        is_of_all = owned.any() and rows[owned].all()
        return super().pages_among(rows | (self.visits.redirects > 0) if is_of_all else rows)

    def running_mean(self, values: Array, first: Fit) -> "RunningMean":
        return RunningMean(self.visits, values, first)

    def error(self, of: Linearised) -> Error:
        visits, size = self.visits, self._size_fit
        totals = ratio_mean(mean_sums(visits, of.values)) * self._count
        total, replicates = float(totals[0]), totals[1:]
        terms = visit_effects(visits, of.values) * self._count
        variance = third = of_size = one_more = 0.0
        if size and not self.lone_size and abs(total) > 1e-9 * (self.weights @ np.abs(of.values)):
            replicates = replicates * np.exp(size.replicates) / size.value
            terms += total * size.residuals
            variance = total**2 * size.cross_variance
            # Size is the inverse of a count of meetings, so its error is a factor. A total has
            # less of that error where its mean makes up for it.
            of_log = min(map(jackknife_variance, (size.replicates, replicates / total)))
            of_size = 2 * total**3 * (of_log + size.cross_variance) ** 2
            one_more = self._one_more_unmarked(size, of.values)
        ess, r_hat = mixing.convergence(visits, terms)
        variance += jackknife_variance(replicates)
        squares = terms * terms
        if squares.any() and variance < math.inf:
            third = float(squares @ terms) * max(variance / float(squares.sum()), 1) ** 1.5
        # Size does not grow with one more visit, so its value counts against the mean.
        mean = total / self._count
        extremes = max(of.extremes[0] + mean, 0), max(of.extremes[1] - mean, 0)
        centred = Linearised(of.value, of.values - mean, of.rows, extremes)
        down, up = unseen(centred, self.weights, terms)
        sides = max(down, -one_more), max(up, one_more)
        found = Variance(WALK, variance, third, max(len(replicates) - 1, 1), sides, of_size)
        widened = found * mixing.shared_start_widening(visits, ess)
        less, more = self._unmet(of)
        lacked = self._lacked_by_redirects
        bias = less + lacked(-of.values), more + lacked(of.values)
        return Error((widened,), bias=bias, ess=ess, r_hat=r_hat)

    def _lacked_by_redirects(self, values: Array) -> float:
        """What a total would gain if high values were as common among redirects as elsewhere.

        A few visits speak for all redirects, and easily miss a rare trait. It is 0 where those
        visits rule that out, as for bytes.
        """
        counted = self.visits.counted_by_target
        if not (counted.any() and (own := self.weights * counted).any()):
            return 0.0
        others = self.weights - own
        excess = (values - np.median(values[counted])).clip(min=0)
        seen, usual = (np.average(excess > 0, weights=each) for each in (own, others))
        visited = effective_number(self.visits.by_page(own))
        chance = special.betainc(visited * (1 - seen), visited * seen + 1, 1 - usual)
        lack = float(own.sum() * np.average(excess, weights=others) - own @ excess)
        return max(lack, 0) if chance > (1 - self.confidence) / 2 else 0.0

    def _one_more_unmarked(self, size: SizeFit, values: Array) -> float:
        """What a further visit to an unmarked node would add to a total.

        It may be like the least marked visits. Or it lies in a part of which few were unmarked,
        such as a small wiki's articles, and is as heavy as any marked one there.
        """
        alike = float(values[size.least_marked].mean()) if size.least_marked.any() else 0.0
        unmarked = self.overlap.unmarked
        terms = (self.weights * values)[~unmarked]
        heaviest = float(terms[np.abs(terms).argmax()]) if len(terms) else 0.0
        of_part = heaviest / (1 + int(np.count_nonzero(values[unmarked])))
        return max(self._count * size.unmarked_effect * alike, of_part, key=abs)

    def _unmet(self, of: Linearised) -> Sides:
        """Bounds for the nodes behind cut hubs, and for redirects of which none was visited."""
        redirects = self.unvisited_redirects * self._count
        span = redirects * sum(of.extremes) * (np.ptp(of.values) > 0 or not of.values.any())
        if not self.hidden:
            return span, span
        alike, count = of.values[like_the_hidden(self.visits)], self.hidden * self._count
        return span - count * min(alike.min(), 0), span + count * max(alike.max(), 0)

    @cached_property
    def _size_fit(self) -> SizeFit | None:
        return fit_size(self.overlap) if len(self.visits) else None

    @cached_property
    def _known(self) -> float:
        return nodes_known(self.overlap)

    @cached_property
    def _count(self) -> float:
        return max(self._size_fit.value, self._known) if self._size_fit else 1.0


class RunningMean:
    """A mean that visits are added to, at a cost that does not grow with their number.

    Its value and variance are renewed. Its skewness and allowances need a pass, so they keep their
    proportion to the standard error.
    """

    def __init__(self, visits: Visits, values: Array, first: Fit) -> None:
        self._first, self._sums = first, mean_sums(visits, values)
        self._variance = jackknife_variance(ratio_mean(self._sums)[1:])

    def add(self, visits: Visits, values: Array) -> None:
        self._sums += mean_sums(visits, values)

    def fit(self) -> Fit:
        first, means = self._first, ratio_mean(self._sums)
        if not 1e-24 < self._variance < math.inf:
            return first
        error = first.error * math.sqrt(jackknife_variance(means[1:]) / self._variance)
        return replace(first, value=float(means[0]), error=replace(error, bias=first.error.bias))
