"""What a page tells its visitors to do: follow no link, or go elsewhere."""

import re
from typing import NamedTuple

from crawler.web.robots import AGENT

_TAKE_A_VALUE = ("max-snippet", "max-image-preview", "max-video-preview", "unavailable_after")
_NAME = re.compile(r"\s*([a-z][\w-]*)\s*:(.*)", re.DOTALL)
# The HTML standard's "shared declarative refresh steps".
_REFRESH = re.compile(
    r"""\s*(?:(\d+)|\.)[\d.]*(?:\s*[;,]|\s)\s*(?:url\s*=\s*)?(?:"([^"]*)|'([^']*)|(.*))""",
    re.IGNORECASE | re.DOTALL,
)


class Refresh(NamedTuple):
    link: str
    at_once: bool  # for every browser, with scripts or without


def forbids_following(directives: str) -> bool:
    """Reads a robots meta tag or header. After `agent:`, directives are for that agent alone.

    >>> [forbids_following(text) for text in ("noindex, NOFOLLOW", "max-image-preview: none")]
    [True, False]
    >>> [forbids_following(f"{agent}: noindex, none") for agent in ("googlebot", "walkcensus")]
    [False, True]
    """
    for line in directives.lower().splitlines():
        for_us = True
        for part in re.split("[,;]", line):
            named = _NAME.match(part)
            if named and named[1] not in _TAKE_A_VALUE:
                for_us, part = named[1] in (AGENT, "robots"), named[2]
            words = re.sub(r":\s*", ":", part).split()
            if for_us and ("nofollow" in words or "none" in words):
                return True
    return False


def refresh_in(text: str, without_scripts: bool = False) -> Refresh | None:
    """None also for a page that only reloads itself.

    >>> refresh_in("0; URL='/en/'"), refresh_in("30")
    (Refresh(link='/en/', at_once=True), None)
    """
    found = _REFRESH.match(text)
    link = (found[2] or found[3] or found[4] or "").strip() if found else ""
    if not found or not link:
        return None
    return Refresh(link, float(found[1] or 0) <= 1 and not without_scripts)
