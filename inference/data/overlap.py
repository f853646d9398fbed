"""How the visits of each group of walkers fall on the nodes that the other groups marked."""

from functools import cached_property

import numpy as np

from inference.data.arrays import ITEMS_PER_PASS, Array, passes, sum_per_list
from inference.data.nodes import NO_NODE
from inference.data.units import Visits

_KEPT_PASSES = 10


def lowest_bit(masks: Array) -> Array:
    """The position of the lowest set bit of each non-zero mask."""
    return np.asarray(np.bitwise_count(~masks & (masks - 1)), np.intp)


def both_bits(masks: Array) -> tuple[Array, Array]:
    return lowest_bit(masks), lowest_bit(masks & (masks - 1))


class Overlap:
    """Marks as the sample's groups see them. Groups without a visit in it leave no marks."""

    def __init__(self, sample: Visits) -> None:
        self.sample = sample
        tally = sample.tally
        self.groups = tally.groups
        self._own = (1 << sample.group).astype(tally.marks.dtype)
        self._active = np.bitwise_or.reduce(self._own)
        self._kept_masks: dict[int, Array] = {}
        self.by_others = self._marks_of_others(sample.ids, self._own)
        self.marked = self.by_others != 0
        self.unmarked = ~self.marked & ~sample.is_redirect  # redirects can carry no mark
        # Reading a list tells where the next step may lead; that needs a uniform choice of link.
        self.looks_ahead = not (tally.one_way or tally.weighted)

    @cached_property
    def marked_counts(self) -> tuple[int, Array, Array]:
        """The nodes marked by any group: T. By a group other than w: T[w]; than w or u: T[w, u]."""
        marks, total = self.sample.tally.marks.values, 0
        alone, pairs = np.zeros(self.groups, int), np.zeros((self.groups, self.groups), int)
        for first in range(0, len(marks), ITEMS_PER_PASS):
            masks = marks[first : first + ITEMS_PER_PASS] & self._active
            masks = masks[masks != 0]
            markers = np.bitwise_count(masks)
            total += len(masks)
            alone += np.bincount(lowest_bit(masks[markers == 1]), minlength=self.groups)
            pairs += self.pair_sums(*both_bits(masks[markers == 2]))
        return total, total - alone, total - alone[:, None] - alone[None, :] - pairs - pairs.T

    @cached_property
    def unmarked_chance(self) -> Array:
        """For each visit, an unbiased estimate of the chance that a step lands on an unmarked node.

        The whole list is used, not only the link that was taken.
        """
        sample, unmarked = self.sample, self.unmarked.astype(float)
        if not self.looks_ahead:
            return np.asarray(unmarked)
        rows, which = sample.distinct
        nodes, count = sample.nodes, np.zeros(len(rows))
        lengths = nodes.markable_lengths(rows)
        for part in passes(lengths):
            masks = self._masks_of_lists(part, lengths)
            count[part] += sum_per_list(np.bitwise_count(masks) <= 1, lengths[part])
        chance: Array = count[which] * sample.inverse_weight
        stayed = np.flatnonzero(sample.refused != NO_NODE)
        tried_unmarked = self._marks_of_others(sample.refused[stayed], self._own[stayed]) == 0
        tried_unmarked &= ~nodes.is_redirect(nodes.rows(sample.refused[stayed]))
        chance[stayed] += unmarked[stayed] - tried_unmarked
        return chance

    def chance_owed_to(self) -> Array:
        """[w, u]: by how much group w's summed `unmarked_chance` would rise without u's marks."""
        sample = self.sample
        if not self.looks_ahead:
            return self.owed_to(np.ones(len(sample)))
        rows, which = sample.distinct
        lengths, owed = sample.nodes.markable_lengths(rows), np.zeros((self.groups, self.groups))
        by_node = np.argsort(which, kind="stable")
        starts = np.concatenate([[0], np.cumsum(np.bincount(which))])
        for part in passes(lengths):
            mine = by_node[starts[part.start] : starts[part.stop]]
            cells = (which[mine] - part.start) * self.groups + sample.group[mine]
            visits = np.bincount(cells, sample.inverse_weight[mine], len(rows[part]) * self.groups)
            masks = self._masks_of_lists(part, lengths)
            shared = np.flatnonzero(np.bitwise_count(masks) == 2)
            holder = np.repeat(np.arange(0, len(visits), self.groups), lengths[part])[shared]
            first, second = both_bits(masks[shared])
            owed += self.pair_sums(first, second, visits[holder + first])
            owed += self.pair_sums(second, first, visits[holder + second])
        return owed

    def owed_to(self, values: Array) -> Array:
        """[w, u]: the sum of values over w's visits to nodes that only u marked."""
        single = np.flatnonzero(np.bitwise_count(self.by_others) == 1)
        marker = lowest_bit(self.by_others[single])
        return self.pair_sums(self.sample.group[single], marker, values[single])

    def pair_sums(self, first: Array, second: Array, values: Array | None = None) -> Array:
        sums = np.bincount(first * self.groups + second, values, self.groups**2)
        return sums.reshape(self.groups, self.groups)

    def _marks_of_others(self, ids: Array, own: Array) -> Array:
        masks: Array = self.sample.tally.marks[ids] & self._active & ~own
        return masks

    def _masks_of_lists(self, part: slice, lengths: Array) -> Array:
        """Two passes want these, so the first few megabytes of them are kept."""
        masks = self._kept_masks.get(part.start)
        if masks is None:
            links = self.sample.nodes.links_of(self.sample.distinct[0][part], lengths[part])
            masks = self.sample.tally.marks[links] & self._active
            if len(self._kept_masks) < _KEPT_PASSES:
                self._kept_masks[part.start] = masks
        return masks
