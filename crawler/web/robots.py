"""Fetching robots.txt, by RFC 9309."""

import time
from functools import lru_cache
from typing import Any

from w3lib.encoding import html_to_unicode

from crawler.notices import notices
from crawler.web.addresses import PrivateAddressError
from crawler.web.blocks import BlockedError, quoted
from crawler.web.client import Http
from crawler.web.reply import RequestFailedError
from crawler.web.robots_rules import Robots
from storage.errors import NetworkError

_FRESH_SECONDS = 24 * 3600
_MOST_BYTES = 512 * 1024
_parsed = lru_cache(maxsize=8)(Robots)


class UnavailableRobotsError(NetworkError):
    """The server fails to give its rules, which forbids everything."""


def is_stale(origin: str, saved: dict[str, Any]) -> bool:
    return bool(time.time() - saved.get("robots", {}).get(origin, (0, ""))[0] > _FRESH_SECONDS)


async def load_robots(
    origin: str,
    saved: dict[str, Any],
    http: Http,
    *,
    optional: bool = False,
    tries: int | None = None,
) -> Robots:
    """The origin's rules, with its Crawl-delay in force. A copy in `saved` serves for a day.

    If `optional`, as for an API, a file that fails or is challenged sets no new rules.
    """
    if is_stale(origin, saved):
        try:
            text = await _fetch(f"{origin}/robots.txt", http, 2 if optional else tries)
        except (BlockedError, RequestFailedError):
            if not optional:
                raise
            return _in_force(origin, saved, http)
        saved.setdefault("robots", {})[origin] = [time.time(), text]
    return _in_force(origin, saved, http)


def _in_force(origin: str, saved: dict[str, Any], http: Http) -> Robots:
    robots = _parsed(saved.get("robots", {}).get(origin, (0, ""))[1])
    if robots.rate:
        http.slow_to(origin, robots.rate)
    return robots


async def _fetch(url: str, http: Http, tries: int | None) -> str:
    try:
        reply = await http.follow(
            url, allowed=lambda _: True, tolerate=range(500, 600), tries=tries
        )
    except PrivateAddressError:
        notices.warning(f"{url} redirects into your own network, so it is taken not to exist.")
        return ""
    if reply.status >= 500:
        raise UnavailableRobotsError(
            f"{url} answers {quoted(reply)}, which forbids all crawling while it lasts."
            " Try again later."
        )
    body = reply.body[:_MOST_BYTES] if 200 <= reply.status < 300 else b""
    return html_to_unicode(None, body)[1]
