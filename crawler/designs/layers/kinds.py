"""The kind of each name that a crawl knows, by its address, and which kinds show no end."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from crawler.sources.site.series import (
    ANY,
    COMBINED,
    DEEPER,
    NUMBER,
    Address,
    Shape,
    Words,
    address_of,
)

_FEWEST_ALIKE, _MOST_WORDS = 3, 12
LARGE_SHARE = 0.1
_NO_NAME = re.compile(r"page|(?:page|index)?[-_]?\{n}")  # so it is never one of many names

Key = TypeVar("Key")


class Shapes:
    """A word belongs to a shape if several addresses share it, and its rivals are few.

    Addresses with as many segments and the same ending are compared from left to right, with their
    numbers blanked. Rivals that are each followed by a date are a blog's topics, and none stays.
    Many combinations of a query's parameters are one kind of views.

    >>> urls = [f"http://a.test/{each}/{name}" for each in ("tag", "post") for name in "abc"]
    >>> Shapes(urls).of("http://a.test/tag/z")
    Shape(words=('', 'tag', '*'), ending='', keys=())
    """

    def __init__(self, urls: Iterable[str]) -> None:
        self.kept: set[tuple[int, str, Words, Words]] = set()
        self._folders: dict[tuple[str, Words], Words] = {}
        alike = defaultdict(list)
        for address in map(address_of, urls):
            alike[len(address.words), address.ending].append(address)
        for addresses in alike.values():
            self._learn((), addresses)

    def of(self, url: str) -> Shape:
        _, words, ending, keys = address_of(url)
        depth, shape = len(words), self._folders.get((ending, words[:-1]), ())
        for word in words[len(shape) :]:
            self._folders[ending, words[:-1]] = shape
            is_kept = word == DEEPER or (depth, ending, (*shape, word), ()) in self.kept
            shape += (word if is_kept else ANY,)
        is_kept = not keys or (depth, ending, shape, keys) in self.kept
        return Shape(shape, ending, keys if is_kept else (COMBINED,))

    def _learn(self, shape: Words, addresses: list[Address]) -> None:
        at, depth, ending = len(shape), len(addresses[0].words), addresses[0].ending
        if at == depth:
            # Sorts and filters combine into more queries than a site has templates.
            queries = Counter(address.keys for address in addresses if address.keys)
            for alone in (True, False):
                common = _common(
                    {keys: n for keys, n in queries.items() if (len(keys) == 1) == alone}
                )
                if len(common) <= _MOST_WORDS and not _build_on_each_other(common):
                    self.kept.update((depth, ending, shape, keys) for keys in common)
            return
        under = defaultdict(list)
        for address in addresses:
            under[address.words[at]].append(address)
        words = _common({word: _variety(each, at) for word, each in under.items() if each[2:]})
        if len(dated := {w for w in words if _is_filed_by_date(under[w], at)}) >= _FEWEST_ALIKE:
            words = [word for word in words if word not in dated]  # a blog's topics
        if len(words) > _MOST_WORDS or at == depth - 1:
            least = LARGE_SHARE * len(addresses)
            words = [w for w in words if len(under[w]) >= least or _NO_NAME.fullmatch(w)]
        for word in {*words, DEEPER}.intersection(under):
            self.kept.add((depth, ending, (*shape, word), ()))
            self._learn((*shape, word), under.pop(word))
        if under:
            self._learn((*shape, ANY), [address for each in under.values() for address in each])


def pattern_of(shape: Shape, urls: Sequence[str]) -> str:
    """The shape as text, with any part written out that all these addresses share.

    >>> urls = [f"http://a.test/blog/{name}/page/{n}/?a={n}" for n, name in enumerate("xyz")]
    >>> pattern_of(Shapes(urls).of(urls[0]), urls)
    '/blog/*/page/{n}/?a=*'
    """
    addresses, parts = list(map(address_of, urls)), []
    for at, word in enumerate(shape.words):
        written = {address.segments[at] for address in addresses}
        blanked = {address.words[at] for address in addresses}
        parts.append(next(each for each in (written, blanked, {word}) if len(each) == 1).pop())
    keys = "&".join(key if key == COMBINED else f"{key}={ANY}".lstrip("=") for key in shape.keys)
    return f"{'/'.join(parts)}{shape.ending}{'?' * bool(keys)}{keys}"


def expression_for(pattern: str) -> str:
    r"""A regular expression for its addresses. Of combined queries it spares those with one value.

    >>> print(expression_for("/shop/*/?…"), expression_for("/page/{n}/"))
    ://[^/]*/shop/[^/]*/\?.*(&|,|%2C) ://[^/]*/page/\d+/$
    """
    path, _, query = pattern.partition(" in ")[0].partition("?")
    path = path[: path.index(DEEPER) + len(DEEPER)] if DEEPER in path else path
    wild = {DEEPER: ".*", ANY: "[^/]*", NUMBER: r"\d+"}
    text = "".join(wild.get(part, re.escape(part)) for part in re.split(r"(\*\*?|\{n})", path))
    keys = (re.escape(pair[:-1]).replace(r"\{n\}", r"\d+") for pair in query.split("&"))
    if query == COMBINED:
        return rf"://[^/]*{text}\?.*(&|,|%2C)"
    return f"://[^/]*{text}" + (rf"\?{'[^&]*&'.join(keys)}" if query else "$")


def _common(counts: Mapping[Key, int]) -> list[Key]:
    return [key for key, count in counts.items() if count >= _FEWEST_ALIKE]


def _build_on_each_other(queries: list[Words]) -> bool:
    """Whether one query adds keys to another, which adds keys to a third.

    >>> _build_on_each_other([("f", "t"), ("f", "t", "start"), ("f", "t", "view")])
    False
    >>> _build_on_each_other([("a", "b"), ("a", "b", "b"), ("a", "b", "b", "c")])
    True
    """
    keys = list(map(Counter, queries))
    return any(any(a < b for a in keys) and any(b < c for c in keys) for b in keys)


def _is_filed_by_date(addresses: list[Address], at: int) -> bool:
    return all(address.words[at + 1 : at + 3] == (NUMBER, NUMBER) for address in addresses)


def _variety(addresses: list[Address], at: int) -> int:
    """How many things lie under a word. The further pages of one list are one thing."""
    return max(
        len({address.segments[: at + 2] for address in addresses}),
        len({address.words for address in addresses}),
    )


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
        self._kinds = [*largest, None] if len(largest) in number.values() else [*largest]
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
