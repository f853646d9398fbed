"""From a crawl's picks to sizes, means and totals over all that links reach."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from inference.arrays import Array
from inference.intervals import Error, Fit, Linearised, Range, Sides, Variance, independent, unseen
from inference.layers.duplicates import Duplicates
from inference.layers.explored import Explored
from inference.layers.unseen import (
    FEW_NAMES,
    Novelty,
    Recapture,
    Unseen,
    extrapolate,
    in_open_chains,
    links_of_unread_indexes,
    novelty_of,
)
from inference.sample import Census, Sample
from inference.subsample import stratum_means
from inference.units import Units

LAYERS = "layers"


def members_of(explored: Explored, counts: Array) -> Units:
    """The nodes that describe the names that were read.

    A name that redirects is described by the node that it leads to.
    """
    nodes, rows = explored.nodes, explored.rows[counts]
    targets = nodes.rows(
        np.where(nodes["same_as"][rows] < 0, nodes["ids"][rows], nodes["same_as"][rows])
    )
    return Units(nodes, np.where((targets >= 0) & nodes["live"][targets], targets, rows))


class LayersSample(Sample):
    """A stratified sample of the names that a crawl knows, extended to the nodes that it does not.

    A chosen node stands for itself, and a sampled one for its stratum's unread names too.

    The unseen nodes of each part are taken to be like its singletons, which were nearly unseen.
    `counts` says for each read whether it is a member, rather than dead or another's second name.
    `novelty` allows for the names that are copies of each other.
    """

    def __init__(
        self,
        explored: Explored,
        counts: Array,
        novelty: Novelty,
        parts: Sequence[Unseen],
        confidence: float,
    ) -> None:
        super().__init__(members_of(explored, counts), confidence)
        self._explored, self._counts, self._kind = explored, counts, explored.kind[explored.read]
        self._parts = [(part, part.among[explored.read], self._likeness(part)) for part in parts]
        self._for_unseen = np.sum([part.count * like for part, _, like in self._parts], axis=0)
        self._novelty, self._others = novelty, explored.expansion - 1 + self._for_unseen
        # The pages that each name is, over a read and the names that it stands for.
        self._worth = (counts + self._others * novelty.value) / (1 + self._others)

    @cached_property
    def weights(self) -> Array:
        return np.asarray((1 + self._others * self._novelty.value)[self._counts])

    @cached_property
    def in_indexes(self) -> float:
        """The most links that the unread nodes are likely to have beyond the estimate."""
        return links_of_unread_indexes(self._explored, self._for_unseen.sum(), self.confidence)

    def size(self) -> Fit:
        """The number of nodes. The unseen ones can only add to those known by name."""
        names = self.named(self._worth)
        names = replace(
            names, error=names.error + self._novelty.error(self._explored.expansion - 1)
        )
        floor = self.estimate(names).low
        return replace(super().size(), least=floor or len(self.units))

    def mean(self, values: Array, possible: Range | None = None) -> Fit:
        return self._allowing_for_indexes(super().mean(values, possible), values, is_total=False)

    def total(
        self, values: Array, inside: Array | None = None, possible: Range | None = None
    ) -> Fit:
        within = values if inside is None else np.where(inside == 1, values, np.nan)
        return self._allowing_for_indexes(
            super().total(values, inside, possible), within, is_total=True
        )

    def range_of_total(self, within: Array, inside: Array | None, possible: Range) -> Range:
        """The values that a total can have: no less than what was read."""
        return Range(float(np.nansum(within)) if possible.least >= 0 else -math.inf)

    def named(self, values: Array) -> Fit:
        """The total over the names alone, from a value of 0 or more for each read."""
        weights, every = self._explored.expansion, np.ones(len(values), bool)
        total = Linearised(float(weights @ values), values, every, (0, max(values.max(), 1)))
        return Fit(total.value, Error((self._sampling(total, every),)), float(values.sum()))

    def error(self, of: Linearised) -> Error:
        values, (rows, concerned) = (
            np.zeros(len(self._counts)),
            np.zeros((2, len(self._counts)), bool),
        )
        values[self._counts], rows[self._counts] = of.values, of.rows
        concerned[self._counts] = of.values != 0 if of.rows.all() else of.rows
        # A question about whole kinds says nothing of the others, however few of them were read.
        within = np.isin(self._kind, self._kind[concerned])
        if not concerned.any() or (within & self._counts & ~concerned).any():
            within[:] = True
        error = self._error(Linearised(of.value, values * self._worth, rows, of.extremes), within)
        shift = float(self._novelty.shift @ values)
        error += Error(bias=(max(-shift, 0), max(shift, 0)))
        return error + self._novelty.error(values * self._others)

    def mean_over_links(
        self, origin: Array, target: Array, values: Array, *, extreme: float, returned: bool
    ) -> Fit:
        """The mean, over nodes, of a sum over their links, where it takes both ends to be read.

        The ends are numbers of reads, and a link stands for the product of what they stand for.
        An unseen node's `returned` links all lead to unread nodes, so their samples cover those.
        `extreme` is the most that one more sampled far end is likely to add. One more near end may
        have a sum of 1: a link, or all of its links where they count as shares.
        """
        expansion, sampled = self._explored.expansion, self._explored.stands_in
        sources = self._worth * (expansion if returned else expansion + self._for_unseen)
        terms, size = values * sources[origin] * expansion[target], float(self.weights.sum())
        value = float(terms.sum()) / size
        owed = sum(np.bincount(end, terms, len(sampled)) for end in (origin, target))
        each = sampled * (owed / expansion - value * self._worth)
        total = Linearised(value, each, sampled, (-each.min(), max(each.max(), 1)))
        error = self._error(total, np.ones(len(each), bool), value)
        error += Error((Variance(LAYERS, 0, unseen=(0, extreme / 2)),))
        return Fit(value, error * (1 / size), least=0)

    def _allowing_for_indexes(self, fit: Fit, values: Array, *, is_total: bool) -> Fit:
        """The fit with room for unread indexes, if the values are degrees.

        An unread node is as likely an index in any part of them.
        """
        rows, weights = ~np.isnan(values), self.weights
        unread = float((weights - 1) @ rows)
        if not unread or (values != self.units.values_of("degree"))[rows].any():
            return fit
        more = self.in_indexes * unread / (weights - 1).sum() / (1 if is_total else weights @ rows)
        return replace(fit, error=fit.error + Error(arms=(0, float(more))))

    def _likeness(self, part: Unseen) -> Array:
        """Each read's share of the unseen. Unread singletons tell of their kinds, too."""
        explored, kind = self._explored, self._kind
        named = explored.expansion * part.among[explored.read]
        singletons = named * (part.singletons[explored.read] > 0)
        like = np.where(np.bincount(kind, singletons)[kind] > 0, singletons, named)
        likeness = np.bincount(explored.kind, part.singletons)[kind] * _shares(like, kind)
        return _shares(likeness if likeness.any() else named, 0 * kind)

    def _error(self, of: Linearised, within: Array, unlike: float = 0) -> Error:
        """The error of a total, from sampling and from the unseen nodes.

        The values are for each read.

        The nodes beyond those expected may be as unlike the singletons as nodes are each other.
        """
        error = Error((self._sampling(of, within),))
        for part, reads, likeness in self._parts:
            if not (reads & within).any() and not within.all():
                continue
            typical, spread = float(likeness @ of.values), max(unlike, self._spread(of, reads))
            ends = np.clip([typical - spread, typical + spread], -of.extremes[0], of.extremes[1])
            more, fewer = (_sides(limit - part.count, ends) for limit in (part.high, part.low))
            terms = part.count * likeness * (of.values - typical)
            # A sample that met too many fruitful nodes errs in both ways at once, so those add up.
            error += Error((Variance(LAYERS, float(terms @ terms)),), arms=more, bias=fewer)
        return error

    def _spread(self, of: Linearised, reads: Array) -> float:
        """The mean deviation."""
        if not reads.any():
            return sum(of.extremes)
        weights, values = self._explored.expansion[reads], of.values[reads]
        deviations = np.abs(values - np.average(values, weights=weights))
        return float(np.average(deviations, weights=weights))

    def _sampling(self, of: Linearised, within: Array) -> Variance:
        """The variance of a total over the names, as a stratified sample of them."""
        explored, each = self._explored, of.values
        sampled, expansion = explored.stands_in, explored.expansion
        if sampled.sum() < 2:
            return Variance(LAYERS, math.inf)
        strata = explored.strata[explored.read[sampled]]
        taken, (effects, residuals) = np.bincount(strata), np.zeros((2, len(each)))
        middle = float(np.average(each[within], weights=expansion[within]))
        centre = stratum_means(each[sampled], expansion[sampled], strata, len(taken))
        residuals[sampled] = each[sampled] - np.where(taken > 1, centre, middle)[strata]
        effects[sampled] = np.sqrt(
            (expansion * (expansion - 1))[sampled] * (taken / np.maximum(taken - 1, 1))[strata]
        )
        effects *= within
        # Any unread name may be dead, or of the domain, although none of the sample was.
        extremes = max(of.extremes[0] + middle, 0), max(of.extremes[1] - middle, 0)
        rough = 1e-9 * sum(extremes)
        apart = (each - middle) * (within & (np.abs(residuals) > rough))
        apart *= of.rows | (abs(middle) > rough)
        others = Linearised(0, apart, within, extremes)
        sides = unseen(others, effects, effects * residuals)
        return replace(independent(LAYERS, of, effects, residuals), unseen=sides)


def _sides(count: float, ends: Array) -> Sides:
    """How much so many more nodes could take from a total, and add, if each has either value."""
    changes = [0.0, *(count * end for end in ends.tolist() if end)]
    return -min(changes), max(changes)


def _shares(weights: Array, groups: Array) -> Array:
    """Each weight's share of its group's."""
    return np.asarray(weights / np.maximum(np.bincount(groups, weights), 1e-300)[groups])


FEWEST_SAMPLED = 20
LARGEST_GROWTH = 1 / 3
_SETTLED = 1 / 10  # of a kind's names, from the second half of the crawl
LARGEST_DEPTH = 9  # or, in a large network, nearly that of a binary tree


class LayerPart(NamedTuple):
    """Some kinds of node, with the estimate of how many of them are unseen."""

    unseen: Unseen
    reasons: dict[str, float]  # why it has no upper limit, each with the figure that shows it


class LayersFit:
    """The estimates of a crawl that read outwards.

    It needs at least one read. If `is_cut`, some names are known to have been kept from it.
    """

    def __init__(
        self, explored: Explored, confidence: float, duplicates: Duplicates, *, is_cut: bool
    ) -> None:
        self.explored = explored
        self.duplicates = duplicates
        self.complete = not explored.unread.any()
        self._confidence, self._is_cut = confidence, is_cut
        # For each read.
        self.live: Array = explored.nodes["live"][explored.rows]
        self.listed: Array = explored.listed[explored.read]
        self.guessed: Array = ~np.isin(explored.read, np.append(explored.roots, explored.target))
        self.counts: Array = self.live & (self.duplicates.proper[explored.read] == explored.read)
        self.counts &= ~(self.guessed & self.complete)

    @property
    def known(self) -> int:
        """The nodes known by name: all names, less the share that is dead or a second name."""
        lost = self.explored.expansion @ (1 - self._pages_a_name)
        return len(self.explored) - round(float(lost))

    @cached_property
    def _novelty(self) -> Novelty:
        return novelty_of(self.explored, self.duplicates, self.counts, self._confidence)

    @cached_property
    def _pages_a_name(self) -> Array:
        """For each read, the distinct pages per name among the names that it stands for."""
        expansion = self.explored.expansion
        return np.asarray((self.counts + (expansion - 1) * self._novelty.value) / expansion)

    @cached_property
    def parts(self) -> list[LayerPart]:
        """The kinds that are mostly listed, the others that end, and the endless ones."""
        kind, endless = self.explored.kind, self.explored.endless
        listed = (2 * np.bincount(kind, self.explored.listed) > np.bincount(kind))[kind]
        finite = [among for each in (listed, ~listed) if (among := each & ~endless).any()]
        without_end = LayerPart(Unseen(0, 0, math.inf, endless, 0.0 * endless), {})
        parts = [each for among in finite for each in self._divided(self._part(among))]
        return [*parts, without_end] if endless.any() else [*parts]

    @property
    def unseen(self) -> float:
        return sum(part.unseen.count for part in self.parts)

    @cached_property
    def sample(self) -> Sample:
        return self._sample_of(self.counts, self._novelty)

    def among_names(self, values: Array) -> Fit:
        """A total that leaves out the unseen nodes, from a value of 0 or more for each read."""
        if isinstance(self.sample, LayersSample):
            return self.sample.named(values.astype(float))
        return Fit(values.sum())

    def share_of_names(self, flags: Array, *, fills_indexes: bool = False) -> Fit:
        """The share of all names, the unseen too, that have a flag, which is given for each read.

        A wrong guess is no name.

        With `fills_indexes`, each link of an unread index may be a further name with the flag.
        """
        members = self.counts | ~self.guessed
        names = self._sample_of(members, Novelty.known(members))
        share = names.mean(1.0 * flags[members])
        if not (fills_indexes and isinstance(names, LayersSample)):
            return share
        more = (1 - share.value) * names.in_indexes / (names.in_indexes + names.weights.sum())
        return replace(share, error=share.error + Error(arms=(0, float(more))))

    def share_of_copies_listed(self) -> Fit:
        """The share of the listed names that are a page's second name."""
        seen = self.share_of_list(self.live & ~self.counts)
        names = self.listed * (self.explored.expansion - 1) / self.explored.listed.sum()
        value = seen.value + float(names @ (self.counts - self._novelty.value))
        return replace(seen, value=value, error=seen.error + self._novelty.error(-names))

    def share_of_list(self, flags: Array) -> Fit:
        """The share of the listed names that have a flag, which is given for each read."""
        names = int(self.explored.listed.sum())
        return replace(self.among_names(flags & self.listed) * (1 / names), most=1)

    def mean_returned_links(self) -> Fit:
        explored, proper = self.explored, self.duplicates.proper
        origin, target = explored.origin, explored.read_number[proper[explored.target]]
        both = self.counts[origin] & (target >= 0) & (target != origin)
        pairs = np.unique(origin[both] << 32 | target[both])
        pairs = pairs[np.isin((pairs & 0xFFFFFFFF) << 32 | pairs >> 32, pairs, assume_unique=True)]
        if not isinstance(self.sample, LayersSample):
            return Fit(len(pairs) / self.counts.sum())
        ends, extreme = (pairs >> 32, pairs & 0xFFFFFFFF), 4 * explored.expansion.max()
        return self.sample.mean_over_links(
            *ends, np.ones(len(pairs)), extreme=extreme, returned=True
        )

    def mean_share_of_links_to(self, flags: Array) -> Fit:
        """The mean, over pages, of the share of their links that lead to a flagged read."""
        explored = self.explored
        origin, target = explored.origin, explored.read_number[explored.target]
        shares = self.counts[origin] / explored.lengths[origin]
        both = (target >= 0) & flags[target]
        if not isinstance(self.sample, LayersSample):
            return Fit(shares[both].sum() / self.counts.sum())
        # What each unread name would add, should it turn out to have the flag.
        weighted = (shares * explored.expansion[origin])[target < 0]
        stakes = np.bincount(explored.target[target < 0], weighted, 1)
        extreme = max(
            stakes.max() / explored.expansion.max(), stakes @ stakes / max(stakes.sum(), 1)
        )
        found = self.sample.mean_over_links(
            origin[both], target[both], shares[both], extreme=float(extreme), returned=False
        )
        return replace(found, most=1)

    def _sample_of(self, members: Array, novelty: Novelty) -> Sample:
        if self.complete:
            return Census(members_of(self.explored, members), self._confidence)
        parts = [
            replace(unseen, low=0, high=math.inf) if reasons or self._is_cut else unseen
            for unseen, reasons in self.parts
        ]
        return LayersSample(self.explored, members, novelty, parts, self._confidence)

    def _divided(self, part: LayerPart) -> list[LayerPart]:
        """Where a part has no upper limit, its kinds that have ceased to grow may have one."""
        explored, among, chains = self.explored, part.unseen.among, self.explored.picks.chains
        kind, is_open = explored.kind, chains.is_open | chains.is_long
        is_settled = np.bincount(kind, explored.late) <= _SETTLED * np.bincount(kind)
        is_settled[kind[explored.places(chains.first[is_open])]] = False
        settled, others = among & is_settled[kind], among & ~is_settled[kind]
        if not (part.reasons and settled.any() and others.any()):
            return [part]
        return [self._part(settled), LayerPart(self._part(others).unseen, part.reasons)]

    def _part(self, among: Array) -> LayerPart:
        explored, reasons = self.explored, {}
        recapture, chains = Recapture(explored, among), in_open_chains(explored, among)
        late, sampled = explored.late & among, int(explored.sampled.sum())
        if recapture.is_usable:
            weights = explored.expansion * self.listed * among[explored.read]
            live_share = float(weights @ self.counts / weights.sum()) if weights.any() else 1.0
            unseen, growth = recapture.unseen(live_share, self._confidence), 0.0
        else:
            unseen = extrapolate(explored, among, self._confidence)
            # What listed nodes name grows only in step with their sample, and chains are traced.
            multiplied = late & ~explored.listed[explored.namer] & ~explored.in_chain
            growth = multiplied.sum() / ((among & ~explored.listed).sum() + FEW_NAMES)
        depth = int(explored.depth[late & ~explored.endless[explored.namer]].max(initial=0))
        if depth > max(LARGEST_DEPTH, 0.8 * math.log2(len(explored))):
            reasons["deep_and_narrow"] = float(depth)
        if sampled < FEWEST_SAMPLED:
            reasons["too_short"] = sampled
        elif growth > LARGEST_GROWTH:
            reasons["still_growing"] = growth
        elif unseen.count > len(explored):
            reasons["mostly_unseen"] = unseen.count
        if math.isinf(chains.high):
            reasons["open_chain"] = math.inf
        return LayerPart(unseen + chains, reasons)
