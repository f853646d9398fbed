"""Endless URL spaces: calendars and other series of pages that only lead to the next."""

import re
from collections import Counter
from collections.abc import Iterable

from crawler.notices import notices

SERIES = "_series"  # a leading underscore keeps a property out of the estimates
MOST_SERIES_PAGES = 500
_MOST_LINKS_IN_A_CHAIN = 3
_SHARE_OF_PATTERN = 0.9
_VARIABLE = re.compile(r"(?<==)[^&]*|\d+")
_DATE = re.compile(r"\b\d{4}[-/]\d\d?\b|[?&](?:year|month|day|date|week)=", re.IGNORECASE)


def shape_of(url: str) -> str:
    """
    >>> shape_of("http://127.0.0.1:80/events/2024/05?view=list")
    '/events/*/*?view=*'
    """
    return _VARIABLE.sub("*", url[url.index("/", 8) :])


class SeriesGuard:
    """Closes a URL shape once many pages have it and nearly all are dates or links in a chain."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self._announced: set[str] = set()
        self._read: Counter[str] = Counter()
        self._in_series: Counter[str] = Counter()

    @staticmethod
    def is_in_series(url: str, links: Iterable[str]) -> bool:
        shape, alike = shape_of(url), 0
        if "*" not in shape:
            return False
        for link in links:
            alike += shape_of(link) == shape
            if alike > _MOST_LINKS_IN_A_CHAIN:
                return bool(_DATE.search(url[url.index("/", 8) :]))
        return alike > 0

    def note(self, url: str, in_series: bool) -> None:
        shape = shape_of(url)
        self._read[shape] += 1
        self._in_series[shape] += in_series

    def refuses(self, url: str) -> bool:
        shape = shape_of(url)
        closed = self._in_series[shape] >= max(self.limit, _SHARE_OF_PATTERN * self._read[shape])
        if closed and shape not in self._announced:
            self._announced.add(shape)
            notices.warning(f"URLs like {shape} seem endless, so no more of them are read.")
        return closed
