"""From a value and its sources of error to limits. No other module makes an interval."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np
from scipy import special

from inference.arrays import Array

Sides = tuple[float, float]  # downwards and upwards, both 0 or more
_TAIL = 10  # the largest effects, whose spacing says how much larger the next may be


@dataclass(frozen=True)
class Range:
    """The values that a page could have, whether or not any sampled page has them."""

    least: float = -math.inf
    most: float = math.inf
    is_whole: bool = False  # whether it holds only whole numbers

    @classmethod
    def like(cls, values: Array) -> "Range":
        """The range to assume where none is declared. The more pages it is given, the safer."""
        if (values < 0).any():
            return cls()
        return cls(0) if ((values > 0) & (values != 1)).any() else FLAG

    @property
    def is_flag(self) -> bool:
        return self.is_whole and self.least >= 0 and self.most <= 1

    def __and__(self, other: "Range") -> "Range":
        """The values in both. If there are none, `least` is above `most`.

        >>> COUNT & Range(-3, 7.5)
        Range(least=0.0, most=7.0, is_whole=True)
        """
        least, most = max(self.least, other.least), min(self.most, other.most)
        if self.is_whole or other.is_whole:
            return Range(float(np.ceil(least)), float(np.floor(most)), is_whole=True)
        return Range(least, most)

    def __or__(self, other: "Range") -> "Range":
        """The smallest range that holds both."""
        least, most = min(self.least, other.least), max(self.most, other.most)
        return Range(least, most, self.is_whole and other.is_whole)


FLAG, COUNT, SHARE = Range(0, 1, is_whole=True), Range(0, is_whole=True), Range(0, 1)


@dataclass(frozen=True)
class Variance:
    """One independent source of sampling error."""

    phase: str
    variance: float
    third: float = 0.0  # cumulant
    freedom: float = math.inf
    unseen: Sides = (0.0, 0.0)  # the effect of one more observation at either extreme
    known_third: float = 0.0  # more of that cumulant, which theory gives and not the sample

    def __mul__(self, factor: float) -> "Variance":
        third, known = self.third * factor**3, self.known_third * factor**3
        sides = _scaled(self.unseen, factor)
        return Variance(self.phase, self.variance * factor**2, third, self.freedom, sides, known)


@dataclass(frozen=True)
class Error:
    """How far the truth may lie from an estimate. Independent errors add."""

    variances: tuple[Variance, ...] = ()
    arms: Sides = (0.0, 0.0)  # of an error that has limits of its own, but no variance
    bias: Sides = (0.0, 0.0)  # worst cases, such as pages that the design cannot reach
    correction: float = 0.0  # what a later phase shows that the weights alone leave out
    ess: float | None = None
    r_hat: float | None = None

    @property
    def variance(self) -> float:
        return sum(each.variance for each in self.variances)

    @property
    def freedom(self) -> float:
        """The degrees of freedom of the summed variance, by Satterthwaite's formula."""
        total = self.variance
        if not 0 < total < math.inf:
            return math.inf
        inverse = sum((each.variance / total) ** 2 / each.freedom for each in self.variances)
        return 1 / inverse if inverse else math.inf

    def __bool__(self) -> bool:
        unseen = (side for each in self.variances for side in each.unseen)
        return any([self.variance, *unseen, *self.arms, *self.bias])

    def __add__(self, other: "Error") -> "Error":
        return Error(
            self.variances + other.variances,
            (math.hypot(self.arms[0], other.arms[0]), math.hypot(self.arms[1], other.arms[1])),
            (self.bias[0] + other.bias[0], self.bias[1] + other.bias[1]),
            self.correction + other.correction,
        )

    def __mul__(self, factor: float) -> "Error":
        if not factor:
            return Error()
        return replace(
            self,
            variances=tuple(each * factor for each in self.variances),
            arms=_scaled(self.arms, factor),
            bias=_scaled(self.bias, factor),
            correction=self.correction * factor,
        )


@dataclass(frozen=True)
class Fit:
    """A point estimate with its sources of error, before it has limits.

    Without a value, `least` and `most` are all that is known.
    """

    value: float = math.nan
    error: Error = Error()
    least: float = -math.inf
    most: float = math.inf
    is_total: bool = False
    is_count: bool = False
    pages: int | None = None  # that it rests on
    effective_pages: float = math.inf  # Kish's: fewer, where their weights differ

    def between(self, low: float | None, high: float | None) -> "Fit":
        """The same fit, with these limits in place of its error. None leaves that side open."""
        below = math.inf if low is None else max(self.value - low, 0)
        above = math.inf if high is None else max(high - self.value, 0)
        error = Error(arms=(below, above), ess=self.error.ess, r_hat=self.error.r_hat)
        least = low if math.isnan(self.value) and low is not None else self.least
        return replace(self, error=error, least=least)

    def within(self, possible: Range) -> "Fit":
        """The same fit, with a range that its limits must keep to.

        A figure without a value gets no limits.
        """
        if math.isnan(self.value):
            return replace(self, least=-math.inf, most=math.inf)
        error = self.error if possible.least < possible.most else Error()
        return replace(self, error=error, least=possible.least, most=possible.most)

    def __mul__(self, factor: float) -> "Fit":
        """The fit times a positive factor."""
        scaled = {name: getattr(self, name) * factor for name in ("value", "least", "most")}
        return replace(self, error=self.error * factor, is_count=False, **scaled)


@dataclass(frozen=True, eq=False)
class Linearised:
    """A statistic, and the values whose weighted total has its error, to first order.

    Sums, products and powers follow the delta method, so the statistics of one sample can be
    combined without losing their correlation.
    """

    value: float
    values: Array
    rows: Array  # flags those that it rests on
    extremes: Sides = (0.0, 0.0)  # how far below and above 0 the value of a row could lie

    def __add__(self, other: "Linearised") -> "Linearised":
        extremes = (
            max(self.extremes[0], other.extremes[0]),
            max(self.extremes[1], other.extremes[1]),
        )
        values = self.values + other.values
        return Linearised(self.value + other.value, values, self.rows | other.rows, extremes)

    def __sub__(self, other: "Linearised") -> "Linearised":
        return self + other.scaled(-1)

    def __mul__(self, other: "Linearised") -> "Linearised":
        both = self.scaled(other.value) + other.scaled(self.value)
        return replace(both, value=self.value * other.value, rows=self.rows & other.rows)

    def __pow__(self, power: float) -> "Linearised":
        return replace(self.scaled(power * self.value ** (power - 1)), value=self.value**power)

    def scaled(self, factor: float) -> "Linearised":
        extremes = _scaled(self.extremes, factor)
        return Linearised(self.value * factor, self.values * factor, self.rows, extremes)

    def with_values(self, values: Array) -> "Linearised":
        return replace(self, values=values)

    def at(self, rows: Array | slice) -> "Linearised":
        return replace(self, values=self.values[rows], rows=self.rows[rows])


def independent(phase: str, of: Linearised, effects: Array, residuals: Array) -> Variance:
    """The variance of a total over rows that were sampled independently.

    It is Σ (c·e)², where c is each row's `effects` and e its residual.

    For a row that was taken with chance 1/w, c² is w·(w − 1) (Horvitz and Thompson 1952).

    >>> count = Linearised(25, np.ones(25), np.ones(25, bool))
    >>> found = independent("", count, np.ones(25), count.values)
    >>> found.variance, found.third, found.freedom, found.unseen
    (25.0, 25.0, 24.0, (0.0, 1.0))
    """
    terms = effects * residuals
    squares = terms * terms
    freedom = max(effective_number(effects * of.rows) - 1, 1)
    sides = unseen(of, effects, terms)
    return Variance(phase, float(squares.sum()), float(squares @ terms), freedom, sides)


def unseen(of: Linearised, weights: Array, terms: Array) -> Sides:
    """How much one more observation could take from a sum of these terms, or add to it.

    It may lie as far beyond the largest term as that does beyond the next few. Or, with the chance
    that Laplace gave to something new after k of a kind, it is an extreme value on a typical row.
    """
    behind = weights * of.rows if weights @ of.rows else weights
    typical = float(behind @ behind / behind.sum()) if behind.any() else 0.0
    # The largest terms of a few thousand blocks are nearly the largest of all, and quick to find.
    blocks = np.arange(0, len(terms), len(terms) // 4096 + 1)

    def towards(largest: Array, extreme: float, alike: Array) -> float:
        largest = np.sort(largest[largest > 0])[-_TAIL:]
        beyond = float(2 * largest[-1] - largest.mean()) if len(largest) else 0.0
        return max(beyond, typical * extreme / (1 + int(np.count_nonzero(alike))))

    return (
        towards(-np.minimum.reduceat(terms, blocks), of.extremes[0], of.values < 0),
        towards(np.maximum.reduceat(terms, blocks), of.extremes[1], of.values > 0),
    )


def effective_number(weights: Array) -> float:
    """Kish's effective sample size, (Σ w)² / Σ w².

    >>> effective_number(np.array([1.0, 1, 0, 2]))
    2.6666666666666665
    """
    squares = float(weights @ weights)
    return float(weights.sum()) ** 2 / squares if squares else 0.0


def _scaled(sides: Sides, factor: float) -> Sides:
    down, up = sides if factor >= 0 else sides[::-1]
    return down * abs(factor), up * abs(factor)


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
    """The confidence interval of a fit.

    Each source's arms add in quadrature, side by side (Zou and Donner 2008), and then any bias.

    >>> from inference.intervals import Error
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
    """The distance from an estimate to its upper limit, over the critical value.

    This is the one rule for few observations. A sum that missed its large terms is low, and so is
    its variance. So half an unseen observation is added, and the limit is the θ with (θ − θ̂)² =
    t²·(V + s·(θ − θ̂)), where s is the third cumulant over V. For a count that is the score limit
    (Wilson 1927). A sample's own skewness never shortens an arm, since one stray term would then
    cut off the values without it.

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
