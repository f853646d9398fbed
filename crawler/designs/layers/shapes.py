"""The shapes of a site's addresses: which parts name a template, and which are filled in."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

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
