"""Waves of costly answers, each aimed at the pages that the earlier ones leave least sure.

This is active statistical inference (Zrnic and Candès 2024). The least variance comes from chances
in proportion to a page's weight and to how far its guess may err. Each wave brings the pages'
chances so far up towards those. A page that has an answer is given the chance that it would have
had without one, which its guess allows, as that never sees the page's own answer.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import special

from inference.arrays import Array, is_missing
from inference.learning import Guesses

# Of the chances, the part that ignores the guesses. It bounds the weight of a page that they
# are wrongly sure of.
_EVEN_PART = 0.3
_PRIOR = np.diag([0.05, 3.0])  # precisions, about an intercept of 0 and a slope of 1
_ROUNDS = 50


class Aim(NamedTuple):
    """Each array has a value for each page."""

    doubts: Array  # in proportion to the error that its guess may have
    order: Array  # pages that are near in this are alike


def calibrated(guesses: Guesses, labels: Array) -> Guesses:
    """The guesses, as sure as the labels show that they may be (Platt 1999)."""
    if not guesses.classes:
        return guesses
    known = ~is_missing(labels)
    odds = special.logit(guesses.scores.clip(1e-9, 1 - 1e-9))
    columns = []
    for value, own in zip(guesses.classes, odds.T, strict=True):
        intercept, slope = _logistic(own[known], labels[known] == value)
        columns.append(special.expit(intercept + slope * own))
    return Guesses(guesses.classes, np.column_stack(columns))


def _logistic(scores: Array, flags: Array) -> Array:
    """The intercept and slope of a logistic regression, by Newton's method with short steps."""
    terms, usual = np.column_stack([np.ones(len(scores)), scores]), np.array([0.0, 1.0])
    fit = usual
    for _ in range(_ROUNDS):
        chances = special.expit(terms @ fit)
        curvature = (terms.T * chances * (1 - chances)) @ terms + _PRIOR
        step = np.linalg.solve(curvature, terms.T @ (flags - chances) - _PRIOR @ (fit - usual))
        fit = fit + step / max(2 * np.abs(step).max(), 1)
        if np.abs(step).max() < 1e-6:
            break
    return fit


def aim_of(guesses: Guesses, labels: Array) -> Aim:
    """For a number, the error is taken to rise or fall evenly with the guess."""
    scores = guesses.scores
    if guesses.classes:
        likeliest = scores.argmax(axis=1)
        return Aim(np.sqrt((scores * (1 - scores)).sum(axis=1)), likeliest + scores[:, -1] / 2)
    known, terms = ~np.isnan(labels), np.column_stack([np.ones(len(scores)), scores])
    line = np.linalg.lstsq(terms[known], np.abs(labels - scores[:, 0])[known])[0]
    return Aim((terms @ line).clip(0), scores[:, 0])


def chances_after(waves: Iterable[Array]) -> Array:
    """The chance of being in any of the waves, from that of being in each if in none before.

    >>> chances_after([np.array([0.5, 1.0]), np.array([0.5, 0.0])]).tolist()
    [0.75, 1.0]
    """
    return np.asarray(1 - np.prod([1 - each for each in waves], axis=0))


def next_wave(
    weights: Array,
    so_far: Array,
    is_free: Array,
    count: int,
    aim: Aim | None,
    random: np.random.Generator,
) -> tuple[Array, Array]:
    """Each page's chance in the next wave, and `count` of the free pages, drawn and shuffled.

    They are drawn systematically along the aim's order, so each kind of page gets its share.

    >>> given = np.array([1.0, 1, 2]), np.zeros(3), np.ones(3, bool), 2, None
    >>> next_wave(*given, np.random.default_rng(0))[0].round(6).tolist()
    [0.5, 0.5, 1.0]
    """
    free = random.permutation(np.flatnonzero(is_free))
    if count >= len(free):
        return np.ones(len(weights)), free
    wanted = weights
    if aim and (usual := np.average(aim.doubts, weights=weights)) > 0:
        wanted = weights * (_EVEN_PART + (1 - _EVEN_PART) * aim.doubts / usual)
        free = free[np.argsort(aim.order[free], kind="stable")]
    low, high = -np.log(wanted.sum()), -np.log(wanted.min())
    for _ in range(_ROUNDS):  # bisection, for the log of the factor that gives `count` pages
        middle = (low + high) / 2
        chances = ((np.exp(middle) * wanted - so_far) / (1 - so_far).clip(1e-12)).clip(0, 1)
        low, high = (low, middle) if chances @ is_free > count else (middle, high)
    ends = np.cumsum(chances[free])
    marks = (random.random() + np.arange(count)) * ends[-1] / count
    return chances, random.permutation(np.unique(free[ends.searchsorted(marks)]))
