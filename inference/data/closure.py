"""Parts of the network that have been read to the last link."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy import sparse

from inference.data.arrays import Array, component_labels, passes, sum_per_list
from inference.data.nodes import NO_NODE, Nodes
from inference.data.tally import Tally

_RECENT_ROUNDS = 16
_LINKS_AT_ONCE = 2_000_000

Matrix: TypeAlias = "sparse.csr_array[np.bool_]"


@dataclass(frozen=True)
class Closure:
    complete: Array | None  # the rows of the whole population, once all of it has been read
    stranded: Array  # for each walker, whether it is shut in an island outside the population


def find_closure(tally: Tally) -> Closure:
    """Find walkers whose component is fully read.

    If that is all of them, the largest such component is the population. Otherwise those walkers
    began on small islands, and their visits say nothing about the rest.
    """
    nodes, nobody = tally.nodes, np.zeros(tally.walkers, bool)
    if not len(tally):
        return Closure(None, nobody)
    visited, walker = nodes.rows(tally.node.values), tally.walker.values
    steps = np.bincount(walker, minlength=tally.walkers)
    # Nearly always, each walker's last few pages already show that more is unread.
    for recent in (slice(-_RECENT_ROUNDS * tally.walkers, None), slice(None)):
        seen = _has_unread_link(nodes, np.unique(visited[recent]))[visited[recent]]
        if np.bincount(walker[recent], seen, tally.walkers)[steps > 0].all():
            return Closure(None, nobody)

    rows = nodes.current_rows()
    is_open = _has_unread_link(nodes, rows)
    label = _components(nodes, is_open)
    component_is_open = np.bincount(label, is_open) > 0
    home = np.zeros(tally.walkers, np.int64)
    home[walker] = label[visited]
    shut_in = ~component_is_open[home] & (steps > 0)
    if not shut_in[steps > 0].all():
        return Closure(None, shut_in)
    rows = rows[nodes["live"][rows] & (identities(nodes)[rows] == rows)]
    homes = home[shut_in]
    largest = homes[np.argmax(np.bincount(label[rows], minlength=label.max() + 1)[homes])]
    return Closure(rows[label[rows] == largest], shut_in & (home != largest))


def _components(nodes: Nodes, is_open: Array) -> Array:
    """A label for each row. Rows that are both open need not be joined, so they may not be."""
    identity = identities(nodes)
    label: Array = np.arange(len(nodes))
    closed = np.bincount(identity, is_open, len(nodes)) == 0

    def joins(thinning: int, first: Array, second: Array) -> Array:
        new: Array = (closed[first] | closed[second]) & (label[first] != label[second])
        new &= (first + second) % thinning == 0
        return new

    # A fraction of the links joins nearly everything, and leaves few of the rest to be held.
    for thinning in sorted({1, nodes["lengths"].sum() // _LINKS_AT_ONCE | 1}, reverse=True):
        first, second = _returned_links(nodes, partial(joins, thinning)).nonzero()
        label = component_labels(label[first], label[second], len(nodes))[label]
    return label.take(identity)


def _has_unread_link(nodes: Nodes, rows: Array) -> Array:
    """A flag for every row, worked out for the given ones."""
    flags, lengths = np.zeros(len(nodes), bool), nodes["lengths"][rows]
    for part in passes(lengths):
        unread = nodes.rows(nodes.links_of(rows[part])) < 0
        flags[rows[part]] = sum_per_list(unread, lengths[part]) > 0
    return flags


def identities(nodes: Nodes) -> Array:
    """For each row, the row that stands for it and for all its other names."""
    identity = np.arange(len(nodes))
    aliases = np.flatnonzero((nodes["same_as"] != NO_NODE) & nodes["live"])
    if not len(aliases):
        return identity
    # Names of one node share a `same_as`, which may not have been read itself.
    aliases = aliases[np.argsort(nodes["ids"][aliases], kind="stable")]
    names, first, which = np.unique(
        nodes["same_as"][aliases], return_index=True, return_inverse=True
    )
    named = nodes.rows(names)
    usable = (named >= 0) & nodes["live"][named] & (nodes["same_as"][named] == NO_NODE)
    identity[aliases] = np.where(usable, named, aliases[first])[which]
    return identity


def unreturned_counts(nodes: Nodes, by: Array) -> Array:
    """For each row, its links to rows flagged in `by` that do not list it under any name."""
    counts, identity = np.zeros(len(nodes)), identities(nodes)
    if not by.any():
        return counts
    # Where all of a node's links are returned its checksum is zero, and they need not be held.
    checksum = np.zeros(len(nodes), np.uint64)
    code = np.random.default_rng(0).integers(2**64, size=len(nodes), dtype=np.uint64)
    for origin, target in _read_links(nodes):
        np.add.at(checksum, identity[origin], code[identity[target]])
        np.subtract.at(checksum, identity[target], code[identity[origin]])
    uneven, flagged = checksum != 0, np.bincount(identity, by, len(nodes)) > 0
    if not (uneven & flagged).any():
        return counts
    returned = _returned_links(
        nodes, lambda a, b: uneven[a] & uneven[b] & (flagged[a] | flagged[b])
    )
    for origin, target in _read_links(nodes):
        doubtful = by[target] & uneven[identity[origin]] & uneven[identity[target]]
        if doubtful.any():
            origin, target = origin[doubtful], target[doubtful]
            np.add.at(counts, origin, 1.0 - returned[identity[origin], identity[target]])
    return counts


def _read_links(nodes: Nodes) -> Iterator[tuple[Array, Array]]:
    """The rows at both ends of each link between nodes that were read, a pass at a time."""
    rows = nodes.current_rows()
    lengths = nodes["lengths"][rows]
    for part in passes(lengths):
        target = nodes.rows(nodes.links_of(rows[part]))
        yield np.repeat(rows[part], lengths[part])[target >= 0], target[target >= 0]


def _returned_links(nodes: Nodes, wanted: Callable[[Array, Array], Array]) -> Matrix:
    """The wanted links that are listed at both ends, between the identities of rows."""
    identity = identities(nodes).astype(np.int32)
    ends = ((identity[origin], identity[target]) for origin, target in _read_links(nodes))
    first, second = np.hstack([np.stack(pair)[:, wanted(*pair)] for pair in ends])
    listed = _matrix(first, second, len(nodes))
    return sparse.csr_array(listed.multiply(listed.T))


def _matrix(first: Array, second: Array, size: int) -> Matrix:
    return sparse.csr_array((np.ones(len(first), bool), (first, second)), shape=(size, size))
