"""The properties of the rows behind an estimate, each with the phases in which it is known."""

import copy
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from inference.data.arrays import Array
from inference.data.units import Phases, Units
from inference.sample import Sample
from storage.errors import InputError
from walkcensus.analysis import expressions
from walkcensus.analysis.caution import Caution
from walkcensus.analysis.run import Run, column_of

EXPORT_COLUMNS = ("step", "walker", "weight", "link_weight", "hub_credit", "refused", "selected")


@dataclass(frozen=True)
class FurtherPhase:
    """A subsample for which more is known than the design itself records."""

    known: Array  # flags its rows
    subsample: Callable[[Sample], Sample]  # from the sample of the phases before it
    whose: str  # completes "12 pages …"
    remedy: str  # how to get more of them


class PageView(Mapping[str, Any]):
    """What a user's function is given: `page.title`, `page.degree`, `page["bytes"]` and so on."""

    def __init__(self, names: list[str], values_of: Callable[[str], list[Any]], row: int) -> None:
        self._names, self._values_of, self._row = names, values_of, row

    def __getitem__(self, name: str) -> Any:
        return self._values_of(name)[self._row]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._names:
            raise AttributeError(f"A page has no {name!r}. Known: {', '.join(self._names)}.")
        return self[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


class _OfLaterPhase(BaseException):
    """Stops a function that asked for more than its pages have. No `except Exception` hides it."""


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
        self.own: dict[str, Array] = {}
        self.further: dict[str, FurtherPhase] = {}
        self.remarks: set[str] = set()  # a sheet's free text, which is estimated only on request
        self.receipts: list[dict[str, Any]] = []
        self.cautions: list[Caution] = []
        self._phases: dict[str, Phases] = {}

    @property
    def names(self) -> list[str]:
        return ["key", "title", "degree", *self.stored, *self.own]

    def __getitem__(self, name: str) -> Array:
        if name in self.own:
            return self.own[name]
        if name == "title":
            return self._titles
        if name == "key":
            return column_of(self.run.keys(self.units["ids"]))
        if name not in self.names and len(self.units):
            raise InputError(f"There is no property {name!r}. Known: {', '.join(self.names)}.")
        return self.units.values_of(name)

    def phases_of(self, *names: str) -> Phases:
        """What is made of several properties is known only in the phases of them all."""
        each = (self._phases[n] if n in self.own else self.units.phases_of(n) for n in names)
        return frozenset().union(*each)

    def known_in(self, phases: Phases) -> Array:
        known = np.ones(len(self.units), bool)
        for phase in phases:
            further = self.further.get(phase)
            known &= further.known[: len(known)] if further else self.units.known_in(phase)
        return known

    def add(self, name: str, values: Array, *, is_flag: bool, phases: Phases = frozenset()) -> None:
        self.own[name], self._phases[name] = values, phases
        self.flags = self.flags | {name} if is_flag else self.flags - {name}

    def add_function(self, name: str, function: Callable[[PageView], Any]) -> None:
        """It is answered in the earliest phase that has everything it asks of a page."""
        if name in self.names:
            raise InputError(f"There is a property {name!r} already. Give yours another name.")
        first, phases = self.distinct[0], frozenset[str]()
        while True:
            known = np.bincount(self.distinct[1], self.known_in(phases), len(first)) > 0
            try:
                answers = self._answers(function, phases, self._best_rows(phases)[known])
                break
            except _OfLaterPhase as later:
                phases |= later.args[0]
        per_page = np.full(len(first), None)
        per_page[known] = answers
        values, is_flag = self.for_each_row(name, list(per_page))
        self.add(name, values, is_flag=is_flag, phases=phases)

    def for_each_row(self, name: str, per_page: list[Any]) -> tuple[Array, bool]:
        """A column from a value for each of the `distinct` pages, and whether it is a flag."""
        try:
            values = column_of(per_page).reshape(len(per_page))[self.distinct[1]]
        except (TypeError, ValueError):
            raise InputError(
                f"{name} must be a number, a boolean, text or None for each page."
            ) from None
        return values, any(issubclass(kind, bool | np.bool_) for kind in set(map(type, per_page)))

    def evaluate(self, text: str, instead: Mapping[str, float] | None = None) -> Array:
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

    def _best_rows(self, phases: Phases) -> Array:
        """A page that was drawn and also visited may have its links on the second row only."""
        best, known = self.distinct[0].copy(), np.flatnonzero(self.known_in(phases))[::-1]
        best[self.distinct[1][known]] = known
        return best

    def _answers(self, function: Callable[[PageView], Any], phases: Phases, rows: Array) -> Array:
        names = self.names

        @cache
        def values_of(name: str) -> list[Any]:
            if name not in names:
                raise KeyError(name)
            if not self.phases_of(name) <= phases:
                raise _OfLaterPhase(self.phases_of(name))
            return self.plain(name, rows)

        pages = (PageView(names, values_of, row) for row in range(len(rows)))
        return np.fromiter(map(function, pages), object, len(rows))
