"""The part of a network that a crawl has explored: the nodes named, and the lists read."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from inference.data.arrays import Array, spans
from inference.data.id_table import IdTable
from inference.data.nodes import Nodes

FEWEST_IN_STRATUM = 8


@dataclass(frozen=True)
class Picks:
    """Ids, in the order of the crawl."""

    starts: Array
    listed: Array  # by a sitemap
    listed_at: Array  # how many reads came before each
    read: Array
    sampled: Array  # for each read, whether it stands for unread nodes too


class Explored:
    """Nodes have places, in the order in which they were first named."""

    def __init__(self, nodes: Nodes, picks: Picks) -> None:
        self.nodes = nodes
        self.rows = nodes.rows(picks.read)
        self.lengths = nodes["lengths"][self.rows].astype(np.int64)
        self._firsts = np.cumsum(self.lengths) - self.lengths
        links = nodes.links_of(self.rows)
        roots = np.concatenate([picks.starts, picks.listed])
        mentions = np.concatenate([roots, links]).astype(np.int64)
        self._place = IdTable(np.int64)
        self._place[mentions[::-1]] = np.arange(len(mentions), 0, -1)
        self.ids = mentions[self._place[mentions] == np.arange(1, len(mentions) + 1)]
        self._place[self.ids] = np.arange(1, len(self.ids) + 1)

        self.starts, self.roots = self.places(picks.starts), self.places(roots)
        self.read, self.sampled = self.places(picks.read), picks.sampled
        # Each link, as the number of the read that gave it and the place that it names.
        self.origin, self.target = (
            np.repeat(np.arange(len(self.read)), self.lengths),
            self.places(links),
        )
        self.read_number = np.full(len(self), -1)
        self.read_number[self.read] = np.arange(len(self.read))
        self.unread = self.read_number < 0

        self.named_at = np.full(len(self), len(self.read) + 1)  # after how many reads
        self.named_at[self.target[::-1]] = self.origin[::-1] + 1
        self.named_at[self.starts] = 0
        listed = self.places(picks.listed)
        self.listed, self.from_list = np.zeros((2, len(self)), bool)
        self.listed[listed] = True
        self.from_list[listed] = picks.listed_at < self.named_at[listed]
        np.minimum.at(self.named_at, listed, picks.listed_at)

    def __len__(self) -> int:
        return len(self.ids)

    def places(self, ids: Array) -> Array:
        """-1 for a node that nothing has named."""
        places: Array = self._place[ids] - 1
        return places

    @cached_property
    def pool(self) -> Array:
        """The places that the random sample is drawn from: itself, and all that are unread."""
        pool: Array = self.unread.copy()
        pool[self.read[self.sampled]] = True
        return pool

    @cached_property
    def strata(self) -> Array:
        """For each place in the pool, a number that it shares with those as likely to be read.

        A node named later has been through fewer draws, so the share read can only fall with the
        time of naming. The steps of that fall (an isotonic regression) are the strata.
        """
        strata = np.full(len(self), -1)
        parts = [self.pool & self.from_list, self.pool & ~self.from_list]
        if not all((part & ~self.unread).sum() > 1 for part in parts):
            parts = [self.pool]
        for part in parts:
            if part.any():
                _, cohort = np.unique(self.named_at[part], return_inverse=True)
                strata[part] = strata.max() + 1 + _falling_steps(cohort, ~self.unread[part])[cohort]
        return strata

    @cached_property
    def expansion(self) -> Array:
        """For each read, how many named nodes it stands for, itself included."""
        strata, sample = self.strata, self.read[self.sampled]
        expansion = np.ones(len(self.read))
        if len(sample):
            sizes, taken = np.bincount(strata[self.pool]), np.bincount(strata[sample])
            expansion[self.sampled] = sizes[strata[sample]] / taken[strata[sample]]
        return expansion

    def still_named(self, kept: Array) -> Array:
        """Replays the crawl 64 times at once: bit b of `kept` says whether replay b makes a read.

        Bit b of a place's answer says whether that replay still comes to name it.
        """
        named = np.zeros(len(self), np.uint64)
        named[self.roots] = ~np.uint64(0)
        changed = np.unique(self.roots)
        while len(reads := self.read_number[changed][~self.unread[changed]]):
            target = self.target[spans(self._firsts[reads], self.lengths[reads])]
            passed = np.repeat(named[self.read[reads]] & kept[reads], self.lengths[reads])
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
            reads = self.read_number[layer][~self.unread[layer]]
            target = self.target[spans(self._firsts[reads], self.lengths[reads])]
            layer = np.unique(target[depth[target] < 0])
        return depth


def _falling_steps(cohort: Array, taken: Array) -> Array:
    """The step of each cohort. A step with too few taken joins the one before it."""
    sizes, counts = np.bincount(cohort), np.bincount(cohort, taken)
    blocks = optimize.isotonic_regression(counts / sizes, weights=sizes, increasing=False).blocks
    steps, held, left = np.zeros(len(sizes), np.int64), 0.0, counts.sum()
    for first, count in zip(blocks[:-1], np.add.reduceat(counts, blocks[:-1]), strict=True):
        if min(held, left) >= FEWEST_IN_STRATUM:
            steps[first:] += 1
            held = 0.0
        held, left = held + count, left - count
    return steps
