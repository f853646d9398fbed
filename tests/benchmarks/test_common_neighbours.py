"""A peer's estimator must be right before it is compared."""

from itertools import permutations

import networkx as nx
import numpy as np
import pytest

from benchmarks.common_neighbours import common_neighbour_size

GRAPH = nx.barabasi_albert_graph(2000, 4, seed=1)
ADJACENCY = nx.to_scipy_sparse_array(GRAPH, dtype=float)
DEGREE = ADJACENCY.sum(axis=1)


def test_it_equals_the_sums_over_pairs_of_visits():
    path = np.random.default_rng(1).choice(2000, 80, p=DEGREE / DEGREE.sum())
    pairs = [(path[k], path[m]) for k, m in permutations(range(80), 2) if abs(k - m) > 8]
    ratios = sum(DEGREE[a] / DEGREE[b] for a, b in pairs)
    shared = sum(len(set(GRAPH[a]) & set(GRAPH[b])) / DEGREE[a] / DEGREE[b] for a, b in pairs)
    assert common_neighbour_size(ADJACENCY, path, gap=0.1) == pytest.approx(ratios / shared)


def test_it_finds_the_size_from_stationary_visits_only():
    random = np.random.default_rng(1)
    stationary = random.choice(2000, 20_000, p=DEGREE / DEGREE.sum())
    assert common_neighbour_size(ADJACENCY, stationary, 0.025) == pytest.approx(2000, rel=0.05)
    uniform = random.choice(2000, 20_000)
    assert common_neighbour_size(ADJACENCY, uniform, 0.025) != pytest.approx(2000, rel=0.05)
