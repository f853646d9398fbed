"""The pages of a further phase, each once: those with text, or those that existed at a date."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from inference.subsample import page_weights
from storage.errors import InputError
from storage.network import TEXT
from walkcensus.analysis.analyse import Analysis
from walkcensus.dataset.text import no_text
from walkcensus.reporting.rows import Lines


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
    names = [name for name in dataset.names if dataset.phases_of(name) <= allowed]
    own = {"weight": weights[rows].round(12).tolist(), "url": dataset.urls(rows, asked.past)}
    table = own | {f"own_{n}" if n in (*own, "text") else n: dataset.plain(n, rows) for n in names}
    if (inside := dataset.selection(asked.where, asked.title)) is not None:
        table["selected"] = [None if np.isnan(flag) else bool(flag) for flag in inside[rows]]
    if not text:
        return list(table), map(list, zip(*table.values(), strict=True))
    cells = (
        [*(column[place] for column in table.values()), Lines(texts["text"]) if texts else None]
        for page, texts in dataset.texts(ids)
        for place in [int(ids.searchsorted(page))]
    )
    return [*table, "text"], cells
