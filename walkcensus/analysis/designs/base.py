"""All that the rest of an analysis knows of the design that made a sample."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

from inference.designs.walk.fit import Fit, fit
from inference.estimators.base import Estimator
from inference.estimators.paper.estimator import PaperEstimator
from inference.intervals import Estimate
from walkcensus.analysis.caution import Caution
from walkcensus.analysis.questions import Questions
from walkcensus.analysis.run import Run

Estimates = Mapping[str, Estimate]


class Evidence(ABC):
    """Its estimator holds the rows, their weights and their replicate groups."""

    design: str

    def __init__(self, run: Run, asked: Questions) -> None:
        self.run = run
        self.asked = asked
        self.method = asked.method or run.settings.method

    @cached_property
    def visits(self) -> Fit:
        """The visits as a walk, for the paper's posterior and return times."""
        return fit(
            self.run.tally,
            self.method,
            burn_in=self.asked.burn_in,
            confidence=self.asked.confidence,
            largest_size=self.asked.max_size,
            may_be_complete=not self.run.is_prefix,
        )

    @cached_property
    def paper(self) -> PaperEstimator:
        return PaperEstimator(self.visits.sample, self.asked.confidence, self.asked.max_size)

    @property
    @abstractmethod
    def estimator(self) -> Estimator: ...

    @property
    @abstractmethod
    def exact(self) -> bool:
        """Whether every member of the population was read, whole."""

    @property
    def population(self) -> str:
        return self.run.network.population

    def finished(self, estimates: Estimates) -> dict[str, Estimate]:
        """The catalogue's estimates, with what only this design can add or must take back."""
        return dict(estimates)

    def alone(self) -> Mapping[str, Estimates]:
        """Where samples were combined, what each says by itself."""
        return {}

    def variances(self, target: str, estimates: Estimates) -> Mapping[str, float]:
        """Where the budget has parts, what each adds to the variance of one estimate."""
        return {}

    @abstractmethod
    def warnings(self, estimates: Estimates) -> Iterable[Caution]: ...

    @abstractmethod
    def diagnostics(self) -> dict[str, Any]: ...

    def headline(self, estimates: Estimates) -> str | None:
        """The first sentence, where the usual one would mislead."""
        return None

    @abstractmethod
    def effort(self, spent: str) -> list[str]:
        """The clauses that say how large the sample is. `spent` gives pages and requests."""

    @abstractmethod
    def notes(self) -> Iterable[str]: ...

    @abstractmethod
    def methods(self, spent: str) -> list[str]:
        """Sentences for a paper. The first goes on from "On that day, walkcensus"."""
