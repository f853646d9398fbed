"""What commands have in common: printing, signals and turning options into arguments."""

import asyncio
import json
import math
import os
import shlex
import signal
import sys
import time
from contextlib import suppress
from typing import Any

from storage.errors import InputError, WalkcensusError
from walkcensus.wording import printable

FAILED, WRONG_INPUT, INTERRUPTED = 1, 2, 130
_INSIST_SECONDS = 2  # a second Ctrl-C this long after the first does not wait


def say(message: object) -> None:
    with suppress(OSError):  # the terminal may be gone
        print(printable(message), file=sys.stderr)


def show(result: Any, as_json: bool, **more: Any) -> None:
    print(json.dumps(result.to_dict() | more, indent=2, allow_nan=False) if as_json else result)


def given(options: dict[str, Any]) -> dict[str, Any]:
    chosen = {name: value for name, value in options.items() if value not in (None, False, [])}
    for name, flag in (("select", "--select"), ("faults", "--fault")):
        if name in chosen:
            if not all("=" in pair for pair in chosen[name]):
                raise InputError(f"{flag} takes NAME=VALUE. See --help for an example.")
            chosen[name] = dict(pair.split("=", 1) for pair in chosen[name])
    return chosen


def crawl_and_show(
    target: str | None, db: str | None, options: dict[str, Any], as_json: bool
) -> None:
    from walkcensus.job import CrawlJob
    from walkcensus.options.given import Given
    from walkcensus.reporting.display import watching

    job = CrawlJob(target, db, Given(given(options)))
    again = f"walkcensus resume {shlex.quote(db or '')}"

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
        if job.steps and job.crawl and not as_json:
            show(job.result(), as_json)
        if job.can_resume and not isinstance(error, InputError):
            raise type(error)(f"{error} Then continue with: {again}") from None
        raise
    result = job.result()
    show(result, as_json)
    if db is None:
        say("The visits were not saved. To resume or re-analyse a run, give --db FILE.")
    elif result.stopped == "interrupted":
        say(f"Interrupted, and saved. Continue with: {again}")
    elif job.had_nothing_to_do and not result.exact:
        say(
            f"This run has reached its limit. Extend it with: {again} --max-requests"
            f" {2 * result.requests}"
        )
    if result.stopped == "interrupted":
        raise SystemExit(INTERRUPTED)
