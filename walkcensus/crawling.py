"""Starting and continuing a census from Python."""

import asyncio
import sys
from collections.abc import Callable, Coroutine, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, Unpack

from walkcensus.job import CrawlJob
from walkcensus.options.crawling import CrawlOptions, ResumeOptions
from walkcensus.options.declaring import FilePath
from walkcensus.options.given import Given
from walkcensus.result import Result

Outcome = TypeVar("Outcome")


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a census. The run is saved, and `result` holds the estimates so far."""

    def __init__(self, result: Result) -> None:
        super().__init__("the census was interrupted; .result holds the estimates so far")
        self.result = result


def census(target: Any, *, db: FilePath | None = None, **options: Unpack[CrawlOptions]) -> Result:
    """Sample a network and estimate its size and make-up.

    `target` is a host name, a URL, a file, a preset's name, a NetworkX graph, a symmetric sparse
    matrix or a `Source`. The options are those of `walkcensus crawl`, with underscores. Without
    `db` nothing is written to disk; an existing `db` is continued. Works inside Jupyter.
    """
    return _wait_for(CrawlJob(target, db, _given(options)))


async def acensus(
    target: Any, *, db: FilePath | None = None, **options: Unpack[CrawlOptions]
) -> Result:
    """`census`, for a running event loop. Cancelling it saves the run."""
    return await run_job(CrawlJob(target, db, _given(options)))


def resume(db: FilePath, **options: Unpack[ResumeOptions]) -> Result:
    """Continue a run. A larger budget extends a finished one."""
    return _wait_for(CrawlJob(None, db, _given(options, ResumeOptions)))


async def aresume(db: FilePath, **options: Unpack[ResumeOptions]) -> Result:
    """`resume`, for a running event loop."""
    return await run_job(CrawlJob(None, db, _given(options, ResumeOptions)))


def _given(options: Mapping[str, Any], group: type = CrawlOptions) -> Given:
    """A notebook shows progress unless it is told not to."""
    if options.get("progress") is None and "IPython" in sys.modules:
        from walkcensus.display import in_notebook

        options = {**options, "progress": in_notebook()}
    return Given(options, group)


async def run_job(job: CrawlJob) -> Result:
    if job.given.progress:
        from walkcensus.display import watching

        async with watching(job):
            await job.run()
    else:
        await job.run()
    return job.result()


def run_blocking(work: Callable[[], Coroutine[Any, Any, Outcome]]) -> Outcome:
    """`asyncio.run`, also where a loop is already running, as in Jupyter."""
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:
        return _run_in_thread(work)
    # Returned through a list: asyncio.run would compute the repr of a returned value.
    outcome: list[Outcome] = []

    async def keep() -> None:
        outcome.append(await work())

    asyncio.run(keep())
    return outcome[0]


def _run_in_thread(work: Callable[[], Coroutine[Any, Any, Outcome]]) -> Outcome:
    with (
        ThreadPoolExecutor(1) as thread,
        asyncio.Runner(loop_factory=asyncio.new_event_loop) as runner,
    ):
        loop = runner.get_loop()
        task = loop.create_task(work())
        running = thread.submit(loop.run_until_complete, task)
        try:
            return running.result()
        except KeyboardInterrupt:
            loop.call_soon_threadsafe(task.cancel)
            raise
        finally:
            thread.submit(runner.close).result()


def _wait_for(job: CrawlJob) -> Result:
    try:
        return run_blocking(lambda: run_job(job))
    except KeyboardInterrupt:
        if job.crawl is None:
            raise
        raise Interrupted(job.result()) from None
