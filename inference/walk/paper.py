"""The estimators, posteriors and error bars of Kion-Crosby and Morozov (2018), as published."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from inference.arrays import Array
from inference.intervals import Error, Fit, Linearised, Range, independent, normal_quantile
from inference.sample import Factor, Sample, is_flag
from inference.units import Visits

DEFAULT_LARGEST_SIZE = 1e12
GAUSSIAN_HITS = 20  # from here on the posterior of N is close to the paper's Gaussian
BOUNDED_HITS = 3  # with fewer, its upper tail is set by the prior's limit
_GRID_POINTS = 8001
_NEGLIGIBLE = 45.0  # log units below the peak


@dataclass(frozen=True)
class RatePosterior:
    """Posterior of the rate q at which a walk hits a set: gamma(hits + 1, steps) on [0, 1].

    Assumes exponential return times and a uniform prior (Kion-Crosby and Morozov, eq. 6).

    >>> RatePosterior(hits=50, steps=1000).mode
    0.05
    """

    hits: int
    steps: int

    @property
    def mode(self) -> float:
        return self.hits / self.steps

    @property
    def mean(self) -> float:
        kept = special.gammainc(self.hits + 2, self.steps) / self._mass
        return float((self.hits + 1) / self.steps * kept)

    def quantile(self, probability: float) -> float:
        return float(special.gammaincinv(self.hits + 1, probability * self._mass) / self.steps)

    def density(self, rate: ArrayLike) -> Array:
        rate = np.asarray(rate, float)
        expected = self.steps * np.clip(rate, 0, 1)
        log_poisson = special.xlogy(self.hits, expected) - expected - special.gammaln(self.hits + 1)
        return np.where((rate >= 0) & (rate <= 1), self.steps * np.exp(log_poisson) / self._mass, 0)

    @property
    def _mass(self) -> float:
        return float(special.gammainc(self.hits + 1, self.steps))


@dataclass(frozen=True)
class SizePosterior:
    """Posterior of N: proportional to N^-hits · exp(-exposure/N) on [smallest, largest].

    `exposure` is ℓ·N_p·⟨w⟩_p/⟨w⟩ (Kion-Crosby and Morozov, eq. 12). N is treated as continuous,
    and integrals run over a grid in log N that covers the mass, so any range costs the same.

    >>> SizePosterior(hits=100, exposure=1e8, smallest=10).mode
    1000000.0
    """

    hits: int
    exposure: float
    smallest: float
    largest: float = DEFAULT_LARGEST_SIZE

    @property
    def mode(self) -> float:
        peak = self.exposure / self.hits if self.hits else self.largest
        return float(min(max(peak, self.smallest), self.largest))

    @property
    def mean(self) -> float:
        return math.exp(self._integral(2)[2] - self._integral(1)[2])

    def quantile(self, probability: float) -> float:
        grid, cumulative, _ = self._mass
        return math.exp(np.interp(probability, cumulative, grid))

    def density(self, size: ArrayLike) -> Array:
        size = np.asarray(size, float)
        log_size = np.log(np.clip(size, self.smallest, self.largest))
        density = np.exp(self._log_kernel(log_size, 0) - self._mass[2])
        return np.where((size >= self.smallest) & (size <= self.largest), density, 0.0)

    def lower_bound(self, confidence: float) -> float:
        """The size below which so few hits would be a surprise. It does not depend on `largest`."""
        most_expected = float(special.gammaincinv(self.hits + 1, confidence))
        return max(self.smallest, self.exposure / most_expected)

    @cached_property
    def _mass(self) -> tuple[Array, Array, float]:
        return self._integral(1)

    def _log_kernel(self, log_size: Array, power: int) -> Array:
        kernel: Array = (power - self.hits) * log_size - self.exposure * np.exp(-log_size)
        return kernel

    def _integral(self, power: int) -> tuple[Array, Array, float]:
        """Grid, normalised running integral and log of the whole of N^power · kernel d(log N)."""
        grid = np.linspace(math.log(self.smallest), math.log(self.largest) + 1e-12, _GRID_POINTS)
        for _ in range(2):
            kernel = self._log_kernel(grid, power)
            first, last = np.flatnonzero(kernel > kernel.max() - _NEGLIGIBLE)[[0, -1]]
            ends = grid[[max(first - 1, 0), min(last + 1, len(grid) - 1)]]
            grid = np.linspace(ends[0], ends[1], _GRID_POINTS)
        kernel = self._log_kernel(grid, power)
        height = np.exp(kernel - kernel.max())
        running = np.concatenate([[0], np.cumsum((height[1:] + height[:-1]) / 2 * np.diff(grid))])
        return grid, running / running[-1], float(kernel.max() + math.log(running[-1]))


@dataclass(frozen=True)
class ReturnTimes:
    """The times between a walk's hits on the pseudotargets."""

    times: Array  # steps between one walker's successive hits
    rate: float  # hits per step
    walk_length: int  # no longer return can be seen

    def expected(self, times: Array) -> Array:
        """The chance of each return time under the exponential law, for walks of this length.

        A walk has room for fewer long returns than short ones, and none longer than itself.
        """
        possible = np.arange(1, self.walk_length + 1)
        chance = (1 - min(self.rate, 1 - 1e-12)) ** (possible - 1) * (self.walk_length - possible)
        return np.asarray(np.interp(times, possible, chance / chance.sum(), right=0))

    @property
    def distance(self) -> float | None:
        """Kolmogorov-Smirnov distance from `expected`: near 0 if exponential, at most 1."""
        if not len(self.times):
            return None
        seen = np.bincount(self.times, minlength=self.walk_length + 1)[1:] / len(self.times)
        expected = self.expected(np.arange(1, len(seen) + 1))
        return float(np.abs(np.cumsum(seen - expected)).max())


def return_times(visits: Visits) -> ReturnTimes:
    targets, visits = visits.pseudotarget_trials
    hits = np.flatnonzero(np.isin(visits.ids, targets))
    hits = hits[np.argsort(visits.walker[hits], kind="stable")]
    times = np.diff(visits.round[hits])[np.diff(visits.walker[hits]) == 0]
    length = int(np.ptp(visits.round)) + 1 if len(visits) else 0
    return ReturnTimes(times, len(hits) / max(len(visits), 1), length)


def gaussian_interval(value: float, variance: float, confidence: float) -> Fit:
    """The paper's 95% interval is ±2σ, not ±1.96σ."""
    z = 2.0 if confidence == 0.95 else normal_quantile(confidence)
    arm = z * math.sqrt(variance)
    return Fit(value, Error(arms=(arm, arm)))


def with_visits(posterior: SizePosterior, visits: Visits, pseudotargets: Array) -> SizePosterior:
    """Add the visits' hits on the pseudotargets to K_p, and W_p · Σ 1/w to the exposure."""
    target_weight = visits.nodes["weight"][visits.nodes.rows(pseudotargets)].sum()
    return replace(
        posterior,
        hits=posterior.hits + int(np.isin(visits.ids, pseudotargets).sum()),
        exposure=posterior.exposure + float(target_weight * visits.visit_weight.sum()),
    )


def size_estimate(posterior: SizePosterior, confidence: float) -> Fit:
    """N = (W_p/K_p) · Σ 1/w and σ = N/√K_p, for K_p hits on pseudotargets of total weight W_p.

    Assumes that hits are Poisson. With few, the limits are quantiles of the posterior.

    >>> found = size_estimate(SizePosterior(hits=100, exposure=1e5, smallest=10), 0.95)
    >>> found.value, found.error.arms
    (1000.0, (200.0, 200.0))
    """
    mode, tail = posterior.mode, (1 - confidence) / 2
    if posterior.hits < BOUNDED_HITS:
        low = min(posterior.lower_bound(confidence), mode)
        return Fit(mode if posterior.hits else math.nan).between(low, None)
    if posterior.hits < GAUSSIAN_HITS:
        low, high = posterior.quantile(tail), posterior.quantile(1 - tail)
        return Fit(mode).between(low, high)
    return gaussian_interval(mode, mode**2 / posterior.hits, confidence)


class PaperMean:
    """⟨x⟩ = Σ x·p_x and σ² = Σ x²·p_x²/K_x, over the distinct values x, each seen K_x times.

    p_x is their share of Σ 1/w. Assumes independent steps, and no noise in Σ 1/w.
    """

    def __init__(self, visits: Visits, values: Array, confidence: float) -> None:
        self._confidence, self._visits = confidence, len(values)
        self._first = distinct, weights, counts = _by_value(visits, values)
        self._later: dict[float, tuple[float, float]] = {}  # the values added to since
        self._sums = _paper_sums(distinct, weights, counts)
        self._is_flag = is_flag(distinct)

    def add(self, visits: Visits, values: Array) -> None:
        """Only the terms of the values among these change."""
        distinct, weights, counts = _by_value(visits, values)
        before = np.zeros((2, len(distinct)))
        places = self._first[0].searchsorted(distinct)
        seen = places < self._first[0].searchsorted(distinct, "right")
        before[:, seen] = [column[places[seen]] for column in self._first[1:]]
        for place, value in enumerate(distinct.tolist()):
            if value in self._later:
                before[:, place] = self._later[value]
        after = before + np.stack([weights, counts])
        self._later.update(zip(distinct.tolist(), zip(*after.tolist(), strict=True), strict=True))
        self._sums += _paper_sums(distinct, *after) - _paper_sums(distinct, *before)
        self._visits += len(values)
        self._is_flag &= is_flag(distinct)

    def moments(self) -> tuple[float, float]:
        weight, amount, squares = self._sums.tolist()
        return (amount / weight, squares / weight**2) if weight else (math.nan, math.nan)

    def fit(self) -> Fit:
        found = gaussian_interval(*self.moments(), self._confidence)
        if math.isnan(found.value) or not self._is_flag:
            return found
        if not found.value:  # σ is 0 by the formula, but the posterior of the rate still bounds it
            found = found.between(0, RatePosterior(0, self._visits).quantile(self._confidence))
        return replace(found, least=0, most=1)


def _by_value(visits: Visits, values: Array) -> tuple[Array, Array, Array]:
    known = ~np.isnan(values)
    distinct, which, counts = np.unique(values[known], return_inverse=True, return_counts=True)
    return distinct, np.bincount(which, visits.visit_weight[known]), counts


def _paper_sums(distinct: Array, weights: Array, counts: Array) -> Array:
    terms = distinct * weights
    return np.array([weights.sum(), terms.sum(), (terms**2 / np.maximum(counts, 1)).sum()], float)


class PaperSample(Sample):
    """N = (Σ_p w / K_p) · Σ 1/w, and ⟨x⟩ = Σ (x/w) / Σ 1/w, with σ_p = p/√K for every share p.

    The error bars assume independent steps and ignore the noise of Σ 1/w, so on real networks
    they are too narrow. They are the paper's own, so they replace the usual questions.
    """

    def __init__(
        self, visits: Visits, confidence: float, largest_size: float = DEFAULT_LARGEST_SIZE
    ) -> None:
        super().__init__(visits, confidence)
        self.visits = visits
        self.largest_size = largest_size

    @cached_property
    def weights(self) -> Array:
        weights, size = self.visits.visit_weight, np.nan_to_num(self.size().value, nan=1)
        return weights * (size / weights.sum()) if len(weights) else weights

    @cached_property
    def posterior(self) -> SizePosterior:
        targets, visits = self.visits.pseudotarget_trials
        smallest = max(len(targets), 1)
        prior = SizePosterior(0, 0.0, smallest, max(self.largest_size, smallest))
        return with_visits(prior, visits, targets)

    @property
    def lone_size(self) -> Fit | None:
        return self.size() if self.estimate(self.size()).high is None else None

    def rate_posterior(self, flags: Array) -> RatePosterior:
        return RatePosterior(int(np.nansum(flags)), len(flags))

    def running_mean(self, values: Array, first: Fit) -> PaperMean:
        return PaperMean(self.visits, values, self.confidence)

    def error(self, of: Linearised) -> Error:
        """The error of a total, for a further phase, which the paper does not have."""
        size, total = self.size(), float(self.weights @ of.values)
        centred = of.values - total / self.weights.sum()
        error = Error((independent("walk", of, self.weights, centred),))
        return error if self.lone_size else error + size.error * (total / size.value)

    def size(self) -> Fit:
        return self._size

    def mean(self, values: Array, possible: Range | None = None) -> Fit:
        fit = PaperMean(self.visits, values, self.confidence).fit()
        return self.resting_on(fit.within(possible or self.range_like(values)), ~np.isnan(values))

    def total(
        self, values: Array, inside: Array | None = None, possible: Range | None = None
    ) -> Fit:
        within = values if inside is None else np.where(inside == 0, 0, values * inside)
        least = 0 if (possible or self.range_like(values)).least >= 0 else -math.inf
        return self._total(within).within(Range(least))

    def _total(self, values: Array) -> Fit:
        mean, variance = PaperMean(self.visits, values, self.confidence).moments()
        size, hits = self.size(), self.posterior.hits
        if not mean:
            return self._times_lone_size(self.mean(values), size)
        if hits < GAUSSIAN_HITS:
            return size * mean if mean > 0 else Fit()
        variance = size.value**2 * ((variance + mean**2) / hits + variance)
        return gaussian_interval(size.value * mean, variance, self.confidence)

    def product(self, factors: Sequence[Factor]) -> Fit:
        moments = [(*PaperMean(self.visits, x, self.confidence).moments(), p) for x, p in factors]
        if not all(mean > 0 for mean, _, _ in moments):
            return Fit()
        value = math.prod(mean**power for mean, _, power in moments)
        relative = sum(power**2 * variance / mean**2 for mean, variance, power in moments)
        return gaussian_interval(value, value**2 * relative, self.confidence)

    @cached_property
    def _size(self) -> Fit:
        return size_estimate(self.posterior, self.confidence) if len(self.visits) else Fit()
