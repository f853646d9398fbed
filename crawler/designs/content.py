"""Reading what given pages still lack, of today's text and of their past."""

import json
from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from crawler.fetching.cache import PageCache, batches
from crawler.frames import Page
from crawler.randomness import lots
from crawler.sources.base import PAGES_PER_REQUEST, Archive
from crawler.web.client import Http, side_by_side
from crawler.web.reply import BrokenReadError
from storage.network import HISTORY, TEXT
from storage.records import NO_NODE
from storage.texts import (
    GONE,
    HUGE,
    MOST_WIKI_BYTES,
    NO_SIZE,
    NOT_WIKITEXT,
    UNLISTED,
    Past,
    Revision,
)

_MOST_REDIRECT_BYTES = 1000  # a longer revision whose text cannot be had counts as an article
Stood = dict[tuple[int, str], tuple[int, int] | None]  # a revision and its size, by page and date


class ContentReader:
    """Reads the texts and histories that pages lack.

    It asks for nothing that the journal holds, so work that was cut short is simply redone.
    """

    def __init__(self, cache: PageCache, archive: Archive) -> None:
        self._web, self._journal, self._archive = cache.web, cache.journal, archive
        content = cache.journal.state.content
        self._with_text, self._dates = bool(content.text), content.all_dates
        self._today: set[int] = set()
        self._redirects: dict[int, bool | None] = {}  # of every stored revision
        self._huge: set[int] = set()
        self._drawn_redirects: set[int] = set()
        self._batches_seen = 0
        for record in self._journal.texts:
            measures = json.loads(record.measures) if record.measures else None
            revision = Revision(None, record.gap, record.revision, measures)
            self._note(record.page, revision, is_past=bool(record.is_past))

    def has_text(self, page: int) -> bool:
        return page in self._today

    def has_history(self, page: int) -> bool:
        self._take_in_draws()
        if self._with_text and not (page in self._today or page in self._drawn_redirects):
            return False
        pasts = (self._journal.pasts.get((page, date)) for date in self._dates)
        return all(past and not self._lacks(past.revision) for past in pasts)

    async def read_texts(self, pages: Iterable[int], purpose: str = TEXT) -> None:
        async def read(batch: list[int], http: Http) -> None:
            for page, text in zip(batch, await self._archive.texts(batch, http), strict=True):
                self._store(page, text, is_past=False)

        self._take_in_draws()
        lacking = [page for page in pages if page not in self._today]
        for page in filter(self._huge.__contains__, lacking):
            self._store(page, Revision(None, HUGE), is_past=False)
        lacking = [page for page in lacking if page not in self._today]
        await self._each(read, batches(lacking, PAGES_PER_REQUEST), purpose)

    async def read_histories(self, pages: Sequence[int]) -> None:
        async def read(batch: list[int], http: Http) -> None:
            self._journal.add_history(await self._archive.history(batch[0], http))

        self._take_in_draws()
        if self._with_text:
            await self.read_texts((p for p in pages if p not in self._drawn_redirects), HISTORY)
        unlisted = ([page] for page in pages if page not in self._journal.histories)
        await self._each(read, unlisted, HISTORY)
        http = Http(self._web, HISTORY)
        stood = {(p, date): await self._stood(p, date, http) for p in pages for date in self._dates}
        try:
            await self._read_revisions(stood)
        finally:
            self._add_pasts(stood)
        http.forget()

    async def _stood(self, page: int, date: str, http: Http) -> tuple[int, int] | None:
        if past := self._journal.pasts.get((page, date)):
            size = NO_SIZE if past.bytes is None else past.bytes
            return None if past.revision is None else (past.revision, size)
        found = self._journal.histories[page].at(date)
        if found and found[0] == UNLISTED:
            return await self._archive.revision_at(page, date, http)
        return found

    async def _read_revisions(self, stood: Stood) -> None:
        async def read(batch: list[int], http: Http) -> None:
            for number, text in zip(batch, await self._archive.revisions(batch, http), strict=True):
                store(number, text)

        def store(number: int, text: Revision) -> None:
            page = owners[number]
            is_past = page in self._today or number != self._journal.histories[page].latest
            self._store(page, replace(text, id=number), is_past=is_past)

        sizes = dict(filter(None, stood.values()))
        owners = {f[0]: page for (page, _), f in stood.items() if f and self._lacks(f[0])}
        for number in (each for each in owners if sizes[each] > MOST_WIKI_BYTES):
            store(number, Revision(None, HUGE))
        lacking = [number for number in owners if number not in self._redirects]
        await self._each(read, batches(lacking, PAGES_PER_REQUEST), HISTORY)

    def _add_pasts(self, stood: Stood) -> None:
        for (page, date), found in stood.items():
            past = Past(page, date, None, None, None)
            if found and self._lacks(found[0]):
                continue
            if found:
                number, size = found
                redirect = self._redirects.get(number)
                if redirect is None and size > _MOST_REDIRECT_BYTES:
                    redirect = False
                past = Past(page, date, number, None if size == NO_SIZE else size, redirect)
            if past != self._journal.pasts.get((page, date)):
                self._journal.add_past(past)

    def _lacks(self, revision: int | None) -> bool:
        """Only its text tells a redirect, which may stand above a whole article's."""
        return revision is not None and revision not in self._redirects

    def _store(self, page: int, revision: Revision, *, is_past: bool) -> None:
        self._journal.texts.add(page, revision, is_past=is_past)
        self._note(page, revision, is_past=is_past)

    def _note(self, page: int, revision: Revision, *, is_past: bool) -> None:
        if not is_past:
            self._today.add(page)
        if self._dates:
            unmeasured = False if revision.gap == NOT_WIKITEXT else None
            self._redirects[revision.id] = (revision.measures or {}).get("redirect", unmeasured)

    def _take_in_draws(self) -> None:
        for batch in self._journal.draws[self._batches_seen :]:
            columns = (batch.properties.get(name, ()) for name in ("bytes", "redirect"))
            for page, size, redirect in zip(batch.ids.tolist(), *columns, strict=True):
                if (size or 0) > MOST_WIKI_BYTES:
                    self._huge.add(page)
                if redirect and self._dates:
                    self._drawn_redirects.add(page)
        self._batches_seen = len(self._journal.draws)

    async def _each(
        self,
        read: Callable[[list[int], Http], Awaitable[None]],
        pieces: Iterable[list[int]],
        purpose: str,
    ) -> None:
        async def with_http(piece: list[int]) -> None:
            http = Http(self._web, purpose)
            try:
                await read(piece, http)
            except BrokenReadError:
                http.forget()
                raise
            http.forget()

        await side_by_side(with_http, pieces, self._web.concurrency)


async def open_text(cache: PageCache) -> None:
    """Open the source's archive, and give the pages read earlier the text that they lack.

    Drawn pages get theirs in a phase. Under any other design, text comes with each page read.
    """
    state, http = cache.journal.state, Http(cache.web, "set-up")
    is_a_phase = state.design == "draws"
    cache.archive = archive = await cache.source.open_archive(http, with_pages=not is_a_phase)
    http.forget()
    if archive is None:
        await _read_again(cache, _lacking_text(cache))
        return
    assert state.network
    state.network = replace(state.network, wiki_names=archive.names)
    if not is_a_phase:
        await ContentReader(cache, archive).read_texts(_lacking_text(cache))


def _lacking_text(cache: PageCache) -> list[int]:
    """The pages that were read before text was asked for: the visited first, in random order."""
    journal, held = cache.journal, {record.page for record in cache.journal.texts}
    pages = (cache.pages[index] for index in cache.pages if index not in held)
    ids = np.array([page.id for page in pages if page.live and not page.is_minor], np.int64)
    is_spare = ~np.isin(ids, [*journal.visited, *(pick.page for pick in journal.picks)])
    return list(ids[np.lexsort((lots(journal.state.settings.seed, ids), is_spare))].tolist())


async def _read_again(cache: PageCache, lacking: list[int]) -> None:
    async def read(batch: list[int]) -> None:
        readings = await cache.reader.read(list(map(cache.names.key_of, batch)), TEXT)
        for index, reading in zip(batch, readings, strict=True):
            text = reading.text if isinstance(reading, Page) else None
            cache.keep_text(index, Revision(None, GONE) if text is None else text)

    lacking = [index for index in lacking if cache.pages[index].same_as == NO_NODE]
    await side_by_side(read, batches(lacking, cache.source.batch_size), cache.web.concurrency)
