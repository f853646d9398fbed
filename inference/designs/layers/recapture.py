"""What a list leaves out, with its entries as the marked nodes (Lincoln and Petersen)."""

import math

import numpy as np

from inference.data.arrays import Array
from inference.designs.layers.explored import Explored
from inference.designs.layers.unseen import FEW_NAMES, Unseen, gamma_limits

_LINKED_UNLIKE = 0.15  # by which a list's omissions may be easier or harder to find than the rest
_CLUSTERED = 0.25  # excess share of their new links that lead to other omissions


class Recapture:
    """Among the nodes that just one link names, the unlisted stand to the listed in some ratio.

    The nodes that no link has named are taken to stand in the same.
    """

    def __init__(self, explored: Explored, among: Array) -> None:
        self._explored, self._among = explored, among
        self._times = times = np.bincount(explored.target, minlength=len(explored))
        once, listed = ((times == 1) & among)[explored.target], explored.listed[explored.target]
        self._marked, self._unmarked = (
            np.bincount(explored.origin[once & which], minlength=len(explored.read))
            for which in (listed, ~listed)
        )

    @property
    def is_usable(self) -> bool:
        """Not where unlisted nodes lead mostly to each other, as in a section without a sitemap."""
        listed = self._explored.listed[self._explored.read]
        unmarked, marked = (np.bincount(listed, x, 2) for x in (self._unmarked, self._marked))
        shares = unmarked / np.maximum(unmarked + marked, 1)
        keep_apart = unmarked[0] >= FEW_NAMES and shares[0] > shares[1] + _CLUSTERED
        return bool(marked.sum() >= max(FEW_NAMES, unmarked.sum()) and not keep_apart)

    def unseen(self, live_share: float, confidence: float) -> Unseen:
        """`live_share` is that of the listed names which are alive."""
        explored, among, weights = self._explored, self._among, self._explored.expansion
        marked, unmarked = weights * self._marked, weights * self._unmarked
        ratio = float(unmarked.sum() / marked.sum())
        without_one = (unmarked.sum() - unmarked) / np.maximum(marked.sum() - marked, 1)
        one_link = (weights * marked).sum() / marked.sum() ** 2  # what one more would add to it
        variance = max(((without_one[explored.sampled] - ratio) ** 2).sum(), ratio * one_link)
        limits = gamma_limits(ratio, variance, one_link, confidence)
        less, more = (math.hypot(limit - ratio, _LINKED_UNLIKE * ratio) for limit in limits)

        unnamed = float((explored.listed & among & (self._times == 0)).sum()) * live_share
        # If links would reach few of the listed nodes, they may reach no more unlisted ones.
        are_orphans = (marked.sum() - self._marked.sum()) * 4 < unnamed
        low = 0.0 if are_orphans else max(ratio - less, 0) * unnamed
        singletons = 1.0 * (~explored.listed & among & (self._times == 1))
        return Unseen(ratio * unnamed, low, (ratio + more) * unnamed, among, singletons)
