"""The estimates at each date, and their changes, which pair each page with itself."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise

from inference.sample import change, change_in_ratio
from storage.errors import InputError
from walkcensus.cautions import MORE
from walkcensus.dataset.building import with_columns
from walkcensus.dataset.dataset import NO_OTHERS, Basis
from walkcensus.dataset.estimator import Estimator
from walkcensus.dataset.functions import add_function
from walkcensus.dataset.history import WHOSE, AtADate, Histories, pages_at
from walkcensus.dataset.text import answer_at_dates
from walkcensus.findings import Change, Estimates, Series
from walkcensus.networks.wiki import SAME_AMONG_ARTICLES, SERIES_FIRST, SERIES_LAST
from walkcensus.options.dates import NOW, YEARLY
from walkcensus.questions import SIZE, Derived, Query, Question


def series_of(today: Estimator) -> tuple[Series | None, list[Question]]:
    """The series, if the run has read a history, and the questions that it answers.

    At all its dates, "now" too, a figure about text is of the wikitext. The past and the changes
    rest on the pages whose history was read.
    """
    if not (moments := _moments(today)):
        return None, []
    pairs = list(pairwise(moments))
    if len(moments) > 2:
        pairs.append((moments[0], moments[-1]))
    last = moments[-1]
    of_wikitext = [key for key, each in last.questions.items() if _is_shown(today, last, each)]
    series = Series(
        by_date={each.sampling.date: _table(today, each, of_wikitext) for each in moments},
        changes=[_change(*pair) for pair in pairs],
        main=[key for key in dict.fromkeys(_main(last)) if key in last.questions],
        population=last.estimator.query.part_label or "all",
        of_wikitext=of_wikitext,
    )
    return series, [question for each in moments for question in each.questions.values()]


def at_each_date(today: Estimator) -> list[Estimator]:
    """For each date of the series, an estimator on the pages whose history was read."""
    return [each.estimator for each in _moments(today)]


def _moments(today: Estimator) -> list["_Moment"]:
    query, sampling, run = today.query, today.dataset.sampling, today.dataset.run
    held = [day for day in run.contents.dates if pages_at(run, day)[0]]
    if not held:
        return []
    dates = {day for each in query.as_of for day in (held if each == YEARLY else [each])}
    dates |= {*held, NOW} if not dates else {NOW} if YEARLY in query.as_of else set()
    own = replace(query, labels=(), predicted={}, learn=(), extended=False)
    histories = Histories(sampling)
    answer_at_dates(run, own, sorted(dates - {NOW}))
    own = own if query.as_of else _of_the_past(histories, replace(own, as_of=held[-1:]))
    if own.weight_by != query.weight_by:
        return []
    return [_Moment(today, own, AtADate(histories, date)) for date in sorted(dates)]


class _Moment:
    """The wiki at one date. The verdict is today's, since the sample was drawn today."""

    def __init__(self, today: Estimator, query: Query, sampling: AtADate) -> None:
        query, self.sampling = replace(query, as_of=[sampling.date]), sampling
        dataset = with_columns(self.sampling, query)
        self.estimator = estimator = Estimator(dataset, query, lambda _: today.verdict)
        self.subset = subset = estimator.subpopulation
        questions = estimator.of_a_part if subset else estimator.of_the_whole
        self.questions = {each.key: each for each in questions}
        self.variables = {each.key: estimator.variable_of(each, subset) for each in questions}
        is_article = dataset.units.values_of(dataset.profile.minor_flag) == 0
        self.articles = is_article & (subset.inside == 1) if subset else is_article


def _is_shown(today: Estimator, moment: _Moment, question: Question) -> bool:
    """Whether today's answer to the question is of what the wiki shows, and not of its wikitext."""
    dataset, query, subject = moment.estimator.dataset, moment.estimator.query, question.subject
    texts = () if isinstance(subject, Derived) else (subject.name, question.per)
    names = dataset.names_in(*texts, query.where, query.weight_by)
    names |= dataset.touched if names & dataset.own.keys() else set()
    return bool(names & today.dataset.shown)


def _table(today: Estimator, moment: _Moment, of_wikitext: Collection[str]) -> Estimates:
    """The estimates at one date. "Now" has today's own, wherever they mean the same."""
    own, subset = moment.estimator, moment.subset and today.subpopulation
    same: dict[str, Question] = {}
    if moment.sampling.date == NOW and (not subset or own.query.where == today.query.where):
        questions = today.of_a_part if subset else today.of_the_whole
        same = {each.key: each for each in questions if each.key not in of_wikitext}
    return {
        key: today.estimate(same[key], subset) if key in same else own.estimate(each, moment.subset)
        for key, each in moment.questions.items()
    }


def _of_the_past(histories: Histories, query: Query) -> Query:
    """The query without the questions that only today can answer."""
    dataset = with_columns(AtADate(histories, query.as_of[0]), replace(query, properties={}))
    functions, known = {}, set()
    for name, function in query.properties.items():
        with suppress(InputError, AttributeError, KeyError):  # the last two: it needs labels
            add_function(dataset, name, query)
            functions[name] = function
    for text in (query.where, query.weight_by, *query.expressions):
        with suppress(InputError):
            dataset.names_in(text)
            known.add(text)
    where = query.where if query.where in known else None
    unanswerable = frozenset(query.expressions) - known
    query = query if query.weight_by in known else replace(query, weight_by=None)
    return replace(query, properties=functions, where=where, unanswerable=unanswerable)


def _main(moment: _Moment) -> Iterator[str]:
    """The keys of the figures to show first, in order."""
    estimator, query = moment.estimator, moment.estimator.query
    own = map(estimator.of_properties.get, (*query.of_text, *query.properties))
    size = [estimator.of_properties.get("bytes")] if moment.subset else []
    count = [SIZE] if moment.subset else []
    shown = [*count, *SERIES_FIRST, *own, *estimator.asked, *size, *SERIES_LAST]
    return (each.key for each in shown if each)


def _change(start: _Moment, end: _Moment) -> Change:
    listed = start.sampling.listed & end.sampling.listed
    drawn = end.sampling.histories.sample(listed, end.sampling.sample.units)
    of_pages, weight = end.sampling.of_pages(drawn), end.estimator.query.weight_by
    remedy = NO_OTHERS if drawn.has_every_page else MORE
    supported = end.estimator.verdict.supported
    unchanging = {each.key for each in SAME_AMONG_ARTICLES}
    whole: Estimates = {}
    both: Estimates = {}
    for key, question in end.questions.items():
        statistic = question.statistic
        if key not in start.questions:
            continue
        pair = start.variables[key], end.variables[key]
        amounts = [each.estimator.amounts for each in (start, end)]
        is_weighted = bool(weight) and not statistic.is_total
        sample = drawn if is_weighted and amounts[0] is None else of_pages
        basis = Basis(sample, "pages", WHOSE, remedy)
        if is_weighted and amounts[0] is not None and (question.per or statistic.is_mean):
            # The weights may change too, as bytes do, so a weighted mean is a ratio of totals.
            first, second = (
                (each.within * by, (each.per.values if each.per else 1) * by)
                for each, by in zip(pair, amounts, strict=True)
                if by is not None
            )
            fit = partial(change_in_ratio, sample, first, second)
        elif question.per:
            first, second = ((each.within, each.per.values) for each in pair if each.per)
            fit = partial(change_in_ratio, sample, first, second)
        elif statistic.is_mean or statistic.is_total:
            first, second = ((each.values, each.domain) for each in pair)
            possible = pair[0].range | pair[1].range
            fit = partial(change, sample, first, second, possible, is_total=statistic.is_total)
        else:
            continue
        (down_0, up_0), (down_1, up_1) = (each.shift(statistic) for each in pair)
        whole[key] = supported(basis.estimate(fit(), (down_1 + up_0, up_1 + down_0)))
        if key not in unchanging:
            both[key] = supported(basis.estimate(fit(among=start.articles & end.articles)))
    return Change(start.sampling.date, end.sampling.date, whole, both)
