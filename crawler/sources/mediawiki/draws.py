"""A wiki's usual frame. Pages are drawn from arcs of its random list, or wherever it starts that.

Random ids count the pages only where the list cannot. Where the wiki refuses a continuation that we
wrote, a plain reply counts pages if it shows an arc that is new, and otherwise helps only with
shares and means. A pile of pages at 0 is sampled by id, with weights of its own, unless the refusal
comes before it was seen.
"""

import asyncio
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from crawler.frames import Draws, Frame, Page
from crawler.notices import notices
from crawler.sources.mediawiki import pricing, random_list
from crawler.sources.mediawiki.api import IDS_PER_REQUEST, Api, Json, RefusedQueryError, listed
from crawler.sources.mediawiki.batch import IN_LINK_FIELDS, REDIRECT_FIELDS
from crawler.sources.mediawiki.pages import Recorder, WikiPage, absorb_into, merge_into
from crawler.sources.mediawiki.pricing import ROWS_PER_REPLY, listing_price, share_of, summable
from crawler.sources.mediawiki.random_list import RandomStretch, id_bound, shuffled_id
from crawler.web.client import Http
from storage.records import Arc, Key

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


async def pages_with_ids(api: Api, params: dict[str, str], ids: Sequence[int]) -> dict[int, Json]:
    """Those of the ids that are pages of the counted namespaces."""
    pages: dict[int, Json] = {}
    for first in range(0, len(ids), IDS_PER_REQUEST):
        batch = {"pageids": listed(ids[first : first + IDS_PER_REQUEST])}
        async for answer in api.chain(batch | params, skippable=True):
            merge_into(pages, api.nodes_in(answer))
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


Place = dict[str, Any]  # where the draws have got to, as it is stored
Drawn = tuple[Draws | None, Place]
_ENDED: Place = {"ended": True}
_PLAIN_TRIES = 2  # a reply that passes 0 shows no arc
_WITHIN_THE_BOUND = 1 - 2**-20  # the bound is a guess, so trying every id is still no listing


class RandomPages(Frame):
    """Every page of some namespaces. `site` is the source's stored state."""

    def __init__(self, site: Json, namespaces: Sequence[int], recorder: Recorder) -> None:
        self._site, self._namespaces, self._recorder = site, namespaces, recorder

    async def draw(self, random: np.random.Generator, http: Http) -> Draws | None:
        draw, place = _Draw(self._api(http), self._recorder, random), self._site.get("draws")
        articles = self._site["statistics"].get("articles", 0)
        draws, self._site["draws"] = await (
            draw.following(place) if place else draw.first(articles)
        )
        return draws

    async def draw_arc(self, arc: Arc, random: np.random.Generator, http: Http) -> Draws | None:
        return await _Draw(self._api(http), self._recorder, random).on(arc)

    def listing_price(self, nodes: float, links: float) -> float:
        return listing_price(nodes, links) + len(self._namespaces) - 1

    async def pages(self, http: Http) -> dict[int, Json]:
        """Every page, as the replies describe it."""
        outline, params = self._site.get("draws", {}), self._recorder.params()
        return await all_pages(self._api(http), params, outline, merge_into)

    async def list_nodes(self, http: Http) -> Draws:
        return self._recorder.draws(list((await self.pages(http)).values()), 1.0)

    async def list_links(self, http: Http) -> Mapping[Key, Page]:
        outline = self._site.get("draws", {})
        pages = await all_links(self._api(http), self._recorder, outline)
        return {index: self._recorder.page(pages.pop(index), None) for index in sorted(pages)}

    def _api(self, http: Http) -> Api:
        return Api(self._site["api"], http, self._namespaces)


class _Draw:
    """One draw. It changes nothing, so that work which is cut short can simply be done again."""

    def __init__(self, api: Api, recorder: Recorder, random: np.random.Generator) -> None:
        self._api, self._recorder, self._random = api, recorder, random

    async def first(self, articles: int) -> Drawn:
        """`articles` is the wiki's own count, and only decides whether a short list is checked."""
        run = await random_list.first_run(self._api, self._recorder, self._random)
        plain = None
        for _ in range(_PLAIN_TRIES):
            if not run and (plain := await random_list.plain_run(self._api, self._recorder)):
                run = plain[1] and RandomStretch(plain[0], plain[1])
        if run:
            is_small = run.arc.end > 1 and articles <= len(run.pages) < ROWS_PER_REPLY
            if is_small or await random_list.random_ids_agree(
                self._api, self._recorder, run, self._random
            ):
                return self._of(run), outline(run.pages.values(), share_of(run.arc))
        why = "disagrees with its page ids" if run else "is missing or of an unknown form"
        bound = await id_bound(self._api)
        outcome = "random ids count its pages, more slowly" if bound else "no pages are drawn"
        notices.warning(f"The wiki's list of random pages {why}, so {outcome}.")
        if bound is None:
            return None, _ENDED
        key, has_list = int(self._random.integers(2**53)), bool(plain and not run)
        return await self._by_ids({"bound": bound, "key": key, "tried": 0, "has_list": has_list})

    async def following(self, place: Place) -> Drawn:
        """Beside random ids, every other draw is from the list, if that gives pages at all."""
        if "bound" not in place:
            return None if place == _ENDED else await self._plain(has_arcs=True), place
        if place.get("list_is_due"):
            draws = await self._plain(has_arcs=False)
            place = place | {"list_is_due": False, "has_list": draws is not None}
            if draws:
                return draws, place
        return await self._by_ids(place)

    async def on(self, arc: Arc) -> Draws | None:
        run = await random_list.run_on(self._api, self._recorder, arc)
        return run and self._of(run)

    async def _plain(self, *, has_arcs: bool) -> Draws | None:
        """`has_arcs` says that the run's earlier draws have places on the circle."""
        if not (plain := await random_list.plain_run(self._api, self._recorder)):
            notices.warning("The wiki's list of random pages broke off.")
            return None
        pages, arc = plain
        return (
            self._of(RandomStretch(pages, arc)) if arc and has_arcs else self._shuffled(pages, None)
        )

    async def _by_ids(self, place: Place) -> Drawn:
        bound, tried = place["bound"], place["tried"]
        end = min(tried + IDS_PER_REQUEST, bound)
        ids = [shuffled_id(turn, bound, place["key"]) for turn in range(tried, end)]
        pages: dict[int, Json] = {}
        async for answer in self._api.chain({"pageids": listed(ids), **self._recorder.params()}):
            merge_into(pages, self._api.nodes_in(answer))
        before, after = (summable(each / bound * _WITHIN_THE_BOUND) for each in (tried, end))
        draws = self._shuffled(pages, after - before)
        onward = place | {"tried": end, "list_is_due": place.get("has_list", False)}
        return draws, onward if end < bound else _ENDED

    def _of(self, run: RandomStretch) -> Draws:
        return replace(self._shuffled(run.pages, share_of(run.arc)), arc=run.arc)

    def _shuffled(self, pages: dict[int, Json], share: float | None) -> Draws:
        """A reply is in the order of ids, which is that of age."""
        order = self._random.permutation(sorted(pages)).tolist()
        return self._recorder.draws([pages[index] for index in order], share)
