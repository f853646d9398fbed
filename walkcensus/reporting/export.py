"""Visits with their sampling weights, and the explored subgraph, as tables."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, compress, repeat
from pathlib import Path
from typing import Any

import numpy as np

from crawler.notices import notices
from crawler.sources.local import stored_names
from inference.arrays import Array, one_by_one, passes
from inference.subsample import page_weights
from inference.units import LINKS, VISITS, Units, Visits, identities
from storage.errors import InputError
from storage.network import TEXT
from storage.records import NO_NODE
from walkcensus.analysis import Analysis
from walkcensus.dataset.dataset import profile_of
from walkcensus.dataset.history import not_of_the_past
from walkcensus.dataset.text import no_text
from walkcensus.reporting.rows import Lines, data_frame, write_rows
from walkcensus.run import Run


def page_table(
    analysis: Analysis, output: Path | None, *, text: bool
) -> tuple[list[str], Iterator[list[Any]]]:
    """The weights sum to the estimated number of such pages. The text is streamed."""
    dataset, asked = analysis.dataset, analysis.query
    if text and TEXT not in dataset.further:
        raise no_text(analysis.run, "--text")
    if text and output and output.suffix.lower() == ".xlsx":
        raise InputError(
            "A workbook's cells are too small for text. End the name in .jsonl or .csv."
        )
    phases = dataset.text_phases if text else frozenset()
    weights = page_weights(dataset.basis_in(phases).sample)
    known = np.flatnonzero((weights != 0) & dataset.known_in(phases))
    ids, first = np.unique(dataset.units["ids"][known], return_index=True)
    rows, allowed = known[first], phases | (dataset.text_phases if asked.date else frozenset())
    later = [name for name, each in dataset.further.items() if each.after and each.after <= allowed]
    names = [name for name in dataset.names if dataset.phases_of(name) <= allowed | {*later}]
    own = {"weight": weights[rows].round(12).tolist(), "url": dataset.urls(rows, asked.past)}
    for name in later:
        weights = page_weights(dataset.basis_in(phases | {name}).sample)
        own[f"{name}_weight"] = weights[rows].round(12).tolist()
    table = own | {f"own_{n}" if n in (*own, "text") else n: dataset.plain(n, rows) for n in names}
    if (inside := dataset.selection(asked.where, asked.title)) is not None:
        table["selected"] = list(one_by_one(inside[rows], bool))
    if not text:
        return list(table), map(list, zip(*table.values(), strict=True))
    cells = (
        [*(column[place] for column in table.values()), Lines(texts["text"]) if texts else None]
        for page, texts in dataset.texts(ids)
        for place in [int(ids.searchsorted(page))]
    )
    return [*table, "text"], cells


_EDGE_COLUMNS = ("source", "target")
_WEIGHT_COLUMNS = {LINKS: "link_weight", VISITS: "visit_weight"}
_ROWS_AT_ONCE = 20_000


def write_export(analysis: Analysis, output: Path | None, *, edges: bool, text: bool) -> Any:
    if edges and text:
        raise InputError("--edges and --text each choose what to write. Give one of them.")
    if edges and analysis.query.date:
        raise not_of_the_past("degree")
    if text or analysis.query.date:
        return _written(analysis, output, *page_table(analysis, output, text=text))
    return (write_edges if edges else write_visits)(analysis, output)


def write_visits(analysis: Analysis, output: Path | None) -> Any:
    """Weights sum to the estimated size, or to 1 where there is none. Burn-in has weight 0.

    A property that only some pages have comes with a column of weights of its own.
    """
    tally, units = analysis.run.tally, analysis.evidence.sample.units
    visits, weights = Visits(tally, np.arange(len(tally))), _weights(analysis)
    table, rows = _table(analysis, visits), _Rows(visits, units, weights)
    if rows.unvisited.any():
        others = _table(analysis, units)
        table = {
            name: chain(
                table.get(name, repeat(None, len(visits))),
                compress(others.get(name, repeat(None)), rows.unvisited),
            )
            for name in (table | others if len(visits) else others)
        }
    credit = np.nan_to_num(analysis.evidence.edge_ends - units.values_of("degree"))
    if credit.any() or tally.nodes["cut"].any():
        table["hub_credit"] = rows.mean(credit, weights.get("link_weight", weights["weight"]))
    blanks = partial(repeat, None, int(rows.unvisited.sum()))
    later = {name: one_by_one(rows.shared(each).round(12)) for name, each in weights.items()}
    own: dict[str, Iterable[Any]] = {
        "step": chain(range(len(visits)), blanks()),
        "walker": chain(visits.walker.tolist(), blanks()),
        "weight": later.pop("weight"),
        "refused": chain((visits.refused != NO_NODE).tolist(), blanks()),
    }
    header = [*own, *(f"own_{name}" if name in own | later else name for name in table), *later]
    cells = zip(*own.values(), *table.values(), *later.values(), strict=True)
    if "link_weight" in later:
        notices.warning(
            "Only some pages' links were read. Weight degree by link_weight, and add hub_credit to"
            " it for the result's mean_degree."
        )
    return _written(analysis, output, header, cells)


def _weights(analysis: Analysis) -> dict[str, Array]:
    dataset, count = analysis.dataset, len(analysis.sampling.sample.units)
    first = dataset.basis().sample
    found = {"weight": first.weights[:count]}
    for phase in sorted(dataset.phases_of(*dataset.names)):
        if (
            sample := dataset.basis_in(frozenset([phase])).sample
        ) is not first and sample.weights.any():
            found[_WEIGHT_COLUMNS.get(phase, f"{phase}_weight")] = sample.weights[:count]
    return found


class _Rows:
    """An export has a row for each visit, and then one for each other page that has any weight."""

    def __init__(self, visits: Visits, units: Units, weights: Mapping[str, Array]) -> None:
        if isinstance(units, Visits):
            self._of_visit, self._of_unit = visits.steps, units.steps
        else:
            visited = visits.nodes["ids"][identities(visits.nodes)[visits.rows]]
            which = np.unique(np.concatenate([visited, units["ids"]]), return_inverse=True)[1]
            self._of_visit, self._of_unit = np.split(which, [len(visits)])
        self._times = np.bincount(self._of_visit, minlength=len(visits) + len(units))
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
    table = {name: dataset.cells(name) for name in dataset.names}
    labels, query = analysis.dataset.labels, analysis.query
    for trait, guessed in labels.guesses().items() if labels else ():
        table[f"{trait}_guess"] = map(guessed.get, one_by_one(units["ids"], int))
    if (inside := dataset.selection(query.where, query.title)) is not None:
        table["selected"] = one_by_one(inside, bool)
    return table


def write_edges(analysis: Analysis, output: Path | None) -> Any:
    edges = _edges(analysis, _namer(analysis.run))
    return _written(analysis, output, _EDGE_COLUMNS, edges)


def _written(
    analysis: Analysis,
    output: Path | None,
    header: Sequence[str],
    rows: Iterable[Sequence[Any]],
) -> Any:
    """The path, or without one a DataFrame."""
    if output is None:
        return data_frame(header, rows)
    return write_rows(output, header, rows, inputs=analysis.query.labels)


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
