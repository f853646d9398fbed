"""Nodes are the existing pages of the main namespace; neighbours are out-links and in-links."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from crawler.sources.base import DEFAULT_HUB_LIMIT, MOST_NODE_NUMBER, Page, Reading, Source
from crawler.sources.mediawiki import discovery
from crawler.sources.mediawiki.api import (
    IDS_PER_REQUEST,
    Api,
    StaleContinuationError,
    exists,
    flag,
    pages_in,
)
from crawler.sources.mediawiki.batch import WikiPage, read_batch
from crawler.sources.mediawiki.pricing import in_links_kept
from crawler.sources.mediawiki.titles import page_ids, title_in
from crawler.web.client import Http
from crawler.web.hosts import host_of
from storage.errors import InputError
from storage.records import Key

WIKI_POPULATION = "main-namespace pages joined to the start by links, redirects included"
_MOST_ID_DRAWS = 20
_IDS_PER_PAGE = 1.25  # deleted pages leave gaps, so ids run past the number of pages


def random_page_ids(random: np.random.Generator, pages: int) -> list[int]:
    """`list=random` would make the walk differ between two runs with one seed."""
    largest = max(int(pages * _IDS_PER_PAGE), IDS_PER_REQUEST)
    return [int(draw) + 1 for draw in random.choice(largest, IDS_PER_REQUEST, replace=False)]


class MediaWikiSource(Source):
    kind = "mediawiki"
    noun = "pages"
    population = WIKI_POPULATION
    numbered = True
    batch_size = IDS_PER_REQUEST
    pays_by_request = True

    def __init__(
        self,
        candidates: Sequence[str],
        *,
        hub_limit: int = DEFAULT_HUB_LIMIT,
        full_hubs: bool = False,
        categories: Sequence[str] = (),
        last_edit: bool = False,
    ) -> None:
        if len(categories) > IDS_PER_REQUEST:
            raise InputError(f"A wiki checks at most {IDS_PER_REQUEST} categories. Name fewer.")
        self._candidates = candidates
        self._hub_limit = None if full_hubs else hub_limit
        self._categories = categories
        self._last_edit = last_edit
        self._site: dict[str, Any] = {}

    @property
    def identity(self) -> str:
        return str(self._site["api"]).partition("://")[2]

    async def open(self, saved: dict[str, Any], http: Http) -> None:
        if "api" not in saved:
            saved.update(await self._discover(http))
        self._site = saved
        discovery.use_token(saved["api"], http)
        http.expect(saved["api"])

    async def read_many(self, keys: Sequence[Key], http: Http) -> Sequence[Reading]:
        ids, modules = [int(key) for key in keys], []
        extra: dict[str, str] = {}
        if self._site["categories"]:
            modules.append("categories")
            extra |= {"clcategories": "|".join(self._site["categories"]), "cllimit": "max"}
        if self._last_edit:
            modules.append("revisions")
            extra["rvprop"] = "timestamp"
        try:
            pages = await read_batch(self._api(http), ids, self._hub_limit, modules, extra)
        except StaleContinuationError:
            http.forget()
            pages = await read_batch(self._api(http), ids, self._hub_limit, modules, extra)
        return [self._page(index, pages[index]) if index in pages else None for index in ids]

    async def find(self, names: Sequence[str], http: Http) -> Sequence[Key | None]:
        return await page_ids(self._api(http), names)

    async def draw_seeds(self, count: int, random: np.random.Generator, http: Http) -> list[Key]:
        found: dict[Key, None] = {}
        for _ in range(_MOST_ID_DRAWS + count // 5):
            ids = random_page_ids(random, self._site["statistics"].get("pages", 0))
            answer = await self._api(http).query({"pageids": "|".join(map(str, ids))})
            existing = {page["pageid"] for page in pages_in(answer) if exists(page)}
            before = len(found)
            found |= dict.fromkeys(index for index in ids if index in existing)
            if len(found) >= count or (existing and len(found) == before):
                return list(found)[:count]
        answer = await self._api(http).query({"generator": "allpages", "gaplimit": "max"})
        first = sorted(page["pageid"] for page in pages_in(answer) if exists(page))
        found |= dict.fromkeys(int(index) for index in random.permutation(first))
        return list(found)[:count]

    def describe(self) -> dict[str, Any]:
        return super().describe() | {
            "name": f"{self._site['name']} ({host_of(self._site['api'])})",
            "site_statistics": self._site["statistics"],
            "marks_disambiguation": self._site["marks_disambiguation"],
            "hub_limit": self._hub_limit,
        }

    def _api(self, http: Http) -> Api:
        return Api(self._site["api"], http)

    async def _discover(self, http: Http) -> dict[str, Any]:
        for candidate in self._candidates:
            discovery.use_token(candidate, http)
            if answer := await discovery.ask_site(candidate, http):
                api, site = answer
                extensions = {extension.get("name") for extension in site.get("extensions", [])}
                statistics = site.get("statistics", {})
                return {
                    "api": api,
                    "name": site["general"].get("sitename", "wiki"),
                    "statistics": {
                        k: statistics[k] for k in ("pages", "articles") if k in statistics
                    },
                    "marks_disambiguation": "Disambiguator" in extensions
                    or bool(site.get("pageswithprop")),
                    "categories": await self._category_properties(Api(api, http)),
                }
        raise InputError(
            f"No MediaWiki API answers at {' or '.join(self._candidates)}. Check the address, or"
            " give the api.php URL that the wiki's Special:Version page shows."
        )

    async def _category_properties(self, api: Api) -> dict[str, str]:
        """The property for each category, by the title that the wiki gives it."""
        properties = {}
        for given in map(title_in, self._categories):
            for title in (given, f"Category:{given}"):
                found = pages_in(await api.query({"titles": title, "prop": "categoryinfo"}))
                if found and found[0].get("ns") == 14:
                    break
            if not found or (flag(found[0], "missing") and "categoryinfo" not in found[0]):
                raise InputError(
                    f"The wiki has no category {given!r}. Check its spelling and case."
                )
            name = re.sub(r"\W+", "_", found[0]["title"].partition(":")[2].lower()).strip("_")
            properties[found[0]["title"]] = f"in_{name}"
        return properties

    def _page(self, page_id: int, page: WikiPage) -> Page:
        in_links, is_redirect = page.in_links, flag(page.facts, "redirect")
        kept = in_links_kept(self._hub_limit)
        cut = len(in_links) > kept
        if cut:
            in_links = {index: in_links[index] for index in sorted(in_links)[:kept]}
            in_links |= dict.fromkeys(page.redirects, True)
        neighbours = page.out_links | in_links
        neighbours.pop(page_id, None)
        if max([page_id, *neighbours]) > MOST_NODE_NUMBER:
            raise InputError(f"This wiki has page ids above {MOST_NODE_NUMBER:,}, the limit.")
        return Page(
            sorted(neighbours, key=lambda index: (neighbours[index], index)),
            self._properties(page),
            title=page.facts["title"],
            cut=cut,
            minor=sum(neighbours.values()),
            is_minor=is_redirect,
            owns=0 if is_redirect else len(page.redirects),
            owned=page.points_at_article,
        )

    def _properties(self, page: WikiPage) -> dict[str, Any]:
        properties = {
            "bytes": page.facts.get("length"),
            "redirect": flag(page.facts, "redirect"),
            "disambiguation": "disambiguation" in page.facts.get("pageprops", {}),
        }
        for title, name in self._site["categories"].items():
            properties[name] = title in page.categories
        for revision in page.facts.get("revisions", [])[:1]:
            age = datetime.now(UTC) - datetime.fromisoformat(revision["timestamp"])
            properties |= {"last_edit": revision["timestamp"], "days_since_edit": age.days}
        return properties
