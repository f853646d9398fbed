"""A network held in memory."""

import hashlib
import numbers
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from crawler.notices import notices
from storage.errors import InputError

Array = NDArray[Any]
OUT, IN = 1, 2


@dataclass(frozen=True, eq=False)
class Graph:
    """Node i's neighbours are `indices[indptr[i]:indptr[i + 1]]`, sorted. A loop is listed once.

    Every edge is listed at both ends, even in a `directed` graph, whose arcs are `out_links`.
    """

    indptr: Array
    indices: Array
    weights: Array | None = None
    direction: Array | None = None  # OUT, IN or both, where the edges came with one
    names: list[str] | None = None
    properties: dict[str, Array] = field(default_factory=dict)
    name: str = "graph"
    directed: bool = field(default=False, kw_only=True)  # links are followed only forwards
    receipts: list[dict[str, Any]] = field(default_factory=list, kw_only=True)

    def __len__(self) -> int:
        return len(self.indptr) - 1

    def row(self, node: int) -> slice:
        return slice(self.indptr.item(node), self.indptr.item(node + 1))

    def title(self, node: int) -> str:
        return self.names[node] if self.names else str(node)

    def matrix(self, data: Array | None = None) -> "sparse.csr_array[Any]":
        data = np.ones(len(self.indices), bool) if data is None else data
        return sparse.csr_array((data, self.indices, self.indptr), shape=(len(self), len(self)))

    @cached_property
    def out_links(self) -> "sparse.csr_array[Any]":
        """Row i holds the nodes that i links to. An edge without a direction goes both ways."""
        if self.direction is None:
            return self.matrix()
        links = self.matrix(self.direction & OUT > 0).copy()
        links.eliminate_zeros()
        return links

    @property
    def identity(self) -> str:
        return f"graph {self.fingerprint}"

    @cached_property
    def fingerprint(self) -> str:
        digest = hashlib.blake2b(digest_size=12)
        digest.update(np.diff(self.indptr).astype("<i4").data)
        digest.update(self.indices.astype("<i4", copy=False).data)
        if self.weights is not None:
            digest.update(self.weights.astype("<f8", copy=False).data)
        if self.directed:
            digest.update(self.out_links.indptr.astype("<i8").data)
            digest.update(self.out_links.indices.astype("<i4", copy=False).data)
        return digest.hexdigest()


def from_edges(
    size: int, first: Array, second: Array, weights: Array | None = None, **details: Any
) -> Graph:
    """Join each pair in both directions. Weights of repeated edges add up; zero means no edge.

    An edge given in both directions with the same weight is one edge of that weight.
    """
    shape, ends = (
        (size, size),
        (first.astype(np.int32, copy=False), second.astype(np.int32, copy=False)),
    )
    if weights is None:
        listed = sparse.csr_array((np.ones(len(first), bool), ends), shape=shape).astype(np.int8)
        both = sparse.csr_array(listed * OUT + listed.T * IN)
        both.sort_indices()
        return Graph(both.indptr, both.indices, direction=both.data, **details)
    check_weights(weights)
    given = sparse.csr_array((weights.astype(float), ends), shape=shape)
    given.eliminate_zeros()
    joined = given
    if not is_symmetric(given):
        joined = sparse.csr_array(given + given.T - sparse.diags_array(given.diagonal()))
    joined.sort_indices()
    return Graph(joined.indptr, joined.indices, joined.data, **details)


def is_symmetric(matrix: "sparse.csr_array[Any]") -> bool:
    return not matrix.nnz or bool(abs(matrix - matrix.T).max() <= 1e-12 * abs(matrix).max())


def check_weights(weights: Array) -> None:
    bad = weights[~(np.isfinite(weights) & (weights >= 0))]
    if len(bad):
        kind = "negative" if bad[0] < 0 else "not finite"
        raise InputError(
            f"An edge has the weight {bad[0]:g}, which is {kind}. A weight is a rate, so it must be"
            " finite and at least 0: mend it, or use --unweighted."
        )


def from_matrix(
    matrix: Any, *, weighted: bool = True, directed: bool = False, name: str = "matrix"
) -> Graph:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind == "c":
        raise InputError(
            f"The matrix has shape {matrix.shape}. Give a square, real adjacency matrix."
        )
    square = sparse.csr_array(matrix, dtype=float, copy=True)
    square.sum_duplicates()
    square.eliminate_zeros()
    if directed:
        arcs = square.tocoo()
        return from_edges(square.shape[0], arcs.row, arcs.col, name=name, directed=True)
    if not weighted:
        square.data[:] = 1
    check_weights(square.data)
    if not is_symmetric(square):
        raise InputError(
            "The matrix is not symmetric, and the method needs undirected edges."
            " Pass A + A.T if an edge in either direction should count, or follow links only"
            " forwards with directed=True."
        )
    weights = None if (square.data == 1).all() else square.data
    return Graph(square.indptr, square.indices, weights, name=name)


def from_networkx(graph: Any, *, weighted: bool = True, directed: bool = False) -> Graph:
    """Edge attribute `weight` is the weight, and plain node attributes become properties."""
    if graph.is_directed() and not directed:
        notices.warning("The graph is directed, so it is symmetrised: either direction is an edge.")
    number = {node: index for index, node in enumerate(graph)}
    edges = list(graph.edges(data="weight"))
    weights = None
    if weighted and not directed and any(weight is not None for *_, weight in edges):
        try:
            weights = np.array([1.0 if weight is None else weight for *_, weight in edges], float)
        except (TypeError, ValueError) as error:
            raise InputError(f"An edge's weight is not a number ({error}). Mend it.") from None
    properties: dict[str, Array] = {}
    for node, attributes in graph.nodes(data=True):
        for name, value in attributes.items():
            if isinstance(value, str | numbers.Real | np.bool_):
                if str(name) not in properties:
                    properties[str(name)] = np.full(len(number), None)
                properties[str(name)][number[node]] = value
    first, second = (np.array([number[edge[end]] for edge in edges], int) for end in (0, 1))
    names = [str(node) for node in graph]
    details = {"names": names, "properties": properties, "name": graph.name or "NetworkX graph"}
    joined = from_edges(len(number), first, second, weights, directed=directed, **details)
    return joined if graph.is_directed() else replace(joined, direction=None)


def graph_of(target: Any, *, unweighted: bool = False, directed: bool = False) -> Graph:
    if isinstance(target, Graph):
        if directed and not target.directed:
            return replace(target, weights=None, directed=True)
        is_changed = unweighted and target.weights is not None
        return replace(target, weights=None) if is_changed else target
    if sparse.issparse(target) or isinstance(target, np.ndarray):
        return from_matrix(target, weighted=not unweighted, directed=directed)
    if hasattr(target, "is_directed") and hasattr(target, "edges"):
        return from_networkx(target, weighted=not unweighted, directed=directed)
    raise InputError(
        f"A {type(target).__name__} cannot be walked. Give a URL, a file, a NetworkX graph, a scipy"
        " sparse matrix or an instance of walkcensus.Source."
    )
