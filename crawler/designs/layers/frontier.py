"""The nodes known by name and not yet read, and which of them to read next."""

import re
from array import array
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crawler.randomness import step_draws
from storage.layers import CHOSEN, LISTED, PROMOTED, RANDOM, START
from storage.observations import Pick
from storage.records import NO_NODE, Key

Array = NDArray[Any]

FIRST_STAGE, STAGE_GROWTH = 8, 1 / 8
CHOSEN_SHARE = 1 / 2
CHOSEN_SHARE_WITH_LIST, UNLISTED_SHARE = 1 / 16, 1 / 16
_INDEX_BONUS, _NAMED_POWER, _JITTER = 1.5, 0.3, 0.3  # on the logarithm of a promise
_FOLDER_CURIOSITY = 3
_LIKE_AN_INDEX = re.compile(r"index|contents|\btoc\b|site-?map|archive", re.IGNORECASE)
_SEPARATOR = re.compile(r"[-_.]")
_DIGITS = re.compile(r"\d+")


class Frontier:
    """Replaying a run's picks rebuilds it. Nodes have places, in the order of their naming.

    Ids would not do, as they depend on when replies came.
    """

    def __init__(self, seed: int, key_of: Callable[[int], Key]) -> None:
        self.ids: list[int] = []
        self.place: dict[int, int] = {}
        self.unread: dict[int, None] = {}  # places
        self.reads = 0
        self._stage, self._names_before_stage = -1, 0
        self._seed = seed
        self._key_of = key_of
        self._random: dict[int, None] = {}  # read, and standing for unread ones
        self._namer = array("q")  # the place of the first, or NO_NODE
        self._generation = array("q")
        self._listed = array("b")
        self._mentions: list[int] = []  # since the last plan
        self._times_named: Array = np.zeros(0, np.int64)
        self._kinds: dict[str, int] = {}
        self._looks: Array = np.zeros((0, 3), np.int64)

    def add(self, pick: Pick, links: Iterable[int] = ()) -> None:
        if pick.role in (START, LISTED):
            self._name([pick.page], NO_NODE, listed=pick.role == LISTED)
            return
        place = self.place[pick.page]
        if pick.role == PROMOTED:
            del self._random[place]
            return
        if pick.stage != self._stage:
            self._stage, self._names_before_stage = pick.stage, len(self.ids)
        del self.unread[place]
        self.reads += 1
        if pick.role == RANDOM:
            self._random[place] = None
        self._name(links, place, listed=False)

    def namer_of(self, index: int) -> int:
        namer = self._namer[self.place[index]]
        return NO_NODE if namer == NO_NODE else self.ids[namer]

    def generation(self, index: int) -> int:
        """How many nodes lie on the way by which this one was first named."""
        return self._generation[self.place[index]]

    def is_open_to(self, pick: Pick) -> bool:
        return self.place[pick.page] in (self._random if pick.role == PROMOTED else self.unread)

    def plan(self, stage: int) -> list[Pick]:
        """The next stage: the most promising nodes, in turns with a random sample of the rest.

        Each node keeps one random number for good, and the lowest are read. So the samples of all
        stages add up to one. A node of that sample which would now be chosen is promoted: it
        stands only for itself, as do the others like it. That happens only when its turn to be
        chosen would come, since a run may stop before the others are read.
        """
        size = max(FIRST_STAGE, int(self.reads * STAGE_GROWTH))
        is_exhausted = next(iter(self.unread)) >= self._names_before_stage
        if is_exhausted and len(self.unread) <= size // 2:
            # The last stage read all that was known, so the sample has nothing to stand for.
            picks = [(place, PROMOTED) for place in self._random]
            picks += [(place, CHOSEN) for place in self.unread]
        else:
            picks = self._mixture(size)
        return [Pick(self.ids[place], stage, role) for place, role in picks]

    def _mixture(self, size: int) -> list[tuple[int, str]]:
        count = len(self.ids)
        lottery, jitter = step_draws(self._seed, 0, 2 * count).reshape(count, 2).T
        unread, listed = np.zeros(count, bool), np.array(self._listed, bool)
        unread[list(self.unread)] = True
        pool = unread.copy()
        pool[list(self._random)] = True
        has_list = (listed & unread).sum() > (~listed & unread).sum()
        share = CHOSEN_SHARE_WITH_LIST if has_list else CHOSEN_SHARE
        wanted = max(int(min(size, len(self.unread)) * share), 1)

        score = np.log(self._promise(~unread)) + _JITTER * jitter
        ranked = np.flatnonzero(pool)[np.argsort(-score[pool], kind="stable")]
        best = ranked[: np.cumsum(unread[ranked]).searchsorted(wanted) + 1]
        is_chosen = unread[best]
        chosen, promoted = best[is_chosen], best[~is_chosen]
        unread[chosen] = False

        rest = np.flatnonzero(unread)[np.argsort(lottery[unread], kind="stable")]
        # What a list leaves out is a stratum of its own, or a long list would crowd it out.
        left_out = rest[~listed[rest]][: max(int(size * UNLISTED_SHARE), 1) if has_list else 0]
        rest = rest[listed[rest]] if has_list else rest
        drawn = rest[: size - len(chosen) - len(left_out)]
        turns = [
            ((turn + 0.5) / len(places), place, role)
            for places, role in ((chosen, CHOSEN), (drawn, RANDOM), (left_out, RANDOM))
            for turn, place in enumerate(places.tolist())
        ]
        chosen_before = np.cumsum(is_chosen)[~is_chosen]
        turns += [
            (before / len(chosen), place, PROMOTED)
            for before, place in zip(chosen_before.tolist(), promoted.tolist(), strict=True)
        ]
        return [(place, role) for _, place, role in sorted(turns)]

    def _promise(self, read: Array) -> Array:
        """How many new names each node may give, judged by the nodes like it that were read.

        What a read node gave is the names that it alone lists (Good and Turing).
        """
        self._catch_up()
        namer, times = np.array(self._namer), self._times_named
        gave = np.sqrt(np.bincount(namer[(times == 1) & (namer >= 0)], minlength=len(namer)))[read]
        usual = gave.mean() if len(gave) else 0.0
        folder, name, is_index = self._looks.T
        promise = np.full(len(namer), 1e-3)
        # A family that is little read gets a bonus: it may be the way into a whole section.
        for family, curiosity in ((namer + 1, 1), (folder, _FOLDER_CURIOSITY), (name, 1)):
            sums, counts = (np.bincount(family[read], x, family.max() + 1) for x in (gave, None))
            bonus = curiosity * usual / np.sqrt(counts + 1)
            promise += ((sums + usual) / (counts + 1) + bonus)[family]
        boosted: Array = promise * (times + 1.0) ** _NAMED_POWER * np.exp(_INDEX_BONUS * is_index)
        return boosted

    def _catch_up(self) -> None:
        times = np.bincount(np.array(self._mentions, np.int64), minlength=len(self.ids))
        times[: len(self._times_named)] += self._times_named
        self._times_named = times
        self._mentions.clear()
        looks = [self._look(self._key_of(index)) for index in self.ids[len(self._looks) :]]
        self._looks = np.concatenate([self._looks, np.array(looks, np.int64).reshape(-1, 3)])

    def _look(self, key: Key) -> tuple[int, int, bool]:
        """Numbers for a URL's folder and its name's first word, and whether it seems an index."""
        if not isinstance(key, str) or "/" not in key:
            return 0, 0, False
        folder, _, name = key.rpartition("/")
        kinds = self._kinds
        return (
            kinds.setdefault(folder, len(kinds) + 1),
            kinds.setdefault(_DIGITS.sub("0", _SEPARATOR.split(name)[0]), len(kinds) + 1),
            bool(_LIKE_AN_INDEX.search(name or "index")),
        )

    def _name(self, ids: Iterable[int], namer: int, *, listed: bool) -> None:
        place, mentions = self.place, self._mentions
        generation = 0 if namer == NO_NODE else self._generation[namer] + 1
        for index in ids:
            if index not in place:
                place[index] = len(self.ids)
                self.unread[len(self.ids)] = None
                self.ids.append(index)
                self._namer.append(namer)
                self._generation.append(generation)
                self._listed.append(listed)
            mentions.append(place[index])
