"""A user's table of labels: its header, its rows, and what kind of values each column holds."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from crawler.files.names import folded, property_name, tidy
from crawler.files.receipts import Receipt
from crawler.files.tables import Row, Table, is_number, parse_numbers, read_table, split_row
from storage.errors import InputError
from walkcensus.analysis.caution import Caution

BY_TITLE = ("title", "page_title", "url", "page", "name", "node", "article")
BY_ID = ("id", "node_id", "pageid", "page_id")
_NAMING = frozenset([*BY_TITLE, "key", *BY_ID])
_ROW_NUMBERS = ("", "unnamed_0")
_MISSING = frozenset(
    {"", "na", "n/a", "#n/a", "nan", "null", "-", "?", "#div/0!", "#value!", "#ref!"}
)
_TRUTH = dict.fromkeys(("true", "yes", "y"), True) | dict.fromkeys(("false", "no", "n"), False)
_TRUTH_OR_DIGIT = _TRUTH | {"1": True, "0": False}
_MOST_ROWS_ABOVE = 10


@dataclass
class LabelFile:
    receipt: Receipt
    headings: list[str]  # as written
    header: list[str]  # as names of properties
    body: list[Row]
    labels: dict[str, int] = field(default_factory=dict)  # the position of each label column
    cautions: list[Caution] = field(default_factory=list)

    @property
    def path(self) -> Path:
        return self.receipt.file

    def cells(self, column: int) -> list[str]:
        return [row.cell(column) for row in self.body]

    def record(self, column: int, use: str, **more: Any) -> None:
        self.receipt.column(self.headings[column], use, column + 1, **more)
        self.receipt.columns.sort(key=lambda each: each["position"])

    def choose_labels(self, naming: Collection[int], taken: Collection[str]) -> None:
        """Every column is a label but those that name the nodes, and those the run has already."""
        is_export = {"step", "walker", "weight"} <= set(self.header)
        clashes = []
        for column, name in enumerate(self.header):
            if column in naming:
                continue
            if name in _ROW_NUMBERS and column == 0:
                self.record(column, "not used, as row numbers")
            elif not self.headings[column]:
                if any(self.cells(column)):
                    self.record(column, "not used, having no heading")
            elif name in ("key", "title", *BY_ID) or (is_export and name in taken):
                self.record(column, "not used")
            elif name in taken:
                self.record(column, "not used, as it clashes with a stored name")
                clashes.append(name)
            else:
                self.labels[name or f"column_{column + 1}"] = column
        if clashes:
            message = (
                f"In {self.path.name}, {' and '.join(map(repr, clashes))} clash"
                f"{'es' * (len(clashes) == 1)} with a name that the run has already, so the file's"
                " values are not used. Rename such a column to estimate it."
            )
            self.cautions.append(Caution("label_name_clash", message, serious=False))


def read_label_file(path: Path, encoding: str | None) -> LabelFile:
    table = read_table(Receipt(path, "labels"), encoding)
    top = _header_row(table)
    # A name may start with #. A row that was put out of use that way matches no node.
    below = [row for row in table.marked if row.line > top.line]
    table.settle_marked([row for row in below if table.is_tag(row) and row.width == top.width])
    table.skip([row for row in table.rows if row.line < top.line], "a title")
    body = [row for row in table.rows if row.line > top.line]
    table.skip([row for row in body if row.cells == top.cells], "a repeat of the header")
    body = [row for row in body if row.cells != top.cells]
    if not body:
        raise _needs_header(path)
    headings = [top.cell(column) for column in range(top.width)]
    # R's write.table gives its quoted row names no heading.
    is_quoted = all(table.text(row).startswith('"') for row in (top, *body[:100]))
    if is_quoted and all(row.width == top.width + 1 for row in body):
        headings.insert(0, "")
    for row in body:
        if len(row.cells) > len(headings):
            raise InputError(
                f"{path}, line {row.line} has more cells than the header."
                " Put quotes around text that holds the separator."
            )
    header = [property_name(heading) for heading in headings]
    for name, count in Counter(filter(None, header)).items():
        if count > 1:
            raise InputError(f"{path} has two columns called {name!r}. Rename one.")
    table.receipt.rows_read = len(body)
    return LabelFile(table.receipt, headings, header, body)


def _header_row(table: Table) -> Row:
    opening = table.rows[:_MOST_ROWS_ABOVE]
    # numpy writes its header as a comment.
    commented = [
        split_row(row.line, table.text(row).lstrip("#% "), table.separator)
        for row in table.marked[:_MOST_ROWS_ABOVE]
        if not opening or row.line < opening[0].line
    ]
    for row in (*opening, *commented[-1:]):
        fits = row in opening or not opening or row.width == opening[0].width
        if fits and len(row.cells) > 1 and _NAMING & set(map(property_name, row.cells)):
            return row
    if not opening or len(opening[0].cells) < 2 or any(map(is_number, opening[0].cells)):
        raise _needs_header(table.receipt.file)
    return opening[0]


def _needs_header(path: Path) -> InputError:
    return InputError(
        f"{path} needs a header and rows, such as `title,topic` and then `Bonn,city`. Add them."
    )


def typed_values(name: str, files: Sequence[LabelFile]) -> list[list[Any]]:
    """A label's value in each row of each file, None where it is missing. All share one type."""
    cells = [_present(file, name) for file in files]
    counts = Counter(cell for each in cells for cell in each if cell is not None)
    values: list[list[Any]] = list(cells)
    kind = "text" if counts else "empty"
    if counts and all(cell.lower() in _TRUTH_OR_DIGIT for cell in counts):
        kind, values = (
            "yes/no",
            [[c and _TRUTH_OR_DIGIT[c.lower()] for c in each] for each in cells],
        )
    elif sum(n for cell, n in counts.items() if is_number(cell.rstrip("% "))) > counts.total() / 2:
        kind, values = "number", [_numbers(*pair) for pair in zip(cells, files, strict=True)]
        if {value for each in values for value in each} <= {0, 1, None}:
            kind, values = "yes/no", [[v if v is None else bool(v) for v in e] for e in values]
    else:
        files[0].cautions += _doubts(name, counts, cells, files)
    for file, each in zip(files, values, strict=True):
        file.record(file.labels[name], name, type=kind, missing=each.count(None))
    return values


def _present(file: LabelFile, name: str) -> list[str | None]:
    cells = file.cells(file.labels[name])
    tidied = {cell: tidy(cell) for cell in set(cells)}
    markers = {cell for cell, text in tidied.items() if text.lower() in _MISSING}
    if written := sorted(filter(None, map(tidy, markers))):
        file.receipt.notes.append(f"In {name}, {', '.join(map(repr, written))} means missing.")
    return [None if cell in markers else tidied[cell] for cell in cells]


def _numbers(cells: list[str | None], file: LabelFile) -> list[float | None]:
    present = {row.line: cell for row, cell in zip(file.body, cells, strict=True) if cell}
    numbers = parse_numbers([c.rstrip("% ") for c in present.values()], list(present), file.path)
    by_line = {}
    for (line, cell), number in zip(present.items(), numbers, strict=True):
        if not math.isfinite(number):
            raise InputError(
                f"{file.path}, line {line}: {cell!r} is infinite or not a number, so its column has"
                " no mean. Give a finite number, or leave the cell empty."
            )
        by_line[line] = number / 100 if cell.endswith("%") else number
    return [by_line.get(row.line) for row in file.body]


def _doubts(
    name: str, counts: Counter[str], cells: list[list[str | None]], files: Sequence[LabelFile]
) -> Iterator[Caution]:
    """What may be a slip in a column of text."""
    strays = [cell for cell in counts if cell.lower() not in _TRUTH_OR_DIGIT]
    if strays and sum(counts[cell] for cell in strays) <= counts.total() / 2:
        file, each = next(pair for pair in zip(files, cells, strict=True) if strays[0] in pair[1])
        yield Caution(
            "label_stray_word",
            f"{name} is mostly yes or no, but line {file.body[each.index(strays[0])].line} of"
            f" {file.path.name} has {strays[0]!r}, so it is read as text and there is no"
            f" {name}_fraction. Mend or empty each cell with {', '.join(map(repr, strays[:5]))}.",
            serious=False,
        )
    spellings: dict[str, list[str]] = {}
    for cell in counts:
        spellings.setdefault(folded(cell), []).append(cell)
    if alike := [" and ".join(map(repr, each)) for each in spellings.values() if len(each) > 1]:
        yield Caution(
            "label_case",
            f"In {name}, {'; '.join(alike[:3])} differ only in case or width, and are counted"
            " apart. If they are one value, spell it one way.",
            serious=False,
        )
