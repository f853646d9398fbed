"""The estimates at each date, and their changes, which pair each page with itself."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from inference.changes import change
from inference.data.arrays import Array
from storage.errors import InputError
from walkcensus.analysis.catalogue import Catalogue, Part, estimate_name
from walkcensus.analysis.caution import MORE
from walkcensus.analysis.evidence import Evidence
from walkcensus.analysis.functions import add_function
from walkcensus.analysis.gathering import columns_of
from walkcensus.analysis.history.found import Change, Series, Table
from walkcensus.analysis.history.past import PastEvidence
from walkcensus.analysis.history.phase import WHOSE, pages_at
from walkcensus.analysis.labelling.records import selection_label
from walkcensus.analysis.questions import Questions
from walkcensus.analysis.survey import NO_OTHERS, Basis, Figure, Survey, mean_of, total_of
from walkcensus.options.dates import NOW, YEARLY

_FIRST = ("articles", "article_bytes", "mean_article_size", "no_references_fraction")
_OF_ALL_PAGES = ("size", "share", "articles", "redirects", "redirect_fraction")


class _Moment(NamedTuple):
    evidence: PastEvidence
    estimates: Table
    figures: dict[str, Figure]
    articles: Array  # flags those in the population


def series_of(today: Evidence, asked: Questions, judged: Callable[[Part], Part]) -> Series | None:
    """All its dates, "now" too, rest on the same pages, so that a step in it is a change."""
    held = [day for day in today.run.contents.dates if pages_at(today.run, day)[0]]
    dates = {day for each in asked.as_of for day in (held if each == YEARLY else [each])}
    if asked.date or not held:
        return None
    dates |= {*held, NOW} if not dates else {NOW} if YEARLY in asked.as_of else set()
    own = replace(asked, labels=(), predicted={}, learn=(), extended=False)
    own = own if asked.as_of else _of_the_past(today, replace(own, as_of=held[-1:]))
    moments = [_moment(today, own, date) for date in sorted(dates)]
    by_date = {each.evidence.date: judged(Part("", each.estimates)).estimates for each in moments}
    pairs = [*pairwise(moments), *[(moments[0], moments[-1])] * (len(moments) > 2)]
    changes = [_change(*pair, judged) for pair in pairs]
    label = selection_label(own.where, own.title)
    main = [name for name in _main(own, bool(label)) if name in moments[-1].estimates]
    return Series(by_date, changes, list(dict.fromkeys(main)), label or "all")


def _of_the_past(today: Evidence, asked: Questions) -> Questions:
    """Without the questions that only today can answer."""
    units = PastEvidence(today, asked, asked.as_of[0]).sample.units
    columns, functions = columns_of(today.run, units, replace(asked, properties={})), {}
    for name, function in asked.properties.items():
        with suppress(InputError, AttributeError, KeyError):  # the last two: it needs labels
            add_function(columns, name, function)
            functions[name] = function

    def known(texts: Sequence[str | None]) -> Iterator[str]:
        for text in filter(None, texts):
            with suppress(InputError):
                columns.names_in(text)
                yield text

    mean, total, quantiles = (
        list(known(each)) for each in (asked.mean, asked.total, asked.quantiles)
    )
    where = next(known([asked.where]), None)
    return replace(
        asked, properties=functions, mean=mean, total=total, quantiles=quantiles, where=where
    )


def _main(asked: Questions, is_part: bool) -> Iterator[str]:
    yield from ("size",) * is_part + _FIRST[:2]
    for name in (*asked.of_text, *asked.properties):
        yield from (f"{name}_fraction", f"mean_{name}")
    yield from (estimate_name("mean", text) for text in asked.mean)
    yield from (estimate_name("total", text) for text in asked.total)
    yield from (estimate_name(f"p{100 * at:.10g}", t) for t in asked.quantiles for at in asked.at)
    yield from ("mean_bytes",) * is_part + _FIRST[2:]


def _moment(today: Evidence, asked: Questions, date: str) -> _Moment:
    asked = replace(asked, as_of=[date])
    evidence = PastEvidence(today, asked, date)
    columns = columns_of(today.run, evidence.sample.units, asked)
    catalogue = Catalogue(Survey(columns, evidence.sample_in), asked, evidence.edge_ends)
    domain = catalogue.subpopulation()
    estimates = catalogue.part(domain) if domain else catalogue.whole().estimates
    articles = (columns["redirect"] == 0) & (domain.inside == 1 if domain else True)
    return _Moment(evidence, estimates, catalogue.figures(domain), articles)


def _change(start: _Moment, end: _Moment, judged: Callable[[Part], Part]) -> Change:
    sample = end.evidence.histories(start.evidence.listed & end.evidence.listed)
    basis = Basis(sample, "pages", f" {WHOSE}", NO_OTHERS if sample.has_every_page else MORE)
    tables: list[Table] = [{}, {}]
    for name in filter(start.figures.__contains__, end.figures):
        pair = start.figures[name], end.figures[name]
        for table, among in zip(tables, (None, start.articles & end.articles), strict=True):
            is_smooth = pair[0].statistic in (mean_of, total_of)
            if is_smooth and (among is None or name not in _OF_ALL_PAGES):
                sides = [(each.variable.values, each.variable.domain) for each in pair]
                possible = pair[0].variable.range | pair[1].variable.range
                is_total = pair[0].statistic is total_of
                fit = change(sample, sides[0], sides[1], possible, is_total=is_total, among=among)
                (down_0, up_0), (down_1, up_1) = (each.shift for each in pair)
                shift = (down_1 + up_0, up_1 + down_0) if among is None else (0.0, 0.0)
                table[name] = basis.estimate(fit, shift)
    whole, both = (judged(Part("", table)).estimates for table in tables)
    return Change(start.evidence.date, end.evidence.date, whole, both)
