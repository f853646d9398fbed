"""Drawn nodes as the rows of an estimate. The links of only some were read."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from inference.data.arrays import Array
from inference.data.nodes import Nodes
from inference.data.sample import Units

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
        unknown: frozenset[str] = frozenset(),
    ) -> None:
        rows = np.full(len(ids), -1)
        rows[read] = nodes.rows(ids[read])
        super().__init__(nodes, rows)
        self.ids = ids
        self.kinds = kinds  # nodes of one kind had the same chance of being read
        self.read = read
        self.unread = rows < 0
        self._described = described
        self._unknown = unknown

    def __getitem__(self, name: str) -> Array:
        return self.ids if name == "ids" else self._of_the_read(self.nodes[name], 0)

    @property
    def property_names(self) -> list[str]:
        return list(dict.fromkeys([*self._described, *self.nodes.property_names]))

    def is_described(self, name: str) -> bool:
        return name in self._described

    def values_of(self, name: str) -> Array:
        if name in self._described:
            return self._described[name]
        if name not in self.nodes.property_names or name in self._unknown:
            return np.full(len(self), np.nan)
        values = self.nodes.values_of(name)
        return self._of_the_read(values, None if values.dtype == object else np.nan)

    def refused_share(self, by: Array) -> Array:
        return np.zeros(len(self))

    def full_degree(self) -> Array:
        return self._link_ends

    @cached_property
    def _link_ends(self) -> Array:
        """Twice the out-links less those returned: the mean of the degree, without its tail."""
        ends = self.values_of("_link_ends")
        return np.where(np.isnan(ends), self.values_of("degree"), ends)

    def _of_the_read(self, column: Array, otherwise: float | None) -> Array:
        values = np.full(len(self), otherwise, column.dtype)
        values[self.read] = column[self.rows[self.read]]
        return values
