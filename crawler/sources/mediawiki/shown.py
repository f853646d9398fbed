"""What a wiki makes of its articles: its own tables, the rendered pages, and templates' sources."""

import html
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any
from urllib.parse import quote, unquote

from crawler.files.markup import parse_html
from crawler.footnotes import CITES, NOTHING, UNCLEAR
from crawler.isolation import isolated_async
from crawler.sources.mediawiki.api import Api, Json, RefusedQueryError, flag, pages_in
from crawler.sources.mediawiki.titles import title_batches
from crawler.web.client import Http
from crawler.web.hosts import host_of, is_wikimedia, origin_of
from crawler.web.reply import REFUSALS, AlwaysFailsError, BlockedError, ReplyTooLargeError
from crawler.web.robots import UnavailableRobotsError, load_robots
from crawler.wikitext.names import TEMPLATE_NAMESPACE, WikiNames, key_of
from storage.errors import OverLimitError
from storage.marks import FAILED
from storage.texts import GONE, HIDDEN, HUGE, TOO_SLOW, Revision

OF_TABLES = {
    "prop": "categories|images|extlinks",
    "clprop": "hidden",
    **dict.fromkeys(("cllimit", "imlimit", "ellimit"), "max"),
}


def tables_in(page: Json, text: str) -> Json:
    """What the wiki's tables list for a page, with the files that only templates name left out.

    >>> files = [{"title": "File:Old mill.jpg"}, {"title": "File:Stub icon.svg"}]
    >>> tables_in({"images": files}, "{{Infobox|image=old_mill.jpg}}{{Stub}}")["files"]
    1
    """
    categories: tuple[set[str], set[str]] = set(), set()
    for row in page.get("categories", ()):
        categories[flag(row, "hidden")].add(_without_namespace(row["title"]))
    files = {_without_namespace(row["title"]) for row in page.get("images", ())}
    written = key_of(html.unescape(unquote(text))) if files else ""
    urls = sorted({row.get("url", row.get("*")) for row in page.get("extlinks", ())})
    return {
        "categories": len(categories[False]),
        "files": sum(key_of(name) in written for name in files),
        "external_links": len(urls),
        "category_names": sorted(categories[False]),
        "hidden_category_names": sorted(categories[True]),
        "external_urls": urls,
    }


def _without_namespace(title: str) -> str:
    return title.partition(":")[2]


# Rendered pages.

PARSE, PAGE = "parse", "page"  # the ways to one
_ID_OF_A_PAGE = re.compile(rb'"wgArticleId":\s*(\d+)')


def content_of(document: str, *, is_whole_page: bool) -> Revision:
    """The article within the wiki's HTML, with its footnotes counted. Call it through `isolation`.

    >>> mark = '<sup class="reference"><a href="#cite_note-a-1">[1]</a></sup>'
    >>> content_of(f"<p>One{mark}, two{mark}", is_whole_page=False).measures
    {'references': 2, 'footnotes': 1}
    """
    tree = parse_html(document, "A rendered page")
    content = tree.css_first("#mw-content-text .mw-parser-output") if is_whole_page else tree.body
    if content is None:
        return Revision(None, HIDDEN)
    marks = content.css('.reference a[href*="#cite_note"]')
    notes = {(mark.attributes["href"] or "").partition("#")[2] for mark in marks}
    measures = {"references": len(marks), "footnotes": len(notes)}
    return Revision(content.html if is_whole_page else document, measures=measures)


class Renderer:
    """Gets a page's HTML in the way that its host asks, and keeps to the first way that works.

    Wikimedia wants its cached pages read, and not `action=parse`. Elsewhere the API is asked,
    unless robots.txt forbids it. A page's own address is read only where robots.txt allows.
    """

    def __init__(self, site: dict[str, Any]) -> None:
        self._site, self._url = site, site["api"]

    async def page(self, page: int, title: str, http: Http) -> Revision:
        found = Revision(None, HIDDEN)
        for way in await self._ways(http):
            try:
                found = await (self._parsed if way == PARSE else self._read)(page, title, http)
            except BlockedError:
                if "html" in self._site:  # the host has begun to refuse us
                    raise
            except AlwaysFailsError:
                found = Revision(None, FAILED)
            except ReplyTooLargeError:
                found = Revision(None, HUGE)
            except OverLimitError:
                found = Revision(None, TOO_SLOW)
            if found.measures:
                self._site["html"] = way
                break
        return found

    async def _ways(self, http: Http) -> list[str]:
        if "html" in self._site:
            return [self._site["html"]]
        if is_wikimedia(host_of(self._url)):
            return [PAGE]
        robots = await load_robots(origin_of(self._url), self._site, http, optional=True)
        return [PARSE, PAGE] if robots.allows(f"{self._url}?action=parse") else [PAGE, PARSE]

    async def _parsed(self, page: int, title: str, http: Http) -> Revision:
        params: dict[str, str | int] = {"action": "parse", "pageid": page, "prop": "text"}
        params |= dict.fromkeys(("disableeditsection", "disablelimitreport"), 1)
        try:
            text = (await Api(self._url, http).query(params, skippable=True))["parse"]["text"]
        except RefusedQueryError as error:
            return Revision(None, GONE if error.code == "nosuchpageid" else HIDDEN)
        return await _measured(text["*"] if isinstance(text, dict) else text, is_whole_page=False)

    async def _read(self, page: int, title: str, http: Http) -> Revision:
        origin = origin_of(self._url)
        # MediaWiki's own spelling, which is the one that its caches hold.
        name = quote(title.replace(" ", "_"), safe=";@$!*(),/~:")
        url = origin + self._site["words"]["article_path"].replace("$1", name)
        try:
            robots = await load_robots(origin, self._site, http, tries=2)
        except UnavailableRobotsError:
            return Revision(None, HIDDEN)
        if not robots.allows(url):
            return Revision(None, HIDDEN)
        reply = await http.follow(
            url, allowed=lambda to: origin_of(to) == origin and robots.allows(to), skippable=True
        )
        if reply.status in REFUSALS:
            raise BlockedError(reply)
        own = _ID_OF_A_PAGE.search(reply.body)
        if reply.status != 200 or (own and int(own[1]) != page):  # its title now leads elsewhere
            return Revision(None, GONE)
        return await _measured(reply.body.decode(errors="replace"), is_whole_page=True)


async def _measured(document: str, *, is_whole_page: bool) -> Revision:
    work = partial(content_of, is_whole_page=is_whole_page)
    return await isolated_async("A rendered page", work, document)


# The sources of templates.

_MAIN, _MODULE = 0, 828
_NOT_INCLUDED = re.compile(
    r"<!--.*?(?:-->|\Z)|<noinclude>.*?(?:</noinclude>|\Z)"
    r"|</?(?:includeonly|onlyinclude|noinclude ?/)>|\{\{\{[^{}]{0,40}subst:?\|?\}\}\}",
    re.DOTALL | re.IGNORECASE,
)
_TAG = re.compile(r"<ref[\s/>]|:\s*ref\s*[|}]", re.IGNORECASE)
_CALL = re.compile(r"(\{\{+)([^{}|]*)(?=(.?))", re.DOTALL)
_SECTION = re.compile(r"#(?:lst|section)", re.IGNORECASE)  # of another page
_PARAMETER = re.compile(r"\{\{\{([^{}|]+)")
_LUA_COMMENT = re.compile(r"^\s*--(?!\[).*", re.MULTILINE)
_LUA_TAG = re.compile(r"""['"]ref['"]|<ref\b|:ref\b""", re.IGNORECASE)
_LUA_EXPANDS = re.compile(r"expandTemplate|preprocess|callParserFunction|ParserValue")
_LUA_REQUIRE = re.compile(r"""\brequire\b[\s(,]*(?:(['"])(.*?)\1(\s*\.\.)?)?""")


def read_template(source: str, names: WikiNames, invoke: Sequence[str]) -> tuple[int, set[str]]:
    """What a template's own source may add, and the templates and modules that it calls.

    >>> read_template("{{Box|{{{1}}}}}<noinclude><ref>a</ref></noinclude>", WikiNames(), [])
    (0, {'Box'})
    >>> [read_template(each, WikiNames(), [])[0] for each in ("{{Data {{{1}}}}}", "{{#tag:ref|a}}")]
    [1, 2]
    """
    source, adds, uses = _NOT_INCLUDED.sub("", source), NOTHING, set()
    for braces, written, after in _CALL.findall(source):
        if len(braces) % 3 == 0:  # a parameter
            continue
        function, _, argument = written.rpartition("subst:")[2].strip().partition(":")
        is_invoked = key_of(function).lstrip("#") in invoke
        name = f"Module:{names.title(argument)}" if is_invoked else names.template_called(written)
        is_made_up = after == "{" and (name or key_of(function) == "#tag")
        if len(braces) > 2 or is_made_up or _SECTION.match(function):
            adds = UNCLEAR
        elif name:
            uses.add(name)
    return CITES if _TAG.search(source) else adds, uses


def read_module(source: str) -> tuple[int, set[str]]:
    """The same for Lua. Data that it loads cannot act, so only `require` is followed.

    >>> read_module("local a = require('Module:Arguments') require 'strict'")
    (0, {'Module:Arguments'})
    >>> read_module("return require(name)")[0], read_module("frame:extensionTag('ref', a)")[0]
    (1, 2)
    """
    source = _LUA_COMMENT.sub("", source)
    required = _LUA_REQUIRE.findall(source)
    is_unclear = _LUA_EXPANDS.search(source) or any(more or not name for _, name, more in required)
    uses = {f"Module:{_without_namespace(name)}" for _, name, _ in required if ":" in name}
    return CITES if _LUA_TAG.search(source) else UNCLEAR if is_unclear else NOTHING, uses


def titles_of(name: str) -> list[str]:
    """The pages that a call may mean. Whether a prefix is a namespace, only the wiki knows.

    >>> titles_of("Stub"), titles_of(":Oulu"), titles_of("User:A/b")
    (['Template:Stub'], ['Oulu'], ['User:A/b', 'Template:User:A/b'])
    """
    if name.startswith((":", "Module:")):
        return [name.removeprefix(":")]
    return [name, f"Template:{name}"] if ":" in name else [f"Template:{name}"]


class TemplateReader:
    def __init__(self, site: Mapping[str, Any], content: Mapping[str, str]) -> None:
        self._url, self._words = site["api"], site["words"]
        self._names = WikiNames(**self._words["names"])
        self._params = {**content, "prop": "revisions|redirects", "redirects": "1"}
        self._params |= {"rdprop": "title", "rdlimit": "max"}

    async def records(self, names: Sequence[str], http: Http) -> list[Json]:
        """A record for `TemplateBook` that covers each name."""
        titles = [title for name in names for title in titles_of(name)]
        pages: dict[str, Json] = {}
        leads: dict[str, str] = {}
        try:
            for batch in title_batches(titles):
                params = self._params | {"titles": "|".join(batch)}
                async for answer in Api(self._url, http).chain(params, skippable=True):
                    _take_in(answer, pages, leads)
        except (AlwaysFailsError, RefusedQueryError):
            return [_record(name, UNCLEAR) for name in names]

        def page_of(title: str) -> Json:
            for _ in range(len(leads)):
                title = leads.get(title, title)
                if title not in leads:
                    break
            return pages.get(title, {})

        records: dict[str, Json] = {}
        for name in names:
            *prefixed, last = map(page_of, titles_of(name))
            page = next((each for each in prefixed if each.get("ns", _MAIN) != _MAIN), last)
            own = _name_of(page) if "ns" in page else name
            record = records.get(own) or await self._of_page(own, page)
            record["redirects"] = sorted({*record["redirects"], name} - {own})
            records[own] = record
        return list(records.values())

    async def _of_page(self, name: str, page: Json) -> Json:
        row = (page.get("revisions") or [{}])[0]
        slot = row.get("slots", {}).get("main", row)
        source, model = slot.get("content", slot.get("*")), slot.get("contentmodel", "wikitext")
        adds, uses = (UNCLEAR if "pageid" in page else NOTHING), set[str]()
        with suppress(OverLimitError):
            if source is not None and model == "wikitext":
                adds, uses = await isolated_async(
                    name, read_template, source, self._names, self._words["invoke"]
                )
            elif source is not None:
                adds, uses = await isolated_async(name, read_module, source)
        aliases = list(map(_name_of, page.get("redirects", ())))
        named = {each.strip() for each in _PARAMETER.findall(source or "")}
        found = {"uses": sorted(uses), "redirects": aliases, "parameters": sorted(named)}
        return _record(name, adds) | found


def _take_in(answer: Json, pages: dict[str, Json], leads: dict[str, str]) -> None:
    for kind in ("normalized", "redirects"):
        leads |= {each["from"]: each["to"] for each in answer.get("query", {}).get(kind, ())}
    for part in pages_in(answer):
        known = pages.get(title := part.get("title", ""), {})
        aliases = [*known.get("redirects", ()), *part.get("redirects", ())]
        pages[title] = part | known | {"redirects": aliases}


def _record(name: str, adds: int) -> Json:
    return {"name": name, "adds": adds, "uses": [], "redirects": []}


def _name_of(page: Json) -> str:
    """The name by which wikitext calls a page."""
    prefix = {_MAIN: ":", TEMPLATE_NAMESPACE: "", _MODULE: "Module:"}.get(page["ns"])
    title: str = page["title"]
    if prefix is None:
        return title
    return prefix + (title if page["ns"] == _MAIN else _without_namespace(title))
