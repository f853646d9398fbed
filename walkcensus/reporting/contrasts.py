"""A comparison in words and tables."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from inference.intervals import Estimate
from walkcensus.comparing import Compared, Contrast
from walkcensus.findings import title_of
from walkcensus.networks.wiki import ALL_ARTICLES, ARTICLES, NO_REFERENCES_FRACTION
from walkcensus.questions import SHARE, SIZE
from walkcensus.reporting.tables import (
    Doubts,
    EstimateRow,
    EstimateTable,
    Grid,
    Line,
    Quantity,
    Section,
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
        # More than two runs have a grid for each table, with whether its columns are one figure.
        self.grids = [] if comparison.is_a_pair else list(self._grids())
        tables = (grid.table(self.doubts) for grid, _ in self.grids)
        self.tables = [t for t in (self._tables() if comparison.is_a_pair else tables) if t.lines]
        self.verdict = verdict(comparison, self.doubts)

    @property
    def sides(self) -> list[str]:
        if not self.result.is_a_pair:
            networks = {each.network["name"] for each in self.result.results}
            counted = zip(self.result.names, self.result.results, strict=True)
            return [
                *(networks if len(networks) == 1 else ()),
                *(f"{name}: {each.population}" for name, each in counted if self.details),
            ]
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
        key = self._leading(title_of(part) if table is not comparison.estimates else "")[0]
        quantity, found = quantity_of(comparison.a, key, of_part=bool(part)), table[key]
        is_of_the_part = part and table is not comparison.estimates
        name = quantity.name + f", among {comparison.a.outline.part}" * bool(is_of_the_part)
        if not comparison.is_a_pair:
            return self._range(replace(quantity, name=name), found)
        if found.difference.value is None or found.difference.high is None:
            return "The runs are too short to say how they compare."
        finding = "a clear difference" if found.significant else "no clear difference"
        if found.a.doubt or found.b.doubt:
            finding = "in doubt"
        elif is_exact(found.difference):
            finding = "by exact counts"
        change = replace(quantity, is_change=True).phrase(found.difference, comparison.a.confidence)
        return (
            f"{name}: {quantity.value(found.a)} in A and {quantity.value(found.b)}"
            f" in B. B − A is {change}: {finding}."
        )

    def _leading(self, title: str) -> list[str]:
        """The keys of what was asked, or else of the usual figure, and then that of a count."""
        outline, known = self.result.a.outline, self.result.by_run[title]
        asked = [key for key in outline.asked if key in known]
        counts = (SIZE,) if outline.part else (ALL_ARTICLES, ARTICLES, SIZE)
        usual = [NO_REFERENCES_FRACTION.key] * (NO_REFERENCES_FRACTION.key in known)
        return [
            *(asked or usual),
            max((each.key for each in counts), key=lambda key: len(known.get(key, ()))),
        ]

    def _range(self, quantity: Quantity, runs: Mapping[str, Estimate]) -> str:
        names = [name for name in runs if runs[name].value is not None]
        if len(names) < 2:
            return "The runs are too short to say how they compare."
        low, *_, high = sorted(names, key=lambda name: runs[name].value or 0)
        least, most = (
            quantity.phrase(runs[name], level, remark="in doubt" * bool(runs[name].doubt))
            for name, level in ((low, self.result.a.confidence), (high, None))
        )
        return f"{quantity.name}: lowest in {low}, with {least}; highest in {high}, with {most}."

    @property
    def chance_note(self) -> str:
        if not self.result.is_a_pair:
            columns = (cells for grid, _ in self.grids for cells in grid.columns.values())
            if all(is_exact(each) for cells in columns for _, each in cells if each):
                return "All these figures are exact."
            return (
                f"In brackets are {percent(self.result.a.confidence, 4)} intervals. To see whether"
                " two runs differ, compare just those two."
            )
        shown = self._shown
        note = f"{sum(each.significant for each in shown)} of {len(shown)} differ clearly (*)."
        if all(is_exact(each.difference) for each in shown):
            return note
        return (
            f"{note} Between two runs of one network, {percent(1 - self.result.a.confidence)} would"
            " by chance. An interval that holds 0 does not show that there is no difference."
        )

    def _grids(self) -> Iterator[tuple[Grid, bool]]:
        """A row for each run. In detail there are many figures, so each of those has a row."""
        comparison, tags = self.result, self.result.tags
        for section in in_full(comparison.a) if self.details else self._main_sections():
            figures = [
                (row.quantity, runs)
                for row in section.rows
                if (runs := comparison.by_run.get(row.place[0], {}).get(row.place[1]))
            ]
            if figures and self.details:
                columns = {tag: [(q, runs.get(tag)) for q, runs in figures] for tag in tags}
                names, keys = zip(*((q.name, q.key) for q, _ in figures), strict=True)
                yield Grid(section.title, names, columns, keys=keys), section.is_a_list
            elif figures:
                columns = {q.name: [(q, runs.get(tag)) for tag in tags] for q, runs in figures}
                yield Grid(section.title, tags, columns), section.is_a_list

    def _main_sections(self) -> list[Section]:
        """The one table of the leading figures, and then any lists that were asked for."""
        first, by_run = self.result.a, self.result.by_run
        part = first.subpopulation if title_of(first.subpopulation) in by_run else None
        keys = self._leading(title := title_of(part))
        keys += [SHARE.key] if part else []
        rows = [
            EstimateRow(quantity_of(first, key, of_part=bool(part)), Estimate(), (title, key))
            for key in dict.fromkeys(keys)
        ]
        main = Section(f"Among {first.outline.part}" if part else "", rows)
        return [main, *(each for each in in_brief(first) if each.is_a_list)]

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
