"""What each stored text answered, kept so that a live run looks at a page only once."""

from weakref import WeakKeyDictionary

import numpy as np

from inference.data.arrays import Array
from storage.texts import UNREAD
from walkcensus.analysis.content.asking import Asker
from walkcensus.analysis.contents import Contents
from walkcensus.analysis.questions import Questions
from walkcensus.analysis.run import Run


class Answers:
    def __init__(self, asker: Asker, date: str | None) -> None:
        self.asker, self._date = asker, date
        self._ids = np.empty(0, np.int64)
        self._table = np.empty((0, len(asker.names)), object if asker.gives_text else float)
        self._gaps: dict[int, str] = {}

    def of(self, contents: Contents, ids: Array) -> tuple[Array, dict[int, str]]:
        """For sorted ids, a row of values each. And for those that lack any, the reason."""
        new = np.setdiff1d(ids, self._ids, assume_unique=True)
        table = np.full((len(ids), self._table.shape[1]), None, self._table.dtype)
        _, here, there = np.intersect1d(ids, self._ids, assume_unique=True, return_indices=True)
        table[here] = self._table[there]
        unread: dict[int, str] = {}
        for stored in contents.texts(new.tolist(), self._date) if len(new) else ():
            table[ids.searchsorted(stored.page)], gap = self.asker.answers(stored)
            if gap:
                (unread if gap == UNREAD else self._gaps)[stored.page] = gap
        if len(ids) >= len(self._ids):
            is_read = ~np.isin(ids, list(unread))
            self._ids, self._table = (ids[is_read], table[is_read]) if unread else (ids, table)
        gaps = self._gaps | unread
        return table, {
            page: gaps[page] for page in np.intersect1d(ids, list(gaps)).astype(int).tolist()
        }


_KEPT: WeakKeyDictionary[Contents, dict[str, Answers]] = WeakKeyDictionary()


def answers_of(run: Run, asked: Questions, date: str | None) -> Answers:
    kept = _KEPT.setdefault(run.contents, {})
    key = repr((date, asked.match, asked.template, asked.select))
    if key not in kept:
        kept[key] = Answers(Asker(run, asked), date)
    return kept[key]
