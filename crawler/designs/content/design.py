"""A design, with the text and history that were asked of its run."""

import re
from collections.abc import Awaitable, Callable
from dataclasses import replace

import numpy as np

from crawler.designs.base import Design
from crawler.designs.content.reading import ContentReader, side_by_side
from crawler.designs.content.subsamples import Subsamples
from crawler.designs.stopping import StoppingRule
from crawler.fetching.cache import PageCache, batches
from crawler.notices import notices
from crawler.randomness import lots
from crawler.sources.archive import Archive
from crawler.sources.base import Page
from crawler.web.budget import NoMoreRequests
from crawler.web.client import Http
from storage.phases import TEXT
from storage.records import NO_NODE
from storage.texts import GONE, Revision

_OF_LINKS = re.compile(r"degree|clustering|epidemic|inhomogeneity|neighbour|outside_share")
_SHARE_BESIDE_LINKS = 0.5
_FIRST_ROUND = 100  # requests


class WithContent(Design):
    """A wiki's draws get subsamples. Under any other design, text comes with each page read."""

    def __init__(self, cache: PageCache, design: type[Design]) -> None:
        super().__init__(cache)
        self._design = design

    async def run(self, stopping: StoppingRule) -> str:
        state, http = self.journal.state, Http(self.cache.web, "set-up")
        archive = await self.cache.source.open_archive(http, with_pages=state.design != "draws")
        http.forget()
        if archive is None:
            await self._read_again(self._lacking_text())
            return await self._links(stopping)
        assert state.network
        state.network = replace(state.network, wiki_names=archive.names)
        if state.design == "draws":
            return await self._subsamples(archive, stopping)
        await ContentReader(self.cache, archive).read_texts(self._lacking_text())
        return await self._links(stopping)

    async def _subsamples(self, archive: Archive, stopping: StoppingRule) -> str:
        state, limits = self.journal.state, stopping.limits
        if self.journal.picks and state.settings.population != state.content.population == "all":
            notices.warning(
                "With text or history, this run counts all pages, linked or not. For those joined"
                " to the start, give `estimate --population component`."
            )
        state.settings = replace(state.settings, population=state.content.population)
        subsamples = Subsamples(self.cache, archive, stopping)
        is_asked = state.content.links or limits.steps or self.settings.neighbours
        if not (is_asked or _OF_LINKS.search(limits.target)):
            return await subsamples.run() or "max_requests"
        return await self._in_turns(subsamples.run, stopping)

    async def _in_turns(
        self, read: Callable[[float], Awaitable[str | None]], stopping: StoppingRule
    ) -> str:
        """Half of a budget goes to content, then the rest to links.

        Where the budget is not what ends the run, a small one is doubled again and again.
        """
        budget, limits = self.cache.web.budget, stopping.limits
        most, goal = budget.most, _FIRST_ROUND
        while goal <= budget.traffic.requests:
            goal *= 2
        may_end_sooner = limits.steps or limits.precision or limits.max_time
        while True:
            budget.most = min(goal, most) if may_end_sooner else most
            try:
                await read(_SHARE_BESIDE_LINKS)
                reason = await self._links(stopping)
                break
            except NoMoreRequests:
                if budget.closing or budget.most == most:
                    raise
            await self.cache.settle(None)
            goal *= 2
        budget.most = most
        return (await read(1) or reason) if reason == "complete" and not limits.steps else reason

    async def _links(self, stopping: StoppingRule) -> str:
        return await self._design(self.cache).run(stopping)

    def _lacking_text(self) -> list[int]:
        """Pages that were read before text was asked for: the visited first, in random order."""
        journal, held = self.journal, {record.page for record in self.journal.texts}
        pages = (self.cache.pages[index] for index in self.cache.pages if index not in held)
        ids = np.array([page.id for page in pages if page.live and not page.is_minor], np.int64)
        is_spare = ~np.isin(ids, [*journal.visited, *(pick.page for pick in journal.picks)])
        return list(ids[np.lexsort((lots(self.settings.seed, ids), is_spare))].tolist())

    async def _read_again(self, lacking: list[int]) -> None:
        async def read(batch: list[int]) -> None:
            readings = await cache.reader.read(list(map(cache.names.key_of, batch)), TEXT)
            for index, reading in zip(batch, readings, strict=True):
                text = reading.text if isinstance(reading, Page) else None
                cache.keep_text(index, Revision(None, GONE) if text is None else text)

        cache = self.cache
        lacking = [index for index in lacking if cache.pages[index].same_as == NO_NODE]
        await side_by_side(read, batches(lacking, cache.source.batch_size), cache.web.concurrency)
