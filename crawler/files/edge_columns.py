"""Which columns of an edge table are its source, its target and its weight."""

import re
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations, pairwise
from typing import NamedTuple

from crawler.files import headings
from crawler.files.edge_rows import DATE, is_counting
from crawler.files.links import WHOLE, FileOptions, two_readings
from crawler.files.names import property_name
from crawler.files.receipts import shortened
from crawler.files.tables import Row, Table, is_number
from storage.errors import InputError

_COLUMNS_TO_COMPARE = 6
# Years, days as 20240131, and seconds or their thousandths since 1970, from 1980 to 2065.
_TIMES = [(1800, 2100), (19000101, 21001231), *((3e8 * k, 3e9 * k) for k in (1, 1e3, 1e6, 1e9))]


class Chosen(NamedTuple):
    source: int
    target: int
    weight: int | None = None


class Column:
    def __init__(self, rows: Sequence[Row], position: int, heading: str) -> None:
        self._rows, self.position, self.heading = rows, position, heading

    @cached_property
    def cells(self) -> list[str]:
        at = self.position
        return [row.cells[at] if at < len(row.cells) else "" for row in self._rows]

    @cached_property
    def values(self) -> set[str]:
        return set(self.cells) - {""}

    @cached_property
    def kind(self) -> str:
        """`id` for whole numbers from 0, `number` for other numbers, or `text`."""
        if all(WHOLE.fullmatch(cell) and cell[0] != "-" for cell in self.values):
            return "id"
        some = [cell for cell in self.cells[:300] if cell]
        return "number" if 2 * sum(map(is_number, some)) > len(some) else "text"

    @property
    def is_distinct(self) -> bool:
        return len(self.values) == len(self.cells)

    @cached_property
    def is_time(self) -> bool:
        if self.kind == "text":
            return all(map(DATE.fullmatch, self.values))
        try:
            low, high = min(map(float, self.values)), max(map(float, self.values))
        except ValueError:
            return False
        spans = _TIMES if self.kind == "id" else _TIMES[2:]
        return any(start <= low and high <= end for start, end in spans)

    @property
    def is_rising(self) -> bool:
        is_long = self.kind == "id" and len(self.values) >= 10 and "" not in self.cells
        return is_long and all(a <= b for a, b in pairwise(map(float, self.cells)))

    def overlap(self, other: "Column") -> float:
        """The share of their values that both have."""
        shared = len(self.values & other.values)
        return shared / (len(self.values) + len(other.values) - shared or 1)

    def __str__(self) -> str:
        return repr(self.heading) if self.heading else str(self.position + 1)


def named_by_user(header: Sequence[str], width: int, table: Table, names: Sequence[str]) -> Chosen:
    # pandas calls its columns 0, 1 and so on, and no column has the position 0.
    by_name = "0" in names and all(name in header for name in names)
    chosen = []
    for name in names:
        is_position = name.isdecimal() and not by_name
        position = int(name) - 1 if is_position else headings.position_of(name, header)
        if position is None or not 0 <= position < width:
            known = f"are {', '.join(map(repr, header))}" if header else "have no names"
            raise InputError(
                f"{table.receipt.file} has no column {name!r}. Its columns {known}; give"
                f" --columns their names, or positions from 1 to {width}."
            )
        chosen.append(position)
    if len(set(chosen)) < len(chosen):
        raise InputError("--columns names one column twice. Give source, target and any weight.")
    return Chosen(*chosen)


def inferred(
    columns: list[Column], table: Table, options: FileOptions, *, is_known: bool
) -> Chosen:
    """`is_known` says that the file's format puts the source and the target first."""
    header = [column.heading for column in columns]
    if named := headings.ends(header):
        source, target = (columns[at] for at in named)
        _doubt_named(columns, source, target, table)
    else:
        columns = _without_row_numbers(columns)
        if len(columns) < 2:
            raise InputError(
                f"{table.receipt.file} is not an edge list: it has one column of names."
                " Give two nodes in each row, or choose the columns with --columns."
            )
        source, target = columns[:2]
        if not (is_known or options.bipartite or options.split):
            _doubt_first_two(columns, table)
    others = [column for column in columns if column not in (source, target)]
    weight = _weight(others, table, by_name_only=bool(named)) if options.weighted else None
    return Chosen(source.position, target.position, weight.position if weight else None)


def _without_row_numbers(columns: list[Column]) -> list[Column]:
    """pandas and R write them first. A file that was read and saved again has two such columns."""
    has_header = any(column.heading for column in columns)
    while has_header and columns:
        word, first = property_name(columns[0].heading), columns[0]
        is_named_so = headings.ROW_NUMBERS.fullmatch(re.sub(r"_1$", "", word))
        if not (is_named_so and (first.kind == "id" or first.is_distinct)):
            break
        columns = columns[1:]
    return columns


def _doubt_named(columns: list[Column], source: Column, target: Column, table: Table) -> None:
    """`start` and `end`, or `from` and `to`, may be when a tie began and ended."""
    others = [each for each in _without_row_numbers(columns) if each not in (source, target)]
    is_span = property_name(source.heading) == "start" or (source.is_time and target.is_time)
    if is_span and len(others) > 1 and others[1].position < source.position:
        raise _two_pairs(table, "the named ends may be times", (source, target), tuple(others[:2]))


def _doubt_first_two(columns: list[Column], table: Table) -> None:
    first, second = pair = columns[0], columns[1]
    header = [property_name(column.heading) for column in columns]
    is_keyed = header[0] in ("id", "name", "node", "title") and first.is_distinct
    if (
        is_keyed
        and (header[1] in ("label", "name") or not first.overlap(second))
        and not (len(columns) > 2 and second.overlap(columns[2]))
    ):
        raise InputError(
            f"{table.receipt.file} is not an edge list but a table of nodes. Give the table of"
            " edges, and this one to --labels. If it does hold edges, add --columns 1,2."
        )
    if first.is_distinct and _lists_neighbours(columns):
        raise InputError(
            f"{table.receipt.file} is not an edge list but seems to be an adjacency list, with all"
            " of a node's neighbours in one row. If they are in one cell, name what parts them with"
            " --split; else save one edge in each row. If it has that already, choose its columns"
            " with --columns."
        )
    if len(columns) > _COLUMNS_TO_COMPARE and not any(header):
        raise InputError(
            f"{table.receipt.file} is not an edge list, or its {len(columns):,} columns have no"
            " names. Save one edge in each row, or choose the columns with --columns."
        )
    shared = first.overlap(second)
    if shared and headings.are_two_kinds([first.heading, second.heading]):
        both = min(first.values & second.values)
        raise two_readings(
            table.receipt,
            f"its columns {first} and {second} both hold {both!r}",
            ("those are two nodes of a two-mode network", "add --bipartite"),
            ("they are one node", f"add --columns {first.position + 1},{second.position + 1}"),
        )
    if len(columns) == 2:
        is_measure = second.kind == "number" and first.kind != "number"
        if headings.WEIGHT.fullmatch(header[1]) or (is_measure and "." in "".join(second.cells)):
            raise InputError(
                f"{table.receipt.file} is not an edge list: its column {second} holds amounts, and"
                " no other holds the second node. Add that, or if these are names, --columns 1,2."
            )
        return
    third = columns[2]
    if _may_count_rows(first, second, third, table):
        raise _two_pairs(table, "its first column may be row numbers", pair, (second, third))
    for rival in combinations(columns[:_COLUMNS_TO_COMPARE], 2):
        if rival != pair and _rivals(rival, pair):
            raise _two_pairs(table, "other columns may hold the nodes", pair, rival)
    if not shared and third.kind == "text" and "text" in (first.kind, second.kind):
        rival = (first, third) if len(second.values) <= len(first.values) else (second, third)
        if not (third.is_time or headings.are_role_words([first.heading, second.heading])):
            raise _two_pairs(table, "nothing shows which columns hold the nodes", pair, rival)


def _lists_neighbours(columns: list[Column]) -> bool:
    nodes, *others = columns
    if all(cell.endswith(":") for cell in nodes.cells):
        return True
    if len(others) > 2:
        return all(len(each.values) > 2 and each.values <= nodes.values for each in others)
    lists = [
        re.split(r"""['"]?\s*[,;| ]\s*['"]?""", c.strip("[]{}()'\"")) for c in others[0].cells[:50]
    ]
    named = [len(each) > 1 and nodes.values.issuperset(each) for each in lists]
    return 2 * sum(named) > len(named)


def _may_count_rows(first: Column, second: Column, third: Column, table: Table) -> bool:
    if first.kind != "id" or not first.is_distinct or "number" in (second.kind, third.kind):
        return False
    if headings.are_role_words([first.heading, second.heading]) and first.heading.lower() != "id":
        return False
    if headings.WEIGHT.fullmatch(property_name(third.heading)) or third.is_time:
        return False
    if is_counting(first.cells) and len(first.cells) > 1:
        # pandas never separates by spaces unless asked, and R quotes its row numbers.
        is_loops = first.cells[:50] == second.cells[:50]
        if table.separator != " " or is_loops or table.text(table.rows[-1]).startswith('"'):
            return third.kind == "id" or second.kind == "text" or bool(second.overlap(third))
    return second.overlap(third) > first.overlap(second) and len(first.cells) > 3


def _rivals(rival: tuple[Column, Column], pair: tuple[Column, Column]) -> bool:
    """Whether they look as much like the ends of edges as the first two do: ends share names."""
    one, other = rival
    shared, usual = one.overlap(other), pair[0].overlap(pair[1])
    is_measure = any(each.kind == "number" or each.is_time for each in pair) and not usual
    if one.kind != other.kind or one.kind == "number" or one.is_time or other.is_time:
        return False
    if any(headings.WEIGHT.fullmatch(property_name(each.heading)) for each in rival):
        return False
    if is_measure:
        return True
    if one.kind == "text":
        # Two columns of attributes, such as each end's class, share their few values too.
        is_as_varied = 2 * len(one.values | other.values) >= len(pair[0].values | pair[1].values)
        return shared > 0 and (not usual or (is_as_varied and one in pair))
    is_relation = pair[1].kind == "text" and len(pair[1].values) < len(other.values)
    many = len(one.values & other.values) >= 5
    return (is_relation and shared > 0) or (many and usual < 0.1 and shared > max(0.3, 4 * usual))


def _two_pairs(table: Table, problem: str, *pairs: tuple[Column, ...]) -> InputError:
    readings = [
        (
            f"columns {one} and {other} are the nodes, and the first edge is"
            f" {shortened(one.cells[0])!r} – {shortened(other.cells[0])!r}",
            f"add --columns {one.position + 1},{other.position + 1}",
        )
        for one, other in pairs
    ]
    error = two_readings(table.receipt, problem, *readings)
    return InputError(f"{error} A third number in --columns names the weight.")


def _weight(others: list[Column], table: Table, *, by_name_only: bool) -> Column | None:
    words = [property_name(column.heading) for column in others]
    named = [c for c, word in zip(others, words, strict=True) if headings.WEIGHT.fullmatch(word)]
    if named:
        weight = others[words.index("weight")] if "weight" in words else named[0]
    elif others and not by_name_only and others[0].kind != "text":
        weight = others[0]
    else:
        return None
    notes, at = table.receipt.notes, weight.position + 1
    is_clock = weight.is_time or (weight.cells[0] == "0" and weight.is_rising)
    if not named and (is_clock or headings.TIME.fullmatch(words[0])):
        notes.append(
            f"Column {weight} looks like time, so it is not taken for a weight."
            f" If it is one, name it third in --columns, as {at}."
        )
        return None
    if weight.is_time or (not named and weight.is_rising):
        notes.append(
            f"Column {weight} is taken for a weight, but its values may be times."
            " If they are, add --unweighted."
        )
    return weight
