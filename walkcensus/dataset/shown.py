"""What a wiki shows of its articles, in place of what their wikitext holds.

Its tables and its rendered pages are subsamples of the texts, with the wikitext's counts as their
predictors. A figure that a run has neither for stays that of the wikitext, and its label says so.
"""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from crawler.footnotes import BARE, FEWEST_RENDERED, NOTHING, STRATA, Articles, FootnoteSurvey
from crawler.isolation import isolated
from crawler.sources.mediawiki.facts import DISAMBIGUATION, SHOWN, in_a_category
from crawler.sources.site.selecting import Selection, selected
from inference.arrays import Array
from inference.sample import Sample
from inference.subsample import Corrected
from storage.errors import OverLimitError
from storage.network import RENDERED, TABLES, TEXT, Property
from walkcensus.cautions import MORE
from walkcensus.dataset.dataset import Dataset, FurtherPhase
from walkcensus.questions import Query
from walkcensus.run import Contents, column_of

_OF_TABLES = ("categories", "files", "external_links")
_OF_FOOTNOTES = ("references", "footnotes")
# Rendered pages are a sample of fewer articles for some questions than for others.
_OF_BARE_PAGES, _OF_ALL_PAGES = "no_references", "select"
_LEAST_OF_A_KIND = 8  # rendered pages, for a part of a stratum
_PAGES_FOR_A_SLOPE = 6


class _Kept:
    """What has been taken in of a run's stored records. A live run goes on adding to them."""

    def __init__(self) -> None:
        self.survey = FootnoteSurvey()
        self.tables: dict[int, tuple[int, ...]] = {}
        self.marks: dict[int, tuple[int, ...]] = {}
        self.selections: dict[str, dict[int, dict[str, Any]]] = {}
        self._taken: dict[tuple[int, str], int] = {}

    def catch_up(self, contents: Contents) -> None:
        self.survey.book = contents.templates
        for number, (held, _) in enumerate(contents.held):
            stores = {TEXT: held.texts, **{k: held.further_texts[k] for k in (TABLES, RENDERED)}}
            for kind, texts in stores.items():
                first = self._taken.get((number, kind), 0)
                for record in islice(texts, first, None) if first < len(texts) else ():
                    if record.measures and not record.is_past:
                        self._take_in(kind, record.page, json.loads(record.measures))
                self._taken[number, kind] = len(texts)

    def _take_in(self, kind: str, page: int, measures: Mapping[str, Any]) -> None:
        if "template_names" in measures:
            self.survey.add(page, measures)
        if kind == TABLES:
            self.tables[page] = tuple(measures[name] for name in _OF_TABLES)
        elif kind == RENDERED:
            self.marks[page] = tuple(measures[name] for name in _OF_FOOTNOTES)


_KEPT: WeakKeyDictionary[Contents, _Kept] = WeakKeyDictionary()


def add_shown(dataset: Dataset, query: Query) -> None:
    """Replace the wikitext's columns, as far as the run has read what the wiki makes of it."""
    contents = dataset.run.contents
    is_read = any(len(contents.chosen(phase)) for phase in (TABLES, RENDERED))
    if query.date or TEXT not in dataset.further or not is_read:
        return
    kept = _KEPT.setdefault(contents, _Kept())
    kept.catch_up(contents)
    columns = _Columns(dataset, query, kept)
    columns.add_tables()
    columns.add_rendered()


class _Columns:
    def __init__(self, dataset: Dataset, query: Query, kept: _Kept) -> None:
        self._dataset, self._query, self._kept = dataset, query, kept
        self._ids, self._contents = dataset.units["ids"], dataset.run.contents
        self._measured = dataset.further[TEXT].known & ~dataset.lost_in(frozenset([TEXT]))

    def add_tables(self) -> None:
        dataset, known = self._dataset, self._read(TABLES, self._kept.tables)
        if known.sum() < min(FEWEST_RENDERED, self._measured.sum()) or not known.any():
            return
        found = dict(zip(_OF_TABLES, self._spread(self._kept.tables, known), strict=True))
        found |= self._categories(known)
        sizes = np.nan_to_num(dataset.units.values_of("bytes"))
        strata = self._contents.strata(TEXT, self._ids, sizes, np.zeros(len(sizes)))
        guesses = [dataset[name] for name in found if dataset[name].dtype != object]
        phase = self._phase(
            known, self._measured, strata, guesses, "whose categories, files and links were read"
        )
        self._replace(TABLES, phase, found)

    def _categories(self, known: Array) -> dict[str, Array]:
        """Flags for --category, which asks about the hidden ones too."""
        asked = self._dataset.profile.categories_asked(self._query.categories)
        members: dict[str, list[int]] = {name: [] for name in asked}
        for each in self._contents.texts(self._ids[known], kind=TABLES) if asked else ():
            listed = each.measures or {}
            for name, title in asked.items():
                if title in (*listed["category_names"], *listed["hidden_category_names"]):
                    members[name].append(each.page)
        return {n: np.where(known, np.isin(self._ids, m), np.nan) for n, m in members.items()}

    def add_rendered(self) -> None:
        measured, rendered = self._measured, self._read(RENDERED, self._kept.marks)
        if not measured.any():
            return
        exempt = self._dataset.units.values_of(DISAMBIGUATION.name) == 1
        articles = self._kept.survey.articles(self._ids[exempt & measured])
        place = articles.pages.searchsorted(self._ids).clip(max=len(articles.pages) - 1)
        own = Articles(*(each[place] for each in articles))
        is_open = measured & (own.strata != NOTHING)
        if is_open.any() and not rendered.any():
            return
        seen = self._spread(self._kept.marks, rendered) if rendered.any() else np.nan
        marks, notes = np.where(rendered, seen, [own.references, own.footnotes])
        is_bare = is_open & (own.strata > BARE)
        # One settled page that is not as its wikitext says shows that none can be taken on trust.
        is_flipped = ((marks > 0) != (own.references > 0)) & ~is_bare & ~exempt & measured
        if is_flipped.any():
            is_bare = (is_open if is_open[is_flipped].all() else measured) & ~exempt
        if (marks != own.references)[~is_open & measured].any():
            is_open = measured
        strata = _with_kinds(own, rendered)
        counts = [own.references, own.citing_calls]
        self._add(
            RENDERED, is_open, rendered, own, strata, counts, references=marks, footnotes=notes
        )
        self._add(
            _OF_BARE_PAGES,
            is_bare,
            rendered,
            own,
            strata,
            [own.references == 0],
            no_references=(marks == 0) & ~exempt,
        )
        if self._query.select:
            self._add(
                _OF_ALL_PAGES, measured, rendered, own, strata, [], **self._selected(rendered)
            )

    def _add(
        self,
        name: str,
        scope: Array,
        rendered: Array,
        own: Articles,
        strata: Array,
        guesses: Sequence[Array],
        **columns: Array,
    ) -> None:
        """Add columns that only rendering tells of the rows in `scope`, and the phase for them.

        The pages of a stratum with too few rendered count as lost.
        """
        read = np.bincount(own.strata[scope & rendered], minlength=STRATA)
        lost = scope & ~rendered & (read[own.strata] < FEWEST_RENDERED)
        scope = scope & (read[own.strata] >= FEWEST_RENDERED)
        # The footnotes of most pages are known without rendering them.
        whose = "whose HTML was read" if name == _OF_ALL_PAGES else "whose footnotes are known"
        phase = self._phase(scope & rendered, scope, strata, guesses, whose, lost)
        if phase and name == _OF_ALL_PAGES and not self._contents.renders_all:
            remedy = f"Render more with {self._dataset.run.resuming_with('--select NAME=CSS')}"
            phase = replace(phase, remedy=remedy)
        is_known = self._measured & ~lost & (rendered | ~scope)
        blanks = {n: np.array(None) if v.dtype == object else np.nan for n, v in columns.items()}
        self._replace(
            name, phase, {n: np.where(is_known, v, blanks[n]) for n, v in columns.items()}
        )

    def _selected(self, rendered: Array) -> dict[str, Array]:
        asked = {name: Selection(each) for name, each in self._query.select.items()}
        found = self._kept.selections.setdefault(repr(self._query.select), {})
        pages = self._ids[rendered].tolist()
        for each in self._contents.texts(set(pages) - found.keys(), kind=RENDERED):
            with suppress(OverLimitError):
                found[each.page] = isolated("A stored page", selected, each.text or "", asked)
        columns = {}
        for name in asked:
            values = [found.get(page, {}).get(name) for page in pages]
            own = column_of(values)
            columns[name] = np.full(len(self._ids), None, own.dtype)
            columns[name][rendered] = own
            if bool in set(map(type, values)):
                self._dataset.flags.add(name)
        return columns

    def _read(self, phase: str, values: Mapping[int, object]) -> Array:
        """Flags for the rows that a phase chose, and could read."""
        pages = [page for page in self._contents.chosen(phase).tolist() if page in values]
        return np.asarray(self._measured & np.isin(self._ids, pages))

    def _spread(self, values: Mapping[int, tuple[int, ...]], rows: Array) -> Array:
        """A column for each of the values that these rows' pages have."""
        own = np.array([values[page] for page in self._ids[rows].tolist()], float).T
        columns = np.full((len(own), len(self._ids)), np.nan)
        columns[:, rows] = own
        return columns

    def _phase(
        self,
        chosen: Array,
        scope: Array,
        strata: Array,
        guesses: Sequence[Array],
        whose: str,
        lost: Array | None = None,
    ) -> FurtherPhase | None:
        """The phase in which the `chosen` stand for the `scope`; None if it leaves no page out."""
        is_whole = bool(chosen[scope].all())
        if is_whole and (lost is None or not lost.any()):
            return None
        predictors = [np.nan_to_num(each * 1.0) for each in guesses]

        def subsample(parent: Sample) -> Sample:
            if is_whole or not parent.weights[chosen].any():
                return parent
            used = predictors[: max(int(chosen.sum()) // _PAGES_FOR_A_SLOPE, 1)]
            # Its requests are among those of the text, so its variance is too.
            return Corrected.stratified(parent, TEXT, chosen, strata, used, scope)

        text = self._dataset.further[TEXT]
        known = text.known & (chosen | ~scope)
        return FurtherPhase(
            known, subsample, whose, MORE, lost, text.unless, after=frozenset([TEXT])
        )

    def _replace(self, name: str, phase: FurtherPhase | None, found: Mapping[str, Array]) -> None:
        dataset, query = self._dataset, self._query
        if phase:
            dataset.further[name] = phase
        phases = dataset.text_phases | ({name} if phase else set())
        for column, values in found.items():
            is_the_users = column in (*query.match, *query.template)
            if is_the_users or (column in query.select and name != _OF_ALL_PAGES):
                continue
            declared = self._as_shown(column)
            is_flag = column in dataset.flags
            dataset.shown.add(column)
            dataset.add_measured(declared, values, is_flag=is_flag, phases=phases)

    def _as_shown(self, name: str) -> Property:
        dataset, query = self._dataset, self._query
        if name in query.select:
            definition = f"the CSS selection “{query.select[name]}” in the rendered page"
            return replace(SHOWN["files"], name=name, label="", definition=definition, counts="")
        if title := dataset.profile.categories_asked(query.categories).get(name):
            return in_a_category(name, title, is_shown=True)
        return SHOWN[name]


def _with_kinds(own: Articles, rendered: Array) -> Array:
    """The strata, with a part of its own for each set of citing templates that enough pages have.

    The rest of a stratum comes just before its parts, so that it joins one of them if it is small.
    """
    kinds = np.unique(own.citing_kinds * STRATA + own.strata, return_inverse=True)[1]
    is_common = np.bincount(kinds, rendered)[kinds] >= _LEAST_OF_A_KIND
    return np.unique(own.strata * (len(kinds) + 1) + (kinds + 1) * is_common, return_inverse=True)[
        1
    ]
