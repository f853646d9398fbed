"""Pajek's .net files.

NetworkX's reader passes over *Edgeslist and *Arcslist, and merges vertices that share a label,
both without a word, so the few kinds of line are read here.
"""

import re
from typing import Any

import numpy as np

from crawler.files.attributed_graphs import node_properties
from crawler.files.edge_list import parse_weights
from crawler.files.links import FileOptions, Links, check_size
from crawler.files.names import tidy
from crawler.files.receipts import Receipt, shortened
from storage.errors import InputError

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
