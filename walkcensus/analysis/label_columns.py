"""Files of labels and sheets, as columns."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from inference.data.arrays import Array, is_missing
from storage.errors import InputError
from walkcensus.analysis.columns import Columns, reserved_names
from walkcensus.analysis.labels import match_labels
from walkcensus.analysis.questions import Questions
from walkcensus.analysis.sheets.reading import Sheet
from walkcensus.analysis.sheets.records import page_codes


def add_labels(columns: Columns, asked: Questions, sheets: Mapping[Path, Sheet]) -> None:
    if others := [path for path in asked.labels if path not in sheets]:
        _add_files(columns, others, asked.encoding)
    for sheet in sheets.values():
        _add_sheet(columns, sheet)


def _add_files(columns: Columns, paths: list[Path], encoding: str | None) -> None:
    (first, which), taken = columns.distinct, reserved_names(columns.units)
    found = match_labels(
        paths, columns.run.network, lambda name: columns.plain(name, first), taken, encoding
    )
    for name, values in found.values.items():
        columns.add(name, values[which], is_flag=name in found.flags)
    columns.receipts += found.receipts
    columns.cautions += found.cautions


def _add_sheet(columns: Columns, sheet: Sheet) -> None:
    first = columns.distinct[0]
    pages = page_codes(columns.run, columns.units["ids"][first]).tolist()
    on_sheet = np.flatnonzero(np.isin(pages, [draw.page for draw in sheet.titles]))
    titles = columns["title"][first[on_sheet]]
    sheet.refuse_shifted_rows({pages[at]: t for at, t in zip(on_sheet, titles, strict=True)})
    columns.remarks.update(sheet.remarks())
    filled = len({draw for cells in sheet.columns.values() for draw in cells})
    rows = {"rows_matched": filled, "rows_unmatched": 0}
    columns.receipts.append(sheet.receipt | rows | {"rows_unused": len(sheet.titles) - filled})
    columns.cautions += sheet.cautions
    for name, cells in sheet.columns.items():
        known = {draw.page: value for draw, value in cells.items()}
        values, is_flag = columns.for_each_row(name, [known.get(page) for page in pages])
        if name in columns.own and not is_missing(columns[name]).all():
            is_flag = name in columns.flags and (is_flag or bool(is_missing(values).all()))
            values = _merged(columns, name, values, sheet.path)
        columns.add(name, values, is_flag=is_flag)


def _merged(columns: Columns, name: str, later: Array, source: Path) -> Array:
    earlier, is_new = columns[name], ~is_missing(later)
    if not is_new.any():
        return earlier
    if earlier.dtype != later.dtype:
        raise InputError(
            f"{name} holds text in one file and numbers or yes and no in another, {source}"
            " among them. Write it in the same way in all."
        )
    clashes = np.flatnonzero(is_new & ~is_missing(earlier) & (earlier != later))
    if len(clashes) and name not in columns.remarks:
        raise InputError(
            f"{source} and an earlier file give {columns['title'][clashes[0]]!r} different labels"
            f" for {name}. Settle it, or rename the column in one of them."
        )
    return np.where(is_new, later, earlier)
