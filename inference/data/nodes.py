"""What is known of the nodes that were read, as columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from inference.data.arrays import Array, Growing, spans
from inference.data.id_table import IdTable

NO_NODE = -1
_LINK = np.dtype("<u4")


@dataclass(frozen=True)
class NodeBatch:
    """Nodes that were read. Ids are non-negative integers below 2³² − 1."""

    ids: Array
    lengths: Array
    links: Array | Sequence[bytes]  # all lists end to end, or each one's bytes, which are shared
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
        self._lists = Growing(object)  # the very bytes that the crawler holds, never a copy
        self._properties: dict[str, Growing] = {}
        self._row_plus_one = IdTable(np.int32)

    def __len__(self) -> int:
        return len(self._lists)

    def __getitem__(self, name: str) -> Array:
        return self._columns[name].values

    @property
    def property_names(self) -> list[str]:
        return list(self._properties)

    def values_of(self, name: str) -> Array:
        return self._properties[name].values

    def add(self, batch: NodeBatch) -> None:
        if not len(batch.ids):
            return
        before, lists = len(self), batch.links
        if isinstance(lists, np.ndarray):
            data = lists.astype(_LINK, copy=False).tobytes()
            ends = np.cumsum(batch.lengths, dtype=np.int64) * _LINK.itemsize
            lists = [data[start:end] for start, end in pairwise([0, *ends.tolist()])]
        self._lists.extend(np.fromiter(lists, object, len(lists)))
        for name, column in self._columns.items():
            column.extend(getattr(batch, name))
        for name in {**self._properties, **batch.properties}:
            self._extend_property(name, before, batch.properties.get(name))
        self._row_plus_one[batch.ids] = np.arange(before, len(self)) + 1

    def rows(self, ids: Array) -> Array:
        """The row of each id; -1 where it has not been read."""
        rows: Array = self._row_plus_one[ids] - 1
        return rows

    def current_rows(self) -> Array:
        """One row for each node read, in order of id."""
        rows = self._row_plus_one.values
        rows = rows[rows > 0] - 1
        return rows.take(np.argsort(self["ids"][rows], kind="stable"))

    def links_of(self, rows: Array, lengths: Array | None = None) -> Array:
        """The lists of these rows end to end, or the first `lengths` links of each."""
        links = np.frombuffer(b"".join(self._lists.values[rows].tolist()), _LINK)
        if lengths is None or lengths.sum() == len(links):
            return links
        whole = self["lengths"][rows]
        return links.take(spans(np.cumsum(whole) - whole, lengths))

    def markable_lengths(self, rows: Array) -> Array:
        lengths: Array = self["lengths"][rows] - self["minor"][rows]
        return lengths

    def is_redirect(self, rows: Array) -> Array:
        flags: Array = self["is_minor"][rows]
        return flags

    def batch(self, rows: Array) -> NodeBatch:
        columns = {name: self[name][rows] for name in _PER_NODE}
        properties = {name: self.values_of(name)[rows] for name in self._properties}
        return NodeBatch(links=self._lists.values[rows].tolist(), properties=properties, **columns)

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
