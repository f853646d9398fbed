"""Where the repeats of a study run: this process, all cores, or a Dask cluster."""

import multiprocessing
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any, TypeVar

from storage.errors import InputError, NetworkError

Outcome = TypeVar("Outcome")
_shared: list[Any] = []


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
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else None)
        executor = ProcessPoolExecutor(jobs, context, _keep, (shared,))
        try:
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                outcomes = executor.map(partial(_with_kept, work), tasks)
            yield from outcomes
        finally:
            executor.shutdown(cancel_futures=True)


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
        raise InputError(
            "--scheduler needs Dask. Install walkcensus with its [dask] extra."
        ) from None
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
