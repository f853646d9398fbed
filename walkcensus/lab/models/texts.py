"""What a known wiki's pages say, now and in the past."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import NamedTuple

from crawler.graph import Array

ENGLISH = {"category": "Category", "file": "File", "template": "Template", "redirect": "#REDIRECT"}
_TEMPLATE = re.compile(r"(?<!\{)\{\{\s*([^{}|#:\n]+?)\s*(?=[|}])")


class Revision(NamedTuple):
    time: int  # seconds since 1970
    size: int
    user: str


class Texts(ABC):
    """A page's revisions are numbered from 0, oldest first."""

    names: Mapping[str, str] = ENGLISH
    edits: Array  # the number of revisions of each page

    @abstractmethod
    def history(self, node: int) -> list[Revision]: ...

    @abstractmethod
    def text(self, node: int, revision: int = -1) -> str: ...

    @abstractmethod
    def truth(self, date: str | None = None) -> dict[str, Array]:
        """A column for each property, over all pages, at a date such as 2015-01-01 (default: now).

        Only the rows where `exists` holds mean anything.
        """

    def revision(self, node: int, revision: int) -> Revision:
        return self.history(node)[revision]

    def templates(self, node: int) -> list[str]:
        return sorted(set(map(as_title, _TEMPLATE.findall(self.text(node)))))

    def categories(self, node: int) -> list[str]:
        pattern = rf"\[\[\s*(?:category|{self.names['category']})\s*:([^\[\]|#\n]+)"
        return sorted(set(map(as_title, re.findall(pattern, self.text(node), re.IGNORECASE))))


def as_title(name: str) -> str:
    name = " ".join(name.replace("_", " ").split())
    return name[:1].upper() + name[1:]


def seconds(date: str) -> int:
    time = datetime.fromisoformat(date)
    return int(time.replace(tzinfo=time.tzinfo or UTC).timestamp())
