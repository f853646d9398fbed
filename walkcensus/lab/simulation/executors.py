"""Where the repeats of a study run: this process, all cores, or a Dask cluster."""

import multiprocessing
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import Any, TypeVar

from storage.errors import InputError, NetworkError, WalkcensusError, lacking

Outcome = TypeVar("Outcome")
_shared: list[Any] = []
_GUARD = (
    "Where processes are spawned, as on Windows and macOS, each worker runs your script again. Put"
    ' the call under `if __name__ == "__main__":`, or give jobs=1.'
)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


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
    try:
        from distributed import Client
    except ImportError:
        raise lacking("distributed", "dask", "--scheduler") from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise NetworkError(
            f"No Dask scheduler answers at {scheduler} ({error}). Check it."
        ) from None
    with client:
        (sent,) = client.scatter([shared], broadcast=True, hash=False)
        futures = [client.submit(work, sent, task, pure=False) for task in tasks]
        yield from (future.result() for future in futures)
