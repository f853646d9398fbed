"""Parts of the network that have been read to the last link."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from inference.data.arrays import Array, passes, sum_per_list
from inference.data.nodes import NO_NODE, Nodes
from inference.data.tally import Tally

_RECENT_ROUNDS = 16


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
    joined = returned_links(nodes).astype(np.int8)
    label = connected_components(joined, directed=False)[1][identities(nodes)]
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


def returned_links(nodes: Nodes) -> "sparse.csr_array[np.bool_]":
    """The links listed at both ends, between the identities of rows."""
    rows, identity = nodes.current_rows(), identities(nodes)
    origin = np.repeat(identity[rows], nodes["lengths"][rows])
    target = nodes.rows(nodes.links_of(rows))
    read = target >= 0
    listed = sparse.csr_array(
        (np.ones(read.sum(), bool), (origin[read], identity[target[read]])),
        shape=(len(nodes), len(nodes)),
    )
    return sparse.csr_array(listed.multiply(listed.T))
