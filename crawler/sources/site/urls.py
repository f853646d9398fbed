"""One spelling for each URL, and which URLs belong to the site."""

import re
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple
from urllib.parse import quote

from ada_url import join_url

from crawler.patterns import AddressPattern, UserPattern, name_pattern
from crawler.web.hosts import origin_of

MOST_URL_LENGTH = 2000
MOST_PATH_DEPTH = 25
MOST_SEGMENT_REPEATS = 3

_INDEX_PAGE = re.compile(r"/index\.html?$")
_SESSION_IN_PATH = re.compile(r";(?:jsessionid|phpsessid)=[^/]*", re.IGNORECASE)
_NEVER_CONTENT = re.compile(
    r"(?:utm_\w+|fbclid|gclid|dclid|msclkid|yclid|mc_[ce]id|_ga|phpsessid|jsessionid"
    r"|aspsessionid\w*|__cf_chl_\w+|(?:mod)?pagespeed(?==noscript))(?:=|$)",
    re.IGNORECASE,
)
_MAYBE_SESSION = re.compile(r"(sid|sessid|session|session_?id)(?:=(.*)|$)", re.IGNORECASE)
_TOKEN_LENGTH = 16
# An application that is sent no cookie may put its session in every link, under a name of its own.
_SESSION_BY_ANOTHER_NAME = re.compile(
    rf"(\w*(?:sid|sess\w*)|zenid|cftoken|s)=([\w%,-]{{{_TOKEN_LENGTH},}})$", re.IGNORECASE
)
# What a CDN, a firewall or a host adds to a site: hidden e-mail addresses, challenges and traps.
_OF_A_SERVICE = re.compile(
    r"/(?:cdn-cgi/|_Incapsula_Resource|akam/\d|_sec/cp_challenge/|_fs-ch-|\.within\.website/"
    r"|\.well-known/(?:sgcaptcha|captcha|ddos-guard|vercel)/|_vercel/|\.netlify/|_next/image\?)"
)
_FOLDER_ENDING = re.compile(r"/(?:(?:index|default)\.(?:html?|php|aspx?))?$", re.IGNORECASE)
_ESCAPE = re.compile(r"%[0-9A-Fa-f]{2}")
_NOT_A_PAGE = re.compile(
    r"\.(?:7z|avi|bz2|css|csv|deb|dmg|docx?|epub|exe|gif|gz|ico|iso|jar|jpe?g|js|json|mov|mp[34]"
    r"|pdf|png|pptx?|rpm|svg|tar|tgz|ttf|wav|web[mp]|whl|woff2?|xlsx?|xz|zip)$",
    re.IGNORECASE,
)
_PAGE_ABOUT_A_FILE = re.compile(r"\.js$|:[^/]*$")  # /wiki/Node.js, /wiki/File:Map.png


class Link(NamedTuple):
    url: str | None = None
    key: str | None = None  # its URL, if it may be followed
    withheld: str | None = None  # why it may not, although it is in scope


def requested_for(link: str, base: str = "") -> str | None:
    """The URL that a browser would request; None unless it is http(s)."""
    try:
        url = join_url(base or link, link)
    except ValueError:
        return None
    return url.partition("#")[0] if url.startswith(("http://", "https://")) else None


def page_key(link: str, base: str, sessions: Collection[str] = ()) -> str | None:
    r"""Where a browser would go, less what never tells pages apart; None unless it is http(s).

    `sessions` are the `session_kind`s that are known to be sessions on this site.

    >>> page_key("..\\A/%7euser/index.html?sid=2&utm_source=x&a=1#top", "http://example.org/d/e")
    'http://example.org/A/~user/index.html?a=1&sid=2'
    """
    if (url := requested_for(link, base)) is None:
        return None
    path, _, query = (_ESCAPE.sub(_plain_escape, url) if "%" in url else url).partition("?")
    path = _SESSION_IN_PATH.sub("", path) if ";" in path else path
    if not query:
        return path
    # A reply link only moves a comment form.
    return path + _query(
        query, lambda p: session_kind(p) in sessions or p.startswith("replytocom=")
    )


def session_kind(pair: str) -> str | None:
    """The sort of parameter that this is, if it may be a session's and may be a story's.

    >>> session_kind("sid=7"), session_kind("SID=0123456789abcdef"), session_kind("side=7")
    ('sid=short', 'sid=long', None)
    """
    found = _MAYBE_SESSION.match(pair) or _SESSION_BY_ANOTHER_NAME.match(pair)
    length = "long" if found and len(found[2] or "") >= _TOKEN_LENGTH else "short"
    return f"{found[1].lower()}={length}" if found else None


def stem_of(url: str) -> str:
    """URLs with one stem are often one page, though only their content can tell.

    >>> {stem_of(f"http://example.org/a{end}") for end in ("", "/", "/index.html")}
    {'http://example.org/a'}
    """
    path, mark, query = url.partition("?")
    return _FOLDER_ENDING.sub("", path) + mark + query


def path_of(url: str) -> str:
    """The path of a URL, with its query."""
    return url[url.index("/", 8) :] if "/" in url[8:] else "/"


def folder_of(url: str) -> str:
    """
    >>> folder_of("http://a.test/b/c?d=/e"), folder_of("http://a.test")
    ('http://a.test/b/', 'http://a.test/')
    """
    address = url.partition("#")[0].partition("?")[0]
    is_bare_host = "://" in address and address.count("/") == 2
    return (address if is_bare_host else address.rpartition("/")[0]) + "/"


def with_query_in(link: str, encoding: str) -> str:
    """A browser sends a link's path as UTF-8, and its query in the encoding of its page."""
    path, mark, query = link.partition("?")
    raw = query.encode(encoding, "xmlcharrefreplace")
    return path + mark + quote(raw, safe=bytes(range(0x21, 0x7F)))


def normalise(link: str, base: str = "") -> str | None:
    """The `page_key` without an index page or any likely session, for a walk and typed URLs.

    >>> normalise("../A/%7euser/index.html?b=2&utm_source=x&a=1#top", "HTTP://Example.org:80/d/e")
    'http://example.org/A/~user/?a=1&b=2'
    """
    if (key := page_key(link, base or link)) is None:
        return None
    path, _, query = path_of(key).partition("?")
    return origin_of(key) + _INDEX_PAGE.sub("/", path) + _query(query, _MAYBE_SESSION.match)


def _query(query: str, is_session: Callable[[str], object]) -> str:
    pairs = [pair for pair in query.split("&") if pair and not _NEVER_CONTENT.match(pair)]
    pairs = [pair for pair in pairs if not is_session(pair)]
    pairs.sort(key=lambda pair: pair.partition("=")[0])
    return "?" + "&".join(pairs) if pairs else ""


def _plain_escape(escape: re.Match[str]) -> str:
    character = chr(int(escape[0][1:], 16))
    unreserved = character.isascii() and (character.isalnum() or character in "-._~")
    return character if unreserved else escape[0].upper()


def is_of_a_service(url: str) -> bool:
    """Whether it belongs to a service in front of the site, and so is neither page nor link."""
    return bool(_OF_A_SERVICE.search(url))


def names_a_file(url: str, *, surely: bool = False) -> bool:
    path = url.partition("?")[0]
    return bool(_NOT_A_PAGE.match(path, path.rfind("."))) and not (
        surely and _PAGE_ABOUT_A_FILE.search(path)
    )


def pattern_of(text: str) -> UserPattern:
    return name_pattern(text, "--title")


class Scope:
    def __init__(self, prefix: str, include: Sequence[str], exclude: Sequence[str]) -> None:
        self.prefix = prefix
        folder = path_of(folder_of(prefix))
        self._include = [AddressPattern(text, "--include", folder) for text in include]
        self._exclude = [AddressPattern(text, "--exclude", folder) for text in exclude]

    def __contains__(self, url: str) -> bool:
        if not url.startswith(self.prefix) or len(url) > MOST_URL_LENGTH:
            return False
        path = url.partition("?")[0]
        segments = path.split("/")[3:]
        return (
            len(segments) <= MOST_PATH_DEPTH
            and (
                len(segments) - len(set(segments)) < MOST_SEGMENT_REPEATS
                or max(map(segments.count, segments)) <= MOST_SEGMENT_REPEATS
            )
            and not any(pattern.fits(url) for pattern in self._exclude)
            and (not self._include or any(pattern.fits(url) for pattern in self._include))
        )
