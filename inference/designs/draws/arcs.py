"""The first phase of one run's draws: arcs of a circle of random numbers, and the gaps between.

Where the numbers are even, the draws are a simple random sample. Where they are not, each gap is
filled from the arcs at its two ends, which is the trapezoid rule on a systematic sample.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from inference.data.arrays import Array

_FALSE_ALARM = 0.001  # of calling even numbers uneven
_LARGEST_GAP = 0.26  # four arcs, evenly spread, leave none larger
_STEP = 1e-12  # between two of MediaWiki's numbers


class Arcs:
    """`arcs` has a row for each batch: start, end, whether it is tied, and its repeats.

    Tied nodes share the number 0. They have a circle of their own, on which `places` gives the
    first and last node of each batch. Repeats are nodes that were met again and not kept.

    `is_doubtful` says that they are uneven, and too little spread to tell by how much.

    >>> halves = [(0.0, 0.01, 0, 0), (0.5, 0.52, 0, 0)]
    >>> Arcs(halves, [500, 500]).weights[[0, -1]].round(1)
    array([49.5, 25.2])
    """

    def __init__(
        self,
        arcs: Sequence[Sequence[float]],
        counts: Sequence[int],
        places: Sequence[Sequence[float]] | None = None,
    ) -> None:
        start, end, tied, repeats = np.array(arcs, float).reshape(-1, 4).T
        self._counts = np.array(counts, int)
        self._repeats, met, width = float(repeats.sum()), self._counts + repeats, end - start
        # A reply that never got past one number met a pile of unknown size.
        is_stuck = (tied == 0) & (width < 2 * _STEP) & (met > 1)
        first, last = np.array(places if places else [(0, 0)] * len(met), float).reshape(-1, 2).T
        # Ids come in blocks, so the density at each end is measured from that end.
        has_places = (tied == 1) & (met > 0)
        self._ahead = np.maximum(np.where(has_places, last - start, width), _STEP)
        self._behind = np.maximum(np.where(has_places, end - first, width), _STEP)
        self.is_even, self.is_doubtful = True, bool(is_stuck.any())
        self._gaps: list[tuple[Array, Array, Array]] = []
        each = np.ones(len(met))
        for is_tied in np.unique(tied):
            rows = np.flatnonzero((tied == is_tied) & ~is_stuck)
            rows = rows[np.argsort(start[rows], kind="stable")]
            if not met[rows].any():
                continue
            gaps = np.append(start[rows[1:]], start[rows[0]] + 1) - end[rows]
            gaps[gaps < 1.5 * _STEP] = 0
            if not is_tied and _is_even(met[rows], width[rows]):
                # Each gap begins at a node, which is part of what was seen.
                unkept = max(np.count_nonzero(gaps) - 1, 0)
                each[rows] = max((1 + unkept / met[rows].sum()) / (1 - gaps.sum()), 1)
            else:
                self.is_even = False
                self.is_doubtful |= bool(gaps.max() > _LARGEST_GAP)
                if is_tied:
                    gaps[-1] = 0  # nothing says how far the ids go on
                each += self._fill(rows, gaps, met, width)
        self.weights = np.repeat(each * met / np.maximum(self._counts, 1), self._counts)

    def further_variance(self, values: Array) -> tuple[float, float]:
        """What Σ weight·value has beyond Σ a(a−1)y², with the degrees of freedom of that.

        Each gap g adds g²Δ²/12, for a step Δ in density at an unknown place in it, less what chance
        puts in Δ². And a node whose number changes is as likely to be missed as to be met twice.
        """
        squares = values * values
        variance = (self._repeats + 1) * float(squares.sum()) / max(len(squares), 1)
        doubt = 0.0
        for left, right, factors in self._gaps:
            sums, noise = self._sums(values), self._sums(squares)
            steps = (sums[left] / self._behind[left] - sums[right] / self._ahead[right]) ** 2
            noise = noise[left] / self._behind[left] ** 2 + noise[right] / self._ahead[right] ** 2
            variance += max(float(factors @ (steps - noise)), 0)
            doubt += float(factors**2 @ (noise * np.maximum(4 * steps - 2 * noise, 0)))
        return variance, max(2 * variance**2 / doubt, 1) if doubt else math.inf

    def _fill(self, rows: Array, gaps: Array, met: Array, width: Array) -> Array:
        """What each batch stands for in the gaps. One that was cut short has less of a say."""
        density = np.average(met[rows] / self._behind[rows], weights=met[rows])
        say = np.minimum(np.maximum(met, width * density), met.max()) + _STEP
        left, right = rows, np.roll(rows, -1)
        part, lent = say[left] / (say[left] + say[right]), np.zeros(len(met))
        lent[left] += gaps * part / self._behind[left]
        lent[right] += gaps * (1 - part) / self._ahead[right]
        if gaps.any():
            self._gaps.append((left, right, gaps**2 * part * (1 - part) / 3))
        return lent

    def _sums(self, values: Array) -> Array:
        running = np.concatenate([[0], np.cumsum(values)])
        return np.asarray(np.diff(running[np.cumsum(self._counts)], prepend=0))


def _is_even(met: Array, width: Array) -> bool:
    """Pearson's test, with a denominator that keeps small counts from raising an alarm."""
    expected = width * met.sum() / width.sum()
    statistic = ((met - expected) ** 2 / ((met + expected) / 2 + 1)).sum()
    return len(met) < 2 or bool(chdtrc(len(met) - 1, statistic) > _FALSE_ALARM)
