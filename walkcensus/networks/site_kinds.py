"""The kinds of a site's pages, and each page's `kind` and `folder`."""

from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from crawler.designs.layers.kinds import Kinds, expression_for
from inference.arrays import Array
from inference.layers.explored import ChainStates, Explored, Picks
from inference.units import Units
from storage.marks import CHAIN_STATES, IMPLIED, LISTED, PROMOTED, RANDOM, READS, SITEMAP, START
from storage.records import Pick
from walkcensus.run import Run


def picks_of(run: Run) -> Picks:
    """Pooled runs advance side by side, and a node that any of them chose stands for itself."""
    most = len(run.tally)  # fewer than the reads under --first-steps
    timed = [each for picks in run.picks for each in _timed(picks, most)]
    if len(run.picks) > 1:
        timed.sort(key=lambda each: each[0])
    starts: dict[int, None] = {}
    sampled: dict[int, bool] = {}
    listed: dict[int, tuple[int, int]] = {}
    implied: dict[int, tuple[int, int]] = {}
    states: dict[int, int] = {}
    for _, (page, _stage, role), heading in timed:
        if role == START:
            starts[page] = None
        elif role in (LISTED, IMPLIED):
            (listed if role == LISTED else implied).setdefault(page, (len(sampled), heading))
        elif role in CHAIN_STATES:
            states[page] = max(states.get(page, 0), CHAIN_STATES.index(role))
        elif role in (*READS, PROMOTED):
            sampled[page] = role == RANDOM and sampled.get(page, True)
    state, lengths = _array(states.values()), Counter(first for _, first in implied.values())
    flags = (state == each for each in range(len(CHAIN_STATES)))
    return Picks(
        _array(starts),
        _array(sampled),
        np.array(list(sampled.values()), bool),
        *_columns(listed),
        *_columns(implied),
        ChainStates(_array(states), _array(lengths[first] for first in states), *flags),
    )


def _timed(picks: list[Pick], most_reads: int) -> list[tuple[float, Pick, int]]:
    """Each with the share of its run's reads before it, and the sitemap or chain that it is of."""
    reads, heading, counted = 0, -1, []
    for pick in picks:
        if reads == most_reads and pick.role in (*READS, PROMOTED):
            break
        if pick.role in (SITEMAP, *CHAIN_STATES):
            heading = pick.page
        counted.append((reads, pick, heading))
        reads += pick.role in READS
    return [(before / max(reads, 1), pick, heading) for before, pick, heading in counted]


def _array(numbers: Iterable[int]) -> Array:
    return np.fromiter(numbers, np.int64)


def _columns(named: dict[int, tuple[int, int]]) -> tuple[Array, Array, Array]:
    at, by = np.array(list(named.values()), np.int64).reshape(-1, 2).T
    return _array(named), at, by


_LATEST: WeakKeyDictionary[Run, tuple[tuple[int, ...], "Layout"]] = WeakKeyDictionary()


class Layout:
    """The names that a run knows, sorted into kinds if they are a site's."""

    def __init__(self, run: Run, has_addresses: bool) -> None:
        self._nodes, self.kinds = run.tally.nodes, Kinds()
        self.sources_without_end: list[int] = []  # the kinds that other endless ones come from
        picks = picks_of(run)
        self.explored = explored = Explored(self._nodes, picks) if len(picks.read) else None
        self._ids = explored.ids if explored else np.unique(run.tally.node.values)
        self.urls = list(map(str, run.keys(self._ids))) if has_addresses and has_urls(run) else []
        if not self.urls:
            return
        sitemaps, by_file = np.full(len(self._ids), "", object), picks.listed_by >= 0
        if explored:
            sitemaps[explored.places(picks.listed[by_file])] = run.keys(picks.listed_by[by_file])
        self.kinds.update(self.urls, sitemaps.tolist(), final=True)
        if explored:
            kind, chains = self.kinds.of_name, picks.chains
            endless = self.kinds.multiplying(explored.read, explored.namer)
            endless[kind[explored.places(chains.first[chains.is_endless])]] = True
            refused = Units(self._nodes, explored.rows).values_of("_status") == "endless_series"
            endless[kind[explored.read[refused]]] = True
            endless[self.kinds.others] = False
            self.sources_without_end = np.flatnonzero(endless).tolist()
            explored.sort_into(
                kind, self.kinds.fed_by(endless, explored.read, explored.namer)[kind]
            )

    @cached_property
    def patterns(self) -> list[str]:
        return self.kinds.patterns() if self.urls else []

    @cached_property
    def excluding(self) -> dict[int, str]:
        """For each endless kind, a regular expression that leaves it out."""
        if not (self.explored and self.urls):
            return {}
        endless = self.kinds.of_name[self.explored.endless]
        return {each: expression_for(self.patterns[each]) for each in np.unique(endless).tolist()}

    def kind_of(self, ids: Array) -> Array:
        """A page that only a redirect leads to is of the kind of that. Unknown ones have -1."""
        nodes, kind = self._nodes, self.kinds.of_name.tolist()
        rows = nodes.rows(self._ids)
        targets = np.where(rows >= 0, nodes["same_as"][rows], -1)
        known = dict(zip([*targets.tolist(), *self._ids.tolist()], kind * 2, strict=True))
        return np.array([known.get(each, -1) for each in ids.tolist()], np.int64)


def layout_of(run: Run, *, has_addresses: bool) -> Layout:
    """A live run grows, so the last one serves only while the run is as it was."""
    extent = len(run.tally), len(run.tally.nodes), *map(len, run.picks)
    if run not in _LATEST or _LATEST[run][0] != extent:
        _LATEST[run] = extent, Layout(run, has_addresses)
    return _LATEST[run][1]


def has_urls(run: Run) -> bool:
    return "://" in str(run.names[:1])


def kind_columns(run: Run, ids: Array) -> dict[str, Array]:
    """The `kind` and the `folder` of each of a site's pages."""
    layout, scope = layout_of(run, has_addresses=True), _path(run.network.name)
    return {
        "kind": np.array([*layout.patterns, None], object)[layout.kind_of(ids)],
        "folder": np.array([_folder(_path(str(key)), scope) for key in run.keys(ids)], object),
    }


def _path(url: str) -> str:
    return "/" + url.partition("?")[0].partition("://")[2].partition("/")[2]


def _folder(path: str, scope: str) -> str:
    """The first below the scope.

    >>> _folder("/docs/api/io/read.html", "/docs/"), _folder("/docs/faq.html", "/docs/")
    ('/docs/api/', '/docs/')
    """
    top = scope[: scope.rindex("/") + 1] if path.startswith(scope) else "/"
    name, slash, _ = path[len(top) :].partition("/")
    return top + (name + slash if slash else "")
