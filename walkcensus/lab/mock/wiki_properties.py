"""What the API says of a page beside its links: its templates and the like, and its revisions."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime
from itertools import compress
from typing import Any

from walkcensus.lab.mock.pages import ServedPages
from walkcensus.lab.mock.rendering import external_urls, linked
from walkcensus.lab.mock.wiki_lists import MOST_ROWS, ApiError
from walkcensus.lab.models.texts import ENGLISH, KnownRevision, as_title, seconds

Json = dict[str, Any]

ROW_PROPS = {
    "templates": "tl",
    "categories": "cl",
    "images": "im",
    "extlinks": "el",
    "langlinks": "ll",
    "coordinates": "co",
    "pageassessments": "pa",
}
EXTENSION_OF = {"coordinates": "GeoData", "pageassessments": "PageAssessments"}
_LANGUAGES = ("de", "en", "es", "et", "fi", "fr", "ja", "ru")
_NAMESPACES = {"file": 6, "template": 10, "category": 14}


def add_info(pages: ServedPages, described: dict[int, Json], params: Mapping[str, str]) -> None:
    nodes, asked = list(described), params.get("inprop", "").split("|")
    sizes, model = pages.values(nodes, "bytes"), pages.content_models.get
    for (node, page), size in zip(described.items(), sizes, strict=True):
        page["contentmodel"], page["length"] = model(node, "wikitext"), size
    for node in compress(nodes, pages.values(nodes, "redirect")):
        described[node]["redirect"] = True
    rule = {"type": "edit", "level": "autoconfirmed", "expiry": "infinity"}
    for node in nodes if "protection" in asked else ():
        described[node]["protection"] = [rule] if pages.wiki.facts["protected"][node] else []
    for node in compress(nodes, pages.wiki.facts["talk"][nodes]) if "talkid" in asked else ():
        described[node]["talkid"] = 10**9 + node


def add_page_props(
    pages: ServedPages, described: dict[int, Json], params: Mapping[str, str]
) -> None:
    nodes = list(described)
    for node in compress(nodes, pages.values(nodes, "disambiguation")):
        described[node]["pageprops"] = {"disambiguation": ""}
    for name, extension, fact, value in (
        ("wikibase_item", "WikibaseClient", "wikidata", "Q{}"),
        ("page_image_free", "PageImages", "lead_image", "Lead_{}.jpg"),
    ):
        if name in params.get("ppprop", name).split("|") and extension in pages.extensions:
            for node in compress(nodes, pages.wiki.facts[fact][nodes]):
                described[node].setdefault("pageprops", {})[name] = value.format(node + 1)


class Rows:
    """A module whose limit of rows is shared by all the pages of a request."""

    def __init__(self, pages: ServedPages, params: Mapping[str, str], module: str) -> None:
        self._pages, self._params, self._module = pages, params, module
        self.token_name = f"{ROW_PROPS[module]}continue"
        self.token: str | None = None

    def add_to(self, described: dict[int, Json]) -> None:
        module, limit = self._module, self._params.get(f"{ROW_PROPS[self._module]}limit", "10")
        room = min(int(limit), MOST_ROWS) if limit.isdecimal() else MOST_ROWS
        given = self._params.get(self.token_name, "0|0")
        if not re.fullmatch(r"[0-9]{1,18}\|[0-9]{1,18}", given):
            raise ApiError("badcontinue", "Invalid continue param.")
        first, done = map(int, given.split("|"))
        for node in sorted(n for n in described if n >= first and self._pages.exists(n)):
            skipped = done if node == first else 0
            rows = self.of(node)[skipped:]
            if kept := rows[:room]:
                described[node][module] = dict(kept) if module == "pageassessments" else kept
            if len(rows) > room:
                self.token = f"{node}|{skipped + room}"
                return
            room -= len(rows)

    def of(self, node: int) -> list[Any]:
        """All the rows of one page."""
        pages, wiki = self._pages, self._pages.wiki
        match self._module:
            case "templates":
                return self._titles("template", wiki.texts.templates(node), "tltemplates")
            case "categories":
                added = [t.partition(":")[2] for t, own in pages.categories.items() if node in own]
                # Writing an article is slow, and draws ask for the categories of hundreds.
                is_plain = not (pages.template_sources or node in pages.rewritten)
                own = wiki.texts.categories(node) if is_plain else linked(pages, node, "category")
                rows = self._titles("category", own + added, "clcategories")
                for row in rows if "hidden" in self._params.get("clprop", "") else ():
                    row["hidden"] = row["title"].partition(":")[2] in pages.hidden_categories
                return rows
            case "images":
                return self._titles("file", linked(pages, node, "file"), "imimages")
            case "extlinks":
                return [{"url": url} for url in external_urls(pages, node)]
            case "langlinks":
                numbers = range(wiki.facts["languages"][node])
                return [
                    {"lang": f"x-{number:03}", "title": pages.title(node)} for number in numbers
                ]
            case "coordinates":
                place = {"lat": node % 90, "lon": node % 180, "primary": True, "globe": "earth"}
                return [place] if wiki.facts["coordinates"][node] else []
        grade = {"class": str(wiki.facts["quality"][node]), "importance": "Low"}
        return [(f"Project {n}", grade) for n in range(1 + node % 2) if grade["class"]]

    def _titles(self, kind: str, names: list[str], only: str) -> list[Json]:
        space = self._pages.wiki.texts.names[kind]
        if only in self._params:
            asked = (title.partition(":") for title in self._params[only].split("|"))
            wanted = {as_title(name) for own, _, name in asked if own in (space, ENGLISH[kind])}
            names = [name for name in names if name in wanted]
        return [{"ns": _NAMESPACES[kind], "title": f"{space}:{name}"} for name in names]


def site_info(pages: ServedPages, params: Mapping[str, str]) -> Json:
    general = {
        "sitename": pages.wiki.name,
        "generator": "MediaWiki 1.39 (walkcensus mock)",
        "articlepath": "/wiki/$1",
        "script": "/w/index.php",
        "misermode": True,
    }
    names = pages.wiki.texts.names
    spaces = {
        number: {"id": number, "name": name, "content": number in pages.content_namespaces}
        for number, name in pages.namespace_names.items()
    }
    for kind, number in _NAMESPACES.items():
        own = {"id": number, "name": names[kind], "canonical": ENGLISH[kind]}
        spaces[number] = own | {"content": number in pages.content_namespaces}
    extensions = ["Disambiguator"] * pages.wiki.marks_disambiguation + sorted(pages.extensions)
    redirect = list(dict.fromkeys([names["redirect"], ENGLISH["redirect"]]))
    parts = {
        "general": general | pages.general,
        "statistics": pages.wiki.statistics,
        "extensions": [{"name": name} for name in extensions],
        "namespaces": {str(number): space for number, space in sorted(spaces.items())},
        "namespacealiases": [{"id": 6, "alias": "Image"}],
        "interwikimap": [{"prefix": code, "language": code} for code in _LANGUAGES],
        "extensiontags": ["<pre>", "<nowiki>", "<gallery>", "<ref>", "<references>"],
        "magicwords": [{"name": "redirect", "aliases": redirect, "case-sensitive": False}],
    }
    asked = params.get("siprop", "general").split("|")
    return {name: part for name, part in parts.items() if name in asked}


_MOST_TEXTS = 50
_OF_ONE_PAGE = ("rvlimit", "rvstart", "rvend", "rvstartid")


class Revisions:
    token_name = "rvcontinue"

    def __init__(self, pages: ServedPages, params: Mapping[str, str]) -> None:
        self._pages, self._params = pages, params
        self._fields = params.get("rvprop", "ids|timestamp|flags|comment|user").split("|")
        self.token: str | None = None
        given = params.get(self.token_name, "0|0")
        if not re.fullmatch(r"[0-9]{1,18}\|[0-9]{1,18}", given):
            raise ApiError("badcontinue", "Invalid continue param.")
        self._from = int(given.partition("|")[2])

    def take(self, nodes: list[int], chosen: list[tuple[int, int]]) -> list[tuple[int, Json]]:
        pages, params = self._pages, self._params
        most = _MOST_TEXTS if "content" in self._fields else MOST_ROWS
        if params.get("rvdir") == "newer" or any(name in params for name in _OF_ONE_PAGE):
            if chosen or len(nodes) > 1:
                raise ApiError("invalidparammix", "rvlimit, rvstart and rvdir need a single page.")
            limit = params.get("rvlimit", "10")
            most = min(int(limit), most) if limit.isdecimal() else most
            rows = self._history(nodes[0]) if nodes else []
        else:
            latest = [(node, int(pages.wiki.texts.edits[node]) - 1) for node in nodes]
            rows = [(n, r, pages.wiki.texts.revision(n, r)) for n, r in sorted(chosen or latest)]
        ids = [pages.revision_id(node, number) for node, number, _ in rows]
        taken: list[tuple[int, Json]] = []
        size = 0
        for node, number, revision in rows[ids.index(self._from) if self._from in ids else 0 :]:
            size += revision.size * ("content" in self._fields)
            if len(taken) == most or (taken and size > pages.most_reply_bytes):
                self.token = f"{pages.wiki.page_id(node)}|{pages.revision_id(node, number)}"
                break
            taken.append((node, self._described(node, number, revision)))
        return taken

    def _history(self, node: int) -> list[tuple[int, int, KnownRevision]]:
        way = 1 if self._params.get("rvdir") == "newer" else -1
        rows = [(node, *each) for each in enumerate(self._pages.wiki.texts.history(node))][::way]
        if first := self._pages.revision_with_id(self._params.get("rvstartid", "")):
            rows = [row for row in rows if way * (row[1] - first[1]) >= 0]
        for name, side in (("rvstart", way), ("rvend", -way)):
            if name in self._params:
                edge = _time(name, self._params[name])
                rows = [row for row in rows if side * (row[2].time - edge) >= 0]
        return rows

    def _described(self, node: int, number: int, revision: KnownRevision) -> Json:
        pages, fields = self._pages, self._fields
        own_id = pages.revision_id(node, number)
        is_hidden = own_id in pages.hidden_revisions
        anonymous = {"anon": True} if ":" in revision.user else {}
        time = datetime.fromtimestamp(revision.time, UTC)
        parts: dict[str, Json] = {
            "ids": {"revid": own_id, "parentid": number and pages.revision_id(node, number - 1)},
            "user": {"userhidden": True} if is_hidden else {"user": revision.user, **anonymous},
            "timestamp": {"timestamp": f"{time:%Y-%m-%dT%H:%M:%SZ}"},
            "size": {"size": revision.size},
        }
        found = {key: value for name in fields for key, value in parts.get(name, {}).items()}
        slot: Json = {}
        if "content" in fields or "contentmodel" in fields:
            slot["contentmodel"] = pages.content_model(node)
        if "content" in fields:
            form = "text/x-wiki" if slot["contentmodel"] == "wikitext" else "text/plain"
            text = pages.text(node, number)
            slot = (
                {"texthidden": True}
                if is_hidden
                else slot | {"contentformat": form, "content": text}
            )
        return found | ({"slots": {"main": slot}} if slot and "rvslots" in self._params else slot)


def _time(name: str, given: str) -> int:
    try:
        return seconds(re.sub(r"^([0-9]{8})([0-9]{6})$", r"\1T\2", given))
    except ValueError:
        raise ApiError("badtimestamp", f'Invalid value for timestamp parameter "{name}".') from None
