"""Choosing nodes to label, and telling whether someone else's choice looks random.

Node i is drawn at an exponential time with rate Wᵢ (successive sampling, Rosén 1972). Given the
time T of the first node that was not taken, the others are in with chance 1 − exp(−Wᵢ·T).
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from inference.arrays import Array, is_missing
from inference.intervals import normal_quantile
from inference.sample import Sample


class Moment(NamedTuple):
    """A point in a series of draws: how many were made, and when the next one falls."""

    drawn: int
    time: float


Span = tuple[Moment, Moment]
START = Moment(0, 0.0)


@dataclass(frozen=True)
class Candidates:
    """The distinct nodes of a crawl, in order of id, with the weight that each stands for."""

    ids: Array
    first: Array  # each node's first unit
    which: Array  # each unit's node
    weights: Array

    @classmethod
    def of(cls, crawl: Sample) -> "Candidates":
        ids, first, which = np.unique(crawl.units["ids"], return_index=True, return_inverse=True)
        weights = np.bincount(which, crawl.weights, len(ids)).clip(0)
        return cls(ids, first, which, weights / max(weights.sum(), 1e-300))


def expected_precision(crawl: Sample, rows: Array, weights: Array, pages: int) -> float:
    """Half the interval of a share near 50%, were so many of these rows drawn by their weights.

    It is for a trait that neighbours do not have in common.
    """
    weights = weights / weights.sum()
    expansion = 1 / chances_for(weights, pages) - 1 + crawl.weight_variances[rows]
    return min(normal_quantile(crawl.confidence) * math.sqrt(weights**2 @ expansion) / 2, 0.5)


class Labelling(NamedTuple):
    """The labelled pages of one series of draws, or of several as if they were one."""

    rows: Array
    weights: Array
    chances: Array

    def where(self, kept: Array, factors: Array | float = 1.0) -> "Labelling":
        """The pages that a further choice kept, each weighted up by its factor."""
        own = (self.rows, self.weights * factors, self.chances / np.maximum(factors, 1))
        return Labelling(*(each[kept] for each in own))


def pooled(series: Sequence[tuple[Labelling, Array]], weights: Array) -> Labelling:
    """Several series of draws as one labelling.

    Each series comes with flags for the rows that it was drawn from; `weights` are the crawl's.

    Where several could have drawn a page, each counts as densely as it is labelled.
    """
    shares = [float(weights @ scope) for _, scope in series]
    densities = [
        scope * len(own.rows) / share for (own, scope), share in zip(series, shares, strict=True)
    ]
    together = np.sum(densities, axis=0).clip(1e-300)
    parts = [
        own.weights * share / own.weights.sum() * (density / together)[own.rows]
        for (own, _), share, density in zip(series, shares, densities, strict=True)
    ]
    rows, first, which = np.unique(
        np.concatenate([own.rows for own, _ in series]), return_index=True, return_inverse=True
    )
    chances = np.concatenate([own.chances for own, _ in series])[first]
    return Labelling(rows, np.bincount(which, np.concatenate(parts)), chances)


def draw_order(weights: Array, random: np.random.Generator) -> tuple[Array, Array]:
    """The nodes of positive weight in the order drawn, and their times, with infinity last."""
    waits = random.exponential(size=len(weights))
    possible = np.flatnonzero(weights > 0)
    times = waits[possible] / weights[possible]
    order = np.argsort(times)
    return possible[order], np.append(times[order], math.inf)


def chances_by(weights: Array, time: float) -> Array:
    """
    >>> chances_by(np.array([0, 0.01, 1]), 10).round(3).tolist()
    [0.0, 0.095, 1.0]
    """
    return (weights > 0) * 1.0 if math.isinf(time) else np.asarray(-np.expm1(-weights * time))


def chances_for(weights: Array, count: float) -> Array:
    """The inclusion probabilities under which `count` distinct nodes are expected."""
    positive = weights > 0
    if count >= positive.sum():
        return positive * 1.0
    time = 0.0
    for _ in range(100):  # Newton's method, which rises to the root of a concave function
        chances = chances_by(weights, time)
        if (short := count - chances.sum()) < 1e-6 * count:
            break
        time += short / (weights * (1 - chances)).sum()
    return chances


def chances_of_a_label(weights: Array, spans: Sequence[Span], labelled: Array) -> Array:
    """Each labelled node's probability of having got a label.

    Each sheet is a span of one series, shuffled, so its labelled rows are a random part of it.

    `labelled` holds the places in the series of the nodes that got a label.

    >>> sheet = START, Moment(4, 10.0)
    >>> chances_of_a_label(np.array([0.01, 1]), [sheet], np.array([0, 3])).round(3).tolist()
    [0.048, 0.5]
    """
    chances = np.zeros(len(weights))
    for start, end in pairwise(sorted(dict(moment for span in spans for moment in span).items())):
        filled = ((labelled >= start[0]) & (labelled < end[0])).sum() / (end[0] - start[0])
        chances += filled * (chances_by(weights, end[1]) - chances_by(weights, start[1]))
    return chances


FALSE_ALARMS = 0.02  # over all the properties that are compared
_HEAD_START = 1.0  # in log likelihood, for the first of the ways
_COMMONEST_TEXTS = 5


def likeliest_way(labelled: Array, ways: Mapping[str, Array]) -> tuple[str, Array]:
    """Of several ways to draw, each in proportion to some measure, the likeliest and its chances.

    >>> weight = np.repeat([1.0, 20], 100)
    >>> likeliest_way(np.arange(200) >= 170, {"evenly": np.ones(200), "by weight": weight})[0]
    'by weight'
    """
    chances = {way: chances_for(measure, labelled.sum()) for way, measure in ways.items()}
    with np.errstate(divide="ignore"):
        fits = [np.log(np.where(labelled, each, 1 - each)).sum() for each in chances.values()]
    fits[0] += _HEAD_START
    return list(chances.items())[int(np.argmax(fits))]


def unlike_properties(
    labelled: Array, chances: Array, properties: Mapping[str, Array]
) -> list[str]:
    """The properties in which the labelled nodes are not as `chances` would have them, worst first.

    Each gets a score test of its ranks and of their distance from the middle, or, for text, of its
    commonest values. Bonferroni's correction holds the false alarms to `FALSE_ALARMS`.
    """
    tests = []
    for name, values in properties.items():
        known = ~is_missing(values) & (chances > 0)
        if labelled[known].any() and not labelled[known].all():
            tests += [
                (_deviations(labelled[known], chances[known], scores), name)
                for scores in _scores(values[known])
            ]
    limit = -special.ndtri(FALSE_ALARMS / 2 / max(len(tests), 1))
    return list(dict.fromkeys(name for size, name in sorted(tests, reverse=True) if size > limit))


def _scores(values: Array) -> Iterator[Array]:
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(counts) < 2:
        return
    if values.dtype == object:
        yield from (1.0 * (which == each) for each in np.argsort(-counts)[:_COMMONEST_TEXTS])
        return
    ranks = ((np.cumsum(counts) - counts / 2) / len(values))[which]
    yield ranks
    if len(counts) > 2:
        yield np.abs(ranks - 0.5)


def _deviations(labelled: Array, chances: Array, scores: Array) -> float:
    chances = np.minimum(chances * labelled.sum() / chances.sum(), 1 - 1e-9)
    spread = chances * (1 - chances)
    centred, step = scores - np.average(scores, weights=spread), np.ptp(scores) / 2
    # The half step keeps a rare value, which is far from normal, from raising an alarm by itself.
    excess = abs((labelled - chances) @ centred) - step
    return float(excess / np.sqrt(spread @ centred**2 + step**2)) if step else 0.0
