"""For each question, the sample of the phases in which its properties are known."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from inference.data.arrays import Array
from inference.data.units import LINKS, VISITS, Phases
from inference.distributions import quantile
from inference.intervals import Estimate, rests_on_too_few
from inference.lost import Lost, allowing, matters
from inference.sample import Sample
from inference.variance import Error, Fit, Range, Sides
from inference.views import padded
from walkcensus.analysis.caution import MORE
from walkcensus.analysis.columns import Columns
from walkcensus.wording import number

_UNREAD, _CUT = "could not be read", "have links that only a run with --full-hubs reads"
NO_OTHERS = "There are no others."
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

    def estimate(self, fit: Fit, shift: Sides = (0.0, 0.0), gap: str = _UNREAD) -> Estimate:
        """`shift` is how far it might move, were it not for what `gap` says of some pages."""
        found = self.sample.estimate(fit)
        if any(shift):
            doubt = (
                f"Some {self.noun} {gap}, and might move it by up to"
                f" {number(max(shift), 2)}. Its interval allows for that."
            )
            widened = self.sample.estimate(allowing(fit, shift))
            found = replace(widened, doubt=doubt if matters(shift, found) else None)
        if not rests_on_too_few(fit):
            return found
        count = fit.pages or 0
        pages = f"{count:,} {self.noun.removesuffix('s') if count == 1 else self.noun}{self.whose}"
        if fit.effective_pages < count / 2:
            pages += f", of which {fit.effective_pages:.0f} carry nearly all the weight"
        only = "only " if count else ""
        return replace(found, doubt=f"It rests on {only}{pages}. {self.remedy}".rstrip())


@dataclass(frozen=True)
class Variable:
    """What a question is about. `inside` is 1 in its domain, 0 outside, NaN where unknown."""

    basis: Basis
    values: Array
    inside: Array | None = None
    is_fixed: bool = False  # the domain's own definition leaves it one value
    lost: Lost | None = None
    possible: Range | None = None  # of a value inside the domain

    @cached_property
    def range(self) -> Range:
        """What is declared, or else what the values of all pages suggest, inside or not."""
        return self.possible or Range.like(self.values)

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

    @property
    def domain(self) -> Array:
        """Like `inside`, and 0 outside its sample's population too."""
        return np.where(self.sample.weights != 0, 1.0 if self.inside is None else self.inside, 0)

    def mean(self) -> Estimate:
        return Figure(self, mean_of).estimate()

    def quantile(self, probability: float) -> Estimate:
        return Figure(self, partial(quantile_of, probability)).estimate()

    def total(self) -> Estimate:
        return Figure(self, total_of).estimate()


def mean_of(variable: Variable) -> Fit:
    return variable.sample.mean(variable.within, variable.range)


def total_of(variable: Variable) -> Fit:
    return variable.sample.total(variable.values, variable.inside, variable.range)


def quantile_of(probability: float, variable: Variable) -> Fit:
    return quantile(variable.sample, variable.within, probability, variable.range)


@dataclass(frozen=True)
class Figure:
    """A statistic of a variable. `rests_on` flags its rows, where those are not all it uses."""

    variable: Variable
    statistic: Callable[[Variable], Fit]
    rests_on: Array | None = None
    uncut: Array | None = None  # the variable's values, if no hub's list had been cut short

    def estimate(self) -> Estimate:
        variable, fit = self.variable, self.statistic(self.variable)
        if self.rests_on is not None:
            fit = variable.sample.resting_on(fit, self.rests_on)
        if variable.is_fixed and not (self.statistic is total_of and fit.value):
            return variable.basis.estimate(replace(fit, error=Error()))
        if self.uncut is None:
            return variable.basis.estimate(fit, self.shift)
        moved = np.nan_to_num(
            self.statistic(replace(variable, values=self.uncut)).value - fit.value
        )
        shift = self.shift[0] + max(-moved, 0), self.shift[1] + max(moved, 0)
        return variable.basis.estimate(fit, shift, _CUT if moved else _UNREAD)

    @cached_property
    def shift(self) -> Sides:
        variable = self.variable
        if variable.lost is None:
            return 0.0, 0.0
        return variable.lost.shifts(
            lambda values, inside: self.statistic(replace(variable, values=values, inside=inside)),
            variable.values,
            variable.domain,
        )


class Survey:
    """`sample_in` gives the design's own phases. The columns know any further ones."""

    def __init__(self, columns: Columns, sample_in: Callable[[Phases], Sample]) -> None:
        self.columns = columns
        self._sample_in = sample_in
        self._bases: dict[Phases, Basis] = {}

    def basis(self, *names: str) -> Basis:
        """For values that depend on these properties."""
        return self.basis_in(self.columns.phases_of(*names))

    def remedy(self, basis: Basis, names: Collection[str], inside: Array | None) -> str:
        """The basis's own remedy, unless it could bring no further page of the domain."""
        columns, everyone = self.columns, self.basis().sample
        found = (everyone.weights != 0) & (True if inside is None else inside != 0)
        eligible = found
        for phase in columns.phases_of(*names) & columns.further.keys():
            if (own := columns.further[phase].eligible) is not None:
                eligible = eligible & own
        if everyone.has_every_page and basis.sample.weights[eligible].all():
            # Further links may yet show that some of them lie outside the population.
            return basis.remedy if everyone.outside_chances[eligible].any() else NO_OTHERS
        return "" if found.any() and not eligible.any() else basis.remedy

    def lost(self, *names: str) -> Lost | None:
        columns, phases = self.columns, self.columns.phases_of(*names)
        rows = columns.lost_in(phases)
        if not rows.any() or not (rows := rows & (self.basis_in(phases).sample.weights != 0)).any():
            return None
        sizes = columns.units.values_of("bytes")
        return Lost(rows, np.full(len(rows), np.nan) if sizes.dtype == object else sizes)

    def basis_in(self, phases: Phases) -> Basis:
        if phases not in self._bases:
            sample = padded(self._sample_in(phases), self.columns.units)
            whose, remedy = next(
                (_OF_THE_DESIGN[p] for p in _OF_THE_DESIGN if p in phases), ("", MORE)
            )
            for name, phase in self.columns.further.items():
                if name in phases:
                    sample, whose, remedy = phase.subsample(sample), f" {phase.whose}", phase.remedy
            run = self.columns.run
            remedy = remedy if run.remedy == MORE else run.remedy
            self._bases[phases] = Basis(sample, run.network.noun, whose, remedy)
        return self._bases[phases]
