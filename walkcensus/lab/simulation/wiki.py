"""A model wiki as the MediaWiki source would list it, at the price that it would pay."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from crawler.graph import IN, OUT, Array
from crawler.sources.base import Page
from crawler.sources.local.source import GraphSource
from crawler.sources.mediawiki.api import IDS_PER_REQUEST
from crawler.sources.mediawiki.pricing import batch_price, in_links_kept
from crawler.sources.mediawiki.source import WIKI_POPULATION, random_page_ids
from crawler.web.client import Http
from inference.data.arrays import passes, sum_per_list
from storage.records import Key
from walkcensus.lab.models.wiki import NO_TARGET, WikiGraph
from walkcensus.lab.simulation.network import SimulatedNetwork


class SimulatedWiki(SimulatedNetwork):
    def __init__(self, wiki: WikiGraph, hub_limit: int | None) -> None:
        self.wiki = wiki
        self.hub_limit = hub_limit
        self.owned = wiki.target != NO_TARGET
        self.owns = np.bincount(wiki.target[self.owned], minlength=len(wiki))
        self.minor, self.out_links, self.in_links = np.zeros((3, len(wiki)), np.int64)
        super().__init__(wiki)
        self.cut = self.in_links > in_links_kept(hub_limit)
        self.columns["degree"] = np.diff(self.first).astype(float)
        self.source = _ModelWikiSource(self)

    def roles(self, ids: Array) -> dict[str, Any]:
        roles = {name: getattr(self, name)[ids] for name in ("cut", "minor", "owns", "owned")}
        return roles | {"is_minor": roles["owned"]}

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
        counts = self.out_links, self.in_links, self.owns, self.owned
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
        target = wiki.target[far]
        own_redirect = target == np.repeat(np.arange(rows.start, rows.stop), full)
        kept = outward | own_redirect | (in_rank < in_links_kept(self.hub_limit))
        major_rank, major = rank(kept & (target == NO_TARGET))
        minor_rank, self.minor[rows] = rank(kept & (target != NO_TARGET))
        slot = np.where(target == NO_TARGET, major_rank, np.repeat(major, full) + minor_rank)
        return np.where(kept, slot, -1), major + self.minor[rows]


class _ModelWikiSource(GraphSource):
    kind = "mediawiki"
    noun = "pages"
    population = WIKI_POPULATION
    batch_size = IDS_PER_REQUEST

    def __init__(self, network: SimulatedWiki) -> None:
        super().__init__(network.wiki)
        self._network = network

    def price(self, keys: Sequence[Key]) -> int:
        return self._network.price(np.array(keys))

    async def open(self, saved: dict[str, Any], http: Http) -> None:
        http.charge()

    async def find(self, names: Sequence[str], http: Http) -> Sequence[Key | None]:
        http.charge(-(-len(names) // IDS_PER_REQUEST))
        numbers = [name.removeprefix("Page").strip("_ ") for name in names]
        return await super().find([str(int(n) - 1) if n.isdecimal() else n for n in numbers], http)

    async def draw_seeds(self, count: int, random: np.random.Generator, http: Http) -> list[Key]:
        found: dict[Key, None] = {}
        size = len(self.graph)
        while len(found) < min(count, size):
            http.charge()
            found |= dict.fromkeys(i - 1 for i in random_page_ids(random, size) if i <= size)
        return list(found)[:count]

    def page(self, node: int) -> Page:
        network = self._network
        roles = {name: value.item() for name, value in network.roles(np.array(node)).items()}
        properties = {name: values[node] for name, values in self.graph.properties.items()}
        listed = network.links[network.first[node] : network.first[node + 1], 0]
        return Page(listed, properties, title=self.graph.title(node), **roles)

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"hub_limit": self._network.hub_limit}
