"""Repeat a census on a known graph, and measure error, bias and coverage."""

import math
import multiprocessing
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from crawler.graph import Graph
from crawler.isolation import cores
from crawler.sources.base import DEFAULT_HUB_LIMIT
from inference.intervals import FEWEST_PAGES, Estimate
from storage.errors import InputError, WalkcensusError
from storage.state import Limits, Settings
from walkcensus.clusters import dask_client
from walkcensus.lab.models.registry import known_graph
from walkcensus.lab.models.wiki import WikiGraph
from walkcensus.lab.simulation.labelling import Rehearsal, labelling_note
from walkcensus.lab.simulation.repeats import (
    LANES,
    GraphInArrays,
    Simulated,
    repeated_runs,
    starts_in,
)
from walkcensus.lab.simulation.truth import degree_bins, true_values, with_neighbour_columns
from walkcensus.lab.simulation.wiki import ModelWikiSource
from walkcensus.options.declaring import OF_A_STUDY, declared, parsed, refuse_unused
from walkcensus.options.files import Files
from walkcensus.options.given import Given
from walkcensus.options.lab import STUDY, STUDY_CRAWL, STUDY_QUESTIONS
from walkcensus.options.sampling import METHODS
from walkcensus.questions import Query
from walkcensus.result import analyse
from walkcensus.wording import number, table

Outcome = TypeVar("Outcome")
_shared: list[Any] = []
_GUARD = (
    "Where processes are spawned, as on Windows and macOS, each worker runs your script again. Put"
    ' the call under `if __name__ == "__main__":`, or give jobs=1.'
)


def map_with_shared(
    work: Callable[[Any, Any], Outcome],
    shared: object,
    tasks: Sequence[Any],
    jobs: int,
    scheduler: str | None,
) -> Iterator[Outcome]:
    """`work(shared, task)` for each task, in order. `shared` is sent to each worker once."""
    if scheduler:
        yield from _on_dask(work, shared, tasks, scheduler)
    elif jobs == 1 or len(tasks) == 1:
        yield from (work(shared, task) for task in tasks)
    else:
        # A forked worker shares the graph's memory. It runs only numpy, so the warning about
        # forking beside threads does not apply.
        chosen = multiprocessing.get_start_method(allow_none=True)
        method = "fork" if sys.platform == "linux" and chosen != "spawn" else "spawn"
        yield from _on_processes(work, shared, tasks, jobs, method)


def _on_processes(
    work: Callable[[Any, Any], Outcome],
    shared: object,
    tasks: Sequence[Any],
    jobs: int,
    method: str,
) -> Iterator[Outcome]:
    if getattr(multiprocessing.current_process(), "_inheriting", False):
        raise SystemExit(1)  # a worker is running an unguarded script, and its parent will say so
    context = multiprocessing.get_context(method)
    if method == "spawn":
        _require_a_guard()
    executor = ProcessPoolExecutor(jobs, context, _keep, (shared,))
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            outcomes = executor.map(partial(_with_kept, work), tasks)
        yield from outcomes
    except BrokenProcessPool:
        raise WalkcensusError(
            "A worker process died, probably for lack of memory. Give a smaller --jobs."
        ) from None
    finally:
        executor.shutdown(cancel_futures=True)


def _require_a_guard() -> None:
    """Try an idle worker first: sending a large graph to one that has died would hang."""
    trial = multiprocessing.get_context("spawn").Process()
    trial.start()
    trial.join()
    if trial.exitcode:
        raise InputError(f"A worker process could not start. {_GUARD}")


def _keep(shared: object) -> None:
    _shared[:] = [shared]


def _with_kept(work: Callable[[Any, Any], Outcome], task: object) -> Outcome:
    return work(_shared[0], task)


def _on_dask(
    work: Callable[[Any, Any], Outcome], shared: object, tasks: Sequence[Any], scheduler: str
) -> Iterator[Outcome]:
    with dask_client(scheduler) as client:
        (sent,) = client.scatter([shared], broadcast=True, hash=False)
        futures = [client.submit(work, sent, task, pure=False) for task in tasks]
        yield from (future.result() for future in futures)


_WIKI_REQUESTS = 12_000


@dataclass(frozen=True)
class Study:
    """`methods[method]["quantities"][name]` has truth, error, bias, coverage and more."""

    graph: str
    nodes: int
    repeats: int
    limits: dict[str, Any]
    methods: dict[str, dict[str, Any]]

    def to_dict(self) -> dict[str, Any]:
        return dict(vars(self))

    def __repr__(self) -> str:
        blocks = [f"{self.graph}: {self.nodes:,} nodes, {self.repeats:,} repeats"]
        columns = ("error", "bias", "coverage", "missed_if_reliable", "unbounded", "without_value")
        for method, found in self.methods.items():
            rows = [
                [
                    name,
                    number(row["truth"]),
                    *("" if row[c] is None else f"{row[c]:.1%}" for c in columns),
                ]
                for name, row in found["quantities"].items()
            ]
            blocks.append(
                f"Method {method}: {found['steps']:,.0f} steps and {found['requests']:,.0f}"
                f" requests a run; {found['unreliable']:.1%} flagged unreliable\n"
                + table(["quantity", "truth", *(each.replace("_", " ") for each in columns)], rows)
            )
            blocks += [labelling_note(found["labelling"])] if "labelling" in found else []
        blocks.append(
            "Error is the root mean square of log(estimate/truth), and bias its mean, over the runs"
            "\nwith a value. An interval with no upper limit covers if its lower limit holds."
        )
        return "\n\n".join(blocks)


@dataclass(frozen=True)
class _Task:
    settings: Settings
    limits: Limits
    asked: Query
    bins: dict[str, tuple[int, int]]
    seeds: range
    rehearsal: Rehearsal | None


@dataclass(frozen=True)
class _Outcome:
    estimates: dict[str, Estimate]
    filled: dict[str, int]
    reliable: bool
    steps: int
    requests: int


def study(graph: Any, **options: Any) -> Study:
    """Run `repeats` censuses of a model, an edge list or a graph in memory, by each method.

    The options are those of `walkcensus study`, with underscores.
    """
    chosen = parsed(options, STUDY)
    given, asked, reading = (
        {name: chosen[name] for name in chosen.keys() & group}
        for group in (STUDY_CRAWL, STUDY_QUESTIONS, declared(Files))
    )
    known = known_graph(graph, chosen.get("nodes"), **reading)
    may_draw = chosen.get("design") != "walk" and chosen.get("method") != ["paper"]
    refuse_unused(chosen, OF_A_STUDY, {"draws": isinstance(known, WikiGraph) and may_draw})
    return _study(known, Given(given), Query(**asked), chosen)


def _study(known: Graph, given: Given, asked: Query, chosen: Mapping[str, Any]) -> Study:
    # The paper's method is a walk over a component of an undirected graph.
    is_other = (
        known.directed
        or "label" in chosen
        or chosen.get("population") == "all"
        or chosen.get("design", "walk") != "walk"
    )
    count, methods = (
        chosen.get("repeats", 100),
        chosen.get("method", METHODS[: 1 if is_other else 2]),
    )
    first, workers, scheduler = (
        chosen.get("seed", 0),
        chosen.get("jobs", cores()),
        chosen.get("scheduler"),
    )
    network, is_wiki = simulated(known, given.source_options), isinstance(known, WikiGraph)
    walks = [given.settings(known.name, is_local=not is_wiki, method=each) for each in methods]
    usual = _WIKI_REQUESTS if is_wiki else min(max(len(known) // 10, 800), 5000)
    limits = given.limits(Limits(max_requests=usual), reached=["max_requests"])

    bins = degree_bins(getattr(network, "hub_limit", None) or 2 * int(np.diff(known.indptr).max()))
    rehearsal = Rehearsal.of(known, chosen.get("label"), chosen.get("model_accuracy"))
    with_traits = rehearsal.with_traits(known) if rehearsal else known
    truth, tasks = _truth(with_traits, network, walks[0], asked), []
    for settings in walks:
        size = max(1, min(LANES // settings.walkers, math.ceil(count / workers)))
        chunks = (range(first + i, first + min(i + size, count)) for i in range(0, count, size))
        tasks += [_Task(settings, limits, asked, bins, seeds, rehearsal) for seeds in chunks]
    outcomes: dict[str, list[_Outcome]] = {each: [] for each in methods}
    for task, found in zip(
        tasks, map_with_shared(_repeat, network, tasks, workers, scheduler), strict=True
    ):
        outcomes[task.settings.method] += found
    summaries = {each: _summarise(found, truth) for each, found in outcomes.items()}
    for method, found in outcomes.items():
        if rehearsal:
            repeats = [each.estimates for each in found]
            summaries[method]["labelling"] = rehearsal.summary(repeats, truth, asked)
    return Study(
        known.name, len(known), count, vars(limits) | {"precision_of": limits.target}, summaries
    )


def simulated(graph: Graph, options: Mapping[str, Any]) -> Simulated:
    if isinstance(graph, WikiGraph):
        return ModelWikiSource(
            graph, None if options.get("full_hubs") else options.get("hub_limit", DEFAULT_HUB_LIMIT)
        )
    if options:
        raise InputError("Hubs are cut on the model wiki only. Leave the hub options out.")
    return GraphInArrays(graph)


def _truth(
    graph: Graph,
    network: Simulated,
    settings: Settings,
    asked: Query,
) -> dict[str, float]:
    start = None
    if settings.start:
        alone = replace(settings, neighbours=0, design="walk", population="component")
        start = starts_in(next(repeated_runs(network, alone, Limits(steps=1), [0])))[0]
        start = graph.node_with_id(start) if isinstance(graph, WikiGraph) else start
    whole = with_neighbour_columns(graph) if settings.neighbours else graph
    asked = replace(asked, population=settings.population)
    return true_values(whole, asked, start)


def _repeat(network: Simulated, task: _Task) -> list[_Outcome]:
    outcomes = []
    for run in repeated_runs(network, task.settings, task.limits, task.seeds):
        result = analyse(run, task.asked)
        variable = result.analysis.estimator.variable("degree")
        degree = variable.values
        estimates, filled = dict(result.estimates), {}
        estimates |= task.rehearsal.estimates(result.analysis) if task.rehearsal else {}
        for name, (low, end) in task.bins.items():
            inside = (degree >= low) & (degree < end)
            flags = np.where(np.isnan(degree), np.nan, inside)
            estimates[name] = replace(variable, values=flags).estimate()
            filled[name] = len(np.unique(variable.sample.units["ids"][inside]))
        outcomes.append(_Outcome(estimates, filled, result.reliable, result.steps, result.requests))
    return outcomes


def _summarise(outcomes: list[_Outcome], truth: dict[str, float]) -> dict[str, Any]:
    reliable = np.array([each.reliable for each in outcomes])
    quantities = {}
    for name, true in truth.items():
        if not (true and any(name in each.estimates for each in outcomes)):
            continue
        if np.median([o.filled.get(name, FEWEST_PAGES) for o in outcomes]) < FEWEST_PAGES:
            continue
        estimates = [each.estimates.get(name, Estimate()) for each in outcomes]
        held = np.array([each.low is not None and each.holds(true) for each in estimates])
        vouched = reliable & np.array([not e.doubt and e.low is not None for e in estimates])
        errors = [math.log(e.value / true) for e in estimates if e.value and e.value * true > 0]
        widths = [math.inf if each.precision is None else each.precision for each in estimates]
        quantities[name] = {
            "truth": true,
            "error": math.sqrt(np.mean(np.square(errors))) if errors else None,
            "bias": float(np.mean(errors)) if errors else None,
            "coverage": float(held.mean()),
            "missed_unflagged": float((~held & reliable).mean()),
            "missed_if_reliable": float(1 - held[vouched].mean()) if vouched.any() else None,
            "precision": Estimate(float(np.median(widths))).value,
            "unbounded": float(np.mean([each.high is None for each in estimates])),
            "without_value": 1 - len(errors) / len(estimates),
        }
    return {
        "steps": float(np.mean([each.steps for each in outcomes])),
        "requests": float(np.mean([each.requests for each in outcomes])),
        "unreliable": float(1 - reliable.mean()),
        "quantities": quantities,
    }
