"""The properties of the units behind an estimate: stored, labelled or computed by the user."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from inference.data.arrays import Array
from inference.data.sample import Units
from storage.errors import InputError
from walkcensus.analysis import expressions
from walkcensus.analysis.labels import plain_name, read_labels
from walkcensus.analysis.questions import Questions
from walkcensus.analysis.run import Run, column_of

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


class Columns:
    def __init__(self, run: Run, units: Units, questions: Questions) -> None:
        self._run = run
        self._units = units
        self.flags = set(run.flags)
        listed = [name for name in units.property_names if not name.startswith("_")]
        # Sorted, because the order in which properties first appear depends on timing.
        self.stored = sorted(set(listed) - {"title", "degree"})
        self.own: dict[str, Array] = {}
        self.receipts: list[dict[str, Any]] = []
        for path in questions.labels:
            skip = frozenset([*self.names, *EXPORT_COLUMNS])
            labels = read_labels(path, run.network.kind, questions.encoding, skip)
            pages = self._page_names(labels.by_key)
            if pages and not any(
                page in known for known in labels.columns.values() for page in pages
            ):
                raise InputError(
                    f"No row of {path} names a visited page, such as {pages[0]!r}."
                    " Call its column `title`, or `key` for ids; `export` lists the pages."
                )
            for name, known in labels.columns.items():
                self._add(name, [known.get(page) for page in pages])
        for name, function in questions.properties.items():
            if name in self.names:
                raise InputError(f"There is a property {name!r} already. Give yours another name.")
            self._add(name, [function(page) for page in self._pages()])

    @property
    def names(self) -> list[str]:
        return ["key", "title", "degree", *self.stored, *self.own]

    def __getitem__(self, name: str) -> Array:
        if name in self.own:
            return self.own[name]
        if name == "title":
            return self._run.titles(self._units)
        if name == "key":
            return column_of(self._run.keys(self._units["ids"]))
        if name not in self.names and len(self._units):
            raise InputError(f"There is no property {name!r}. Known: {', '.join(self.names)}.")
        return self._units.values_of(name)

    def evaluate(self, text: str) -> Array:
        if text in self.names:
            return self[text]
        return expressions.evaluate(text, self.__getitem__, len(self._units))

    def numbers(self, text: str) -> Array:
        values = self.evaluate(text)
        if values.dtype == object:
            raise InputError(f"{text} is text, not a number. Use --distribution or --group-by.")
        return values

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

    def _distinct(self) -> tuple[Array, Array]:
        _, first, which = np.unique(self._units["ids"], return_index=True, return_inverse=True)
        return first, which

    def _page_names(self, by_key: bool) -> list[str]:
        names = self.plain("key" if by_key else "title", self._distinct()[0])
        return [plain_name(str(name), self._run.network.kind) for name in names]

    def _pages(self) -> Iterator[PageView]:
        first = self._distinct()[0]
        for values in zip(*(self.plain(name, first) for name in self.names), strict=True):
            yield PageView(dict(zip(self.names, values, strict=True)))

    def _add(self, name: str, per_page: list[Any]) -> None:
        try:
            self.own[name] = column_of(per_page).reshape(len(per_page))[self._distinct()[1]]
        except (TypeError, ValueError):
            raise InputError(
                f"{name} must be a number, a boolean, text or None for each page."
            ) from None
        if any(isinstance(value, bool | np.bool_) for value in per_page):
            self.flags.add(name)
