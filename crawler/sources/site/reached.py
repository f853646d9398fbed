"""A site as a browser without scripts can reach it, from the start and from its sitemaps."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from typing import Any
from zlib import crc32

from crawler.frames import Page
from crawler.isolation import isolated_async
from crawler.sources.base import Missing, Moved, Reading
from crawler.sources.site.base import Site
from crawler.sources.site.content import Gist, Parsed, Wanted, parse_page
from crawler.sources.site.document import html_of, is_html
from crawler.sources.site.sitemaps import SitemapListing
from crawler.sources.site.urls import (
    Link,
    folder_of,
    page_key,
    session_kind,
    stem_of,
    with_query_in,
)
from crawler.sources.site.visitor import Absence
from crawler.web.client import Http
from crawler.web.hosts import origin_of
from crawler.web.reply import Reply, ReplyTooLargeError, RequestFailedError
from crawler.web.robots import Robots
from storage.errors import OverLimitError
from storage.marks import (
    BARE_STEM,
    CANONICAL,
    CLAIMED_STEM,
    CONTENT,
    LIKENESS,
    NEXT,
    ONE_SHELL,
    SHELL,
    SOFT_404,
    STEM,
)

_TRIALS, _MOST_URLS_TRIED = 3, 10
_SHARED_WORDS = 0.9  # not all, as a page may show the time


class Sessions:
    """Each kind of parameter is tried once, on a few URLs with it and without."""

    def __init__(self, saved: dict[str, bool]) -> None:
        self._is_session = saved
        self._trying = asyncio.Lock()
        self.confirmed = {kind for kind, is_session in saved.items() if is_session}

    async def learn(self, urls: Sequence[str], robots: Robots, http: Http) -> bool:
        """Try the new kinds among these. Returns whether any of the URLs holds a session."""
        holding: dict[str, list[str]] = {}
        for url in urls:
            for pair in url.partition("?")[2].split("&") if "?" in url else ():
                if kind := session_kind(pair):
                    holding.setdefault(kind, []).append(url)
        for kind in holding.keys() - self._is_session.keys():
            async with self._trying:
                if kind not in self._is_session:
                    await self._try(kind, list(dict.fromkeys(holding[kind])), robots, http)
        return not self.confirmed.isdisjoint(holding)

    def notes(self) -> list[str]:
        return [
            f"URLs that differ only in a {kind.partition('=')[2]} `{kind.partition('=')[0]}`"
            " parameter count as one page: those tried were the same without it."
            for kind in sorted(self.confirmed)
        ]

    async def _try(self, kind: str, urls: list[str], robots: Robots, http: Http) -> None:
        alike: list[bool] = []
        for url in reversed(urls[-_MOST_URLS_TRIED:]):
            if whole := await _content(url, robots, http):
                bare = await _content(page_key(url, url, [kind]) or url, robots, http)
                alike.append(bare is not None and _alike(whole, bare))
            if len(alike) == _TRIALS or not all(alike):
                break
        self._is_session[kind] = bool(alike) and all(alike)
        if self._is_session[kind]:
            self.confirmed.add(kind)


async def _content(url: str, robots: Robots, http: Http) -> tuple[str, set[str]] | None:
    if not robots.allows(url):
        return None
    path = url.partition("?")[0]
    try:
        reply = await http.follow(
            url,
            allowed=lambda target: target.partition("?")[0] == path and robots.allows(target),
            wants_body=is_html,
        )
        if reply.status != 200 or not reply.body:
            return None
        document = await isolated_async(url, parse_page, reply, url, Wanted(text=True))
    except (RequestFailedError, ReplyTooLargeError, OverLimitError):
        return None
    return document.headings, set(document.text.split())


def _alike(one: tuple[str, set[str]], other: tuple[str, set[str]]) -> bool:
    (headings, words), (other_headings, other_words) = one, other
    shared = len(words & other_words) >= _SHARED_WORDS * len(words | other_words)
    return headings == other_headings and shared


class ReachedSite(Site):
    """A site as a browser without scripts can reach it.

    It merges no URLs on a guess. Each page carries digests by which an analysis can tell.
    """

    population = "in-scope HTML pages that links reach from the start"
    directed = True
    listing: SitemapListing
    is_one_shell = False  # the start is a shell, and every address gives it

    async def open(self, saved: dict[str, Any], http: Http) -> None:
        is_new = "start" not in saved
        self._sessions = Sessions(saved.setdefault("sessions", {}))
        await super().open(saved, http)
        start, prefix = str(self.start), self._scope.prefix
        # Links to the target as typed, to the other scheme or across "www." are meant for here.
        origin = origin_of(start)
        for other in {origin_of(self._url), *_spellings_of(origin)} - {origin}:
            self._other_names[f"{other}/"] = f"{origin}/"
        if is_new:
            saved["absent"] = {}
        self._absence = Absence(
            saved.get("absent", {}), start, folder_of(prefix), self._may_request, self._visitor
        )
        if "absent" in saved and "one_shell" not in saved:
            front = await self._front(http)
            await self._absence.learn(front, http)
            saved["one_shell"] = bool(front and self._absence.is_shell(front))
        self.is_one_shell = saved.get("one_shell", False)
        self.listing = SitemapListing(
            saved, prefix, lambda url: self._resolve(url, start), self._is_page
        )
        if not self._no_sitemaps and not self.is_one_shell:
            self.listing.begin(self._robots.sitemaps)

    @property
    def has_soft_404(self) -> bool:
        return self._absence.is_soft and not self.is_one_shell

    def describe(self) -> dict[str, Any]:
        described = super().describe()
        described["notes"] += self._sessions.notes() + self.listing.notes()
        return described | {"cautions": self.listing.cautions()}

    def _key(self, link: str, base: str) -> str | None:
        return self._on_this_site(page_key(link, base, self._sessions.confirmed))

    async def _front(self, http: Http) -> Gist | None:
        """The start, whose reply is left for the crawl's first read."""
        reply = await self._fetch(str(self.start), http)
        http.leave_last()
        with suppress(OverLimitError):
            return (await self._parsed(reply.url, reply, words=True)).gist
        return None

    async def _is_page(self, url: str, http: Http) -> bool:
        with suppress(RequestFailedError):
            reading = await self.read(url, http)
            if isinstance(reading, Moved):
                reading = await self.read(reading.to, http)
            return isinstance(reading, Page)
        return False

    def _moved(self, link: str, base: str) -> Moved | Missing:
        target = self._key(link, base)
        if target and self._absence.is_dead_end(base, target):
            return Missing(SOFT_404)
        return super()._moved(link, base)

    async def _page(self, url: str, reply: Reply, http: Http) -> Reading:
        document = await self._parsed(url, reply, words=self._absence.compares_words)
        if (target := document.forwards_to) and self._key(target, url) != url:
            return self._moved(target, url)
        links, marks = await self._followed(document, http)
        inside, properties = self._properties(url, reply, document, links)
        properties |= marks | self._names(url, document)
        content = document.gist
        if self.is_one_shell and self._absence.is_shell(content):
            properties[SHELL] = ONE_SHELL
        elif content.is_shell:
            properties[SHELL] = 1
        elif await self._absence.is_dead(url, content, http):
            return Missing(SOFT_404)
        properties |= {CONTENT: content.digest, LIKENESS: content.likeness}
        return Page(inside, properties, text=html_of(reply))

    async def _followed(self, document: Parsed, http: Http) -> tuple[list[Link], dict[str, str]]:
        """The page's links, and the marks that say which comes next and which were withheld."""
        found = document.written
        written = found.followed + ([document.refresh.link] if document.refresh else [])
        links = self._links(document, written)
        keys = [link.key for link in links if link.key and "?" in link.key]
        if await self._sessions.learn(keys, self._robots, http):
            self._resolve.cache_clear()
            links = self._links(document, written)
        marks = self._withheld_marks(document, links, found.nofollow)
        following = self._links(document, [found.next])[0] if found.next else None
        if following and following.key not in (None, document.url) and following in links:
            marks[NEXT] = str(following.key)
        return links, marks

    def _as_sent(self, document: Parsed, written: list[str]) -> list[str]:
        if document.encoding.startswith("utf"):
            return written
        return [with_query_in(link, document.encoding) for link in written]

    def _names(self, url: str, document: Parsed) -> dict[str, Any]:
        """What decides under which of its addresses a page counts."""
        stem = stem_of(url)
        found: dict[str, Any] = {STEM: _digest(stem)}
        if "?" in url:
            found[BARE_STEM] = _digest(stem_of(url.partition("?")[0]))
        canonical = document.canonical and self._key(document.canonical, document.base)
        if canonical and stem_of(canonical) != stem:
            found |= {CANONICAL: canonical, CLAIMED_STEM: _digest(stem_of(canonical))}
        return found


def _spellings_of(origin: str) -> list[str]:
    host = origin.partition("://")[2].removeprefix("www.")
    return [f"{scheme}://{www}{host}" for scheme in ("http", "https") for www in ("", "www.")]


def _digest(text: str) -> int:
    return crc32(text.encode(errors="replace"))
