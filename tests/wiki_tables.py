"""A real MediaWiki's truth, from its own SQL tables."""

import networkx as nx

from tests.support import query


def link_graph(database):
    graph = nx.Graph()
    for page_id, title, size, redirect in query(
        database,
        "SELECT page_id, page_title, page_len, page_is_redirect FROM page WHERE page_namespace = 0",
    ):
        graph.add_node(page_id, title=title.replace("_", " "), bytes=size, redirect=bool(redirect))
    graph.add_edges_from(
        query(
            database,
            """SELECT pl_from, page_id FROM pagelinks
            JOIN page ON page_namespace = pl_namespace AND page_title = pl_title
            WHERE pl_namespace = 0 AND pl_from_namespace = 0 AND pl_from != page_id""",
        )
    )
    return graph


def largest_component(graph):
    return graph.subgraph(max(nx.connected_components(graph), key=len))
