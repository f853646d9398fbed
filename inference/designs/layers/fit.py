"""From a crawl's picks to a sample, and to what is known of its links and its list."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from inference.data.arrays import Array
from inference.data.nodes import Nodes
from inference.designs.layers.duplicates import Digests, find_duplicates
from inference.designs.layers.explored import Explored, Picks
from inference.designs.layers.sample import LayersSample, members_of
from inference.designs.layers.unseen import Unseen, estimate_unseen
from inference.sample import Census, Sample
from inference.variance import Fit


class LayersFit:
    """It needs at least one read."""

    def __init__(
        self, nodes: Nodes, picks: Picks, confidence: float, digests: Digests | None = None
    ) -> None:
        self.explored = explored = Explored(nodes, picks)
        self.duplicates = find_duplicates(explored, digests)
        self.complete = not explored.unread.any()
        self._confidence = confidence
        # For each read.
        self.live: Array = nodes["live"][explored.rows]
        self.counts: Array = self.live & (self.duplicates.proper[explored.read] == explored.read)
        self.listed: Array = explored.listed[explored.read]

    @property
    def known(self) -> int:
        """The nodes known by name: all names, less the share that is dead or a second name."""
        return len(self.explored) - round(float(self.explored.expansion @ ~self.counts))

    @cached_property
    def unseen(self) -> Unseen:
        weights = self.explored.expansion * self.listed
        live_share = weights @ self.counts / weights.sum() if weights.any() else 1.0
        return estimate_unseen(self.explored, float(live_share), self._confidence)

    @cached_property
    def sample(self) -> Sample:
        if self.complete:
            return Census(members_of(self.explored, self.counts), self._confidence)
        return LayersSample(self.explored, self.counts, self.unseen, self._confidence)

    @cached_property
    def depth(self) -> int:
        """How many links from the start the names lie that came in the second half of the crawl."""
        explored = self.explored
        return int(explored.depth[explored.named_at > len(explored.read) / 2].max(initial=0))

    def among_names(self, values: Array) -> Fit:
        """A total that leaves out the unseen nodes, from a value of 0 or more for each read."""
        if isinstance(self.sample, LayersSample):
            return self.sample.named(values.astype(float))
        return Fit(values.sum())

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
        return self.sample.mean_over_links(
            origin[both], target[both], shares[both], extreme=float(extreme), returned=False
        )
