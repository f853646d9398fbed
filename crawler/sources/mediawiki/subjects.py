"""The parts of a wiki that a run can be about: what each one offers, and a template's users.

A subject's members are articles, so no redirect is one.
"""

import difflib
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from crawler.frames import Draws, Frame
from crawler.sources.mediawiki.api import IDS_PER_REQUEST, Api, Json, flag, merged
from crawler.sources.mediawiki.pages import Recorder, merge_into
from crawler.sources.mediawiki.pricing import replies_for
from crawler.web.client import Http
from crawler.wikitext.names import TEMPLATE_NAMESPACE
from storage.errors import InputError
from storage.network import DEPTH

Pages = dict[int, Json]  # by id, as the replies describe them


class MemberLookup(NamedTuple):
    """A page is a member if this module, such as `categories`, gives it one of the titles."""

    module: str
    only: str  # the parameter that keeps the module to some titles
    titles: Mapping[str, int]  # each with its depth in the subject

    def depth_of(self, page: Json) -> int | None:
        found = (self.titles.get(row["title"]) for row in page.get(self.module, ()))
        return min((depth for depth in found if depth is not None), default=None)

    def note(self, page: Json, title: str) -> None:
        """Record what a listing has shown, as the module would have said it."""
        page[self.module] = [*page.get(self.module, ()), {"title": title}]


class Subject(ABC):
    """`saved` is its part of the run's stored state, and holds all that a resume needs."""

    relation = "in"  # the word between "articles" and its name
    lookup: MemberLookup | None = None  # if a page can be tested for membership

    def __init__(self, saved: Json) -> None:
        self.saved = saved

    @property
    @abstractmethod
    def name(self) -> str:
        """In words. Runs are pooled only where the `identity` is equal."""

    @property
    def identity(self) -> str:
        return self.name

    @property
    def size(self) -> float | None:
        """Roughly how many members it has, if the wiki has said."""
        size: float | None = self.saved.get("size")
        return size

    @property
    def keywords(self) -> str:
        """What keeps a CirrusSearch query to its members, if anything does."""
        return ""

    async def open(self, api: Api, sieve: "Sieve") -> None:
        """Learn what is still unknown of it, or raise InputError if it has no members."""
        return

    def price(self, size: float) -> float:
        """The requests that `pages` takes, for so many members."""
        return replies_for(size)

    @abstractmethod
    async def pages(self, api: Api, params: Mapping[str, str]) -> Pages:
        """Every member, as these parameters describe it. Redirects may be among them."""

    def frame(self, sieve: "Sieve") -> Frame | None:
        """Its own way to draw members at random, if it has one."""
        return None


@dataclass(frozen=True, kw_only=True)
class Sieve(Recorder):
    """Records the articles that pass the lookups, and passes over all other pages."""

    keeps_redirects: ClassVar[bool] = False
    url: str
    namespaces: Sequence[int]
    lookups: Sequence[MemberLookup] = ()
    answered: Sequence[MemberLookup | None] = ()  # by a listing, so they are not asked

    def api(self, http: Http) -> Api:
        return Api(self.url, http, self.namespaces)

    def params(self, *modules: str) -> dict[str, str]:
        asked = [each for each in self.lookups if not any(each is a for a in self.answered)]
        params = super().params(*modules)
        for module, only, titles in asked:
            own = {"prop": module, f"{only[:2]}limit": "max", only: "|".join(titles)}
            params = merged(params, own)
        # Too many to name, so every row is asked for.
        for only in {each.only for each in asked}:
            if params[only].count("|") >= IDS_PER_REQUEST or not fits_a_url(params[only]):
                del params[only]
        return params

    def draws(self, pages: Sequence[Json], share: float | None) -> Draws:
        members, others = list[Json](), list[int]()
        for page in pages:
            if flag(page, "redirect") or any(each.depth_of(page) is None for each in self.lookups):
                others.append(page["pageid"])
            else:
                members.append(page)
        drawn = super().draws(members, share)
        trees = [each for each in self.lookups if any(each.titles.values())]
        depths = {DEPTH.name: list(map(trees[0].depth_of, members))} if trees and members else {}
        properties = {**drawn.properties, **depths}
        return Draws(drawn.keys, properties, titles=drawn.titles, share=share, others=others)


_MOST_VALUE_BYTES = 1800  # each may take three in a URL, and servers refuse more than 8,000


def fits_a_url(value: str) -> bool:
    return len(value.encode()) <= _MOST_VALUE_BYTES


async def generated(api: Api, params: Mapping[str, str]) -> Pages:
    """All the pages that a generator gives, of the counted namespaces."""
    pages: Pages = {}
    async for answer in api.chain(params):
        merge_into(pages, api.nodes_in(answer))
    return pages


class TemplateUsers(Subject):
    """A call of a template's redirect counts as one of the template, in the wiki's own table."""

    relation = "using"

    def __init__(self, saved: Json) -> None:
        super().__init__(saved)
        self.lookup: MemberLookup = MemberLookup("templates", "tltemplates", {saved["title"]: 0})

    @property
    def name(self) -> str:
        return str(self.saved["title"])

    @property
    def keywords(self) -> str:
        return "" if '"' in self.name else f'hastemplate:"{self.name.partition(":")[2]}"'

    async def open(self, api: Api, sieve: Sieve) -> None:
        if "size" in self.saved:
            return
        answer = await api.query(self._listing(api, sieve.params()))
        count, is_all = len(api.nodes_in(answer)), "batchcomplete" in answer
        if not count and "continue" not in answer:
            near = await near_matches(
                api, self.name, "allpages", apnamespace=str(TEMPLATE_NAMESPACE)
            )
            raise InputError(f"No article uses {self.name}. {near}")
        api.http.leave_last()
        self.saved["size"] = count if is_all and "continue" not in answer else None

    async def pages(self, api: Api, params: Mapping[str, str]) -> Pages:
        pages = await generated(api, self._listing(api, params))
        for page in pages.values():
            self.lookup.note(page, self.name)
        return pages

    def _listing(self, api: Api, params: Mapping[str, str]) -> dict[str, str]:
        return {"generator": "embeddedin", "geititle": self.name, **api.rows("gei"), **params}


async def near_matches(api: Api, title: str, module: str, **params: str) -> str:
    """A sentence that offers titles like this one, from a list that goes by the alphabet."""
    space, _, name = title.partition(":")
    prefix, found = {"allpages": "ap", "allcategories": "ac"}[module], dict[str, str]()
    near: list[str] = []
    for length in sorted({len(name) * 3 // 4, len(name) // 3, 1} - {0}, reverse=True):
        asked = {"list": module, f"{prefix}prefix": name[:length], f"{prefix}limit": "max"}
        rows: list[Any] = (await api.query_if_offered(asked | params)).get("query", {}).get(module)
        for row in rows or ():
            other = row.get("category") or row.get("*") or row["title"].partition(":")[2]
            found[other] = other.casefold()
        found.pop(name, None)
        close = difflib.get_close_matches(name.casefold(), set(found.values()), 3, 0.7)
        if near := [
            f"{space}:{other}" for each in close for other in found if found[other] == each
        ]:
            break
    return f"Did you mean {' or '.join(near)}?" if near else "Check its spelling and case."
