"""The units that an estimate averages over: chosen visits, or every node of a complete reading."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from inference.data.arrays import Array
from inference.data.closure import identities, unreturned_counts
from inference.data.nodes import NO_NODE, Nodes
from inference.data.tally import Tally


class Units(ABC):
    unread: Array | None = None  # flags those known only from a draw, whose links were not read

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

    @abstractmethod
    def refused_share(self, by: Array) -> Array:
        """Unbiased for the share of a unit's links that are refused by the rows flagged in `by`."""

    def full_degree(self) -> Array:
        """Degree, plus the hubs' ends of those of its links that cut hubs do not list.

        That is k + w·(the share of its links that cut hubs refuse). Each refusal samples one
        missing end of an edge, so its mean is the mean degree with no list cut short.
        """
        degree: Array = self.values_of("degree")
        if self.nodes["cut"].any():
            degree = degree + self["lengths"] * self.refused_share(self.nodes["cut"])
        return degree


class Sample(Units):
    """Some of a tally's visits."""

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

    def select(self, keep: Array) -> "Sample":
        return Sample(self.tally, self.steps[keep])

    def refused_share(self, by: Array) -> Array:
        # A step tries one link at random, and a refused step stays at the node it left from.
        share = np.zeros(len(self))
        stayed = self.refused != NO_NODE
        share[stayed] = by[self.nodes.rows(self.refused[stayed])]
        return share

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
    def pseudotarget_trials(self) -> tuple[Array, "Sample"]:
        """The pseudotargets, and the visits that may hit them.

        Where none were drawn, the nodes of the first tenth of the walks serve, for the visits
        after a gap: they too are fixed beforehand, with known weights.
        """
        tally = self.tally
        if len(tally.pseudotargets):
            return tally.pseudotargets, self
        every = Sample(tally, np.flatnonzero(np.isin(tally.walker.values, self.walker)))
        return np.unique(every.ids[every.age < 0.1]), self.select(self.age >= 0.15)

    def by_group(self, values: Array | None) -> Array:
        return np.bincount(self.group, values, self.tally.groups)


class Population(Units):
    """Every node of a component, once."""

    def refused_share(self, by: Array) -> Array:
        refused = unreturned_counts(self.nodes, by)[self.rows]
        share: Array = refused / np.maximum(self["lengths"], 1)
        return share
