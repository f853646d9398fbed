"""Fetching robots.txt and applying its rules, by RFC 9309."""

import math
import re
import time
from contextlib import suppress
from functools import lru_cache
from typing import Any
from urllib.parse import quote, unquote_to_bytes

from w3lib.encoding import html_to_unicode

from crawler.notices import notices
from crawler.web.addresses import PrivateAddressError
from crawler.web.client import Http
from crawler.web.reply import BlockedError, RequestFailedError, quoted
from storage.errors import NetworkError

AGENT = "walkcensus"
# Common misspellings and a missing colon are forgiven, as their meaning is plain.
_LINE = re.compile(
    r"(?:(?P<agent>user[ -]?agent)|(?P<Allow>allow)|(?P<Disallow>d[ias]{2,4}l+[oa]w)"
    r"|(?P<delay>crawl[ -]delay)|(?P<sitemap>site-?maps?))(?:\s*:|\s|$)",
    re.IGNORECASE,
)
_STRUCTURAL = re.compile("(%2F|%3F)", re.IGNORECASE)
_PLAIN = re.compile(r"[\w/.~-]*", re.ASCII)


class Robots:
    r"""The groups that name us apply together, or else those for `*`.

    >>> robots = Robots("User-agent: *\nDisallow: /a\nAllow: /a/*.html$")
    >>> [robots.allows(f"http://example.org{path}") for path in ("/a/b", "/a/b.html", "/b")]
    [False, True, True]
    """

    def __init__(self, text: str) -> None:
        self.sitemaps: list[str] = []
        groups: dict[str, list[tuple[str, str]]] = {}
        agents: set[str] = set()
        has_rules = False
        for line in re.split("[\r\n]", text):
            line = line.partition("#")[0].strip()
            if not (found := _LINE.match(line)):
                continue
            field, value = str(found.lastgroup), line[found.end() :].strip()
            if field == "sitemap":
                self.sitemaps += [value] if value else []
            elif field == "agent":  # only a rule ends a group's list of agents
                agents, has_rules = _agents(value) | (set() if has_rules else agents), False
                groups |= {agent: [] for agent in agents - groups.keys()}
            else:
                has_rules |= field != "delay"
                for agent in agents if value else ():
                    groups[agent].append((field, value))
        ours = groups.get(AGENT, groups.get("*", []))
        self.rate = _rate([value for field, value in ours if field == "delay"])
        self.rules = [f"{field}: {value}" for field, value in ours if field != "delay"]
        rules = (_Rule(value, field == "Allow") for field, value in ours if field != "delay")
        self._by_precedence = sorted(rules, key=lambda rule: (-rule.length, not rule.allows))

    def allows(self, url: str) -> bool:
        if not self._by_precedence:
            return True
        path = _spelt("/" + "".join(url.partition("#")[0].split("/", 3)[3:]))
        spellings = {path, _with_plain_query(path)}
        for rule in self._by_precedence if path != "/robots.txt" else ():
            if any(map(rule.matches, spellings)):
                return rule.allows
        return True


class _Rule:
    def __init__(self, pattern: str, allows: bool) -> None:
        self.allows, self._is_anchored = allows, pattern.endswith("$")
        spelt = _with_plain_query("*".join(map(_spelt, pattern.removesuffix("$").split("*"))))
        self.length = len(spelt) + self._is_anchored
        self._first, *self._rest = spelt.split("*")

    def matches(self, path: str) -> bool:
        """Whether the rule covers the path.

        A regular expression of many stars could take for ever.
        """
        if not path.startswith(self._first):
            return False
        end = len(self._first)
        for part in self._rest:
            if (found := path.find(part, end)) < 0:
                return False
            end = found + len(part)
        if not self._is_anchored:
            return True
        return path.endswith(self._rest[-1]) if self._rest else end == len(path)


def _spelt(text: str) -> str:
    """One spelling for each octet, except that an escaped / or ? is no separator.

    >>> _spelt("/%7ea%2fb:é*?q")
    '/~a%2Fb%3A%C3%A9%2A?q'
    """
    if _PLAIN.fullmatch(text):
        return text
    return "".join(
        part.upper() if odd % 2 else quote(unquote_to_bytes(part.encode(errors="replace")), "/?")
        for odd, part in enumerate(_STRUCTURAL.split(text))
    )


def _with_plain_query(spelt: str) -> str:
    path, mark, query = spelt.partition("?")
    return path + mark + query.replace("%2F", "/").replace("%3F", "?")


def _agents(value: str) -> set[str]:
    """Whole tokens are compared, so "walk" is not us, and "walkcensus/1.0" is."""
    return {re.split(r"[^\w*-]", name.strip())[0] for name in value.lower().split(",")} & {
        AGENT,
        "*",
    }


def _rate(delays: list[str]) -> float | None:
    longest = 0.0
    for text in delays:
        with suppress(ValueError):
            longest = max(longest, float(text)) if math.isfinite(float(text)) else longest
    return 1 / longest if longest else None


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
