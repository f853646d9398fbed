"""Many censuses of one network. Each has the visits that a real crawl with its seed would have."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from crawler.crawl import Crawl
from crawler.designs.stopping import StoppingRule
from crawler.designs.walk.seeding import starts_of
from crawler.designs.walk.sweep import may_be_complete, sweep_allowance
from crawler.fetching.journal import Journal
from crawler.graph import Array
from crawler.randomness import step_draws
from crawler.sources.base import Source
from crawler.web.budget import NoMoreRequests
from storage.records import NO_NODE, Snapshot
from storage.state import Limits, Politeness, Settings
from walkcensus.analysis.analyse import is_narrow
from walkcensus.analysis.run import Run
from walkcensus.crawling import run_blocking
from walkcensus.job import PRODUCT, CrawlJob, first_state
from walkcensus.lab.simulation.network import GraphInArrays, Lanes
from walkcensus.lab.simulation.wiki import ModelWikiSource
from walkcensus.options.given import Given

LANES = 1024


Simulated = GraphInArrays | ModelWikiSource


def repeated_runs(
    network: Simulated, settings: Settings, limits: Limits, seeds: Sequence[int]
) -> Iterator[Run]:
    """A run for each seed. Walks on a plain graph are replayed in numpy, many at once."""
    if isinstance(network, ModelWikiSource):
        yield from (_crawled(network, replace(settings, seed=seed), limits) for seed in seeds)
        return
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
            yield run or _crawled(network.source, own, limits)


def starts_in(run: Run) -> list[int]:
    starts = run.states[0].starts
    return starts.walkers if starts else []


class Paths:
    """The walks of several runs, side by side, lengthened on demand."""

    def __init__(self, network: GraphInArrays, runs: Sequence[Run]) -> None:
        self._seeds = [run.settings.seed for run in runs]
        starts = [start for run in runs for start in starts_in(run)]
        backtracks = any(run.settings.method == "paper" for run in runs)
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
    network: GraphInArrays, each: list[Settings], limits: Limits
) -> Sequence[tuple[Run, Array] | None]:
    """Seeding is the crawler's own. Gives each run and the nodes that it has read."""

    async def seed(settings: Settings) -> tuple[Run, Array] | None:
        snapshot = Snapshot(first_state(settings, limits, Politeness()))
        crawl = Crawl(snapshot, Journal(snapshot), network.source, PRODUCT)
        try:
            cache = await crawl.open()
            if crawl.state.design != "walk":
                return None
            starts = (await starts_of(cache)).walkers
        except NoMoreRequests:
            return None
        if not all(cache.pages[start].length for start in starts):
            return None
        return Run(crawl.state), np.array(list(cache.pages))

    async def seed_all() -> list[tuple[Run, Array] | None]:
        return [await seed(settings) for settings in each]

    return run_blocking(seed_all)


def _replay(
    network: GraphInArrays, run: Run, read: Array, paths: Paths, lane: int, limits: Limits
) -> Run | None:
    """Apply a crawl's limits to a ready-made path. None where only a crawl knows what happens."""
    traffic, walkers = run.states[0].traffic, run.tally.walkers
    follow_weights = run.settings.method == "paper"
    run.flags, run.tally.weighted = (
        network.flags,
        follow_weights and network.graph.weights is not None,
    )
    run.tally.add_nodes(network.node_batch(read, follow_weights=follow_weights))
    stopping = StoppingRule(limits, run.states[0].checks, lambda: is_narrow(run, limits))
    most_steps, most_requests = stopping.last_step, limits.max_requests or math.inf
    stride = 0 if limits.precision else math.ceil(min(most_steps, most_requests * 1.1) / walkers)
    rounds = 0
    while True:
        end = rounds + stride if stride else stopping.next_check
        visited, tried = (
            part[: int(min(len(part), most_steps - rounds * walkers))]
            for part in paths.steps(lane, rounds, end)
        )
        first_seen = np.sort(np.unique(tried, return_index=True)[1])
        first_seen = first_seen[~np.isin(tried[first_seen], read)]
        spent = np.cumsum(np.bincount(first_seen // walkers, minlength=end - rounds))
        affordable = int(spent.searchsorted(most_requests - traffic.requests, "right"))
        steps = min(affordable * walkers, len(visited))
        fresh = tried[first_seen[first_seen < steps]].astype(np.int64)
        read = np.concatenate([read, fresh])
        traffic.requests += int(spent[affordable - 1]) if affordable else 0
        run.tally.add_nodes(network.node_batch(fresh, follow_weights=follow_weights))
        run.add_visits(visited[:steps], np.where(visited == tried, NO_NODE, tried)[:steps])
        if not (follow_weights and limits.steps) and _may_have_swept(run):
            return None
        if steps < len(visited) or len(run.tally) >= most_steps or stopping.is_precise(end):
            return run
        rounds = end


def _may_have_swept(run: Run) -> bool:
    """Whether a crawl might by now have found few enough pages unread to read them directly."""
    tally = run.tally
    visited = np.union1d(starts_in(run), tally.node.values)
    tried = np.union1d(visited, tally.refused.values[tally.refused.values != NO_NODE])
    if not may_be_complete(len(tally), len(tried)):
        return False
    unread = np.setdiff1d(tally.nodes.links_of(tally.nodes.rows(visited)), tried)
    return len(unread) <= 2 * sweep_allowance(len(tried))  # twice, for the checks in between


def _crawled(source: Source, settings: Settings, limits: Limits) -> Run:
    chosen = {
        name: value
        for name, value in vars(settings).items()
        if name not in ("target", "source_options", "url_tokens")
    } | vars(limits)
    # A crawl refuses what it cannot use: a default that no walk needs, or another method's aim.
    if settings.method == "census" and settings.walkers == Settings.walkers:
        del chosen["walkers"]
    if settings.method == "paper" and not limits.precision:
        del chosen["precision_of"]
    job = CrawlJob(source, None, Given(chosen))
    run_blocking(job.run)
    return job.current_run()
