"""The API's paged lists: rows in the order of MediaWiki's own indexes, 500 to a reply."""

import json
import random
import re
from base64 import urlsafe_b64decode, urlsafe_b64encode
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

from crawler.graph import IN, Array
from walkcensus.lab.mock.pages import ServedPages
from walkcensus.lab.models.wiki import Numbering

MOST_ROWS = 500


class Block(NamedTuple):
    """The rows that belong to one page that was asked about, in the order of the wiki's index."""

    page: int
    others: list[int]
    place: Callable[[int], list[Any]]  # of one of the others, in the whole order


class ApiError(Exception):
    """Its arguments are the code and the explanation."""


class Paged:
    """One module's rows. The token names the next row, so edits do not shift the paging."""

    def __init__(self, pages: ServedPages, params: Mapping[str, str], prefix: str) -> None:
        self._pages = pages
        self.token_name = f"{prefix}continue"
        self.token: str | None = None
        self.this_token = params.get(self.token_name)
        self._limit = _limit(params.get(f"{prefix}limit", "10"))
        self._range = [params.get(prefix + end, "").replace(" ", "_") for end in ("from", "to")]
        asked = params.get(f"{prefix}namespace", "0" if prefix in ("ap", "gap") else None)
        self._namespaces = None if asked is None else _numbers(asked)
        try:
            given = self.this_token
            self._from: list[Any] = list(json.loads(urlsafe_b64decode(given))) if given else []
        except (ValueError, TypeError):
            raise ApiError("badcontinue", "Invalid continue param.") from None

    def take(self, blocks: Iterable[Block]) -> list[tuple[int, list[int]]]:
        """Each page with those of its rows that fit the reply."""
        taken: list[tuple[int, list[int]]] = []
        room = self._limit
        for page, others, place in blocks:
            first = bisect_left(others, self._from, key=place) if self._from and not taken else 0
            rows: list[int] = []
            while len(rows) <= room and first < len(others):
                part, first = others[first : first + room + 1], first + room + 1
                rows += self._pages.of_namespaces(part, self._namespaces)
            if rows[:room]:
                taken.append((page, rows[:room]))
            if len(rows) > room:
                self.token = urlsafe_b64encode(json.dumps(place(rows[room])).encode()).decode()
                break
            room -= len(rows)
        return taken

    def out_links(self, nodes: Iterable[int]) -> Iterator[Block]:
        pages = self._pages

        def place(node: int, other: int) -> list[Any]:
            return [node, pages.namespace(other), pages.sort_key(other), other]

        for node in sorted(nodes):
            if [node] >= self._from[:1]:
                yield Block(node, pages.out_links_by_title(node), partial(place, node))

    def in_links(self, nodes: Iterable[int], *, redirects_only: bool = False) -> Iterator[Block]:
        pages = self._pages
        is_by_namespace = len(self._namespaces or ()) > 1 and not redirects_only

        def place(node: int, other: int) -> list[Any]:
            return [*target(node), pages.namespace(other) if is_by_namespace else 0, other]

        def target(node: int) -> list[Any]:
            return [pages.namespace(node), pages.sort_key(node)]

        ordered = pages.in_title_order(list(nodes))
        for node in ordered[bisect_left(ordered, self._from[:2], key=target) :]:
            if others := pages.redirects_to(node) if redirects_only else pages.links(node, IN):
                own = partial(place, node)
                yield Block(node, sorted(others, key=own) if is_by_namespace else others, own)

    def all_pages(self) -> list[Block]:
        pages, order, (least, most) = self._pages, self._pages.by_title(), self._range
        first = bisect_left(order, max(self._from, [least]), key=lambda n: [pages.sort_key(n)])
        end = bisect_right(order, most, key=pages.sort_key) if most else len(order)
        if not pages.namespaces:  # or any number of them may lie in others
            end = min(end, first + self._limit + 1 + len(pages.gone))
        existing = [node for node in order[first:end] if node not in pages.gone]
        return [Block(0, existing, lambda node: [pages.sort_key(node)])]


class RandomList:
    """Pages in the order of `page_random`, once round from a random place."""

    def __init__(self, pages: ServedPages, params: Mapping[str, str], prefix: str) -> None:
        self._pages = pages
        self.token_name = f"{prefix}continue"
        self.token: str | None = None
        self._limit = _limit(params.get(f"{prefix}limit", "1"))
        self._namespaces = _numbers(params.get(f"{prefix}namespace", "")) or None
        self._kind = params.get(f"{prefix}filterredir", "nonredirects")
        anywhere = f"{random.random():.12f}"
        self.this_token = params.get(self.token_name, f"{anywhere}|{anywhere}|0|0")
        if not re.fullmatch(r"0\.[0-9]+\|0\.[0-9]+\|[0-9]+\|[01]", self.this_token):
            raise ApiError("badcontinue", "Invalid continue param.")

    def take(self) -> list[int]:
        pages, written = self._pages, self.this_token.partition("|")[0]
        origin, number, page_id, wrapped = map(float, self.this_token.split("|"))
        # Where pages get new numbers all the time, a request may meet either.
        order = pages.random_orders[crc32(self.this_token.encode()) % len(pages.random_orders)]
        first, past_ties = (order.numbers.searchsorted(number, side) for side in ("left", "right"))
        first += pages.wiki.page_ids[order.nodes[first:past_ties]].searchsorted(page_id)
        end, count = order.numbers.searchsorted(origin), len(pages)
        last = end if wrapped else count + end
        taken: list[int] = []
        while len(taken) <= self._limit and first < last:
            places = np.arange(first, first := min(first + self._limit + 1, last)) % count
            taken += self._wanted(order.nodes[places])
        if len(taken) > self._limit:
            node = taken[self._limit]
            number = order.numbers.item(places[order.nodes[places] == node][0])
            # Like PHP, it writes a small number as 1e-05.
            self.token = f"{written}|{number}|{pages.wiki.page_ids[node]}|{number < origin:d}"
        return taken[: self._limit]

    def _wanted(self, nodes: Array) -> list[int]:
        pages = self._pages
        if self._kind != "all":
            nodes = nodes[pages.wiki.properties["redirect"][nodes] == (self._kind == "redirects")]
        found: list[int] = nodes.tolist()
        found = [node for node in found if node not in pages.gone] if pages.gone else found
        return pages.of_namespaces(found, self._namespaces)


def renumber(pages: ServedPages, nodes: Iterable[int], seed: int = 0) -> None:
    """Give these pages a new `page_random`, as MediaWiki 1.43 may when one is touched."""
    chosen = list(nodes)
    pages.page_random[chosen] = Numbering().numbers(len(chosen), np.random.default_rng(seed))
    vars(pages).pop("random_orders", None)


def most_linked(pages: ServedPages, limit: str) -> list[int]:
    """As in miser mode, from a list that was stored earlier."""
    counts = pages.in_link_counts
    top = np.argsort(-counts, kind="stable")[: _limit(limit)]
    found: list[int] = top[counts[top] > 1].tolist()
    return found


def _numbers(given: str) -> list[int]:
    return [int(each) for each in given.split("|") if each.isdecimal()]


def _limit(given: str) -> int:
    return min(int(given), MOST_ROWS) if given.isdecimal() else MOST_ROWS
