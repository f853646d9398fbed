"""The nodes known by name and not yet read, and which of them to read next.

Each name keeps one random number for good, and the lowest of a stratum are read, so the samples of
all stages add up to one. The strata share a part of the random reads equally, and the rest by size.
An endless kind has only its equal share.
"""

import re
from array import array
from collections.abc import Callable, Iterable, Sequence
from itertools import filterfalse
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from crawler.designs.layers.chains import Chains
from crawler.designs.layers.kinds import Kinds
from crawler.randomness import step_draws
from storage.marks import (
    CHAIN_STATES,
    CHOSEN,
    IMPLIED,
    LISTED,
    PROBED,
    PROMOTED,
    RANDOM,
    READS,
    SITEMAP,
    START,
    TRACED,
)
from storage.records import NO_NODE, Key, Pick

Array = NDArray[Any]

_INDEX_BONUS, _NAMED_POWER = 1.5, 0.3  # on the logarithm of a promise
_LIKE_AN_INDEX = re.compile(r"index|contents|\btoc\b|site-?map|archive", re.IGNORECASE)
_SEPARATOR = re.compile(r"[-_.]")
_DIGITS = re.compile(r"\d+")


class Promise:
    """How many new names an unread node may give, judged by the nodes like it that were read."""

    def __init__(self) -> None:
        self._families: dict[str, int] = {}
        self._looks: Array = np.zeros((0, 3), np.int64)

    def __len__(self) -> int:
        return len(self._looks)

    def add(self, keys: Iterable[Key]) -> None:
        looks = np.array(list(map(self._look, keys)), np.int64).reshape(-1, 3)
        self._looks = np.concatenate([self._looks, looks])

    def of_all(self, read: Array, namer: Array, times: Array, wanted: Array) -> Array:
        """What a read node gave is the `wanted` names that it alone lists (Good and Turing)."""
        alone = (times == 1) & (namer >= 0) & wanted
        gave = np.sqrt(np.bincount(namer[alone], minlength=len(namer)))[read]
        usual = gave.mean() if len(gave) else 0.0
        folder, name, is_index = self._looks.T
        promise = np.full(len(namer), 1e-3)
        # A family that is little read gets a bonus: it may be the way into a whole section.
        for family in (namer + 1, folder, name):
            sums, counts = (np.bincount(family[read], x, family.max() + 1) for x in (gave, None))
            bonus = usual / np.sqrt(counts + 1)
            promise += ((sums + usual) / (counts + 1) + bonus)[family]
        boosted: Array = promise * (times + 1.0) ** _NAMED_POWER * np.exp(_INDEX_BONUS * is_index)
        return boosted

    def _look(self, key: Key) -> tuple[int, int, bool]:
        """Numbers for a URL's folder and its name's first word, and whether it seems an index."""
        if not isinstance(key, str) or "/" not in key:
            return 0, 0, False
        folder, _, name = key.rpartition("/")
        families = self._families
        return (
            families.setdefault(folder, len(families) + 1),
            families.setdefault(_DIGITS.sub("0", _SEPARATOR.split(name)[0]), len(families) + 1),
            bool(_LIKE_AN_INDEX.search(name or "index")),
        )


FIRST_STAGE, STAGE_GROWTH = 8, 1 / 8
# The share of a stage that is chosen, and that of its random reads which the kinds share equally;
# the rest go by size. Where a list names most nodes, there is less to find and more to describe.
SHARES, SHARES_WITH_LIST = (1 / 2, 1 / 8), (1 / 16, 1 / 2)
_JITTER = 0.3  # on the logarithm of a promise


class Names(Protocol):
    def key_of(self, index: int) -> Key: ...

    def id_of(self, key: Key) -> int: ...


class Frontier:
    """Replaying a run's picks rebuilds it. Nodes have places, in the order of their naming.

    Ids would not do, as they depend on when replies came. Chains are followed only if
    `admits` says which addresses may be guessed.
    """

    def __init__(
        self, seed: int, names: Names, *, has_kinds: bool, admits: Callable[[str], bool] | None
    ) -> None:
        self.ids: list[int] = []
        self.place: dict[int, int] = {}
        self.unread: dict[int, None] = {}  # places
        self._seed, self._names = seed, names
        self._stage, self._names_before_stage = -1, 0
        self._read = array("q")
        self._random: dict[int, None] = {}  # read, and standing for unread ones
        self._namer = array("q")  # the place of the first, or NO_NODE
        self._generation = array("q")
        self._listed = array("b")
        self._mentions: list[int] = []  # since the last plan
        self._times_named: Array = np.zeros(0, np.int64)
        self._promise = Promise()
        self._kinds = Kinds() if has_kinds else None
        self._chains = Chains(admits) if admits else None
        self._urls: list[str] = []
        self._sitemaps: list[str] = []
        self._sitemap, self._chain = "", NO_NODE  # that the listed and the implied picks are of
        self._lead = 0  # of the requests for other pages over those for chains

    @property
    def reads(self) -> int:
        return len(self._read)

    def add(self, pick: Pick, links: Sequence[int] = (), following: str | None = None) -> None:
        """A page that was fetched comes with its links, and the address of its rel=next."""
        page, role, known = pick.page, pick.role, len(self.ids)
        if role in READS:
            self._note_read(pick, links)
        elif role in (START, LISTED):
            self._name([page], NO_NODE, listed=role == LISTED)
        elif role == IMPLIED:
            self._name([page], self._chain)
        elif role == PROMOTED:
            del self._random[self.place[page]]
        elif role == SITEMAP:
            self._sitemap = self._url(page)
        if self._kinds is None:
            return
        self._urls += (new := list(map(self._url, self.ids[known:])))
        self._sitemaps += [self._sitemap if role == LISTED else ""] * len(new)
        if self._chains and role in CHAIN_STATES:
            self._chain = self.place[page]
            self._chains.told(self._url(page), role)
        elif self._chains and role in (*READS, PROBED):
            self._lead += -1 if role in (TRACED, PROBED) else 1
            following = following if following and following in new else ""
            self._chains.note(self._url(page), lambda: list(map(self._url, links)), new, following)

    def news(self, stage: int) -> list[Pick]:
        """What the pages added so far have shown of chains. These picks are to be added too."""
        news = self._chains.news() if self._chains else ()
        return [Pick(self._names.id_of(url), stage, role) for url, role in news]

    def namer_of(self, index: int) -> int:
        namer = self._namer[self.place[index]]
        return NO_NODE if namer == NO_NODE else self.ids[namer]

    def generation(self, index: int) -> int:
        """How many nodes lie on the way by which this one was first named, if it was."""
        return self._generation[self.place[index]] if index in self.place else 0

    def is_open_to(self, pick: Pick) -> bool:
        if pick.role == PROBED and self._chains:
            return self._url(pick.page) in self._chains.awaited
        return self.place[pick.page] in (self._random if pick.role == PROMOTED else self.unread)

    def plan(self, stage: int) -> list[Pick]:
        """The next stage: a step down each open chain, or else a mixture of other nodes."""
        size = max(FIRST_STAGE, int(self.reads * STAGE_GROWTH))
        kind, endless = np.zeros(len(self.ids), np.int64), np.zeros(len(self.ids), bool)
        if self._kinds is not None:
            self._kinds.update(self._urls, self._sitemaps)
            kind, crawl = self._kinds.of_name, (np.array(self._read), np.array(self._namer))
            endless = self._kinds.fed_by(self._kinds.multiplying(*crawl), *crawl)[kind]
        if steps := self._steps(endless)[: max(self._lead + FIRST_STAGE, 0)]:
            return [Pick(index, stage, role) for index, role in steps]
        is_exhausted = next(iter(self.unread)) >= self._names_before_stage
        if is_exhausted and len(self.unread) <= size // 2:
            # The last stage read all that was known, so the sample has nothing to stand for.
            picks = [(place, PROMOTED) for place in self._random]
            picks += [(place, CHOSEN) for place in self.unread]
        else:
            picks = self._mixture(size, kind, endless)
        return [Pick(self.ids[place], stage, role) for place, role in picks]

    def _steps(self, endless: Array) -> list[tuple[int, str]]:
        id_of, place = self._names.id_of, self.place
        wanted = [
            id_of(url)
            for url, chain in (self._chains.awaited if self._chains else {}).items()
            if not endless[place[id_of(chain.first)]]
        ]
        return [(index, TRACED if place.get(index) in self.unread else PROBED) for index in wanted]

    def _mixture(self, size: int, kind: Array, endless: Array) -> list[tuple[int, str]]:
        """The most promising nodes, in turns with a random sample of each kind.

        Each node keeps one random number for good, and the lowest are read. So the samples of all
        stages add up to one. A node of that sample which would now be chosen is promoted: it
        stands only for itself, as do the others like it. That happens only when its turn to be
        chosen would come, since a run may stop before the others are read.
        """
        count = len(self.ids)
        lottery, jitter = step_draws(self._seed, 0, 2 * count).reshape(count, 2).T
        unread, listed = np.ones(count, bool), np.array(self._listed, bool)
        unread[self._read] = False
        pool = unread.copy()
        pool[list(self._random)] = True
        has_list = (listed & unread).sum() > (~listed & unread & ~endless).sum()
        share, even = SHARES_WITH_LIST if has_list else SHARES
        wanted = max(int(min(size, len(self.unread)) * share), 1)

        score = np.log(self._promises(~unread, ~endless)) + _JITTER * jitter
        ranked = np.flatnonzero(pool)[np.lexsort((-score[pool], endless[pool]))]
        best = ranked[: np.cumsum(unread[ranked]).searchsorted(wanted) + 1]
        is_chosen = unread[best]
        chosen, promoted = best[is_chosen], best[~is_chosen]
        pool[best] = False

        # What a list leaves out of a kind is a stratum of its own.
        places = np.flatnonzero(pool)
        places = places[np.lexsort((lottery[places], unread[places]))]
        order = places[_in_turns((2 * kind + listed)[places], endless[places], even)]
        drawn = order[unread[order]][: size - len(chosen)]
        turns = [
            ((turn + 0.5) / len(places), place, role)
            for places, role in ((chosen, CHOSEN), (drawn, RANDOM))
            for turn, place in enumerate(places.tolist())
        ]
        chosen_before = np.cumsum(is_chosen)[~is_chosen]
        turns += [
            (before / len(chosen), place, PROMOTED)
            for before, place in zip(chosen_before.tolist(), promoted.tolist(), strict=True)
        ]
        return [(place, role) for _, place, role in sorted(turns)]

    def _promises(self, read: Array, wanted: Array) -> Array:
        times = np.bincount(np.array(self._mentions, np.int64), minlength=len(self.ids))
        times[: len(self._times_named)] += self._times_named
        self._times_named = times
        self._mentions.clear()
        self._promise.add(map(self._names.key_of, self.ids[len(self._promise) :]))
        return self._promise.of_all(read, np.array(self._namer), times, wanted)

    def _note_read(self, pick: Pick, links: Sequence[int]) -> None:
        place = self.place[pick.page]
        if pick.stage != self._stage and pick.role != TRACED:
            self._stage, self._names_before_stage = pick.stage, len(self.ids)
        del self.unread[place]
        self._read.append(place)
        if pick.role == RANDOM:
            self._random[place] = None
        self._name(links, place)

    def _name(self, ids: Sequence[int], namer: int, *, listed: bool = False) -> None:
        place = self.place
        generation = 0 if namer == NO_NODE else self._generation[namer] + 1
        for index in filterfalse(place.__contains__, ids):
            place[index] = len(self.ids)
            self.unread[len(self.ids)] = None
            self.ids.append(index)
            self._namer.append(namer)
            self._generation.append(generation)
            self._listed.append(listed)
        self._mentions += map(place.__getitem__, ids)

    def _url(self, index: int) -> str:
        return str(self._names.key_of(index))


def _in_turns(stratum: Array, endless: Array, even: float) -> Array:
    """The order in which strata take turns (Sainte-Laguë). The size of an endless one earns none.

    >>> stratum = np.array([0] * 18 + [1] * 2)
    >>> stratum[_in_turns(stratum, stratum < 0, 1 / 2)][:7].tolist()
    [0, 1, 0, 0, 0, 1, 0]
    """
    sizes, earned = np.bincount(stratum), np.bincount(stratum, ~endless)
    share = even / max((sizes > 0).sum(), 1) + (1 - even) * earned / max(earned.sum(), 1)
    rank = np.empty(len(stratum))
    rank[np.argsort(stratum, kind="stable")] = np.arange(len(stratum))
    rank -= (np.cumsum(sizes) - sizes)[stratum]
    return np.argsort((rank + 0.5) / share[stratum], kind="stable")
