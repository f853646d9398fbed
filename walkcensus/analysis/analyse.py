"""One way from a run to a Result, whether live, offline or in a study."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, partial

import numpy as np

from inference.data.arrays import Array, is_missing
from inference.intervals import rests_on_too_few
from storage.errors import InputError
from storage.state import Limits
from walkcensus.analysis.catalogue import Catalogue, Part
from walkcensus.analysis.caution import Caution
from walkcensus.analysis.columns import Columns
from walkcensus.analysis.content.phase import refuse_text_questions
from walkcensus.analysis.content.refusals import no_links, not_of_the_past
from walkcensus.analysis.designs.layers_table import kinds_of
from walkcensus.analysis.designs.registry import evidence_of
from walkcensus.analysis.evidence import Estimates
from walkcensus.analysis.findings import Analysis, Findings
from walkcensus.analysis.gathering import columns_of
from walkcensus.analysis.history.past import PastEvidence, history_warnings, refuse_unread_dates
from walkcensus.analysis.labelling.checks import label_warnings
from walkcensus.analysis.labelling.traits import Traits
from walkcensus.analysis.labelling.uses import label_records
from walkcensus.analysis.parts import Parts, parts_of
from walkcensus.analysis.questions import Questions
from walkcensus.analysis.run import Run
from walkcensus.analysis.series import series_of
from walkcensus.analysis.survey import Survey
from walkcensus.analysis.text_findings import text_findings, text_warnings
from walkcensus.analysis.verdict import Verdict
from walkcensus.analysis.warnings.kind import is_among
from walkcensus.wording import percent

_DEFAULT_QUESTIONS = Questions()


def analyse(run: Run, asked: Questions = _DEFAULT_QUESTIONS) -> Findings:
    return side_by_side([prepare(run, asked)])[0]


def prepare(run: Run, asked: Questions) -> Analysis:
    run = _first_steps(run, asked.first_steps)
    asked = suited(run, asked)
    evidence = evidence_of(run, asked)
    if asked.date:
        evidence = PastEvidence(evidence, asked, asked.date)
    traits = Traits(evidence, columns_of)
    if evidence.skips_links and "degree" in traits.columns.names_in(
        asked.where, *asked.expressions
    ):
        raise not_of_the_past("degree") if asked.as_of else no_links(run)
    catalogue = Catalogue(traits.survey, traits.asked, evidence.edge_ends, traits)
    columns = traits.columns.of_first(evidence.sample.units)
    return Analysis(run, traits.asked, evidence, columns, catalogue, traits)


def suited(run: Run, asked: Questions) -> Questions:
    """With those that the run keeps. Any that it cannot answer is refused."""
    refuse_text_questions(run, asked)
    refuse_unread_dates(run, asked)
    return asked.after(run.questions) if run.contents.has_text else asked


def side_by_side(analyses: Sequence[Analysis]) -> list[Findings]:
    """The findings of each, with the same bins and groups in all."""
    return list(map(_findings, analyses, parts_of(analyses)))


def _findings(analysis: Analysis, parts: Parts) -> Findings:
    run, evidence, network = analysis.run, analysis.evidence, analysis.run.network
    estimates = evidence.finished(analysis.catalogue.whole().estimates)
    verdict, asked = _verdict(analysis, estimates), analysis.questions
    whole = verdict.on(Part("all", estimates, parts.distributions), is_whole=True)
    pages_read, requests = run.spent()
    described = {"name": network.name, "kind": network.kind, "noun": network.noun}
    return Findings(
        method=evidence.method,
        steps=len(run.tally),
        walkers=run.tally.walkers,
        pages_read=pages_read,
        requests=requests,
        estimates=whole.estimates,
        warnings=verdict.warnings,
        confidence=analysis.questions.confidence,
        exact=verdict.exact,
        stopped=None if run.is_prefix else run.states[0].progress.stopped,
        network=described | {"population": evidence.population},
        diagnostics=evidence.diagnostics(),
        site_statistics=network.site_statistics or None,
        distributions=whole.distributions,
        subpopulation=parts.subpopulation and verdict.on(parts.subpopulation),
        groups=list(map(verdict.on, parts.groups)),
        kinds=kinds_of(analysis.catalogue, verdict),
        design=evidence.design,
        alone={name: dict(each) for name, each in evidence.alone(estimates).items()},
        receipts=[*network.receipts, *analysis.columns.receipts],
        labels=label_records(analysis.traits),
        text=text_findings(analysis.catalogue, asked, verdict.on),
        as_of=asked.past,
        analysis=analysis,
        find_series=cache(partial(series_of, evidence, asked, verdict.on)),
    )


def _verdict(analysis: Analysis, estimates: Estimates) -> Verdict:
    evidence, asked = analysis.evidence, analysis.questions
    others = [
        *label_warnings(analysis.traits),
        *_missing_values(analysis),
        *text_warnings(analysis.traits.columns, asked),
        *history_warnings(analysis.run, asked),
    ]
    if isinstance(evidence, PastEvidence):  # the sample was drawn today, and is checked as such
        evidence = evidence.today
        survey = Survey(Columns(evidence.run, evidence.sample.units), evidence.sample_in)
        today = Catalogue(survey, Questions(confidence=asked.confidence), evidence.edge_ends)
        estimates = evidence.finished(today.whole().estimates)
    return Verdict(evidence, estimates, others)


def is_narrow(run: Run, limits: Limits) -> bool:
    """Whether the wanted precision is met, on enough data for the interval to mean it."""
    target = limits.target
    if target == "size":
        # Most checks fail, and size alone is much quicker to find than the whole result.
        sample = evidence_of(run, _DEFAULT_QUESTIONS).sample
        reached = sample.estimate(sample.size()).precision
        if reached is None or reached > (limits.precision or 0):
            return False
    result = _with_target(run, target)
    found = result.estimates[target]
    waits = any(is_among(target, warning.kind.waits_for) for warning in result.warnings)
    is_scarce = found.fit is not None and rests_on_too_few(found.fit)
    return not (waits or is_scarce) and (
        math.inf if found.precision is None else found.precision
    ) <= (limits.precision or 0)


def variances(run: Run, limits: Limits) -> Mapping[str, float]:
    """What each phase of the sample adds to the variance of the wanted estimate."""
    fit, found = (
        _with_target(run, limits.target).estimates[limits.target].fit,
        defaultdict[str, float](float),
    )
    for each in fit.error.variances if fit else ():
        found[each.phase] += min(each.variance + max(each.unseen) ** 2, 1e100)
    return found


def _with_target(run: Run, target: str) -> Findings:
    result = analyse(run)
    if target not in result.estimates:
        result = analyse(run, Questions(extended=True))
    if target not in result.estimates:
        raise InputError(
            f"--precision-of cannot be {target!r}. Known: {', '.join(result.estimates)}."
        )
    return result


def selection(columns: Columns, asked: Questions) -> Array | None:
    return columns.selection(asked.where, asked.title)


def _first_steps(run: Run, steps: int | None) -> Run:
    if steps is None or steps >= len(run.tally):
        return run
    if len(run.states) > 1:
        raise InputError("--first-steps needs a single run file. Give them one at a time.")
    return next(run.prefixes([steps]))


def _missing_values(analysis: Analysis) -> Iterator[Caution]:
    """Of what is stored. Labels that are missing have checks of their own."""
    asked, survey, labelled = analysis.questions, analysis.traits.survey, analysis.traits.partial
    columns, ids = survey.columns, survey.columns.units["ids"]
    used = {text: text for text in (*asked.expressions, *columns.own)}
    for name, text in (used | {"the subpopulation": asked.where or ""}).items():
        if not text or columns.names_in(text).intersection(labelled):
            continue
        sample = survey.basis(*columns.names_in(text)).sample
        missing = is_missing(columns.evaluate(text)) & (sample.weights != 0)
        missing &= ~columns.lost_in(columns.phases_of(*columns.names_in(text)))
        if missing.any() and (share := sample.weighted_mean(missing.astype(float))):
            yield Caution(
                "missing_labels" if name in columns.own else "missing_values",
                f"{name} is missing for {len(np.unique(ids[missing])):,} of the"
                f" {len(np.unique(ids[sample.weights != 0])):,} pages sampled, about"
                f" {percent(share)} of the network. They are left out, which assumes that they are"
                " like the rest. Fill them in to be sure.",
                serious=False,
            )
    if len(ids) and not asked.date and not analysis.catalogue.knows_disambiguation():
        yield Caution(
            "no_disambiguation_data",
            "This wiki marks no disambiguation pages (it lacks the Disambiguator extension), so"
            " their share is unknown, not 0%.",
            serious=False,
        )
