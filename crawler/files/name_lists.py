"""Cells of an edge list that name several nodes, as `Cork;Elm` does."""

import re
from collections.abc import Sequence
from itertools import product

from crawler.files.edge_columns import Column
from crawler.files.links import two_readings
from crawler.files.receipts import Receipt, shortened
from crawler.files.tables import Row
from storage.errors import InputError

WHOLE_CELLS = "none"
_SPELT = {"line": "\n", "space": " ", "and": " and "}
# Names seldom hold the first kind, and often the second: "Paris, Texas", "AC/DC".
_LIST_MARKS = (";", "|", "line", "；", "、")
_NAME_MARKS = (",", "，", "/", "&", "+", "and", "space")
_BRACKETED = re.compile(r"(?s)\[(.*)\]|\{(.*)\}|c\((.*)\)")  # as Python, SQL and R print a list
_NO_MARK = re.compile(r"&#?\w+;|\w+://[^\s;|,]*")  # an entity, and an address


def names_in(cell: str, mark: str) -> list[str]:
    """
    >>> names_in("Cork; Elm;", ";"), names_in("['Cork', 'Elm']", ","), names_in("[]", ",")
    (['Cork', 'Elm'], ['Cork', 'Elm'], [])
    """
    listed = _BRACKETED.fullmatch(cell)
    text, quotes = (listed[listed.lastindex or 0], "'\"") if listed else (cell, "")
    parts = re.split(f"({_NO_MARK.pattern})|{re.escape(_SPELT.get(mark, mark))}", text)
    names = [parts[0]]
    for kept, following in zip(parts[1::2], parts[2::2], strict=True):
        if kept:
            names[-1] += kept + following
        else:
            names.append(following)
    return [name for each in names if (name := each.strip().strip(quotes))]


def list_mark(source: Column, target: Column, rows: Sequence[Row], receipt: Receipt) -> str | None:
    """The mark that parts the names in a cell, if any does. A doubt is refused.

    A list shows itself in that its parts are whole cells elsewhere, while it is at one end only.
    """
    if source.kind == target.kind == "id":
        return None
    cells, at_both_ends = source.values | target.values, source.values & target.values
    for mark in (*_LIST_MARKS, *_NAME_MARKS):
        spelt = _SPELT.get(mark, mark)
        split = ((cell, names_in(cell, mark)) for cell in cells if spelt in cell)
        lists = {cell: names for cell, names in split if len(names) > 1}
        if not lists:
            continue
        at_one_end = [names for cell, names in lists.items() if cell not in at_both_ends]
        known = sum(name in cells for names in at_one_end for name in names)
        are_nodes = 2 * known > sum(map(len, lists.values()))
        is_marked = mark in _LIST_MARKS or all(map(_BRACKETED.fullmatch, lists))
        if are_nodes and is_marked and len(lists) > 1:
            return mark
        is_common = 10 * len(at_one_end) > len(cells)
        if are_nodes or (mark in _LIST_MARKS and (is_common or 2 * known >= len(lists))):
            line, cell = next((r.line, c) for r in rows for c in r.cells if c in lists)
            raise two_readings(
                receipt,
                f"line {line} has {shortened(cell)!r} in one cell",
                (f"that names {len(lists[cell])} nodes", f"add --split {mark!r}"),
                ("it is one name", f"add --split {WHOLE_CELLS}"),
            )
    return None


def one_edge_a_row(
    rows: Sequence[Row], ends: tuple[int, int], mark: str, receipt: Receipt
) -> tuple[list[Row], set[str]]:
    """A row for each pair of a source and a target, and the names beside an empty list."""
    edges, alone, listing = [], set[str](), []
    for row in rows:
        sources, targets = (names_in(row.cell(end), mark) for end in ends)
        if [*sources, *targets] == [row.cell(end) for end in ends]:
            edges.append(row)
            continue
        listing.append(row)
        if not (sources and targets):
            alone.update(sources, targets)
        for pair in product(sources, targets):
            named = dict(zip(ends, pair, strict=True))
            edges.append(row._replace(cells=[named.get(*each) for each in enumerate(row.cells)]))
    if not listing:
        raise InputError(f"No node's cell in {receipt.file} holds {mark!r}. Leave --split out.")
    receipt.notes.append(
        f"Rows that list nodes in a cell, parted by {mark!r}: {len(listing):,}, from line"
        f" {listing[0].line:,}. Each node gets an edge, with any weight of its row."
    )
    return edges, alone
