"""Secrets, from the environment or in an address: sent to one origin, and kept out of all else.

They are taken out at once, put back as a request leaves, and taken out of what comes back, so
that nothing in between can store or show one.
"""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from urllib.parse import quote, unquote, urlsplit

from crawler.web.hosts import host_of, is_loopback, origin_of
from storage.errors import InputError

HIDDEN = "REDACTED"
SHORTEST_TO_HIDE = 6  # shorter text occurs by chance, and replacing it would corrupt replies


@dataclass(frozen=True)
class Credential:
    origin: str
    secret: str = field(repr=False)
    header: str = "Authorization"
    prefix: str = "Bearer "
    query: str | None = None  # send it as this parameter instead of in a header

    def apply(self, url: str, headers: dict[str, str]) -> tuple[str, dict[str, str]]:
        if origin_of(url) != self.origin:
            return url, headers
        if not self.query:
            return url, {**headers, self.header: self.prefix + self.secret}
        parts = urlsplit(url)
        kept = [pair for pair in parts.query.split("&") if pair.partition("=")[0] != self.query]
        pairs = [*filter(None, kept), f"{self.query}={quote(self.secret, safe='')}"]
        return parts._replace(query="&".join(pairs)).geturl(), headers

    def redact(self, text: str) -> str:
        encoded = quote(self.secret, safe="")
        if self.query:
            text = text.replace(f"{self.query}={encoded}", f"{self.query}={HIDDEN}")
        if len(self.secret) < SHORTEST_TO_HIDE:
            return text
        return text.replace(self.secret, HIDDEN).replace(encoded, HIDDEN)


def token_from(variable: str, url: str) -> str | None:
    token = os.environ.get(variable, "").strip()
    if not token:
        return None
    if not (token.isascii() and token.isprintable()):
        raise InputError(f"{variable} holds characters that no token has. Paste the token again.")
    if not url.startswith("https:") and not is_loopback(host_of(url)):
        raise InputError(
            f"{variable} would travel unencrypted to {origin_of(url)}. Use https, or unset it."
        )
    return token


_PAIR = re.compile(r"(?<=[?&#])([^?&#=\s]+)=([^&#\s>]+)&?")
_PASSWORD = re.compile(r"(?i)\s*<?(https?://[^/?#\s]*@|[^/?#\s:@]+:[^/?#\s]*@[\w.\[-]+([:/?]|$))")
_SECRET = re.compile(
    r"(?i).*(token|secret|passw(or)?d|passcode|passphrase|signature|credential|authorization|jwt"
    r"|(api|access|auth|private|preview|share|subscription)[-_]?key|protection-bypass).*|pwd?"
)
# Words that name a page as often as a secret, as in ?key=about. A secret's value gives it away.
_MAYBE_SECRET = re.compile(r"(?i)(.*[-_])?(key|auth|sig|hmac|pass|code|access|share|preview|nonce)")
_RANDOM = re.compile(r"(?=.*\d)(?=.*[A-Za-z]).{10,}|(?=.*[a-z])(?=.*[A-Z]).{16,}")


@dataclass(frozen=True)
class UrlToken:
    origin: str
    name: str
    value: str = field(repr=False)  # as typed

    def goes_to(self, url: str) -> bool:
        """Whether the URL is of the token's origin, allowing for www and a move to https."""
        own, other = (each.replace("//www.", "//", 1) for each in (self.origin, origin_of(url)))
        return other in (own, own.replace("http:", "https:", 1))


def is_secret(name: str, value: str) -> bool:
    """
    >>> [is_secret(*each.split("=")) for each in ("api_key=x", "key=about", "key=9f86d081884c")]
    [True, False, True]
    """
    if "page" in name.lower():  # such as pageToken, which is a cursor
        return False
    return bool(_SECRET.fullmatch(name) or (_MAYBE_SECRET.fullmatch(name) and _RANDOM.match(value)))


def tokens_in(url: str) -> list[tuple[str, str]]:
    """The names and values of those in its query."""
    return [pair for pair in _PAIR.findall(url.partition("#")[0]) if is_secret(*pair)]


def without_tokens(url: str) -> str:
    """And without a password.

    >>> without_tokens("http://a.test/?token=x&b=1"), without_tokens("/a?b=1&pw=x")
    ('http://a.test/?b=1', '/a?b=1')
    """
    if "@" in url:
        url = re.sub(r"(?<=://)[^/?#\s]*@", "", url)
    if "=" not in url:
        return url
    plain = _PAIR.sub(lambda pair: "" if is_secret(*pair.groups()) else pair[0], url)
    return url if plain == url else re.sub(r"[?&#]+$|[?&](?=#)", "", plain)


def refuse_password(url: str, what: str) -> None:
    if _PASSWORD.match(url):
        raise InputError(
            f"{what} holds a password or a user's name, and walkcensus does not log in. Give a"
            " plain URL."
        )


class UrlTokens:
    """All those of a run."""

    def __init__(self, tokens: Sequence[UrlToken] = ()) -> None:
        self._tokens = list(dict.fromkeys(tokens))

    def __bool__(self) -> bool:
        return bool(self._tokens)

    def apply(self, url: str) -> str:
        """The URL to request."""
        for place, token in enumerate(self._tokens):
            if token.goes_to(url):
                url = url.replace(f"{HIDDEN}{place}", token.value)
                if not re.search(f"[?&]{re.escape(token.name)}=", url):
                    url += f"{'&' if '?' in url else '?'}{token.name}={token.value}"
        return url

    def redact(self, text: str) -> str:
        """A link that repeats a token loses it. Elsewhere it gets a stand-in that `apply` knows."""
        for place, token in enumerate(self._tokens):
            plain = unquote(token.value)
            for value in dict.fromkeys((token.value, quote(plain, safe=""), plain)):
                if value not in text:
                    continue
                pair = re.escape(f"{token.name}={value}")
                text = re.sub(rf"(?<=[?&;]){pair}(?![\w%.~-])(&amp;|&)?", "", text)
                if len(value) >= SHORTEST_TO_HIDE and value not in token.origin:
                    text = text.replace(value, f"{HIDDEN}{place}")
        return text

    def redact_bytes(self, body: bytes) -> bytes:
        return self.redact(body.decode("latin-1")).encode("latin-1") if self else body
