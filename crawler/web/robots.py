"""robots.txt, by RFC 9309."""

import re
import time
from typing import Any

from protego import Protego

from crawler.notices import notices
from crawler.web.addresses import PrivateAddressError
from crawler.web.blocks import BlockedError, quoted
from crawler.web.client import Http
from crawler.web.reply import RequestFailedError
from storage.errors import NetworkError

AGENT = "walkcensus"
_FRESH_SECONDS = 24 * 3600
_MOST_BYTES = 512 * 1024
_AGENT_LINE = re.compile(
    r"(?:^|(?<=\r))[ \t]*user[ -]?agent[ \t:]+([^\r\n#]*)", re.IGNORECASE | re.MULTILINE
)


class Robots:
    def __init__(self, text: str) -> None:
        self._text = _AGENT_LINE.sub(_exact_agent, text)
        self._rules = Protego.parse(self._text) if text.strip() else None

    def allows(self, url: str) -> bool:
        return self._rules is None or bool(self._rules.can_fetch(url, AGENT))

    @property
    def rules(self) -> list[str]:
        """The Allow and Disallow lines that apply to us, for people to read."""
        groups: dict[str, list[str]] = {}
        agents: list[str] = []
        is_in_heading = False
        for line in self._text.splitlines():
            field, _, value = (part.strip() for part in line.partition("#")[0].partition(":"))
            if field == "User-agent":
                agents, is_in_heading = [*agents, value] if is_in_heading else [value], True
                groups.setdefault(value, [])
            elif field.lower() in ("allow", "disallow", "crawl-delay"):
                is_in_heading = False
                for agent in set(agents) if value and field.lower() != "crawl-delay" else ():
                    groups[agent].append(f"{field.capitalize()}: {value}")
        return groups.get(AGENT, groups.get("*", []))

    @property
    def sitemaps(self) -> list[str]:
        return list(self._rules.sitemaps) if self._rules else []

    @property
    def rate(self) -> float | None:
        delay = self._rules.crawl_delay(AGENT) if self._rules else None
        return 1 / delay if delay and 0 < delay < float("inf") else None


def _exact_agent(line: re.Match[str]) -> str:
    """Protego takes "walk" for us, and misses "walkcensus/1.0". The RFC compares whole tokens."""
    tokens = {re.split(r"[^\w*-]", name.strip())[0] for name in line[1].lower().split(",")}
    return f"User-agent: {AGENT if AGENT in tokens else '*' if '*' in tokens else 'another'}"


def is_stale(origin: str, saved: dict[str, Any]) -> bool:
    return bool(time.time() - saved.get("robots", {}).get(origin, (0, ""))[0] > _FRESH_SECONDS)


async def load_robots(
    origin: str, saved: dict[str, Any], http: Http, *, optional: bool = False
) -> Robots:
    """The origin's rules, with its Crawl-delay in force. A copy in `saved` serves for a day.

    If `optional`, as for an API, a file that fails or is challenged sets no new rules.
    """
    if is_stale(origin, saved):
        try:
            text = await _fetch(f"{origin}/robots.txt", http, optional)
        except (BlockedError, RequestFailedError):
            if not optional:
                raise
            return _in_force(origin, saved, http)
        saved.setdefault("robots", {})[origin] = [time.time(), text]
    return _in_force(origin, saved, http)


def _in_force(origin: str, saved: dict[str, Any], http: Http) -> Robots:
    robots = Robots(saved.get("robots", {}).get(origin, (0, ""))[1])
    if robots.rate:
        http.slow_to(origin, robots.rate)
    return robots


async def _fetch(url: str, http: Http, optional: bool) -> str:
    try:
        reply = await http.follow(
            url, allowed=lambda _: True, tolerate=range(500, 600), tries=2 if optional else None
        )
    except PrivateAddressError:
        notices.warning(f"{url} redirects into your own network, so it is taken not to exist.")
        return ""
    if reply.status >= 500:
        raise NetworkError(
            f"{url} answers {quoted(reply)}, which forbids all crawling while it lasts."
            " Try again later."
        )
    body = reply.body[:_MOST_BYTES] if reply.status == 200 else b""
    encoding = "utf-16" if body.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    return body.decode(encoding, "replace")
