"""A call of `census` or `resume`: the run file, the crawl, and its running estimates."""

import asyncio
import math
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from crawler.crawl import Crawl
from crawler.designs.base import StoppingRule
from crawler.designs.walk.walkers import plan_seeding
from crawler.fetching.cache import PAGES_PER_TABLE
from crawler.fetching.journal import Journal
from crawler.files.graphs import load_graph
from crawler.notices import notices
from crawler.rechecking import OutdatedRunError
from crawler.sources.base import Source
from crawler.sources.local import GraphSource
from crawler.sources.registry import refuse_unknown_options
from storage.errors import InputError, NetworkError
from storage.reading import format_version, read_run
from storage.records import Changes, PageRecord, PageTable, Snapshot
from storage.state import Content, Limits, Politeness, RunState, Settings
from storage.writing import RunWriter, is_new, open_writer
from walkcensus.analysis import Analysis, excess, is_narrow, variances
from walkcensus.dataset.citations import refuse_a_walk
from walkcensus.dataset.dataset import profile_of
from walkcensus.options.declaring import FilePath, declared, parsed
from walkcensus.options.given import Given
from walkcensus.options.questions import DOMAINS, TextProperties
from walkcensus.questions import OF_LINKS, Query
from walkcensus.result import Result
from walkcensus.run import Run
from walkcensus.version import __version__

IN_MEMORY = "(given in Python)"
PRODUCT = f"walkcensus/{__version__}"


def first_state(settings: Settings, limits: Limits, politeness: Politeness) -> RunState:
    return RunState(
        settings, limits, politeness, __version__, seeding=plan_seeding(settings, limits)
    )


class CrawlJob:
    def __init__(self, target: Any, db: FilePath | None, given: Given) -> None:
        self.path = None if db is None else Path(db).expanduser()
        self.given = given
        self.interrupt = asyncio.Event()
        self.crawl: Crawl | None = None
        self.had_nothing_to_do = False
        self._snapshot = Snapshot(RunState(Settings("", 0)))  # until the run is opened
        self._new_pages: list[PageRecord] = []
        self._run: Run | None = None
        self._source: Source | None = None
        self._target: str | None = None
        if isinstance(target, str | Path):
            self._target = given.target(str(target))
        elif target is not None:
            self._target, self._source = IN_MEMORY, self._source_for(target)

    @property
    def can_resume(self) -> bool:
        return self.crawl is not None and self.path is not None and self.path.exists()

    @property
    def needs_tokens(self) -> bool:
        return bool(self._snapshot.state.settings.url_tokens)

    async def run(self) -> None:
        created = self.path is not None and is_new(self.path)
        try:
            async with self._opened() as writer:
                await self._crawl(writer)
        except (InputError, NetworkError) as error:
            # A mistyped target must not leave a file that then refuses the corrected command.
            hopeless = isinstance(error, InputError) or not self._snapshot.state.traffic.answered
            if created and self.path and self.crawl and hopeless and not any(self.observed):
                self.path.unlink(missing_ok=True)
            raise

    @property
    def steps(self) -> int:
        return len(self.crawl.journal.visited if self.crawl else self._snapshot.visited)

    @property
    def observed(self) -> tuple[int, int, int]:
        """How many steps, random draws and picked pages there are. A design may have any."""
        held = self.crawl.journal if self.crawl else self._snapshot
        return self.steps, sum(len(batch.ids) for batch in held.draws), len(held.picks)

    def current_run(self) -> Run:
        """The run so far. Only what is new since the last call is added."""
        if self._run is None:
            self._run = Run.from_snapshot(self._snapshot)
        if self._new_pages:
            self._run.add_table(PageTable(self._new_pages))
            self._new_pages.clear()
        if self.crawl:
            journal, steps = self.crawl.journal, len(self._run.tally)
            self._run.add_visits(
                np.array(journal.visited[steps:]), np.array(journal.refused[steps:])
            )
        return self._run

    def result(self, *, with_series: bool = True) -> Result:
        analysis = Analysis(self.current_run(), Query())
        return Result.of(analysis, analysis.findings(with_series=with_series))

    def _add_page(self, page: PageRecord) -> None:
        self._new_pages.append(page)
        if len(self._new_pages) >= PAGES_PER_TABLE:  # the cache lets go of them, and so must we
            self.current_run()

    def _source_for(self, target: Any) -> Source:
        options = self.given.source_options
        options.pop("encoding", None)
        if isinstance(target, Source):
            refuse_unknown_options(lambda: None, options, "a source of your own")
            return target
        refuse_unknown_options(load_graph, options, "a graph in memory")
        return GraphSource(load_graph(target, **options))

    @asynccontextmanager
    async def _opened(self) -> AsyncIterator[RunWriter | None]:
        state = None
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
            self.given.add_to(state)
        if self.path is None:
            assert state
            self._snapshot = Snapshot(state)
            yield None
            return
        async with open_writer(self.path, state) as writer:
            self._snapshot = read_run(self.path)
            settings = self._snapshot.state.settings
            self.given.refuse_changes(self._snapshot.state, self._target, self.path)
            if settings.target == IN_MEMORY and self._source is None:
                raise InputError(
                    f"{self.path} is a run of an object given in Python. Continue it with"
                    " walkcensus.census(that_object, db=...)."
                )
            yield writer

    async def _crawl(self, writer: RunWriter | None) -> None:
        state = self._snapshot.state
        earlier, stopped, content = state.limits, state.progress.stopped, state.content
        questions = state.questions
        self.given.add_to(state)
        if state.network:
            _suit(state, self.given)
        limits = self.given.limits(earlier, _reached(state, self.steps))
        finished = stopped not in (None, "interrupted", "failed", "stalled")
        if state.content != content and state.content.is_asked:
            _refuse_spent(state, limits, is_unchanged=limits == earlier)
            state.checks.narrow_checks = 0
        elif stopped == "complete" or (finished and limits == earlier):
            self.had_nothing_to_do = True
            if writer and state.questions != questions:
                await writer.save(Changes(state.to_rows()))
            return
        checks = state.checks
        if (limits.precision, limits.target) != (earlier.precision, earlier.target):
            checks.narrow_checks = 0
        state.limits, state.politeness = limits, self.given.politeness(state.politeness)
        try:
            await self._go_on(writer)
        except OutdatedRunError as why:
            assert writer  # only a file can be resumed
            kept = await writer.start_over(state.afresh())
            notices.warning(
                f"{why}, so the network is read afresh with what is left of the limits."
                f" The earlier sample is kept in {kept}."
            )
            self._snapshot, self._run = read_run(writer.path), None
            await self._go_on(writer)

    async def _go_on(self, writer: RunWriter | None) -> None:
        state = self._snapshot.state
        limits = state.limits
        tokens = self.given.url_tokens(state.settings, self.path)
        journal = Journal(self._snapshot, writer, self._add_page)
        self.crawl = Crawl(self._snapshot, journal, self._source, PRODUCT)
        self.crawl.web.url_tokens = tokens
        self.crawl.on_open = lambda: _suit(state, self.given)
        stopping = StoppingRule(
            limits,
            state.checks,
            lambda: is_narrow(self.current_run(), limits),
            lambda: variances(self.current_run(), limits),
            next((each.subject.phase for each in OF_LINKS if each.key == limits.target), ""),
            lambda: excess(self.current_run(), limits),
        )
        await self.crawl.run(stopping, self.interrupt)


def _suit(state: RunState, given: Given) -> None:
    assert state.network
    profile, options = profile_of(state.network), dict(state.settings.source_options)
    if profile.renders_apart and (select := options.pop("select", None)):
        # It was not known to be a wiki, whose source records nothing: the run keeps the question.
        state.settings = replace(state.settings, source_options=options)
        state.questions = state.questions | parsed({"select": select}, declared(TextProperties))
    profile.refuse_unsuited(state.questions)
    state.content = _suited_content(state)
    given.refuse_unused(crawl_facts(state))
    if state.network.population.subject:
        state.settings = replace(state.settings, population="all")


def _suited_content(state: RunState) -> Content:
    """Once the kind of network is known: what its questions need, or why it cannot be read."""
    assert state.network
    content, profile = state.content, profile_of(state.network)
    asked = [name for name in (*declared(TextProperties), "commonest") if name in state.questions]
    if content.all_dates and not profile.has_history:
        raise InputError("--as-of reads the pages' history, and only a wiki has one. Leave it out.")
    if content.all_dates and state.design != "draws":
        raise InputError(
            "--as-of chooses among random pages, and this run is a walk. Start one with --as-of"
            " and the default design."
        )
    if (content.text or asked) and not profile.may_have_text:
        raise InputError(
            f"--{'text' if content.text else asked[0]} needs the pages' text, which only wikis,"
            " websites and a Source of your own have. Leave it out."
        )
    if "select" in asked and profile.renders_apart and state.design != "draws":
        raise InputError(
            "--select renders some random articles, and this run is a walk. Start one with --select"
            " and the default design."
        )
    if "domain" in asked or DOMAINS in state.questions.get("commonest", ()):
        refuse_a_walk(profile, state.design, "A question about domains")
    if asked and profile.text_costs_requests:
        return replace(content, text=True, rendered="select" in asked)
    if asked and content.text is False:
        raise InputError(
            f"--{asked[0]} needs the pages' text, which this run does not keep. Leave out"
            " --no-text, or resume with --text."
        )
    return content


def _refuse_spent(state: RunState, limits: Limits, *, is_unchanged: bool) -> None:
    """Text or history is wanted of a run that may make no more requests."""
    requests, progress = state.traffic.requests, state.progress
    is_cut = is_unchanged and progress.stopped in ("max_requests", "max_time")
    if is_cut or requests >= (limits.max_requests or math.inf):
        raise InputError(
            f"Reading more takes requests, and this run has reached its limit at {requests:,}. Add"
            f" a larger total, such as --max-requests {2 * requests}."
        )


def _reached(state: RunState, steps: int) -> list[str]:
    progress = state.progress
    used = {"steps": steps, "max_requests": state.traffic.requests, "max_time": progress.seconds}
    return [
        name
        for name, limit in asdict(state.limits).items()
        if name == progress.stopped or (name in used and limit and used[name] >= limit)
    ]


def crawl_facts(state: RunState) -> dict[str, object]:
    """What `OF_A_CRAWL` asks of a run whose network is known."""
    settings, network = state.settings, state.network
    assert network
    profile = profile_of(network)
    keeps_text = profile.may_have_text and not profile.text_costs_requests
    files = (settings.target, settings.seeds, *settings.source_options.get("within", ()))
    return {
        state.design: True,
        "subject": network.population.subject,
        "lags": profile.reports_lag,
        "fetched": profile.is_fetched,
        "keeps_text": keeps_text,
        "has_text": keeps_text if state.content.text is None else state.content.text,
        "file": any(Path(each or "").is_absolute() for each in files),
        "precision": state.limits.precision,
        "content": state.content.is_asked and state.design == "draws",
    }
