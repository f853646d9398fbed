"""Rows as CSV, TSV, JSON Lines, a workbook or a DataFrame."""

import csv
import json
import re
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

from storage.errors import InputError
from walkcensus.options.declaring import FilePath
from walkcensus.reporting.output import writing
from walkcensus.reporting.workbook import write_workbook
from walkcensus.wording import printable

_FORMULA = re.compile(r"^[^\S\n]*[=+\-@]", re.MULTILINE)
_LAYOUT = re.compile(r"([\n\t]+)")
_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_ROWS_AT_ONCE = 500  # a row may hold a page's whole text


class Lines(str):
    """Text whose line breaks and tabs a table keeps."""


def write_rows(
    output: Path,
    header: Sequence[str],
    rows: Iterable[Sequence[Any]],
    *,
    inputs: Sequence[FilePath] = (),
    marked: bool = False,
) -> Path:
    """In the format that the output's ending names. No file of `inputs` is replaced.

    Excel reads text as UTF-8 only if it is `marked`, with a byte-order mark.
    """
    kind = output.suffix.lower()
    if kind == ".xlsx":
        return write_workbook(output, header, rows, inputs=inputs)
    if kind not in (*_DELIMITERS, ".jsonl", ".ndjson"):
        raise InputError(f"{output} names no known format. End it in .csv, .tsv, .jsonl or .xlsx.")
    with writing(output, inputs=inputs) as file:
        file.write("\ufeff" * marked)
        write_text(file, output, header, rows)
    return output


def data_frame(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Any:
    try:
        import pandas
    except ImportError:
        raise ImportError("A DataFrame needs pandas: pip install pandas") from None
    return pandas.DataFrame(list(rows), columns=list(header))


def write_text(
    file: TextIO, output: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    if delimiter := _DELIMITERS.get(output.suffix.lower()):
        writer = csv.writer(file, delimiter=delimiter, lineterminator="\n")
        writer.writerow(map(_cell, header))
        waiting = iter(rows)
        while batch := list(islice(waiting, _ROWS_AT_ONCE)):
            writer.writerows(zip(*map(_cells, zip(*batch, strict=True)), strict=True))
    else:
        file.writelines(json.dumps(dict(zip(header, row, strict=True))) + "\n" for row in rows)


def _cells(column: Sequence[Any]) -> Iterable[Any]:
    """Most columns need no change, which is quicker to see of a whole column."""
    kinds = set(map(type, column))
    if kinds <= {int, float, type(None)}:
        return column
    if kinds == {str} and "".join(column).isprintable() and not _FORMULA.search("\n".join(column)):
        return column
    return map(_cell, column)


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that begins like a formula; a leading apostrophe stops it."""
    if isinstance(value, str):
        parts = _LAYOUT.split(value) if isinstance(value, Lines) else [value]
        text = "".join(
            part if at % 2 or part.isprintable() else printable(part)
            for at, part in enumerate(parts)
        )
        return f"'{text}" if _FORMULA.match(text) else text
    return int(value) if isinstance(value, bool) else value
