"""What a study calls the truth, against NetworkX and SQL, which share no definition with it."""

import sqlite3
from contextlib import closing
from statistics import fmean

import networkx as nx
import numpy as np
import pytest

import walkcensus


def truths(graph, **options):
    options = {"repeats": 1, "steps": 320, "method": "census", "design": "walk"} | options
    quantities = walkcensus.study(graph, jobs=1, **options).methods["census"]["quantities"]
    return {name: row["truth"] for name, row in quantities.items()}


def assert_equal(found, expected):
    assert {name: found.get(name) for name in expected} == pytest.approx(expected)


@pytest.fixture(scope="module")
def graph():
    """Two components and some lone nodes, with weights, loops, a number and a flag."""
    parts = nx.powerlaw_cluster_graph(1500, 3, 0.4, seed=1), nx.wheel_graph(400), nx.empty_graph(9)
    whole, random = nx.disjoint_union_all(parts), np.random.default_rng(1)
    whole.add_edges_from((node, node) for node in range(0, 1500, 7))
    for edge in whole.edges:
        whole.edges[edge]["weight"] = random.uniform(1, 3)
    for node in whole:
        whole.nodes[node].update(age=int(random.integers(90)) + node // 100, odd=node % 3 == 1)
    return whole


def without_loops(graph, start):
    part = graph.subgraph(nx.node_connected_component(graph, start)).copy()
    part.remove_edges_from(list(nx.selfloop_edges(part)))
    return part


@pytest.mark.parametrize("start", [None, 1600])
def test_a_graphs_truths_are_those_of_its_component_in_networkx(graph, start):
    part = without_loops(graph, start or 0)
    degrees = [degree for _, degree in part.degree]
    strengths = [sum(edge["weight"] for edge in graph[node].values()) for node in part]
    expected = {
        "size": len(part),
        "edges": part.number_of_edges(),
        "mean_degree": fmean(degrees),
        "mean_square_degree": fmean(k * k for k in degrees),
        "epidemic_threshold": fmean(degrees) ** 2 / fmean(k * k for k in degrees) / 2,
        "mean_strength": fmean(strengths),
        "mean_age": fmean(age for _, age in part.nodes(data="age")),
        "odd_fraction": fmean(odd for _, odd in part.nodes(data="odd")),
        "degree_2_to_3": fmean(2 <= k <= 3 for k in degrees),
    }
    assert_equal(truths(graph, extended=True, start=start), expected)
    assert len(part) < len(graph)


def test_neighbour_truths_are_networkxs(graph):
    part = without_loops(graph, 0)
    expected = {
        "mean_clustering": nx.average_clustering(part),
        "mean_neighbour_degree": fmean(nx.average_neighbor_degree(part).values()),
    }
    assert_equal(truths(graph, neighbours=2, steps=64), expected)
    assert expected["mean_clustering"] != pytest.approx(nx.transitivity(part), rel=0.1)


WIKI_SQL = """
CREATE TABLE edge AS
    SELECT source a, target b FROM link WHERE a != b UNION SELECT target, source FROM link
    WHERE source != target;
CREATE INDEX by_end ON edge (a);
CREATE TABLE joined AS
    WITH RECURSIVE reached(id) AS (
        SELECT * FROM (SELECT a FROM edge GROUP BY a ORDER BY count(*) DESC LIMIT 1)
        UNION SELECT b FROM edge JOIN reached ON a = id)
    SELECT *, (SELECT count(*) FROM edge WHERE a = id) degree FROM page WHERE id IN reached;
"""
WIKI_TRUTHS = {
    "size": "count(*)",
    "edges": "sum(degree) / 2",
    "mean_degree": "avg(degree)",
    "mean_bytes": "avg(bytes)",
    "articles": "sum(NOT redirect)",
    "redirects": "sum(redirect)",
    "redirect_fraction": "avg(redirect)",
    "article_bytes": "sum(bytes * NOT redirect)",
    "mean_article_bytes": "avg(bytes * NOT redirect)",  # over all pages, as in the paper's table
}


def sql_truths(path):
    with np.load(path) as wiki, closing(sqlite3.connect(":memory:")) as database:
        pages = enumerate(zip(wiki["bytes"].tolist(), wiki["redirect"].tolist(), strict=True))
        links = zip(wiki["source"].tolist(), wiki["target"].tolist(), strict=True)
        database.executescript(
            "CREATE TABLE page (id, bytes, redirect); CREATE TABLE link (source, target)"
        )
        database.executemany("INSERT INTO page VALUES (?, ?, ?)", ((i, *p) for i, p in pages))
        database.executemany("INSERT INTO link VALUES (?, ?)", links)
        database.executescript(WIKI_SQL)
        row = database.execute(f"SELECT {', '.join(WIKI_TRUTHS.values())} FROM joined").fetchone()
    return dict(zip(WIKI_TRUTHS, row, strict=True))


@pytest.mark.parametrize("hub_limit", [60, 2000])
def test_a_wikis_truths_are_those_of_sql_however_hubs_are_cut(tmp_path, hub_limit):
    random, articles, pages = np.random.default_rng(1), 1500, 2100
    redirect = np.arange(pages) >= articles
    aimed_at = np.where(redirect, random.integers(articles, size=pages), -1)
    # The last hundred articles have no links but their redirects'. Some links repeat, or loop.
    source, target = random.integers(1400, size=8000), (1400 * random.random(8000) ** 4).astype(int)
    np.savez(
        tmp_path / "wiki.npz",
        title=[f"Page {index}" for index in range(pages)],
        bytes=random.integers(20, 9000, pages),
        redirect=redirect,
        redirect_target=aimed_at,
        source=np.append(source, np.flatnonzero(redirect)),
        target=np.append(target, aimed_at[redirect]),
    )
    expected = sql_truths(tmp_path / "wiki.npz")
    assert_equal(truths(tmp_path / "wiki.npz", hub_limit=hub_limit), expected)
    assert expected["size"] < pages - 100


def test_a_real_wikis_truths_are_those_of_sql(shared):
    path = shared / "wikis" / "scwiki.npz"
    assert_equal(truths(path), sql_truths(path))
