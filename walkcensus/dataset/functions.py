"""The user's own functions as columns, called once for each page that a question needs."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np

from inference.arrays import Array
from inference.units import Phases
from storage.errors import InputError
from walkcensus.dataset import expressions
from walkcensus.dataset.dataset import Called, Dataset, PageTexts
from walkcensus.questions import Query
from walkcensus.run import column_of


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


class _NeedsMore(BaseException):
    """Stops a function that asked for more than its pages have. No `except Exception` hides it."""

    def __init__(self, phases: Phases, *, text: bool = False) -> None:
        self.phases, self.text = phases, text


def add_function(dataset: Dataset, name: str, query: Query) -> None:
    """Add its values, in the earliest phase that has everything it asks of a page."""
    if name in dataset.names:
        raise InputError(f"There is a property {name!r} already. Give yours another name.")
    called, needed = (
        dataset.sampling.called.setdefault(name, Called()),
        _needed(dataset, name, query),
    )
    while True:
        try:
            _call(query.properties[name], dataset, called, needed)
            break
        except _NeedsMore as more:
            called.phases, called.needs_text = (
                called.phases | more.phases,
                called.needs_text or more.text,
            )
    first, which = dataset.distinct
    is_known = np.bincount(which, needed & dataset.known_in(called.phases), len(first)) > 0
    pages = zip(dataset.units["ids"][first].tolist(), is_known.tolist(), strict=True)
    per_page = [called.answers.get(page) if known else None for page, known in pages]
    try:
        values = column_of(per_page).reshape(len(per_page))[which]
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be a number, a boolean, text or None for each page."
        ) from None
    is_flag = any(issubclass(kind, bool | np.bool_) for kind in set(map(type, per_page)))
    dataset.add(name, values, is_flag=is_flag, phases=called.phases)
    if not needed.all():
        dataset.skipped[name] = ~needed


def _needed(dataset: Dataset, name: str, query: Query) -> Array:
    """Flags for the rows that are in the subpopulation, or that a function may yet put there."""
    count, named = len(dataset.units), set[str]()
    needed = np.ones(count, bool)
    # A guess helps only if every page has one.
    if name in " ".join(query.predicted.values()):
        return needed
    waiting = query.properties.keys() - {*dataset.names}

    def column(other: str) -> Array:
        values = np.full(count, np.nan) if other in waiting else dataset[other]
        named.add(other)
        return values

    if query.title is not None:
        needed &= dataset.selection(None, query.title) == 1
    with suppress(InputError):  # it treats a function as text, or its fault is named later
        inside = expressions.evaluate(query.where, column, count) if query.where else None
        if inside is None or inside.dtype == object:
            return needed
        if not named & waiting:
            needed &= np.nan_to_num(inside) != 0
        elif "missing" not in (query.where or ""):  # which would take a function's silence as final
            needed &= inside != 0
        needed &= dataset.known_in(dataset.phases_of(*named - waiting))
    return needed


def _call(
    function: Callable[[PageView], Any], dataset: Dataset, called: Called, needed: Array
) -> None:
    """Add its answer for each needed page of its phases that has none yet.

    A page that has several rows may have its links on only one.
    """
    phases, names, ids = called.phases, dataset.names, dataset.units["ids"]
    is_new = ~np.isin(ids, list(called.answers))
    known = np.flatnonzero(needed & is_new & dataset.known_in(phases) & ~dataset.lost_in(phases))
    ids, first = np.unique(ids[known], return_index=True)
    rows = known[first]

    @cache
    def values_of(name: str) -> list[Any]:
        if name not in names:
            if name in dataset.text_names:
                raise _NeedsMore(dataset.text_phases, text=True)
            raise dataset.refusals[name]()
        if not dataset.phases_of(name) <= phases:
            raise _NeedsMore(dataset.phases_of(name))
        dataset.touched.add(name)
        return dataset.plain(name, rows)

    def value_of(at: int, texts: Mapping[str, str], name: str) -> Any:
        return texts[name] if name in texts and name not in names else values_of(name)[at]

    pages: PageTexts = ((at, {}) for at in range(len(rows)))
    if called.needs_text:
        pages = ((int(ids.searchsorted(page)), each) for page, each in dataset.texts(ids) if each)
    for at, texts in pages:
        called.answers[ids.item(at)] = function(PageView(names, partial(value_of, at, texts)))
