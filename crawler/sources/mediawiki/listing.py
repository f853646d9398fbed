"""Every page of a wiki, and every link. After a restart the stored replies are read again."""

import asyncio
from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise
from typing import Any, TypeVar

from crawler.sources.mediawiki import pricing
from crawler.sources.mediawiki.api import Api, Json, RefusedQueryError
from crawler.sources.mediawiki.batch import IN_LINK_FIELDS, REDIRECT_FIELDS
from crawler.sources.mediawiki.pages import Recorder, WikiPage, absorb_into

Record = TypeVar("Record")
Gather = Callable[[dict[int, Record], Iterable[Json]], None]


def outline(drawn: Iterable[Json], share: float) -> dict[str, Any]:
    """From random pages: titles that cut the main namespace into equal lanes, and its size."""
    titles = sorted(page["title"].replace(" ", "_") for page in drawn if not page["ns"])
    cuts = [titles[len(titles) * n // pricing.LANES] for n in range(1, pricing.LANES) if titles]
    return {"cuts": list(dict.fromkeys(cuts)), "pages": len(titles) / share}


async def all_pages(
    api: Api, params: dict[str, str], known: Mapping[str, Any], gather: Gather[Record]
) -> dict[int, Record]:
    """Every page, as `gather` records it from the replies.

    `known` may hold an outline. Its lanes cover every title, however the wiki sorts them.
    """
    is_long = pricing.lanes(known.get("pages", 0), "linkshere" in params["prop"]) > 1
    lanes = [
        {"generator": "allpages", "gapnamespace": str(namespace), "gaplimit": "max"}
        | {name: title for name, title in (("gapfrom", first), ("gapto", last)) if title}
        for namespace in api.namespaces
        for first, last in pairwise(["", *(known["cuts"] if is_long and not namespace else ()), ""])
    ]
    # All are left to finish, so that a reply once paid for is kept whatever the others do.
    read = await asyncio.gather(
        *(_lane(api, each | params, gather) for each in lanes), return_exceptions=True
    )
    pages: dict[int, Record] = {}
    for lane in read:
        if isinstance(lane, RefusedQueryError):
            api.http.forget()  # the stored replies would lead to the same refusal
        if isinstance(lane, BaseException):
            raise lane
        pages |= lane
    return pages


async def _lane(api: Api, params: dict[str, str], gather: Gather[Record]) -> dict[int, Record]:
    pages: dict[int, Record] = {}
    async for answer in api.chain(params):
        gather(pages, api.nodes_in(answer))
    return pages


async def all_links(api: Api, recorder: Recorder, known: Mapping[str, Any]) -> dict[int, WikiPage]:
    """From in-links, which come with ids. Out-links would cost a row for each red link too."""
    params = recorder.params("redirects", "linkshere") | api.rows("rd", "lh")
    pages = await all_pages(api, params | IN_LINK_FIELDS | REDIRECT_FIELDS, known, absorb_into)
    for page_id, page in pages.items():
        # A page that was made or moved while the listing ran may be missing from it.
        page.in_links = {other: kind for other, kind in page.in_links.items() if other in pages}
        page.redirects = {other for other in page.redirects if other in pages}
        for other in page.in_links:
            pages[other].out_links[page_id] = page.is_redirect
        for other in page.redirects:
            pages[other].points_at_article = not page.is_redirect
    return pages
