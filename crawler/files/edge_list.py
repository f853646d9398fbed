"""A graph from an edge list or a saved sparse matrix."""

import re
import unicodedata
import zipfile
from collections import Counter
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from urllib.parse import unquote

import numpy as np
from scipy import io, sparse

from crawler.files.tables import Row, is_number, parse_numbers, split_rows
from crawler.files.text import read_lines
from crawler.graph import IN, OUT, Array, Graph, from_edges, from_matrix
from crawler.notices import notices
from storage.errors import InputError

_FIRST = re.compile(
    r"(source|src|from|tail|origin|start|u|(node|id|vertex)_?[1a])(_?(node)?_?(id)?)"
)
_SECOND = re.compile(r"(target|dst|dest\w*|to|head|end|v|(node|id|vertex)_?[2b])(_?(node)?_?(id)?)")
_WEIGHT = re.compile(r"w|wt|.*weight.*|value|strength|count|rate")
_ATTRIBUTES = re.compile(r'[ \t,;]+"?(\{[^{}]*\})"?\s*$')  # NetworkX's third column
_WEIGHT_ATTRIBUTE = re.compile(r"""['"]weight['"]+: *(?:np\.\w+\()?([^,)}]+)""")
_WHOLE = re.compile(r"-?\d+(\.0+)?|\d(\.\d+)?[eE]\+\d\d?")  # as spreadsheets and numpy write ids
_MOST_ROWS_ABOVE, _ROWS_TO_COMPARE = 10, 300

_Columns = tuple[int, int, int | None]  # of the two ends and of the weight


def read_graph(
    path: Path, *, weighted: bool = True, encoding: str | None = None, directed: bool = False
) -> Graph:
    weighted = weighted and not directed
    if path.suffix == ".npz" or ".mtx" in path.suffixes:
        return _read_matrix(path, weighted, directed)
    lines, attribute_weights = _without_attributes(read_lines(path, encoding))
    if "".join(lines[:5]).lstrip().startswith(("<", "{", "[", "graph [", "*Vertices")):
        raise InputError(f"{path} is not an edge list. Save it with two node names on each line.")
    rows, (first, second, weight) = _layout(split_rows(lines, path), path)
    for row in rows:
        if len(row.cells) <= max(first, second) or not (row.cells[first] and row.cells[second]):
            raise InputError(f"{path}, line {row.line}: an edge needs two nodes. Mend that line.")
    names, ends = _number_nodes([row.cells[column] for column in (first, second) for row in rows])
    weights = None
    if weighted and (weight is not None or attribute_weights):
        weights = _weights(rows, weight, attribute_weights, path)
    graph = from_edges(
        len(names), ends[: len(rows)], ends[len(rows) :], weights, names=names, name=path.name
    )
    if directed:
        return replace(graph, directed=True)
    is_directed = _say_if_directed(ends[: len(rows)], ends[len(rows) :], len(names), path)
    return graph if is_directed else replace(graph, direction=None)


def _read_matrix(path: Path, weighted: bool, directed: bool) -> Graph:
    try:
        if path.suffix == ".npz":
            with np.load(path) as arrays:
                if {"n", "source", "target"} <= set(arrays):
                    ends = arrays["source"], arrays["target"]
                    return from_edges(int(arrays["n"]), *ends, name=path.name, directed=directed)
        matrix = sparse.coo_array(
            sparse.load_npz(path) if path.suffix == ".npz" else io.mmread(path)
        )
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is not a sparse matrix that scipy can read ({error}).") from None
    if directed:
        return from_matrix(matrix, directed=True, name=path.name)
    triangle = (matrix.row <= matrix.col).all() or (matrix.row >= matrix.col).all()
    if triangle and matrix.shape[0] == matrix.shape[1]:
        matrix = matrix.astype(float)
        whole = matrix + matrix.T - sparse.diags_array(matrix.diagonal())
        return from_matrix(whole, weighted=weighted, name=path.name)
    return from_matrix(matrix, weighted=weighted, name=path.name)


def _without_attributes(lines: list[str]) -> tuple[list[str], dict[int, str]]:
    weights = {}
    for index, line in enumerate(lines):
        if "}" in line[-8:] and (found := _ATTRIBUTES.search(line[-10_000:])):
            lines[index] = line[: len(line) - len(found[0])]
            if weight := _WEIGHT_ATTRIBUTE.search(found[1]):
                weights[index + 1] = weight[1].strip()
    return lines, weights


def _layout(rows: list[Row], path: Path) -> tuple[list[Row], _Columns]:
    data, columns = _by_header(rows) or _by_form(rows)
    if not data:
        raise InputError(f"{path} holds no edges. Give a file with two node names on each line.")
    return data, columns


def _by_header(rows: list[Row]) -> tuple[list[Row], _Columns] | None:
    for index, row in enumerate(rows[:_MOST_ROWS_ABOVE]):
        words = [re.sub(r"[\s-]+", "_", cell.lower()) for cell in row.cells]
        first, second, weight = (
            next((column for column, word in enumerate(words) if pattern.fullmatch(word)), None)
            for pattern in (_FIRST, _SECOND, _WEIGHT)
        )
        if first is not None and second is not None:
            # Repeats of the header come from files that were joined.
            data = [later for later in rows[index + 1 :] if later.cells != row.cells]
            # "u v" and "start end" can be nodes too, and then other edges name them.
            if not any({row.cells[first], row.cells[second]} & {*later.cells} for later in data):
                return data, (first, second, weight)
    return None


def _by_form(rows: list[Row]) -> tuple[list[Row], _Columns]:
    """Opening rows are a title or header if their numbers or their length are unlike the rest's."""
    forms = [tuple(map(is_number, row.cells)) for row in rows[:_ROWS_TO_COMPARE]]
    usual = Counter(reversed(forms)).most_common(1)[0][0] if forms else ()
    above = min(forms.index(usual), _MOST_ROWS_ABOVE) if forms else 0
    names_vary = len({form[:2] for form in forms[above:] if len(form) == len(usual)}) > 1
    for index, form in enumerate(forms[:above]):
        same_ends = len(form) > 1 and form[:2] == usual[:2]
        # A row that may be a faulty edge is kept, so that it is reported and not dropped.
        if (same_ends and any(usual[:2])) or (names_vary and form[2:] == usual[2:]):
            above = index
            break
    return rows[above:], (0, 1, 2 if usual[2:3] == (True,) else None)


def _number_nodes(cells: list[str]) -> tuple[list[str], Array]:
    """Numbers follow the names' order, so the order of the lines does not change a walk."""
    distinct = dict.fromkeys(cells)
    if all(map(_WHOLE.fullmatch, distinct)):
        plain = {
            cell: cell if cell.isdigit() else f"{Decimal(cell).normalize():f}" for cell in distinct
        }
        names = sorted(set(plain.values()), key=lambda name: (len(name), name))
    else:
        plain = {
            cell: unicodedata.normalize("NFC", unquote(cell, errors="backslashreplace"))
            for cell in distinct
        }
        names = sorted(set(plain.values()))
    number = {name: index for index, name in enumerate(names)}
    return names, np.fromiter((number[plain[cell]] for cell in cells), np.int64, len(cells))


def _weights(
    rows: list[Row], column: int | None, attributes: dict[int, str], path: Path
) -> Array | None:
    if column is None:
        cells = [attributes.get(row.line, "1") for row in rows]
    else:
        cells = [row.cells[column] if column < len(row.cells) else "" for row in rows]
    weights = np.array(parse_numbers(cells, [row.line for row in rows], path))
    for index in np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))[:1]:
        kind = "negative" if weights[index] < 0 else "not finite"
        raise InputError(
            f"{path}, line {rows[index].line}: the weight {cells[index]} is {kind}."
            " Mend it, or ignore weights with --unweighted."
        )
    return None if (weights == 1).all() else weights


def _say_if_directed(first: Array, second: Array, size: int, path: Path) -> bool:
    """True if some edges are listed both ways and some one way, which only a directed list does."""
    proper = first != second
    direction = from_edges(size, first[proper], second[proper]).direction
    one_way, both = int(np.sum(direction == OUT)), int(np.sum(direction == OUT | IN)) // 2
    if one_way and both:
        notices.warning(
            f"{path.name} is directed: {one_way:,} edges go one way and {both:,} both ways."
            " It is symmetrised, so a link in either direction is an edge."
        )
    elif one_way and not ((first <= second).all() or (first >= second).all()):
        notices.warning(f"{path.name} is read as undirected: each edge is symmetrised.")
    return bool(one_way and both)
