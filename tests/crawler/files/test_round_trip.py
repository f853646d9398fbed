"""Whatever NetworkX, pandas or scipy writes comes back as the same graph, or is refused by name."""

import json
import random
import re
from functools import partial

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import io, sparse

from crawler.files.graphs import read_graph
from crawler.files.links import FileOptions
from storage.errors import InputError

NAMES = "ann Bob cat dev Eve fay gus Hal ivy Joe kim Lea max Ned oz Pia quin Roy sue Tom"
WORDS = NAMES.split()
NAMINGS = {
    "from 0": lambda n: n,
    "from 1": lambda n: n + 1,
    "large": lambda n: 1000 + 37 * n,
    "numbered": lambda n: f"n{n}",
    "words": lambda n: WORDS[n],
    "spaces": lambda n: f"{WORDS[n]} {WORDS[n - 3]}" if n % 3 == 0 else WORDS[n],
    "hashtags": lambda n: f"#{WORDS[n]}" if n % 2 else WORDS[n],
    "scripts": lambda n: "北京Бонαकखé東ישראל서울ไทยب"[n] + "ü" * (n % 2),
    "commas": lambda n: f"{WORDS[n]}, {WORDS[n - 1][0]}",
}
WEIGHTS = {"none": None, "whole": partial(random.Random.randint, a=1, b=9)}
WEIGHTS["real"] = lambda source: round(source.uniform(0.1, 50), 2)
CAUSES = (
    r"two ways.*Either .+: .+\. Or |its format is|has \d+ cells|needs two nodes|not an edge list"
    r"|hold its separator"
)


def frame(graph, columns=None):
    edges = nx.to_pandas_edgelist(graph)
    return edges.set_axis(columns[: edges.shape[1]], axis=1) if columns else edges


def to_csv(columns=None, **options):
    return lambda graph, path: frame(graph, columns).to_csv(path, **options)


def by_position(write):
    return lambda graph, path: write(path, nx.to_scipy_sparse_array(graph))


# These must always be read.
PLAIN = {
    "graph.graphml": nx.write_graphml,
    "graph.gexf": nx.write_gexf,
    "graph.gml": nx.write_gml,
    "graph.net": nx.write_pajek,
    "pandas.csv": to_csv(),
    "no-index.csv": to_csv(index=False),
    "pandas.tsv.gz": to_csv(sep="\t"),
    "european.csv": to_csv(sep=";", decimal=","),
    "position.mtx": by_position(io.mmwrite),
    "position.npz": by_position(sparse.save_npz),
    "position.dense.mtx": by_position(lambda path, matrix: io.mmwrite(path, matrix.toarray())),
}
OTHERS = {
    "edgelist": nx.write_edgelist,
    "weighted": nx.write_weighted_edgelist,
    "commas": partial(nx.write_weighted_edgelist, delimiter=","),
    "tabs": partial(nx.write_edgelist, delimiter="\t"),
    "adjacency-list": nx.write_adjlist,
    "multiline": nx.write_multiline_adjlist,
    "node-link": lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph))),
    "other-names.csv": to_csv(["user", "friend", "closeness"]),
    "other-names-no-index.csv": to_csv(["follower", "followee", "n"], index=False),
    "unnamed.csv": to_csv([0, 1, 2]),
    "no-header.csv": to_csv(header=False),
    "bare.csv": to_csv(header=False, index=False),
    "adjacency.csv": lambda graph, path: nx.to_pandas_adjacency(graph).to_csv(path),
    "adjacency-no-index.csv": lambda g, path: nx.to_pandas_adjacency(g).to_csv(path, index=False),
    "position.txt": by_position(lambda path, matrix: np.savetxt(path, matrix.toarray())),
    "position.csv": by_position(lambda path, m: np.savetxt(path, m.toarray(), "%g", ",")),
}


@st.composite
def graphs(draw):
    source = random.Random(draw(st.integers(0, 10**6)))
    size, is_directed = draw(st.integers(4, 20)), draw(st.booleans())
    shape = draw(
        st.sampled_from(
            [
                partial(nx.gnm_random_graph, size, 2 * size, source, is_directed),
                partial(nx.gnm_random_graph, size, size // 2 + 2, source, is_directed),
                partial(nx.barabasi_albert_graph, size, 2, source),
                partial(nx.random_labeled_tree, size, seed=source),
                partial(nx.cycle_graph, size),
                partial(nx.star_graph, size - 1),
                partial(nx.complete_bipartite_graph, 2, size - 2),
            ]
        )
    )()
    edges, weigh = list(shape.edges), WEIGHTS[draw(st.sampled_from(list(WEIGHTS)))]
    if draw(st.booleans()):
        source.shuffle(edges)
    name, graph = NAMINGS[draw(st.sampled_from(list(NAMINGS)))], type(shape)()
    for one, other in edges:
        graph.add_edge(name(one), name(other), **({"weight": weigh(source)} if weigh else {}))
    return graph


def edges_of(graph):
    """Each pair's weight. Links of unweighted graphs, and equal links both ways, count once."""
    arcs = {(str(u), str(v)): w for u, v, w in graph.edges(data="weight", default=1)}
    adds_up = set(arcs.values()) != {1} and any(arcs.get(arc[::-1]) != w for arc, w in arcs.items())
    return {frozenset(arc): w + adds_up * arcs.get(arc[::-1], 0) for arc, w in arcs.items()}


def read_back(path, **options):
    graph = read_graph(path, FileOptions(**options))
    matrix = graph.matrix(graph.weights).tocoo()
    entries = zip(matrix.row, matrix.col, matrix.data.astype(float), strict=True)
    return {frozenset([graph.title(u), graph.title(v)]): w for u, v, w in entries}


def check(folder, form, graph):
    """True if it was read."""
    (PLAIN | OTHERS)[form](graph, folder / form)
    expected = nx.convert_node_labels_to_integers(graph) if "position" in form else graph
    try:
        found = read_back(folder / form)
    except InputError as error:
        refusal = str(error).replace(str(folder), "")
    else:
        assert found == pytest.approx(edges_of(expected)), (folder / form).read_bytes()
        return True
    assert form not in PLAIN, refusal
    assert re.search(CAUSES, refusal)
    return False


@pytest.mark.parametrize("form", PLAIN | OTHERS)
@settings(max_examples=20)
@given(graph=graphs())
def test_the_same_graph_or_a_refusal_that_names_the_cause(tmp_path_factory, form, graph):
    check(tmp_path_factory.getbasetemp(), form, graph)


@pytest.mark.parametrize("naming", ["from 0", "numbered", "words"])
def test_an_ordinary_graph_is_read_in_every_form_but_these(tmp_path, naming):
    graph = nx.relabel_nodes(nx.barabasi_albert_graph(20, 2, seed=1), NAMINGS[naming])
    refused = {form for form in OTHERS if not check(tmp_path, form, graph)}
    assert refused == {"adjacency-list", "multiline", "node-link", "no-header.csv"}


def test_the_check_fails_on_a_misreading(tmp_path):
    graph = nx.cycle_graph(6)
    frame(graph).to_csv(tmp_path / "edges.csv")
    assert read_back(tmp_path / "edges.csv") == edges_of(graph)
    assert read_back(tmp_path / "edges.csv", columns=["1", "2"]) != edges_of(graph)
