"""The number of nodes, from how often a draw is one that earlier draws link to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from inference.data.arrays import Array
from inference.data.nodes import Nodes


@dataclass(frozen=True)
class Recaptures:
    """For each new node drawn: how many were drawn before, how many others those list, and whether
    it is one of them.
    """

    drawn: Array
    listed: Array
    hit: Array

    def expected(self, size: float) -> float:
        """The hits to expect in a network of this size: Σ K_t / (N − D_t)."""
        return float((self.listed / np.maximum(size - self.drawn, 1)).sum())

    def size(self) -> tuple[float, float]:
        """Schnabel's (1938) estimate of N, at which the hits are as expected, and its variance
        relative to N². It assumes only that the draws are uniform and independent.
        """
        hits, least = int(self.hit.sum()), float((self.drawn + np.maximum(self.listed, 1)).max())
        if not hits:
            return math.inf, math.inf
        low, high = least, least + self.listed.sum() / hits
        for _ in range(40):
            middle = (low + high) / 2
            low, high = (middle, high) if self.expected(middle) > hits else (low, middle)
        undrawn = np.maximum(low - self.drawn, 1)
        chance = self.listed / undrawn
        return low, float((chance * (1 - chance)).sum() / (low * (chance / undrawn).sum()) ** 2)

    def surprise(self, size: float, relative_variance: float) -> float:
        """By how many standard deviations the hits differ from those that this size predicts."""
        expected = self.expected(size)
        variance = max(expected, self.hit.sum()) + expected**2 * relative_variance
        return float((self.hit.sum() - expected) / math.sqrt(variance)) if variance else 0.0


def recaptures(nodes: Nodes, runs: Sequence[tuple[Array, Array]]) -> Recaptures:
    """Each run gives its distinct draws in order, and the places of those that were read."""
    parts = [_of_one_run(nodes, ids, read) for ids, read in runs]
    return Recaptures(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))


def _of_one_run(nodes: Nodes, ids: Array, read: Array) -> tuple[Array, Array, Array]:
    read, times = np.sort(read), np.arange(len(ids))
    rows = nodes.rows(ids[read])
    named, first = np.unique(nodes.links_of(rows), return_index=True)
    if not len(named):
        return times, np.zeros(len(ids)), np.zeros(len(ids), bool)
    named_at = np.repeat(read, nodes["lengths"][rows])[first]
    place = np.minimum(named.searchsorted(ids), len(named) - 1)
    is_named = named[place] == ids
    hit = is_named & (named_at[place] < times)
    was_new = np.ones(len(named), bool)
    was_new[place[is_named & ~hit]] = False
    gained = np.bincount(named_at[was_new], minlength=len(ids)) - hit
    return times, np.cumsum(gained) - gained, hit
