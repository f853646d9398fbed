"""Parsing in a child process, within limits on time and memory.

Some HTML and some wikitext take a parser minutes or gigabytes, and a parser cannot be interrupted.
One child serves a whole program. A call and its outcome travel pickled, through pipes.
"""

import asyncio
import atexit
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, TypeVar

from storage.errors import OverLimitError, WalkcensusError

MOST_SECONDS = 10.0  # for one page; the longest ordinary ones take a fraction of one
MOST_MEMORY = 2 * 2**30
_CHILD = "import sys; sys.path[:] = sys.argv[1:]; from crawler.child import serve; serve()"

Outcome = TypeVar("Outcome")


def isolated(subject: object, work: Callable[..., Outcome], *arguments: Any) -> Outcome:
    """Return `work(*arguments)`, or raise what it raises. `work` must be importable by its name.

    Past a limit it raises OverLimitError, whose message begins with `subject`.
    """
    outcome: Outcome = _parser(os.getpid()).do(_Job(subject, partial(work, *arguments)))
    return outcome


async def isolated_async(subject: object, work: Callable[..., Outcome], *arguments: Any) -> Outcome:
    """Return what `isolated` does, while other tasks go on. Cancelling it ends the work at once."""
    parser, job = _parser(os.getpid()), _Job(subject, partial(work, *arguments))
    try:
        outcome: Outcome = await asyncio.wrap_future(parser.thread.submit(parser.do, job))
    finally:
        parser.abandon(job)
    return outcome


@dataclass
class _Job:
    subject: object
    call: Callable[[], Any]
    child: subprocess.Popen[bytes] | None = None  # while that is working on it
    is_abandoned: bool = False


class _Parser:
    """The child, and a thread that waits on it for the event loop."""

    def __init__(self) -> None:
        self.thread = ThreadPoolExecutor(1, "walkcensus-parser")
        self._child: subprocess.Popen[bytes] | None = None
        self._turn, self._handing_over = threading.Lock(), threading.Lock()
        atexit.register(self._end_child)

    def do(self, job: _Job) -> Any:
        with self._turn:
            answer = None
            try:
                child = self._ready_child()
                with self._handing_over:
                    job.child = None if job.is_abandoned else child
                answer = _exchange(child, (job.call, MOST_SECONDS)) if job.child else (None, None)
            finally:
                with self._handing_over:
                    if answer is None or (job.child and job.is_abandoned):
                        self._end_child()
                    job.child = None
        if answer is None:
            raise OverLimitError(
                f"{job.subject} cannot be parsed within {MOST_SECONDS:g} s and"
                f" {MOST_MEMORY >> 30} GB, the limits. Check it for markup that is never closed."
            )
        outcome, error = answer
        if error:
            raise error
        return outcome

    def abandon(self, job: _Job) -> None:
        with self._handing_over:
            job.is_abandoned = True
            if job.child:
                job.child.kill()

    def _ready_child(self) -> subprocess.Popen[bytes]:
        if self._child is None or self._child.poll() is not None:
            self._end_child()
            # In a session of its own, Ctrl-C does not reach it. It ends when its input does.
            self._child = subprocess.Popen(
                [sys.executable, "-c", _CHILD, *sys.path],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
            if not _exchange(self._child, MOST_MEMORY):
                raise WalkcensusError(
                    f"The parser did not start under {sys.executable}. Install walkcensus again,"
                    " and resume."
                )
        return self._child

    def _end_child(self) -> None:
        child, self._child = self._child, None
        if child:
            with suppress(OSError), child:
                child.kill()


@cache
def _parser(process: int) -> _Parser:
    """One for each process, since a fork has neither the thread nor the child."""
    return _Parser()


def _exchange(child: Any, message: object) -> Any:
    """Return the child's answer, or None if it has ended."""
    with suppress(OSError, EOFError, pickle.UnpicklingError):
        child.stdin.write(pickle.dumps(message))
        child.stdin.flush()
        return pickle.load(child.stdout)
    return None
