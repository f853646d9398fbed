"""The frame of a user's list: what a source offers for it, and the files themselves."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from crawler.files.lists import NameList, NoSuchColumnError, read_list
from crawler.frames import Frame
from crawler.web.client import Http
from storage.network import Population
from storage.records import Key
from storage.texts import Revision

# Why a name is not simply a page of the population.
REDIRECTED, MISSING, OUTSIDE = "redirected", "missing", "outside the other subjects"


class Found(NamedTuple):
    """The page that a name leads to."""

    key: Key
    names: Sequence[str]  # its own, and then any others that are known to lead to it
    title: str | None = None
    properties: Mapping[str, Any] = {}
    is_redirected: bool = False
    text: Revision | None = None
    tables: Revision | None = None


class Directory(Frame, ABC):
    """Tells which pages the names in some `files` are. The design draws the names."""

    at_once = 1  # names, in one request
    reads_pages = False  # whether its names are keys to read, as it has no `look_up`

    def __init__(self, files: Sequence[str], weight_by: str | None) -> None:
        self.files, self.weight_by = [Path(each) for each in files], weight_by

    @abstractmethod
    def listed(self, name: str, namespace: str = "") -> str | None:
        """The name as the network is asked for it; None if it cannot be one of its pages."""

    @abstractmethod
    def key(self, listed: str) -> str:
        """Equal for names that are surely of one page."""

    async def look_up(
        self, names: Sequence[str], http: Http, *, with_text: bool, with_tables: bool
    ) -> list[Found | str] | None:
        """Each name's page, or why it has none. With None, the names are keys to read."""
        return None

    async def members(self, names: int, http: Http) -> list[Found] | None:
        """All that the other subjects hold, if listing them beats looking up so many names."""
        return None

    def population(self, members: str, others: Population | None = None) -> Population:
        listed = " and in ".join(each.name for each in self.files)
        also = f" and {others.relation} {others.subject}" if others else ""
        return Population(members, listed + also, is_linked=False, relation="listed in")

    def read(self, encoding: str | None) -> list[NameList]:
        """The files' names. The first are those to draw: the weighted, or else the fewest."""
        weighted = None
        for path in self.files if self.weight_by else ():
            with suppress(*([] if path == self.files[-1] else [NoSuchColumnError])):
                weighted = read_list(path, self, self.weight_by, encoding)
                break
        plain = [each for each in self.files if not weighted or each != weighted.receipt.file]
        others = sorted((read_list(each, self, None, encoding) for each in plain), key=len)
        return [weighted, *others] if weighted else others
