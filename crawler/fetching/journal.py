"""Everything a run has done, and the saving of it, a transaction at a time."""

import asyncio
import time
from array import array
from collections.abc import Callable, Sequence

from crawler.web.session import StoredReplies
from storage.records import Changes, DrawBatch, Key, PageRecord, Pick, Snapshot
from storage.texts import History, Past
from storage.writing import RunWriter

SAVE_SECONDS = 0.25


class Journal:
    """What is added between two awaits is saved together."""

    def __init__(
        self,
        snapshot: Snapshot,
        writer: RunWriter | None = None,
        on_page: Callable[[PageRecord], None] = lambda page: None,
    ) -> None:
        self.state = snapshot.state
        self.replies = StoredReplies(snapshot.replies)
        self.visited = array("q", snapshot.visited.tobytes())
        self.refused = array("q", snapshot.refused.tobytes())
        self.picks, self.draws = snapshot.picks, snapshot.draws
        self.chosen, self.texts = snapshot.chosen, snapshot.texts
        self.further_texts = snapshot.further_texts
        self.histories, self.pasts = snapshot.histories, snapshot.pasts
        self._writer = writer
        self._on_page = on_page
        self._changes = Changes(first_step=len(self.visited))
        self._saved_rows: dict[str, str] = {}
        self._began = time.monotonic() - self.state.progress.seconds
        self._urgent = asyncio.Event()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    def add_name(self, index: int, key: Key) -> None:
        self._changes.names.append((index, key))

    def add_page(self, page: PageRecord) -> None:
        self._changes.pages.append(page)
        self._on_page(page)

    def add_visits(self, visited: Sequence[int], refused: Sequence[int]) -> None:
        self.visited.extend(visited)
        self.refused.extend(refused)

    def add_picks(self, picks: Sequence[Pick]) -> None:
        self.picks += picks
        self._changes.picks += picks

    def add_draws(self, batch: DrawBatch) -> None:
        self._changes.draws[len(self.draws)] = batch
        self.draws.append(batch)

    def add_chosen(self, phase: str, pages: Sequence[int]) -> None:
        self.chosen.setdefault(phase, array("q")).extend(pages)
        self._changes.chosen += [(phase, page) for page in pages]

    def add_history(self, history: History) -> None:
        self.histories[history.page] = history
        self._changes.histories.append(history)

    def add_past(self, past: Past) -> None:
        self.pasts[past.page, past.date] = past
        self._changes.pasts.append(past)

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
        changes, self._changes = self._changes, Changes(first_step=len(self.visited))
        self.state.progress.seconds, self.state.progress.saved_at = self.seconds, time.time()
        if self._writer is None:
            return
        rows = self.state.to_rows()
        changes.state = dict(rows.items() - self._saved_rows.items())
        changes.visited = self.visited[changes.first_step :]
        changes.refused = self.refused[changes.first_step :]
        changes.replies = self.replies.take_changes()
        changes.texts = self.texts.unsaved.copy()
        changes.further_texts = {k: each.unsaved.copy() for k, each in self.further_texts.items()}
        self._saved_rows = rows
        await self._writer.save(changes)
        self.texts.mark_saved(len(changes.texts))
        for kind, saved in changes.further_texts.items():
            self.further_texts[kind].mark_saved(len(saved))
