"""The draws that lie in the population, which only the links of some of them can tell."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from inference.data.arrays import Array
from inference.data.drawn import IN_DOUBT, Drawn
from inference.data.units import LINKS
from inference.designs.draws.strata import link_strata
from inference.sample import Sample
from inference.subsample import Subsample, stratum_means
from inference.variance import Error, Fit, Linearised, Sides, independent
from inference.views import Domain, View


def two_phases(drawn: Sample, units: Drawn, outside: Array | None) -> tuple[Sample, Sample]:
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


def outside_share(read: Sample, units: Drawn, outside: Array) -> Fit:
    """Of all the nodes, from those whose links were read."""
    flags = np.full(len(units), np.nan)
    flags[units.read] = outside == 1
    surely = read.mean(flags)
    flags[units.read] = outside == IN_DOUBT
    half = read.weighted_mean(flags) / 2
    error = replace(surely.error, bias=(half, half))
    return replace(surely, value=surely.value + half, error=error)


class ReadMembers(Domain):
    @cached_property
    def outside_chances(self) -> Array:
        return np.where(self.inside == IN_DOUBT, IN_DOUBT, 0.0)

    def error(self, of: Linearised) -> Error:
        return super().error(of) + _either_way((self.weights * of.values)[self.inside == IN_DOUBT])


class Members(View):
    """A draw whose links are unread counts for the share of its stratum that lies inside.

    The read draws show what that gets wrong for the question at hand, as in the difference
    estimator (Särndal, Swensson and Wretman 1992, chapter 9). Their correction is applied as far
    as it stands out from its own noise, and the rest of it widens the limits.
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
        """On the high side, since few outsiders were read, or none."""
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
        """Were outsiders like the rest of their stratum. No read draw need have shown it."""
        variances = (self._expansion - 1).clip(0) * self._rates * (1 - self._rates)
        return np.asarray(self.parent.weights**2 * variances[self._strata] * self._is_unread)

    @cached_property
    def _is_unread(self) -> Array:
        unread = np.ones(len(self._strata), bool)
        unread[self._read] = False
        return unread

    def _unseen_outsider(self, values: Array) -> Sides:
        """One more read draw outside, among those that raise the total, or that lower it.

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
    """Nodes that could not be placed count half, and the limits allow for none or all."""
    doubt = float(np.abs(halves).sum())
    return Error(bias=(doubt, doubt))
