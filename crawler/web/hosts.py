"""How fast each host may be asked. Published limits change, so they are all in this table."""

import ipaddress
import math
from dataclasses import dataclass, replace
from urllib.parse import urlsplit

from crawler.notices import notices
from storage.state import Politeness


@dataclass(frozen=True)
class Pace:
    rate: float  # requests a second
    concurrency: int
    rest_after_slow: float = 0.0  # seconds to wait after a request that took over a second
    least_throttle_wait: float = 5.0  # after a 429 that names no time


LOOPBACK = Pace(math.inf, 8, least_throttle_wait=0.0)
ANY_HOST = Pace(1.0, 2)
WIKIMEDIA_ANONYMOUS = Pace(200 / 60, 1, rest_after_slow=5.0)
WIKIMEDIA_NEW_ACCOUNT = Pace(200 / 60, 3, rest_after_slow=5.0)
WIKIMEDIA_ESTABLISHED_ACCOUNT = Pace(10.0, 3, rest_after_slow=5.0)

_WIKIMEDIA_PROJECTS = (
    "mediawiki wikibooks wikidata wikifunctions wikimedia wikinews wikipedia wikiquote"
    " wikisource wikiversity wikivoyage wiktionary"
)
_WIKIMEDIA_DOMAINS = tuple(f".{project}.org" for project in _WIKIMEDIA_PROJECTS.split())


def host_of(url: str) -> str:
    return (urlsplit(url).hostname or "").rstrip(".")


def origin_of(url: str) -> str:
    parts = urlsplit(url)
    usual_port = ":443" if parts.scheme == "https" else ":80"
    return f"{parts.scheme}://{parts.netloc.lower().removesuffix(usual_port)}"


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


def pace_for(
    host: str, politeness: Politeness, *, has_token: bool, usual_rate: float | None
) -> Pace:
    """The default pace, changed by the user's options, but never past a published limit."""
    if is_wikimedia(host):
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
