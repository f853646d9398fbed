"""What a result tells of the text: definitions, the commonest names, examples and gaps."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from inference.data.arrays import Array
from inference.intervals import Estimate
from storage.phases import TEXT
from walkcensus.analysis.catalogue import Catalogue, Domain, Part
from walkcensus.analysis.caution import Caution
from walkcensus.analysis.columns import Columns
from walkcensus.analysis.content.asking import MEASURES
from walkcensus.analysis.content.found import TextFindings
from walkcensus.analysis.examples import examples_of
from walkcensus.analysis.labelling.records import selection_label
from walkcensus.analysis.questions import Questions
from walkcensus.options.text import COUNT, LISTS

_REASONS = {
    "hidden": "hidden",
    "huge": "too large",
    "not_wikitext": "not wikitext",
    "too_slow": "too slow to parse or match",
    "gone": "gone since they were sampled",
    "failed": "never served",
    "unread": "without stored text",
}
_OF_A_WIKI = (
    "Figures about text are of articles, without redirects. They count what an article's own"
    " wikitext holds: references, files, categories and words that templates add are not seen."
)
_OF_A_SITE = "Patterns are sought in a page's visible text; what its scripts add is not seen."
_CUT_AT, _CUTTING_RELEASES = 500, ("0.1.0", "0.2.0")
_LIMITS = {"max_requests": "--max-requests", "max_time": "--max-time"}


def text_findings(
    catalogue: Catalogue, asked: Questions, judged: Callable[[Part], Part]
) -> TextFindings | None:
    columns = catalogue.survey.columns
    kind, phase = columns.run.network.kind, columns.further.get(TEXT)
    if not (asked.examples or (phase and (kind == "mediawiki" or asked.of_text))):
        return None
    own = dict(_definitions(asked, "wikitext" if kind == "mediawiki" else "text"))
    measures = {name: text for name, text in MEASURES.items() if name not in own}
    domain = catalogue.subpopulation() if asked.commonest or asked.examples else None
    part = f" where {selection_label(asked.where, asked.title)}" if domain else ""
    lists = {each: Part("", _commonest(catalogue, asked, each, domain)) for each in asked.commonest}
    return TextFindings(
        read=len(np.unique(columns.units["ids"][phase.known])) if phase else 0,
        left_out=dict(columns.left_out),
        asked=_by_estimate(columns, own),
        measures=_by_estimate(columns, measures) if kind == "mediawiki" else {},
        commonest={name + part: judged(shares).estimates for name, shares in lists.items()},
        examples={flag: examples_of(catalogue, asked, flag, domain) for flag in asked.examples},
        note={"mediawiki": _OF_A_WIKI, "site": _OF_A_SITE}.get(kind, "") if phase else "",
    )


def text_warnings(columns: Columns, asked: Questions) -> Iterator[Caution]:
    run = columns.run
    wants_any = any(each.content.is_asked for each in run.states)
    if wants_any and not (run.contents.has_text or run.contents.histories()):
        yield Caution(
            "not_read_yet",
            "The run stopped before it had read any text or history. Resume it with a larger"
            f" {_LIMITS.get(run.states[-1].progress.stopped or '', 'budget')}.",
        )
    if columns.left_out:
        counts = (f"{n:,} {_REASONS.get(gap, gap)}" for gap, n in sorted(columns.left_out.items()))
        slow = " A simpler pattern may be faster." * bool(
            asked.match and columns.left_out["too_slow"]
        )
        yield Caution(
            "text_left_out",
            f"Some {run.network.noun} are left out of the figures about text:"
            f" {', '.join(counts)}. The intervals allow for what they might hold.{slow}",
        )
    states = [each for each in run.states if each.version in _CUTTING_RELEASES]
    selected = {name for each in states for name in each.settings.source_options.get("select", ())}
    for name in sorted(selected.intersection(columns.stored) - set(asked.select)):
        values = columns[name]
        if values.dtype == object and any(len(each or "") == _CUT_AT for each in values):
            is_used = name in columns.names_in(asked.where, *asked.expressions) | columns.touched
            yield Caution(
                "values_cut",
                f"The release that made this run cut {name} at {_CUT_AT} characters, so a search in"
                " it misses whatever came later. Read the pages again with `walkcensus resume RUN"
                f" --text`, and then give `--select {name}=…` anew.",
                serious=is_used,
            )


def _definitions(asked: Questions, text: str) -> Iterator[tuple[str, str]]:
    for name, pattern in asked.match.items():
        how = "matches of" if pattern.startswith(COUNT) else "a match of"
        yield name, f"{how} {pattern.removeprefix(COUNT)} in the {text}"
    for name, glob in asked.template.items():
        yield name, f"a call of a template named {glob}"
    for name, selector in asked.select.items():
        yield name, f"the selection {selector}"


def _by_estimate(columns: Columns, definitions: Mapping[str, str]) -> dict[str, str]:
    return {
        columns.mean_name(name): text
        for name, text in definitions.items()
        if name in columns.names and columns.has_mean(name)
    }


def _commonest(
    catalogue: Catalogue, asked: Questions, kind: str, domain: Domain | None
) -> dict[str, Estimate]:
    """Two passes, since keeping every page's names would take memory."""
    columns, ids = catalogue.survey.columns, catalogue.survey.columns.units["ids"]
    measured = catalogue.variable("templates", domain)
    counted = ~np.isnan(measured.within) & (measured.sample.weights != 0)
    pages, which = np.unique(ids[counted], return_inverse=True)

    def listed() -> Iterator[tuple[int, list[str]]]:
        for stored in columns.run.contents.texts(pages.tolist(), asked.past):
            yield int(pages.searchsorted(stored.page)), (stored.measures or {}).get(LISTS[kind], [])

    weights, tally = np.bincount(which, measured.sample.weights[counted]), Counter[str]()
    for place, names in listed():
        tally.update(dict.fromkeys(names, weights[place]))
    has = {name: np.zeros(len(pages), bool) for name, _ in tally.most_common(asked.bins)}
    for place, names in listed():
        for name in has.keys() & names:
            has[name][place] = True

    def share(flags: Array) -> Estimate:
        values = np.full(len(ids), np.nan)
        values[counted] = flags[which]
        return replace(measured, values=values).mean()

    return {name: share(flags) for name, flags in has.items()}
