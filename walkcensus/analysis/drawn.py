"""A run's batches of draws, as one weighted sample."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from inference.data.arrays import Array
from inference.data.drawn import Drawn
from inference.designs.draws.drawn import DrawnSample
from inference.designs.draws.recapture import Recaptures, recaptures
from storage.observations import DRAWN, DrawBatch
from storage.strata import kinds_of, large_from
from walkcensus.analysis.run import Run, column_of

_ALL = 1 - 1e-9
_RESERVED = ("degree", "title", "key")
# Found only for visited nodes, so the read draws that have them are no random sample.
_OF_VISITS = ("neighbour", "clustering", "inhomogeneity")


@dataclass(frozen=True)
class _OneRun:
    ids: Array  # of every draw, in order
    read: Array  # the ids of those whose links were read
    share: float


class Batches:
    """Pooled runs may draw a node more than once, and it then counts as often."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._batches = [batch for batches in run.draws for batch in batches]
        self._runs = [
            _OneRun(
                np.concatenate([batch.ids for batch in batches]),
                np.array([pick.page for pick in picks if pick.role == DRAWN], np.int64),
                sum(batch.share or 0 for batch in batches),
            )
            for batches, picks in zip(run.draws, run.picks, strict=True)
            if batches
        ]
        self.knows_share = all(batch.share is not None for batch in self._batches)
        self.share = sum(each.share for each in self._runs)
        self.has_all = any(each.share >= _ALL for each in self._runs)
        ids = np.concatenate([each.ids for each in self._runs])
        self.count = len(ids)
        self._first: Array | slice = slice(None)
        self._times = np.ones(len(ids))
        if len(self._runs) > 1 or not self.knows_share:
            self._first, self._times = _distinct(ids)
        ids, nodes = ids[self._first], run.tally.nodes
        is_read = np.isin(ids, np.concatenate([each.read for each in self._runs]))
        if self.has_all and len(nodes) >= len(ids) and (nodes.rows(ids) >= 0).all():
            is_read[:] = True
        unknown = frozenset(name for name in nodes.property_names if name.startswith(_OF_VISITS))
        self.units = Drawn(
            nodes, ids, self._described(), self._kinds(), np.flatnonzero(is_read), unknown
        )

    def sample(self, confidence: float) -> DrawnSample:
        if self.has_all:
            return DrawnSample(self.units, np.ones(len(self.units)), confidence)
        if self.knows_share:
            return DrawnSample(self.units, self._times / self.share, confidence)
        return DrawnSample.recaptured(self.units, self.recaptures, confidence)

    @cached_property
    def recaptures(self) -> Recaptures:
        distinct = [e.ids if self.knows_share else e.ids[_distinct(e.ids)[0]] for e in self._runs]
        read = [
            np.flatnonzero(np.isin(i, e.read)) for i, e in zip(distinct, self._runs, strict=True)
        ]
        return recaptures(self._run.tally.nodes, list(zip(distinct, read, strict=True)))

    def _kinds(self) -> Array:
        """Where pooled runs drew the line for large pages differently, each line makes a kind."""
        lines = sorted({large_from(batches) for batches in self._run.draws if batches})
        kinds = [np.concatenate([kinds_of(b, line) for b in self._batches]) for line in lines]
        return np.asarray(sum(kinds))[self._first]

    def _described(self) -> dict[str, Array]:
        batches, columns = [batch for batch in self._batches if len(batch.ids)], {}
        for name in batches[0].properties if batches else ():
            if all(name in batch.properties for batch in batches):
                columns[f"own_{name}" if name in _RESERVED else name] = _column(batches, name)
        if batches and all(batch.titles for batch in batches):
            columns["title"] = np.array([*chain(*(b.titles or () for b in batches))], object)
        return {name: values[self._first] for name, values in columns.items()}


def _column(batches: list[DrawBatch], name: str) -> Array:
    parts = [batch.properties[name] for batch in batches]
    if all(isinstance(part, np.ndarray) for part in parts):
        return np.concatenate(parts, dtype=float)
    return column_of([*chain(*parts)])


def _distinct(ids: Array) -> tuple[Array, Array]:
    """The place of each node's first draw, in order, and how often it was drawn."""
    _, first, times = np.unique(ids, return_index=True, return_counts=True)
    order = np.argsort(first)
    return first[order], times[order].astype(float)
