"""A wiki in memory as the MediaWiki source would read it, at the price that it would pay."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from crawler.graph import IN, OUT, Array
from crawler.sources.base import Draws, Page
from crawler.sources.local.source import GraphSource
from crawler.sources.mediawiki import pricing
from crawler.sources.mediawiki.api import IDS_PER_REQUEST
from crawler.sources.mediawiki.pricing import ROWS_PER_REPLY, batch_price, in_links_kept
from crawler.sources.mediawiki.source import WIKI_POPULATION, random_page_ids
from crawler.web.client import Http
from inference.data.arrays import passes, sum_per_list
from storage.records import Key
from walkcensus.lab.models.wiki import NO_TARGET, WikiGraph
from walkcensus.lab.simulation.network import SimulatedNetwork

_ROLES = ("cut", "minor", "is_minor", "owns", "owned")
_REQUESTS_TO_OPEN = 2  # robots.txt and siteinfo
_DRAWN_PROPERTIES = ("bytes", "redirect", "disambiguation")


class SimulatedWiki(SimulatedNetwork):
    def __init__(self, wiki: WikiGraph, hub_limit: int | None) -> None:
        self.wiki = wiki
        self.hub_limit = hub_limit
        self.is_minor = wiki.properties["redirect"]
        has_target = wiki.target != NO_TARGET
        self.redirects = np.bincount(wiki.target[has_target], minlength=len(wiki))
        self.owned = has_target & ~self.is_minor[wiki.target]
        self.owns = np.where(self.is_minor, 0, self.redirects)
        self.minor, self.out_links, self.in_links, self.link_ends = np.zeros((4, len(wiki)), int)
        super().__init__(wiki)
        self.cut = self.in_links > in_links_kept(hub_limit)
        self.lists_hubs = pricing.has_hubs(wiki.statistics["pages"])
        most_linked = np.sort(self.in_links)[-ROWS_PER_REPLY:][0]
        self.known_hub = self.in_links >= max(most_linked, pricing.KNOWN_HUB_LINKS)
        self.known_hub &= self.lists_hubs
        self.columns["degree"] = np.diff(self.first).astype(float)
        self.source = _ModelWikiSource(self)

    def roles(self, ids: Array) -> dict[str, Any]:
        return {name: getattr(self, name)[ids] for name in _ROLES}

    def prices(self, fresh: Array, rounds: Array, length: int) -> Array:
        prices = np.zeros(length, int)
        for index, batch in zip(
            np.unique(rounds), np.split(fresh, np.flatnonzero(np.diff(rounds)) + 1), strict=False
        ):
            for first in range(0, len(batch), IDS_PER_REQUEST):
                prices[index] += self.price(batch[first : first + IDS_PER_REQUEST])
        return prices

    def price(self, batch: Array) -> int:
        batch = np.sort(batch)
        counts = self.out_links, self.in_links, self.redirects, self.is_minor, self.known_hub
        return batch_price(*(each[batch].tolist() for each in counts), hub_limit=self.hub_limit)

    def _lists(self) -> tuple[Array, Array]:
        wiki = self.wiki
        full, lengths = np.diff(wiki.indptr), np.zeros(len(wiki), np.int64)
        slot = np.empty(len(wiki.indices), np.int32)
        parts = [
            (rows, slice(wiki.indptr[rows.start], wiki.indptr[rows.stop])) for rows in passes(full)
        ]
        for rows, entries in parts:
            slot[entries], lengths[rows] = self._slots(rows, entries, full[rows])
        way_back = self._at_far_end(slot)
        first = np.concatenate([[0], np.cumsum(lengths)])
        links = np.empty((first[-1], 2), np.int32)
        for rows, entries in parts:
            kept = slot[entries] >= 0
            place = (np.repeat(first[rows], full[rows]) + slot[entries])[kept]
            links[place, 0], links[place, 1] = wiki.indices[entries][kept], way_back[entries][kept]
        return first, links

    def _slots(self, rows: slice, entries: slice, full: Array) -> tuple[Array, Array]:
        """Each link's place in its list, articles before redirects; -1 beyond a hub's cut."""
        wiki = self.wiki
        assert wiki.direction is not None
        far, direction = wiki.indices[entries], wiki.direction[entries]
        outward, inward = direction & OUT > 0, direction & IN > 0

        def rank(flags: Array) -> tuple[Array, Array]:
            counts = sum_per_list(flags, full).astype(np.int64)
            return np.cumsum(flags) - 1 - np.repeat(np.cumsum(counts) - counts, full), counts

        in_rank, self.in_links[rows] = rank(inward)
        self.out_links[rows] = sum_per_list(outward, full)
        own_redirect = wiki.target[far] == np.repeat(np.arange(rows.start, rows.stop), full)
        seen_inward = own_redirect | (inward & (in_rank < in_links_kept(self.hub_limit)))
        self.link_ends[rows] = 2 * self.out_links[rows] - sum_per_list(outward & seen_inward, full)
        kept, is_minor = outward | seen_inward, self.is_minor[far]
        major_rank, major = rank(kept & ~is_minor)
        minor_rank, self.minor[rows] = rank(kept & is_minor)
        slot = np.where(is_minor, np.repeat(major, full) + minor_rank, major_rank)
        return np.where(kept, slot, -1), major + self.minor[rows]


class _ModelWikiSource(GraphSource):
    kind = "mediawiki"
    noun = "pages"
    population = WIKI_POPULATION
    batch_size = IDS_PER_REQUEST

    def __init__(self, network: SimulatedWiki) -> None:
        super().__init__(network.wiki)
        self._network = network
        self._saved: dict[str, Any] = {}
        self._batches: Iterator[tuple[Array, float]] | None = None

    def price(self, keys: Sequence[Key]) -> int:
        return self._network.price(np.array(keys))

    async def open(self, saved: dict[str, Any], http: Http) -> None:
        """Runs take turns: opening one ends the one before."""
        if not saved.get("opened"):
            for_hubs = self._network.lists_hubs + bool(self._network.known_hub.any())
            _pay(http, _REQUESTS_TO_OPEN + for_hubs)
        saved["opened"] = True
        self._saved, self._batches = saved, None

    async def find(self, names: Sequence[str], http: Http) -> Sequence[Key | None]:
        http.charge(-(-len(names) // IDS_PER_REQUEST))
        if self.graph.names:
            return await super().find(names, http)
        numbers = [name.removeprefix("Page").strip("_ ") for name in names]
        return await super().find([str(int(n) - 1) if n.isdecimal() else n for n in numbers], http)

    async def draw_seeds(self, count: int, random: np.random.Generator, http: Http) -> list[Key]:
        found: dict[Key, None] = {}
        wiki = self._network.wiki
        while len(found) < min(count, len(wiki)):
            http.charge()
            nodes = map(wiki.node_with_id, random_page_ids(random, wiki.statistics["pages"]))
            found |= dict.fromkeys(node for node in nodes if node is not None)
        return list(found)[:count]

    async def draw(self, random: np.random.Generator, http: Http) -> Draws | None:
        size, done = len(self.graph), self._saved.get("batches", 0)
        if done * ROWS_PER_REPLY >= size:
            return None
        # A first reply that holds the whole wiki needs no check.
        _pay(
            http, 1 + (pricing.CHECKS_OF_RANDOM_LIST if not done and size >= ROWS_PER_REPLY else 0)
        )
        if self._batches is None:
            order = self._saved.setdefault("order", int(random.integers(2**63)))
            self._batches = islice(_random_runs(size, np.random.default_rng(order)), done, None)
        self._saved["batches"] = done + 1
        return self._draws(*next(self._batches))

    def listing_price(self, nodes: float, links: float) -> float:
        return pricing.listing_price(nodes, links)

    async def list_nodes(self, http: Http) -> Draws:
        _pay(http, int(pricing.listing_price(len(self.graph), 0)))
        return self._draws(np.arange(len(self.graph)), 1.0)

    async def list_links(self, http: Http) -> Mapping[Key, Page]:
        _pay(http, pricing.links_price(self._network.in_links.tolist()))
        return self._uncut_pages

    async def read_many(self, keys: Sequence[Key], http: Http) -> Sequence[Page]:
        return self._pages(self._network, np.array(keys, int))

    def page(self, node: int) -> Page:
        return self._pages(self._network, np.array([node]))[0]

    def describe(self) -> dict[str, Any]:
        return super().describe() | {
            "hub_limit": self._network.hub_limit,
            "marks_disambiguation": self._network.wiki.marks_disambiguation,
        }

    @cached_property
    def _uncut_pages(self) -> dict[Key, Page]:
        network = self._network
        whole = SimulatedWiki(network.wiki, None) if network.cut.any() else network
        return dict(enumerate(self._pages(whole, np.arange(len(self.graph)))))

    def _draws(self, nodes: Array, share: float) -> Draws:
        keys: Any = nodes
        columns: dict[str, Any] = {n: self.graph.properties[n][nodes] for n in _DRAWN_PROPERTIES}
        return Draws(keys, columns, share=share)

    def _pages(self, network: SimulatedWiki, nodes: Array) -> list[Page]:
        graph, links = self.graph, network.links[:, 0]
        values = zip(*(column[nodes].tolist() for column in graph.properties.values()), strict=True)
        columns = (network.first, network.first[1:], network.link_ends)
        counts = zip(*(column[nodes].tolist() for column in columns), strict=True)
        roles = zip(*(role.tolist() for role in network.roles(nodes).values()), strict=True)
        return [
            Page(
                links[first:end],
                dict(zip(graph.properties, own, strict=True)),
                title=graph.title(node),
                link_ends=link_ends,
                **dict(zip(_ROLES, role, strict=True)),
            )
            for node, own, (first, end, link_ends), role in zip(
                nodes.tolist(), values, counts, roles, strict=True
            )
        ]


def _pay(http: Http, requests: int) -> None:
    """One at a time: work that the budget cuts short has still spent it."""
    for _ in range(requests):
        http.charge()


def _random_runs(size: int, random: np.random.Generator) -> Iterator[tuple[Array, float]]:
    """Each reply's pages and arc, had every page just been given a new `page_random`."""
    seen, order = np.zeros(size, bool), np.empty(0, int)
    covered, passed, at_once = 0.0, 0, 16 * ROWS_PER_REPLY
    for end in range(ROWS_PER_REPLY, size + ROWS_PER_REPLY, ROWS_PER_REPLY):
        while len(order) < min(end, size):
            more = random.choice(size, min(at_once, size), replace=False)
            order, at_once = np.concatenate([order, more[~seen[more]]]), 4 * at_once
            seen[more] = True
        share = 1 - covered
        if end < size:
            # The arc ends at the first page of the next reply: an order statistic of the rest.
            share = pricing.summable(share * random.beta(end + 1 - passed, size - end))
        covered, passed = covered + share, end + 1
        yield order[end - ROWS_PER_REPLY : end], share
