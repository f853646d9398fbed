"""A judge's answers as a phase: the pages that it was asked about, and what they stand for.

A judge draws from a pool: the run's pages as they were then, or some of them if they are many. A
run that has grown since gives a new pool. Each wave has a known chance for every page of its pool.
"""

import math
import time
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import compress, takewhile
from typing import Any

import numpy as np

from inference.aiming import chances_after
from inference.arrays import Array, is_missing
from inference.labelling import Labelling, pooled
from inference.learning import FEWEST_LABELS, spread
from inference.sample import Sample
from inference.subsample import Domain, Subsample, page_weights
from storage.answers import Answer
from storage.errors import InputError
from storage.network import TEXT, Property
from walkcensus.cautions import MORE
from walkcensus.dataset.dataset import Dataset, FurtherPhase, Verdicts
from walkcensus.questions import Query, selection_label
from walkcensus.run import Run

YES, NO = "yes", "no"
FLAG, NUMBER, CATEGORY = "yes or no", "a number", "a category"


@dataclass
class Pool:
    """The pages that waves are drawn from. Any that lie outside the judged part come last."""

    ids: list[int]
    weights: list[float]
    inside: int  # how many are in the part
    of_pages: int  # how many the run had
    chances: list[list[float]] = field(default_factory=list)  # in each wave, of those inside
    drawn: list[list[int]] = field(default_factory=list)  # by each wave, in the order of asking

    def answered(self, answers: Collection[int]) -> tuple[list[int], Array]:
        """The pages that count so far, and the chance that each page inside had of doing so.

        A wave counts up to its first page without an answer, as slow pages are not like the rest.
        """
        done = [list(takewhile(answers.__contains__, wave)) for wave in self.drawn]
        waves = zip(self.chances, done, self.drawn, strict=True)
        chances = (np.array(each) * len(own) / len(wave) for each, own, wave in waves)
        pages = [page for wave in done for page in wave]
        return pages, chances_after([np.zeros(self.inside), *chances])


@dataclass
class Brief:
    """Who judges under one name, which pages, and how far that has come. The run file keeps it."""

    judge: str  # in words
    identity: str  # a digest of the command or the function
    reads: str  # what it is given of a page
    where: str | None
    title: str | None
    selection: str  # all that defines that subpopulation
    design: str
    is_linked: bool  # the population lacks the pages that no link leads to
    phases: list[str]  # that the pools' pages are in
    seed: int
    began_at: float = field(default_factory=time.time)
    pools: list[Pool] = field(default_factory=list)
    guessed: list[int] = field(default_factory=list)  # pages
    guesses: dict[str, list[float]] = field(default_factory=dict)  # their scores, for each value
    taught: int = 0  # the answers that those were learnt from

    @property
    def part(self) -> str:
        """The subpopulation in words, or nothing if there is none."""
        return selection_label(self.where, self.title)

    @classmethod
    def of(cls, plan: Mapping[str, Any], renumber: Array | None = None) -> "Brief":
        """The stored one, with the pages' ids in a pooled run."""

        def pages(ids: list[int]) -> list[int]:
            return list(ids if renumber is None else renumber[ids].tolist())

        pools = [
            Pool(**each | {"ids": pages(each["ids"]), "drawn": list(map(pages, each["drawn"]))})
            for each in plan["pools"]
        ]
        return cls(**{**plan, "pools": pools, "guessed": pages(plan["guessed"])})

    def to_plan(self) -> dict[str, Any]:
        return vars(self) | {"pools": [dict(vars(each)) for each in self.pools]}


_TERMS = ("identity", "reads", "selection", "is_linked", "phases")  # that pooled runs must share
Heard = tuple[Brief, dict[int, Answer]]  # what one run file holds, with the answers by page


def heard_in(run: Run) -> dict[str, list[Heard]]:
    """By name, the judges of pages that have given any answer."""
    found: dict[str, list[Heard]] = {}
    for snapshot, renumber in run.contents.held:
        for name, hearing in snapshot.hearings.items():
            if "pools" in hearing.plan and any(each.value for each in hearing.answers.values()):
                answers = {
                    each.page if renumber is None else renumber.item(each.page): each
                    for each in hearing.answers.values()
                }
                found.setdefault(name, []).append((Brief.of(hearing.plan, renumber), answers))
    return found


def values_of(answers: Sequence[str | None]) -> tuple[str, Array]:
    """The kind of most answers, and a column of them, in which any other kind is missing.

    >>> values_of(["yes", "0", "maybe", None])
    ('yes or no', array([ 1.,  0., nan, nan]))
    >>> values_of(["Art", "art", "art", "no"])[1].tolist()
    ['art', 'art', 'art', 'no']
    """
    given = Counter(filter(None, answers))
    numbers = {each: number for each in given if (number := _number(each)) is not None}
    flags = {YES: 1.0, NO: 0.0} | {each: n for each, n in numbers.items() if n in (0, 1)}
    if 2 * sum(given[each] for each in flags | numbers) <= given.total():
        usual = {each.casefold(): each for each, _ in reversed(given.most_common())}
        return CATEGORY, np.array([each and usual[each.casefold()] for each in answers], object)
    is_flag = sum(given[each] for each in flags) >= sum(given[each] for each in numbers)
    meanings = flags if is_flag else numbers
    values = np.array([meanings.get(each or "", np.nan) for each in answers], float)
    return FLAG if is_flag else NUMBER, values


def failures_in(answers: Sequence[Answer]) -> dict[int, str]:
    """For each page without an answer of the commonest kind, what completes "The judge …"."""
    kind, values = values_of([each.value for each in answers])
    return {
        each.page: each.failure or f"answered {each.value!r}, where it mostly gives {kind}"
        for each in compress(answers, is_missing(values))
    }


def _number(text: str) -> float | None:
    try:
        number = float(text)
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def add_verdicts(dataset: Dataset, query: Query, labelled: Collection[str] = ()) -> None:
    """Add each judge's column and phase.

    Where people have `labelled` the same trait, or its name is taken, the column is NAME_verdict.
    """
    heard = heard_in(dataset.run)
    # In the order of their first answers, since one judge's may have chosen the pages of another.
    for name in sorted(heard, key=lambda name: heard[name][0][0].began_at):
        column = name
        while column in {*dataset.names, *labelled, *query.properties}:
            column += "_verdict"
        if problem := next(_problems(name, heard, dataset, query), None):
            dataset.refusals[column] = partial(InputError, problem)
        else:
            _Judged(dataset, name, heard[name]).add_as(column)


def _problems(
    name: str, heard: Mapping[str, Sequence[Heard]], dataset: Dataset, query: Query
) -> Iterator[str]:
    """Why a judge's answers say nothing of what is asked."""
    first, *others = (brief for brief, _ in heard[name])
    if query.date:
        yield f"{name} was judged on today's pages, so it does not go with --as-of."
    if any(getattr(each, term) != getattr(first, term) for each in others for term in _TERMS):
        yield f"{name} was judged otherwise in each of these runs. Estimate them one at a time."
    if dataset.sampling.design != first.design:
        yield f"{name} was judged on the sample of the design {first.design}. Ask of that one."
    if first.is_linked and not dataset.sampling.population.is_linked:
        yield f"{name} was judged on linked pages alone. Ask with --population component."
    if {*first.phases} & {*map(phase_of, heard)} - dataset.further.keys():
        yield f"{name} was judged on pages that another judge chose, whose answers do not apply."


def phase_of(name: str) -> str:
    return f"judged_{name}"


class _Judged:
    def __init__(self, dataset: Dataset, name: str, heard: Sequence[Heard]) -> None:
        self._dataset, self._name, self._heard = dataset, name, heard
        self._brief, self._ids = heard[0][0], dataset.units["ids"]
        self._after = frozenset(self._brief.phases)
        self._series = [
            (pool, *pool.answered(answers))
            for brief, answers in heard
            for pool in _pools_that_count(brief, answers)
        ]

    def add_as(self, column: str) -> None:
        dataset, brief, phase = self._dataset, self._brief, phase_of(self._name)
        answers = {page: each for _, own in self._heard for page, each in own.items()}
        pages = sorted({page for _, own, _ in self._series for page in own})
        kind, given = values_of([answers[page].value for page in pages])
        known = np.isin(self._ids, pages)
        values = np.full(len(known), None, given.dtype)
        values[known] = given[np.searchsorted(pages, self._ids[known])]
        dataset.add(column, values, is_flag=kind == FLAG, phases=self._after | {phase})
        if TEXT in self._after:
            dataset.declared[column] = Property(
                column, phase=TEXT, unless=dataset.profile.minor_flag
            )
        if brief.part:
            dataset.parts[column] = brief.part
        has_more = any(len(own) < pool.inside for pool, own, _ in self._series[-1:])
        remedy = "Judge more, with a larger -n." if has_more else MORE
        dataset.further[phase] = FurtherPhase(
            *(known, self._subsample, "with a verdict", remedy),
            lost=known & is_missing(values),
            after=self._after,
        )
        dataset.verdicts[self._name] = Verdicts(
            *(column, brief.judge, brief.reads, kind, (brief.where, brief.title), len(pages)),
            failures=list(failures_in([answers[page] for page in pages]).values()),
            is_learnt=bool(self._scores),
            waves=sum(len(pool.drawn) for pool, _, _ in self._series),
        )

    def _subsample(self, parent: Sample) -> Sample:
        """The judged pages within their pool, within `parent`, which may be of further phases."""
        now = page_weights(parent)
        first = page_weights(self._dataset.basis_in(self._after).sample)
        kept = np.divide(now, first, out=np.zeros(len(now)), where=first != 0)
        at = np.flatnonzero(parent.weights != 0)[::-1]
        row_of = dict(zip(self._ids[at].tolist(), at.tolist(), strict=True))

        def weighed(pool: Pool) -> tuple[Array, Array]:
            """Its pages' rows, or -1, and their weights: today's, if it has every page."""
            rows = np.array([row_of.get(page, -1) for page in pool.ids])
            is_whole = (rows >= 0).sum() == len(row_of)
            return rows, (rows >= 0) * (now[rows] if is_whole else pool.weights * kept[rows])

        judged, pools, inside = [], [], np.zeros(len(now), bool)
        for pool, pages, chances in self._series:
            rows, weights = weighed(pool)
            at = np.flatnonzero(np.isin(pool.ids, pages) & (weights > 0))
            judged.append(Labelling(rows[at], weights[at] / chances[at], chances[at]))
            inside |= np.isin(self._ids, pool.ids[: pool.inside])
        for brief, _ in self._heard:
            rows, weights = weighed(brief.pools[-1])
            pools.append(Labelling(rows, weights, np.ones(len(rows))).where(weights > 0))
        if not (found := _as_one(judged, len(now))):
            return Domain(parent, np.zeros(len(now)))
        if (whole := _as_one(pools, len(now))) and len(whole.rows) < len(row_of):
            stands_for = whole.weights * parent.weights.sum() / whole.weights.sum()
            chances = (now[whole.rows] / stands_for).clip(0, 1)
            parent = Subsample(parent, "pool", whole.rows, chances, weights=whole.weights)
        scores = self._scores if len(found.rows) >= FEWEST_LABELS else []
        return Subsample(
            Domain(parent, inside * 1.0) if self._brief.part else parent,
            *(phase_of(self._name), found.rows, found.chances),
            predictors=list(spread(scores, found.rows)),
            weights=found.weights,
        )

    @cached_property
    def _scores(self) -> list[Array]:
        """The guesses for each row, of the values that every run has guesses for."""
        briefs, found = [brief for brief, _ in self._heard], []
        for value in sorted(set.intersection(*({*each.guesses} for each in briefs))):
            by_page: dict[int, float] = {}
            for each in briefs:
                by_page |= zip(each.guessed, each.guesses[value], strict=True)
            found.append(np.array([by_page.get(page, 0.0) for page in self._ids.tolist()]))
        return found


def _pools_that_count(brief: Brief, answers: Collection[int]) -> list[Pool]:
    """Once all of the last pool is judged, the earlier ones could only add noise."""
    last = brief.pools[-1]
    return [last] if len(last.answered(answers)[0]) == last.inside else brief.pools


def _as_one(series: Sequence[Labelling], rows: int) -> Labelling | None:
    """Several samples of the same pages, each counting by its size."""
    everyone = np.ones(rows)
    drawn = [(each, everyone) for each in series if len(each.rows)]
    return pooled(drawn, everyone) if drawn else None
