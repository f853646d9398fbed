"""Telling a graph file's format, and refusing by name those that cannot be read."""

import re
from pathlib import Path
from typing import NamedTuple

from storage.errors import InputError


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
    """By how the file begins, or else by its name. None for a plain table."""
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
