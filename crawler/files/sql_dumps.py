"""Main-namespace titles from page.sql."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from crawler.files.text import truncated
from storage.errors import InputError

_TABLE = re.compile(r"(?:CREATE TABLE|INSERT INTO)(?: IF NOT EXISTS)? [`\"]?(\w+)")
_COLUMN = re.compile(r"\s+[`\"]?(page_\w+)")
_TEXT = r"'[^'\\]*+(?:(?:\\.|'')[^'\\]*+)*+'"
_VALUE = rf"(?:[^,'()]++|{_TEXT})"
_ESCAPE = re.compile(r"\\(.)|'(')")
_USUAL_COLUMNS = ["page_id", "page_namespace", "page_title"]  # for an excerpt with no header


class OtherTableError(InputError):
    """A dump of a table that lists no pages."""


def title_batches(line_batches: Iterable[list[str]], path: Path) -> Iterator[list[str]]:
    """Titles as SQL strings; `unescape` makes each plain."""
    columns: list[str] = []
    row, last = None, ""
    for line in (line for lines in line_batches for line in lines):
        if table := _TABLE.match(line):
            if table[1] != "page" and not table[1].endswith("_page"):
                raise OtherTableError(
                    f"{path} is a dump of the {table[1]} table, which lists no pages."
                    " Use page.sql.gz or all-titles-in-ns0.gz from the same folder instead."
                )
            if line.startswith("INSERT"):
                row = row or _row_pattern(columns or _USUAL_COLUMNS, path)
        elif row is None and (column := _COLUMN.match(line)):
            columns.append(column[1])
        if row and line.startswith(("INSERT", "(")):
            last = line
            yield row.findall(line)
    if last and not last.rstrip().endswith((");", ")")):
        raise truncated(path)


def unescape(literal: str) -> str:
    r"""
    >>> unescape(r"'Rock_\'n\'_roll'")
    "Rock_'n'_roll"
    """
    text = literal[1:-1]
    is_plain = "\\" not in text and "'" not in text
    return text if is_plain else _ESCAPE.sub(lambda found: found[1] or found[2], text)


def _row_pattern(columns: list[str], path: Path) -> re.Pattern[str]:
    wanted = {"page_namespace": "0", "page_title": f"({_TEXT})"}
    if not wanted.keys() <= set(columns):
        raise InputError(f"{path} has no page_title or page_namespace column. Use page.sql.gz.")
    # A quote within a string is escaped, so no string can pass for the opening of a row.
    opening = columns[: max(map(columns.index, wanted)) + 1]
    return re.compile(r"\(" + ", ?".join(wanted.get(name, _VALUE) for name in opening) + "[,)]")
