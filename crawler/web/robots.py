"""robots.txt, by RFC 9309."""

import time
from typing import Any

from protego import Protego

from crawler.web.client import Http
from storage.errors import NetworkError

AGENT = "walkcensus"
_FRESH_SECONDS = 24 * 3600
_MOST_BYTES = 512 * 1024


class Robots:
    def __init__(self, text: str) -> None:
        self._rules = Protego.parse(text) if text.strip() else None

    def allows(self, url: str) -> bool:
        return self._rules is None or bool(self._rules.can_fetch(url, AGENT))

    @property
    def rate(self) -> float | None:
        delay = self._rules.crawl_delay(AGENT) if self._rules else None
        return 1 / delay if delay and 0 < delay < float("inf") else None


def is_stale(origin: str, saved: dict[str, Any]) -> bool:
    return bool(time.time() - saved.get("robots", {}).get(origin, (0, ""))[0] > _FRESH_SECONDS)


async def load_robots(origin: str, saved: dict[str, Any], http: Http) -> Robots:
    """The origin's rules, with its Crawl-delay in force. A copy in `saved` serves for a day."""
    if is_stale(origin, saved):
        url = f"{origin}/robots.txt"
        reply = await http.follow(url, allowed=lambda _: True, tolerate=range(500, 600))
        if reply.status >= 500:
            raise NetworkError(
                f"{url} answers HTTP {reply.status}, which forbids all crawling while it lasts."
                " Try again later."
            )
        body = reply.body[:_MOST_BYTES] if reply.status == 200 else b""
        encoding = "utf-16" if body.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
        saved.setdefault("robots", {})[origin] = [time.time(), body.decode(encoding, "replace")]
    robots = Robots(saved["robots"][origin][1])
    if robots.rate:
        http.slow_to(origin, robots.rate)
    return robots
