"""Estimates that follow a growing walk from running sums, between two full analyses."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from operator import methodcaller

import numpy as np

from inference.data.arrays import Array
from inference.data.nodes import NO_NODE
from inference.data.tally import NO_GROUP
from inference.data.units import Visits
from inference.designs.paper.sample import PaperSample
from inference.designs.paper.sums import PaperMean, size_estimate, with_visits
from inference.designs.walk.sample import RunningMean
from inference.intervals import Estimate, interval
from inference.variance import Fit
from walkcensus.analysis.findings import Findings

Values = Callable[[Visits], Array]


class RunningEstimates:
    """Goes on from an analysis, with its burn-in and its walkers, as its tally grows.

    `running` names what it keeps up to date: for a walk, mean degree, the mean or share of each
    stored property, and the paper's size on drawn pseudotargets. The rest needs a pass.
    """

    def __init__(self, findings: Findings) -> None:
        self._estimates = dict(findings.estimates)
        self._tally = tally = findings.analysis.run.tally
        self._steps, self._confidence = len(tally), findings.confidence
        self._means: dict[str, tuple[Values, RunningMean | PaperMean]] = {}
        self._posterior = None
        sample = findings.analysis.evidence.stepwise
        if sample is None or (sample.visits["same_as"] != NO_NODE).any():
            return  # a node's next alias changes the weight of its earlier visits
        visits = sample.visits
        self._walkers, self._skips_gaps = np.unique(visits.walker), findings.method == "census"
        for name, values in _quantities(findings):
            # Where the analysis withheld a limit, its word stands.
            if (found := findings[name]).fit and None not in (found.low, found.high):
                self._means[name] = values, sample.running_mean(values(visits), found.fit)
        if isinstance(sample, PaperSample) and len(tally.pseudotargets) and len(visits):
            is_kept = sample.estimate(sample.size()).high == findings["size"].high
            self._posterior = sample.posterior if is_kept else None

    @property
    def running(self) -> list[str]:
        return [*(["size"] if self._posterior else []), *self._means]

    def refresh(self) -> dict[str, Estimate]:
        """Every estimate of the analysis. The cost follows the visits since the last call."""
        tally = self._tally
        steps, self._steps = np.arange(self._steps, len(tally)), len(tally)
        if not (len(steps) and self.running):
            return self._estimates
        counted = np.isin(tally.walker.values[steps], self._walkers)
        if self._skips_gaps:
            counted &= tally.group.values[steps] != NO_GROUP
        sample = Visits(tally, steps[counted])
        for name, (values, mean) in self._means.items():
            if (numbers := values(sample)).dtype != object:  # a property can turn out to be text
                mean.add(sample, numbers)
                self._renew(name, mean.fit())
        if self._posterior:
            self._posterior = with_visits(self._posterior, sample, tally.pseudotargets)
            self._renew("size", size_estimate(self._posterior, self._confidence))
        return self._estimates

    def _renew(self, name: str, fit: Fit) -> None:
        found = interval(fit, self._confidence)
        self._estimates[name] = replace(found, doubt=self._estimates[name].doubt)


def _quantities(findings: Findings) -> Iterator[tuple[str, Values]]:
    yield "mean_degree", Visits.full_degree
    columns = findings.analysis.columns
    for stored in columns.stored:
        name = f"{stored}_fraction" if stored in columns.flags else f"mean_{stored}"
        if name in findings.estimates and columns[stored].dtype != object:
            yield name, methodcaller("values_of", stored)
