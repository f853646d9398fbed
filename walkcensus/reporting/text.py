"""Estimates as digits, and prose that fits the terminal."""

from collections.abc import Iterable

from walkcensus.analysis.caution import Caution
from walkcensus.wording import wrapped


def warning_lines(warnings: Iterable[Caution]) -> list[str]:
    return [
        wrapped(f"{'Warning' if each.serious else 'Note'} ({each.code}): {each.message}")
        for each in warnings
    ]
