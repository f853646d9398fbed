"""A wiki in memory as the MediaWiki source's archive would read it, at the same price."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import lru_cache, partial

from crawler.sources.archive import MOST_REQUESTS_TO_LIST, Archive
from crawler.sources.mediawiki.pricing import ROWS_PER_REPLY
from crawler.web.client import Http
from crawler.wikitext.measures import measure
from crawler.wikitext.names import Names
from storage.histories import NO_SIZE, UNLISTED, History
from storage.texts import Revision
from walkcensus.lab.models.texts import Texts

_TEXTS_REMEMBERED = 100_000


class SimulatedArchive(Archive):
    """It remembers what it has parsed, so keep one for all the runs on a wiki."""

    def __init__(self, texts: Texts) -> None:
        usual = asdict(Names())
        self.names = usual | {k: [*usual[k], name.lower()] for k, name in texts.names.items()}
        self._texts, self._pages = texts, len(texts.edits)
        self._measure = lru_cache(_TEXTS_REMEMBERED)(partial(measure, names=Names(**self.names)))

    def latest(self, page: int) -> Revision:
        return self._revision(self._id(page, int(self._texts.edits[page]) - 1))

    async def texts(self, pages: Sequence[int], http: Http) -> list[Revision]:
        http.charge()
        return list(map(self.latest, pages))

    async def revisions(self, ids: Sequence[int], http: Http) -> list[Revision]:
        http.charge()
        return list(map(self._revision, ids))

    async def history(self, page: int, http: Http) -> History:
        entries, users = (
            self._entries(page),
            [each.user for each in self._texts.history(page)][::-1],
        )
        for _ in range(min(-(-len(entries) // ROWS_PER_REPLY), MOST_REQUESTS_TO_LIST)):
            http.charge()
        middle = slice((MOST_REQUESTS_TO_LIST - 1) * ROWS_PER_REPLY, -ROWS_PER_REPLY)
        if len(entries) >= MOST_REQUESTS_TO_LIST * ROWS_PER_REPLY:
            entries[middle], users[middle] = [(UNLISTED, entries[middle.stop][1], NO_SIZE)], []
        return History.of(page, entries, len(set(users)))

    async def revision_at(self, page: int, date: str, http: Http) -> tuple[int, int] | None:
        http.charge()
        return History.of(page, self._entries(page), 0).at(date)

    def _entries(self, page: int) -> list[tuple[int, int, int]]:
        history = enumerate(self._texts.history(page))
        return [(self._id(page, place), each.time, each.size) for place, each in history][::-1]

    def _id(self, page: int, place: int) -> int:
        return place * self._pages + page + 1

    def _revision(self, number: int) -> Revision:
        place, page = divmod(number - 1, self._pages)
        text = self._texts.text(page, place)
        return Revision(text, None, number, self._measure(text))
