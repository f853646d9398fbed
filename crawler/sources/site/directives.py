"""What a page tells its visitors to do: follow no link, or go elsewhere."""

import re
from typing import NamedTuple

from crawler.web.robots_rules import AGENT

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


def directives_in(text: str) -> set[str]:
    """Reads a robots meta tag or header. After `agent:`, directives are for that agent alone.

    >>> [sorted(directives_in(text)) for text in ("noindex, NOFOLLOW", "max-image-preview: none")]
    [['nofollow', 'noindex'], ['max-image-preview:none']]
    >>> [directives_in(f"{agent}: none") for agent in ("googlebot", "walkcensus")]
    [set(), {'none'}]
    """
    found = set()
    for line in text.lower().splitlines():
        for_us = True
        for part in re.split("[,;]", line):
            named = _NAME.match(part)
            if named and named[1] not in _TAKE_A_VALUE:
                for_us, part = named[1] in (AGENT, "robots"), named[2]
            if for_us:
                found.update(re.sub(r":\s*", ":", part).split())
    return found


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
