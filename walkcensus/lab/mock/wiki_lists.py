"""The API's paged lists: rows in the order of MediaWiki's own indexes, 500 to a reply."""

import json
from base64 import urlsafe_b64decode, urlsafe_b64encode
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

from crawler.graph import IN, OUT
from walkcensus.lab.mock.pages import Pages

MOST_ROWS = 500
Row = tuple[list[Any], int, int]  # its place in the order, the page asked about, the other page


class ApiError(Exception):
    """Its arguments are the code and the explanation."""


class Paged:
    """One module's rows. The token names the next row, so edits do not shift the paging."""

    def __init__(self, pages: Pages, params: Mapping[str, str], prefix: str) -> None:
        self._pages = pages
        self.token_name = f"{prefix}continue"
        self.token: str | None = None
        limit = params.get(f"{prefix}limit", "10")
        self._limit = min(int(limit), MOST_ROWS) if limit.isdecimal() else MOST_ROWS
        asked = params.get(f"{prefix}namespace")
        self._namespaces = None if asked is None else asked.split("|")
        try:
            given = params.get(self.token_name)
            self._from: list[Any] = list(json.loads(urlsafe_b64decode(given))) if given else []
        except (ValueError, TypeError):
            raise ApiError("badcontinue", "Invalid continue param.") from None

    def take(self, rows: Iterable[Row]) -> list[tuple[int, int]]:
        namespaces, wanted = self._pages.namespaces, self._namespaces
        kept = (
            row
            for row in rows
            if row[0] >= self._from and (wanted is None or str(namespaces.get(row[2], 0)) in wanted)
        )
        taken = list(islice(kept, self._limit + 1))
        if len(taken) > self._limit:
            self.token = urlsafe_b64encode(json.dumps(taken.pop()[0]).encode()).decode()
        return [(page, other) for _, page, other in taken]

    def out_links(self, nodes: Iterable[int]) -> Iterator[Row]:
        pages = self._pages
        for node in sorted(nodes):
            if [node] >= self._from[:1]:
                places: Iterable[list[Any]] = (
                    [node, pages.namespaces.get(o, 0), self._key(o), o]
                    for o in pages.links(node, OUT)
                )
                yield from ((place, node, place[-1]) for place in sorted(places))

    def in_links(self, nodes: Iterable[int], *, redirects_only: bool = False) -> Iterator[Row]:
        for key, node in sorted((self._key(node), node) for node in nodes):
            if [key] >= self._from[:1]:
                others = (
                    self._pages.redirects_to(node)
                    if redirects_only
                    else self._pages.links(node, IN)
                )
                first = bisect_left(others, self._from[1]) if [key] == self._from[:1] else 0
                yield from (([key, other], node, other) for other in others[first:])

    def all_pages(self) -> Iterator[Row]:
        pages = self._pages
        nodes = (
            node
            for node in range(len(pages))
            if pages.exists(node) and node not in pages.namespaces
        )
        for node in sorted(nodes, key=self._key) if pages.wiki.names else nodes:
            yield [self._key(node)], node, node

    def _key(self, node: int) -> str:
        return self._pages.title(node).replace(" ", "_")
