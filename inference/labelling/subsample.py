"""The nodes that were labelled, and what the crawl adds to the error of a sum over them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from inference.data.arrays import Array
from inference.estimators.base import Estimator
from inference.intervals import Estimate, normal_quantile
from inference.labelling.drawing import Frame

_SIGN_FLIPS = 12
# On a variance. Beyond it, a design is allowing for extreme values that the weights made up.
_MOST_STUDENT_FACTOR = 1.5


def variance_of(estimate: Estimate, confidence: float) -> float:
    """The variance for which a normal interval would be as wide as this one."""
    if estimate.low is None or estimate.high is None:
        return math.inf
    return ((estimate.high - estimate.low) / 2 / normal_quantile(confidence)) ** 2


def crawl_scale(crawl: Estimator, frame: Frame) -> float:
    """The crawl's variance for a trait that is a coin's toss for each node, over Σ W².

    It is 0 for an exact reading, and near 1 for a crawl that saw little of its network.
    """
    if _is_of_draws(crawl) or not frame.weights.any():
        return 1.0
    in_order = np.argsort(np.argsort(frame.first))[frame.which]  # ids depend on timing
    random, variances = np.random.default_rng(0), []
    for _ in range(_SIGN_FLIPS // 2):
        signs = random.choice([-1.0, 1.0], len(frame.ids))
        variances.append(variance_of(crawl.mean(signs[in_order]), crawl.confidence))
    return float(np.mean(variances) / (frame.weights @ frame.weights))


def _is_of_draws(crawl: Estimator) -> bool:
    """Nodes that were drawn at random are unrelated, so there is nothing to measure."""
    return crawl.units.unread is not None


@dataclass(frozen=True)
class Subsample:
    """Distinct nodes of one crawl. A node's weight is its weight there, over its chance."""

    crawl: Estimator
    frame: Frame
    ids: Array
    rows: Array  # where their values are
    weights: Array
    chances: Array
    is_original: bool = True  # False if `crawl` only stands in for the one they were drawn from

    def of_the_read(self, factors: Array) -> "Subsample":
        """Those that a further subsample kept, each standing for its factor; 0 for the others."""
        factors = factors[self.rows]
        kept = factors > 0
        return replace(
            self,
            ids=self.ids[kept],
            rows=self.rows[kept],
            weights=(self.weights * factors)[kept],
            chances=np.minimum(self.chances[kept] / factors[kept], 1),
        )

    def crawl_variance(self, terms: Array) -> tuple[float, float]:
        """For Σ terms: the crawl's variance were its nodes unrelated, and what likeness adds.

        Likeness shows as a wider interval from the crawl for these terms than for terms with
        random signs.
        """
        squares = terms**2
        unrelated = self.scale * float(squares @ self.chances)
        if _is_of_draws(self.crawl) or not self._noise:
            return unrelated, 0.0
        if math.isinf(self._noise):
            return math.inf, 0.0
        excess = self._variance(terms) / self._noise - squares[self._places >= 0].sum()
        return unrelated, max(excess, 0.0) * min(self._noise, _MOST_STUDENT_FACTOR)

    @cached_property
    def scale(self) -> float:
        scale = crawl_scale(self.crawl, self.frame)
        return scale if self.is_original else max(scale, 1.0)

    @cached_property
    def _noise(self) -> float:
        """The crawl's variance for terms with random signs, over the sum of their squares."""
        found = self.weights * (self._places >= 0)
        if not found.any():
            return 0.0
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (_SIGN_FLIPS, len(found)))
        signs[:, found.argmax()] = -1  # values of one sign would get a skewed interval
        return float(np.mean([self._variance(found * each) for each in signs]) / (found @ found))

    @cached_property
    def _places(self) -> Array:
        """Each node's place in the frame; -1 where it has no weight there."""
        frame = self.frame
        if not len(frame.ids):
            return np.full(len(self.ids), -1)
        places = np.minimum(frame.ids.searchsorted(self.ids), len(frame.ids) - 1)
        return np.where((frame.ids[places] == self.ids) & (frame.weights[places] > 0), places, -1)

    def _variance(self, terms: Array) -> float:
        found = self._places >= 0
        if not terms[found].any():
            return 0.0
        places = self._places[found]
        weights, values = self.frame.weights[places], np.full(len(self.frame.ids), np.nan)
        values[places] = terms[found] * weights.sum() / weights  # their mean is the sum of terms
        return variance_of(self.crawl.mean(values[self.frame.which]), self.crawl.confidence)
