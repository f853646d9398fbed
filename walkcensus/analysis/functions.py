"""A user's functions of a page, as columns."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from typing import Any

import numpy as np

from inference.data.units import Phases
from storage.errors import InputError
from walkcensus.analysis.columns import Columns, PageView


class _NeedsMore(BaseException):
    """Stops a function that asked for more than its pages have. No `except Exception` hides it."""

    def __init__(self, phases: Phases, *, text: bool = False) -> None:
        self.phases, self.text = phases, text


def add_function(columns: Columns, name: str, function: Callable[[PageView], Any]) -> None:
    """It is answered in the earliest phase that has everything it asks of a page."""
    if name in columns.names:
        raise InputError(f"There is a property {name!r} already. Give yours another name.")
    phases, with_text = frozenset[str](), False
    while True:
        try:
            per_page = _answers(columns, function, phases, with_text=with_text)
            break
        except _NeedsMore as more:
            phases, with_text = phases | more.phases, with_text or more.text
    values, is_flag = columns.for_each_row(name, per_page)
    columns.add(name, values, is_flag=is_flag, phases=phases)


def _answers(
    columns: Columns, function: Callable[[PageView], Any], phases: Phases, *, with_text: bool
) -> list[Any]:
    """For each distinct page. One that has several rows may have its links on only one."""
    known = np.flatnonzero(columns.known_in(phases) & ~columns.lost_in(phases))
    places, first = np.unique(columns.distinct[1][known], return_index=True)
    rows, names = known[first], columns.names
    ids = columns.units["ids"][rows]

    @cache
    def values_of(name: str) -> list[Any]:
        if name not in names:
            if name in columns.text_names:
                raise _NeedsMore(columns.text_phases, text=True)
            raise columns.refusals[name]()
        if not columns.phases_of(name) <= phases:
            raise _NeedsMore(columns.phases_of(name))
        columns.touched.add(name)
        return columns.plain(name, rows)

    def value_of(at: int, texts: Mapping[str, str], name: str) -> Any:
        return texts[name] if name in texts and name not in names else values_of(name)[at]

    pages: Iterable[tuple[int, Mapping[str, str]]] = ((at, {}) for at in range(len(rows)))
    if with_text:
        pages = ((int(ids.searchsorted(page)), each) for page, each in columns.texts(ids) if each)
    found: list[Any] = [None] * len(columns.distinct[0])
    for at, texts in pages:
        found[places[at]] = function(PageView(names, partial(value_of, at, texts)))
    return found
