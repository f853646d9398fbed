"""Values that have the mean of the degree, without the heavy tail that draws seldom meet.

An edge has two ends, and may be counted twice at either instead of once at each.
"""

import math
from functools import cached_property

import numpy as np

from inference.data.arrays import Array, sum_per_list
from inference.data.units import Units
from inference.sample import Sample
from inference.variance import Error, Fit, Linearised
from inference.views import View

_LISTS_OF_A_HUB = 3  # among those of the other read draws
_TIMES_OF_AN_INDEX = 10  # its degree, over the most ends that any page counts


def edge_ends(read: Sample, units: Units) -> Array:
    """For each of `units`, which begin with those of `read`.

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


class WithUnreadHubs(View):
    """Where the degrees that were read fall short of the edges' ends, unread hubs hold the rest.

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
        shift, error = self._shortfall * self._slope(of.values[self._rows]), self.parent.error(of)
        return error + Error(bias=(max(-shift, 0), max(shift, 0))) if error else error

    def _slope(self, values: Array) -> float:
        """With the ends held fixed, so that a figure made of them does not move.

        Ends and degrees are often nearly equal. Then that slope is noise, and gives way to the
        slope on degree alone.
        """
        if not len(values):
            return 0.0
        alone, partial = (fitting @ values for fitting in self._fittings)
        residuals = values - partial @ self._known
        noise = float(residuals @ residuals * (self._fittings[1][0] ** 2).mean())
        trust = alone[0] ** 2 / (alone[0] ** 2 + noise) if noise else 1
        return float(trust * partial[0] + (1 - trust) * alone[0])


def _away_from_hubs(read: Sample, units: Units) -> Array:
    """An edge between a hub and another node counts twice at that node, and any other once."""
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
