"""Drawn nodes as the rows of an estimate. The links of only some were read."""

from collections.abc import Mapping

import numpy as np

from inference.data.arrays import Array
from inference.data.nodes import Nodes
from inference.data.units import LINKS, VISITS, Phases, Units

IN_DOUBT = 0.5  # how far outside the population a node counts that could not be placed


class Drawn(Units):
    """Distinct nodes. `described` holds what the draws say of each, and `read` the places of those
    whose links were read. Anything else is known for those alone.
    """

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
        self._described = described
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

    def phases_of(self, name: str) -> Phases:
        if name in self._described or name not in ("degree", *self.nodes.property_names):
            return frozenset()
        return frozenset([VISITS if name in self._of_visits else LINKS])

    def known_in(self, phase: str) -> Array:
        known: Array = (self.rows >= 0) & (phase == LINKS)
        return known

    def _of_the_read(self, column: Array, otherwise: float | None) -> Array:
        values = np.full(len(self), otherwise, column.dtype)
        values[self.read] = column[self.rows[self.read]]
        return values
