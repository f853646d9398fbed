"""The commands."""

import signal
import sys
import tempfile
import threading
from pathlib import Path
from typing import Annotated, Any

import typer

import walkcensus
from storage.errors import InputError, WalkcensusError
from walkcensus.cli import console, flags
from walkcensus.cli.console import given, say, show
from walkcensus.cli.flags import AsJson, only, taking

app = typer.Typer(
    help="The size and make-up of a live network, from a polite random walk over part of it.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

RunFile = Annotated[str, typer.Argument(metavar="RUN", help="A run file.")]
Output = Annotated[str, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")]
_GRAPH_HELP = (
    "An edge-list file, or a model: wiki, erdos-renyi, preferential-attachment, small-world,"
    " weighted-loops, hidden-metric, two-communities. Parameters follow a colon, as in"
    " wiki:nodes=200k,communities=50."
)
GraphName = Annotated[str, typer.Argument(metavar="GRAPH", help=_GRAPH_HELP)]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"walkcensus {walkcensus.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
) -> None:
    """Typer wants the options that precede a command declared on a function."""


@app.command()
def demo(
    nodes: Annotated[str, typer.Option(metavar="N", help="Pages in the wiki.")] = "200k",
    max_requests: Annotated[str, typer.Option(metavar="N", help="Requests to spend.")] = "2000",
    seed: Annotated[str, typer.Option(metavar="N", help="The random seed of the walk.")] = "1",
    as_json: AsJson = False,
) -> None:
    """Crawl a local model wiki over HTTP, and show the estimates beside the truth."""
    from walkcensus.lab.demo import run_demo
    from walkcensus.reporting.text import summary

    folder = Path(tempfile.mkdtemp(prefix="walkcensus-demo-"))
    result, truth = run_demo(folder, nodes, max_requests, seed)
    page = walkcensus.report(result, folder / "report.html")
    paths = f"Run file: {folder / 'demo.db'}\nReport: {page}"
    if as_json:
        show(result, as_json, truth=truth)
        print(paths, file=sys.stderr)
    else:
        print(f"{summary(result, truth)}\n\n{paths}")


@app.command()
@taking(flags.STOPPING, flags.POLITENESS, flags.WALK, flags.WIKIS, flags.SITES)
def crawl(
    target: Annotated[
        str,
        typer.Argument(
            metavar="TARGET",
            help="A wiki's host or any of its URLs, a website's URL, an edge-list file, a TOML"
            " description of an API, or a preset: bluesky, github, mastodon, openalex.",
        ),
    ],
    db: Annotated[
        str | None, typer.Option(metavar="RUN", help="The run file to create or continue.")
    ] = None,
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Start a run, and watch its estimates settle."""
    console.crawl_and_show(target, db, options, as_json)


@app.command()
@taking(flags.STOPPING, flags.POLITENESS)
def resume(run: RunFile, as_json: AsJson = False, **options: Any) -> None:
    """Continue a run. A larger budget extends a finished one."""
    console.crawl_and_show(None, run, options, as_json)


@app.command()
@taking(flags.ANALYSIS, flags.QUESTIONS)
def estimate(
    runs: Annotated[
        list[str], typer.Argument(metavar="RUN...", help="Run files; several are pooled.")
    ],
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Estimate from stored visits: offline, and also while a crawl is writing."""
    show(walkcensus.estimate(runs, **given(options)), as_json)


@app.command()
@taking(flags.ANALYSIS, flags.QUESTIONS)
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
    print(walkcensus.report(run, output, figures=figures, formats=formats, **given(options)))


@app.command()
@taking(flags.ANALYSIS)
def export(
    run: RunFile,
    output: Output,
    edges: Annotated[
        bool, typer.Option("--edges", metavar=" ", help="Write the explored subgraph instead.")
    ] = False,
    **options: Any,
) -> None:
    """Write each visit with its sampling weight, as .csv, .tsv or .jsonl."""
    print(walkcensus.export(run, output, edges=edges, **given(options)))


@app.command()
@taking(flags.MODEL, flags.MOCK)
def serve(graph: GraphName, **options: Any) -> None:
    """Serve a graph on loopback as a MediaWiki, a website and the preset APIs."""
    with walkcensus.serve(graph, keep_log=False, **given(options)) as server:
        print(server.api_url, flush=True)
        say(
            f"Serving {len(server.pages):,} pages; as a website at {server.site_url}. Ctrl-C stops."
        )
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        threading.Event().wait()


@app.command()
@taking(
    flags.MODEL,
    flags.STUDY,
    only(flags.STOPPING, "steps precision precision_of"),
    only(flags.WALK, "walkers pseudotargets start neighbours unweighted"),
    only(flags.WIKIS, "hub_limit full_hubs"),
    only(flags.ANALYSIS, "confidence"),
    only(flags.QUESTIONS, "extended"),
)
def study(graph: GraphName, as_json: AsJson = False, **options: Any) -> None:
    """Repeat a census on a known graph, and measure error, bias and coverage."""
    show(walkcensus.study(graph, **given(options)), as_json)


@app.command()
@taking(flags.MODEL, flags.EPIDEMIC)
def epidemic(graph: GraphName = "hidden-metric", as_json: AsJson = False, **options: Any) -> None:
    """Run the paper's traffic-driven epidemic, and track it by walks."""
    show(walkcensus.epidemic(graph, **given(options)), as_json)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # not every terminal has every letter
    try:
        app(prog_name="walkcensus")
    except WalkcensusError as error:
        say(f"Error: {error}")
        sys.exit(console.WRONG_INPUT if isinstance(error, InputError) else console.FAILED)
    except MemoryError:
        say("Error: there is not enough memory for this. Ask for less, or use a larger machine.")
        sys.exit(console.FAILED)
