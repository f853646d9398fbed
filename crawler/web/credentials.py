"""A token from the environment: sent to one origin, and removed from whatever comes back."""

import os
from dataclasses import dataclass, field
from urllib.parse import quote, urlsplit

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
