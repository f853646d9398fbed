"""Everything a run has done, and the part of it that is not yet on disk."""

import asyncio
import copy
import time
from dataclasses import asdict, dataclass, field
from typing import Any

from storage.records import Changes, SavedReply, Snapshot
from storage.writing import RunWriter

SAVE_SECONDS = 0.25


class NoMoreRequests(Exception):  # noqa: N818  (a signal, not a fault)
    """The budget is spent, or the run is closing."""


@dataclass
class Progress:
    requests: int = 0
    spent_on: dict[str, int] = field(default_factory=dict)
    seconds: float = 0.0
    began_at: float = field(default_factory=time.time)
    stopped: str | None = None
    checked_round: int = 0
    narrow_checks: int = 0  # successive checkpoints at which the wanted precision was met
    pauses: dict[str, list[Any]] = field(default_factory=dict)  # host: [until, is a quota]


class Ledger:
    def __init__(self, snapshot: Snapshot, writer: RunWriter | None = None) -> None:
        self.state = snapshot.state
        self.progress = Progress(**self.state.get("progress", {}))
        self.replies = dict(snapshot.replies)
        self.changes = Changes(first_step=len(snapshot.visited))
        self.max_requests: int | None = None
        self.closing = False
        self.in_flight = 0
        self._writer = writer
        self._saved_state: dict[str, Any] = {}
        self._saved_replies = set(self.replies)
        self._clock = time.monotonic()
        self._urgent = asyncio.Event()

    @property
    def requests_left(self) -> float:
        if self.max_requests is None:
            return float("inf")
        return self.max_requests - self.progress.requests - self.in_flight

    @property
    def seconds(self) -> float:
        return self.progress.seconds + time.monotonic() - self._clock

    def require(self, requests: int = 1) -> None:
        if self.closing or self.requests_left < requests:
            raise NoMoreRequests

    def count(self, purpose: str, requests: int = 1) -> None:
        """Requests count once they end, so a kill in mid-request leaves the total as it was."""
        self.progress.requests += requests
        self.progress.spent_on[purpose] = self.progress.spent_on.get(purpose, 0) + requests

    def keep_reply(self, request: str, reply: SavedReply) -> None:
        self.replies[request] = self.changes.replies[request] = reply

    def drop_reply(self, request: str) -> None:
        self.replies.pop(request, None)
        self.changes.replies.pop(request, None)
        if request in self._saved_replies:
            self.changes.replies[request] = None

    def current_state(self) -> dict[str, Any]:
        now = time.monotonic()
        self.progress.seconds += now - self._clock
        self._clock = now
        self.state["progress"] = asdict(self.progress)
        return self.state

    def save_soon(self) -> None:
        self._urgent.set()

    async def save_until(self, done: asyncio.Event) -> None:
        """Save a few times a second, and once more after `done` is set and `save_soon` called."""
        while True:
            timer = asyncio.get_running_loop().call_later(SAVE_SECONDS, self._urgent.set)
            await self._urgent.wait()
            timer.cancel()
            self._urgent.clear()
            last = done.is_set()
            await self._save()
            if last:
                return

    async def _save(self) -> None:
        changes = self.changes
        self.changes = Changes(first_step=changes.first_step + len(changes.visited))
        if self._writer is None:
            return
        changes.state = {
            name: copy.deepcopy(value)
            for name, value in self.current_state().items()
            if self._saved_state.get(name) != value
        }
        self._saved_state.update(changes.state)
        self._saved_replies.update(changes.replies)
        self._saved_replies -= {request for request, kept in changes.replies.items() if not kept}
        await self._writer.save(changes)
