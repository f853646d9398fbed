"""Page ids in a random order: the slow way to draw pages, which needs the largest id."""

import hashlib
import math

import numpy as np

from crawler.sources.base import MOST_NODE_NUMBER
from crawler.sources.mediawiki.api import IDS_PER_REQUEST, Api, exists, listed, pages_in
from crawler.sources.mediawiki.random_list import random_pages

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
    """Those that exist of fifty, from just past `largest` to many times it."""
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
