"""Every page of a run, each fetched once however many walkers want it."""

import asyncio
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

from crawler.fetching.journal import Journal
from crawler.fetching.reader import NodeNumbers, Reader, make_record
from crawler.frames import Page
from crawler.sources.base import Archive, Missing, Moved, Source
from crawler.web.client import MOST_REDIRECTS
from crawler.web.session import Web
from storage.errors import InputError
from storage.records import NO_NODE, OK, Key, PageRecord, PageTable, Snapshot
from storage.texts import Revision

PAGES_PER_TABLE = 10_000
MANY_LINKS = 20_000_000  # below this, the room saved is not worth the time


class HeldPages(Mapping[int, PageRecord]):
    """The pages that a run has read, by id.

    In a long run only recent pages are records. The rest lie in columns, to save room.
    """

    def __init__(self, tables: Sequence[PageTable]) -> None:
        self._tables: list[PageTable] = []
        self._places: dict[int, int] = {}  # table · 2³² + row, or -1 while it is in no table
        self._recent: dict[int, PageRecord] = {}
        self._written: list[PageRecord] = []
        self._links = sum(int(table.lengths.sum()) for table in tables)
        for table in tables:
            self._add_table(table)

    def __getitem__(self, index: int) -> PageRecord:
        record = self._recent.get(index)
        if record is None:
            table, row = divmod(self._places[index], 2**32)
            record = self._recent[index] = self._tables[table].record(row)
        return record

    def __setitem__(self, index: int, record: PageRecord) -> None:
        self._recent[index], self._places[index] = record, -1
        self._written.append(record)
        self._links += record.length
        if len(self._written) >= PAGES_PER_TABLE and self._links > MANY_LINKS:
            self._add_table(PageTable(self._written))
            self._recent, self._written = {}, []

    def __iter__(self) -> Iterator[int]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def lacking(self, ids: Iterable[int]) -> list[int]:
        return [index for index in ids if index not in self._places]

    def count(self) -> int:
        return len(self)

    def _add_table(self, table: PageTable) -> None:
        first = len(self._tables) * 2**32
        self._places.update(zip(table.columns["id"], range(first, first + len(table)), strict=True))
        self._tables.append(table)
        table.compact()


_FEW_CONNECTIONS = 4
_CHAINS_PER_BATCH = 2
_ROUND_TRIP_SECONDS = 0.3


class PageCache:
    def __init__(self, source: Source, web: Web, journal: Journal, snapshot: Snapshot) -> None:
        self.source = source
        self.web = web
        self.journal = journal
        self.archive: Archive | None = None  # once text or history is asked of the source
        self.pages = HeldPages(snapshot.pages)
        self.names = NodeNumbers(snapshot.names, source.numbered, journal.add_name)
        self.reader = Reader(source, web, self._read_before)
        self._reading: dict[int, asyncio.Task[None]] = {}
        self._moved: dict[int, int] = {}
        self._asked_again: set[int] = set()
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
        self.journal.add_page(record)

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
        self._reading.clear()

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
        readings = await self.reader.read([self.names.key_of(index) for index in batch], purpose)
        for index, reading in zip(batch, readings, strict=True):
            if isinstance(reading, Moved):
                self._moved[index] = self.names.id_of(reading.to)
            else:
                self.store(index, Missing() if reading is None else reading)
            del self._reading[index]

    def store(self, index: int, reading: Page | Missing) -> None:
        if not isinstance(reading, Page | Missing):
            raise InputError(
                f"{type(self.source).__name__}.read returned a {type(reading).__name__}."
                " Return walkcensus.Page(neighbours), or None for a node that does not exist."
            )
        state = self.journal.state
        requests, follow = state.traffic.requests, state.settings.method == "paper"
        self.put(make_record(index, reading, self.names, follow_weights=follow, requests=requests))
        if isinstance(reading, Page) and state.content.text is not False:
            self.keep_text(index, reading.text)

    def keep_text(self, index: int, text: str | Revision | None) -> None:
        if isinstance(text, str | Revision):
            self.journal.texts.add(index, Revision(text) if isinstance(text, str) else text)
        elif text is not None:
            raise InputError(f"A Page's text must be a string, not {type(text).__name__}.")

    def _read_before(self) -> Key | None:
        for index in self.journal.visited[:1]:
            if self.pages[index].status == OK:
                return self.names.key_of(self.identity(index))
        return None

    async def _follow(self, alias: int, purpose: str) -> None:
        """An alias is a node of its own with its target's list, which keeps the walk reversible."""
        target, hops = alias, 0
        while self.pages.lacking([alias]):
            if not self.pages.lacking([target]):
                self.put(self.pages[target]._replace(id=alias, same_as=self.identity(target)))
            elif target not in self._moved:
                await self._fetch([target], purpose)
            elif hops == MOST_REDIRECTS:
                self.store(alias, Missing("redirect_loop"))
            else:
                target, hops = self._moved[target], hops + 1
                if target == alias and alias not in self._asked_again:
                    # A redirect that leads back may only have set a cookie.
                    self._asked_again.add(alias)
                    del self._moved[alias]


def batches(items: list[int], size: int) -> Iterator[list[int]]:
    return (items[first : first + size] for first in range(0, len(items), size))
