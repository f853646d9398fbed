"""Traits that are known for only some pages, and the sample for a question about them."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inference.data.arrays import Array, is_missing
from inference.data.units import Joined, Population, Units
from inference.labelling.drawing import Frame, Labelling, chances_of_a_label, pooled
from inference.labelling.selection import likeliest_way
from inference.sample import Census, Sample
from inference.subsample import Subsample, page_weights
from inference.views import Domain
from storage.errors import InputError
from walkcensus.analysis.columns import reserved_names
from walkcensus.analysis.evidence import Evidence
from walkcensus.analysis.gathering import columns_of
from walkcensus.analysis.labelling.predictions import Predictions, is_spread
from walkcensus.analysis.sheets.reading import about_their_part, sheets_of
from walkcensus.analysis.sheets.records import Draw, Series, page_codes
from walkcensus.analysis.survey import Basis, Survey

LABELS = "labels"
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

    @property
    def count(self) -> int:
        return len(self.pages.rows) if self.pages else 0


class Traits:
    """`columns` are of the crawl's units, followed by any labelled pages that it has dropped."""

    def __init__(self, evidence: Evidence) -> None:
        run, crawl, asked = evidence.run, evidence.sample, evidence.asked
        self.run, self.crawl, self.asked, self._evidence = run, crawl, asked, evidence
        self.sheets = sheets_of(run, asked, reserved_names(crawl.units))
        if self.sheets:
            if not any(sheet.columns for sheet in self.sheets.values()):
                raise InputError(
                    f"{next(iter(self.sheets))} has no labels yet. Add a column for each trait,"
                    " with its name in the first row, and save the sheet."
                )
            self.asked = about_their_part(asked, self.sheets.values())
        self.columns = columns_of(run, self._with_drawn_pages(), asked, self.sheets)
        self.survey = Survey(self.columns, evidence.sample_in)
        self.partial = [name for name in self.columns.own if self._is_partial(name)]
        self.predictions = Predictions(self.columns, crawl, asked.predicted)
        self._labelled: dict[Hashable, Labelled] = {}

    @cached_property
    def frame(self) -> Frame:
        return Frame.of(self.crawl)

    def basis(
        self, before: Basis, names: frozenset[str], values: Array, inside: Array | None
    ) -> Basis:
        """For values that depend on these properties, where `inside` is 1, 0 or unknown."""
        parent, traits = before.sample, names.intersection(self.partial)
        if not traits:
            return before
        unknown = is_missing(values)
        if inside is not None:
            unknown = (inside != 0) & (unknown | np.isnan(inside))
        if not parent.weights[unknown].any():
            return before
        remedy = "Label more, drawn by `walkcensus sample`."
        sample = self._subsample(parent, names, unknown, inside) or Domain(parent, unknown * 0)
        return Basis(sample, before.noun, f"{before.whose} with a label", remedy)

    def _subsample(
        self, parent: Sample, names: frozenset[str], unknown: Array, inside: Array | None
    ) -> Sample | None:
        traits, columns = names.intersection(self.partial), self.columns
        labelled, crawl = self.labelled(traits), self.survey.basis().sample
        scope = self._of_rows(labelled.scope)
        if (pages := labelled.pages) is None or parent.weights[unknown & ~scope].any():
            return None
        if not (known := columns.known_in(columns.phases_of(*names))[pages.rows]).all():
            own, first = (page_weights(each)[pages.rows] for each in (parent, crawl))
            pages = pages.where(known & (own * first > 0), own / np.where(first > 0, first, 1))
        if not len(pages.rows):
            return None
        is_known = inside is not None and not np.isnan(inside[parent.weights != 0]).any()
        domain = np.nan_to_num(inside) if is_known and inside is not None else np.ones(len(scope))
        predictors = [domain, *self.predictions.columns(traits, pages.rows, domain)]
        return Subsample(
            *(parent, LABELS, pages.rows, pages.chances),
            predictors=[each for each in predictors if is_spread(each[pages.rows])],
            scope=None if scope.all() else scope,
            weights=pages.weights,
        )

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

    def _is_partial(self, name: str) -> bool:
        missing = is_missing(self.columns[name])
        return bool(self.survey.basis(name).sample.weights[missing].any() and not missing.all())

    def _of_rows(self, flags: Array) -> Array:
        """From the frame's pages. Those that the crawl has dropped count as flagged."""
        dropped = len(self.columns.units) - len(self.crawl.units)
        return np.pad(flags[self.frame.which], (0, dropped), constant_values=True)

    def _with_drawn_pages(self) -> Units:
        """The crawl's units, and then the sheets' pages that it has dropped, as burn-in say.

        Once all of the population has been read, any other page is known to lie outside it.
        """
        units, run = self.crawl.units, self.run
        titles = {d.page: (s, title) for s in self.sheets.values() for d, title in s.titles.items()}
        if not titles or isinstance(self.crawl, Census):
            return units
        wanted = np.setdiff1d(list(titles), page_codes(run, self.frame.ids))
        read = Population(run.tally.nodes, run.tally.nodes.current_rows())
        codes = page_codes(run, read["ids"]) if len(wanted) else wanted
        if len(lost := np.setdiff1d(wanted, codes)):
            sheet, title = titles[lost[0]]
            raise InputError(
                f"{len(lost):,} pages of {sheet.path}, such as {title!r}, are not in this run. Give"
                " the run that it was drawn from, not an earlier copy, and leave out --design."
            )
        return Joined(units, [(read, np.isin(codes, wanted))]) if len(wanted) else units

    def _from_sheets(self, filled: set[Draw], known: Array) -> Labelled | None:
        by_series: dict[Series, dict[int, Draw]] = {}
        for draw in sorted(
            filled, key=lambda draw: (draw.series.seed, draw.series.extent, draw.place)
        ):
            by_series.setdefault(draw.series, {})[draw.place] = draw
        if not by_series:
            return None
        frame, crawl = self.frame, self.survey.basis().sample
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
                then = self._frame_that_gave(pages.rows, weights[is_member]).weights
                chances += chances_of_a_label(then, spans, places) * scope[frame.first]
        together = pooled(drawn, crawl.weights) if drawn else None
        has_label = np.isin(frame.ids, self.columns.units["ids"][together.rows] if together else [])
        scope = np.any([chances < 0, *(scope[frame.first] for _, scope in drawn)], axis=0)
        scope = self._narrowed(scope, has_label, chances)
        return Labelled(FROM_SHEETS, together, scope, has_label, np.minimum(chances, 1) * scope)

    def _frame_that_gave(self, rows: Array, weights: Array) -> Frame:
        frames = map(
            Frame.of, self._evidence.frames() if rows.max() < len(self.crawl.units) else ()
        )
        gave = (
            each for each in frames if np.allclose(each.weights[each.which[rows]], weights, 1e-3, 0)
        )
        return next(gave, self.frame)

    def _rows_of(self, draws: Iterable[Draw]) -> Array:
        """Of each draw's page, the row that has the most known of it; -1 if there is none."""
        pages = [draw.page for draw in draws]
        among = np.flatnonzero(np.isin(self._codes, pages))[::-1]
        among = among[np.argsort(self.columns.units.rows[among] >= 0, kind="stable")]
        row = dict(zip(self._codes[among].tolist(), among.tolist(), strict=True))
        return np.array([row.get(page, -1) for page in pages])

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
        found = Labelling(frame.first[at], frame.weights[at] / chances[at], chances[at])
        return Labelled(way, found if len(at) else None, scope, has_label, chances)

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
    def _codes(self) -> Array:
        ids, which = np.unique(self.columns.units["ids"], return_inverse=True)
        return np.asarray(page_codes(self.run, ids)[which])
