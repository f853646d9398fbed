"""The units that an estimate averages over: chosen visits, or every node of a complete reading."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from inference.data.arrays import Array
from inference.data.closure import identities, unreturned_counts
from inference.data.id_table import IdTable
from inference.data.nodes import NO_NODE, Nodes
from inference.data.tally import Tally

# Phases: what had to happen to a page for a property of it to be known. Most need none.
LINKS = "links"  # its list was read
VISITS = "visits"  # a walker came to it
Phases = frozenset[str]


class Units:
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
        """Summed over the units of each page."""
        return np.bincount(self.page, values) if self.repeats_pages else values

    def refused_share(self, by: Array) -> Array:
        """Unbiased for the share of a unit's links that are refused by the rows flagged in `by`."""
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
        """A node that was visited under m names counts 1/m under each."""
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
        """They sum to 1. The visits to redirects share the weight that their targets count."""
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
