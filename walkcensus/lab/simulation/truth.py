"""True values, for graphs held in full."""

from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from crawler.graph import Array, Graph
from inference.data.arrays import passes, sum_per_list
from inference.data.nodes import NO_NODE, NodeBatch
from inference.data.sample import Population
from inference.estimators.base import ExactEstimator
from storage.state import Network, RunState, Settings
from walkcensus.analysis.catalogue import Catalogue
from walkcensus.analysis.columns import Columns
from walkcensus.analysis.questions import Questions
from walkcensus.analysis.run import Run, column_of


def component_of(graph: Graph, start: int | None = None) -> Array:
    """The nodes that can be reached from `start`, or else the largest component."""
    # A symmetric graph's strong components are its components, and need no transpose.
    label = connected_components(graph.matrix(), connection="strong")[1]
    return np.flatnonzero(label == (np.bincount(label).argmax() if start is None else label[start]))


def node_columns(graph: Graph) -> dict[str, Array]:
    """What reading each node would record."""
    lengths = np.diff(graph.indptr)
    columns = {"degree": (lengths - graph.matrix().diagonal()).astype(float)}
    for name, values in graph.properties.items():
        columns[name] = (
            column_of(values.tolist()) if values.dtype == object else values.astype(float)
        )
    if graph.weights is not None:
        columns["strength"] = sum_per_list(graph.weights, lengths)
        columns["loop_weight"] = graph.matrix(graph.weights).diagonal()
    return columns


def plain_roles(count: int) -> dict[str, Array]:
    """For nodes that are not hubs, minor nodes or owners."""
    no, none = np.zeros(count, bool), np.zeros(count, int)
    return {"cut": no, "minor": none, "is_minor": no, "owns": none, "owned": no}


def flag_names(graph: Graph) -> set[str]:
    return {
        name
        for name, values in graph.properties.items()
        if values.dtype == bool or (values.dtype == object and bool in set(map(type, values)))
    }


def neighbour_columns(graph: Graph) -> dict[str, Array]:
    """The paper's ⟨k_nn⟩, C and ρ for every node, and its neighbour averages of weights."""
    own, adjacent = node_columns(graph), graph.matrix().astype(float)
    adjacent.setdiag(0)
    adjacent.eliminate_zeros()
    degree = np.maximum(own["degree"], 1)
    closed = np.zeros(len(graph))
    for rows in passes((adjacent @ degree).astype(np.int64)):
        closed[rows] = (adjacent[rows] @ adjacent).multiply(adjacent[rows]).sum(axis=1)
    root = degree**-0.5
    columns = {
        "neighbour_degree": adjacent @ degree / degree,
        "clustering": closed / np.maximum(degree * (degree - 1), 1),
        "inhomogeneity": np.maximum(1 - 2 * root * (adjacent @ root) + adjacent @ root**2, 0),
    }
    for name in own.keys() & {"strength", "loop_weight"}:
        columns[f"neighbour_{name}"] = adjacent @ own[name] / degree
    return columns


def with_neighbour_columns(graph: Graph) -> Graph:
    return replace(graph, properties=graph.properties | neighbour_columns(graph))


def true_values(
    graph: Graph, kind: str, asked: Questions, start: int | None = None
) -> dict[str, float]:
    """Each named estimate's true value, by the same definitions as the estimates."""
    nodes = component_of(graph, start)
    properties = {name: values[nodes] for name, values in node_columns(graph).items()}
    run = Run(RunState(Settings("", 0, walkers=1), network=Network(graph.name, kind=kind)))
    run.flags = flag_names(graph)
    zeros, live = np.zeros(len(nodes), int), np.ones(len(nodes), bool)
    # Exact means need properties alone, so the lists are left empty.
    lists = {"lengths": zeros, "links": zeros[:0], "weight": zeros, "same_as": zeros + NO_NODE}
    roles = plain_roles(len(nodes))
    run.tally.add_nodes(NodeBatch(ids=nodes, live=live, properties=properties, **lists, **roles))
    estimator = ExactEstimator(Population(run.tally.nodes, np.arange(len(nodes))), asked.confidence)
    whole = Catalogue(estimator, Columns(run, estimator.units, asked), run.network, asked).whole()
    return {name: each.value for name, each in whole.estimates.items() if each.value is not None}
