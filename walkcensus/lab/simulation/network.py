"""A graph as a crawl would list it, in arrays, so that many walks can run at once."""

from collections.abc import Sequence

import numpy as np

from crawler.graph import Array, Graph
from crawler.sources.local.source import GraphSource
from inference.data.arrays import spans
from inference.data.nodes import NO_NODE, NodeBatch
from walkcensus.lab.simulation.truth import flag_names, node_columns, plain_roles


class GraphInArrays:
    """Node i lists `links[first[i]:first[i + 1], 0]`.

    Column 1 is i's place in that neighbour's own list, or -1 if it is not there.
    """

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.columns = node_columns(graph)
        self.flags = flag_names(graph)
        self.first, self.links = self._lists()
        self.source: GraphSource = GraphSource(graph)

    def node_batch(self, ids: Array, *, follow_weights: bool) -> NodeBatch:
        lengths = self.first[ids + 1] - self.first[ids]
        weighted = follow_weights and self.graph.weights is not None
        return NodeBatch(
            ids=ids,
            lengths=lengths,
            links=self.links[spans(self.first[ids], lengths), 0],
            weight=self.columns["strength"][ids] if weighted else lengths,
            live=np.ones(len(ids), bool),
            same_as=np.full(len(ids), NO_NODE),
            properties={name: values[ids] for name, values in self.columns.items()},
            **plain_roles(len(ids)),
        )

    def _lists(self) -> tuple[Array, Array]:
        graph = self.graph
        slot = np.arange(len(graph.indices)) - np.repeat(graph.indptr[:-1], np.diff(graph.indptr))
        slot = slot.astype(np.int32)
        return graph.indptr.astype(np.int64), np.stack(
            [graph.indices, self._at_far_end(slot)], axis=1
        )

    def _at_far_end(self, values: Array) -> Array:
        """For each link i→j, the value that belongs to j→i."""
        flipped: Array = self.graph.matrix(values).T.tocsr().data
        return flipped


class Lanes:
    """Many walkers in numpy. Given the same draws, each takes the steps of a crawl's Walker."""

    def __init__(
        self, network: GraphInArrays, starts: Sequence[int] | Array, *, backtracks: bool
    ) -> None:
        self._network = network
        self._backtracks = backtracks
        self._here = np.array(starts, np.int64)
        self._came_by = np.full(len(self._here), -1)
        weights = network.graph.weights if backtracks else None
        self._running = None if weights is None else np.concatenate([[0], np.cumsum(weights)])

    def advance(self, draws: Array) -> tuple[Array, Array]:
        """One round for each row of draws: the nodes visited, and those tried."""
        first, links = self._network.first, self._network.links
        visited, tried = np.empty(draws.shape, np.int32), np.empty(draws.shape, np.int32)
        here, came_by = self._here, self._came_by
        for index, draw in enumerate(draws):
            start, end = first.take(here), first.take(here + 1)
            slot = self._choose(start, end, came_by, draw)
            tried[index], way_back = links.take(start + slot, axis=0).T
            refused = way_back < 0
            if refused.any():
                here, came_by = (
                    np.where(refused, here, tried[index]),
                    np.where(refused, slot, way_back),
                )
            else:
                here, came_by = tried[index], way_back
            visited[index] = here
        self._here, self._came_by = here, came_by
        return visited, tried

    def _choose(self, start: Array, end: Array, came_by: Array, draw: Array) -> Array:
        length = end - start
        slot: Array
        if self._running is not None:
            low, high = self._running[start], self._running[end]
            slot = self._running.searchsorted(low + draw * (high - low), "right") - 1 - start
            slot = np.minimum(slot, length - 1)
        elif self._backtracks:
            slot = (draw * length).astype(np.int64)
        else:
            slot = (draw * (length - (came_by >= 0))).astype(np.int64) + came_by + 1
            slot -= length * (slot >= length)
        return np.asarray(slot)
