"""One host's rate limit, shared by everything that asks it."""

import asyncio
import math
import time
from collections import deque
from contextlib import AbstractAsyncContextManager, nullcontext
from dataclasses import replace

from crawler.web.hosts import Pace
from crawler.web.shared_limit import SharedLimit

# Requests bunch a little on their way, and the server's count is the one that matters.
_MARGIN = 1.025


class Limiter:
    """Spaces requests evenly, and lets no second hold more than the rate."""

    def __init__(self, pace: Pace, shared: SharedLimit | None = None) -> None:
        self.shared = shared
        self.pace = pace
        self.slots = asyncio.Semaphore(pace.concurrency)
        self.paused_until = 0.0  # by the wall clock, so that it outlives the process
        self._queue = asyncio.Lock()
        self._next = 0.0
        self._recent: deque[float] = deque()  # when the latest requests were written
        self.slow_to(pace.rate)

    @property
    def is_awaited(self) -> bool:
        return self._queue.locked() or self.slots.locked()

    def slow_to(self, rate: float) -> None:
        self.rate = min(rate, self.pace.rate)
        self._gap = _MARGIN / self.rate
        per_second = math.ceil(self.rate) if math.isfinite(self.rate) else 1
        self._window = per_second * self._gap
        self._recent = deque(self._recent, maxlen=per_second)
        if self._recent:
            self._next = max(self._next, self._recent[-1] + self._gap)

    def cap(self, rate: float) -> None:
        """Lower the rate for good, whatever `slow_to` is given later."""
        self.pace = replace(self.pace, rate=min(rate, self.pace.rate))
        self.slow_to(self.rate)

    def pause(self, seconds: float) -> None:
        self.paused_until = max(self.paused_until, time.time() + seconds)
        if self.shared:
            self.shared.pause_until(self.paused_until)

    def among_processes(self) -> AbstractAsyncContextManager[None]:
        return self.shared.turn(self._gap) if self.shared else nullcontext()

    async def turn(self) -> None:
        async with self._queue:
            while (wait := self._wait()) > 0:
                await asyncio.sleep(min(wait, 1.0))
            # A late wake-up is made good, or timers would eat into the allowed rate.
            self._next = max(self._next, time.monotonic() - min(self._gap / 2, 0.01)) + self._gap

    async def depart(self) -> None:
        """Call just before writing: a slow handshake can move a request into a later second."""
        while (wait := self._room_at() - time.monotonic()) > 0:
            await asyncio.sleep(wait)
        self._recent.append(time.monotonic())

    def _room_at(self) -> float:
        return self._recent[0] + self._window if len(self._recent) == self._recent.maxlen else 0.0

    def _wait(self) -> float:
        earliest = max(self._next, self._room_at())
        return max(earliest - time.monotonic(), self.paused_until - time.time())
