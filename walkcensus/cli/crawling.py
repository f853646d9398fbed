"""The commands that crawl, and their handling of signals."""

import asyncio
import math
import os
import re
import shlex
import signal
import sys
import time
from typing import Annotated, Any

import typer

from storage.errors import InputError, WalkcensusError
from walkcensus.cli.console import INTERRUPTED, say, show
from walkcensus.cli.flags import AsJson, Details, RunFile, Target, taking
from walkcensus.options.crawling import CrawlOptions, ResumeOptions
from walkcensus.options.declaring import declared

_INSIST_SECONDS = 2  # a second Ctrl-C this long after the first does not wait


@taking(declared(CrawlOptions))
def crawl(
    target: Target,
    db: Annotated[
        str | None, typer.Option(metavar="RUN", help="The run file to create or continue.")
    ] = None,
    as_json: AsJson = False,
    details: Details = False,
    **options: Any,
) -> None:
    """Start a run, and watch its estimates settle."""
    _crawl_and_show(target, db, options, as_json, details)


@taking(declared(ResumeOptions))
def resume(run: RunFile, as_json: AsJson = False, details: Details = False, **options: Any) -> None:
    """Continue a run. A larger budget extends a finished one."""
    _crawl_and_show(None, run, options, as_json, details)


def shell_word(path: str, platform: str = sys.platform) -> str:
    """The path as the user's shell wants it. cmd.exe knows no single quotes."""
    path = f"./{path}" if path.startswith("-") else path
    if platform != "win32":
        return shlex.quote(path)
    return path if re.fullmatch(r"[\w.:/\\-]+", path) else f'"{path}"'


def _crawl_and_show(
    target: str | None, db: str | None, options: dict[str, Any], as_json: bool, details: bool
) -> None:
    from walkcensus.display import watching
    from walkcensus.job import CrawlJob
    from walkcensus.options.given import Given

    job = CrawlJob(target, db, Given(options))

    def again() -> str:
        command = "crawl ADDRESS_WITH_TOKEN --db" if job.needs_tokens else "resume"
        return f"walkcensus {command} {shell_word(db or '')}"

    async def work() -> None:
        loop, first_signal = asyncio.get_running_loop(), math.inf

        def stop(*_: object) -> None:
            nonlocal first_signal
            first_signal = min(first_signal, time.monotonic())
            if time.monotonic() - first_signal > _INSIST_SECONDS:
                os._exit(INTERRUPTED)  # as safe as a kill: the run file is always whole
            if not loop.is_closed():
                loop.call_soon_threadsafe(job.interrupt.set)

        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)
            if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
                signal.signal(number, stop)
        async with watching(job):
            await job.run()

    try:
        asyncio.run(work())
    except WalkcensusError as error:
        if job.crawl and any(job.observed) and not as_json:
            show(job.result(), as_json, details)
        if job.can_resume and not isinstance(error, InputError):
            raise type(error)(f"{error} Then continue with: {again()}") from None
        raise
    result = job.result()
    show(result, as_json, details)
    if db is None:
        say("The sample was not saved. To resume or re-analyse a run, give --db FILE.")
    elif result.stopped == "interrupted":
        say(f"Interrupted, and saved. Continue with: {again()}")
    elif job.had_nothing_to_do and not result.exact and result.stopped != "complete":
        say(
            f"This run has reached its limit. Extend it with: {again()} --max-requests"
            f" {2 * result.requests}"
        )
    if result.stopped == "interrupted":
        raise SystemExit(INTERRUPTED)
