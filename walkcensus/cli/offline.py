"""The commands that work on stored runs."""

from typing import Annotated, Any

import typer

import walkcensus
from walkcensus.cli.console import show
from walkcensus.cli.flags import AsJson, RunFile, taking
from walkcensus.options.declaring import declared
from walkcensus.options.questions import Estimating, QuestionOptions

Output = Annotated[str, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")]


@taking(declared(QuestionOptions))
def estimate(
    runs: Annotated[
        list[str], typer.Argument(metavar="RUN...", help="Run files; several are pooled.")
    ],
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Estimate from stored visits: offline, and also while a crawl is writing."""
    show(walkcensus.estimate(runs, **options), as_json)


@taking(declared(QuestionOptions))
def report(
    run: RunFile,
    output: Output = "report.html",
    figures: Annotated[
        str | None, typer.Option(metavar="FOLDER", help="Also save each figure here.")
    ] = None,
    formats: Annotated[
        str, typer.Option("--format", metavar="LIST", help="The formats of those figures.")
    ] = "svg,png,pdf",
    **options: Any,
) -> None:
    """Write a self-contained HTML report."""
    print(walkcensus.report(run, output, figures=figures, formats=formats, **options))


@taking(declared(Estimating))
def export(
    run: RunFile,
    output: Output,
    edges: Annotated[
        bool, typer.Option("--edges", metavar=" ", help="Write the explored subgraph instead.")
    ] = False,
    **options: Any,
) -> None:
    """Write each visit with its sampling weight, as .csv, .tsv or .jsonl."""
    print(walkcensus.export(run, output, edges=edges, **options))
