"""What is particular to a website: HTML, kinds of page, broken links, and what was left out."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np

from crawler.files.markup import text_shown
from crawler.frames import Page
from crawler.isolation import isolated
from crawler.sources.site.base import EXTERNAL_LINKS, HTML_BYTES, NOINDEX
from crawler.sources.site.citing import Cited, cited_by, site_of
from crawler.sources.site.urls import normalise
from inference.arrays import Array
from inference.intervals import Range
from inference.tally import NO_NODE, Nodes
from inference.units import Units
from storage.errors import OverLimitError
from storage.marks import ACTION, BROKEN, FORBIDDEN, NOFOLLOW, ONE_SHELL, SHELL, SOFT_404
from storage.network import TEXT, Property
from walkcensus.cautions import Caution
from walkcensus.findings import KindOfPage
from walkcensus.networks.profile import Profile
from walkcensus.networks.site_kinds import has_urls, kind_columns, layout_of
from walkcensus.questions import FRACTION, MEAN_MUTUAL_DEGREE, Derived, Question, of_links
from walkcensus.run import Run


def visible_text(html: str) -> str | None:
    """Return a line for each block, or None for a page that is over the parser's limits."""
    try:
        return isolated("A stored page", text_shown, html)
    except OverLimitError:
        return None


def broken_links(run: Run) -> list[dict[str, Any]]:
    """Each dead address that was tried, with the pages read that link to it. Most linked first."""
    nodes = run.tally.nodes
    if "_status" not in nodes.property_names:
        return []
    rows = nodes.current_rows()
    dead = rows[is_error(nodes, rows)]
    if not len(dead):
        return []
    rows = rows[nodes["live"][rows] & (nodes["same_as"][rows] == NO_NODE)]
    holders, targets = np.repeat(nodes["ids"][rows], nodes["lengths"][rows]), nodes.links_of(rows)
    is_broken = np.isin(targets, nodes["ids"][dead])
    pages: dict[int, list[str]] = {}
    for target, page in zip(targets[is_broken].tolist(), run.keys(holders[is_broken]), strict=True):
        pages.setdefault(target, []).append(str(page))
    dead_ids = np.array(list(pages), np.int64)
    statuses = nodes.values_of("_status")[nodes.rows(dead_ids)]
    found = [
        {"url": url, "status": status, "pages": sorted(pages[target])}
        for target, url, status in zip(pages, run.keys(dead_ids), statuses, strict=True)
    ]
    return sorted(found, key=lambda link: (-len(link["pages"]), link["url"]))


def is_error(nodes: Nodes, rows: Array) -> Array:
    return _has_status(nodes, rows, *BROKEN)


def is_redirect(nodes: Nodes, rows: Array) -> Array:
    leaves = _has_status(nodes, rows, "out_of_scope", "redirect_loop")
    flags: Array = leaves | (nodes["same_as"][rows] != NO_NODE)
    return flags


def _has_status(nodes: Nodes, rows: Array, *wanted: str) -> Array:
    if "_status" not in nodes.property_names:
        return np.zeros(len(rows), bool)
    return np.isin(nodes.values_of("_status")[rows].astype(str), wanted)


NEEDS_BROWSER = (
    "This site needs a browser: its pages are a shell that scripts fill in, so their HTML shows"
    " neither their links nor which addresses exist. If a part of it is rendered by the server,"
    " give that part as the target."
)
LARGEST_SHARE_OF_SHELLS, NOTABLE_SHARE_OF_SHELLS = 0.5, 0.1
LARGEST_SHARE_SOFT_404 = 0.8
LARGEST_SHARE_NOFOLLOW = 0.5  # new paths, for each name that is known
# For each reason: its warning, what such addresses are, and what can be done.
_WHY = {
    NOFOLLOW: ("links_withheld", "behind nofollow", "The site's owner can give --ignore-nofollow."),
    FORBIDDEN: ("links_withheld", "that robots.txt forbids", "robots.txt is always obeyed."),
    "private": ("links_withheld", "that the server refuses", "They answer 401 or 403."),
    ACTION: (
        "actions_left",
        "that may be actions",
        "Requesting them could log out, delete, vote or buy. If they are only pages, give"
        " --allow-actions.",
    ),
}


def omissions(run: Run) -> Iterator[Caution]:
    if len(run.tally.nodes):
        pages = _Pages(run)
        yield from _unreadable(pages)
        yield from _withheld(pages)


def seen_in(pages: Sequence[Page], origin: str) -> Iterator[Caution]:
    """The same for the few pages that `check` reads."""
    if _need_a_browser(
        [page.properties[SHELL] for page in pages if SHELL in page.properties], len(pages)
    ):
        yield Caution("needs_browser", NEEDS_BROWSER)
    named = {key for page in pages for key in page.neighbours}
    for why in _WHY:
        paths = _likely_pages(page.properties.get(f"_{why}", "") for page in pages)
        if urls := {origin + path for path in paths} - named:
            yield _not_read(why, urls, False)


def _likely_pages(marks: Iterable[str]) -> set[str]:
    """A .txt is worth a request, but not a doubt: Sphinx links each page's source by nofollow."""
    return {path for mark in marks for path in mark.split() if not path.endswith(".txt")}


def _need_a_browser(shells: Collection[float], pages: int) -> bool:
    return len(shells) > LARGEST_SHARE_OF_SHELLS * pages or ONE_SHELL in shells


def _not_read(why: str, urls: set[str], is_serious: bool) -> Caution:
    code, what, remedy = _WHY[why]
    omits = f"{addresses(len(urls))} {what}"
    message = (
        f"Not read: {omits}, such as {min(urls)}. Pages that only those lead to are not counted"
        f" either. {remedy}"
    )
    return Caution(code, message, is_serious, omits)


def addresses(count: int) -> str:
    return f"{count:,} address" + "es" * (count != 1)


class _Pages:
    def __init__(self, run: Run) -> None:
        self.run, self.nodes = run, run.tally.nodes
        self.rows = self.nodes.current_rows()
        self.origin = "/".join(run.network.name.split("/")[:3])

    def marks(self, name: str) -> Array:
        """The values of a mark, on the pages that have one."""
        if name not in self.nodes.property_names:
            return np.empty(0)
        values = self.nodes.values_of(name)[self.rows]
        present: Array = values[values.astype(bool) & (values == values)]
        return present

    def with_status(self, status: str) -> list[str]:
        if "_status" not in self.nodes.property_names:
            return []
        rows = self.rows[self.nodes.values_of("_status")[self.rows] == status]
        return sorted(str(key) for key in self.run.keys(self.nodes["ids"][rows]))


def _unreadable(pages: _Pages) -> Iterator[Caution]:
    shells, live = pages.marks(SHELL), int(pages.nodes["live"][pages.rows].sum())
    if _need_a_browser(shells, live):
        yield Caution("needs_browser", NEEDS_BROWSER)
    elif len(shells):
        yield Caution(
            "script_pages",
            f"{len(shells):,} of the {live:,} pages read are empty until their scripts have run."
            " Equal ones count once, and links that the scripts would add are not followed.",
            serious=len(shells) > NOTABLE_SHARE_OF_SHELLS * live,
            omits=f"what scripts show at {addresses(len(shells))}",
        )
    if dead := pages.with_status(SOFT_404):
        is_most = len(dead) > LARGEST_SHARE_SOFT_404 * (len(dead) + live)
        yield Caution(
            SOFT_404,
            f"The site answers for {addresses(len(dead))}, such as {dead[0]}, as it does for one"
            " that cannot exist, though with no error status. Those count as dead."
            + " They are nearly all that were tried, so it may need a browser."
            * is_most,
            serious=is_most,
        )


def _withheld(pages: _Pages) -> Iterator[Caution]:
    names = pages.run.names
    for why in _WHY:
        paths = _likely_pages(set(pages.marks(f"_{why}")))
        urls = {pages.origin + path for path in paths}
        if why in (NOFOLLOW, ACTION) and urls:
            urls.difference_update(names)  # another link may be followed
        urls.update(pages.with_status(why))
        is_serious = False
        if why == NOFOLLOW and urls:
            # A new query on a known path is mostly a view of a page, and a new path a page.
            new_paths = {url.partition("?")[0] for url in urls}
            new_paths.difference_update(str(name).partition("?")[0] for name in names)
            is_serious = len(new_paths) > LARGEST_SHARE_NOFOLLOW * len(names)
        if urls:
            yield _not_read(why, urls, is_serious)


def _share_of_links_broken(units: Units) -> Array:
    nodes = units.nodes
    has_status = "_status" in nodes.property_names
    broken = nodes.values_of("_status") == "broken" if has_status else ~nodes["live"]
    return units.refused_share(broken)


BROKEN_LINK_SHARE = Question(
    FRACTION,
    *(
        of_links("broken", _share_of_links_broken, Range(0, 1)),
        "broken_link_share",
        "Links that are broken",
    ),
)
REDIRECT_SHARE = Question(FRACTION, Derived("moved"), "redirect_share", "Addresses that redirect")
ERROR_SHARE = Question(FRACTION, Derived("error"), "error_share", "Addresses that give an error")


class SiteProfile(Profile):
    has_addresses = True
    text_options = ("match", "select")
    text_names = ("text", "html")
    citing_phase = TEXT
    listed_by = "a sitemap or the seeds list"
    other_start = (
        "Its links may be made by scripts, lie outside --scope, or be forbidden by robots.txt."
        " Start from another page."
    )
    text_note = "Patterns are sought in a page's visible text; what its scripts add is not seen."
    first = (*Profile.first, EXTERNAL_LINKS)
    of_addresses = (BROKEN_LINK_SHARE, REDIRECT_SHARE, ERROR_SHARE, NOINDEX)
    said_by: ClassVar = {**Profile.said_by, EXTERNAL_LINKS: [BROKEN_LINK_SHARE]}
    shown_at_zero = (*Profile.shown_at_zero, BROKEN_LINK_SHARE)

    @property
    def words(self) -> dict[str, str]:
        if self.network.mutual:
            return super().words | {"counted": "mutually linked pages (not the whole site)"}
        return super().words

    def questions_of_mutual_links(self) -> list[Question]:
        return [MEAN_MUTUAL_DEGREE, BROKEN_LINK_SHARE]

    def further_columns(self, run: Run, ids: Array) -> dict[str, Array]:
        return kind_columns(run, ids) if has_urls(run) and len(ids) else {}

    def kinds(self, run: Run, ids: Array) -> list[tuple[KindOfPage, Array]]:
        if not has_urls(run) or not len(ids):
            return []
        layout, found = layout_of(run, has_addresses=True), []
        kind = layout.kind_of(ids)
        for number in np.unique(kind[kind >= 0]).tolist():
            pattern, example = layout.patterns[number], str(run.keys(ids[kind == number][:1])[0])
            each = KindOfPage(pattern, {}, example=example, exclude=layout.excluding.get(number))
            found.append((each, kind == number))
        return found

    def warnings(self, run: Run) -> Iterable[Caution]:
        return omissions(run)

    def broken_links(self, run: Run) -> list[dict[str, Any]]:
        return broken_links(run)

    def cited(self, run: Run, ids: Array) -> Iterator[tuple[int, Cited]]:
        options = run.settings.source_options
        names = (run.network.name, run.settings.target, *options.get("alias", ()))
        own = {site_of(each if "://" in each else f"https://{each}") for each in names}
        for stored in run.contents.texts(ids.tolist()):
            url, html = str(run.names[stored.page]), stored.text
            if html is not None:
                with suppress(OverLimitError):
                    found = isolated(
                        "A stored page", cited_by, url, html, own, options.get("region")
                    )
                    yield stored.page, found

    def readable(self, text: str) -> str | None:
        return visible_text(text)

    searched = readable

    def way_to_text(self, run: Run) -> str:
        return (
            "Read the pages again with `walkcensus resume RUN --text`, or crawl anew without"
            " --no-text."
        )

    def plain_name(self, name: str) -> str:
        return name

    def loose_name(self, name: str) -> str:
        return normalise(name) or name

    def _own_properties(self) -> Iterable[Property]:
        return HTML_BYTES, EXTERNAL_LINKS, NOINDEX
