"""The articles that a list's titles and URLs name. One request finds fifty, with their text."""

import re
from collections.abc import Sequence

from crawler.files.lists import OUT_OF_SCOPE
from crawler.files.names import tidy
from crawler.lists import MISSING, OUTSIDE, Directory, Found
from crawler.sources.mediawiki.api import (
    IDS_PER_REQUEST,
    Api,
    Json,
    exists,
    flag,
    listed,
    merged,
    pages_in,
)
from crawler.sources.mediawiki.archive import WikiArchive
from crawler.sources.mediawiki.pages import Recorder, merge_into
from crawler.sources.mediawiki.shown import OF_TABLES
from crawler.sources.mediawiki.subjects import Sieve
from crawler.sources.mediawiki.titles import (
    can_be_a_title,
    id_in,
    normal_titles,
    title_batches,
    title_in,
)
from crawler.sources.mediawiki.within import Within, plain_host
from crawler.web.client import Http
from crawler.web.reply import AlwaysFailsError
from storage.marks import FAILED

BY_ID = "#"  # begins the name of a page that is listed by its id. No title does
_OF_REDIRECTS = {"prop": "redirects", "rdprop": "pageid|title", "rdlimit": "max"}
_NEEDS_CARE = re.compile(r"[/%#]")
_MAIN = frozenset(["", "0", "main", "(main)", "article", "(article)"])
_MOST_HOPS = 10


class WikiDirectory(Directory):
    """`site` is the source's stored state, and `within` holds any other subjects."""

    at_once = IDS_PER_REQUEST
    archive: WikiArchive | None = None  # once text or history is asked for

    def __init__(
        self,
        files: Sequence[str],
        weight_by: str | None,
        site: Json,
        recorder: Recorder,
        within: Within | None,
    ) -> None:
        super().__init__(files, weight_by)
        self._within = within
        self._paths, self._is_cased = site["paths"], site["case"] == "case-sensitive"
        known = filter(None, map(site.get, ("api", "server", "target")))
        self._hosts = set(map(plain_host, known))
        self._spaces = {str(number): name for number, name in site["namespace_names"]}
        own = Sieve(recorder.facts, url=site["api"], namespaces=site["namespaces"])
        self.sieve = within.sieve if within else own

    def listed(self, name: str, namespace: str = "") -> str | None:
        """A name that begins with a slash is a title, unless the wiki's paths begin as it does."""
        if _NEEDS_CARE.search(name):
            if url := self._url_in(name):
                if _host_in(url) not in self._hosts:
                    return None
                if page_id := id_in(url):
                    return f"{BY_ID}{page_id}"
                name, namespace = url, ""
            name = title_in(name, self._paths)
        title = tidy(name.replace("_", " ")).removeprefix(":")
        if namespace.lower() not in _MAIN:
            space = self._spaces.get(namespace, namespace.replace("_", " "))
            if space.lstrip("-").isdecimal():
                return None
            title = title if title.startswith(f"{space}:") else f"{space}:{title}"
        return title if can_be_a_title(title) else None

    def key(self, listed: str) -> str:
        return listed if self._is_cased else listed[:1].upper() + listed[1:]

    async def look_up(
        self, names: Sequence[str], http: Http, *, with_text: bool, with_tables: bool
    ) -> list[Found | str]:
        archive = self.archive if with_text else None
        more = [*archive.params, *([OF_TABLES] if with_tables else [])] if archive else []
        params = merged(self.sieve.params(), _OF_REDIRECTS, *more) | {"redirects": "1"}
        api, ids = self.sieve.api(http), [each for each in names if each.startswith(BY_ID)]
        pages: dict[str, tuple[Json | str, bool]] = {}
        for batch in (*title_batches([each for each in names if each not in ids]), ids):
            pages |= await self._pages(api, batch, params) if batch else {}
        described = {page["pageid"]: page for page, _ in pages.values() if isinstance(page, dict)}
        found = {each.key: each for each in self._found(list(described.values()))}
        if archive:
            members = [described[int(key)] for key in found]
            for page, (text, tables) in zip(members, await archive.tables_of(members), strict=True):
                own = found[page["pageid"]]
                found[own.key] = own._replace(text=text, tables=tables if with_tables else None)
        outcomes: list[Found | str] = []
        for end, is_redirected in map(pages.__getitem__, names):
            member = None if isinstance(end, str) else found.get(end["pageid"])
            why = end if isinstance(end, str) else OUTSIDE
            outcomes.append(member._replace(is_redirected=is_redirected) if member else why)
        return outcomes

    async def members(self, names: int, http: Http) -> list[Found] | None:
        if not self._within or not self._within.is_better_listed(names / self.at_once, http):
            return None
        return self._found(list((await self._within.pages(http, _OF_REDIRECTS)).values()))

    def _url_in(self, name: str) -> str | None:
        if name[:8].lower().startswith(("http://", "https://")):
            return name[:8].lower() + name[8:]
        if name.startswith("//") or _host_in(f"//{name}") in self._hosts:
            return f"https://{name.removeprefix('//')}"
        has_page = name.startswith("/") and re.search(r"[?&](title|curid)=", name)
        if has_page or name.startswith(tuple(self._paths)) or name == "/":
            return "/".join(self.sieve.url.split("/")[:3]) + name
        return None

    async def _pages(
        self, api: Api, names: Sequence[str], params: dict[str, str]
    ) -> dict[str, tuple[Json | str, bool]]:
        """For titles, or for ids: each one's page or why it has none, and whether it redirects."""
        are_ids = names[0].startswith(BY_ID)
        asked = {"titles": "|".join(names), "converttitles": "1"}
        asked = {"pageids": listed(int(each[1:]) for each in names)} if are_ids else asked
        pages: dict[int, Json] = {}
        try:
            answers = [each async for each in api.chain(asked | params, skippable=True)]
        except AlwaysFailsError:
            if not (half := len(names) // 2):
                return {names[0]: (FAILED, False)}
            first = await self._pages(api, names[:half], params)
            return first | await self._pages(api, names[half:], params)
        for answer in answers:
            merge_into(pages, (page for page in pages_in(answer) if exists(page, None)))
        if are_ids:
            aliases = ((row, page) for page in pages.values() for row in page.get("redirects", ()))
            by_id = {row["pageid"]: page for row, page in aliases} | pages
            ends = [(by_id.get(int(each[1:]), {}), int(each[1:]) not in pages) for each in names]
        else:
            ends = _ends(names, answers[0], pages)
        return {
            name: (page if exists(page, api.namespaces) else _why(page, api), is_redirected)
            for name, (page, is_redirected) in zip(names, ends, strict=True)
        }

    def _found(self, pages: Sequence[Json]) -> list[Found]:
        """Those that pass the other subjects' lookups."""
        drawn, by_id = self.sieve.draws(pages, None), {page["pageid"]: page for page in pages}
        found = []
        for row, key in enumerate(drawn.keys):
            named = [by_id[key], *by_id[key].get("redirects", ())]
            names = [name for e in named for name in (tidy(e["title"]), f"{BY_ID}{e['pageid']}")]
            properties = {name: column[row] for name, column in drawn.properties.items()}
            found.append(Found(key, names, by_id[key]["title"], properties))
        return found


def _host_in(url: str) -> str:
    try:
        return plain_host(url)
    except ValueError:
        return ""


def _ends(titles: Sequence[str], first: Json, pages: dict[int, Json]) -> list[tuple[Json, bool]]:
    """The page at the end of each title's redirects, and whether there were any."""
    query = first.get("query", {})
    hops = {hop["from"]: hop["to"] for hop in query.get("redirects", ())}
    elsewhere = {each["title"]: {"ns": None} for each in query.get("interwiki", ())}
    described = {page["title"]: page for page in (*pages_in(first), *pages.values())} | elsewhere
    ends = []
    for title in normal_titles(first, titles):
        end = title
        for _ in range(_MOST_HOPS):
            end = hops.get(end, end)
        page = described.get(end, {})
        ends.append(({} if flag(page, "redirect") else page, end != title))  # that is in a circle
    return ends


def _why(page: Json, api: Api) -> str:
    return OUT_OF_SCOPE if "ns" in page and page["ns"] not in api.namespaces else MISSING
