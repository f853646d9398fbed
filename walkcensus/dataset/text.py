"""The text of pages as a phase: the default measures and the user's questions, as columns."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from crawler.isolation import isolated
from crawler.patterns import SlowPatternError
from crawler.sources.mediawiki.facts import in_a_category
from crawler.sources.site.selecting import Selection, selected
from inference.arrays import Array
from inference.intervals import Estimate
from inference.sample import Sample
from inference.subsample import Domain, Subsample
from storage.errors import InputError, OverLimitError
from storage.network import HISTORY, RENDERED, TABLES, TEXT, Property, Unit
from storage.texts import TOO_SLOW, UNREAD
from walkcensus.cautions import MORE, Caution
from walkcensus.dataset.citations import commonest_domains, refuse_domain_questions
from walkcensus.dataset.dataset import Dataset, FurtherPhase, PageTexts, profile_of
from walkcensus.dataset.estimator import Estimator, Subset
from walkcensus.findings import Estimates, Example, TextFindings
from walkcensus.options.declaring import flag_of
from walkcensus.options.questions import COUNT, DOMAINS, LISTS, match_pattern
from walkcensus.questions import Query
from walkcensus.run import Contents, Run, Text, column_of

EXAMPLES = 5  # on each side of a flag
_AROUND = 40  # characters, in an example
_MOST_SLOW, _MOST_SLOW_SHARE = 10, 0.05  # a pattern that is slow more often is given up
_REASONS = {
    "hidden": "hidden",
    "huge": "too large",
    "not_wikitext": "not wikitext",
    "too_slow": "too slow to parse or match",
    "gone": "gone since they were sampled",
    "failed": "never served",
    "unread": "without stored text",
}
_LIMITS = {"max_requests": "--max-requests", "max_time": "--max-time"}


class Pattern:
    """Raises SlowPatternError where it takes too long."""

    def __init__(self, written: str) -> None:
        self.is_count, self._compiled = written.startswith(COUNT), match_pattern(written)
        self._tried = self._slow = 0

    def answer(self, text: str) -> int | bool:
        if self._slow > _MOST_SLOW + _MOST_SLOW_SHARE * self._tried:
            raise SlowPatternError
        self._tried += 1
        try:
            if self.is_count:
                return self._compiled.count(text)
            return self.first(text) is not None
        except SlowPatternError:
            self._slow += 1
            raise

    def first(self, text: str) -> Any:
        return self._compiled.search(text)


def _in_context(text: str, start: int, end: int) -> str:
    """
    >>> _in_context("one\\ntwo three", 4, 7)
    'one «two» three'
    """
    first, last, found = max(start - _AROUND, 0), end + _AROUND, text[start:end]
    found = found if len(found) <= 2 * _AROUND else f"{found[:_AROUND]}…{found[-_AROUND:]}"
    shown = " ".join(f"{text[first:start]}«{found}»{text[end:last]}".split())
    return ("…" if first > 0 else "") + shown + ("…" if last < len(text) else "")


class Asker:
    """Gives the `properties` of one stored text. The user's own replace measures of that name."""

    def __init__(self, run: Run, query: Query) -> None:
        self._profile = profile = profile_of(run.network)
        self.patterns = {name: Pattern(each) for name, each in query.match.items()}
        self.templates = {
            name: partial(self._calls, profile.template_test(each))
            for name, each in query.template.items()
        }
        self.book, self._categories = (
            run.contents.templates,
            profile.categories_asked(query.categories),
        )
        selects = {} if profile.renders_apart else query.select
        self._selections = {name: Selection(each) for name, each in selects.items()}
        facts = [] if query.past else profile.read_with_text(run)
        self.properties = {
            name: Property(
                name, definition=definition, phase=TEXT, unless=profile.minor_flag, least=0
            )
            for name, definition in _definitions(replace(query, select=selects), profile.text_noun)
        }
        for name, title in self._categories.items():
            self.properties.setdefault(name, in_a_category(name, title, is_shown=False))
        for each in (*profile.measures, *facts):
            self.properties.setdefault(each.name, each)
        self.names = list(self.properties)
        self.gives_text = bool(selects or facts)
        self.flags = {name for name, each in self.properties.items() if each.unit is Unit.SHARE}
        self.flags |= self._categories.keys()
        self.flags |= {*query.template, *(n for n, p in self.patterns.items() if not p.is_count)}

    def evidence(self, stored: Text, names: Collection[str]) -> str:
        """What one of these properties found in a page."""
        for name, pattern in self.patterns.items():
            with suppress(SlowPatternError):
                text = name in names and self._profile.searched(stored.text or "")
                if text and (found := pattern.first(text)):
                    return _in_context(found.string, *found.span())
        called = (stored.measures or {}).get("template_names", ())
        tests = [test for name, test in self.templates.items() if name in names]
        return " ".join(f"{{{{{each}}}}}" for each in called if any(test(each) for test in tests))

    def answers(self, stored: Text) -> tuple[Sequence[Any], str | None]:
        """A value or None for each of `names`, and why any is missing."""
        found, gap = self._of_measures(stored.measures), stored.gap
        text = stored.text if self.patterns or self._selections else None
        if text is not None and self._selections:
            try:
                found |= isolated("A stored page", selected, text, self._selections)
            except OverLimitError:
                gap = TOO_SLOW
        if text is not None and self.patterns and (text := self._profile.searched(text)) is None:
            gap = TOO_SLOW
        if text is not None:
            for name, pattern in self.patterns.items():
                try:
                    found[name] = pattern.answer(text)
                except SlowPatternError:
                    found[name], gap = None, TOO_SLOW
        return list(map(found.get, self.names)), gap

    def _calls(self, test: Callable[[str], bool], called: str) -> bool:
        return any(map(test, self.book.names_of(called)))

    def _of_measures(self, measures: Mapping[str, Any] | None) -> dict[str, Any]:
        if not measures:
            return {}
        found = self._profile.measured(measures)
        for name, test in self.templates.items():
            found[name] = any(map(test, measures["template_names"]))
        for name, title in self._categories.items():
            found.setdefault(name, title in measures["category_names"])
        return found


class KeptAnswers:
    """The answers for pages today, or else for past revisions, which several dates may share."""

    def __init__(self, asker: Asker, *, is_past: bool) -> None:
        self.asker, self._is_past = asker, is_past
        self._ids = np.empty(0, np.int64)
        self._table = np.empty((0, len(asker.names)), object if asker.gives_text else float)
        self._gaps: dict[int, str] = {}

    def of(self, contents: Contents, ids: Array) -> tuple[Array, dict[int, str]]:
        """For sorted ids, a row of values each. And for those that lack any, the reason."""
        new = np.setdiff1d(ids, self._ids, assume_unique=True)
        table = np.full((len(ids), self._table.shape[1]), None, self._table.dtype)
        _, here, there = np.intersect1d(ids, self._ids, assume_unique=True, return_indices=True)
        table[here] = self._table[there]
        unread: dict[int, str] = {}
        read = contents.revisions if self._is_past else contents.texts
        for stored in read(new.tolist()) if len(new) else ():
            number = stored.record.revision if self._is_past else stored.page
            table[ids.searchsorted(number)], gap = self.asker.answers(stored)
            if gap:
                (unread if gap == UNREAD else self._gaps)[number] = gap
        if len(ids) >= len(self._ids):
            is_read = ~np.isin(ids, list(unread))
            self._ids, self._table = (ids[is_read], table[is_read]) if unread else (ids, table)
        gaps = self._gaps | unread
        return table, {
            page: gaps[page] for page in np.intersect1d(ids, list(gaps)).astype(int).tolist()
        }


_KEPT: WeakKeyDictionary[Contents, dict[str, KeptAnswers]] = WeakKeyDictionary()


def answers_of(run: Run, query: Query) -> KeptAnswers:
    kept, is_past = _KEPT.setdefault(run.contents, {}), bool(query.past)
    key = repr((is_past, query.match, query.template, query.select, query.categories))
    if key not in kept or (query.template and kept[key].asker.book is not run.contents.templates):
        kept[key] = KeptAnswers(Asker(run, query), is_past=is_past)
    return kept[key]


def answer_at_dates(run: Run, query: Query, dates: Sequence[str]) -> None:
    """Answer for the articles of all these past dates in one pass over the texts, not one each."""
    if dates and run.contents.has_text:
        pasts = (each for date in dates for each in run.contents.past(date).values())
        revisions = [each.revision for each in pasts if each.revision and not each.redirect]
        answers_of(run, replace(query, as_of=dates[:1])).of(run.contents, np.unique(revisions))


def add_text(dataset: Dataset, query: Query) -> None:
    """Add the phase and its columns. On a wiki, whatever rests on the text is about articles."""
    run, profile, units = dataset.run, dataset.profile, dataset.units
    measures, ids = [each.name for each in profile.measures], units["ids"]
    if not run.contents.has_text:
        for name in ("text", *measures, *query.of_text):
            dataset.refusals.setdefault(name, partial(no_text, run, name))
        return
    articles = units.values_of(profile.minor_flag) != 1
    phases, chosen = frozenset([TEXT]), run.contents.chosen(TEXT)
    subsample = partial(Domain, inside=articles * 1.0) if profile.minor_flag else lambda same: same
    if query.date:
        known = units.known_in(HISTORY)
    elif len(chosen):
        known = np.isin(ids, chosen)
        subsample = partial(_of_the_chosen, dataset, known, articles)
    else:  # it came with the pages that were read
        known = dataset.known_in(units.phases_of("degree"))
        phases |= units.phases_of("degree")
    known = known & articles
    versions = ids[known]
    if query.past:
        past = run.contents.past(query.past)
        versions = np.array([past[page].revision for page in versions.tolist()], np.int64)
    distinct, place = np.unique(versions, return_inverse=True)
    answers = answers_of(run, query)
    asker = answers.asker
    table, gaps = answers.of(run.contents, distinct) if asker.names else (np.empty((0, 0)), {})
    for declared, found in zip(asker.properties.values(), table.T, strict=True):
        own = column_of(found.tolist()) if found.dtype == object else found
        values = np.full(len(ids), None, own.dtype)
        values[known] = own[place]
        if declared.unless not in ("", profile.minor_flag):
            values[(units.values_of(declared.unless) == 1) & known] = 0
        has_booleans = found.dtype == object and bool in set(map(type, found))
        is_flag = declared.name in asker.flags or has_booleans
        dataset.add_measured(declared, values, is_flag=is_flag, phases=phases)
    dataset.wanted |= {*query.of_text, *measures}
    dataset.left_out = Counter(gaps.values())
    lost = known.copy()
    lost[known] = np.isin(versions, list(gaps))
    dataset.further[TEXT] = FurtherPhase(
        known, subsample, "whose text was read", MORE, lost, profile.minor_flag
    )
    dataset.text_phases, dataset.text_names = phases, profile.text_names
    dataset.texts = partial(_texts, run, query.past)
    dataset.refusals["text"] = partial(
        InputError, "The text is no property. Ask about it with --match NAME=REGEX, and use NAME."
    )


def refuse_text_questions(run: Run, query: Query) -> None:
    """Refuse any asked now that the run cannot answer. Those that it keeps wait for its text."""
    profile_of(run.network).refuse_unsuited(vars(query))
    for option in ("match", "template", "select", "categories", "commonest"):
        if getattr(query, option) and not run.contents.has_text:
            raise no_text(run, flag_of(option))
    refuse_domain_questions(run, query)
    if query.select and profile_of(run.network).renders_apart:
        if query.as_of:
            raise InputError(
                "--select reads the pages as a wiki shows them today. Leave out --as-of."
            )
        if not len(run.contents.chosen(RENDERED)):
            raise InputError(
                "--select needs rendered pages, and this run holds none. With the default design,"
                f" read some with {run.resuming_with('--select NAME=CSS')}"
            )


def no_text(run: Run, question: str) -> InputError:
    how = profile_of(run.network).way_to_text(run)
    return InputError(f"{question} needs the pages' text, and this run holds none. {how}")


def _texts(run: Run, date: str | None, ids: Array) -> PageTexts:
    profile = profile_of(run.network)
    for stored in run.contents.texts(ids.tolist(), date):
        text = stored.text
        searched = None if text is None else profile.searched(text)
        if text is None or searched is None:
            yield stored.page, {}
        else:
            yield stored.page, dict(zip(profile.text_names, (searched, text), strict=False))


def _of_the_chosen(dataset: Dataset, chosen: Array, articles: Array, parent: Sample) -> Sample:
    units = dataset.units
    sizes, redirects = np.nan_to_num(units.values_of("bytes")), units.values_of("redirect")
    strata = dataset.run.contents.strata(TEXT, units["ids"], sizes, redirects).clip(0)
    return Subsample.stratified(Domain(parent, articles * 1.0), TEXT, chosen, strata, [sizes])


def text_findings(estimator: Estimator) -> TextFindings | None:
    """Definitions, the commonest names and examples; None if nothing is said of the text."""
    dataset, query, profile = estimator.dataset, estimator.query, estimator.dataset.profile
    phase = dataset.further.get(TEXT)
    if not (query.examples or (phase and (profile.measures or query.of_text or query.commonest))):
        return None
    subset = estimator.subpopulation if query.commonest or query.examples else None
    part = f" where {query.part_label}" if subset else ""

    def defined(names: Sequence[str]) -> dict[str, str]:
        questions = filter(None, map(estimator.of_properties.get, names))
        return {each.key: each.subject.definition for each in questions}

    asked = [*query.of_text, *profile.categories_asked(query.categories)]

    return TextFindings(
        read=len(np.unique(dataset.units["ids"][phase.known])) if phase else 0,
        left_out=dict(dataset.left_out),
        asked=defined(asked),
        measures=defined(
            [each.name for each in profile.measures if each.name not in query.of_text]
        ),
        commonest={kind + part: _commonest(estimator, kind, subset) for kind in query.commonest},
        examples={flag: _examples(estimator, flag, subset) for flag in query.examples},
        note=profile.text_note if phase else "",
        rendered=0 if query.date else len(dataset.run.contents.chosen(RENDERED)),
        as_shown=[
            each.key for name, each in estimator.of_properties.items() if name in dataset.shown
        ],
    )


def text_warnings(dataset: Dataset, query: Query) -> Iterator[Caution]:
    run = dataset.run
    wants_any = any(each.content.is_asked for each in run.states)
    if wants_any and not (run.contents.has_text or run.contents.histories()):
        yield Caution(
            "not_read_yet",
            "The run stopped before it had read any text or history. Resume it with a larger"
            f" {_LIMITS.get(run.states[-1].progress.stopped or '', 'budget')}.",
        )
    if dataset.left_out:
        counts = (f"{n:,} {_REASONS.get(gap, gap)}" for gap, n in sorted(dataset.left_out.items()))
        is_slow = query.match and dataset.left_out["too_slow"]
        slow = " A simpler pattern may be faster." if is_slow else ""
        yield Caution(
            "text_left_out",
            f"Some {run.network.noun} are left out of the figures about text:"
            f" {', '.join(counts)}. The intervals allow for what they might hold.{slow}",
        )


def _commonest(estimator: Estimator, kind: str, subset: Subset | None) -> Estimates:
    """The commonest names of a kind, with their shares.

    It takes two passes, since keeping every page's names would take memory.
    """
    if kind == DOMAINS:
        return commonest_domains(estimator, subset)
    dataset, query, ids = estimator.dataset, estimator.query, estimator.dataset.units["ids"]
    store = TABLES if kind in dataset.shown else TEXT
    measured = estimator.variable(kind, subset)
    counted = ~np.isnan(measured.within) & (measured.sample.weights != 0)
    pages, which = np.unique(ids[counted], return_inverse=True)

    spelling = dataset.run.contents.templates.target if kind == "templates" else str

    def listed() -> Iterator[tuple[int, list[str]]]:
        for stored in dataset.run.contents.texts(pages.tolist(), query.past, store):
            names = (stored.measures or {}).get(LISTS[kind], [])
            yield int(pages.searchsorted(stored.page)), list(map(spelling, names))

    weights, tally = np.bincount(which, measured.sample.weights[counted]), Counter[str]()
    for place, names in listed():
        tally.update(dict.fromkeys(names, weights[place]))
    has = {name: np.zeros(len(pages), bool) for name, _ in tally.most_common(query.bins)}
    for place, names in listed():
        for name in has.keys() & names:
            has[name][place] = True

    def share(flags: Array) -> Estimate:
        values = np.full(len(ids), np.nan)
        values[counted] = flags[which]
        return estimator.mean(replace(measured, values=values, possible=None))

    return {name: share(flags) for name, flags in has.items()}


def _examples(estimator: Estimator, flag: str, subset: Subset | None) -> dict[str, list[Example]]:
    """A few pages on either side of a flag, drawn by weight so that they are like random ones."""
    dataset, query = estimator.dataset, estimator.query
    run, ids, names = dataset.run, dataset.units["ids"], dataset.names_in(flag)
    variable = estimator.of(dataset.numbers(flag), names, subset)
    weights, values = variable.sample.weights, variable.within
    waits = np.random.default_rng(run.settings.seed).exponential(size=len(ids))
    sides = {}
    for side, is_on_side in (("yes", np.abs(values) > 0), ("no", values == 0)):
        rows = np.flatnonzero(is_on_side & (weights > 0))
        rows = rows[np.argsort(waits[rows] / weights[rows])]
        rows = rows[np.sort(np.unique(ids[rows], return_index=True)[1])][:EXAMPLES]
        pages, titles, words = ids[rows].tolist(), dataset.plain("title", rows), {}
        if TEXT in dataset.phases_of(*names):
            asker = answers_of(run, query).asker
            words = {
                t.page: asker.evidence(t, names) for t in run.contents.texts(pages, query.past)
            }
        urls = dataset.urls(rows, query.past)
        sides[side] = list(map(Example, map(str, titles), urls, (words.get(p, "") for p in pages)))
    return sides


def _definitions(query: Query, text: str) -> Iterator[tuple[str, str]]:
    for name, pattern in query.match.items():
        how = "matches of" if pattern.startswith(COUNT) else "a match of"
        yield name, f"{how} the regular expression “{pattern.removeprefix(COUNT)}” in the {text}"
    for name, glob in query.template.items():
        yield name, f"a call of a template named “{glob}”"
    for name, selector in query.select.items():
        yield name, f"the CSS selection “{selector}”"
