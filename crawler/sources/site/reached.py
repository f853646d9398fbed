"""A site as a browser without scripts can reach it, from the start and from its sitemaps."""

from contextlib import suppress
from typing import Any
from zlib import crc32

from crawler.frames import Page
from crawler.sources.base import Missing, Moved, Reading
from crawler.sources.site.absence import Absence
from crawler.sources.site.base import Site
from crawler.sources.site.listing import Listing
from crawler.sources.site.parsed import Gist, Parsed
from crawler.sources.site.sessions import Sessions
from crawler.sources.site.urls import Link, folder_of, page_key, stem_of, with_query_in
from crawler.web.client import Http
from crawler.web.hosts import origin_of
from crawler.web.reply import Reply, RequestFailedError
from storage.errors import OverLimitError
from storage.layers import BARE_STEM, CANONICAL, CLAIMED_STEM, STEM
from storage.site_marks import CONTENT, LIKENESS, NEXT, ONE_SHELL, SHELL, SOFT_404


class ReachedSite(Site):
    """It merges no URLs on a guess. Each page carries digests by which an analysis can tell."""

    population = "in-scope HTML pages that links reach from the start"
    directed = True
    listing: Listing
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
        self.listing = Listing(saved, prefix, lambda url: self._resolve(url, start), self._is_page)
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
        return Page(inside, properties, text=document.html)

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
