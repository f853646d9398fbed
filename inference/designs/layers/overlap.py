"""How many of the unread names are further copies of one page, from the copies met by chance."""

from dataclasses import dataclass

import numpy as np

from inference.data.arrays import Array
from inference.designs.layers.duplicates import Duplicates
from inference.designs.layers.explored import Explored
from inference.designs.layers.unseen import gamma_limits
from inference.variance import Error

_TELLING = 3  # copies that a kind would have shown at the rate of all, if it showed none


@dataclass(frozen=True)
class Novelty:
    """For each read, how many new pages each unread name that it stands for is, and the limits."""

    value: Array
    low: Array
    high: Array
    # What the reads' weights would gain, if the copies were all of pages like those read twice.
    shift: Array

    @classmethod
    def known(cls, is_new: Array) -> "Novelty":
        value = 1.0 * is_new
        return cls(value, value, value, np.zeros(len(value)))

    def error(self, stakes: Array) -> Error:
        """That of the sum of `value` times these."""
        value, *limits = (float(stakes @ each) for each in (self.value, self.low, self.high))
        sides = value - min(value, *limits), max(value, *limits) - value
        # A sample that met too few pairs has too many singles as well, so those errors add up.
        return Error(bias=sides) if self.shift.any() else Error(arms=sides)


def novelty_of(
    explored: Explored, duplicates: Duplicates, counts: Array, confidence: float
) -> Novelty:
    """Only a page that was read once stands for new ones (Good and Turing).

    If it has X unread copies, it does so for 1/(1 + X) a name. The pages that were sampled twice
    give the mean of X, and those sampled three times its second moment. Copies that the crawl
    looks for are no such evidence, since it finds them all. `counts` flags the pages.
    """
    if duplicates.sought is None:
        return Novelty.known(counts)
    read, kind = explored.read, explored.kind[explored.read]
    page, is_met = duplicates.proper[read], explored.nodes["live"][explored.rows]
    is_met &= duplicates.sought[read] == read
    odds = is_met * (explored.expansion - 1)
    times, total, squares = (np.bincount(page, x)[page] for x in (is_met, odds, odds**2))
    is_single = counts & (times == 1)
    singles = odds * is_single
    pairs = odds * (total - odds) * (times == 2)
    triples = odds * ((total - odds) ** 2 - (squares - odds**2)) * (times == 3)

    has_copies = np.bincount(kind, odds * (times > 1)) > 0
    expected = np.bincount(kind, singles > 0) * (pairs > 0).sum() / max((singles > 0).sum(), 1)
    # With none met, a list is believed to name each page once, and links are not.
    among = (has_copies | (expected < _TELLING))[kind] if pairs.any() else ~explored.listed[read]
    if not (size := float(singles @ among)):
        return Novelty.known(is_single)
    typical = float(singles**2 @ among) / size
    fewest, mean, most = _moment(pairs, page, 2 * typical**2, confidence) / size
    if not mean:
        most = min(
            most, _most_unmet(explored, duplicates.proper, duplicates.sought, among, confidence)
        )
    _, second, largest = _moment(triples, page, 6 * typical**3, confidence) / size
    value = (_if_even(mean) + _if_uneven(mean, second)) / 2
    shares = value, _if_even(most), max(_if_uneven(fewest, largest), value)
    middle, low, high = (is_single * np.where(among, share, 1) for share in shares)
    taken, twice = singles * (1 - low), counts & (times == 2)
    shift = taken - twice * taken.sum() / twice.sum() if mean and twice.any() else 0 * taken
    return Novelty(middle, low, high, shift)


def _most_unmet(
    explored: Explored, proper: Array, sought: Array, among: Array, confidence: float
) -> float:
    """An upper limit for the mean of X from all the pages that were fetched, sampled or not."""
    rows, places = explored.nodes.rows(explored.ids), np.arange(len(explored))
    is_met = (rows >= 0) & explored.nodes["live"][rows] & (sought == places)
    read = explored.read[among]
    is_met &= np.isin(explored.kind, explored.kind[read]) & ~explored.listed
    met, by_chance = max(int(is_met.sum()), 1), int((is_met & (proper != places)).sum())
    names = float(explored.expansion[among] @ is_met[read])
    pairs = gamma_limits(by_chance, by_chance, 1, confidence)[1]
    return 2 * pairs * max(names - met, 0) / met**2


def _moment(terms: Array, page: Array, one_more: float, confidence: float) -> Array:
    """The sum of the terms, between its limits. Those of one page come together."""
    each = np.bincount(page, terms)
    low, high = gamma_limits(float(each.sum()), float(each @ each), one_more, confidence)
    return np.array([low, each.sum(), high])


def _if_even(mean: float) -> float:
    """The least mean of 1/(1 + X), where X is a whole number: all pages have as many copies.

    >>> _if_even(0), _if_even(0.5), _if_even(3)
    (1.0, 0.75, 0.25)
    """
    whole, part = divmod(mean, 1)
    return (1 - part) / (1 + whole) + part / (2 + whole)


def _if_uneven(mean: float, second: float) -> float:
    """The most, where `second` is the mean of X·(X − 1): some pages have all the copies.

    >>> _if_uneven(1.5, 3)  # half of them have three
    0.625
    """
    return max(1 - mean / (2 + second / mean) if second else 0, _if_even(mean)) if mean else 1.0
