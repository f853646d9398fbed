"""The links that unread nodes may hold although no sampled one does: those of large indexes."""

import math

import numpy as np

from inference.designs.layers.explored import Explored

LARGEST_INDEX = 5000  # links, unless a longer list was read


def links_of_unread_indexes(explored: Explored, unseen: float, confidence: float) -> float:
    """An upper limit for them, where `unseen` nodes have no name yet.

    An index need not look like one, and may link to every node. A sample of a share q misses k
    of them with chance (1 − q)^k, so the limit allows the k for which that is 1 − confidence.
    """
    finite = ~explored.endless
    sampled = int((explored.stands_in & finite[explored.read]).sum())
    unread = float((explored.unread & finite).sum() + unseen)
    missed = (
        -math.log(1 - confidence) / math.log1p(sampled / unread) if sampled and unread else unread
    )
    longest = max(min(finite.sum() + unseen, LARGEST_INDEX), np.max(explored.lengths))
    return float(min(missed, unread) * longest)
