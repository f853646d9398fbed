"""The rows of a run file, one at a time and as columns."""

import json
import sys
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.dtypes import StringDType
from numpy.typing import NDArray

from storage.histories import History, Past
from storage.observations import DrawBatch, Pick
from storage.state import RunState
from storage.texts import TextRecord, Texts

Key = str | int

NO_NODE = -1
OK, HUB = "ok", "hub"  # any other status says why a page cannot be entered
LINK = np.dtype("<u4")
WEIGHT = np.dtype("<f8")
_LISTS_AT_ONCE = 1000


class PageRecord(NamedTuple):
    id: int
    status: str
    title: str | None
    degree: int  # neighbours other than the page itself
    length: int  # entries in `links`
    links: bytes  # an array of LINK
    weights: bytes | None  # an array of WEIGHT, only where the walk follows weights
    minor: int
    is_minor: int
    owns: int
    owned: int
    same_as: int
    properties: str  # JSON
    read_at: float
    requests: int  # the run's count when this was read

    @property
    def live(self) -> bool:
        return self.status in (OK, HUB)

    def linked_ids(self) -> list[int]:
        ids: list[int] = np.frombuffer(self.links, LINK).tolist()
        return ids

    def facts(self) -> dict[str, Any]:
        return dict(json.loads(self.properties))


_TYPES = {"id": "I", "degree": "i", "length": "i", "minor": "i", "owns": "i"}
_TYPES |= {"is_minor": "B", "owned": "B", "same_as": "q", "read_at": "d", "requests": "q"}


class PageTable:
    """Many pages as columns. It shares each list's bytes with the records that go in or out."""

    def __init__(self, rows: list[Any], *, packed: bool = False) -> None:
        columns = list(zip(*rows, strict=True)) if rows else [()] * len(PageRecord._fields)
        self.columns: dict[str, Any] = dict(zip(PageRecord._fields, columns, strict=True))
        self.ids, self.lengths = np.fromiter(self.columns["id"], LINK), self.integers("length")
        if packed:
            self.columns["links"] = _unpack(self.columns["links"], self.lengths)

    def compact(self) -> None:
        """Trade a Python object for each value for arrays, in a table that is to be kept."""
        columns = self.columns
        for name, code in _TYPES.items():
            columns[name] = array(code, np.array(columns[name], code).tobytes())
        columns["properties"] = np.array(columns["properties"], StringDType())
        columns["status"] = tuple(map(sys.intern, columns["status"]))

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def links(self) -> NDArray[np.uint32]:
        """A copy of the lists, end to end."""
        return np.frombuffer(b"".join(self.columns["links"]), LINK)

    def integers(self, name: str) -> NDArray[np.int64]:
        return np.fromiter(self.columns[name], np.int64)

    def record(self, row: int) -> PageRecord:
        return PageRecord._make([column[row] for column in self.columns.values()])


def pack_links(links: bytes) -> bytes:
    """Drop the high bytes that are zero in every id, leaving 2, 3 or 4 bytes a link."""
    none = bytes(len(links) // 4)
    if links[3::4] != none:
        return links
    packed = bytearray(links)
    del packed[3::4]
    if packed[2::3] == none:
        del packed[2::3]
    return bytes(packed)


def _unpack(packed: Sequence[bytes], lengths: NDArray[np.int64]) -> list[bytes]:
    lists = np.fromiter(packed, object, len(packed))
    widths = np.fromiter(map(len, packed), np.int64, len(packed)) // np.maximum(lengths, 1)
    for width in (2, 3):
        narrow = np.flatnonzero(widths == width)
        for rows in np.array_split(narrow, len(narrow) // _LISTS_AT_ONCE + 1):
            data = b"".join(lists[rows].tolist())
            # Read four bytes at each link's first byte, then clear those of the next link.
            words = np.ndarray((len(data) // width,), LINK, data + bytes(4), strides=(width,))
            data = (words & (256**width - 1)).astype(LINK, copy=False).tobytes()
            ends = accumulate((lengths[rows] * LINK.itemsize).tolist(), initial=0)
            lists[rows] = np.fromiter([data[start:end] for start, end in pairwise(ends)], object)
    return list(lists)


class SavedReply(NamedTuple):
    status: int
    headers: dict[str, str]
    body: bytes


@dataclass
class Changes:
    """What one transaction adds to a run file."""

    state: dict[str, str] = field(default_factory=dict)
    names: list[tuple[int, Key]] = field(default_factory=list)
    pages: list[PageRecord] = field(default_factory=list)
    first_step: int = 0
    visited: Sequence[int] = ()
    refused: Sequence[int] = ()
    picks: list[Pick] = field(default_factory=list)
    draws: dict[int, DrawBatch] = field(default_factory=dict)  # by number
    replies: dict[str, SavedReply | None] = field(default_factory=dict)  # None removes one
    chosen: list[tuple[str, int]] = field(default_factory=list)  # a phase and a page
    texts: list[TextRecord] = field(default_factory=list)
    histories: list[History] = field(default_factory=list)
    pasts: list[Past] = field(default_factory=list)


@dataclass
class Snapshot:
    """A run file at one moment."""

    state: RunState
    names: list[Key] = field(default_factory=list)  # by id; empty where the source numbers pages
    pages: list[PageTable] = field(default_factory=list)
    visited: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    refused: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    replies: dict[str, SavedReply] = field(default_factory=dict)
    picks: list[Pick] = field(default_factory=list)
    draws: list[DrawBatch] = field(default_factory=list)
    chosen: dict[str, "array[int]"] = field(default_factory=dict)  # pages, by phase
    texts: Texts = field(default_factory=Texts)
    histories: dict[int, History] = field(default_factory=dict)
    pasts: dict[tuple[int, str], Past] = field(default_factory=dict)  # by page and date
