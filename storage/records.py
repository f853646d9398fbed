"""The rows of a run file: pages, visits, draws and picks, and the strata that draws fall in.

The crawler chooses by arcs and strata, and the analysis weights by them, so they are part of the
format.
"""

import json
import math
import sys
from array import array
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, islice, pairwise, repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.dtypes import StringDType
from numpy.typing import ArrayLike, NDArray

from storage.answers import Answer, Hearing
from storage.schema import FURTHER_TEXTS
from storage.state import RunState
from storage.texts import History, Past, TextRecord, Texts

TIED_SPAN = 2**31  # nodes that share the number 0 have a circle of their own, at id / TIED_SPAN


class Arc(NamedTuple):
    """Every node from `start` up to `end` was met. An arc that passes 0 ends above 1."""

    start: float
    end: float
    tied: bool = False  # on the circle of the nodes at 0
    repeats: int = 0  # nodes met here that an earlier batch holds, since their number changed
    others: int = 0  # nodes met here that are outside the run's subject, and so are not stored
    least_other: int = 0  # of their ids
    most_other: int = 0


def placed(arcs: Sequence[Arc | None], shares: Sequence[float | None]) -> list[Arc]:
    """Batches that have only a share were drawn end to end, up to the first that has an arc.

    >>> [arc[:2] for arc in placed([None, None, Arc(0.5, 0.6)], [0.125, 0.25, 0.1])]
    [(0.125, 0.25), (0.25, 0.5), (0.5, 0.6)]
    """
    unplaced = sum(share or 0 for arc, share in zip(arcs, shares, strict=True) if not arc)
    start = next((arc.start - unplaced for arc in arcs if arc), 0.0)
    found = []
    for arc, share in zip(arcs, shares, strict=True):
        found.append(arc or Arc(start % 1, start % 1 + (share or 0)))
        start += 0 if arc else share or 0
    return found


# Picks of the design "draws": a drawn node whose links were read, and one read only to place it.
DRAWN, FOLLOWED = "drawn", "followed"
_ROWS_AT_ONCE = 2000  # a listing is one batch, and as Python's objects would take much memory


class Pick(NamedTuple):
    """A page that a design chose, when, and why. The design gives `stage` and `role` meaning."""

    page: int
    stage: int
    role: str


@dataclass(frozen=True, eq=False)
class DrawBatch:
    """Nodes drawn uniformly, as columns. A column is a list of JSON values, or an array."""

    ids: NDArray[np.int64]
    titles: Sequence[str | None] | None
    properties: Mapping[str, Any]
    share: float | None  # each node's chance of being among them, where that is known
    drawn_at: float
    arc: Arc | None = None

    @cached_property
    def id_range(self) -> tuple[int, int]:
        """The least and the largest id that was met; both 0 if none was."""
        others = [self.arc.least_other, self.arc.most_other] if self.arc and self.arc.others else []
        ids = np.append(self.ids, np.array(others, np.int64))
        return (int(ids.min()), int(ids.max())) if len(ids) else (0, 0)

    def rows(self) -> Iterator[tuple[int, str | None, str]]:
        """Each node's id, title and JSON. That is made by columns, at a third of the cost."""
        cells = []
        for name, values in self.properties.items():
            plain = values.tolist() if isinstance(values, np.ndarray) else values
            key = f"{json.dumps(name)}:"  # no value holds a line break, since JSON escapes those
            cells.append((key + json.dumps(plain, separators=(f"\n{key}", ":"))[1:-1]).split("\n"))
        texts = map("{{{}}}".format, map(",".join, zip(*cells, strict=True))) if cells else None
        return zip(
            self.ids.tolist(), self.titles or repeat(None), texts or repeat("{}"), strict=False
        )

    @classmethod
    def from_rows(
        cls,
        rows: Iterator[tuple[int, str | None, str]],
        share: float | None,
        drawn_at: float,
        arc: str | None,
    ) -> "DrawBatch":
        ids, titles, lists = array("q"), list[str | None](), dict[str, list[Any]]()
        while part := list(islice(rows, _ROWS_AT_ONCE)):
            pages, named, texts = zip(*part, strict=True)
            ids.extend(pages)
            titles += named
            described = json.loads(f"[{','.join(texts)}]")
            for name in described[0]:
                lists.setdefault(name, []).extend([each[name] for each in described])
        columns = {name: compact(values) for name, values in lists.items()}
        place = Arc(*json.loads(arc)) if arc else None
        return cls(np.array(ids), titles if any(titles) else None, columns, share, drawn_at, place)


def compact(values: list[Any]) -> Any:
    """The values as an array, if all are booleans or all are integers that fit one."""
    is_plain = set(map(type, values)) in ({bool}, {int}) and max(map(abs, values)) < 2**63
    return np.array(values) if is_plain else values


Key = str | int

NO_NODE = -1
OK, HUB = "ok", "hub"  # any other status says why a page cannot be entered
LINK = np.dtype("<u4")
WEIGHT = np.dtype("<f8")
_LISTS_AT_ONCE = 1000


class PageRecord(NamedTuple):
    """A node that was read, as the run file holds it."""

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
    further_texts: dict[str, list[TextRecord]] = field(default_factory=dict)
    histories: list[History] = field(default_factory=list)
    pasts: list[Past] = field(default_factory=list)
    plans: dict[str, dict[str, Any] | None] = field(default_factory=dict)  # None removes a judge
    answers: list[Answer] = field(default_factory=list)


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
    further_texts: dict[str, Texts] = field(
        default_factory=lambda: {kind: Texts() for kind in FURTHER_TEXTS}
    )
    histories: dict[int, History] = field(default_factory=dict)
    pasts: dict[tuple[int, str], Past] = field(default_factory=dict)  # by page and date
    hearings: dict[str, Hearing] = field(default_factory=dict)  # by the judge's name


REDIRECT, LARGE, ORDINARY = range(3)
UNLISTED = "unlisted"  # the role of a drawn node that a later listing of all nodes lacks
_LARGE_QUANTILE = 0.9


def is_listed(share: float, draws: list[DrawBatch]) -> bool:
    """Whether these draws, with this share in all, are sure to hold every node."""
    return share >= 1 - 1e-9 and draws[-1].arc is None and draws[-1].share is not None


def with_shares(draws: Sequence[DrawBatch]) -> list[DrawBatch]:
    """The batches with a known share of the nodes, which can count them.

    The others only describe them.
    """
    return [batch for batch in draws if batch.arc or batch.share is not None]


def large_from(draws: list[DrawBatch]) -> float:
    """The size above which a node is large: a power of two, so that runs mostly agree on it."""
    first = next((batch for batch in draws if len(batch.ids)), draws[0])
    sizes = _column(first, "bytes")[_column(first, "redirect") != 1]
    return (
        2.0 ** round(math.log2(np.quantile(sizes, _LARGE_QUANTILE) + 1)) if len(sizes) else math.inf
    )


def kinds_of(batch: DrawBatch, large: float) -> NDArray[Any]:
    by_size = np.where(_column(batch, "bytes") > large, LARGE, ORDINARY)
    return np.where(_column(batch, "redirect") == 1, REDIRECT, by_size)


def _column(batch: DrawBatch, name: str) -> NDArray[np.float64]:
    try:
        values = np.array(batch.properties.get(name, 0), float)
    except ValueError:
        values = np.zeros(1)
    return np.broadcast_to(np.nan_to_num(values).clip(0), len(batch.ids))


OUTSIDE = -1  # the stratum of a page that the phase never reads
SHORT, LONG = 1, 2  # a history stratum is one of these or REDIRECT, times AGES, plus an age
AGES = 5
_LEAST_POWER, _MOST_POWER = 8, 17
_LONG_QUANTILE = 0.8

Integers = NDArray[np.int64]


def text_strata(sizes: ArrayLike, redirects: ArrayLike) -> Integers:
    """Each page's stratum in the phase of text: for an article, the power of two below its bytes.

    >>> text_strata([20, 20, 1024, 2047, 10**6], [True, False, False, False, False]).tolist()
    [-1, 8, 10, 10, 17]
    """
    powers = np.log2(_numbers(sizes).clip(2**_LEAST_POWER, 2**_MOST_POWER)).astype(np.int64)
    return np.where(_numbers(redirects) == 1, OUTSIDE, powers)


def history_strata(
    ids: ArrayLike, sizes: ArrayLike, redirects: ArrayLike, draws: Sequence[DrawBatch]
) -> Integers:
    """Each page's stratum in the phase of history: by kind, and by id, which stands in for age.

    The first of a run's `draws` set the lines.

    Redirects are among them, since some were once articles.
    """
    first = next(batch for batch in draws if len(batch.ids))
    articles = _numbers(first.properties["bytes"])[_numbers(first.properties["redirect"]) != 1]
    long = np.quantile(articles, _LONG_QUANTILE) if len(articles) else np.inf
    kinds = np.where(_numbers(sizes) > long, LONG, SHORT)
    kinds[_numbers(redirects) == 1] = REDIRECT
    ages = np.quantile(first.ids, np.arange(1, AGES) / AGES).searchsorted(np.asarray(ids))
    return np.asarray(kinds * AGES + ages, np.int64)


def _numbers(values: ArrayLike) -> NDArray[np.float64]:
    return np.asarray(np.nan_to_num(np.array(values, float)))
