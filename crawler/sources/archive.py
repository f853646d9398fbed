"""Text and history that a source gives on request, apart from its pages' links."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from crawler.web.client import Http
from storage.histories import History
from storage.network import HISTORY, Property
from storage.texts import Revision

PAGES_PER_REQUEST = 50
MOST_REQUESTS_TO_LIST = 4  # for one page's history; past that, each date costs one more

CREATED = Property("created", phase=HISTORY)
CREATED_YEAR = Property("created_year", phase=HISTORY, least=0, is_quantity=False)
EDITS = Property("edits", phase=HISTORY, least=1)
EDITORS = Property("editors", phase=HISTORY, least=1)
OF_HISTORY = (CREATED, CREATED_YEAR, EDITS, EDITORS)


class Archive(ABC):
    names: dict[str, Any]  # the wiki's own words, for `Network.wiki_names`

    @abstractmethod
    async def texts(self, pages: Sequence[int], http: Http) -> list[Revision]:
        """Today's, one for each of up to PAGES_PER_REQUEST pages."""

    @abstractmethod
    async def revisions(self, ids: Sequence[int], http: Http) -> list[Revision]:
        """As `texts`, by the ids of revisions."""

    @abstractmethod
    async def history(self, page: int, http: Http) -> History: ...

    @abstractmethod
    async def revision_at(self, page: int, date: str, http: Http) -> tuple[int, int] | None:
        """The id and size of the one that stood at a date which `history` did not list."""
