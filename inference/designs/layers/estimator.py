"""Sizes, means and totals over all that links reach: the nodes named, and those not yet named."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from inference.data.arrays import Array
from inference.data.sample import Units
from inference.designs.layers.explored import Explored
from inference.designs.layers.unseen import Unseen
from inference.estimators.base import Estimator, Factor, is_flag
from inference.intervals import Estimate

_PRIOR_FRAGILE = 3  # the whole sample counts for this many fragile nodes
_LEAST_UNLIKE = 0.3  # by which a share may differ among nodes that no sample could reach
_LAST_STAGE = 1 / 9  # of the reads; what they named has been through no draw yet
_TOWARDS_EXTREME = 0.5  # from the sample's most extreme value to the most extreme one read


class Reached(Units):
    """Nodes that were read. Links have a direction here, so none is refused."""

    def refused_share(self, by: Array) -> Array:
        return np.zeros(len(self))


def members_of(explored: Explored, counts: Array) -> Reached:
    """A name that redirects is described by the node that it leads to."""
    nodes, rows = explored.nodes, explored.rows[counts]
    targets = nodes.rows(
        np.where(nodes["same_as"][rows] < 0, nodes["ids"][rows], nodes["same_as"][rows])
    )
    return Reached(nodes, np.where((targets >= 0) & nodes["live"][targets], targets, rows))


class LayersEstimator(Estimator):
    """A chosen node stands for itself, and a sampled one for its stratum's unread names too.

    The unseen nodes are taken to be like the fragile ones, which were nearly unseen themselves.
    `counts` says for each read whether it is a member, rather than dead or another's second name.
    """

    def __init__(
        self, explored: Explored, counts: Array, unseen: Unseen, confidence: float
    ) -> None:
        super().__init__(members_of(explored, counts), confidence)
        self._explored, self._counts, self._unseen = explored, counts, unseen
        self._likeness = self._likeness_to_unseen()
        self._stands_for = explored.expansion + unseen.count * self._likeness
        lately = explored.named_at > len(explored.read) * (1 - _LAST_STAGE)
        self._untried = int((lately & explored.unread).sum())
        self._size = float(self._stands_for @ counts)

    @property
    def weights(self) -> Array:
        weights: Array = self._stands_for[self._counts] / self._size
        return weights

    def size(self) -> Estimate:
        return self.total(np.ones(len(self.units))).around_a_count()

    def named(self, values: Array) -> Estimate:
        """The total over the names alone, from a value of 0 or more for each read."""
        weights = self._explored.expansion
        value, (less, more) = (
            float(weights @ values),
            self._sampling_arms(values, weights, 0, max(values.max(), 1)),
        )
        return Estimate(value, max(value - less, values.sum()), value + more)

    def total(self, values: Array, *, redirect_value: float | None = None) -> Estimate:
        if np.isnan(values).all():
            return Estimate()
        values = np.where(np.isnan(values), self.weighted_mean(values), values)
        least, most = self._range(values)
        each = self._per_read(values)
        value = float(self._stands_for @ each)
        deviation = self._deviation(values)
        less, more = self._arms(each, min(least, 0), max(most, 0), deviation)
        low = value - less
        if least >= 0:  # what is unseen can only add
            weights = self._explored.expansion
            floor = weights @ each - self._sampling_arms(each, weights, 0, most)[0]
            low = max(low, floor - self._untried * deviation, values.sum())
        return Estimate(value, low, value + more)

    def mean(self, values: Array, *, redirect_value: float | None = None) -> Estimate:
        known = ~np.isnan(values)
        if not known.any():
            return Estimate()
        value, (least, most) = self.weighted_mean(values), self._range(values[known])
        residuals = self._per_read(np.where(known, values - value, 0))
        presence = self.weights[known].sum()
        size = self._size * presence
        less, more = self._arms(
            residuals, least - value, most - value, self._deviation(values) * presence
        )
        ess = 1 / ((self.weights[known] / presence) ** 2).sum()
        low, high = value - less / size, value + more / size
        if is_flag(values):
            return Estimate(value, max(low, 0), min(high, 1), ess)
        return Estimate(value, max(low, 0) if least >= 0 else low, high, ess)

    def product(self, factors: Sequence[Factor]) -> Estimate:
        means = [self.weighted_mean(values) for values, _ in factors]
        if not all(mean > 0 for mean in means):
            return Estimate()
        pairs = list(zip(factors, means, strict=True))
        value = math.prod(mean**power for (_, power), mean in pairs)
        change = self.mean(np.sum([power * (x / mean - 1) for (x, power), mean in pairs], axis=0))
        return change.mapped(lambda log: value * math.exp(min(log, 700)))

    def mean_over_links(
        self, origin: Array, target: Array, values: Array, *, extreme: float, returned: bool
    ) -> Estimate:
        """The mean, over nodes, of a sum over their links, where it takes both ends to be read.

        The ends are numbers of reads, and a link stands for the product of what they stand for.
        An unseen node's `returned` links all lead to unread nodes, so their samples cover those.
        `extreme` is the most that one more sampled node is likely to add.
        """
        expansion, sampled = self._explored.expansion, self._explored.sampled
        terms = values * (expansion if returned else self._stands_for)[origin] * expansion[target]
        value = terms.sum() / self._size
        if sampled.sum() < 2:
            return Estimate(value)
        owed = sum(np.bincount(end, terms, len(sampled)) for end in (origin, target))
        each = sampled * (owed / expansion - value * self._counts)
        each[np.argmin(sampled)] = extreme  # at the start, which adds nothing to the variance
        less, more = self._arms(each, each.min(), each.max(), value)
        return Estimate(value, max(value - less / self._size, 0), value + more / self._size)

    def _likeness_to_unseen(self) -> Array:
        explored = self._explored
        fragile = explored.expansion * self._unseen.fragile[explored.read]
        usual = explored.expansion * (explored.sampled if explored.sampled.any() else 1)
        usual = usual / usual.sum()
        if not fragile.any():
            return np.asarray(usual)
        seen = fragile.sum() ** 2 / (fragile**2).sum()
        mixed = seen * fragile / fragile.sum() + _PRIOR_FRAGILE * usual
        return np.asarray(mixed / (seen + _PRIOR_FRAGILE))

    def _per_read(self, values: Array) -> Array:
        each = np.zeros(len(self._counts))
        each[self._counts] = values
        return each

    def _range(self, values: Array) -> tuple[float, float]:
        return (0.0, 1.0) if is_flag(values) else (float(values.min()), float(values.max()))

    def _deviation(self, values: Array) -> float:
        deviation = self.weighted_mean(np.abs(values - self.weighted_mean(values)))
        return max(deviation, _LEAST_UNLIKE) if is_flag(values) else deviation

    def _arms(
        self, each: Array, least: float, most: float, deviation: float
    ) -> tuple[float, float]:
        """How far the total may lie below and above: by sampling, and by what is unseen.

        The nodes beyond those expected, and the latest names, may be unlike the sample by
        `deviation` on average.
        """
        unseen, typical = self._unseen, float(self._likeness @ each)
        less, more = self._sampling_arms(each, self._stands_for, least, most)
        extremes = np.clip([typical - deviation, typical + deviation], least, most)
        changes = [
            *((unseen.high - unseen.count) * extremes),
            (unseen.low - unseen.count) * typical,
        ]
        below, above = self._untried * (extremes - typical)
        return math.hypot(less, min(*changes, 0), below), math.hypot(more, max(*changes, 0), above)

    def _sampling_arms(
        self, each: Array, weights: Array, least: float, most: float
    ) -> tuple[float, float]:
        """Student's limits for a stratified sample, each with one more extreme node added.

        That node stands for what a sample of a skewed or rare quantity tends to miss.
        """
        explored = self._explored
        sampled = explored.sampled
        if sampled.sum() < 2:
            return math.inf, math.inf
        strata, expansion = explored.strata[explored.read[sampled]], explored.expansion[sampled]
        taken, unseen = np.bincount(strata), weights - explored.expansion
        centre = (np.bincount(strata, each[sampled]) / np.maximum(taken, 1))[strata]
        terms = np.zeros(len(each))
        terms[sampled] = (each[sampled] - centre) * np.sqrt(
            expansion * (expansion - 1) * taken[strata] / np.maximum(taken[strata] - 1, 1)
        )
        terms += unseen * (each - self._likeness @ each)
        variance = float(terms @ terms)
        reach = float(special.stdtrit(sampled.sum() - 1, (1 + self.confidence) / 2))
        others = (
            expansion**2
        ).sum() / expansion.sum() - 1  # that a typical sampled node stands for
        middle = np.average(each[sampled], weights=expansion)
        if not _is_two_valued(each):
            least += (1 - _TOWARDS_EXTREME) * (each[sampled].min() - least)
            most += (1 - _TOWARDS_EXTREME) * (each[sampled].max() - most)
        less, more = (
            extra + reach * math.sqrt(variance + extra**2)
            for extra in (others * max(middle - least, 0), others * max(most - middle, 0))
        )
        return less, more


def _is_two_valued(each: Array) -> bool:
    return len(np.unique(each[each != 0])) <= 2
