"""One job of a run: open the source, seed, walk, and save whatever happens."""

import asyncio
from collections.abc import Callable
from dataclasses import asdict

from crawler.designs.walk.design import Walk
from crawler.designs.walk.seeding import choose_starts
from crawler.fetching.cache import PageCache
from crawler.fetching.journal import Ledger, NoMoreRequests
from crawler.notices import notices
from crawler.settings import Limits, Settings
from crawler.sources.base import Source
from crawler.sources.registry import choose_source
from crawler.sources.site.sitemaps import fetch_seed_names
from crawler.web.client import Http, Web
from crawler.web.hosts import origin_of
from crawler.web.reply import BrokenReadError
from storage.errors import InputError
from storage.records import Snapshot

_GRACE_SECONDS = 1.0  # for replies that are on their way when a run is cut off


class Crawl:
    def __init__(
        self,
        settings: Settings,
        limits: Limits,
        web: Web,
        snapshot: Snapshot,
        source: Source | None,
    ) -> None:
        self.settings = settings
        self.limits = limits
        self.web = web
        self.ledger: Ledger = web.ledger
        self.walk: Walk | None = None
        self._snapshot = snapshot
        self._source = source
        self.ledger.max_requests = limits.max_requests

    async def run(self, is_narrow: Callable[[], bool], interrupt: asyncio.Event) -> None:
        """Returns with `progress.stopped` set. Everything is saved, also if it raises."""
        progress, done = self.ledger.progress, asyncio.Event()
        progress.stopped = None
        saving = asyncio.create_task(self.ledger.save_until(done))
        working = asyncio.create_task(self._work(is_narrow))
        interrupted = asyncio.create_task(interrupt.wait())
        time_left = self.limits.max_time and self.limits.max_time - progress.seconds
        reason = "interrupted"
        try:
            await asyncio.wait(
                [saving, working, interrupted],
                timeout=time_left,
                return_when=asyncio.FIRST_COMPLETED,
            )
            if working.done() or saving.done():
                reason = "failed"
                reason = working.result() if working.done() else reason
            elif not interrupted.done():
                reason = "max_time"
        finally:
            self.ledger.closing = True
            working.cancel()
            interrupted.cancel()
            await asyncio.gather(working, interrupted, return_exceptions=True)
            if self.walk:
                orderly = reason in ("max_requests", "steps")
                grace = self.web.politeness.timeout if orderly else _GRACE_SECONDS
                await self.walk.cache.settle(grace if self.ledger.in_flight else 0)
            progress.stopped = reason
            done.set()
            self.ledger.save_soon()
            await self.web.close()
            await saving

    async def open(self) -> PageCache:
        state, http = self.ledger.state, Http(self.web, "set-up")
        saved = state.setdefault("source", {})
        try:
            source = self._source or await choose_source(self.settings, saved, http)
            await source.open(saved, http)
        except (InputError, BrokenReadError):
            http.forget()
            raise
        http.forget()
        described = source.describe()
        if state.setdefault("network", described)["identity"] != described["identity"]:
            raise InputError(
                f"This run is of {state['network']['name']}, and the target has changed or is"
                " another network. Give the original, or start a new run file."
            )
        cache = PageCache(source, self.web, self._snapshot, self.settings.method == "paper")
        self.walk = Walk(cache, self.settings, self._snapshot)
        return cache

    async def seed(self, cache: PageCache) -> list[int]:
        state = self.ledger.state
        if "starts" not in state:
            plan = state["seeding"]
            if plan.get("sitemaps"):
                http, start = Http(self.web, "seeds"), cache.source.start
                origin = origin_of(start) if isinstance(start, str) else None
                plan["names"] = await fetch_seed_names(
                    plan["sitemaps"], origin, plan["wanted"], self.settings.seed, http
                )
                del plan["sitemaps"]
                http.forget()
            starts = await choose_starts(cache, self.settings, plan["wanted"], plan.get("names"))
            state["starts"] = asdict(starts)
            plan.pop("names", None)
        walkers: list[int] = state["starts"]["walkers"]
        return walkers

    async def _work(self, is_narrow: Callable[[], bool]) -> str:
        try:
            cache = await self.open()
            self._mention_costs(cache)
            starts = await self.seed(cache)
            assert self.walk is not None
            return await self.walk.run(starts, self.limits, is_narrow)
        except NoMoreRequests:
            return "max_requests"

    def _mention_costs(self, cache: PageCache) -> None:
        settings = self.settings
        if settings.neighbours and cache.source.pays_by_request:
            notices.warning(
                f"--neighbours reads up to {settings.neighbours} more {cache.source.noun} for each"
                f" one visited, so a step costs up to {settings.neighbours + 1} times the"
                " requests."
            )
        if (self.web.politeness.concurrency or 0) > 2 * settings.walkers:
            notices.warning(
                f"{settings.walkers} walkers cannot keep {self.web.politeness.concurrency} requests in"
                " flight. For more, start a run with more --walkers."
            )
