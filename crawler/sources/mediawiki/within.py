"""From what `--within` names to one frame of a wiki's articles, by the cheapest way.

A kind of subject is a `Subject` in `KINDS`, with a case in `_found` that makes its stored state.
It must list its members. It may also offer a `lookup`, which tests any page, and a `frame`, which
draws from it.

Several subjects combine in that all must hold. Those without a lookup are listed, or else the one
that is cheapest to list, and the pages go through a `Sieve` of the lookups. To draw, a lone
subject without a lookup must have a frame. Where all have lookups, the draws are the search's
random hits for their keywords, or else random pages.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any
from urllib.parse import parse_qs, urlsplit

import numpy as np

from crawler.frames import Draws, Frame
from crawler.sources.mediawiki.api import Api, Json, RefusedQueryError, exists, flag, pages_in
from crawler.sources.mediawiki.categories import (
    CategoryTree,
    counts_of,
)
from crawler.sources.mediawiki.draws import RandomPages
from crawler.sources.mediawiki.pages import Recorder
from crawler.sources.mediawiki.pricing import ROWS_PER_REPLY
from crawler.sources.mediawiki.searches import (
    CIRRUS,
    MOST_LISTED,
    RandomHits,
    SearchResults,
    UnsoundSearchError,
)
from crawler.sources.mediawiki.subjects import Pages, Sieve, Subject, TemplateUsers
from crawler.sources.mediawiki.titles import article_paths, id_in, title_in
from crawler.sources.site.sitemaps import is_url
from crawler.subjects import SEARCH, OverBudgetError
from crawler.web.client import Http
from crawler.web.hosts import host_of
from crawler.wikitext.names import CATEGORY_NAMESPACE, FILE_NAMESPACE, TEMPLATE_NAMESPACE
from storage.errors import InputError
from storage.network import Population
from storage.records import Arc

KINDS: dict[str, type[Subject]] = {
    "category": CategoryTree,
    "template": TemplateUsers,
    "search": SearchResults,
}
DEFAULT_DEPTH = 3
_SPECIAL = -1


class _Names:
    """Reads titles and URLs by one wiki's own words. `site` is its siteinfo."""

    def __init__(self, site: Json) -> None:
        self.site, self.paths = site, article_paths(site["general"])
        spaces = [*site.get("namespacealiases", []), *site.get("namespaces", {}).values()]
        self._numbers = {
            name.casefold(): each["id"]
            for each in spaces
            for name in filter(None, map(each.get, ("alias", "canonical", "name", "*")))
        }

    def namespace_of(self, name: str) -> int:
        space, colon, _ = title_in(name, self.paths).removeprefix(":").partition(":")
        return int(self._numbers.get(space.strip().casefold(), 0)) if colon else 0

    async def search_in(self, api: Api, url: str) -> str:
        """The words that a URL searches for, if any, which may also follow the page's name."""
        if (query := _query_in(url)) or self.namespace_of(url) != _SPECIAL:
            return query
        page, _, query = title_in(url, self.paths).partition(":")[2].partition("/")
        asked = {"meta": "siteinfo", "siprop": "specialpagealiases"}
        answer = await api.query_if_offered(asked) if query else {}
        own = answer.get("query", {}).get("specialpagealiases", ())
        aliases = [name for each in own if each["realname"] == "Search" for name in each["aliases"]]
        return (
            query
            if page.casefold() in map(str.casefold, ["Search", *map(title_in, aliases)])
            else ""
        )


def _query_in(url: str) -> str:
    return parse_qs(urlsplit(url).query).get("search", [""])[0].strip() if is_url(url) else ""


def namespaces_in(urls: Sequence[str]) -> list[str]:
    """The namespaces that the boxes of a search's form have put in its URL.

    >>> namespaces_in(["https://example.org/w/index.php?search=a&ns0=1&ns14=1", "Category:A"])
    ['0', '14']
    """
    asked = (name for url in urls if _query_in(url) for name in parse_qs(urlsplit(url).query))
    return [name[2:] for name in asked if re.fullmatch(r"ns[0-9]+", name)]


async def find_subjects(
    api: Api, site: Json, typed: Sequence[str], target: str, depth: int | None
) -> list[Json]:
    """The stored state of each subject that was typed, or that the target's URL names."""
    names = _Names(site)
    if query := await names.search_in(api, target):
        typed = [*typed, SEARCH + query]
    elif names.namespace_of(target) == CATEGORY_NAMESPACE:
        typed = [*typed, target]
    for url in (each for each in typed if is_url(each) and each != target):
        if plain_host(url) not in map(plain_host, (api.url, target)):
            raise InputError(f"--within {url} is not of the wiki at {host_of(api.url)}.")
    found = [
        await _found(api, names, each, DEFAULT_DEPTH if depth is None else depth) for each in typed
    ]
    if depth is not None and not any(each["kind"] == "category" for each in found):
        raise InputError("--depth would do nothing here: it needs a category. Leave it out.")
    return [each for place, each in enumerate(found) if each not in found[:place]]


def plain_host(url: str) -> str:
    return host_of(url).replace(".m.", ".").removeprefix("www.")


async def _found(api: Api, names: _Names, typed: str, depth: int) -> Json:
    is_plain = typed.startswith(SEARCH)
    if query := typed.removeprefix(SEARCH) if is_plain else await names.search_in(api, typed):
        return {"kind": "search", "query": query, "cirrus": has_cirrus(names.site)}
    title, page_id = title_in(typed, names.paths), id_in(typed)
    asked = {"pageids": str(page_id)} if page_id else {"titles": title}
    asked |= {"prop": "info|categoryinfo", "converttitles": "1"}
    page = (pages_in(await api.query(asked)) or [{}])[0] if "|" not in title else {}
    if flag(page, "redirect") and not any(counts_of(page)):
        page = (pages_in(await api.query(asked | {"redirects": "1"})) or [{}])[0]
    if page.get("ns") == CATEGORY_NAMESPACE:
        totals = names.site.get("statistics", {})
        others = totals.get("pages", 0) - totals.get("articles", 0)
        spaces = {CATEGORY_NAMESPACE: 1, FILE_NAMESPACE: 2}
        return {
            "kind": "category",
            "depth": depth,
            "levels": [{page["title"]: counts_of(page)}],
            "kinds": sorted({spaces.get(each, 0) for each in api.namespaces}),
            "most_categories": max(others, 1) if totals else 10**9,
        }
    if page.get("ns") == TEMPLATE_NAMESPACE:
        return {"kind": "template", "title": page["title"]}
    raise InputError(
        f"--within {typed!r} is no {'category or template' if exists(page, None) else 'subject'}"
        " of this wiki. Give Category:NAME, Template:NAME, search:QUERY or a file."
    )


def has_cirrus(site: Json) -> bool:
    """Whether the wiki has it installed."""
    return any(each.get("name") == CIRRUS for each in site.get("extensions", ()))


_CHEAP = 12  # requests, for which a listing is always better than any sample
_FEWEST_FOUND = 30  # members: with fewer, no interval is given
_TO_PLAN_BY = 50  # members: a listing is better than the draws that it takes to find so many
_ROWS_OF_A_LOOKUP = 2.5  # for each page, where all its categories or templates are asked for


class Within(Frame):
    """The articles that all of a run's subjects hold. `site` is the source's stored state."""

    def __init__(self, site: Json, namespaces: Sequence[int], recorder: Recorder) -> None:
        self._site, self._place = site, site.setdefault("within_place", {})
        self.subjects = [KINDS[each["kind"]](each) for each in site["within"]]
        lookups = [each.lookup for each in self.subjects if each.lookup]
        self.sieve = Sieve(recorder.facts, url=site["api"], namespaces=namespaces, lookups=lookups)
        self._random_pages = RandomPages(site, namespaces, self.sieve)

    @property
    def identity(self) -> str:
        return " and ".join(sorted(each.identity for each in self.subjects))

    def describe(self, members: str) -> dict[str, Any]:
        """The fields of `Network` that differ from the whole wiki's."""
        trees = (each for each in self.subjects if isinstance(each, CategoryTree))
        tree = next((each for each in trees if len(each.growth) > 1), None)
        levels = tree.growth if tree and tree.size is not None else []
        return {"population": vars(self._population(members)), "levels": levels}

    def _population(self, members: str) -> Population:
        first, *others = sorted(self.subjects, key=lambda each: each.relation != "in")
        name = " and ".join([first.name, *(f"{each.relation} {each.name}" for each in others)])
        return Population(members, name, is_linked=False, relation=first.relation)

    async def open(self, http: Http) -> None:
        """Those with lookups go first, as their keywords narrow a search."""
        api = self.sieve.api(http)
        for each in sorted(self.subjects, key=lambda each: not each.lookup):
            if isinstance(each, SearchResults) and each.saved["cirrus"]:
                each.saved.setdefault("narrowed", [s.keywords for s in self.subjects if s.keywords])
            await each.open(api, replace(self.sieve, answered=[each.lookup]))

    async def draw(self, random: np.random.Generator, http: Http) -> Draws | Sequence[Any] | None:
        """The first draw is the whole listing, where that is the better way."""
        if "lists" not in self._place:
            try:
                return await self._first(random, http)
            except (RefusedQueryError, UnsoundSearchError):
                if "lists" in self._place or self._untested or self._drawer is self._random_pages:
                    raise
            self._site["cirrus"] = False  # its search will not draw them, so random pages must
            del self._drawer
            return await self._first(random, http)
        if not self._place["lists"]:
            assert self._drawer
            return await self._drawer.draw(random, http)
        pages = await self.pages(http)
        order = random.permutation(sorted(pages)).tolist()
        listed = self.sieve.draws([pages[each] for each in order], 1.0)
        if not listed.keys:
            http.forget()
            raise InputError(
                f"The wiki has no {self._population('article').named}."
                " Redirects do not count, and other namespaces need --namespace."
            )
        return listed

    async def draw_arc(self, arc: Arc, random: np.random.Generator, http: Http) -> Draws | None:
        return await self._random_pages.draw_arc(arc, random, http)

    def listing_price(self, nodes: float, links: float) -> float:
        if links:
            return math.inf
        return min(self._price_by_subjects(nodes), self._price_by_all_pages)

    async def list_nodes(self, http: Http) -> Draws:
        return self.sieve.draws(list((await self.pages(http)).values()), 1.0)

    def is_better_listed(self, of_tests: float, http: Http) -> bool:
        """Whether to list the members, and not to spend so many requests on testing some pages."""
        most = self._site["statistics"].get("articles", math.inf)
        size = min((each.size for each in self.subjects if each.size is not None), default=most)
        self._place["size"], price, left = size, self.listing_price(size, 0), http.requests_left
        if self._untested and price > left:
            how = "cannot be listed" if price == math.inf else f"take {price:,.0f} requests to list"
            raise OverBudgetError(
                f"The {self._population('articles').named} {how}, and a list's pages cannot be"
                " tested for a search. Give a larger --max-requests, or a narrower search."
            )
        return bool(self._untested) or price <= min(of_tests, left / 2)

    async def _first(self, random: np.random.Generator, http: Http) -> Draws | Sequence[Any] | None:
        """Choose for good between listing and drawing, and begin.

        After draws, the scheduler still lists the rest if it finds that worth the price.
        """
        size = min((each.size for each in self.subjects if each.size is not None), default=None)
        drawn = await self._drawer.draw(random, http) if self._drawer and size is None else None
        if isinstance(drawn, Draws) and drawn.share:
            size = max(len(drawn.keys), 1) / drawn.share
        self._place["size"] = size = max(size or 0, 1)
        price, found = self.listing_price(size, 0), self._found_by_a_request(size)
        left, named = http.requests_left, self._population("articles").named
        if price == math.inf and not found:
            raise InputError(
                f"The {named} cannot be listed, as a search gives no more than {MOST_LISTED:,}"
                " hits. Put both searches in one."
            )
        if price > left and found < ROWS_PER_REPLY and found * left < _FEWEST_FOUND:
            raise OverBudgetError(
                f"Listing the {named} takes about {price:,.0f} requests, and random draws would"
                " find too few of them. Give a larger --max-requests, or a smaller subject."
            )
        if price <= left and (price <= _CHEAP or price * found <= _TO_PLAN_BY):
            self._place["lists"] = True
            return await self.draw(random, http)
        assert self._drawer
        drawn = drawn or await self._drawer.draw(random, http)
        self._place["lists"] = False
        return drawn

    def _found_by_a_request(self, size: float) -> float:
        """The members that a request for draws should find."""
        if self._drawer is not self._random_pages:
            return ROWS_PER_REPLY if self._drawer else 0
        return size / self._price_of_testing("articles")

    @property
    def _untested(self) -> list[Subject]:
        return [each for each in self.subjects if not each.lookup]

    @cached_property
    def _drawer(self) -> Frame | None:
        narrowed = {words for each in self._untested for words in each.saved.get("narrowed", ())}
        if not self._untested and self._site["cirrus"] and all(s.keywords for s in self.subjects):
            query = " ".join(each.keywords for each in self.subjects)
            return RandomHits(query, replace(self.sieve, lookups=[]))
        lookups = [s.lookup for s in self.subjects if s.lookup and s.keywords not in narrowed]
        match self._untested:
            case []:
                return self._random_pages
            case [lone]:
                return lone.frame(replace(self.sieve, lookups=lookups))
        return None

    def _listers(self, size: float) -> list[Subject]:
        """A template's size is only known from the draws, which find no more than `size`."""
        sized = [each for each in self.subjects if each.size is not None] or self.subjects
        return self._untested or [min(sized, key=lambda each: each.price(each.size or size))]

    def _price_by_subjects(self, size: float) -> float:
        return sum(each.price(each.size or size) for each in self._listers(size))

    @property
    def _price_by_all_pages(self) -> float:
        """By the wiki's own count of pages, which takes in every namespace."""
        return math.inf if self._untested else self._price_of_testing("pages")

    def _price_of_testing(self, counted: str) -> float:
        """The requests in which all the wiki's `pages` or `articles` pass through the sieve."""
        totals, params = self._site["statistics"], self.sieve.params()
        pages = totals.get(counted, math.inf)
        are_named = all(each.only in params for each in self.sieve.lookups)
        rows = 0 if are_named else totals.get("articles", pages) * _ROWS_OF_A_LOOKUP
        return float(max(pages, rows) / ROWS_PER_REPLY + len(self.sieve.namespaces))

    async def pages(self, http: Http, *more: Mapping[str, str]) -> Pages:
        """Every member, and others that the sieve passes over. `more` is asked of each."""
        size, api = self._place.get("size", 0), self.sieve.api(http)
        sieve = replace(self.sieve, more=more)
        if self._price_by_all_pages < self._price_by_subjects(size):
            return await RandomPages(self._site, sieve.namespaces, sieve).pages(http)
        first, *others = self._listers(size)
        pages = await first.pages(api, replace(sieve, answered=[first.lookup]).params())
        for each in others:
            also = await each.pages(api, replace(self.sieve, answered=[each.lookup]).params())
            pages = {index: page for index, page in pages.items() if index in also}
        return pages
