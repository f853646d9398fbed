"""A user's CSV of labels for pages."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from crawler.files.tables import Row, is_number, parse_numbers, split_rows
from crawler.files.text import read_lines
from crawler.sources.mediawiki.titles import title_in
from crawler.sources.site.urls import normalise
from storage.errors import InputError

_BY_TITLE = ("title", "page_title", "url", "page", "name", "node", "article")
_BY_KEY = ("key", "id", "pageid", "page_id")
_MISSING = frozenset(
    {"", "na", "n/a", "#n/a", "nan", "null", "-", "?", "#div/0!", "#value!", "#ref!"}
)
_TRUTH = dict.fromkeys(("true", "yes", "y"), True) | dict.fromkeys(("false", "no", "n"), False)
_MOST_ROWS_ABOVE = 10


@dataclass(frozen=True)
class Labels:
    by_key: bool
    columns: dict[str, dict[str, Any]]  # property: page: value


def plain_name(name: str, kind: str) -> str:
    """One spelling for a page as a file names it and as the run does."""
    name = re.sub(r"^'(?=[=+\-@])", "", name)  # the guard that `export` adds for spreadsheets
    if kind == "site":
        return normalise(name) or name
    name = (
        title_in(name)
        if kind == "mediawiki"
        else title_in(name.replace("#", "%23").replace("://", "%3A//"))
    )
    return " ".join(unicodedata.normalize("NFC", name).split())


def read_labels(path: Path, kind: str, encoding: str | None, skip: frozenset[str]) -> Labels:
    """The page is in a column called title, url, key or id, or else in the first."""
    rows = split_rows(read_lines(path, encoding), path)
    headers = [[_identifier(cell) for cell in row.cells] for row in rows[:_MOST_ROWS_ABOVE]]
    top = next((i for i, names in enumerate(headers) if {*names} & {*_BY_TITLE, *_BY_KEY}), 0)
    if len(rows) < top + 2 or len(headers[top]) < 2 or any(map(is_number, rows[top].cells)):
        raise InputError(
            f"{path} needs a header and rows, such as `title,topic` and then `Bonn,city`. Add them."
        )
    header, body = headers[top], [row for row in rows[top + 1 :] if row.cells != rows[top].cells]
    for row in body:
        if len(row.cells) > len(header):
            raise InputError(
                f"{path}, line {row.line} has more cells than the header."
                " Put quotes around text that holds the separator."
            )
    page = next((header.index(name) for name in (*_BY_TITLE, *_BY_KEY) if name in header), 0)
    pages = [plain_name(_cell(row, page), kind) for row in body]
    columns = {}
    for index, name in enumerate(header):
        if name and index != page and name not in skip and name not in _BY_KEY:
            if name in columns:
                raise InputError(f"{path} has two columns called {name!r}. Rename one.")
            columns[name] = _by_page(pages, _values(body, index, path), body, name, path)
    if not columns:
        raise InputError(f"{path} has only columns that the run has already. Rename yours.")
    return Labels(header[page] in _BY_KEY, columns)


def _identifier(heading: str) -> str:
    return re.sub(r"\W+", "_", heading.strip().lower()).strip("_")


def _cell(row: Row, index: int) -> str:
    return row.cells[index] if index < len(row.cells) else ""


def _values(body: list[Row], index: int, path: Path) -> list[Any]:
    present = [row for row in body if _cell(row, index).lower() not in _MISSING]
    cells, lines = [row.cells[index] for row in present], [row.line for row in present]
    values: list[Any] = cells
    if all(cell.lower() in _TRUTH for cell in cells):
        values = [_TRUTH[cell.lower()] for cell in cells]
    elif sum(is_number(cell.rstrip("% ")) for cell in cells) > len(cells) / 2:
        numbers = parse_numbers([cell.rstrip("% ") for cell in cells], lines, path)
        values = [
            n / 100 if cell.endswith("%") else n for n, cell in zip(numbers, cells, strict=True)
        ]
        values = [bool(value) for value in values] if set(values) <= {0, 1} else values
    by_line = dict(zip(lines, values, strict=True))
    return [by_line.get(row.line) for row in body]


def _by_page(
    pages: list[str], values: list[Any], body: list[Row], name: str, path: Path
) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for page, value, row in zip(pages, values, body, strict=True):
        if value is not None and found.setdefault(page, value) != value:
            raise InputError(
                f"{path}, line {row.line}: {page!r} already has another {name}. Keep one of them."
            )
    return found
