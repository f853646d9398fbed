"""Visits with their sampling weights, and the explored subgraph, as CSV or JSON Lines."""

import csv
import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from inference.data.arrays import Array, passes
from inference.data.closure import identities
from inference.data.sample import Sample, Units
from storage.errors import InputError
from storage.records import NO_NODE
from walkcensus.analysis.analyse import selection
from walkcensus.analysis.columns import Columns
from walkcensus.analysis.findings import Analysis
from walkcensus.reporting.output import writing
from walkcensus.wording import printable

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_visits(analysis: Analysis, output: Path) -> Path:
    """Weights sum to the estimated size, or to 1 where there is none. Burn-in has weight 0."""
    tally, estimator = analysis.run.tally, analysis.evidence.estimator
    visits, units = Sample(tally, np.arange(len(tally))), estimator.units
    table = _table(analysis, visits)
    unit_weights = estimator.weights * (estimator.size().value or 1)
    if isinstance(units, Sample):
        weights = np.zeros(len(visits))
        weights[units.steps] = unit_weights
    else:
        # A node's weight is shared among its visits, and one that had none gets a row of its own.
        visited = tally.nodes["ids"][identities(tally.nodes)[visits.rows]]
        which = np.unique(np.concatenate([visited, units["ids"]]), return_inverse=True)[1]
        of_visit, of_unit = which[: len(visits)], which[len(visits) :]
        times = np.bincount(of_visit, minlength=len(which))
        weights = np.bincount(of_unit, unit_weights, len(which))[of_visit] / times[of_visit]
        unvisited = (times[of_unit] == 0) & (unit_weights > 0)
        others = _table(analysis, units)
        for name, values in table.items():
            values += compress(others.get(name, [None] * len(units)), unvisited)
        weights = np.append(weights, unit_weights[unvisited]).round(12)
    blanks = [None] * (len(weights) - len(visits))
    own: dict[str, list[Any]] = {
        "step": [*range(len(visits)), *blanks],
        "walker": [*visits.walker.tolist(), *blanks],
        "weight": weights.tolist(),
        "refused": [*(visits.refused != NO_NODE).tolist(), *blanks],
    }
    header = [*own, *(f"own_{name}" if name in own else name for name in table)]
    return _write(output, header, zip(*own.values(), *table.values(), strict=True))


def _table(analysis: Analysis, units: Units) -> dict[str, list[Any]]:
    columns = Columns(analysis.run, units, analysis.questions)
    table = {name: columns.plain(name) for name in columns.names}
    if units.nodes["cut"].any():
        table["hub_credit"] = (units.full_degree() - columns["degree"]).tolist()
    if (inside := selection(columns, analysis.questions)) is not None:
        table["selected"] = [None if np.isnan(flag) else bool(flag) for flag in inside]
    return table


def write_edges(analysis: Analysis, output: Path) -> Path:
    return _write(output, ["source", "target"], _edges(analysis))


def _edges(analysis: Analysis) -> Iterator[tuple[Any, Any]]:
    """Each edge of a page that was read, once. Where lists are one-way, only the mutual ones."""
    run = analysis.run
    nodes, pairs = run.tally.nodes, [np.empty(0, np.int64)]
    rows = nodes.current_rows()
    for part in passes(nodes["lengths"][rows]):
        near = np.repeat(nodes["ids"][rows[part]], nodes["lengths"][rows[part]])
        far = nodes.links_of(rows[part]).astype(np.int64)
        exists = (nodes.rows(far) < 0) | nodes["live"][nodes.rows(far)]
        pairs.append((np.minimum(near, far) << 32 | np.maximum(near, far))[exists])
    edges, ends_listing = np.unique(np.concatenate(pairs), return_counts=True)
    edges = edges[ends_listing > 1] if run.tally.one_way else edges
    yield from zip(_names(analysis, edges >> 32), _names(analysis, edges & 0xFFFFFFFF), strict=True)


def _names(analysis: Analysis, ids: Array) -> Iterator[Any]:
    for first in range(0, len(ids), 100_000):
        yield from analysis.run.keys(ids[first : first + 100_000])


def _write(output: Path, header: list[str], rows: Iterable[Sequence[Any]]) -> Path:
    kind = output.suffix.lower()
    if kind not in (".csv", ".tsv", ".jsonl", ".ndjson"):
        raise InputError(f"{output} names no known format. End it in .csv, .tsv or .jsonl.")
    with writing(output) as file:
        if kind in (".csv", ".tsv"):
            writer = csv.writer(
                file, delimiter="\t" if kind == ".tsv" else ",", lineterminator="\n"
            )
            writer.writerow(map(_cell, header))
            writer.writerows(map(_cell, row) for row in rows)
        else:
            file.writelines(json.dumps(dict(zip(header, row, strict=True))) + "\n" for row in rows)
    return output


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that begins like a formula; a leading apostrophe stops it."""
    if isinstance(value, str):
        text = value if value.isprintable() else printable(value)
        return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
    return int(value) if isinstance(value, bool) else value
