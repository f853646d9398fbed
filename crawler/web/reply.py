"""A server's reply, the ways a request can fail, and how to tell a block from an answer."""

import html
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from urllib.parse import urljoin

from storage.errors import InputError, NetworkError

MOST_REPLY_BYTES = 32 * 2**20

WantsBody = Callable[[Mapping[str, str]], bool]  # decides from the headers


class TransientError(Exception):
    """A failure worth another try."""

    def __init__(self, cause: str, *, throttled: bool = False) -> None:
        super().__init__(cause)
        self.throttled = throttled


class UnreachableError(TransientError):
    """No connection could be made."""


class BrokenReadError(NetworkError):
    """The replies so far lead nowhere, so a resume must ask afresh instead of replaying them."""


class RequestFailedError(NetworkError):
    """A request failed as often as its source allowed. The host may be down."""

    def __init__(self, url: str, cause: str, reply: "Reply | None" = None) -> None:
        super().__init__(f"{url} gave {cause}. Check the address, or try again later.")
        self.cause, self.reply = cause, reply


class AlwaysFailsError(RequestFailedError):
    """A request keeps failing while the rest of the host works, so its node can be left out."""


class UnusableUrlError(InputError):
    """No request can be made of it."""


class ReplyTooLargeError(NetworkError):
    def __init__(self, url: str, most_bytes: int = MOST_REPLY_BYTES) -> None:
        super().__init__(
            f"The reply from {url} is over the limit of {most_bytes >> 20} MB."
            " Check the address, or ask for fewer items a page."
        )


@dataclass
class Reply:
    url: str
    status: int
    headers: dict[str, str]  # names in lower case
    body: bytes
    seconds: float = 0.0  # that it took; 0 if it came from the run file

    @property
    def is_redirect(self) -> bool:
        return self.status in (301, 302, 303, 307, 308) and "location" in self.headers

    @property
    def is_temporary(self) -> bool:
        return self.status in (302, 303, 307)

    @property
    def sets_cookie(self) -> bool:
        """Whether it is a redirect that does."""
        return self.is_redirect and "set-cookie" in self.headers

    @property
    def redirect_target(self) -> str | None:
        try:
            target = urljoin(self.url, self.headers["location"]) if self.is_redirect else ""
        except ValueError:
            return None
        return target if target.lower().startswith(("http://", "https://")) else None

    @cached_property
    def json(self) -> Any:
        try:
            return json.loads(self.body)
        except RecursionError:
            raise NetworkError(
                f"The JSON from {self.url} is nested too deeply to read. Check the address."
            ) from None
        except ValueError:
            raise TransientError("a reply that is not JSON") from None


REFUSALS = (401, 403, 406)
_MOST_WORDS = 160  # characters
_MOST_SCANNED = 2**16  # bytes; a challenge is a small page

# Who challenges, by a header and a pattern for its value.
_HEADERS = (
    ("Cloudflare", "cf-mitigated", "challenge"),
    ("AWS WAF", "x-amzn-waf-action", "challenge|captcha"),
    ("Vercel", "x-vercel-mitigated", "challenge|deny"),
    ("SiteGround", "sg-captcha", "challenge"),
)
# Markup, not words, so that a page about one of these is not taken for it.
_MARKUP_AT_ANY_STATUS = (
    ("Anubis", rb"<script[^<>]{0,200}(id=.?anubis_challenge|src=[^<>]{0,200}/x/cmd/anubis/)"),
    ("Anubis", rb"<title>Making sure you(&#39;|&#x27;|')re not a bot!</title>"),
    ("go-away", rb"<(script|link)[^<>]{0,200}/\.well-known/\.git\.gammaspectra\.live/"),
    ("Fastly", rb"<title>Client Challenge</title>"),
    ("Imperva", rb"<iframe[^<>]{0,200}src=.?/_Incapsula_Resource"),
)
# Much quicker to look for in every page.
_WORDS_OF_THAT_MARKUP = (
    b"anubis",
    b"re not a bot",
    b"gammaspectra",
    b"Client Chall",
    b"_Incapsula",
)
# These vendors also put their scripts on ordinary pages.
_MARKUP_OF_A_REFUSAL = (
    ("Cloudflare", rb"_cf_chl_opt|<title>(Just a moment\.\.\.|Attention Required! \| Cloudflare)"),
    ("DataDome", rb"captcha-delivery\.com"),
    ("DDoS-Guard", rb"<title>DDoS-Guard</title>"),
    ("HUMAN", rb"id=.?px-captcha"),
    ("Sucuri", rb"<title>Sucuri WebSite Firewall"),
)
_UNSEEN = re.compile(r"<(script|style)\b.*?(</\1>|$)|<[^<>]*>?", re.DOTALL | re.IGNORECASE)


class BlockedError(BrokenReadError):
    """The server turned the crawler away. Nothing is done to get round that."""

    def __init__(self, reply: Reply, remedy: str | None = None) -> None:
        self.reply = reply
        self.challenger = challenger(reply)
        what = f"a challenge by {self.challenger}" if self.challenger else "a refusal"
        remedy = remedy or (
            "It asks for a login, so only what is public can be counted."
            if reply.status == 401
            else "walkcensus does not get round blocks: ask the operators to let it in, or try"
            " later with a lower --rate."
        )
        address = reply.url.partition("?")[0]
        super().__init__(f"{address} answered with {what}: {quoted(reply)}. {remedy}")


def challenger(reply: Reply) -> str | None:
    """The product that sent this in place of the page, if it is a known bot check."""
    for name, header, pattern in _HEADERS:
        if header in reply.headers and re.search(pattern, reply.headers[header], re.IGNORECASE):
            return name
    if len(reply.body) > _MOST_SCANNED and reply.status == 200:
        return None
    body = reply.body[:_MOST_SCANNED]
    if body.lstrip()[:1] in (b"{", b"["):
        return None
    refused = _MARKUP_OF_A_REFUSAL if reply.status in (*REFUSALS, 429, 503) else ()
    suspects = _MARKUP_AT_ANY_STATUS if any(word in body for word in _WORDS_OF_THAT_MARKUP) else ()
    return next((name for name, markup in (*suspects, *refused) if re.search(markup, body)), None)


def quoted(reply: Reply) -> str:
    """The status and the first words, safe to print.

    >>> quoted(Reply("", 403, {}, b"<style>p {}</style><h1>Bots &amp; such</h1>keep out"))
    'HTTP 403, "Bots & such keep out"'
    """
    text = html.unescape(_UNSEEN.sub(" ", reply.body[:_MOST_SCANNED].decode(errors="replace")))
    text = text.strip() or reply.headers.get("www-authenticate", "")
    words = "".join(filter(str.isprintable, " ".join(text.split())[: _MOST_WORDS + 1]))
    words = words if len(words) <= _MOST_WORDS else words[:_MOST_WORDS] + "..."
    return f'HTTP {reply.status}, "{words}"' if words else f"HTTP {reply.status}"
