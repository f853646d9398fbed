"""Return times to the pseudotargets, which the paper takes to be exponential."""

from dataclasses import dataclass

import numpy as np

from inference.data.arrays import Array
from inference.data.units import Visits


@dataclass(frozen=True)
class ReturnTimes:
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
