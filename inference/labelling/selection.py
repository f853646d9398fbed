"""Whether nodes that someone else chose look like a random subsample, and of which kind."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import special

from inference.data.arrays import Array, is_missing
from inference.labelling.drawing import chances_for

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
