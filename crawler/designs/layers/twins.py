"""URLs that may be one page. Both are read, so that their content can decide."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import takewhile
from typing import Any

from crawler.fetching.cache import PageCache
from crawler.sources.site.trials import DONE
from crawler.sources.site.urls import stem_of
from storage.marks import CANONICAL, CONTENT, GIST, LIKENESS
from storage.records import NO_NODE, PageRecord

_EXTENSION = re.compile(r"\.(?:html?|php|aspx?)(?=\?|$)")
_MOST_NAMESAKES = 8  # further ones are compared with the first alone
_COMMON, _TRIALS = 20, 4  # pairs of URLs

Move = tuple[str, str]  # the folders in which two URLs differ, such as "v1" and "latest"


class Twins:
    """Otherwise a sample, which seldom holds both, would count such a page twice.

    Suspects are the respellings of a page's URL, its canonical, and the first URL with its path.
    So is its namesake in another folder, where many have one, until a few of those have differed.
    Folders that share few names each, as a shop's collections do, are judged together.
    """

    def __init__(self, cache: PageCache) -> None:
        self._cache = cache
        self._named: dict[str, list[int]] = {}  # by stem
        self._first_query: dict[str, int] = {}  # by path
        self._suspected: set[str] = set()  # stems that a picked page may be a copy of
        self._unchecked: list[int] = []
        self._endings: dict[str, list[tuple[int, str]]] = defaultdict(list)
        self._namesakes: dict[int, list[tuple[int, Move]]] = defaultdict(list)
        self._picked: set[int] = set()
        self._pairs: Counter[Move] = Counter()
        self._untried: dict[Move, list[tuple[int, int]]] = defaultdict(list)
        self._outcomes: dict[Move, list[bool]] = defaultdict(list)
        self._due: dict[Move, None] = {}

    def note_names(self, ids: list[int]) -> None:
        for index in ids:
            stem = spelling_of(str(self._cache.names.key_of(index)))
            spellings = self._named.setdefault(stem, [])
            spellings.append(index)
            if stem in self._suspected:
                self._unchecked.append(index)
            if "?" in stem:
                self._first_query.setdefault(stem.partition("?")[0], index)
            elif len(spellings) == 1 and ending_of(stem):
                self._note_namesakes(index, stem)

    def note_read(self, page: PageRecord) -> None:
        # A redirect or a message may be an action's, whose kind is tried in the order of the plan.
        may_act = page.same_as != NO_NODE or f'"{DONE}":' in page.properties
        if may_act or page.id in self._picked:
            return
        url = str(self._cache.names.key_of(page.id))
        urls = [url, url.partition("?")[0]] if "?" in url else [url]
        urls += [page.facts()[CANONICAL]] if f'"{CANONICAL}":' in page.properties else []
        for stem in map(spelling_of, urls):
            self._suspected.add(stem)
            self._unchecked += [each for each in self._named.get(stem, ()) if each != page.id]
        if "?" in url and (first := self._first_query.get(spelling_of(urls[1]))) is not None:
            self._unchecked.append(first)
        self._picked.add(page.id)
        for other, move in self._namesakes.pop(page.id, ()):
            self._suspect(page.id, other, move)

    async def check(self, upcoming: Iterable[int] = ()) -> None:
        """Also for pages that are fetched and about to be recorded."""
        for page in map(self._cache.pages.__getitem__, upcoming):
            if page.live:
                self.note_read(page)
        for move in list(self._due):
            pairs, outcomes = self._untried[move], self._outcomes[move]
            while pairs and len(outcomes) < _TRIALS:
                await self._cache.need(pairs[0], "duplicates")
                one, other = (self._cache.pages[each].facts() for each in pairs.pop(0))
                outcomes.append(
                    one.get(CONTENT) == other.get(CONTENT) or _gist(one) == _gist(other) != ""
                )
            self._unchecked += [other for _, other in pairs] if any(outcomes) else []
            del self._untried[move], self._due[move]
        if self._unchecked:
            await self._cache.need(self._unchecked, "duplicates")
            self._unchecked.clear()

    def _note_namesakes(self, index: int, stem: str) -> None:
        folder, _, ending = stem.rpartition("/")
        earlier = self._endings[ending]
        is_full = len(earlier) == _MOST_NAMESAKES
        for other, other_folder in earlier[:1] if is_full else earlier:
            move = _move(folder, other_folder)
            self._pairs[move] += 1
            moves = [move]
            if self._pairs[move] < _COMMON:
                moves.append(wide := _widened(move))
                self._pairs[wide] += 1
            self._namesakes[index] += [(other, each) for each in moves]
            for each in () if is_full else moves:
                if other in self._picked:
                    self._suspect(other, index, each)
                else:
                    self._namesakes[other].append((index, each))
        if not is_full:
            earlier.append((index, folder))

    def _suspect(self, picked: int, other: int, move: Move) -> None:
        self._untried[move].append((picked, other))
        if self._pairs[move] >= _COMMON:
            self._due[move] = None


def spelling_of(url: str) -> str:
    """What is left of a URL without an extension, a final slash or index.html."""
    return _EXTENSION.sub("", stem_of(url))


def ending_of(spelling: str) -> str:
    """The name by which it has namesakes, or "" if it ends in a query or a page's number."""
    folder, _, ending = spelling.rpartition("/")
    return "" if "?" in spelling or (folder.endswith("/page") and ending.isdigit()) else ending


def _gist(facts: dict[str, Any]) -> str:
    return str(facts.get(LIKENESS) or "")[:GIST]


def _widened(move: Move) -> Move:
    """The moves between any folders as deep as these, below the one that holds both.

    >>> _widened(("a.test/shop/hats/all", "a.test/shop/sale"))
    ('a.test/shop/*/*', 'a.test/shop/*')
    """
    first, second = (each.split("/") for each in move)
    depth = len([*takewhile(bool, map(str.__eq__, first, second))])
    one, other = sorted(
        "/".join(each[:depth] + ["*" for _ in each[depth:]]) for each in (first, second)
    )
    return other, one


def _move(folder: str, other: str) -> Move:
    """
    >>> _move("http://a.test/v1/api", "http://a.test/docs/latest/api")
    ('a.test/docs/latest', 'a.test/v1')
    """
    first, second = (each.split("/")[2:] for each in sorted((folder, other)))
    while first and second and first[-1] == second[-1]:
        del first[-1], second[-1]
    return "/".join(first), "/".join(second)
