"""The pages that have labels: how they were drawn, and which pages they stand for."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from inference.arrays import Array, is_missing
from inference.labelling import Candidates, Labelling, chances_of_a_label, likeliest_way, pooled
from inference.units import Phases
from walkcensus.dataset.dataset import Dataset
from walkcensus.labels.files import LabelFile
from walkcensus.labels.planning import frames_of, is_undecided
from walkcensus.labels.records import DrawOrder, SheetRecord, page_codes
from walkcensus.questions import Query, selection_label

FROM_SHEETS = "by walkcensus sample"
_FEWEST_EXPECTED_OUTSIDE = 3  # with none seen, the labels are taken to be of the subpopulation


@dataclass(frozen=True)
class Labelled:
    """The pages for which some traits are all known. Arrays follow the crawl's frame."""

    way: str  # in which they were drawn
    pages: Labelling | None
    scope: Array  # the pages that they stand for
    has_label: Array
    chances: Array
    phases: Phases  # in which the scope is known
    population: str | None  # the scope in words, unless it is everything or no part that is known

    @property
    def count(self) -> int:
        return len(self.pages.rows) if self.pages else 0


class LabelledPages:
    """The pages that have labels, and how they were drawn.

    `partial` are the traits that only some have.
    """

    def __init__(
        self,
        dataset: Dataset,
        asked: Query,
        sheets: Sequence[LabelFile],
        partial: Sequence[str],
    ) -> None:
        self._dataset, self._asked, self._crawl = dataset, asked, dataset.sampling.sample
        self._sheets, self._partial = sheets, partial
        self._labelled: dict[Hashable, Labelled] = {}

    @cached_property
    def frame(self) -> Candidates:
        return Candidates.of(self._crawl)

    def having(self, names: frozenset[str]) -> Labelled:
        if names not in self._labelled:
            known = ~np.any([is_missing(self._dataset[name]) for name in names], axis=0)
            filled = self.filled(names)
            # Most traits are labelled on the same rows.
            if (rows := (known.tobytes(), frozenset(filled))) not in self._labelled:
                found = self._from_sheets(filled, known) or self._from_elsewhere(known)
                if not filled and any(self.filled(frozenset([name])) for name in names):
                    found = replace(found, pages=None)  # sheets that overlap are no fair sample
                self._labelled[rows] = found
            self._labelled[names] = self._labelled[rows]
        return self._labelled[names]

    def filled(self, names: frozenset[str]) -> set[SheetRecord]:
        """The rows that have all those of these traits that sheets hold.

        A page that two sheets share need be labelled on one only.
        """
        found: list[set[SheetRecord]] = []
        for name in sorted(names):
            sheets = [sheet for sheet in self._sheets if name in sheet.values]
            cells = (each for s in sheets for each in zip(s.draws, s.values[name], strict=True))
            in_order = sorted((d for d, value in cells if value is not None), key=lambda d: d.row)
            pages = {draw.page for draw in in_order}
            reached = {(draw.series, draw.span): draw.row for draw in in_order}
            rows = {
                draw
                for sheet in sheets
                for draw in sheet.draws
                if draw.page in pages and draw.row <= reached.get((draw.series, draw.span), -1)
            }
            found += [rows] if rows else []
        return set.intersection(*found) if found else set()

    def of_rows(self, flags: Array) -> Array:
        """A flag for each row, from one for each page.

        Pages that the crawl has dropped count as flagged.
        """
        dropped = len(self._dataset.units) - len(self._crawl.units)
        return np.pad(flags[self.frame.which], (0, dropped), constant_values=True)

    def _from_sheets(self, filled: set[SheetRecord], known: Array) -> Labelled | None:
        by_series: dict[DrawOrder, dict[int, SheetRecord]] = {}
        for draw in sorted(
            filled, key=lambda draw: (draw.series.seed, draw.series.extent, draw.place)
        ):
            by_series.setdefault(draw.series, {})[draw.place] = draw
        if not by_series:
            return None
        frame, crawl = self.frame, self._dataset.basis().sample
        drawn, chances = [], np.zeros(len(frame.ids))
        for series, by_place in by_series.items():
            rows = self._rows_of(by_place.values())
            has_label = (rows < 0) | known[rows]
            places = np.array(list(by_place))[has_label]
            spans = sorted({draw.span for draw in by_place.values()})
            weights = np.array([draw.weight for draw in by_place.values()])[has_label]
            rows, own = rows[has_label], chances_of_a_label(weights, spans, places)
            is_member = (rows >= 0) & (crawl.outside_chances[rows] < 1)
            pages = Labelling(rows, weights / own, own).where(is_member)
            scope = self._selection(*series.part)
            scope[pages.rows] = True
            if len(pages.rows) and crawl.weights @ scope:
                drawn.append((pages, scope))
                then = self._frame_that_gave(pages.rows, weights[is_member], series).weights
                chances += chances_of_a_label(then, spans, places) * scope[frame.first]
        together = pooled(drawn, crawl.weights) if drawn else None
        has_label = np.isin(
            frame.ids, self._dataset.units["ids"][together.rows] if together else []
        )
        scope = np.any([chances < 0, *(scope[frame.first] for _, scope in drawn)], axis=0)
        parts = dict.fromkeys(selection_label(*series.part) for series in by_series)
        scope, narrower = self._narrowed(scope, has_label, chances)
        part = narrower or (None if "" in parts else " or ".join(parts))
        chances = np.minimum(chances, 1) * scope
        wheres = [self._asked.where] if narrower else [series.where for series in by_series]
        phases = self._dataset.phases_of(*self._dataset.names_in(*wheres))
        sample = self._dataset.basis_in(phases).sample
        if self._dataset.names_in(*wheres).intersection(self._partial) and any(
            is_undecided(sample, self._dataset.selection(*series.part)) for series in by_series
        ):
            part = None
        return Labelled(FROM_SHEETS, together, scope, has_label, chances, phases, part)

    def _frame_that_gave(self, rows: Array, weights: Array, series: DrawOrder) -> Candidates:
        frames = map(Candidates.of, frames_of(self._dataset, series))
        gave = (
            each for each in frames if np.allclose(each.weights[each.which[rows]], weights, 1e-3, 0)
        )
        return next(gave, self.frame)

    def _rows_of(self, draws: Iterable[SheetRecord]) -> Array:
        """Of each draw's page, the row that has the most known of it; -1 if there is none."""
        pages = [draw.page for draw in draws]
        among = np.flatnonzero(np.isin(self._codes, pages))[::-1]
        among = among[np.argsort(self._dataset.units.rows[among] >= 0, kind="stable")]
        row = dict(zip(self._codes[among].tolist(), among.tolist(), strict=True))
        return np.array([row.get(page, -1) for page in pages])

    def _from_elsewhere(self, known: Array) -> Labelled:
        frame = self.frame
        has_label, everyone = known[frame.first], np.ones(len(frame.ids), bool)
        scope, part = self._narrowed(everyone, has_label, everyone * has_label.mean())
        ways = {
            "evenly from the pages of the run": scope * 1.0,
            "evenly from the rows of the export": scope * np.bincount(frame.which) * 1.0,
            "by the weights of the export": scope * np.bincount(frame.which, self._crawl.weights),
        }
        way, chances = likeliest_way(has_label, ways)
        at = np.flatnonzero(has_label & (frame.weights > 0))
        found = Labelling(frame.first[at], frame.weights[at] / chances[at], chances[at])
        phases = self._dataset.phases_of(*self._dataset.names_in(part and self._asked.where))
        return Labelled(way, found if len(at) else None, scope, has_label, chances, phases, part)

    def _narrowed(self, scope: Array, has_label: Array, chances: Array) -> tuple[Array, str | None]:
        """Someone who asks about a subpopulation may have labelled that alone."""
        asked = self._asked
        if self._dataset.names_in(asked.where).intersection(self._partial):
            return scope, None
        inside = self._selection(asked.where, asked.title)[self.frame.first]
        is_of_part = chances[~inside].sum() >= _FEWEST_EXPECTED_OUTSIDE
        if is_of_part and not has_label[~inside].any():
            return scope & inside, selection_label(asked.where, asked.title)
        return scope, None

    def _selection(self, where: str | None, title: str | None) -> Array:
        inside = self._dataset.selection(where, title)
        return np.ones(len(self._dataset.units), bool) if inside is None else inside == 1

    @cached_property
    def _codes(self) -> Array:
        ids, which = np.unique(self._dataset.units["ids"], return_inverse=True)
        return np.asarray(page_codes(self._dataset.run, ids)[which])
