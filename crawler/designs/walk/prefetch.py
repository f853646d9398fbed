"""Copies of the walkers that run ahead to fill the cache, so a slow page holds up no other."""

import asyncio
import copy
import math
from collections.abc import Sequence

from crawler.designs.walk.walker import Walker
from crawler.fetching.cache import PageCache
from crawler.randomness import step_draws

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
    """They read only pages that the walk itself will need, so they cannot change it."""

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
