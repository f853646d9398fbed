"""What the mock sends back, and the ways in which it can go wrong on purpose, as real hosts do."""

import gzip
import json
import random
import zlib
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any
from urllib.parse import unquote, urlsplit

from crawler.graph import OUT
from crawler.patterns import UserPattern
from storage.errors import InputError
from walkcensus.lab.mock.pages import ServedPages
from walkcensus.options import amounts


@dataclass
class MockReply:
    status: int
    body: bytes
    headers: dict[str, str] = field(default_factory=dict)


def json_answer(data: Any, status: int = 200, headers: dict[str, str] | None = None) -> MockReply:
    body = json.dumps(data, separators=(",", ":")).encode()
    return MockReply(
        status, body, {"Content-Type": "application/json; charset=utf-8", **(headers or {})}
    )


def html_answer(text: str, status: int = 200, headers: dict[str, str] | None = None) -> MockReply:
    return MockReply(
        status, text.encode(), {"Content-Type": "text/html; charset=utf-8", **(headers or {})}
    )


BLOCKS = ("401", "403", "406", "cloudflare", "anubis")
HARMLESS = ("bom", "cookie", "deflate", "quota")
ODDITIES = (*BLOCKS, *HARMLESS, "bad-gzip", "brotli", "elsewhere", "remote")
_BOM = b"\xef\xbb\xbf"


def odd_answer(
    fault: str | None, true: MockReply, url: str, headers: dict[str, str], wait: float
) -> MockReply:
    """The true answer to a request for this URL, as the fault changes it."""

    def with_header(name: str, value: str, body: bytes = true.body) -> MockReply:
        return replace(true, body=body, headers=true.headers | {name: value})

    parts = urlsplit(url)
    match fault:
        case "401" | "403" | "406":
            return html_answer("<h1>Automated access is not allowed</h1>", int(fault))
        case "cloudflare":
            return html_answer(
                "<title>Just a moment...</title>", 403, {"cf-mitigated": "challenge"}
            )
        case "anubis":
            return html_answer(
                "<title>Making sure you&#39;re not a bot!</title>"
                '<script id="anubis_challenge" type="application/json">{}</script>'
            )
        case "bom":
            return replace(true, body=_BOM + true.body + b"\n" + _BOM)
        case "cookie" if "ville=Orléans" not in headers.get("Cookie", "").encode("latin-1").decode(
            errors="replace"
        ):
            return MockReply(302, b"", {"Set-Cookie": "ville=Orléans; Path=/", "Location": url})
        case "deflate":
            return with_header("Content-Encoding", "deflate", zlib.compress(true.body, wbits=-15))
        case "quota":
            return with_header("RateLimit", f'"default";r=0;t={wait:g}')
        case "bad-gzip":
            return with_header("Content-Encoding", "gzip", gzip.compress(true.body)[:-8] + bytes(8))
        case "brotli":  # never decoded, so any bytes will do
            return with_header("Content-Encoding", "br", zlib.compress(true.body))
        case "elsewhere" if not headers.get("Host", "").startswith("localhost"):
            return MockReply(302, b"", {"Location": url.replace("127.0.0.1", "localhost", 1)})
        case "remote":
            page = parts.query.partition("remote=")[2]
            onward = parts._replace(query=f"remote={int(page) + 1 if page.isdecimal() else 1}")
            rows = [{"id": "9", "acct": "friend@elsewhere.example"}]
            return json_answer(rows, headers={"Link": f'<{onward.geturl()}>; rel="next"'})
    return true


FAILURES = ("429", "5xx", "maxlag", "cut", "html", "hang", "drip")
FAULTS = (*FAILURES, "endless", "change", "vanish", *ODDITIES)


class Faults:
    """`rates` gives each fault's share of requests. `queue` holds faults for the next requests.

    `always` gives a fault a regular expression: every request whose path and query match gets it.
    """

    def __init__(
        self,
        rates: Mapping[str, amounts.Amount],
        retry_after: float,
        seed: int,
        always: Mapping[str, str],
    ) -> None:
        self.always = {
            amounts.choice(name, "always", FAULTS): text for name, text in always.items()
        }
        for text in always.values():
            _pattern(text)
        self.rates = {
            amounts.choice(name, "fault", FAULTS): amounts.share(rate, "fault", inclusive=True)
            for name, rate in rates.items()
        }
        if sum(self.rates.values()) > 1 + 1e-9:
            raise InputError("The shares of --fault add up to more than 100%. Lower them.")
        self.queue: deque[str | None] = deque()
        self.retry_after = retry_after
        self._random = random.Random(seed)

    def next(self, target: str) -> str | None:
        for name, pattern in self.always.items():
            if _pattern(pattern).search(unquote(target)):
                return name
        if self.queue:
            return self.queue.popleft()
        draw = self._random.random()
        for name, rate in self.rates.items():
            if (draw := draw - rate) < 0:
                return name
        return None

    def answer(self, fault: str | None, *, to_wiki: bool, to_site: bool) -> MockReply | None:
        """The reply that a fault sends in place of the true one, if it does."""
        wait = {"Retry-After": f"{self.retry_after:g}"}
        if fault == "maxlag" and to_wiki:
            return json_answer(
                {"error": {"code": "maxlag", "info": "Waiting for a replica."}}, headers=wait
            )
        if fault in ("429", "maxlag"):
            return html_answer("<h1>Too many requests</h1>", 429, wait)
        if fault == "5xx" or (fault == "html" and to_site):
            return html_answer("<h1>Server error</h1>", self._random.choice((500, 502, 503, 504)))
        if fault == "html":
            return html_answer("<!DOCTYPE html><h1>Down for maintenance</h1>")
        if fault == "endless" and to_wiki:
            token = str(self._random.random())
            return json_answer({"continue": {"lhcontinue": token, "continue": "||"}, "query": {}})
        return None

    def disturb(self, fault: str | None, pages: ServedPages) -> None:
        if fault not in ("change", "vanish"):
            return
        node, other = self._random.randrange(len(pages)), self._random.randrange(len(pages))
        if fault == "vanish":
            pages.gone.add(node)
        elif self._random.random() < 0.2:
            pages.move(node, f"{pages.title(node)} (moved)")
        elif pages.target(node) is None:
            pages.edit(node, add=[other], remove=pages.links(node, OUT)[::2])


@cache
def _pattern(text: str) -> UserPattern:
    return UserPattern(text, "--always")
