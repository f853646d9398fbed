"""What kind of values a column of labels holds, and what may be a slip in it."""

import difflib
import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

from crawler.files.edge_rows import DATE
from crawler.files.names import folded, tidy
from crawler.files.tables import is_number, parse_numbers
from storage.errors import InputError
from walkcensus.analysis.labelling.files import LabelFile

FLAG, NUMBER, TEXT = "yes/no", "number", "text"
TICKS = frozenset("x✓✔√☑☒✅")
_CROSSES = frozenset("x✗✘×☐❌")
_UNDECIDED = frozenset({"?", "n/a"})  # unlike an empty cell, these cannot mean no
_MISSING = _UNDECIDED | {"", "na", "#n/a", "nan", "null", "-", "#div/0!", "#value!", "#ref!"}
# With what spreadsheets in other languages write for TRUE and FALSE.
_YES = "true yes y 1 wahr vrai verdadero verdadeiro vero waar prawda истина"
_NO = "false no n 0 falsch faux falso onwaar fałsz ложь"
_TRUTH = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
_MOST_COMPARED = 200  # distinct values


def read_values(name: str, files: Sequence[LabelFile]) -> str:
    """Fills in each file's `values` and `blanks` for a label, and gives the kind that all share."""
    cells = [_present(file, name) for file in files]
    counts = Counter(cell for each in cells for cell in each if cell is not None)
    values: list[list[Any]] = list(cells)
    kind = TEXT if counts else "empty"
    if counts and (truth := _truth_of(counts)):
        kind, values = FLAG, [[cell and truth[cell] for cell in each] for each in cells]
    elif sum(n for cell, n in counts.items() if _is_amount(cell)) > counts.total() / 2:
        kind, values = NUMBER, [_numbers(*pair) for pair in zip(cells, files, strict=True)]
        if {value for each in values for value in each} <= {0, 1, None}:
            kind, values = FLAG, [[v if v is None else bool(v) for v in e] for e in values]
    for file, each in zip(files, values, strict=True):
        file.values[name] = each
        file.record(file.labels[name], name, type=kind, missing=each.count(None))
    return kind


def plain_mark(cell: str) -> str:
    return cell.lower().rstrip("\ufe0f")  # which asks for an emoji's colours


def _truth_of(cells: Collection[str]) -> dict[str, bool] | None:
    """An x is a tick, unless it stands beside one. Beside y it is only a letter."""
    marks = set(map(plain_mark, cells))
    truth = _TRUTH | dict.fromkeys(_CROSSES, False) | dict.fromkeys(TICKS, True)
    truth["x"] = TICKS.isdisjoint(marks - {"x"})
    if marks <= truth.keys() and not {"x", "y"} <= marks:
        return {cell: truth[plain_mark(cell)] for cell in cells}
    return None


def _present(file: LabelFile, name: str) -> list[str | None]:
    cells = file.cells(file.labels[name])
    tidied = {cell: tidy(cell) for cell in set(cells)}
    markers = {cell for cell, text in tidied.items() if text.lower() in _MISSING}
    if written := sorted(filter(None, map(tidy, markers))):
        file.receipt.notes.append(f"In {name}, {', '.join(map(repr, written))} means missing.")
    blank = {cell for cell in markers if tidied[cell].lower() not in _UNDECIDED}
    file.blanks[name] = {at for at, cell in enumerate(cells) if cell in blank}
    return [None if cell in markers else tidied[cell] for cell in cells]


def _is_amount(cell: str) -> bool:
    return is_number(cell.rstrip("% ")) and not DATE.fullmatch(cell)  # as 10.01.2020 is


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


def note_slips(name: str, files: Sequence[LabelFile]) -> None:
    """Of a column of text."""
    counts = Counter(cell for file in files for cell in file.values[name] if cell is not None)
    strays = [cell for cell in counts if plain_mark(cell) not in {*_TRUTH, *TICKS}]
    if strays and sum(counts[cell] for cell in strays) <= counts.total() / 2:
        file = next(file for file in files if strays[0] in file.values[name])
        file.note(
            "label_stray_word",
            f"{name} is mostly yes or no, but line"
            f" {file.body[file.values[name].index(strays[0])].line} of {file.path.name} has"
            f" {strays[0]!r}, so it is read as text and there is no {name}_fraction. Mend each cell"
            f" with {', '.join(map(repr, strays[:5]))}, or write ? in it.",
        )
    elif twins := [" and ".join(map(repr, each)) for each in near_twins(counts)]:
        files[0].note(
            "label_case",
            f"In {name}, {'; '.join(twins[:5])} are nearly the same, and are counted apart. If they"
            " are one value, spell it one way.",
        )


def near_twins(counts: Counter[str]) -> list[list[str]]:
    """Values that differ in case, punctuation or a final s, or a rare one with a letter amiss.

    >>> near_twins(Counter(["sport", "Sport.", *["music"] * 3, "muisc", "C", "C++", "art", "arts"]))
    [['music', 'muisc'], ['sport', 'Sport.'], ['art', 'arts']]
    """
    spellings: dict[str, list[str]] = {}
    for cell, count in counts.most_common():
        bare = re.sub(
            r"(?<=\w{3})s$", "", re.sub(r"""[\s.,;:!?'"_。]|(?<=\w)-(?=\w)""", "", folded(cell))
        )
        if count == 1 and bare.isalpha() and len(bare) > 4 and len(counts) <= _MOST_COMPARED:
            common = [each for each, cells in spellings.items() if counts[cells[0]] > 2]
            bare = next(iter(difflib.get_close_matches(bare, common, 1, 0.8)), bare)
        spellings.setdefault(bare, []).append(cell)
    return [each for each in spellings.values() if len(each) > 1]
