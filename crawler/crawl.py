"""A run from a start to a stop: open the source, let the design read, and save whatever happens."""

import asyncio
from collections.abc import Callable
from dataclasses import replace

from crawler.designs.base import Design, StoppingRule
from crawler.designs.content import open_text
from crawler.designs.draws.design import DrawsAndWalk
from crawler.designs.layers.design import Layers
from crawler.designs.walk.design import RandomWalk
from crawler.fetching.cache import PageCache
from crawler.fetching.journal import Journal
from crawler.rechecking import OutdatedRunError, pause_of, recheck
from crawler.sources.base import Source
from crawler.sources.registry import choose_source
from crawler.web.client import Http
from crawler.web.reply import BrokenReadError
from crawler.web.session import Budget, NoMoreRequests, Web
from storage.errors import InputError
from storage.marks import UNTIL_RESUMED
from storage.network import Network
from storage.records import Snapshot
from storage.state import Settings, part_of

DESIGNS: dict[str, type[Design]] = {"layers": Layers, "draws": DrawsAndWalk, "walk": RandomWalk}


def choose_design(source: Source, settings: Settings) -> str:
    """The design that was asked for, or else the first that suits the source."""
    suitable = [name for name, design in DESIGNS.items() if design.suits(source, settings)]
    asked = settings.design
    if asked == "auto":
        asked = "walk" if settings.method == "paper" else suitable[0]
    if settings.method == "paper" and asked != "walk":
        raise InputError("--method paper is the paper's walk. Leave --design out.")
    if asked not in suitable:
        why = f"needs {DESIGNS[asked].needs}" if asked in DESIGNS else "does not exist"
        raise InputError(f"--design {asked} {why}. Here it can be {' or '.join(suitable)}.")
    if settings.population == "all" and asked != "draws":
        raise InputError(
            f"--population all needs random nodes, and the design {asked} reaches only those that"
            " links lead to. Leave it out, or use the default design on a wiki."
        )
    return asked


_GRACE_SECONDS = 1.0  # for replies that are on their way when a run is cut off


class Crawl:
    def __init__(
        self, snapshot: Snapshot, journal: Journal, source: Source | None, product: str
    ) -> None:
        self.journal = journal
        self.state = state = journal.state
        self.cache: PageCache | None = None
        budget = Budget(state.traffic, state.limits.max_requests)
        self.web = Web(budget, journal.replies, state.politeness, product, journal.save_soon)
        self._snapshot = snapshot
        self._source = source
        self._pause = pause_of(state)
        self.on_open: Callable[[], None] = lambda: None  # once the network is known; it may refuse

    async def run(self, stopping: StoppingRule, interrupt: asyncio.Event) -> None:
        """Returns with `progress.stopped` set. Everything is saved, also if it raises."""
        progress, max_time, budget = self.state.progress, stopping.limits.max_time, self.web.budget
        progress.stopped, done = None, asyncio.Event()
        saving = asyncio.create_task(self.journal.save_until(done))
        working = asyncio.create_task(self._work(stopping))
        interrupted = asyncio.create_task(interrupt.wait())
        reason = "interrupted"
        try:
            await asyncio.wait(
                [saving, working, interrupted],
                timeout=max_time and max_time - progress.seconds,
                return_when=asyncio.FIRST_COMPLETED,
            )
            if working.done() or saving.done():
                reason = "failed"
                reason = working.result() if working.done() else reason
            elif not interrupted.done():
                reason = "max_time"
        finally:
            budget.closing = True
            working.cancel()
            interrupted.cancel()
            await asyncio.gather(working, interrupted, return_exceptions=True)
            if self.cache:
                orderly = reason in ("max_requests", "steps")
                grace = self.state.politeness.timeout if orderly else _GRACE_SECONDS
                await self.cache.settle(grace if budget.in_flight else 0)
            progress.stopped = reason
            done.set()
            self.journal.save_soon()
            await self.web.close()
            await saving

    async def open(self) -> PageCache:
        state, http = self.state, Http(self.web, "set-up")
        try:
            source = self._source or await choose_source(state.settings, state.source, http)
            await source.open(state.source, http)
        except (InputError, BrokenReadError):
            http.forget()
            raise
        http.forget()
        network = part_of(Network, source.describe())
        network = replace(network, receipts=[*network.receipts, *state.seeding.receipts])
        if state.network is None:
            state.design, state.network = choose_design(source, state.settings), network
        elif state.network.identity != network.identity:
            raise InputError(
                f"This run is of {state.network.name}, and the target has changed, is another"
                f" network, or was read otherwise by release {state.version}. The run cannot go on"
                " with it, and `estimate` still opens the run. Give the original, or start a new"
                " run file."
            )
        if any(each["code"] == UNTIL_RESUMED for each in state.network.cautions):
            raise OutdatedRunError("This run's pages cannot be compared with those read today")
        self.on_open()
        self.cache = PageCache(source, self.web, self.journal, self._snapshot)
        return self.cache

    async def _work(self, stopping: StoppingRule) -> str:
        try:
            cache, design = await self.open(), DESIGNS[self.state.design]
            await recheck(cache, self._pause, has_answers=bool(self._snapshot.hearings))
            if self.state.content.is_asked:
                await open_text(cache)
            return await design(cache).run(stopping)
        except NoMoreRequests:
            return "max_requests"
