"""Where hubs are cut and what reading costs, for the source and for a study of it."""

import math
import sys
from bisect import bisect_right
from itertools import accumulate, compress

from storage.arcs import Arc

ROWS_PER_REPLY = 500
LANES = 6  # ranges of titles that a long listing reads side by side
_LONG_LISTING = 30_000  # pages; or a tenth as many, with their links
KNOWN_HUB_LINKS = 2_000  # a page that the wiki says has so many in-links is read alone
_PAGES_WITHOUT_HUBS = 100_000


def has_hubs(pages: int) -> bool:
    """Whether a wiki is large enough for its list of hubs to be worth asking for."""
    return pages > _PAGES_WITHOUT_HUBS


def in_links_kept(hub_limit: int | None) -> int:
    """A page with more in-links is cut. It keeps these, first by id, and its redirects."""
    return hub_limit or sys.maxsize


def summable(share: float) -> float:
    """Rounded so that sums of such shares are exact, in any order."""
    return round(share * 2**50) / 2**50


def share_of(arc: Arc) -> float:
    return 0.0 if arc.tied else summable(arc.end) - summable(arc.start)


def listing_price(pages: float, links: float) -> float:
    """At most. A link that is returned counts as two."""
    return max(1, math.ceil((pages + links) / ROWS_PER_REPLY)) + lanes(pages, bool(links)) - 1


def lanes(pages: float, with_links: bool) -> int:
    """Each ends in a reply that is not full, so a short listing has only one."""
    return LANES if pages * (10 if with_links else 1) >= _LONG_LISTING else 1


def links_price(in_links: list[int]) -> int:
    """The requests that a listing makes for pages with these counts, a reply's worth at a time."""
    firsts = range(0, len(in_links), ROWS_PER_REPLY)
    return sum(_replies(sum(in_links[first : first + ROWS_PER_REPLY])) for first in firsts)


def batch_price(
    out_links: list[int],
    in_links: list[int],
    redirects: list[int],
    is_redirect: list[bool],
    is_known_hub: list[bool],
    *,
    hub_limit: int | None,
) -> int:
    """The requests that a `BatchReader` makes for pages with these counts, in order of id."""
    price = _replies(sum(out_links)) + any(is_redirect)
    if any(is_known_hub):
        rows = zip(out_links, in_links, redirects, strict=True)
        for outward, inward, own in compress(rows, is_known_hub):
            price += _replies(max(outward, min(inward, in_links_kept(hub_limit)), own))
        others = [not is_hub for is_hub in is_known_hub]
        out_links, in_links, redirects = (
            list(compress(counts, others)) for counts in (out_links, in_links, redirects)
        )
    fewest = _replies(max(sum(out_links), sum(redirects)))
    return price + (_replies_for_lists(in_links, fewest, hub_limit) if in_links else 0)


def _replies_for_lists(in_links: list[int], fewest: int, hub_limit: int | None) -> int:
    ends = list(accumulate(in_links))
    needed = _replies(ends[-1])
    for reply in range(fewest, needed):
        page = bisect_right(ends, (reply - 1) * ROWS_PER_REPLY)
        read = reply * ROWS_PER_REPLY - (ends[page] - in_links[page])
        if in_links_kept(hub_limit) < read <= in_links[page]:
            waiting = [count for i, count in enumerate(in_links) if i > page or not count]
            return reply + (_replies_for_lists(waiting, 1, hub_limit) if waiting else 0)
    return max(needed, fewest)


def _replies(rows: int) -> int:
    return max(1, -(-rows // ROWS_PER_REPLY))
