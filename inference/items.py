"""A sample of the items that sampled pages hold, such as their links, for a share of all items.

Distinct items are laid along a circle, like beside like, each as long as the weight of the pages
that hold it. Points fall on it at steps of the golden ratio from a random start. Any number of
first points are nearly evenly spaced, so a sample can stop or go on anywhere and is still
systematic (Madow 1949), and each item's chance of being hit is known exactly.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from inference.arrays import Array
from inference.intervals import SHARE, Error, Fit, Linearised, effective_number, independent
from inference.sample import Sample

PHASE = "items"
_STEP = (math.sqrt(5) - 1) / 2
_SHORTEST = 0.1  # of the mean length, so that a few points for each item hit them all
_POINTS_AT_ONCE = 2**14


def lengths_for(weights: Array) -> Array:
    """Each item's part of the circle."""
    lengths = np.maximum(weights, _SHORTEST * weights.mean())
    return np.asarray(lengths / lengths.sum())


def hits(lengths: Array, start: float) -> Iterator[tuple[int, int]]:
    """Every item once, in the order in which they are hit, each with the points used so far."""
    ends, is_hit = np.cumsum(lengths)[:-1], np.zeros(len(lengths), bool)
    used = 0
    while not is_hit.all():
        points = (start + _STEP * np.arange(used, used + _POINTS_AT_ONCE)) % 1
        items, first = np.unique(ends.searchsorted(points, "right"), return_index=True)
        new = np.flatnonzero(~is_hit[items])
        new = new[np.argsort(first[new])]
        is_hit[items] = True
        yield from zip(items[new].tolist(), (first[new] + used + 1).tolist(), strict=True)
        used += _POINTS_AT_ONCE


def chances_of(lengths: Array, points: int) -> Array:
    """The chance that an arc holds any of the first so many points: Σ min(gap, length).

    >>> chances_of(np.array([0.01, 0.5]), 5).round(6).tolist()
    [0.05, 1.0]
    """
    gaps = np.sort(np.diff(np.sort(_STEP * np.arange(points) % 1), append=1))
    shorter = gaps.searchsorted(lengths)
    chances = np.append(0, np.cumsum(gaps))[shorter] + lengths * (points - shorter)
    return np.where(shorter == points, 1.0, chances)


def usable_prefix(is_answered: Array) -> int:
    """How many of the first items to use, where slow answers have left gaps among them.

    An interval is about 2 / √n wide, and wider by the share that is unanswered.

    >>> usable_prefix(np.arange(400) < 200), usable_prefix(np.arange(400) > 0)
    (200, 400)
    """
    counts = np.arange(1, len(is_answered) + 1)
    widths = 2 / np.sqrt(counts) + np.cumsum(~is_answered) / counts
    usable = np.flatnonzero(is_answered)
    if is_answered.all() or not len(usable):
        return len(usable)
    return int(usable[np.argmin(widths[usable])]) + 1


@dataclass(frozen=True)
class Drawn:
    """The items that were hit on one circle, in their order along it.

    The last four have one entry for each page that holds each item.
    """

    chances: Array
    item: Array
    page: Array  # its id
    weight: Array  # the pages that it stood for when the items were drawn
    page_variances: Array  # of that weight, over its square

    def within(self, flags: Array) -> "Drawn":
        """The same draw, counting only the holdings that are flagged."""
        return replace(self, weight=self.weight * flags)

    @property
    def expanded(self) -> Array:
        """For each holding, how many it stands for."""
        return np.asarray(self.weight / self.chances[self.item])

    def by_item(self, values: Array) -> Array:
        return np.bincount(self.item, values, len(self.chances))


def share_of_items(draws: Sequence[Drawn], flags: Sequence[Array], pages: Sample) -> Fit:
    """The share of all holdings whose item has a flag. An item whose flag is NaN is left out.

    Separate draws, as from before and after a crawl went on, count by their precision. The error
    has two stages (Särndal, Swensson and Wretman 1992, section 4.4): that of the items, from the
    differences between neighbours on the circle (Wolter 2007, section 8.2), and that of the pages.
    """
    pairs = [(d.within(~np.isnan(f)[d.item]), f) for d, f in zip(draws, flags, strict=True)]
    pairs = [(draw, np.nan_to_num(own)) for draw, own in pairs if draw.weight.any()]
    if not pairs:
        return Fit(pages=0, effective_pages=0)
    noises = np.array(
        [_doubts(d) @ d.by_item(d.expanded / d.expanded.sum()) ** 2 for d, _ in pairs]
    )
    parts = 1 / noises if noises.all() else np.arange(len(pairs)) == np.flatnonzero(noises == 0)[-1]
    kept = [(*pair, part / parts.sum()) for pair, part in zip(pairs, parts, strict=True) if part]
    shares = [part * draw.expanded / draw.expanded.sum() for draw, _, part in kept]
    weights = np.concatenate([d.by_item(s) for (d, _, _), s in zip(kept, shares, strict=True)])
    found = np.concatenate([own for _, own, _ in kept])
    value = float(np.average(found, weights=weights))
    of_items, terms = 0.0, []
    for (draw, own, _), share in zip(kept, shares, strict=True):
        effects = draw.by_item(share) * (own - value)
        of_items += _of_neighbours(effects, draw.chances)
        terms.append(share * (own - value)[draw.item])
    used = [draw for draw, _, _ in kept]
    of_pages, further = _of_pages(used, terms, pages)
    rows = weights > 0
    share = Linearised(value, (found - value) * rows, rows, (value, 1 - value))
    doubts = np.concatenate(list(map(_doubts, used)))
    plain = independent(PHASE, share, weights * np.sqrt(doubts), share.values)
    variance = of_items + of_pages
    third = plain.third * variance / plain.variance if plain.variance else 0.0
    error = Error((replace(plain, variance=variance, third=third),), further.arms, further.bias)
    # A link that is on every page weighs much, but it is surely drawn and adds no doubt.
    effective = max(effective_number(weights), 1 / max(float(doubts @ weights**2), 1e-300))
    return Fit(value, error, pages=int(rows.sum()), effective_pages=effective).within(SHARE)


def _doubts(draw: Drawn) -> Array:
    """For each item, the relative variance of its weight, over both stages."""
    totals = np.maximum(draw.by_item(draw.weight), 1e-300)
    of_pages = draw.by_item(draw.page_variances * draw.weight**2) / totals / totals
    return np.asarray(1 - draw.chances * (1 - of_pages))


def _of_neighbours(effects: Array, chances: Array) -> float:
    """The variance of a systematic sample's total, by successive differences."""
    effects = (effects * np.sqrt(1 - chances))[chances < 1]
    if len(effects) < 3:
        return float(effects @ effects)
    return float(np.sum((effects - np.roll(effects, 1)) ** 2)) / 2


def _of_pages(draws: Sequence[Drawn], terms: Sequence[Array], pages: Sample) -> tuple[float, Error]:
    """The variance from the sample of pages, and the error that the design itself gives it."""
    ids, which = np.unique(np.concatenate([draw.page for draw in draws]), return_inverse=True)
    term = np.concatenate(terms)
    effects = term * np.sqrt(np.concatenate([draw.page_variances for draw in draws]))
    chances = np.concatenate([draw.chances[draw.item] for draw in draws])
    own = effects**2
    variance = float(own @ chances) + max(np.sum(np.bincount(which, effects) ** 2) - own.sum(), 0)
    row_ids, totals = pages.units["ids"], np.bincount(which, term)
    place = np.minimum(ids.searchsorted(row_ids), len(ids) - 1)
    weights = pages.weights * (ids[place] == row_ids)
    stood_for = np.bincount(place, weights, len(ids))[place]
    values = np.divide(totals[place], stood_for, np.zeros(len(place)), where=weights != 0)
    error = pages.error(Linearised(0.0, values, pages.weights != 0))
    # Where pages come in clusters, the design's variance is above that of unrelated pages.
    unrelated = float((weights * stood_for * values**2) @ pages.weight_variances)
    return variance + max(error.variance - unrelated, 0), error
