"""A static site's mutual-link graph, worked out from its files without the crawler's code."""

import os
import re
from pathlib import Path
from urllib.parse import unquote

import networkx as nx

POSTGRESQL = Path("/usr/share/doc/postgresql-doc-15/html")
OPENJDK = Path("/usr/share/doc/openjdk-17-jre-headless/api")
_HREF = re.compile(r"""<a\s[^>]*?\bhref=["']([^"'#?:]+)["'#]""", re.IGNORECASE)


def mutual_component(folder):
    directed = nx.DiGraph()
    for file in folder.rglob("*.html"):
        for link in set(_HREF.findall(file.read_text(errors="replace"))):
            directed.add_edge(str(file), os.path.normpath(file.parent / unquote(link)))
    mutual = directed.to_undirected(reciprocal=True)
    return nx.node_connected_component(mutual, str(folder / "index.html"))
