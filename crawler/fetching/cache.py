"""Every page of a run, each fetched once however many walkers want it."""

import asyncio
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from crawler.fetching.journal import Ledger
from crawler.fetching.recording import Names, make_record
from crawler.sources.base import Missing, Moved, Page, Reading, Source
from crawler.web.client import MOST_REDIRECTS, Http, Web
from crawler.web.hosts import LOOPBACK
from crawler.web.limiter import Limiter
from crawler.web.reply import BrokenReadError
from storage.errors import InputError
from storage.records import NO_NODE, Key, PageRecord, PageTable, Snapshot

_AS_IF_BANNED = ("private", "broken", "missing")
_SUSPICIOUS_ABSENCES = 8
_FEW_CONNECTIONS = 4
_CHAINS_PER_BATCH = 2
_ROUND_TRIP_SECONDS = 0.3


class Pages(dict[int, PageRecord]):
    """Records by id. Those from the run file stay in columns until they are needed."""

    def __init__(self, tables: Sequence[PageTable]) -> None:
        super().__init__()
        self._tables = tables
        self._stored: dict[int, int] = {}
        for number, table in enumerate(tables):
            places = range(number, len(table) * len(tables), len(tables))
            self._stored.update(zip(table.columns["id"], places, strict=True))

    def __missing__(self, index: int) -> PageRecord:
        row, number = divmod(self._stored.pop(index), len(self._tables))
        record = self[index] = self._tables[number].record(row)
        return record

    def lacking(self, ids: Iterable[int]) -> list[int]:
        return [index for index in ids if index not in self and index not in self._stored]

    def count(self) -> int:
        return len(self) + len(self._stored)


class PageCache:
    def __init__(self, source: Source, web: Web, snapshot: Snapshot, follow_weights: bool) -> None:
        self.source = source
        self.web = web
        self.ledger: Ledger = web.ledger
        self.pages = Pages(snapshot.pages)
        self.names = Names(snapshot.names, source.numbered, self._note_name)
        self.unreported: list[PageRecord] = []  # for whoever keeps the estimates
        self._follow_weights = follow_weights
        self._reading: dict[int, asyncio.Task[None]] = {}
        self._moved: dict[int, int] = {}
        self._last_served: Key | None = None
        self._absences = 0  # since then
        pace = replace(
            LOOPBACK,
            rate=web.politeness.rate or math.inf,
            concurrency=web.politeness.concurrency or 1,
        )
        self._own_pace = Limiter(pace)
        if type(source).recall is not Source.recall:
            for table in snapshot.pages:
                for index, text in zip(
                    table.columns["id"], table.columns["properties"], strict=True
                ):
                    source.recall(self.names.key_of(index), text)

    @property
    def lanes(self) -> int:
        """Batches to read side by side. Small ones cost more, so just enough to fill the rate."""
        source, web = self.source, self.web
        if source.batch_size == 1 or not source.pays_by_request:
            return 1
        if (web.politeness.concurrency or 0) <= _FEW_CONNECTIONS:
            return 1
        return math.ceil(min(web.concurrency / _CHAINS_PER_BATCH, web.rate * _ROUND_TRIP_SECONDS))

    async def need(self, ids: Sequence[int], purpose: str, *, together: bool = False) -> None:
        """Return once all these pages are in `pages`. Unless `together`, deal them into lanes."""
        lanes = 1 if together else self.lanes
        for lane in range(lanes if lanes > 1 else 0):
            self._begin(self.pages.lacking(dict.fromkeys(ids[lane::lanes])), purpose)
        wanted = self.pages.lacking(dict.fromkeys(ids))
        await self._fetch(wanted, purpose)
        for index in self.pages.lacking(wanted):
            await self._follow(index, purpose)

    def put(self, record: PageRecord) -> None:
        self.pages[record.id] = record
        self.ledger.changes.pages.append(record)
        self.unreported.append(record)

    def identity(self, index: int) -> int:
        """The page's proper name, as far as is known."""
        if self.pages.lacking([index]) or self.pages[index].same_as == NO_NODE:
            return index
        return self.pages[index].same_as

    async def settle(self, grace: float | None) -> None:
        """Let the reads under way finish, for at most `grace` seconds."""
        tasks = set(self._reading.values())
        if tasks:
            await asyncio.wait(tasks, timeout=grace)
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    def _note_name(self, index: int, key: Key) -> None:
        self.ledger.changes.names.append((index, key))

    def _begin(self, ids: list[int], purpose: str) -> None:
        fresh = [index for index in ids if index not in self._reading and index not in self._moved]
        for batch in batches(fresh, self.source.batch_size):
            task = asyncio.create_task(self._read(batch, purpose))
            self._reading.update(dict.fromkeys(batch, task))

    async def _fetch(self, ids: list[int], purpose: str) -> None:
        self._begin(ids, purpose)
        for task in dict.fromkeys([self._reading[i] for i in ids if i not in self._moved]):
            # One waiter's cancellation must not cancel a read that others wait for.
            await asyncio.shield(task)

    async def _read(self, batch: list[int], purpose: str) -> None:
        keys = [self.names.key_of(index) for index in batch]
        price = 0 if self.source.pays_by_request else self.source.price(keys)
        http = Http(self.web, purpose, prepaid=price)
        try:
            readings = await self._ask(keys, http, purpose, price)
            await self._confirm_absences(keys, readings)
        except BrokenReadError:
            http.forget()
            raise
        for index, reading in zip(batch, readings, strict=True):
            if isinstance(reading, Moved):
                self._moved[index] = self.names.id_of(reading.to)
            else:
                self._store(index, Missing() if reading is None else reading)
            del self._reading[index]
        http.forget()

    async def _ask(
        self, keys: list[Key], http: Http, purpose: str, price: int
    ) -> Sequence[Reading]:
        if self.source.pays_by_request:
            return await self.source.read_many(keys, http)
        async with self._own_pace.slots:
            if self.web.politeness.rate:
                for _ in range(price):
                    await self._own_pace.turn()
                    await self._own_pace.depart()
            self.ledger.require(price)
            self.ledger.count(purpose, price)
            return await self.source.read_many(keys, http)

    async def _confirm_absences(self, keys: list[Key], readings: Sequence[Reading]) -> None:
        """After a ban every page looks gone, even one that the server gave before."""
        if not self.source.pays_by_request or len(keys) > 1:
            return
        if isinstance(readings[0], Page):
            self._last_served, self._absences = keys[0], 0
        elif isinstance(readings[0], Missing) and readings[0].reason in _AS_IF_BANNED:
            self._absences += 1
        if self._absences >= _SUSPICIOUS_ABSENCES and self._last_served is not None:
            witness, http = self._last_served, Http(self.web, "retries")
            (again,) = await self.source.read_many([witness], http)
            http.forget()
            if isinstance(again, Missing):
                raise BrokenReadError(
                    f"The server now refuses every page, even {witness}, which it served before."
                    " It may have blocked the crawl: ask its operators, and lower --rate."
                )
            self._absences = 0

    def _store(self, index: int, reading: Page | Missing) -> None:
        if not isinstance(reading, Page | Missing):
            raise InputError(
                f"{type(self.source).__name__}.read returned a {type(reading).__name__}."
                " Return walkcensus.Page(neighbours), or None for a node that does not exist."
            )
        requests, follow = self.ledger.progress.requests, self._follow_weights
        self.put(make_record(index, reading, self.names, follow_weights=follow, requests=requests))

    async def _follow(self, alias: int, purpose: str) -> None:
        """An alias is a node of its own with its target's list, which keeps the walk reversible."""
        target = alias
        for _ in range(MOST_REDIRECTS):
            target = self._moved[target]
            await self._fetch(self.pages.lacking([target]), purpose)
            if not self.pages.lacking([alias]):
                return
            if not self.pages.lacking([target]):
                self.put(self.pages[target]._replace(id=alias, same_as=self.identity(target)))
                return
        self._store(alias, Missing("redirect_loop"))


def batches(items: list[int], size: int) -> Iterator[list[int]]:
    return (items[first : first + size] for first in range(0, len(items), size))
