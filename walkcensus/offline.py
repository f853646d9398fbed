"""Questions, reports and exports from stored visits, with no network."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Unpack

from storage.errors import InputError
from walkcensus.analysis.analyse import analyse
from walkcensus.analysis.pooling import load_runs
from walkcensus.analysis.questions import parse_questions
from walkcensus.options.declaring import FilePath
from walkcensus.options.questions import QuestionOptions
from walkcensus.reporting.export import write_edges, write_visits
from walkcensus.result import Result

Runs = FilePath | Result | Sequence[FilePath]


def estimate(run: Runs, *more: FilePath, **questions: Unpack[QuestionOptions]) -> Result:
    """Estimates from a run file, from several pooled, or from an earlier `Result`.

    The options are those of `walkcensus estimate`, with underscores. `properties` maps names to
    functions of a page, whose values are estimated like any stored property.
    """
    asked = parse_questions(questions)
    if isinstance(run, Result):
        if more:
            raise InputError("Only run files can be pooled. Give each run a db, and pass those.")
        return Result.of(analyse(run.analysis.run, asked))
    paths = [run] if isinstance(run, str | os.PathLike) else list(run)
    pooled = load_runs([Path(path).expanduser() for path in (*paths, *more)])
    return Result.of(analyse(pooled, asked))


def report(
    run: Runs,
    output: FilePath,
    *,
    figures: FilePath | None = None,
    formats: str | Sequence[str] = ("svg", "png", "pdf"),
    **questions: Unpack[QuestionOptions],
) -> Path:
    """Write one self-contained HTML file, and each figure to the folder `figures` if given."""
    from walkcensus.reporting.page import write_report  # matplotlib is slow to import

    folder = None if figures is None else Path(figures).expanduser()
    return write_report(_answered(run, questions), Path(output).expanduser(), folder, formats)


def export(
    run: Runs, output: FilePath, *, edges: bool = False, **questions: Unpack[QuestionOptions]
) -> Path:
    """Write each visit with its sampling weight, or with `edges` the explored subgraph."""
    write = write_edges if edges else write_visits
    return write(_answered(run, questions).analysis, Path(output).expanduser())


def _answered(run: Runs, questions: QuestionOptions) -> Result:
    return run if isinstance(run, Result) and not questions else estimate(run, **questions)
