"""What the names that were drawn from a user's list say of its pages."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from crawler.files.receipts import counted
from inference.arrays import Array
from inference.lists import NO_PAGE, DrawnNames, ListSample
from inference.sample import Sample
from inference.subsample import Weighted
from storage.errors import InputError
from storage.marks import AMOUNT, OF_THE_PAGE, PORTION, TURN
from walkcensus.cautions import MORE, Caution
from walkcensus.dataset.dataset import weight_of
from walkcensus.dataset.estimator import Answers
from walkcensus.designs.batches import Batches
from walkcensus.designs.draws import WITHOUT_COMPONENTS
from walkcensus.designs.evidence import COUNTED, WEIGHTED, Evidence
from walkcensus.questions import EDGES, MEAN_DEGREE, SIZE, Query, Question
from walkcensus.run import Run


class ListEvidence(Evidence):
    """A priority sample of a list. If that has weights, its samples are in their unit."""

    design = "draws"

    def __init__(self, run: Run, asked: Query) -> None:
        super().__init__(run, asked)
        if len(run.states) > 1:
            raise InputError("Runs of a list cannot be pooled. Resume one with a larger budget.")
        if asked.population == "component":
            raise InputError(WITHOUT_COMPONENTS)
        assert run.states[0].listing
        self._progress, self._noun = run.states[0].listing, run.network.noun
        self.weighted_by, self.follows_one_way = weight_of(run), run.network.directed
        self._batches = [batch for batch in run.draws[0] if len(batch.ids)]
        self._units = units = Batches(run).units
        ids, by_id = np.concatenate([each.ids for each in self._batches]), np.argsort(units.ids)
        self._rows = by_id[units.ids.searchsorted(ids, sorter=by_id)]  # of each name's page
        if self.weighted_by:
            drawn = np.bincount(self._rows, self._marks(AMOUNT))
            units.describe(self.weighted_by, np.maximum(units.values_of(OF_THE_PAGE), drawn))
        units.were_all_read = not self.skips_links  # as a site's are, to be found

    @cached_property
    def sample(self) -> Sample:
        if not self.weighted_by:
            return self._of_pages
        weights = self._weights
        return self._sample(weights, weights, self._progress.total)

    def of_pages(self, sample: Sample) -> Sample:
        if not self.weighted_by:
            return sample
        if sample is self.sample:
            return self._of_pages
        pages = self._of_pages.weights / self.sample.weights
        return Weighted(sample, np.pad(pages, (0, len(sample.units) - len(pages))))

    @cached_property
    def edge_ends(self) -> Array:
        """A link may lead out of the list, so only a page's own degree will do."""
        return self._units.values_of("degree")

    @property
    def skips_links(self) -> bool:
        return not len(self._units.read)

    @property
    def is_complete(self) -> bool:
        return self._progress.until is None

    def offered(self, standard: list[Question]) -> list[Question]:
        left_out = (EDGES, MEAN_DEGREE) if self.skips_links else (EDGES,)
        questions = [SIZE, *self.profile.for_all_nodes.values(), *standard]
        return [each for each in questions if each not in left_out]

    def warnings(self, estimates: Answers) -> Iterator[Caution]:
        if self._progress.until is not None and len(self._units) < 2:
            yield Caution("too_short", f"Only one of the list's {self._noun} was found. {MORE}")

    def diagnostics(self) -> dict[str, Any]:
        progress = self._progress
        drawn = {"draws": len(self._units)} if self.skips_links else {}  # a site's count as read
        return {**drawn, "share_drawn": progress.drawn / progress.names}

    def receipts(self) -> list[dict[str, Any]]:
        drawn, *others = super().receipts()
        outcomes = [
            {"outcome": outcome, "names": names, "example": example}
            for outcome, (names, example) in self._progress.outcomes.items()
        ]
        counts = {"names": self._progress.names, "names_tried": self._progress.drawn}
        return [drawn | counts | {"outcomes": outcomes}, *others]

    def source_notes(self) -> list[str]:
        progress, pages = self._progress, counted(len(self._units), self._noun.removesuffix("s"))
        tried = f"list's {counted(progress.names, 'name')}"
        tried = f"The {tried}" if progress.until is None else f"{progress.drawn:,} of the {tried}"
        outcomes = "".join(
            f"; {count:,} {'was' if count == 1 else 'were'} {outcome}"
            f" ({'such as ' * (count > 1)}{example!r})"
            for outcome, (count, example) in sorted(progress.outcomes.items())
        )
        return [*super().source_notes(), f"{tried} gave {pages}{outcomes}."]

    def effort(self, spent: str) -> list[str]:
        return [f"{self._progress.drawn:,} names looked up", spent]

    def notes(self) -> Iterator[str]:
        if self.weighted_by and self._progress.until is not None:
            is_sure = self._names.sizes * self._names.until >= 1
            share = self._weights[is_sure].sum() / self._progress.total
            yield (
                f"The {counted(int(is_sure.sum()), 'name')} with the most {self.weighted_by},"
                f" {share:.1%} of the total, were read for certain."
            )

    def methods(self, spent: str) -> tuple[list[str], list[str]]:
        progress = self._progress
        found = f"They led to {counted(len(self._units), self._noun.removesuffix('s'))}."
        if progress.until is None:
            return [f"looked up all {progress.names:,} names of the list, {spent}.", found], [
                COUNTED
            ]
        how = "uniformly at random"
        if self.weighted_by:
            how = f"by priority sampling on “{self.weighted_by}” (Duffield, Lund and Thorup 2007)"
        drew = f"drew {progress.drawn:,} of the list's {progress.names:,} names {how}, {spent}."
        return [drew, found], [WEIGHTED, "The weights were calibrated to the list's known total."]

    def _marks(self, name: str) -> Array:
        return np.concatenate([batch.properties[name] for batch in self._batches], dtype=float)

    @cached_property
    def _weights(self) -> Array:
        """Of each name that was drawn: those that led to a member, and then the others."""
        lost = self._progress.lost
        others = np.repeat(np.array([*lost], float), np.array([*lost.values()], int))
        return np.append(self._marks(AMOUNT), others)

    @cached_property
    def _names(self) -> DrawnNames:
        progress, lost = self._progress, (0, len(self._weights) - len(self._rows))
        return DrawnNames(
            np.pad(self._rows, lost, constant_values=NO_PAGE),
            np.pad(self._marks(TURN), lost),
            np.maximum(self._weights, progress.least_size),
            math.inf if progress.until is None else progress.until,
        )

    @cached_property
    def _of_pages(self) -> Sample:
        """A page counts once at most, however many names nobody knew to lead to it."""
        is_whole = self._progress.until is None
        portions = np.ones(len(self._rows)) if is_whole else self._marks(PORTION)
        portions = portions / np.maximum(np.bincount(self._rows, portions), 1)[self._rows]
        amounts = np.pad(portions, (0, len(self._weights) - len(portions)))
        return self._sample(amounts, np.ones(len(amounts)), self._progress.names)

    def _sample(self, amounts: Array, measures: Array, total: float) -> Sample:
        confidence = self.asked.confidence
        return ListSample(self._units, self._names, amounts, measures, total, confidence)
