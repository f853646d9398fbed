"""Estimates that follow a growing walk from running sums, between two full analyses."""

from collections.abc import Callable, Iterator
from operator import methodcaller

import numpy as np

from inference.data.arrays import Array
from inference.data.nodes import NO_NODE
from inference.data.sample import Sample
from inference.data.tally import NO_GROUP
from inference.estimators.census import CensusEstimator
from inference.estimators.means import CensusMean
from inference.estimators.paper.estimator import PaperEstimator
from inference.estimators.paper.sums import PaperMean, size_estimate, with_visits
from inference.intervals import Estimate
from walkcensus.analysis.findings import Findings

Values = Callable[[Sample], Array]


class RunningEstimates:
    """Goes on from an analysis, with its burn-in and its walkers, as its tally grows.

    `running` names what it keeps up to date: for a walk, mean degree, the mean or share of each
    stored property, and the paper's size on drawn pseudotargets. The rest needs a pass.
    """

    def __init__(self, findings: Findings) -> None:
        self._estimates = dict(findings.estimates)
        self._tally = tally = findings.analysis.run.tally
        self._steps, self._confidence = len(tally), findings.confidence
        self._means: dict[str, tuple[Values, CensusMean | PaperMean]] = {}
        self._posterior = None
        estimator = findings.analysis.evidence.estimator
        if findings.design != "walk" or not isinstance(estimator, CensusEstimator | PaperEstimator):
            return
        sample = estimator.sample
        if (sample["same_as"] != NO_NODE).any():
            return  # a node's next alias changes the weight of its earlier visits
        self._walkers, self._skips_gaps = np.unique(sample.walker), findings.method == "census"
        for name, values, redirect_value in _quantities(findings):
            mean = estimator.running_mean(values(sample), redirect_value)
            # Where the analysis adjusted or withheld an estimate, its word stands.
            if (found := mean.estimate()).value is not None and found == findings[name]:
                self._means[name] = values, mean
        if isinstance(estimator, PaperEstimator) and len(tally.pseudotargets) and len(sample):
            self._posterior = estimator.posterior if estimator.size() == findings["size"] else None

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
        sample = Sample(tally, steps[counted])
        for name, (values, mean) in self._means.items():
            if (numbers := values(sample)).dtype != object:  # a property can turn out to be text
                mean.add(sample, numbers)
                self._estimates[name] = mean.estimate()
        if self._posterior:
            self._posterior = with_visits(self._posterior, sample, tally.pseudotargets)
            self._estimates["size"] = size_estimate(self._posterior, self._confidence)
        return self._estimates


def _quantities(findings: Findings) -> Iterator[tuple[str, Values, float | None]]:
    yield "mean_degree", Sample.full_degree, None
    columns, is_wiki = findings.analysis.columns, findings.network["kind"] == "mediawiki"
    for stored in columns.stored:
        name = f"{stored}_fraction" if stored in columns.flags else f"mean_{stored}"
        if name in findings.estimates and columns[stored].dtype != object:
            of_redirects = 1 if is_wiki and stored == "redirect" else None
            yield name, methodcaller("values_of", stored), of_redirects
