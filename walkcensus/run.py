"""Stored runs, loaded and pooled, as inference sees them: a tally, facts, texts and histories."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from crawler.footnotes import TemplateBook
from inference.arrays import Array
from inference.tally import NodeBatch, Tally
from inference.units import Units
from storage.errors import InputError
from storage.network import HISTORY, TEMPLATES, TEXT, Network
from storage.reading import read_run
from storage.records import (
    HUB,
    NO_NODE,
    OK,
    WEIGHT,
    DrawBatch,
    Key,
    PageTable,
    Pick,
    Snapshot,
    history_strata,
    text_strata,
)
from storage.state import RunState, Settings, Starts
from storage.texts import UNREAD, History, Past, TextRecord, Texts
from walkcensus.cautions import MORE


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
        self._templates = 0, TemplateBook()

    @property
    def has_text(self) -> bool:
        """Without --text, a wiki's history keeps only what told redirects from articles."""
        return any(
            len(each.texts) and (each.state.content.text or not each.histories)
            for each, _ in self.held
        )

    @property
    def renders_all(self) -> bool:
        return any(each.state.content.rendered for each, _ in self.held)

    @property
    def templates(self) -> TemplateBook:
        """What a wiki's templates stand for and add. It is a new book once more have been read."""
        stores = [each.further_texts[TEMPLATES] for each, _ in self.held]
        if (count := sum(map(len, stores))) != self._templates[0]:
            self._templates = count, TemplateBook()
            for record in chain(*stores):
                self._templates[1].add(json.loads(record.measures or ""))
        return self._templates[1]

    def chosen(self, phase: str) -> Array:
        """The draws that a phase chose and read. Without any, text came with the pages read."""
        ids = [page for each, _ in self.held for page in each.chosen.get(phase, ())]
        return np.unique(np.array(ids, np.int64))

    def strata(self, phase: str, ids: Array, sizes: Array, redirects: Array) -> Array:
        """Each draw's stratum in a phase, from its id, `bytes` and `redirect`."""
        if phase == TEXT:
            return text_strata(sizes, redirects)
        # Pooled runs drew their own lines, and each crossing of those is a stratum.
        draws = [each.draws for each, _ in self.held if each.chosen.get(phase)]
        each_run = [history_strata(ids, sizes, redirects, batches) for batches in draws]
        return np.asarray(np.unique(each_run, axis=1, return_inverse=True)[1]).ravel()

    def texts(
        self, ids: Iterable[int], as_of: str | None = None, kind: str = TEXT
    ) -> Iterator[Text]:
        """The text of each distinct id, streamed in the order of the files.

        With a `kind` such as RENDERED, it is what a wiki made of that text.
        """
        left = set(map(int, ids))
        if as_of is not None:
            past = self.past(as_of)
            wanted = {(page, past[page].revision) for page in left & past.keys()}
        aliases = self._aliases(left)
        for snapshot, renumber in self.held:
            store = snapshot.further_texts.get(kind, snapshot.texts)
            for record in store:
                page = record.page if renumber is None else renumber.item(record.page)
                if record.is_past if as_of is None else (page, record.revision) not in wanted:
                    continue
                for name in (page, *aliases.get(page, ())):
                    if name in left:
                        left.remove(name)
                        yield Text(name, record, store)
        for page in sorted(left):
            yield Text(page, TextRecord(-1, page, 0, False, UNREAD, None, None), Texts())

    def revisions(self, numbers: Iterable[int]) -> Iterator[Text]:
        """The same for each of a wiki's revisions, at whichever dates they stood."""
        left = set(numbers)
        for snapshot, _ in self.held:
            for record in snapshot.texts:
                if record.revision in left:
                    left.remove(record.revision)
                    yield Text(record.page, record, snapshot.texts)
        for number in sorted(left):
            yield Text(NO_NODE, TextRecord(-1, NO_NODE, number, True, UNREAD, None, None), Texts())

    @property
    def dates(self) -> list[str]:
        """The dates of the run's history, in order.

        Those of `yearly` begin once a chosen page exists.
        """
        wanted = [each.state.content for each, _ in self.held]
        created = [each.created for each in self.histories().values() if each.created is not None]
        first = datetime.fromtimestamp(min(created), UTC).isoformat() if created else "9999"
        yearly = {date for each in wanted for date in each.yearly if date > first}
        return sorted(yearly.union(*(each.dates for each in wanted)))

    def histories(self) -> dict[int, History]:
        """The histories of the pages that the history phase chose."""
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


RESERVED = ("degree", "title", "key")  # every node has these, whatever its source calls so


class Run:
    """A stored run, or several pooled. `states` has one entry for each of them."""

    def __init__(self, state: RunState, names: list[Key] | None = None) -> None:
        self.states = [state]
        self.names = [] if names is None else names
        self.tally = Tally(state.settings.walkers)
        self._flags: set[str] = set()
        self.is_prefix = False
        # One list for each of `states`. A live crawl goes on adding to them.
        self.picks: list[list[Pick]] = [[]]
        self.draws: list[list[DrawBatch]] = [[]]
        self.contents = Contents(self.tally)

    @classmethod
    def from_snapshot(cls, snapshot: Snapshot, renumber: Array | None = None) -> "Run":
        """`renumber` maps the file's ids to those of another run; its last entry keeps NO_NODE."""
        run = cls(snapshot.state, snapshot.names)
        run.picks, run.draws = [snapshot.picks], [snapshot.draws]
        run.contents.held.append(Held.of(snapshot, renumber))
        if renumber is not None:
            run.picks = [[each._replace(page=renumber.item(each.page)) for each in snapshot.picks]]
            run.draws = [[replace(each, ids=renumber[each.ids]) for each in snapshot.draws]]
        for table in snapshot.pages:
            run.add_table(table, renumber)
        run.add_visits(snapshot.visited, snapshot.refused, renumber)
        return run

    @property
    def settings(self) -> Settings:
        return self.states[0].settings

    @property
    def network(self) -> Network:
        return self.states[0].network or Network(self.settings.target)

    @property
    def flags(self) -> set[str]:
        """The properties that hold booleans, among the pages read or drawn."""
        firsts = (next((b.properties for b in each if len(b.ids)), {}) for each in self.draws)
        return self._flags | {
            stored_name(name)
            for columns in firsts
            for name, values in columns.items()
            if isinstance(values[0], bool | np.bool_)
        }

    @flags.setter
    def flags(self, names: set[str]) -> None:
        self._flags = names

    @property
    def questions(self) -> dict[str, Any]:
        """The options that `crawl` and `resume` were given, to ask of every analysis."""
        return self.states[0].questions

    def add_table(self, table: PageTable, renumber: Array | None = None) -> None:
        columns, status = table.columns, np.array(table.columns["status"], object)
        weight = table.lengths.astype(float)
        if any(columns["weights"]):
            self.tally.weighted = True
            for row, weights in enumerate(columns["weights"]):
                weight[row] = np.frombuffer(weights, WEIGHT).sum() if weights else weight[row]
        live = (status == OK) | (status == HUB)
        properties = self._property_columns(columns["properties"])
        properties |= {f"_{n}": np.array(columns[n], float) for n in ("read_at", "requests")}
        properties["degree"] = np.array(columns["degree"], float)
        if any(columns["title"]):
            properties["title"] = np.array(columns["title"], object)
        if not live.all():
            properties["_status"] = np.where(live, None, status)  # type: ignore[call-overload]
        ids, same_as = table.ids, table.integers("same_as")
        if renumber is not None:
            ids, same_as = renumber[ids], renumber[same_as]
        batch = NodeBatch(
            ids=ids,
            lengths=table.lengths,
            links=columns["links"] if renumber is None else renumber[table.links],
            weight=weight,
            live=live,
            cut=status == HUB,
            minor=table.integers("minor"),
            is_minor=table.integers("is_minor") > 0,
            owns=table.integers("owns"),
            owned=table.integers("owned") > 0,
            same_as=same_as,
            properties=properties,
        )
        self.tally.add_nodes(batch)

    def add_visits(self, visited: Array, refused: Array, renumber: Array | None = None) -> None:
        if not len(visited):
            return
        starts = self.states[0].starts or Starts([], [], [], 0)
        walkers, seeds, targets, visited, refused = (
            np.asarray(ids, np.int64) if renumber is None else renumber[np.asarray(ids, np.int64)]
            for ids in (starts.walkers, starts.seeds, starts.pseudotargets, visited, refused)
        )
        if not len(self.tally):
            self.tally.one_way = self.network.mutual
            self.tally.set_starts(walkers, seeds, targets)
        self.tally.add_visits(visited, refused)

    def prefixes(self, lengths: Sequence[int]) -> Iterator["Run"]:
        """The run as it stood after each of these increasing numbers of steps. One object grows."""
        prefix, tally = Run(self.states[0], self.names), self.tally
        prefix._flags, prefix.is_prefix = self._flags, True
        prefix.picks, prefix.draws = self.picks, self.draws
        prefix.contents = self.contents
        prefix.tally.nodes, prefix.tally.weighted = tally.nodes, tally.weighted
        for length in lengths:
            steps = slice(len(prefix.tally), length)
            prefix.add_visits(tally.node.values[steps], tally.refused.values[steps])
            yield prefix

    @property
    def remedy(self) -> str:
        """What to say of too small a sample. A complete run cannot be extended."""
        is_complete = all(each.progress.stopped == "complete" for each in self.states)
        return "A resume has nothing left to read." if is_complete and not self.is_prefix else MORE

    def spent(self) -> tuple[int, int]:
        """Pages read and requests made."""
        nodes, tally = self.tally.nodes, self.tally
        if not self.is_prefix:
            return len(nodes.current_rows()), sum(each.traffic.requests for each in self.states)
        touched = np.concatenate([tally.node.values, tally.refused.values, tally.pseudotargets])
        counts = nodes.values_of("_requests")
        requests = counts[nodes.rows(touched[touched != NO_NODE])].max()
        return int((counts[nodes.current_rows()] <= requests).sum()), int(requests)

    def resuming_with(self, option: str) -> str:
        """The command that would read more of this run, as the end of a sentence."""
        return (
            f"`walkcensus resume RUN {option} --max-requests N`, where N is more than the"
            f" {self.spent()[1]:,} made so far."
        )

    def read_between(self) -> list[date]:
        """The first day and the last, in UTC, or none if nothing was read."""
        nodes = self.tally.nodes
        times = [batch.drawn_at for batches in self.draws for batch in batches]
        if len(nodes) and "_read_at" in nodes.property_names:  # a study's nodes have no times
            times += [nodes.values_of("_read_at").min(), nodes.values_of("_read_at").max()]
        # Texts and histories have no times of their own.
        saved = (each.progress.saved_at for each in self.states if each.content.is_asked)
        times += filter(None, saved if times else ())
        return [datetime.fromtimestamp(end(times), UTC).date() for end in (min, max) if times]

    def keys(self, ids: Array) -> list[Key]:
        return [self.names[index] for index in ids] if self.names else ids.tolist()

    def titles(self, units: Units) -> Array:
        """A node without a title goes by its key."""
        has_titles = "title" in units.property_names
        titles = units.values_of("title").copy() if has_titles else np.full(len(units), None)
        untitled = np.flatnonzero(titles == None)  # noqa: E711
        titles[untitled] = [str(key) for key in self.keys(units["ids"][untitled])]
        return titles

    def _property_columns(self, texts: Sequence[str]) -> dict[str, Array]:
        if all(text == "{}" for text in texts):
            return {}
        pages = json.loads(f"[{','.join(texts)}]")
        columns = {}
        for name in dict.fromkeys(name for page in pages for name in page):
            values = [page.get(name) for page in pages]
            name = stored_name(name)
            columns[name] = column_of(values)
            if bool in set(map(type, values)):
                self._flags.add(name)
        return columns


def column_of(values: Sequence[Any]) -> Array:
    """Floats with NaN for missing; or, if any value is text, text with None for missing."""
    if not any(issubclass(kind, str) for kind in set(map(type, values))):
        return np.array(values, float)
    return np.array([None if v is None or v != v else str(v) for v in values], object)


def stored_name(name: str) -> str:
    """The name under which a source's property is asked about."""
    return f"own_{name}" if name in RESERVED else name


def load_runs(paths: Sequence[Path]) -> Run:
    if not paths:
        raise InputError("No run file was given. Name at least one.")
    pooled = Run.from_snapshot(read_run(paths[0]))
    seeds = {pooled.settings.seed: paths[0]}
    numbers = {key: index for index, key in enumerate(pooled.names)} if len(paths) > 1 else {}
    for path in paths[1:]:
        snapshot = read_run(path)
        renumber = None
        if snapshot.names:
            ids = [numbers.setdefault(key, len(numbers)) for key in snapshot.names]
            renumber = np.array([*ids, NO_NODE])
            pooled.names = list(numbers)
        other = Run.from_snapshot(snapshot, renumber)
        _refuse_mismatch(pooled, other, paths[0], path)
        if (seed := other.settings.seed) in seeds:
            raise InputError(
                f"{path} repeats the walk of {seeds[seed]} (both have seed {seed}), so pooling"
                " would count it twice. Leave one out, or crawl again with another --seed."
            )
        seeds[seed] = path
        pooled.tally.merge(other.tally)
        pooled.states += other.states
        pooled.picks += other.picks
        pooled.draws += other.draws
        pooled.contents.held += other.contents.held
        pooled.flags |= other.flags
    return pooled


def _refuse_mismatch(pooled: Run, other: Run, first: Path, path: Path) -> None:
    for run, where in ((pooled, first), (other, path)):
        if not (len(run.tally) or any(run.picks) or any(run.draws)):
            raise InputError(f"{where} has no visits yet. Resume it, or leave it out.")
    ours, theirs = pooled.network.population, other.network.population
    if ours.subject != theirs.subject:
        raise InputError(
            f"{first} is of the {ours.named}, and {path} of the {theirs.named}. Estimate them one"
            " at a time, or compare them."
        )
    if other.network.identity != pooled.network.identity:
        raise InputError(
            f"{first} is of {pooled.network.name}, and {path} of a different network,"
            f" {other.network.name}. Estimate them one at a time."
        )
    if other.states[0].design != pooled.states[0].design:
        raise InputError(f"{first} and {path} were sampled by different designs. Estimate each.")
    if other.network.hub_limit != pooled.network.hub_limit:
        raise InputError(f"{first} and {path} cut hubs at different limits. Estimate them apart.")
    if other.tally.weighted != pooled.tally.weighted:
        raise InputError(f"Only one of {first} and {path} follows weights. Estimate them apart.")
