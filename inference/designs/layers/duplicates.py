"""Which of the names that a crawl knows are one node, and which name it counts under."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from inference.data.arrays import Array
from inference.data.nodes import NO_NODE
from inference.designs.layers.explored import Explored


@dataclass(frozen=True)
class Digests:
    """For each row of the nodes, or NaN. Equal digests mean equal things."""

    contents: tuple[Array, ...]  # two nodes are one if any of these is equal
    stem: Array  # of its URL, less what often makes no difference
    claimed_stem: Array  # of the URL that it says it is a copy of
    has_query: Array


@dataclass(frozen=True)
class Duplicates:
    proper: Array  # for each place, the place that its node counts under
    refused_claims: int = 0  # claims to be a copy that the content contradicts


def find_duplicates(explored: Explored, digests: Digests | None = None) -> Duplicates:
    """A node counts under its first name, but redirects, declared copies and queries come last.

    That does not depend on which of its names were sampled, so the sample stays unbiased.
    """
    nodes, places = explored.nodes, np.arange(len(explored))
    rows = nodes.rows(explored.ids)
    seen = np.flatnonzero((rows >= 0) & nodes["live"][rows])
    rows, rank = rows[seen], np.zeros(len(explored), int)
    same_as = np.full(len(explored), NO_NODE)
    same_as[seen] = nodes["same_as"][rows]
    rank[same_as != NO_NODE] = 4
    pairs = [(places, _first_alike(np.where(same_as == NO_NODE, explored.ids, same_as)))]
    if digests is None:
        return Duplicates(_best_joined(pairs, rank))
    stem, claimed = digests.stem[rows], digests.claimed_stem[rows]
    claims = ~np.isnan(claimed)
    rank[seen] += 2 * claims + digests.has_query[rows]
    pairs += [(seen, seen[_first_alike(content[rows])]) for content in digests.contents]
    proper = _best_joined(pairs, rank)
    is_refused = claims & (proper[seen] == seen) & np.isin(claimed, stem[~claims])
    return Duplicates(proper, int(is_refused.sum()))


def _best_joined(pairs: list[tuple[Array, Array]], rank: Array) -> Array:
    """For each place, the first of the lowest rank among those that the pairs join it to."""
    ends = np.concatenate([np.array(pair) for pair in pairs], axis=1)
    joins = sparse.coo_array((np.ones(ends.shape[1], bool), tuple(ends)), shape=(len(rank),) * 2)
    node = connected_components(joins.tocsr(), directed=False)[1]
    by_rank = np.argsort(rank, kind="stable")
    best: Array = by_rank[np.unique(node[by_rank], return_index=True)[1]][node]
    return best


def _first_alike(values: Array) -> Array:
    """For each position, the first with the same value. NaN is like nothing else."""
    _, first, which = np.unique(values, return_index=True, return_inverse=True, equal_nan=False)
    alike: Array = first[which]
    return alike
