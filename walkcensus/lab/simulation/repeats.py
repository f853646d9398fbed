"""Many censuses of one network. Each has the visits that a real crawl with its seed would have."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from crawler.crawl import Crawl
from crawler.designs.base import StoppingRule
from crawler.designs.walk.design import may_be_complete, sweep_allowance
from crawler.designs.walk.walkers import starts_of
from crawler.fetching.journal import Journal
from crawler.graph import Array, Graph
from crawler.randomness import step_draws
from crawler.sources.base import Source
from crawler.sources.local import GraphSource
from crawler.web.session import NoMoreRequests
from inference.arrays import spans
from inference.tally import NO_NODE, NodeBatch
from storage.records import Snapshot
from storage.state import Limits, Politeness, Settings
from walkcensus.analysis import is_narrow
from walkcensus.crawling import run_blocking
from walkcensus.job import PRODUCT, CrawlJob, first_state
from walkcensus.lab.simulation.truth import flag_names, node_columns, plain_roles
from walkcensus.lab.simulation.wiki import ModelWikiSource
from walkcensus.options.given import Given
from walkcensus.run import Run


class GraphInArrays:
    """Node i lists `links[first[i]:first[i + 1], 0]`.

    Column 1 is i's place in that neighbour's own list, or -1 if it is not there.
    """

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.columns = node_columns(graph)
        self.flags = flag_names(graph)
        self.first, self.links = self._lists()
        self.source: GraphSource = GraphSource(graph)

    def node_batch(self, ids: Array, *, follow_weights: bool) -> NodeBatch:
        lengths = self.first[ids + 1] - self.first[ids]
        weighted = follow_weights and self.graph.weights is not None
        return NodeBatch(
            ids=ids,
            lengths=lengths,
            links=self.links[spans(self.first[ids], lengths), 0],
            weight=self.columns["strength"][ids] if weighted else lengths,
            live=np.ones(len(ids), bool),
            same_as=np.full(len(ids), NO_NODE),
            properties={name: values[ids] for name, values in self.columns.items()},
            **plain_roles(len(ids)),
        )

    def _lists(self) -> tuple[Array, Array]:
        graph = self.graph
        slot = np.arange(len(graph.indices)) - np.repeat(graph.indptr[:-1], np.diff(graph.indptr))
        slot = slot.astype(np.int32)
        return graph.indptr.astype(np.int64), np.stack(
            [graph.indices, self._at_far_end(slot)], axis=1
        )

    def _at_far_end(self, values: Array) -> Array:
        """For each link i→j, the value that belongs to j→i."""
        flipped: Array = self.graph.matrix(values).T.tocsr().data
        return flipped


class Lanes:
    """Many walkers in numpy. Given the same draws, each takes the steps of a crawl's Walker."""

    def __init__(
        self, network: GraphInArrays, starts: Sequence[int] | Array, *, backtracks: bool
    ) -> None:
        self._network = network
        self._backtracks = backtracks
        self._here = np.array(starts, np.int64)
        self._came_by = np.full(len(self._here), -1)
        weights = network.graph.weights if backtracks else None
        self._running = None if weights is None else np.concatenate([[0], np.cumsum(weights)])

    def advance(self, draws: Array) -> tuple[Array, Array]:
        """One round for each row of draws: the nodes visited, and those tried."""
        first, links = self._network.first, self._network.links
        visited, tried = np.empty(draws.shape, np.int32), np.empty(draws.shape, np.int32)
        here, came_by = self._here, self._came_by
        for index, draw in enumerate(draws):
            start, end = first.take(here), first.take(here + 1)
            slot = self._choose(start, end, came_by, draw)
            tried[index], way_back = links.take(start + slot, axis=0).T
            refused = way_back < 0
            if refused.any():
                here, came_by = (
                    np.where(refused, here, tried[index]),
                    np.where(refused, slot, way_back),
                )
            else:
                here, came_by = tried[index], way_back
            visited[index] = here
        self._here, self._came_by = here, came_by
        return visited, tried

    def _choose(self, start: Array, end: Array, came_by: Array, draw: Array) -> Array:
        length = end - start
        slot: Array
        if self._running is not None:
            low, high = self._running[start], self._running[end]
            slot = self._running.searchsorted(low + draw * (high - low), "right") - 1 - start
            slot = np.minimum(slot, length - 1)
        elif self._backtracks:
            slot = (draw * length).astype(np.int64)
        else:
            slot = (draw * (length - (came_by >= 0))).astype(np.int64) + came_by + 1
            slot -= length * (slot >= length)
        return np.asarray(slot)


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
