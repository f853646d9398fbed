"""Size by mark and recapture between walkers."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from inference.arrays import Array, passes
from inference.nodes import NO_NODE
from inference.overlap import Overlap

_LEAST_MARKED_VISITS = 10  # the visits that stand in for unmarked nodes when few were met
_PRIOR_SPREAD = 1.5  # standard deviation of that stand-in, relative to its mean


class _Sum(IntEnum):
    VISITS = 0
    UNMARKED_CHANCE = 1
    UNMARKED_VISITS = 2
    UNMARKED_NODES = 3
    MARKED_NODES = 4
    RECAPTURED = 5
    DEAD = 6


@dataclass(frozen=True)
class SizeFit:
    value: float
    replicates: Array  # log size with each group's visits left out
    extra_variance: float  # of log size: what leaving visits out does not show
    third_moment: float
    residuals: Array  # each visit's first-order effect on log size


def fit_size(overlap: Overlap, stands_for: Array) -> SizeFit | None:
    """N = T · (all nodes : marked nodes), where the T marked nodes are known by name.

    The other walkers' marks are a set fixed independently of a walker, so the ratio is estimated
    from its visits, weighted 1/w (Lincoln-Petersen). The visits are stratified: the chance a of
    landing on an unmarked node is read off whole lists, and only the mean of 1/w within the two
    strata comes from the steps taken. Assumes independent, stationary walkers. None without an
    overlap.
    """
    sample, marked = overlap.sample, overlap.marked
    if not marked.any():
        return None
    inverse = sample.inverse_weight
    nodes_seen = stands_for * inverse
    others, without_pair = overlap.marked_by_others
    others = np.maximum(others, 1)
    terms = np.stack(
        [
            np.ones(len(sample)),
            overlap.unmarked_chance,
            ~marked,
            nodes_seen * ~marked,
            nodes_seen * marked,
            inverse * marked / others[sample.group],
            _dead_share(overlap),
        ]
    )
    sums = np.stack([sample.by_group(row) for row in terms], axis=-1)
    whole = sums.sum(axis=0)
    formula = _Formula(_unmarked_prior(overlap, nodes_seen), overlap.looks_ahead)
    log_size = float(formula.log_size(whole))
    if not np.isfinite(log_size):
        return None
    left_out = whole - sums[sums[:, _Sum.VISITS] > 0]

    # Two groups' errors are correlated through each other's marks: Σ Δ[w,u]·Δ[u,w].
    change = np.zeros((overlap.groups, overlap.groups, len(_Sum)))
    change[..., _Sum.UNMARKED_CHANCE] = overlap.chance_owed_to()
    change[..., _Sum.UNMARKED_VISITS] = overlap.owed_to(terms[_Sum.VISITS])
    change[..., _Sum.UNMARKED_NODES] = overlap.owed_to(nodes_seen)
    change[..., _Sum.MARKED_NODES] = -change[..., _Sum.UNMARKED_NODES]
    recaptured = sums[:, _Sum.RECAPTURED, None]
    kept = recaptured * others[:, None] - overlap.owed_to(inverse)
    change[..., _Sum.RECAPTURED] = kept / np.maximum(without_pair, 1) - recaptured
    slope = formula.slope(whole)
    effect = change @ slope
    np.fill_diagonal(effect, 0)
    cross = max(float((effect * effect.T).sum()), 0.0)

    unseen = formula.prior_variance(whole)
    growth = float(formula.log_growth(whole))
    growth_replicates = formula.log_growth(left_out)
    growth_variance = unseen + cross + float(np.var(growth_replicates)) * (len(left_out) - 1)
    return SizeFit(
        value=float(np.exp(log_size)),
        replicates=formula.log_size(left_out),
        extra_variance=cross + unseen,
        # The unmarked part is a sum of rare positive terms, so it is skewed like a gamma variable.
        third_moment=2 * growth_variance**2 / growth if growth > 0 else 0.0,
        residuals=slope @ terms,
    )


@dataclass(frozen=True)
class _Formula:
    prior: float  # one imagined visit to an unmarked node, of this weight, joins the real ones
    looks_ahead: bool

    def log_growth(self, sums: Array) -> Array:
        """log of (all nodes : those that the marked ones stand for)."""
        visits, unmarked = sums[..., _Sum.VISITS], sums[..., _Sum.UNMARKED_VISITS]
        chance = np.maximum(sums[..., _Sum.UNMARKED_CHANCE], 0 if self.looks_ahead else 0.5)
        with np.errstate(all="ignore"):
            unmarked_mean = (sums[..., _Sum.UNMARKED_NODES] + self.prior) / (unmarked + 1)
            marked_mean = sums[..., _Sum.MARKED_NODES] / (visits - unmarked)
            odds = chance / (visits - chance) * unmarked_mean / marked_mean
            growth: Array = np.log1p(odds)
        return growth

    def log_size(self, sums: Array) -> Array:
        with np.errstate(all="ignore"):
            alive = np.maximum(1 - sums[..., _Sum.DEAD] / sums[..., _Sum.VISITS], 0.01)
            marked = sums[..., _Sum.MARKED_NODES] / sums[..., _Sum.RECAPTURED]
            log_size: Array = np.log(marked * alive) + self.log_growth(sums)
        return log_size

    def slope(self, sums: Array) -> Array:
        steps = np.where(sums != 0, np.abs(sums), 1.0) * 1e-6
        slope: Array = (self.log_size(sums + np.diag(steps)) - self.log_size(sums)) / steps
        return np.nan_to_num(slope)

    def prior_variance(self, sums: Array) -> float:
        unmarked_share = 1 - np.exp(-self.log_growth(sums))
        prior_share = self.prior / (sums[_Sum.UNMARKED_NODES] + self.prior)
        return float(_PRIOR_SPREAD * unmarked_share * prior_share) ** 2


def _unmarked_prior(overlap: Overlap, nodes_seen: Array) -> float:
    """A guess at 1/w for an unmarked node: that of the least marked ones, leaning to the heavy."""
    counted = nodes_seen > 0
    if not counted.any():
        return 1.0
    markers = np.bitwise_count(overlap.by_others[counted])
    enough = np.searchsorted(np.cumsum(np.bincount(markers)), _LEAST_MARKED_VISITS + 1)
    least = nodes_seen[counted][markers <= max(enough, 1)]
    return float((least**2).sum() / least.sum())


def _dead_share(overlap: Overlap) -> Array:
    """For each visit, an unbiased estimate of the share of marked nodes that do not exist.

    A dead node listed by c of the visits is tried by each with chance 1/w, so a try counts w/c.
    """
    sample, nodes = overlap.sample, overlap.sample.nodes
    share = np.zeros(len(sample))
    tries = np.flatnonzero(sample.refused != NO_NODE)
    tries = tries[~nodes["live"][nodes.rows(sample.refused[tries])]]
    if sample.tally.one_way or not len(tries):
        return share
    dead, which_dead = np.unique(sample.refused[tries], return_inverse=True)
    rows, which = sample.distinct
    visits, lengths, listings = np.bincount(which), nodes["lengths"][rows], np.zeros(len(dead))
    for part in passes(lengths):
        links = nodes.links_of(rows[part])
        found = np.isin(links, dead)
        weights = np.repeat(visits[part], lengths[part])[found]
        listings += np.bincount(np.searchsorted(dead, links[found]), weights, len(dead))
    dead_nodes = sample["lengths"][tries] / np.maximum(listings[which_dead], 1)
    share[tries] = dead_nodes * len(sample) / len(overlap.masks)
    return share
