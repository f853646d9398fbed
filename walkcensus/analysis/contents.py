"""The text and the histories that a run holds, by the ids of its analysis."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np

from inference.data.arrays import Array
from inference.data.tally import Tally
from storage import phases
from storage.histories import History, Past
from storage.network import HISTORY, TEXT
from storage.records import NO_NODE, Snapshot
from storage.texts import UNREAD, TextRecord, Texts


class Text(NamedTuple):
    """A page's stored text. Nothing is decompressed or decoded until it is asked for."""

    page: int
    record: TextRecord
    store: Texts

    @property
    def gap(self) -> str | None:
        """Why it has no text, or was not measured."""
        return self.record.gap

    @property
    def text(self) -> str | None:
        return self.store.text_of(self.record)

    @property
    def measures(self) -> dict[str, Any] | None:
        return json.loads(self.record.measures) if self.record.measures else None


class Held(NamedTuple):
    snapshot: Snapshot  # a live crawl goes on adding to it
    renumber: Array | None  # wikis number their own pages, so this never applies to histories

    @classmethod
    def of(cls, snapshot: Snapshot, renumber: Array | None) -> "Held":
        """Without its pages, which the tally has already."""
        return cls(replace(snapshot, pages=[], replies={}), renumber)


class Contents:
    """`held` has one entry for each run that was pooled. A page that two hold counts once."""

    def __init__(self, tally: Tally) -> None:
        self.held: list[Held] = []
        self._tally = tally

    @property
    def has_text(self) -> bool:
        """Without --text, a wiki's history keeps only what told redirects from articles."""
        return any(
            len(each.texts) and (each.state.content.text or not each.histories)
            for each, _ in self.held
        )

    def chosen(self, phase: str) -> Array:
        """The draws that a phase chose and read. Without any, text came with the pages read."""
        ids = [page for each, _ in self.held for page in each.chosen.get(phase, ())]
        return np.unique(np.array(ids, np.int64))

    def strata(self, phase: str, ids: Array, sizes: Array, redirects: Array) -> Array:
        """For draws, from their ids and their stored `bytes` and `redirect`."""
        if phase == TEXT:
            return phases.text_strata(sizes, redirects)
        # Pooled runs drew their own lines, and each crossing of those is a stratum.
        draws = [each.draws for each, _ in self.held if each.chosen.get(phase)]
        each_run = [phases.history_strata(ids, sizes, redirects, batches) for batches in draws]
        return np.asarray(np.unique(each_run, axis=1, return_inverse=True)[1]).ravel()

    def texts(self, ids: Iterable[int], as_of: str | None = None) -> Iterator[Text]:
        """One for each distinct id, streamed in the order of the files."""
        left = set(map(int, ids))
        if as_of is not None:
            past = self.past(as_of)
            wanted = {(page, past[page].revision) for page in left & past.keys()}
        aliases = self._aliases(left)
        for snapshot, renumber in self.held:
            for record in snapshot.texts:
                page = record.page if renumber is None else renumber.item(record.page)
                if record.is_past if as_of is None else (page, record.revision) not in wanted:
                    continue
                for name in (page, *aliases.get(page, ())):
                    if name in left:
                        left.remove(name)
                        yield Text(name, record, snapshot.texts)
        for page in sorted(left):
            yield Text(page, TextRecord(-1, page, 0, False, UNREAD, None, None), Texts())

    @property
    def dates(self) -> list[str]:
        """In order. Those of `yearly` begin once a chosen page exists."""
        wanted = [each.state.content for each, _ in self.held]
        created = [each.created for each in self.histories().values() if each.created is not None]
        first = datetime.fromtimestamp(min(created), UTC).isoformat() if created else "9999"
        yearly = {date for each in wanted for date in each.yearly if date > first}
        return sorted(yearly.union(*(each.dates for each in wanted)))

    def histories(self) -> dict[int, History]:
        """Of the pages that the history phase chose."""
        return {
            page: each.histories[page]
            for each, _ in self.held
            for page in each.chosen.get(HISTORY, ())
        }

    def past(self, date: str) -> dict[int, Past]:
        """The same pages at a date. Some lack one that was added later, until a resume ends."""
        return {
            page: each.pasts[page, date]
            for each, _ in self.held
            for page in each.chosen.get(HISTORY, ())
            if (page, date) in each.pasts
        }

    def _aliases(self, wanted: set[int]) -> dict[int, list[int]]:
        """A URL that redirects has the text of its target."""
        ids = np.fromiter(wanted, np.int64)
        nodes, aliases = self._tally.nodes, defaultdict(list)
        ids = ids[nodes.rows(ids) >= 0]
        targets = nodes["same_as"][nodes.rows(ids)]
        rows = np.flatnonzero(targets != NO_NODE)
        for alias, target in zip(ids[rows].tolist(), targets[rows].tolist(), strict=True):
            aliases[target].append(alias)
        return aliases
