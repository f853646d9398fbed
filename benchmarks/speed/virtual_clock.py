"""A census on a clock that counts its own CPU time and its waits, so that load changes nothing."""

import asyncio
import selectors
import time
from unittest.mock import AsyncMock, patch

import walkcensus
from crawler.isolation import isolated_async
from crawler.web.limiter import ServerWait
from crawler.web.transport import Transport


class _Clock(selectors.DefaultSelector):
    """It skips ahead in place of waiting, and stands still while the mock or the parser works."""

    skipped, exchanges = 0.0, 0

    def now(self):
        return time.thread_time() + self.skipped

    def select(self, timeout=None):
        if timeout is None or (timeout and self.exchanges):
            return super().select(None)
        if not (events := super().select(0)):
            self.skipped += timeout
        return events


def timed_census(url, latency, **options):
    """The result, and the seconds that it takes if every reply takes `latency`."""
    clock, real_get, untimed = _Clock(), Transport.get, AsyncMock(ServerWait)

    async def get(transport, *request):
        await request[-1].begin()
        due = clock.now() + latency
        clock.exchanges += 1
        try:
            reply = await real_get(transport, *request[:-1], untimed)
        finally:
            clock.exchanges -= 1
        await asyncio.sleep(due - clock.now())
        return reply

    async def parse(*call):
        clock.exchanges += 1
        try:
            return await isolated_async(*call)
        finally:
            clock.exchanges -= 1

    with (
        patch("crawler.sources.site.base.isolated_async", parse),
        patch("crawler.sources.site.visitor.isolated_async", parse),
        patch("time.monotonic", clock.now),
        patch.object(Transport, "get", get),
        asyncio.Runner(loop_factory=lambda: asyncio.SelectorEventLoop(clock)) as runner,
    ):
        began, results = clock.now(), []

        async def census():
            results.append(await walkcensus.acensus(url, **options))

        runner.run(census())
        return results[0], clock.now() - began
