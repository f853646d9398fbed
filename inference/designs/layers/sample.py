"""Sizes, means and totals over all that links reach: the nodes named, and those not yet named."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from inference.data.arrays import Array
from inference.data.units import Units
from inference.designs.layers.explored import Explored
from inference.designs.layers.unseen import Unseen
from inference.sample import Sample
from inference.subsample import stratum_means
from inference.variance import Error, Fit, Linearised, Variance, independent

LAYERS = "layers"
_PRIOR_FRAGILE = 3  # the whole sample counts for this many fragile nodes
_LEAST_UNLIKE = 0.3  # by which a share may differ among nodes that no sample could reach
_LAST_STAGE = 1 / 9  # of the reads; what they named has been through no draw yet


def members_of(explored: Explored, counts: Array) -> Units:
    """A name that redirects is described by the node that it leads to."""
    nodes, rows = explored.nodes, explored.rows[counts]
    targets = nodes.rows(
        np.where(nodes["same_as"][rows] < 0, nodes["ids"][rows], nodes["same_as"][rows])
    )
    return Units(nodes, np.where((targets >= 0) & nodes["live"][targets], targets, rows))


class LayersSample(Sample):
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

    @cached_property
    def weights(self) -> Array:
        return np.asarray(self._stands_for[self._counts])

    def size(self) -> Fit:
        """What is unseen can only add to the names."""
        floor = self.estimate(self.named(self._counts * 1.0)).low
        return replace(super().size(), least=floor or 0)

    def named(self, values: Array) -> Fit:
        """The total over the names alone, from a value of 0 or more for each read."""
        weights = self._explored.expansion
        total = Linearised(float(weights @ values), values, weights > 0, (0, max(values.max(), 1)))
        return Fit(total.value, Error((self._sampling(total, weights),)), float(values.sum()))

    def error(self, of: Linearised) -> Error:
        values, rows = np.zeros(len(self._counts)), ~self._counts
        values[self._counts], rows[self._counts] = of.values, of.rows
        deviation = self.weighted_mean(np.abs(of.values - self.weighted_mean(of.values)))
        if len(np.unique(of.values[of.rows])) <= 2 and np.ptp(of.values) + (not of.value) > 0:
            deviation = max(
                deviation, _LEAST_UNLIKE * sum(of.extremes) * self.weighted_mean(of.rows)
            )
        return self._error(Linearised(of.value, values, rows, of.extremes), deviation)

    def mean_over_links(
        self, origin: Array, target: Array, values: Array, *, extreme: float, returned: bool
    ) -> Fit:
        """The mean, over nodes, of a sum over their links, where it takes both ends to be read.

        The ends are numbers of reads, and a link stands for the product of what they stand for.
        An unseen node's `returned` links all lead to unread nodes, so their samples cover those.
        `extreme` is the most that one more sampled node is likely to add.
        """
        expansion, sampled = self._explored.expansion, self._explored.sampled
        terms = values * (expansion if returned else self._stands_for)[origin] * expansion[target]
        size = float(self.weights.sum())
        value = float(terms.sum()) / size
        owed = sum(np.bincount(end, terms, len(sampled)) for end in (origin, target))
        each = sampled * (owed / expansion - value * self._counts)
        total = Linearised(value, each, sampled, (-each.min(), each.max()))
        error = self._error(total, value) + Error((Variance(LAYERS, 0, unseen=(0, extreme / 2)),))
        return Fit(value, error * (1 / size), least=0)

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

    def _error(self, of: Linearised, deviation: float) -> Error:
        """By sampling, and by what is unseen. The values are for each read.

        The nodes beyond those expected, and the latest names, may be unlike the sample by
        `deviation` on average.
        """
        unseen, typical = self._unseen, float(self._likeness @ of.values)
        least, most = -of.extremes[0], of.extremes[1]
        extremes = np.clip([typical - deviation, typical + deviation], least, most)
        changes = [
            *((unseen.high - unseen.count) * extremes[extremes != 0]),
            (unseen.low - unseen.count) * typical,
        ]
        below, above = self._untried * (extremes - typical)
        arms = math.hypot(min(*changes, 0), below), math.hypot(max(*changes, 0), above)
        return Error((self._sampling(of, self._stands_for),), arms)

    def _sampling(self, of: Linearised, weights: Array) -> Variance:
        """That of a stratified sample, some of whose nodes also stand for the unseen ones."""
        explored, each = self._explored, of.values
        sampled, expansion = explored.stands_in, explored.expansion
        if sampled.sum() < 2:
            return Variance(LAYERS, math.inf)
        strata = explored.strata[explored.read[sampled]]
        taken = np.bincount(strata)
        centre = stratum_means(each[sampled], expansion[sampled], strata, len(taken))[strata]
        effects, terms = np.zeros((2, len(each)))
        effects[sampled] = np.sqrt(
            (expansion * (expansion - 1))[sampled] * (taken / np.maximum(taken - 1, 1))[strata]
        )
        terms[sampled] = effects[sampled] * (each[sampled] - centre)
        terms += (weights - expansion) * (each - self._likeness @ each)
        effects += weights - expansion
        return independent(LAYERS, of, effects, terms / np.where(effects > 0, effects, 1))
