"""The one way from a graph file, or a graph in memory, and the file options to a Graph."""

import gc
import re
import tarfile
from collections.abc import Sequence
from io import BytesIO
from pathlib import Path
from typing import IO, Any

from crawler.files.edge_list import sif_links, table_links
from crawler.files.formats import (
    MATRIX_MARKET,
    PAJEK,
    SIF,
    attributed_links,
    pajek_links,
    refuse_binary,
    refuse_by_name,
    text_format,
)
from crawler.files.links import FileOptions, Links, graph_from
from crawler.files.matrices import matrix_market_links, npz_links
from crawler.files.receipts import Receipt, announce
from crawler.files.text import is_tar, lines_of, open_binary, opening_bytes
from crawler.files.workbooks import is_workbook, workbook_tabs
from crawler.graph import Graph, graph_of
from storage.errors import InputError

_OF_TABLES = ("columns", "first_row", "hash_rows", "split")


def load_graph(
    target: Any,
    *,
    encoding: str | None = None,
    unweighted: bool = False,
    directed: bool = False,
    bipartite: bool = False,
    columns: Sequence[str] = (),
    first_row: str | None = None,
    hash_rows: str | None = None,
    split: str | None = None,
) -> Graph:
    """Takes every option of `walkcensus.options.files.Files`, and prints a file's receipt."""
    options = FileOptions(
        encoding, unweighted, directed, bipartite, columns, first_row, hash_rows, split
    )
    if not isinstance(target, str | Path):
        _refuse_options(
            options, (*_OF_TABLES, "bipartite", "encoding"), "a graph that is not in a file"
        )
        return graph_of(target, unweighted=unweighted, directed=directed)
    graph = read_graph(Path(target).expanduser(), options)
    for receipt in graph.receipts:
        announce(receipt)
    return graph


def read_graph(path: Path, options: FileOptions | None = None) -> Graph:
    receipt, options = Receipt(path, "graph"), options or FileOptions()
    # A table's rows hold no cycles, and searching them for some would take a third of the time.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        return graph_from(_links(receipt, options), receipt, options)
    finally:
        if was_collecting:
            gc.enable()


def _links(receipt: Receipt, options: FileOptions) -> Links:
    path = receipt.file
    if path.suffix.lower() == ".npz":
        _refuse_options(options, _OF_TABLES, "a .npz file")
        return npz_links(receipt, options)
    if is_workbook(path):
        return _workbook_links(receipt, options)
    by_name = not options.columns  # whoever names columns has a table, whatever it is called
    if by_name:
        refuse_by_name(path)
    with open_binary(path) as stream:
        refuse_binary(path, opening_bytes(stream))
        content = _graph_member(stream, receipt) if is_tar(stream) else stream
        lines = lines_of(content, receipt, options.encoding)
    form = text_format(path, lines, by_name=by_name)
    if form is None:
        return table_links(lines, receipt, options)
    receipt.format = form.name
    _refuse_options(options, _OF_TABLES, f"a {form.name} file")
    if form is MATRIX_MARKET:
        return matrix_market_links(lines, receipt, options)
    _refuse_options(options, ["bipartite"], f"a {form.name} file")
    if form is SIF:
        return sif_links(lines, receipt)
    if form is PAJEK:
        return pajek_links(lines, receipt, options)
    return attributed_links(form, "\n".join(lines), receipt, options)


def _workbook_links(receipt: Receipt, options: FileOptions) -> Links:
    tabs = workbook_tabs(receipt.file)
    if len(tabs) != 1:
        raise InputError(
            f"{receipt.file} has {len(tabs)} tabs with cells in use. Show only that of the edges,"
            " or save it as CSV."
        )
    (lines,) = tabs.values()
    links = table_links(lines, receipt, options)
    receipt.format = receipt.format.partition(" separated by")[0] + " in a workbook"
    return links


def _graph_member(stream: IO[bytes], receipt: Receipt) -> IO[bytes]:
    """KONECT and SuiteSparse pack a graph with its documents."""
    found = {}
    with tarfile.open(fileobj=stream, mode="r|") as archive:
        for member in archive:
            is_graph = re.search(r"(^|/)(out\.[^/]+|[^/.][^/]*\.(mtx|edges))$", member.name)
            if is_graph and member.isfile() and (content := archive.extractfile(member)):
                found[member.name] = content.read()
    if len(found) != 1:
        raise InputError(f"{receipt.file} is an archive. Unpack it, and give the file of edges.")
    ((name, data),) = found.items()
    receipt.notes.append(f"It is an archive, of which {name} is read.")
    return BytesIO(data)


def _refuse_options(options: FileOptions, names: Sequence[str], what: str) -> None:
    for name in names:
        if getattr(options, name):
            raise InputError(f"--{name.replace('_', '-')} does not apply to {what}. Leave it out.")
