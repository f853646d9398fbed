"""Questions put to a dataset. Every estimate of a result is made here, once."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from inference.allowances import Lost
from inference.arrays import Array, is_missing
from inference.distributions import Bin, choose_bins
from inference.intervals import FLAG, Error, Estimate, Fit, Range, Sides
from inference.sample import Sample, is_flag
from inference.subsample import Domain, Weighted
from inference.units import Phases
from inference.walk.sample import uncut_degrees
from storage.errors import InputError
from storage.network import TEXT, Unit
from walkcensus.cautions import Verdict
from walkcensus.dataset.dataset import NO_OTHERS, UNREAD, Basis, Dataset
from walkcensus.dataset.expressions import is_a_condition, ranges
from walkcensus.findings import Share
from walkcensus.questions import (
    CITED_LINKS,
    DEGREE,
    EDGES,
    EPIDEMIC_THRESHOLD,
    FRACTION,
    MEAN,
    MEAN_DEGREE,
    MEAN_DEGREE_OF_A_PART,
    MEAN_OF_A_CONDITION,
    MEAN_SQUARE_DEGREE,
    MEMBERSHIP,
    RATIO,
    SHARE,
    SHARE_OF_LINKS,
    SIZE,
    SIZE_OF_A_PART,
    TOTAL,
    Derived,
    Query,
    Question,
    Statistic,
    Values,
    degree_exponent,
    epidemic_threshold,
)

CUT_HUBS = "hubs cut short"
_YES_OR_NO = {"0": "no", "1": "yes"}
_CUT = "have links that only a run with --full-hubs reads"

Answers = Mapping[Question, Estimate]


@dataclass(frozen=True, eq=False)
class Subset:
    """A part of the population: a subpopulation, or a group."""

    inside: Array  # 1, 0, or NaN where it cannot be told
    names: frozenset[str]  # the properties that decide it
    fixed: frozenset[str] = frozenset()  # those of them that can have only one value inside
    ranges: Mapping[str, Range] = field(default_factory=dict)  # to which it keeps properties
    within: "Subset | None" = None  # what its share is of, unless that is everything

    @property
    def is_empty(self) -> bool:
        """Whether its conditions contradict each other."""
        return any(each.least > each.most for each in self.ranges.values())


@dataclass(frozen=True)
class Variable:
    """Values in a domain, with the sample that they are known in."""

    basis: Basis
    values: Array
    inside: Array | None = None  # 1 in the domain, 0 outside it, NaN where that is unknown
    is_fixed: bool = False  # the domain's own definition leaves it one value
    lost: Lost | None = None  # the sampled pages whose values could not be read
    rests_on: Array | None = None  # flags the rows to count, where those are not all that it uses
    uncut: Array | None = None  # its values, if no hub's list had been cut short
    possible: Range | None = None  # the values that a page in the domain could have
    per: "Variable | None" = None  # for a ratio, its divisor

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
        return Values(self.sample, self.values, self.inside).within

    @property
    def domain(self) -> Array:
        """Like `inside`, and 0 outside its sample's population too."""
        return np.where(self.sample.weights != 0, 1.0 if self.inside is None else self.inside, 0)

    def estimate(self, statistic: Statistic = MEAN) -> Estimate:
        """The statistic, with an interval that allows for lost pages and cut hubs."""
        per = self.per.values if self.per else None
        fit = statistic.of(Values(self.sample, self.values, self.inside, self.range, per))
        if isinstance(fit, Estimate):
            return fit
        if self.rests_on is not None:
            fit = self.sample.resting_on(fit, self.rests_on)
        if self.is_fixed and not (statistic.is_total and fit.value):
            return self.basis.estimate(replace(fit, error=Error()))
        down, up = self.shift(statistic)
        moved = 0.0
        if self.uncut is not None:
            per = self.per.uncut if self.per else None
            uncut = self._fit(statistic, per, self.uncut, self.inside)
            moved = np.nan_to_num(uncut.value - fit.value)
        shift = down + max(-moved, 0), up + max(moved, 0)
        return self.basis.estimate(fit, shift, _CUT if moved else UNREAD)

    def shift(self, statistic: Statistic) -> Sides:
        """How far down and up the lost pages might move the statistic."""
        if self.lost is None:
            return 0.0, 0.0
        shifts = [
            self.lost.shifts(partial(self._fit, statistic, per), self.values, self.domain)
            for per in (self.lost.filled(self.per.values) if self.per else [None])
        ]
        return max(down for down, _ in shifts), max(up for _, up in shifts)

    def _fit(
        self, statistic: Statistic, per: Array | None, values: Array, inside: Array | None
    ) -> Fit:
        possible = self.possible or Range.like(values)
        found = statistic.of(Values(self.sample, values, inside, possible, per))
        return Fit() if isinstance(found, Estimate) else found


class Estimator:
    """`judge` gives the run's verdict, which decides what limits a figure may have."""

    def __init__(
        self,
        dataset: Dataset,
        query: Query,
        judge: Callable[["Estimator"], Verdict] = lambda _: Verdict(),
    ) -> None:
        self.dataset, self.query = dataset, query
        self._judge = judge
        self._units, self._network = dataset.units, dataset.run.network
        self._hubs_were_cut = bool(self._units.nodes["cut"].any())
        self._sampled: dict[Question, Estimate] = {}

    @cached_property
    def verdict(self) -> Verdict:
        return self._judge(self)

    # The questions.

    @cached_property
    def of_the_whole(self) -> list[Question]:
        """The standard questions, and then the user's."""
        dataset, questions = self.dataset, [SIZE]
        if dataset.has_links:
            questions.append(MEAN_DEGREE)
        if not self.query.date:  # a fact that was asked for keeps its key, even if it is unknown
            facts = (name for name, is_flag in self._network.facts.items() if is_flag)
            questions += [Question(FRACTION, dataset.property_of(name)) for name in facts]
        questions += [*self.of_properties.values(), *self._standard, *dataset.answers]
        offered = dataset.sampling.offered([*questions, *self._of_the_weight, *self.asked])
        if self.query.weight_by:  # what only the design can tell holds for no weights but its own
            offered = [MEAN_DEGREE_OF_A_PART if each == MEAN_DEGREE else each for each in offered]
            offered = [q for q in offered if q in dataset.answers or not _is_the_designs(q)]
        return _distinct(offered)

    @cached_property
    def of_a_part(self) -> list[Question]:
        of_links = [MEAN_DEGREE_OF_A_PART] if self.dataset.has_links else []
        sizes = [SIZE_OF_A_PART, SHARE, *self._of_the_weight]
        others = [*self.of_properties.values(), *self.dataset.answers]
        return _distinct([*sizes, *of_links, *others, *self.asked])

    @cached_property
    def of_properties(self) -> dict[str, Question]:
        """The mean of each numeric property and the share with each flag, by its name."""
        dataset, found = self.dataset, {}
        names = (*dataset.stored, *dataset.measured, *dataset.own)
        for name in filter(dataset.has_mean, (n for n in names if n != self._weight_added)):
            statistic = FRACTION if name in dataset.flags else MEAN
            found[name] = self._named_apart(Question(statistic, dataset.property_of(name)))
        return found

    @cached_property
    def asked(self) -> list[Question]:
        """The questions of --ratio, --mean, --total and --quantiles."""
        return [*self.ratios, *(self.question(*each) for each in self.query.statistics)]

    @cached_property
    def ratios(self) -> list[Question]:
        """The questions of --ratio and --domain."""
        dataset = self.dataset
        found = [
            Question(RATIO, dataset.property_of(text), f"{name}_{RATIO.name}", per=per)
            for name, (text, per) in self.query.ratios.items()
        ]
        for links in (dataset.property_of(n) for n in self.query.domain if n in dataset.names):
            key, label = f"{links.name}_{SHARE_OF_LINKS.name}", f"Share of {links.definition}"
            found.append(Question(SHARE_OF_LINKS, links, key, label, per=CITED_LINKS.name))
        return found

    def question(self, statistic: Statistic, text: str) -> Question:
        """The question that an option asks of an expression."""
        dataset, subject = self.dataset, self.dataset.property_of(text)
        is_condition = text in dataset.flags or (
            not subject.label and is_flag(dataset.numbers(text))
        )
        label = ""
        if statistic == MEAN and text not in dataset.names:  # a / b is easily taken for a ratio
            label = f"Mean over {dataset.nouns_for(text)} of {text}"
            label = f"Share of {dataset.in_words(text)}" if is_condition else label
            label = label.replace("{", "{{").replace("}", "}}")
        if statistic == MEAN and is_condition:
            statistic = MEAN_OF_A_CONDITION
        return self._named_apart(Question(statistic, subject, own_label=label))

    # Their estimates.

    def table(self, subset: Subset | None = None) -> dict[str, Estimate]:
        """Every estimate for a part of the population, or for all of it, by key."""
        questions = self.of_a_part if subset else self.of_the_whole
        return {each.key: self.estimate(each, subset) for each in questions}

    def estimate(self, question: Question, subset: Subset | None = None) -> Estimate:
        if subset:
            return self.verdict.supported(self._estimated(question, subset))
        return self.verdict.supported(self.sampled(question), question)

    def sampled(self, question: Question) -> Estimate:
        """What the sample alone says of the whole. The checks behind the verdict go by this."""
        if question not in self._sampled:
            usual = partial(self._estimated, question, None)
            is_weighted = self.query.weight_by and not question.statistic.is_total
            found = usual() if is_weighted else self.dataset.sampling.answer(question, usual)
            self._sampled[question] = found
        return self._sampled[question]

    def mean(self, variable: Variable) -> Estimate:
        return self.verdict.supported(variable.estimate())

    def distribution(self, text: str, subset: Subset | None = None, **binning: Any) -> list[Share]:
        return self.shares(text, self.bins(text, [self.to_bin(text, subset)], **binning), subset)

    def bins(self, text: str, variables: Sequence[Variable], **binning: Any) -> list[Bin]:
        """The same bins for an expression in each of several runs, named for a reader."""
        bins = bins_for(
            variables, **{"scale": self.query.scale, "count": self.query.bins} | binning
        )
        if text in self.dataset.flags or is_a_condition(text):
            return [replace(each, word=_YES_OR_NO.get(each.label, "")) for each in bins]
        if self.dataset.property_of(text).is_quantity:
            return bins
        return [replace(each, label=each.label.replace(",", "")) for each in bins]  # as years are

    def shares(self, text: str, bins: Sequence[Bin], subset: Subset | None = None) -> list[Share]:
        """The share of each bin, and of the hubs whose degree is not known."""
        found = self.variable(text, subset)
        values = found.within
        cut = self._units["cut"] & ~is_missing(values) & self._is_degree(text)
        flags = {each: np.where(cut, 0.0, each.holds(values)) for each in bins}
        if cut.any():
            flags[Bin(CUT_HUBS)] = np.where(np.isnan(values), np.nan, cut)
        return [
            Share(each, self.mean(replace(found, values=holds, possible=FLAG)))
            for each, holds in flags.items()
        ]

    # Domains.

    @cached_property
    def subpopulation(self) -> Subset | None:
        where, title, dataset = self.query.where, self.query.title, self.dataset
        inside = dataset.selection(where, title)
        if inside is None:
            return None
        names = dataset.names_in(where)
        fixed = frozenset(name for name in names if self._is_fixed(name, where or "", inside))
        return Subset(
            inside, names | dataset.names_in(title and "title"), fixed, ranges(where or "")
        )

    def group(self, values: Mapping[str, Bin], within: Subset | None) -> Subset:
        """The pages for which each expression lies in its bin."""
        found = within or Subset(np.ones(len(self._units)), frozenset())
        inside, names, fixed, kept = found.inside, found.names, found.fixed, dict(found.ranges)
        for text, each in values.items():
            own = self.dataset.names_in(text)
            inside, names = inside * each.holds(self.dataset.evaluate(text)), names | own
            fixed |= own if each.end is None and text in own else set()
            kept[text] = each.range & kept.get(text, Range())
        return Subset(np.where(found.inside == 0, 0, inside), names, fixed, kept, within)

    # Variables.

    def variable(self, text: str, subset: Subset | None = None) -> Variable:
        return self._of_expression(text, self.dataset.evaluate(text), subset)

    def of(self, values: Array, names: Collection[str], subset: Subset | None = None) -> Variable:
        """The variable with these values, which were computed from these properties."""
        found = self._of(values, names, subset)
        if subset or not (skipped := sorted(self.dataset.skipped.keys() & {*names})):
            return found
        remedy = f"{skipped[0]} was called only for those where {self.query.part_label}."
        nothing = Domain(found.sample, np.zeros(len(values)))
        return Variable(Basis(nothing, found.basis.noun, remedy=remedy), values)

    def _of(self, values: Array, names: Collection[str], subset: Subset | None = None) -> Variable:
        dataset, inside, is_fixed = self.dataset, None, False
        if subset:
            further = dataset.further.keys() & dataset.phases_of(*subset.names)
            excluded = {dataset.further[phase].unless for phase in further}
            is_fixed = bool(names) and (subset.fixed >= {*names} or excluded >= {*names})
            inside, names = subset.inside, subset.names.union(names)
        phases = dataset.phases_of(*names)
        basis = self._basis(frozenset(names), phases, values, inside)
        remedy = NO_OTHERS if subset and subset.is_empty else dataset.remedy(basis, phases, inside)
        basis = self._weighted(replace(basis, remedy=remedy), names, phases, values, inside)
        return Variable(basis, values, inside, is_fixed, dataset.lost_from(phases))

    @cached_property
    def amounts(self) -> Array | None:
        """What each row's page is weighted by, unless that is nothing or the design's own."""
        text = self.query.weight_by
        if not text or text == self.dataset.sampling.weighted_by:
            return None
        amounts = self.dataset.numbers(text)
        if (wrong := amounts[(amounts < 0) | np.isinf(amounts)]).size:
            raise InputError(
                f"--weight-by {text} is {wrong[0]:g} for a page. Give a weight of 0 or more."
            )
        return amounts

    def variable_of(self, question: Question, subset: Subset | None) -> Variable:
        """What a question's statistic is taken of."""
        weighted_by = self.dataset.sampling.weighted_by
        if question.statistic == TOTAL and weighted_by and question.subject.name == weighted_by:
            found = self.of(np.ones(len(self._units)), [weighted_by], subset)
            return replace(found, basis=found.basis.as_drawn or found.basis, possible=Range(0))
        found = self._variable_of(question, subset)
        for_totals = question.statistic.is_total and found.basis.for_totals
        return replace(found, basis=for_totals) if for_totals else found

    def _variable_of(self, question: Question, subset: Subset | None) -> Variable:
        subject, per, dataset = question.subject, question.per, self.dataset
        if subset and subject == MEMBERSHIP:
            whole = None if question.statistic.is_total else subset.within
            member = self._of(subset.inside, subset.names, whole)
            is_fixed = subset.is_empty or member.is_fixed
            return replace(member, rests_on=subset.inside == 1, is_fixed=is_fixed)
        if isinstance(subject, Derived):
            found = self._derived(subject)
        else:
            names, values = dataset.names_in(subject.name, per), dataset.numbers(subject.name)
            if per:
                divisors = dataset.numbers(per)
                found = self.of(np.where(np.isnan(divisors), np.nan, values), names, subset)
                found = replace(found, per=Variable(found.basis, divisors))
            else:
                found = self._of_expression(subject.name, values, subset)
            # Where links are a phase, its sample allows for what the hubs lack.
            if any(map(self._is_degree, names)) and self._lacks_links_of_hubs:
                degrees = uncut_degrees(self._units, dataset.basis().sample.weights, self._ends)
                uncut = partial(dataset.evaluate, instead={"degree": degrees})
                divisor = found.per and replace(found.per, uncut=uncut(per))
                found = replace(found, uncut=uncut(subject.name), per=divisor)
        is_implied = subject.phase == TEXT and subject.unless == dataset.profile.minor_flag
        if not subject.unless or is_implied:  # that phase holds no other pages
            return found
        applies = 1 - self._units.values_of(subject.unless)
        inside = applies if found.inside is None else np.where(applies == 0, 0, found.inside)
        return replace(found, inside=inside)

    def to_bin(self, text: str, subset: Subset | None = None) -> Variable:
        """The variable to choose bins by. A cut hub's degree is only a floor, so it has none."""
        found = self.variable(text, subset)
        if not (self._is_degree(text) and self._hubs_were_cut):
            return found
        return replace(found, values=np.where(self._units["cut"], np.nan, found.values))

    def categories(self, subset: Subset | None) -> dict[str, Variable]:
        """The user's own text, which gets a distribution unasked wherever it is known."""
        dataset = self.dataset
        idle = dataset.remarks | dataset.names_in(*self.query.predicted.values())
        if judged := self.query.judged:  # the answer is about that judge alone
            idle |= {each.column for name, each in dataset.verdicts.items() if name != judged}
        texts = [n for n, values in dataset.own.items() if values.dtype == object and n not in idle]
        found = {text: self.variable(text, subset) for text in texts}
        return {text: each for text, each in found.items() if each.sample.weights.any()}

    @property
    def largest_whole_degree(self) -> float:
        """The degree above which lists were cut short."""
        return (self._network.hub_limit if self._hubs_were_cut else None) or math.inf

    @cached_property
    def _standard(self) -> list[Question]:
        profile = self.dataset.profile
        questions = profile.questions(self._units)
        if self._network.mutual:
            questions += profile.questions_of_mutual_links()
        elif self.dataset.has_links:
            questions.append(EDGES)
        if self.query.extended:
            questions += [
                MEAN_SQUARE_DEGREE,
                epidemic_threshold(self.query.packets),
                degree_exponent(self.largest_whole_degree),
            ]
        return questions

    def _named_apart(self, question: Question) -> Question:
        """The question, under `own_…` if the user's name for it gives a standard figure's key."""
        name, dataset = question.subject.name, self.dataset
        taken = {MEAN_DEGREE.key, *(each.key for each in self._standard)}
        if question.key in taken and (name in dataset.own or name in self.query.of_text):
            return replace(question, own_key=f"own_{question.key}")
        return question

    def _estimated(self, question: Question, subset: Subset | None) -> Estimate:
        subject, dataset = question.subject, self.dataset
        if question in dataset.answers:
            return dataset.answers[question](subset.inside if subset else None, self.weigh)
        is_unknown_fact = subject.name in self._network.facts and (
            subject.name not in dataset.names or not dataset.has_mean(subject.name)
        )
        if question.statistic.is_mean and (subject.name in dataset.unknown or is_unknown_fact):
            return Estimate()
        found = self.variable_of(question, subset).estimate(question.statistic)
        return without_the_hubs(question, found) if self._hubs_were_cut else found

    def _of_expression(self, text: str, values: Array, subset: Subset | None) -> Variable:
        found = self.of(values, self.dataset.names_in(text), subset)
        if values.dtype == object:
            return found
        kept = subset.ranges.get(text, Range()) if subset else Range()
        return replace(found, possible=self.dataset.possible(text, values) & kept)

    def _derived(self, subject: Derived) -> Variable:
        dataset, units = self.dataset, self._units
        phases = frozenset[str]().union(*map(units.phases_of, subject.uses))
        values = subject.values(units) if subject.values else self._ends
        lost = dataset.lost_from(phases) if subject.uses else None
        basis = dataset.basis_in(phases)
        if subject.uses:
            basis = replace(basis, remedy=dataset.remedy(basis, phases, None))
        basis = self._weighted(basis, (), phases, values, None)
        return Variable(basis, values, lost=lost, possible=subject.possible)

    def _basis(
        self, names: frozenset[str], phases: Phases, values: Array, inside: Array | None
    ) -> Basis:
        labels = self.dataset.labels
        of_labels = labels and labels.basis_for(names, values, inside) if names else None
        return of_labels or self.dataset.basis_in(phases)

    def _weighted(
        self,
        basis: Basis,
        names: Collection[str],
        phases: Phases,
        values: Array,
        inside: Array | None,
    ) -> Basis:
        """The design's basis for these values, weighted as the query asks."""
        dataset, amounts, of_pages = self.dataset, self.amounts, self.dataset.sampling.of_pages
        plain = replace(basis, sample=of_pages(basis.sample), as_drawn=basis)
        if not self.query.weight_by:
            return plain
        if amounts is not None:
            own, is_unknown = dataset.names_in(self.query.weight_by), np.isnan(amounts)
            if is_unknown.any():  # a later phase tells them, or labels do
                known = np.where(is_unknown | is_missing(values), np.nan, 0)
                basis = self._basis(
                    own.union(names), phases | dataset.phases_of(*own), known, inside
                )
            basis = replace(basis, sample=Weighted(of_pages(basis.sample), np.nan_to_num(amounts)))
        return replace(basis, for_totals=plain, as_drawn=plain.as_drawn)

    def weigh(self, phases: Phases) -> Sample:
        """The sample of these phases, weighted as the query asks."""
        values = np.zeros(len(self._units))
        return self._weighted(self.dataset.basis_in(phases), (), phases, values, None).sample

    @property
    def _weight_added(self) -> str:
        """The column that is there to weight by, and whose own mean nobody wants."""
        weight = self.query.weight_by
        return (
            weight if weight and weight in self.dataset.own else self.dataset.sampling.weighted_by
        )

    @property
    def _of_the_weight(self) -> list[Question]:
        name = self._weight_added
        return (
            [Question(TOTAL, self.dataset.property_of(name), own_unit=Unit.COUNT)] if name else []
        )

    @cached_property
    def _ends(self) -> Array:
        ends = self.dataset.sampling.edge_ends
        return np.pad(ends, (0, len(self._units) - len(ends)))

    @property
    def _lacks_links_of_hubs(self) -> bool:
        return self._hubs_were_cut and not self._units.phases_of("degree")

    def _is_degree(self, text: str) -> bool:
        return self.dataset.property_of(text) == DEGREE

    def _is_fixed(self, name: str, where: str, inside: Array) -> bool:
        """Whether no page would meet the condition with another value than all of them have."""
        values = self.dataset[name][inside == 1]
        if values.dtype == object or not len(values) or (values != values[0]).any():
            return False
        others = [1 - values[0]] if name in self.dataset.flags else [values[0] - 1, values[0] + 1]
        return not any(np.nan_to_num(self.dataset.evaluate(where, {name: x})).any() for x in others)


def _is_the_designs(question: Question) -> bool:
    """Whether it is a mean or a share that no column holds."""
    subject = question.subject
    return isinstance(subject, Derived) and not (subject.values or question.statistic.is_total)


def without_the_hubs(question: Question, found: Estimate) -> Estimate:
    """The estimate of a sample that lacks the largest degrees, which decide two of the figures."""
    if question == MEAN_SQUARE_DEGREE:
        return replace(found, high=None)
    return replace(found, low=0.0) if question == EPIDEMIC_THRESHOLD else found


def bins_for(variables: Sequence[Variable], **binning: Any) -> list[Bin]:
    """The same bins for one variable in several runs."""
    values, weights = [each.within for each in variables], []
    for index, each in enumerate(variables):
        known = ~is_missing(values[index])
        values[index] = values[index][known]
        weights.append(each.sample.weights[known] / max(each.sample.weights.sum(), 1e-300))
    if len({each.dtype for each in values if len(each)}) > 1:
        raise InputError("A property is text in one run and a number in the other. Make it alike.")
    return choose_bins(np.concatenate(values), np.concatenate(weights), **binning)


def _distinct(questions: list[Question]) -> list[Question]:
    """The first question under each key."""
    first: dict[str, Question] = {}
    for each in questions:
        first.setdefault(each.key, each)
    return list(first.values())
