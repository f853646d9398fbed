"""Runs of pages in the order of `page_random`, a uniform number that each page is born with.

The continuation is meant to be opaque, but has long been `origin|next|id|wrapped`. Writing the
first seeds the run, and reading the later ones gives the arc of the circle that each reply covers.
"""

import re
from contextlib import aclosing
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, bdtrc, pdtr

from crawler.sources.mediawiki import pricing
from crawler.sources.mediawiki.api import (
    IDS_PER_REQUEST,
    Api,
    RefusedQueryError,
    listed,
    only_continues,
)
from crawler.sources.mediawiki.pages import Recorder, WikiPage, absorb_into
from crawler.web.reply import AlwaysFailsError

_DIGITS = 12  # as MediaWiki's own random numbers have
_NUMBER = r"(0|0\.\d+|\d(?:\.\d+)?[eE]-\d+)"
_FORM = re.compile(rf"{_NUMBER}\|{_NUMBER}\|(\d+)\|([01])")
_FALSE_ALARM = 1e-5  # for each side of a test
_STANDARD_ERRORS = 3  # allowed for the list's own count


class Cursor(NamedTuple):
    origin: float
    next: float
    page_id: int = 0  # among pages with the same number
    wrapped: bool = False

    @classmethod
    def anywhere(cls, random: np.random.Generator) -> "Cursor":
        origin = int(random.integers(10**_DIGITS)) / 10**_DIGITS
        return cls(origin, origin)

    @property
    def covered(self) -> float:
        return pricing.summable(self.next - self.origin + self.wrapped)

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


class Run(NamedTuple):
    pages: dict[int, WikiPage]
    share: float
    then: Cursor | None  # None once the circle is closed


def random_pages(api: Api) -> dict[str, str]:
    """The limit is fixed, so that an account with higher limits draws the same sample."""
    asked = {"generator": "random", "grnfilterredir": "all", **api.rows("grn")}
    return asked | {"grnlimit": str(pricing.ROWS_PER_REPLY)}


async def next_run(api: Api, recorder: Recorder, cursor: Cursor) -> Run | None:
    """None if the wiki has no such list, or continues it in a way that is not recognised."""
    params = random_pages(api) | {"grncontinue": cursor.token} | recorder.params()
    pages: dict[int, WikiPage] = {}
    try:
        async with aclosing(api.chain(params, skippable=True)) as answers:
            async for answer in answers:
                absorb_into(pages, api.nodes_in(answer))
                # Until then, it is the same pages' properties that continue.
                if "batchcomplete" in answer or only_continues(answer, "grncontinue"):
                    break
    except (RefusedQueryError, AlwaysFailsError):
        return None
    if "continue" not in answer:
        return Run(pages, 1 - cursor.covered, None)
    later = cursor.advanced_to(answer["continue"].get("grncontinue"))
    return later and Run(pages, later.covered - cursor.covered, later)


def ends_too_soon(run: Run, drawn_before: int) -> bool:
    """Whether the list stopped with far fewer pages than the rest of the circle should hold."""
    if run.then or run.share >= 1:
        return False
    fewest = drawn_before - 2 * _STANDARD_ERRORS * drawn_before**0.5
    return bool(pdtr(len(run.pages), fewest * run.share / (1 - run.share)) < _FALSE_ALARM)


async def random_ids_agree(api: Api, run: Run, random: np.random.Generator) -> bool:
    """Whether ids exist as often as the run implies. Ids up to its largest are tried."""
    if not run.pages or run.share <= 0:
        return False
    largest, wanted = max(run.pages), pricing.CHECKS_OF_RANDOM_LIST * IDS_PER_REQUEST
    tried = (random.choice(largest, min(wanted, largest), replace=False) + 1).tolist()
    found: set[int] = set()
    for first in range(0, len(tried), IDS_PER_REQUEST):
        answer = await api.query({"pageids": listed(tried[first : first + IDS_PER_REQUEST])})
        found.update(page["pageid"] for page in api.nodes_in(answer))
    if run.then is None:
        return found <= run.pages.keys()
    return is_likely(len(found), len(tried), len(run.pages), run.share * largest)


def is_likely(hits: int, tries: int, pages: int, ids_covered: float) -> bool:
    """Whether `hits` could come of `tries`, if `ids_covered` ids held `pages` pages.

    >>> [is_likely(hits, 150, 500, 2500) for hits in (5, 30, 70)]
    [False, True, False]
    """
    density, slack = pages / ids_covered, _STANDARD_ERRORS / pages**0.5
    least, most = max(density * (1 - slack), 0), min(density * (1 + slack), 1)
    if least >= 1:
        return bool(density * (1 - 2 * slack) <= hits / tries)
    return bool(min(bdtr(hits, tries, least), bdtrc(hits - 1, tries, most)) > _FALSE_ALARM)
