"""A graph in memory, as a source. Reading a new node is one request."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any
from urllib.parse import unquote

import numpy as np

from crawler.graph import Graph
from crawler.sources.base import Page, Reading, Source
from crawler.web.client import Http
from storage.errors import InputError
from storage.records import Key


class GraphSource(Source):
    kind = "edges"
    numbered = True
    batch_size = 64

    def __init__(self, graph: Graph) -> None:
        if not len(graph.indices):
            raise InputError(f"{graph.name} has no edges, so there is nothing to walk.")
        self.graph = graph

    @property
    def identity(self) -> str:
        return f"graph {self.graph.fingerprint}"

    async def read_many(self, keys: Sequence[Key], http: Http) -> Sequence[Reading]:
        return [self.page(int(key)) for key in keys]

    def page(self, node: int) -> Page:
        graph = self.graph
        row = graph.row(node)
        weights: Any = None if graph.weights is None else graph.weights[row]
        properties = {name: values[node] for name, values in graph.properties.items()}
        title = graph.names[node] if graph.names else None
        return Page(graph.indices[row], properties, title=title, weights=weights)

    async def find(self, names: Sequence[str], http: Http) -> Sequence[Key | None]:
        if self.graph.names:
            return [self._numbers.get(_plain(name)) for name in names]
        size = len(self.graph)
        return [int(name) if name.isdecimal() and int(name) < size else None for name in names]

    async def draw_seeds(self, count: int, random: np.random.Generator, http: Http) -> list[Key]:
        size = len(self.graph)
        return [int(node) for node in random.choice(size, min(count, size), replace=False)]

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"name": self.graph.name}

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {_plain(name): number for number, name in enumerate(self.graph.names or [])}


def _plain(name: str) -> str:
    return unquote(name).replace("_", " ")
