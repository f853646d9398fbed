"""What a host's replies say of its health: when to come back, and what is down."""

import math
import re
import time
from collections import deque
from collections.abc import Awaitable, Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

from crawler.web.reply import MOST_REPLY_BYTES, Reply, WantsBody

_EPOCH_SECONDS, _EPOCH_MILLISECONDS = 1e9, 1e12  # anything larger is a date, not a wait
_CACHE_HEADERS = ("cache-status", "cf-cache-status", "x-cache", "x-cache-status")
_QUOTA_FIELD = re.compile(r"\b(r|t|remaining|reset)\s*=\s*([\d.]+)", re.IGNORECASE)
_NEXT_LINK = re.compile(r'<([^<>]*)>[^<>]*?\brel\s*=\s*(?:"(?:[^"<>]* )?)?next\b', re.IGNORECASE)


def retry_after(headers: Mapping[str, str], now: float) -> float | None:
    """Seconds to wait, from `Retry-After` in seconds or as a date.

    >>> retry_after({"retry-after": "Thu, 01 Jan 1970 00:01:00 GMT"}, now=15)
    45.0
    """
    return _seconds_until(headers.get("retry-after", ""), headers, now)


def quota_wait(headers: Mapping[str, str], now: float, in_flight: int = 0) -> float | None:
    """Seconds until a used-up quota returns: given as seconds left, epoch seconds or ISO 8601.

    >>> quota_wait({"x-ratelimit-remaining": "0", "x-ratelimit-reset": "30"}, now=0)
    30.0
    >>> quota_wait({"ratelimit": '"burst";r=9;t=1, "day";r=0;t=600'}, now=0)
    600.0
    """
    waits = [
        _seconds_until(reset, headers, now)
        for left, reset in _quotas(headers)
        if (remaining := _number(left)) is not None and remaining <= in_flight
    ]
    return max((wait for wait in waits if wait is not None), default=None)


def _quotas(headers: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    """What remains of each quota, and when it is reset."""
    for prefix in ("x-ratelimit-", "ratelimit-", "x-rate-limit-"):
        if f"{prefix}remaining" in headers:
            yield headers[f"{prefix}remaining"], headers.get(f"{prefix}reset", "")
    if "ratelimit" in headers:
        text = re.sub(r'"[^"]*"', "", headers["ratelimit"]).lower()
        # The earlier draft spreads one quota over the commas; the later has one between each two.
        for quota in [text] if "remaining" in text else text.split(","):
            fields = dict(_QUOTA_FIELD.findall(quota))
            yield (
                fields.get("r", fields.get("remaining", "")),
                fields.get("t", fields.get("reset", "")),
            )


def is_from_a_cache(headers: Mapping[str, str]) -> bool:
    said = " ".join(headers.get(name, "") for name in _CACHE_HEADERS)
    return bool(_number(headers.get("age", "")) or re.search("hit|stale", said, re.IGNORECASE))


def next_link(headers: Mapping[str, str]) -> str | None:
    found = _NEXT_LINK.search(headers.get("link", ""))
    return found[1] if found else None


def _seconds_until(text: str, headers: Mapping[str, str], now: float) -> float | None:
    if not text:
        return None
    moment = _number(text)
    if moment is not None and moment < _EPOCH_SECONDS:
        return max(moment, 0.0)
    if moment is None:
        moment = _date(text)
    elif moment > _EPOCH_MILLISECONDS:
        moment /= 1000
    if moment is None:
        return None
    # Our clock may be wrong, so the server's own is used where it gives one.
    return max(moment - (_date(headers.get("date", "")) or now), 0.0)


def _number(text: str) -> float | None:
    try:
        number = float(text)
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def _date(text: str) -> float | None:
    for parse in (parsedate_to_datetime, datetime.fromisoformat):
        try:
            moment = parse(text.strip())
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        except (ValueError, OverflowError, IndexError):
            continue
    return None


Check = Callable[[Reply], object]

_CHANCE_OF_A_WRONG_VERDICT = 1e-6
_FEWEST_FAILURES, _MOST_FAILURES = 4, 24
_LARGEST_WITNESS = 2**21  # bytes


class CookieOwner:
    """Requests with the same one share their cookies, which last as long as it does."""


@dataclass(frozen=True)
class Request:
    url: str
    headers: Mapping[str, str] = field(default_factory=dict)
    check: Check | None = None
    wants_body: WantsBody | None = None
    most_bytes: int = MOST_REPLY_BYTES
    cookies: CookieOwner = field(default_factory=CookieOwner)


class Health:
    """A witness is a request that worked, and is sent again to see whether the host still does."""

    def __init__(self) -> None:
        self.find_witness: Callable[[], Awaitable[None]] | None = None  # for just after a resume
        self.seen_up_at = 0.0  # when the host itself, and no cache before it, last served a page
        self.has_waited_in_vain = False  # since the latest page
        self._witnesses: deque[Request] = deque(maxlen=3)
        self._answers = self._passing_failures = 0

    def note_answer(self, request: Request, reply: Reply, failures: int) -> None:
        self._answers += 1
        self._passing_failures += min(failures, _FEWEST_FAILURES)
        # A static file is served even while the application behind it is down.
        is_static = request.url.endswith(("/robots.txt", ".xml", ".gz"))
        if reply.status == 200 and 0 < len(reply.body) < _LARGEST_WITNESS and not is_static:
            self._witnesses.appendleft(request)
            self.has_waited_in_vain = False
            self.note_life(reply)

    def note_life(self, reply: Reply) -> None:
        if not is_from_a_cache(reply.headers):
            self.seen_up_at = time.monotonic()

    async def witness(self, other_than: str) -> Request | None:
        """Each in turn, since one of them may have broken meanwhile."""
        if not self._witnesses and self.find_witness:
            await self.find_witness()
        for _ in range(len(self._witnesses)):
            self._witnesses.rotate(-1)
            if self._witnesses[-1].url != other_than:
                return self._witnesses[-1]
        return None

    @property
    def failures_beyond_chance(self) -> int:
        """So many failures in a row are no bad luck, at the rate at which this host fails."""
        rate = (self._passing_failures + 1) / (self._passing_failures + self._answers + 4)
        needed = math.ceil(math.log(_CHANCE_OF_A_WRONG_VERDICT) / math.log(rate))
        return min(max(needed, _FEWEST_FAILURES), _MOST_FAILURES)
