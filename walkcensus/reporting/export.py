"""Visits or pages with their sampling weights, and the explored subgraph, as tables.

A column goes with the nearest weight to its left. Its weighted mean, over the rows that have a
value, is the figure that `estimate` gives.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, compress, repeat
from pathlib import Path
from typing import Any

import numpy as np

from crawler.notices import notices
from crawler.sources.local import stored_names
from inference.arrays import Array, one_by_one, passes
from inference.sample import Sample
from inference.subsample import page_weights
from inference.units import LINKS, VISITS, Phases, Units, Visits, identities
from storage.errors import InputError
from storage.network import TEXT
from storage.records import NO_NODE
from walkcensus.analysis import Analysis
from walkcensus.dataset.dataset import Dataset, profile_of
from walkcensus.dataset.estimator import Estimator
from walkcensus.dataset.history import not_of_the_past
from walkcensus.dataset.text import no_text
from walkcensus.options.dates import NOW, YEARLY
from walkcensus.questions import Query
from walkcensus.reporting.rows import Lines, data_frame, write_rows
from walkcensus.run import Run
from walkcensus.series import at_each_date
from walkcensus.wording import listed

_WEIGHT, _SELECTED = "weight", "selected"
_EDGE_COLUMNS = ("source", "target")
_PHASE_NAMES = {LINKS: "link", VISITS: "visit"}
_ROWS_AT_ONCE = 20_000

Layout = dict[str, str]  # for each column, the weight that it goes with


def write_export(analysis: Analysis, output: Path | None, *, edges: bool, text: bool) -> Any:
    """The path, or without one a DataFrame."""
    query = analysis.query
    if edges and text:
        raise InputError("--edges and --text each choose what to write. Give one of them.")
    if edges and query.as_of:
        raise not_of_the_past("degree")
    if edges:
        return _written(query, output, _EDGE_COLUMNS, _edges(analysis, _namer(analysis.run)))
    header, rows, layout = (
        _pages(analysis, output, text=text) if text or query.as_of else _visits(analysis)
    )
    written = _written(query, output, header, rows)
    if output is None:
        written.attrs["weights"] = layout
    for line in _guide(query, layout):
        notices.warning(line)
    return written


def _guide(query: Query, layout: Layout) -> Iterator[str]:
    """How to get the result's figures from the table."""
    further = [each for each in dict.fromkeys(layout.values()) if each != _WEIGHT]
    for weight in further:
        yield f"{weight} is for {listed([name for name in layout if layout[name] == weight])}."
    yield f"weight is for every {'other ' * bool(further)}column. Leave out blank cells."
    if "hub_credit" in layout:
        yield "For mean_degree, add hub_credit to degree."
    if not query.date and {NOW, YEARLY} & {*query.as_of}:
        yield "The rows for now give the changes. Today's own figures rest on more pages."
    if query.weight_by:
        yield (
            f"The weights stand for {query.weight_by}. For counts and totals, export with"
            " --weight-by 1."
        )


class _Weights:
    """The weights from which each column's figure is estimated, among the pages of `given`.

    Those that are `implied` only narrow the population, and need no weight of their own.
    """

    def __init__(
        self, estimator: Estimator, given: Phases = frozenset(), implied: Phases = frozenset()
    ) -> None:
        self._estimator, self._dataset, self._given = estimator, estimator.dataset, given
        self._plain = given | implied
        self.samples: dict[str, Sample] = {_WEIGHT: estimator.weigh(given)}
        self._named: dict[Phases, str] = {frozenset(): _WEIGHT}

    def layout(self, columns: Iterable[str]) -> Layout:
        dataset, query = self._dataset, self._estimator.query
        uses = {_SELECTED: dataset.names_in(query.where), "hub_credit": ["degree"]}
        found = {name: self._of(name, *uses.get(name, [name])) for name in columns}
        order = list(self.samples)
        return dict(sorted(found.items(), key=lambda each: order.index(each[1])))

    def _of(self, column: str, *names: str) -> str:
        dataset, estimator = self._dataset, self._estimator
        phases = dataset.phases_of(*names)
        if dataset.labels and {*names} & {*dataset.labels.partial}:
            values = dataset.evaluate(column if column in names else estimator.query.where or "")
            within = [name for name in dataset.names if dataset.phases_of(name) == self._given]
            part = estimator.subpopulation if {*names} & dataset.skipped.keys() else None
            return self._add(column, estimator.of(values, [*names, *within[:1]], part).sample)
        own = frozenset(filter(self._is_a_subsample, phases - self._plain))
        if own not in self._named:
            last = own & dataset.further.keys() or own
            last -= {
                each for p in own & dataset.further.keys() for each in dataset.further[p].after
            }
            name = _PHASE_NAMES.get(min(last), min(last))
            is_free = f"{name}_{_WEIGHT}" not in self.samples
            sample = estimator.weigh(phases | self._given)
            self._named[own] = self._add(name if is_free else column, sample)
        return self._named[own]

    def _is_a_subsample(self, phase: str) -> bool:
        sample = self._dataset.basis_in(frozenset([phase])).sample
        return sample is not self._dataset.basis().sample and bool(sample.weights.any())

    def _add(self, name: str, sample: Sample) -> str:
        self.samples[f"{name}_{_WEIGHT}"] = sample
        return f"{name}_{_WEIGHT}"


def _arranged(
    first: Mapping[str, Iterable[Any]],
    weights: Mapping[str, Iterable[Any]],
    table: Mapping[str, Iterable[Any]],
    layout: Layout,
    *reserved: str,
) -> tuple[dict[str, Iterable[Any]], Layout]:
    """Each weight followed by its columns, and the layout under the names that they get."""
    columns, taken, named = dict(first), {*first, *weights, *reserved}, {}
    for name, weight in layout.items():
        heading = f"own_{name}" if name in taken else name
        columns.setdefault(weight, weights[weight])
        columns[heading], named[heading] = table[name], weight
    return columns, named


def _cells(dataset: Dataset, name: str, rows: Array | slice = slice(None)) -> Iterator[Any]:
    """A column, blank for the pages that its property does not apply to."""
    cells, unless = dataset.cells(name, rows), dataset.property_of(name).unless
    if not unless or not (exempt := dataset.units.values_of(unless)[rows] == 1).any():
        return cells
    return (None if blank else cell for cell, blank in zip(cells, exempt, strict=True))


_Table = tuple[list[str], Iterable[Sequence[Any]], Layout]


def _pages(analysis: Analysis, output: Path | None, *, text: bool) -> _Table:
    """A row for each page that has text, or for each page and each date at which it existed."""
    query = analysis.query
    if text and TEXT not in analysis.dataset.further:
        raise no_text(analysis.run, "--text")
    if text and output and output.suffix.lower() == ".xlsx":
        raise InputError(
            "A workbook's cells are too small for text. End the name in .jsonl or .csv."
        )
    is_a_series = bool(query.as_of and not query.date)
    if is_a_series and (query.labels or query.learn or query.predicted):
        raise InputError("Labels are of one date. Give --as-of once, or leave them out.")
    estimators = at_each_date(analysis.estimator) if is_a_series else [analysis.estimator]
    dates = [_PagesAtADate(each, text=text, is_dated=is_a_series) for each in estimators]
    header = list(dict.fromkeys(name for each in reversed(dates) for name in each.columns))
    layout = {name: weight for each in dates for name, weight in each.layout.items()}
    rows = chain.from_iterable(each.rows(header) for each in dates)
    return [*header, *["text"] * text], rows, layout


class _PagesAtADate:
    """The weights sum to the estimated number of such pages. The text is streamed."""

    def __init__(self, estimator: Estimator, *, text: bool, is_dated: bool) -> None:
        dataset, query = estimator.dataset, estimator.query
        phases = dataset.text_phases if text else frozenset()
        allowed = phases | (dataset.text_phases if query.date else frozenset())
        weights = _Weights(estimator, phases, allowed)
        is_in = page_weights(dataset.basis_in(phases).sample) != 0
        known = np.flatnonzero(is_in & dataset.known_in(phases))
        self._ids, first = np.unique(dataset.units["ids"][known], return_index=True)
        rows = known[first]
        allowed |= {
            n for n, each in dataset.further.items() if each.after and each.after <= allowed
        }
        names = [name for name in dataset.names if dataset.phases_of(name) <= allowed]
        table = {name: list(_cells(dataset, name, rows)) for name in names}
        if (inside := dataset.selection(query.where, query.title)) is not None:
            table[_SELECTED] = list(one_by_one(inside[rows], bool))
        layout = weights.layout(table)
        amounts = {n: page_weights(s)[rows].round(12).tolist() for n, s in weights.samples.items()}
        own: dict[str, Any] = {"date": [query.date] * len(rows)} if is_dated else {}
        own |= {_WEIGHT: amounts[_WEIGHT], "url": dataset.urls(rows, query.past)}
        self.columns: Mapping[str, Any]
        self.columns, self.layout = _arranged(own, amounts, table, layout, "text")
        self._texts = dataset.texts if text else None

    def rows(self, header: Sequence[str]) -> Iterator[Sequence[Any]]:
        columns = [self.columns.get(name) or [None] * len(self._ids) for name in header]
        if not self._texts:
            return zip(*columns, strict=True)
        return (
            [*(column[place] for column in columns), Lines(texts["text"]) if texts else None]
            for page, texts in self._texts(self._ids)
            for place in [int(self._ids.searchsorted(page))]
        )


def _visits(analysis: Analysis) -> _Table:
    """Weights sum to the estimated size, or to 1 where there is none. Burn-in has weight 0."""
    tally, units, query = analysis.run.tally, analysis.evidence.sample.units, analysis.query
    credit = np.nan_to_num(analysis.evidence.edge_ends - units.values_of("degree"))
    has_credit = (credit.any() or tally.nodes["cut"].any()) and not query.weight_by
    weights, further = _Weights(analysis.estimator), ["hub_credit"] * bool(has_credit)
    layout = weights.layout(
        [*analysis.dataset.names, *further, *[_SELECTED] * bool(query.part_label)]
    )
    amounts = {name: sample.weights for name, sample in weights.samples.items()}
    visits = Visits(tally, np.arange(len(tally)))
    table, rows = _table(analysis, visits), _Rows(visits, units, amounts)
    if rows.unvisited.any():
        others = _table(analysis, analysis.dataset.units)
        table = {
            name: chain(
                table.get(name, repeat(None, len(visits))),
                compress(others.get(name, repeat(None)), rows.unvisited),
            )
            for name in (table | others if len(visits) else others)
        }
    if has_credit:
        of_links = amounts[layout["hub_credit"]]
        table["hub_credit"] = rows.mean(np.pad(credit, (0, len(of_links) - len(units))), of_links)
    # A guess, or a property of pages that have no weight, is in no estimate.
    layout = {n: _WEIGHT for n in table if layout.get(n, _WEIGHT) == _WEIGHT} | {
        name: weight for name, weight in layout.items() if name in table
    }
    blanks = partial(repeat, None, int(rows.unvisited.sum()))
    shared = {name: one_by_one(rows.shared(each).round(12)) for name, each in amounts.items()}
    own: dict[str, Iterable[Any]] = {
        "step": chain(range(len(visits)), blanks()),
        "walker": chain(visits.walker.tolist(), blanks()),
        _WEIGHT: shared[_WEIGHT],
        "refused": chain((visits.refused != NO_NODE).tolist(), blanks()),
    }
    columns, layout = _arranged(own, shared, table, layout)
    return list(columns), zip(*columns.values(), strict=True), layout


class _Rows:
    """An export has a row for each visit, and then one for each other page that has any weight."""

    def __init__(self, visits: Visits, units: Units, weights: Mapping[str, Array]) -> None:
        if isinstance(units, Visits):
            self._of_visit, self._of_unit = visits.steps, units.steps
        else:
            visited = visits.nodes["ids"][identities(visits.nodes)[visits.rows]]
            which = np.unique(np.concatenate([visited, units["ids"]]), return_inverse=True)[1]
            self._of_visit, self._of_unit = np.split(which, [len(visits)])
        # The weights go on to any pages of sheets that the crawl has dropped.
        rows = len(visits) + np.arange(len(weights[_WEIGHT]))
        self._of_unit = np.append(self._of_unit, rows[len(units) :])
        self._times = np.bincount(self._of_visit, minlength=len(visits) + len(rows))
        self.unvisited = (self._times[self._of_unit] == 0) & np.any([*weights.values()], axis=0)

    def shared(self, amounts: Array) -> Array:
        """A page's amount is shared among its visits."""
        sums = np.bincount(self._of_unit, amounts, len(self._times))
        of_visits = sums[self._of_visit] / self._times[self._of_visit]
        return np.append(of_visits, amounts[self.unvisited])

    def mean(self, values: Array, weights: Array) -> Iterator[float]:
        sums, sizes = self.shared(values * weights), self.shared(weights)
        return one_by_one((sums / np.where(sizes != 0, sizes, 1)).round(9))


def _table(analysis: Analysis, units: Units) -> dict[str, Iterator[Any]]:
    dataset = analysis.dataset_of(units)
    table = {name: _cells(dataset, name) for name in dataset.names}
    labels, query = analysis.dataset.labels, analysis.query
    for trait, guessed in labels.guesses().items() if labels else ():
        table[f"{trait}_guess"] = map(guessed.get, one_by_one(units["ids"], int))
    if (inside := dataset.selection(query.where, query.title)) is not None:
        table[_SELECTED] = one_by_one(inside, bool)
    return table


def _written(
    query: Query, output: Path | None, header: Sequence[str], rows: Iterable[Sequence[Any]]
) -> Any:
    if output is None:
        return data_frame(header, rows)
    return write_rows(output, header, rows, inputs=query.labels)


def _edges(analysis: Analysis, name: Callable[[Array], list[Any]]) -> Iterator[tuple[Any, Any]]:
    """Each edge of a page that was read, once. Where only mutual links count, just those.

    Where links are followed forwards, each goes from its source to its target.
    """
    run = analysis.run
    nodes, pairs = run.tally.nodes, [np.empty(0, np.int64)]
    is_directed = run.network.directed and analysis.evidence.follows_one_way
    rows = nodes.current_rows()
    for part in passes(nodes["lengths"][rows]):
        near = np.repeat(nodes["ids"][rows[part]], nodes["lengths"][rows[part]])
        far = nodes.links_of(rows[part]).astype(np.int64)
        exists = (nodes.rows(far) < 0) | nodes["live"][nodes.rows(far)]
        if not is_directed:
            near, far = np.minimum(near, far), np.maximum(near, far)
        pairs.append((near << 32 | far)[exists])
    edges, ends_listing = np.unique(np.concatenate(pairs), return_counts=True)
    edges = edges[ends_listing > 1] if run.tally.one_way and not is_directed else edges
    for first in range(0, len(edges), _ROWS_AT_ONCE):
        batch = edges[first : first + _ROWS_AT_ONCE]
        yield from zip(name(batch >> 32), name(batch & 0xFFFFFFFF), strict=True)


def _namer(run: Run) -> Callable[[Array], list[Any]]:
    """A graph's nodes go by the user's own names, and all others by their keys."""
    if (
        not profile_of(run.network).names_are_the_users
        or "title" not in run.tally.nodes.property_names
    ):
        return run.keys
    names = stored_names(run.states[0])
    if names is None:
        notices.warning(
            "This run file does not hold its graph's names, so the edges are written by key. A"
            " resume with a larger budget stores them."
        )
        return run.keys
    return lambda ids: [names[index] for index in ids.tolist()]
