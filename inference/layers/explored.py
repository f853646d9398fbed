"""The part of a network that a crawl has explored: the nodes named, and the lists read."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inference.arrays import Array, IdTable, spans
from inference.tally import Nodes

FEWEST_IN_STRATUM = 8


@dataclass(frozen=True)
class ChainStates:
    """The further pages of lists. Of the flags, one holds for each."""

    first: Array  # id
    length: Array
    is_open: Array
    is_long: Array  # and still open
    has_ended: Array
    is_endless: Array


@dataclass(frozen=True)
class Picks:
    """The ids of the nodes that a crawl started from, read and found listed, in its own order."""

    starts: Array
    read: Array
    sampled: Array  # for each read, whether it stands for unread nodes too
    listed: Array
    listed_at: Array  # how many reads came before each
    listed_by: Array  # a sitemap, or -1
    implied: Array  # the pages of chains whose ends were found
    implied_at: Array
    implied_by: Array  # the first of them
    chains: ChainStates


class Explored:
    """Nodes have places: first those that are given, then the rest as links name them."""

    def __init__(self, nodes: Nodes, picks: Picks) -> None:
        self.nodes, self.picks = nodes, picks
        self.rows = nodes.rows(picks.read)
        self.lengths = nodes["lengths"][self.rows].astype(np.int64)
        links = nodes.links_of(self.rows)
        roots = np.concatenate([picks.starts, picks.listed])
        mentions = np.concatenate([roots, links, picks.implied]).astype(np.int64)
        self._place = IdTable(np.int64)
        self._place[mentions[::-1]] = np.arange(len(mentions), 0, -1)
        self.ids = mentions[self._place[mentions] == np.arange(1, len(mentions) + 1)]
        self._place[self.ids] = np.arange(1, len(self.ids) + 1)

        self.starts, self.roots = self.places(picks.starts), self.places(roots)
        self.read, self.sampled = self.places(picks.read), picks.sampled
        # Each link, as the number of the read that gave it and the place that it names.
        self.origin = np.repeat(np.arange(len(self.read)), self.lengths)
        self.target = self.places(links)
        self.read_number = np.full(len(self), -1)
        self.read_number[self.read] = np.arange(len(self.read))
        self.unread = self.read_number < 0

        self.named_at = np.full(len(self), len(self.read) + 1)  # after how many reads
        self.named_at[self.target[::-1]] = self.origin[::-1] + 1
        self.named_at[self.starts] = 0
        self.namer = np.append(-1, np.append(self.read, -1))[self.named_at]  # the first, or -1
        self.listed, self.from_list = self._named_without_link(picks.listed, picks.listed_at, -1)
        leaders = self.places(picks.implied_by)
        self.in_chain, _ = self._named_without_link(picks.implied, picks.implied_at, leaders)

        # The ways on from each read: its links, and from a chain's first page to the others.
        origin = np.append(self.origin, self.read_number[leaders])
        ways = np.append(self.target, self.places(picks.implied))[origin >= 0]
        self._ways = ways[np.argsort(origin[origin >= 0], kind="stable")]
        self._counts = np.bincount(origin[origin >= 0], minlength=len(self.read))
        self._firsts = np.cumsum(self._counts) - self._counts

        self.kind: Array = np.zeros(len(self), np.int64)
        self.endless: Array = np.zeros(len(self), bool)
        self.likely_copy: Array = np.zeros(len(self), bool)  # by its address; set before weights

    def sort_into(self, kind: Array, endless: Array) -> None:
        """Each place's kind, and whether that has no end. They must come before any weights."""
        self.kind, self.endless = kind, endless

    def __len__(self) -> int:
        return len(self.ids)

    def places(self, ids: Array) -> Array:
        """-1 for a node that nothing has named."""
        places: Array = self._place[ids] - 1
        return places

    @cached_property
    def late(self) -> Array:
        """The places that no list holds, and that the second half of the crawl named."""
        return np.asarray((self.named_at > len(self.read) / 2) & ~self.listed)

    @cached_property
    def stands_in(self) -> Array:
        """The reads that stand for unread names: the sample, or all of a kind that it missed."""
        kind = self.kind[self.read]
        taken, unread = np.bincount(kind, self.sampled), np.bincount(self.kind, self.unread)
        return np.asarray(self.sampled | (taken[kind] < 2) & (unread[kind] > 0))

    @cached_property
    def strata(self) -> Array:
        """For each place that is unread or stands in, a number shared by those as likely read.

        Kinds are sampled apart, and so is what a list leaves out of them. Likely copies are counted
        apart. A node named later has been through fewer draws, so the share read can only fall
        with the time of naming. The steps of that fall (an isotonic regression) are strata too.
        """
        pool, strata = self.unread.copy(), np.full(len(self), -1)
        pool[self.read[self.stands_in]] = True
        for kind in np.unique(self.kind[self.read[self.stands_in]]):
            own = self._split(pool & (self.kind == kind), self.from_list)
            for part in (each for half in own for each in self._split(half, self.likely_copy)):
                _, cohort = np.unique(self.named_at[part], return_inverse=True)
                strata[part] = strata.max() + 1 + _falling_steps(cohort, ~self.unread[part])[cohort]
        # A kind of which nothing is read yet goes with the largest stratum.
        strata[pool & (strata < 0)] = np.bincount(strata[strata >= 0], minlength=1).argmax()
        return strata

    @cached_property
    def expansion(self) -> Array:
        """For each read, how many named nodes it stands for, itself included."""
        strata, expansion = self.strata, np.ones(len(self.read))
        own = strata[self.read[self.stands_in]]
        expansion[self.stands_in] = np.bincount(strata[strata >= 0])[own] / np.bincount(own)[own]
        return expansion

    def still_named(self, kept: Array) -> Array:
        """Replays the crawl 64 times at once: bit b of `kept` says whether replay b makes a read.

        Bit b of a place's answer says whether that replay still comes to name it.
        """
        named = np.zeros(len(self), np.uint64)
        named[self.roots] = ~np.uint64(0)
        changed = np.unique(self.roots)
        while len(reads := self.read_number[changed][~self.unread[changed]]):
            target = self._ways_from(reads)
            passed = np.repeat(named[self.read[reads]] & kept[reads], self._counts[reads])
            news = passed & ~named[target] != 0
            np.bitwise_or.at(named, target[news], passed[news])
            changed = np.unique(target[news])
        return named

    @cached_property
    def depth(self) -> Array:
        """The fewest known links from a start or a listed node to each place."""
        depth, layer, level = np.full(len(self), -1), np.unique(self.roots), 0
        while len(layer):
            depth[layer], level = level, level + 1
            target = self._ways_from(self.read_number[layer][~self.unread[layer]])
            layer = np.unique(target[depth[target] < 0])
        return depth

    def _split(self, places: Array, by: Array) -> list[Array]:
        """In two, if each part has enough reads."""
        parts = [places & by, places & ~by]
        return parts if all((part & ~self.unread).sum() > 1 for part in parts) else [places]

    def _ways_from(self, reads: Array) -> Array:
        ways: Array = self._ways[spans(self._firsts[reads], self._counts[reads])]
        return ways

    def _named_without_link(self, ids: Array, at: Array, by: Array | int) -> tuple[Array, Array]:
        """Two masks: of these places, and of those of them that no link had named before."""
        places, (every, first) = self.places(ids), np.zeros((2, len(self)), bool)
        every[places], first[places] = True, at < self.named_at[places]
        self.namer[places] = np.where(first[places], by, self.namer[places])
        self.named_at[places] = np.minimum(self.named_at[places], at)
        return every, first


def _falling_steps(cohort: Array, taken: Array) -> Array:
    """The step of each cohort. A step with too few taken joins the one before it."""
    sizes, counts = np.bincount(cohort), np.bincount(cohort, taken)
    # Pooled here, in whole numbers: to import scipy.optimize takes longer than a small estimate.
    blocks: list[tuple[int, int, int]] = []
    for first, (count, size) in enumerate(zip(counts.tolist(), sizes.tolist(), strict=True)):
        while blocks and blocks[-1][1] * size <= count * blocks[-1][2]:
            first, earlier_count, earlier_size = blocks.pop()
            count, size = count + earlier_count, size + earlier_size
        blocks.append((first, count, size))
    steps, held, left = np.zeros(len(sizes), np.int64), 0.0, counts.sum()
    for first, count, _ in blocks:
        if min(held, left) >= FEWEST_IN_STRATUM:
            steps[first:] += 1
            held = 0.0
        held, left = held + count, left - count
    return steps
