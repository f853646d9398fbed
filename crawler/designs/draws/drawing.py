"""Drawing and listing nodes, and what the draws so far say about the price of going on."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from crawler.fetching.cache import PageCache
from crawler.fetching.recording import plain_value
from crawler.randomness import stream
from crawler.sources.base import Draws, Page
from crawler.web.client import Http
from storage.errors import InputError
from storage.observations import DrawBatch
from storage.records import Key

PURPOSE = "draws"
_ALL = 1 - 1e-9


class Drawing:
    def __init__(self, cache: PageCache) -> None:
        self._cache = cache
        self._journal = cache.journal
        self._seed = cache.journal.state.settings.seed
        self.count = sum(len(batch.ids) for batch in self._journal.draws)
        self._distinct = {i for b in self._journal.draws if b.share is None for i in b.ids.tolist()}
        self.share = sum(batch.share or 0 for batch in self._journal.draws)

    @property
    def has_all(self) -> bool:
        return self.share >= _ALL

    @property
    def nodes(self) -> float:
        """A rough count, for planning alone."""
        return self.count / self.share if self.share else math.inf

    @property
    def only_repeats(self) -> bool:
        """Whether draws that may repeat a node have had each one three times, on average."""
        return bool(self.count and not self.share) and self.count > 3 * len(self._distinct) + 50

    def price_of_the_rest(self) -> float:
        """The requests for every node not yet drawn, by drawing on or by a listing."""
        return min(self._price_by_drawing(), self._price_by_listing())

    async def draw(self) -> bool:
        """One more batch. False if the source has none."""
        source, web = self._cache.source, self._cache.web
        http, before = Http(web, PURPOSE), web.traffic.requests
        web.budget.require()
        drawn = await source.draw(stream(self._seed, f"draws {len(self._journal.draws)}"), http)
        http.forget()
        if isinstance(drawn, str | int):
            drawn = [drawn]
        if drawn is not None and not isinstance(drawn, Draws):
            drawn = Draws(list(drawn))
        if drawn is None or not (len(drawn.keys) or drawn.share):
            return False
        self._add(drawn)
        if web.traffic.requests == before and http.last_reply is None:
            await self._cache.reader.pay(http, 1)  # it asked by means of its own
        return True

    async def draw_the_rest(self) -> None:
        while not self.has_all and self._price_by_drawing() <= self._price_by_listing():
            if not await self.draw():
                return
        if not self.has_all:
            http = Http(self._cache.web, PURPOSE)
            self._add_the_rest(await self._cache.source.list_nodes(http))
            http.forget()

    async def list_links(self) -> None:
        """Read every node, in place of whatever was read of it before."""
        http = Http(self._cache.web, "listing")
        pages = await self._cache.source.list_links(http)
        for key, page in pages.items():
            self._cache.store(self._cache.names.id_of(key), page)
        self._add_the_rest(_as_draws(pages))
        http.forget()

    def _price_by_drawing(self) -> float:
        batches = len(self._journal.draws)
        return batches * (1 - self.share) / self.share if self.share else math.inf

    def _price_by_listing(self) -> float:
        return self._cache.source.listing_price(self.nodes, 0) if self.share else math.inf

    def _ids(self) -> list[int]:
        return [index for batch in self._journal.draws for index in batch.ids.tolist()]

    def _add_the_rest(self, listed: Draws) -> None:
        """A listing, less the nodes drawn already and shuffled, is the last batch of draws."""
        rows = np.flatnonzero(~np.isin(self._ids_of(listed.keys), self._ids()))
        order = stream(self._seed, "listing").permutation(rows).tolist()

        def taken(column: Sequence[Any]) -> Any:
            return column[order] if isinstance(column, np.ndarray) else [column[i] for i in order]

        properties = {name: taken(column) for name, column in listed.properties.items()}
        titles = listed.titles and taken(listed.titles)
        self._add(Draws(taken(listed.keys), properties, titles=titles, share=1 - self.share))

    def _add(self, drawn: Draws) -> None:
        columns = {str(name): _stored(column) for name, column in drawn.properties.items()}
        lengths = {len(each) for each in (*columns.values(), drawn.titles or drawn.keys)}
        share_fits = drawn.share is None or -1e-9 <= drawn.share <= 1 + 1e-6 - self.share
        if lengths != {len(drawn.keys)} or not share_fits:
            raise InputError(
                f"{type(self._cache.source).__name__}.draw returned Draws that cannot be used. Give"
                " one title and one value of each property for each key, and shares that add up"
                " to at most 1."
            )
        ids = self._ids_of(drawn.keys)
        self._journal.add_draws(DrawBatch(ids, drawn.titles, columns, drawn.share, time.time()))
        self.count += len(ids)
        self._distinct.update(ids.tolist() if drawn.share is None else ())
        self.share += drawn.share or 0

    def _ids_of(self, keys: Sequence[Key]) -> np.ndarray[Any, Any]:
        names = self._cache.names
        return np.array(keys if names.numbered else [names.id_of(key) for key in keys], np.int64)


def _stored(column: Sequence[Any]) -> Any:
    is_plain = isinstance(column, np.ndarray) and column.dtype.kind in "biu"
    return column if is_plain else [plain_value(value) for value in column]


def _as_draws(pages: Mapping[Key, Page]) -> Draws:
    names = dict.fromkeys(name for page in pages.values() for name in page.properties)
    columns = {name: [page.properties.get(name) for page in pages.values()] for name in names}
    return Draws(list(pages), columns, titles=[page.title or "" for page in pages.values()])
