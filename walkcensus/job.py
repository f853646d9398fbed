"""One job of a crawl, with its run file and its running estimates."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from crawler.crawl import Crawl
from crawler.designs.walk.seeding import seeds_wanted
from crawler.fetching.journal import Ledger, Progress
from crawler.settings import Limits, Politeness, Settings
from crawler.sources.base import Source
from crawler.sources.local.graph import Graph, from_matrix, from_networkx
from crawler.sources.local.source import GraphSource
from crawler.sources.registry import refuse_unknown_options, settled_target
from crawler.sources.site.sitemaps import is_url, read_seed_file
from crawler.web.client import Web
from storage.errors import InputError, NetworkError
from storage.reading import format_version, read_run
from storage.records import Snapshot
from storage.writing import RunWriter, is_new, open_writer
from walkcensus.analysis.analyse import analyse, is_narrow
from walkcensus.analysis.run import Run
from walkcensus.options.given import FilePath, Given
from walkcensus.result import Result
from walkcensus.version import __version__

IN_MEMORY = "(given in Python)"
PRODUCT = f"walkcensus/{__version__}"


def graph_of(target: Any, *, unweighted: bool = False) -> Graph:
    if isinstance(target, Graph):
        return target
    if sparse.issparse(target) or isinstance(target, np.ndarray):
        return from_matrix(target, weighted=not unweighted)
    if hasattr(target, "is_directed") and hasattr(target, "edges"):
        return from_networkx(target, weighted=not unweighted)
    raise InputError(
        f"A {type(target).__name__} cannot be walked. Give a URL, a file, a NetworkX graph, a scipy"
        " sparse matrix or an instance of walkcensus.Source."
    )


def first_state(settings: Settings, limits: Limits, politeness: Politeness) -> dict[str, Any]:
    """Seed names are drawn now and stored, so that a resume does not need the dump."""
    seeding: dict[str, Any] = {"wanted": seeds_wanted(settings, limits)}
    if settings.seeds and is_url(settings.seeds):
        seeding["sitemaps"] = [settings.seeds]
    elif settings.seeds:
        encoding = settings.source_options.get("encoding")
        drawn = read_seed_file(settings.seeds, seeding["wanted"], settings.seed, encoding)
        seeding["sitemaps" if drawn.are_sitemaps else "names"] = drawn.names
    parts = {"settings": asdict(settings), "limits": asdict(limits), "manners": asdict(politeness)}
    return {"version": __version__, "seeding": seeding, **parts}


class CrawlJob:
    def __init__(self, target: Any, db: FilePath | None, given: Given) -> None:
        self.path = None if db is None else Path(db).expanduser()
        self.given = given
        self.interrupt = asyncio.Event()
        self.crawl: Crawl | None = None
        self.had_nothing_to_do = False
        self._snapshot = Snapshot()
        self._run: Run | None = None
        self._source: Source | None = None
        self._target: str | None = None
        if isinstance(target, str | Path):
            self._target = settled_target(str(target))
        elif target is not None:
            self._target, self._source = IN_MEMORY, self._source_for(target)

    @property
    def can_resume(self) -> bool:
        return self.crawl is not None and self.path is not None and self.path.exists()

    async def run(self) -> None:
        created = self.path is not None and is_new(self.path)
        try:
            async with self._opened() as writer:
                await self._crawl(writer)
        except (InputError, NetworkError) as error:
            # A mistyped target must not leave a file that then refuses the corrected command.
            state = self._snapshot.state
            hopeless = isinstance(error, InputError) or "answered" not in state
            if created and self.path and self.crawl and hopeless and not self.steps:
                self.path.unlink(missing_ok=True)
            raise

    @property
    def steps(self) -> int:
        walk = self.crawl and self.crawl.walk
        return len(walk.visited if walk else self._snapshot.visited)

    def current_run(self) -> Run:
        """The run so far. Only what is new since the last call is added."""
        if self._run is None:
            self._run = Run.from_snapshot(self._snapshot)
        if self.crawl:
            self.crawl.ledger.current_state()
            if walk := self.crawl.walk:
                pages, walk.cache.unreported = walk.cache.unreported, []
                steps = len(self._run.tally)
                self._run.add_records(pages)
                self._run.add_visits(np.array(walk.visited[steps:]), np.array(walk.refused[steps:]))
        return self._run

    def result(self) -> Result:
        return analyse(self.current_run())

    def _source_for(self, target: Any) -> Source:
        options = self.given.source_options
        options.pop("encoding", None)
        if isinstance(target, Source):
            refuse_unknown_options(lambda: None, options, "a source of your own")
            return target
        refuse_unknown_options(graph_of, options, "a graph in memory")
        return GraphSource(graph_of(target, **options))

    @asynccontextmanager
    async def _opened(self) -> AsyncIterator[RunWriter | None]:
        state: dict[str, Any] = {}
        if self.path and self._target is None:
            format_version(self.path)
        elif self.path is None or is_new(self.path):
            target = self._target or ""
            is_file = Path(target).is_absolute() and not target.lower().endswith(".toml")
            is_local = is_file or isinstance(self._source, GraphSource)
            settings = self.given.settings(target, is_local=is_local)
            state = first_state(
                settings, self.given.limits(Limits()), self.given.politeness(Politeness())
            )
        if self.path is None:
            self._snapshot = Snapshot(state)
            yield None
            return
        async with open_writer(self.path, state) as writer:
            self._snapshot = read_run(self.path)
            settings = Settings(**self._snapshot.state["settings"])
            self.given.refuse_changes(settings, self._target, self.path)
            if settings.target == IN_MEMORY and self._source is None:
                raise InputError(
                    f"{self.path} is a run of an object given in Python. Continue it with"
                    " walkcensus.census(that_object, db=...)."
                )
            yield writer

    async def _crawl(self, writer: RunWriter | None) -> None:
        state = self._snapshot.state
        ledger, earlier = Ledger(self._snapshot, writer), Limits(**state["limits"])
        limits = self.given.limits(earlier, _reached(earlier, ledger.progress, self.steps))
        if (limits.precision, limits.precision_of) != (earlier.precision, earlier.precision_of):
            ledger.progress.narrow_checks = 0
        stopped = ledger.progress.stopped
        if stopped == "complete" or (
            limits == earlier and stopped not in (None, "interrupted", "failed", "stalled")
        ):
            self.had_nothing_to_do = True
            return
        politeness = self.given.politeness(Politeness(**state["manners"]))
        state.update(limits=asdict(limits), manners=asdict(politeness))
        web = Web(ledger, politeness, PRODUCT)
        self.crawl = Crawl(Settings(**state["settings"]), limits, web, self._snapshot, self._source)
        await self.crawl.run(lambda: is_narrow(self.current_run(), limits), self.interrupt)


def _reached(limits: Limits, progress: Progress, steps: int) -> list[str]:
    used = {"steps": steps, "max_requests": progress.requests, "max_time": progress.seconds}
    return [
        name
        for name, limit in asdict(limits).items()
        if name == progress.stopped or (name in used and limit and used[name] >= limit)
    ]
