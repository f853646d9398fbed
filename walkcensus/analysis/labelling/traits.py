"""Traits that are known for only some pages, and the estimator for a question about them."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from inference.data.arrays import Array, is_missing
from inference.estimators.base import Estimator
from inference.labelling.drawing import Frame, chances_of_a_label
from inference.labelling.estimator import LabelledEstimator
from inference.labelling.selection import likeliest_way
from inference.labelling.subsample import Subsample
from storage.errors import InputError
from walkcensus.analysis.columns import Columns, reserved_names
from walkcensus.analysis.labelling.origins import (
    EstimatorOf,
    Origin,
    origins_of,
    places_of,
    with_drawn_pages,
)
from walkcensus.analysis.labelling.predictions import Predictions, is_spread
from walkcensus.analysis.questions import Questions
from walkcensus.analysis.run import Run
from walkcensus.analysis.sheets.reading import about_their_part, sheets_of
from walkcensus.analysis.sheets.records import Draw, Series, page_codes

FROM_SHEETS = "by walkcensus sample"
_FEWEST_EXPECTED_OUTSIDE = 3  # with none seen, the labels are taken to be of the subpopulation


@dataclass(frozen=True)
class Labelled:
    """The pages for which some traits are all known. Arrays follow the crawl's frame."""

    way: str  # in which they were drawn
    subsamples: list[Subsample]
    scope: Array  # the pages that they stand for
    has_label: Array
    chances: Array

    @property
    def count(self) -> int:
        return len({page for each in self.subsamples for page in each.ids.tolist()})


class Traits:
    """`columns` are of the crawl's units, followed by any labelled pages that it has dropped."""

    def __init__(
        self, run: Run, crawl: Estimator, asked: Questions, estimator_of: EstimatorOf
    ) -> None:
        self.run, self.crawl, self.asked = run, crawl, asked
        self.sheets = sheets_of(run, asked, reserved_names(crawl.units))
        units, self._origins = crawl.units, {}
        if self.sheets:
            now, sheets = Origin(crawl, self.frame, is_original=True), self.sheets.values()
            if not any(sheet.columns for sheet in sheets):
                raise InputError(
                    f"{next(iter(self.sheets))} has no labels yet. Add a column for each trait,"
                    " with its name in the first row, and save the sheet."
                )
            self._origins = origins_of(run, now, sheets, estimator_of)
            units = with_drawn_pages(run, now, self._origins.values(), sheets)
            self.asked = about_their_part(asked, sheets)
        self.columns = Columns(run, units, asked, self.sheets)
        self.partial = [
            name for name, values in self.columns.own.items() if self._is_partial(name, values)
        ]
        self.predictions = Predictions(self.columns, crawl, asked.predicted)
        self._labelled: dict[Hashable, Labelled] = {}

    @cached_property
    def frame(self) -> Frame:
        return Frame.of(self.crawl)

    def estimator(self, names: frozenset[str], values: Array, inside: Array | None) -> Estimator:
        """For values that depend on these properties, where `inside` is 1, 0 or unknown."""
        everything, names = names, names.intersection(self.partial)
        if not names:
            return self.crawl
        unknown = is_missing(values)
        if inside is not None:
            unknown = (inside != 0) & (unknown | np.isnan(inside))
        if not self._weighs(unknown):
            return self.crawl
        labelled, units = self.labelled(names), self.columns.units
        scope = labelled.scope[self.frame.which]
        subsamples = labelled.subsamples
        if any(map(self.columns.is_of_links, everything - names)):
            subsamples = [each.of_the_read(self._read_factors) for each in subsamples]
        subsamples = [each for each in subsamples if len(each.rows)]
        if not subsamples or self._weighs(unknown[: len(scope)] & ~scope):
            return LabelledEstimator(self.crawl, units, [])
        rows = np.concatenate([each.rows for each in subsamples])
        is_known = inside is not None and not np.isnan(inside).any()
        domain = inside if is_known and inside is not None else np.ones(len(units))
        strata, predictors = (
            [column for column in columns if is_spread(column[rows])]
            for columns in ([domain], self.predictions.columns(names, rows, domain))
        )
        return LabelledEstimator(self.crawl, units, subsamples, scope, predictors, strata)

    def labelled(self, names: frozenset[str]) -> Labelled:
        if names not in self._labelled:
            known = ~np.any([is_missing(self.columns[name]) for name in names], axis=0)
            filled = self.filled(names)
            # Most traits are labelled on the same rows.
            if (rows := (known.tobytes(), frozenset(filled))) not in self._labelled:
                found = self._from_sheets(filled, known) or self._from_elsewhere(known)
                self._labelled[rows] = found
            self._labelled[names] = self._labelled[rows]
        return self._labelled[names]

    def filled(self, names: frozenset[str]) -> set[Draw]:
        """The rows that have all those of these traits that sheets hold.

        A page that two sheets share need be labelled on one only.
        """
        found: list[set[Draw]] = []
        for name in sorted(names):
            columns = [(s, s.columns[name]) for s in self.sheets.values() if name in s.columns]
            pages = {draw.page for _, cells in columns for draw in cells}
            in_order = sorted((draw for _, cells in columns for draw in cells), key=lambda d: d.row)
            reached = {(draw.series, draw.span): draw.row for draw in in_order}
            rows = {
                draw
                for sheet, _ in columns
                for draw in sheet.titles
                if draw.page in pages and draw.row <= reached.get((draw.series, draw.span), -1)
            }
            found += [rows] if rows else []
        return set.intersection(*found) if found else set()

    def _is_partial(self, name: str, values: Array) -> bool:
        missing, columns = is_missing(values), self.columns
        if name in self.asked.properties and columns.needs_links(values):
            missing &= ~columns.unread  # the crawl allows for that itself
        return self._weighs(missing) and not is_missing(values).all()

    def _weighs(self, flags: Array) -> bool:
        return bool(self.crawl.weights[flags[: len(self.crawl.units)]].any())

    def _from_sheets(self, filled: set[Draw], known: Array) -> Labelled | None:
        by_series: dict[Series, dict[int, Draw]] = {}
        for draw in sorted(
            filled, key=lambda draw: (draw.series.seed, draw.series.extent, draw.place)
        ):
            by_series.setdefault(draw.series, {})[draw.place] = draw
        if not by_series:
            return None
        frame, ids = self.frame, self.columns.units["ids"]
        codes, count = self._codes, len(self.crawl.units)
        subsamples, densities, chances = [], [], np.zeros(len(frame.ids))
        for series, by_place in by_series.items():
            rows = np.array(list(places_of(codes, by_place.values())))
            places = np.array(list(by_place))[known[rows]]
            spans = sorted({draw.span for draw in by_place.values()})
            weights = np.array([draw.weight for draw in by_place.values()])[known[rows]]
            rows, scope = rows[known[rows]], self._selection(*series.part)
            scope[rows] = True
            share = float(self.crawl.member_weights @ scope[:count])
            if len(rows) and share:
                own, origin = chances_of_a_label(weights, spans, places), self._origins[series]
                weights *= share / own / (weights / own).sum()
                subsamples.append(
                    Subsample(
                        *(origin.crawl, origin.frame, ids[rows], rows, weights, own),
                        is_original=origin.is_original,
                    )
                )
                densities.append(scope * len(rows) / share)
                chances += chances_of_a_label(frame.weights, spans, places) * scope[frame.first]
        # Where several series could have drawn a page, each counts as densely as it is labelled.
        density = np.sum([np.zeros(len(ids)), *densities], axis=0)
        subsamples = [
            replace(each, weights=each.weights * own[each.rows] / density[each.rows])
            for each, own in zip(subsamples, densities, strict=True)
        ]
        has_label = np.isin(frame.ids, [page for each in subsamples for page in each.ids.tolist()])
        scope = self._narrowed(density[frame.first] > 0, has_label, chances)
        return Labelled(FROM_SHEETS, subsamples, scope, has_label, np.minimum(chances, 1) * scope)

    def _from_elsewhere(self, known: Array) -> Labelled:
        frame = self.frame
        has_label, everyone = known[frame.first], np.ones(len(frame.ids), bool)
        scope = self._narrowed(everyone, has_label, everyone * has_label.mean())
        ways = {
            "evenly from the pages of the run": scope * 1.0,
            "evenly from the rows of the export": scope * np.bincount(frame.which) * 1.0,
            "by the weights of the export": scope * np.bincount(frame.which, self.crawl.weights),
        }
        way, chances = likeliest_way(has_label, ways)
        at = np.flatnonzero(has_label & (frame.weights > 0))
        weights = frame.weights[at] / chances[at]
        found = Subsample(self.crawl, frame, frame.ids[at], frame.first[at], weights, chances[at])
        return Labelled(way, [found] if len(at) else [], scope, has_label, chances)

    def _narrowed(self, scope: Array, has_label: Array, chances: Array) -> Array:
        """Someone who asks about a subpopulation may have labelled that alone."""
        asked = self.asked
        if self.columns.names_in(asked.where).intersection(self.partial):
            return scope
        inside = self._selection(asked.where, asked.title)[self.frame.first]
        is_of_part = chances[~inside].sum() >= _FEWEST_EXPECTED_OUTSIDE
        return scope & inside if is_of_part and not has_label[~inside].any() else scope

    def _selection(self, where: str | None, title: str | None) -> Array:
        inside = self.columns.selection(where, title)
        return np.ones(len(self.columns.units), bool) if inside is None else inside == 1

    @cached_property
    def _read_factors(self) -> Array:
        """How many drawn pages each read one stands for. That differs by the kind of page."""
        crawl, count = self.crawl, len(self.crawl.units)
        of_read = crawl.weights_for(np.where(self.columns.unread[:count], np.nan, 1.0))
        factors = of_read / np.where(crawl.member_weights > 0, crawl.member_weights, np.inf)
        return np.pad(factors, (0, len(self.columns.units) - count))

    @cached_property
    def _codes(self) -> Array:
        ids, which = np.unique(self.columns.units["ids"], return_inverse=True)
        return np.asarray(page_codes(self.run, ids)[which])
