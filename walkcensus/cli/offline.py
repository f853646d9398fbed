"""The commands that work on stored runs."""

from typing import Annotated, Any

import typer

import walkcensus
from walkcensus.cli.console import say, show
from walkcensus.cli.flags import AsJson, Details, taking
from walkcensus.options.declaring import declared
from walkcensus.options.questions import ComparingOptions, Drawing, Estimating, QuestionOptions

Runs = Annotated[list[str], typer.Argument(metavar="RUN...", help="Run files; several are pooled.")]
Output = Annotated[str, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")]
Figures = Annotated[str | None, typer.Option(metavar="FOLDER", help="Also save each figure here.")]
Formats = Annotated[
    str | None,
    typer.Option("--format", metavar="LIST", help="Of those figures. Default: svg,png,pdf."),
]


@taking(declared(QuestionOptions))
def estimate(runs: Runs, as_json: AsJson = False, details: Details = False, **options: Any) -> None:
    """Estimate from stored visits: offline, and also while a crawl is writing."""
    show(walkcensus.estimate(runs, **options), as_json, details)


@taking(declared(Drawing))
def sample(
    runs: Runs,
    output: Annotated[
        str,
        typer.Option(
            "--output", "-o", metavar="FILE", help="A .csv, or a .xlsx with links and lists."
        ),
    ] = "sheet.csv",
    pages: Annotated[
        str | None, typer.Option("--pages", "-n", metavar="N", help="How many. Default: 200.")
    ] = None,
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Draw pages to label, as a sheet to fill in and give to `estimate --labels`."""
    sheet = walkcensus.sample(runs, output, pages, **options)
    show(sheet if as_json else repr(sheet), as_json)


@taking(declared(ComparingOptions))
def compare(
    a: Annotated[str, typer.Argument(metavar="A", help="A run file.")],
    b: Annotated[str, typer.Argument(metavar="B", help="An independent run to set beside it.")],
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="FILE", help="Write an HTML report too.")
    ] = None,
    figures: Figures = None,
    formats: Formats = None,
    as_json: AsJson = False,
    details: Details = False,
    **options: Any,
) -> None:
    """Set two networks, or one at two dates, side by side: B − A and B / A, with intervals."""
    found = walkcensus.compare(a, b, output, figures=figures, formats=formats, **options)
    show(found, as_json, details)
    if output:
        say(f"Report: {output}")


@taking(declared(QuestionOptions))
def report(
    runs: Runs,
    output: Output = "report.html",
    figures: Figures = None,
    formats: Formats = None,
    **options: Any,
) -> None:
    """Write a self-contained HTML report."""
    print(walkcensus.report(runs, output, figures=figures, formats=formats, **options))


@taking(declared(Estimating))
def export(
    runs: Runs,
    output: Output,
    edges: Annotated[
        bool, typer.Option("--edges", metavar=" ", help="Write the explored subgraph instead.")
    ] = False,
    text: Annotated[
        bool, typer.Option("--text", metavar=" ", help="Write the pages that have text, with it.")
    ] = False,
    **options: Any,
) -> None:
    """Write each visit with its sampling weight, as .csv, .tsv, .jsonl or .xlsx."""
    print(walkcensus.export(runs, output, edges=edges, text=text, **options))
