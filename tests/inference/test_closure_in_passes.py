"""Components and unreturned links, found a few links at a time, against NetworkX."""

import networkx as nx
import numpy as np
import pytest

from inference import arrays, units
from inference.tally import NO_NODE, NodeBatch, Tally


def tally_of(graph, read, starts):
    lists = [list(graph[node]) for node in read]
    lengths, zeros = np.array([len(each) for each in lists]), np.zeros(len(read), int)
    tally = Tally(len(starts))
    roles = dict.fromkeys(("cut", "minor", "is_minor", "owns", "owned"), zeros)
    links = np.array([link for each in lists for link in each])
    tally.add_nodes(
        NodeBatch(np.array(read), lengths, links, lengths, zeros == 0, same_as=zeros - 1, **roles)
    )
    tally.add_visits(np.array(starts), np.full(len(starts), NO_NODE))
    return tally


@pytest.mark.parametrize("seed", range(12))
def test_components_and_unreturned_links_are_those_of_networkx(seed, monkeypatch):
    monkeypatch.setattr(units, "_LINKS_AT_ONCE", 40)
    monkeypatch.setattr(arrays, "ITEMS_PER_PASS", 25)
    graph = nx.gnm_random_graph(120, 90, seed=seed).to_directed()
    graph.add_edges_from(nx.gnm_random_graph(120, 25, seed=seed + 99, directed=True).edges)
    mutual = graph.to_undirected(reciprocal=True)
    starts, unread = list(range(20)), set(range(120 - seed % 3 * 4, 120))
    tally = tally_of(graph, sorted(set(graph) - unread), starts)
    homes = [nx.node_connected_component(mutual.subgraph(set(graph) - unread), s) for s in starts]
    shut_in = [not any(unread & set(graph[node]) for node in home) for home in homes]
    found = units.find_closure(tally)
    if all(shut_in):
        largest = max(homes, key=len)
        assert set(tally.nodes["ids"][found.complete]) == largest
        assert found.stranded.tolist() == [home != largest for home in homes]
    else:
        assert (found.complete, found.stranded.tolist()) == (None, shut_in)
    even = tally.nodes["ids"] % 2 == 0
    assert units.unreturned_counts(tally.nodes, even).tolist() == [
        sum(other % 2 == 0 for other in set(graph[node]) - set(mutual[node]) - unread)
        for node in tally.nodes["ids"]
    ]
