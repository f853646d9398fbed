"""On a resume: whether the network is still what the run read, and whether to read it afresh.

The check is outside the budget and leaves no trace on a network that is unchanged, so that the run
goes on as if it had never stopped.
"""

import math
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from crawler.fetching.cache import PageCache
from crawler.fetching.reader import plain_value
from crawler.frames import Page
from crawler.randomness import stream
from crawler.sources.base import Missing, Present, Reading
from crawler.web.client import Http
from crawler.web.session import Budget, NoMoreRequests, StoredReplies, Web
from storage.errors import NetworkError
from storage.marks import FAILED
from storage.records import NO_NODE, OK, UNLISTED, Key, is_listed
from storage.state import Drift, RunState, Traffic

_PURPOSE = "recheck"
_MOST_REQUESTS = 32
_MOST_DESCRIBED, _MOST_READ = 200, 24  # nodes: without their links, and whole
_FEWEST_ALL_GONE = 4  # so many, without one that is left, look like a host that is out of order
_SLIGHT = 0.05  # of a number, of a list of links, or of the nodes
_AMPLE = 4  # times what was spent: reading afresh then adds at most 12% to the error
_BRIEF_SECONDS = 600
_LINKS = "_links"  # among a node's properties, as a set of keys

Properties = Mapping[str, Any]


class OutdatedRunError(Exception):
    """The run must be read afresh. The message says why."""


async def recheck(cache: PageCache, pause: float, *, has_answers: bool) -> None:
    """Raise OutdatedRunError, or record in the run's state any change that it must allow for.

    A run that has a judge's answers always goes on, since those were paid for.
    """
    state = cache.journal.state
    if not cache.source.can_change or not len(held := _held(cache)):
        return
    held = stream(state.settings.seed, _PURPOSE).permutation(held)
    drift = None
    with _apart(cache.web), suppress(NoMoreRequests):
        keys = list(map(cache.names.key_of, held[:_MOST_DESCRIBED].tolist()))
        present = await cache.source.look_again(keys, Http(cache.web, _PURPOSE))
        drift = _by_describing(cache, held, present) if present else await _by_reading(cache, held)
    if drift is None:
        return
    if drift.gone == drift.checked >= _FEWEST_ALL_GONE:
        raise NetworkError(
            f"None of {drift.checked} {cache.source.noun} that this run read is there now. If the"
            " host is out of order or has blocked the crawl, resume later. If it has changed so"
            " much, start a new run file."
        )
    if not has_answers and _is_worth_reading_afresh(
        state, drift, drift.checked == len(held), pause
    ):
        raise OutdatedRunError("The network has changed since this run stopped")
    state.drift = max(drift, state.drift or drift, key=lambda each: each.share)


def _is_worth_reading_afresh(state: RunState, drift: Drift, is_whole: bool, pause: float) -> bool:
    """A slight change is worth it only at little cost, and a large one at up to half the limits."""
    limits, seconds = state.limits, state.progress.seconds
    if seconds > max(pause, _BRIEF_SECONDS):  # it would change as much while it is read again
        return False
    left = (limits.max_requests or math.inf) - state.traffic.requests
    room = min(
        left / max(sum(state.traffic.spent_on.values()), 1),
        (limits.max_time or math.inf) / seconds - 1 if seconds else math.inf,
    )
    if drift.share >= _SLIGHT:
        return room >= 1
    is_cheap = room >= _AMPLE and (room < math.inf or seconds <= _BRIEF_SECONDS)
    return is_cheap and bool(drift.differing or is_whole)


@contextmanager
def _apart(web: Web) -> Iterator[None]:
    """Give the web a budget of its own for a while, and hide its stored replies."""
    budget, replies = web.budget, web.replies
    web.budget, web.replies = Budget(Traffic(), _MOST_REQUESTS), StoredReplies({})
    try:
        yield
    finally:
        web.budget, web.replies = budget, replies


def _held(cache: PageCache) -> np.ndarray[Any, Any]:
    """The ids of the nodes that the run takes to exist."""
    journal, read = cache.journal, np.fromiter(cache.pages, np.int64, len(cache.pages))
    gone = [pick.page for pick in journal.picks if pick.role == UNLISTED]
    return np.setdiff1d(np.concatenate([read, *(batch.ids for batch in journal.draws)]), gone)


def _by_describing(cache: PageCache, held: np.ndarray[Any, Any], present: Present) -> Drift | None:
    ids = held if present.is_whole else held[:_MOST_DESCRIBED]
    stored: dict[int, Properties] = {}
    for batch in cache.journal.draws:
        for row in np.flatnonzero(np.isin(batch.ids, ids)).tolist():
            drawn = {name: plain_value(column[row]) for name, column in batch.properties.items()}
            stored.setdefault(batch.ids.item(row), drawn)
    for index in filter(cache.pages.__contains__, ids.tolist()):
        if cache.pages[index].live:
            stored.setdefault(index, cache.pages[index].facts())
        else:
            stored.pop(index, None)
    pairs = [(then, present.nodes.get(cache.names.key_of(i))) for i, then in stored.items()]
    draws, growth = cache.journal.draws, present.growth
    if present.is_whole and is_listed(sum(batch.share or 0 for batch in draws), draws):
        growth = len(present.nodes.keys() - map(cache.names.key_of, stored)) / max(len(stored), 1)
    return _drift(pairs, growth, is_edited=present.is_edited)


async def _by_reading(cache: PageCache, held: np.ndarray[Any, Any]) -> Drift | None:
    """The start comes first, as new pages are most often named there."""
    names, starts = cache.names, cache.journal.state.starts
    first = [cache.identity(index) for index in starts.walkers[:1]] if starts else []
    pairs: list[tuple[Properties, Properties | None]] = []
    with suppress(NoMoreRequests):
        for index in filter(cache.pages.__contains__, dict.fromkeys([*first, *held.tolist()])):
            if len(pairs) == _MOST_READ:
                break
            page = cache.pages[index]
            if page.status == OK and page.same_as == NO_NODE:
                then = page.facts() | {_LINKS: set(map(names.key_of, page.linked_ids()))}
                pairs += await _read_again(cache, names.key_of(index), then)
    # A new name that several pages hold is in a menu. One that a single page holds stands for more.
    known = set(names.keys)
    new = [(now or {}).get(_LINKS, set()) - then[_LINKS] - known for then, now in pairs]
    holders = Counter(key for keys in new for key in keys)
    lone = sum(holders[key] == 1 for keys in new[len(first) :] for key in keys)
    added = len(holders) + lone * (len(held) / max(len(pairs), 1) - 1)
    return _drift(pairs, added / max(len(known), len(held)))


async def _read_again(
    cache: PageCache, key: Key, then: Properties
) -> list[tuple[Properties, Properties | None]]:
    """The node then and now, unless it fails. What differs at every reading is no change."""
    (reading,) = await cache.reader.read([key], _PURPOSE)
    if reading == Missing(FAILED):
        return []
    now = _properties(reading)
    if now and _distance(then, now):
        again = _properties((await cache.reader.read([key], _PURPOSE))[0]) or {}
        now = {name: value for name, value in now.items() if again.get(name) == value}
    return [(then, now)]


def _properties(reading: Reading) -> Properties | None:
    """Marks are left out, since they also depend on what the run has learnt."""
    if not isinstance(reading, Page):
        return None
    own = {str(name): plain_value(value) for name, value in reading.properties.items()}
    public = {name: value for name, value in own.items() if not name.startswith("_")}
    weights = [1] * len(reading.neighbours) if reading.weights is None else reading.weights
    links = {key for key, weight in zip(reading.neighbours, weights, strict=True) if weight > 0}
    return public | {_LINKS: links}


def _drift(
    pairs: list[tuple[Properties, Properties | None]], growth: float, *, is_edited: bool = False
) -> Drift | None:
    distances = [1 if now is None else _distance(then, now) for then, now in pairs]
    if not pairs or not (any(distances) or growth or is_edited):
        return None
    return Drift(
        checked=len(pairs),
        differing=sum(distance > 0 for distance in distances),
        changed=sum(distance > _SLIGHT for distance in distances),
        gone=sum(now is None for _, now in pairs),
        growth=growth,
    )


def _distance(then: Properties, now: Properties) -> float:
    """The largest relative change in a property that both have.

    >>> _distance({"bytes": 100, "_links": {1, 2}}, {"bytes": 80, "_links": {1, 2}, "new": 1})
    0.2
    """

    def between(old: Any, new: Any) -> float:
        if isinstance(old, set):
            return len(old ^ new) / len(old | new)
        are_numbers = isinstance(old, int | float) and isinstance(new, int | float)
        return float(abs(old - new) / max(abs(old), abs(new))) if are_numbers else 1

    shared = then.keys() & now.keys()
    return max((between(then[n], now[n]) for n in shared if then[n] != now[n]), default=0)


def pause_of(state: RunState) -> float:
    """The seconds since the run last worked. Earlier releases stored only when it began."""
    progress = state.progress
    return time.time() - (progress.saved_at or progress.began_at + progress.seconds)
