"""What every reader of a graph file yields, and the one step from that to a Graph."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from urllib.parse import unquote

import numpy as np

from crawler.files.names import folded, tidy
from crawler.files.receipts import Receipt
from crawler.graph import IN, OUT, Array, Graph, from_edges
from storage.errors import InputError

WHOLE = re.compile(r"-?\d+(\.0+)?|\d(\.\d+)?[eE]\+\d\d?")  # as spreadsheets and numpy write ids
MOST_NODES = 2**28  # that a file may declare without listing them


@dataclass(frozen=True)
class FileOptions:
    encoding: str | None = None
    unweighted: bool = False
    directed: bool = False
    bipartite: bool = False
    columns: Sequence[str] = ()
    first_row: str | None = None  # "header" or "edge"
    hash_rows: str | None = None  # "comments" or "edges"
    split: str | None = None  # what parts the names in a cell, or "none"

    @property
    def weighted(self) -> bool:
        return not (self.unweighted or self.directed)


@dataclass
class Links:
    size: int
    first: Array
    second: Array
    weights: Array | None = None
    names: list[str] | None = None
    properties: dict[str, Array] = field(default_factory=dict)
    undirected: Array | bool = False  # those that the file itself says have no direction


def two_readings(receipt: Receipt, problem: str, *readings: tuple[str, str]) -> InputError:
    """A refusal that shows each reading, with the way to choose it."""
    shown = " Or ".join(f"{reading}: {remedy}." for reading, remedy in readings)
    return InputError(f"{receipt.file} can be read in two ways, as {problem}. Either {shown}")


def graph_from(links: Links, receipt: Receipt, options: FileOptions) -> Graph:
    first, second, weights = links.first, links.second, links.weights
    if weights is not None and not weights.all():
        at = int(np.argmin(weights != 0))
        ends = (links.names[end[at]] if links.names else str(end[at]) for end in (first, second))
        receipt.skip("of weight 0", None, " – ".join(ends), int((weights == 0).sum()))
    if weights is not None and (weights == 1).all():
        weights = None
    both_ways = np.broadcast_to(links.undirected, len(first))
    if options.directed:
        back = second[both_ways], first[both_ways]
        first, second = np.append(first, back[0]), np.append(second, back[1])
    details = {"names": links.names, "properties": links.properties, "name": receipt.file.name}
    graph = from_edges(links.size, first, second, weights, directed=options.directed, **details)
    loops = int(graph.matrix().diagonal().sum())
    edges = graph.out_links.nnz if options.directed else (len(graph.indices) + loops) // 2
    if options.directed:
        receipt.notes.append("Links are followed only forwards, and any weights are left out.")
    elif both_ways.all() or not _note_direction(graph, links, receipt):
        graph = replace(graph, direction=None)
    _note_repeats(graph, links, receipt)
    if loops:
        receipt.notes.append(f"Loops, which join a node to itself: {loops:,}.")
    return replace(graph, receipts=[receipt.to_dict(nodes=len(graph), edges=edges)])


def _note_repeats(graph: Graph, links: Links, receipt: Receipt) -> None:
    pairs = np.sort(links.first.astype(np.int64) * links.size + links.second)
    if repeats := int(np.sum(pairs[1:] == pairs[:-1])):
        receipt.notes.append(
            f"Links that repeat an earlier one: {repeats:,}. Each pair of nodes is one edge"
            f"{'' if graph.weights is None else ', whose weights add up'}."
        )


def _note_direction(graph: Graph, links: Links, receipt: Receipt) -> bool:
    """True if some edges are listed both ways and some one way, which only a directed list does."""
    first, second, direction = links.first, links.second, graph.direction
    if direction is None:
        direction = from_edges(links.size, first, second).direction
    loops = len(np.unique(first[first == second]))
    one_way, both = int(np.sum(direction == OUT)), (int(np.sum(direction == OUT | IN)) - loops) // 2
    listed = np.inf if links.weights is None else links.weights.sum()
    if one_way and both:
        receipt.notes.append(
            f"It is directed: {one_way:,} edges go one way and {both:,} both ways. It is"
            " symmetrised, so a link in either direction is an edge; --directed keeps directions."
        )
    elif both and graph.weights is not None and graph.weights.sum() > 1.01 * listed:
        receipt.notes.append("It is directed in its weights, so those of each pair's links add up.")
    elif one_way and not ((first <= second).all() or (first >= second).all()):
        receipt.notes.append("It is read as undirected: each edge is symmetrised.")
    return bool(one_way and both)


def check_size(size: int, receipt: Receipt) -> None:
    if not 0 <= size <= MOST_NODES:
        raise InputError(
            f"{receipt.file} declares {size:,} nodes, and the limit is {MOST_NODES:,}."
            " Check that it is the file you meant."
        )


def number_nodes(cells: Sequence[str], receipt: Receipt) -> tuple[list[str], Array]:
    """Numbers follow the names' order, so the order of the lines does not change a walk."""
    distinct = dict.fromkeys(cells)
    if all(map(WHOLE.fullmatch, distinct)):
        plain = {
            cell: cell if cell.isascii() and cell.isdigit() else _whole(cell) for cell in distinct
        }
        names = sorted(set(plain.values()), key=lambda name: (len(name), name))
    else:
        plain = {cell: tidy(_decoded(cell)) or cell for cell in distinct}
        # Stored runs know nodes by number, so this order is part of the format.
        order = {
            plain[cell]: unicodedata.normalize("NFC", unquote(cell, errors="backslashreplace"))
            for cell in sorted(distinct)
        }
        names = sorted(order, key=lambda name: (order[name], name))
        _note_spellings(plain, names, receipt)
    number = {name: index for index, name in enumerate(names)}
    of_cell = {cell: number[name] for cell, name in plain.items()}
    return names, np.fromiter(map(of_cell.__getitem__, cells), np.int64, len(cells))


def _whole(cell: str) -> str:
    number = Decimal(cell)
    return f"{number.to_integral_value():f}" if number == number.to_integral_value() else cell


def _decoded(cell: str) -> str:
    """Titles come percent-encoded. An address, or text such as 50%de, is left as it is."""
    try:
        return unquote(cell, errors="strict") if "%" in cell and "://" not in cell else cell
    except UnicodeError:
        return cell


def _note_spellings(plain: dict[str, str], names: list[str], receipt: Receipt) -> None:
    if encoded := next((c for c in plain if "%" in c and _decoded(c) != c), None):
        receipt.notes.append(f"Names are percent-decoded, as {encoded!r} to {plain[encoded]!r}.")
    if len(names) < len(plain):
        seen: dict[str, str] = {}
        cell = next(cell for cell, name in plain.items() if seen.setdefault(name, cell) != cell)
        receipt.notes.append(
            f"Spellings that read the same are one node, such as {seen[plain[cell]]!a} and"
            f" {cell!a}: {len(plain) - len(names):,} in all."
        )
    first: dict[str, str] = {}
    if alike := [name for name in names if first.setdefault(folded(name), name) != name]:
        receipt.notes.append(
            f"Names that differ only in case or width are different nodes, such as"
            f" {first[folded(alike[0])]!r} and {alike[0]!r}: {len(alike):,} in all."
        )


def two_sides(
    left: list[str], right: list[str], first: Array, second: Array, receipt: Receipt
) -> Links:
    """A two-mode network, whose sides are numbered apart. Each node has the property `side`."""
    names = [*left, *right]
    note = f"It is bipartite, with sides of {len(left):,} and {len(right):,} nodes."
    if len(set(names)) < len(names):
        names = [*(f"left:{name}" for name in left), *(f"right:{name}" for name in right)]
        note += f" They share names, so nodes are called {names[0]!r}, {names[-1]!r} and so on."
    receipt.notes.append(note)
    side = np.repeat(np.array(["left", "right"], object), [len(left), len(right)])
    return Links(len(names), first, second + len(left), None, names, {"side": side}, True)
