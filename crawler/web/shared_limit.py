"""One host's limits, kept by all of a user's processes together through a few small files."""

import asyncio
import getpass
import os
import tempfile
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import ExitStack, asynccontextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from crawler.notices import notices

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
