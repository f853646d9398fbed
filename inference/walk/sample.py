"""From a walk's tally to a sample: its weights, and their error by a jackknife across walkers."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from inference.arrays import Array, sum_per_list
from inference.intervals import Error, Fit, Linearised, Sides, Variance, effective_number, unseen
from inference.sample import Census, Sample
from inference.tally import NO_GROUP, NO_NODE, Tally
from inference.units import AllNodes, Units, Visits, find_closure
from inference.walk.mixing import (
    Overlap,
    choose_burn_in,
    convergence,
    effective_count,
    shared_start_widening,
)
from inference.walk.paper import BOUNDED_HITS, DEFAULT_LARGEST_SIZE, PaperSample
from inference.walk.size import SizeFit, fit_size, nodes_known, size_without_overlap

_MOST_LINKS = 4  # a node with more is most unlikely to link to hubs alone


def hidden_by_hubs(visits: Visits) -> float:
    """h = (Σ hᵢ + 2·√Σ hᵢ²) / Σ 1/w: an upper limit on the nodes behind cut hubs, as a share.

    Such a node links only to hubs, beyond the part of their lists that was read. A visit to a node
    whose k links all lead to cut hubs gives hᵢ = (1/w)·bᵏ/(1 − bᵏ), where b is the share of tries
    at such hubs that were refused. Assumes that these nodes are no more common beyond the cut.
    """
    nodes = visits.nodes
    refused = visits.refused_share(nodes["cut"]).sum()
    if not refused:
        return 0.0
    lengths = visits["lengths"]
    small = np.flatnonzero((lengths <= _MOST_LINKS) & (lengths > 0) & ~visits.counted_by_target)
    linked = nodes.rows(nodes.links_of(visits.rows[small]))
    hubs_linked = sum_per_list((linked >= 0) & nodes["cut"][linked], lengths[small])
    hanging = small[hubs_linked == lengths[small]]
    # Hidden nodes cause no refusals, so the entries from nodes like them are left out too.
    entered = (visits["cut"] & (visits.refused == NO_NODE)).sum() - len(hanging)
    beyond_cut = refused / (refused + max(entered, 1))
    all_beyond = beyond_cut ** lengths[hanging]
    counted = visits.inverse_weight * visits.stands_for
    hidden = counted[hanging] * all_beyond / (1 - all_beyond)
    return float((hidden.sum() + 2 * np.linalg.norm(hidden)) / counted.sum())


def uncut_degrees(units: Units, weights: Array, ends: Array) -> Array:
    """Degrees, with the `ends` of edges that they lack shared evenly among the cut hubs."""
    degree, is_cut = units.values_of("degree"), units["cut"]
    hubs = float(weights @ is_cut)
    lacking = max(float(weights @ np.nan_to_num(ends - degree)), 0)
    return np.asarray(degree + is_cut * (lacking / hubs if hubs else 0))


def like_the_hidden(visits: Visits) -> Array:
    """Flags the visits to poorly linked nodes, which those behind cut hubs resemble."""
    lengths = visits["lengths"]
    return np.asarray(lengths <= max(_MOST_LINKS, lengths.min()))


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


WALK = "walk"


class WalkSample(Sample):
    """A walk's visits, weighted by 1/w.

    Means are `ratio_mean`'s and size is `recapture_size`'s. A total is their product.

    Leaving out one group of walkers at a time allows for the correlation along a walk. It assumes
    that walkers are independent and have mixed.
    """

    is_clustered = True

    def __init__(self, visits: Visits, confidence: float) -> None:
        super().__init__(visits, confidence)
        self.visits = visits

    @cached_property
    def overlap(self) -> Overlap:
        return Overlap(self.visits)

    @cached_property
    def overlaps(self) -> float:
        """The effective number of times that one walker came upon another's marks."""
        visits, fit = self.visits, self._size_fit
        nodes = effective_count(visits, visits.visit_weight * self.overlap.marked)
        # One meeting can yield a string of marked nodes; K independent ones give a variance of 1/K.
        variance = jackknife_variance(fit.replicates) + fit.cross_variance if fit else 0.0
        return min(nodes, 1 / variance) if 0 < variance < math.inf else nodes

    @cached_property
    def hidden(self) -> float:
        return hidden_by_hubs(self.visits)

    @cached_property
    def unvisited_redirects(self) -> float:
        """The redirects' share of the nodes, while no visit has shown what they are like."""
        own, redirects, visited = (float(part.sum()) for part in self.visits.weight_parts)
        return redirects / (own + redirects) if redirects and not visited else 0.0

    @cached_property
    def weights(self) -> Array:
        return np.asarray(self.visits.weights * self._count)

    @cached_property
    def weight_variances(self) -> Array:
        page, weights = self.visits.page, self.weights
        sums, squares = np.bincount(page, weights), np.bincount(page, weights**2)
        return np.asarray((squares / np.maximum(sums**2, 1e-300))[page])

    @cached_property
    def lone_size(self) -> Fit | None:
        if not len(self.visits):
            return Fit()
        fit = self._size_fit
        if fit is None:
            return Fit(least=max(self._known, size_without_overlap(self.overlap, self.confidence)))
        if self.overlaps >= BOUNDED_HITS and np.isfinite(fit.replicates).all():
            return None
        most_expected = float(special.gammaincinv(self.overlaps + 1, self.confidence))
        size = Fit(self._count, least=self._known, is_count=True)
        return size.between(fit.value * self.overlaps / most_expected, None)

    def size(self) -> Fit:
        return self.lone_size or replace(super().size(), least=self._known)

    def pages_among(self, rows: Array) -> int:
        """The number of pages that a figure about these rows rests on.

        What holds of every redirect that was visited is known of all whose targets were.
        """
        owned = self.visits.counted_by_target
        is_of_all = owned.any() and rows[owned].all()
        return super().pages_among(rows | (self.visits.redirects > 0) if is_of_all else rows)

    def running_mean(self, values: Array, first: Fit) -> "RunningMean":
        return RunningMean(self.visits, values, first)

    def error(self, of: Linearised) -> Error:
        visits, size = self.visits, self._size_fit
        totals = ratio_mean(mean_sums(visits, of.values)) * self._count
        total, replicates = float(totals[0]), totals[1:]
        terms = visit_effects(visits, of.values) * self._count
        variance = third = of_size = one_more = 0.0
        if size and not self.lone_size and abs(total) > 1e-9 * (self.weights @ np.abs(of.values)):
            replicates = replicates * np.exp(size.replicates) / size.value
            terms += total * size.residuals
            variance = total**2 * size.cross_variance
            # Size is the inverse of a count of meetings, so its error is a factor. A total has
            # less of that error where its mean makes up for it.
            of_log = min(map(jackknife_variance, (size.replicates, replicates / total)))
            of_size = 2 * total**3 * (of_log + size.cross_variance) ** 2
            one_more = self._one_more_unmarked(size, of.values)
        ess, r_hat = convergence(visits, terms)
        variance += jackknife_variance(replicates)
        squares = terms * terms
        if squares.any() and variance < math.inf:
            third = float(squares @ terms) * max(variance / float(squares.sum()), 1) ** 1.5
        # Size does not grow with one more visit, so its value counts against the mean.
        mean = total / self._count
        extremes = max(of.extremes[0] + mean, 0), max(of.extremes[1] - mean, 0)
        centred = Linearised(of.value, of.values - mean, of.rows, extremes)
        down, up = unseen(centred, self.weights, terms)
        sides = max(down, -one_more), max(up, one_more)
        found = Variance(WALK, variance, third, max(len(replicates) - 1, 1), sides, of_size)
        widened = found * shared_start_widening(visits, ess)
        less, more = self._unmet(of)
        lacked = self._lacked_by_redirects
        bias = less + lacked(-of.values), more + lacked(of.values)
        return Error((widened,), bias=bias, ess=ess, r_hat=r_hat)

    def _lacked_by_redirects(self, values: Array) -> float:
        """What a total would gain if high values were as common among redirects as elsewhere.

        A few visits speak for all redirects, and easily miss a rare trait. It is 0 where those
        visits rule that out, as for bytes.
        """
        counted = self.visits.counted_by_target
        if not (counted.any() and (own := self.weights * counted).any()):
            return 0.0
        others = self.weights - own
        excess = (values - np.median(values[counted])).clip(min=0)
        seen, usual = (np.average(excess > 0, weights=each) for each in (own, others))
        visited = effective_number(self.visits.by_page(own))
        chance = special.betainc(visited * (1 - seen), visited * seen + 1, 1 - usual)
        lack = float(own.sum() * np.average(excess, weights=others) - own @ excess)
        return max(lack, 0) if chance > (1 - self.confidence) / 2 else 0.0

    def _one_more_unmarked(self, size: SizeFit, values: Array) -> float:
        """What a further visit to an unmarked node would add to a total.

        It may be like the least marked visits. Or it lies in a part of which few were unmarked,
        such as a small wiki's articles, and is as heavy as any marked one there.
        """
        alike = float(values[size.least_marked].mean()) if size.least_marked.any() else 0.0
        unmarked = self.overlap.unmarked
        terms = (self.weights * values)[~unmarked]
        heaviest = float(terms[np.abs(terms).argmax()]) if len(terms) else 0.0
        of_part = heaviest / (1 + int(np.count_nonzero(values[unmarked])))
        return max(self._count * size.unmarked_effect * alike, of_part, key=abs)

    def _unmet(self, of: Linearised) -> Sides:
        """Bounds for the nodes behind cut hubs, and for redirects of which none was visited."""
        redirects = self.unvisited_redirects * self._count
        span = redirects * sum(of.extremes) * (np.ptp(of.values) > 0 or not of.values.any())
        if not self.hidden:
            return span, span
        alike, count = of.values[like_the_hidden(self.visits)], self.hidden * self._count
        return span - count * min(alike.min(), 0), span + count * max(alike.max(), 0)

    @cached_property
    def _size_fit(self) -> SizeFit | None:
        return fit_size(self.overlap) if len(self.visits) else None

    @cached_property
    def _known(self) -> float:
        return nodes_known(self.overlap)

    @cached_property
    def _count(self) -> float:
        return max(self._size_fit.value, self._known) if self._size_fit else 1.0


class RunningMean:
    """A mean that visits are added to, at a cost that does not grow with their number.

    Its value and variance are renewed. Its skewness and allowances need a pass, so they keep their
    proportion to the standard error.
    """

    def __init__(self, visits: Visits, values: Array, first: Fit) -> None:
        self._first, self._sums = first, mean_sums(visits, values)
        self._variance = jackknife_variance(ratio_mean(self._sums)[1:])

    def add(self, visits: Visits, values: Array) -> None:
        self._sums += mean_sums(visits, values)

    def fit(self) -> Fit:
        first, means = self._first, ratio_mean(self._sums)
        if not 1e-24 < self._variance < math.inf:
            return first
        error = first.error * math.sqrt(jackknife_variance(means[1:]) / self._variance)
        return replace(first, value=float(means[0]), error=replace(error, bias=first.error.bias))


@dataclass(frozen=True)
class WalkFit:
    """A walk as a sample, with the visits that were dropped from it."""

    sample: Sample
    visits: Visits  # those that count
    stranded: int  # walkers left out because they began on an island
    burn_in: int  # visits dropped from the beginnings of the walks

    @property
    def complete(self) -> bool:
        return isinstance(self.sample, Census)


def fit(
    tally: Tally,
    method: str = "census",
    *,
    burn_in: float | None = None,
    confidence: float = 0.95,
    largest_size: float = DEFAULT_LARGEST_SIZE,
    may_be_complete: bool = True,
) -> WalkFit:
    """The sample that a walk's visits make.

    `burn_in` is a share of each walk if below 1, else its steps; None lets the data decide.
    """
    closure = find_closure(tally)
    if not may_be_complete:
        closure = replace(closure, complete=None)
    usable = ~closure.stranded[tally.walker.values]
    if method == "census" and closure.complete is None:
        usable &= tally.group.values != NO_GROUP
    whole = Visits(tally, np.flatnonzero(usable))
    if burn_in is None:
        burn_in = choose_burn_in(whole) if method == "census" and closure.complete is None else 0
    visits = whole.select(whole.age > burn_in if burn_in < 1 else whole.round >= burn_in)
    sample: Sample
    if method == "paper":
        sample = PaperSample(visits, confidence, largest_size)
    elif closure.complete is not None:
        sample = Census(AllNodes(tally.nodes, closure.complete), confidence)
    else:
        sample = WalkSample(visits, confidence)
    return WalkFit(sample, visits, int(closure.stranded.sum()), len(whole) - len(visits))
