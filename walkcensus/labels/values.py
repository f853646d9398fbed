"""What a column of labels holds: its kind of values, its slips, and its empty or untouched cells.

A sheet's rows are shuffled, so every stretch of it should look like any other. One that chance
cannot explain tells how the rater worked: where they stopped, or that they left no unwritten.
Any other empty cell is unknown, and is serious as soon as reading it as no would move the answer.
"""

import difflib
import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from scipy.special import gammaln

from crawler.files.edge_rows import DATE
from crawler.files.names import folded, tidy
from crawler.files.tables import is_number, parse_numbers
from storage.errors import InputError
from walkcensus.cautions import Caution
from walkcensus.labels.files import LabelFile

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
    """Add a note to each file for the likely slips in a column of text."""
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


MOST_SKIPPED = 0.05  # of the rows between a sheet's first label and its last
_BEYOND_CHANCE = 0.001
_UNLIKELY = 0.05  # enough to leave out the last empty cells, which costs little
_FEWEST_ROWS = 20  # of a trait that shows where the rater stopped


def long_runs(is_usual: Sequence[bool], closing: float = _BEYOND_CHANCE) -> Iterator[range]:
    """The runs of usual cells that a shuffle would hardly give. The last has its own level.

    >>> list(long_runs([False, True] * 20 + [True] * 30)), list(long_runs([False, True] * 35))
    ([range(39, 70)], [])
    """
    count, others, start = len(is_usual), len(is_usual) - sum(is_usual), 0
    for usual, cells in groupby(is_usual):
        run = range(start, start := start + len(list(cells)))
        level = closing if run.stop == count else _BEYOND_CHANCE / (others + 1)
        if usual and _chance(len(run), count, others) < level:
            yield run


def _chance(length: int, count: int, others: int) -> float:
    """The chance that given rows, `length` of the `count`, hold none of the `others`."""
    ways = gammaln(np.array([count - length, count]) + 1)
    ways -= gammaln(np.array([count - length, count]) - others + 1)
    return float(np.exp(ways[0] - ways[1]))


def settle_blanks(file: LabelFile, traits: Sequence[str]) -> None:
    """Changes the file's `values` and `blanks` to what the rater meant, and says so."""
    for rows in _shuffles(file):
        assumed = {name: _read_as_no(file, name, rows) for name in traits}
        if not file.draws:
            continue
        for name in traits:
            _leave_out_runs(file, name, rows, assumed[name])
        stop = min((_stop(file, name, rows) for name in traits), default=len(rows))
        for name in traits:  # a rare trait's untouched boxes look no different from its others
            if {repr(file.values[name][at]) for at in rows[stop:]} == {"False"}:
                _leave_out(file, name, rows[stop:], assumed[name])
            _doubt_order(file, name, rows, traits)


def _shuffles(file: LabelFile) -> list[list[int]]:
    """The rows in the order in which they were written. Joined sheets have one for each."""
    if not file.draws:
        return [list(range(len(file.body)))]
    shuffles: dict[Any, list[int]] = {}
    times: Counter[Any] = Counter()
    for at, draw in sorted(enumerate(file.draws), key=lambda each: each[1].row):
        times[draw] += 1
        shuffles.setdefault((draw.series, draw.span, times[draw]), []).append(at)
    return list(shuffles.values())


def _read_as_no(file: LabelFile, name: str, rows: list[int]) -> set[int]:
    """Where yes goes on among empty cells, and no does not."""
    values, blanks = file.values[name], file.blanks[name]
    yes, no = ([p for p, at in enumerate(rows) if values[at] is each] for each in (True, False))
    since = no[-1] + 1 if no else 0
    if not yes or yes[-1] < since:
        return set()
    is_ticked = plain_mark(file.body[rows[yes[-1]]].cell(file.labels[name])) in TICKS
    among = len(blanks.intersection(rows[since : yes[-1]]))
    later = sum(place >= since for place in yes)
    if among <= (0 if is_ticked else MOST_SKIPPED * yes[-1]) or (
        no and _chance(later, len(yes) + len(no), len(no)) >= _BEYOND_CHANCE
    ):
        return set()
    assumed = blanks.intersection(rows)
    blanks -= assumed
    for at in assumed:
        values[at] = False
    is_plain = bool(file.draws and (is_ticked or no))
    file.cautions.append(
        Caution(
            "blanks_read_as_no" if is_plain else "labels_skipped",
            f"In {file.path.name}, {name} has only yes and empty cells"
            f"{f' after line {file.body[rows[no[-1]]].line}' if no else ''}, so an empty cell is"
            " read as no. Write no where you mean it, and ? where you cannot tell.",
            serious=not is_plain,
        )
    )
    return assumed


def _leave_out_runs(file: LabelFile, name: str, rows: list[int], assumed: set[int]) -> None:
    values = file.values[name]
    filled = [at for at in rows if values[at] is not None]
    if not filled:
        return
    last = values[filled[-1]]
    level = _UNLIKELY if filled[-1] in assumed else _BEYOND_CHANCE
    # An untouched box is FALSE, and any other value may have been filled down to the end.
    for usual in (False, True) if last is True else (last,):
        filled = [at for at in filled if values[at] is not None]
        runs = long_runs([values[at] == usual for at in filled], level)
        if untouched := [filled[place] for run in runs for place in run]:
            _leave_out(file, name, untouched, assumed)


def _leave_out(file: LabelFile, name: str, rows: list[int], assumed: set[int]) -> None:
    for at in rows:
        file.values[name][at] = None
    if written := [file.body[at] for at in rows if at not in assumed]:
        file.note(
            "rows_not_reached",
            f"In {file.path.name}, {name} is {written[0].cell(file.labels[name])} in"
            f" {len(written):,} rows on end, from line {written[0].line}. They are taken as rows"
            " that the rater did not reach, and are left out. Label them, or empty them.",
        )


def _stop(file: LabelFile, name: str, rows: list[int]) -> int:
    """How many rows the rater reached, if this trait was filled in down to there."""
    filled = [place for place, at in enumerate(rows) if file.values[name][at] is not None]
    is_full = len(filled) >= _FEWEST_ROWS and len(filled) > (1 - MOST_SKIPPED) * filled[-1]
    return filled[-1] + 1 if is_full and len(rows) - filled[-1] > _FEWEST_ROWS else len(rows)


def _doubt_order(file: LabelFile, name: str, rows: list[int], traits: Sequence[str]) -> None:
    """A rater who sorts the sheet and then stops leaves a run that its own order does not show."""
    filled = [at for at in sorted(rows) if file.values[name][at] is not None]
    runs = list(long_runs([file.values[name][at] is False for at in filled]))
    if rows == sorted(rows) or not runs or runs[-1].stop < len(filled):
        return
    for column in ([file.values[each][at] for at in filled] for each in traits):
        if None not in column and 1 < len(set(column)) == len(list(groupby(column))) < len(column):
            return  # it was sorted by a label, and so afterwards
    file.cautions.append(
        Caution(
            "labels_skipped",
            f"{file.path.name} was sorted, and {name} is never yes from line"
            f" {file.body[filled[runs[-1].start]].line} on. If the rater stopped there, label the"
            " rest. If not, sort the sheet by `draw` and save it.",
        )
    )


def skipped_rows(sheets: Sequence[LabelFile], name: str) -> tuple[int, int]:
    """Among the labelled rows of all sheets, how many have no label, and how many are just empty.

    A row that was deleted counts as empty. A page that two sheets share need be labelled on one.
    """
    rows = [(d, sheet, at) for sheet in sheets for at, d in enumerate(sheet.draws)]
    labelled = {draw.page for draw, sheet, at in rows if sheet.values[name][at] is not None}
    answered = {draw.page for draw, sheet, at in rows if at not in sheet.blanks[name]}
    shuffles: dict[Any, dict[int, int]] = {}
    for draw, _, _ in rows:
        shuffles.setdefault((draw.series, draw.span), {})[draw.row] = draw.page
    skipped: list[int | None] = []
    for pages in shuffles.values():
        filled = [row for row, page in pages.items() if page in labelled]
        reached = [pages.get(row) for row in range(min(filled, default=0), max(filled, default=0))]
        passed = {at for run in long_runs([p not in labelled for p in reached]) for at in run}
        skipped += [p for at, p in enumerate(reached) if p not in labelled and at not in passed]
    return len(skipped), sum(page not in answered for page in skipped)


def would_move(values: Sequence[Any], blanks: int) -> bool:
    """Whether the mean moves by half its standard error if the blanks mean no, 0 or none of these.

    >>> would_move([True] * 80 + [False] * 120, 5), would_move([True] * 80 + [False] * 120, 15)
    (False, True)
    """
    (commonest, count), total = Counter(values).most_common(1)[0], len(values)
    if count == total:
        return blanks > MOST_SKIPPED * total  # they may stand for the answer that is never given
    numbers = np.array([v == commonest if isinstance(v, str) else v for v in values], float)
    return bool(abs(numbers.mean()) * blanks / (total + blanks) > numbers.std() / total**0.5 / 2)


def asked_only_where(sheets: Sequence[LabelFile], name: str) -> str | None:
    """Another trait that decides which rows have this one, as `person` does for `gender`."""
    for other in sheets[0].values:
        pairs = [
            (given, value is not None)
            for sheet in sheets
            for given, value in zip(sheet.values.get(other, ()), sheet.values[name], strict=False)
            if given is not None
        ]
        kinds, cases = {given for given, _ in pairs}, set(pairs)
        is_decided = len(cases) == len(kinds) <= len(pairs) / 5
        if other != name and is_decided and len({has for _, has in cases}) == 2:
            return other
    return None
