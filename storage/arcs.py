"""Where batches of draws lie on a circle of random numbers, such as a wiki's `page_random`.

The crawler chooses by these places and the analysis weights by them, so they are part of the format.
"""

from typing import NamedTuple

TIED_SPAN = 2**31  # nodes that share the number 0 have a circle of their own, at id / TIED_SPAN


class Arc(NamedTuple):
    """Every node from `start` up to `end` was met. An arc that passes 0 ends above 1."""

    start: float
    end: float
    tied: bool = False  # on the circle of the nodes at 0
    repeats: int = 0  # nodes met here that an earlier batch holds, since their number changed
