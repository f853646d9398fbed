"""GraphML, GEXF and GML, read by NetworkX. Their nodes' attributes become properties."""

import io
import math
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from crawler.files import headings
from crawler.files.graph_formats import GEXF, GML, Format
from crawler.files.links import FileOptions, Links
from crawler.files.names import tidy
from crawler.files.receipts import Receipt
from crawler.graph import Array, check_weights
from storage.errors import InputError, lacking


def attributed_links(form: Format, text: str, receipt: Receipt, options: FileOptions) -> Links:
    graph = _parsed(form, text, receipt)
    defaults = graph.graph.get("node_default", {})
    nodes = [{**defaults, **attributes} for _, attributes in graph.nodes(data=True)]
    number = {node: index for index, node in enumerate(graph)}
    defaults = graph.graph.get("edge_default", {})
    edges = [(number[u], number[v], {**defaults, **data}) for u, v, data in graph.edges(data=True)]
    receipt.rows_read = len(edges)
    names = _names(form, list(map(str, graph)), nodes, receipt)
    first, second = (np.array([edge[end] for edge in edges], np.int64) for end in (0, 1))
    weights = _weights([data for *_, data in edges], receipt) if options.weighted else None
    properties = node_properties(nodes, receipt)
    return Links(len(names), first, second, weights, names, properties, not graph.is_directed())


def _parsed(form: Format, text: str, receipt: Receipt) -> Any:
    try:
        import networkx
    except ImportError:
        what = f"{receipt.file} is not an edge list but {form.name}, which"
        raise lacking("networkx", "graphs", what) from None
    if form is not GML and "<!ENTITY" in text:
        raise InputError(f"{receipt.file} has XML entity declarations, which are refused.")
    if form is not GML and len(re.findall(r"<graph[\s>]", text)) > 1:
        raise InputError(
            f"{receipt.file} is {form.name} with several or nested graphs. Save one, ungrouped."
        )
    try:
        with warnings.catch_warnings(action="ignore"):
            if form is GML:
                # Published files repeat edges without saying that they may.
                if not re.search(r"\bmultigraph\s+\d", text):
                    text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1", text, count=1)
                return networkx.parse_gml(text.split("\n"), label=None)
            # The text is decoded already, whatever encoding it declares.
            xml = io.BytesIO(re.sub(r"^\s*<\?xml[^>]*>", "", text).encode())
            return networkx.read_gexf(xml) if form is GEXF else networkx.read_graphml(xml)
    except MemoryError:
        raise
    except Exception as error:  # its readers fail in many ways on a faulty file
        raise InputError(
            f"{receipt.file} is not an edge list, nor {form.name} that NetworkX can read ({error})."
            " Mend it, or export its edges as CSV."
        ) from None


def _names(
    form: Format, ids: list[str], nodes: list[dict[str, Any]], receipt: Receipt
) -> list[str]:
    """GML's ids, and those that igraph writes, only count the nodes; an attribute names them."""
    is_counted = form is GML or ids == [f"n{number}" for number in range(len(ids))]
    for attribute in ("label", "name") if form is GML else ("name",) * is_counted:
        names = [tidy(str(node.get(attribute, ""))) for node in nodes]
        if all(names) and len(set(names)) == len(names):
            receipt.column(attribute, "the nodes' names")
            for node in nodes:
                del node[attribute]
            return names
    receipt.column("id", "the nodes' names")
    if all(str(node.get("label")) == name for node, name in zip(nodes, ids, strict=True)):
        for node in nodes:
            node.pop("label", None)
    return list(map(tidy, ids))


def _weights(edges: list[dict[str, Any]], receipt: Receipt) -> Array | None:
    known = list(dict.fromkeys(str(name) for data in edges for name in data))
    named = [known[at] for at in headings.matching(headings.WEIGHT, known)]
    name = min(named, key=lambda each: each.lower() != "weight", default=None)
    for other in known:
        receipt.column(other, "weight" if other == name else "not used, being of edges")
    if name is None:
        return None
    try:
        weights = np.array([data.get(name, 1) for data in edges], float).reshape(len(edges))
    except (TypeError, ValueError):
        raise InputError(
            f"In {receipt.file}, an edge's {name} is not a number."
            " Mend it, or ignore weights with --unweighted."
        ) from None
    check_weights(weights)
    return weights


def node_properties(nodes: Sequence[Mapping[str, Any]], receipt: Receipt) -> dict[str, Array]:
    properties = {}
    for name in dict.fromkeys(name for node in nodes for name in node):
        values = [_plain(node.get(name)) for node in nodes]
        kinds = set(map(type, values)) - {type(None)}
        if not kinds:
            receipt.column(str(name), "not used, having no plain values")
            continue
        if str in kinds:
            values = [value if value is None else str(value) for value in values]
        kind = "text" if str in kinds else "yes/no" if kinds == {bool} else "number"
        receipt.column(str(name), "a property", type=kind, missing=values.count(None))
        if any(node.get(name) in (math.inf, -math.inf) for node in nodes):
            receipt.notes.append(f"{name} is infinite for some nodes, and is missing for those.")
        properties[tidy(str(name))] = np.array(values, object)
    return properties


def _plain(value: Any) -> Any:
    if isinstance(value, str):
        return tidy(value) or None
    return value if isinstance(value, int | float) and abs(value) < math.inf else None
