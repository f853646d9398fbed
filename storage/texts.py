"""The pages' texts, compressed one at a time and read back as a stream, and their histories."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from storage.errors import RunFileError

if sys.version_info >= (3, 14):
    from compression import zstd as zstd
else:
    from backports import zstd as zstd

# Why a page has no text. The last is never stored: it is said of a page that has no row.
HIDDEN, HUGE, NOT_WIKITEXT, TOO_SLOW = "hidden", "huge", "not_wikitext", "too_slow"
GONE, UNREAD = "gone", "unread"
MOST_BYTES = 16 * 2**20
MOST_WIKI_BYTES = 4 * 2**20  # twice what a wiki usually allows, and half of what one reply holds
# Pages share their markup, so both ends of the first few are the dictionary for all the rest.
# These numbers are part of the format.
_SAMPLES, _END_BYTES = 16, 6000
_CHECKED: dict[int, int] = {zstd.CompressionParameter.checksum_flag: 1}  # so that damage shows


class TextRecord(NamedTuple):
    id: int  # its place among the run's texts
    page: int
    revision: int  # 0 where the source has none
    is_past: int
    gap: str | None
    measures: str | None  # JSON
    body: bytes | None


@dataclass(frozen=True, slots=True)
class Revision:
    """One version of a page's text, or else the reason why it cannot be had."""

    text: str | None
    gap: str | None = None
    id: int = 0
    measures: Mapping[str, Any] | None = None  # what parsing it found


Rows = Callable[[int], Iterable[TextRecord]]


class Texts:
    """The compressed texts of one run.

    Only the ones that are not yet in a file are held in memory.
    """

    def __init__(self, saved: int = 0, rows: Rows | None = None) -> None:
        """`rows` streams the first so many from the run file."""
        self.unsaved: list[TextRecord] = []
        self._saved, self._rows = saved, rows

    def __len__(self) -> int:
        return self._saved + len(self.unsaved)

    def __iter__(self) -> Iterator[TextRecord]:
        return chain(
            self._rows(self._saved) if self._rows and self._saved else (), tuple(self.unsaved)
        )

    def __getstate__(self) -> dict[str, Any]:
        """Zstandard's objects cannot be pickled, and are made again when needed."""
        return {k: v for k, v in vars(self).items() if k not in ("_dictionary", "_packer")}

    def add(self, page: int, revision: Revision, *, is_past: bool = False) -> None:
        text, gap = revision.text, revision.gap
        measures = (
            json.dumps(revision.measures, separators=(",", ":")) if revision.measures else None
        )
        body = None if text is None else text.encode(errors="replace")
        if body and len(body) > MOST_BYTES:
            body, gap = None, HUGE
        if body is not None:
            packer = (
                self._packer if len(self) >= _SAMPLES else zstd.ZstdCompressor(options=_CHECKED)
            )
            body = packer.compress(body, zstd.ZstdCompressor.FLUSH_FRAME)
        self.unsaved.append(TextRecord(len(self), page, revision.id, is_past, gap, measures, body))

    def mark_saved(self, count: int) -> None:
        del self.unsaved[:count]
        self._saved += count

    def text_of(self, record: TextRecord) -> str | None:
        if record.body is None:
            return None
        try:
            dictionary = self._dictionary if record.id >= _SAMPLES else None
            return zstd.decompress(record.body, dictionary).decode()
        except (zstd.ZstdError, UnicodeDecodeError, TypeError) as error:
            raise _damaged(error) from None

    @cached_property
    def _dictionary(self) -> zstd.ZstdDict:
        try:
            texts = [zstd.decompress(each.body) for each in islice(self, _SAMPLES) if each.body]
        except zstd.ZstdError as error:
            raise _damaged(error) from None
        ends = (text[:_END_BYTES] + text[_END_BYTES:][-_END_BYTES:] for text in texts)
        return zstd.ZstdDict(bytes(8) + b"".join(ends), is_raw=True)

    @cached_property
    def _packer(self) -> zstd.ZstdCompressor:
        return zstd.ZstdCompressor(options=_CHECKED, zstd_dict=self._dictionary.as_digested_dict)


def _damaged(error: Exception) -> RunFileError:
    return RunFileError(
        f"The run file is damaged: a stored text cannot be unpacked ({error}). If it is a copy,"
        " copy it again. Otherwise start a new run file."
    )


UNLISTED = 0  # in place of a revision's id: from its time to the next, the history was not listed
NO_SIZE = -1
_ENTRY = np.dtype("<i8")


class History(NamedTuple):
    """The revisions of one page, in summary."""

    page: int
    created: int | None  # in seconds since 1970; None if the page has gone since it was drawn
    edits: int
    editors: int  # distinct names and addresses, without the hidden ones
    is_whole: int  # if not, it was too long to list, and `edits` and `editors` are lower bounds
    revisions: bytes  # the id, time and size of each one listed, newest first, in 8 bytes each

    @classmethod
    def of(cls, page: int, entries: Sequence[tuple[int, int, int]], editors: int) -> "History":
        times = [time for number, time, _ in entries if number != UNLISTED]
        packed = np.array(entries, _ENTRY).tobytes()
        is_whole = len(times) == len(entries)
        return cls(page, min(times, default=None), len(times), editors, is_whole, packed)

    @property
    def latest(self) -> int:
        return int.from_bytes(self.revisions[:8], "little")

    def at(self, date: str) -> tuple[int, int] | None:
        """The id and size of the revision that stood then.

        >>> history = History.of(1, [(8, 86_401, 50), (5, 86_400, 20)], 1)
        >>> [history.at(f"1970-01-0{day}") for day in (1, 2, 3)]
        [None, (5, 20), (8, 50)]
        """
        entries = np.frombuffer(self.revisions, _ENTRY).reshape(-1, 3)
        stood = entries[entries[:, 1] <= datetime.fromisoformat(f"{date}T00:00Z").timestamp()]
        return (stood.item(0, 0), stood.item(0, 2)) if len(stood) else None


class Past(NamedTuple):
    """A page at one date."""

    page: int
    date: str
    revision: int | None  # None if the page did not exist yet
    bytes: int | None  # None also where the wiki does not say
    redirect: int | None  # None also where the text is hidden

    @property
    def existed(self) -> bool:
        return self.revision is not None
