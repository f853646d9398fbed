"""Size by mark and recapture between walkers."""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from inference.arrays import Array, IdTable, passes
from inference.tally import NO_NODE
from inference.walk.mixing import Overlap, effective_count

_LEAST_MARKED_VISITS = 10  # the visits that stand in for unmarked nodes when few were met


class _Sum(IntEnum):
    VISITS = 0
    UNMARKED_CHANCE = 1
    UNMARKED_VISITS = 2
    UNMARKED_NODES = 3
    MARKED_NODES = 4  # with the redirects that count themselves
    RECAPTURED = 5
    DEAD = 6


@dataclass(frozen=True)
class SizeFit:
    """A walk's estimate of size, with the parts of its variance."""

    value: float
    replicates: Array  # log size with each group's visits left out
    cross_variance: float  # of log size, from walkers sharing marks: no replicate shows it
    unmarked_effect: float  # on log size, of one more visit to a poorly linked, unmarked node
    least_marked: Array  # flags the visits that are most like unmarked nodes
    residuals: Array  # each visit's first-order effect on log size


def recapture_size(
    marked: Array | float, chance: Array, unmarked_mean: Array, marked_mean: Array
) -> Array:
    """N = T · (1 + a/(1 − a) · m_u/m_m), from T marked nodes that are known by name.

    a is the chance that a step lands on an unmarked node, and m_u and m_m are the means of 1/w over
    the visits to unmarked and to marked nodes. It is Lincoln and Petersen's estimator, weighted for
    a walk as by Katzir, Liberty and Somekh (2011). Assumes stationary walkers, each independent of
    the marks that the others made.

    >>> recapture_size(100, chance=0.75, unmarked_mean=0.5, marked_mean=0.25)
    700.0
    """
    size: Array = marked * (1 + chance / (1 - chance) * unmarked_mean / marked_mean)
    return size


def nodes_known(overlap: Overlap) -> float:
    """How many nodes surely exist: those listed, unless some listed ones proved not to."""
    sample = overlap.sample
    if sample.tally.one_way or sample.refused_share(~sample.nodes["live"]).any():
        _, which = sample.distinct
        return float(round((sample.portion / np.bincount(which)[which]).sum()))
    return float(overlap.marked_counts[0])


def size_without_overlap(overlap: Overlap, confidence: float) -> float:
    """N ≥ T·n / −ln(1 − confidence), when none of n effective visits met one of T marked nodes.

    Were the network smaller, their number, taken as Poisson, would probably not have been zero.
    """
    sample = overlap.sample
    marked = overlap.marked_counts[1][sample.by_group(None) > 0].mean()
    return float(marked * effective_count(sample, sample.visit_weight) / -math.log(1 - confidence))


def cross_variance(effect: Array) -> float:
    """Σ Δ[w,u]·Δ[u,w] over w ≠ u, or zero: the covariance of groups that use each other's marks.

    Δ[w,u] is the change in w's part of log size without u's marks. No replicate shows this.

    >>> cross_variance(np.array([[9, 0.5], [0.25, 9]]))
    0.25
    """
    return max(float((effect * effect.T)[~np.eye(len(effect), dtype=bool)].sum()), 0.0)


def fit_size(overlap: Overlap) -> SizeFit | None:
    """`recapture_size` from sums by group, with the parts of its variance. None without overlap."""
    sample, marked = overlap.sample, overlap.marked
    if not marked.any():
        return None
    inverse = sample.inverse_weight
    nodes_seen = sample.stands_for * inverse
    _, others, without_pair = overlap.marked_counts
    others = np.maximum(others, 1)
    terms = [
        np.broadcast_to(1.0, len(sample)),
        overlap.unmarked_chance,
        overlap.unmarked,
        nodes_seen * overlap.unmarked,
        nodes_seen * ~overlap.unmarked,
        inverse * marked / others[sample.group],
        dead_share(overlap),
    ]
    sums = np.stack([sample.by_group(row) for row in terms], axis=-1)
    whole = sums.sum(axis=0)
    least_marked = _least_marked(overlap, ~sample.is_redirect)
    stand_ins = nodes_seen[least_marked] if nodes_seen[least_marked].any() else np.ones(1)
    # Unmarked nodes have fewer links than any that were marked, so lean to the heavy side.
    formula = _Formula(float((stand_ins**2).sum() / stand_ins.sum()), overlap.looks_ahead)
    log_size = float(formula.log_size(whole))
    if not np.isfinite(log_size):
        return None
    left_out = whole - sums[sums[:, _Sum.VISITS] > 0]
    residuals = np.zeros(len(sample))
    for slope in formula.slope(whole):
        residuals += slope * terms.pop(0)  # each is as long as the walk, so let go of it

    change = np.zeros((overlap.groups, overlap.groups, len(_Sum)))
    change[..., _Sum.UNMARKED_CHANCE] = overlap.chance_owed_to()
    change[..., _Sum.UNMARKED_VISITS] = overlap.owed_to(np.ones(len(sample)))
    change[..., _Sum.UNMARKED_NODES] = overlap.owed_to(nodes_seen)
    change[..., _Sum.MARKED_NODES] = -change[..., _Sum.UNMARKED_NODES]
    recaptured = sums[:, _Sum.RECAPTURED, None]
    kept = recaptured * others[:, None] - overlap.owed_to(inverse)
    change[..., _Sum.RECAPTURED] = kept / np.maximum(without_pair, 1) - recaptured
    effect = np.nan_to_num(formula.log_size(whole + change) - log_size, nan=0, posinf=0, neginf=0)
    return SizeFit(
        value=float(np.exp(log_size)),
        replicates=formula.log_size(left_out),
        cross_variance=cross_variance(effect),
        unmarked_effect=formula.effect_of_visit(
            whole, max(formula.pseudocount, _heaviest(overlap) / 2)
        ),
        least_marked=least_marked,
        residuals=residuals,
    )


@dataclass(frozen=True)
class _Formula:
    pseudocount: float  # the 1/w of one visit to an unmarked node that is added to the real ones
    looks_ahead: bool

    def log_growth(self, sums: Array) -> Array:
        """log of (all nodes : those that the marked ones stand for)."""
        visits, unmarked = sums[..., _Sum.VISITS], sums[..., _Sum.UNMARKED_VISITS]
        chance = np.maximum(sums[..., _Sum.UNMARKED_CHANCE], 0 if self.looks_ahead else 0.5)
        with np.errstate(all="ignore"):
            unmarked_mean = (sums[..., _Sum.UNMARKED_NODES] + self.pseudocount) / (unmarked + 1)
            marked_mean = sums[..., _Sum.MARKED_NODES] / (visits - unmarked)
            growth: Array = np.log(recapture_size(1, chance / visits, unmarked_mean, marked_mean))
        return growth

    def log_size(self, sums: Array) -> Array:
        with np.errstate(all="ignore"):
            alive = np.maximum(1 - sums[..., _Sum.DEAD] / sums[..., _Sum.VISITS], 0.01)
            # T. Each walker has its own, so this is their harmonic mean, with redirects added.
            marked = sums[..., _Sum.MARKED_NODES] / sums[..., _Sum.RECAPTURED]
            log_size: Array = np.log(marked * alive) + self.log_growth(sums)
        return log_size

    def slope(self, sums: Array) -> Array:
        steps = np.where(sums != 0, np.abs(sums), 1.0) * 1e-6
        slope: Array = (self.log_size(sums + np.diag(steps)) - self.log_size(sums)) / steps
        return np.nan_to_num(slope)

    def effect_of_visit(self, sums: Array, weight: float) -> float:
        """What one more unmarked visit of this weight would do to log size."""
        unmarked_share = 1 - np.exp(-self.log_growth(sums))
        return float(unmarked_share * weight / (sums[_Sum.UNMARKED_NODES] + self.pseudocount))


def _heaviest(overlap: Overlap) -> float:
    """The largest 1/w among the nodes read before or during the sample's walks."""
    nodes = overlap.sample.nodes
    rows = np.concatenate([overlap.sample.distinct[0], nodes.rows(overlap.sample.tally.seeds)])
    weights = nodes["weight"][rows][~nodes.is_redirect(rows)]
    return float(1 / weights[weights > 0].min(initial=np.inf))


def _least_marked(overlap: Overlap, counted: Array) -> Array:
    markers = np.bitwise_count(overlap.by_others)
    enough = np.searchsorted(np.cumsum(np.bincount(markers[counted])), _LEAST_MARKED_VISITS + 1)
    least: Array = counted & (markers <= max(int(enough), 1))
    return least


def dead_share(overlap: Overlap) -> Array:
    """For each visit, an unbiased estimate of the share of marked nodes that do not exist.

    A dead node is tried with chance 1/(w - 1) by each of the c visits that list it and did not just
    try it, so a try counts (w - 1)/c.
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
    listed = IdTable(bool)
    for part in passes(lengths):
        links = nodes.links_of(rows[part])
        listed.set_bits(links, True)
        found = np.isin(links, dead)
        weights = np.repeat(visits[part], lengths[part])[found]
        listings += np.bincount(np.searchsorted(dead, links[found]), weights, len(dead))
    chances = np.maximum(listings - np.bincount(which_dead), 1)
    dead_nodes = np.maximum(sample["lengths"][tries] - 1, 1) / chances[which_dead]
    share[tries] = dead_nodes * len(sample) / np.count_nonzero(listed.values)
    return share
