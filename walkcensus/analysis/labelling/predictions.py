"""Guesses at a trait, the user's or our own, as columns to calibrate its labels with."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from inference.data.arrays import Array, is_missing
from inference.data.units import Phases
from inference.sample import is_flag
from storage.errors import InputError
from walkcensus.dataset.dataset import Dataset

_FEWEST_OF_A_VALUE = 5
_LARGEST_LEVERAGE = 0.6


@dataclass(frozen=True)
class Prediction:
    """Each array has a value for each row."""

    source: str  # the user's expression, or what it was learnt from
    scores: list[Array]
    best: Array | None  # the likeliest label, where the guess names one
    phases: Phases
    is_learnt: bool = False


def predicted(dataset: Dataset, trait: str, text: str) -> Prediction:
    """A number is one score, and text has one for each value."""
    if trait in dataset.names_in(text):
        raise InputError(f"{trait} cannot predict itself. Name the column of guesses.")
    values, labels = dataset.evaluate(text), dataset[trait]
    if values.dtype == object:
        scores = [
            (values == each) * 1.0 for each in sorted(set(values[~is_missing(labels)]) - {None})
        ]
        is_label = labels.dtype == object and not set(values).isdisjoint(set(labels) - {None})
    else:
        is_label = is_flag(values) and trait in dataset.flags
        usual = 0 if is_flag(values) else np.nanmean(values)
        scores = [np.nan_to_num(values - usual)]
    phases = dataset.phases_of(*dataset.names_in(text))
    return Prediction(text, scores, values if is_label else None, phases)


def spread(predictors: list[Array], rows: Array) -> Iterator[Array]:
    """Those whose slope would rest on more than a few of the rows.

    >>> len(list(spread([np.arange(50) % 2, np.arange(50) < 2], np.arange(50))))
    1
    """
    for each in predictors:
        values = each[rows] * 1.0
        squares = (values - values.mean()) ** 2
        if is_flag(values):
            if min(values.sum(), len(values) - values.sum()) >= _FEWEST_OF_A_VALUE:
                yield each
        elif squares.max() < _LARGEST_LEVERAGE * squares.sum():
            yield each
