"""Sheets that `sample` wrote, as they come back with labels."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from storage.errors import InputError
from walkcensus.analysis.caution import Caution
from walkcensus.analysis.labels import read_sheet
from walkcensus.analysis.questions import Questions
from walkcensus.analysis.run import Run
from walkcensus.analysis.sheets.records import Draw, population_of, run_tags

_MOST_SHIFTED = 0.05
_SPARSEST_TEXT = 0.25  # of the rows that the fullest column fills


@dataclass(frozen=True)
class Sheet:
    path: Path
    titles: dict[Draw, str]  # every row
    columns: dict[str, dict[Draw, Any]]  # the cells that were filled
    receipt: dict[str, Any] = field(default_factory=dict)
    cautions: list[Caution] = field(default_factory=list)

    def is_of(self, run: Run) -> bool:
        return {tag for draw in self.titles for tag in draw.series.runs} <= {*run_tags(run)}

    def refuse_shifted_rows(self, titles: Mapping[int, str]) -> None:
        """A spreadsheet may spoil a title, but it does not turn it into that of another row."""
        others = set(titles.values())
        shifted = [
            title
            for draw, title in self.titles.items()
            if title in others and title != titles.get(draw.page, title)
        ]
        if len(shifted) > _MOST_SHIFTED * len(self.titles):
            raise InputError(
                f"In {self.path}, {len(shifted):,} titles, such as {shifted[0]!r}, stand beside the"
                " `draw` of another page: only some columns were sorted. Undo that, or match the"
                " `draw` cells to the titles again from a fresh sheet with the same --seed."
            )

    def remarks(self) -> Iterator[str]:
        """The columns of free text, in which people leave notes."""
        fullest = max(map(len, self.columns.values()), default=0)
        for name, cells in self.columns.items():
            values = list(cells.values())
            is_scattered = len(set(values)) > max(len(values) / 2, 10)
            if isinstance(values[0], str) and (
                is_scattered or len(values) < _SPARSEST_TEXT * fullest
            ):
                yield name


def sheet_at(path: Path, encoding: str | None, taken: frozenset[str] = frozenset()) -> Sheet | None:
    """None for a file of labels that is no sheet."""
    table = read_sheet(path, encoding, taken)
    if table is None:
        return None
    draws = {}
    for cell, title in table.titles.items():
        try:
            draws[cell] = Draw.parse(cell)
        except ValueError:
            raise InputError(
                f"In {path}, the `draw` cell of {title!r} was changed or is missing. Copy it from"
                " the sheet as it was written, or delete the row if you added it."
            ) from None
    columns = {
        name: {draws[cell]: value for cell, value in cells.items() if value is not None}
        for name, cells in table.columns.items()
    }
    titles = {draws[cell]: title for cell, title in table.titles.items()}
    filled = {name: cells for name, cells in columns.items() if cells}
    return Sheet(path, titles, filled, table.receipt, list(table.cautions))


def about_their_part(asked: Questions, sheets: Iterable[Sheet]) -> Questions:
    """Sheets of one subpopulation make it the one asked about, unless another is named."""
    parts = {draw.series.part for sheet in sheets for draw in sheet.titles}
    if len(parts) != 1 or asked.where is not None or asked.title is not None:
        return asked
    where, title = parts.pop()
    return replace(asked, where=where, title=title)


def sheets_of(run: Run, asked: Questions, taken: frozenset[str]) -> dict[Path, Sheet]:
    found = filter(None, (sheet_at(path, asked.encoding, taken) for path in asked.labels))
    sheets = {sheet.path: sheet for sheet in found}
    for sheet in sheets.values():
        if not sheet.is_of(run):
            raise InputError(
                f"{sheet.path} was drawn from another run. Give that run, by itself or pooled with"
                " this one. To use its labels here all the same, delete its `draw` column."
            )
        for population in {draw.series.population for draw in sheet.titles}:
            if population != population_of(run, asked):
                raise InputError(
                    f"{sheet.path} was drawn from another population. Add --population"
                    f" {population or 'component'}, or draw a sheet from this one."
                )
    return sheets
