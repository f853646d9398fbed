"""True values, for graphs held in full."""

from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, connected_components

from crawler.graph import Array, Graph
from crawler.sources.local import default_start
from inference.arrays import passes, sum_per_list
from inference.distributions import fit_power_law
from inference.sample import Census
from inference.tally import Nodes
from inference.units import AllNodes
from walkcensus.lab.models.wiki import WikiGraph
from walkcensus.questions import Query
from walkcensus.run import column_of


def component_of(graph: Graph, start: int | None = None) -> Array:
    """The nodes that can be reached from `start`, or else the largest component."""
    if graph.directed:
        first = default_start(graph) if start is None else start
        return np.sort(breadth_first_order(graph.out_links, first, return_predecessors=False))
    # A symmetric graph's strong components are its components, and need no transpose.
    label = connected_components(graph.matrix(), connection="strong")[1]
    return np.flatnonzero(label == (np.bincount(label).argmax() if start is None else label[start]))


def node_columns(graph: Graph) -> dict[str, Array]:
    """What reading each node would record."""
    lengths = np.diff(graph.indptr)
    listed = graph.out_links if graph.directed else graph.matrix()
    columns = {"degree": (np.diff(listed.indptr) - listed.diagonal()).astype(float)}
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


def true_values(graph: Graph, asked: Query, start: int | None = None) -> dict[str, float]:
    """Each named estimate's true value, from the graph itself.

    No definition is shared with the estimates, so that a wrong one there cannot cancel out.
    """
    joined = component_of(graph, start)
    nodes = np.arange(len(graph)) if asked.population == "all" else joined
    columns = {name: values[nodes] for name, values in node_columns(graph).items()}
    degree, flags = columns["degree"], flag_names(graph)
    found = {
        "size": len(nodes),
        "all_pages": len(graph),
        "outside_share": 1 - len(joined) / len(graph),
        "edges": degree.sum() / (1 if graph.directed else 2),
    }
    for name, values in columns.items():
        if values.dtype != object and not np.isnan(values).all():
            found[f"{name}_fraction" if name in flags else f"mean_{name}"] = np.nanmean(values)
    if isinstance(graph, WikiGraph):
        is_article = columns["redirect"] == 0
        in_articles = columns["bytes"][is_article].sum()
        found |= {"articles": is_article.sum(), "redirects": (~is_article).sum()}
        found |= {"article_bytes": in_articles, "mean_article_bytes": in_articles / len(nodes)}
        everywhere = graph.properties["redirect"].astype(bool)
        found |= {"all_articles": (~everywhere).sum(), "all_redirects": everywhere.sum()}
        found["mean_article_size"] = in_articles / max(is_article.sum(), 1)
        flagged = columns["disambiguation"][is_article].sum()
        found["article_disambiguation_fraction"] = flagged / max(is_article.sum(), 1)
    if asked.extended:
        found["mean_square_degree"] = (degree**2).mean()
        found["epidemic_threshold"] = degree.mean() ** 2 / (degree**2).mean() / asked.packets
        if tail := fit_power_law(Census(AllNodes(Nodes(), nodes), 0.95), degree):
            found["degree_exponent"] = tail.exponent.value
    for name, (low, end) in degree_bins(2 * int(degree.max())).items():
        found[name] = np.mean((degree >= low) & (degree < end))
    return {name: float(value) for name, value in found.items()}


def degree_bins(top: int) -> dict[str, tuple[int, int]]:
    starts = [2**power for power in range(top.bit_length() - 1)]
    return {f"degree_{k}_to_{2 * k - 1}" if k > 1 else "degree_1": (k, 2 * k) for k in starts}
