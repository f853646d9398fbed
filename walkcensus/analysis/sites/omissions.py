"""What a site's count leaves out: links that may not be followed, and pages that need a browser."""

from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

from crawler.frames import Page
from inference.data.arrays import Array
from storage.site_marks import ACTION, FORBIDDEN, NOFOLLOW, ONE_SHELL, SHELL, SOFT_404
from walkcensus.analysis.caution import Caution
from walkcensus.analysis.run import Run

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
        """Its values, on the pages that have one."""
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
