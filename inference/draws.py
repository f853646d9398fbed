"""What uniformly drawn nodes stand for: all of them, and those whose links were read.

Where a source's random numbers are even, the draws are a simple random sample. Where they are not,
each gap is filled from the arcs at its two ends, which is the trapezoid rule on a systematic
sample. The links of a stratified subsample show which draws lie in the population.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from inference.arrays import Array, component_labels, sum_per_list
from inference.intervals import FEWEST_PAGES, Error, Fit, Linearised, Sides, Variance, independent
from inference.sample import Sample
from inference.subsample import Domain, SampleView, Subsample, stratum_means
from inference.tally import Nodes
from inference.units import IN_DOUBT, LINKS, DrawnNodes, Units

_FALSE_ALARM = 0.001  # of calling even numbers uneven
_LARGEST_GAP = 0.26  # four arcs, evenly spread, leave none larger
_STEP = 1e-12  # between two of MediaWiki's numbers


class Arcs:
    """One run's batches of draws, as arcs of the circle on which each node has a random number.

    `arcs` has a row for each batch: start, end, whether it is tied, its repeats, and the nodes
    met there that are outside the subject, which show how dense the numbers are.

    Tied nodes share the number 0. They have a circle of their own, on which `places` gives the
    first and last node of each batch. Repeats are nodes that were met again and not kept.

    `is_doubtful` says that they are uneven, and too little spread to tell by how much.

    >>> halves = [(0.0, 0.01, 0, 0, 0), (0.5, 0.52, 0, 0, 0)]
    >>> Arcs(halves, [500, 500]).weights[[0, -1]].round(1)
    array([49.5, 25.2])
    """

    def __init__(
        self,
        arcs: Sequence[Sequence[float]],
        counts: Sequence[int],
        places: Sequence[Sequence[float]] | None = None,
    ) -> None:
        table = np.array([arc[:5] for arc in arcs], float).reshape(-1, 5)
        start, end, tied, repeats, others = table.T
        self._counts = np.array(counts, int)
        self._repeats, members, width = float(repeats.sum()), self._counts + repeats, end - start
        met = members + others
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
        self.weights = np.repeat(each * members / np.maximum(self._counts, 1), self._counts)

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


@dataclass(frozen=True)
class Recaptures:
    """Mark and recapture among the draws.

    For each new node drawn: how many were drawn before, how many others those list, and whether it
    is one of them.
    """

    drawn: Array
    listed: Array
    hit: Array

    def expected(self, size: float) -> float:
        """The hits to expect in a network of this size: Σ K_t / (N − D_t)."""
        return float((self.listed / np.maximum(size - self.drawn, 1)).sum())

    def size(self) -> tuple[float, float]:
        """Schnabel's (1938) estimate of N, at which the hits are as expected, and its variance
        relative to N². It assumes only that the draws are uniform and independent.
        """
        hits, least = int(self.hit.sum()), float((self.drawn + np.maximum(self.listed, 1)).max())
        if not hits:
            return math.inf, math.inf
        low, high = least, least + self.listed.sum() / hits
        for _ in range(40):
            middle = (low + high) / 2
            low, high = (middle, high) if self.expected(middle) > hits else (low, middle)
        undrawn = np.maximum(low - self.drawn, 1)
        chance = self.listed / undrawn
        return low, float((chance * (1 - chance)).sum() / (low * (chance / undrawn).sum()) ** 2)

    def surprise(self, size: float, relative_variance: float) -> float:
        """The z-score of the hits, against the number that this size predicts."""
        expected = self.expected(size)
        variance = max(expected, self.hit.sum()) + expected**2 * relative_variance
        return float((self.hit.sum() - expected) / math.sqrt(variance)) if variance else 0.0


def recaptures(nodes: Nodes, runs: Sequence[tuple[Array, Array]]) -> Recaptures:
    """The recaptures among the draws of some runs.

    Each run gives its distinct draws in order, and the places of those that were read.
    """
    parts = [_of_one_run(nodes, ids, read) for ids, read in runs]
    return Recaptures(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))


def _of_one_run(nodes: Nodes, ids: Array, read: Array) -> tuple[Array, Array, Array]:
    read, times = np.sort(read), np.arange(len(ids))
    rows = nodes.rows(ids[read])
    named, first = np.unique(nodes.links_of(rows), return_index=True)
    if not len(named):
        return times, np.zeros(len(ids)), np.zeros(len(ids), bool)
    named_at = np.repeat(read, nodes["lengths"][rows])[first]
    place = np.minimum(named.searchsorted(ids), len(named) - 1)
    is_named = named[place] == ids
    hit = is_named & (named_at[place] < times)
    was_new = np.ones(len(named), bool)
    was_new[place[is_named & ~hit]] = False
    gained = np.bincount(named_at[was_new], minlength=len(ids)) - hit
    return times, np.cumsum(gained) - gained, hit


DRAWS = "draws"


class DrawnSample(Sample):
    """A Poisson sample of nodes.

    Each node was drawn independently, with a chance of 1 over its weight.

    Where those chances are unknown, the weights add up to an estimate of N, and `count_variance` is
    its variance relative to N².
    """

    _count_phase = LINKS

    def __init__(
        self, units: Units, weights: Array, confidence: float, count_variance: float | None = None
    ) -> None:
        super().__init__(units, confidence)
        self._weights, self._count_variance = weights, count_variance
        self._effects = np.sqrt(weights * np.maximum(weights - 1, 0))

    @classmethod
    def recaptured(cls, units: Units, recaptures: Recaptures, confidence: float) -> "DrawnSample":
        """Each distinct node is as likely as any other, however often it was drawn."""
        size, variance = recaptures.size()
        each = max(size / len(units), 1) if math.isfinite(size) else float(len(units))
        return cls(units, np.full(len(units), each), confidence, variance)

    @property
    def weights(self) -> Array:
        return self._weights

    @property
    def lone_size(self) -> Fit | None:
        return Fit(least=len(self.units)) if self._count_variance == math.inf else None

    def error(self, of: Linearised) -> Error:
        if self._count_variance is None:
            return Error((independent(DRAWS, of, self._effects, of.values),))
        total, relative = float(self._weights @ of.values), min(self._count_variance, 1.0)
        shares = independent(DRAWS, of, self._effects, of.values - total / self._weights.sum())
        return Error((shares, Variance(self._count_phase, relative, 2 * relative**2) * total))


class ArcSample(DrawnSample):
    """The draws of runs whose arcs have known lengths.

    Each has its arcs, and the row of each of its draws.

    Every run's weights stand for all nodes, so they are averaged, by how much each run drew.
    """

    def __init__(
        self, units: Units, runs: Sequence[tuple[Arcs, Array | slice]], confidence: float
    ) -> None:
        drawn = max(sum(len(arcs.weights) for arcs, _ in runs), 1)
        self._runs = [(arcs, rows, len(arcs.weights) / drawn) for arcs, rows in runs]
        weights = np.zeros(len(units))
        for arcs, rows, part in self._runs:
            weights += np.bincount(np.arange(len(units))[rows], part * arcs.weights, len(units))
        super().__init__(units, weights, confidence)

    def error(self, of: Linearised) -> Error:
        further = (arcs.further_variance(part * of.values[rows]) for arcs, rows, part in self._runs)
        variances = tuple(Variance(DRAWS, variance, freedom=df) for variance, df in further)
        return super().error(of) + Error(variances)


class PartlyCounted(DrawnSample):
    """A sample in which only some batches have known inclusion probabilities.

    Draws with known shares count the nodes, and the other draws help to describe them.
    """

    _count_phase = DRAWS

    def __init__(self, counted: ArcSample) -> None:
        size, drawn = counted.size(), np.count_nonzero(counted.weights)
        weights = np.where(counted.weights > 0, counted.weights * drawn, size.value)
        weights /= len(weights)
        # With no node counted, the others are all that is known.
        variance = size.error.variance / size.value**2 if drawn else math.inf
        super().__init__(counted.units, weights.clip(1), counted.confidence, variance)


class OutOfCandidates(DrawnSample):
    """The members among a fixed number of random candidates, such as a search's hits.

    Their count is binomial, so it is all but known where every candidate is a member. Two more
    are allowed to be none, and 1 − s² in place of 1 − s allows for batches that overlap.
    """

    _count_phase = DRAWS

    def __init__(self, counted: ArcSample, candidates: int) -> None:
        size, drawn = float(counted.weights.sum()), max(len(counted.units), 1)
        outside = min(max(1 - size / candidates, 0) + 2 / drawn, 1)
        variance = outside * max(1 - (drawn / max(size, 1)) ** 2, 0) / drawn
        super().__init__(counted.units, counted.weights, counted.confidence, variance)


@dataclass(frozen=True)
class Membership:
    """Which nodes lie in the start's component."""

    outside: Array  # for each row of the nodes: 0, 1, or IN_DOUBT
    whole: Array | None  # the rows of the start's component, if all of it was read


def find_membership(nodes: Nodes, starts: Array) -> Membership:
    """Each node's place inside or outside the start's component.

    A node is inside once links join it to the start, and outside once all joined to it is read.

    Where the starts lie apart, the largest piece that may go on is the population, or else the
    largest of all. With no starts, any node may be one.
    """
    rows = nodes.current_rows()
    rows = rows[nodes["live"][rows]]
    lengths, links = nodes["lengths"][rows], nodes.links_of(rows)
    far = nodes.rows(links).astype(np.int64)
    is_unread = far < 0
    unread, place = np.unique(links[is_unread], return_inverse=True)
    exists = is_unread | nodes["live"][far]
    far[is_unread] = len(nodes) + place
    count = len(nodes) + len(unread)
    label = component_labels(np.repeat(rows, lengths)[exists], far[exists], count)

    is_open = np.zeros(label.max(initial=0) + 1, bool)
    is_open[label[len(nodes) :]] = is_open[label[rows[nodes["cut"][rows]]]] = True
    candidates = label[nodes.rows(starts) if len(starts) else rows]
    if not len(candidates):
        return Membership(np.ones(len(nodes)), None)
    home = candidates[np.argmax((np.bincount(label) + count * is_open)[candidates])]
    label = label[: len(nodes)]
    outside = np.where(label == home, 0, np.where(is_open[label] & is_open[home], IN_DOUBT, 1))
    return Membership(outside, None if is_open[home] else rows[label[rows] == home])


_SIZE_QUANTILES = (0.9, 0.75, 0.5, 0.25)


def link_strata(units: DrawnNodes) -> Array:
    """The stratum of each draw in the phase of links: its kind, cut by size where enough are read.

    A page's size says much about its links. A kind of which none was read joins the commonest.
    """
    read = units.read
    counts = np.bincount(units.kinds[read], minlength=units.kinds.max(initial=0) + 1)
    stratum = np.where(counts > 0, np.arange(len(counts)), counts.argmax())[units.kinds]
    sizes = units.values_of("bytes")
    if units.phases_of("bytes") or sizes.dtype == object:
        return np.asarray(stratum)
    for kind in np.flatnonzero(counts):
        of_read = sizes[read][stratum[read] == kind]
        members, above = np.flatnonzero(stratum == kind), 0
        # The first few thousand draws place the edges well enough.
        for edge in np.quantile(np.nan_to_num(sizes[members[:5000]]), _SIZE_QUANTILES):
            count = int((of_read > edge).sum())
            if min(count - above, len(of_read) - count) >= FEWEST_PAGES:
                is_above = sizes[members] > edge
                stratum[members[is_above]] = max(stratum.max() + 1, len(counts))
                members, above = members[~is_above], count
    return np.asarray(stratum)


def two_phases(drawn: Sample, units: DrawnNodes, outside: Array | None) -> tuple[Sample, Sample]:
    """The population as all the draws show it, and as those do whose links were read.

    `outside` is 0, 1 or IN_DOUBT for each read draw; None if every node is in the population.
    """
    strata = link_strata(units)
    read = Subsample.stratified(drawn, LINKS, units.known_in(LINKS), strata)
    if outside is None:
        return drawn, read
    inside = np.zeros(len(units))
    inside[units.read] = 1 - outside
    return Members(drawn, units.read, strata, outside), ReadMembers(read, inside)


def outside_share(read: Sample, units: DrawnNodes, outside: Array) -> Fit:
    """The share of all nodes outside the component, from the draws whose links were read."""
    flags = np.full(len(units), np.nan)
    flags[units.read] = outside == 1
    surely = read.mean(flags)
    flags[units.read] = outside == IN_DOUBT
    half = read.weighted_mean(flags) / 2
    error = replace(surely.error, bias=(half, half))
    return replace(surely, value=surely.value + half, error=error)


class ReadMembers(Domain):
    """The draws whose links were read, as a sample of the component."""

    @cached_property
    def outside_chances(self) -> Array:
        return np.where(self.inside == IN_DOUBT, IN_DOUBT, 0.0)

    def error(self, of: Linearised) -> Error:
        return super().error(of) + _either_way((self.weights * of.values)[self.inside == IN_DOUBT])


class Members(SampleView):
    """All the draws, as a sample of the component.

    A draw whose links are unread counts for the share of its stratum that lies inside.

    The read draws show what that gets wrong for the question at hand, as in the difference
    estimator (Särndal, Swensson and Wretman 1992, chapter 9). Their correction is applied as far as
    it stands out from its own noise, and the rest of it widens the limits.
    """

    def __init__(self, drawn: Sample, read: Array, strata: Array, outside: Array) -> None:
        super().__init__(drawn)
        self._read, self._strata, self._outside = read, strata, outside
        self._count, of_read, weights = strata.max() + 1, strata[read], drawn.weights
        self._sizes = np.bincount(strata, weights)
        self._rates = stratum_means(outside, weights[read], of_read, self._count)
        self._taken = np.bincount(of_read, minlength=self._count)
        self._expansion = self._sizes / np.maximum(
            np.bincount(of_read, weights[read], self._count), 1e-300
        )
        self._others = weights[read] * (self._expansion[of_read] - 1)  # that each stands for
        self._inside = 1 - self._rates[strata]
        self._inside[read] = 1 - outside

    @cached_property
    def weights(self) -> Array:
        return np.asarray(self.parent.weights * self._inside)

    @cached_property
    def outside_chances(self) -> Array:
        """Each row's chance of lying outside. It errs high, as few outsiders were read."""
        seen = max(float(self._outside.sum()), 1)
        chances = self._rates[self._strata] * (1 + 2 / seen**0.5) + 1 / len(self._read)
        chances = np.minimum(chances, 1 - self._inside / 2)  # 1 is for those known to be outside
        return np.asarray(np.where(self._is_unread, chances, 1 - self._inside))

    def error(self, of: Linearised) -> Error:
        own, of_read = of.at(self._read), self._strata[self._read]
        residuals = own.values * (self._rates[of_read] - self._outside)
        stands_for = self._others + self.parent.weights[self._read]
        effects = np.sqrt(stands_for * self._others.clip(0))
        seen = independent(LINKS, replace(own, extremes=(0, 0)), effects, residuals)
        variance = replace(
            seen,
            variance=max(seen.variance, float(self._variances_by_chance @ of.values**2)),
            freedom=max(len(self._read) - 1, 1),
            unseen=self._unseen_outsider(of.values),
        )
        found = float(self._others @ residuals)
        applied = found * max(1 - seen.variance / found**2, 0) if found**2 else 0.0
        rest = Error(bias=(max(applied - found, 0), max(found - applied, 0)), correction=applied)
        return (
            self.parent.error(of.with_values(of.values * self._inside))
            + Error((variance,))
            + rest
            + _either_way((stands_for * own.values / 2)[self._outside == IN_DOUBT])
        )

    @cached_property
    def _variances_by_chance(self) -> Array:
        """Each unread row's variance, were outsiders like the rest of their stratum."""
        variances = (self._expansion - 1).clip(0) * self._rates * (1 - self._rates)
        return np.asarray(self.parent.weights**2 * variances[self._strata] * self._is_unread)

    @cached_property
    def _is_unread(self) -> Array:
        unread = np.ones(len(self._strata), bool)
        unread[self._read] = False
        return unread

    def _unseen_outsider(self, values: Array) -> Sides:
        """How far one more read draw that lay outside could lower the total, and raise it.

        A small part of a stratum may hold its share of the stratum's outsiders, or all of them. It
        is allowed the geometric mean of the two, and never more than it has pages.
        """
        cells, count = self._strata * 3 + 1 + (values > 0) - (values < 0), 3 * self._count
        amounts, pages = (
            np.abs(np.bincount(cells, each, count).reshape(-1, 3).T[::-2])
            for each in (self._of_unread * values, self._of_unread)
        )
        each = self._sizes * (1 - 1 / self._expansion.clip(1)) / np.maximum(self._taken, 1)
        shares = pages / np.maximum(self._sizes, 1e-300)
        outsiders = np.minimum((self._rates * self._taken + 0.5) * np.sqrt(shares), 1)
        effects = np.minimum(outsiders * each / np.maximum(pages, 1e-300), 1 / 4) * amounts
        return float(effects[0].max()), float(effects[1].max())

    @cached_property
    def _of_unread(self) -> Array:
        return np.asarray(self.weights * self._is_unread)


def _either_way(halves: Array) -> Error:
    """The error from nodes that could not be placed. They count half, and may be none or all."""
    doubt = float(np.abs(halves).sum())
    return Error(bias=(doubt, doubt))


_LISTS_OF_A_HUB = 3  # among those of the other read draws
_TIMES_OF_AN_INDEX = 10  # its degree, over the most ends that any page counts


def edge_ends(read: Sample, units: Units) -> Array:
    """A value for each of `units` that has the mean of the degree, with less variance.

    The units begin with those of `read`.

    Where links have a direction they are counted where they start, since few pages have very many
    out-links. Some unread pages may, such as indexes. Then counting at the other end, or at the end
    that is no hub, gives more beyond chance, and takes over.
    """
    degree, usual = units.values_of("degree"), units.values_of("_link_ends")
    usual = np.where(np.isnan(usual), units.full_degree(), usual)
    apart, count = _away_from_hubs(read, units), len(read.units)
    errors = [math.sqrt(read.mean(each[:count]).error.variance) for each in (usual, apart)]
    if errors[1] < errors[0] / 2:  # such a page was read, and other lists show it to be a hub
        return apart
    best, gain = usual, 0.0
    for other in (2 * degree - usual, apart):
        surplus = read.mean((other - usual)[:count])
        weight = 1 - 2 * surplus.error.variance / surplus.value**2 if surplus.value > 0 else 0
        if weight * surplus.value > gain:
            best, gain = usual + weight * (other - usual), weight * surplus.value
    return best


class WithUnreadHubs(SampleView):
    """A sample whose limits allow for hubs that no draw met.

    Where the degrees that were read fall short of the edges' ends, unread hubs hold the rest.

    A figure's limit on that side moves by the shortfall, times its slope on degree. An index that
    was read counts as unread, since it says nothing of which subpopulations hold the others.
    """

    def __init__(self, read: Sample, ends: Array) -> None:
        super().__init__(read)
        degree, ends = np.nan_to_num([read.units.values_of("degree"), ends])
        is_index = degree > _TIMES_OF_AN_INDEX * ends[read.weights > 0].max(initial=1)
        self._rows = rows = np.flatnonzero((read.weights > 0) & ~is_index)
        weights = read.weights[rows]
        self._shortfall = max(float(weights @ (ends - degree)[rows]), 0)
        self._known = np.array([degree[rows], np.ones(len(rows)), ends[rows]])
        self._fittings = [
            np.linalg.pinv((each * weights) @ each.T, 1e-12) @ (each * weights)
            for each in (self._known[:2], self._known)
        ]

    @cached_property
    def weights(self) -> Array:
        return self.parent.weights

    def size(self) -> Fit:
        return self.parent.size()

    def error(self, of: Linearised) -> Error:
        (slope, its_error), error = self._slope(of.values[self._rows]), self.parent.error(of)
        shift, arm = self._shortfall * slope, self._shortfall * min(2 * its_error, abs(slope))
        arms = (0, arm) if shift > 0 else (arm, 0)
        return error + Error(bias=(max(-shift, 0), max(shift, 0)), arms=arms) if error else error

    def _slope(self, values: Array) -> tuple[float, float]:
        """The regression slope of the values on degree, and its standard error.

        The edges' ends are held fixed, so that a figure made of them does not move. Ends and
        degrees are often nearly equal. Then that slope is noise, and gives way to the slope on
        degree alone.
        """
        if not len(values):
            return 0.0, 0.0
        alone, partial = (fitting @ values for fitting in self._fittings)
        residuals = values - partial @ self._known
        noise = float(residuals @ residuals * (self._fittings[1][0] ** 2).mean())
        trust = alone[0] ** 2 / (alone[0] ** 2 + noise) if noise else 1
        effects = trust * self._fittings[1][0] + (1 - trust) * self._fittings[0][0]
        return float(effects @ values), float(np.linalg.norm(effects * residuals))


def _away_from_hubs(read: Sample, units: Units) -> Array:
    """The ends of edges, counted for each node.

    An edge between a hub and another node counts twice at that node, and any other once.
    """
    nodes, is_read = units.nodes, units.rows >= 0
    drawn = read.units.rows[read.weights != 0]
    named, times = np.unique(nodes.links_of(drawn), return_counts=True)
    named, times = named[times >= _LISTS_OF_A_HUB], times[times >= _LISTS_OF_A_HUB]
    rows, which = np.unique(units.rows[is_read], return_inverse=True)
    lengths, links = nodes["lengths"][rows], nodes.links_of(rows)
    # A draw's own list must not make a hub of the node at the other end.
    is_own = np.repeat(np.isin(rows, drawn), lengths)
    to_hubs = np.isin(links, named[times > _LISTS_OF_A_HUB]) | np.isin(links, named) & ~is_own
    is_hub = np.isin(nodes["ids"][rows], named)
    ends = np.full(len(units), np.nan)
    ends[is_read] = (sum_per_list(to_hubs, lengths) + lengths * ~is_hub)[which]
    return ends
