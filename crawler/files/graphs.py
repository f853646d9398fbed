"""The one way from a graph file, or a graph in memory, and the file options to a Graph."""

from pathlib import Path
from typing import Any

from crawler.files.edge_list import read_graph
from crawler.graph import Graph, graph_of


def load_graph(
    target: Any, *, encoding: str | None = None, unweighted: bool = False, directed: bool = False
) -> Graph:
    """Takes every option of `walkcensus.options.files.Files`."""
    if isinstance(target, str | Path):
        path = Path(target).expanduser()
        return read_graph(path, weighted=not unweighted, encoding=encoding, directed=directed)
    return graph_of(target, unweighted=unweighted, directed=directed)
