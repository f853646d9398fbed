"""The nodes that a crawl knows of without a link: its starts, its seeds and what sitemaps list."""

import asyncio
from collections.abc import Iterable
from pathlib import Path

from crawler.designs.walk.seeding import named_starts
from crawler.fetching.cache import PageCache
from crawler.files.seeds import draw_seed_names
from crawler.randomness import stream
from crawler.sources.site.listing import Listing
from crawler.sources.site.reached import ReachedSite
from crawler.web.client import Http
from storage.errors import InputError
from storage.layers import LISTED, SITEMAP
from storage.observations import Pick
from storage.records import Key
from storage.state import Starts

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


def sitemaps_due(listing: Listing, reads: int, *, idle: bool) -> list[str]:
    """Those to read now. If the crawl is `idle`, there is nothing else to read."""
    allowed = min(_FIRST_FILES + 2 * reads, _EARLY_FILES + reads // 4) - listing.files_read
    if listing.urls_read > _FIRST_URLS + _URLS_PER_READ * reads:
        allowed = 0
    return listing.waiting[: max(min(allowed, _FILES_AT_ONCE), idle)]


async def read_sitemaps(
    cache: PageCache, listing: Listing, urls: list[str], stage: int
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
