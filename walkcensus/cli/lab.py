"""The commands that work on networks whose truth is known."""

import sys
import tempfile
from pathlib import Path
from typing import Annotated, Any

import typer

import walkcensus
from walkcensus.cli.console import show
from walkcensus.cli.flags import AsJson, taking
from walkcensus.options.declaring import declared
from walkcensus.options.lab import STUDY, EpidemicOptions

_GRAPH_HELP = (
    "An edge-list file, or a model: wiki, erdos-renyi, preferential-attachment, small-world,"
    " weighted-loops, hidden-metric, two-communities. Parameters follow a colon, as in"
    " wiki:nodes=200k,communities=50."
)
GraphName = Annotated[str, typer.Argument(metavar="GRAPH", help=_GRAPH_HELP)]


def demo(
    nodes: Annotated[str, typer.Option(metavar="N", help="Pages in the wiki.")] = "200k",
    max_requests: Annotated[str, typer.Option(metavar="N", help="Requests to spend.")] = "2000",
    seed: Annotated[str, typer.Option(metavar="N", help="The random seed of the walk.")] = "1",
    as_json: AsJson = False,
) -> None:
    """Crawl a local model wiki over HTTP, and show the estimates beside the truth."""
    from walkcensus.lab.demo import run_demo
    from walkcensus.reporting.terminal import summary

    folder = Path(tempfile.mkdtemp(prefix="walkcensus-demo-"))
    result, truth = run_demo(folder, nodes, max_requests, seed)
    page = walkcensus.report(result, folder / "report.html")
    paths = f"Run file: {folder / 'demo.db'}\nReport: {page}"
    if as_json:
        show(result, as_json, truth=truth)
        print(paths, file=sys.stderr)
    else:
        print(f"{summary(result)}\n\n{paths}")


@taking(STUDY)
def study(graph: GraphName, as_json: AsJson = False, **options: Any) -> None:
    """Repeat a census on a known graph, and measure error, bias and coverage."""
    show(walkcensus.study(graph, **options), as_json)


@taking(declared(EpidemicOptions))
def epidemic(graph: GraphName = "hidden-metric", as_json: AsJson = False, **options: Any) -> None:
    """Run the paper's traffic-driven epidemic, and track it by walks."""
    show(walkcensus.epidemic(graph, **options), as_json)
