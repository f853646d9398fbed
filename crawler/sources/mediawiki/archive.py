"""A wiki's wikitext and its pages' histories."""

import asyncio
import re
from collections.abc import Mapping, Sequence
from contextlib import aclosing
from dataclasses import asdict, replace
from datetime import datetime
from typing import Any

from crawler.isolation import isolated_async
from crawler.notices import notices
from crawler.sources.base import MOST_REQUESTS_TO_LIST, Archive
from crawler.sources.mediawiki.api import (
    Api,
    Json,
    RefusedQueryError,
    flag,
    listed,
    merged,
    pages_in,
)
from crawler.sources.mediawiki.facts import Facts
from crawler.sources.mediawiki.pages import merge_into
from crawler.sources.mediawiki.pricing import ROWS_PER_REPLY
from crawler.sources.mediawiki.shown import OF_TABLES, Renderer, TemplateReader, tables_in
from crawler.web.client import Http
from crawler.web.reply import AlwaysFailsError
from crawler.wikitext import measure
from crawler.wikitext.names import WikiNames
from storage.errors import OverLimitError
from storage.marks import FAILED
from storage.texts import (
    GONE,
    HIDDEN,
    HUGE,
    MOST_WIKI_BYTES,
    NO_SIZE,
    NOT_WIKITEXT,
    TOO_SLOW,
    UNLISTED,
    History,
    Revision,
)

_FIRST_WITH_SLOTS = (1, 32)


def words_in(site: Json) -> Json:
    """What an archive must know of its wiki, from siteinfo."""
    general = site.get("general", {})
    version = re.findall(r"\d+", general.get("generator", ""))[:2]
    invoke = (each["aliases"] for each in site.get("magicwords", ()) if each["name"] == "invoke")
    return {
        "names": asdict(WikiNames.from_siteinfo(site)),
        "has_slots": not version or tuple(map(int, version)) >= _FIRST_WITH_SLOTS,
        "article_path": general.get("articlepath", "/wiki/$1"),
        "invoke": sorted({"invoke", *map(str.lower, next(invoke, ()))}),
    }


class WikiArchive(Archive):
    def __init__(self, site: Json, facts: Facts) -> None:
        url, words = site["api"], site["words"]
        self.names = words["names"]
        self._url, self._facts = url, facts
        self._content = {"prop": "revisions", "rvprop": "ids|content|contentmodel"}
        self._content |= {"rvslots": "main"} if words["has_slots"] else {}
        self._words = WikiNames(**self.names)
        self._renderer, self._templates = Renderer(site), TemplateReader(site, self._content)

    @property
    def params(self) -> list[Mapping[str, str]]:
        """What makes any query for pages bring today's text too."""
        return [self._content, *self._facts.subsample_params]

    async def texts(self, pages: Sequence[int], http: Http) -> list[Revision]:
        try:
            return await self.texts_in(await self._described(pages, http))
        except AlwaysFailsError as error:
            return await _in_halves(self.texts, pages, http, error.cause)

    async def tables(self, pages: Sequence[int], http: Http) -> list[tuple[Revision, Revision]]:
        try:
            described = await self._described(pages, http, OF_TABLES)
        except (AlwaysFailsError, RefusedQueryError) as error:
            if isinstance(error, AlwaysFailsError) and (half := len(pages) // 2):
                return await self.tables(pages[:half], http) + await self.tables(pages[half:], http)
            return [(text, Revision(None, FAILED)) for text in await self.texts(pages, http)]
        return await self.tables_of(described)

    async def tables_of(self, described: Sequence[Json]) -> list[tuple[Revision, Revision]]:
        """The text and the tables of pages that were asked for with `params` and `OF_TABLES`."""
        return [
            (
                text,
                text
                if text.text is None
                else Revision(None, None, text.id, tables_in(page, text.text)),
            )
            for page, text in zip(described, await self.texts_in(described), strict=True)
        ]

    async def templates(self, names: Sequence[str], http: Http) -> list[Json]:
        return await self._templates.records(names, http)

    async def rendered(self, page: int, title: str, http: Http) -> Revision:
        return await self._renderer.page(page, title, http)

    async def _described(
        self, pages: Sequence[int], http: Http, *more: Mapping[str, str]
    ) -> list[Json]:
        found: dict[int, Json] = {}
        params = {"pageids": listed(pages), **merged(*self.params, *more)}
        async for answer in Api(self._url, http).chain(params, skippable=True):
            merge_into(found, filter(lambda page: "pageid" in page, pages_in(answer)))
        return [found.get(page, {}) for page in pages]

    async def texts_in(self, pages: Sequence[Json]) -> list[Revision]:
        """The revisions of pages that were asked for with `params`."""
        read = await self._measured([(page.get("revisions") or [{}])[0] for page in pages])
        return [
            replace(each, measures={**each.measures, **self._facts.of_subsample(page)})
            if each.measures
            else each
            for each, page in zip(read, pages, strict=True)
        ]

    async def revisions(self, ids: Sequence[int], http: Http) -> list[Revision]:
        found: dict[int, Json] = {}
        params = {"revids": listed(ids), **self._content}
        try:
            async for answer in Api(self._url, http).chain(params, skippable=True):
                found |= {row["revid"]: row for row in _rows_in(answer)}
        except AlwaysFailsError as error:
            return await _in_halves(self.revisions, ids, http, error.cause)
        return await self._measured([found.get(each, {}) for each in ids])

    async def history(self, page: int, http: Http) -> History:
        """A long one is listed from both ends, and its middle is left out."""
        try:
            rows, has_more = await self._listed(page, http, MOST_REQUESTS_TO_LIST - 1)
            oldest = (await self._listed(page, http, 1, rvdir="newer"))[0] if has_more else []
        except AlwaysFailsError as error:
            notices.warning(f"The history of page {page} is left out: it gave {error.cause}.")
            rows, oldest, has_more = [], [], False
        seen = {row["revid"] for row in rows}
        older = [row for row in reversed(oldest) if row["revid"] not in seen]
        is_whole = not has_more or len(older) < len(oldest)
        editors = {row["user"] for row in rows + older if "user" in row}
        middle = [] if is_whole else [(UNLISTED, _entry(older[0])[1] if older else 0, NO_SIZE)]
        entries = [*map(_entry, rows), *middle, *map(_entry, older)]
        return History.of(page, entries, len(editors))

    async def revision_at(self, page: int, date: str, http: Http) -> tuple[int, int] | None:
        rows, _ = await self._listed(page, http, 1, rvlimit="1", rvstart=f"{date}T00:00:00Z")
        return _entry(rows[0])[::2] if rows else None

    async def _listed(
        self, page: int, http: Http, most_requests: int, **more: str
    ) -> tuple[list[Json], bool]:
        """The limit is fixed, so that an account with higher limits stores the same."""
        params = {"pageids": str(page), "prop": "revisions", "rvprop": "ids|timestamp|size|user"}
        params |= {"rvlimit": str(ROWS_PER_REPLY), **more}
        rows: list[Json] = []
        async with aclosing(Api(self._url, http).chain(params, skippable=True)) as answers:
            async for answer in answers:
                rows += _rows_in(answer)
                if not (most_requests := most_requests - 1):
                    break
        return rows, "continue" in answer

    async def _measured(self, rows: Sequence[Json]) -> list[Revision]:
        return await asyncio.gather(*(self._with_measures(_revision(row)) for row in rows))

    async def _with_measures(self, revision: Revision) -> Revision:
        if revision.text is None:
            return revision
        try:
            found = await isolated_async("A text", measure, revision.text, self._words)
        except OverLimitError:
            return replace(revision, gap=TOO_SLOW)
        return replace(revision, measures=found)


async def _in_halves(read: Any, ids: Sequence[int], http: Http, cause: str) -> list[Revision]:
    """Halve a batch until the text that always fails stands alone."""
    if len(ids) == 1:
        notices.warning(f"A text is left out: it gave {cause}, while the rest of the wiki works.")
        return [Revision(None, FAILED)]
    half = len(ids) // 2
    return [*await read(ids[:half], http), *await read(ids[half:], http)]


def _rows_in(answer: Json) -> list[Json]:
    return [row for page in pages_in(answer) for row in page.get("revisions", ())]


def _entry(row: Json) -> tuple[int, int, int]:
    time = datetime.fromisoformat(row["timestamp"]).timestamp()
    return row["revid"], int(time), NO_SIZE if row.get("size") is None else row["size"]


def _revision(row: Json) -> Revision:
    slot, number = row.get("slots", {}).get("main", row), row.get("revid", 0)
    text = slot.get("content", slot.get("*"))
    if not row:
        return Revision(None, GONE)
    if flag(slot, "texthidden") or flag(slot, "textmissing") or text is None:
        return Revision(None, HIDDEN, number)
    if slot.get("contentmodel", "wikitext") != "wikitext":
        return Revision(None, NOT_WIKITEXT, number)
    if len(text.encode(errors="replace")) > MOST_WIKI_BYTES:
        return Revision(None, HUGE, number)
    return Revision(text, None, number)
