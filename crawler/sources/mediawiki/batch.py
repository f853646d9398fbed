"""Reading up to fifty pages at once, so that they share the 500 rows of each reply.

`prop=linkshere` gives a batch's in-links, but the database may sort all of a hub's to give the
first few. `list=backlinks` never does, and takes one page at a time. Both give the same rows in the
same order, so a page does not depend on which was used.
"""

import asyncio
import statistics
from collections import Counter, deque
from collections.abc import Collection, Sequence
from contextlib import aclosing, suppress
from copy import copy

from crawler.sources.mediawiki.api import (
    Api,
    RefusedQueryError,
    exists,
    flag,
    listed,
    only_continues,
    pages_in,
)
from crawler.sources.mediawiki.pages import Recorder, WikiPage
from crawler.sources.mediawiki.pricing import KNOWN_HUB_LINKS, ROWS_PER_REPLY, in_links_kept
from crawler.web.reply import RequestFailedError

SLOW_SECONDS = 1.0  # Wikimedia asks for a rest after such a reply
_SLOW_RATIO = 4  # to the usual reply; where all are slow, splitting gains nothing
_TRIES = 3
_PAGES_COUNTED = 2000
_LEAST_MENTIONS, _LEAST_SHARE = 2, 0.005  # of the pages counted, for a page to be suspected


async def known_hubs(api: Api) -> list[int]:
    """The ids in the wiki's stored list of its most linked pages."""
    with suppress(RefusedQueryError, RequestFailedError):
        asked = {"list": "querypage", "qppage": "Mostlinked"}
        answer = await api.query({**asked, "qplimit": ROWS_PER_REPLY}, tries=_TRIES)
        rows = answer.get("query", {}).get("querypage", {}).get("results", [])
        if count := sum(int(row.get("value", 0)) >= KNOWN_HUB_LINKS for row in rows):
            # The list has no ids, and MediaWiki fails if asked for both forms of it at once.
            asked = {"generator": "querypage", "gqppage": "Mostlinked"}
            answer = await api.query({**asked, "gqplimit": count}, tries=_TRIES)
            return sorted(page["pageid"] for page in api.nodes_in(answer))
    return []


class Hubs:
    """The pages taken for hubs: those the wiki named, and after a slow reply any well linked."""

    def __init__(self, known: Collection[int]) -> None:
        self._known = set(known)
        self._mentions: Counter[int] = Counter()
        self._pages_counted = 0
        self._usual_seconds: deque[float] = deque(maxlen=15)
        self.have_been_slow = False

    def __contains__(self, page_id: int) -> bool:
        least = max(_LEAST_MENTIONS, _LEAST_SHARE * self._pages_counted)
        return page_id in self._known or (self.have_been_slow and self._mentions[page_id] >= least)

    def count_links(self, page: WikiPage) -> None:
        """Returned links are left out: they are those of navigation boxes."""
        if self._pages_counted < _PAGES_COUNTED:
            self._mentions.update(page.out_links.keys() - page.in_links.keys())
            self._pages_counted += 1

    def note_usual(self, seconds: float) -> None:
        """The time of a reply that no hub can have slowed. A stored one took none."""
        if seconds:
            self._usual_seconds.append(seconds)

    def is_slow(self, seconds: float) -> bool:
        usual = statistics.median(self._usual_seconds or [seconds])
        return seconds > max(SLOW_SECONDS, _SLOW_RATIO * usual)


_TRIES_TOGETHER = 3
IN_LINK_FIELDS = {"lhprop": "pageid|redirect"}
REDIRECT_FIELDS = {"rdprop": "pageid"}


class BatchReader:
    def __init__(self, recorder: Recorder, hub_limit: int | None, hubs: Collection[int]) -> None:
        self._recorder = recorder
        self._kept = in_links_kept(hub_limit)
        self._hubs = Hubs(hubs)

    async def read(self, api: Api, ids: Sequence[int]) -> dict[int, WikiPage]:
        """The nodes among `ids`. In-links stop at the hub limit, or soon after."""
        # Both are left to finish, so that a reply once paid for is kept whatever the other does.
        pages, linked = await asyncio.gather(
            self._lists(api, ids), self._linked_pages(copy(api), ids), return_exceptions=True
        )
        if isinstance(pages, BaseException):
            raise pages
        if isinstance(linked, BaseException):
            raise linked
        pages = {index: page for index, page in pages.items() if exists(page.facts, api.namespaces)}
        for page in pages.values():
            page.out_links = dict(linked[title] for title in page.link_titles if title in linked)
            self._hubs.count_links(page)
        await _find_targets(api, {index: page for index, page in pages.items() if page.is_redirect})
        return pages

    async def _lists(self, api: Api, ids: Sequence[int]) -> dict[int, WikiPage]:
        pages: dict[int, WikiPage] = {}
        with suppress(RequestFailedError):
            pages = await self._together(api, [index for index in ids if index not in self._hubs])
        for index in ids:
            if index not in pages:
                pages[index] = await self._alone(api, index)
        return pages

    async def _together(self, api: Api, ids: Sequence[int]) -> dict[int, WikiPage]:
        """In-links arrive page by page. When a hub fills a reply, ask again for those behind it.

        Gives nothing if a reply is slow and more are to come.
        """
        pages, waiting = {index: WikiPage() for index in ids}, list(ids)
        in_links = api.rows("lh") | IN_LINK_FIELDS
        params = self._params(api, "linkshere") | in_links
        while waiting:
            chain = api.chain({"pageids": listed(waiting), **params}, tries=_TRIES_TOGETHER)
            async with aclosing(chain) as answers:
                async for answer in answers:
                    parts = [part for part in pages_in(answer) if part.get("pageid") in pages]
                    for part in parts:
                        pages[part["pageid"]].absorb(part)
                    has_more = "lhcontinue" in answer.get("continue", {})
                    if has_more and self._hubs.is_slow(api.seconds):
                        self._hubs.have_been_slow = True
                        return {}
                    growing = [pages[part["pageid"]] for part in parts if part.get("linkshere")]
                    if (
                        only_continues(answer, "lhcontinue")
                        and len(growing) == 1
                        and len(growing[0].in_links) > self._kept
                    ):
                        break
                else:
                    return pages
            waiting = [index for index in waiting if not pages[index].in_links]
            params = {"prop": "linkshere", **in_links}
        return pages

    async def _alone(self, api: Api, page_id: int) -> WikiPage:
        page = WikiPage()
        own = {"pageids": str(page_id), "list": "backlinks", "blpageid": str(page_id)}
        try:
            async with aclosing(api.chain(own | self._params(api) | api.rows("bl"))) as answers:
                async for answer in answers:
                    for part in pages_in(answer):
                        page.absorb(part)
                    page.add_in_links(answer.get("query", {}).get("backlinks", []))
                    if only_continues(answer, "blcontinue") and len(page.in_links) >= self._kept:
                        page.has_more_in_links = True
                        break
        except RefusedQueryError as error:
            if error.code != "nosuchpageid":
                raise
            return WikiPage()
        return page

    async def _linked_pages(self, api: Api, ids: Sequence[int]) -> dict[str, tuple[int, bool]]:
        """`prop=links` gives titles alone. This gives their ids, and leaves red links out."""
        params = {"pageids": listed(ids), "generator": "links", **api.rows("gpl"), "prop": "info"}
        linked = {}
        async for answer in api.chain(params):
            self._hubs.note_usual(api.seconds)
            for page in api.nodes_in(answer):
                linked[page["title"]] = page["pageid"], flag(page, "redirect")
        return linked

    def _params(self, api: Api, *modules: str) -> dict[str, str]:
        asked = self._recorder.params("redirects", "links", *modules)
        return asked | api.rows("rd", "pl") | REDIRECT_FIELDS


async def _find_targets(api: Api, redirects: dict[int, WikiPage]) -> None:
    """A redirect may link to pages besides its target, so only the server can say which it is."""
    if not redirects:
        return
    answer = await api.query({"pageids": listed(redirects), "redirects": 1, "prop": "info"})
    articles = {page["title"] for page in api.nodes_in(answer) if not flag(page, "redirect")}
    hops = answer.get("query", {}).get("redirects", [])
    targets = {hop["from"]: hop["to"] for hop in hops if not hop.get("tointerwiki")}
    for page in redirects.values():
        page.points_at_article = targets.get(page.facts["title"]) in articles
