"""Pages in the order of `page_random`, a number that is meant to be uniform and seldom changes.

The continuation is meant to be opaque, but has long been `origin|next|id|wrapped`. Writing one asks
for an arc of the circle, since a list that has wrapped stops at its origin. Reading the reply's
gives how much of that arc it covers. A wiki that refuses ours still lists from a place of its own.
"""

import hashlib
import math
import re
from contextlib import aclosing
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, bdtrc

from crawler.sources.base import MOST_NODE_NUMBER
from crawler.sources.mediawiki.api import (
    IDS_PER_REQUEST,
    Api,
    Json,
    RefusedQueryError,
    exists,
    flag,
    listed,
    only_continues,
    pages_in,
)
from crawler.sources.mediawiki.pages import Recorder, merge_into
from crawler.sources.mediawiki.pricing import ROWS_PER_REPLY, summable
from crawler.web.reply import AlwaysFailsError
from storage.records import TIED_SPAN, Arc

_DIGITS = 12  # as MediaWiki's own random numbers have
_LEAST = 10**-_DIGITS
_NUMBER = r"(0|0\.\d+|\d(?:\.\d+)?[eE]-\d+)"
_FORM = re.compile(rf"{_NUMBER}\|{_NUMBER}\|(\d+)\|([01])")
_FALSE_ALARM = 1e-5  # for each side of a test
_MOST_UNEVEN = 4  # times denser or sparser than the whole that one arc may be
_WHOLE_CIRCLE = Arc(0.5, 1.5)


class Cursor(NamedTuple):
    origin: float
    next: float
    page_id: int = 0  # among pages with the same number
    wrapped: bool = False

    @property
    def covered(self) -> float:
        return summable(self.next - self.origin + self.wrapped)

    @property
    def token(self) -> str:
        """Without exponents, which the wiki writes for small numbers and then refuses to read."""
        origin, following = (np.format_float_positional(x, trim="0") for x in self[:2])
        return f"{origin}|{following}|{self.page_id}|{self.wrapped:d}"

    def advanced_to(self, token: object) -> "Cursor | None":
        found = _FORM.fullmatch(str(token))
        if not found:
            return None
        later = Cursor(float(found[1]), float(found[2]), int(found[3]), found[4] == "1")
        is_ahead = (later.covered, later.page_id) > (self.covered, self.page_id)
        return later if later.origin == self.origin and is_ahead and later.covered < 1 else None


class RandomStretch(NamedTuple):
    pages: dict[int, Json]
    arc: Arc


def random_pages(api: Api, *, with_redirects: bool = True) -> dict[str, str]:
    """The limit is fixed, so that an account with higher limits draws the same sample."""
    kind = "all" if with_redirects else "nonredirects"
    asked = {"generator": "random", "grnfilterredir": kind, **api.rows("grn")}
    return asked | {"grnlimit": str(ROWS_PER_REPLY)}


def _listing(api: Api, recorder: Recorder) -> dict[str, str]:
    return random_pages(api, with_redirects=recorder.keeps_redirects) | recorder.params()


async def first_run(
    api: Api, recorder: Recorder, random: np.random.Generator
) -> RandomStretch | None:
    """From anywhere. It may go through 0 only if one reply holds the whole wiki."""
    start = int(random.integers(1, 10**_DIGITS)) / 10**_DIGITS
    if not (reply := await _reply(api, recorder, Cursor(start, start))):
        return None
    pages, then = reply
    if then and then.wrapped:
        return await run_on(api, recorder, Arc(start, 1))
    return RandomStretch(pages, Arc(start, max(then.next, start + _LEAST) if then else start + 1))


async def run_on(api: Api, recorder: Recorder, arc: Arc) -> RandomStretch | None:
    """The first pages of an arc that does not go through 0."""
    if arc.tied:
        cursor = Cursor(_LEAST, 0, round(arc.start * TIED_SPAN), wrapped=True)
    else:
        cursor = Cursor(arc.end % 1, max(arc.start, _LEAST), wrapped=arc.end < 1)
    if not (reply := await _reply(api, recorder, cursor)):
        return None
    pages, then = reply
    if not arc.tied:
        return RandomStretch(
            pages, Arc(arc.start, max(then.next, arc.start + _LEAST) if then else arc.end)
        )
    end = min(then.page_id / TIED_SPAN if then else 1, arc.end)
    kept = {index: page for index, page in pages.items() if index < end * TIED_SPAN}
    return RandomStretch(kept, arc._replace(end=end))


async def plain_run(api: Api, recorder: Recorder) -> tuple[dict[int, Json], Arc | None] | None:
    """Pages from wherever the wiki starts, with their arc if its continuation shows one."""
    if not (reply := await _first_pages(api, _listing(api, recorder))):
        return None
    pages, token = reply
    if token is None:
        return pages, _WHOLE_CIRCLE
    found = _FORM.fullmatch(token)
    start, end = (float(found[1]), float(found[2])) if found and found[4] == "0" else (0, 0)
    return pages, Arc(start, end) if 0 < start < end else None


async def _reply(
    api: Api, recorder: Recorder, cursor: Cursor
) -> tuple[dict[int, Json], Cursor | None] | None:
    """None if the wiki has no such list, or continues it in a way that is not recognised."""
    params = _listing(api, recorder) | {"grncontinue": cursor.token}
    if not (reply := await _first_pages(api, params)):
        return None
    pages, token = reply
    if token is None:
        return pages, None
    later = cursor.advanced_to(token)
    return later and (pages, later)


async def _first_pages(
    api: Api, params: dict[str, str]
) -> tuple[dict[int, Json], str | None] | None:
    """One reply's pages, and its continuation unless the list ends there. None if refused."""
    pages: dict[int, Json] = {}
    try:
        async with aclosing(api.chain(params, skippable=True)) as answers:
            async for answer in answers:
                merge_into(pages, api.nodes_in(answer))
                # Until then, it is the same pages' properties that continue.
                if "batchcomplete" in answer or only_continues(answer, "grncontinue"):
                    break
    except (RefusedQueryError, AlwaysFailsError):
        return None
    return pages, str(answer["continue"].get("grncontinue")) if "continue" in answer else None


async def random_ids_agree(
    api: Api, recorder: Recorder, run: RandomStretch, random: np.random.Generator
) -> bool:
    """Whether ids exist about as often as the run implies. Ids up to its largest are tried."""
    if not run.pages:
        return run.arc.end == 1  # it may have been cut off there before its first page
    largest = max(run.pages)
    tried = (random.choice(largest, min(IDS_PER_REQUEST, largest), replace=False) + 1).tolist()
    asked = {"pageids": listed(tried)} | ({} if recorder.keeps_redirects else {"prop": "info"})
    pages = api.nodes_in(await api.query(asked))
    found = {page["pageid"] for page in pages if not flag(page, "redirect")}
    if run.arc.end > 1:
        return found <= run.pages.keys()
    return is_likely(
        len(found), len(tried), len(run.pages), (run.arc.end - run.arc.start) * largest
    )


def is_likely(hits: int, tries: int, pages: int, ids_covered: float) -> bool:
    """Whether `hits` could come of `tries`, if `ids_covered` ids held `pages` pages.

    >>> [is_likely(hits, 50, 500, 5000) for hits in (0, 5, 40)]
    [True, True, False]
    """
    least, most = pages / ids_covered / _MOST_UNEVEN, min(pages / ids_covered * _MOST_UNEVEN, 1)
    chance = min(bdtr(hits, tries, least), bdtrc(hits - 1, tries, most)) if least < 1 else 0
    return bool(chance > _FALSE_ALARM)


_ROUNDS = 6
_MARGIN = 1.05  # ids that are too large only cost requests, while those left out are a bias


async def id_bound(api: Api) -> int | None:
    """A number that no page's id passes, or None if the wiki gives no grounds for one.

    The grounds are its newest pages, or 500 random ones, beyond whose largest id lie 0.2% of pages.
    Its count of pages is no guide, since deletions and imports leave gaps of any size.
    """
    created = {"list": "recentchanges", "rctype": "new", "rcprop": "ids", "rclimit": "50"}
    newest = (await api.query_if_offered(created)).get("query", {}).get("recentchanges", [])
    grounds = [change["pageid"] for change in newest if change.get("pageid")]
    grounds += [page["pageid"] for page in pages_in(await api.query_if_offered(random_pages(api)))]
    if not grounds:
        return None
    # Imported pages are no recent change, and may share one random number.
    largest = max(grounds)
    while beyond := await _ids_beyond(api, largest):
        largest = max(beyond)
    # A coarse step, so that the bound seldom depends on which random pages came.
    return math.ceil(2 ** (math.ceil(4 * math.log2(largest * _MARGIN)) / 4))


async def _ids_beyond(api: Api, largest: int) -> list[int]:
    """The ids that exist among fifty, from just past `largest` to many times it."""
    ladder = largest + np.ceil(np.geomspace(largest / 100, largest * 8, IDS_PER_REQUEST))
    answer = await api.query({"pageids": listed({int(min(i, MOST_NODE_NUMBER)) for i in ladder})})
    ids = [page["pageid"] for page in pages_in(answer) if exists(page, None)]
    return [index for index in ids if index > largest]


def shuffled_id(place: int, bound: int, key: int) -> int:
    """The id at this place of a shuffle of 1 to `bound`, by a Feistel cipher that needs no memory.

    >>> sorted(shuffled_id(place, 9, 1) for place in range(9))
    [1, 2, 3, 4, 5, 6, 7, 8, 9]
    """
    side = math.isqrt(bound) + 1
    while True:
        left, right = divmod(place, side)
        for turn in range(_ROUNDS):
            noise = hashlib.blake2b(f"{key} {turn} {right}".encode(), digest_size=8).digest()
            left, right = right, (left + int.from_bytes(noise)) % side
        place = left * side + right
        if place < bound:
            return place + 1
