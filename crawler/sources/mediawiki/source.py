"""Nodes are the existing pages of some namespaces; neighbours are out-links and in-links."""

import asyncio
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import starmap
from typing import Any

import numpy as np

from crawler.frames import Frame
from crawler.notices import notices
from crawler.sources.base import DEFAULT_HUB_LIMIT, Present, Reading, Source
from crawler.sources.mediawiki import discovery, pricing
from crawler.sources.mediawiki.api import (
    IDS_PER_REQUEST,
    MAIN,
    Api,
    Json,
    RefusedQueryError,
    exists,
    flag,
)
from crawler.sources.mediawiki.archive import WikiArchive, words_in
from crawler.sources.mediawiki.batch import BatchReader, known_hubs
from crawler.sources.mediawiki.directory import WikiDirectory
from crawler.sources.mediawiki.draws import RandomPages, pages_with_ids
from crawler.sources.mediawiki.facts import AGE, LAST_EDIT, Facts, in_category, uses_template
from crawler.sources.mediawiki.pages import Recorder
from crawler.sources.mediawiki.titles import (
    article_paths,
    find_categories,
    find_templates,
    named_pages,
    title_in,
)
from crawler.sources.mediawiki.within import Within, find_subjects, has_cirrus, namespaces_in
from crawler.subjects import is_a_file
from crawler.web.client import Http
from crawler.web.hosts import host_of
from crawler.web.reply import AlwaysFailsError
from storage.errors import InputError
from storage.network import Population
from storage.records import Key

_MAIN_NAMES = ("main", "(main)", "article", "articles")


def names_in(site: Json) -> dict[int, str]:
    """The namespaces' names by number, from siteinfo.

    Special and Media, which are negative, hold no pages.
    """
    spaces = site.get("namespaces", {}).values()
    named = {space["id"]: space.get("name", space.get("*")) for space in spaces}
    return {0: "Main"} | {number: name for number, name in named.items() if number > 0}


def content_in(site: Json) -> list[int]:
    spaces = site.get("namespaces", {}).values()
    return sorted(space["id"] for space in spaces if flag(space, "content")) or [*MAIN]


def chosen(wanted: Sequence[str], site: Json) -> list[int]:
    """The namespaces' numbers, from numbers, any of their names, or `content`, the default."""
    names = names_in(site)
    known = {name: [*MAIN] for name in _MAIN_NAMES}
    for each in [*site.get("namespacealiases", []), *site.get("namespaces", {}).values()]:
        for name in filter(None, map(each.get, ("alias", "canonical", "name", "*"))):
            if each["id"] in names:
                known[_plain(name)] = [each["id"]]
    known |= {str(number): [number] for number in names} | {"content": content_in(site)}
    for name in wanted:
        if _plain(name) not in known:
            offered = ", ".join(f"{name} ({number})" for number, name in names.items())
            raise InputError(
                f"This wiki has no namespace {name!r} with pages. Give `content`, or a name or"
                f" number of these: {offered}."
            )
    numbers = sorted({number for name in wanted for number in known[_plain(name)]})
    if len(numbers) > IDS_PER_REQUEST:
        raise InputError(f"A wiki takes at most {IDS_PER_REQUEST} namespaces. Name fewer.")
    return numbers or content_in(site)


def in_words(numbers: Collection[int], names: Mapping[int, str]) -> str:
    """
    >>> in_words([0, 6, 14], {0: "Main", 6: "File", 14: "Category"})
    'the namespaces Main, File and Category'
    """
    *others, last = (names.get(number, str(number)) for number in numbers)
    return f"the namespaces {', '.join(others)} and {last}" if others else f"the namespace {last}"


def population(numbers: Collection[int], names: Mapping[int, str]) -> Population:
    if tuple(numbers) == MAIN:
        return Population("main-namespace pages", includes="redirects")
    return Population(f"pages of {in_words(numbers, names)}", includes="redirects")


def _plain(name: str) -> str:
    return name.replace("_", " ").strip().removesuffix(":").casefold()


_CHEAP_LISTING = 12  # requests


async def present(
    api: Api, frame: Frame, recorder: Recorder, ids: Sequence[int], site: Mapping[str, Any]
) -> Present | None:
    """`site` is what the run stored when it began. None if the wiki will not say."""
    answer = await api.query_if_offered({"meta": "siteinfo", "siprop": "statistics"})
    totals, before = answer.get("query", {}).get("statistics", {}), site["statistics"].get("pages")
    count = totals.get("pages", before)
    is_whole = bool(count) and frame.listing_price(count, 0) <= _CHEAP_LISTING
    try:
        if is_whole:
            now = await frame.list_nodes(api.http)
        else:
            pages = await pages_with_ids(api, recorder.params(), ids)
            now = recorder.draws(list(pages.values()), None)
    except (AlwaysFailsError, RefusedQueryError):
        return None
    columns = {name: values for name, values in now.properties.items() if name != AGE}
    return Present(
        {key: {name: columns[name][row] for name in columns} for row, key in enumerate(now.keys)},
        is_whole=is_whole,
        growth=max(count / before - 1, 0) if before else 0,
        is_edited=count != before or site.get("edits") not in (None, totals.get("edits")),
    )


_MOST_ID_DRAWS = 20
_IDS_PER_PAGE = 1.25  # deleted pages leave gaps, so ids run past the number of pages


def random_page_ids(random: np.random.Generator, pages: int) -> list[int]:
    """`list=random` would make the walk differ between two runs with one seed."""
    largest = max(int(pages * _IDS_PER_PAGE), IDS_PER_REQUEST)
    return [int(draw) + 1 for draw in random.choice(largest, IDS_PER_REQUEST, replace=False)]


class MediaWikiSource(Source):
    kind = "mediawiki"
    noun = "pages"
    numbered = True
    batch_size = IDS_PER_REQUEST
    pays_by_request = True
    archive_type = WikiArchive

    def __init__(
        self,
        candidates: Sequence[str],
        *,
        hub_limit: int = DEFAULT_HUB_LIMIT,
        full_hubs: bool = False,
        categories: Sequence[str] = (),
        last_edit: bool = False,
        namespaces: Sequence[str] = (),
        namespace: Sequence[str] = (),
        facts: Sequence[str] = (),
        within: Sequence[str] = (),
        depth: int | None = None,
        weight_by: str | None = None,
    ) -> None:
        if len(categories) > IDS_PER_REQUEST:
            raise InputError(f"A wiki checks at most {IDS_PER_REQUEST} categories. Name fewer.")
        self._candidates = candidates
        self._hub_limit = None if full_hubs else hub_limit
        self._categories = categories
        self._last_edit = last_edit
        self._wanted_namespaces = [*namespaces, *namespace]
        self._named_facts = facts
        self._subjects, self._depth = [each for each in within if not is_a_file(each)], depth
        self._files, self._weight_by = list(filter(is_a_file, within)), weight_by
        self._directory: WikiDirectory | None = None
        self._within: Within | None = None
        self._archive: WikiArchive | None = None  # once text is read with every page
        self._site: dict[str, Any] = {}
        self._notes: list[str] = []
        self._asking_for_hubs = asyncio.Lock()

    @property
    def identity(self) -> str:
        address = str(self._site["api"]).partition("://")[2]
        numbers = ", ".join(map(str, self._namespaces))
        whole = address if self._namespaces == MAIN else f"{address} (namespaces {numbers})"
        whole += "".join(f" within {each}" for each in self._files)
        return f"{whole} within {self._within.identity}" if self._within else whole

    async def open(self, saved: dict[str, Any], http: Http) -> None:
        if "api" not in saved:
            saved.update(await self._discover(saved, http))
        self._site, api = saved, saved["api"]
        discovery.use_token(api, http)
        http.expect(api)
        if not await discovery.robots_allow(api, saved, http):
            self._notes = [
                f"The wiki's robots.txt disallows {api}. That is usually meant for search engines,"
                " so the API is used all the same: ask the operators if in doubt."
            ]
            notices.warning(self._notes[0])
        if saved.get("within"):
            self._within = Within(saved, self._namespaces, self._recorder)
            await self._within.open(http)
        if self._files:
            self._directory = WikiDirectory(
                self._files, self._weight_by, saved, self._recorder, self._within
            )

    async def read_many(self, keys: Sequence[Key], http: Http) -> Sequence[Reading]:
        ids = [int(key) for key in keys]
        async with self._asking_for_hubs:
            if self._site.get("hubs", ()) is None:
                own = http.beside("set-up")
                self._site["hubs"] = await known_hubs(self._api(own))
                own.forget()
        try:
            pages = await self._batches.read(self._api(http), ids)
        except RefusedQueryError as error:
            if error.code != "badcontinue":
                raise
            http.forget()
            pages = await self._batches.read(self._api(http), ids)
        read = {index: self._recorder.page(page, self._hub_limit) for index, page in pages.items()}
        if self._archive:
            articles = {index: page.facts for index, page in pages.items() if not page.is_redirect}
            texts = await self._archive.texts_in(list(articles.values()))
            for index, text in zip(articles, texts, strict=True):
                read[index].text = text
        return [read.get(index) for index in ids]

    async def open_archive(self, http: Http, *, with_pages: bool) -> WikiArchive:
        if "article_path" not in self._site.get("words", ()):  # a migration cannot supply them
            answer = await self._api(http).query(discovery.SITE_QUERY)
            self._site["words"] = words_in(answer["query"])
        archive = self.archive_type(self._site, self._recorder.facts)
        if with_pages:
            self._archive = archive
        if self._directory:
            self._directory.archive = archive
        return archive

    async def look_again(self, keys: Sequence[Key], http: Http) -> Present | None:
        recorder = self._within.sieve if self._within else self._recorder
        now = await present(self._api(http), self.frame, recorder, [*map(int, keys)], self._site)
        return replace(now, growth=0) if now and self._files else now  # a list does not grow

    async def find(self, names: Sequence[str], http: Http) -> Sequence[Key | None]:
        pages = await named_pages(self._api(http), names, self._site.get("paths", ()))
        return [p["pageid"] if p and exists(p, self._namespaces) else None for p in pages]

    async def find_starts(self, names: Sequence[str], http: Http) -> Sequence[Key | None]:
        pages = await named_pages(self._api(http), names, self._site.get("paths", ()))
        for name, page in zip(names, pages, strict=True):
            if page and not exists(page, self._namespaces):
                own = {page["ns"]: page["title"].partition(":")[0]} | self._namespace_names
                raise InputError(
                    f"The start {name!r} is in {in_words([page['ns']], own)}, and only"
                    f" {in_words(self._namespaces, own)} would be counted. Begin a run with"
                    f" --namespace {page['ns']}, or name another start."
                )
        return [page["pageid"] if page else None for page in pages]

    async def draw_seeds(self, count: int, random: np.random.Generator, http: Http) -> list[Key]:
        api = self._api(http)
        found: dict[Key, None] = {}
        for _ in range(_MOST_ID_DRAWS + count // 5):
            ids = random_page_ids(random, self._site["statistics"].get("pages", 0))
            answer = await api.query({"pageids": "|".join(map(str, ids))})
            existing = {page["pageid"] for page in api.nodes_in(answer)}
            before = len(found)
            found |= dict.fromkeys(index for index in ids if index in existing)
            if len(found) >= count or (existing and len(found) == before):
                return list(found)[:count]
        first = []
        for number in self._namespaces:
            params = {"generator": "allpages", "gapnamespace": str(number), "gaplimit": "max"}
            first += [page["pageid"] for page in api.nodes_in(await api.query(params))]
        found |= dict.fromkeys(int(index) for index in random.permutation(sorted(first)))
        return list(found)[:count]

    @property
    def frame(self) -> Frame:
        part = self._directory or self._within
        return part or RandomPages(self._site, self._namespaces, self._recorder)

    def describe(self) -> dict[str, Any]:
        script = self._site["api"].removesuffix("api.php") + "index.php"
        empty = [
            {"code": "no_members", "message": why, "serious": False}
            for why in self._site.get("empty", ())
        ]
        part = self._within.describe(self._articles) if self._within else {}
        if self._directory:
            others = Population(**part["population"]) if part else None
            part = {"population": vars(self._directory.population(self._articles, others))}
        return super().describe() | {
            "name": f"{self._site['name']} ({host_of(self._site['api'])})",
            "population": vars(population(self._namespaces, self._namespace_names)),
            "site_statistics": self._site["statistics"],
            "marks_disambiguation": self._site["marks_disambiguation"],
            "hub_limit": self._hub_limit,
            "page_url": script + "?curid={key}&redirect=no",
            **self._recorder.facts.describe(),
            "notes": self._notes,
            "cautions": empty + self._recorder.facts.cautions(),
            **part,
        }

    @property
    def _articles(self) -> str:
        """A subject's members, in words."""
        if self._namespaces == MAIN:
            return "articles"
        return f"pages of {in_words(self._namespaces, self._namespace_names)}, redirects aside,"

    @property
    def _namespaces(self) -> tuple[int, ...]:
        return tuple(self._site.get("namespaces", MAIN))

    @property
    def _namespace_names(self) -> dict[int, str]:
        return {0: "Main"} | dict(self._site.get("namespace_names", ()))

    @cached_property
    def _recorder(self) -> Recorder:
        site = self._site
        chosen = [
            *starmap(in_category, site["categories"].items()),
            *starmap(uses_template, site.get("templates", {}).items()),
            *(LAST_EDIT if self._last_edit else ()),
        ]
        return Recorder(Facts(self._named_facts, site.get("extensions", ()), chosen))

    @cached_property
    def _batches(self) -> BatchReader:
        return BatchReader(self._batch_recorder, self._hub_limit, self._site.get("hubs", ()))

    @property
    def _batch_recorder(self) -> Recorder:
        return replace(self._recorder, more=self._archive.params if self._archive else ())

    def _api(self, http: Http) -> Api:
        return Api(self._site["api"], http, self._namespaces)

    async def _discover(self, saved: dict[str, Any], http: Http) -> Json:
        found = await discovery.first_api(self._candidates, saved, http)
        if found is None:
            raise InputError(
                f"No MediaWiki API answers at {' or '.join(self._candidates)}. Check the address,"
                " or give the api.php URL that the wiki's Special:Version page shows."
            )
        url, site = found
        target = saved.get("target", "")
        wanted = self._wanted_namespaces or namespaces_in([target, *self._subjects])
        api = Api(url, http, chosen(wanted, site))
        general, statistics = site["general"], site.get("statistics", {})
        extensions = {extension.get("name") for extension in site.get("extensions", [])}
        # Outside miser mode no list of hubs is stored, and asking would count every link.
        has_hubs = flag(general, "misermode") and pricing.has_hubs(statistics.get("pages", 0))
        paths = article_paths(general)
        categories = await find_categories(api, [title_in(n, paths) for n in self._categories])
        templates = await find_templates(api, self._named_facts)
        subjects = await find_subjects(api, site, self._subjects, target, self._depth)
        return {
            "api": url,
            "name": general.get("sitename", "wiki"),
            "statistics": {k: statistics[k] for k in ("pages", "articles") if k in statistics},
            "edits": statistics.get("edits"),
            "marks_disambiguation": "Disambiguator" in extensions
            or bool(site.get("pageswithprop")),
            "paths": paths,
            "server": general.get("server", url),
            "case": general.get("case", "first-letter"),
            "namespaces": api.namespaces,
            "namespace_names": list(names_in(site).items()),
            "categories": categories.properties,
            "extensions": sorted(filter(None, extensions)) if self._named_facts else [],
            "templates": templates.properties,
            "empty": categories.empty + templates.empty,
            "words": words_in(site),
            "hubs": None
            if has_hubs and not (subjects or self._files)
            else [],  # asked for with the first links
            "within": subjects,
            "cirrus": has_cirrus(site),
        }
