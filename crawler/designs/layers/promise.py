"""How many new names an unread node may give, judged by the nodes like it that were read."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from storage.records import Key

Array = NDArray[Any]

_INDEX_BONUS, _NAMED_POWER = 1.5, 0.3  # on the logarithm of a promise
_LIKE_AN_INDEX = re.compile(r"index|contents|\btoc\b|site-?map|archive", re.IGNORECASE)
_SEPARATOR = re.compile(r"[-_.]")
_DIGITS = re.compile(r"\d+")


class Promise:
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
