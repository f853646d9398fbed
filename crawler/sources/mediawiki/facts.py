"""The properties of a wiki's pages: each with its declaration, its query and its value.

A new one is an entry of `ALWAYS`, or of `FACTS` if --facts is to name it.
"""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any, NamedTuple

from storage.network import BYTES, TEXT, Property, Unit

Json = dict[str, Any]  # the options import this module, and the API's is slow to import
TEMPLATE = "template:"
REDIRECT = Property(
    "redirect", "Redirects, as a share", sides=("are redirects", "are not redirects")
)
DISAMBIGUATION = Property(
    "disambiguation",
    "Disambiguation pages, of all pages",
    definition="the wiki's own mark of a disambiguation page",
    sides=("are disambiguation pages", "are not disambiguation pages"),
)
AGE = "days_since_edit"
OF_WIKITEXT = ", in the wikitext"  # ends the label of a figure that lacks what templates add


class Fact(NamedTuple):
    property: Property
    params: Mapping[str, str]
    value: Callable[[Json], Any]  # from the page, as the replies describe it
    extension: str = ""  # without which it is unknown


def of_articles(name: str, label: str = "", phase: str = "") -> Property:
    """A property that is told of articles alone, since redirects would dilute it."""
    return Property(name, label, phase=phase, unless=REDIRECT.name, least=0)


def _has_pageprop(*names: str) -> Callable[[Json], bool]:
    return lambda page: not page.get("pageprops", {}).keys().isdisjoint(names)


def _is_protected(page: Json) -> bool:
    return any(each.get("type") == "edit" for each in page.get("protection", ()))


def _quality(page: Json) -> str:
    """Each project gives its own class, so this is the commonest."""
    projects = page.get("pageassessments") or {}
    classes = sorted(filter(None, (each.get("class") for each in projects.values())))
    return str(Counter(classes).most_common(1)[0][0]) if classes else "unassessed"


def _last_edit(page: Json) -> str | None:
    return next((str(each["timestamp"]) for each in page.get("revisions", ())), None)


def _days_since_edit(page: Json) -> int | None:
    edited = _last_edit(page)
    return (datetime.now(UTC) - datetime.fromisoformat(edited)).days if edited else None


ALWAYS = (
    Fact(BYTES, {"prop": "info"}, lambda page: page.get("length")),
    # True is `true` in the API's second format, and the empty string in its first.
    Fact(REDIRECT, {"prop": "info"}, lambda page: page.get("redirect", False) is not False),
    Fact(
        DISAMBIGUATION,
        {"prop": "pageprops", "ppprop": "disambiguation"},
        lambda page: "disambiguation" in page.get("pageprops", ()),
    ),
)
_OF_THE_LAST_EDIT = {"prop": "revisions", "rvprop": "timestamp"}
LAST_EDIT = (
    Fact(Property("last_edit"), _OF_THE_LAST_EDIT, _last_edit),
    Fact(
        of_articles(AGE, "Days since an article's last edit"), _OF_THE_LAST_EDIT, _days_since_edit
    ),
)
# Those in the phase of the text cost requests, so only the pages whose text is read get them.
FACTS = {
    "wikidata": Fact(
        of_articles("wikidata_item", "Articles with a Wikidata item"),
        {"prop": "pageprops", "ppprop": "wikibase_item"},
        _has_pageprop("wikibase_item"),
        "WikibaseClient",
    ),
    "image": Fact(
        of_articles("lead_image", "Articles with a lead image"),
        {"prop": "pageprops", "ppprop": "page_image_free|page_image"},
        _has_pageprop("page_image_free", "page_image"),
        "PageImages",
    ),
    "coordinates": Fact(
        of_articles("coordinates", "Articles with coordinates"),
        {"prop": "coordinates", "colimit": "max"},
        lambda page: bool(page.get("coordinates")),
        "GeoData",
    ),
    "protection": Fact(
        of_articles("protected", "Protected articles"),
        {"prop": "info", "inprop": "protection"},
        _is_protected,
    ),
    "talk": Fact(
        of_articles("talk_page", "Articles with a talk page"),
        {"prop": "info", "inprop": "talkid"},
        lambda page: "talkid" in page,
    ),
    "languages": Fact(
        of_articles("language_links", "Language links per article", TEXT),
        {"prop": "langlinks", "lllimit": "max"},
        lambda page: len(page.get("langlinks", ())),
    ),
    "quality": Fact(
        of_articles("quality", phase=TEXT),
        {"prop": "pageassessments", "palimit": "max"},
        _quality,
        "PageAssessments",
    ),
}


def _of_an_article(name: str, label: str, definition: str) -> Property:
    counts = name.replace("_", " ")
    return replace(of_articles(name, label, TEXT), definition=definition, counts=counts)


WORDS = _of_an_article(
    "words",
    "Words per article",
    "words of running text, headings, lists and tables, without templates, references, captions"
    " and markup",
)


# As the wiki shows them, with what templates add.
SHOWN = {
    each.name: each
    for each in (
        _of_an_article(
            "references", "References per article", "footnote marks, also those that repeat one"
        ),
        _of_an_article("footnotes", "Distinct footnotes per article", "footnotes, each only once"),
        _of_an_article(
            "files",
            "Files per article",
            "distinct files that an article shows and names, without the icons of templates",
        ),
        _of_an_article(
            "categories", "Categories per article", "categories, without the hidden ones"
        ),
        _of_an_article(
            "external_links", "External links per article", "distinct URLs that an article links to"
        ),
        Property(
            "no_references",
            "Articles with no reference",
            Unit.SHARE,
            "no footnote mark, among the articles that are not disambiguation pages",
            TEXT,
            DISAMBIGUATION.name,
            least=0,
            sides=("have no reference", "have a reference or are disambiguation pages"),
        ),
    )
}


def _of_wikitext(shown: Property, definition: str = "") -> Property:
    """The same as far as an article's own wikitext tells."""
    definition = f"{definition or shown.definition}, in the wikitext alone"
    return replace(shown, label=shown.label + OF_WIKITEXT, definition=definition)


MEASURES = (
    WORDS,
    _of_wikitext(SHOWN["references"]),
    _of_wikitext(SHOWN["footnotes"]),
    _of_an_article("sections", "Sections per article", "headings of any level"),
    _of_wikitext(SHOWN["files"], "embedded files and lines of galleries"),
    _of_an_article(
        "templates",
        "Templates per article",
        "calls of templates, also within others, without parser functions and variables",
    ),
    _of_wikitext(SHOWN["categories"], "distinct categories"),
    _of_wikitext(SHOWN["external_links"], "URLs, bare or in brackets, also within templates"),
)


NO_REFERENCES = _of_wikitext(SHOWN["no_references"])


def in_a_category(name: str, title: str, *, is_shown: bool) -> Property:
    """The flag for a --category that is asked of stored pages."""
    words = title.replace("{", "{{").replace("}", "}}")
    found = _of_an_article(name, f"Articles directly in {words}", f"membership of {title}")
    found = replace(found, counts="", sides=(f"are in {title}", f"are not in {title}"))
    return found if is_shown else _of_wikitext(found)


def needs_text(named: Collection[str]) -> bool:
    return any(FACTS[name].property.phase == TEXT for name in FACTS.keys() & named)


def _membership(name: str, label: str, module: str, title: str, params: dict[str, str]) -> Fact:
    def value(page: Json) -> bool:
        return any(row["title"] == title for row in page.get(module, ()))

    return Fact(of_articles(name, label), {"prop": module, **params}, value)


def in_category(title: str, name: str) -> Fact:
    params = {"clcategories": title, "cllimit": "max"}
    return _membership(name, f"Articles directly in {title}", "categories", title, params)


def uses_template(title: str, name: str) -> Fact:
    params = {"tltemplates": title, "tllimit": "max"}
    return _membership(name, f"Articles that use {title}", "templates", title, params)


class Facts:
    """What one run records of each page. `chosen` are facts that the user's options made."""

    def __init__(
        self,
        named: Collection[str] = (),
        extensions: Collection[str] = (),
        chosen: Sequence[Fact] = (),
    ) -> None:
        wanted = [fact for name, fact in FACTS.items() if name in named]
        self._unknown = [fact for fact in wanted if fact.extension not in ("", *extensions)]
        known = [*ALWAYS, *chosen, *(fact for fact in wanted if fact not in self._unknown)]
        self._asked = [fact.property for fact in (*wanted, *chosen) if fact.property.unless]
        self._labelled = [fact.property for fact in chosen if fact.property.label]
        self._free = [fact for fact in known if fact.property.phase != TEXT]
        self._costly = [fact for fact in known if fact.property.phase == TEXT]
        self.params = [fact.params for fact in self._free]
        self.subsample_params = [fact.params for fact in self._costly]

    def columns(self, pages: Sequence[Json]) -> dict[str, list[Any]]:
        """The properties that every page gets, with a value for each of these."""
        known = {fact.property.name: list(map(fact.value, pages)) for fact in self._free}
        return known | {fact.property.name: [None] * len(pages) for fact in self._unknown}

    def of_subsample(self, page: Json) -> dict[str, Any]:
        return {fact.property.name: fact.value(page) for fact in self._costly}

    def describe(self) -> dict[str, Any]:
        """The fields of `Network` that tell an analysis which facts were asked for."""
        return {
            "facts": {each.name: not (each.phase or each.name == AGE) for each in self._asked},
            "fact_labels": {each.name: each.label for each in self._labelled},
        }

    def cautions(self) -> list[dict[str, Any]]:
        lacking = ", ".join(f"{fact.extension} for {fact.property.name}" for fact in self._unknown)
        message = f"What needs an extension that this wiki lacks is unknown, not 0: {lacking}."
        caution = {"code": "absent_extension", "message": message, "serious": False}
        return [caution] if lacking else []
