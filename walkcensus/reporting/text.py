"""Estimates as digits, and prose that fits the terminal."""

import math
from collections.abc import Iterable

from inference.intervals import Estimate
from walkcensus.analysis.caution import Caution
from walkcensus.wording import exact_number, number, wrapped

_MOST_DIGITS = 9


def digits_for(estimate: Estimate, least: int) -> int:
    """Enough to tell the limits apart from each other and from the value.

    >>> digits_for(Estimate(301_400, 301_100, 301_700), 3), digits_for(Estimate(30, 20, 40), 3)
    (5, 3)
    """
    low, high = estimate.low, estimate.high
    if low is None or high is None or not high > low:
        return least
    places = math.floor(math.log10(max(abs(low), abs(high)))) - math.floor(math.log10(high - low))
    return min(max(least, places + 2), _MOST_DIGITS)


def figure(value: float | None, digits: int) -> str:
    is_whole = value is not None and abs(value) >= 100 and float(value).is_integer()
    return number(value, min(digits, len(f"{abs(value or 0):.0f}")) if is_whole else digits)


def is_exact(estimate: Estimate) -> bool:
    return estimate.value is not None and estimate.low == estimate.high == estimate.value


def value_text(estimate: Estimate, digits: int = 4) -> str:
    if is_exact(estimate):
        return exact_number(estimate.value)
    return figure(estimate.value, digits_for(estimate, digits))


def interval_text(estimate: Estimate, digits: int = 4) -> str:
    low, high = (figure(end, digits_for(estimate, digits)) for end in (estimate.low, estimate.high))
    if estimate.low is None:
        return "unknown" if estimate.high is None else f"at most {high}"
    if estimate.high is None:
        return f"at least {low}"
    return "exact" if is_exact(estimate) else f"{low} to {high}"


def warning_lines(warnings: Iterable[Caution]) -> list[str]:
    return [
        wrapped(f"{'Warning' if each.serious else 'Note'} ({each.code}): {each.message}")
        for each in warnings
    ]
