"""From a tally to an estimator: which visits count, and by which method."""

from dataclasses import dataclass, replace

import numpy as np

from inference.data.closure import find_closure
from inference.data.sample import Population, Sample
from inference.data.tally import NO_GROUP, Tally
from inference.estimators.base import Estimator, ExactEstimator
from inference.estimators.census import CensusEstimator
from inference.estimators.paper.estimator import PaperEstimator
from inference.estimators.paper.posterior import DEFAULT_LARGEST_SIZE
from inference.uncertainty.mixing import choose_burn_in


@dataclass(frozen=True)
class Fit:
    estimator: Estimator
    sample: Sample  # the visits that count
    stranded: int  # walkers left out because they began on an island
    burn_in: int  # visits dropped from the beginnings of the walks

    @property
    def complete(self) -> bool:
        return isinstance(self.estimator, ExactEstimator)


def fit(
    tally: Tally,
    method: str = "census",
    *,
    burn_in: float | None = None,
    confidence: float = 0.95,
    largest_size: float = DEFAULT_LARGEST_SIZE,
    may_be_complete: bool = True,
) -> Fit:
    """`burn_in` is a share of each walk if below 1, else its steps; None lets the data decide."""
    closure = find_closure(tally)
    if not may_be_complete:
        closure = replace(closure, complete=None)
    usable = ~closure.stranded[tally.walker.values]
    if method == "census" and closure.complete is None:
        usable &= tally.group.values != NO_GROUP
    whole = Sample(tally, np.flatnonzero(usable))
    if burn_in is None:
        burn_in = choose_burn_in(whole) if method == "census" and closure.complete is None else 0
    sample = whole.select(whole.age > burn_in if burn_in < 1 else whole.round >= burn_in)
    estimator: Estimator
    if method == "paper":
        estimator = PaperEstimator(sample, confidence, largest_size)
    elif closure.complete is not None:
        estimator = ExactEstimator(Population(tally.nodes, closure.complete), confidence)
    else:
        estimator = CensusEstimator(sample, confidence)
    return Fit(estimator, sample, int(closure.stranded.sum()), len(whole) - len(sample))
