"""From a crawl's picks to a sample, and to what is known of its links and its list."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from inference.data.arrays import Array
from inference.designs.layers.duplicates import Duplicates
from inference.designs.layers.explored import Explored
from inference.designs.layers.overlap import Novelty, novelty_of
from inference.designs.layers.recapture import Recapture
from inference.designs.layers.sample import LayersSample, members_of
from inference.designs.layers.unseen import FEW_NAMES, Unseen, extrapolate, in_open_chains
from inference.sample import Census, Sample
from inference.variance import Error, Fit

FEWEST_SAMPLED = 20
LARGEST_GROWTH = 1 / 3
_SETTLED = 1 / 10  # of a kind's names, from the second half of the crawl
LARGEST_DEPTH = 9  # or, in a large network, nearly that of a binary tree


class Part(NamedTuple):
    unseen: Unseen
    reasons: dict[str, float]  # why it has no upper limit, each with the figure that shows it


class LayersFit:
    """It needs at least one read. If `is_cut`, some names are known to have been kept from it."""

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
        """For each read, over itself and the names that it stands for."""
        expansion = self.explored.expansion
        return np.asarray((self.counts + (expansion - 1) * self._novelty.value) / expansion)

    @cached_property
    def parts(self) -> list[Part]:
        """The kinds that are mostly listed, the others that end, and the endless ones."""
        kind, endless = self.explored.kind, self.explored.endless
        listed = (2 * np.bincount(kind, self.explored.listed) > np.bincount(kind))[kind]
        finite = [among for each in (listed, ~listed) if (among := each & ~endless).any()]
        without_end = Part(Unseen(0, 0, math.inf, endless, 0.0 * endless), {})
        parts = [each for among in finite for each in self._divided(self._part(among))]
        return [*parts, *[without_end] * bool(endless.any())]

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
        """Of all names, the unseen too, from a flag for each read. A wrong guess is no name.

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
        """Of the listed names, those that are a page's second name."""
        seen = self.share_of_list(self.live & ~self.counts)
        names = self.listed * (self.explored.expansion - 1) / self.explored.listed.sum()
        value = seen.value + float(names @ (self.counts - self._novelty.value))
        return replace(seen, value=value, error=seen.error + self._novelty.error(-names))

    def share_of_list(self, flags: Array) -> Fit:
        """Of the listed names, from a flag for each read."""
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
        """From a flag for each read."""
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

    def _divided(self, part: Part) -> list[Part]:
        """Where a part has no upper limit, its kinds that have ceased to grow may have one."""
        explored, among, chains = self.explored, part.unseen.among, self.explored.picks.chains
        kind, is_open = explored.kind, chains.is_open | chains.is_long
        is_settled = np.bincount(kind, explored.late) <= _SETTLED * np.bincount(kind)
        is_settled[kind[explored.places(chains.first[is_open])]] = False
        settled, others = among & is_settled[kind], among & ~is_settled[kind]
        if not (part.reasons and settled.any() and others.any()):
            return [part]
        return [self._part(settled), Part(self._part(others).unseen, part.reasons)]

    def _part(self, among: Array) -> Part:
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
        return Part(unseen + chains, reasons)
