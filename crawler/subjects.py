"""What `--within` may name, and the frame of a subject whose members are known in advance.

A run's `within` is a list of texts, as `settled_subject` leaves them. A file is an absolute path,
and any other text is a wiki's to look up. The source that is given them makes its `frame` theirs,
puts them in its `identity`, and describes a `Population` with a `subject` that is not linked.

For a wiki, `crawler/sources/mediawiki/within.py` says how a kind of subject joins and how several
combine. With a file among them, the frame is a `Directory` of `crawler/lists.py`.
"""

import re
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from crawler.frames import Draws, Frame
from crawler.sources.site.sitemaps import is_url
from crawler.web.client import Http
from crawler.web.credentials import refuse_password, without_tokens
from storage.errors import InputError

SEARCH = "search:"
_DRIVE = re.compile(r"[A-Za-z]:[\\/]")


class OverBudgetError(InputError):
    """A subject that cannot be sampled in the requests that are left."""


def settled_subject(typed: str) -> str:
    """A subject as it is stored: a search, a URL, a title with its namespace, or a file's path.

    >>> settled_subject(" Search: river "), settled_subject("Category:Rivers")
    ('search:river', 'Category:Rivers')
    """
    text = typed.strip()
    if text.lower().startswith(SEARCH):
        if not (query := text[len(SEARCH) :].strip()):
            raise InputError("--within search: needs words to search for, as in search:river.")
        return SEARCH + query
    if is_url(text):  # a token reaches the wiki by the target alone
        refuse_password(text, "--within")
        return without_tokens(text)
    if ":" in text and not (text.startswith(("/", "./", "../", "~")) or _DRIVE.match(text)):
        return text
    if (path := Path(text).expanduser()).is_file():
        return str(path.resolve())
    raise InputError(
        f"--within {text!r} is no file. Check the name and the folder, or give Category:NAME,"
        " Template:NAME or search:QUERY."
    )


def is_a_file(subject: str) -> bool:
    return Path(subject).is_absolute()


class ListFrame(Frame):
    """Goes through a list in random order, so it is exact once it reaches the end.

    `members_at` gives the members among some rows of the list, which number `at_once` at most.
    `place` is a part of the source's stored state, where this keeps how far it has come.
    """

    def __init__(
        self,
        rows: int,
        members_at: Callable[[Sequence[int], Http], Awaitable[Draws]],
        at_once: int,
        place: dict[str, Any],
    ) -> None:
        self._rows, self._members_at, self._at_once, self._place = rows, members_at, at_once, place

    async def draw(self, random: np.random.Generator, http: Http) -> Draws | None:
        self._place.setdefault("key", int(random.integers(2**53)))
        first = self._place.get("drawn", 0)
        if not (rows := self._order[first : first + self._at_once].tolist()):
            return None
        members = await self._members_at(rows, http)
        self._place["drawn"] = end = first + len(rows)
        return replace(members, share=end / self._rows - first / self._rows, out_of=self._rows)

    @cached_property
    def _order(self) -> np.ndarray[Any, Any]:
        return np.random.default_rng(self._place["key"]).permutation(self._rows)
