"""One way from a run to a Result, whether live, offline or in a study."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from inference.data.arrays import Array, is_missing
from storage.errors import InputError
from storage.state import Limits
from walkcensus.analysis.catalogue import Catalogue
from walkcensus.analysis.caution import Caution
from walkcensus.analysis.columns import Columns
from walkcensus.analysis.designs.base import Evidence
from walkcensus.analysis.designs.registry import evidence_of
from walkcensus.analysis.findings import Analysis, Findings
from walkcensus.analysis.labelling.checks import label_records, label_warnings
from walkcensus.analysis.labelling.traits import Traits
from walkcensus.analysis.parts import Parts, parts_of
from walkcensus.analysis.questions import Questions
from walkcensus.analysis.run import Run
from walkcensus.analysis.verdict import judge, vouched_for
from walkcensus.wording import percent

_DEFAULT_QUESTIONS = Questions()
_SHORTAGES = ("too_short", "few_overlaps", "few_hits")


def analyse(run: Run, asked: Questions = _DEFAULT_QUESTIONS) -> Findings:
    return side_by_side([prepare(run, asked)])[0]


def prepare(run: Run, asked: Questions, evidence: Evidence | None = None) -> Analysis:
    run = _first_steps(run, asked.first_steps)
    evidence = evidence or evidence_of(run, asked)
    estimator = evidence.estimator
    traits = Traits(run, estimator, asked, lambda *earlier: evidence_of(*earlier).estimator)
    catalogue = Catalogue(estimator, traits.columns, run.network, traits.asked, traits)
    columns = traits.columns.of_first(estimator.units)
    return Analysis(run, traits.asked, evidence, columns, catalogue, traits)


def side_by_side(analyses: Sequence[Analysis]) -> list[Findings]:
    """The findings of each, with the same bins and groups in all."""
    return list(map(_findings, analyses, parts_of(analyses)))


def _findings(analysis: Analysis, parts: Parts) -> Findings:
    run, evidence, network = analysis.run, analysis.evidence, analysis.run.network
    estimates = evidence.finished(analysis.catalogue.whole().estimates)
    exact, warnings = judge(evidence, estimates)
    estimates = vouched_for(evidence, estimates, exact, warnings)
    pages_read, requests = run.spent()
    described = {"name": network.name, "kind": network.kind, "noun": network.noun}
    return Findings(
        method=evidence.method,
        steps=len(run.tally),
        walkers=run.tally.walkers,
        pages_read=pages_read,
        requests=requests,
        estimates=estimates,
        warnings=[*warnings, *label_warnings(analysis.traits), *_missing_values(analysis)],
        confidence=analysis.questions.confidence,
        exact=exact,
        stopped=None if run.is_prefix else run.states[0].progress.stopped,
        network=described | {"population": evidence.population},
        diagnostics=evidence.diagnostics(),
        site_statistics=network.site_statistics or None,
        distributions=parts.distributions,
        subpopulation=parts.subpopulation,
        groups=parts.groups,
        design=evidence.design,
        alone={name: dict(each) for name, each in evidence.alone().items()},
        receipts=[*network.receipts, *analysis.columns.receipts],
        labels=label_records(analysis.traits),
        analysis=analysis,
    )


def is_narrow(run: Run, limits: Limits) -> bool:
    """Whether the wanted precision is met, on enough data for the interval to mean it."""
    target = limits.target
    if target == "size":
        # Most checks fail, and size alone is much quicker to find than the whole result.
        reached = evidence_of(run, _DEFAULT_QUESTIONS).estimator.size().precision
        if reached is None or reached > (limits.precision or 0):
            return False
    result = _with_target(run, target)
    reached = result.estimates[target].precision
    shortages = _SHORTAGES if target == "size" else ("too_short",)
    enough = not any(warning.code in shortages for warning in result.warnings)
    return enough and reached is not None and reached <= (limits.precision or 0)


def variances(run: Run, limits: Limits) -> Mapping[str, float]:
    """What each part of the sample adds to the variance of the wanted estimate."""
    result = _with_target(run, limits.target)
    return result.analysis.evidence.variances(limits.target, result.estimates)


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
    asked, columns, estimator = analysis.questions, analysis.columns, analysis.evidence.estimator
    ids, partial = estimator.units["ids"], analysis.traits.partial
    used = {text: text for text in (*asked.expressions, *columns.own)}
    for name, text in (used | {"the subpopulation": asked.where or ""}).items():
        if not text or columns.names_in(text).intersection(partial):
            continue
        missing = is_missing(values := columns.evaluate(text))
        if columns.needs_links(values):
            missing &= ~columns.unread
        if missing.any() and (share := estimator.weighted_mean(missing.astype(float))):
            yield Caution(
                "missing_labels" if name in columns.own else "missing_values",
                f"{name} is missing for {len(np.unique(ids[missing])):,} of the"
                f" {len(np.unique(ids)):,} pages visited, about {percent(share)} of the network."
                " They are left out, which assumes that they are like the rest. Fill them in to be"
                " sure.",
                serious=False,
            )
    if len(ids) and not analysis.catalogue.knows_disambiguation():
        yield Caution(
            "no_disambiguation_data",
            "This wiki marks no disambiguation pages (it lacks the Disambiguator extension), so"
            " their share is unknown, not 0%.",
            serious=False,
        )
