"""Parsing in child processes, within limits on time and memory.

Some HTML and some wikitext take a parser minutes or gigabytes, and a parser cannot be interrupted.
One child serves a whole program, and more join it on the other cores if it falls behind. Calls and
their outcomes travel pickled, through pipes.
"""

import asyncio
import atexit
import os
import pickle
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache, partial
from typing import Any, TypeVar

from storage.errors import OverLimitError, WalkcensusError

MOST_SECONDS = 10.0  # for one page; the longest ordinary ones take a fraction of one
MOST_MEMORY = 2 * 2**30
_CHILD = "import sys; sys.path[:] = sys.argv[1:]; from crawler.child import serve; serve()"
_MOST_CHILDREN = 4  # the crawl itself cannot keep more busy
_CALLS_AT_ONCE = 8
_START_SECONDS = 0.3  # that a child takes to start and import, and so must be able to save

Outcome = TypeVar("Outcome")


def isolated(subject: object, work: Callable[..., Outcome], *arguments: Any) -> Outcome:
    """Return `work(*arguments)`, or raise what it raises. `work` must be importable by its name.

    Past a limit it raises OverLimitError, whose message begins with `subject`.
    """
    job = _Job(subject, partial(work, *arguments), lambda: None)
    with _parsers(os.getpid()).child() as child:
        child.do([job])
    outcome: Outcome = job.outcome()
    return outcome


async def isolated_async(subject: object, work: Callable[..., Outcome], *arguments: Any) -> Outcome:
    """Return what `isolated` does, while other tasks go on. Cancelling it ends the work at once."""
    loop, done = asyncio.get_running_loop(), asyncio.Event()
    job = _Job(subject, partial(work, *arguments), partial(loop.call_soon_threadsafe, done.set))
    try:
        _parsers(os.getpid()).add(job)
        await done.wait()
    finally:
        job.abandon()
    outcome: Outcome = job.outcome()
    return outcome


def prepare(work: Callable[..., Any]) -> None:
    """Have a child start and import `work` meanwhile, so that the first call need not wait."""
    _parsers(os.getpid()).add(_Job(work, partial(callable, work), lambda: None))


def cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


_handing_over = threading.Lock()


class _Job:
    def __init__(self, subject: object, call: Callable[[], Any], tell: Callable[[], Any]) -> None:
        """`tell` is called once it has its answer, unless it was abandoned."""
        self.call, self._subject, self._tell = call, subject, tell
        self.is_over = False
        self._answer: tuple[Any, Exception | None] | None = None
        self._process: subprocess.Popen[bytes] | None = None  # while that is working on it

    def begin(self, process: subprocess.Popen[bytes]) -> bool:
        """Return whether it is still wanted."""
        with _handing_over:
            self._process = process
            return not self.is_over

    def end(self, answer: tuple[Any, Exception | None] | None) -> bool:
        """Return whether it was still wanted. If not, its process may have been killed."""
        with _handing_over:
            was_wanted, self.is_over = not self.is_over, True
            self._answer, self._process = answer, None
            if was_wanted:
                with suppress(RuntimeError):  # its event loop has closed
                    self._tell()
        return was_wanted

    def abandon(self) -> None:
        with _handing_over:
            self.is_over = True
            if self._process:
                self._process.kill()

    def outcome(self) -> Any:
        if self._answer is None:
            raise OverLimitError(
                f"{self._subject} cannot be parsed within {MOST_SECONDS:g} s and"
                f" {MOST_MEMORY >> 30} GB, the limits. Check it for markup that is never closed."
            )
        outcome, error = self._answer
        if error:
            raise error
        return outcome


class _Child:
    """A process that is started when it is first needed, and again after it has ended."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        atexit.register(self._end)

    def do(self, jobs: list[_Job]) -> None:
        """End each job. One that takes the process down with it costs the others nothing."""
        while jobs := [job for job in jobs if not job.is_over]:
            is_sound = False
            try:
                process = self._ready()
                _send(process, ([job.call for job in jobs], MOST_SECONDS))
                is_sound = all(self._see_through(job, process) for job in jobs)
            finally:
                if not is_sound:
                    self._end()

    def _see_through(self, job: _Job, process: subprocess.Popen[bytes]) -> bool:
        """Return whether the process can go on to the next."""
        answer = _receive(process) if job.begin(process) else None
        return job.end(answer) and answer is not None

    def _ready(self) -> subprocess.Popen[bytes]:
        if self._process is None or self._process.poll() is not None:
            self._end()
            # In a session of its own, Ctrl-C does not reach it. It ends when its input does.
            self._process = subprocess.Popen(
                [sys.executable, "-c", _CHILD, *sys.path],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # each thread takes time and memory
            )
            _send(self._process, MOST_MEMORY)
            if not _receive(self._process):
                raise WalkcensusError(
                    f"The parser did not start under {sys.executable}. Install walkcensus again,"
                    " and resume."
                )
        return self._process

    def _end(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(OSError), process:
                process.kill()


class _Parsers:
    """The children, the jobs that wait for one, and threads that serve them for event loops."""

    def __init__(self) -> None:
        self._most = min(cores(), _MOST_CHILDREN)
        self._threads = ThreadPoolExecutor(self._most, "walkcensus-parser")
        self._idle: list[_Child] = []
        self._waiting: deque[_Job] = deque()
        self._serving = 0
        self._behind_since = 0.0  # when a thread last began, or found little waiting
        self._lock = threading.Lock()

    @contextmanager
    def child(self) -> Iterator[_Child]:
        with self._lock:
            child = self._idle.pop() if self._idle else _Child()
        try:
            yield child
        finally:
            self._idle.append(child)

    def add(self, job: _Job) -> None:
        with self._lock:
            self._waiting.append(job)
            now = time.monotonic()
            is_behind = len(self._waiting) > _CALLS_AT_ONCE
            can_help = self._idle or now - self._behind_since > _START_SECONDS
            if not self._serving or (is_behind and can_help and self._serving < self._most):
                self._serving, self._behind_since = self._serving + 1, now
                self._threads.submit(self._serve)

    def _serve(self) -> None:
        while jobs := self._take():
            try:
                with self.child() as child:
                    child.do(jobs)
            except Exception as error:
                for job in (each for each in jobs if not each.is_over):
                    job.end((None, error))

    def _take(self) -> list[_Job]:
        """Several at once, so that a child seldom waits for its thread to get a turn."""
        with self._lock:
            count = min(len(self._waiting), _CALLS_AT_ONCE)
            self._serving -= not count
            if count < _CALLS_AT_ONCE:
                self._behind_since = time.monotonic()
            return [self._waiting.popleft() for _ in range(count)]


@cache
def _parsers(process: int) -> _Parsers:
    """One set for each process, since a fork has neither the threads nor the children."""
    return _Parsers()


def _send(process: Any, message: object) -> None:
    with suppress(OSError):  # it has ended, which `_receive` will find
        pickle.dump(message, process.stdin)
        process.stdin.flush()


def _receive(process: Any) -> Any:
    """Return its next answer, or None if it has ended."""
    with suppress(OSError, EOFError, pickle.UnpicklingError):
        return pickle.load(process.stdout)
    return None
