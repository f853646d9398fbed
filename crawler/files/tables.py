"""Rows and numbers from text tables, as people and spreadsheets save them."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from storage.errors import InputError

_SEPARATORS = ("\t", ";", ",", "|", " ")
_LINES_TO_SNIFF = 300
_MOST_TITLE_LINES = 10
_MOST_LINES_IN_A_CELL = 100
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])"(?:[^"]|"")*+$')
# A percent sign starts a comment, unless it starts a percent-encoded name.
_COMMENT = re.compile(r'"?(#|```|//\s|%(?![0-9A-Fa-f]{2}))')
_BLANK = re.compile(r'[\s,;|"\x1a]*')
_SPACED_DECIMAL_COMMA = re.compile(r"[^\s,]+ +[^\s,]+ +\d+,\d+")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
_NUMBER = re.compile(r"[-+]?((\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?|inf(inity)?|nan)", re.IGNORECASE)
_SPACES_IN_NUMBER = re.compile(r"(?<=\d)[\s'’](?=\d{3}\b)")


class Row(NamedTuple):
    line: int
    cells: list[str]


def is_noise(line: str) -> bool:
    return bool(_BLANK.fullmatch(line) or _COMMENT.match(line.lstrip()))


def split_rows(lines: Sequence[str], path: Path) -> list[Row]:
    """The table's rows, without comments, empty rows, empty columns or a title above it."""
    numbered = list(_records(lines))
    if numbered and re.fullmatch(r'"?sep=.?"?', numbered[0][1].strip()):
        del numbered[0]
    if not numbered:
        return []
    separator = _sniff([line for _, line in numbered[:_LINES_TO_SNIFF]])
    rows = []
    for number, line in numbered:
        try:
            rows.append(Row(number, _split(line, separator)))
        except csv.Error as error:
            raise InputError(f"{path}, line {number}: {error}. Mend that line.") from None
    filled = [sum(map(bool, row.cells)) for row in rows[:_LINES_TO_SNIFF]]
    first = next((index for index, count in enumerate(filled[:_MOST_TITLE_LINES]) if count > 1), 0)
    rows = rows[first:]
    used = sorted({index for row in rows for index, cell in enumerate(row.cells) if cell})
    if used and len(used) <= used[-1]:
        rows = [Row(n, [cells[i] for i in used if i < len(cells)]) for n, cells in rows]
    return rows


def _records(lines: Sequence[str]) -> Iterator[tuple[int, str]]:
    """Numbered lines that are not noise. One that ends inside a quoted cell takes in the next."""
    done = 0
    for index, line in enumerate(lines):
        if index < done or is_noise(line):
            continue
        done = index + 1
        if line.count('"') % 2 and _OPEN_QUOTE.search(line):
            later = range(done, min(done + _MOST_LINES_IN_A_CELL, len(lines)))
            done = next((end + 1 for end in later if lines[end].count('"') % 2), done)
        yield index + 1, line if done == index + 1 else "\n".join(lines[index:done])


def _split(line: str, separator: str) -> list[str]:
    if '"' in line:
        line = line.strip() if separator == " " else line
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(None if separator == " " else separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _sniff(lines: list[str]) -> str:
    """The separator that cuts most lines into the same number of cells."""
    body = lines[min(len(lines) // 3, _MOST_TITLE_LINES) :]
    if all(_SPACED_DECIMAL_COMMA.fullmatch(line.strip()) for line in body):
        return " "
    scores = {}
    for separator in _SEPARATORS:
        try:
            widths = Counter(
                len(line.split())
                if separator == " "
                else len(next(csv.reader([line], delimiter=separator)))
                for line in body
            )
        except csv.Error:
            continue
        if widths.total() - widths[1] >= 0.9 * len(body):
            return separator
        scores[separator] = widths.total() - widths[1]
    return max(scores, key=lambda separator: scores[separator], default=" ")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_bare(cell)))


def _bare(cell: str) -> str:
    return _SPACES_IN_NUMBER.sub("", unicodedata.normalize("NFKC", cell).replace("−", "-"))


def parse_numbers(cells: Sequence[str], lines: Sequence[int], path: Path) -> list[float]:
    """One column's numbers. The column as a whole tells whether its comma is decimal.

    >>> parse_numbers(["1,5", "2.000,25"], [1, 2], Path("a.csv"))
    [1.5, 2000.25]
    """
    bare = [_bare(cell) for cell in cells]
    decimal_comma = _uses_decimal_comma(bare, lines, path)
    numbers = []
    for cell, text, line in zip(cells, bare, lines, strict=True):
        grouping, decimal = ".," if decimal_comma else ",."
        whole = text.partition(decimal)[0]
        if _GROUPED[grouping].fullmatch(whole):
            text = text.replace(grouping, "")
        try:
            if grouping in text:
                raise ValueError(text)
            numbers.append(float(text.replace(",", ".")))
        except ValueError:
            raise InputError(
                f"{path}, line {line}: {cell!r} is not a number like the others in its column."
                " Write numbers as 1234.5."
            ) from None
    return numbers


def _uses_decimal_comma(cells: list[str], lines: Sequence[int], path: Path) -> bool:
    with_comma = [(cell, line) for cell, line in zip(cells, lines, strict=True) if "," in cell]
    for cell, _ in with_comma:
        if "." in cell:
            return cell.rindex(",") > cell.rindex(".")
        if cell.count(",") > 1 or not _GROUPED[","].fullmatch(cell):
            return cell.count(",") == 1
    if with_comma and not any("." in cell for cell in cells):
        cell, line = with_comma[0]
        raise InputError(
            f"{path}, line {line}: {cell!r} is ambiguous, as its comma may be decimal or may mark"
            " thousands. Write numbers as 1234.5."
        )
    return False
