"""The walkers: where each starts, how it steps, and the copies that run ahead to fill the cache."""

import asyncio
import copy
import math
import struct
from collections.abc import Mapping, Sequence

import numpy as np

from crawler.fetching.cache import PageCache
from crawler.files.receipts import announce
from crawler.randomness import step_draws, stream
from crawler.sources.site.sitemaps import fetch_seed_names, is_url, read_seed_file
from crawler.web.client import Http
from crawler.web.hosts import origin_of
from storage.errors import InputError
from storage.records import HUB, NO_NODE, WEIGHT, Key, PageRecord
from storage.state import Limits, Seeding, Settings, Starts

_NO_SLOT = -1
_UNPACK_LINK = struct.Struct("<I").unpack_from


class Walker:
    """Its stationary law is proportional to w: the length of a list, or the sum of its weights.

    Unless `backtracks`, it leaves by any link but the one it came by, which keeps that law and
    wastes fewer steps.
    """

    __slots__ = ("_came_by", "_tried", "backtracks", "page")

    def __init__(self, page: PageRecord, *, backtracks: bool, came_from: int = NO_NODE) -> None:
        self.page = page
        self.backtracks = backtracks
        self._came_by = self._tried = _NO_SLOT if came_from == NO_NODE else slot_of(came_from, page)

    def propose(self, draw: float) -> int:
        """The node to try next, for a uniform number in [0, 1)."""
        page = self.page
        length = page.length
        if not length:
            return page.id
        if page.weights:
            running = np.cumsum(np.frombuffer(page.weights, WEIGHT))
            slot = min(int(running.searchsorted(draw * running[-1], "right")), length - 1)
        elif self.backtracks or self._came_by == _NO_SLOT:
            slot = int(draw * length)
        else:
            slot = (self._came_by + 1 + int(draw * (length - 1))) % length
        self._tried = slot
        return link_at(page, slot)

    def move(self, proposed: PageRecord) -> int:
        """Enter the proposed page, or stay and return its id."""
        way_back = slot_of(self.page.id, proposed)
        if way_back == _NO_SLOT:
            self._came_by = self._tried
            return NO_NODE if proposed.id == self.page.id else proposed.id
        self.page, self._came_by = proposed, way_back
        return NO_NODE


def link_at(page: PageRecord, slot: int) -> int:
    link: int = _UNPACK_LINK(page.links, 4 * slot)[0]
    return link


def slot_of(node: int, page: PageRecord) -> int:
    wanted = node.to_bytes(4, "little")
    offset = page.links.find(wanted)
    while offset > 0 and offset % 4:
        offset = page.links.find(wanted, offset + 1)
    return offset // 4


def lists(page: PageRecord, node: int) -> bool:
    return slot_of(node, page) != _NO_SLOT


def restore_walkers(
    pages: Mapping[int, PageRecord],
    starts: Sequence[int],
    visited: Sequence[int],
    refused: Sequence[int],
    *,
    backtracks: bool,
) -> list[Walker]:
    """The visits are the whole state: a walker's last two say where it is and how it came."""
    walkers, count = [], len(starts)
    for index, start in enumerate(starts):
        steps = range(index, len(visited), count)
        here, came_from = start, NO_NODE
        if steps:
            here, came_from = visited[steps[-1]], refused[steps[-1]]
            if came_from == NO_NODE:
                came_from = visited[steps[-2]] if len(steps) > 1 else start
        walkers.append(Walker(pages[here], backtracks=backtracks, came_from=came_from))
    return walkers


_SEEDS_PER_WALKER = 4
_PAPER_SEEDS = 1000
_BUDGET_PER_SEED = 12
_MOST_DRAWS = 20


def plan_seeding(settings: Settings, limits: Limits) -> Seeding:
    wanted = _seeds_wanted(settings, limits)
    if not settings.seeds or is_url(settings.seeds):
        return Seeding(wanted, sitemaps=[settings.seeds] if settings.seeds else None)
    encoding = settings.source_options.get("encoding")
    drawn = read_seed_file(settings.seeds, wanted, settings.seed, encoding)
    for receipt in drawn.receipts:
        announce(receipt)
    if drawn.are_sitemaps:
        return Seeding(wanted, sitemaps=drawn.names, receipts=drawn.receipts)
    return Seeding(wanted, drawn.names, receipts=drawn.receipts)


async def starts_of(cache: PageCache) -> Starts:
    """The run's starts, chosen now if they have not been."""
    state = cache.journal.state
    plan = state.seeding
    if state.starts is None:
        if plan.sitemaps:
            http, start = Http(cache.web, "seeds"), cache.source.start
            origin = origin_of(start) if isinstance(start, str) else None
            plan.names = await fetch_seed_names(
                plan.sitemaps, origin, plan.wanted, state.settings.seed, http, state.source
            )
            plan.sitemaps = None
            http.forget()
        state.starts = await _choose_starts(cache, state.settings, plan.wanted, plan.names)
        plan.names = None
    return state.starts


def _seeds_wanted(settings: Settings, limits: Limits) -> int:
    if settings.pseudotargets is not None:
        return settings.pseudotargets
    if settings.start and not settings.seeds and settings.method == "census":
        return 0
    most = _PAPER_SEEDS if settings.method == "paper" else _SEEDS_PER_WALKER * settings.walkers
    budget = limits.max_requests or (limits.steps if settings.method == "paper" else None)
    return min(most, max(budget // _BUDGET_PER_SEED, settings.walkers)) if budget else most


async def _choose_starts(
    cache: PageCache, settings: Settings, wanted: int, seed_names: list[str] | None
) -> Starts:
    """Depends only on the seed and the network, so after a restart it simply runs again."""
    http, random = Http(cache.web, "seeds"), stream(settings.seed, "seeds")
    named = (
        await _under_proper_names(cache, await named_starts(cache, http)) if settings.start else []
    )
    seeds, skipped = await _read_seeds(cache, wanted, seed_names, random, http)
    if seed_names is not None and wanted and not seeds:
        raise InputError(
            f"None of the {skipped} seeds tried from {settings.seeds} exists and has a link."
            " Check that the file is from this network, or leave --seeds out."
        )
    if not seeds and not named:
        named = await _under_proper_names(cache, await named_starts(cache, http))

    links = [link_at(seed, int(random.random() * seed.length)) for seed in seeds]
    chosen = [] if named else _choose_seeds(seeds, settings, random)
    # The census needs no pseudotargets, so unless asked it reads only those it starts from.
    asked = settings.method == "paper" or settings.seeds or settings.pseudotargets is not None
    used = range(len(seeds)) if asked else chosen
    await cache.need([links[index] for index in used], "pseudotargets" if asked else "seeds")
    reachable = {
        index
        for index in used
        if cache.pages[links[index]].status == HUB
        or lists(cache.pages[links[index]], seeds[index].id)
    }
    starts = [named[walker % len(named)] for walker in range(settings.walkers)] if named else []
    starts += [links[index] if index in reachable else seeds[index].id for index in chosen]
    http.forget()
    pseudotargets = {links[index] for index in reachable if asked}
    if not pseudotargets and settings.method == "paper":
        pseudotargets = set(starts)
    return Starts(starts, [seed.id for seed in seeds], sorted(pseudotargets), skipped)


def _choose_seeds(
    seeds: list[PageRecord], settings: Settings, random: np.random.Generator
) -> list[int]:
    """Each walker picks among its own seeds, by degree: that is nearer to a settled walk."""
    chosen = []
    for walker in range(settings.walkers):
        own = range(walker % len(seeds), len(seeds), settings.walkers)
        running = np.cumsum([seeds[index].length for index in own])
        pick = int(running.searchsorted(random.random() * running[-1], "right"))
        chosen.append(own[0 if settings.method == "paper" else pick])
    return chosen


async def named_starts(cache: PageCache, http: Http) -> list[int]:
    """The nodes of --start, or else the source's own start. Each is read, and must exist."""
    source, names = cache.source, cache.journal.state.settings.start
    if not names and source.start is None:
        raise InputError("This network offers no node to start from. Name one with --start.")
    keys = await source.find_starts(names, http) if names else [source.start]
    ids = [None if key is None else cache.names.id_of(key) for key in keys]
    starts = [index for index in ids if index is not None]
    await cache.need(starts, "seeds")
    for index, name in zip(ids, names or [str(source.start)], strict=True):
        if index is None or not cache.pages[index].live:
            why = "missing" if index is None else cache.pages[index].status.replace("_", " ")
            raise InputError(
                f"The start {name!r} is not part of this network ({why})."
                " Check its spelling, or name another with --start."
            )
    return starts


async def _under_proper_names(cache: PageCache, ids: list[int]) -> list[int]:
    proper = list(map(cache.identity, ids))
    await cache.need(proper, "seeds")
    return [own if cache.pages[own].live else given for own, given in zip(proper, ids, strict=True)]


async def _read_seeds(
    cache: PageCache, wanted: int, names: list[str] | None, random: np.random.Generator, http: Http
) -> tuple[list[PageRecord], int]:
    seeds: list[PageRecord] = []
    tried: set[int] = set()
    skipped = taken = 0
    for attempt in range(_MOST_DRAWS):
        lacking = wanted - len(seeds)
        if not lacking:
            break
        keys: list[Key | None] = []
        if names is None:
            # While every draw has been an isolated node, cast the net wider.
            keys += await cache.source.draw_seeds(
                lacking + (0 if seeds else 8 * attempt), random, http
            )
        elif taken < len(names):
            keys += await cache.source.find(names[taken : taken + lacking], http)
            taken += lacking
        ids = dict.fromkeys(cache.names.id_of(key) for key in keys if key is not None)
        fresh = [index for index in ids if index not in tried]
        if not keys or (names is None and seeds and not fresh):
            break
        tried.update(fresh)
        await cache.need(fresh, "seeds")
        usable = [cache.pages[index] for index in fresh if cache.pages[index].length]
        seeds += usable[:lacking]
        skipped += keys.count(None) + len(fresh) - len(usable)
    return seeds, skipped


_FEWEST_ROUNDS, _MOST_ROUNDS = 16, 1024
_SHARE_OF_WALK = 0.05
_DRAWS_AT_ONCE = 256


def parties(cache: PageCache, walkers: int) -> list[range]:
    """Who runs ahead together. None where one batch a round keeps the allowed connections busy."""
    if cache.source.batch_size == 1:
        count = walkers if cache.web.concurrency > 1 else 0
    else:
        count = min(cache.lanes, walkers) if cache.lanes > 1 else 0
    return [range(first, walkers, count) for first in range(count)]


class Prefetcher:
    """Copies of the walkers that run ahead to fill the cache.

    They read only pages that the walk itself will need, so they cannot change it.
    """

    def __init__(
        self, cache: PageCache, walkers: Sequence[Walker], seed: int, steps: int, last_step: float
    ) -> None:
        self._cache = cache
        self._seed = seed
        self._count = len(walkers)
        self._last_step = last_step
        self._horizon = steps
        self._advanced = asyncio.Event()
        self._tasks = [
            asyncio.create_task(self._run_ahead({i: copy.copy(walkers[i]) for i in party}, steps))
            for party in parties(cache, len(walkers))
        ]

    def walk_reached(self, steps: int) -> None:
        if not self._tasks:
            return
        rounds: float = min(max(steps / self._count * _SHARE_OF_WALK, _FEWEST_ROUNDS), _MOST_ROUNDS)
        # Near the end of a budget, no request may go to a round that will not be finished.
        per_round = self._count * self._cache.source.usual_most_requests
        rounds = min(rounds, self._cache.web.budget.left / per_round)
        self._horizon = int(min(steps + math.floor(rounds) * self._count, self._last_step))
        self._advanced.set()
        self._advanced.clear()

    async def recall(self) -> None:
        for task in self._tasks:
            task.cancel()
        # A read that failed for a copy fails for the walk too, which reports it.
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _run_ahead(self, party: dict[int, Walker], first_step: int) -> None:
        cache, count = self._cache, self._count
        block = first_step - first_step % count
        while True:
            draws = step_draws(self._seed, block, _DRAWS_AT_ONCE * count)
            for offset in range(0, len(draws), count):
                due = [index for index in party if block + offset + index >= first_step]
                while due and block + offset + due[-1] >= self._horizon:
                    await self._advanced.wait()
                proposed = [party[index].propose(draws.item(offset + index)) for index in due]
                if cache.pages.lacking(proposed):
                    await cache.need(proposed, "walk", together=True)
                for index, target in zip(due, proposed, strict=True):
                    party[index].move(cache.pages[target])
            block += len(draws)
