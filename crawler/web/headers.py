"""What a server's headers say about when to come back."""

import math
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

_EPOCH_SECONDS, _EPOCH_MILLISECONDS = 1e9, 1e12  # anything larger is a date, not a wait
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
    """
    for prefix in ("x-ratelimit-", "ratelimit-", "x-rate-limit-"):
        remaining = _number(headers.get(f"{prefix}remaining", ""))
        if remaining is not None and remaining <= in_flight:
            return _seconds_until(headers.get(f"{prefix}reset", ""), headers, now)
    return None


def next_link(headers: Mapping[str, str]) -> str | None:
    found = _NEXT_LINK.search(headers.get("link", ""))
    return found[1] if found else None


def _seconds_until(text: str, headers: Mapping[str, str], now: float) -> float | None:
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
