"""The one place where a value and its error become limits."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, replace

from scipy import special

from inference.variance import Fit, Variance

FEWEST_PAGES = 30  # effective ones; an interval from fewer is in doubt
FEWEST_FOR_A_SPREAD = 5  # effective pages; fewer say nothing of how far values may lie apart
_UNSEEN = 0.5  # Jeffreys' half an observation


@dataclass(frozen=True)
class Estimate:
    """A value and its interval. None stands for unbounded or not yet known."""

    value: float | None = None
    low: float | None = None
    high: float | None = None
    ess: float | None = None
    r_hat: float | None = None
    _: KW_ONLY
    pages: int | None = None  # how many distinct pages it rests on
    doubt: str | None = None  # why this figure should not be quoted, and what to do
    fit: Fit | None = field(default=None, repr=False, compare=False)  # internal

    def __post_init__(self) -> None:
        for name in ("value", "low", "high", "ess", "r_hat"):
            number = getattr(self, name)
            finite = number is not None and math.isfinite(number)
            object.__setattr__(self, name, float(number) if finite else None)

    @property
    def precision(self) -> float | None:
        """The longer arm of the interval, relative to the value."""
        if not self.value or self.low is None or self.high is None:
            return None
        return max(self.high - self.value, self.value - self.low) / abs(self.value)

    def holds(self, truth: float) -> bool:
        slack = 1e-9 * abs(truth)
        above = self.low is None or self.low <= truth + slack
        return above and (self.high is None or truth - slack <= self.high)

    def mapped(self, increasing: Callable[[float], float]) -> "Estimate":
        value, low, high = (
            None if number is None else increasing(number)
            for number in (self.value, self.low, self.high)
        )
        return replace(self, value=value, low=low, high=high, fit=None)

    def at_most(self, most: float) -> "Estimate":
        return replace(self.mapped(lambda number: min(number, most)), fit=self.fit)

    def widened(self, less: float, more: float, least: float, most: float = math.inf) -> "Estimate":
        low = None if self.low is None else max(self.low - less, least)
        return replace(
            self, low=low, high=None if self.high is None else min(self.high + more, most)
        )

    def around_a_count(self) -> "Estimate":
        """The limits rounded outwards, since the truth is a whole number."""
        return replace(
            self, low=self.low and math.floor(self.low), high=self.high and math.ceil(self.high)
        )

    def to_dict(self) -> dict[str, float | str | None]:
        return {name: value for name, value in vars(self).items() if name != "fit"}


def interval(fit: Fit, confidence: float) -> Estimate:
    """Each source's arms add in quadrature, side by side (Zou and Donner 2008), and then any bias.

    >>> from inference.variance import Error
    >>> found = interval(Fit(100, Error((Variance("", 9), Variance("", 16)))), 0.95)
    >>> round(found.low, 1), round(found.high, 1)
    (90.2, 109.8)
    """
    error, low, value, high = fit.error, fit.least, _within(fit, fit.value), fit.most
    if not math.isnan(value):
        critical = critical_value(confidence, error.freedom)
        for side, sign in enumerate((-1, 1)):
            arms = [critical * _arm(each * sign, critical) for each in error.variances]
            limit = value + sign * (math.hypot(*arms, error.arms[side]) + error.bias[side])
            limit = _within(fit, limit) if math.isfinite(limit) else limit
            low, high = (low, limit) if side else (limit, high)
    found = Estimate(value, low, high, error.ess, error.r_hat, pages=fit.pages, fit=fit)
    return found.around_a_count() if fit.is_count and error else found


def rests_on_too_few(fit: Fit) -> bool:
    return fit.effective_pages < FEWEST_PAGES and (bool(fit.error) or math.isnan(fit.value))


def allowing_for_few(fit: Fit, weight: float) -> Fit:
    """The fit of a mean or total of numbers, widened if it rests on too few pages.

    A few pages seldom show a long tail, so the unseen observation lies further out, by the factor
    by which they fall short. Very few show no spread at all. The limits are then those of what is
    possible, unless they are most of the `weight` of pages that they stand for.
    """
    if math.isnan(fit.value) or not rests_on_too_few(fit):
        return fit
    if fit.effective_pages < FEWEST_FOR_A_SPREAD and weight >= 2 * (fit.pages or 0):
        arms = max(fit.value - fit.least, 0), max(fit.most - fit.value, 0)
        return replace(fit, error=replace(fit.error, bias=arms))
    factor = FEWEST_PAGES / max(fit.effective_pages, 1)
    below = factor if fit.least == -math.inf else 1  # a floor leaves no room for a tail
    variances = tuple(
        replace(each, unseen=(each.unseen[0] * below, each.unseen[1] * factor))
        for each in fit.error.variances
    )
    return replace(fit, error=replace(fit.error, variances=variances))


def critical_value(confidence: float, freedom: float = math.inf) -> float:
    """
    >>> round(critical_value(0.95), 2), round(critical_value(0.95, 15), 2)
    (1.96, 2.13)
    """
    return float(special.stdtrit(min(freedom, 1e9), (1 + confidence) / 2))


def normal_quantile(confidence: float) -> float:
    return float(special.ndtri((1 + confidence) / 2))


def _arm(source: Variance, critical: float) -> float:
    """The one rule for few observations. It gives the upper arm, over the critical value.

    A sum that missed its large terms is low, and so is its variance. So half an unseen observation
    is added, and the limit is the θ with (θ − θ̂)² = t²·(V + s·(θ − θ̂)), where s is the third
    cumulant over V. For a count that is the score limit (Wilson 1927). A sample's own skewness
    never shortens an arm, since one stray term would then cut off the values without it.

    >>> round(1.96 * _arm(Variance("", 25, 25), 1.96), 2)
    11.91
    >>> round(1.96 * _arm(Variance("", 0, unseen=(0, 1)), 1.96), 2)
    4.29
    """
    variance = source.variance + _UNSEEN * source.unseen[1] ** 2
    if not 0 < variance < math.inf:
        return variance
    third = max(source.third + _UNSEEN * source.unseen[1] ** 3, 0) + source.known_third
    shift = critical * third / variance / 2
    return math.hypot(math.sqrt(variance), shift) + shift


def _within(fit: Fit, number: float) -> float:
    return number if math.isnan(number) else min(max(number, fit.least), fit.most)
