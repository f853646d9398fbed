"""A model's guesses at a trait, as columns to calibrate the labels with."""

from collections.abc import Iterator, Mapping

import numpy as np

from inference.data.arrays import Array, is_missing
from inference.sample import Sample, is_flag
from storage.errors import InputError
from walkcensus.analysis.columns import Columns

MOST_MISSING = 0.02  # of the network
_FEWEST_LABELS = 20
_FEWEST_OF_A_VALUE = 5
_LARGEST_LEVERAGE = 0.6


class Predictions:
    def __init__(self, columns: Columns, crawl: Sample, predicted: Mapping[str, str]) -> None:
        self.guesses: dict[str, Array] = {}
        self.incomplete: dict[str, float] = {}  # trait: the share of the network without a guess
        for trait, text in predicted.items():
            if trait not in columns.own:
                raise InputError(
                    f"--predicted takes TRAIT=COLUMN, and {trait!r} is not among your labels"
                    f" ({', '.join(columns.own) or 'give them with --labels'})."
                )
            if trait in columns.names_in(text):
                raise InputError(f"{trait} cannot predict itself. Name the column of guesses.")
            values = columns.evaluate(text)
            missing = crawl.weighted_mean(is_missing(values)[: len(crawl.units)] * 1.0)
            if missing > MOST_MISSING:
                self.incomplete[trait] = missing
            else:
                self.guesses[trait] = values

    def columns(self, names: frozenset[str], rows: Array, domain: Array) -> Iterator[Array]:
        """A number is one column, and text has one for each value. All are 0 outside `domain`."""
        if domain[rows].sum() < _FEWEST_LABELS:
            return
        for values in (self.guesses[name] for name in sorted(names & self.guesses.keys())):
            if values.dtype == object:
                seen = sorted(set(values[rows]) - {None})
                yield from (domain * (values == each) for each in seen)
            elif is_flag(values):
                yield domain * (values == 1)
            elif spread := np.nanstd(values):
                yield domain * np.nan_to_num(values - np.nanmean(values)) / spread


def is_spread(values: Array) -> bool:
    """Whether a slope on these would rest on more than a few of them.

    >>> is_spread(np.arange(50) % 2), is_spread(np.arange(50) < 2)
    (True, False)
    """
    if is_flag(values * 1.0):
        return bool(min(values.sum(), len(values) - values.sum()) >= _FEWEST_OF_A_VALUE)
    squares = (values - values.mean()) ** 2
    return bool(squares.max() < _LARGEST_LEVERAGE * squares.sum())
