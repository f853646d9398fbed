"""Progress on standard error: a live panel on a terminal, plain lines anywhere else."""

import asyncio
import gc
import logging
import sys
import time
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager
from dataclasses import replace
from html import escape
from operator import methodcaller

import numpy as np
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from crawler.crawl import Crawl
from crawler.notices import notices
from inference.arrays import Array
from inference.intervals import Estimate, Fit, interval
from inference.tally import NO_GROUP, NO_NODE
from inference.units import Visits
from inference.walk.paper import PaperMean, PaperSample, size_estimate, with_visits
from inference.walk.sample import RunningMean
from walkcensus import wording
from walkcensus.analysis import Analysis
from walkcensus.findings import Findings
from walkcensus.job import CrawlJob
from walkcensus.questions import MEAN_DEGREE
from walkcensus.reporting.tables import Doubts, estimate_tables, in_brief, main_keys, quantity_of
from walkcensus.reporting.view import table_text
from walkcensus.result import Result

Values = Callable[[Visits], Array]


class RunningEstimates:
    """Goes on from an analysis, with its burn-in and its walkers, as its tally grows.

    `running` names what it keeps up to date: for a walk, mean degree, the mean or share of each
    stored property, and the paper's size on drawn pseudotargets. The rest needs a pass.
    """

    def __init__(self, analysis: Analysis, findings: Findings) -> None:
        self._estimates = dict(findings.estimates)
        self._tally = tally = analysis.run.tally
        self._steps, self._confidence = len(tally), findings.confidence
        self._means: dict[str, tuple[Values, RunningMean | PaperMean]] = {}
        self._posterior = None
        sample = analysis.evidence.stepwise
        if sample is None or (sample.visits["same_as"] != NO_NODE).any():
            return  # a node's next alias changes the weight of its earlier visits
        visits = sample.visits
        self._walkers, self._skips_gaps = np.unique(visits.walker), findings.method == "census"
        for name, values in _quantities(analysis):
            # Where the analysis withheld a limit, its word stands.
            if (found := findings[name]).fit and None not in (found.low, found.high):
                self._means[name] = values, sample.running_mean(values(visits), found.fit)
        if isinstance(sample, PaperSample) and len(tally.pseudotargets) and len(visits):
            is_kept = sample.estimate(sample.size()).high == findings["size"].high
            self._posterior = sample.posterior if is_kept else None

    @property
    def running(self) -> list[str]:
        return [*(["size"] if self._posterior else []), *self._means]

    def refresh(self) -> dict[str, Estimate]:
        """Every estimate of the analysis. The cost follows the visits since the last call."""
        tally = self._tally
        steps, self._steps = np.arange(self._steps, len(tally)), len(tally)
        if not (len(steps) and self.running):
            return self._estimates
        counted = np.isin(tally.walker.values[steps], self._walkers)
        if self._skips_gaps:
            counted &= tally.group.values[steps] != NO_GROUP
        sample = Visits(tally, steps[counted])
        for name, (values, mean) in self._means.items():
            if (numbers := values(sample)).dtype != object:  # a property can turn out to be text
                mean.add(sample, numbers)
                self._renew(name, mean.fit())
        if self._posterior:
            self._posterior = with_visits(self._posterior, sample, tally.pseudotargets)
            self._renew("size", size_estimate(self._posterior, self._confidence))
        return self._estimates

    def _renew(self, name: str, fit: Fit) -> None:
        found = interval(fit, self._confidence)
        self._estimates[name] = replace(found, doubt=self._estimates[name].doubt)


def _quantities(analysis: Analysis) -> Iterator[tuple[str, Values]]:
    yield MEAN_DEGREE.key, Visits.full_degree
    for name, question in analysis.estimator.of_properties.items():
        if name in analysis.dataset.stored and not question.subject.unless:
            yield question.key, methodcaller("values_of", name)


_TICK_SECONDS, _LINE_SECONDS, _RATE_SECONDS = 0.25, 5.0, 20.0
_REFRESH_SECONDS, _ANALYSIS_SECONDS = 0.5, 2.0
_ANALYSIS_SHARE = 0.04  # of the time, at most, goes to the estimates that need a pass


def requests_for_precision(requests: int, reached: float, wanted: float, quantity: str) -> float:
    """A mean's interval narrows as 1/√requests; size's does so faster, as overlaps accumulate."""
    return float(requests * (reached / wanted) ** (1.4 if quantity == "size" else 2))


class Status:
    """Where a crawl stands, in words."""

    def __init__(self, job: CrawlJob) -> None:
        self._job = job
        self._history: deque[tuple[float, int, int]] = deque(
            maxlen=int(_RATE_SECONDS / _TICK_SECONDS)
        )
        self._next_refresh = self._next_analysis = time.monotonic() + _REFRESH_SECONDS
        self._analysed = (0, 0)
        self._running: RunningEstimates | None = None
        self.result: Result | None = None  # the last full analysis
        self.estimates: dict[str, Estimate] = {}

    def update(self, crawl: Crawl) -> None:
        job, now, requests = self._job, time.monotonic(), crawl.state.traffic.requests
        self._history.append((now, job.steps, requests))
        if now < self._next_refresh or not (observed := sum(job.observed)):
            return
        job.current_run()
        self._next_refresh = now + _REFRESH_SECONDS
        if now >= self._next_analysis and (observed, requests) != self._analysed:
            self._analysed, began = (observed, requests), time.monotonic()
            self.drop_result()
            self.result = job.result(with_series=False)
            self._running = RunningEstimates(self.result.analysis, self.result)
            spent = time.monotonic() - began
            self._next_analysis = now + max(_ANALYSIS_SECONDS, spent / _ANALYSIS_SHARE)
        if self._running:
            self.estimates = self._running.refresh()

    def drop_result(self) -> None:
        """Free its arrays, which are as long as the run, before the next analysis is made."""
        if self.result:
            self.result = None
            gc.collect()  # an analysis refers to itself

    def counts(self, crawl: Crawl) -> str:
        (steps, drawn, picked), requests = self._job.observed, self._history[-1][2]
        read = crawl.cache.pages.count() if crawl.cache else 0
        noun = crawl.state.network.noun if crawl.state.network else ""
        chosen = crawl.journal.chosen
        done = [
            (drawn, noun, " drawn"),
            ((picked or drawn) and read, noun, " read for links" if drawn else " read"),
            (len(chosen.get("text", ())), "texts", ""),
            (len(chosen.get("rendered", ())), noun, " rendered"),
            (len(chosen.get("history", ())), "histories", ""),
            (0 if drawn or picked else steps, "steps", ""),
        ]
        parts = [wording.counting(f"{n:,}", what) + how for n, what, how in done if n]
        parts = [*(parts or ["starting"]), wording.counting(f"{requests:,}", "requests")]
        parts.append(f"{wording.number(self._pace(2), 3)}/s")
        if steps and not (picked or drawn) and (starts := crawl.state.starts):
            new_pages = read - len(starts.seeds) - len(starts.walkers)
            parts.append(f"{min(max(1 - new_pages / steps, 0), 1):.0%} cache hits")
        if (left := self.seconds_left(crawl)) is not None:
            # A limit only bounds the time, since a small network is read to its end before that.
            more, pace = self._requests_to_precision(crawl), self._pace(2)
            is_forecast = more is not None and pace > 0 and more / pace <= left
            parts.append(f"{'about' if is_forecast else 'at most'} {wording.span(left)} left")
        paused = max((until for until, _ in crawl.state.traffic.pauses.values()), default=0)
        if paused > time.time() + 1:
            parts.append(f"paused for {wording.span(paused - time.time())}")
        return ", ".join(parts)

    def forecast(self, crawl: Crawl) -> str:
        more, limits = self._requests_to_precision(crawl), crawl.state.limits
        if more is None or limits.precision is None:
            return ""
        wait = f" and {wording.span(more / self._pace(2))}" if self._pace(2) else ""
        goal = f"±{wording.percent(limits.precision)} for {limits.target}"
        return f"{goal} needs about {wording.in_words(more)} more requests{wait}"

    def seconds_left(self, crawl: Crawl) -> float | None:
        limits, (_, steps, requests) = crawl.state.limits, self._history[-1]
        to_do = [
            (limits.steps and limits.steps - steps, self._pace(1)),
            (limits.max_requests and limits.max_requests - requests, self._pace(2)),
            (limits.max_time and limits.max_time - crawl.journal.seconds, 1.0),
            (self._requests_to_precision(crawl), self._pace(2)),
        ]
        return min(
            (max(work, 0) / pace for work, pace in to_do if work is not None and pace), default=None
        )

    def _requests_to_precision(self, crawl: Crawl) -> float | None:
        limits, result = crawl.state.limits, self.result
        estimate = result and result.estimates.get(limits.target)
        if not (result and limits.precision and estimate and estimate.precision):
            return None
        needed = requests_for_precision(
            result.requests, estimate.precision, limits.precision, limits.target
        )
        return max(needed - self._history[-1][2], 0)

    def _pace(self, column: int) -> float:
        first, last = self._history[0], self._history[-1]
        return (last[column] - first[column]) / (last[0] - first[0]) if last[0] > first[0] else 0.0


def _panel(status: Status, crawl: Crawl) -> RenderableType:
    left, spent = status.seconds_left(crawl), crawl.journal.seconds
    parts: list[RenderableType] = [
        Text(wording.printable(crawl.state.network.name if crawl.state.network else ""), "bold"),
        ProgressBar(total=None if left is None else spent + left, completed=spent, width=60),
        Text("\n" + wording.wrapped(status.counts(crawl))),
    ]
    if forecast := status.forecast(crawl):
        parts.append(Text(forecast, "cyan"))
    return Group(*parts, Text("\n" + _table(status)))


def _table(status: Status) -> str:
    if not (result := status.result):
        return ""
    sections = in_brief(replace(result, estimates=status.estimates))[:1]
    return "".join(map(table_text, estimate_tables(sections, result.confidence, Doubts())))


def _line(status: Status, crawl: Crawl) -> str:
    parts = [time.strftime("%H:%M:%S ") + status.counts(crawl), status.forecast(crawl)]
    if status.result:
        for key in main_keys(status.result, status.estimates)[:1]:
            quantity, found = quantity_of(status.result, key), status.estimates[key]
            if (found.low, found.high) != (None, None):  # a bare value would be taken for a figure
                parts.insert(1, f"{quantity.name.lower()}: {quantity.phrase(found)}")
    return "; ".join(filter(None, parts))


def in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


class _Cell:
    """One output of a notebook, rewritten in place. rich's own display would need ipywidgets."""

    def __init__(self) -> None:
        self._output = sys.modules["IPython"].display.display({}, raw=True, display_id=True)

    def update(self, status: Status, crawl: Crawl) -> None:
        left, spent = status.seconds_left(crawl), crawl.journal.seconds
        text = "\n".join(
            filter(None, [status.counts(crawl), status.forecast(crawl), _table(status)])
        )
        done = "" if left is None else f' value="{spent:.1f}" max="{spent + left:.1f}"'
        page = f"<progress{done}></progress><pre>{escape(text)}</pre>"
        self._output.update({"text/plain": text, "text/html": page}, raw=True)

    def clear(self) -> None:
        self._output.update({"text/plain": ""}, raw=True)


class NoticePrinter(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.console = Console(stderr=True, highlight=False, soft_wrap=True, force_jupyter=False)

    def emit(self, record: logging.LogRecord) -> None:
        fitted = wording.wrapped if self.console.is_terminal else wording.printable
        self.console.print(Text(fitted(record.getMessage()), "yellow"))


@asynccontextmanager
async def watching(job: CrawlJob) -> AsyncIterator[None]:
    printer = NoticePrinter()
    console, status = printer.console, Status(job)
    live = Live(console=console, transient=True, auto_refresh=False, redirect_stdout=False)
    cell = _Cell() if in_notebook() else None
    animated = console.is_interactive and not cell

    async def watch() -> None:
        next_line = time.monotonic() + 1
        while True:
            await asyncio.sleep(_TICK_SECONDS)
            if crawl := job.crawl:
                status.update(crawl)
                if cell:
                    cell.update(status, crawl)
                elif animated:
                    live.update(_panel(status, crawl), refresh=True)
                elif time.monotonic() >= next_line:
                    console.print(Text(_line(status, crawl)))
                    next_line = time.monotonic() + _LINE_SECONDS

    # Notices go through the panel's console, or they would tear it.
    others, notices.handlers = notices.handlers, [printer]
    watcher = asyncio.create_task(watch())
    if animated:
        live.start()
    try:
        yield
    finally:
        watcher.cancel()
        await asyncio.gather(watcher, return_exceptions=True)
        live.stop()
        if cell:
            cell.clear()
        status.drop_result()
        notices.handlers = others
