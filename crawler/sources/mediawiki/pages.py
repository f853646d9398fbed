"""A page as the API's replies describe it, and as the crawl records it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import ClassVar

from crawler.frames import Draws, Page
from crawler.sources.base import MOST_NODE_NUMBER
from crawler.sources.mediawiki.api import Json, flag, merged
from crawler.sources.mediawiki.facts import Facts
from crawler.sources.mediawiki.pricing import in_links_kept
from storage.errors import InputError

_OF_LINKS = ("links", "linkshere", "redirects")


@dataclass(slots=True)
class WikiPage:
    facts: Json = field(default_factory=dict)
    link_titles: list[str] = field(default_factory=list)
    # Each neighbour's id, and whether it is a redirect. In-links are in the wiki's order.
    out_links: dict[int, bool] = field(default_factory=dict)
    in_links: dict[int, bool] = field(default_factory=dict)
    has_more_in_links: bool = False
    redirects: set[int] = field(default_factory=set)
    points_at_article: bool = False

    @property
    def is_redirect(self) -> bool:
        return flag(self.facts, "redirect")

    def absorb(self, part: Json) -> None:
        """Take in what one more reply says of the page."""
        facts = {name: value for name, value in part.items() if name not in _OF_LINKS}
        self.facts = _continued(self.facts, facts) if self.facts else facts
        self.link_titles += [link["title"] for link in part.get("links", ())]
        self.add_in_links(part.get("linkshere", ()))
        self.redirects.update([row["pageid"] for row in part.get("redirects", ())])

    def add_in_links(self, rows: Iterable[Json]) -> None:
        self.in_links.update(
            {row["pageid"]: row.get("redirect", False) is not False for row in rows}
        )


def absorb_into(pages: dict[int, WikiPage], parts: Iterable[Json]) -> None:
    """Add what a reply says of pages and their links to what earlier ones said."""
    for part in parts:
        if part["pageid"] not in pages:
            pages[part["pageid"]] = WikiPage()
        pages[part["pageid"]].absorb(part)


def merge_into(pages: dict[int, Json], parts: Iterable[Json]) -> None:
    """The same for a reply without links, of which the API's own records are enough."""
    for part in parts:
        if (known := pages.setdefault(part["pageid"], part)) is not part:
            pages[part["pageid"]] = _continued(known, part)


def _continued(known: Json, part: Json) -> Json:
    """A page's record from two replies. Lists and tables go on, and the first value stands."""
    joined = part | known
    for name in known.keys() & part.keys():
        if isinstance(known[name], list) and isinstance(part[name], list):
            joined[name] = known[name] + part[name]
        elif isinstance(known[name], dict) and isinstance(part[name], dict):
            joined[name] = known[name] | part[name]
    return joined


@dataclass(frozen=True)
class Recorder:
    """What is recorded of a page: the same whether it is visited, drawn or listed."""

    facts: Facts = field(default_factory=Facts)
    more: Sequence[Mapping[str, str]] = ()  # parameters for what others take from the replies
    keeps_redirects: ClassVar[bool] = True

    def params(self, *modules: str) -> dict[str, str]:
        """The query for the properties, and for these further modules."""
        return merged(*self.facts.params, *({"prop": each} for each in modules), *self.more)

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
            sorted(sorted(neighbours), key=neighbours.__getitem__),  # the redirects go last
            {name: value for name, (value,) in self.facts.columns([page.facts]).items()},
            title=page.facts["title"],
            cut=cut,
            minor=sum(neighbours.values()),
            is_minor=page.is_redirect,
            owns=0 if page.is_redirect else len(page.redirects),
            owned=page.points_at_article,
            link_ends=2 * len(out_links) - len(out_links & in_links.keys()),
        )

    def draws(self, pages: Sequence[Json], share: float | None) -> Draws:
        keys, titles = [page["pageid"] for page in pages], [page["title"] for page in pages]
        _refuse_large_ids(keys)
        return Draws(keys, self.facts.columns(pages) if pages else {}, titles=titles, share=share)


def _refuse_large_ids(ids: Iterable[int]) -> None:
    if max(ids, default=0) > MOST_NODE_NUMBER:
        raise InputError(f"This wiki has page ids above {MOST_NODE_NUMBER:,}, the limit.")
