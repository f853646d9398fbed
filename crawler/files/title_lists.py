"""Names from lists: plain titles or URLs, all-titles, the multistream index, a spreadsheet."""

import csv
import html
import re
from collections.abc import Callable

from crawler.files.receipts import Receipt
from crawler.files.tables import SEPARATORS, is_noise

_HEADER = re.compile(r"(page[_ ]?)?(titles?|urls?|names?|pages?|articles?|nodes?|seeds?|loc)", re.I)
_INDEX_LINE = re.compile(r"-?\d+:\d+:(.+)")
_NAMESPACED = re.compile(r"(\d+)\t(.+)")
_MOST_LINES_ABOVE = 5
_ALL_TITLES = "list of namespaces and titles"

LineReader = Callable[[str], str | None]


def choose_reader(lines: list[str], receipt: Receipt) -> tuple[int, LineReader]:
    """How many opening lines to skip, and how to read a name from each of the rest."""
    receipt.format = "list of names"
    content = [
        (index, line.strip()) for index, line in enumerate(lines[:200]) if not is_noise(line)
    ]
    body = [line for _, line in content[min(len(content) // 2, _MOST_LINES_ABOVE) :]]
    if body and all(_INDEX_LINE.fullmatch(line) for line in body):
        receipt.format = "multistream index"
        return 0, _index_title
    if content and content[0][1] == "page_namespace\tpage_title":
        receipt.format = _ALL_TITLES
        return 0, _main_namespace_title
    for index, line in content[:_MOST_LINES_ABOVE]:
        for separator in "\t;,|":
            cells = _cells(line, separator)
            named = [column for column, cell in enumerate(cells) if _HEADER.fullmatch(cell)]
            if named and len(cells) > 1:
                receipt.format = f"table separated by {SEPARATORS[separator]}"
                receipt.columns.clear()
                receipt.column(cells[named[0]], "the seed", named[0] + 1)
                return index + 1, _column_reader(separator, named[0])
        # "Title" and "Name" are articles too, so only the first line can be a bare header.
        if _HEADER.fullmatch(line.strip('"')) and (index == content[0][0] or line.islower()):
            return index + 1, _plain_name
    if body and all(_NAMESPACED.fullmatch(line) for line in body):
        receipt.format = _ALL_TITLES
        return 0, _main_namespace_title
    return 0, _plain_name


def _cells(line: str, separator: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator), [])]
    except csv.Error:
        return []


def _column_reader(separator: str, column: int) -> LineReader:
    def read(line: str) -> str | None:
        cells = [] if is_noise(line) else _cells(line, separator)
        return cells[column] if column < len(cells) else None

    return read


def _index_title(line: str) -> str | None:
    found = _INDEX_LINE.fullmatch(line.strip())
    return html.unescape(found[1]) if found else None


def _main_namespace_title(line: str) -> str | None:
    found = _NAMESPACED.fullmatch(line.strip())
    return found[2] if found and found[1] == "0" else None


def _plain_name(line: str) -> str | None:
    if line.isidentifier():  # most lines of a dump, and much quicker to see
        return line
    if is_noise(line):
        return None
    name = line.strip().partition("\t")[0].rstrip(";,").strip()
    # Dumps write spaces as underscores and quote nothing; a spreadsheet does the opposite.
    if len(name) > 2 and name[0] == name[-1] == '"' and "_" not in name:
        return name[1:-1].replace('""', '"')
    return name
