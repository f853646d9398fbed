"""The nodes that were read and the visits to them: the running sums behind every estimate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from inference.arrays import Array, Growing, IdTable, passes, spans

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


MOST_GROUPS = 32
FEWEST_WALKERS = 4
NO_GROUP = -1

# Too few walkers are cut into blocks that stand in for walkers, with a gap between blocks.
_BLOCK_GROUPS, _BLOCK_ROUNDS, _GAP_ROUNDS = 16, 50, 10


class Tally:
    """Visits, and for each node a bit mask of the groups of walkers that have marked it.

    A visit marks every node that the visited node lists. Where lists are `one_way` a listed node
    may be unreachable, so a visit marks only the node itself. Step s belongs to walker
    s mod `walkers`. Adding a visit costs the same however long the walk is.
    """

    def __init__(self, walkers: int, *, one_way: bool = False, weighted: bool = False) -> None:
        self.walkers = walkers
        self.one_way = one_way
        self.weighted = weighted
        self.in_blocks = walkers < FEWEST_WALKERS
        self.groups = _BLOCK_GROUPS if self.in_blocks else min(walkers, MOST_GROUPS)
        self.nodes = Nodes()
        self.pseudotargets: Array = np.empty(0, np.int64)
        self.seeds: Array = np.empty(0, np.int64)
        self.shared_start = False
        self.node = Growing(np.int64)
        self.refused = Growing(np.int64)
        self.walker = Growing(np.int32)
        self.round = Growing(np.int32)
        self.group = Growing(np.int8)
        mask_type = np.uint16 if self.groups <= 16 else np.uint32
        self.marks = IdTable(mask_type)
        self._has_marked = Growing(mask_type)  # by row, so that a group reads a list only once

    def __len__(self) -> int:
        return len(self.node)

    def add_nodes(self, batch: NodeBatch) -> None:
        self.nodes.add(batch)

    def set_starts(self, starts: Array, seeds: Array, pseudotargets: Array) -> None:
        self.seeds, self.pseudotargets = seeds, np.unique(pseudotargets)
        self.shared_start = len(np.unique(starts)) < len(starts) / 2

    def add_visits(self, node: Array, refused: Array) -> None:
        """Add the next steps: where each ended, and the node it could not enter or NO_NODE."""
        rounds, walker = np.divmod(np.arange(len(self), len(self) + len(node)), self.walkers)
        group = walker % self.groups
        if self.in_blocks:
            block, within = np.divmod(rounds, _BLOCK_ROUNDS)
            group = (walker + self.walkers * block) % self.groups
            group[within < _GAP_ROUNDS] = NO_GROUP
        self._append(node, refused, walker, rounds, group)

    def merge(self, other: "Tally") -> None:
        """Pool an independent, finished walk over the same network, numbered in the same way."""
        if len(other.nodes):
            rows = other.nodes.current_rows()
            ids = other.nodes["ids"][rows]
            known = np.isin(ids, self.nodes["ids"][self.nodes["live"]])
            self.add_nodes(other.nodes.batch(rows[~known]))
        group = other.group.values
        group = np.where(group == NO_GROUP, NO_GROUP, (group + self.walkers) % self.groups)
        walker = other.walker.values + self.walkers
        self._append(other.node.values, other.refused.values, walker, other.round.values, group)
        self.walkers += other.walkers
        self.pseudotargets = np.union1d(self.pseudotargets, other.pseudotargets)
        self.seeds = np.union1d(self.seeds, other.seeds)
        self.shared_start |= other.shared_start
        self.in_blocks |= other.in_blocks

    def _append(
        self, node: Array, refused: Array, walker: Array, rounds: Array, group: Array
    ) -> None:
        self.node.extend(node)
        self.refused.extend(refused)
        self.walker.extend(walker)
        self.round.extend(rounds)
        self.group.extend(group)
        self._has_marked.extend(np.zeros(len(self.nodes) - len(self._has_marked)))
        for index in range(self.groups):
            mine = group == index
            if self.one_way:
                self.marks.set_bits(node[mine], 1 << index)
            else:
                # A node that refused the walker was read all the same, so its list counts.
                seen = np.concatenate([node[mine], refused[mine]])
                self._mark_lists(self.nodes.rows(np.unique(seen[seen != NO_NODE])), 1 << index)

    def _mark_lists(self, rows: Array, bit: int) -> None:
        rows = rows[self._has_marked.values[rows] & bit == 0]
        self._has_marked.values[rows] |= bit
        lengths = self.nodes.markable_lengths(rows)
        for part in passes(lengths):
            self.marks.set_bits(self.nodes.links_of(rows[part], lengths[part]), bit)
