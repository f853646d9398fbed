"""A page as the API's replies describe it, and as the crawl records it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import islice
from typing import Any

from crawler.frames import Draws, Page
from crawler.sources.base import MOST_NODE_NUMBER
from crawler.sources.mediawiki.api import Json, flag, merged
from crawler.sources.mediawiki.facts import Facts
from crawler.sources.mediawiki.pricing import in_links_kept
from storage.errors import InputError

AGE = "days_since_edit"
_FACTS = {"pageid", "ns", "title", "missing", "length", "redirect", "pageprops", "revisions"}
_FACTS |= {"protection", "talkid"}
_LISTS = frozenset(("templates", "coordinates", "langlinks"))


@dataclass(slots=True)
class WikiPage:
    facts: Json = field(default_factory=dict)
    link_titles: list[str] = field(default_factory=list)
    # Each neighbour's id, and whether it is a redirect. In-links are in the wiki's order.
    out_links: dict[int, bool] = field(default_factory=dict)
    in_links: dict[int, bool] = field(default_factory=dict)
    has_more_in_links: bool = False
    redirects: set[int] = field(default_factory=set)
    categories: set[str] = field(default_factory=set)
    points_at_article: bool = False

    @property
    def is_redirect(self) -> bool:
        return flag(self.facts, "redirect")

    def absorb(self, part: Json) -> None:
        """Sizes and properties come in the first reply only, and any list may be absent."""
        self.facts = {name: part[name] for name in _FACTS if name in part} | self.facts
        for name in _LISTS.intersection(part):
            self.facts[name] = [*self.facts.get(name, ()), *part[name]]
        if projects := part.get("pageassessments"):
            self.facts["pageassessments"] = self.facts.get("pageassessments", {}) | projects
        self.link_titles += [link["title"] for link in part.get("links", [])]
        self.add_in_links(part.get("linkshere", []))
        self.redirects.update(row["pageid"] for row in part.get("redirects", []))
        self.categories.update(row["title"] for row in part.get("categories", []))

    def add_in_links(self, rows: Iterable[Json]) -> None:
        self.in_links.update((row["pageid"], flag(row, "redirect")) for row in rows)


def absorb_into(pages: dict[int, WikiPage], parts: Iterable[Json]) -> None:
    for part in parts:
        if part["pageid"] not in pages:
            pages[part["pageid"]] = WikiPage()
        pages[part["pageid"]].absorb(part)


@dataclass(frozen=True)
class Recorder:
    """What is recorded of a page: the same whether it is visited, drawn or listed."""

    categories: Mapping[str, str]  # the property for each, by its title
    last_edit: bool
    facts: Facts = field(default_factory=Facts)
    more: Sequence[Mapping[str, str]] = ()  # parameters for what others take from the replies

    def params(self, *modules: str) -> dict[str, str]:
        """Ask for the properties, and for these further modules."""
        params, asked = {"ppprop": "disambiguation"}, ["info", "pageprops", *modules]
        if self.categories:
            asked.append("categories")
            params |= {"clcategories": "|".join(self.categories), "cllimit": "max"}
        if self.last_edit:
            asked.append("revisions")
            params["rvprop"] = "timestamp"
        return merged({"prop": "|".join(asked), **params}, *self.facts.params, *self.more)

    def page(self, page: WikiPage, hub_limit: int | None) -> Page:
        own_id, in_links, kept = page.facts["pageid"], page.in_links, in_links_kept(hub_limit)
        cut = page.has_more_in_links or len(in_links) > kept
        if cut:
            in_links = dict(islice(in_links.items(), kept)) | dict.fromkeys(page.redirects, True)
        neighbours = page.out_links | in_links
        neighbours.pop(own_id, None)
        _refuse_large_ids([own_id, *neighbours])
        out_links = page.out_links.keys() - {own_id}
        return Page(
            sorted(neighbours, key=lambda index: (neighbours[index], index)),
            self._properties(page),
            title=page.facts["title"],
            cut=cut,
            minor=sum(neighbours.values()),
            is_minor=page.is_redirect,
            owns=0 if page.is_redirect else len(page.redirects),
            owned=page.points_at_article,
            link_ends=2 * len(out_links) - len(out_links & in_links.keys()),
        )

    def draws(self, pages: Sequence[WikiPage], share: float | None) -> Draws:
        keys, rows = [page.facts["pageid"] for page in pages], list(map(self._properties, pages))
        _refuse_large_ids(keys)
        names = dict.fromkeys(name for row in rows for name in row)
        columns = {name: [row.get(name) for row in rows] for name in names}
        return Draws(keys, columns, titles=[page.facts["title"] for page in pages], share=share)

    def _properties(self, page: WikiPage) -> dict[str, Any]:
        properties = {
            "bytes": page.facts.get("length"),
            "redirect": page.is_redirect,
            "disambiguation": "disambiguation" in page.facts.get("pageprops", {}),
        }
        for title, name in self.categories.items():
            properties[name] = title in page.categories
        properties |= self.facts.of(page.facts)
        for revision in page.facts.get("revisions", [])[:1] if self.last_edit else ():
            age = datetime.now(UTC) - datetime.fromisoformat(revision["timestamp"])
            properties |= {"last_edit": revision["timestamp"], AGE: age.days}
        return properties


def _refuse_large_ids(ids: Iterable[int]) -> None:
    if max(ids, default=0) > MOST_NODE_NUMBER:
        raise InputError(f"This wiki has page ids above {MOST_NODE_NUMBER:,}, the limit.")
