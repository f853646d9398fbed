"""Rows as CSV, TSV, JSON Lines, a workbook or a DataFrame."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

from crawler.files.workbook_cells import MOST_CELLS
from storage.errors import InputError
from walkcensus.options.declaring import FilePath
from walkcensus.reporting.output import replacing, writing
from walkcensus.wording import printable

# Excel's limits.
_MOST_ROWS, _MOST_LINKS, _LONGEST_LINK, _LARGEST_EXACT = 2**20 - 1, 65_530, 2000, 10**15
_WIDTHS = {"title": 26, "url": 16, "key": 8, "draw": 6, "excerpt": 72}
_USUAL_WIDTH, _EXCERPT_HEIGHT = 16, 78
_STYLES: dict[str, dict[str, Any]] = {
    "title": {"text_wrap": True},
    "excerpt": {"text_wrap": True},
    "url": {"font_color": "#0563C1", "underline": True},
    "draw": {"font_color": "#999999", "align": "fill"},
}


def write_workbook(
    output: Path,
    header: Sequence[str],
    rows: Iterable[Sequence[Any]],
    choices: Mapping[str, Sequence[str]] | None = None,
    *,
    inputs: Sequence[FilePath] = (),
) -> Path:
    """A column that has `choices` gets a drop-down list of them."""
    import xlsxwriter

    most = min(MOST_CELLS // len(header) - 1, _MOST_ROWS)
    if len(body := list(islice(rows, most + 1))) > most:
        raise InputError(f"{output} would have over {most:,} rows, the limit. End it in .csv.")
    book = xlsxwriter.Workbook(content := io.BytesIO(), {"in_memory": True})
    book.set_properties({"created": datetime(2000, 1, 1)})  # so that equal rows give equal bytes
    tab = book.add_worksheet("pages")
    tab.freeze_panes(1, int(header[0] == "title"))
    tab.autofilter(0, 0, len(body), len(header) - 1)  # its buttons sort whole rows
    tab.ignore_errors({"number_stored_as_text": "A:XFD"})
    for column, name in enumerate(header):
        tab.set_column(column, column, _WIDTHS.get(name, _USUAL_WIDTH))
        tab.write_string(0, column, name, book.add_format({"bold": True, "bottom": True}))
        style = {"valign": "top"} | _STYLES.get(name, {})
        formats = book.add_format(style), book.add_format(style | {"num_format": "@"})
        for row, cells in enumerate(body, 1):
            _write_cell(tab, row, column, cells[column], *formats, is_link=name == "url")
    for row in range(1, len(body) + 1) if "excerpt" in header else ():
        tab.set_row(row, _EXCERPT_HEIGHT)  # LibreOffice does not fit a row to its wrapped text
    if lists := {header.index(name): each for name, each in (choices or {}).items() if each}:
        _add_lists(book, tab, lists, len(body))
    book.close()
    with replacing(output, inputs=inputs) as draft:
        draft.write_bytes(content.getvalue())
    return output


def _write_cell(
    tab: Any, row: int, column: int, value: Any, usual: Any, as_text: Any, *, is_link: bool
) -> None:
    if value is None or value == "":
        tab.write_blank(row, column, None, usual)
    elif isinstance(value, int | float) and math.isfinite(value) and abs(value) < _LARGEST_EXACT:
        tab.write(row, column, value, usual)
    else:
        text = str(value).encode(errors="replace").decode()
        is_link &= text.startswith(("http://", "https://")) and row <= _MOST_LINKS
        if is_link and len(text) <= _LONGEST_LINK:
            tab.write_url(row, column, text, usual)
        else:
            tab.write_string(row, column, text, as_text)


def _add_lists(book: Any, tab: Any, lists: Mapping[int, Sequence[str]], rows: int) -> None:
    """They go on a hidden tab, because a list in the rule itself must be short and comma-free."""
    from xlsxwriter.utility import xl_range_abs

    hidden = book.add_worksheet("choices")
    hidden.hide()
    for column, choices in lists.items():
        for row, choice in enumerate([*choices, "?"]):
            hidden.write_string(row, column, choice)
        rule = {
            "validate": "list",
            "source": f"=choices!{xl_range_abs(0, column, len(choices), column)}",
            "error_type": "warning",
            "error_message": "That is not in the list. Keep it?",
        }
        tab.data_validation(1, column, rows, column, rule)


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
        file.write("\ufeff" if marked else "")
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
