"""Array helpers: accumulators that grow, lists stored end to end, and a table by node id."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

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
    # scipy's routine brings all its linear algebra, whose import outlasts a small estimate.
    root = np.arange(count)
    while (apart := first != second).any():
        first, second = first[apart], second[apart]
        np.minimum.at(root, np.maximum(first, second), np.minimum(first, second))
        while not np.array_equal(root, above := root[root]):
            root = above
        first, second = root[first], root[second]
    return np.asarray(np.cumsum(root == np.arange(count))[root] - 1)


_ALWAYS_DIRECT = 2**21  # ids below this index a few megabytes
_DIRECT_BYTES_PER_ID = 48  # about twice what hashing takes, for several times the speed
_EMPTY = np.uint32(2**32 - 1)  # also what -1 casts to, so that it reads as never set
_GOLDEN = np.uint32(2654435769)


class IdTable:
    """Indexed like an array of zeros with an entry for every 32-bit id.

    It is that array while the ids are dense, and otherwise a hash table with linear probing.

    >>> table = IdTable(np.uint8)
    >>> table.set_bits(np.array([7, 83_000_000]), 4)
    >>> table[np.array([83_000_000, 8, 7])].tolist(), len(table.values) < 100
    ([4, 0, 4], True)
    """

    def __init__(self, dtype: DTypeLike) -> None:
        self.dtype = np.dtype(dtype)
        self._values: Array = np.zeros(2, dtype)  # if direct, its last entry is never set
        self._keys: Array | None = None
        self._largest = 0
        self._hashed = 0  # at least the number of keys

    @property
    def values(self) -> Array:
        """Every value that was set, among zeros."""
        return self._values[: self._largest + 1] if self._keys is None else self._values

    def __getitem__(self, ids: Array) -> Array:
        if self._keys is None:
            values: Array = self._values[np.minimum(ids, self._largest + 1, dtype=np.intp)]
            return values
        return self._values.take(_probe(self._keys, np.ravel(ids)).reshape(np.shape(ids)))

    def __setitem__(self, ids: Array, values: Array) -> None:
        slots = self._slots(ids)
        self._values[slots] = values

    def set_bits(self, ids: Array, bits: int) -> None:
        slots = self._slots(ids)
        self._values[slots] |= self.dtype.type(bits)

    def _slots(self, ids: Array) -> Array:
        largest = max(self._largest, int(ids.max(initial=0)))
        if self._keys is None:
            if largest + 1 >= len(self._values):
                self._rebuild(largest, len(ids))
        elif 2 * (self._hashed + len(ids)) > len(self._keys):
            self._rebuild(largest, len(ids))
        self._largest = largest
        return ids.astype(np.intp) if self._keys is None else self._claim(self._keys, ids)

    def _rebuild(self, largest: int, more: int) -> None:
        used = np.flatnonzero(self.values != 0)
        ids, values = used if self._keys is None else self._keys[used], self._values[used]
        count = len(used) + more
        if largest < max(_ALWAYS_DIRECT, count * _DIRECT_BYTES_PER_ID // self.dtype.itemsize):
            # The spare zeros take no real memory until they are written to.
            self._keys, self._values = None, np.zeros(largest * 3 // 2 + 2, self.dtype)
            self._values[ids] = values
        else:
            size = 2 ** (3 * count).bit_length()
            self._keys, self._values = np.full(size, _EMPTY), np.zeros(size, self.dtype)
            self._hashed = 0
            self._values[self._claim(self._keys, ids)] = values

    def _claim(self, keys: Array, ids: Array) -> Array:
        slots = _probe(keys, ids)
        waiting = np.flatnonzero(keys[slots] == _EMPTY)
        self._hashed += len(waiting)
        while len(waiting):  # of the ids that want one slot, one gets it
            keys[slots[waiting]] = ids[waiting]
            waiting = waiting[keys[slots[waiting]] != ids[waiting]]
            slots[waiting] = _probe(keys, ids[waiting])
        return slots


def _probe(keys: Array, ids: Array) -> Array:
    """The slot that holds each id, or else the empty one where it belongs."""
    ids = ids.astype(np.uint32, copy=False)
    slots: Array = (ids * _GOLDEN >> (33 - len(keys).bit_length())).astype(np.intp)
    found = keys[slots]
    waiting = np.flatnonzero((found != ids) & (found != _EMPTY))
    while len(waiting):
        slots[waiting] = following = (slots[waiting] + 1) & (len(keys) - 1)
        found = keys[following]
        waiting = waiting[(found != ids[waiting]) & (found != _EMPTY)]
    return slots


def one_by_one(values: Array, kind: type = float) -> Iterator[Any]:
    """The numbers as Python's own of that kind, and None for NaN.

    >>> list(one_by_one(np.array([2, np.nan]), int))
    [2, None]
    """

    def listed(part: Array) -> list[Any]:
        known, plain = ~np.isnan(part), np.full(len(part), None)
        plain[known] = part[known].astype(kind)
        return list(plain)

    return chain.from_iterable(map(listed, np.array_split(values, len(values) // 4096 + 1)))
