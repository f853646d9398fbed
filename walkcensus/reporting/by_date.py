"""A series as a table: a row for each date at which anything differs, and its changes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

from crawler.sources.mediawiki.facts import OF_WIKITEXT
from inference.intervals import Estimate
from walkcensus.findings import Change, Findings, Series
from walkcensus.reporting.tables import Doubts, Grid, Quantity, quantity_of

_Row = tuple[str, str, Mapping[str, Estimate], bool]  # name, remark, figures, and if a change
_FEWEST_COLUMNS = 2


def quantities(result: Findings, series: Series) -> list[Quantity]:
    """The main figures of a series, with the user's own first."""
    outline = result.outline
    shown = (key for key in series.main if key in outline.of_parts or key not in outline.asked)
    keys = sorted(shown, key=lambda key: key not in outline.asked)
    return [in_a_series(result, series, key) for key in keys]


def in_a_series(result: Findings, series: Series, key: str) -> Quantity:
    found = quantity_of(result, key, of_part=series.population != "all")
    if key not in series.of_wikitext:
        return found
    return replace(found, name=found.name + OF_WIKITEXT)


def stretches(series: Series, shown: Sequence[Quantity]) -> list[list[str]]:
    """The dates, with neighbours together where none of these figures differs."""

    def figures(date: str) -> list[str]:
        table = series.by_date[date]
        return [each.brief(table[each.key]) for each in shown if each.key in table]

    return [list(dates) for _, dates in groupby(series.by_date, figures)]


def by_date(result: Findings, *, details: bool, roomy: bool) -> Iterator[Grid]:
    """The series as one table, which ends in its change. `details` gives each change instead."""
    if not (series := result.series):
        return
    where = "" if series.population == "all" else f", among {result.outline.part}"
    shown = quantities(result, series)
    whole = "the whole " + ("subject" if result.population.subject else "wiki")
    both = "the articles that existed at both dates"

    def table(columns: Sequence[Quantity]) -> Grid:
        rows: list[_Row] = []
        for first, *same in stretches(series, columns):
            rows.append(
                (first, f"the same until {same[-1]}" if same else "", series.by_date[first], False)
            )
        for change in [] if details else series.changes[-1:]:
            rows.append(("change", f"from {_span(change)}", change.whole, True))
            rows.append(("change", f"in {both}", change.both, True))
        return _grid(f"By date{where}", rows, columns)

    if details or roomy:
        yield table(shown)
    else:
        asked = sum(each.key in result.outline.asked for each in shown)
        # After the user's own come the count, and then the last, which say the most.
        wanted = [*shown[: asked + 1], *shown[:asked:-1]]
        fewest = min(asked or _FEWEST_COLUMNS, len(shown))
        tables = [
            table([q for q in shown if q in wanted[:n]]) for n in range(fewest, len(shown) + 1)
        ]
        yield next((t for t in tables[::-1] if len(t.table(Doubts()).abreast()) == 1), tables[0])
    for name, part in ((whole, "whole"), (both, "both")) if details else ():
        changes = [(_span(each), "", getattr(each, part), True) for each in series.changes]
        moved = [row for row in changes if any(row[2].get(q.key, Estimate()).value for q in shown)]
        yield _grid(f"Changes in {name}{where}", moved, shown)


def _span(change: Change) -> str:
    return f"{change.start} to {change.end}"


def _grid(title: str, rows: Sequence[_Row], shown: Sequence[Quantity]) -> Grid:
    columns = {
        each.name: [
            (replace(each, is_change=is_change), table.get(each.key))
            for *_, table, is_change in rows
        ]
        for each in shown
    }
    return Grid(title, [row[0] for row in rows], columns, [row[1] for row in rows])
