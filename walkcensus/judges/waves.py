"""Which pages a judge is asked about next, and when its answers are enough."""

import math
import zlib
from collections.abc import Mapping
from concurrent.futures import Future
from dataclasses import replace
from importlib.util import find_spec

import numpy as np

from inference.aiming import Aim, aim_of, calibrated, next_wave
from inference.arrays import Array, is_missing
from inference.intervals import Estimate, interval
from inference.labelling import Candidates, chances_by, draw_order
from inference.learning import FEWEST_LABELS, Likeness, guess
from inference.units import LINKS, Phases
from storage.answers import Answer
from storage.errors import InputError
from storage.network import TEXT
from walkcensus.analysis import Analysis
from walkcensus.dataset.dataset import Dataset
from walkcensus.dataset.verdicts import NUMBER, Brief, Pool, phase_of, values_of
from walkcensus.judges.asking import in_background
from walkcensus.labels.judged import estimates_of
from walkcensus.labels.records import page_codes
from walkcensus.labels.traits import Learner
from walkcensus.questions import Query

# Every page of a pool is parsed to be guessed at. With 25 of them for each page that is judged, a
# larger pool would take a tenth at most from the error of the best classifiers.
_POOL_FOR_A_PAGE, _SMALLEST_POOL, _LARGEST_POOL = 25, 5_000, 50_000
_FIRST_WAVE, _LARGEST_WAVE, _GROWTH = 40, 1000, 0.5
_ABREAST = 8  # a wave is a multiple of this, so that up to so many jobs end it together

Answers = Mapping[int, Answer]  # by page


def phases_to_judge(dataset: Dataset, query: Query, wanted: int) -> Phases:
    """The phases that a page must be in: its text, and what tells whether it is in the part.

    Only a page whose links were read is sure to be in a linked population, so those come first.
    """
    phases = dataset.phases_of(*dataset.names_in(query.where)) | dataset.text_phases
    placed = dataset.basis_in(phases | {LINKS}).sample if dataset.sampling.frames()[1:] else None
    if placed and placed.pages_among(_inside(dataset, query)) >= wanted:
        return phases | {LINKS}
    return phases


def _inside(dataset: Dataset, query: Query) -> Array:
    inside = dataset.selection(query.where, query.title)
    return np.ones(len(dataset.units), bool) if inside is None else np.asarray(inside == 1)


class Waves:
    """Adds waves to a brief, with a new pool if the run has changed or the last is too small.

    `wanted` is about how many pages will be judged in all.
    """

    def __init__(
        self, name: str, brief: Brief, analysis: Analysis, wanted: int, precision: float | None
    ) -> None:
        self._name, self._brief, self._dataset = name, brief, analysis.dataset
        self._query, self._wanted, self._precision = analysis.query, wanted, precision or 0.0
        self._sample = analysis.dataset.basis_in(frozenset(brief.phases)).sample
        self._frame = frame = Candidates.of(self._sample)
        rows = np.flatnonzero(self._sample.weights > 0)[::-1]
        self._row_of = dict(zip(frame.ids[frame.which[rows]].tolist(), rows.tolist(), strict=True))
        inside = np.bincount(frame.which, _inside(self._dataset, self._query), len(frame.ids)) > 0
        self._is_inside = inside & (frame.weights > 0)
        if not self._is_inside.any():
            raise InputError(
                "The run has no page to judge. Resume it with a larger budget"
                + (", or choose a larger subpopulation." if brief.part else ".")
            )
        self._likeness: tuple[list[int], Future[Likeness]] | None = None

    @property
    def pages(self) -> int:
        """How many could be judged."""
        return int(self._is_inside.sum())

    def rows(self, pages: list[int]) -> Array:
        return np.array([self._row_of[page] for page in pages], np.intp)

    def unanswered(self, answers: Answers) -> list[int]:
        """The pages of the last wave that still wait, unless the run has changed since."""
        pool = self._current_pool()
        return [page for page in pool.drawn[-1] if page not in answers] if pool else []

    def can_ask(self, page: int) -> bool:
        return page in self._row_of

    def add_wave(self, answers: Answers, most: int) -> bool:
        """Draw up to `most` further pages. False if none is left."""
        if not (pool := self._current_pool()):
            pool, self._likeness = self._new_pool(), None
            self._brief.guessed, self._brief.guesses = [], {}  # its new pages would have none
        members = np.array(pool.ids[: pool.inside])
        done, so_far = pool.answered(answers)
        is_free = ~np.isin(members, done)
        if not is_free.any():
            return False
        usual = min(max(_FIRST_WAVE, _abreast(_GROWTH * len(answers))), _LARGEST_WAVE)
        count = most if most <= 1.5 * usual else usual
        if not pool.drawn:
            self._brief.pools.append(pool)
        aim = self.learn(answers) if count < is_free.sum() else None
        weights, random = np.array(pool.weights[: pool.inside]), self._random(len(pool.drawn) + 1)
        chances, drawn = next_wave(weights, so_far, is_free, count, aim, random)
        pool.chances.append(chances.round(12).tolist())
        pool.drawn.append(members[drawn].tolist())
        return True

    def answer(self, page: int, value: str | None, failure: str | None) -> Answer:
        """The row to store for a page, with the last wave that drew it."""
        waves = [
            (p, *each) for p in self._brief.pools for each in zip(p.chances, p.drawn, strict=True)
        ]
        number = max(at for at, (_, _, drawn) in enumerate(waves) if page in drawn)
        pool, chances, _ = waves[number]
        chance = chances[pool.ids.index(page)]
        return Answer(self._name, page, "", number + 1, chance, value, failure)

    def prepare(self, answers: Answers) -> None:
        """Begin to read the pool's pages for `learn`, which goes on while the judge works."""
        pool = self._brief.pools[-1]
        is_worth_it = self._precision or FEWEST_LABELS <= self._wanted < pool.inside
        if self._likeness or not is_worth_it or not find_spec("sklearn"):
            return
        known = dict.fromkeys([*pool.ids[: pool.inside], *sorted(answers)])
        pages, phases = list(filter(self.can_ask, known)), frozenset(self._brief.phases)
        learner, rows = Learner(self._dataset, self._dataset.own, None), self.rows(pages)
        self._likeness = (
            pages,
            in_background(lambda _: learner.likeness(rows, phases, TEXT in phases)),
        )

    def learn(self, answers: Answers) -> Aim | None:
        """Renew the brief's guesses, and give the aim among the last pool's pages, if it can."""
        brief = self._brief
        if sum(bool(each.value) for each in answers.values()) < FEWEST_LABELS:
            return None
        self.prepare(answers)
        if not self._likeness:
            return None
        pages, likeness = self._likeness
        _, labels = values_of([answers[page].value if page in answers else None for page in pages])
        if (~is_missing(labels)).sum() < FEWEST_LABELS:
            return None
        guesses = calibrated(guess(likeness.result(), labels), labels)
        brief.guessed, brief.taught = pages, len(answers)
        brief.guesses = {
            str(value): scores.astype(np.float32).astype(float).tolist()
            for value, scores in guesses.predictors(labels).items()
        }
        return Aim(*(each[: brief.pools[-1].inside] for each in aim_of(guesses, labels)))

    def _current_pool(self) -> Pool | None:
        """The last pool, if it is of the run as it is now, and large enough."""
        if not self._brief.pools:
            return None
        pool = self._brief.pools[-1]
        is_same = pool.of_pages == len(self._row_of) and all(map(self.can_ask, pool.ids))
        is_outgrown = pool.inside < self.pages and 2 * pool.inside <= self._pool_size
        return pool if is_same and not is_outgrown else None

    @property
    def _pool_size(self) -> int:
        usual = min(max(_POOL_FOR_A_PAGE * self._wanted, _SMALLEST_POOL), _LARGEST_POOL)
        return max(usual, 4 * self._wanted)

    def _new_pool(self) -> Pool:
        frame, random = self._frame, self._random(0)
        # Ids depend on when replies came, and codes do not.
        by_code = np.argsort(page_codes(self._dataset.run, frame.ids))
        ids, weights = [], []
        for side in (self._is_inside, ~self._is_inside):
            own = (frame.weights * side)[by_code]
            order, times = draw_order(own, random)
            taken = np.sort(order[: self._pool_size])
            ids.append(frame.ids[by_code[taken]])
            weights.append(own[taken] / chances_by(own[taken], times[len(taken)]))
        ids_in_order, their_weights = (np.concatenate(each).tolist() for each in (ids, weights))
        return Pool(ids_in_order, their_weights, len(ids[0]), len(self._row_of))

    def _random(self, wave: int) -> np.random.Generator:
        """One seed gives two judges unrelated pages, which a question about both relies on."""
        pools = len(self._brief.pools)
        return np.random.default_rng(
            [self._brief.seed, zlib.crc32(self._name.encode()), pools, wave]
        )

    def short(self, analysis: Analysis, judged: int) -> float:
        """About how many more pages the precision needs: 0 if it is met, infinity if none will do.

        It is in points for a share, and relative for the mean of a number.
        """
        is_relative = analysis.dataset.verdicts[self._name].kind == NUMBER
        precision, left = self._precision, self._left_of_the_variance(judged)
        reached = best = 0.0
        for found in estimates_of(analysis.estimator, self._name):
            if found.fit is None or found.value is None:
                return math.inf
            own = phase_of(self._name)
            variances = [v * left**0.5 if v.phase == own else v for v in found.fit.error.variances]
            error = replace(found.fit.error, variances=tuple(variances))
            at_best = interval(replace(found.fit, error=error), self._query.confidence)
            scale = max(abs(found.value), 1e-300) if is_relative else 1
            reached, best = max(reached, _arm(found) / scale), max(best, _arm(at_best) / scale)
        if reached <= precision:
            return 0
        if best > precision or math.isinf(reached):
            return math.inf
        return _abreast(max(judged * (reached / precision - 1), 2 * _ABREAST))

    def _left_of_the_variance(self, judged: int) -> float:
        """The part of the judging's variance that would remain, were every page judged."""
        sample = self._sample
        of_the_crawl = np.average(sample.weight_variances, weights=sample.weights.clip(0))
        return float(min(judged / self.pages, 1) * of_the_crawl)


def _arm(found: Estimate) -> float:
    if found.value is None or found.low is None or found.high is None:
        return math.inf
    return max(found.high - found.value, found.value - found.low)


def _abreast(count: float) -> int:
    return _ABREAST * math.ceil(count / _ABREAST)
