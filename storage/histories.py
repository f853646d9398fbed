"""What is kept of a page's past. A date is YYYY-MM-DD, and means that day's start in UTC."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

UNLISTED = 0  # in place of a revision's id: from its time to the next, the history was not listed
NO_SIZE = -1
_ENTRY = np.dtype("<i8")


class History(NamedTuple):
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
