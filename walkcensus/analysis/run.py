"""A run as inference sees it: a tally, and the facts that go with it."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from typing import Any

import numpy as np

from inference.data.arrays import Array
from inference.data.nodes import NodeBatch
from inference.data.tally import Tally
from inference.data.units import Units
from storage.network import Network
from storage.observations import DrawBatch, Pick
from storage.records import HUB, NO_NODE, OK, WEIGHT, Key, PageTable, Snapshot
from storage.state import RunState, Settings, Starts
from walkcensus.analysis.caution import MORE
from walkcensus.analysis.contents import Contents, Held

RESERVED = ("degree", "title", "key")  # every node has these, whatever its source calls so


class Run:
    """`states` has one entry for each run that was pooled into this one."""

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
