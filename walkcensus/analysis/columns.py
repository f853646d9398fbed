"""The properties of the units behind an estimate: stored, labelled or computed by the user."""

import copy
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from inference.data.arrays import Array, is_missing
from inference.data.sample import Units
from storage.errors import InputError
from walkcensus.analysis import expressions
from walkcensus.analysis.caution import Caution
from walkcensus.analysis.labels import match_labels
from walkcensus.analysis.questions import Questions
from walkcensus.analysis.run import Run, column_of
from walkcensus.analysis.sheets.reading import Sheet, sheets_of
from walkcensus.analysis.sheets.records import page_codes

EXPORT_COLUMNS = ("step", "walker", "weight", "hub_credit", "refused", "selected")


class PageView(Mapping[str, Any]):
    """What a user's function is given: `page.title`, `page.degree`, `page["bytes"]` and so on."""

    def __init__(self, values: dict[str, Any]) -> None:
        self.__dict__ = values

    def __getitem__(self, name: str) -> Any:
        return self.__dict__[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.__dict__)

    def __len__(self) -> int:
        return len(self.__dict__)


def reserved_names(units: Units) -> frozenset[str]:
    """What a file of labels cannot add, because the run or its export has it."""
    return frozenset(["key", "title", "degree", *units.property_names, *EXPORT_COLUMNS])


class Columns:
    def __init__(
        self,
        run: Run,
        units: Units,
        questions: Questions,
        sheets: Mapping[Path, Sheet] | None = None,
    ) -> None:
        self.run = run
        self.units = units
        self.flags = set(run.flags)
        listed = [name for name in units.property_names if not name.startswith("_")]
        # Sorted, because the order in which properties first appear depends on timing.
        self.stored = sorted(set(listed) - {"title", "degree"})
        self.own: dict[str, Array] = {}
        self.remarks: set[str] = set()  # a sheet's free text, which is estimated only on request
        self.receipts: list[dict[str, Any]] = []
        self.cautions: list[Caution] = []
        self._functions = questions.properties
        taken = reserved_names(units)
        self.sheets = sheets = sheets_of(run, questions, taken) if sheets is None else sheets
        if others := [path for path in questions.labels if path not in sheets]:
            self._add_labels(others, questions.encoding, taken)
        for sheet in sheets.values():
            self._add_sheet(sheet)
        for name, function in questions.properties.items():
            if name in self.names:
                raise InputError(f"There is a property {name!r} already. Give yours another name.")
            self._add(name, self._applied(function), name)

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

    def evaluate(self, text: str) -> Array:
        if text in self.names:
            return self[text]
        used: list[str] = []

        def column(name: str) -> Array:
            used.append(name)
            return self[name]

        values = expressions.evaluate(text, column, len(self.units))
        if any(self.is_of_links(name) for name in used):
            # What it settles without the links, as "redirect or degree > 9" can, is no fair sample.
            missing = np.array(None) if values.dtype == object else np.nan
            return np.where(self.unread, missing, values)
        return values

    @property
    def unread(self) -> Array:
        """The units that were only drawn."""
        return np.zeros(len(self.units), bool) if self.units.unread is None else self.units.unread

    def needs_links(self, values: Array) -> bool:
        """Whether some units were only drawn, and the values are known for none of those."""
        return bool(self.unread.any() and is_missing(values[self.unread]).all())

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
        for cached in ("_titles", "_distinct"):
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
    def _titles(self) -> Array:
        return self.run.titles(self.units)

    @cached_property
    def _distinct(self) -> tuple[Array, Array]:
        _, first, which = np.unique(self.units["ids"], return_index=True, return_inverse=True)
        return first, which

    def is_of_links(self, name: str) -> bool:
        """Whether a property is known only for the pages whose links were read."""
        is_label = name in self.own and name not in self._functions
        return self.units.unread is not None and not is_label and self.needs_links(self[name])

    def _applied(self, function: Callable[[PageView], Any]) -> list[Any]:
        """A function that asks for a page's links is answered only where those were read."""
        first = self._distinct[0]
        found, unread = np.full(len(first), None), self.unread[first]
        found[~unread] = self._answers(function, self.names, first[~unread])
        if unread.any():
            drawn = [name for name in self.names if not self.is_of_links(name)]
            with suppress(AttributeError, KeyError):
                found[unread] = self._answers(function, drawn, first[unread])
        return list(found)

    def _answers(self, function: Callable[[PageView], Any], names: list[str], at: Array) -> Array:
        rows = zip(*(self.plain(name, at) for name in names), strict=True)
        pages = (PageView(dict(zip(names, row))) for row in rows)  # noqa: B905
        return np.fromiter(map(function, pages), object, len(at))

    def _add_labels(self, paths: list[Path], encoding: str | None, taken: frozenset[str]) -> None:
        first, which = self._distinct
        found = match_labels(
            paths, self.run.network, lambda name: self.plain(name, first), taken, encoding
        )
        self.own |= {name: values[which] for name, values in found.values.items()}
        self.flags |= found.flags
        self.receipts += found.receipts
        self.cautions += found.cautions

    def _add_sheet(self, sheet: Sheet) -> None:
        pages = page_codes(self.run, self.units["ids"][self._distinct[0]]).tolist()
        on_sheet = np.flatnonzero(np.isin(pages, [draw.page for draw in sheet.titles]))
        titles = self["title"][self._distinct[0][on_sheet]]
        sheet.refuse_shifted_rows({pages[at]: t for at, t in zip(on_sheet, titles, strict=True)})
        self.remarks.update(sheet.remarks())
        filled = len({draw for cells in sheet.columns.values() for draw in cells})
        rows = {"rows_matched": filled, "rows_unmatched": 0}
        self.receipts.append(sheet.receipt | rows | {"rows_unused": len(sheet.titles) - filled})
        self.cautions += sheet.cautions
        for name, cells in sheet.columns.items():
            known = {draw.page: value for draw, value in cells.items()}
            self._add(name, [known.get(page) for page in pages], sheet.path)

    def _add(self, name: str, per_page: list[Any], source: object) -> None:
        try:
            values = column_of(per_page).reshape(len(per_page))[self._distinct[1]]
        except (TypeError, ValueError):
            raise InputError(
                f"{name} must be a number, a boolean, text or None for each page."
            ) from None
        is_flag = any(issubclass(kind, bool | np.bool_) for kind in set(map(type, per_page)))
        if name in self.own and not is_missing(self.own[name]).all():
            is_flag = name in self.flags and (is_flag or bool(is_missing(values).all()))
            values = self._merged(name, values, source)
        self.own[name] = values
        self.flags = self.flags | {name} if is_flag else self.flags - {name}

    def _merged(self, name: str, later: Array, source: object) -> Array:
        earlier, is_new = self.own[name], ~is_missing(later)
        if not is_new.any():
            return earlier
        if earlier.dtype != later.dtype:
            raise InputError(
                f"{name} holds text in one file and numbers or yes and no in another, {source}"
                " among them. Write it in the same way in all."
            )
        clashes = np.flatnonzero(is_new & ~is_missing(earlier) & (earlier != later))
        if len(clashes) and name not in self.remarks:
            raise InputError(
                f"{source} and an earlier file give {self['title'][clashes[0]]!r} different labels"
                f" for {name}. Settle it, or rename the column in one of them."
            )
        return np.where(is_new, later, earlier)
