"""A crawl's units, followed by labelled nodes that are no longer among them."""

from collections.abc import Sequence

import numpy as np

from inference.data.arrays import Array
from inference.data.sample import Units


class Joined(Units):
    """All of `first`, and then the chosen units of each of the others."""

    def __init__(self, first: Units, others: Sequence[tuple[Units, Array]]) -> None:
        self._parts = [(first, np.arange(len(first))), *others]
        super().__init__(first.nodes, np.concatenate([each.rows[at] for each, at in self._parts]))
        self.unread = None if first.unread is None else self.rows < 0

    def __getitem__(self, name: str) -> Array:
        return np.concatenate([each[name][at] for each, at in self._parts])

    @property
    def property_names(self) -> list[str]:
        return self._parts[0][0].property_names

    def values_of(self, name: str) -> Array:
        values = np.concatenate([each.values_of(name)[at] for each, at in self._parts])
        if values.dtype == object:  # a part that lacks a text property gave NaN for it
            values[values != values] = None
        return values

    def refused_share(self, by: Array) -> Array:
        return np.concatenate([each.refused_share(by)[at] for each, at in self._parts])
