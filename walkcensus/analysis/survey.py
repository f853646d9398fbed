"""For each question, the sample of the phases in which its properties are known."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from inference.data.arrays import Array
from inference.data.units import LINKS, VISITS, Phases
from inference.distributions import quantile
from inference.intervals import Estimate, rests_on_too_few
from inference.sample import Sample
from inference.variance import Error, Fit
from inference.views import padded
from walkcensus.analysis.caution import MORE
from walkcensus.analysis.columns import Columns

_OF_THE_DESIGN = {
    LINKS: (
        " whose links were read",
        "Resume with a larger budget and --precision-of mean_degree.",
    ),
    VISITS: (" that the walk visited", MORE),
}


@dataclass(frozen=True)
class Basis:
    """A sample, and what to say of a figure that rests on too few of its pages."""

    sample: Sample
    noun: str
    whose: str = ""
    remedy: str = MORE

    def estimate(self, fit: Fit) -> Estimate:
        found = self.sample.estimate(fit)
        if not rests_on_too_few(fit):
            return found
        count = fit.pages or 0
        pages = f"{count:,} {self.noun.removesuffix('s') if count == 1 else self.noun}{self.whose}"
        if fit.effective_pages < count / 2:
            pages += f", of which {fit.effective_pages:.0f} carry nearly all the weight"
        return replace(found, doubt=f"It rests on {'only ' * bool(count)}{pages}. {self.remedy}")


@dataclass(frozen=True)
class Variable:
    """What a question is about. `inside` is 1 in its domain, 0 outside, NaN where unknown."""

    basis: Basis
    values: Array
    inside: Array | None = None
    is_fixed: bool = False  # the domain's own definition leaves it one value

    @property
    def sample(self) -> Sample:
        return self.basis.sample

    @property
    def within(self) -> Array:
        """The values, missing outside the domain."""
        if self.inside is None:
            return self.values
        missing = np.array(None) if self.values.dtype == object else np.nan
        return np.where(self.inside == 1, self.values, missing)

    def mean(self) -> Estimate:
        return self._finished(self.sample.mean(self.within))

    def quantile(self, probability: float) -> Estimate:
        return self._finished(quantile(self.sample, self.within, probability))

    def total(self) -> Estimate:
        fit = self.sample.total(self.values, self.inside)
        return self.basis.estimate(fit) if fit.value else self._finished(fit)

    def _finished(self, fit: Fit) -> Estimate:
        return self.basis.estimate(replace(fit, error=Error()) if self.is_fixed else fit)


class Survey:
    """`sample_in` gives the design's own phases. The columns know any further ones."""

    def __init__(self, columns: Columns, sample_in: Callable[[Phases], Sample]) -> None:
        self.columns = columns
        self._sample_in = sample_in
        self._bases: dict[Phases, Basis] = {}

    def basis(self, *names: str) -> Basis:
        """For values that depend on these properties."""
        return self.basis_in(self.columns.phases_of(*names))

    def basis_in(self, phases: Phases) -> Basis:
        if phases not in self._bases:
            sample = padded(self._sample_in(phases), self.columns.units)
            whose, remedy = next(
                (_OF_THE_DESIGN[p] for p in _OF_THE_DESIGN if p in phases), ("", MORE)
            )
            for name, phase in self.columns.further.items():
                if name in phases:
                    sample, whose, remedy = phase.subsample(sample), f" {phase.whose}", phase.remedy
            self._bases[phases] = Basis(sample, self.columns.run.network.noun, whose, remedy)
        return self._bases[phases]
