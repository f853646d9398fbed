"""A graph in memory, as a source. Reading a new node is one request."""

import base64
import json
import re
import zlib
from collections.abc import Sequence
from functools import cached_property
from typing import Any
from urllib.parse import unquote

import numpy as np
from scipy import sparse

from crawler.files.names import tidy
from crawler.frames import Page
from crawler.graph import Graph
from crawler.sources.base import Reading, Source
from crawler.web.client import Http
from storage.errors import InputError
from storage.records import Key
from storage.state import RunState

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")


def pack_names(names: list[str]) -> dict[str, Any]:
    first = int(names[0]) if _INTEGER.fullmatch(names[0]) else None
    if first is not None and names == list(map(str, range(first, first + len(names)))):
        return {"first": first, "count": len(names)}
    return {"packed": base64.b64encode(zlib.compress(json.dumps(names).encode(), 1)).decode()}


def stored_names(state: RunState) -> Sequence[str | int] | None:
    """The names by node number, as integers if all are; None if the run holds none."""
    stored = state.source.get("names")
    if stored is None:
        return None
    if "first" in stored:
        return range(stored["first"], stored["first"] + stored["count"])
    names: list[str] = json.loads(zlib.decompress(base64.b64decode(stored["packed"])))
    return list(map(int, names)) if all(map(_INTEGER.fullmatch, names)) else names


_START_CANDIDATES = 8


class GraphSource(Source):
    kind = "edges"
    numbered = True
    can_change = False
    batch_size = 64

    def __init__(self, graph: Graph) -> None:
        if not len(graph.indices):
            raise InputError(f"{graph.name} has no edges, so there is nothing to walk.")
        self.graph = graph
        if graph.directed:
            self.directed, self.start = True, default_start(graph)
            self.population = "nodes that links reach from the start"

    @property
    def identity(self) -> str:
        return self.graph.identity

    async def open(self, saved: dict[str, Any], http: Http) -> None:
        if self.graph.names and "names" not in saved:
            saved["names"] = pack_names(self.graph.names)

    async def read_many(self, keys: Sequence[Key], http: Http) -> Sequence[Reading]:
        return [self.page(int(key)) for key in keys]

    def page(self, node: int) -> Page:
        graph = self.graph
        row = graph.row(node)
        weights: Any = None if graph.weights is None else graph.weights[row]
        properties = {name: values[node] for name, values in graph.properties.items()}
        title = graph.names[node] if graph.names else None
        links = graph.indices[row]
        if graph.directed:
            arcs = graph.out_links
            links = arcs.indices[arcs.indptr[node] : arcs.indptr[node + 1]]
        return Page(links, properties, title=title, weights=weights)

    async def find(self, names: Sequence[str], http: Http) -> Sequence[Key | None]:
        if self.graph.names:
            return [self._number_of(name) for name in names]
        size = len(self.graph)
        return [int(name) if name.isdecimal() and int(name) < size else None for name in names]

    async def draw_seeds(self, count: int, random: np.random.Generator, http: Http) -> list[Key]:
        if self.directed:
            return []  # a random node may lie outside what the start reaches
        size = len(self.graph)
        return [int(node) for node in random.choice(size, min(count, size), replace=False)]

    def describe(self) -> dict[str, Any]:
        receipts = self.graph.receipts
        cautions = [caution for receipt in receipts for caution in receipt["cautions"]]
        own = {"name": self.graph.name, "receipts": receipts, "cautions": cautions}
        return super().describe() | own

    def _number_of(self, name: str) -> int | None:
        """`a_b` and `a b` may be two nodes, so the exact spelling comes first."""
        exact = self._numbers.get(tidy(name))
        return self._loose_numbers.get(_plain(name)) if exact is None else exact

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {tidy(name): number for number, name in enumerate(self.graph.names or [])}

    @cached_property
    def _loose_numbers(self) -> dict[str, int]:
        return {_plain(name): number for name, number in self._numbers.items()}


def default_start(graph: Graph) -> int:
    """The node with most out-links in the largest strong component, unless it reaches little.

    In a tree or a citation network it does, and then a well-linked node or a root is taken.
    """
    links = graph.out_links
    component = sparse.csgraph.connected_components(links, connection="strong")[1]
    out_degree = np.diff(links.indptr)
    by_degree = np.argsort(-out_degree, kind="stable")
    is_root = np.bincount(links.indices, minlength=len(graph)) == 0
    candidates = [
        by_degree[np.argmax(np.bincount(component)[component[by_degree]])],
        *by_degree[:_START_CANDIDATES],
        *by_degree[is_root[by_degree]][:_START_CANDIDATES],
    ]
    steps = links.astype(float)
    reach = np.array(
        [len(sparse.csgraph.breadth_first_order(steps, node, True, False)) for node in candidates]
    )
    return int(candidates[np.argmax(reach >= 0.9 * reach.max())])


def _plain(name: str) -> str:
    return tidy(unquote(name).replace("_", " "))
