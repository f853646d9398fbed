"""An estimate with its interval, and the ways to make one from a variance."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
from scipy import special

from inference.data.arrays import Array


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
        return replace(self, value=value, low=low, high=high)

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
        return dict(vars(self))


def exactly(value: float) -> Estimate:
    return Estimate(value, value, value)


def normal_quantile(confidence: float) -> float:
    return float(special.ndtri((1 + confidence) / 2))


def student_quantile(confidence: float, replicates: Array, steady_variance: float = 0.0) -> float:
    """Satterthwaite's: a variance that a few replicates dominate has fewer degrees of freedom.

    They are 2G/(κ − (G − 3)/(G − 1)) for G replicates of kurtosis κ, and at most G − 1.
    `steady_variance` is a further part of the variance, which does not come from the replicates.

    >>> even, lopsided = np.arange(16.0), np.eye(16)[0]
    >>> [round(student_quantile(0.95, replicates), 2) for replicates in (even, lopsided)]
    [2.13, 3.66]
    """
    groups, variance = len(replicates), jackknife_variance(replicates)
    if groups < 2:
        return math.inf
    freedom = groups - 1.0
    if 1e-24 < variance < math.inf:
        kurtosis = float((((replicates - replicates.mean()) / replicates.std()) ** 4).mean())
        wobble = (kurtosis - (groups - 3) / (groups - 1)) / groups
        wobble *= (variance / (variance + steady_variance)) ** 2
        freedom = min(freedom, 2 / wobble)
    return float(special.stdtrit(freedom, (1 + confidence) / 2))


def jackknife_variance(replicates: Array) -> float:
    """(G − 1)/G · Σ (θ₍g₎ − θ̄)², where θ₍g₎ leaves out one of G independent groups (Tukey 1958).

    >>> jackknife_variance(np.array([2.5, 2.0, 1.5]))  # of the mean of 1, 2 and 3
    0.3333333333333333
    """
    if len(replicates) < 2 or not np.isfinite(replicates).all():
        return math.inf
    return float(replicates.var() * (len(replicates) - 1))


def linear_interval(value: float, variance: float, critical_value: float) -> Estimate:
    """value ± critical_value · √variance."""
    arm = critical_value * math.sqrt(variance)
    return Estimate(value, value - arm, value + arm)


def log_interval(
    value: float, variance: float, critical_value: float, third: float = 0.0
) -> Estimate:
    """value · exp(± critical_value · √variance), from the variance of log(value).

    With a positive `third` moment, the limits are the quantiles of a gamma law of that skewness.

    >>> round(log_interval(100, 0.01, 2).high, 1)
    122.1
    """
    if not math.isfinite(variance * critical_value):
        return Estimate(value, 0.0, None)
    below, above = -critical_value, critical_value
    skew = third / variance**1.5 if variance > 1e-18 else 0.0
    if skew > 1e-3:
        shape = 4 / min(skew, 4.0) ** 2
        gamma = special.gammaincinv(shape, special.ndtr(np.array([below, above])))
        # The half is Jeffreys': a count that came out low also made its own variance look low.
        below, above = (gamma - shape + 0.5) / math.sqrt(shape)
        below = min(below, 0.0)
    low, high = np.exp(np.clip(np.array([below, above]) * math.sqrt(variance), -700, 700))
    return Estimate(value, value * float(low), value * float(high))


def logit_interval(share: float, variance: float, critical_value: float) -> Estimate:
    """expit(logit(share) ± critical_value · √variance), from the variance of the logit."""
    centre, arm = special.logit(share), critical_value * math.sqrt(variance)
    return Estimate(share, special.expit(centre - arm), special.expit(centre + arm))


def scarce_share_interval(share: float, trials: float, confidence: float) -> Estimate:
    """Clopper-Pearson with an effective number of trials, for shares seen only a few times.

    >>> round(scarce_share_interval(0, 100, 0.95).high, 3)
    0.036
    """
    hits, tail = share * trials, (1 - confidence) / 2
    low = special.betaincinv(hits, trials - hits + 1, tail) if share > 0 else 0.0
    high = special.betaincinv(hits + 1, trials - hits, 1 - tail) if share < 1 else 1.0
    return Estimate(share, float(low), float(high))


def wilson_excess(share: float, trials: float, confidence: float) -> tuple[float, float]:
    """By how much Wilson's limits lie below and above the symmetric ones, if they do."""
    z = normal_quantile(confidence)
    pull, variance = z**2 / trials, share * (1 - share) / trials
    shift = (share + pull / 2) / (1 + pull) - share
    longer = z * (math.sqrt(variance + pull / (4 * trials)) / (1 + pull) - math.sqrt(variance))
    return max(longer - shift, 0.0), max(longer + shift, 0.0)
