"""A site as a browser without scripts can reach it, from the start and from its sitemaps."""

from typing import Any
from zlib import crc32

from crawler.sources.base import Page, Reading
from crawler.sources.site.base import Site
from crawler.sources.site.document import Document
from crawler.sources.site.listing import Listing
from crawler.sources.site.sessions import Sessions
from crawler.sources.site.urls import page_key, stem_of, with_query_in
from crawler.web.client import Http
from crawler.web.hosts import origin_of
from crawler.web.reply import Reply
from storage.layers import BARE_STEM, BODY, CANONICAL, CLAIMED_STEM, HEADINGS, STEM, TEXT, WITHHELD
from storage.site_marks import NEXT


class ReachedSite(Site):
    """It merges no URLs on a guess. Each page carries digests by which an analysis can tell."""

    population = "in-scope HTML pages that links reach from the start"
    directed = True
    listing: Listing
    _origin = ""
    _other_origins: tuple[str, ...] = ()

    async def open(self, saved: dict[str, Any], http: Http) -> None:
        self._sessions = Sessions(saved.setdefault("sessions", {}))
        await super().open(saved, http)
        # These lead to the site's own origin, as the target did, so links to them are inside.
        self._origin = origin_of(str(self.start))
        spellings = {origin_of(self._url), self._origin.replace("https:", "http:", 1)}
        self._other_origins = tuple(f"{each}/" for each in spellings - {self._origin})
        self.listing = Listing(
            saved.setdefault("sitemaps", {}), self._key, lambda url: self._robots.allows(url)
        )
        if not self._no_sitemaps:
            self.listing.begin(self._robots.sitemaps, self._scope.prefix)

    def describe(self) -> dict[str, Any]:
        described = super().describe()
        described["notes"] += self._sessions.notes()
        return described | {"cautions": self.listing.cautions()}

    def _key(self, link: str, base: str) -> str | None:
        url = page_key(link, base, self._sessions.confirmed)
        if url and url.startswith(self._other_origins):
            return self._origin + url[url.index("/", 8) :]
        return url

    async def _page(self, url: str, reply: Reply, http: Http) -> Reading:
        document = Document(reply)
        if (target := document.forwards_to()) and self._key(target, url) != url:
            return self._moved(target, url)
        found = document.links(self._region, anchors_only=False)
        written = found.followed + ([document.refresh.link] if document.refresh else [])
        if not document.encoding.startswith("utf"):
            written = [with_query_in(link, document.encoding) for link in written]
        links = self._links(document, written)
        if await self._sessions.learn([link.key for link in links if link.key], self._robots, http):
            self._resolve.cache_clear()
            links = self._links(document, written)
        inside, properties = self._properties(url, reply, document, links)
        if document.nofollow or any(link.forbidden for link in links):
            properties[WITHHELD] = 1
        if found.next in found.followed:
            following = links[found.followed.index(found.next)].key
            properties |= {NEXT: following} if following in inside else {}
        return Page(inside, properties | self._digests(url, document, reply.body))

    def _digests(self, url: str, document: Document, body: bytes) -> dict[str, Any]:
        stem, headings, text = stem_of(url), document.headings, _digest(document.text)
        found: dict[str, Any] = {STEM: _digest(stem), TEXT: text, BODY: crc32(body)}
        found[HEADINGS] = _digest(headings) if headings else text
        if "?" in url:
            found[BARE_STEM] = _digest(stem_of(url.partition("?")[0]))
        canonical = document.canonical and self._key(document.canonical, document.base)
        if canonical and stem_of(canonical) != stem:
            found |= {CANONICAL: canonical, CLAIMED_STEM: _digest(stem_of(canonical))}
        return found


def _digest(text: str) -> int:
    return crc32(text.encode(errors="replace"))
