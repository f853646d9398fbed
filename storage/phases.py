"""The further phases, text and history, and the strata in which each chooses among the draws.

The crawler chooses by them and the analysis weights by them, so they are part of the format.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from storage.observations import DrawBatch

OUTSIDE = -1  # the stratum of a page that the phase never reads
REDIRECT, SHORT, LONG = range(3)  # a history stratum is one of these, times AGES, plus an age
AGES = 5
_LEAST_POWER, _MOST_POWER = 8, 17
_LONG_QUANTILE = 0.8

Integers = NDArray[np.int64]


def text_strata(sizes: ArrayLike, redirects: ArrayLike) -> Integers:
    """Articles by the power of two below their bytes.

    >>> text_strata([20, 20, 1024, 2047, 10**6], [True, False, False, False, False]).tolist()
    [-1, 8, 10, 10, 17]
    """
    powers = np.log2(_numbers(sizes).clip(2**_LEAST_POWER, 2**_MOST_POWER)).astype(np.int64)
    return np.where(_numbers(redirects) == 1, OUTSIDE, powers)


def history_strata(
    ids: ArrayLike, sizes: ArrayLike, redirects: ArrayLike, draws: Sequence[DrawBatch]
) -> Integers:
    """By kind, and by id, which stands in for age. The first of a run's `draws` set the lines.

    Redirects are among them, since some were once articles.
    """
    first = next(batch for batch in draws if len(batch.ids))
    articles = _numbers(first.properties["bytes"])[_numbers(first.properties["redirect"]) != 1]
    long = np.quantile(articles, _LONG_QUANTILE) if len(articles) else np.inf
    kinds = np.where(_numbers(sizes) > long, LONG, SHORT)
    kinds[_numbers(redirects) == 1] = REDIRECT
    ages = np.quantile(first.ids, np.arange(1, AGES) / AGES).searchsorted(np.asarray(ids))
    return np.asarray(kinds * AGES + ages, np.int64)


def _numbers(values: ArrayLike) -> NDArray[np.float64]:
    return np.asarray(np.nan_to_num(np.array(values, float)))
