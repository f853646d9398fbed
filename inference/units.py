"""The rows that an estimate averages over: visits, draws, or every node of a complete network."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np
from scipy import sparse

from inference.arrays import Array, IdTable, component_labels, passes, sum_per_list
from inference.tally import NO_NODE, Nodes, Tally

_RECENT_ROUNDS = 16
_LINKS_AT_ONCE = 2_000_000

Matrix: TypeAlias = "sparse.csr_array[np.bool_]"


@dataclass(frozen=True)
class Closure:
    """What is known of a walk's components from those that were read to their last link."""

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


# Phases: what had to happen to a page for a property of it to be known. Most need none.
LINKS = "links"  # its list was read
VISITS = "visits"  # a walker came to it
Phases = frozenset[str]


class Units:
    """The rows of a sample, each of which is a node. A node may fill several rows."""

    repeats_pages = False

    def __init__(self, nodes: Nodes, rows: Array) -> None:
        self.nodes = nodes
        self.rows = rows

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, name: str) -> Array:
        values: Array = self.nodes[name][self.rows]
        return values

    @property
    def property_names(self) -> list[str]:
        return self.nodes.property_names

    def values_of(self, name: str) -> Array:
        if name not in self.property_names:
            return np.full(len(self), np.nan)
        values: Array = self.nodes.values_of(name)[self.rows]
        return values

    def phases_of(self, name: str) -> Phases:
        return frozenset()

    def known_in(self, phase: str) -> Array:
        return np.ones(len(self), bool)

    @cached_property
    def page(self) -> Array:
        """A number for each unit, below their number, that only the units of one page share."""
        return np.arange(len(self))

    def by_page(self, values: Array) -> Array:
        """The values, summed over the rows of each page."""
        return np.bincount(self.page, values) if self.repeats_pages else values

    def refused_share(self, by: Array) -> Array:
        """For each row, the unbiased share of its links that nodes flagged in `by` refuse."""
        return np.zeros(len(self))

    def full_degree(self) -> Array:
        """Degree, plus the hubs' ends of those of its links that cut hubs do not list.

        That is k + w·(the share of its links that cut hubs refuse). Each refusal samples one
        missing end of an edge, so its mean is the mean degree with no list cut short.
        """
        degree: Array = self.values_of("degree")
        if self.nodes["cut"].any():
            degree = degree + self["lengths"] * self.refused_share(self.nodes["cut"])
        return degree


class Visits(Units):
    """Some of a tally's visits."""

    repeats_pages = True

    def __init__(self, tally: Tally, steps: Array) -> None:
        self.tally = tally
        self.steps = steps
        self.ids = tally.node.values[steps]
        super().__init__(tally.nodes, tally.nodes.rows(self.ids))
        self.refused = tally.refused.values[steps]
        self.walker = tally.walker.values[steps]
        self.round = tally.round.values[steps]
        self.group = tally.group.values[steps].astype(np.intp)
        self.is_redirect = self.nodes.is_redirect(self.rows)
        self.redirects, self.counted_by_target = self["owns"], self["owned"]

    def select(self, keep: Array) -> "Visits":
        return Visits(self.tally, self.steps[keep])

    def refused_share(self, by: Array) -> Array:
        # A step tries one link at random, and a refused step stays at the node it left from.
        share = np.zeros(len(self))
        stayed = self.refused != NO_NODE
        share[stayed] = by[self.nodes.rows(self.refused[stayed])]
        return share

    @cached_property
    def page(self) -> Array:
        return self.distinct[1]

    @cached_property
    def age(self) -> Array:
        """How far along its walker's walk each visit lies, from 0 to 1."""
        lengths = np.bincount(self.tally.walker.values)
        age: Array = (self.round + 1) / lengths[self.walker]
        return age

    @cached_property
    def late(self) -> Array:
        return np.asarray(self.age > (self.age.min(initial=1) + 1) / 2)

    @cached_property
    def distinct(self) -> tuple[Array, Array]:
        """The rows of the distinct nodes visited, and each visit's place among them.

        They are in order of first visit: ids depend on when replies came, and so would rounding.
        """
        visit = np.arange(len(self))
        first = np.full(len(self.nodes), len(self))
        np.minimum.at(first, self.rows, visit)
        first_visit = first[self.rows]
        is_first = first_visit == visit
        return self.rows[is_first], (np.cumsum(is_first) - 1)[first_visit]

    @cached_property
    def inverse_weight(self) -> Array:
        """1/w, which undoes the walk's preference for well-connected nodes."""
        weight = self["weight"]
        return 1 / np.where(weight > 0, weight, 1.0)

    @cached_property
    def portion(self) -> Array:
        """The share of its node that each visit counts for.

        A node that was visited under m names counts 1/m under each.
        """
        if (self["same_as"] == NO_NODE).all():
            return np.ones(len(self))
        rows, which = self.distinct
        identity = identities(self.nodes)[rows]
        portion: Array = 1 / np.bincount(identity)[identity][which]
        return portion

    @cached_property
    def stands_for(self) -> Array:
        """How many nodes a visit counts: its own and its redirects, or none if its target does."""
        count: Array = (1 + self.redirects) * ~self.counted_by_target * self.portion
        return count

    @cached_property
    def visit_weight(self) -> Array:
        weight: Array = self.inverse_weight * self.portion
        return weight

    @cached_property
    def weight_parts(self) -> tuple[Array, Array, Array]:
        """What a visit weighs: for its page, for that page's redirects, and as a redirect."""
        weight, counted = self.visit_weight, self.counted_by_target
        if not (counted.any() or self.redirects.any()):
            nothing = np.broadcast_to(0.0, len(self))  # it takes no memory
            return weight, nothing, nothing
        return weight * ~counted, weight * self.redirects, weight * counted

    @cached_property
    def weights(self) -> Array:
        """Each visit's design weight.

        The weights sum to 1. The visits to redirects share the weight that their targets count.
        """
        own, redirects, visited = self.weight_parts
        weights = own + visited * (redirects.sum() / visited.sum()) if visited.any() else own
        return weights / weights.sum() if weights.any() else weights

    @cached_property
    def pseudotarget_trials(self) -> tuple[Array, "Visits"]:
        """The pseudotargets, and the visits that may hit them.

        Where none were drawn, the nodes of the first tenth of the walks serve, for the visits
        after a gap: they too are fixed beforehand, with known weights.
        """
        tally = self.tally
        if len(tally.pseudotargets):
            return tally.pseudotargets, self
        every = Visits(tally, np.flatnonzero(np.isin(tally.walker.values, self.walker)))
        return np.unique(every.ids[every.age < 0.1]), self.select(self.age >= 0.15)

    def by_group(self, values: Array | None) -> Array:
        return np.bincount(self.group, values, self.tally.groups)


class AllNodes(Units):
    """Every node of a component, once."""

    def refused_share(self, by: Array) -> Array:
        refused = unreturned_counts(self.nodes, by)[self.rows]
        share: Array = refused / np.maximum(self["lengths"], 1)
        return share


class Joined(Units):
    """All of `first`, and then some units of each of the others."""

    repeats_pages = True

    def __init__(self, first: Units, others: Sequence[tuple[Units, Array | slice]]) -> None:
        self._parts = [(first, slice(None)), *others]
        self._values: dict[str, Array] = {}
        super().__init__(first.nodes, self._joined(lambda units: units.rows))

    def __getitem__(self, name: str) -> Array:
        return self._joined(lambda units: units[name])

    @property
    def property_names(self) -> list[str]:
        return self._parts[0][0].property_names

    def values_of(self, name: str) -> Array:
        if name not in self._values:
            values = self._values[name] = self._joined(lambda units: units.values_of(name))
            if values.dtype == object:  # a part that lacks a text property gave NaN for it
                values[values != values] = None
        return self._values[name]

    def phases_of(self, name: str) -> Phases:
        return self._parts[0][0].phases_of(name)

    def known_in(self, phase: str) -> Array:
        return self._joined(lambda units: units.known_in(phase))

    @cached_property
    def page(self) -> Array:
        ids = self["ids"]
        first = IdTable(np.int64)
        first[ids[::-1]] = np.arange(len(ids))[::-1]
        return first[ids]

    def refused_share(self, by: Array) -> Array:
        return self._joined(lambda units: units.refused_share(by))

    def full_degree(self) -> Array:
        return self._joined(lambda units: units.full_degree())

    def _joined(self, of: Callable[[Units], Array]) -> Array:
        return np.concatenate([of(units)[at] for units, at in self._parts])


@dataclass(frozen=True)
class Turns:
    """When the rows were drawn, where heavier ones come sooner and later phases keep that order.

    There is an entry for each name of a row. Given that it was drawn, its time was uniform from 0
    to its `latest`. A row's turn is that of its first name.
    """

    rows: Array
    times: Array
    latest: Array

    def ends(self, waiting: Array, strata: Array) -> Array:
        """For each row, the turn of the first in its stratum that is still waiting."""
        ends, is_waiting = np.full(strata.max(initial=0) + 1, np.inf), waiting[self.rows]
        np.minimum.at(ends, strata[self.rows[is_waiting]], self.times[is_waiting])
        return np.asarray(ends[strata])

    def chances_by(self, ends: Array) -> Array:
        """Each row's chance that its turn came before its end."""
        missed = np.ones(len(ends))
        np.multiply.at(missed, self.rows, 1 - np.minimum(ends[self.rows] / self.latest, 1))
        return 1 - missed

    def before(self, ends: Array) -> "Turns":
        """The names whose turn did."""
        own = ends[self.rows]
        came = self.times < own
        return Turns(self.rows[came], self.times[came], np.minimum(self.latest, own)[came])


IN_DOUBT = 0.5  # how far outside the population a node counts that could not be placed


class DrawnNodes(Units):
    """Distinct nodes. `described` holds what the draws say of each, and `read` the places of those
    whose links were read. Anything else is known for those alone.
    """

    were_all_read = False  # as a part of drawing them, so that links are no further phase

    def __init__(
        self,
        nodes: Nodes,
        ids: Array,
        described: Mapping[str, Array],
        kinds: Array,
        read: Array,
        of_visits: frozenset[str] = frozenset(),
    ) -> None:
        rows = np.full(len(ids), -1)
        rows[read] = nodes.rows(ids[read])
        super().__init__(nodes, rows)
        self.ids = ids
        self.kinds = kinds  # nodes of one kind had the same chance of being read
        self.read = read
        self._described = dict(described)
        self._of_visits = of_visits

    def __getitem__(self, name: str) -> Array:
        return self.ids if name == "ids" else self._of_the_read(self.nodes[name], 0)

    @property
    def property_names(self) -> list[str]:
        return list(dict.fromkeys([*self._described, *self.nodes.property_names]))

    def values_of(self, name: str) -> Array:
        if name in self._described:
            return self._described[name]
        if name not in self.nodes.property_names or name in self._of_visits:
            return np.full(len(self), np.nan)
        values = self.nodes.values_of(name)
        return self._of_the_read(values, None if values.dtype == object else np.nan)

    def describe(self, name: str, values: Array) -> None:
        self._described[name] = values

    def phases_of(self, name: str) -> Phases:
        is_known = name in self._described or self.were_all_read
        if is_known or name not in ("degree", *self.nodes.property_names):
            return frozenset()
        return frozenset([VISITS if name in self._of_visits else LINKS])

    def known_in(self, phase: str) -> Array:
        known: Array = (self.rows >= 0) & (phase == LINKS)
        return known

    def _of_the_read(self, column: Array, otherwise: float | None) -> Array:
        values = np.full(len(self), otherwise, column.dtype)
        values[self.read] = column[self.rows[self.read]]
        return values
