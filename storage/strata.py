"""The kinds of drawn node whose links are read at different rates.

The crawler chooses by them and the analysis weights by them, so they are part of the format.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from storage.observations import DrawBatch

REDIRECT, LARGE, ORDINARY = range(3)
UNLISTED = "unlisted"  # the role of a drawn node that a later listing of all nodes lacks
_LARGE_QUANTILE = 0.9


def is_listed(share: float, draws: list[DrawBatch]) -> bool:
    """Whether these draws, with this share in all, are sure to hold every node."""
    return share >= 1 - 1e-9 and draws[-1].arc is None and draws[-1].share is not None


def with_shares(draws: Sequence[DrawBatch]) -> list[DrawBatch]:
    """The batches that can count the nodes. The others only describe them."""
    return [batch for batch in draws if batch.arc or batch.share is not None]


def large_from(draws: list[DrawBatch]) -> float:
    """The size above which a node is large: a power of two, so that runs mostly agree on it."""
    first = next((batch for batch in draws if len(batch.ids)), draws[0])
    sizes = _numbers(first, "bytes")[_numbers(first, "redirect") != 1]
    return (
        2.0 ** round(math.log2(np.quantile(sizes, _LARGE_QUANTILE) + 1)) if len(sizes) else math.inf
    )


def kinds_of(batch: DrawBatch, large: float) -> NDArray[Any]:
    by_size = np.where(_numbers(batch, "bytes") > large, LARGE, ORDINARY)
    return np.where(_numbers(batch, "redirect") == 1, REDIRECT, by_size)


def _numbers(batch: DrawBatch, name: str) -> NDArray[np.float64]:
    try:
        values = np.array(batch.properties.get(name, 0), float)
    except ValueError:
        values = np.zeros(1)
    return np.broadcast_to(np.nan_to_num(values).clip(0), len(batch.ids))
