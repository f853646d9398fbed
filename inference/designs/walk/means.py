"""A walk's mean, and its replicates, from sums that more visits can be added to."""

import math

import numpy as np

from inference.data.arrays import Array
from inference.data.units import Visits


def mean_sums(visits: Visits, values: Array) -> Array:
    """All that `ratio_mean` needs, with a column for each group of walkers."""
    known = ~np.isnan(values)
    values = np.where(known, values, 0.0)
    own, redirects, visited = visits.weight_parts
    terms = [None, own * values, own * known]
    if visited.any() or redirects.any():
        terms += [redirects, visited * values, visited * known, visited]
    sums = np.zeros((7, visits.tally.groups))
    sums[: len(terms)] = [visits.by_group(term) for term in terms]
    return sums


def ratio_mean(sums: Array) -> Array:
    """⟨x⟩ = Σ (x + r·x̄)/w ÷ Σ (1 + r)/w: the whole sample's, then without each group in turn.

    A page counts for itself and its r redirects, and x̄ is the 1/w-weighted mean over the visits
    to redirects. Without redirects it is Σ(x/w) / Σ(1/w), the ratio estimator of Kion-Crosby and
    Morozov (2018). It assumes that the walk is stationary.
    """
    sums = sums[1:, sums[0] > 0]
    whole = sums.sum(axis=1, keepdims=True)
    amount, count, redirects, *of_visited, visited = np.hstack([whole, whole - sums])
    if visited[0] > 0:
        # A replicate that is left with no visit to a redirect borrows from the whole sample.
        sampled = visited > 1e-9 * visited[0]
        visited = np.where(sampled, visited, visited[0])
        each, known = (np.where(sampled, part, part[0]) / visited for part in of_visited)
        amount, count = amount + redirects * each, count + redirects * known
    with np.errstate(all="ignore"):
        return np.where(count > 1e-9 * count[0], amount / count, np.nan)


def visit_effects(visits: Visits, values: Array) -> Array:
    """Each visit's first-order effect on the mean of values, of which none is missing."""
    own, redirects, visited = visits.weight_parts
    centred = values - visits.weights @ values
    if not visited.any():
        return np.asarray(visits.weights * centred)
    of_redirects = visited @ centred / visited.sum()
    effects = own * centred + redirects * of_redirects
    effects += visited * (centred - of_redirects) * redirects.sum() / visited.sum()
    return np.asarray(effects / (own.sum() + redirects.sum()))


def jackknife_variance(replicates: Array) -> float:
    """(G − 1)/G · Σ (θ₍g₎ − θ̄)², where θ₍g₎ leaves out one of G independent groups (Tukey 1958).

    >>> jackknife_variance(np.array([2.5, 2.0, 1.5]))  # of the mean of 1, 2 and 3
    0.3333333333333333
    """
    if len(replicates) < 2 or not np.isfinite(replicates).all():
        return math.inf
    return float(replicates.var() * (len(replicates) - 1))
