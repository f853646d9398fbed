"""The served graph, with the edits, moves and deletions made since it was loaded."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from crawler.graph import IN, OUT
from walkcensus.lab.models.wiki import NO_TARGET, WikiGraph


class Pages:
    """Nodes are numbered from 0, in the order of their page ids."""

    def __init__(self, wiki: WikiGraph) -> None:
        self.wiki = wiki
        self.gone: set[int] = set()  # links to these are red
        self.private: set[int] = set()  # the JSON APIs list these but do not show them
        self.namespaces: dict[int, int] = {}
        self.categories: dict[str, set[int]] = {}
        self._moved: dict[int, str] = {}
        self._edited: dict[tuple[int, int], list[int]] = {}

    def __len__(self) -> int:
        return len(self.wiki)

    def exists(self, node: int) -> bool:
        return 0 <= node < len(self.wiki) and node not in self.gone

    def title(self, node: int) -> str:
        return self._moved.get(node) or self.wiki.title(node).replace("_", " ")

    def node_of(self, title: str) -> int | None:
        moved = [node for node, new in self._moved.items() if new == title]
        digits = title.removeprefix("Page ")
        numbered = int(digits) - 1 if digits.isascii() and digits.isdigit() else None
        node = moved[0] if moved else self._by_title.get(title) if self.wiki.names else numbered
        return (
            node
            if node is not None and 0 <= node < len(self) and self.title(node) == title
            else None
        )

    def value(self, node: int, name: str) -> int:
        return int(self.wiki.properties[name][node])

    def target(self, node: int) -> int | None:
        target = int(self.wiki.target[node])
        return None if target == NO_TARGET else target

    def links(self, node: int, direction: int) -> list[int]:
        """In order of node. Out-links may be red; a page that is gone links to nothing."""
        found = self._edited.get((node, direction))
        if found is None:
            row, ways = self.wiki.row(node), self.wiki.direction
            assert ways is not None
            found = self.wiki.indices[row][ways[row] & direction > 0].tolist()
        return (
            [other for other in found if other not in self.gone]
            if direction == IN and self.gone
            else found
        )

    def redirects_to(self, node: int) -> list[int]:
        linking = np.array(self.links(node, IN), int)
        found: list[int] = linking[self.wiki.target[linking] == node].tolist()
        return found

    def edit(self, node: int, *, add: Iterable[int] = (), remove: Iterable[int] = ()) -> None:
        for others, change in ((add, set.add), (remove, set.discard)):
            for other in others:
                for end, direction, far in ((node, OUT, other), (other, IN, node)):
                    links = set(self.links(end, direction))
                    change(links, far)
                    self._edited[end, direction] = sorted(links)

    def move(self, node: int, title: str) -> None:
        self._moved[node] = title

    @cached_property
    def _by_title(self) -> dict[str, int]:
        return {name.replace("_", " "): node for node, name in enumerate(self.wiki.names or [])}
