"""Whether the walkers have forgotten their starts and agree with one another."""

import math

import numpy as np

from inference.data.arrays import Array
from inference.data.overlap import Overlap
from inference.data.units import Visits
from inference.variance import effective_number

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
