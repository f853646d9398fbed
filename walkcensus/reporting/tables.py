"""Tables of estimates: which are shown, in which units and digits, and with which footnotes."""

import math
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from rich.cells import cell_len

from inference.intervals import Estimate
from storage.network import Unit
from walkcensus.cautions import Caution, Doubt, spelt
from walkcensus.findings import Findings, KindOfPage, Listing, Part, listings, title_of, weighting
from walkcensus.questions import ALL_PAGES, EDGES, SHARE, SIZE
from walkcensus.wording import listed, noun_for, number, percent, wrapped

_BYTES = ((1e12, " TB"), (1e9, " GB"), (1e6, " MB"), (1e3, " kB"), (0, " B"))
_MOST_DIGITS = 9


def is_exact(estimate: Estimate) -> bool:
    return estimate.value is not None and estimate.low == estimate.high == estimate.value


@dataclass(frozen=True)
class Quantity:
    """What an estimate measures, and so how its value and its limits are written.

    >>> size, share = Quantity("", "", Unit.BYTES), Quantity("", "", Unit.SHARE)
    >>> size.value(found := Estimate(6484, 6210, 6791)), size.interval(found), size.brief(found)
    ('6.48 kB', '6.21 to 6.79 kB', '6.48 kB (6.21 to 6.79)')
    >>> share.phrase(Estimate(0.1752, 0.151, 0.2024), 0.95)
    'about 17.5% (95% interval 15.1% to 20.2%)'
    """

    key: str = ""  # in the JSON; empty for a bin or a group
    name: str = ""
    unit: Unit = Unit.PLAIN
    is_change: bool = False
    has_signs: bool = True  # if it is a change

    def value(self, estimate: Estimate) -> str:
        if estimate.value is None:
            return "not known"
        return self.like(estimate.value, estimate)

    def like(self, value: float, estimate: Estimate) -> str:
        """Another figure, in the estimate's unit and to its digits."""
        return self._digits(value, estimate) + self._scale(estimate)[1]

    def interval(self, estimate: Estimate) -> str:
        return "exact" if is_exact(estimate) else self._limits(estimate, self._scale(estimate)[1])

    def brief(self, estimate: Estimate) -> str:
        """For one cell of a table: the value, and its limits without their unit."""
        if not self.has_both_limits(estimate):
            return self.phrase(estimate, about="")
        unsigned = replace(self, has_signs=(estimate.low or 0) <= 0)
        return f"{self.value(estimate)} ({unsigned._limits(estimate, '')})"

    def bare_interval(self, estimate: Estimate) -> str:
        """The interval of a change, without the word "points" that its value has beside it."""
        is_points = self.unit is Unit.SHARE and not is_exact(estimate)
        return self._limits(estimate, "") if is_points else self.interval(estimate)

    def phrase(
        self,
        estimate: Estimate,
        confidence: float | None = None,
        noun: str = "",
        *,
        about: str = "about ",
        remark: str = "",
    ) -> str:
        """For a sentence. The interval's level is named if `confidence` is given."""
        value, unit = self.value(estimate), self._scale(estimate)[1]
        noun = f" {noun_for(estimate.value, noun)}".rstrip()
        aside = [remark] if remark else []
        if self.has_both_limits(estimate):
            level = f"{percent(confidence, 4)} interval " if confidence else ""
            value, aside = about + value, [level + self.interval(estimate), *aside]
        elif estimate.low is None and estimate.high is None:
            value = value if estimate.value is None else about + value
        elif estimate.value is not None and estimate.low == 0 and estimate.high is None:
            value, aside = about + value, [self.interval(estimate), *aside]
        elif estimate.low is None or estimate.high is None:
            value = self.interval(estimate)
        elif estimate.value is None:
            value = f"between {self._limits(estimate, unit, 'and')}"
        return f"{value}{noun} ({'; '.join(aside)})" if aside else value + noun

    @staticmethod
    def has_both_limits(estimate: Estimate) -> bool:
        return None not in (estimate.value, estimate.low, estimate.high) and not is_exact(estimate)

    def _limits(self, estimate: Estimate, unit: str, joined_by: str = "to") -> str:
        low, high = (
            None if end is None else self._digits(end, estimate)
            for end in (estimate.low, estimate.high)
        )
        if estimate.low == 0 and high is None and not self.is_change:
            return "no upper limit"
        if low is None or high is None:
            return f"at least {low}{unit}" if low else f"at most {high}{unit}" if high else ""
        return f"{low}{unit if unit == '%' else ''} {joined_by} {high}{unit}"

    def _scale(self, estimate: Estimate) -> tuple[float, str]:
        if self.unit is Unit.SHARE:
            return 0.01, " points" if self.is_change else "%"
        if self.unit is not Unit.BYTES:
            return 1, ""
        size = max(abs(each or 0) for each in (estimate.value, estimate.low))
        return next((max(scale, 1), unit) for scale, unit in _BYTES if size >= scale)

    def _digits(self, value: float, estimate: Estimate) -> str:
        """The value to two digits of its interval's width, so that it ends as its limits do."""
        scale, low, high = self._scale(estimate)[0], estimate.low, estimate.high
        shown = abs(value) / scale
        if low is not None and high is not None and high > low:
            places = min(1 - math.floor(math.log10((high - low) / scale)), _MOST_DIGITS)
            is_whole = self.unit is Unit.COUNT or (self.unit is Unit.BYTES and scale == 1)
            places = min(places, 0) if is_whole and high >= 1 else places
            if shown and not round(shown, places):
                places = min(-math.floor(math.log10(shown)), places + 2)
            text = f"{round(shown, places):,.{max(places, 0)}f}" if round(shown, places) else "0"
        elif self.unit is Unit.COUNT and shown >= 1000 and value != low and not shown.is_integer():
            text = number(shown, 3)
        elif self.unit is Unit.COUNT or (self.unit is not Unit.SHARE and shown.is_integer()):
            text = f"{shown:,.0f}"
        else:
            text = "100" if shown == 100 else number(shown, 3) if shown else "0"
        plus = "+" if self.is_change and self.has_signs else ""
        return text if text == "0" else ("−" if value < 0 else plus) + text


MOST_KINDS = 6


@dataclass(frozen=True)
class EstimateRow:
    quantity: Quantity
    estimate: Estimate
    place: tuple[str, str]  # its title in `Findings.sections`, and its name there
    share: Estimate | None = None  # of the whole, beside a group's size
    mean_bytes: Estimate | None = None  # of a kind of page
    example: str = ""
    cell: tuple[str, ...] = ()  # its row and its column, if it is of a cross-table


@dataclass(frozen=True)
class Section:
    title: str
    rows: list[EstimateRow]
    is_a_list: bool = False  # its rows are bins, names or groups, and not questions
    is_by_group: bool = False


def quantity_of(result: Findings, key: str, *, of_part: bool = False) -> Quantity:
    heading = result.outline.headings[key]
    return Quantity(key, heading.label_in_a_part if of_part else heading.label, heading.unit)


def ordered_keys(result: Findings, estimates: Mapping[str, Estimate]) -> list[str]:
    return sorted(estimates, key=lambda key: result.outline.headings[key].place)


def main_keys(result: Findings, estimates: Mapping[str, Estimate]) -> list[str]:
    """The keys in order, without the unknown, the absent, and what another row says better."""
    outline = result.outline
    known = {key for key, each in estimates.items() if (each.value, each.low) != (None, None)}
    # Where nothing lies outside, one of the two sizes is enough, or neither beside their parts.
    same_as_all = None
    if not outline.has_outside:
        same_as_all = SIZE.key if _has_parts_of_size(result, known) else ALL_PAGES.key

    def says_more(key: str) -> bool:
        heading = outline.headings[key]
        if key == same_as_all:
            return False
        is_absent = estimates[key].value == 0 and not heading.is_shown_at_zero
        return key in known and not is_absent and known.isdisjoint(heading.said_by)

    return [
        key for key in ordered_keys(result, estimates) if key in outline.asked or says_more(key)
    ]


def _has_parts_of_size(result: Findings, known: set[str]) -> bool:
    """Whether counts of all the nodes by kind are known, such as articles and redirects."""
    headings = result.outline.headings
    return any(each.for_all_nodes in known for key, each in headings.items() if key != SIZE.key)


def in_full(result: Findings) -> list[Section]:
    found = [
        _section(result, each, [] if each.of else ordered_keys(result, each.estimates))
        for each in listings(result)
    ]
    return [*found, *_by_kind(result, kinds_of(result))]


def in_brief(result: Findings, *, roomy: bool = False) -> list[Section]:
    """Beside a question, the whole is cut to its size, unless there is more room than a screen."""
    outline, (everything, *others) = result.outline, listings(result)
    is_focused = outline.is_focused and bool(outline.asked) and not roomy

    def wanted(listing: Listing) -> list[str]:
        keys = [] if listing.of else main_keys(result, listing.estimates)
        return [k for k in keys if not is_focused or k in (*outline.of_parts, SIZE.key, SHARE.key)]

    asked = [_section(result, each, wanted(each)) for each in others if _is_news(result, each)]
    counts, *figures = _by_group(result, result.groups, listed(outline.group_by))
    asked += [*figures, counts] if roomy and outline.asks_statistics else [counts, *figures]
    keys, headings = main_keys(result, result.estimates), outline.headings
    if not roomy and (outline.is_focused or any(each.rows for each in asked)):
        sizes = [key for key in keys if headings[key].unit is Unit.COUNT and key != EDGES.key]
        keys = [key for key in keys if key in outline.asked or key in sizes]
    keys = [key for key in keys if not (result.subpopulation and headings[key].narrowed_to)]
    whole = _section(result, everything, keys)
    if outline.is_of_parts or (roomy and not outline.asked and any(each.rows for each in asked)):
        found = [*asked, replace(whole, title="In all")]
    else:
        found = [
            whole,
            *asked,
            *_by_kind(result, kinds_of(result)[: None if roomy else MOST_KINDS]),
        ]
    if roomy and outline.is_of_parts:  # where a long table would bury them
        found.sort(key=lambda each: not (each.is_a_list and each in asked))
    return [each for each in found if each.rows]


def kinds_of(result: Findings) -> Sequence[KindOfPage]:
    return result.kinds if len(result.kinds) > 1 else []


def _is_news(result: Findings, listing: Listing) -> bool:
    """Whether a brief result shows this table as it is. The groups' estimates are rearranged."""
    part = result.subpopulation
    if listing.of is None:
        return listing.part is part
    if part and listing.part is None:  # labels of a part say the same in its own table
        return listing.of not in result.outline.of_labelled_parts
    return not (part and listing.part is part and len(listing.estimates) == 1)  # "all of them"


def _section(result: Findings, listing: Listing, keys: list[str]) -> Section:
    title, estimates = listing.title, listing.estimates
    if listing.of:
        named = {
            label: Quantity("", listing.names.get(label, label), Unit.SHARE) for label in estimates
        }
    else:
        named = {key: quantity_of(result, key, of_part=bool(listing.part)) for key in keys}
        if SHARE.key in named and result.subpopulation and listing.part and listing.part.values:
            name = f"Share of the {result.outline.part}{weighting(result.weight_by)}"
            named[SHARE.key] = replace(named[SHARE.key], name=name)
    rows = [EstimateRow(each, estimates[name], (title, name)) for name, each in named.items()]
    return Section(listing.heading or title, rows, is_a_list=bool(listing.of))


def _by_kind(result: Findings, kinds: Sequence[KindOfPage]) -> list[Section]:
    sizes, *asked = _by_group(result, kinds, "kind")
    rows = [
        replace(row, mean_bytes=kind.estimates.get("mean_bytes"), example=kind.example)
        for row, kind in zip(sizes.rows, kinds, strict=True)
    ]
    return [replace(sizes, rows=rows), *asked]


def _by_group(result: Findings, groups: Sequence[Part], by: str) -> Iterator[Section]:
    """One table for each question, with a row for each group."""
    for key in (SIZE.key, *result.outline.of_parts):
        quantity = quantity_of(result, key, of_part=True)
        rows = [
            EstimateRow(
                replace(quantity, key="", name=group.value),
                group.estimates[key],
                (title_of(group), key),
                group.estimates.get(SHARE.key) if key == SIZE.key else None,
                cell=group.sides if len(group.sides) > 1 else (),
            )
            for group in groups
            if key in group.estimates
        ]
        title = f"{quantity.name}, by {by}"
        if result.subpopulation and groups is result.groups:
            title += f", among {result.outline.part}"
        if key == SIZE.key and result.weight_by:
            title += f", with their share of the {result.weight_by}"
        yield Section(title, rows, is_a_list=True, is_by_group=True)


def warning_lines(warnings: Iterable[Caution]) -> list[str]:
    return [
        wrapped(f"{'Warning' if each.serious else 'Note'} ({each.code}): {each.message}")
        for each in warnings
    ]


_IN_BYTES, _A_SHARE = Quantity("", "", Unit.BYTES), Quantity("", "", Unit.SHARE)
_WIDTH, _NARROWEST = 80, 20  # characters: of a terminal, and of the heading of a grid's column


@dataclass(frozen=True)
class Line:
    name: str
    cells: list[str]
    key: str = ""
    marks: str = ""
    remark: str = ""  # stands below the name


@dataclass(frozen=True)
class EstimateTable:
    title: str
    header: list[str]
    lines: list[Line]
    is_a_grid: bool = False  # each cell is an estimate, with its interval

    def headings(self) -> list[list[str]]:
        """The lines of each column's heading. A grid's are about as narrow as its cells."""
        if not self.is_a_grid:
            return [[each] for each in self.header]
        columns = zip(*(line.cells for line in self.lines), strict=True)
        return [
            textwrap.wrap(each, max(_NARROWEST, *map(len, cells)), break_long_words=False) or [""]
            for each, cells in zip(self.header, columns, strict=True)
        ]

    def abreast(self) -> list["EstimateTable"]:
        """The table, or for a grid that is wider than a terminal, its parts that fit."""
        if not (self.is_a_grid and self.lines):
            return [self]
        starts, room = [], 0
        for at, heading in enumerate(self.headings()):
            width = 2 + max(map(cell_len, [*heading, *(line.cells[at] for line in self.lines)]))
            if width > room:
                starts.append(at)
                room = _WIDTH - max(cell_len(line.name) for line in self.lines)
            room -= width
        return [
            replace(self, header=self.header[part], lines=lines)
            for part in map(slice, starts, [*starts[1:], None])
            for lines in [[replace(line, cells=line.cells[part]) for line in self.lines]]
        ]


@dataclass(frozen=True)
class Grid:
    """Estimates by row and column: a series, a cross-table, or several runs."""

    title: str
    names: Sequence[str]
    columns: Mapping[str, Sequence[tuple[Quantity, Estimate | None]]]
    remarks: Sequence[str] = ()
    keys: Sequence[str] = ()

    def table(self, doubts: "Doubts") -> EstimateTable:
        """Rows and columns without any estimate are left out."""
        columns = {
            name: marked([(quantity.brief, each) for quantity, each in cells], doubts)
            for name, cells in self.columns.items()
            if any(each for _, each in cells)
        }
        blanks = [""] * len(self.names)
        rows = zip(
            self.names, self.keys or blanks, self.remarks or blanks, *columns.values(), strict=True
        )
        lines = [
            Line(name, cells, key, remark=remark)
            for name, key, remark, *cells in rows
            if any(map(str.strip, cells))
        ]
        return EstimateTable(self.title, list(columns), lines, is_a_grid=True)


def cross_tables(section: Section) -> Iterator[Grid]:
    """A section of groups by two expressions, and then their shares if it has any."""
    names = list(dict.fromkeys(row.cell[0] for row in section.rows))
    figures: dict[str, list[EstimateRow]] = {}
    for row in section.rows:
        figures.setdefault(row.cell[1], []).append(row)
    columns = {n: [(row.quantity, row.estimate) for row in rows] for n, rows in figures.items()}
    yield Grid(section.title, names, columns)
    if section.rows[0].share:
        shares = {n: [(_A_SHARE, row.share) for row in rows] for n, rows in figures.items()}
        yield Grid("Their shares", names, shares)


class Doubts:
    """Doubts that differ only in their numbers share one footnote.

    A serious warning's doubt gets none, since the verdict and the warning say it already.

    >>> doubts = Doubts()
    >>> few = [Estimate(doubt=Doubt("It rests on ", n, " pages.")) for n in (12, 3)]
    >>> [doubts.marks(each) for each in few], doubts.notes()
    (['[1]', '[1]'], ['[1] It rests on 3 to 12 pages.'])
    """

    def __init__(self, warnings: Sequence[Caution] = ()) -> None:
        self._warnings, self._said = warnings, {each.message for each in warnings if each.serious}
        self._alike: dict[tuple[str, ...], list[tuple[int, ...]]] = {}
        self.spares_some = False  # whether any figure has no footnote

    def marks(self, *estimates: Estimate) -> str:
        places = set()
        for doubt in (each.doubt for each in estimates if each.doubt not in self._said):
            if doubt:
                words, numbers = Doubt.of(doubt).words, Doubt.of(doubt).numbers
                self._alike.setdefault(words, []).append(numbers)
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
        """The warnings that no footnote repeats."""
        return [w for w in self._warnings if (w.message,) not in self._alike]

    def __bool__(self) -> bool:
        return bool(self._alike)


def _span(numbers: Sequence[int]) -> str:
    least, most = spelt(min(numbers)), spelt(max(numbers))
    return least if least == most else f"{least} to {most}"


def estimate_tables(
    sections: Iterable[Section], confidence: float, doubts: Doubts, *, checks: bool = False
) -> list[EstimateTable]:
    """`checks` adds what each estimate rests on. A column that would be empty is left out."""
    tables = []
    for section in sections:
        rows = section.rows
        if rows and rows[0].cell:
            tables += [each.table(doubts) for each in cross_tables(section)]
            continue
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
        tables.append(EstimateTable(section.title, list(used), lines))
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
    """A size in bytes, to three digits, as no interval stands beside it."""
    return _IN_BYTES.value(Estimate(estimate.value))


def _eg(row: EstimateRow) -> str:
    """The example's path, unless the pattern is that."""
    path = re.sub(r"^\w+://[^/]*", "", row.example)
    return "" if path in ("", row.quantity.name) else f"as {path}"


_CHECKS = (("rests on", "pages", ","), ("ESS", "ess", ",.0f"), ("R-hat", "r_hat", ".2f"))
