"""A wiki's past, as tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from inference.intervals import Estimate
from walkcensus.findings import Findings, Series
from walkcensus.reporting.choosing import quantity_of
from walkcensus.reporting.quantity import Quantity
from walkcensus.reporting.tables import Doubts, Line, Table, marked

_WIDTH, _ROOMY_WIDTH = 80, 110  # characters: a terminal's, and the report's


def quantities(result: Findings, series: Series) -> list[Quantity]:
    outline = result.outline
    shown = (key for key in series.main if key in outline.of_parts or key not in outline.asked)
    keys = sorted(shown, key=lambda key: key not in outline.asked)
    return [quantity_of(result, key, of_part=True) for key in keys]


def past_tables(result: Findings, doubts: Doubts, *, details: bool, roomy: bool) -> Iterator[Table]:
    if not (series := result.series):
        return
    where = "" if series.population == "all" else f", where {series.population}"
    shown = quantities(result, series)
    tables = partial(_tables, _ROOMY_WIDTH if roomy else _WIDTH)
    columns = {
        each.name: _cells([(each, table) for table in series.by_date.values()], doubts)
        for each in shown
    }
    yield from tables(f"By date{where}", list(series.by_date), columns)
    for change in series.changes if details else series.changes[-1:]:
        sides = {"whole wiki": change.whole, "articles at both dates": change.both}
        changes = [replace(each, is_change=True) for each in shown]
        columns = {name: _cells([(q, t) for q in changes], doubts) for name, t in sides.items()}
        yield from tables(f"From {change.start} to {change.end}", [q.name for q in shown], columns)


def _cells(rows: Sequence[tuple[Quantity, Mapping[str, Estimate]]], doubts: Doubts) -> list[str]:
    return marked([(quantity.brief, table.get(quantity.key)) for quantity, table in rows], doubts)


def _tables(
    most: int, title: str, names: list[str], columns: Mapping[str, list[str]]
) -> Iterator[Table]:
    """With as many columns abreast as fit in `most` characters."""
    groups: list[list[str]] = []
    room = 0
    for header, cells in columns.items():
        width = 2 + max(map(len, [header, *cells]))
        if width > room:
            groups.append([])
            room = most - max(map(len, names))
        groups[-1].append(header)
        room -= width
    for headers in groups:
        rows = zip(names, *map(columns.__getitem__, headers), strict=True)
        lines = [Line(name, cells) for name, *cells in rows if any(map(str.strip, cells))]
        yield Table(title, headers, lines)
