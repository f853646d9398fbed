"""The accumulator that every estimate is made from: live, offline, pooled or in a study."""

import numpy as np

from inference.data.arrays import Array, Growing, passes
from inference.data.id_table import IdTable
from inference.data.nodes import NO_NODE, NodeBatch, Nodes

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
