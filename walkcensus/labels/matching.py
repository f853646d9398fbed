"""Which node each row of a label file names, where the file is no sheet."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from crawler.files.tables import is_number
from inference.arrays import Array
from storage.errors import InputError
from storage.network import Network
from walkcensus.labels.files import BY_ID, BY_TITLE, ROW_NUMBERS, LabelFile, is_summary
from walkcensus.networks.profile import Profile

_GUARD = re.compile(r"^'(?=[=+\-@])")  # what `export` adds for spreadsheets
_MOST_SUMMARIES = 3  # rows at the foot


@dataclass(frozen=True)
class Match:
    """Rows and nodes by the number of their name. A node that no row names has -1."""

    column: int
    names: list[str]
    of_row: Array
    of_node: Array

    @cached_property
    def is_found(self) -> Array:
        return np.isin(self.of_row, self.of_node)

    @cached_property
    def rows(self) -> Array:
        """The first that names each node, or -1."""
        first = np.unique(self.of_row, return_index=True)[1]
        return np.where(self.of_node >= 0, first[self.of_node], -1)


def match_rows(
    file: LabelFile, profile: Profile, spelled: Callable[[str], list[str]], taken: Collection[str]
) -> Match:
    """`spelled("title")` and `spelled("key")` list the nodes. The other columns become labels."""
    # In a graph file `id` is the user's own name for a node, and only `key` is our number.
    of_id = "title" if profile.names_are_the_users else "key"
    ways = dict.fromkeys(BY_TITLE, "title") | {"key": "key"} | dict.fromkeys(BY_ID, of_id)
    named = {file.header.index(name): by for name, by in ways.items() if name in file.header}
    named = named or {_first_column(file): "title"}
    file.skip_summaries(
        [
            row
            for row in file.body[1:][-_MOST_SUMMARIES:]
            if any(is_summary(c) and c not in spelled("title") for c in map(row.cell, {0, *named}))
            and all(row.cell(column) not in spelled(by) for column, by in named.items())
        ]
    )
    tried = {at: _match(file, at, spelled(by), profile) for at, by in named.items()}
    most = max(match.is_found.sum() for match in tried.values())
    likely = [match for match in tried.values() if 2 * match.is_found.sum() >= most]
    best, unused = likely[0], []
    if profile.names_are_the_users and file.header[best.column] not in ("title", "key"):
        rivals = [match for match in likely if named[match.column] == "title"]
        best = _used_by_the_edges(file, rivals, spelled("title"), profile)
        unused = [match.column for match in rivals if match is not best and most]
    if "key" in file.header:
        # A spreadsheet spoils titles such as 007, and two nodes may share one; keys are safe.
        by_key = tried[file.header.index("key")]
        both = np.flatnonzero((by_key.of_node >= 0) & (best.of_node >= 0))
        agrees = best.of_row[by_key.rows[both]] == best.of_node[both]
        if by_key.is_found.sum() >= most and len(both) and agrees.mean() > 0.9:
            best = by_key
    is_key = named.get(best.column) == "key"
    file.record(best.column, f"the node's {'key' if is_key else 'name'}")
    if not is_key:
        _note_naming(file, best, profile.network)
    for column in unused:
        file.record(column, "not used")
    file.choose_labels([best.column, *unused], taken)
    return best


def _used_by_the_edges(
    file: LabelFile, likely: list[Match], nodes: list[str], profile: Profile
) -> Match:
    """Where columns name the nodes differently, only that of the edges has every one of them."""
    rivals = list(likely)
    column = file.header.index("index") if "index" in file.header else 0
    if file.header[column] != "key" and all(column != each.column for each in likely):
        other = _match(file, column, nodes, profile)
        # Row numbers fit numbered nodes by chance, so they count only if they fit better.
        is_better = other.is_found.sum() > max(each.is_found.sum() for each in likely)
        is_whole = bool((other.rows >= 0).all())
        if len(other.names) == len(file.body) and is_whole:
            rivals += [other] * int(is_better or file.header[column] == "index")
    rivals = [each for each in rivals if each.is_found.any()] or likely[:1]
    whole = [each for each in rivals if (each.rows >= 0).all()]
    if all(_agree(each, rivals[0]) for each in rivals[1:]):
        return max(rivals, key=lambda each: int(each.is_found.sum()))
    called = [repr(file.headings[each.column] or each.column + 1) for each in rivals]
    if len(whole) != 1 or file.header[whole[0].column] in ROW_NUMBERS:
        raise InputError(
            f"In {file.path}, the columns {' and '.join(called)} could each name the nodes, and"
            " they disagree. Call the one that the edges use `title`."
        )
    file.note(
        "label_key",
        f"In {file.path.name}, {' and '.join(called)} could each name the nodes."
        f" {file.headings[whole[0].column]!r} is used, as it alone has every node of the run. If"
        " the edges use another, call that `title`.",
    )
    return whole[0]


def _agree(first: Match, second: Match) -> bool:
    both = (first.rows >= 0) & (second.rows >= 0)
    return bool(both.any() and (first.rows == second.rows)[both].all())


def plain_name(name: str, profile: Profile) -> str:
    """One spelling for a node as a file names it and as the run does."""
    return profile.plain_name(_GUARD.sub("", name))


def node_names(names: Sequence[Any], profile: Profile) -> list[str]:
    # A wiki has normalised its titles, and there may be a million of them.
    if profile.titles_are_normal:
        return list(map(str, names))
    return [plain_name(str(name), profile) for name in names]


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


def _match(file: LabelFile, column: int, nodes: list[str], profile: Profile) -> Match:
    cells = file.cells(column)
    known = set(cells).intersection(nodes)
    plain = {c: c if c in known else plain_name(c, profile) for c in dict.fromkeys(cells)}
    if file.header[column] in ("key", *BY_ID) and profile.titles_are_normal:
        plain = {cell: cell if cell in known else profile.loose_name(cell) for cell in plain}
    if not profile.titles_are_normal and (unknown := set(plain.values()).difference(nodes)):
        # A name that fits no node as it stands may be another spelling of one, and of one only.
        alike: dict[str, set[str]] = {}
        for node in nodes:
            alike.setdefault(profile.loose_name(node), set()).add(node)
        named = set(plain.values())
        for cell, name in plain.items():
            others = alike.get(profile.loose_name(name), set()) if name in unknown else set()
            if len(others) == 1 and others.isdisjoint(named):
                (plain[cell],) = others
    number = {name: index for index, name in enumerate(dict.fromkeys(plain.values()))}
    of_row = np.array([number[plain[cell]] for cell in cells], np.int64)
    of_node = np.array([number.get(node, -1) for node in nodes], np.int64)
    return Match(column, list(number), of_row, of_node)


def _note_naming(file: LabelFile, match: Match, network: Network) -> None:
    shared = np.flatnonzero(np.bincount(match.of_node[match.of_node >= 0]) > 1)
    if len(shared):
        file.note(
            "label_name_shared",
            f"Several nodes are called {match.names[shared[0]]!r}, and each gets the labels that"
            f" {file.path.name} gives that name. Name them in a column `key` to tell them apart.",
        )
    is_matrix_market = any("Matrix Market" in each["format"] for each in network.receipts)
    if is_matrix_market and "0" not in match.names:
        file.note(
            "label_numbering",
            f"{file.path.name} has no node 0, but the nodes of a matrix are numbered from 0: row 1"
            " of the Matrix Market file is node 0. If your ids start at 1, subtract 1.",
        )
