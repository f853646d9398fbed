"""The weights of a two-phase sample: all the draws, and those of them whose links were read."""

from dataclasses import dataclass

import numpy as np

from inference.data.arrays import Array
from inference.designs.draws.sample import Drawn

_FEWEST_READ = 20  # in a stratum
_SIZE_QUANTILES = (0.97, 0.9, 0.75, 0.5, 0.25)


@dataclass(frozen=True)
class TwoPhase:
    drawn: Array  # a: the nodes that each draw stands for
    stratum: Array
    read: Array  # b: the nodes that each read draw stands for
    # Where the draws' chances are unknown, the weights add up to an estimate of N, with this
    # variance relative to N².
    count_variance: float | None


def two_phase(units: Drawn, weights: Array, count_variance: float | None = None) -> TwoPhase:
    """b = a · (Σ a over the stratum's draws) / (Σ a over those of them that were read)."""
    stratum = strata(units)
    of_read, count = stratum[units.read], stratum.max(initial=0) + 1
    drawn, read = np.bincount(stratum, weights), np.bincount(of_read, weights[units.read], count)
    return TwoPhase(
        weights, stratum, weights[units.read] * drawn[of_read] / read[of_read], count_variance
    )


def strata(units: Drawn) -> Array:
    """Redirects, and the other nodes by their size, which says much about their links.

    The crawl reads redirects at a rate of their own. Sizes are post-strata: finer towards the
    top, and as many as leave enough read nodes in each.
    """
    is_redirect = units.values_of("redirect") == 1
    kinds_read = np.unique(is_redirect[units.read])
    if not units.is_described("redirect") or len(kinds_read) < 2:
        return _by_size(units, np.ones(len(units), bool))
    return np.where(is_redirect, 0, 1 + _by_size(units, ~is_redirect))


def _by_size(units: Drawn, among: Array) -> Array:
    sizes = units.values_of("bytes")
    if not units.is_described("bytes") or sizes.dtype == object or not len(units.read):
        return np.zeros(len(units), np.intp)
    sizes = np.nan_to_num(sizes)
    of_read, above = sizes[units.read][among[units.read]], 0
    edges: list[float] = []
    # The first few thousand draws place the edges well enough.
    for edge in np.quantile(sizes[among][:5000], _SIZE_QUANTILES):
        count = int((of_read > edge).sum())
        if min(count - above, len(of_read) - count) >= _FEWEST_READ:
            edges, above = [edge, *edges], count
    return np.searchsorted(edges, sizes)
