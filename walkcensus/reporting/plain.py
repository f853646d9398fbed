"""Estimates for a reader who does not know their keys: plain names, and shares as percentages."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from inference.estimators.base import is_flag
from inference.intervals import Estimate
from walkcensus.analysis.catalogue import estimate_name
from walkcensus.analysis.findings import DISTRIBUTION, Findings
from walkcensus.reporting.text import interval_text, is_exact, value_text
from walkcensus.wording import number

_NAMES = {
    "size": "Number of {nouns}",
    "share": "Share of all {nouns}",
    "all_pages": "All {nouns}, linked or not",
    "outside_share": "Share not joined to the start",
    "articles": "Articles",
    "redirects": "Redirects",
    "redirect_fraction": "Share that are redirects",
    "disambiguation_fraction": "Share that are disambiguation pages",
    "mean_bytes": "Mean size, in bytes",
    "mean_article_bytes": "Article bytes per page, redirects counting 0",
    "article_bytes": "Total size of the articles, in bytes",
    "mean_degree": "Mean number of neighbours",
    "mean_mutual_degree": "Mean number of mutual links",
    "edges": "Linked pairs",
    "broken_link_share": "Share of links that are broken",
    "listed_dead_share": "Share of listed URLs that are dead",
    "listed_duplicate_share": "Share of listed URLs that are duplicates",
    "unlisted": "Reached {nouns} that are not listed",
    "mean_clustering": "Mean clustering coefficient",
    "mean_neighbour_degree": "Mean degree of the neighbours",
    "mean_strength": "Mean total weight of links",
    "mean_square_degree": "Mean of the squared degree",
    "epidemic_threshold": "Epidemic threshold",
    "degree_exponent": "Exponent of the degree tail",
}
_DIRECTED = {"mean_degree": "Mean number of out-links", "edges": "Links"}
_OPENING = ("size", "share", "all_pages", "outside_share", "articles", "redirects")
_HIGHLIGHTS = ("size", "articles", "redirect_fraction", "mean_degree", "edges")
_MOST_HIGHLIGHTS = 4
_NUMBER = re.compile(r"(-?)(\d[\d,.]*(?:e[-+]\d+)?)")
_STATISTIC = re.compile(r"(mean|total|p[\d.]+)(?:_(.+)|\((.+)\))", re.DOTALL)


@dataclass(frozen=True)
class Quantity:
    key: str
    name: str
    is_share: bool
    is_asked: bool = False  # by the user's own labels or questions

    def value(self, estimate: Estimate, sign: str = "") -> str:
        text = value_text(self._shown(estimate), self._digits(sign))
        if self.is_share and is_exact(estimate):
            text = number(self._shown(estimate).value, 3)
        return self._dressed(text, sign)

    def interval(self, estimate: Estimate, sign: str = "") -> str:
        return self._dressed(interval_text(self._shown(estimate), self._digits(sign)), sign)

    def _digits(self, sign: str) -> int:
        return 3 if self.is_share or sign or not self.key else 4

    def _shown(self, estimate: Estimate) -> Estimate:
        return estimate.mapped(lambda share: 100 * share) if self.is_share else estimate

    def _dressed(self, text: str, sign: str) -> str:
        def dressed(found: re.Match[str]) -> str:
            lead = "−" if found[1] else sign * bool(found[2].strip("0."))
            return lead + found[2] + "%" * self.is_share

        return _NUMBER.sub(dressed, text)


Row = tuple[Quantity, Estimate]


def rows(result: Findings, title: str, estimates: Mapping[str, Estimate]) -> list[Row]:
    """Size comes first, then what was asked for, then make-up, and links last."""
    if title.startswith(DISTRIBUTION):
        return [(Quantity("", label, is_share=True), each) for label, each in estimates.items()]
    asked, order = dict(_asked(result)), list(_NAMES)

    def place(key: str) -> tuple[int, int]:
        if key in _OPENING[:2] or key in asked:
            return 0 if key in _OPENING else 1, 0
        return 2, order.index(key) if key in order else order.index("article_bytes")

    return [(_quantity(result, key, asked), estimates[key]) for key in sorted(estimates, key=place)]


def highlights(result: Findings) -> list[Row]:
    """The few figures that a reader came for."""
    found = rows(result, "", result.estimates)
    inside = _of_subpopulation(result)
    usual = [row for key in _HIGHLIGHTS for row in found if row[0].key == key]
    asked = [row for row in (*inside, *found) if row[0].is_asked]
    sizes = [row for row in inside if row[0].key == "size"]
    shown: dict[Estimate, Row] = {}
    for row in (usual[0], *asked, *sizes, *usual[1:]):
        if row[1].value is not None:
            shown.setdefault(row[1], row)
    return list(shown.values())[:_MOST_HIGHLIGHTS]


def diagnosed(result: Findings) -> list[Row]:
    """The estimates that have an ESS."""
    asked = [row for row in _of_subpopulation(result) if row[0].is_asked]
    return [row for row in (*asked, *rows(result, "", result.estimates)) if row[1].ess]


def _of_subpopulation(result: Findings) -> list[Row]:
    if not (part := result.subpopulation):
        return []
    return [
        (replace(each, name=f"{each.name}, where {part.label}"), estimate)
        for each, estimate in rows(result, "", part.estimates)
    ]


def _asked(result: Findings) -> Iterator[tuple[str, bool]]:
    """The keys of the user's own estimates, and whether each is a share."""
    asked, columns = result.analysis.questions, result.analysis.columns
    for name in columns.own.keys() - columns.names_in(*asked.predicted.values()):
        yield (f"{name}_fraction", True) if name in columns.flags else (f"mean_{name}", False)
    for text in asked.mean:
        yield estimate_name("mean", text), is_flag(columns.numbers(text))
    yield from ((estimate_name("total", text), False) for text in asked.total)
    for text in asked.quantiles:
        yield from ((estimate_name(f"p{at * 100:.10g}", text), False) for at in asked.at)


def _quantity(result: Findings, key: str, asked: Mapping[str, bool]) -> Quantity:
    is_named_share = key.endswith(("_fraction", "share")) and not _STATISTIC.fullmatch(key)
    is_share = asked.get(key, is_named_share)
    names = _NAMES | (_DIRECTED if result.design == "layers" else {})
    name = names.get(key, "").format(nouns=result.network["noun"]) or _derived(key, is_share)
    return Quantity(key, name, is_share, key in asked)


def _derived(key: str, is_share: bool) -> str:
    """
    >>> _derived("woman_fraction", True), _derived("p50_bytes", False), _derived("total(a)", False)
    ('Share with “woman”', 'Median of bytes', 'Total of a')
    """
    found = _STATISTIC.fullmatch(key)
    if is_share and key.endswith("_fraction"):
        return f"Share with “{key.removesuffix('_fraction').replace('_', ' ')}”"
    if not found:
        return key.replace("_", " ").capitalize()
    subject = found[3] or found[2].replace("_", " ")
    if is_share:
        return f"Share where {subject}"
    statistic = {"mean": "Mean", "total": "Total", "p50": "Median"}.get(found[1])
    return f"{statistic or f'Percentile {found[1][1:]}'} of {subject}"
