"""Reading outwards from the start in stages, until a limit is reached or nothing is unread."""

import asyncio
from collections import deque
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from crawler.designs.base import Design, StoppingRule
from crawler.designs.layers.frontier import Frontier
from crawler.designs.layers.twins import Twins
from crawler.designs.walk.design import describe_neighbourhoods
from crawler.designs.walk.walkers import named_starts
from crawler.fetching.cache import PageCache
from crawler.files.seeds import draw_seed_names
from crawler.randomness import stream
from crawler.sources.base import Missing, Source
from crawler.sources.site.base import Site
from crawler.sources.site.reached import ReachedSite
from crawler.sources.site.series import SERIES
from crawler.sources.site.sitemaps import SitemapListing
from crawler.web.client import Http
from storage.errors import InputError
from storage.marks import BEFORE_READS, LISTED, NEXT, PROBED, READS, SITEMAP, START
from storage.network import Network
from storage.records import NO_NODE, Key, Pick
from storage.state import Settings, Starts, part_of

MOST_SEEDS = 2_000_000
_FILES_AT_ONCE = 8
# Sitemaps are read in step with pages, so that a huge index cannot take the whole budget.
_FIRST_FILES, _EARLY_FILES, _FIRST_URLS, _URLS_PER_READ = 16, 128, 500_000, 200


async def choose_starts(cache: PageCache) -> Starts:
    source, state, http = cache.source, cache.journal.state, Http(cache.web, "seeds")
    starts = await named_starts(cache, http)
    seeds = await source.find(_seed_names(cache), http)
    if state.seeding.sitemaps:
        if not isinstance(source, ReachedSite):
            raise InputError("A sitemap can seed only a website. Give a list of names as --seeds.")
        source.listing.insist_on(state.seeding.sitemaps, str(source.start))
    elif seeds and not any(key is not None for key in seeds):
        raise InputError(
            f"None of the {len(seeds):,} seeds in {state.settings.seeds} is in this network."
            " Check the file and the scope, or leave --seeds out."
        )
    http.forget()
    state.seeding.names = state.seeding.sitemaps = None
    return Starts(starts, _ids(cache, seeds), [], sum(key is None for key in seeds))


def sitemaps_due(listing: SitemapListing, reads: int, *, idle: bool) -> list[str]:
    """The sitemaps to read now. If the crawl is `idle`, there is nothing else to read."""
    allowed = min(_FIRST_FILES + 2 * reads, _EARLY_FILES + reads // 4) - listing.files_read
    if listing.urls_read > _FIRST_URLS + _URLS_PER_READ * reads:
        allowed = 0
    return listing.waiting[: max(min(allowed, _FILES_AT_ONCE), idle)]


async def read_sitemaps(
    cache: PageCache, listing: SitemapListing, urls: list[str], stage: int
) -> list[Pick]:
    """What each lists. Record that before any await, as the files now count as read."""
    http = Http(cache.web, "sitemaps")
    outcomes = await asyncio.gather(
        *(listing.fetch(url, http) for url in urls), return_exceptions=True
    )
    sitemaps = []
    for outcome in outcomes:
        if isinstance(outcome, BaseException):
            raise outcome
        sitemaps.append(outcome)
    listed, picks = [await cache.source.find(each.pages, http) for each in sitemaps], []
    for sitemap, keys in zip(sitemaps, listed, strict=True):
        listing.accept(sitemap)
        if ids := _ids(cache, keys):
            picks.append(Pick(cache.names.id_of(sitemap.url), stage, SITEMAP))
            picks += [Pick(index, stage, LISTED) for index in ids]
    http.forget()
    return picks


def _seed_names(cache: PageCache) -> list[str]:
    """The whole file. The few names that were stored from it serve only if it has gone."""
    state = cache.journal.state
    path, encoding = Path(state.settings.seeds or ""), state.settings.source_options.get("encoding")
    if not state.seeding.names or not path.exists():
        return state.seeding.names or []
    return draw_seed_names(path, MOST_SEEDS, stream(state.settings.seed, "dump"), encoding).names


def _ids(cache: PageCache, keys: Iterable[Key | None]) -> list[int]:
    return list(dict.fromkeys(cache.names.id_of(key) for key in keys if key is not None))


READS_PER_ROUND = 16
_FETCHED = (*READS, PROBED)
_READS_PER_CONNECTION = 4  # under way, so that one slow page does not idle the rest
_LONG_CHAIN = 20  # pages, each first named by the one before


class Layers(Design):
    """Half of its reads look for new names, and half are a random sample of the names known.

    No choice depends on the budget, so a run that is extended equals one made in a single go.
    """

    needs = "a website or a directed network"

    def __init__(self, cache: PageCache) -> None:
        super().__init__(cache)
        self._site = site = cache.source if isinstance(cache.source, ReachedSite) else None
        self._frontier = Frontier(
            self.settings.seed,
            cache.names,
            has_kinds=isinstance(cache.source, Site),
            admits=site.admits if site else None,
        )
        self._twins = Twins(cache)

    @classmethod
    def suits(cls, source: Source, settings: Settings) -> bool:
        return source.directed and source.frame is source

    async def run(self, stopping: StoppingRule) -> str:
        state, picks = self.journal.state, self.journal.picks
        # The last stage is planned again from where it began, and its picks so far are skipped.
        stage = picks[-1].stage if picks else 0
        made = [pick for pick in picks if pick.stage == stage and pick.role not in BEFORE_READS]
        for pick in picks[: len(picks) - len(made)]:
            self._note(pick)
        try:
            if state.starts is None:
                state.starts = starts = await choose_starts(self.cache)
                self._add([Pick(index, stage, START) for index in starts.walkers])
                self._add([Pick(index, stage, LISTED) for index in starts.seeds])
            while True:
                if not made:
                    await self._list_more(stage)
                if not self._frontier.unread:
                    return await self._finish()
                plan = self._frontier.plan(stage)
                self._refuse_endless(plan)
                for pick in made:
                    self._note(pick)
                if reason := await self._read(
                    list(filter(self._frontier.is_open_to, plan)), stopping
                ):
                    return reason
                stage, made = stage + 1, []
                self._describe_again()
        finally:
            self._describe_again()

    async def _read(self, plan: list[Pick], stopping: StoppingRule) -> str | None:
        """Pages are fetched ahead and side by side, and recorded in the order of the plan."""
        waiting, unrecorded = deque(pick for pick in plan if pick.role in _FETCHED), deque(plan)
        under_way: deque[tuple[list[Pick], asyncio.Task[None]]] = deque()
        frontier, ahead = self._frontier, 0
        try:
            while waiting or under_way:
                await self._twins.check()
                rounds = frontier.reads // READS_PER_ROUND
                if rounds >= stopping.next_check and stopping.is_precise(rounds):
                    return "precision"
                if frontier.reads >= stopping.last_step:
                    return "steps"
                while size := min(len(waiting), self._room(frontier.reads + ahead, stopping)):
                    batch = [waiting.popleft() for _ in range(size)]
                    under_way.append((batch, asyncio.create_task(self._fetch(batch))))
                    ahead += size
                await under_way[0][1]
                if self._site:  # or a run that ends here would take a copy for a page
                    await self._twins.check(p.page for p in under_way[0][0] if p.role in READS)
                batch = under_way.popleft()[0]
                ahead -= len(batch)
                count = unrecorded.index(batch[-1]) + 1  # with the promotions on the way
                self._add([unrecorded.popleft() for _ in range(count)])
        finally:
            for _, task in under_way:
                task.cancel()
            await asyncio.gather(*(task for _, task in under_way), return_exceptions=True)
        return None

    def _room(self, begun: int, stopping: StoppingRule) -> int:
        """The size of the batch that may begin now. Near a limit, reads go one by one."""
        source, web, reads = self.cache.source, self.cache.web, self._frontier.reads
        pause = stopping.next_check * READS_PER_ROUND if stopping.limits.precision else np.inf
        affordable = web.budget.left / (source.usual_most_requests if source.pays_by_request else 1)
        ahead = min(affordable, source.batch_size * web.concurrency * _READS_PER_CONNECTION)
        room = min(reads + max(ahead, 1), stopping.last_step, pause) - begun
        return (
            0 if room < source.batch_size and begun > reads else int(min(room, source.batch_size))
        )

    async def _fetch(self, batch: list[Pick]) -> None:
        cache, settings, ids = self.cache, self.settings, [pick.page for pick in batch]
        await cache.need(ids, "pages")
        if settings.neighbours:
            live = [index for index in ids if cache.pages[index].live]
            await describe_neighbourhoods(cache, live, settings.neighbours, settings.seed)

    def _add(self, picks: Sequence[Pick]) -> None:
        """A read is also a visit. As in a walk, a dead link's is to the page that holds it."""
        visited, refused = [], []
        for pick in picks:
            if pick.role in READS:
                live = self.cache.pages[pick.page].live
                stays = pick.page if live else self._frontier.namer_of(pick.page)
                visited.append(self._frontier.ids[0] if stays == NO_NODE else stays)
                refused.append(NO_NODE if live else pick.page)
            self._note(pick)
        news = self._frontier.news(picks[-1].stage) if picks and picks[-1].role in _FETCHED else []
        for pick in news:
            self._note(pick)
        self.journal.add_picks([*picks, *news])
        self.journal.add_visits(visited, refused)

    def _note(self, pick: Pick) -> None:
        frontier, known = self._frontier, len(self._frontier.ids)
        page = self.cache.pages[pick.page] if pick.role in _FETCHED else None
        following = page.facts()[NEXT] if page and f'"{NEXT}":' in page.properties else None
        frontier.add(pick, page.linked_ids() if page else (), following)
        if self._site:
            self._twins.note_names(frontier.ids[known:])
            if page and page.live:
                if pick.role in READS:
                    self._twins.note_read(page)
                url = str(self.cache.names.key_of(page.id))
                self._site.series.note(url, f'"{SERIES}":' in page.properties)

    async def _list_more(self, stage: int) -> None:
        frontier, site = self._frontier, self._site
        while site and frontier.reads:  # the start comes first, so any budget gives an answer
            due = sitemaps_due(site.listing, frontier.reads, idle=not frontier.unread)
            if not due:
                break
            self._add(await read_sitemaps(self.cache, site.listing, due, stage))
            self._describe_again()

    def _refuse_endless(self, plan: list[Pick]) -> None:
        """Numbered pages are common. They are a trap only where each leads to the next."""
        cache, site = self.cache, self._site
        for index in cache.pages.lacking(pick.page for pick in plan) if site else ():
            assert site
            is_far = self._frontier.generation(index) > min(_LONG_CHAIN, site.series.limit // 4)
            if is_far and site.series.refuses(str(cache.names.key_of(index))):
                cache.store(index, Missing("endless_series"))

    async def _finish(self) -> str:
        await self._twins.check()
        if self.settings.neighbours:
            # Every node is in the cache by now, so these means can be exact too.
            live = [index for index in self._frontier.ids if self.cache.pages[index].live]
            await describe_neighbourhoods(self.cache, live, None, self.settings.seed)
        return "complete"

    def _describe_again(self) -> None:
        """A site's notes and cautions change as its sitemaps are read."""
        if self._site:
            self.journal.state.network = part_of(Network, self._site.describe())
