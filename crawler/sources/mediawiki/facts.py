"""The further facts about a page that --facts can name."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

Json = dict[str, Any]  # the options import this module, and the API's is slow to import
TEMPLATE = "template:"


class Fact(NamedTuple):
    property: str
    params: Mapping[str, str]
    value: Callable[[Json], Any]  # from the page, as the replies describe it
    extension: str = ""  # without which it is unknown
    costs_requests: bool = False  # so only the pages whose text is read have it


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
        "wikidata_item",
        {"prop": "pageprops", "ppprop": "wikibase_item"},
        _has_pageprop("wikibase_item"),
        "WikibaseClient",
    ),
    "image": Fact(
        "lead_image",
        {"prop": "pageprops", "ppprop": "page_image_free|page_image"},
        _has_pageprop("page_image_free", "page_image"),
        "PageImages",
    ),
    "coordinates": Fact(
        "coordinates",
        {"prop": "coordinates", "colimit": "max"},
        lambda page: bool(page.get("coordinates")),
        "GeoData",
    ),
    "protection": Fact("protected", {"prop": "info", "inprop": "protection"}, _is_protected),
    "talk": Fact("talk_page", {"prop": "info", "inprop": "talkid"}, lambda page: "talkid" in page),
    "languages": Fact(
        "language_links",
        {"prop": "langlinks", "lllimit": "max"},
        lambda page: len(page.get("langlinks", ())),
        costs_requests=True,
    ),
    "quality": Fact(
        "quality",
        {"prop": "pageassessments", "palimit": "max"},
        _quality,
        "PageAssessments",
        costs_requests=True,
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
            known.append(Fact(name, params, _uses(title)))
        self.are_flags = {f.property: not f.costs_requests for f in (*known, *self.unknown)}
        self._free = [fact for fact in known if not fact.costs_requests]
        self._costly = [fact for fact in known if fact.costs_requests]
        self.params = [fact.params for fact in self._free]
        self.subsample_params = [fact.params for fact in self._costly]

    def of(self, page: Json) -> dict[str, Any]:
        unknown = {fact.property: None for fact in self.unknown}
        return {fact.property: fact.value(page) for fact in self._free} | unknown

    def of_subsample(self, page: Json) -> dict[str, Any]:
        return {fact.property: fact.value(page) for fact in self._costly}

    def cautions(self) -> list[dict[str, Any]]:
        lacking = ", ".join(f"{fact.extension} for {fact.property}" for fact in self.unknown)
        message = f"What needs an extension that this wiki lacks is unknown, not 0: {lacking}."
        return [{"code": "absent_extension", "message": message, "serious": False}] * bool(lacking)
