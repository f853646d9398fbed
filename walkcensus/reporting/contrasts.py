"""A comparison in words and tables."""

from collections.abc import Iterator
from dataclasses import replace

from walkcensus.comparing import Compared, Contrast
from walkcensus.findings import title_of
from walkcensus.networks.wiki import ALL_ARTICLES, ARTICLES, NO_REFERENCES_FRACTION
from walkcensus.questions import SIZE
from walkcensus.reporting.tables import (
    Doubts,
    EstimateTable,
    Line,
    Quantity,
    in_brief,
    in_full,
    is_exact,
    quantity_of,
    warning_lines,
)
from walkcensus.reporting.view import paragraphs, table_text, verdict
from walkcensus.wording import percent

_RATIO = Quantity("", "ratio")


class ComparisonView:
    def __init__(self, comparison: Compared, *, details: bool) -> None:
        self.result, self.details = comparison, details
        self.doubts = Doubts([*comparison.a.warnings, *comparison.b.warnings])
        self._shown: list[Contrast] = []
        self.tables = [table for table in self._tables() if table.lines]
        self.verdict = verdict(comparison, self.doubts)

    @property
    def sides(self) -> list[str]:
        return [
            f"{letter}: {name}"
            + f" ({run.network['name']})" * (run.network["name"] != name)
            + f", the {run.population.named}" * bool(run.population.subject)
            for letter, name, run in zip(
                "AB", self.result.names, (self.result.a, self.result.b), strict=True
            )
        ]

    @property
    def headline(self) -> str:
        comparison, part = self.result, self.result.a.subpopulation
        table = comparison.tables.get(title_of(part)) or comparison.estimates
        usual = (each.key for each in (NO_REFERENCES_FRACTION, ALL_ARTICLES, ARTICLES, SIZE))
        key = next(key for key in (*comparison.a.outline.asked, *usual) if key in table)
        quantity, found = quantity_of(comparison.a, key, of_part=bool(part)), table[key]
        if found.difference.value is None or found.difference.high is None:
            return "The runs are too short to say how they compare."
        finding = "a clear difference" if found.significant else "no clear difference"
        if found.a.doubt or found.b.doubt:
            finding = "in doubt"
        elif is_exact(found.difference):
            finding = "by exact counts"
        change = replace(quantity, is_change=True).phrase(found.difference, comparison.a.confidence)
        where = f", where {part.label}" if part and table is not comparison.estimates else ""
        return (
            f"{quantity.name}{where}: {quantity.value(found.a)} in A and {quantity.value(found.b)}"
            f" in B. B − A is {change}: {finding}."
        )

    @property
    def chance_note(self) -> str:
        shown = self._shown
        note = f"{sum(each.significant for each in shown)} of {len(shown)} differ clearly (*)."
        if all(is_exact(each.difference) for each in shown):
            return note
        return (
            f"{note} Between two runs of one network, {percent(1 - self.result.a.confidence)} would"
            " by chance. An interval that holds 0 does not show that there is no difference."
        )

    def _tables(self) -> Iterator[EstimateTable]:
        comparison = self.result
        level = f"{percent(comparison.a.confidence, 4)} interval"
        header = ["A", "B", "B − A", level, *["B / A", level] * self.details]
        for section in (in_full if self.details else in_brief)(comparison.a):
            lines = [
                self._line(row.quantity, found)
                for row in section.rows
                if (found := comparison.tables.get(row.place[0], {}).get(row.place[1]))
            ]
            yield EstimateTable(section.title, header, lines)

    def _line(self, quantity: Quantity, found: Contrast) -> Line:
        self._shown.append(found)
        change = replace(quantity, is_change=True)
        cells = [quantity.value(found.a), quantity.value(found.b), change.value(found.difference)]
        cells.append(change.bare_interval(found.difference))
        if self.details:
            cells += [_RATIO.value(found.ratio), _RATIO.interval(found.ratio)]
        marks = ("*" if found.significant else "") + self.doubts.marks(found.a, found.b)
        return Line(quantity.name, cells, quantity.key, marks)


def summary(comparison: Compared, *, details: bool = False) -> str:
    view = ComparisonView(comparison, details=details)
    blocks = [
        paragraphs([*view.sides, view.headline, view.verdict]),
        *(table_text(each, keys=details) for each in view.tables),
        paragraphs([view.chance_note, *view.doubts.notes()]),
    ]
    return "\n\n".join([*blocks, *warning_lines(comparison.warnings)])
