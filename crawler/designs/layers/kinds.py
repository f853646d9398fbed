"""The kind of each name that a crawl knows, and which kinds show no end."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crawler.designs.layers.shapes import LARGE_SHARE, Shapes, pattern_of
from crawler.sources.site.series import ANY, Shape

Array = NDArray[Any]

OTHER = "other"
MOST_KINDS = 20
_LESSON = 2000  # names: the first so many are learnt from, and as many of the rest
_FEWEST_READS = 10  # of a kind, to call it endless
_FILE_NUMBER = re.compile(r"\d+")


class Kinds:
    """A kind is a shape of address, divided or joined as the sitemap files are.

    It depends on the names alone, and not on the steps in which they were added.
    """

    def __init__(self) -> None:
        self.of_name: Array = np.zeros(0, np.int64)
        self._kinds: list[tuple[Shape, str] | None] = [None]
        self._urls: Sequence[str] = ()
        self._shapes, self._learnt_from = Shapes(()), 0
        self._codes: dict[tuple[Shape, str], int] = {}
        self._coded: list[int] = []

    def __len__(self) -> int:
        return len(self._kinds)

    @property
    def others(self) -> list[int]:
        """The number under which the smallest kinds go together, if there are too many."""
        return [number for number, kind in enumerate(self._kinds) if kind is None]

    def update(self, urls: Sequence[str], sitemaps: Sequence[str], *, final: bool = False) -> None:
        """Both only grow. `sitemaps` has the file that first named each URL, or an empty text."""
        dropped = 0 if final else max(len(urls).bit_length() - 3, 0)  # four lessons a doubling
        if (count := len(urls) >> dropped << dropped) != self._learnt_from:
            shapes = Shapes(
                [*urls[: min(_LESSON, count)], *urls[_LESSON : count : count // _LESSON + 1]]
            )
            if shapes.kept != self._shapes.kept:
                self._shapes, self._codes, self._coded = shapes, {}, []
            self._learnt_from = count
        self._urls, codes, done = urls, self._codes, len(self._coded)
        files = {
            each: _FILE_NUMBER.sub(ANY, each.rpartition("/")[2]) for each in set(sitemaps[done:])
        }
        self._coded += [
            codes.setdefault((self._shapes.of(url), files[sitemap]), len(codes))
            for url, sitemap in zip(urls[done:], sitemaps[done:], strict=True)
        ]
        self._gather(np.array(self._coded, np.int64))

    def patterns(self) -> list[str]:
        found = []
        for number, kind in enumerate(self._kinds):
            members = np.flatnonzero(self.of_name == number)
            urls = [self._urls[each] for each in members[:: len(members) // _LESSON + 1].tolist()]
            pattern = pattern_of(kind[0], urls) if kind else OTHER
            found.append(f"{pattern} in {kind[1]}" if kind and kind[1] else pattern)
        return found

    def multiplying(self, read: Array, namer: Array) -> Array:
        """For each kind, whether it is of views, and each that is read names over one new view.

        `read` has places in order, and `namer` the first for each place, or -1.
        """
        kind, found = self.of_name, np.zeros(len(self), bool)
        for number, each in enumerate(self._kinds):
            if each and each[0].multiplies and not each[1]:
                own = read[kind[read] == number]
                late = own[len(own) // 2 :]
                named = np.isin(namer[kind == number], late).sum()
                found[number] = len(own) >= _FEWEST_READS and named > len(late)
        return found

    def fed_by(self, endless: Array, read: Array, namer: Array) -> Array:
        """These kinds, and the unlisted queries that mostly they named and still name."""
        kind, sizes = self.of_name, np.bincount(self.of_name)
        is_query = np.array([bool(each and each[0].keys and not each[1]) for each in self._kinds])
        while len(own := read[endless[kind[read]]]):
            ever, lately = (np.bincount(kind, np.isin(namer, own[n:])) for n in (0, len(own) // 2))
            if not (fed := is_query & ~endless & (2 * ever > sizes) & (lately > 0)).any():
                break
            endless = endless | fed
        return endless

    def _gather(self, coded: Array) -> None:
        counts = dict(zip(self._codes, np.bincount(coded).tolist(), strict=True))
        joined = _joined_by_file(counts)
        files: dict[Shape, set[str]] = defaultdict(set)
        for shape, file in joined:
            files[shape] |= {file} - {""}
        sizes: dict[tuple[Shape, str], int] = defaultdict(int)
        kinds = []
        for (shape, file), size in zip(joined, counts.values(), strict=True):
            tells_apart = shape.multiplies or 1 < len(files[shape]) <= MOST_KINDS // 2
            kinds.append((shape, file if tells_apart else ""))
            sizes[kinds[-1]] += size
        largest = sorted(sizes, key=lambda kind: -sizes[kind])
        largest = largest[: MOST_KINDS - (len(largest) > MOST_KINDS)]
        number = {kind: each for each, kind in enumerate(largest)}
        # A reader takes a pattern to count all that fit it, unless a narrower one is listed.
        narrowest = sorted(largest, key=lambda kind: kind[0].words.count(ANY))
        for shape, file in sizes.keys() - number.keys():
            wider = (
                number[each] for each in narrowest if each[1] == file and each[0].covers(shape)
            )
            number[shape, file] = next(wider, len(largest))
        self._kinds = [*largest, *[None] * (len(largest) in number.values())]
        self.of_name = np.array([number[kind] for kind in kinds], np.int64)[coded]


def _joined_by_file(counts: Mapping[tuple[Shape, str], int]) -> list[tuple[Shape, str]]:
    """Where a site has several files, one of like addresses is one kind, as posts under topics."""
    listed: dict[str, Counter[Shape]] = defaultdict(Counter)
    for (shape, file), count in counts.items():
        listed[file][shape] = count
    listed.pop("", None)
    joined: dict[tuple[Shape, str], Shape] = {}
    for file, shapes in listed.items() if len(listed) > 1 else ():
        alike = list(filter(shapes.most_common(1)[0][0].opened.covers, shapes))
        if sum(map(shapes.__getitem__, alike)) >= (1 - LARGE_SHARE) * shapes.total():
            places = zip(*(each.words for each in alike), strict=True)
            words = tuple(each[0] if len(set(each)) == 1 else ANY for each in places)
            joined |= {(each, file): each._replace(words=words) for each in alike}
    return [(joined.get((shape, file), shape), file) for shape, file in counts]
