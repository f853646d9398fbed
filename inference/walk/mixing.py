"""How groups of walkers overlap, and whether they have forgotten their starts and agree."""

import math
from functools import cached_property

import numpy as np

from inference.arrays import ITEMS_PER_PASS, Array, passes, sum_per_list
from inference.intervals import effective_number
from inference.tally import NO_NODE
from inference.units import Visits

_KEPT_PASSES = 10


def lowest_bit(masks: Array) -> Array:
    """The position of the lowest set bit of each non-zero mask."""
    return np.asarray(np.bitwise_count(~masks & (masks - 1)), np.intp)


def both_bits(masks: Array) -> tuple[Array, Array]:
    return lowest_bit(masks), lowest_bit(masks & (masks - 1))


class Overlap:
    """Marks as the sample's groups see them. Groups without a visit in it leave no marks."""

    def __init__(self, sample: Visits) -> None:
        self.sample = sample
        tally = sample.tally
        self.groups = tally.groups
        self._own = (1 << sample.group).astype(tally.marks.dtype)
        self._active = np.bitwise_or.reduce(self._own)
        self._kept_masks: dict[int, Array] = {}
        self.by_others = self._marks_of_others(sample.ids, self._own)
        self.marked = self.by_others != 0
        self.unmarked = ~self.marked & ~sample.is_redirect  # redirects can carry no mark
        # Reading a list tells where the next step may lead; that needs a uniform choice of link.
        self.looks_ahead = not (tally.one_way or tally.weighted)

    @cached_property
    def marked_counts(self) -> tuple[int, Array, Array]:
        """The nodes marked by any group: T. By a group other than w: T[w]; than w or u: T[w, u]."""
        marks, total = self.sample.tally.marks.values, 0
        alone, pairs = np.zeros(self.groups, int), np.zeros((self.groups, self.groups), int)
        for first in range(0, len(marks), ITEMS_PER_PASS):
            masks = marks[first : first + ITEMS_PER_PASS] & self._active
            masks = masks[masks != 0]
            markers = np.bitwise_count(masks)
            total += len(masks)
            alone += np.bincount(lowest_bit(masks[markers == 1]), minlength=self.groups)
            pairs += self.pair_sums(*both_bits(masks[markers == 2]))
        return total, total - alone, total - alone[:, None] - alone[None, :] - pairs - pairs.T

    @cached_property
    def unmarked_chance(self) -> Array:
        """For each visit, an unbiased estimate of the chance that a step lands on an unmarked node.

        The whole list is used, not only the link that was taken.
        """
        sample, unmarked = self.sample, self.unmarked.astype(float)
        if not self.looks_ahead:
            return np.asarray(unmarked)
        rows, which = sample.distinct
        nodes, count = sample.nodes, np.zeros(len(rows))
        lengths = nodes.markable_lengths(rows)
        for part in passes(lengths):
            masks = self._masks_of_lists(part, lengths)
            count[part] += sum_per_list(np.bitwise_count(masks) <= 1, lengths[part])
        chance: Array = count[which] * sample.inverse_weight
        stayed = np.flatnonzero(sample.refused != NO_NODE)
        tried_unmarked = self._marks_of_others(sample.refused[stayed], self._own[stayed]) == 0
        tried_unmarked &= ~nodes.is_redirect(nodes.rows(sample.refused[stayed]))
        chance[stayed] += unmarked[stayed] - tried_unmarked
        return chance

    def chance_owed_to(self) -> Array:
        """[w, u]: by how much group w's summed `unmarked_chance` would rise without u's marks."""
        sample = self.sample
        if not self.looks_ahead:
            return self.owed_to(np.ones(len(sample)))
        rows, which = sample.distinct
        lengths, owed = sample.nodes.markable_lengths(rows), np.zeros((self.groups, self.groups))
        by_node = np.argsort(which, kind="stable")
        starts = np.concatenate([[0], np.cumsum(np.bincount(which))])
        for part in passes(lengths):
            mine = by_node[starts[part.start] : starts[part.stop]]
            cells = (which[mine] - part.start) * self.groups + sample.group[mine]
            visits = np.bincount(cells, sample.inverse_weight[mine], len(rows[part]) * self.groups)
            masks = self._masks_of_lists(part, lengths)
            shared = np.flatnonzero(np.bitwise_count(masks) == 2)
            holder = np.repeat(np.arange(0, len(visits), self.groups), lengths[part])[shared]
            first, second = both_bits(masks[shared])
            owed += self.pair_sums(first, second, visits[holder + first])
            owed += self.pair_sums(second, first, visits[holder + second])
        return owed

    def owed_to(self, values: Array) -> Array:
        """[w, u]: the sum of values over w's visits to nodes that only u marked."""
        single = np.flatnonzero(np.bitwise_count(self.by_others) == 1)
        marker = lowest_bit(self.by_others[single])
        return self.pair_sums(self.sample.group[single], marker, values[single])

    def pair_sums(self, first: Array, second: Array, values: Array | None = None) -> Array:
        sums = np.bincount(first * self.groups + second, values, self.groups**2)
        return sums.reshape(self.groups, self.groups)

    def _marks_of_others(self, ids: Array, own: Array) -> Array:
        masks: Array = self.sample.tally.marks[ids] & self._active & ~own
        return masks

    def _masks_of_lists(self, part: slice, lengths: Array) -> Array:
        """Two passes want these, so the first few megabytes of them are kept."""
        masks = self._kept_masks.get(part.start)
        if masks is None:
            links = self.sample.nodes.links_of(self.sample.distinct[0][part], lengths[part])
            masks = self.sample.tally.marks[links] & self._active
            if len(self._kept_masks) < _KEPT_PASSES:
                self._kept_masks[part.start] = masks
        return masks


BURN_IN_SHARES = (0.1, 0.2, 0.3, 0.4, 0.5)
DRIFT_DEVIATIONS = 3.0
_SHARED_START_DEVIATIONS = 1.5


def choose_burn_in(sample: Visits) -> float:
    """The share of each walk to drop: a tenth, and more while what follows is still unlike the end.

    Degree shows an untypical start; overlap shows walkers that have not yet parted.
    """
    series = [np.log(sample.inverse_weight)]
    limit = DRIFT_DEVIATIONS
    if sample.tally.shared_start:
        series.append(Overlap(sample).unmarked_chance)
        limit = _SHARED_START_DEVIATIONS
    end = sample.age >= 0.6
    for share in BURN_IN_SHARES[:-1]:
        following = (sample.age >= share) & (sample.age < share + 0.15)
        if all(abs(drift(sample, values, following, end)) < limit for values in series):
            return share
    return BURN_IN_SHARES[-1]


def drift(sample: Visits, values: Array, early: Array, late: Array) -> float:
    """Student's t, across groups, for the difference between two stretches of the walks."""
    counts = np.stack([sample.by_group(early), sample.by_group(late)])
    usable = (counts > 0).all(axis=0)
    if usable.sum() < 3:
        return 0.0
    sums = np.stack([sample.by_group(values * early), sample.by_group(values * late)])
    means = sums[:, usable] / counts[:, usable]
    difference = means[0] - means[1]
    error = difference.std(ddof=1) / math.sqrt(len(difference))
    return float(difference.mean() / error) if error > 1e-12 else 0.0


def convergence(sample: Visits, residuals: Array) -> tuple[float, float]:
    """Effective sample size and split R-hat (Gelman and Rubin 1992) of one quantity's residuals.

    ESS = n · (the variance of their sum were visits independent ÷ that seen between groups), and
    at most n. R-hat = √(1 + variance between half-walks ÷ variance within them).
    """
    half = sample.group * 2 + sample.late
    counts = np.bincount(half)
    usable = counts > 1
    centred = residuals - residuals.mean()
    spread = float((centred**2).sum())
    if usable.sum() < 4 or not spread > 0:
        return math.nan, math.nan
    means = np.bincount(half, centred)[usable] / counts[usable]
    within = float((spread - (means**2 * counts[usable]).sum()) / len(sample))
    r_hat = (
        math.sqrt(1 + means.var(ddof=1) / within)
        if within > 1e-9 * spread / len(sample)
        else math.nan
    )
    groups = int(np.count_nonzero(np.bincount(sample.group)))
    between = float((sample.by_group(centred) ** 2).sum()) * groups / max(groups - 1, 1)
    return len(sample) * min(1.0, spread / max(between, 1e-300)), r_hat


def shared_start_widening(sample: Visits, ess: float) -> float:
    """√(1 + walkers²/ESS): the factor on a standard error for what walkers from one start share.

    Their spread cannot show it. It is taken as one of each walker's independent draws: a share
    walkers/ESS of the estimate, whose variance is walkers²/ESS times the estimate's own.
    """
    tally = sample.tally
    return math.sqrt(1 + tally.walkers**2 / ess) if tally.shared_start and ess > 0 else 1.0


def separation(overlap: Overlap) -> float:
    """How far walkers keep to their own regions: 0 when mixed, about 1 for two sealed halves.

    It is the relative variance, over pairs of groups, of how often one lands on the other's marks.
    Multiplying the first half of the walks by the second leaves only what persists.
    """
    sample, groups = overlap.sample, overlap.groups
    half = sample.group * 2 + sample.late
    visits = np.bincount(half, minlength=2 * groups)
    hits = np.stack(
        [np.bincount(half, overlap.by_others >> u & 1, 2 * groups) for u in range(groups)], axis=1
    )
    rates = (hits / np.maximum(visits, 1)[:, None]).reshape(groups, 2, groups)
    active = (visits.reshape(groups, 2) > 0).all(axis=1)
    pairs = np.outer(active, active) & ~np.eye(groups, dtype=bool)
    early, late = rates[:, 0][pairs], rates[:, 1][pairs]
    if not (early.any() and late.any()):
        return 0.0
    products = early * late / (early.mean() * late.mean())
    # Few overlaps make the products noisy, which is no evidence of separation.
    return max(0.0, float(products.mean() - 1 - products.std() / math.sqrt(len(products))))


def effective_count(sample: Visits, weights: Array) -> float:
    """(Σ W)² / Σ W² over each distinct node's total weight W: Kish's effective sample size."""
    return effective_number(np.bincount(sample.page, weights))
