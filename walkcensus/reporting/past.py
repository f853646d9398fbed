"""A wiki's past, as tables."""

from collections.abc import Iterator
from dataclasses import replace

from inference.intervals import Estimate
from walkcensus.analysis.findings import Findings
from walkcensus.analysis.history.found import Change, Series
from walkcensus.reporting.plain import Plain
from walkcensus.reporting.quantity import Quantity
from walkcensus.reporting.tables import Doubts, Line, Table
from walkcensus.wording import percent

_ABREAST = 3  # quantities in one table


def quantities(result: Findings, series: Series) -> list[Quantity]:
    plain = Plain(result)
    return [plain.quantity(key, of_part=True) for key in series.main]


def past_tables(result: Findings, doubts: Doubts, *, details: bool) -> Iterator[Table]:
    series: Series | None = result.series
    if not series:
        return
    where = "" if series.population == "all" else f", where {series.population}"
    shown = quantities(result, series)
    note = f"± is the longer arm of the {percent(result.confidence, 4)} interval."
    for first in range(0, len(shown), _ABREAST):
        some, lines = shown[first : first + _ABREAST], []
        for date, table in series.by_date.items():
            found = [table.get(each.key, Estimate()) for each in some]
            cells = [*map(Quantity.brief, some, found)]
            lines.append(Line(date, cells, marks=doubts.marks(*found)))
        is_last = first + _ABREAST >= len(shown)
        yield Table(f"By date{where}", [each.name for each in some], lines, note * is_last)
    for change in series.changes if details else series.changes[-1:]:
        lines = [_change(replace(each, is_change=True), change, doubts) for each in shown]
        title = f"From {change.start} to {change.end}"
        yield Table(title, ["whole wiki", "articles at both dates"], lines)


def _change(quantity: Quantity, change: Change, doubts: Doubts) -> Line:
    found = [table.get(quantity.key) for table in (change.whole, change.both)]
    cells = [quantity.brief(each) if each else "" for each in found]
    return Line(quantity.name, cells, marks=doubts.marks(*filter(None, found)))
