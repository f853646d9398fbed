"""What is particular to a website: HTML, kinds of page, broken links, and what was left out."""

from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np

from crawler.sources.site.base import EXTERNAL_LINKS, HTML_BYTES, NOINDEX
from crawler.sources.site.urls import normalise
from inference.data.arrays import Array
from inference.data.units import Units
from inference.variance import Range
from storage.network import Property
from walkcensus.analysis.caution import Caution
from walkcensus.analysis.content.plain import visible_text
from walkcensus.analysis.designs.layers_kinds import has_urls, kind_columns, layout_of
from walkcensus.analysis.run import Run
from walkcensus.analysis.sites.broken import broken_links
from walkcensus.analysis.sites.omissions import omissions
from walkcensus.findings import KindOfPage
from walkcensus.questions.networks import Profile
from walkcensus.questions.question import FRACTION, MEAN_MUTUAL_DEGREE, Derived, Question, of_links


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
