"""Many censuses of one network. Each has the visits that a real crawl with its seed would have."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from crawler.crawl import Crawl
from crawler.designs.walk.design import NARROW_CHECKS, checkpoints
from crawler.fetching.journal import Ledger, NoMoreRequests
from crawler.randomness import step_draws
from crawler.settings import Limits, Politeness, Settings
from crawler.sources.local.graph import Array
from crawler.web.client import Web
from storage.records import NO_NODE, Snapshot
from walkcensus.analysis.analyse import is_narrow
from walkcensus.analysis.run import Run
from walkcensus.crawling import run_blocking, run_job
from walkcensus.job import PRODUCT, CrawlJob, first_state
from walkcensus.lab.simulation.network import Lanes, SimulatedNetwork
from walkcensus.options.given import Given

LANES = 1024
_MOST_STEPS_PER_READ = 50


def repeated_runs(
    network: SimulatedNetwork, settings: Settings, limits: Limits, seeds: Sequence[int]
) -> Iterator[Run]:
    together = max(1, LANES // settings.walkers)
    for first in range(0, len(seeds), together):
        each = [replace(settings, seed=seed) for seed in seeds[first : first + together]]
        seeded = [None] * len(each) if settings.neighbours else _seed_all(network, each, limits)
        paths = Paths(network, [start[0] for start in seeded if start])
        lane = 0
        for own, start in zip(each, seeded, strict=True):
            run = None
            if start:
                run, lane = _replay(network, *start, paths, lane, limits), lane + 1
            yield run or _crawled(network, own, limits)


class Paths:
    """The walks of several runs, side by side, lengthened on demand."""

    def __init__(self, network: SimulatedNetwork, runs: Sequence[Run]) -> None:
        self._seeds = [run.settings["seed"] for run in runs]
        starts = [start for run in runs for start in run.states[0]["starts"]["walkers"]]
        backtracks = any(run.settings["method"] == "paper" for run in runs)
        self._lanes = Lanes(network, starts, backtracks=backtracks)
        self._walkers = len(starts) // max(len(runs), 1)
        self._visited = self._tried = np.empty((0, len(starts)), np.int32)

    def extend(self, rounds: int) -> None:
        done, walkers = len(self._visited), self._walkers
        if rounds > done:
            more = (max(rounds, done * 3 // 2) - done) * walkers
            draws = [
                step_draws(seed, done * walkers, more).reshape(-1, walkers) for seed in self._seeds
            ]
            visited, tried = self._lanes.advance(np.hstack(draws))
            self._visited = np.vstack([self._visited, visited])
            self._tried = np.vstack([self._tried, tried])

    def steps(self, run: int, first_round: int, end_round: int) -> tuple[Array, Array]:
        self.extend(end_round)
        part = np.s_[first_round:end_round, run * self._walkers : (run + 1) * self._walkers]
        return self._visited[part].ravel(), self._tried[part].ravel()


def _seed_all(
    network: SimulatedNetwork, each: list[Settings], limits: Limits
) -> Sequence[tuple[Run, Array] | None]:
    """Seeding is the crawler's own. Gives each run and the nodes that it has read."""

    async def seed(settings: Settings) -> tuple[Run, Array] | None:
        snapshot = Snapshot(first_state(settings, limits, Politeness()))
        ledger = Ledger(snapshot)
        crawl = Crawl(
            settings, limits, Web(ledger, Politeness(), PRODUCT), snapshot, network.source
        )
        try:
            cache = await crawl.open()
            starts = await crawl.seed(cache)
        except NoMoreRequests:
            return None
        if not all(cache.pages[start].length for start in starts):
            return None
        return Run(ledger.current_state()), np.array(list(cache.pages))

    async def seed_all() -> list[tuple[Run, Array] | None]:
        return [await seed(settings) for settings in each]

    return run_blocking(seed_all)


def _replay(
    network: SimulatedNetwork, run: Run, read: Array, paths: Paths, lane: int, limits: Limits
) -> Run | None:
    """Apply a crawl's limits to a ready-made path. None where only a crawl knows what happens."""
    progress, walkers = run.states[0]["progress"], run.tally.walkers
    follow_weights = run.settings["method"] == "paper"
    run.flags, run.tally.weighted = (
        network.flags,
        follow_weights and network.graph.weights is not None,
    )
    run.tally.add_nodes(network.node_batch(read, follow_weights=follow_weights))
    most_steps, most_requests = limits.steps or math.inf, limits.max_requests or math.inf
    stride = (
        math.ceil(min(most_steps, most_requests * 1.1) / walkers) if not limits.precision else 0
    )
    ends = checkpoints() if limits.precision else iter(range(stride, 2**62, stride))
    rounds = narrow = 0
    for end in ends:
        visited, tried = (
            part[: int(min(len(part), most_steps - rounds * walkers))]
            for part in paths.steps(lane, rounds, end)
        )
        first_seen = np.sort(np.unique(tried, return_index=True)[1])
        first_seen = first_seen[~np.isin(tried[first_seen], read)]
        spent = np.cumsum(network.prices(tried[first_seen], first_seen // walkers, end - rounds))
        affordable = int(spent.searchsorted(most_requests - progress["requests"], "right"))
        steps = min(affordable * walkers, len(visited))
        fresh = tried[first_seen[first_seen < steps]].astype(np.int64)
        read = np.concatenate([read, fresh])
        progress["requests"] += int(spent[affordable - 1]) if affordable else 0
        run.tally.add_nodes(network.node_batch(fresh, follow_weights=follow_weights))
        run.add_visits(visited[:steps], np.where(visited == tried, NO_NODE, tried)[:steps])
        may_finish_reading = len(run.tally) >= 2 * len(read) > len(network.graph)
        stuck = len(run.tally) > _MOST_STEPS_PER_READ * len(read)
        if (may_finish_reading or stuck) and not (follow_weights and limits.steps):
            return None
        if steps < len(visited) or len(run.tally) >= most_steps:
            return run
        narrow = narrow + 1 if limits.precision and is_narrow(run, limits) else 0
        if narrow >= NARROW_CHECKS:
            return run
        rounds = end
    return run


def _crawled(network: SimulatedNetwork, settings: Settings, limits: Limits) -> Run:
    chosen = {
        name: value
        for name, value in vars(settings).items()
        if name not in ("target", "source_options")
    }
    job = CrawlJob(network.source, None, Given({**chosen, **vars(limits)}))
    return run_blocking(lambda: run_job(job)).analysis.run
