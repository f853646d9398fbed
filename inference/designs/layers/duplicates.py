"""Which of the names that a crawl knows are one node, and which name it counts under."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from inference.data.arrays import Array
from inference.data.nodes import NO_NODE
from inference.designs.layers.explored import Explored

MOST_VERSIONS = 3  # different texts that one canonical URL may stand for


@dataclass(frozen=True)
class Digests:
    """For each row of the nodes, or NaN. Equal digests mean equal things."""

    stem: Array  # of its URL, less what often makes no difference
    claimed_stem: Array  # of the URL that it says it is a copy of
    headings: Array
    text: Array
    bare_stem: Array  # of its URL without the query, if it has one
    body: Array


@dataclass(frozen=True)
class Duplicates:
    proper: Array  # for each place, the place that its node counts under
    merged_versions: int = 0  # copies by their own word and their headings, whose text differs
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
    merged = refused = 0
    if digests is not None:
        stem, claimed, headings, text, bare, body = (each[rows] for each in vars(digests).values())
        claims, has_query = ~np.isnan(claimed), ~np.isnan(bare)
        rank[seen] += 2 * claims + has_query
        # Bytes, not text: a gallery's pages may differ only in their pictures.
        pairs += [(seen, seen[_first_alike(np.where(has_query, bare, stem), body)])]
        home = np.where(claims, claimed, stem)
        family, version = _first_alike(home, headings), _first_alike(home, text)
        versions = np.bincount(family[np.unique(version)], minlength=len(seen))[family]
        claimed_family = np.bincount(family, claims, len(seen))[family] > 0
        trusted = claimed_family & (versions <= MOST_VERSIONS)
        copy_of = np.where(trusted, family, version)
        pairs += [(seen, seen[copy_of]), (seen, seen[_first_alike(stem, text)])]
        merged = len(np.unique(version[trusted])) - len(np.unique(family[trusted]))
        originals = np.isin(home, stem[~claims])
        refused = int((claims & originals & ~np.isin(copy_of, copy_of[~claims])).sum())
    ends = np.concatenate([np.array(pair) for pair in pairs], axis=1)
    joins = sparse.coo_array((np.ones(ends.shape[1], bool), tuple(ends)), shape=(len(places),) * 2)
    node = connected_components(joins.tocsr(), directed=False)[1]
    by_rank = np.argsort(rank, kind="stable")
    first = np.unique(node[by_rank], return_index=True)[1]
    return Duplicates(by_rank[first][node], merged, refused)


def _first_alike(values: Array, others: Array | None = None) -> Array:
    """For each position, the first with the same value, or the same two 32-bit values."""
    keys = values.astype(np.uint64)
    keys = keys if others is None else keys << np.uint64(32) | others.astype(np.uint64)
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    alike: Array = first[which]
    return alike
