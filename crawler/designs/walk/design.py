"""The walkers in lock step, a round at a time, until a limit is reached."""

import asyncio
import math
from array import array
from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from crawler.designs.walk.neighbourhood import describe_neighbourhoods
from crawler.designs.walk.prefetch import Prefetcher
from crawler.designs.walk.sweep import read_the_rest
from crawler.designs.walk.walker import Walker, restore_walkers
from crawler.fetching.cache import PageCache
from crawler.randomness import step_draws
from crawler.settings import Limits, Settings
from storage.records import NO_NODE, Snapshot

NARROW_CHECKS = 3  # stopping at the first narrow interval would select the lucky ones
STALL_STEPS = 1_000_000
_DRAWS_AT_ONCE = 4096
_ROUNDS_BETWEEN_PAUSES = 64


def checkpoints() -> Iterator[int]:
    """The rounds at which to ask whether the run is done: a fixed share apart, so cheap in all."""
    rounds = 4
    while True:
        yield rounds
        rounds = math.ceil(rounds * 1.07)


class Walk:
    def __init__(self, cache: PageCache, settings: Settings, snapshot: Snapshot) -> None:
        self.cache = cache
        self.settings = settings
        self.visited = array("q", snapshot.visited.tobytes())
        self.refused = array("q", snapshot.refused.tobytes())
        self._tried = np.empty(0, np.int64)  # distinct ids: a set would take ten times the memory
        self._noted = 0

    async def run(self, starts: list[int], limits: Limits, is_narrow: Callable[[], bool]) -> str:
        """Walk on, and return why it stopped. Raises NoMoreRequests at the end of the budget."""
        settings, count = self.settings, self.settings.walkers
        progress = self.cache.ledger.progress
        walkers = restore_walkers(
            self.cache.pages,
            starts,
            self.visited,
            self.refused,
            backtracks=settings.method == "paper",
        )
        last_step = limits.steps or math.inf
        due = (rounds for rounds in checkpoints() if rounds > progress.checked_round)
        checkpoint, draws = next(due), self._draws()
        prefetcher = Prefetcher(self.cache, walkers, settings.seed, len(self.visited), last_step)
        pages, last_news = self.cache.pages.count(), len(self.visited)
        try:
            while True:
                steps = len(self.visited)
                if steps >= checkpoint * count:
                    if reason := await self._check(starts, limits, is_narrow):
                        return reason
                    progress.checked_round, checkpoint = checkpoint, next(due)
                if steps >= last_step:
                    return "steps"
                if steps // count % _ROUNDS_BETWEEN_PAUSES == 0:
                    await asyncio.sleep(0)  # rounds over cached pages never wait of themselves
                    if self.cache.pages.count() > pages:
                        pages, last_news = self.cache.pages.count(), steps
                    elif limits.steps is None and steps - last_news > STALL_STEPS:
                        return "stalled"
                prefetcher.walk_reached(steps)
                first = steps % count
                await self._round(
                    walkers[first : int(min(count, first + last_step - steps))], draws
                )
        finally:
            await prefetcher.recall()

    def cache_hit_share(self) -> float:
        """The share of steps that needed no new page."""
        seeded = len(self.cache.ledger.state["starts"]["seeds"]) + self.settings.walkers
        return min(max(1 - (self.cache.pages.count() - seeded) / max(len(self.visited), 1), 0), 1)

    def _draws(self) -> Iterator[float]:
        step = len(self.visited)
        while True:
            yield from step_draws(self.settings.seed, step, _DRAWS_AT_ONCE).tolist()
            step += _DRAWS_AT_ONCE

    async def _round(self, walkers: list[Walker], draws: Iterator[float]) -> None:
        cache, settings = self.cache, self.settings
        proposed = [walker.propose(next(draws)) for walker in walkers]
        if cache.pages.lacking(proposed):
            await cache.need(proposed, "walk")
        refused = [w.move(cache.pages[target]) for w, target in zip(walkers, proposed, strict=True)]
        visited = [walker.page.id for walker in walkers]
        if settings.neighbours:
            await describe_neighbourhoods(cache, visited, settings.neighbours, settings.seed)
        self.visited.extend(visited)
        self.refused.extend(refused)
        cache.ledger.changes.visited += visited
        cache.ledger.changes.refused += refused

    async def _check(
        self, starts: list[int], limits: Limits, is_narrow: Callable[[], bool]
    ) -> str | None:
        # The paper's formulas gain from every step, so a walk of a set length is walked in full.
        if not (self.settings.method == "paper" and limits.steps) and await self._is_complete(
            starts
        ):
            return "complete"
        if limits.precision:
            progress = self.cache.ledger.progress
            progress.narrow_checks = progress.narrow_checks + 1 if is_narrow() else 0
            if progress.narrow_checks >= NARROW_CHECKS:
                return "precision"
        return None

    async def _is_complete(self, starts: list[int]) -> bool:
        news = starts, self.visited[self._noted :], self.refused[self._noted :]
        tried = np.sort(np.concatenate([self._tried, *news]))
        self._tried = tried[np.diff(tried, prepend=NO_NODE) > 0]
        self._noted = len(self.visited)
        if len(self.visited) < 2 * len(self._tried):
            return False
        entered = chain(starts, self.visited)
        members = await read_the_rest(self.cache, entered, set(self._tried.tolist()))
        if members and self.settings.neighbours:
            # All of them are in the cache by now, so these means can be exact too.
            await describe_neighbourhoods(self.cache, members, None, self.settings.seed)
        return bool(members)
