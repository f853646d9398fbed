"""Where hubs are cut and what reading costs, and what a draw covers."""

import math
import sys

from storage.records import Arc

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
    """The most requests that listing so many pages and links takes.

    A link that is returned counts as two.
    """
    return replies_for(pages + links) + lanes(pages, bool(links)) - 1


def lanes(pages: float, with_links: bool) -> int:
    """Each ends in a reply that is not full, so a short listing has only one."""
    return LANES if pages * (10 if with_links else 1) >= _LONG_LISTING else 1


def replies_for(rows: float) -> int:
    """The requests that a list of so many rows takes."""
    return max(math.ceil(rows / ROWS_PER_REPLY), 1)
