"""Seeds, one random link of each as a pseudotarget, and where each walker starts."""

import numpy as np

from crawler.designs.walk.walker import link_at, lists
from crawler.fetching.cache import PageCache
from crawler.files.receipts import announce
from crawler.randomness import stream
from crawler.sources.site.sitemaps import fetch_seed_names, is_url, read_seed_file
from crawler.web.client import Http
from crawler.web.hosts import origin_of
from storage.errors import InputError
from storage.records import HUB, Key, PageRecord
from storage.state import Limits, Seeding, Settings, Starts

_SEEDS_PER_WALKER = 4
_PAPER_SEEDS = 1000
_BUDGET_PER_SEED = 12
_MOST_DRAWS = 20


def plan_seeding(settings: Settings, limits: Limits) -> Seeding:
    wanted = _seeds_wanted(settings, limits)
    if not settings.seeds or is_url(settings.seeds):
        return Seeding(wanted, sitemaps=[settings.seeds] if settings.seeds else None)
    encoding = settings.source_options.get("encoding")
    drawn = read_seed_file(settings.seeds, wanted, settings.seed, encoding)
    announce(drawn.receipts)
    if drawn.are_sitemaps:
        return Seeding(wanted, sitemaps=drawn.names, receipts=drawn.receipts)
    return Seeding(wanted, drawn.names, receipts=drawn.receipts)


async def starts_of(cache: PageCache) -> Starts:
    """The run's starts, chosen now if they have not been."""
    state = cache.journal.state
    plan = state.seeding
    if state.starts is None:
        if plan.sitemaps:
            http, start = Http(cache.web, "seeds"), cache.source.start
            origin = origin_of(start) if isinstance(start, str) else None
            plan.names = await fetch_seed_names(
                plan.sitemaps, origin, plan.wanted, state.settings.seed, http, state.source
            )
            plan.sitemaps = None
            http.forget()
        state.starts = await _choose_starts(cache, state.settings, plan.wanted, plan.names)
        plan.names = None
    return state.starts


def _seeds_wanted(settings: Settings, limits: Limits) -> int:
    if settings.pseudotargets is not None:
        return settings.pseudotargets
    if settings.start and not settings.seeds and settings.method == "census":
        return 0
    most = _PAPER_SEEDS if settings.method == "paper" else _SEEDS_PER_WALKER * settings.walkers
    budget = limits.max_requests or (limits.steps if settings.method == "paper" else None)
    return min(most, max(budget // _BUDGET_PER_SEED, settings.walkers)) if budget else most


async def _choose_starts(
    cache: PageCache, settings: Settings, wanted: int, seed_names: list[str] | None
) -> Starts:
    """Depends only on the seed and the network, so after a restart it simply runs again."""
    http, random = Http(cache.web, "seeds"), stream(settings.seed, "seeds")
    named = (
        await _under_proper_names(cache, await named_starts(cache, http)) if settings.start else []
    )
    seeds, skipped = await _read_seeds(cache, wanted, seed_names, random, http)
    if seed_names is not None and wanted and not seeds:
        raise InputError(
            f"None of the {skipped} seeds tried from {settings.seeds} exists and has a link."
            " Check that the file is from this network, or leave --seeds out."
        )
    if not seeds and not named:
        named = await _under_proper_names(cache, await named_starts(cache, http))

    links = [link_at(seed, int(random.random() * seed.length)) for seed in seeds]
    chosen = [] if named else _choose_seeds(seeds, settings, random)
    # The census needs no pseudotargets, so unless asked it reads only those it starts from.
    asked = settings.method == "paper" or settings.seeds or settings.pseudotargets is not None
    used = range(len(seeds)) if asked else chosen
    await cache.need([links[index] for index in used], "pseudotargets" if asked else "seeds")
    reachable = {
        index
        for index in used
        if cache.pages[links[index]].status == HUB
        or lists(cache.pages[links[index]], seeds[index].id)
    }
    starts = [named[walker % len(named)] for walker in range(settings.walkers)] if named else []
    starts += [links[index] if index in reachable else seeds[index].id for index in chosen]
    http.forget()
    pseudotargets = {links[index] for index in reachable if asked}
    if not pseudotargets and settings.method == "paper":
        pseudotargets = set(starts)
    return Starts(starts, [seed.id for seed in seeds], sorted(pseudotargets), skipped)


def _choose_seeds(
    seeds: list[PageRecord], settings: Settings, random: np.random.Generator
) -> list[int]:
    """Each walker picks among its own seeds, by degree: that is nearer to a settled walk."""
    chosen = []
    for walker in range(settings.walkers):
        own = range(walker % len(seeds), len(seeds), settings.walkers)
        running = np.cumsum([seeds[index].length for index in own])
        pick = int(running.searchsorted(random.random() * running[-1], "right"))
        chosen.append(own[0 if settings.method == "paper" else pick])
    return chosen


async def named_starts(cache: PageCache, http: Http) -> list[int]:
    """The nodes of --start, or else the source's own start. Each is read, and must exist."""
    source, names = cache.source, cache.journal.state.settings.start
    if not names and source.start is None:
        raise InputError("This network offers no node to start from. Name one with --start.")
    keys = await source.find_starts(names, http) if names else [source.start]
    ids = [None if key is None else cache.names.id_of(key) for key in keys]
    starts = [index for index in ids if index is not None]
    await cache.need(starts, "seeds")
    for index, name in zip(ids, names or [str(source.start)], strict=True):
        if index is None or not cache.pages[index].live:
            why = "missing" if index is None else cache.pages[index].status.replace("_", " ")
            raise InputError(
                f"The start {name!r} is not part of this network ({why})."
                " Check its spelling, or name another with --start."
            )
    return starts


async def _under_proper_names(cache: PageCache, ids: list[int]) -> list[int]:
    proper = list(map(cache.identity, ids))
    await cache.need(proper, "seeds")
    return [own if cache.pages[own].live else given for own, given in zip(proper, ids, strict=True)]


async def _read_seeds(
    cache: PageCache, wanted: int, names: list[str] | None, random: np.random.Generator, http: Http
) -> tuple[list[PageRecord], int]:
    seeds: list[PageRecord] = []
    tried: set[int] = set()
    skipped = taken = 0
    for attempt in range(_MOST_DRAWS):
        lacking = wanted - len(seeds)
        if not lacking:
            break
        keys: list[Key | None] = []
        if names is None:
            # While every draw has been an isolated node, cast the net wider.
            keys += await cache.source.draw_seeds(
                lacking + (0 if seeds else 8 * attempt), random, http
            )
        elif taken < len(names):
            keys += await cache.source.find(names[taken : taken + lacking], http)
            taken += lacking
        ids = dict.fromkeys(cache.names.id_of(key) for key in keys if key is not None)
        fresh = [index for index in ids if index not in tried]
        if not keys or (names is None and seeds and not fresh):
            break
        tried.update(fresh)
        await cache.need(fresh, "seeds")
        usable = [cache.pages[index] for index in fresh if cache.pages[index].length]
        seeds += usable[:lacking]
        skipped += keys.count(None) + len(fresh) - len(usable)
    return seeds, skipped
