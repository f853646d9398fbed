"""The walkers in lock step, a round at a time, until a limit is reached."""

import asyncio
from collections.abc import Iterator
from itertools import chain

import numpy as np

from crawler.designs.base import Design
from crawler.designs.stopping import StoppingRule
from crawler.designs.walk.neighbourhood import describe_neighbourhoods
from crawler.designs.walk.prefetch import Prefetcher
from crawler.designs.walk.seeding import starts_of
from crawler.designs.walk.sweep import may_be_complete, read_the_rest
from crawler.designs.walk.walker import Walker, restore_walkers
from crawler.fetching.cache import PageCache
from crawler.notices import notices
from crawler.randomness import step_draws
from storage.records import NO_NODE

STALL_STEPS = 1_000_000
_DRAWS_AT_ONCE = 4096
_ROUNDS_BETWEEN_PAUSES = 64


class Walk(Design):
    """Independent random walkers (Kion-Crosby and Morozov 2018). It needs nothing but links."""

    def __init__(self, cache: PageCache) -> None:
        super().__init__(cache)
        self._tried = np.empty(0, np.int64)  # distinct ids: a set would take ten times the memory
        self._noted = 0
        self._mention_costs()

    async def run(self, stopping: StoppingRule) -> str:
        starts, count = (await starts_of(self.cache)).walkers, self.settings.walkers
        visited, pages, last_step = self.journal.visited, self.cache.pages, stopping.last_step
        backtracks = self.settings.method == "paper"
        walkers = restore_walkers(
            pages, starts, visited, self.journal.refused, backtracks=backtracks
        )
        # The paper's formulas gain from every step, so a walk of a set length is walked in full.
        may_finish = not (backtracks and stopping.limits.steps)
        prefetcher = Prefetcher(self.cache, walkers, self.settings.seed, len(visited), last_step)
        draws, read, last_news = self._draws(), pages.count(), len(visited)
        try:
            while True:
                steps = len(visited)
                if steps >= stopping.next_check * count:
                    if may_finish and await self._is_complete(starts):
                        return "complete"
                    if stopping.is_precise(steps // count):
                        return "precision"
                if steps >= last_step:
                    return "steps"
                if steps // count % _ROUNDS_BETWEEN_PAUSES == 0:
                    await asyncio.sleep(0)  # rounds over cached pages never wait of themselves
                    if pages.count() > read:
                        read, last_news = pages.count(), steps
                    elif stopping.limits.steps is None and steps - last_news > STALL_STEPS:
                        return "stalled"
                prefetcher.walk_reached(steps)
                first = steps % count
                await self._round(
                    walkers[first : int(min(count, first + last_step - steps))], draws
                )
        finally:
            await prefetcher.recall()

    def _draws(self) -> Iterator[float]:
        step = len(self.journal.visited)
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
        self.journal.add_visits(visited, refused)

    async def _is_complete(self, starts: list[int]) -> bool:
        visited = self.journal.visited
        news = starts, visited[self._noted :], self.journal.refused[self._noted :]
        tried = np.sort(np.concatenate([self._tried, *news]))
        self._tried = tried[np.diff(tried, prepend=NO_NODE) > 0]
        self._noted = len(visited)
        if not may_be_complete(len(visited), len(self._tried)):
            return False
        members = await read_the_rest(self.cache, chain(starts, visited), set(self._tried.tolist()))
        if members and self.settings.neighbours:
            # All of them are in the cache by now, so these means can be exact too.
            await describe_neighbourhoods(self.cache, members, None, self.settings.seed)
        return bool(members)

    def _mention_costs(self) -> None:
        source, most, walkers = self.cache.source, self.settings.neighbours, self.settings.walkers
        if most and source.pays_by_request:
            notices.warning(
                f"--neighbours reads up to {most} more {source.noun} for each one visited, so a"
                f" step costs up to {most + 1} times the requests."
            )
        if (concurrency := self.cache.web.politeness.concurrency or 0) > 2 * walkers:
            notices.warning(
                f"{walkers} walkers cannot keep {concurrency} requests in flight. For more, start"
                " a run with more --walkers."
            )
