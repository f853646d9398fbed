"""The links in an adjacency matrix: Matrix Market, numpy's .npz, or a table of numbers."""

import io
import re
import zipfile
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import mmread

from crawler.files import headings
from crawler.files.links import FileOptions, Links, check_size, two_readings, two_sides
from crawler.files.names import tidy
from crawler.files.receipts import Receipt
from crawler.files.tables import Row, Table, is_number, parse_numbers, split_row
from crawler.graph import Array, check_weights
from storage.errors import InputError

_SIZE = re.compile(r"%*\s*(\d+)\s+(\d+)\s+(\d+)\s*")
_LARGEST_DOUBTFUL = 3  # an edge list with so few rows can be square too
_TRUTH = {"True": "1", "TRUE": "1", "False": "0", "FALSE": "0"}
_UNNAMED = re.compile(r"[VX]?\d+")


def matrix_market_links(lines: list[str], receipt: Receipt, options: FileOptions) -> Links:
    banner = "%%" + " ".join(lines[0].lstrip("% ").split())
    comments, entries = [], []
    for number, line in enumerate(lines[1:], 2):
        if line.startswith("%") or not line.strip():
            comments.append(line)
            receipt.skip("comments" if line.strip() else "empty", number, line)
        else:
            entries.append(line)
    if "coordinate" in banner.lower():
        # Network Repository puts the size line in a comment.
        sizes = [(line, len(entries) - 1) for line in entries[:1]]
        sizes = [(line, len(entries)) for line in comments] + sizes
        fitting = (s for s, n in sizes if (found := _SIZE.fullmatch(s)) and int(found[3]) == n)
        if (size := next(fitting, None)) is None:
            raise InputError(
                f"{receipt.file} is in Matrix Market format, but no size line gives its rows, its"
                " columns and its number of entries. If it is truncated, download it again; if it"
                " is a plain edge list, delete its first line."
            )
        if size.startswith("%"):
            entries.insert(0, size.lstrip("% "))
    for side in entries[0].split()[:2] if entries else ():
        check_size(int(side) if side.isdecimal() else 0, receipt)
    try:
        matrix = mmread(io.BytesIO("\n".join([banner, *entries, ""]).encode()))
    except (ValueError, OverflowError, RuntimeError) as error:
        raise InputError(
            f"{receipt.file} is not a Matrix Market file that scipy can read ({error}). Mend it."
        ) from None
    receipt.rows_read = len(entries) - 1
    receipt.notes.append("Nodes are named as scipy numbers them, so the file's row 1 is node 0.")
    return matrix_links(matrix, receipt, options, is_symmetric="symmetric" in banner.lower())


def npz_links(receipt: Receipt, options: FileOptions) -> Links:
    try:
        with np.load(receipt.file) as arrays:
            if {"source", "target"} <= set(arrays):
                return _arrays_links(dict(arrays), receipt, options)
        matrix = sparse.load_npz(receipt.file)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{receipt.file} is not a sparse matrix that scipy can read ({error})."
            " Write it with scipy.sparse.save_npz."
        ) from None
    receipt.format, receipt.rows_read = "scipy sparse matrix", matrix.nnz
    return matrix_links(matrix, receipt, options)


def _arrays_links(arrays: dict[str, Array], receipt: Receipt, options: FileOptions) -> Links:
    """Arrays `source` and `target`, and perhaps `n`, `weight`, `title` and nodes' properties."""
    ends = np.array([arrays.pop("source"), arrays.pop("target")])
    size = int(arrays.pop("n", ends.max(initial=-1) + 1))
    check_size(size, receipt)
    if ends.ndim != 2 or ends.dtype.kind not in "iu" or ((ends < 0) | (ends >= size)).any():
        raise InputError(f"In {receipt.file}, source and target must hold numbers below {size:,}.")
    receipt.format, receipt.rows_read = "numpy arrays of links", ends.shape[1]
    links = Links(size, ends[0], ends[1])
    receipt.column("source", "source")
    receipt.column("target", "target")
    for name, values in arrays.items():
        use = "not used"
        if name == "weight" and values.shape == ends[0].shape and options.weighted:
            links.weights, use = values.astype(float), "weight"
        elif name == "title" and values.shape == (size,):
            links.names, use = list(map(str, values.tolist())), "the nodes' names"
        elif name != "weight" and values.shape == (size,) and values.dtype.kind in "biufU":
            links.properties[name], use = values.astype(object), "a property"
        receipt.column(name, use)
    return links


def matrix_links(
    matrix: Any,
    receipt: Receipt,
    options: FileOptions,
    names: tuple[list[str], list[str]] | None = None,
    *,
    is_symmetric: bool = False,
) -> Links:
    """`names` are those of its rows and of its columns."""
    if matrix.ndim != 2 or matrix.dtype.kind == "c":
        raise InputError(f"{receipt.file} holds no real matrix of two dimensions. Give one.")
    entries = sparse.coo_array(sparse.csr_array(matrix, dtype=float))
    entries.eliminate_zeros()
    rows, columns = matrix.shape
    if options.bipartite:
        left, right = names or (list(map(str, range(side))) for side in (rows, columns))
        links = two_sides(left, right, entries.row, entries.col, receipt)
    elif rows != columns:
        raise InputError(
            f"{receipt.file} holds a matrix of {rows:,} rows and {columns:,} columns, and an"
            " adjacency matrix is square. If they are the two sides of a two-mode network, add"
            " --bipartite."
        )
    else:
        links = Links(rows, entries.row, entries.col, None, names and names[0], {}, is_symmetric)
    if options.weighted:
        check_weights(entries.data)
        links.weights = entries.data
    return links


def table_matrix(table: Table, options: FileOptions) -> Links | None:
    """None where the table is no matrix. Its rows and its columns may each have names."""
    rows, receipt = table.rows, table.receipt
    if len(rows) < 2 or headings.ends(rows[0].cells) or options.first_row == "edge":
        return None
    width, top = max(row.width for row in rows[1:20]), rows[0]
    is_narrow = width <= _LARGEST_DOUBTFUL + 1 and len(rows) > width + 1
    if is_narrow and not all(
        _TRUTH.get(cell, cell) in "01" for row in rows[1:] for cell in row.cells[1:]
    ):
        return None
    if all(_TRUTH.keys() >= set(row.cells[1:]) for row in rows[1:]):
        rows = [row._replace(cells=[_TRUTH.get(c, c) for c in row.cells]) for row in rows]
    header, row_names = _margins(rows, width)
    body = rows[1:] if header else rows
    if not header and not row_names and len(rows) == width:
        header = _commented_names(table, width)
    cells = [[row.cell(at) for at in range(bool(row_names), width)] for row in body]
    if any(len(row.cells) > width or row.width < width for row in body) or not cells[0]:
        return None
    if not all(is_number(cell) for cell in {cell for row in cells for cell in row} if cell):
        return None
    flat = [cell or "0" for row in cells for cell in row]
    lines = [row.line for row, each in zip(body, cells, strict=True) for _ in each]
    try:
        values = np.array(parse_numbers(flat, lines, receipt.file)).reshape(len(body), -1)
    except InputError:
        if width > _LARGEST_DOUBTFUL + 1 and len(body) == len(cells[0]):
            raise
        return None
    is_square = len(body) == len(cells[0])
    is_named = bool(header) and sorted(header) == sorted(row_names)
    if is_named:
        values = values[:, [header.index(name) for name in row_names]]
    if not _is_matrix(values, table, by_names=is_named and not all(map(is_number, header))):
        return None
    has_other_names = header and row_names and not is_named
    if has_other_names and not all(map(_UNNAMED.fullmatch, header)) and not options.bipartite:
        raise InputError(
            f"{receipt.file} is not an edge list but a matrix, whose rows and columns have"
            " different names. If they are the sides of a two-mode network, add --bipartite."
        )
    receipt.format = "adjacency matrix" + receipt.format.removeprefix("table")
    receipt.rows_read = len(body)
    if row_names:
        receipt.column(top.cells[0] if top.width == width else "", "the nodes' names", 1)
    left = row_names or (header if is_square else []) or list(map(str, range(len(body))))
    right = left if is_named else header or list(map(str, range(len(cells[0]))))
    if len(set(left)) < len(left):
        raise InputError(f"{receipt.file} is a matrix in which two rows share a name. Rename one.")
    return matrix_links(values, receipt, options, (left, right))


def _commented_names(table: Table, width: int) -> list[str]:
    """numpy writes a header as a comment, and a first name that is a hashtag looks like one."""
    for row in [row for row in table.marked if row.line == table.rows[0].line - 1]:
        text = table.text(row) if table.is_tag(row) else table.text(row).lstrip("#% ")
        names = split_row(row.line, text, table.separator).cells
        if len(set(names)) == len(names) == width:
            return list(map(tidy, names))
    return []


def _margins(rows: list[Row], width: int) -> tuple[list[str], list[str]]:
    """The names above the columns and those before the rows. Either may be absent."""
    top = [tidy(rows[0].cell(at)) for at in range(rows[0].width)]
    firsts = [tidy(row.cell(0)) for row in rows]
    has_words = not all(is_number(cell) for cell in firsts[1:] if cell)
    if len(top) == width - 1:
        return top, firsts[1:]
    if not top[0] and all(top[1:]):
        return top[1:], firsts[1:]
    if top[1:] == firsts[1:] and not is_number(top[0]):
        return top[1:], firsts[1:]
    if not all(is_number(cell) for cell in top[1:] if cell):
        return (top[1:], firsts[1:]) if has_words else (top, [])
    if has_words:
        return [], firsts
    are_ids = len(set(top)) == width and all(cell.isdecimal() for cell in top)
    is_unlike = width > _LARGEST_DOUBTFUL or all("." in cell for cell in rows[1].cells)
    is_header = are_ids and (is_unlike or top == list(map(str, range(width))))
    return (top if is_header and len(rows) == width + 1 else []), []


def _is_matrix(values: Array, table: Table, *, by_names: bool) -> bool:
    rows, columns = values.shape
    is_binary, zeros = bool(np.isin(values, (0, 1)).all()), float(np.mean(values == 0))
    if by_names:
        return True
    if rows != columns:
        # The first two columns of an edge list name its nodes, so they are seldom 0.
        is_sparse = zeros > 0.4 and all(np.mean(values[:, :2] == 0, axis=0) > 0.25)
        return columns > 2 and rows > 2 and (is_binary or is_sparse)
    is_symmetric, is_hollow = bool((values == values.T).all()), not values.diagonal().any()
    is_large = rows > _LARGEST_DOUBTFUL + 1
    if (is_large and (is_symmetric or is_hollow or zeros > 0.3)) or (
        is_symmetric and is_hollow and rows > 2
    ):
        return True
    if rows == 1 or values.tolist() == [[0, 1], [1, 0]]:
        return bool(rows == 2)
    is_odd_list = rows > 2 and bool(zeros) and (is_symmetric or not values[:, 2:].all())
    if is_large or is_hollow or is_binary or is_odd_list:
        raise two_readings(
            table.receipt,
            f"it has {rows} rows of {rows} numbers",
            ("it is an adjacency matrix", "name its rows and columns, or save it as .mtx"),
            ("each row is an edge", "choose its columns, as with --columns 1,2"),
        )
    return False
