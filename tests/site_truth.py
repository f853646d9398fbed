"""What links reach on a static site, worked out from its files without the crawler's code."""

import html
import os
import re
from pathlib import Path
from urllib.parse import unquote

import networkx as nx

POSTGRESQL = Path("/usr/share/doc/postgresql-doc-15/html")
OPENJDK = Path("/usr/share/doc/openjdk-17-jre-headless/api")
DJANGO = Path("/usr/share/doc/python-django-doc/html")
# Debian's package: the folder that is served, and the start in it.
MANUALS = {
    "postgresql-doc-15": (POSTGRESQL, "index.html"),
    "openjdk-17-doc": (OPENJDK, "index.html"),
    "libstdc++-12-doc": (Path("/usr/share/doc/gcc-12-base/libstdc++"), "index.html"),
    "cppreference-doc-en-html": (Path("/usr/share/cppreference/doc/html/en"), "index.html"),
    "linux-doc-6.1": (Path("/usr/share/doc/linux-doc-6.1/html"), "index.html"),
    "qtbase5-doc-html": (Path("/usr/share/qt5/doc"), "qtcore/qtcore-index.html"),
    "python-django-doc": (DJANGO, "index.html"),
}
_HREF = re.compile(
    rb"""<(?:a|area|i?frame)\s[^>]*?\b(?:href|src)=["']([^"'#?:]+)["'#?]""", re.IGNORECASE
)


def link_graph(folder, start="index.html"):
    """Its nodes are the files that can be reached."""
    graph, waiting = nx.DiGraph(), [str(folder / start)]
    graph.add_node(waiting[0])
    for file in waiting:
        for link in set(_HREF.findall(Path(file).read_bytes())):
            name = unquote(html.unescape(link.decode(errors="replace")))
            target = os.path.normpath(os.path.join(os.path.dirname(file), name))
            if target not in graph:
                target += "/index.html" if os.path.isdir(target) else ""
                inside = target.startswith(f"{folder}/") and target.endswith((".html", ".htm"))
                if not inside or not os.path.isfile(target):
                    continue
                waiting += [] if target in graph else [target]
            graph.add_edge(file, target)
    return graph


def mutual_component(folder):
    mutual = link_graph(folder).to_undirected(reciprocal=True)
    return nx.node_connected_component(mutual, str(folder / "index.html"))
