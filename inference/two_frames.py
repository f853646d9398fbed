"""One sample from two independent ones of one population: uniform draws, and a walk."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from inference.arrays import Array
from inference.intervals import Error, Fit, Linearised
from inference.sample import Sample
from inference.subsample import SampleView


class SharedSize(SampleView):
    """The draws, scaled to the mean of their log size and the walk's, by inverse variances.

    Draws are unbiased and a walk may not be, so any squared difference beyond what chance explains
    is added to the walk's variance: the more they disagree, the less the walk counts.
    """

    def __init__(self, drawn: Sample, own: Fit, walked: Fit, most: float) -> None:
        super().__init__(drawn)
        self._walked, self._share, self._factor = walked, 1.0, 1.0
        self._count = float(drawn.weights.sum())
        if math.isnan(own.value):
            self._factor = walked.value / self._count
            return
        ours, theirs = (_relative_variance(drawn, each) for each in (own, walked))
        gap = math.log(walked.value / own.value)
        self._share = ours / max(ours + theirs, gap**2)
        self._factor = min(math.exp(self._share * gap), max(most / own.value, 1))

    @cached_property
    def weights(self) -> Array:
        return np.asarray(self.parent.weights * self._factor)

    @property
    def lone_size(self) -> None:
        return None

    def error(self, of: Linearised) -> Error:
        mean = float(self.parent.weights @ of.values) / self._count
        walked = self._share * mean * self._count * self._factor
        own = of.with_values(of.values - self._share * mean)
        of_walk = self._walked.error * (walked / self._walked.value)
        return self.parent.error(own) * self._factor + of_walk


class TwoFrames(SampleView):
    """A dual-frame estimator.

    Each page is shared between the draws and the walk by how likely each was to meet it.

    So draws speak for poorly linked pages, and the walk for the hubs that draws seldom meet. The
    walk's scale is the one at which both give the same total of links for the draws' part. This is
    Hartley's (1962) estimator for two frames, with the bridge of Meng and Wong (1996).

    Both samples are over the same units. `ends` is each row's degree, or has the same mean.
    """

    def __init__(self, drawn: Sample, walk: Sample, ends: Array) -> None:
        super().__init__(drawn)
        self._walk, lengths = walk, drawn.units["lengths"]
        visits = walk.mean(ends).error.ess or 0.0
        reads = drawn.resting_on(Fit(), drawn.weights != 0).effective_pages
        self._share = 1 / (1 + visits / reads * lengths / walk.weighted_mean(lengths * 1.0))
        self._bridge = np.nan_to_num(ends) * self._share
        self._scale = float(drawn.weights @ self._bridge / (walk.weights @ self._bridge))

    @cached_property
    def weights(self) -> Array:
        walked = self._scale * self._walk.weights * (1 - self._share)
        return np.asarray(self.parent.weights * self._share + walked)

    def error(self, of: Linearised) -> Error:
        walked, weights = of.values * (1 - self._share), self._walk.weights
        bridged = self._bridge * float(weights @ walked / (weights @ self._bridge))
        drawn = self.parent.error(of.with_values(of.values * self._share + bridged))
        of_walk = self._walk.error(of.with_values(walked - bridged)) * self._scale
        # Its bounds are for poorly linked pages that it missed, and the draws speak for those.
        return drawn + replace(of_walk, bias=(0.0, 0.0))


def _relative_variance(sample: Sample, size: Fit) -> float:
    """The variance of log size that would give an interval as wide as this size has."""
    found = sample.estimate(size)
    if not (found.low and found.high):
        return 1e9
    return max(math.log(found.high / found.low) / 4, 1e-9) ** 2
