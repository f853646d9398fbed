"""From a tally to a sample: which visits count, and by which method."""

from dataclasses import dataclass, replace

import numpy as np

from inference.data.closure import find_closure
from inference.data.tally import NO_GROUP, Tally
from inference.data.units import AllNodes, Visits
from inference.designs.paper.posterior import DEFAULT_LARGEST_SIZE
from inference.designs.paper.sample import PaperSample
from inference.designs.walk.mixing import choose_burn_in
from inference.designs.walk.sample import WalkSample
from inference.sample import Census, Sample


@dataclass(frozen=True)
class Walk:
    sample: Sample
    visits: Visits  # those that count
    stranded: int  # walkers left out because they began on an island
    burn_in: int  # visits dropped from the beginnings of the walks

    @property
    def complete(self) -> bool:
        return isinstance(self.sample, Census)


def fit(
    tally: Tally,
    method: str = "census",
    *,
    burn_in: float | None = None,
    confidence: float = 0.95,
    largest_size: float = DEFAULT_LARGEST_SIZE,
    may_be_complete: bool = True,
) -> Walk:
    """`burn_in` is a share of each walk if below 1, else its steps; None lets the data decide."""
    closure = find_closure(tally)
    if not may_be_complete:
        closure = replace(closure, complete=None)
    usable = ~closure.stranded[tally.walker.values]
    if method == "census" and closure.complete is None:
        usable &= tally.group.values != NO_GROUP
    whole = Visits(tally, np.flatnonzero(usable))
    if burn_in is None:
        burn_in = choose_burn_in(whole) if method == "census" and closure.complete is None else 0
    visits = whole.select(whole.age > burn_in if burn_in < 1 else whole.round >= burn_in)
    sample: Sample
    if method == "paper":
        sample = PaperSample(visits, confidence, largest_size)
    elif closure.complete is not None:
        sample = Census(AllNodes(tally.nodes, closure.complete), confidence)
    else:
        sample = WalkSample(visits, confidence)
    return Walk(sample, visits, int(closure.stranded.sum()), len(whole) - len(visits))
