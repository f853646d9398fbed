"""The further facts about a page that --facts can name."""

import builtins
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from storage.network import Property
from storage.phases import TEXT

Json = dict[str, Any]  # the options import this module, and the API's is slow to import
TEMPLATE = "template:"
REDIRECT = Property("redirect", "Redirects, as a share")
DISAMBIGUATION = Property("disambiguation", "Disambiguation pages")


class Fact(NamedTuple):
    property: Property
    params: Mapping[str, str]
    value: Callable[[Json], Any]  # from the page, as the replies describe it
    extension: str = ""  # without which it is unknown

    @builtins.property
    def costs_requests(self) -> bool:
        """Whether it does, and so is read only for the pages whose text is."""
        return self.property.phase == TEXT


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


def needs_text(named: Collection[str]) -> bool:
    return any(FACTS[name].costs_requests for name in FACTS.keys() & named)


def _uses(title: str) -> Callable[[Json], bool]:
    return lambda page: any(row["title"] == title for row in page.get("templates", ()))


class Facts:
    def __init__(
        self,
        named: Collection[str] = (),
        extensions: Collection[str] = (),
        templates: Mapping[str, str] | None = None,
    ) -> None:
        wanted = [fact for name, fact in FACTS.items() if name in named]
        self.unknown = [fact for fact in wanted if fact.extension not in ("", *extensions)]
        known = [fact for fact in wanted if fact not in self.unknown]
        for title, name in (templates or {}).items():
            params = {"prop": "templates", "tltemplates": title, "tllimit": "max"}
            known.append(Fact(of_articles(name), params, _uses(title)))
        self.are_flags = {f.property.name: not f.costs_requests for f in (*known, *self.unknown)}
        self._free = [fact for fact in known if not fact.costs_requests]
        self._costly = [fact for fact in known if fact.costs_requests]
        self.params = [fact.params for fact in self._free]
        self.subsample_params = [fact.params for fact in self._costly]

    def of(self, page: Json) -> dict[str, Any]:
        unknown = {fact.property.name: None for fact in self.unknown}
        return {fact.property.name: fact.value(page) for fact in self._free} | unknown

    def of_subsample(self, page: Json) -> dict[str, Any]:
        return {fact.property.name: fact.value(page) for fact in self._costly}

    def cautions(self) -> list[dict[str, Any]]:
        lacking = ", ".join(f"{fact.extension} for {fact.property.name}" for fact in self.unknown)
        message = f"What needs an extension that this wiki lacks is unknown, not 0: {lacking}."
        return [{"code": "absent_extension", "message": message, "serious": False}] * bool(lacking)
