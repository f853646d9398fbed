"""A wiki in memory as the MediaWiki source would read it, at the price that it would pay."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from crawler.frames import Draws, Page
from crawler.graph import IN, OUT, Array
from crawler.sources.local.source import GraphSource
from crawler.sources.mediawiki import pricing
from crawler.sources.mediawiki.api import IDS_PER_REQUEST
from crawler.sources.mediawiki.pricing import ROWS_PER_REPLY, batch_price, in_links_kept
from crawler.sources.mediawiki.source import random_page_ids
from crawler.web.client import Http
from inference.data.arrays import passes, sum_per_list
from storage.arcs import TIED_SPAN, Arc
from storage.records import Key
from walkcensus.lab.models.wiki import NO_TARGET, WikiGraph
from walkcensus.lab.simulation.archive import SimulatedArchive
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
    batch_size = IDS_PER_REQUEST

    def __init__(self, network: SimulatedWiki) -> None:
        super().__init__(network.wiki)
        self._network = network
        self._saved: dict[str, Any] = {}
        self._lists: list[tuple[Array, Array]] = []  # the nodes by page_random, and their numbers
        self._with_text = False

    def price(self, keys: Sequence[Key]) -> int:
        return self._network.price(np.array(keys))

    async def open(self, saved: dict[str, Any], http: Http) -> None:
        """Runs take turns: opening one ends the one before."""
        if not saved.get("opened"):
            for_hubs = self._network.lists_hubs + bool(self._network.known_hub.any())
            _pay(http, _REQUESTS_TO_OPEN + for_hubs)
        saved["opened"] = True
        self._saved, self._lists, self._with_text = saved, [], False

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
        if "order" in self._saved:
            return None
        is_whole = len(self.graph) <= ROWS_PER_REPLY  # and then the reply needs no check
        _pay(http, 2 - is_whole)
        self._saved["order"], start = int(random.integers(2**63)), round(random.random(), 12)
        if is_whole:
            drawn = self._draws(random.permutation(len(self.graph)), 1.0)
            return replace(drawn, arc=Arc(start, start + 1))
        return self._on(Arc(start, 1), random)

    async def draw_arc(self, arc: Arc, random: np.random.Generator, http: Http) -> Draws | None:
        _pay(http, 1)
        return self._on(arc, random)

    def listing_price(self, nodes: float, links: float) -> float:
        return pricing.listing_price(nodes, links)

    async def list_nodes(self, http: Http) -> Draws:
        lanes = np.array_split(self._network.in_links, pricing.lanes(len(self.graph), False))
        _pay(http, sum(-(-len(lane) // ROWS_PER_REPLY) for lane in lanes))
        return self._draws(np.arange(len(self.graph)), 1.0)

    async def list_links(self, http: Http) -> Mapping[Key, Page]:
        lanes = np.array_split(self._network.in_links, pricing.lanes(len(self.graph), True))
        _pay(http, sum(pricing.links_price(lane.tolist()) for lane in lanes))
        return self._uncut_pages

    async def read_many(self, keys: Sequence[Key], http: Http) -> Sequence[Page]:
        pages = self._pages(self._network, np.array(keys, int))
        for key, page in zip(keys, pages, strict=True) if self._with_text else ():
            page.text = None if page.is_minor else self._archive.latest(int(key))
        return pages

    async def open_archive(self, http: Http, *, with_pages: bool) -> SimulatedArchive:
        self._with_text = with_pages
        return self._archive

    def page(self, node: int) -> Page:
        return self._pages(self._network, np.array([node]))[0]

    def describe(self) -> dict[str, Any]:
        return super().describe() | {
            "population": {"members": "main-namespace pages", "includes": "redirects"},
            "hub_limit": self._network.hub_limit,
            "marks_disambiguation": self._network.wiki.marks_disambiguation,
        }

    @cached_property
    def _archive(self) -> SimulatedArchive:
        return SimulatedArchive(self._network.wiki.texts)

    @cached_property
    def _uncut_pages(self) -> dict[Key, Page]:
        network = self._network
        whole = SimulatedWiki(network.wiki, None) if network.cut.any() else network
        return dict(enumerate(self._pages(whole, np.arange(len(self.graph)))))

    def _on(self, arc: Arc, random: np.random.Generator) -> Draws:
        self._lists = self._lists or _random_lists(self._network.wiki, self._saved["order"])
        nodes, places = self._lists[random.integers(len(self._lists))]
        pile = int(places.searchsorted(0, "right"))
        if arc.tied:
            nodes = np.sort(nodes[:pile])
            places, pile = nodes / TIED_SPAN, 0
        first, last = np.maximum(places.searchsorted(arc[:2]), pile)
        if last - first > ROWS_PER_REPLY:
            last = first + ROWS_PER_REPLY
            arc = arc._replace(end=places.item(last))
        drawn = self._draws(random.permutation(nodes[first:last]), pricing.share_of(arc))
        return replace(drawn, arc=arc)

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


def _random_lists(wiki: WikiGraph, seed: int) -> list[tuple[Array, Array]]:
    """Each run meets the wiki as if every page had just been numbered afresh."""
    random = np.random.default_rng(seed)
    numberings = [wiki.numbering.numbers(len(wiki), random)]
    if wiki.numbering.changing:
        numberings.append(wiki.numbering.changed(numberings[0], random))
    orders = [np.argsort(numbers) for numbers in numberings]
    return [(order, numbers[order]) for order, numbers in zip(orders, numberings, strict=True)]
