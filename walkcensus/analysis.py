"""One way from a run and a query to its findings, whether live, offline or in a study."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from inference.arrays import is_missing
from inference.intervals import Estimate, rests_on_too_few
from inference.units import Units
from storage.errors import InputError
from storage.state import Limits
from walkcensus.cautions import Caution, Verdict, is_among
from walkcensus.dataset.building import with_columns
from walkcensus.dataset.dataset import Dataset, weight_of
from walkcensus.dataset.dead_links import link_warnings
from walkcensus.dataset.estimator import Estimator, Subset
from walkcensus.dataset.history import (
    AtADate,
    Histories,
    history_warnings,
    not_of_the_past,
    refuse_unread_dates,
)
from walkcensus.dataset.text import refuse_text_questions, text_findings, text_warnings
from walkcensus.designs.draws import DrawsEvidence
from walkcensus.designs.evidence import Evidence, verdict_on
from walkcensus.designs.layers import LayersEvidence
from walkcensus.designs.lists import ListEvidence
from walkcensus.designs.walk import WalkEvidence
from walkcensus.findings import (
    Account,
    Distributions,
    Findings,
    Heading,
    KindOfPage,
    LinkChecks,
    Outline,
    Part,
    Series,
    TextFindings,
    weighting,
)
from walkcensus.labels.checks import label_records, label_warnings
from walkcensus.labels.judged import judge_records, judge_warnings
from walkcensus.labels.merging import labelled_dataset
from walkcensus.labels.traits import Traits
from walkcensus.networks.profile import Figure
from walkcensus.options.dates import NOW
from walkcensus.questions import (
    ALL_PAGES,
    DEGREE,
    FRACTION,
    MEAN,
    MEAN_DEGREE,
    OUTSIDE_SHARE,
    SHARE,
    SIZE,
    Query,
    Question,
)
from walkcensus.run import Run
from walkcensus.series import series_of
from walkcensus.wording import counting, percent

# For a run of each design, the ways to read it. The first is the usual one.
EVIDENCE: dict[str, dict[str, type[Evidence]]] = {
    "walk": {"walk": WalkEvidence},
    "draws": {"draws": DrawsEvidence, "walk": WalkEvidence},
    "layers": {"layers": LayersEvidence},
}


def evidence_of(run: Run, asked: Query) -> Evidence:
    made_by = run.states[0].design
    ways = EVIDENCE[made_by]
    design = "walk" if asked.method == "paper" else asked.design or made_by
    if design == "draws" and (
        run.is_prefix or not any(len(b.ids) for each in run.draws for b in each)
    ):
        design = "walk" if made_by == "draws" else design
    if (
        design != "draws"
        and (asked.population or run.settings.population) == "all"
        and len(run.tally)
    ):
        raise InputError(
            "--population all needs random nodes, and here only links were followed. Ask for"
            " --population component, or start a run with the default design on a wiki."
        )
    if design not in ways:
        raise InputError(
            f"This run was sampled by the design {made_by}, and cannot be read as {design}."
            f" Start a new run with --design {design}."
        )
    is_of_a_list = design == "draws" and run.states[0].listing
    return (ListEvidence if is_of_a_list else ways[design])(run, asked)


_CHECKED = (SIZE, ALL_PAGES, OUTSIDE_SHARE, MEAN_DEGREE)
_TRUTH = ("false", "true")
_MOST_CELLS = 600  # the commonest values of a text, by the usual number of bins
_Side = tuple[Estimator, Subset | None]


class Analysis:
    """A run, made ready for a query. Nothing is estimated until it is asked for."""

    def __init__(self, run: Run, query: Query) -> None:
        self.run = run = _first_steps(run, query.first_steps)
        query = suited(run, query)
        self.evidence = evidence = evidence_of(run, query)
        self.sampling = AtADate(Histories(evidence), query.date) if query.date else evidence
        self.label_warnings: Sequence[Caution] = ()
        self.label_records: Callable[[], list[dict[str, Any]]] = list
        self.dataset, self.query = self._dataset_for(query)
        self.estimator = Estimator(self.dataset, self.query, self._verdict)
        if evidence.skips_links and DEGREE in map(self.dataset.property_of, self.named):
            raise not_of_the_past("degree") if query.as_of else _no_links(run)

    @cached_property
    def named(self) -> frozenset[str]:
        """The properties that the user's expressions name."""
        return self.dataset.names_in(
            self.query.where, self.query.weight_by, *self.query.expressions
        )

    @cached_property
    def link_checks(self) -> LinkChecks | None:
        subset = self.estimator.subpopulation
        return self.dataset.link_checks(subset.inside if subset else None)

    def findings(self, *, with_series: bool = True) -> Findings:
        return side_by_side([self], with_series=with_series)[0]

    def dataset_of(self, units: Units) -> Dataset:
        """The same columns for other rows, such as every visit."""
        if not self.query.labels:
            return with_columns(self.sampling, self.query, units)
        return labelled_dataset(self.sampling, self.query, units)

    def _dataset_for(self, query: Query) -> tuple[Dataset, Query]:
        """The dataset, and the query as any sheets narrow it."""
        dataset = None
        if not (query.labels or query.learn or query.predicted):
            dataset = with_columns(self.sampling, query)
            if not any(map(dataset.is_partial, query.properties)):
                return dataset, query
        traits = Traits(self.sampling, query, dataset)
        self.label_warnings = list(label_warnings(traits))
        self.label_records = partial(label_records, traits)
        return traits.dataset, traits.asked

    def _verdict(self, estimator: Estimator) -> Verdict:
        dataset, query = self.dataset, self.query
        others = [
            *self.label_warnings,
            *(judge_warnings(dataset, query) if dataset.verdicts else ()),
            *self._missing_values(),
            *(() if query.date else dataset.profile.notes_on(dataset.units)),
            *text_warnings(dataset, query),
            *link_warnings(self.link_checks),
            *history_warnings(self.run, query),
        ]
        if query.date or query.weight_by:  # the sample is checked as it was drawn
            estimator = Estimator(Dataset(self.evidence), Query(confidence=query.confidence))
        checked = {q: estimator.sampled(q) for q in _CHECKED if q in estimator.of_the_whole}
        return verdict_on(self.evidence, checked, others)

    def _missing_values(self) -> Iterator[Caution]:
        """Notes on what is stored. Labels that are missing have checks of their own."""
        dataset, query, ids = self.dataset, self.query, self.dataset.units["ids"]
        labelled = dataset.labels.partial if dataset.labels else []
        used = {text: text for text in (*query.expressions, *dataset.own)}
        used |= {"the subpopulation": query.where or "", "The weight": query.weight_by or ""}
        for name, text in used.items():
            if not text or (names := dataset.names_in(text)).intersection(labelled):
                continue
            sample = dataset.basis(*names).sample
            missing = is_missing(dataset.evaluate(text)) & (sample.weights != 0)
            missing &= ~dataset.excused(*names)
            if missing.any() and (share := sample.weighted_mean(missing.astype(float))):
                yield Caution(
                    "missing_labels" if name in dataset.own else "missing_values",
                    f"{name} is missing for {len(np.unique(ids[missing])):,} of the"
                    f" {len(np.unique(ids[sample.weights != 0])):,} pages sampled, about"
                    f" {percent(share)} of the network. They are left out, which assumes that they"
                    " are like the rest. Fill them in to be sure.",
                    serious=False,
                )


class Analysed(NamedTuple):
    """Findings with what lies behind them, for charts, which put further questions."""

    found: Findings
    analysis: Analysis


def suited(run: Run, query: Query) -> Query:
    """The query with the questions that the run keeps. Any that it cannot answer is refused."""
    refuse_text_questions(run, query)
    refuse_unread_dates(run, query)
    if query.date == NOW:  # today has one result
        query = replace(query, as_of=())
    if query.weight_by is None:
        query = replace(query, weight_by=weight_of(run))
    return query.after(run.questions) if run.contents.has_text else query


def _first_steps(run: Run, steps: int | None) -> Run:
    if steps is None or steps >= len(run.tally):
        return run
    if len(run.states) > 1:
        raise InputError("--first-steps needs a single run file. Give them one at a time.")
    return next(run.prefixes([steps]))


def _no_links(run: Run) -> InputError:
    if run.network.population.subject:
        return InputError("degree needs the pages' links, and a run of one subject reads none.")
    return InputError(
        "degree needs the pages' links, and a run for text or history reads none."
        f" Read them with {run.resuming_with('--links')}"
    )


def side_by_side(analyses: Sequence[Analysis], *, with_series: bool = True) -> list[Findings]:
    """The findings of each, with the same bins and groups in all."""
    estimators = [each.estimator for each in analyses]
    sides = [(each, each.subpopulation) for each in estimators]
    groups = list(_groups(sides))
    distributions = _distributions([(each, None) for each in estimators])
    parts = _parts([each.query.part_label for each in estimators], sides)
    return [
        _findings(
            analysis,
            Part("all", analysis.estimator.table(), distributions[index]),
            parts[index],
            list(filter(None, (each[index] for each in groups))),
            with_series,
        )
        for index, analysis in enumerate(analyses)
    ]


def _findings(
    analysis: Analysis, whole: Part, part: Part | None, groups: list[Part], with_series: bool
) -> Findings:
    run, evidence, query = analysis.run, analysis.evidence, analysis.query
    estimator, dataset, network = analysis.estimator, analysis.dataset, analysis.run.network
    pages_read, requests = run.spent()
    spent = counting(f"{requests:,}", "requests")
    if pages_read:
        spent = f"{counting(f'{pages_read:,}', network.noun)} read, {spent}"
    text = text_findings(estimator)
    population = replace(evidence.population, date=query.date)
    has_series = with_series and not query.date and dataset.profile.has_history
    series, dated = series_of(estimator) if has_series else (None, [])
    alone = {} if query.date else evidence.alone(estimator)
    further = [*dated, *(question for each in alone.values() for question in each)]
    described = {"name": network.name, "kind": network.kind, "noun": network.noun}
    return Findings(
        method=evidence.method,
        steps=len(run.tally),
        walkers=run.tally.walkers,
        pages_read=pages_read,
        requests=requests,
        estimates=whole.estimates,
        warnings=estimator.verdict.warnings,
        confidence=query.confidence,
        exact=estimator.verdict.exact,
        stopped=None if run.is_prefix else run.states[0].progress.stopped,
        network=described | {"population": str(population)},
        diagnostics=evidence.diagnostics(),
        site_statistics=network.site_statistics or None,
        distributions=whole.distributions,
        subpopulation=part,
        groups=groups,
        kinds=_kinds(estimator),
        design=evidence.design,
        alone={name: {q.key: e for q, e in each.items()} for name, each in alone.items()},
        receipts=[*evidence.receipts(), *dataset.receipts],
        labels=analysis.label_records(),
        judges=judge_records(estimator) if dataset.verdicts else [],
        text=text,
        as_of=query.past,
        series=series,
        broken_links=dataset.profile.broken_links(run),
        link_checks=analysis.link_checks,
        weight_by=query.weight_by or None,
        population=population,
        outline=_Outliner(analysis, whole, bool(part or groups)).outline(series, further),
        account=Account(
            effort=evidence.effort(spent),
            source_notes=evidence.source_notes(),
            design_notes=list(evidence.notes()),
            phases=_phases(run, text),
            remarks=sorted(dataset.remarks),
            days=run.read_between(),
            source_options=run.settings.source_options,
        ),
    )


def _phases(run: Run, text: TextFindings | None) -> list[str]:
    counts = {
        "read the text of": text.read if text else 0,
        "rendered": text.rendered if text else 0,
        "read the history of": len(run.contents.histories()),
    }
    return [f"{did} {count:,}" for did, count in counts.items() if count]


def _groups(sides: Sequence[_Side]) -> Iterator[list[Part | None]]:
    """For each value of --group-by, or each pair of values, the part that it makes in each run."""
    first = sides[0][0]
    if not (texts := first.query.group_by):
        return
    bins = [first.bins(text, [own.variable(text, part) for own, part in sides]) for text in texts]
    if len(bins) > 1 and math.prod(map(len, bins)) > _MOST_CELLS:
        raise InputError(
            f"That cross-table would have {len(bins[0]):,} by {len(bins[1]):,} cells, and the limit"
            f" is {_MOST_CELLS}. Give fewer --bins, or narrow it with --where."
        )
    for cell in (dict(zip(texts, each, strict=True)) for each in product(*bins)):
        label = ", ".join(  # programs read this, so a flag keeps the words of JSON
            f"{text}: {_TRUTH[bool(each.start)] if text in first.dataset.flags else each.label}"
            for text, each in cell.items()
        )
        inside = [(own, own.group(cell, within)) for own, within in sides]
        parts = _parts([label] * len(sides), inside, only_asked=True)
        values = {text: each.name for text, each in cell.items()}
        (text, one), *others = cell.items()
        is_a_flag = not others and one.name != one.label
        pages = first.dataset.in_words(text, holds=bool(one.start)) if is_a_flag else ""
        yield [part and replace(part, values=values, pages=pages) for part in parts]


def _parts(
    labels: Sequence[str], sides: Sequence[_Side], *, only_asked: bool = False
) -> list[Part | None]:
    if not any(subset for _, subset in sides):
        return [None] * len(sides)
    distributions = _distributions(sides, only_asked=only_asked)
    return [
        Part(label, estimator.table(subset), shares) if subset else None
        for label, (estimator, subset), shares in zip(labels, sides, distributions, strict=True)
    ]


def _distributions(sides: Sequence[_Side], *, only_asked: bool = False) -> list[Distributions]:
    first = sides[0][0]
    variables = [
        {text: estimator.to_bin(text, subset) for text in first.query.distribution}
        | ({} if only_asked else estimator.categories(subset))
        for estimator, subset in sides
    ]
    bins = {
        text: first.bins(text, [each[text] for each in variables if text in each])
        for own in variables
        for text in own
    }
    return [
        {text: estimator.shares(text, bins[text], subset) for text in own}
        for own, (estimator, subset) in zip(variables, sides, strict=True)
    ]


def _kinds(estimator: Estimator) -> list[KindOfPage]:
    """The kinds of which a page was read, the largest first, but the endless last."""
    dataset, supported, found = estimator.dataset, estimator.verdict.supported, []
    if not (kinds := dataset.profile.kinds(dataset.run, dataset.units["ids"])):
        return []
    sample = dataset.sampling.of_pages(dataset.basis().sample)
    most = sample.estimate(sample.size()).high or math.inf
    for kind, flags in kinds:
        inside = flags * 1.0
        weighted = estimator.of(inside, ()).sample
        # A kind's size rests on its names too, so few reads put no doubt on it.
        size = supported(sample.estimate(replace(sample.total(inside), most=most)))
        estimates = {
            SIZE.key: replace(size, high=None) if kind.endless else size,
            SHARE.key: supported(weighted.estimate(weighted.mean(inside))),
        }
        if "bytes" in dataset.stored:
            question = Question(MEAN, dataset.property_of("bytes"))
            estimates[question.key] = estimator.estimate(question, Subset(inside, frozenset()))
        if size != Estimate():
            found.append(replace(kind, estimates=estimates))
    return sorted(found, key=lambda each: (each.endless, -(each.estimates["size"].value or 0)))


class _Outliner:
    """Puts a result's questions into words, and tells which of them the user came for."""

    def __init__(self, analysis: Analysis, whole: Part, has_parts: bool) -> None:
        self._analysis, self._whole, self._has_parts = analysis, whole, has_parts
        self._estimator, self._query = analysis.estimator, analysis.query
        self._dataset, self._profile = analysis.dataset, analysis.dataset.profile
        query, size = analysis.query, whole.estimates[SIZE.key]
        everyone = whole.estimates.get(ALL_PAGES.key, size)
        self._has_outside = query.population != "all" and everyone != size
        is_one_way = analysis.evidence.follows_one_way and not query.date
        noun = self._profile.words["noun"]
        self._words = self._profile.words | {
            "per_node": f"Links from a {noun}" if is_one_way else f"Neighbours per {noun}",
            "Edges": "Links" if is_one_way else "Linked pairs",
            "joined": "",
        }
        whole_of_a_share = self._whole_of_a_share()
        if query.weight_by:
            whole_of_a_share = f"the {query.weight_by} of {whole_of_a_share}"
        self._words["whole"] = whole_of_a_share
        self._nouns = self._dataset.nouns_for(query.where, *query.group_by)
        self._part = self._dataset.in_words(query.where, query.title) if query.part_label else ""

    def outline(self, series: Series | None, further: Sequence[Question]) -> Outline:
        query, dataset, estimator = self._query, self._dataset, self._estimator
        put = [each for each in self._put() if each.key in self._whole.estimates]
        has_lists = bool(query.distribution or query.examples or query.commonest)
        judges = self._judges(is_alone=not (put or has_lists))
        verdicts = (estimator.of_properties.get(dataset.verdicts[name].column) for name in judges)
        put = [*(() if query.judged else put), *filter(None, verdicts)]
        is_focused = self._has_parts or has_lists or bool(put or judges)
        asked = put if is_focused else self._facts()
        defining = dataset.names_in(query.where, *query.group_by)
        of_parts = [
            q.key for q in asked if not (q.statistic == FRACTION and q.subject.name in defining)
        ]
        if query.group_by or query.distribution or query.commonest:  # a series has none of these
            is_of_the_past = bool(query.as_of and series)
        else:
            own = of_parts if is_focused else []
            is_of_the_past = series is not None and (not own or bool({*own} & {*series.main}))
        labelled = [each.column for each in dataset.verdicts.values()]
        labelled += dataset.labels.partial if dataset.labels else []
        named = {"", *self._analysis.named, *dataset.touched}
        named |= {each.subject.name for each in dataset.answers if each in put or not is_focused}
        questions = [*estimator.of_the_whole, *estimator.of_a_part, *further]
        return Outline(
            headings={each.key: self._heading(each, asked) for each in reversed(questions)},
            words=self._words,
            part=self._part,
            asked=list(dict.fromkeys(each.key for each in asked)),
            of_parts=list(dict.fromkeys(of_parts)),
            group_by=tuple(query.group_by),
            is_focused=is_focused,
            is_of_parts=self._has_parts or bool(query.distribution or (judges and not put)),
            is_of_the_past=is_of_the_past and not query.judged,
            is_a_count=not (query.expressions or query.judged)
            and bool(dataset.names_in(query.where) & {*labelled}),
            judges=judges,
            asks_statistics=bool(estimator.asked),
            has_outside=self._has_outside,
            of_labelled_parts=list(filter(self._labelled_part, self._whole.distributions)),
            unasked_notes=[
                w.code for w in estimator.verdict.warnings if w.kind.explains not in named
            ],
        )

    def _put(self) -> Iterator[Question]:
        """The user's questions, in the order in which they are shown."""
        query, dataset, estimator = self._query, self._dataset, self._estimator
        middle_first = replace(query, at=sorted(query.at, key=lambda at: at != 0.5))
        yield from dataset.answers if query.dead_links else ()
        yield from estimator.ratios
        yield from (estimator.question(*each) for each in middle_first.statistics)
        guesses = dataset.names_in(*query.predicted.values())
        selected = dataset.run.settings.source_options.get("select", ())
        verdicts = [each.column for each in dataset.verdicts.values()]
        own = [name for name in (*dataset.own, *selected) if name not in {*guesses, *verdicts}]
        own += dataset.profile.categories_asked(query.categories)
        yield from filter(None, map(estimator.of_properties.get, (*query.of_text, *own)))

    def _judges(self, *, is_alone: bool) -> list[str]:
        """The judges that the query is about: those that it names, or if it asks nothing, all."""
        query, verdicts = self._query, self._dataset.verdicts
        labelled = self._dataset.labels.partial if self._dataset.labels else []
        named = {query.judged, *self._analysis.named, *labelled}
        chosen = [name for name, each in verdicts.items() if {name, each.column} & named]
        return (chosen or ([*verdicts] if is_alone else []))[::-1]

    def _facts(self) -> list[Question]:
        """The questions of --facts, which lead the answer only where no other is put."""
        known = filter(
            None, map(self._estimator.of_properties.get, self._dataset.run.network.facts)
        )
        return [each for each in known if self._whole.estimates[each.key].value is not None]

    def _heading(self, question: Question, asked: Sequence[Question]) -> Heading:
        profile, key, words = self._profile, question.key, self._words
        is_plain = question.statistic.is_total or question == SHARE
        by = "" if is_plain else weighting(self._query.weight_by)
        label = question.label(words) + by
        in_a_part = question.label(words | {"Nouns": self._nouns.capitalize()}) + by
        if self._has_outside:
            label = question.label(words | {"joined": " joined to the start"}) + by
        is_asked = key in _keys(asked)
        narrowed_to = self._labelled_part(question.subject.name) if is_asked else None
        as_a_share = words | dict.fromkeys(("Nouns", "Articles"), "Share")
        opening = question.label(as_a_share) + by if question.statistic.is_mean else in_a_part
        with_the_part = f"{opening}, among {self._part}"
        of_articles = question.label(words | {"Nouns": words["Articles"]}) + by
        if self._query.part_label == f"not {profile.minor_flag}" and of_articles != in_a_part:
            with_the_part = of_articles
        # What was asked for comes first, then size and make-up, and links last.
        order = [*_keys(asked), *_keys(profile.first), None, *_keys(profile.last)]
        said_by = [better for each, better in profile.said_by.items() if key in _keys([each])]
        wider = profile.for_all_nodes.get(question)
        return Heading(
            key=key,
            place=order.index(key if key in order else None),
            label=f"{label}, where {narrowed_to}" if narrowed_to else label,
            label_in_a_part=in_a_part,
            label_with_the_part=with_the_part,
            unit=question.unit,
            narrowed_to=narrowed_to,
            said_by=tuple(_keys(said_by[0])) if said_by else (),
            for_all_nodes=wider.key if wider else None,
            is_shown_at_zero=key in _keys(profile.shown_at_zero),
        )

    def _whole_of_a_share(self) -> str:
        """What the share of a subpopulation or a group is a share of."""
        query, dataset, words = self._query, self._dataset, self._words
        if part := self._labelled_part(query.where):
            return f"the {words['nouns']} where {part}"
        return f"all {dataset.nouns_for(query.where, *query.group_by)}"

    def _labelled_part(self, text: str | None) -> str | None:
        dataset = self._dataset
        of_labels = dataset.labels.population_of(text) if dataset.labels else None
        names = dataset.names_in(text) if dataset.parts and text else ()
        return (
            of_labels
            or " and ".join({dataset.parts[n]: 1 for n in dataset.parts if n in names})
            or None
        )


def _keys(figures: Sequence[Figure]) -> list[str]:
    """The keys that these figures may have."""
    found = []
    for each in figures:
        if isinstance(each, Question):
            found.append(each.key)
        else:
            found += [Question(MEAN, each).key, Question(FRACTION, each).key]
    return found


def is_narrow(run: Run, limits: Limits) -> bool:
    """Whether the wanted precision is met, on enough data for the interval to mean it."""
    wanted = limits.precision or 0
    # Most checks fail, and size alone is much quicker to find than the verdict.
    if limits.target == SIZE.key and ((times := excess(run, limits)) is None or times > 1):
        return False
    estimator, question = _with_target(run, limits.target)
    found = estimator.estimate(question)
    waits = any(is_among(question, each.kind.waits_for) for each in estimator.verdict.warnings)
    is_scarce = found.fit is not None and rests_on_too_few(found.fit)
    return not (waits or is_scarce) and found.precision is not None and found.precision <= wanted


def excess(run: Run, limits: Limits) -> float | None:
    """How many times wider than wanted the interval is; None if it is open."""
    if limits.target == SIZE.key:
        sample = evidence_of(run, Query()).sample
        reached = sample.estimate(sample.size()).precision
    else:
        estimator, question = _with_target(run, limits.target)
        reached = estimator.estimate(question).precision
    return reached / limits.precision if reached is not None and limits.precision else None


def variances(run: Run, limits: Limits) -> Mapping[str, float]:
    """What each phase of the sample adds to the variance of the wanted estimate."""
    estimator, question = _with_target(run, limits.target)
    fit, found = estimator.sampled(question).fit, defaultdict[str, float](float)
    for each in fit.error.variances if fit else ():
        found[each.phase] += min(each.variance + max(each.unseen) ** 2, 1e100)
    return found


def _with_target(run: Run, key: str) -> tuple[Estimator, Question]:
    for is_extended in (False, True):
        estimator = Analysis(run, Query(extended=is_extended)).estimator
        questions = {each.key: each for each in estimator.of_the_whole}
        if key in questions:
            return estimator, questions[key]
    raise InputError(f"--precision-of cannot be {key!r}. Known: {', '.join(questions)}.")
