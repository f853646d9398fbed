"""What each host asks of a client: a pace, and a contact. Published limits are all in one table."""

import ipaddress
import math
import re
from dataclasses import dataclass, replace
from functools import lru_cache
from urllib.parse import urlsplit

from crawler.notices import notices
from storage.state import Politeness

_EMAIL = re.compile(r"[\w.+%-]+@([\w-]*[a-z][\w-]*\.[a-z]{2}[\w.-]*)", re.IGNORECASE)
_URL = re.compile(r"https?://([^\s/:;)]+)", re.IGNORECASE)
_USER = re.compile(r"\[\[[Uu]ser:[\w .()-]+\]\]|^\w+:[\w-]+; [Uu]ser:[\w .()-]+$")
_BARE_USER = re.compile(r"(?:\[\[)?(?::?[\w-]+:)*user:\s*([^\[\]]+)(?:\]\])?", re.IGNORECASE)
_BARE_URL = re.compile(r"(?:[a-z0-9-]+\.)+[a-z]{2,}/\S*|www\.\S+\.[a-z]{2,}", re.IGNORECASE)
_BARE_DOMAIN = re.compile(r"(?:[a-z0-9-]+\.)+(?:com|org|net|edu|gov|io|dev|[a-z]{2})")
_EXAMPLE = re.compile(r"(^|\.)(example\.(com|net|org|edu)|example|test|invalid|localhost)$")


def usual_form(contact: str) -> str:
    """What the user meant, as Wikimedia wants it. Anything else is sent as typed.

    >>> usual_form("github.com/name"), usual_form("User:Name")
    ('https://github.com/name', '[[User:Name]]')
    """
    if _URL.search(contact):
        return contact
    if _BARE_URL.fullmatch(contact) or _BARE_DOMAIN.fullmatch(contact):
        return f"https://{contact}"
    user = _BARE_USER.fullmatch(contact)
    return f"[[User:{user[1].strip()}]]" if user else contact


def doubt_about(contact: str) -> str | None:
    """Why Wikimedia will not take this for the operator's own contact, if it will not."""
    contact = usual_form(contact)
    domains = [*_EMAIL.findall(contact), *_URL.findall(contact)]
    if _USER.search(contact) or any(not _EXAMPLE.search(each.lower()) for each in domains):
        return None
    return "is at an example domain" if domains else "is no e-mail address, URL or User:Name"


@dataclass(frozen=True)
class Pace:
    rate: float  # requests a second
    concurrency: int
    rest_after_slow: float = 0.0  # seconds to wait after a request that took over a second to serve
    least_throttle_wait: float = 5.0  # after a 429 that names no time
    shared: bool = False  # with the other processes on this machine


LOOPBACK = Pace(math.inf, 8, least_throttle_wait=0.0)
ANY_HOST = Pace(1.0, 2)
WIKIMEDIA_ANONYMOUS = Pace(200 / 60, 1, rest_after_slow=5.0, shared=True)
WIKIMEDIA_UNIDENTIFIED = replace(WIKIMEDIA_ANONYMOUS, rate=10 / 60)
WIKIMEDIA_NEW_ACCOUNT = replace(WIKIMEDIA_ANONYMOUS, concurrency=3)
WIKIMEDIA_ESTABLISHED_ACCOUNT = replace(WIKIMEDIA_NEW_ACCOUNT, rate=10.0)

_WIKIMEDIA_PROJECTS = (
    "mediawiki wikibooks wikidata wikifunctions wikimedia wikinews wikipedia wikiquote"
    " wikisource wikiversity wikivoyage wiktionary"
)
_WIKIMEDIA_DOMAINS = tuple(f".{project}.org" for project in _WIKIMEDIA_PROJECTS.split())


def host_of(url: str) -> str:
    return _host_and_origin(*url.split("/", 3)[:3])[0]


def origin_of(url: str) -> str:
    return _host_and_origin(*url.split("/", 3)[:3])[1]


@lru_cache(maxsize=1024)
def _host_and_origin(*before_the_path: str) -> tuple[str, str]:
    """Every request asks several times, and a run meets few hosts."""
    parts = urlsplit("/".join(before_the_path))
    usual_port = ":443" if parts.scheme == "https" else ":80"
    origin = f"{parts.scheme}://{parts.netloc.lower().removesuffix(usual_port)}"
    return (parts.hostname or "").rstrip("."), origin


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def is_wikimedia(host: str) -> bool:
    return f".{host}".endswith(_WIKIMEDIA_DOMAINS)


def limit_group(host: str) -> str:
    """Wikimedia's limits hold across all its wikis."""
    return "Wikimedia" if is_wikimedia(host) else host


def announce_unidentified(why: str) -> None:
    notices.warning(
        f"{why}, so the run keeps to the {WIKIMEDIA_UNIDENTIFIED.rate * 60:.0f} requests a minute"
        " that Wikimedia allows then. Give your own e-mail address, URL or User:Name as --contact"
        f" for {WIKIMEDIA_ANONYMOUS.rate * 60:.0f}."
    )


def pace_for(
    host: str, politeness: Politeness, *, has_token: bool, usual_rate: float | None
) -> Pace:
    """The default pace, changed by the user's options, but never past a published limit."""
    doubt = politeness.contact and not has_token and doubt_about(politeness.contact)
    if is_wikimedia(host) and doubt:
        usual = most = WIKIMEDIA_UNIDENTIFIED
        announce_unidentified(f"The contact {politeness.contact!r} {doubt}")
    elif is_wikimedia(host):
        usual = WIKIMEDIA_NEW_ACCOUNT if has_token else WIKIMEDIA_ANONYMOUS
        most = WIKIMEDIA_ESTABLISHED_ACCOUNT if has_token else WIKIMEDIA_ANONYMOUS
    else:
        usual = (
            LOOPBACK if is_loopback(host) else replace(ANY_HOST, rate=usual_rate or ANY_HOST.rate)
        )
        most = Pace(math.inf, 1024)
    rate, concurrency = politeness.rate or usual.rate, politeness.concurrency or usual.concurrency
    if rate > most.rate or concurrency > most.concurrency:
        notices.warning(
            f"{limit_group(host)} allows {most.rate:.3g} requests a second and {most.concurrency}"
            " in flight, so the run keeps to that."
        )
    return replace(usual, rate=min(rate, most.rate), concurrency=min(concurrency, most.concurrency))
