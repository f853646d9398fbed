"""Many calls of a judge: side by side, shown as they go, and saved as they come."""

import asyncio
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import AsyncExitStack, ExitStack, contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from storage.errors import NetworkError, WalkcensusError
from storage.records import Changes
from storage.writing import open_writer
from walkcensus.clusters import dask_client
from walkcensus.judges.asking import Judge, Said, Shown

_LINE_SECONDS = 10


@contextmanager
def saving_to(path: Path) -> Iterator[Callable[[Changes], None]]:
    """Lock the run file, and give a function that saves. Ctrl-C never cuts a save short."""
    with ThreadPoolExecutor(1) as thread:
        runner, stack = asyncio.Runner(loop_factory=asyncio.new_event_loop), AsyncExitStack()

        def run(work: Any) -> Any:
            return thread.submit(runner.run, work).result()

        try:
            writer = run(stack.enter_async_context(open_writer(path, None)))
            yield lambda changes: run(writer.save(changes))
        finally:
            run(stack.aclose())
            thread.submit(runner.close)


class Calls:
    """A judge on an executor, of our own threads or of a Dask cluster's."""

    def __init__(self, judge: Judge, executor: Executor, jobs: int) -> None:
        self._judge, self._executor, self._jobs = judge, executor, jobs
        self._running: dict[Future[Said], int] = {}

    @classmethod
    def open(
        cls, stack: ExitStack, judge: Judge, jobs: int | None, scheduler: str | None
    ) -> "Calls":
        """On a cluster, there is by default a job for each of its threads."""
        executor: Executor
        if scheduler:
            client = stack.enter_context(dask_client(scheduler))
            executor = client.get_executor(pure=False)
            if not (jobs := jobs or sum(client.nthreads().values())):
                raise NetworkError(f"The Dask scheduler at {scheduler} has no workers. Start some.")
        else:
            executor = stack.enter_context(ThreadPoolExecutor(jobs := jobs or 1))
        stack.callback(judge.dismiss)
        return cls(judge, executor, jobs)

    def answers(self, pages: Iterable[tuple[int, Shown]]) -> Iterator[dict[int, Said]]:
        """What has come, by page, whenever some has. No call begins until that has been taken."""
        pages = iter(pages)
        while True:
            for page, shown in islice(pages, self._jobs - len(self._running)):
                with _on_the_executor():
                    self._running[self._executor.submit(self._judge.ask, shown)] = page
            if not self._running:
                return
            done, _ = wait(self._running, return_when=FIRST_COMPLETED)
            yield self.come()
            for call in done:
                with _on_the_executor():
                    call.result()  # raises what is no failure of a page, such as Ctrl-C
                del self._running[call]

    def come(self) -> dict[int, Said]:
        """The outcomes of the calls that have ended, and have not made way for others."""
        return {
            page: call.result()
            for call, page in self._running.items()
            if call.done() and not call.cancelled() and not call.exception()
        }


@contextmanager
def _on_the_executor() -> Iterator[None]:
    """A judge's own errors are its answers, so any other is of the place where it was to run."""
    try:
        yield
    except Exception as error:
        raise WalkcensusError(
            f"The judge could not be run ({type(error).__name__}: {str(error)[:200]}). For a"
            " cluster, it must be possible to pickle it, and each worker needs walkcensus."
        ) from error


@contextmanager
def showing(name: str, total: int | None, *, is_wanted: bool) -> Iterator[Callable[[int], None]]:
    """A function to tell how many pages are done: a bar on a terminal, a few lines elsewhere."""
    console = Console(stderr=True)
    has_bar, last_line = console.is_terminal or console.is_jupyter, time.monotonic()
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = bar.add_task(f"Judging {name}", total=total)

    def show(count: int) -> None:
        nonlocal last_line
        bar.update(task, completed=count)
        if is_wanted and not has_bar and time.monotonic() - last_line > _LINE_SECONDS:
            last_line, of = time.monotonic(), f" of {total:,}" if total else ""
            with suppress(OSError):  # the terminal may be gone
                print(f"Judging {name}: {count:,}{of}", file=sys.stderr)

    with bar if is_wanted and has_bar else ExitStack():
        yield show
