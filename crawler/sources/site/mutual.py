"""A site as the walk sees it: only mutual links are edges."""

from typing import Any

from crawler.frames import Page
from crawler.sources.base import Missing, Reading
from crawler.sources.site.base import Site
from crawler.sources.site.document import is_html
from crawler.sources.site.series import SERIES
from crawler.sources.site.urls import normalise
from crawler.web.client import Http
from crawler.web.reply import Reply
from storage.records import Key
from storage.site_marks import SHELL


class MutualSite(Site):
    """A site as a walk sees it. Stored walks depend on its rules for URLs."""

    population = "only those in-scope HTML pages that mutual links join to the start"
    mutual = True

    def recall(self, key: Key, properties: str) -> None:
        super().recall(key, properties)
        if properties != "{}":
            self.series.note(str(key), f'"{SERIES}":' in properties)

    async def read(self, key: Key, http: Http) -> Reading:
        if self.series.refuses(str(key)):
            return Missing("endless_series")
        return await super().read(key, http)

    def describe(self) -> dict[str, Any]:
        described = super().describe()
        described["notes"].append(
            "That may be a small part of the site. Without --design walk or --method paper, all"
            " that links reach is counted."
        )
        return described

    def _key(self, link: str, base: str) -> str | None:
        return self._on_this_site(normalise(link, base))

    async def _fetch(self, url: str, http: Http) -> Reply:
        reply, index = await super()._fetch(url, http), url + "index.html"
        if reply.status in (403, 404) and url.endswith("/") and self._robots.allows(index):
            # Keys drop index.html, and not every server supplies it.
            return await http.get(index, wants_body=is_html)
        return reply

    async def _page(self, url: str, reply: Reply, http: Http) -> Page:
        document = await self._parsed(url, reply)
        written = document.written
        links = self._links(document, written.followed)
        inside, properties = self._properties(url, reply, document, links)
        properties |= self._withheld_marks(document, links, written.nofollow)
        if document.gist.is_shell:
            properties[SHELL] = 1
        canonical = document.canonical and self._resolve(document.canonical, document.base).key
        self.series.note(url, SERIES in properties)
        same_as = canonical if canonical and canonical != url else None
        return Page(inside, properties, same_as=same_as, text=document.html)
