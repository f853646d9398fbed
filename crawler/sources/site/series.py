"""The form of an address, and the endless series of one form: calendars and their like."""

import re
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from crawler.notices import notices

SERIES = "_series"  # a leading underscore keeps a property out of the estimates
MOST_SERIES_PAGES = 500
_MOST_LINKS_IN_A_CHAIN = 3
_SHARE_OF_PATTERN = 0.9
ANY, NUMBER, DEEPER, COMBINED = "*", "{n}", "**", "…"
_DEEPEST = 9  # segments, with the empty one before the first slash
_DIGITS = re.compile(r"\d+")
_ENDING = re.compile(r"(?:/|\.(?:[sx]?html?|php|aspx?|jsp))?$")
_COMMA, _SPACE = re.compile(r",|%2C"), re.compile(r"[+]|%20")
_DATE = re.compile(r"\b\d{4}[-/]\d\d?\b|[?&](?:year|month|day|date|week)=", re.IGNORECASE)

Words = tuple[str, ...]


class Address(NamedTuple):
    segments: Words
    words: Words  # the same, with their numbers blanked
    ending: str  # a slash, an extension or nothing
    keys: Words  # of the query, one for each value


class Shape(NamedTuple):
    words: Words
    ending: str
    keys: Words

    @property
    def multiplies(self) -> bool:
        """Whether its addresses are made by adding to others, which can go on for ever."""
        return self.keys == (COMBINED,) or self.words[-1] == DEEPER

    @property
    def opened(self) -> "Shape":
        return self._replace(words=(ANY,) * len(self.words))

    def covers(self, other: "Shape") -> bool:
        """Whether the other's addresses all fit this too."""
        return (len(self.words), *self[1:]) == (len(other.words), *other[1:]) and all(
            word in (ANY, its) for word, its in zip(self.words, other.words, strict=True)
        )


@lru_cache(maxsize=2**15)
def address_of(url: str) -> Address:
    """
    >>> address_of("http://a.test/tag/b2/?size=1,2")[1:]
    (('', 'tag', 'b{n}'), '/', ('size', 'size'))
    """
    path, _, query = url[url.find("/", 8) :].partition("?")
    cut = next(_ENDING.finditer(path, max(len(path) - 6, 0))).start()
    segments = path[:cut].split("/", _DEEPEST)
    words = _DIGITS.sub(NUMBER, path[:cut]).split("/", _DEEPEST)
    if len(words) > _DEEPEST:
        words[_DEEPEST:] = [DEEPER]
    pairs = [pair.partition("=") for pair in query.split("&")] if query else []
    pairs = [pair if pair[1] or pair[0].isalpha() else ("", "", pair[0]) for pair in pairs]
    keys = [_DIGITS.sub(NUMBER, key) for key, _, value in pairs for _ in _values(value)]
    return Address(tuple(segments), tuple(words), path[cut:], tuple(keys))


def form_of(url: str) -> Shape:
    """The narrowest shape: all that it leaves open is numbers and a query's values."""
    return Shape(*address_of(url)[1:])


class SeriesGuard:
    """Closes a URL shape once many pages have it and nearly all are dates or links in a chain."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self._announced: set[Shape] = set()
        self._read: Counter[Shape] = Counter()
        self._in_series: Counter[Shape] = Counter()

    @staticmethod
    def is_in_series(url: str, links: Iterable[str]) -> bool:
        shape, alike = form_of(url), 0
        if not shape.keys and NUMBER not in "".join(shape.words):
            return False
        for link in links:
            alike += form_of(link) == shape
            if alike > _MOST_LINKS_IN_A_CHAIN:
                return bool(_DATE.search(url[url.index("/", 8) :]))
        return alike > 0

    def note(self, url: str, in_series: bool) -> None:
        shape = form_of(url)
        self._read[shape] += 1
        self._in_series[shape] += in_series

    def refuses(self, url: str) -> bool:
        shape = form_of(url)
        closed = self._in_series[shape] >= max(self.limit, _SHARE_OF_PATTERN * self._read[shape])
        if closed and shape not in self._announced:
            self._announced.add(shape)
            notices.warning(f"URLs like {url} seem endless, so no more of them are read.")
        return closed


def _values(text: str) -> list[str]:
    return [text] if _SPACE.search(text) else _COMMA.split(text)
