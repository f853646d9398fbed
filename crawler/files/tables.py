"""Rows and numbers from text tables, as people and spreadsheets save them."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from crawler.files.receipts import Receipt
from storage.errors import InputError

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_LINES_TO_SNIFF = 300
_MOST_TITLE_LINES = 10
_MOST_LINES_IN_A_CELL = 100
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])"(?:[^"]|"")*+$')
# A percent sign starts a comment, unless it starts a percent-encoded name.
_COMMENT = re.compile(r'\s*"?(#|```|//\s|%(?![0-9A-Fa-f]{2}))')
_TAG = re.compile(r'\s*"?[#%][^\s#%]')
_BLANK = re.compile(r'(?:[\s,;|"\x1a]|:?---++:?)*+')  # with the rule under a Markdown header
_NOISE = re.compile(rf"{_COMMENT.pattern}|{_BLANK.pattern}$")
_SPACED_DECIMAL_COMMA = re.compile(r"[^\s,]+ +[^\s,]+ +\d+,\d+")
_SPACED_NUMBERS = re.compile(r"\s*\d+ +\d+(\s+[-+.\deE]+)*\s*")
_PLAIN_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
_NUMBER = re.compile(r"[-+]?((\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?|inf(inity)?|nan)", re.IGNORECASE)
_SPACES_IN_NUMBER = re.compile(r"(?<=\d)[\s'’](?=\d{3}\b)")


class Row(NamedTuple):
    line: int
    cells: list[str]  # without the empty ones at the end
    width: int  # with them

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass
class Table:
    """`marked` rows start with # or %. Each is a comment until a reader calls it data."""

    rows: list[Row]
    marked: list[Row]
    separator: str
    lines: Sequence[str]
    receipt: Receipt

    def text(self, row: Row) -> str:
        return self.lines[row.line - 1].strip()

    def skip(self, rows: Sequence[Row], reason: str) -> None:
        if rows:
            self.receipt.skip(reason, rows[0].line, self.text(rows[0]), len(rows))

    def is_tag(self, row: Row) -> bool:
        """Whether a marked row starts as a hashtag does, with no space after the mark."""
        return bool(_TAG.match(self.text(row)))

    def settle_marked(self, data: Sequence[Row]) -> None:
        """These marked rows join the others, and the rest are comments."""
        kept = {row.line for row in data}
        self.skip([row for row in self.marked if row.line not in kept], "comments")
        if data:
            self.rows = sorted([*self.rows, *data])


def is_noise(line: str) -> bool:
    return bool(_NOISE.match(line))


def split_table(lines: Sequence[str], receipt: Receipt, separator: str | None = None) -> Table:
    """The table's rows, without empty ones or a title of one cell above it."""
    marked: list[tuple[int, str]] = []
    numbered = list(records(lines, marked, receipt))
    if numbered and re.fullmatch(r'"?sep=.?"?', numbered[0][1].strip()):
        receipt.skip("a spreadsheet's hint", *numbered.pop(0))
    tags = [each for each in marked if _TAG.match(each[1])]
    evidence = sorted(numbered + tags) if len(tags) > len(numbered) else numbered
    separator = separator or _sniff([line for _, line in evidence[:_LINES_TO_SNIFF]])
    rows = []
    for number, line in numbered:
        try:
            rows.append(split_row(number, line, separator))
        except csv.Error as error:
            raise InputError(f"{receipt.file}, line {number}: {error}. Mend that line.") from None
    table = Table(rows, [], separator, lines, receipt)
    for number, line in marked:
        try:
            table.marked.append(split_row(number, line, separator))
        except csv.Error:
            table.marked.append(Row(number, [line], 1))
    filled = [sum(map(bool, row.cells)) for row in rows[:_MOST_TITLE_LINES]]
    first = next((index for index, count in enumerate(filled) if count > 1), 0)
    if first and rows[first - 1].cells[:1] == [""] and len(rows[first].cells) == 2:
        first -= 1  # a header, whose row names have no heading
    table.skip(rows[:first], "a title")
    del rows[:first]
    receipt.format = f"table separated by {SEPARATORS[separator]}"
    return table


def records(
    lines: Sequence[str], marked: list[tuple[int, str]], receipt: Receipt
) -> Iterator[tuple[int, str]]:
    """Numbered lines that are not noise. One that ends inside a quoted cell takes in the next."""
    done = 0
    for index, line in enumerate(lines):
        if index < done:
            continue
        if _NOISE.match(line):
            if _COMMENT.match(line):
                marked.append((index + 1, line))
            else:
                receipt.skip("empty", index + 1, line)
            continue
        done = index + 1
        if '"' in line and line.count('"') % 2 and _OPEN_QUOTE.search(line):
            later = range(done, min(done + _MOST_LINES_IN_A_CELL, len(lines)))
            done = next((end + 1 for end in later if lines[end].count('"') % 2), done)
        yield index + 1, line if done == index + 1 else "\n".join(lines[index:done])


def split_row(number: int, line: str, separator: str) -> Row:
    if separator == " " and '"' not in line:
        # A non-breaking space is part of a name, unless the line has no other.
        is_plain = line.isascii() or " " not in line.strip()
        cells = line.split() if is_plain else re.split(r"[ \t]+", line.strip())
        return Row(number, cells, len(cells))
    if '"' in line:
        line = line.strip().replace("\t", " ") if separator == " " else line
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    cells = [cell.strip() for cell in cells]
    width = len(cells)
    while cells and not cells[-1]:
        cells.pop()
    return Row(number, cells, width)


def _sniff(lines: list[str]) -> str:
    """The separator that cuts most lines into the same number of cells."""
    body = lines[min(len(lines) // 3, _MOST_TITLE_LINES) :]
    # KONECT puts a space between the nodes, and at times a tab before the weight.
    for spaced in (_SPACED_DECIMAL_COMMA, _SPACED_NUMBERS):
        if all(spaced.fullmatch(line.strip()) for line in body):
            return " "
    scores = {}
    for separator in SEPARATORS:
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
    return bool(_PLAIN_NUMBER.fullmatch(cell) or _NUMBER.fullmatch(_bare(cell)))


def _bare(cell: str) -> str:
    return _SPACES_IN_NUMBER.sub("", unicodedata.normalize("NFKC", cell).replace("−", "-"))


def parse_numbers(cells: Sequence[str], lines: Sequence[int], path: Path) -> list[float]:
    """One column's numbers. The column as a whole tells whether its comma is decimal.

    >>> parse_numbers(["1,5", "2.000,25"], [1, 2], Path("a.csv"))
    [1.5, 2000.25]
    """
    if all(map(_PLAIN_NUMBER.fullmatch, cells)):
        return list(map(float, cells))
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
