"""One spelling for each URL, and which URLs belong to the site."""

import fnmatch
import re
from collections.abc import Sequence
from urllib.parse import urljoin, urlsplit

from w3lib.url import safe_url_string

from crawler.web.hosts import origin_of

MOST_URL_LENGTH = 2000
MOST_PATH_DEPTH = 25
MOST_SEGMENT_REPEATS = 3

_PLAIN_PATH = re.compile(r"(?:/[\w~-][\w.~-]*)*/?", re.ASCII)
_INDEX_PAGE = re.compile(r"/index\.html?$")
_SESSION_IN_PATH = re.compile(r";(?:jsessionid|phpsessid)=[^/]*", re.IGNORECASE)
_NOT_IDENTITY = re.compile(
    r"(?:utm_\w+|fbclid|gclid|dclid|msclkid|yclid|mc_[ce]id|_ga|phpsessid|jsessionid|aspsessionid\w*"
    r"|sid|sessid|session|session_?id)(?:=|$)",
    re.IGNORECASE,
)
_ESCAPE = re.compile(r"%[0-9A-Fa-f]{2}")
_NOT_A_PAGE = re.compile(
    r"\.(?:7z|avi|bz2|css|csv|deb|dmg|docx?|epub|exe|gif|gz|ico|iso|jar|jpe?g|js|json|mov|mp[34]"
    r"|pdf|png|pptx?|rpm|svg|tar|tgz|ttf|wav|web[mp]|whl|woff2?|xlsx?|xz|zip)$",
    re.IGNORECASE,
)


def normalise(link: str, base: str = "") -> str | None:
    """The key of the page that a link leads to; None for anything but an http(s) URL.

    >>> normalise("../A/%7euser/index.html?b=2&utm_source=x&a=1#top", "HTTP://Example.org:80/d/e")
    'http://example.org/A/~user/?a=1&b=2'
    """
    try:
        url = urljoin(base, link.strip().partition("#")[0])
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname:
            return None
        if not parts.query and parts.netloc.isascii() and _PLAIN_PATH.fullmatch(parts.path):
            return origin_of(url) + _INDEX_PAGE.sub("/", parts.path or "/")
        url = _ESCAPE.sub(_plain_escape, safe_url_string(url))
        parts = urlsplit(url)
    except ValueError:
        return None
    path = urlsplit(urljoin("http://host/", "./" + parts.path.lstrip("/"))).path
    path = _INDEX_PAGE.sub("/", _SESSION_IN_PATH.sub("", path))
    pairs = [pair for pair in parts.query.split("&") if pair and not _NOT_IDENTITY.match(pair)]
    pairs.sort(key=lambda pair: pair.partition("=")[0])
    return origin_of(url) + path + ("?" + "&".join(pairs) if pairs else "")


def _plain_escape(escape: re.Match[str]) -> str:
    character = chr(int(escape[0][1:], 16))
    unreserved = character.isascii() and (character.isalnum() or character in "-._~")
    return character if unreserved else escape[0].upper()


def pattern_of(text: str) -> re.Pattern[str]:
    """A regular expression, or else a shell pattern such as `*.pdf`."""
    try:
        return re.compile(text)
    except re.error:
        return re.compile(fnmatch.translate(text))


class Scope:
    def __init__(self, prefix: str, include: Sequence[str], exclude: Sequence[str]) -> None:
        self.prefix = prefix
        self._include = [pattern_of(text) for text in include]
        self._exclude = [pattern_of(text) for text in exclude]

    def __contains__(self, url: str) -> bool:
        if not url.startswith(self.prefix) or len(url) > MOST_URL_LENGTH:
            return False
        path = url.partition("?")[0]
        segments = path.split("/")[3:]
        return (
            len(segments) <= MOST_PATH_DEPTH
            and max(map(segments.count, segments)) <= MOST_SEGMENT_REPEATS
            and not _NOT_A_PAGE.search(path)
            and not any(pattern.search(url) for pattern in self._exclude)
            and (not self._include or any(pattern.search(url) for pattern in self._include))
        )
