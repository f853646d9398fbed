"""The paper's model networks."""

import math

import numpy as np
from numpy.random import Generator

from crawler.graph import Array, Graph, from_edges
from inference.arrays import spans

_RING_GROWTH = 8


def undirected(size: int, first: Array, second: Array, name: str) -> Graph:
    proper = first != second
    graph = from_edges(size, first[proper], second[proper])
    return Graph(graph.indptr, graph.indices, name=name)


def erdos_renyi(random: Generator, nodes: int = 10**6) -> Graph:
    """⌈N ln N / 2⌉ edges between random pairs."""
    ends = random.integers(nodes, size=(2, math.ceil(nodes * math.log(nodes) / 2)), dtype=np.int32)
    return undirected(nodes, ends[0], ends[1], "Erdős-Rényi network")


def preferential_attachment(random: Generator, nodes: int = 10**6, edges: int = 2) -> Graph:
    """Each new node joins `edges` earlier ones, chosen by degree (Barabási and Albert).

    Choosing by degree is copying one end of an earlier edge, so all choices are drawn at once and
    the copies of copies resolved afterwards. A repeated edge counts once.
    """
    newcomer = np.repeat(np.arange(1, nodes), edges)
    earlier_ends = 2 * edges * (newcomer - 1)
    edge, copies_target = np.divmod((random.random(len(newcomer)) * earlier_ends).astype(int), 2)
    target = np.where(copies_target, -1, newcomer[edge])
    target[:edges] = 0
    while len(unknown := np.flatnonzero(target < 0)):
        target[unknown] = target[edge[unknown]]
    return undirected(nodes, newcomer, target, "preferential-attachment network")


def small_world(
    random: Generator, nodes: int = 10**6, shortcuts: float = 0.5, reach: int = 2
) -> Graph:
    """A ring, with a chance of a random shortcut for each ring edge (Newman and Watts)."""
    ring = np.tile(np.arange(nodes), reach)
    along = (ring + np.repeat(np.arange(1, reach + 1), nodes)) % nodes
    extra = random.integers(nodes, size=(2, random.binomial(len(ring), min(shortcuts, 1))))
    return undirected(
        nodes, np.append(ring, extra[0]), np.append(along, extra[1]), "small-world network"
    )


def weighted_with_loops(random: Generator, nodes: int = 10**6) -> Graph:
    """Erdős-Rényi, with a loop at half of the nodes and exponential weights of mean 1."""
    first, second = erdos_renyi(random, nodes).matrix().nonzero()
    loops, once = np.flatnonzero(random.random(nodes) < 0.5), first < second
    first, second = np.append(first[once], loops), np.append(second[once], loops)
    weights = random.exponential(size=len(first))
    return from_edges(nodes, first, second, weights, name="weighted network with loops")


def two_communities(random: Generator, nodes: int = 20_000, bridges: int = 5) -> Graph:
    """A small dense community and a large sparse one, joined by a few edges."""
    dense = nodes // 3
    ends = np.hstack(
        [
            random.integers(0, dense, size=(2, 12 * dense)),
            random.integers(dense, nodes, size=(2, 4 * (nodes - dense))),
            [random.integers(0, dense, bridges), random.integers(dense, nodes, bridges)],
        ]
    )
    return undirected(nodes, ends[0], ends[1], "two communities")


def hidden_metric(
    random: Generator,
    nodes: int = 10**5,
    gamma: float = 2.6,
    alpha: float = 2.0,
    degree: float = 8.0,
) -> Graph:
    """Nodes on a circle, joined with chance (1 + d/μκκ′)^-α, where κ follows a power law.

    The model of Serrano, Krioukov and Boguñá (2008), with κ below its natural cut-off.
    """
    least = degree * (gamma - 2) / (gamma - 1)
    kappa = least * random.uniform(1 / nodes, 1, nodes) ** (-1 / (gamma - 1))
    place = np.sort(random.uniform(0, nodes, nodes))
    mu = (alpha - 1) / (2 * kappa.mean())
    layer = np.log2(kappa / least).astype(int)
    pairs = [
        _join_to_layer(random, place, mu * kappa, kappa, np.flatnonzero(layer == level), alpha)
        for level in np.unique(layer)
    ]
    first, second = np.hstack(pairs)
    return undirected(nodes, first, second, "hidden-metric network")


def _join_to_layer(
    random: Generator, place: Array, pull: Array, kappa: Array, layer: Array, alpha: float
) -> Array:
    """Edges from each node to the members of a layer in the half circle ahead of it.

    All close pairs are tried. Further out, ever wider rings get Poisson candidates at the
    ring's highest rate, thinned to each pair's own, so the work is near the number of edges.
    """
    size = len(place)
    ahead = np.concatenate([place[layer], place[layer] + size])
    scale = pull * kappa[layer].max()
    inner, outer = np.zeros(size), np.minimum(scale, size / 2)
    pairs: list[Array] = []
    reached = ahead.searchsorted(place, "right")
    while len(active := np.flatnonzero(inner < size / 2)):
        first = reached[active]
        reached[active] = ahead.searchsorted(place[active] + outer[active], "right")
        count = reached[active] - first
        if pairs:
            rate = -np.log1p(-((1 + inner[active] / scale[active]) ** -alpha))
            which = np.repeat(np.arange(len(active)), random.poisson(rate * count))
            slot = first[which] + random.integers(count[which])
        else:
            which, slot = np.repeat(np.arange(len(active)), count), spans(first, count)
        near, far = active[which], layer[slot % len(layer)]
        chance = (1 + (ahead[slot] - place[near]) / (pull[near] * kappa[far])) ** -alpha
        kept = random.random(len(chance)) < (-np.log1p(-chance) / rate[which] if pairs else chance)
        pairs.append(np.stack([near[kept], far[kept]]))
        inner, outer = outer, np.minimum(_RING_GROWTH * outer, size / 2)
    return np.hstack(pairs)
