"""The walkers in lock step, a round at a time, until a limit is reached."""

import asyncio
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from crawler.designs.base import Design, StoppingRule
from crawler.designs.walk.walkers import Prefetcher, Walker, restore_walkers, starts_of
from crawler.fetching.cache import PageCache
from crawler.fetching.reader import properties_json
from crawler.notices import notices
from crawler.randomness import step_draws, stream
from storage.network import VISITS, Property
from storage.records import LINK, NO_NODE, PageRecord

NEIGHBOUR_DEGREE = Property("neighbour_degree", "Mean degree of the neighbours", phase=VISITS)
CLUSTERING = Property("clustering", "Mean clustering coefficient", phase=VISITS)
OF_NEIGHBOURS = (
    NEIGHBOUR_DEGREE,
    CLUSTERING,
    Property("inhomogeneity", phase=VISITS),
    Property("neighbour_strength", phase=VISITS),
    Property("neighbour_loop_weight", phase=VISITS),
    Property("neighbours_read", phase=VISITS, is_quantity=False),
)


async def describe_neighbourhoods(
    cache: PageCache, ids: Iterable[int], most: int | None, seed: int
) -> None:
    """Each property is a mean or a sum over neighbours, so a uniform subsample leaves no bias."""
    pages = [cache.pages[index] for index in dict.fromkeys(ids)]
    pages = [page for page in pages if most is None or "neighbours_read" not in page.facts()]
    chosen = [_subsample(cache, page, most, seed) for page in pages]
    await cache.need([index for some in chosen for index in some], "neighbours")
    for page, some in zip(pages, chosen, strict=True):
        read = [cache.pages[index] for index in some if cache.pages[index].live]
        properties = page.facts() | neighbour_statistics(page, read)
        cache.put(page._replace(properties=properties_json(properties)))


def _neighbours(page: PageRecord) -> set[int]:
    return set(page.linked_ids()) - {page.id}


def _subsample(cache: PageCache, page: PageRecord, most: int | None, seed: int) -> list[int]:
    links = np.frombuffer(page.links, LINK)
    links = links[links != page.id]
    if most is not None and len(links) > most:
        random = stream(seed, f"neighbours of {cache.names.key_of(page.id)}")
        links = random.choice(links, most, replace=False)
    return [int(index) for index in links]


def neighbour_statistics(page: PageRecord, read: list[PageRecord]) -> dict[str, float]:
    """k_nn = ⟨k_j⟩, C = ⟨shared neighbours⟩/(k − 1) and ρ = k·⟨(k^−½ − k_j^−½)²⟩.

    These are the properties of Kion-Crosby and Morozov (2018). The means run over the neighbours j
    in `read`, which must be a uniform sample of them.
    """
    found = {"neighbours_read": float(len(read))}
    if not read:
        return found
    degree, own = page.degree, _neighbours(page)
    degrees = np.array([max(other.degree, 1) for other in read], float)
    shared = np.mean([len(own & _neighbours(other)) for other in read])
    found["neighbour_degree"] = degrees.mean()
    found["clustering"] = float(shared / (degree - 1)) if degree > 1 else 0.0
    found["inhomogeneity"] = degree * np.mean((degree**-0.5 - degrees**-0.5) ** 2)
    if "strength" in page.facts():
        theirs = [other.facts() for other in read]
        for name in ("strength", "loop_weight"):
            found[f"neighbour_{name}"] = float(np.mean([each.get(name, 0) for each in theirs]))
    return found


_SHARE_LEFT = 0.1
_ALWAYS_WORTH_READING = 16


def may_be_complete(steps: int, tried: int) -> bool:
    """Whether the walk repeats itself enough, for the distinct pages tried, to be worth a look."""
    return steps >= 2 * tried


def sweep_allowance(tried: int) -> int:
    """How many unread pages are few enough to read directly."""
    return int(tried * _SHARE_LEFT) + _ALWAYS_WORTH_READING


async def read_the_rest(cache: PageCache, entered: Iterable[int], tried: set[int]) -> list[int]:
    """Everything joined to the entered pages, once it is all read; nothing if much is left.

    Only pages in `tried` count as known, not all that the cache holds, so that reading ahead and
    restarts cannot change the outcome.
    """
    allowance = sweep_allowance(len(tried))
    members, swept = set(entered), set[int]()
    newest = sorted(members)
    while newest:
        listed: set[int] = set()
        unread: set[int] = set()
        for index in newest:
            links = cache.pages[index].linked_ids()
            listed.update(links)
            unread.update(link for link in links if link not in tried and link not in swept)
            if len(unread) > allowance:
                return []
        if len(cache.pages.lacking(unread)) > cache.web.budget.left:
            return []
        await cache.need(sorted(unread), "sweep")
        allowance -= len(unread)
        swept |= unread
        newest = _joined(cache, listed - members, newest)
        members.update(newest)
    return sorted(members)


def _joined(cache: PageCache, candidates: set[int], members: list[int]) -> list[int]:
    """The candidates that link back to a member that lists them, under any of its names."""
    listed_by: dict[int, set[int]] = {}
    for member in members:
        for link in candidates.intersection(cache.pages[member].linked_ids()):
            listed_by.setdefault(link, set()).add(cache.identity(member))
    return [
        candidate
        for candidate, listers in sorted(listed_by.items())
        if not listers.isdisjoint(map(cache.identity, cache.pages[candidate].linked_ids()))
    ]


STALL_STEPS = 1_000_000
_DRAWS_AT_ONCE = 4096
_ROUNDS_BETWEEN_PAUSES = 64


class RandomWalk(Design):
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
