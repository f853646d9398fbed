"""A small number for each node id, in memory that follows how many are set, not the largest."""

import numpy as np
from numpy.typing import DTypeLike

from inference.data.arrays import Array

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
