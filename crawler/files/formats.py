"""Graph files that are no tables: telling their format, and reading GraphML, GEXF, GML and Pajek.

NetworkX reads all but Pajek. Its reader of that passes over *Edgeslist and *Arcslist, and merges
vertices that share a label, both without a word, so the few kinds of line are read here.
"""

import io
import math
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from crawler.files.edge_list import parse_weights
from crawler.files.headings import WEIGHT, matching
from crawler.files.links import FileOptions, Links, check_size
from crawler.files.names import tidy
from crawler.files.receipts import Receipt, shortened
from crawler.graph import Array, check_weights
from storage.errors import InputError, lacking


class Format(NamedTuple):
    name: str
    suffixes: str
    opening: str  # a pattern for how such a file begins
    conversion: str = ""  # empty if it can be read


def _through_networkx(reader: str) -> str:
    return f"In Python, read it with {reader} and save it with networkx.write_graphml"


def _through_igraph(reader: str) -> str:
    return f"In Python, read it with igraph.Graph.{reader} and save it with write_graphml"


_GEPHI = "Open it in Gephi, and export it as GraphML"
_CYTOSCAPE = "Open it in Cytoscape, and export the network as GraphML"
_PANDAS = "Read its table of edges with pandas, and save that with to_csv"
_XML = r"\s*<(?:[^\0]*?<)??"
_REMARKS = r"(?:\s*[#%][^\n]*\n)*+\s*"

MATRIX_MARKET = Format("Matrix Market", "", r"(?i)\s*%+\s*MatrixMarket")
GRAPHML = Format("GraphML", ".graphml .graphmlz", rf"{_XML}graphml\b")
GEXF = Format("GEXF", ".gexf", rf"{_XML}gexf\b")
GML = Format("GML", ".gml", rf"{_REMARKS}(?:(?:Creator|Version)\b[^\n]*\s*)*graph\s*\[")
PAJEK = Format("Pajek", ".paj", rf"(?i){_REMARKS}\*(vertices|network)\s")
SIF = Format("Cytoscape SIF", ".sif", "")

_BINARY = (
    Format("a walkcensus run file or SQLite", "", "SQLite format 3", "For a run, use `estimate`"),
    Format("Parquet", ".parquet", "PAR1", _PANDAS),
    Format("Arrow or Feather", ".feather .arrow", "ARROW1|FEA1", _PANDAS),
    Format(
        "a Python pickle", ".pkl .pickle .gpickle", "\x80[\x02-\x05]", _through_networkx("pickle")
    ),
    Format("numpy's .npy", ".npy", "\x93NUMPY", "Save it with scipy.sparse.save_npz, or as CSV"),
    Format("MATLAB or HDF5", ".mat .h5", "MATLAB |\x89HDF", "Save it with scipy.io.mmwrite"),
    Format("R's own", ".rds .rdata .rda", "RD[AX][23]\n|X\n\0\0", "In R, save it with write.csv"),
    Format("a Gephi project's", ".gephi", "", _GEPHI),
    Format("a Cytoscape session's", ".cys", "", _CYTOSCAPE),
    Format("graph-tool's", ".gt", "\xe2\x9b\xbe gt", "Save it from graph-tool as .graphml"),
)
_TEXT = (
    MATRIX_MARKET,
    GRAPHML,
    GEXF,
    GML,
    PAJEK,
    SIF,
    Format("XGMML", ".xgmml", rf"{_XML}graph\b[^>]*XGMML", _CYTOSCAPE),
    Format("Cytoscape JSON", ".cyjs .cx .cx2", "", _CYTOSCAPE),
    Format(
        "RDF", ".nt .ttl .rdf", r"@prefix |<\S+> <\S+> .* \.\s", "Convert it to CSV with rdflib"
    ),
    Format("XML", ".xml .gxl", r"\s*<(\?xml|!|\w[^>]*>\s*<)", "Convert it to GraphML or GEXF"),
    Format(
        "JSON",
        ".json .jsonl .ndjson",
        r'\s*(\{\s*"|\[\s*[\[{])',
        _through_networkx("networkx.node_link_graph, or another of json_graph's readers,"),
    ),
    Format(
        "Graphviz DOT",
        ".dot .gv",
        r'(?i)(?:\s*(?://[^\n]*|/\*(?s:.*?)\*/))*+\s*(strict\s+)?(di)?graph\s*("[^"\n]*"|\w+)?\s*\{',
        _through_networkx("networkx.nx_pydot.read_dot"),
    ),
    Format("graph6", ".g6 .graph6", ">>graph6<<", _through_networkx("networkx.read_graph6")),
    Format("sparse6", ".s6 .sparse6", ">>sparse6<<", _through_networkx("networkx.read_sparse6")),
    Format("LEDA", ".gw .leda", rf"{_REMARKS}LEDA\.GRAPH", _through_networkx("networkx.read_leda")),
    Format(
        "NetworkX's adjacency list",
        ".adjlist .multiline_adjlist",
        r"#[^\n]*\n# GMT ",
        _through_networkx("networkx.read_adjlist or read_multiline_adjlist"),
    ),
    Format("UCINET DL", ".dl", r"(?i)\s*dl[\s,]+n[rcm]?\s*=", _through_igraph("Read_DL")),
    Format("LGL", ".lgl", "", _through_igraph("Read_Lgl")),
    Format(
        "DIMACS",
        ".dimacs .col .clq .gr",
        r"(?:c\b[^\n]*\n\s*)*+p\s+[a-z]+\s+\d+\s+\d+",
        "Keep its lines that start with e or a, and add --columns 2,3",
    ),
    Format("METIS", ".metis", "", "Read it with NetworKit, and save it as an edge list"),
    Format("GUESS GDF", ".gdf", r"(?i)\s*nodedef>", _GEPHI),
    Format("Netdraw VNA", ".vna", r"(?i)\s*\*(node|tie) data", _GEPHI),
    Format("Tulip", ".tlp", r"\s*\(tlp\s", _GEPHI),
    Format("Trivial Graph Format", ".tgf", "", "Keep only its lines below the #"),
    Format("Harwell-Boeing", ".hb .rb .rua", "", "Convert it with scipy.io.hb_read and mmwrite"),
)


def refuse_by_name(path: Path) -> None:
    _refuse(path, next((each for each in _BINARY if _is_named(path, each)), None))


def refuse_binary(path: Path, head: bytes) -> None:
    text = head[:100].decode("latin-1")
    _refuse(path, next((each for each in _BINARY if _opens(text, each)), None))


def text_format(path: Path, lines: list[str], *, by_name: bool) -> Format | None:
    """The format of a text file, by how it begins or else by its name. None for a plain table."""
    text = "\n".join(line[:2000] for line in lines[:100]) + "\n"
    found = next((each for each in _TEXT if _opens(text, each)), None)
    found = found or next((each for each in _TEXT if by_name and _is_named(path, each)), None)
    _refuse(path, found)
    return found


def _opens(text: str, form: Format) -> bool:
    return bool(form.opening and re.match(form.opening, text))


def _is_named(path: Path, form: Format) -> bool:
    name = re.sub(r"\.(gz|bz2|xz|zst|zip)$", "", path.name.lower())
    return name.endswith(tuple(form.suffixes.split()))


def _refuse(path: Path, form: Format | None) -> None:
    if form and form.conversion:
        raise InputError(
            f"{path} is not an edge list: its format is {form.name}, which walkcensus does not"
            f" read. {form.conversion}."
        )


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
    naming = ("label", "name") if form is GML else ("name",) if is_counted else ()
    for attribute in naming:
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
    named = [known[at] for at in matching(WEIGHT, known)]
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


_CELL = re.compile(r'"((?:[^"\\]|\\.)*)"(?!\S)|(\S+)')
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_OF_LINKS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
_SHAPES = ("ellipse", "box", "diamond", "triangle", "cross", "empty")


def pajek_links(lines: list[str], receipt: Receipt, options: FileOptions) -> Links:
    vertices = _Vertices(receipt)
    links: list[tuple[int, int, str, bool, int]] = []  # ends, weight, is undirected, line
    section, matrix_row = "", 0
    for number, line in enumerate(lines, 1):
        cells = [quoted or plain for quoted, plain in _CELL.findall(line)]
        try:
            if not cells or line.lstrip().startswith(("%", "#")):
                receipt.skip("comments" if cells else "empty", number, line)
            elif cells[0].startswith("*"):
                is_in_network = section in ("", "*network", "*vertices", *_OF_LINKS)
                if cells[0].lower() == "*vertices" and is_in_network:
                    vertices.declare(*map(int, cells[1:3]))
                elif cells[0].lower() == "*vertices":
                    continue  # of a partition or a vector
                section, matrix_row = cells[0].lower(), 0
            elif section == "*vertices":
                vertices.describe(cells)
            elif section in _OF_LINKS:
                receipt.rows_read += 1
                matrix_row += 1
                links += [
                    (vertices.index(one), vertices.index(other), weight, "edge" in section, number)
                    for one, other, weight in _in_line(section, cells, matrix_row, vertices)
                ]
            else:
                receipt.skip("outside the network's own sections", number, line)
        except (ValueError, TypeError, IndexError) as error:
            raise InputError(
                f"{receipt.file}, line {number}: {shortened(line)!r} does not fit Pajek's"
                f" format ({error}). Mend that line."
            ) from None
    first, second, weights, undirected, at = zip(*links, strict=True) if links else [()] * 5
    return Links(
        vertices.size,
        np.array(first, np.int64),
        np.array(second, np.int64),
        parse_weights(weights, at, receipt) if options.weighted else None,
        vertices.names(),
        node_properties(vertices.attributes(), receipt),
        np.array(undirected, bool),
    )


def _in_line(
    section: str, cells: list[str], row: int, vertices: "_Vertices"
) -> list[tuple[Any, Any, str]]:
    if section == "*matrix":
        if len(cells) != vertices.size - vertices.first_side:
            raise ValueError("a row of the matrix has the wrong length")
        columns = enumerate(cells, vertices.first_side + 1)
        return [(row, column, cell) for column, cell in columns if float(cell)]
    if section.endswith("list"):
        return [(cells[0], other, "1") for other in cells[1:]]
    has_weight = len(cells) > 2 and (_NUMBER.fullmatch(cells[2]) or cells[2] in ("nan", "inf"))
    return [(cells[0], cells[1], cells[2] if has_weight else "1")]


class _Vertices:
    def __init__(self, receipt: Receipt) -> None:
        self.size = self.first_side = 0
        self._receipt = receipt
        self._described: dict[int, dict[str, Any]] = {}

    def declare(self, size: int, first_side: int = 0) -> None:
        if self.size:
            raise ValueError("it begins a second network")
        check_size(size, self._receipt)
        self.size, self.first_side = size, first_side

    def index(self, number: str | int) -> int:
        if not 1 <= int(number) <= self.size:
            raise ValueError(f"there is no vertex {number}")
        return int(number) - 1

    def describe(self, cells: list[str]) -> None:
        """A number, a label, coordinates, a shape, and then pairs of a name and a value."""
        found: dict[str, Any] = {"label": tidy(cells[1])} if len(cells) > 1 else {}
        rest = cells[2:]
        for axis in "xyz":
            if rest and _NUMBER.fullmatch(rest[0]):
                found[axis] = float(rest.pop(0))
        if len(rest) % 2 or (rest and rest[0] in _SHAPES):
            found["shape"] = rest.pop(0)
        for name, value in zip(rest[::2], rest[1::2], strict=False):
            found[name] = float(value) if _NUMBER.fullmatch(value) else value
        self._described[self.index(cells[0])] = found

    def names(self) -> list[str]:
        numbers = [str(index + 1) for index in range(self.size)]
        labels = [self._described.get(i, {}).get("label") or n for i, n in enumerate(numbers)]
        if len(set(labels)) < len(labels):
            self._receipt.notes.append("Some vertices share a label, so all go by their numbers.")
            return numbers
        for each in self._described.values():
            each.pop("label", None)
        return labels

    def attributes(self) -> list[dict[str, Any]]:
        nodes = [self._described.get(index, {}) for index in range(self.size)]
        for index, node in enumerate(nodes if self.first_side else ()):
            node["side"] = "left" if index < self.first_side else "right"
        # NetworkX places every vertex at 0, 0 and makes it an ellipse.
        for name in ("x", "y", "z", "shape"):
            if len({node.get(name) for node in nodes}) == 1:
                for node in nodes:
                    node.pop(name, None)
        return nodes
