"""Signs of structure that misleads a walk: dense cores, cliques, and nodes of several names."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from inference.data.arrays import Array, passes
from inference.data.nodes import NO_NODE
from inference.data.overlap import Overlap
from inference.data.units import Visits
from inference.designs.walk.mixing import convergence

_FALSE_ALARMS = 0.01


def degree_r_hat(sample: Visits) -> float:
    """Split R-hat (Gelman and Rubin 1992) of log w along the walks, with every visit counting 1.

    An estimate's own R-hat weights a visit by 1/w, so it hardly sees walkers that are held among
    nodes of high degree. Yet the share of time spent there is what sets mean degree, and until
    each walker has gone in and out many times, that share is still that of the starts.
    """
    return convergence(sample, np.log(sample.inverse_weight))[1]


@dataclass(frozen=True)
class SoleFinds:
    """For each group of walkers, how many nodes it alone has marked.

    These tell how much is still unmarked (Good 1953). Where nodes are found one by one, every
    group has about as many. Where they come in cliques, such as the pages of a navigation box, one
    lucky group has most: the remainder then rests on a few events, and a jackknife cannot allow
    for the cliques that no group met.

    >>> even, clumped = SoleFinds(np.full(16, 5)), SoleFinds(np.array([65] + [1] * 15))
    >>> (even.finders, even.clumped), (round(clumped.finders, 1), clumped.clumped)
    ((16.0, False), (1.5, True))
    """

    counts: Array

    @property
    def finders(self) -> float:
        """Kish's effective number of groups behind the finds: (Σ c)² / Σ c²."""
        counts = self.counts.astype(float)
        return float(counts.sum() ** 2 / (counts**2).sum()) if counts.any() else math.nan

    @property
    def clumped(self) -> bool:
        """Whether the finders are, as a ratio, nearer to one group than to all, beyond chance."""
        groups, most, finds = len(self.counts), self.counts.max(initial=0), self.counts.sum()
        if not self.finders < math.sqrt(groups):
            return False
        # Bonferroni's bound on the chance that any group has so many, were finds independent.
        return bool(groups * special.bdtrc(most - 1, finds, 1 / groups) < _FALSE_ALARMS)


def sole_finds(overlap: Overlap) -> SoleFinds:
    marked, by_others, _ = overlap.marked_counts
    active = np.bincount(overlap.sample.group, minlength=overlap.groups) > 0
    return SoleFinds((marked - by_others)[active])


def share_under_two_names(sample: Visits) -> float:
    """The weight of nodes visited under an alias only, though lists give their own name too.

    Each of two linked names should count a half, but does so only once both have been visited. As
    many were by symmetry visited under the proper name only, so size is too high by this share.
    """
    alone = (sample["same_as"] != NO_NODE) & (sample.portion == 1)
    if not alone.any():
        return 0.0
    nodes, rows, proper = sample.nodes, sample.distinct[0], sample["same_as"][alone]
    listed = np.zeros(len(proper), bool)
    for part in passes(nodes["lengths"][rows]):
        listed |= np.isin(proper, nodes.links_of(rows[part]))
    return float(sample.weights[alone][listed].sum())
