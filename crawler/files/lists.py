"""A user's list of pages, with a weight for each if it has a column of those.

Millions of names are held as one run of bytes and a few arrays. The opening of the file tells how
it is laid out, and the rest is streamed.
"""

import csv
import hashlib
import json
import re
from array import array
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from crawler.files.dumps import is_xml_sitemap
from crawler.files.headings import matching, position_of
from crawler.files.names import property_name
from crawler.files.receipts import Receipt, counted
from crawler.files.seeds import plain_name, sitemap_in
from crawler.files.tables import Row, is_noise, is_number, parse_numbers, records, split_table
from crawler.files.text import CHUNK, as_text, line_batches, open_binary
from crawler.files.workbooks import is_workbook, line_of, workbook_tabs
from crawler.web.credentials import without_tokens
from storage.errors import InputError

MOST_LINES, MOST_BYTES = 12_000_000, 2**30
_MOST_NAME_BYTES = 500 * 2**20
_MOST_CHARACTERS_OF_A_DOCUMENT = 100 * 2**20  # JSON is parsed whole
_MOST_ROWS_ABOVE, _ROWS_TO_JUDGE = 12, 200
_FEWEST_TO_ADD_UP = 10  # among fewer rows, one may equal the sum of the others by chance
OUT_OF_SCOPE = "out of scope"

# The headings of a column of names, the surest first.
_ADDRESSES = re.compile(r"(.*_)?(urls?|uri|path|address|loc|location|permalink)(_.*)?")
_TITLES = re.compile(r"(page_?|article_?|top_|landing_)?(titles?|names?|pages?|articles?|label)")
_IDS = re.compile(r"page_?id")
_SINGLE_HEADING = re.compile(rf"{_TITLES.pattern}|{_IDS.pattern}|(page_)?(urls?|path|address|loc)")
_BY_ID = "/?curid="
_NAMESPACES = re.compile(r"(page_?)?(namespace|ns)(_?(id|name))?")
_TOTAL = re.compile(r"(grand_)?totals?(_views|_result)?|sum|summe|gesamt(summe|ergebnis)?")
_NO_WEIGHT = frozenset(["", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"])
_SURE_DECIMAL = re.compile(r"\d+\.(\d{1,2}|\d{4,})")


class NoSuchColumnError(InputError):
    """The file lacks the column of weights."""


class Spelling(Protocol):
    """How a network's pages are named."""

    def listed(self, name: str, namespace: str = "") -> str | None:
        """The name as the network is asked for it; None if it cannot be one of its pages."""

    def key(self, listed: str) -> str:
        """Equal for names that are surely of one page."""


class NameList:
    """Distinct names, each with a positive weight. A repeated name has the sum of its weights."""

    def __init__(self, rows: "_Rows", spelling: Spelling) -> None:
        self._text, self._ends = rows.text, np.frombuffer(rows.ends, np.uint32)
        self._spelling, self.receipt = spelling, rows.receipt
        weights, codes = rows.weights(), np.frombuffer(rows.codes, np.int64)
        kept = np.flatnonzero(weights > 0).astype(np.int32)
        kept = kept[np.argsort(codes[kept], kind="stable")]
        codes = codes[kept]
        starts = np.flatnonzero(np.append(len(kept) > 0, codes[1:] != codes[:-1]))
        if repeats := len(kept) - len(starts):
            repeat = int(np.delete(kept, starts).min())
            self.receipt.skip("repeated", None, self._name_in(repeat), repeats)
        sums = np.add.reduceat(weights[kept], starts) if rows.is_weighted else np.ones(len(starts))
        # Python's hashes differ between processes, so the names keep the order of the file.
        in_order = np.argsort(kept[starts])
        self._rows, self._codes = kept[starts][in_order], codes[starts]
        self._places = np.empty(len(starts), np.int32)
        self._places[in_order] = np.arange(len(starts))
        self.weights: NDArray[np.float64] = sums[in_order]

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, place: int) -> str:
        return self._name_in(self._rows.item(place))

    def places_of(self, names: Iterable[str]) -> set[int]:
        """The places of those that it holds."""
        codes = np.array([hash(self._spelling.key(name)) for name in names], np.int64)
        found = self._codes.searchsorted(codes).clip(max=len(self) - 1)
        return set(self._places[found[self._codes[found] == codes]].tolist())

    @property
    def digest(self) -> str:
        """Of the names and their weights, however the file was saved."""
        digest = hashlib.blake2b(self._text, digest_size=8)
        digest.update(self.weights.data)
        return digest.hexdigest()

    def _name_in(self, row: int) -> str:
        return self._text[self._ends[row] : self._ends[row + 1] - 1].decode()


def read_list(
    path: Path, spelling: Spelling, weight_by: str | None = None, encoding: str | None = None
) -> NameList:
    receipt = Receipt(path, "list")
    batches = _batches(path, receipt, weight_by, encoding)
    head = next(batches, [])
    rows = _Rows(_layout(head, spelling, weight_by, receipt), spelling, receipt)
    rows.read(chain([head], batches))
    names = NameList(rows, spelling)
    if not len(names):
        why = "".join(
            f" Skipped {each['rows']:,} as {each['reason']} ({each['example']!r})."
            for each in receipt.skipped
        )
        raise InputError(
            f"{path} names no page of this network.{why} Give its titles or URLs, one on each line"
            " or in a column."
        )
    receipt.notes.append(f"It lists {counted(len(names), 'name')}, such as {names[0]!r}.")
    return names


def _batches(
    path: Path, receipt: Receipt, weight_by: str | None, encoding: str | None
) -> Iterator[list[str]]:
    """The lines of a text file, or the same for a workbook, a sitemap or JSON."""
    if is_workbook(path):
        yield _tab_of(path, receipt, weight_by)
        return
    _refuse_a_large_file(path)
    with open_binary(path) as stream, as_text(stream, receipt, encoding) as text:
        head = text.read(CHUNK)
        opening = head.lstrip()
        if opening.startswith("<") and is_xml_sitemap(opening):
            receipt.format = "sitemap"
            sitemap = sitemap_in(head + text.read(_MOST_CHARACTERS_OF_A_DOCUMENT), path)
            if sitemap.is_index:
                raise InputError(f"{path} lists sitemaps, and no pages. Give one of those.")
            yield sitemap.urls
        elif re.match(r'\{\s*"|\[\s*["{]', opening):
            receipt.format = "JSON"
            yield _lines_of_json(head + text.read(_MOST_CHARACTERS_OF_A_DOCUMENT), path)
        else:
            yield from line_batches(text, path, head)


def _refuse_a_large_file(path: Path) -> None:
    lines = size = 0
    with open_binary(path) as stream:
        for block in iter(partial(stream.read, 2**22), b""):
            lines, size = lines + (block.count(b"\n") or block.count(b"\r")), size + len(block)
            if lines > MOST_LINES or size > MOST_BYTES:
                raise _too_large(path)


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path} is over the limit for a list: {MOST_LINES:,} lines, {MOST_BYTES >> 30} GB"
        f" unpacked, and {_MOST_NAME_BYTES >> 20} MB of names. Split it, or leave out columns."
    )


def _tab_of(path: Path, receipt: Receipt, weight_by: str | None) -> list[str]:
    """The longest of the tabs that have a heading of names or the weights, or else of all."""

    def merit(name: str) -> tuple[bool, bool, int]:
        rows = [line.split("\t") for line in tabs[name][:_MOST_ROWS_ABOVE]]
        has_weights = any(position_of(weight_by or "", row) is not None for row in rows)
        return any(map(_named_columns, rows)), bool(weight_by and has_weights), len(tabs[name])

    tabs = workbook_tabs(path)
    best = max(tabs, key=merit, default="")
    receipt.format = "workbook"
    if len(tabs) > 1:
        receipt.notes.append(f"Of its {len(tabs)} tabs, {best!r} was read.")
    return tabs.get(best, [])


def _lines_of_json(text: str, path: Path) -> list[str]:
    """The longest list in it as a table, as PetScan, Quarry and the page view API nest theirs."""

    def lists_in(value: Any) -> Iterator[list[Any]]:
        if isinstance(value, dict) and value.keys() >= {"headers", "rows"}:
            value = [dict(zip(value["headers"], row, strict=False)) for row in value["rows"]]
        if isinstance(value, list | dict):
            for each in value.values() if isinstance(value, dict) else value:
                yield from lists_in(each)
        if isinstance(value, list):
            yield value

    try:
        try:
            document = json.loads(text)
        except ValueError:
            document = [json.loads(line) for line in text.splitlines() if line.strip()]
        longest = max(lists_in(document), key=len, default=[])
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid JSON of under {_MOST_CHARACTERS_OF_A_DOCUMENT >> 20} MB"
            f" ({error}). Save the list as CSV."
        ) from None
    entries = [each if isinstance(each, dict) else {"name": each} for each in longest]
    header = list(dict.fromkeys(chain.from_iterable(entries[:_ROWS_TO_JUDGE])))
    rows = ([str(each.get(name, "")) for name in header] for each in entries)
    return [line_of(row) for row in (header, *rows)]


@dataclass(frozen=True)
class _Layout:
    above: int = 0  # lines, with the header
    header: Sequence[str] = ()
    separator: str = ""  # none where a line is one name
    name: int = 0
    namespace: int | None = None
    weight: int | None = None
    prefix: str = ""  # that makes a name of a page's id


def _named_columns(header: Sequence[str]) -> list[int]:
    return [at for each in (_ADDRESSES, _TITLES, _IDS) for at in matching(each, header)]


def _layout(
    head: list[str], spelling: Spelling, weight_by: str | None, receipt: Receipt
) -> _Layout:
    table = split_table(head[: 2 * _ROWS_TO_JUDGE], Receipt(receipt.file))
    rows, is_text = table.rows, receipt.format == Receipt.format
    header = None if table.separator == " " else _header(rows, weight_by)
    body = [row for row in rows if not header or row.line > header.line]
    weight = position_of(weight_by, header.cells) if weight_by and header else None
    if weight_by and weight is None:
        known = f"Its columns are {', '.join(header.cells)}." if header else "Give it a header row."
        raise NoSuchColumnError(f"{receipt.file} has no column {weight_by!r} to weight by. {known}")
    if not header and not _is_a_table(body, table.separator):
        receipt.format = "list of names" if is_text else receipt.format
        return _single_column(head)
    receipt.format = table.receipt.format if is_text else receipt.format
    cells = header.cells if header else []
    others = range(max((len(row.cells) for row in body), default=1))
    named = _named_columns(cells)
    ids = matching(_IDS, cells)

    def merit(column: int) -> tuple[bool, float]:
        """Whether most of its cells could be names; and how many are, if no heading says so."""
        values = {row.cell(column) for row in body} - {""}
        count = sum(bool(spelling.listed(each)) for each in values)
        texts = sum(bool(spelling.listed(each)) for each in values if not is_number(each))
        if column in named:
            return 2 * count > len(values), len(body) + 1
        return 2 * texts > len(values) and not named, texts / (1 + column / 4)

    name = max((each for each in (*named, *others) if each != weight), key=merit, default=0)
    if not merit(name)[0] and name not in named:
        raise InputError(
            f"{receipt.file} has no column of this network's titles or URLs. Head it `title` or"
            " `url`."
        )
    spaces = [] if name in ids else matching(_NAMESPACES, cells)
    namespace = next(iter(spaces), None)
    for column, use in ((name, "the page"), (namespace, "its namespace"), (weight, "its weight")):
        if column is not None:
            receipt.column(header.cell(column) if header else "", use, column + 1)
    above = header.line if header else body[0].line - 1
    return _Layout(above, cells, table.separator, name, namespace, weight, _BY_ID * (name in ids))


def _header(rows: list[Row], weight_by: str | None) -> Row | None:
    """The first row that is as wide as the table, if it has headings where others have numbers."""
    widths = Counter(row.width for row in rows)
    usual = widths.most_common(1)[0][0] if rows else 0
    opening = [row for row in rows[:_MOST_ROWS_ABOVE] if row.width >= usual > 1]
    for row in opening:
        if weight_by and position_of(weight_by, row.cells) is not None:
            return row
    for row in opening:
        has_numbers = any(map(is_number, row.cells))
        if len(row.cells) > 1 and _named_columns(row.cells) and not has_numbers:
            return row
    numeric = [at for at in range(usual) if _holds_numbers(rows[1:], at)]
    first = opening[0] if opening else None
    return first if first and any(not is_number(first.cell(at) or "0") for at in numeric) else None


def _holds_numbers(rows: Sequence[Row], column: int) -> bool:
    return 2 * sum(is_number(row.cell(column)) for row in rows) > len(rows)


def _is_a_table(rows: list[Row], separator: str) -> bool:
    """Titles hold commas, so those part columns only beside one of numbers."""
    if separator == " " or 10 * sum(row.width > 1 for row in rows) < 9 * len(rows) or not rows:
        return False
    return separator != "," or any(_holds_numbers(rows, at) for at in range(rows[0].width))


def _single_column(head: list[str]) -> _Layout:
    """An article may be called Title, so a heading must come first, or stand apart."""
    lines = [(at, line) for at, line in enumerate(head[:_MOST_ROWS_ABOVE], 1) if not is_noise(line)]
    for at, line in lines:
        is_apart = at == lines[0][0] or line.islower() or is_noise(head[at - 2])
        if is_apart and "/" not in line and _SINGLE_HEADING.fullmatch(property_name(line)):
            return _Layout(at, prefix=_BY_ID * bool(matching(_IDS, [line])))
    return _Layout()


class _Rows:
    """The rows that name a page, as they are read."""

    def __init__(self, layout: _Layout, spelling: Spelling, receipt: Receipt) -> None:
        self._layout, self._spelling, self.receipt = layout, spelling, receipt
        self.is_weighted = layout.weight is not None
        self.text, self.ends, self.codes = bytearray(), array("I", [0]), array("q")
        # A number that the column as a whole must explain is stored as minus its place in these.
        self._weights, self._unsure = array("d"), dict[str, tuple[int, int]]()
        self._has_decimals = False
        self._edges: deque[tuple[int, int, str]] = deque(maxlen=3)  # place, line and name
        self._first: tuple[int, int, str] | None = None

    def read(self, batches: Iterable[list[str]]) -> None:
        layout, before = self._layout, 0
        for lines in batches:
            for line, cells in self._cells(lines, before):
                if line <= layout.above or cells == layout.header:
                    self.receipt.skip("a header or a title", line, ", ".join(cells))
                elif self._begins_another_table(cells):
                    self.receipt.notes.append(f"Another table begins at line {line:,}: not read.")
                    return
                else:
                    self._add(line, cells)
            before += len(lines)
            if len(self.text) > _MOST_NAME_BYTES:
                raise _too_large(self.receipt.file)

    def weights(self) -> NDArray[np.float64]:
        """The weight of each row, which is 0 for one that is not to count."""
        if not self.is_weighted:
            weights = np.ones(len(self.codes))
        elif len(weights := np.frombuffer(self._weights)) and self._unsure:
            is_unsure = weights < 0
            weights[is_unsure] = self._settled(weights)[-weights[is_unsure].astype(int) - 1]
        for place, line, name in filter(None, dict.fromkeys([*reversed(self._edges), self._first])):
            if self._is_a_total(weights, place, name):
                self.receipt.skip("a total", line, name)
                weights[place] = -1
        if len(none := np.flatnonzero(weights == 0)):
            example = self.text[self.ends[none[0]] : self.ends[none[0] + 1]].decode()
            self.receipt.skip("having no weight", None, example, len(none))
        return weights

    def _cells(self, lines: list[str], before: int) -> Iterator[tuple[int, list[str]]]:
        separator, marked = self._layout.separator, list[tuple[int, str]]()
        if not separator:
            numbered: Iterable[tuple[int, str]] = enumerate(lines, 1)
        else:
            numbered = records(lines, marked, Receipt(self.receipt.file))
        for number, line in numbered:
            if not separator:
                if name := plain_name(line):
                    yield before + number, [name]
                continue
            if '"' in line:
                with suppress(csv.Error):  # a dump quotes nothing, and a title may hold a quote
                    (cells,) = csv.reader(
                        [line], delimiter=separator, strict=True, skipinitialspace=True
                    )
                    yield before + number, cells
                    continue
            for each in line.split("\n"):
                yield before + number, each.split(separator)

    def _begins_another_table(self, cells: list[str]) -> bool:
        """Google Analytics puts the views of each day under those of each page."""
        header, name = self._layout.header, self._layout.name
        is_alike = len(cells) > 1 and len(header) > 1 and cells[1] == header[1] != ""
        return is_alike and name == 0 and cells[0].strip() != header[0]

    def _add(self, line: int, cells: list[str]) -> None:
        layout, receipt = self._layout, self.receipt
        receipt.rows_read += 1
        written = _cell(cells, layout.name)
        # pandas writes whole numbers as 14.0 in a column that has gaps.
        given = layout.prefix + written.removesuffix(".0") if layout.prefix else written
        space = _cell(cells, layout.namespace).removesuffix(".0")
        name = written and self._spelling.listed(given, space)
        if not name:
            reason = OUT_OF_SCOPE if written else "naming no page"
            receipt.skip(reason, line, written or ", ".join(cells))
            return
        self._edges.append((len(self.codes), line, written))
        self._first = self._first or self._edges[0]
        self.text += f"{without_tokens(name) if '=' in name else name}\n".encode(errors="replace")
        self.ends.append(len(self.text))
        self.codes.append(hash(self._spelling.key(name)))
        if self.is_weighted:
            self._weights.append(self._weight(_cell(cells, layout.weight), line))

    def _weight(self, cell: str, line: int) -> float:
        if cell.isdecimal():
            return float(cell)
        if _SURE_DECIMAL.fullmatch(cell):
            self._has_decimals = True
            return float(cell)
        if cell.lower() in _NO_WEIGHT:
            return 0
        cell = cell.removesuffix("%").strip()
        return -self._unsure.setdefault(cell, (len(self._unsure) + 1, line))[0]

    def _settled(self, weights: NDArray[np.float64]) -> NDArray[np.float64]:
        """The numbers of the unsure cells. Among small whole numbers, 1,234 and 1.234 are 1234."""
        cells, lines = list(self._unsure), [line for _, line in self._unsure.values()]
        has_wholes = not self._has_decimals and weights.max() < 1000
        decimal = "." if self._has_decimals or has_wholes else ""
        if has_wholes and any("." in each for each in cells):
            is_grouped = all(re.fullmatch(r"[1-9]\d{0,2}(\.\d{3})+", each) for each in cells)
            decimal = "," if is_grouped else ""
        elif any(re.search(r",(\d{1,2}|\d{4,})$|^0,", each) for each in cells):
            decimal = ""
        # One more number, which shows the reader of the column what its decimal mark is.
        witness = [f"0{decimal}5"] if decimal else []
        path = self.receipt.file
        numbers = np.array(parse_numbers([*cells, *witness], [*lines, *[0] * len(witness)], path))
        for at in np.flatnonzero(~((numbers >= 0) & (numbers < np.inf)))[:1]:
            raise InputError(
                f"{path}, line {lines[at]}: {cells[at]!r} cannot be a weight. Give numbers of 0 or"
                " more."
            )
        return numbers

    def _is_a_total(self, weights: NDArray[np.float64], place: int, name: str) -> bool:
        """An article may be called Total, so in a weighted list the row must outweigh the rest."""
        is_called_so = bool(_TOTAL.fullmatch(property_name(name)))
        if not self.is_weighted:
            return is_called_so and bool(self._layout.separator)
        own = weights[place]
        others = weights.sum(where=weights > 0) - own
        if is_called_so:
            return bool(own >= 0.99 * others > 0)
        return len(weights) >= _FEWEST_TO_ADD_UP and bool(np.isclose(own, others, 1e-9))


def _cell(cells: list[str], column: int | None) -> str:
    return cells[column].strip() if column is not None and column < len(cells) else ""
