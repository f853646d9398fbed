"""Intervals for sums of independent terms, of which a few may be large."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from scipy import special

from inference.intervals import Estimate

_MOST_SKEW = math.sqrt(2)  # that of a count of a half; more comes from one stray term
_SHORTEST_ARM = 0.75  # of the symmetric one


@dataclass(frozen=True)
class Spread:
    """One source of error: its variance and third cumulant, and a bias that it may have."""

    variance: float = 0.0
    third: float = 0.0
    doubt: float = 0.0
    freedom: float = math.inf  # of the variance, where a few terms make up most of it

    def arms(self, critical: float) -> tuple[float, float]:
        """How far below and above θ̂ lie the θ with (θ − θ̂)² ≤ z²·(V + s·(θ − θ̂)), s = κ₃/V.

        A sum that missed its large terms is low, and so is its estimated variance. This lets the
        variance grow with the truth. For a Poisson count it is the score interval (Wilson 1927),
        except that the shorter arm keeps a floor.

        >>> [round(arm, 2) for arm in Spread(variance=25, third=25).arms(1.96)]
        [8.07, 11.91]
        """
        if not self.variance > 0:
            return 0.0, 0.0
        error = math.sqrt(self.variance)
        skew = min(max(self.third / self.variance / error, -_MOST_SKEW), _MOST_SKEW)
        shift = critical * skew / 2
        below, above = (max(math.hypot(1, shift) + side * shift, _SHORTEST_ARM) for side in (-1, 1))
        return below * critical * error, above * critical * error


def score_interval(value: float, sources: Iterable[Spread], confidence: float) -> Estimate:
    """Independent sources' arms add in quadrature, side by side (Zou and Donner 2008)."""
    sources, level = list(sources), (1 + confidence) / 2
    arms = (each.arms(float(special.stdtrit(min(each.freedom, 1e6), level))) for each in sources)
    below, above = zip(*arms, strict=True)
    doubt = sum(each.doubt for each in sources)
    return Estimate(value, value - math.hypot(*below) - doubt, value + math.hypot(*above) + doubt)
