"""The graph of a run that an earlier release began, which read its file otherwise."""

from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path

from crawler.files.graphs import read_graph
from crawler.files.links import FileOptions
from crawler.files.name_lists import WHOLE_CELLS
from crawler.graph import Graph
from storage.errors import InputError
from storage.state import RunState

_READINGS = list(product((None, "edge", "header"), ((), ("1", "2"), ("1", "2", "3"))))


def earlier_graph(state: RunState) -> tuple[Graph, bool] | None:
    """The reading of its file that the run began with, and whether a new run would differ.

    A file that is now refused as ambiguous may have been read rightly, and the stored fingerprint
    tells which reading that was.
    """
    network, path = state.network, Path(state.settings.target)
    if not network or network.kind != "edges" or not path.is_file():
        return None
    notes = [note for receipt in network.receipts for note in receipt["notes"]]
    if network.receipts and not any(note.endswith("not as a missing value.") for note in notes):
        return None
    options, today = FileOptions(**state.settings.source_options), None
    with suppress(InputError):
        today = read_graph(path, options)
        if today.identity == network.identity:
            return today, False
    options = replace(options, missing_ends=False, split=WHOLE_CELLS)
    of_0_1 = (replace(options, columns=c, first_row=r, hash_rows="comments") for r, c in _READINGS)
    for chosen in (options, *of_0_1):
        with suppress(InputError):
            graph = read_graph(path, chosen)
            if graph.identity == network.identity:
                sizes = {(len(each), len(each.indices)) for each in (graph, today or graph)}
                return graph, len(sizes) > 1
    return None
