"""URLs that may be one page. Both are read, so that their content can decide."""

from crawler.fetching.cache import PageCache
from crawler.sources.site.urls import stem_of
from storage.layers import CANONICAL
from storage.records import PageRecord


class Twins:
    """Otherwise a sample, which seldom holds both, would count such a page twice."""

    def __init__(self, cache: PageCache) -> None:
        self._cache = cache
        self._named: dict[str, list[int]] = {}  # by stem
        self._suspected: set[str] = set()  # stems that a picked page may be a copy of
        self._unchecked: list[int] = []

    def note_names(self, ids: list[int]) -> None:
        for index in ids:
            stem = stem_of(str(self._cache.names.key_of(index)))
            self._named.setdefault(stem, []).append(index)
            if stem in self._suspected:
                self._unchecked.append(index)

    def note_read(self, page: PageRecord) -> None:
        url = str(self._cache.names.key_of(page.id))
        urls = [url, url.partition("?")[0]] if "?" in url else [url]
        urls += [page.facts()[CANONICAL]] if f'"{CANONICAL}":' in page.properties else []
        for stem in map(stem_of, urls):
            self._suspected.add(stem)
            self._unchecked += [each for each in self._named.get(stem, ()) if each != page.id]

    async def check(self) -> None:
        if self._unchecked:
            await self._cache.need(self._unchecked, "duplicates")
            self._unchecked.clear()
