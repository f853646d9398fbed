"""A real MediaWiki's truth, from its own SQL tables."""

import networkx as nx

from tests.support import query


def has_link_targets(database):
    """After 1.39, a link names its target by a row of `linktarget`."""
    return ("pl_target_id",) in query(database, "SELECT name FROM pragma_table_info('pagelinks')")


def pagelinks(database):
    """SQL for that table, with the columns that it had up to 1.39."""
    if not has_link_targets(database):
        return "pagelinks"
    return """(SELECT pl_from, pl_from_namespace, lt_namespace AS pl_namespace, lt_title AS pl_title
        FROM pagelinks JOIN linktarget ON lt_id = pl_target_id)"""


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
            f"""SELECT pl_from, page_id FROM {pagelinks(database)}
            JOIN page ON page_namespace = pl_namespace AND page_title = pl_title
            WHERE pl_namespace = 0 AND pl_from_namespace = 0 AND pl_from != page_id""",
        )
    )
    return graph


def largest_component(graph):
    return graph.subgraph(max(nx.connected_components(graph), key=len))
