"""The next URL of a paged list."""

from urllib.parse import quote, urljoin

import jmespath

from crawler.sources.api.description import Listing, Paging
from crawler.web.headers import next_link
from crawler.web.reply import Reply


class Pager:
    def __init__(self, listing: Listing, url: str) -> None:
        self._paging = listing.paging
        self._items = (listing.paging and listing.paging.items) or listing.neighbours
        self._url = url
        self._pages = self._rows = 0

    def first(self) -> str:
        paging = self._paging
        return self._url if not paging or paging.first is None else self._at(paging, paging.first)

    def after(self, reply: Reply) -> str | None:
        paging = self._paging
        if paging is None:
            return None
        if paging.style == "link":
            link = next_link(reply.headers)
            return link and urljoin(reply.url, link)
        if paging.style == "cursor":
            # A short page is not the last: only the cursor says so.
            cursor = jmespath.search(paging.next or "", reply.json)
            return None if cursor in (None, "", False) else self._at(paging, cursor)
        rows = len(jmespath.search(self._items, reply.json) or [])
        if not rows or rows < (paging.size or 0):
            return None
        self._pages, self._rows = self._pages + 1, self._rows + rows
        if paging.style == "offset":
            return self._at(paging, int(paging.first or 0) + self._rows)
        return self._at(paging, int(1 if paging.first is None else paging.first) + self._pages)

    def _at(self, paging: Paging, position: object) -> str:
        joint = "&" if "?" in self._url else "?"
        return f"{self._url}{joint}{paging.param or paging.style}={quote(str(position), safe='*')}"
