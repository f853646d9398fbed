"""The one reader of labels: a text table, a workbook or a DataFrame, from `sample` or not."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from crawler.files.names import property_name
from crawler.files.receipts import Receipt
from crawler.files.tables import Row, Table, is_number, split_row, split_table
from crawler.files.text import lines_of, open_binary
from crawler.files.workbooks import FrameText, TableSource, is_workbook, workbook_tabs
from storage.errors import InputError
from walkcensus.cautions import Caution
from walkcensus.labels.records import MARK, SheetRecord

BY_TITLE = ("title", "page_title", "url", "page", "name", "node", "article")
BY_ID = ("id", "node_id", "pageid", "page_id")
ROW_NUMBERS = ("", "unnamed_0")
_NAMING = frozenset([*BY_TITLE, "key", "draw", *BY_ID])
_OF_A_SHEET = ("title", "url", "key", "draw")
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum(me|a)?|somme|gesamt|mean|average|count|итого|[合总][计計]):?",
    re.IGNORECASE,
)
_MOST_ROWS_ABOVE = 10


@dataclass(eq=False)
class LabelFile:
    receipt: Receipt
    headings: list[str]  # as written
    header: list[str]  # as names of properties
    body: list[Row]
    draws: list[SheetRecord] = field(
        default_factory=list
    )  # how each row was drawn, if it is a sheet
    labels: dict[str, int] = field(default_factory=dict)  # the position of each label column
    values: dict[str, list[Any]] = field(default_factory=dict)  # of each, with None for no label
    blanks: dict[str, set[int]] = field(default_factory=dict)  # rows left empty without a reason
    agreements: dict[str, list[dict[str, Any]]] = field(default_factory=dict)  # of its raters
    cautions: list[Caution] = field(default_factory=list)

    @property
    def path(self) -> Path:
        return self.receipt.file

    @property
    def own(self) -> list[int]:
        """The columns by which a sheet names its pages."""
        return [self.header.index(name) for name in _OF_A_SHEET if name in self.header]

    @property
    def titles(self) -> dict[SheetRecord, str]:
        return dict(zip(self.draws, self.cells(self.own[0]), strict=True))

    def cells(self, column: int) -> list[str]:
        return [row.cell(column) for row in self.body]

    def record(self, column: int, use: str, **more: Any) -> None:
        self.receipt.column(self.headings[column], use, column + 1, **more)
        self.receipt.columns.sort(key=lambda each: each["position"])

    def note(self, code: str, message: str) -> None:
        self.cautions.append(Caution(code, message, serious=False))

    def skip_summaries(self, rows: Sequence[Row]) -> None:
        if rows:
            lines, text = {row.line for row in rows}, " ".join(filter(None, rows[0].cells))
            self.body = [row for row in self.body if row.line not in lines]
            self.receipt.skip("a total", rows[0].line, text, len(rows))
            self.receipt.rows_read = len(self.body)
            self.note(
                "label_total",
                f"In {self.path.name}, line {', '.join(map(str, sorted(lines)[:5]))} names no page."
                " It is taken for a total, and left out.",
            )

    def choose_labels(self, naming: Collection[int], taken: Collection[str]) -> None:
        """Every column is a label but those that name the nodes, and those the run has already."""
        is_export = {"step", "walker", "weight"} <= set(self.header)
        clashes = []
        for column, name in enumerate(self.header):
            if column in naming:
                continue
            if name in ROW_NUMBERS and column == 0:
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
            self.note(
                "label_name_clash",
                f"In {self.path.name}, {' and '.join(map(repr, clashes))} clash"
                f"{'es' * (len(clashes) == 1)} with a name that the run has already, so the file's"
                " values are not used. Rename such a column to estimate it.",
            )


def is_summary(cell: str) -> bool:
    return bool(_SUMMARY.fullmatch(cell))


def read_label_files(source: TableSource, encoding: str | None) -> list[LabelFile]:
    """The labels in a file: one table, or one for each tab that holds a rater's sheet."""
    receipt = Receipt(Path(source), "labels")
    if isinstance(source, FrameText):
        return [_label_file(source.lines, receipt, "pandas")]
    if not is_workbook(source):
        with open_binary(source) as stream:
            return [_label_file(lines_of(stream, receipt, encoding), receipt)]
    tabs = workbook_tabs(source) or {"": []}
    used = [name for name, lines in tabs.items() if any(f"{MARK}:" in line for line in lines)]
    used = used or [next((name for name in tabs if _separator(tabs[name])), next(iter(tabs)))]
    files = []
    for name in used:
        receipt = Receipt(Path(f"{source} [{name}]") if used[1:] else source, "labels")
        files.append(_label_file(tabs[name], receipt, "workbook"))
    if others := [repr(name) for name in tabs if name not in used]:
        files[0].note(
            "label_tabs",
            f"Of {source.name}, the tab {', '.join(map(repr, used))} is read, and not"
            f" {', '.join(others)}. If that has labels too, save it as a file of its own.",
        )
    return files


def _label_file(lines: list[str], receipt: Receipt, form: str | None = None) -> LabelFile:
    table = split_table(lines, receipt, "\t" if form else _separator(lines))
    receipt.format = form or receipt.format
    top = _header_row(table)
    # A name may start with #. A row that was put out of use that way matches no node.
    below = [row for row in table.marked if row.line > top.line and row.width == top.width]
    table.settle_marked([r for r in below if table.is_tag(r) or f"{MARK}:" in table.text(r)])
    table.skip([row for row in table.rows if row.line < top.line], "a title")
    body = [row for row in table.rows if row.line > top.line]
    table.skip([row for row in body if _repeats(row, top)], "a repeat of the header")
    body = [row for row in body if not _repeats(row, top)]
    if not body:
        raise _needs_header(receipt.file)
    headings = [top.cell(column) for column in range(top.width)]
    # R's write.table gives its quoted row names no heading.
    is_quoted = all(table.text(row).startswith('"') for row in (top, *body[:100]))
    if is_quoted and all(row.width == top.width + 1 for row in body):
        headings.insert(0, "")
    for row in body:
        if len(row.cells) > len(headings):
            raise InputError(
                f"{receipt.file}, line {row.line} has more cells than the header."
                " Put quotes around text that holds the separator."
            )
    header = [property_name(heading) for heading in headings]
    for name, count in Counter(filter(None, header)).items():
        if count > 1:
            raise InputError(f"{receipt.file} has two columns called {name!r}. Rename one.")
    receipt.rows_read = len(body)
    file = LabelFile(receipt, headings, header, body)
    if "draw" in header and any(c.startswith(f"{MARK}:") for c in file.cells(header.index("draw"))):
        _read_draws(file)
    return file


def _repeats(row: Row, top: Row) -> bool:
    """Files that were joined repeat their header, and with it any byte-order mark."""
    return row.cells[1:] == top.cells[1:] and row.cell(0).lstrip("\ufeff") == top.cell(0)


def _separator(lines: Sequence[str]) -> str | None:
    """The separator of a header that names the pages. Excerpts and remarks may hold any other."""
    for line in lines[:_MOST_ROWS_ABOVE]:
        for separator in "\t;,":
            with suppress(csv.Error):
                cells = split_row(0, line, separator).cells
                if cells[1:] and _NAMING.intersection(map(property_name, cells)):
                    return separator
    return None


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


def _read_draws(file: LabelFile) -> None:
    own, summaries = file.own, []
    for row in file.body:
        try:
            file.draws.append(SheetRecord.parse(row.cell(own[-1])))
        except ValueError:
            names = list(filter(None, map(row.cell, own)))
            if not all(is_summary(name) or is_number(name) for name in names) or (
                names and not any(map(is_summary, names))
            ):
                raise InputError(
                    f"{file.path}, line {row.line}: the `draw` cell of {names[0]!r} was changed or"
                    " is missing. Copy it from the sheet as it was written, or delete the row if"
                    " you added it."
                ) from None
            summaries.append(row)
    file.skip_summaries(summaries)
