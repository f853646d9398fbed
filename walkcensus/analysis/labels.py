"""A user's labels, matched to the nodes of a run."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from crawler.files.names import tidy
from crawler.files.tables import is_number
from crawler.sources.mediawiki.titles import title_in
from crawler.sources.site.urls import normalise
from inference.data.arrays import Array
from storage.errors import InputError
from storage.state import Network
from walkcensus.analysis.caution import Caution
from walkcensus.analysis.label_files import (
    BY_ID,
    BY_TITLE,
    LabelFile,
    read_label_file,
    typed_values,
)

SHEET_MARK = "wc1:"  # how each cell of a sheet's column `draw` begins
_GUARD = re.compile(r"^'(?=[=+\-@])")  # what `export` adds for spreadsheets
_WHOLE = re.compile(r"(-?\d+)\.0+")  # as pandas writes ids in a column with gaps


@dataclass(frozen=True)
class Labelled:
    values: dict[str, Array]  # one for each node: floats with NaN, or text with None
    flags: set[str]  # those that hold yes or no
    receipts: list[dict[str, Any]]
    cautions: list[Caution]


@dataclass(frozen=True)
class Sheet:
    """A file that `sample` wrote, by the cells of its column `draw`."""

    columns: dict[str, dict[str, Any]]  # property: draw: value, where there is one
    titles: dict[str, str]
    receipt: dict[str, Any]
    cautions: list[Caution]


@dataclass(frozen=True)
class _Match:
    """Rows and nodes by the number of their name. A node that no row names has -1."""

    column: int
    names: list[str]
    of_row: Array
    of_node: Array

    @property
    def is_found(self) -> Array:
        return np.isin(self.of_row, self.of_node)


def match_labels(
    paths: Sequence[Path],
    network: Network,
    names_of: Callable[[str], Sequence[Any]],
    taken: Collection[str],
    encoding: str | None = None,
) -> Labelled:
    """`names_of("title")` and `names_of("key")` list the distinct nodes; `taken` names are stored.

    Files that share a column add up, and must agree about a node that both label.
    """
    files = [read_label_file(path, encoding) for path in paths]
    spelled = cache(lambda by: _node_names(names_of(by), network.kind))
    matches = [_best_match(file, network, spelled) for file in files]
    for file, match in zip(files, matches, strict=True):
        file.choose_labels([match.column], taken)
        if not file.labels:
            raise InputError(
                f"{file.path} has only columns that the run has already. Rename yours."
            )
    values, flags = {}, set()
    has_label = [np.zeros(len(file.body), bool) for file in files]
    for name in dict.fromkeys(name for file in files for name in file.labels):
        having = [index for index, file in enumerate(files) if name in file.labels]
        typed = typed_values(name, [files[index] for index in having])
        kinds = {type(value) for each in typed for value in each}
        merged: Array = np.full(len(matches[0].of_node), None)
        for index, each in zip(having, typed, strict=True):
            _add(merged, name, files[index], matches[index], each)
            has_label[index] |= np.array([value is not None for value in each])
        values[name] = merged if str in kinds else merged.astype(float)
        if bool in kinds:
            flags.add(name)
    receipts = list(map(_receipt, files, matches, has_label))
    return Labelled(values, flags, receipts, [each for file in files for each in file.cautions])


def read_sheet(path: Path, encoding: str | None, skip: Collection[str]) -> Sheet | None:
    """None for any other label file."""
    file = read_label_file(path, encoding)
    draws = file.cells(file.header.index("draw")) if "draw" in file.header else []
    if not any(cell.startswith(SHEET_MARK) for cell in draws):
        return None
    own = [
        file.header.index(name) for name in ("title", "url", "key", "draw") if name in file.header
    ]
    file.record(own[-1], "the node")
    file.choose_labels(own, skip)
    columns = {
        name: _by_name(draws, typed_values(name, [file])[0], name, file) for name in file.labels
    }
    titles = file.cells(own[0])
    return Sheet(
        columns, dict(zip(draws, titles, strict=True)), file.receipt.to_dict(), file.cautions
    )


def plain_name(name: str, kind: str) -> str:
    """One spelling for a node as a file names it and as the run does."""
    name = _GUARD.sub("", name)
    if kind == "site":
        return name
    return tidy(title_in(name) if kind == "mediawiki" else name)


def _loose(name: str, kind: str) -> str:
    if kind == "site":
        return normalise(name) or name
    whole = _WHOLE.fullmatch(name)
    return whole[1] if whole else tidy(unquote(name).replace("_", " "))


def _node_names(names: Sequence[Any], kind: str) -> list[str]:
    # A wiki has normalised its titles, and there may be a million of them.
    if kind == "mediawiki":
        return list(map(str, names))
    return [plain_name(str(name), kind) for name in names]


def _best_match(file: LabelFile, network: Network, spelled: Callable[[str], list[str]]) -> _Match:
    """By the first column that names the nodes about as well as any other does."""
    # In a graph file `id` is the user's own name for a node, and only `key` is our number.
    of_id = "title" if network.kind == "edges" else "key"
    ways = dict.fromkeys(BY_TITLE, "title") | {"key": "key"} | dict.fromkeys(BY_ID, of_id)
    candidates = {file.header.index(name): by for name, by in ways.items() if name in file.header}
    candidates = candidates or {_first_column(file): "title"}
    tried = [_match(file, at, spelled(by), network.kind) for at, by in candidates.items()]
    found = [int(match.is_found.sum()) for match in tried]
    best = next(match for match, n in zip(tried, found, strict=True) if 2 * n >= max(found))
    if "key" in file.header:
        # A spreadsheet spoils titles such as 007, and two nodes may share one; keys are safe.
        by_key = tried[list(candidates).index(file.header.index("key"))]
        both = np.flatnonzero((by_key.of_node >= 0) & (best.of_node >= 0))
        title_of_key = best.of_row[np.unique(by_key.of_row, return_index=True)[1]]
        agrees = title_of_key[by_key.of_node[both]] == best.of_node[both]
        if by_key.is_found.sum() >= max(found) and len(both) and agrees.mean() > 0.9:
            best = by_key
    file.record(best.column, f"the node's {'key' if candidates[best.column] == 'key' else 'name'}")
    if candidates[best.column] == "title":
        file.cautions += _naming_doubts(file, best, network)
    return best


def _first_column(file: LabelFile) -> int:
    """An unnamed one that counts the rows is pandas' or R's, if names and a label follow it."""
    used = [column for column in range(len(file.header)) if any(file.cells(column))]
    cells = file.cells(used[0])
    counts = any(cells == list(map(str, range(start, start + len(cells)))) for start in (0, 1))
    if file.header[used[0]] or not counts or len(used) < 3:
        return used[0]
    following = file.cells(used[1])
    if len(set(following)) == len(following) and not all(map(is_number, following)):
        return used[1]
    raise InputError(
        f"In {file.path}, the nodes may be named by the first column, which has no heading, or by"
        f" {file.headings[used[1]]!r}. Call the right one `title`."
    )


def _match(file: LabelFile, column: int, nodes: list[str], kind: str) -> _Match:
    cells = file.cells(column)
    known = set(cells).intersection(nodes)
    plain = {c: c if c in known else plain_name(c, kind) for c in dict.fromkeys(cells)}
    if file.header[column] in ("key", *BY_ID) and kind == "mediawiki":
        plain = {cell: cell if cell in known else _loose(cell, kind) for cell in plain}
    if kind != "mediawiki" and (unknown := set(plain.values()).difference(nodes)):
        # A name that fits no node as it stands may be another spelling of one, and of one only.
        alike: dict[str, set[str]] = {}
        for node in nodes:
            alike.setdefault(_loose(node, kind), set()).add(node)
        named = set(plain.values())
        for cell, name in plain.items():
            others = alike.get(_loose(name, kind), set()) if name in unknown else set()
            if len(others) == 1 and others.isdisjoint(named):
                (plain[cell],) = others
    number = {name: index for index, name in enumerate(dict.fromkeys(plain.values()))}
    of_row = np.array([number[plain[cell]] for cell in cells], np.int64)
    of_node = np.array([number.get(node, -1) for node in nodes], np.int64)
    return _Match(column, list(number), of_row, of_node)


def _naming_doubts(file: LabelFile, match: _Match, network: Network) -> Iterable[Caution]:
    shared = np.flatnonzero(np.bincount(match.of_node[match.of_node >= 0]) > 1)
    if len(shared):
        yield Caution(
            "label_name_shared",
            f"Several nodes are called {match.names[shared[0]]!r}, and each gets the labels that"
            f" {file.path.name} gives that name. Name them in a column `key` to tell them apart.",
            serious=False,
        )
    is_matrix_market = any("Matrix Market" in each["format"] for each in network.receipts)
    if is_matrix_market and "0" not in match.names:
        yield Caution(
            "label_numbering",
            f"{file.path.name} has no node 0, but the nodes of a matrix are numbered from 0: row 1"
            " of the Matrix Market file is node 0. If your ids start at 1, subtract 1.",
            serious=False,
        )


def _by_name(names: Sequence[str], values: list[Any], name: str, file: LabelFile) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for node, value, row in zip(names, values, file.body, strict=True):
        if node and value is not None and found.setdefault(node, value) != value:
            raise _conflict(file, row.line, node, name)
    return found


def _add(merged: Array, name: str, file: LabelFile, match: _Match, values: list[Any]) -> None:
    known = _by_name([match.names[number] for number in match.of_row], values, name, file)
    by_number = np.array([known.get(each) for each in match.names], object)
    for node in np.flatnonzero(match.of_node >= 0).tolist():
        number = match.of_node[node]
        if (value := by_number[number]) is not None:
            if merged[node] not in (None, value):
                row = file.body[int(np.argmax(match.of_row == number))]
                raise _conflict(file, row.line, match.names[number], name)
            merged[node] = value


def _conflict(file: LabelFile, line: int, node: str, name: str) -> InputError:
    return InputError(
        f"{file.path}, line {line}: {node!r} already has another {name}. Keep one of them."
    )


def _receipt(file: LabelFile, match: _Match, has_label: Array) -> dict[str, Any]:
    is_found = match.is_found
    example = None if is_found.all() else file.body[int(np.argmin(is_found))].cell(match.column)
    if len(match.of_node) and not is_found.any():
        raise InputError(
            f"No row of {file.path} names a visited page: its column"
            f" {file.headings[match.column] or match.column + 1!r} begins with {example!r}."
            " Call the column of names `title`, or `key` for keys; `export` lists both."
        )
    matched = len(np.unique(match.of_row[is_found & has_label]))
    return file.receipt.to_dict(
        rows_matched=matched,
        rows_unmatched=int((~is_found).sum()),
        rows_unused=int(is_found.sum()) - matched,
        unmatched_example=example,
    )
