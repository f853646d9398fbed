"""Where batches of draws lie on a circle of random numbers, such as a wiki's `page_random`.

The crawler chooses by them and the analysis weights by them, so they are part of the format.
"""

from collections.abc import Sequence
from typing import NamedTuple

TIED_SPAN = 2**31  # nodes that share the number 0 have a circle of their own, at id / TIED_SPAN


class Arc(NamedTuple):
    """Every node from `start` up to `end` was met. An arc that passes 0 ends above 1."""

    start: float
    end: float
    tied: bool = False  # on the circle of the nodes at 0
    repeats: int = 0  # nodes met here that an earlier batch holds, since their number changed


def placed(arcs: Sequence[Arc | None], shares: Sequence[float | None]) -> list[Arc]:
    """Batches that have only a share were drawn end to end, up to the first that has an arc.

    >>> [arc[:2] for arc in placed([None, None, Arc(0.5, 0.6)], [0.125, 0.25, 0.1])]
    [(0.125, 0.25), (0.25, 0.5), (0.5, 0.6)]
    """
    unplaced = sum(share or 0 for arc, share in zip(arcs, shares, strict=True) if not arc)
    start = next((arc.start - unplaced for arc in arcs if arc), 0.0)
    found = []
    for arc, share in zip(arcs, shares, strict=True):
        found.append(arc or Arc(start % 1, start % 1 + (share or 0)))
        start += 0 if arc else share or 0
    return found
