"""What is known of the nodes that were read, as columns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields

import numpy as np

from inference.data.arrays import Array, Growing, spans, with_room_for

NO_NODE = -1


@dataclass(frozen=True)
class NodeBatch:
    """Nodes that were read. Ids are non-negative integers that index a table."""

    ids: Array
    lengths: Array
    links: Array  # every node's list, end to end
    weight: Array  # w, to which the walk's stationary law is proportional
    live: Array  # False for a node that proved deleted, private or out of scope
    cut: Array  # a hub whose list was cut short
    # These four are named as in the run file. A redirect is any node that is counted like one.
    minor: Array  # how many links at the end of the list lead to redirects, which are never marked
    is_minor: Array  # a redirect
    owns: Array  # how many redirects this node counts for
    owned: Array  # a redirect that its target counts for
    same_as: Array  # the node of which this is another name, or NO_NODE
    properties: Mapping[str, Array] = field(default_factory=dict)  # floats, or objects for text


_PER_NODE = {
    "ids": np.int64,
    "lengths": np.int32,
    "weight": np.float64,
    "live": np.bool_,
    "cut": np.bool_,
    "minor": np.int32,
    "is_minor": np.bool_,
    "owns": np.int32,
    "owned": np.bool_,
    "same_as": np.int64,
}


class Nodes:
    """A growing table of nodes. A node added again replaces its earlier row."""

    def __init__(self) -> None:
        self._columns = {name: Growing(dtype) for name, dtype in _PER_NODE.items()}
        self._starts = Growing(np.int64)
        self._links = Growing(np.uint32)
        self._properties: dict[str, Growing] = {}
        self._row_plus_one: Array = np.zeros(0, np.int32)

    def __len__(self) -> int:
        return len(self._starts)

    def __getitem__(self, name: str) -> Array:
        return self._columns[name].values

    @property
    def id_limit(self) -> int:
        """Every id read or listed so far is below this."""
        return len(self._row_plus_one)

    @property
    def property_names(self) -> list[str]:
        return list(self._properties)

    def values_of(self, name: str) -> Array:
        return self._properties[name].values

    def add(self, batch: NodeBatch) -> None:
        if not len(batch.ids):
            return
        before = len(self)
        self._starts.extend(len(self._links) + np.cumsum(batch.lengths) - batch.lengths)
        self._links.extend(batch.links)
        for name, column in self._columns.items():
            column.extend(getattr(batch, name))
        for name in {**self._properties, **batch.properties}:
            self._extend_property(name, before, batch.properties.get(name))
        largest = max(batch.ids.max(), batch.links.max(initial=0), batch.same_as.max())
        self._row_plus_one = with_room_for(self._row_plus_one, int(largest))
        self._row_plus_one[batch.ids] = np.arange(before, len(self)) + 1

    def rows(self, ids: Array) -> Array:
        """The row of each id; -1 where it has not been read."""
        rows: Array = self._row_plus_one[ids] - 1
        return rows

    def current_rows(self) -> Array:
        """One row for each node read, in order of id."""
        return self.rows(np.flatnonzero(self._row_plus_one > 0))

    def links_of(self, rows: Array, lengths: Array | None = None) -> Array:
        """The lists of these rows end to end, or the first `lengths` links of each."""
        lengths = self["lengths"][rows] if lengths is None else lengths
        links: Array = self._links.values[spans(self._starts.values[rows], lengths)]
        return links

    def markable_lengths(self, rows: Array) -> Array:
        lengths: Array = self["lengths"][rows] - self["minor"][rows]
        return lengths

    def is_redirect(self, rows: Array) -> Array:
        flags: Array = self["is_minor"][rows]
        return flags

    def batch(self, rows: Array) -> NodeBatch:
        columns = {f.name: self[f.name][rows] for f in fields(NodeBatch) if f.name in _PER_NODE}
        properties = {name: self.values_of(name)[rows] for name in self._properties}
        return NodeBatch(links=self.links_of(rows), properties=properties, **columns)

    def _extend_property(self, name: str, before: int, values: Array | None) -> None:
        known = self._properties.get(name)
        known_as_text = known is not None and known.values.dtype == object
        as_text = known_as_text or (values is not None and values.dtype == object)
        if known is None or as_text != known_as_text:
            earlier = np.full(before, np.nan) if known is None else known.values
            known = self._properties[name] = Growing(object if as_text else np.float64)
            known.extend(_as_text(earlier) if as_text else earlier)
        if values is None:
            values = np.full(len(self) - before, np.nan)
        known.extend(_as_text(values) if as_text else values)


def _as_text(values: Array) -> Array:
    if values.dtype == object:
        return values
    text = np.full(len(values), None, object)
    present = ~np.isnan(values)
    text[present] = [f"{value:.15g}" for value in values[present]]
    return text
