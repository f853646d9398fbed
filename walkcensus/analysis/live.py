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
from walkcensus.analysis.analyse import Analysis
from walkcensus.findings import Findings
from walkcensus.questions.question import MEAN_DEGREE

Values = Callable[[Visits], Array]


class RunningEstimates:
    """Goes on from an analysis, with its burn-in and its walkers, as its tally grows.

    `running` names what it keeps up to date: for a walk, mean degree, the mean or share of each
    stored property, and the paper's size on drawn pseudotargets. The rest needs a pass.
    """

    def __init__(self, analysis: Analysis, findings: Findings) -> None:
        self._estimates = dict(findings.estimates)
        self._tally = tally = analysis.run.tally
        self._steps, self._confidence = len(tally), findings.confidence
        self._means: dict[str, tuple[Values, RunningMean | PaperMean]] = {}
        self._posterior = None
        sample = analysis.evidence.stepwise
        if sample is None or (sample.visits["same_as"] != NO_NODE).any():
            return  # a node's next alias changes the weight of its earlier visits
        visits = sample.visits
        self._walkers, self._skips_gaps = np.unique(visits.walker), findings.method == "census"
        for name, values in _quantities(analysis):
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


def _quantities(analysis: Analysis) -> Iterator[tuple[str, Values]]:
    yield MEAN_DEGREE.key, Visits.full_degree
    for name, question in analysis.estimator.of_properties.items():
        if name in analysis.dataset.stored and not question.subject.unless:
            yield question.key, methodcaller("values_of", name)
