"""One way from a run to a Result, whether live, offline or in a study."""

from collections.abc import Iterator

import numpy as np

from inference.data.arrays import Array, is_missing
from inference.estimators.base import Estimator
from inference.estimators.distributions import choose_bins
from storage.errors import InputError
from storage.state import Limits
from walkcensus.analysis import expressions
from walkcensus.analysis.catalogue import Catalogue, Part
from walkcensus.analysis.caution import Caution
from walkcensus.analysis.columns import Columns
from walkcensus.analysis.designs.registry import evidence_of
from walkcensus.analysis.findings import Analysis, Findings
from walkcensus.analysis.questions import Questions
from walkcensus.analysis.run import Run
from walkcensus.analysis.verdict import judge
from walkcensus.wording import percent

_DEFAULT_QUESTIONS = Questions()
_SHORTAGES = ("too_short", "few_overlaps", "few_hits")


def analyse(run: Run, asked: Questions = _DEFAULT_QUESTIONS) -> Findings:
    run = _first_steps(run, asked.first_steps)
    evidence, network = evidence_of(run, asked), run.network
    estimator = evidence.estimator
    columns = Columns(run, estimator.units, asked)
    catalogue = Catalogue(estimator, columns, network, asked)
    whole, inside = catalogue.whole(), selection(columns, asked)
    estimates = evidence.finished(whole.estimates)
    exact, warnings = judge(evidence, estimates)
    label = " and ".join(
        filter(None, [asked.where, asked.title and f"title matches {asked.title}"])
    )
    pages_read, requests = run.spent()
    described = {"name": network.name, "kind": network.kind, "noun": network.noun}
    return Findings(
        method=evidence.method,
        steps=len(run.tally),
        walkers=run.tally.walkers,
        pages_read=pages_read,
        requests=requests,
        estimates=estimates,
        warnings=[*warnings, *_missing_values(estimator, columns, catalogue, asked, inside)],
        confidence=asked.confidence,
        exact=exact,
        stopped=None if run.is_prefix else run.states[0].progress.stopped,
        network=described | {"population": evidence.population},
        diagnostics=evidence.diagnostics(),
        site_statistics=network.site_statistics or None,
        distributions=whole.distributions,
        subpopulation=None if inside is None else catalogue.part(label, inside),
        groups=_groups(estimator, columns, catalogue, asked, inside),
        design=evidence.design,
        alone={},
        receipts=[*network.receipts, *columns.receipts],
        analysis=Analysis(run, asked, evidence, columns, catalogue),
    )


def is_narrow(run: Run, limits: Limits) -> bool:
    """Whether the wanted precision is met, on enough data for the interval to mean it."""
    target = limits.target
    if target == "size":
        # Most checks fail, and size alone is much quicker to find than the whole result.
        reached = evidence_of(run, _DEFAULT_QUESTIONS).estimator.size().precision
        if reached is None or reached > (limits.precision or 0):
            return False
    result = analyse(run)
    if target not in result.estimates:
        result = analyse(run, Questions(extended=True))
    if target not in result.estimates:
        raise InputError(
            f"--precision-of cannot be {target!r}. Known: {', '.join(result.estimates)}."
        )
    reached = result.estimates[target].precision
    shortages = _SHORTAGES if target == "size" else ("too_short",)
    enough = not any(warning.code in shortages for warning in result.warnings)
    return enough and reached is not None and reached <= (limits.precision or 0)


def selection(columns: Columns, asked: Questions) -> Array | None:
    """1 inside the subpopulation, 0 outside, NaN where it cannot be told; None without one."""
    inside = None
    if asked.where is not None:
        values = columns.numbers(asked.where)
        inside = np.where(np.isnan(values), np.nan, values != 0)
    if asked.title is not None:
        titled = expressions.matches(columns["title"], asked.title)
        inside = titled if inside is None else np.where(titled == 0, 0.0, inside)
    return inside


def _first_steps(run: Run, steps: int | None) -> Run:
    if steps is None or steps >= len(run.tally):
        return run
    if len(run.states) > 1:
        raise InputError("--first-steps needs a single run file. Give them one at a time.")
    return next(run.prefixes([steps]))


def _groups(
    estimator: Estimator,
    columns: Columns,
    catalogue: Catalogue,
    asked: Questions,
    inside: Array | None,
) -> list[Part]:
    if asked.group_by is None:
        return []
    values, groups = columns.evaluate(asked.group_by), []
    chosen = np.ones(len(values)) if inside is None else inside
    weights = estimator.weights
    for each in choose_bins(values[chosen == 1], weights[chosen == 1], asked.scale, asked.bins):
        label = (
            ("false", "true")[each.label == "1"] if asked.group_by in columns.flags else each.label
        )
        member = np.where(chosen == 0, 0.0, each.holds(values) * chosen)
        groups.append(catalogue.part(f"{asked.group_by}: {label}", member))
    return groups


def _missing_values(
    estimator: Estimator,
    columns: Columns,
    catalogue: Catalogue,
    asked: Questions,
    inside: Array | None,
) -> Iterator[Caution]:
    named = [*asked.mean, *asked.total, *asked.distribution, *asked.quantiles, asked.group_by]
    used = {text: columns.evaluate(text) for text in named if text} | columns.own
    if inside is not None:
        used["the subpopulation"] = inside
    ids = estimator.units["ids"]
    for name, values in used.items():
        if (missing := is_missing(values)).any():
            share = percent(estimator.weighted_mean(missing.astype(float)))
            yield Caution(
                "missing_labels" if name in columns.own else "missing_values",
                f"{name} is missing for {len(np.unique(ids[missing])):,} of the"
                f" {len(np.unique(ids)):,} pages visited, about {share} of the network. They are"
                " left out, which assumes that they are like the rest. Fill them in to be sure.",
                serious=False,
            )
    if len(ids) and not catalogue.knows_disambiguation():
        yield Caution(
            "no_disambiguation_data",
            "This wiki marks no disambiguation pages (it lacks the Disambiguator extension), so"
            " their share is unknown, not 0%.",
            serious=False,
        )
