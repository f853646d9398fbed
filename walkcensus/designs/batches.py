"""The stored batches of draws, of one run or several, as the rows of a sample."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from crawler.designs.walk.design import OF_NEIGHBOURS
from inference.arrays import Array
from inference.draws import (
    Arcs,
    ArcSample,
    DrawnSample,
    OutOfCandidates,
    PartlyCounted,
    Recaptures,
    recaptures,
)
from inference.units import DrawnNodes
from storage.records import (
    DRAWN,
    TIED_SPAN,
    UNLISTED,
    DrawBatch,
    is_listed,
    kinds_of,
    large_from,
    placed,
    with_shares,
)
from walkcensus.run import Run, column_of, stored_name


@dataclass(frozen=True)
class _OneRun:
    batches: list[DrawBatch]
    read: Array  # the ids of those whose links were read

    @cached_property
    def ids(self) -> Array:
        return np.concatenate([batch.ids for batch in self.batches])

    @property
    def share(self) -> float:
        return sum(batch.share or 0 for batch in self.batches)

    @cached_property
    def has_share(self) -> Array:
        """For each draw, whether its batch has one."""
        known = [batch.share is not None for batch in self.batches]
        return np.repeat(known, [len(batch.ids) for batch in self.batches])

    @cached_property
    def has_repeats(self) -> bool:
        """Batches with arcs hold no node twice."""
        return self.batches[0].arc is None and not np.diff(np.sort(self.ids)).all()

    @property
    def has_all(self) -> bool:
        """Whether it holds every node. Draws that repeat one went round a list that changed."""
        ends_in_a_listing = len(self.batches[-1].ids) > len(self.batches[0].ids)
        is_sure = ends_in_a_listing or not (self.has_repeats and self.has_share.all())
        return is_listed(self.share, self.batches) and is_sure

    def arcs(self) -> Arcs:
        batches = with_shares(self.batches)
        arcs = placed([batch.arc for batch in batches], [batch.share for batch in batches])
        places = [
            [each / TIED_SPAN for each in b.id_range] if arc.tied else (0, 0)
            for arc, b in zip(arcs, batches, strict=True)
        ]
        return Arcs(arcs, [len(batch.ids) for batch in batches], places)


class Batches:
    """A run's batches of draws, as the rows of one sample.

    Pooled runs may draw a node more than once, and it then counts as often.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self._batches = [batch for batches in run.draws for batch in batches]
        self._runs = [
            _OneRun(batches, np.array([p.page for p in picks if p.role == DRAWN], np.int64))
            for batches, picks in zip(run.draws, run.picks, strict=True)
            if batches
        ]
        self.knows_share = all(with_shares(each.batches) for each in self._runs)
        self.share = sum(each.share for each in self._runs)
        self.has_all = any(each.has_all for each in self._runs)
        ids = np.concatenate([each.ids for each in self._runs])
        self.count = len(ids)
        self._first: Array | slice = slice(None)
        self._rows: list[Array | slice] = [slice(None)]  # of each run's draws
        if len(self._runs) > 1 or self._runs[0].has_repeats:
            self._first, rows = _distinct(ids)
            self._rows = [*np.split(rows, np.cumsum([len(each.ids) for each in self._runs[:-1]]))]
        if gone := [p.page for picks in run.picks for p in picks if p.role == UNLISTED]:
            self._first = np.arange(len(ids))[self._first][~np.isin(ids[self._first], gone)]
            self.count -= len(gone)
        ids, nodes = ids[self._first], run.tally.nodes
        is_read = np.isin(ids, np.concatenate([each.read for each in self._runs]))
        if self.has_all and len(nodes) >= len(ids) and (nodes.rows(ids) >= 0).all():
            is_read[:] = True
        # Found only for visited nodes, so the read draws that have them are no random sample.
        unknown = frozenset(each.name for each in OF_NEIGHBOURS)
        columns = self._described()
        described = {name: values[self._first] for name, values in columns.items()}
        read = np.flatnonzero(is_read)
        self.units = DrawnNodes(nodes, ids, described, self._kinds(columns), read, unknown)

    def sample(self, confidence: float) -> DrawnSample:
        if self.has_all:
            return DrawnSample(self.units, np.ones(len(self.units)), confidence)
        if not self.knows_share:
            return DrawnSample.recaptured(self.units, self.recaptures, confidence)
        if all(each.has_share.all() for each in self._runs):
            drawn = ArcSample(self.units, list(zip(self.arcs, self._rows, strict=True)), confidence)
            candidates = [state.plan.candidates for state in self._run.states]
            return OutOfCandidates(drawn, max(candidates)) if all(candidates) else drawn
        every = np.arange(len(self.units))
        rows = [every[r][each.has_share] for r, each in zip(self._rows, self._runs, strict=True)]
        counted = ArcSample(self.units, list(zip(self.arcs, rows, strict=True)), confidence)
        return PartlyCounted(counted)

    @cached_property
    def arcs(self) -> list[Arcs]:
        return [each.arcs() for each in self._runs]

    @cached_property
    def recaptures(self) -> Recaptures:
        distinct = [e.ids[_distinct(e.ids)[0]] if e.has_repeats else e.ids for e in self._runs]
        read = [
            np.flatnonzero(np.isin(i, e.read)) for i, e in zip(distinct, self._runs, strict=True)
        ]
        return recaptures(self._run.tally.nodes, list(zip(distinct, read, strict=True)))

    def _kinds(self, columns: dict[str, Array]) -> Array:
        """Where pooled runs drew the line for large pages differently, each line makes a kind.

        Pages at 0 are drawn early, so more of them are read, and they make kinds of their own.
        """
        lines = sorted({large_from(batches) for batches in self._run.draws if batches})
        lengths = [len(batch.ids) for batch in self._batches]
        joined = DrawBatch(np.empty(sum(lengths), int), None, columns, None, 0)
        is_joined = all(name in columns for name in ("bytes", "redirect"))
        batches = [joined] if is_joined else self._batches
        kinds = [np.concatenate([kinds_of(batch, line) for batch in batches]) for line in lines]
        tied = [bool(batch.arc and batch.arc.tied) for batch in self._batches]
        apart = np.repeat(tied, lengths) * (2 * len(lines) + 1)
        return np.asarray(sum(kinds) + apart * (not self.has_all))[self._first]

    def _described(self) -> dict[str, Array]:
        batches, columns = [batch for batch in self._batches if len(batch.ids)], {}
        for name in batches[0].properties if batches else ():
            if all(name in batch.properties for batch in batches):
                columns[stored_name(name)] = _column(batches, name)
        if batches and all(batch.titles for batch in batches):
            columns["title"] = np.array([*chain(*(b.titles or () for b in batches))], object)
        return columns


def _column(batches: list[DrawBatch], name: str) -> Array:
    parts = [batch.properties[name] for batch in batches]
    if all(isinstance(part, np.ndarray) for part in parts):
        return np.concatenate(parts, dtype=float)
    return column_of([*chain(*parts)])


def _distinct(ids: Array) -> tuple[Array, Array]:
    """The place of each node's first draw, in order, and for each draw its node's row in those."""
    _, first, node = np.unique(ids, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[node]
