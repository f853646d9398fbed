"""Reading up to fifty pages at once, so that they share the 500 rows of each reply."""

import asyncio
from collections.abc import Iterable, Sequence
from contextlib import aclosing
from dataclasses import dataclass, field

from crawler.sources.mediawiki.api import Api, Json, Params, exists, flag, pages_in

_IN_LINKS: Params = {"lhnamespace": 0, "lhlimit": "max", "lhprop": "pageid|redirect"}
_EVERYTHING: Params = {
    "ppprop": "disambiguation",
    "rdnamespace": 0,
    "rdlimit": "max",
    "rdprop": "pageid",
    "plnamespace": 0,
    "pllimit": "max",
    **_IN_LINKS,
}
_MODULES = ("info", "pageprops", "redirects", "links", "linkshere")


@dataclass
class WikiPage:
    facts: Json = field(default_factory=dict)
    link_titles: list[str] = field(default_factory=list)
    # Each neighbour's id, and whether it is a redirect.
    out_links: dict[int, bool] = field(default_factory=dict)
    in_links: dict[int, bool] = field(default_factory=dict)
    redirects: set[int] = field(default_factory=set)
    categories: set[str] = field(default_factory=set)
    points_at_article: bool = False

    def absorb(self, part: Json) -> None:
        """Sizes and properties come in the first reply only, and any list may be absent."""
        self.facts = part | self.facts
        self.link_titles += [link["title"] for link in part.get("links", [])]
        self.in_links |= {row["pageid"]: flag(row, "redirect") for row in part.get("linkshere", [])}
        self.redirects |= {row["pageid"] for row in part.get("redirects", [])}
        self.categories |= {row["title"] for row in part.get("categories", [])}


async def read_batch(
    api: Api, ids: Sequence[int], hub_limit: int | None, modules: Sequence[str], extra: Params
) -> dict[int, WikiPage]:
    """The existing main-namespace pages among `ids`. In-links stop soon after `hub_limit`."""
    pages = {page_id: WikiPage() for page_id in ids}
    params = {"prop": "|".join([*_MODULES, *modules]), **_EVERYTHING, **extra}
    # Both are left to finish, so that a reply that was paid for is kept whatever the other does.
    lists, linked = await asyncio.gather(
        _read_lists(api, pages, params, hub_limit), _linked_pages(api, ids), return_exceptions=True
    )
    if isinstance(lists, BaseException):
        raise lists
    if isinstance(linked, BaseException):
        raise linked
    pages = {page_id: page for page_id, page in pages.items() if exists(page.facts)}
    for page in pages.values():
        page.out_links = dict(linked[title] for title in page.link_titles if title in linked)
    await _find_targets(api, {i: page for i, page in pages.items() if flag(page.facts, "redirect")})
    return pages


def _listed(ids: Iterable[int]) -> str:
    return "|".join(map(str, sorted(ids)))


async def _read_lists(
    api: Api, pages: dict[int, WikiPage], params: Params, hub_limit: int | None
) -> None:
    """In-links arrive page by page. When a hub fills a reply, ask again for the pages behind it."""
    waiting = list(pages)
    while waiting:
        async with aclosing(api.chain({"pageids": _listed(waiting), **params})) as answers:
            async for answer in answers:
                parts = [part for part in pages_in(answer) if part.get("pageid") in pages]
                for part in parts:
                    pages[part["pageid"]].absorb(part)
                growing = [pages[part["pageid"]] for part in parts if part.get("linkshere")]
                only_in_links = answer.get("continue", {}).keys() - {"continue"} == {"lhcontinue"}
                if (
                    hub_limit is not None
                    and only_in_links
                    and len(growing) == 1
                    and len(growing[0].in_links) > hub_limit
                ):
                    break
            else:
                return
        waiting = [page_id for page_id in waiting if not pages[page_id].in_links]
        params = {"prop": "linkshere", **_IN_LINKS}


async def _linked_pages(api: Api, ids: Sequence[int]) -> dict[str, tuple[int, bool]]:
    """`prop=links` gives titles alone. This gives their ids, and leaves red links out."""
    params = {"generator": "links", "gplnamespace": "0", "gpllimit": "max", "prop": "info"}
    return {
        page["title"]: (page["pageid"], flag(page, "redirect"))
        async for answer in api.chain({"pageids": _listed(ids), **params})
        for page in pages_in(answer)
        if exists(page)
    }


async def _find_targets(api: Api, redirects: dict[int, WikiPage]) -> None:
    """A redirect may link to pages besides its target, so only the server can say which it is."""
    if not redirects:
        return
    answer = await api.query({"pageids": _listed(redirects), "redirects": 1, "prop": "info"})
    articles = {p["title"] for p in pages_in(answer) if exists(p) and not flag(p, "redirect")}
    hops = answer.get("query", {}).get("redirects", [])
    targets = {hop["from"]: hop["to"] for hop in hops if not hop.get("tointerwiki")}
    for page in redirects.values():
        page.points_at_article = targets.get(page.facts["title"]) in articles
