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
    nodes: Annotated[str, typer.Option(metavar="N", help="Pages in the wiki.")] = "1.1M",
    max_requests: Annotated[str, typer.Option(metavar="N", help="For each census.")] = "720",
    seed: Annotated[str, typer.Option(metavar="N", help="The random seed.")] = "1",
    as_json: AsJson = False,
) -> None:
    """The paper's walk, the default census and a question about text, each beside the truth."""
    from walkcensus.lab.demo import scenes

    folder, shown = Path(tempfile.mkdtemp(prefix="walkcensus-demo-")), []
    for scene in scenes(folder, nodes, max_requests, seed):
        shown.append(scene)
        if not as_json:
            print(scene, end="\n\n", flush=True)
    page = walkcensus.report(shown[-1].result, folder / "report.html")
    if as_json:
        paper, census, text = (
            each.result.to_dict()
            | {"truth": {n: each.truth[n] for n in each.result.estimates if n in each.truth}}
            for each in shown
        )
        show(shown[1].result, as_json, truth=census["truth"], paper=paper, of_text=text)
    paths = f"Run file: {folder / 'demo.db'}\nReport: {page}"
    print(paths, file=sys.stderr if as_json else sys.stdout)


@taking(STUDY)
def study(graph: GraphName, as_json: AsJson = False, **options: Any) -> None:
    """Repeat a census on a known graph, and measure error, bias and coverage."""
    show(walkcensus.study(graph, **options), as_json)


@taking(declared(EpidemicOptions))
def epidemic(graph: GraphName = "hidden-metric", as_json: AsJson = False, **options: Any) -> None:
    """Run the paper's traffic-driven epidemic, and track it by walks."""
    show(walkcensus.epidemic(graph, **options), as_json)
