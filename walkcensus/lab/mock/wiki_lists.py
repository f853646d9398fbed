"""The API's paged lists: rows in the order of MediaWiki's own indexes, 500 to a reply."""

import json
import random
import re
from base64 import urlsafe_b64decode, urlsafe_b64encode
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, islice
from typing import Any

import numpy as np

from crawler.graph import IN, OUT
from walkcensus.lab.mock.pages import Pages
from walkcensus.lab.models.numbering import Numbering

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
        self.this_token = params.get(self.token_name)
        self._limit = _limit(params.get(f"{prefix}limit", "10"))
        self._range = [params.get(prefix + end, "").replace(" ", "_") for end in ("from", "to")]
        asked = params.get(f"{prefix}namespace", "0" if prefix in ("ap", "gap") else None)
        self._namespaces = None if asked is None else asked.split("|")
        try:
            given = self.this_token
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
                    [node, pages.namespace(o), pages.sort_key(o), o] for o in pages.links(node, OUT)
                )
                yield from ((place, node, place[-1]) for place in sorted(places))

    def in_links(self, nodes: Iterable[int], *, redirects_only: bool = False) -> Iterator[Row]:
        pages = self._pages
        for *target, node in sorted((pages.namespace(n), pages.sort_key(n), n) for n in nodes):
            if target >= self._from[:2]:
                others = pages.redirects_to(node) if redirects_only else pages.links(node, IN)

                def place(other: int, target: list[Any] = target) -> list[Any]:
                    is_by_namespace = len(self._namespaces or ()) > 1 and not redirects_only
                    return [*target, pages.namespace(other) if is_by_namespace else 0, other]

                others = sorted(others, key=place) if pages.namespaces else others
                first = bisect_left(others, self._from, key=place)
                yield from ((place(other), node, other) for other in islice(others, first, None))

    def rows_to_sort(self, nodes: Iterable[int]) -> int:
        """Current MediaWiki reads all the in-links still to come, to give the next few."""
        pages = self._pages
        left = [n for n in nodes if [pages.namespace(n), pages.sort_key(n)] >= self._from[:2]]
        return int(pages.in_link_counts[left].sum())

    def all_pages(self) -> Iterator[Row]:
        pages, order = self._pages, self._pages.by_title()
        least, most = self._range
        first = bisect_left(order, max(self._from, [least]), key=lambda n: [pages.sort_key(n)])
        for node in islice(order, first, None):
            if most and pages.sort_key(node) > most:
                return
            if pages.exists(node):
                yield [pages.sort_key(node)], node, node


class RandomList:
    """Pages in the order of `page_random`, once round from a random place."""

    def __init__(self, pages: Pages, params: Mapping[str, str], prefix: str) -> None:
        self._pages = pages
        self.token_name = f"{prefix}continue"
        self.token: str | None = None
        self._limit = _limit(params.get(f"{prefix}limit", "1"))
        self._namespaces = params.get(f"{prefix}namespace", "").split("|")
        self._kind = params.get(f"{prefix}filterredir", "nonredirects")
        anywhere = f"{random.random():.12f}"
        self.this_token = params.get(self.token_name, f"{anywhere}|{anywhere}|0|0")
        if not re.fullmatch(r"0\.[0-9]+\|0\.[0-9]+\|[0-9]+\|[01]", self.this_token):
            raise ApiError("badcontinue", "Invalid continue param.")

    def take(self) -> list[int]:
        pages, origin = self._pages, self.this_token.partition("|")[0]
        taken = list(islice(filter(self._is_wanted, self._circle()), self._limit + 1))
        if len(taken) > self._limit:
            node = taken.pop()
            number = pages.page_random.item(node)  # like PHP, it writes a small one as 1e-05
            self.token = f"{origin}|{number}|{pages.wiki.page_id(node)}|{number < float(origin):d}"
        return taken

    def _circle(self) -> Iterator[int]:
        pages, order = self._pages, self._pages.by_page_random
        origin, number, page_id, wrapped = map(float, self.this_token.split("|"))
        first, end = (
            bisect_left(order, at, key=lambda n: (pages.page_random[n], pages.wiki.page_id(n)))
            for at in ((number, page_id), (origin, 0))
        )
        return map(int, order[first:end] if wrapped else chain(order[first:], order[:end]))

    def _is_wanted(self, node: int) -> bool:
        pages = self._pages
        kind = "redirects" if pages.value(node, "redirect") else "nonredirects"
        is_inside = self._namespaces == [""] or str(pages.namespace(node)) in self._namespaces
        return pages.exists(node) and is_inside and self._kind in ("all", kind)


def renumber(pages: Pages, nodes: Iterable[int], seed: int = 0) -> None:
    """Give these pages a new `page_random`, as MediaWiki 1.43 may when one is touched."""
    chosen = list(nodes)
    pages.page_random[chosen] = Numbering().numbers(len(chosen), np.random.default_rng(seed))
    vars(pages).pop("by_page_random", None)


def most_linked(pages: Pages, limit: str) -> list[int]:
    """As in miser mode, from a list that was stored earlier."""
    counts = pages.in_link_counts
    top = np.argsort(-counts, kind="stable")[: _limit(limit)]
    found: list[int] = top[counts[top] > 1].tolist()
    return found


def _limit(given: str) -> int:
    return min(int(given), MOST_ROWS) if given.isdecimal() else MOST_ROWS
