"""An estimate in a reader's units: percentages, kB, whole pages."""

import math
from dataclasses import dataclass, replace

from inference.intervals import Estimate
from storage.network import Unit
from walkcensus.wording import number, percent

_BYTES = ((1e12, " TB"), (1e9, " GB"), (1e6, " MB"), (1e3, " kB"), (0, " B"))
_MOST_DIGITS = 9


def is_exact(estimate: Estimate) -> bool:
    return estimate.value is not None and estimate.low == estimate.high == estimate.value


@dataclass(frozen=True)
class Quantity:
    """
    >>> size, share = Quantity("", "", Unit.BYTES), Quantity("", "", Unit.SHARE)
    >>> size.value(found := Estimate(6484, 6210, 6791)), size.interval(found), size.brief(found)
    ('6.48 kB', '6.21 to 6.79 kB', '6.48 kB (6.21 to 6.79)')
    >>> share.phrase(Estimate(0.1752, 0.151, 0.2024), 0.95)
    'about 17.5% (95% interval 15.1% to 20.2%)'
    """

    key: str = ""  # in the JSON; empty for a bin or a group
    name: str = ""
    unit: Unit = Unit.PLAIN
    is_change: bool = False
    has_signs: bool = True  # if it is a change

    def value(self, estimate: Estimate) -> str:
        if estimate.value is None:
            return "not known"
        return self.like(estimate.value, estimate)

    def like(self, value: float, estimate: Estimate) -> str:
        """Another figure, in the estimate's unit and to its digits."""
        return self._digits(value, estimate) + self._scale(estimate)[1]

    def interval(self, estimate: Estimate) -> str:
        return "exact" if is_exact(estimate) else self._limits(estimate, self._scale(estimate)[1])

    def brief(self, estimate: Estimate) -> str:
        """For one cell of a table: the value, and its limits without their unit."""
        if not self.has_both_limits(estimate):
            return self.phrase(estimate, about="")
        unsigned = replace(self, has_signs=(estimate.low or 0) <= 0)
        return f"{self.value(estimate)} ({unsigned._limits(estimate, '')})"

    def phrase(
        self,
        estimate: Estimate,
        confidence: float | None = None,
        noun: str = "",
        *,
        about: str = "about ",
        remark: str = "",
    ) -> str:
        """For a sentence. The interval's level is named if `confidence` is given."""
        value, unit = self.value(estimate), self._scale(estimate)[1]
        noun = f" {noun.removesuffix('s') if estimate.value == 1 else noun}".rstrip()
        aside = [remark] if remark else []
        if self.has_both_limits(estimate):
            level = f"{percent(confidence, 4)} interval " if confidence else ""
            value, aside = about + value, [level + self.interval(estimate), *aside]
        elif estimate.low is None and estimate.high is None:
            value = value if estimate.value is None else about + value
        elif estimate.low is None or estimate.high is None:
            value = self.interval(estimate)
        elif estimate.value is None:
            value = f"between {self._limits(estimate, unit, 'and')}"
        return f"{value}{noun} ({'; '.join(aside)})" if aside else value + noun

    @staticmethod
    def has_both_limits(estimate: Estimate) -> bool:
        return None not in (estimate.value, estimate.low, estimate.high) and not is_exact(estimate)

    def _limits(self, estimate: Estimate, unit: str, joined_by: str = "to") -> str:
        low, high = (
            None if end is None else self._digits(end, estimate)
            for end in (estimate.low, estimate.high)
        )
        if low is None or high is None:
            return f"at least {low}{unit}" if low else f"at most {high}{unit}" if high else ""
        return f"{low}{unit if unit == '%' else ''} {joined_by} {high}{unit}"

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
        plus = "+" if self.is_change and self.has_signs else ""
        return text if text == "0" else ("−" if value < 0 else plus) + text
