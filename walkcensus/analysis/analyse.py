"""One way from a run to a Result, whether live, offline or in a study."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from crawler.settings import Limits
from inference.data.arrays import Array, is_missing
from inference.designs.walk.fit import Fit, fit
from inference.estimators.distributions import choose_bins
from inference.estimators.paper.estimator import PaperEstimator
from inference.estimators.paper.returns import return_times
from storage.errors import InputError
from walkcensus.analysis import expressions
from walkcensus.analysis.catalogue import Catalogue, Part
from walkcensus.analysis.checks import SHORTAGES, Caution, Checks
from walkcensus.analysis.columns import Columns
from walkcensus.analysis.questions import Questions
from walkcensus.analysis.run import Run
from walkcensus.result import Result
from walkcensus.wording import percent

_DEFAULT_QUESTIONS = Questions()


@dataclass(frozen=True)
class Analysis:
    """What lies behind a Result, for reports, exports and further questions."""

    run: Run
    questions: Questions
    fit: Fit
    columns: Columns
    catalogue: Catalogue

    def sample_columns(self) -> Columns:
        """The properties of the visits, also where the estimates come from a complete reading."""
        return (
            Columns(self.run, self.fit.sample, self.questions)
            if self.fit.complete
            else self.columns
        )


def analyse(run: Run, asked: Questions = _DEFAULT_QUESTIONS) -> Result:
    run = _first_steps(run, asked.first_steps)
    method, network = asked.method or run.settings["method"], run.network
    fitted = fit(
        run.tally,
        method,
        burn_in=asked.burn_in,
        confidence=asked.confidence,
        largest_size=asked.max_size,
        may_be_complete=not run.is_prefix,
    )
    columns = Columns(run, fitted.estimator.units, asked)
    catalogue = Catalogue(fitted.estimator, columns, network, asked)
    whole, inside = catalogue.whole(), selection(columns, asked)
    estimates, cut = whole.estimates, bool(run.tally.nodes["cut"].any())
    if fitted.complete and cut:
        estimates = {name: replace(e, low=None, high=None) for name, e in estimates.items()}
        estimates["size"] = replace(whole.estimates["size"], high=None)
    checks = Checks(run, fitted, estimates)
    label = " and ".join(
        filter(None, [asked.where, asked.title and f"title matches {asked.title}"])
    )
    pages_read, requests = run.spent()
    return Result(
        method=method,
        steps=len(run.tally),
        walkers=run.tally.walkers,
        pages_read=pages_read,
        requests=requests,
        estimates=estimates,
        warnings=[*checks.all(), *_missing_values(fitted, columns, catalogue, asked, inside)],
        confidence=asked.confidence,
        exact=fitted.complete and not cut,
        stopped=None if run.is_prefix else run.states[0].get("progress", {}).get("stopped"),
        network={name: network[name] for name in ("name", "kind", "noun", "population")},
        diagnostics=_diagnostics(run, fitted, checks, asked),
        site_statistics=network.get("site_statistics") or None,
        distributions=whole.distributions,
        subpopulation=None if inside is None else catalogue.part(label, inside),
        groups=_groups(fitted, columns, catalogue, asked, inside),
        analysis=Analysis(run, asked, fitted, columns, catalogue),
    )


def is_narrow(run: Run, limits: Limits) -> bool:
    """Whether the wanted precision is met, on enough data for the interval to mean it."""
    if limits.precision_of == "size":
        # Most checks fail, and size alone is much quicker to find than the whole result.
        reached = fit(run.tally, run.settings["method"]).estimator.size().precision
        if reached is None or reached > (limits.precision or 0):
            return False
    result = analyse(run)
    if limits.precision_of not in result.estimates:
        result = analyse(run, Questions(extended=True))
    if limits.precision_of not in result.estimates:
        raise InputError(
            f"--precision-of cannot be {limits.precision_of!r}. Known:"
            f" {', '.join(result.estimates)}."
        )
    reached = result.estimates[limits.precision_of].precision
    shortages = SHORTAGES if limits.precision_of == "size" else ("too_short",)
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
    fitted: Fit, columns: Columns, catalogue: Catalogue, asked: Questions, inside: Array | None
) -> list[Part]:
    if asked.group_by is None:
        return []
    values, groups = columns.evaluate(asked.group_by), []
    chosen = np.ones(len(values)) if inside is None else inside
    weights = fitted.estimator.weights
    for each in choose_bins(values[chosen == 1], weights[chosen == 1], asked.scale, asked.bins):
        label = (
            ("false", "true")[each.label == "1"] if asked.group_by in columns.flags else each.label
        )
        member = np.where(chosen == 0, 0.0, each.holds(values) * chosen)
        groups.append(catalogue.part(f"{asked.group_by}: {label}", member))
    return groups


def _missing_values(
    fitted: Fit, columns: Columns, catalogue: Catalogue, asked: Questions, inside: Array | None
) -> Iterator[Caution]:
    named = [*asked.mean, *asked.total, *asked.distribution, *asked.quantiles, asked.group_by]
    used = {text: columns.evaluate(text) for text in named if text} | columns.own
    if inside is not None:
        used["the subpopulation"] = inside
    ids = fitted.estimator.units["ids"]
    for name, values in used.items():
        if (missing := is_missing(values)).any():
            share = percent(fitted.estimator.weighted_mean(missing.astype(float)))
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


def _diagnostics(run: Run, fitted: Fit, checks: Checks, asked: Questions) -> dict[str, Any]:
    found: dict[str, Any] = {
        "seeds": len(run.tally.seeds),
        "seeds_skipped": run.summed("starts", "seeds_skipped"),
        "pseudotargets": len(run.tally.pseudotargets),
        "burn_in_steps": fitted.burn_in,
        "refused_shares": checks.refusals,
        "hubs_cut": int(run.tally.nodes["cut"].sum()),
    }
    if isinstance(fitted.estimator, PaperEstimator):
        found["hits"] = fitted.estimator.posterior.hits
        found["pseudotargets"] = len(fitted.sample.hunt[0])
    elif checks.census:
        found["overlaps"] = checks.census.overlaps
    if run.network["mutual"]:
        found["read_but_not_entered"] = checks.outside()[0]
    if asked.extended and len(fitted.sample):
        returns = return_times(fitted.sample)
        posterior = PaperEstimator(fitted.sample, asked.confidence, asked.max_size).posterior
        tail = (1 - asked.confidence) / 2
        found["return_times"] = {
            "count": len(returns.times),
            "rate": returns.rate,
            "distance": returns.distance,
        }
        found["size_posterior"] = {
            "mode": posterior.mode,
            "mean": posterior.mean,
            "median": posterior.quantile(0.5),
            "low": posterior.quantile(tail),
            "high": posterior.quantile(1 - tail),
        }
    return found
