"""Empty and untouched cells, judged by one rule.

A sheet's rows are shuffled, so every stretch of it should look like any other. One that chance
cannot explain tells how the rater worked: where they stopped, or that they left no unwritten.
Any other empty cell is unknown, and is serious as soon as reading it as no would move the answer.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from scipy.special import gammaln

from walkcensus.analysis.caution import Caution
from walkcensus.analysis.labelling.files import LabelFile
from walkcensus.analysis.labelling.values import TICKS, plain_mark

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
    """That given rows, `length` of the `count`, hold none of the `others`."""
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
