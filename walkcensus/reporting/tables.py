"""Tables of text, with their doubts as footnotes, for the terminal and for HTML alike."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from inference.intervals import Estimate
from storage.network import Unit
from walkcensus.analysis.caution import Caution
from walkcensus.reporting.choosing import Row, Section
from walkcensus.reporting.quantity import Quantity, is_exact
from walkcensus.wording import percent

_COUNT = re.compile(r"(\d(?:[\d,]*\d)?)")
_BYTES = Quantity("", "", Unit.BYTES)


@dataclass(frozen=True)
class Line:
    name: str
    cells: list[str]
    key: str = ""
    marks: str = ""
    example: str = ""


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    lines: list[Line]


class Doubts:
    """Doubts that differ only in their numbers share one footnote.

    A serious warning's doubt gets none, since the verdict and the warning say it already.

    >>> doubts = Doubts()
    >>> [doubts.marks(Estimate(doubt=f"It rests on {n} pages.")) for n in (12, 3)], doubts.notes()
    (['[1]', '[1]'], ['[1] It rests on 3 to 12 pages.'])
    """

    def __init__(self, warnings: Sequence[Caution] = ()) -> None:
        self._warnings, self._said = warnings, {each.message for each in warnings if each.serious}
        self._alike: dict[tuple[str, ...], list[list[str]]] = {}
        self.spares_some = False  # whether any figure has no footnote

    def marks(self, *estimates: Estimate) -> str:
        places = set()
        for doubt in (each.doubt for each in estimates if each.doubt not in self._said):
            if doubt:
                parts = _COUNT.split(doubt)
                self._alike.setdefault(words := tuple(parts[::2]), []).append(parts[1::2])
                places.add(list(self._alike).index(words) + 1)
        self.spares_some |= not places
        return "".join(f"[{place}]" for place in sorted(places))

    def notes(self) -> list[str]:
        return [
            f"[{place}] "
            + "".join(map(str.__add__, words, [*map(_span, zip(*counts, strict=True)), ""]))
            for place, (words, counts) in enumerate(self._alike.items(), 1)
        ]

    def other_warnings(self) -> list[Caution]:
        """Those that no footnote repeats."""
        return [w for w in self._warnings if tuple(_COUNT.split(w.message)[::2]) not in self._alike]

    def __bool__(self) -> bool:
        return bool(self._alike)


def _span(counts: Sequence[str]) -> str:
    least, *_, most = sorted([*counts, counts[0]], key=lambda count: int(count.replace(",", "")))
    return least if least == most else f"{least} to {most}"


def estimate_tables(
    sections: Iterable[Section], confidence: float, doubts: Doubts, *, checks: bool = False
) -> list[Table]:
    """`checks` adds what each estimate rests on. A column that would be empty is left out."""
    tables = []
    for section in sections:
        rows = section.rows
        all_exact = all(is_exact(row.estimate) for row in rows)
        columns = {
            "exact" if all_exact else "estimate": [r.quantity.value(r.estimate) for r in rows],
            f"{percent(confidence, 4)} interval": [
                "" if all_exact else row.quantity.interval(row.estimate) for row in rows
            ],
            "share": [percent(r.share.value) if r.share and r.share.value else "" for r in rows],
            "mean HTML": marked([(_size, row.mean_bytes) for row in rows], doubts),
        }
        for name, attribute, form in _CHECKS if checks and not all_exact else ():
            values = (getattr(row.estimate, attribute) for row in rows)
            columns[name] = ["" if value is None else format(value, form) for value in values]
        used = {name: cells for name, cells in columns.items() if any(cells)}
        lines = [
            Line(row.quantity.name, cells, row.quantity.key, doubts.marks(row.estimate), _eg(row))
            for row, *cells in zip(rows, *used.values(), strict=True)
        ]
        tables.append(Table(section.title, list(used), lines))
    return [table for table in tables if table.lines]


def marked(
    figures: Sequence[tuple[Callable[[Estimate], str], Estimate | None]], doubts: Doubts
) -> list[str]:
    """A column whose cells carry their own footnotes."""
    marks = [doubts.marks(each) if each else "" for _, each in figures]
    return [
        (written(each) if each else "") + mark.rjust(4 * any(marks))
        for (written, each), mark in zip(figures, marks, strict=True)
    ]


def _size(estimate: Estimate) -> str:
    """To three digits, as no interval stands beside it."""
    return _BYTES.value(Estimate(estimate.value))


def _eg(row: Row) -> str:
    """The example's path, unless the pattern is that."""
    path = re.sub(r"^\w+://[^/]*", "", row.example)
    return "" if path == row.quantity.name else path


_CHECKS = (("rests on", "pages", ","), ("ESS", "ess", ",.0f"), ("R-hat", "r_hat", ".2f"))
