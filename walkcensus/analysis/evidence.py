"""All that the rest of an analysis knows of the design that made a sample."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

from inference.designs.paper.sample import PaperSample
from inference.designs.walk.fit import Walk, fit
from inference.designs.walk.sample import WalkSample
from inference.sample import Census
from storage.network import Population
from walkcensus.analysis.caution import Caution
from walkcensus.analysis.run import Run
from walkcensus.dataset.dataset import Sampling
from walkcensus.dataset.estimator import Answers, Estimator
from walkcensus.questions.question import Query


class Evidence(Sampling):
    """A design's samples, its checks of them, and its account of how they were made."""

    design: str
    is_a_walk = False  # whether a report has a walk's convergence to show
    follows_one_way = False  # whether degree and edges count links in their own direction

    def __init__(self, run: Run, asked: Query) -> None:
        super().__init__(run)
        self.asked = asked
        self.method = asked.method or run.settings.method

    @cached_property
    def walk(self) -> Walk:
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
    def paper(self) -> PaperSample:
        return PaperSample(self.walk.visits, self.asked.confidence, self.asked.max_size)

    @property
    def skips_links(self) -> bool:
        return False

    @property
    def is_complete(self) -> bool:
        """Whether nothing that the design could reach is left to read."""
        return isinstance(self.sample, Census)

    @property
    def exact(self) -> bool:
        """Whether every member of the population was read, whole."""
        return self.is_complete and not self.sample.units["cut"].any()

    @property
    def stepwise(self) -> WalkSample | PaperSample | None:
        """The sample, if further visits can be added to its means without a pass."""
        return None

    @property
    def population(self) -> Population:
        return self.run.network.population

    def alone(self, estimator: Estimator) -> Mapping[str, Answers]:
        """Where samples were combined, what each says by itself."""
        return {}

    @abstractmethod
    def warnings(self, estimates: Answers) -> Iterable[Caution]: ...

    @abstractmethod
    def diagnostics(self) -> dict[str, Any]: ...

    @abstractmethod
    def effort(self, spent: str) -> list[str]:
        """The clauses that say how large the sample is. `spent` gives pages and requests."""

    @abstractmethod
    def notes(self) -> Iterable[str]: ...

    @abstractmethod
    def methods(self, spent: str) -> list[str]:
        """Sentences for a paper. The first goes on from "On that day, walkcensus"."""
