"""The properties of the rows behind an estimate, each with the phases in which it is known."""

import copy
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from inference.data.arrays import Array
from inference.data.units import Phases, Units
from inference.sample import Sample
from inference.variance import COUNT, Range
from storage.errors import InputError
from walkcensus.analysis import expressions
from walkcensus.analysis.caution import Caution
from walkcensus.analysis.run import Run, column_of

EXPORT_COLUMNS = ("step", "walker", "weight", "link_weight", "hub_credit", "refused", "selected")
_NOT_ESTIMATED = ("neighbours_read", "created_year")
_AT_LEAST_ONE = Range(1, is_whole=True)
_POSSIBLE = {"degree": COUNT, "bytes": COUNT, "edits": _AT_LEAST_ONE, "editors": _AT_LEAST_ONE}
Texts = Iterable[tuple[int, Mapping[str, str]]]  # each id with its text, if any, by `text_names`


@dataclass(frozen=True)
class FurtherPhase:
    """A subsample for which more is known than the design itself records."""

    known: Array  # flags its rows
    subsample: Callable[[Sample], Sample]  # from the sample of the phases before it
    whose: str  # completes "12 pages …"
    remedy: str  # how to get more of them
    lost: Array | None = None  # flags those of its rows that could not be read after all
    eligible: Array | None = None  # flags the rows that it could take, if not all


class PageView(Mapping[str, Any]):
    """What a user's function is given: `page.title`, `page.degree`, `page["bytes"]` and so on."""

    def __init__(self, names: list[str], value_of: Callable[[str], Any]) -> None:
        self._names, self._value_of = names, value_of

    def __getitem__(self, name: str) -> Any:
        return self._value_of(name)

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name] if not name.startswith("_") else object.__getattribute__(self, name)
        except KeyError:
            known = ", ".join(self._names)
            raise AttributeError(f"A page has no {name!r}. Known: {known}.") from None

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def reserved_names(units: Units) -> frozenset[str]:
    """What a file of labels cannot add, because the run or its export has it."""
    return frozenset(["key", "title", "degree", *units.property_names, *EXPORT_COLUMNS])


class Columns:
    """It begins with what the run stores. `columns_of` adds all that the questions bring."""

    def __init__(self, run: Run, units: Units) -> None:
        self.run = run
        self.units = units
        self.flags = set(run.flags)
        listed = [name for name in units.property_names if not name.startswith("_")]
        # Sorted, because the order in which properties first appear depends on timing.
        self.stored = sorted(set(listed) - {"title", "degree"})
        self.has_links = True
        self.measured: dict[str, Array] = {}  # from text and history
        self.own: dict[str, Array] = {}
        self.further: dict[str, FurtherPhase] = {}
        self.remarks: set[str] = set()  # a sheet's free text, which is estimated only on request
        self.receipts: list[dict[str, Any]] = []
        self.cautions: list[Caution] = []
        self.refusals: dict[str, Callable[[], InputError]] = {}  # what only another run could tell
        self.wanted: set[str] = set()  # these get an estimate even if no page has a value
        self.touched: set[str] = set()  # by the user's functions
        self.lost = np.zeros(len(units), bool)  # rows whose stored properties are hidden
        # The text itself is too large for a column.
        self.texts: Callable[[Array], Texts] = lambda ids: ()
        self.text_names: tuple[str, ...] = ()
        self.text_phases: Phases = frozenset()
        self.left_out: Counter[str] = Counter()  # pages, by the reason
        self._phases: dict[str, Phases] = {}

    @property
    def names(self) -> list[str]:
        return [
            "key",
            "title",
            *["degree"] * self.has_links,
            *self.stored,
            *self.measured,
            *self.own,
        ]

    def __getitem__(self, name: str) -> Array:
        if name in self.own:
            return self.own[name]
        if name in self.measured:
            return self.measured[name]
        if name == "title":
            return self._titles
        if name == "key":
            return column_of(self.run.keys(self.units["ids"]))
        if name not in self.names and name in self.refusals:
            raise self.refusals[name]()
        if name not in self.names and len(self.units):
            raise InputError(f"There is no property {name!r}. Known: {', '.join(self.names)}.")
        return self.units.values_of(name)

    def phases_of(self, *names: str) -> Phases:
        """What is made of several properties is known only in the phases of them all."""
        each = (self._phases[n] if n in self._phases else self.units.phases_of(n) for n in names)
        return frozenset().union(*each)

    def known_in(self, phases: Phases) -> Array:
        known = np.ones(len(self.units), bool)
        for phase in phases:
            further = self.further.get(phase)
            known &= further.known[: len(known)] if further else self.units.known_in(phase)
        return known

    def lost_in(self, phases: Phases) -> Array:
        lost = (self.further[phase].lost for phase in phases & self.further.keys())
        return np.asarray(np.any([self.lost, *(each for each in lost if each is not None)], axis=0))

    def add(self, name: str, values: Array, *, is_flag: bool, phases: Phases = frozenset()) -> None:
        self.own[name], self._phases[name] = values, phases
        self.flags = self.flags | {name} if is_flag else self.flags - {name}

    def add_measured(self, name: str, values: Array, *, is_flag: bool, phases: Phases) -> None:
        """It takes the place of a stored property of that name."""
        self.measured[name], self._phases[name] = values, phases
        self.stored = [each for each in self.stored if each != name]
        self.flags = self.flags | {name} if is_flag else self.flags - {name}

    def has_mean(self, name: str) -> bool:
        values = self[name]
        is_number = values.dtype != object and name not in _NOT_ESTIMATED
        return is_number and (name in self.wanted or not np.isnan(values).all())

    def possible(self, text: str, values: Array) -> Range:
        """The range of a property or an expression, of which these are the numbers seen."""
        is_measure = text in self.measured and text not in self.flags
        declared = None if text in self.own else _POSSIBLE.get(text, COUNT if is_measure else None)
        if declared is None or (np.floor(values) < values).any() or (values < 0).any():
            return Range.like(values)
        return COUNT if (values < declared.least).any() else declared  # all editors may be hidden

    def mean_name(self, name: str) -> str:
        return f"{name}_fraction" if name in self.flags else f"mean_{name}"

    def for_each_row(self, name: str, per_page: list[Any]) -> tuple[Array, bool]:
        """A column from a value for each of the `distinct` pages, and whether it is a flag."""
        try:
            values = column_of(per_page).reshape(len(per_page))[self.distinct[1]]
        except (TypeError, ValueError):
            raise InputError(
                f"{name} must be a number, a boolean, text or None for each page."
            ) from None
        return values, any(issubclass(kind, bool | np.bool_) for kind in set(map(type, per_page)))

    def evaluate(self, text: str, instead: Mapping[str, float | Array] | None = None) -> Array:
        """`instead` gives every page these values of some properties."""
        count, given = len(self.units), instead or {}

        def column(name: str) -> Array:
            return np.full(count, given[name]) if name in given else self[name]

        if text in self.names:
            return column(text)
        values = expressions.evaluate(text, column, count)
        # What it settles without a later phase, as "redirect or degree > 9" can, is no fair sample.
        known = self.known_in(self.phases_of(*self.names_in(text)))
        return np.where(known, values, np.array(None) if values.dtype == object else np.nan)

    def numbers(self, text: str) -> Array:
        values = self.evaluate(text)
        if values.dtype == object:
            raise InputError(f"{text} is text, not a number. Use --distribution or --group-by.")
        return values

    def names_in(self, *texts: str | None) -> frozenset[str]:
        """The properties that these expressions depend on."""
        found: set[str] = set()

        def note(name: str) -> Array:
            values = self[name]
            found.add(name)
            return values[:1]

        for text in filter(None, texts):
            if text in self.names:
                found.add(text)
            else:
                expressions.evaluate(text, note, min(len(self.units), 1))
        return frozenset(found)

    def selection(self, where: str | None, title: str | None) -> Array | None:
        """1 inside the subpopulation, 0 outside, NaN where it cannot be told; None without one."""
        inside = None
        if where is not None:
            values = self.numbers(where)
            inside = np.where(np.isnan(values), np.nan, values != 0)
        if title is not None:
            titled = expressions.matches(self["title"], title)
            inside = titled if inside is None else np.where(titled == 0, 0.0, inside)
        return inside

    def of_first(self, units: Units) -> "Columns":
        """The same columns for `units`, with which these begin."""
        if units is self.units:
            return self
        first = copy.copy(self)
        first.units = units
        first.own = {name: values[: len(units)] for name, values in self.own.items()}
        first.measured = {name: values[: len(units)] for name, values in self.measured.items()}
        for cached in ("_titles", "distinct"):
            vars(first).pop(cached, None)
        return first

    def plain(self, name: str, units: Array | slice = slice(None)) -> list[Any]:
        """Python values: booleans for flags, integers where whole, None where missing."""
        values = self[name][units]
        if values.dtype == object:
            return list(values)
        known = ~np.isnan(values)
        whole = (np.abs(values[known]) < 2**53).all() and (values[known] % 1 == 0).all()
        plain = np.full(len(values), None)
        plain[known] = values[known].astype(bool if name in self.flags else int if whole else float)
        return list(plain)

    @cached_property
    def distinct(self) -> tuple[Array, Array]:
        """The first row of each page, in order of id, and each row's place among those."""
        _, first, which = np.unique(self.units["ids"], return_index=True, return_inverse=True)
        return first, which

    @cached_property
    def _titles(self) -> Array:
        return self.run.titles(self.units)
