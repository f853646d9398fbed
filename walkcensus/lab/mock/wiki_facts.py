"""Pages' templates, categories, language links and the like, and what the wiki says of itself."""

import re
from collections.abc import Mapping
from itertools import compress
from typing import Any

from walkcensus.lab.mock.pages import Pages
from walkcensus.lab.mock.wiki_lists import MOST_ROWS, ApiError
from walkcensus.lab.models.texts import ENGLISH, as_title

Json = dict[str, Any]

ROW_PROPS = {
    "templates": "tl",
    "categories": "cl",
    "langlinks": "ll",
    "coordinates": "co",
    "pageassessments": "pa",
}
EXTENSION_OF = {"coordinates": "GeoData", "pageassessments": "PageAssessments"}
_LANGUAGES = ("de", "en", "es", "et", "fi", "fr", "ja", "ru")
_NAMESPACES = {"file": 6, "template": 10, "category": 14}


def add_info(pages: Pages, described: dict[int, Json], params: Mapping[str, str]) -> None:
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


def add_page_props(pages: Pages, described: dict[int, Json], params: Mapping[str, str]) -> None:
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

    def __init__(self, pages: Pages, params: Mapping[str, str], module: str) -> None:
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
            rows = self._rows(node)[skipped:]
            if kept := rows[:room]:
                described[node][module] = dict(kept) if module == "pageassessments" else kept
            if len(rows) > room:
                self.token = f"{node}|{skipped + room}"
                return
            room -= len(rows)

    def _rows(self, node: int) -> list[Any]:
        pages, wiki = self._pages, self._pages.wiki
        match self._module:
            case "templates":
                return self._titles("template", wiki.texts.templates(node), "tltemplates")
            case "categories":
                added = [t.partition(":")[2] for t, own in pages.categories.items() if node in own]
                return self._titles("category", wiki.texts.categories(node) + added, "clcategories")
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


def site_info(pages: Pages, params: Mapping[str, str]) -> Json:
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
