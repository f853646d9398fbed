"""Array helpers for accumulators that grow and for lists stored end to end."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

Array = NDArray[Any]

ITEMS_PER_PASS = 500_000


class Growing:
    """An array that is appended to in amortised constant time."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._buffer: Array = np.empty(0, dtype)
        self._length = 0

    def __len__(self) -> int:
        return self._length

    @property
    def values(self) -> Array:
        return self._buffer[: self._length]

    def extend(self, values: Array) -> None:
        end = self._length + len(values)
        if end > len(self._buffer):
            larger = np.empty(max(end, 2 * len(self._buffer)), self._buffer.dtype)
            larger[: self._length] = self.values
            self._buffer = larger
        self._buffer[self._length : end] = values
        self._length = end


def spans(starts: Array, lengths: Array) -> Array:
    """The indices of several ranges, end to end.

    >>> spans(np.array([10, 3]), np.array([2, 3])).tolist()
    [10, 11, 3, 4, 5]
    """
    lengths = lengths.astype(np.int64, copy=False)
    ends = np.cumsum(lengths)
    indices: Array = np.repeat(starts - ends + lengths, lengths)
    indices += np.arange(len(indices))
    return indices


def passes(lengths: Array) -> Iterator[slice]:
    """Cut a run of lists into slices small enough to expand in memory."""
    ends = np.cumsum(lengths, dtype=np.int64)
    first = 0
    while first < len(lengths):
        room = ends[first] - lengths[first] + ITEMS_PER_PASS
        last = max(first + 1, int(np.searchsorted(ends, room, side="right")))
        yield slice(first, last)
        first = last


def sum_per_list(values: Array, lengths: Array) -> Array:
    """The sum of each list, for lists stored end to end. Empty lists sum to zero."""
    sums = np.zeros(len(lengths))
    filled = lengths > 0
    if filled.any():
        starts = (np.cumsum(lengths) - lengths)[filled]
        sums[filled] = np.add.reduceat(values, starts, dtype=np.float64)
    return sums


def is_missing(values: Array) -> Array:
    """Numbers are missing as NaN, and text as None."""
    missing: Array = values == None if values.dtype == object else np.isnan(values)  # noqa: E711
    return missing


def component_labels(first: Array, second: Array, count: int) -> Array:
    """For `count` nodes that these pairs join, a label that only those of one component share.

    >>> component_labels(np.array([0, 3]), np.array([2, 4]), 5).tolist()
    [0, 1, 0, 2, 2]
    """
    joined = sparse.coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return np.asarray(connected_components(joined, directed=False)[1])
