"""The text of pages as a phase of the sample, and the columns that it gives."""

from collections import Counter
from functools import partial

import numpy as np

from inference.data.arrays import Array
from inference.sample import Sample
from inference.subsample import Subsample
from inference.views import Domain
from storage.errors import InputError
from storage.phases import HISTORY, TEXT
from walkcensus.analysis.caution import MORE
from walkcensus.analysis.columns import Columns, FurtherPhase, Texts
from walkcensus.analysis.content.answers import answers_of
from walkcensus.analysis.content.asking import MEASURES
from walkcensus.analysis.content.plain import visible_text
from walkcensus.analysis.content.refusals import no_text, refuse_unsuited
from walkcensus.analysis.questions import Questions
from walkcensus.analysis.run import Run, column_of


def add_text(columns: Columns, asked: Questions) -> None:
    """On a wiki, whatever rests on the text is about articles alone."""
    run, ids = columns.run, columns.units["ids"]
    is_wiki = run.network.kind == "mediawiki"
    if not run.contents.has_text:
        for name in ("text", *(MEASURES if is_wiki else ()), *asked.of_text):
            columns.refusals.setdefault(name, partial(no_text, run, name))
        return
    articles = columns["redirect"] != 1 if is_wiki else np.ones(len(ids), bool)
    phases, chosen = frozenset([TEXT]), run.contents.chosen(TEXT)
    subsample = partial(Domain, inside=articles * 1.0) if is_wiki else lambda parent: parent
    if asked.date:
        known = columns.units.known_in(HISTORY)
    elif len(chosen):
        known = np.isin(ids, chosen)
        subsample = partial(_of_the_chosen, columns, known, articles)
    else:
        known = columns.known_in(columns.phases_of("degree"))
        phases |= columns.phases_of("degree")
    known = known & articles
    pages = np.unique(ids[known])
    answers = answers_of(run, asked, asked.past)
    asker, place = answers.asker, pages.searchsorted(ids[known])
    table, gaps = answers.of(run.contents, pages) if asker.names else (np.empty((0, 0)), {})
    for name, found in zip(asker.names, table.T, strict=True):
        own = column_of(found.tolist()) if found.dtype == object else found
        values = np.full(len(ids), None, own.dtype)
        values[known] = own[place]
        is_flag = name in asker.flags or (found.dtype == object and bool in set(map(type, found)))
        columns.add_measured(name, values, is_flag=is_flag, phases=phases)
    columns.wanted |= {*asked.of_text, *MEASURES}
    columns.left_out = Counter(gaps.values())
    lost = known & np.isin(ids, list(gaps))
    columns.further[TEXT] = FurtherPhase(
        known, subsample, "whose text was read", MORE, lost, articles
    )
    columns.text_phases, columns.texts = phases, partial(_texts, run, asked.past)
    columns.text_names = ("text", "html") if run.network.kind == "site" else ("text",)
    columns.refusals["text"] = partial(
        InputError, "The text is no property. Ask about it with --match NAME=REGEX, and use NAME."
    )


def refuse_text_questions(run: Run, asked: Questions) -> None:
    """For those asked now. The ones that a run keeps wait for its first text."""
    refuse_unsuited(run.network.kind, vars(asked))
    for option in ("match", "template", "select", "commonest"):
        if getattr(asked, option) and not run.contents.has_text:
            raise no_text(run, f"--{option}")


def _texts(run: Run, date: str | None, ids: Array) -> Texts:
    for stored in run.contents.texts(ids.tolist(), date):
        if (text := stored.text) is None:
            yield stored.page, {}
        elif run.network.kind == "site":
            shown = visible_text(text)
            yield stored.page, {} if shown is None else {"text": shown, "html": text}
        else:
            yield stored.page, {"text": text}


def _of_the_chosen(columns: Columns, chosen: Array, articles: Array, parent: Sample) -> Sample:
    sizes, redirects = np.nan_to_num(columns["bytes"]), columns["redirect"]
    strata = columns.run.contents.strata(TEXT, columns.units["ids"], sizes, redirects).clip(0)
    return Subsample.stratified(Domain(parent, articles * 1.0), TEXT, chosen, strata, [sizes])
