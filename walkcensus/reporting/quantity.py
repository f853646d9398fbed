"""An estimate in a reader's units: percentages, kB, whole pages."""

import math
from dataclasses import dataclass
from enum import Enum, auto

from inference.intervals import Estimate
from walkcensus.reporting.text import is_exact
from walkcensus.wording import number, percent

_BYTES = ((1e12, " TB"), (1e9, " GB"), (1e6, " MB"), (1e3, " kB"), (0, " B"))
_MOST_DIGITS = 9


class Unit(Enum):
    PLAIN = auto()
    COUNT = auto()
    SHARE = auto()
    BYTES = auto()


@dataclass(frozen=True)
class Quantity:
    """
    >>> size, share = Quantity("", "", Unit.BYTES), Quantity("", "", Unit.SHARE)
    >>> size.value(found := Estimate(6484, 6210, 6791)), size.interval(found), size.brief(found)
    ('6.48 kB', '6.21 to 6.79 kB', '6.48 kB (6.21 to 6.79)')
    >>> share.phrase(Estimate(0.1752, 0.151, 0.2024), 0.95)
    'about 17.5% (95% interval 15.1% to 20.2%)'
    """

    key: str  # in the JSON; empty for a bin or a group
    name: str
    unit: Unit = Unit.PLAIN
    is_change: bool = False

    def value(self, estimate: Estimate) -> str:
        if estimate.value is None:
            return "not known"
        return self.like(estimate.value, estimate)

    def like(self, value: float, estimate: Estimate) -> str:
        """Another figure, in the estimate's unit and to its digits."""
        return self._digits(value, estimate) + self._scale(estimate)[1]

    def interval(self, estimate: Estimate) -> str:
        unit = self._scale(estimate)[1]
        low, high = (
            None if end is None else self._digits(end, estimate)
            for end in (estimate.low, estimate.high)
        )
        if low is None or high is None:
            return f"at least {low}{unit}" if low else f"at most {high}{unit}" if high else ""
        return "exact" if is_exact(estimate) else f"{low}{'%' * (unit == '%')} to {high}{unit}"

    def brief(self, estimate: Estimate) -> str:
        """For one cell of a table."""
        value, _, limits = self.phrase(estimate).removeprefix("about ").partition(" (")
        limits = limits.replace(self._scale(estimate)[1], "")
        if (estimate.low or 0) > 0:
            limits = limits.replace("+", "")
        return f"{value} ({limits}" if limits else value

    def phrase(self, estimate: Estimate, confidence: float | None = None, noun: str = "") -> str:
        value, interval = self.value(estimate), self.interval(estimate)
        noun = f" {noun.removesuffix('s') if estimate.value == 1 else noun}".rstrip()
        if is_exact(estimate) or (estimate.value is None and not interval):
            return value + noun
        if estimate.value is None or (estimate.low is None) != (estimate.high is None):
            return f"{'between ' * (' to ' in interval)}{interval.replace(' to ', ' and ')}{noun}"
        level = f"{percent(confidence, 4)} interval " if confidence else ""
        return f"about {value}{noun}" + f" ({level}{interval})" * bool(interval)

    def _scale(self, estimate: Estimate) -> tuple[float, str]:
        if self.unit is Unit.SHARE:
            return 0.01, " points" if self.is_change else "%"
        if self.unit is not Unit.BYTES:
            return 1, ""
        size = max(abs(each or 0) for each in (estimate.value, estimate.low))
        return next((max(scale, 1), unit) for scale, unit in _BYTES if size >= scale)

    def _digits(self, value: float, estimate: Estimate) -> str:
        """To two digits of the interval's width, so that all three figures end at one place."""
        scale, low, high = self._scale(estimate)[0], estimate.low, estimate.high
        shown = abs(value) / scale
        if low is not None and high is not None and high > low:
            places = min(1 - math.floor(math.log10((high - low) / scale)), _MOST_DIGITS)
            is_whole = self.unit is Unit.COUNT or (self.unit is Unit.BYTES and scale == 1)
            places = min(places, 0) if is_whole and high >= 1 else places
            if shown and not round(shown, places):
                places = min(-math.floor(math.log10(shown)), places + 2)
            text = f"{round(shown, places):,.{max(places, 0)}f}" if round(shown, places) else "0"
        elif self.unit is Unit.COUNT and shown >= 1000 and value != low and not shown.is_integer():
            text = number(shown, 3)
        elif self.unit is Unit.COUNT or (self.unit is not Unit.SHARE and shown.is_integer()):
            text = f"{shown:,.0f}"
        else:
            text = "100" if shown == 100 else number(shown, 3) if shown else "0"
        return text if text == "0" else ("−" if value < 0 else "+" * self.is_change) + text
