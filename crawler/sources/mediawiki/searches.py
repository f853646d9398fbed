"""What a wiki's search finds in the text, with CirrusSearch or with MediaWiki's own.

A search may time out, stop at a ceiling or only guess its total, and still answer with HTTP 200.
No such reply is taken for the whole, nor for a random sample.
"""

import math
from collections.abc import Mapping
from contextlib import aclosing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crawler.frames import Draws, Frame
from crawler.sources.mediawiki.api import Api, RefusedQueryError, flag, pages_in
from crawler.sources.mediawiki.draws import pages_with_ids
from crawler.sources.mediawiki.pages import merge_into
from crawler.sources.mediawiki.pricing import ROWS_PER_REPLY
from crawler.sources.mediawiki.subjects import Pages, Sieve, Subject
from crawler.web.client import Http
from storage.errors import InputError, NetworkError

CIRRUS = "CirrusSearch"
MOST_LISTED = 10_000  # CirrusSearch gives no hit beyond, and does not say that there are more
_TRIES = 2
_MOST_STALE = 0.01  # of the hits: an index holds deleted pages for a while, and replies skip them


class UnsoundSearchError(NetworkError):
    """The results are partial or cut, so they say nothing certain of the rest."""


class Hits(NamedTuple):
    pages: Pages  # of the counted namespaces
    given: int  # in whatever namespace
    total: int | None  # None unless the wiki has counted them all
    is_described: bool  # whether every page has all its properties


async def hits(api: Api, query: str, params: Mapping[str, str], *, every: bool) -> Hits:
    """Those of the first reply, or of `every` one. Raises UnsoundSearchError for partial ones."""
    asked = {"generator": "search", "gsrsearch": query, "gsrwhat": "text", "gsrinfo": "totalhits"}
    asked |= {"gsrprop": "", **api.rows("gsr"), "gsrlimit": str(ROWS_PER_REPLY), **params}
    for _ in range(_TRIES):
        pages, given = Pages(), set[str]()
        async with aclosing(api.chain(asked)) as answers:
            async for answer in answers:
                merge_into(pages, api.nodes_in(answer))
                given.update(page["title"] for page in pages_in(answer))
                if (warning := answer.get("warnings", {}).get("search")) or not every:
                    break
        if not warning:
            info = answer.get("query", {}).get("searchinfo", {})
            total = None if flag(info, "approximate_totalhits") else info.get("totalhits")
            return Hits(pages, len(given), total, "batchcomplete" in answer)
        api.http.forget()
    raise UnsoundSearchError(
        f"The wiki's search for “{query}” may have given only some of its results. It said:"
        f" {' '.join(map(str, warning.values()))} Narrow the search, or try again later."
    )


class SearchResults(Subject):
    """Its `query` is the user's, and on CirrusSearch `narrowed` adds the run's other subjects."""

    relation = "found by"

    @property
    def name(self) -> str:
        return f"a search for “{self.saved['query']}”"

    async def open(self, api: Api, sieve: Sieve) -> None:
        if "size" in self.saved:
            return
        query = self.saved["query"]
        try:
            first = await hits(api, self._query, self._ordered(sieve.params()), every=False)
        except RefusedQueryError as error:
            raise InputError(f"The wiki cannot search for “{query}”: {error.said}") from None
        except UnsoundSearchError as error:
            raise InputError(str(error)) from None
        if not (first.pages or (first.total or 0) > first.given):
            raise InputError(
                f"The wiki's search for “{self._query}” finds no article. {self._hint}"
            )
        if first.total is None and first.given >= ROWS_PER_REPLY * (1 - _MOST_STALE):
            raise InputError(
                f"The wiki gives no exact count of its hits for “{query}”, so a list of them may"
                " be cut unseen. Narrow the search, or give a category or a file."
            )
        api.http.leave_last()
        self.saved["size"] = first.total or first.given

    def price(self, size: float) -> float:
        return math.inf if self.saved["cirrus"] and size > MOST_LISTED else super().price(size)

    async def pages(self, api: Api, params: Mapping[str, str]) -> Pages:
        found = await hits(api, self._query, self._ordered(params), every=True)
        total = found.total or self.saved["size"]
        if self.price(total) == math.inf or total - found.given > max(total * _MOST_STALE, 1):
            api.http.forget()
            raise UnsoundSearchError(
                f"The wiki counts {total:,} hits for “{self.saved['query']}” and gave only"
                f" {found.given:,}. Narrow the search, or try again later."
            )
        return found.pages

    def frame(self, sieve: Sieve) -> Frame | None:
        return RandomHits(self._query, sieve) if self.saved["cirrus"] else None

    @property
    def _query(self) -> str:
        return " ".join([*self.saved.get("narrowed", ()), self.saved["query"]])

    @property
    def _hint(self) -> str:
        if self.saved["cirrus"] or ":" not in self._query:
            return "Check its spelling."
        return "Keywords such as insource: need CirrusSearch, which this wiki lacks."

    def _ordered(self, params: Mapping[str, str]) -> dict[str, str]:
        """Servers differ in what they find relevant, so pages of that order may overlap."""
        return {**params, "gsrsort": "create_timestamp_asc"} if self.saved["cirrus"] else {**params}


class RandomHits(Frame):
    """CirrusSearch's random order. No seed fixes it, and each reply is a fresh sample."""

    def __init__(self, query: str, sieve: Sieve) -> None:
        self._query, self._sieve = query, sieve

    async def draw(self, random: np.random.Generator, http: Http) -> Draws:
        api, params = self._sieve.api(http), self._sieve.params()
        found = await hits(api, self._query, params | {"gsrsort": "random"}, every=False)
        if not found.total:
            http.forget()
            raise UnsoundSearchError(
                f"The wiki gave no exact count of its hits for “{self._query}”. Try again later."
            )
        # A continuation would describe other pages.
        ids = sorted(found.pages)
        pages = found.pages if found.is_described else await pages_with_ids(api, params, ids)
        asked = min(ROWS_PER_REPLY, found.total)
        shuffled = [pages[each] for each in random.permutation(sorted(pages)).tolist()]
        drawn = self._sieve.draws(shuffled, asked / found.total)
        return replace(drawn, out_of=found.total)
