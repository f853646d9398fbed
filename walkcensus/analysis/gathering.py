"""All the columns that a run and its questions have between them."""

from collections.abc import Mapping
from pathlib import Path

from inference.data.units import Units
from walkcensus.analysis.columns import Columns, reserved_names
from walkcensus.analysis.label_columns import add_labels
from walkcensus.analysis.questions import Questions
from walkcensus.analysis.run import Run
from walkcensus.analysis.sheets.reading import Sheet, sheets_of


def columns_of(
    run: Run, units: Units, asked: Questions, sheets: Mapping[Path, Sheet] | None = None
) -> Columns:
    columns = Columns(run, units)
    if sheets is None:
        sheets = sheets_of(run, asked, reserved_names(units))
    add_labels(columns, asked, sheets)
    for name, function in asked.properties.items():
        columns.add_function(name, function)
    return columns
