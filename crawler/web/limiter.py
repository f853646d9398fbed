"""One host's rate limit, shared by all that ask it, in this process and a user's others."""

import asyncio
import getpass
import math
import os
import tempfile
import time
from collections import deque
from collections.abc import AsyncIterator, Sequence
from contextlib import (
    AbstractAsyncContextManager,
    ExitStack,
    asynccontextmanager,
    nullcontext,
    suppress,
)
from dataclasses import replace
from pathlib import Path

from crawler.notices import notices
from crawler.web.hosts import Pace

_POLL_SECONDS = 0.01
_LONGEST_GAP = 60.0  # a later turn than this was written under another clock


class SharedLimit:
    """The system frees a lock when its process dies, so a killed run holds up no other."""

    def __init__(self, group: str, slots: int, longest_request: float) -> None:
        self._group = group
        self._slots = [f"slot-{number}" for number in range(slots)]
        self._longest_wait = longest_request + 10
        self._stalled: set[str] = set()
        self._folder: Path | None = None
        try:
            self._folder = _private_folder()
        except (OSError, KeyError) as error:
            self._do_without(error)

    @property
    def paused_until(self) -> float:
        return self._read("pause")

    def pause_until(self, moment: float) -> None:
        if moment > self.paused_until:
            self._write("pause", moment)

    @asynccontextmanager
    async def turn(self, gap: float) -> AsyncIterator[None]:
        """Hold a place in flight, at least `gap` after any process's last request."""
        with ExitStack() as in_flight:
            # Whoever waits holds the queue, so a process that just finished cannot cut in.
            with ExitStack() as queueing:
                await self._hold(["queue"], queueing)
                await self._hold(self._slots, in_flight)
                await asyncio.sleep(min(self._read("next") - time.time(), _LONGEST_GAP))
                while (wait := self.paused_until - time.time()) > 0:
                    await asyncio.sleep(min(wait, 1.0))
                self._write("next", time.time() + gap)
            yield

    async def _hold(self, names: Sequence[str], stack: ExitStack) -> None:
        from filelock import FileLock, Timeout  # slow to import, and not needed offline

        began = time.time()
        while self._folder:
            for name in names:
                try:
                    stack.enter_context(FileLock(self._path(f"{name}.lock"), blocking=False))
                except Timeout:
                    continue
                except OSError as error:
                    self._do_without(error)
                self._stalled.discard(names[0])
                return
            # A process that was suspended with Ctrl-Z keeps its locks, and sends nothing.
            waited = time.time() - max(began, self.paused_until)
            if names[0] in self._stalled or waited > self._longest_wait:
                self._stalled.add(names[0])
                return
            await asyncio.sleep(_POLL_SECONDS)

    def _path(self, name: str) -> Path:
        assert self._folder
        return self._folder / f"{self._group}-{name}"

    def _read(self, name: str) -> float:
        with suppress(OSError, ValueError):
            return float(self._path(name).read_text()) if self._folder else 0.0
        return 0.0

    def _write(self, name: str, moment: float) -> None:
        if self._folder:
            # In place and at one width, so that a reader never finds the file empty.
            with suppress(OSError):
                self._path(name).touch()
                with self._path(name).open("r+") as file:
                    file.write(f"{moment:024.4f}")

    def _do_without(self, error: Exception) -> None:
        self._folder = None
        notices.warning(
            f"{self._group}'s limits cannot be shared with other runs on this machine ({error})."
            " Make one run at a time, or set TMPDIR to a folder of your own."
        )


def _private_folder() -> Path:
    folder = Path(tempfile.gettempdir()) / f"walkcensus-{getpass.getuser()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    with tempfile.TemporaryFile(dir=folder) as mine:
        if folder.lstat().st_uid != os.fstat(mine.fileno()).st_uid:
            raise PermissionError(f"{folder} belongs to another user")
    return folder


# Requests bunch a little on their way, and the server's count is the one that matters.
_MARGIN = 1.025
_LONGEST_LULL = 0.5  # seconds that are made good, as when a stage waits for its last replies


class Limiter:
    """Spaces requests evenly, makes good a short lull, and keeps every second within the rate."""

    def __init__(self, pace: Pace, shared: SharedLimit | None = None) -> None:
        self.shared = shared
        self.pace = pace
        self.slots = asyncio.Semaphore(pace.concurrency)
        self.paused_until = 0.0  # by the wall clock, so that it outlives the process
        self._queue = asyncio.Lock()
        self._next = 0.0
        self._recent: deque[float] = deque()  # when the latest requests were written
        self.slow_to(pace.rate)
        self._lull = _LONGEST_LULL

    @property
    def is_awaited(self) -> bool:
        return self._queue.locked() or self.slots.locked()

    def slow_to(self, rate: float) -> None:
        """Keep every gap from now on, as a host that names a delay expects."""
        self.rate = min(rate, self.pace.rate)
        self._gap = _MARGIN / self.rate
        per_second = math.ceil(self.rate) if math.isfinite(self.rate) else 1
        self._lull = min(self._gap / 2, 0.01)  # or timers that wake late would eat into the rate
        self._window = per_second * self._gap
        self._recent = deque(self._recent, maxlen=per_second)
        if self._recent:
            self._next = max(self._next, self._recent[-1] + self._gap)

    def cap(self, rate: float) -> None:
        """Lower the rate for good, whatever `slow_to` is given later."""
        self.pace = replace(self.pace, rate=min(rate, self.pace.rate))
        self.slow_to(self.rate)

    def pause(self, seconds: float) -> None:
        self.paused_until = max(self.paused_until, time.time() + seconds)
        if self.shared:
            self.shared.pause_until(self.paused_until)

    def among_processes(self) -> AbstractAsyncContextManager[None]:
        return self.shared.turn(self._gap) if self.shared else nullcontext()

    async def turn(self) -> None:
        async with self._queue:
            while (wait := self._wait()) > 0:
                await asyncio.sleep(min(wait, 1.0))
            # Neither the time before the first request nor a pause that the host asked for is owed.
            since_pause = time.time() - self.paused_until
            owed = min(self._lull, since_pause) if self._next else 0
            self._next = max(self._next, time.monotonic() - owed) + self._gap

    async def depart(self) -> None:
        """Call just before writing: a slow handshake can move a request into a later second."""
        while (wait := self._room_at() - time.monotonic()) > 0:
            await asyncio.sleep(wait)
        self._recent.append(time.monotonic())

    def _room_at(self) -> float:
        return self._recent[0] + self._window if len(self._recent) == self._recent.maxlen else 0.0

    def _wait(self) -> float:
        earliest = max(self._next, self._room_at())
        return max(earliest - time.monotonic(), self.paused_until - time.time())


class ServerWait:
    """The time from writing a request to its reply's first byte, which is what serving it took.

    The handshake and the download depend on our own line.
    """

    def __init__(self, limiter: Limiter) -> None:
        self._limiter = limiter
        self._began = self._ended = math.inf

    @property
    def seconds(self) -> float:
        """Until now if no byte has come, and 0 if nothing was written."""
        return max(min(self._ended, time.monotonic()) - self._began, 0)

    async def begin(self) -> None:
        await self._limiter.depart()
        self._began = time.monotonic()

    def end(self) -> None:
        self._ended = time.monotonic()
