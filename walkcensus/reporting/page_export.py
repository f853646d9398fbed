"""The pages of a further phase, each once: those with text, or those that existed at a date."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from inference.subsample import page_weights
from storage.errors import InputError
from storage.phases import TEXT
from walkcensus.analysis.addresses import urls_of
from walkcensus.analysis.content.refusals import no_text
from walkcensus.analysis.findings import Analysis
from walkcensus.reporting.rows import Lines


def page_table(
    analysis: Analysis, output: Path | None, *, text: bool
) -> tuple[list[str], Iterator[list[Any]]]:
    """The weights sum to the estimated number of such pages. The text is streamed."""
    survey, asked = analysis.catalogue.survey, analysis.questions
    columns = survey.columns
    if text and TEXT not in columns.further:
        raise no_text(analysis.run, "--text")
    if text and output and output.suffix.lower() == ".xlsx":
        raise InputError(
            "A workbook's cells are too small for text. End the name in .jsonl or .csv."
        )
    phases = columns.text_phases if text else frozenset()
    weights = page_weights(survey.basis_in(phases).sample)
    known = np.flatnonzero((weights != 0) & columns.known_in(phases))
    ids, first = np.unique(columns.units["ids"][known], return_index=True)
    rows, allowed = known[first], phases | (columns.text_phases if asked.date else frozenset())
    names = [name for name in columns.names if columns.phases_of(name) <= allowed]
    own = {"weight": weights[rows].round(12).tolist(), "url": urls_of(columns, rows, asked.past)}
    table = own | {f"own_{n}" if n in (*own, "text") else n: columns.plain(n, rows) for n in names}
    if (inside := columns.selection(asked.where, asked.title)) is not None:
        table["selected"] = [None if np.isnan(flag) else bool(flag) for flag in inside[rows]]
    if not text:
        return list(table), map(list, zip(*table.values(), strict=True))
    cells = (
        [*(column[place] for column in table.values()), Lines(texts["text"]) if texts else None]
        for page, texts in columns.texts(ids)
        for place in [int(ids.searchsorted(page))]
    )
    return [*table, "text"], cells
