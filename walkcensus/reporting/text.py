"""A Result in words and tables, for the terminal, Jupyter and the report."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from inference.uncertainty.intervals import Estimate
from walkcensus.wording import exact_number, in_words, number, percent, printable, table

if TYPE_CHECKING:
    from walkcensus.result import Result

_WIDTH = 88


def headline(result: Result) -> str:
    size, noun = result.estimates["size"], result.network["noun"]
    if result.exact:
        return f"Exactly {size.value:,.0f} {noun}: every one that can be reached has been read."
    if size.low is None:
        return "No estimate yet: the run is too short."
    if size.value is None or size.high is None:
        return f"At least {in_words(size.low)} {noun}; the run so far gives no upper limit."
    low, high = in_words(size.low), in_words(size.high)
    unit = " " + high.partition(" ")[2]
    return (
        f"About {in_words(size.value)} {noun}, {percent(result.confidence, 4)} interval"
        f" {low.removesuffix(unit)} to {high}, from reading"
        f" {percent(min(result.pages_read / size.value, 1))} of them."
    )


def verdict(result: Result) -> str:
    if result.reliable:
        return "Reliable: no check found a reason for doubt."
    return "Not reliable: do not quote these figures without the warnings below."


def effort(result: Result) -> str:
    parts = [
        f"{result.steps:,} steps by {result.walkers} walkers",
        f"{result.pages_read:,} {result.network['noun']} read",
        f"{result.requests:,} requests",
    ]
    diagnostics = result.diagnostics
    if diagnostics["seeds_skipped"]:
        parts.append(f"{diagnostics['seeds_skipped']:,} missing or unlinked seeds skipped")
    if "overlaps" in diagnostics:
        parts.append(f"{diagnostics['overlaps']:,.0f} independent overlaps")
    if "hits" in diagnostics:
        parts.append(
            f"{diagnostics['hits']:,} hits on {diagnostics['pseudotargets']:,} pseudotargets"
        )
    return f"{', '.join(parts)}; method {result.method}."


def notes(result: Result) -> Iterator[str]:
    diagnostics, noun = result.diagnostics, result.network["noun"]
    yield f"Counted: {result.network['population']}."
    if outside := diagnostics.get("read_but_not_entered"):
        yield f"{outside:,} linked {noun} were read and never entered; they may lie outside."
    if statistics := result.site_statistics:
        counts = " and ".join(f"{count:,} {name}" for name, count in statistics.items())
        yield (
            f"The wiki itself reports {counts}. Its pages cover every namespace, and its articles"
            " only content pages that have a link, so neither is our size."
        )
    if result.method == "paper":
        yield "The paper's intervals treat steps as independent, and are often too narrow."
    if (
        result.method == "paper"
        and result.steps
        and not len(result.analysis.run.tally.pseudotargets)
    ):
        yield f"The run drew no pseudotargets, so the {noun} of its first tenth stand in for them."
    if result.analysis.run.tally.shared_start and not result.exact:
        yield "The walkers share a start, so a region that all of them missed would go unnoticed."
    if result.stopped == "stalled":
        yield "The run stopped because the walkers had long met nothing new."
    if (returns := diagnostics.get("return_times")) and returns["distance"] is not None:
        yield (
            f"{returns['count']:,} return times to pseudotargets lie at a distance of"
            f" {returns['distance']:.3f} from exponential (Kolmogorov-Smirnov)."
        )
    if posterior := diagnostics.get("size_posterior"):
        figures = ", ".join(f"{name} {number(value)}" for name, value in posterior.items())
        yield f"The paper's posterior of size: {figures}."


def sections(result: Result) -> Iterator[tuple[str, Mapping[str, Estimate]]]:
    """Each table with its title. The first, for the whole population, has none."""
    yield "", result.estimates
    for name, shares in result.distributions.items():
        yield f"Distribution of {name}", {share.bin.label: share.estimate for share in shares}
    for part in filter(None, [result.subpopulation, *result.groups]):
        yield f"Where {part.label}", part.estimates
        for name, shares in part.distributions.items():
            title = f"Distribution of {name} where {part.label}"
            yield title, {share.bin.label: share.estimate for share in shares}


def interval_text(estimate: Estimate, digits: int = 4) -> str:
    low, high = number(estimate.low, digits), number(estimate.high, digits)
    if estimate.low is None:
        return "unknown" if estimate.high is None else f"at most {high}"
    return f"at least {low}" if estimate.high is None else f"{low} to {high}"


def estimate_rows(estimates: Mapping[str, Estimate], result: Result) -> list[list[str]]:
    """A header, then a row for each estimate."""
    if result.exact:
        return [
            ["quantity", "exact value"],
            *([n, exact_number(e.value)] for n, e in estimates.items()),
        ]
    rows = [["quantity", "estimate", f"{percent(result.confidence, 4)} interval", "ESS", "R-hat"]]
    for name, each in estimates.items():
        checks = [
            "" if each.ess is None else f"{each.ess:,.0f}",
            "" if each.r_hat is None else f"{each.r_hat:.2f}",
        ]
        rows.append([name, number(each.value), interval_text(each), *checks])
    return rows if any(row[3] for row in rows[1:]) else [row[:3] for row in rows]


def estimates_table(
    estimates: Mapping[str, Estimate], result: Result, truth: Mapping[str, float] | None = None
) -> str:
    header, *rows = estimate_rows(estimates, result)
    if truth:
        header = [*header[:3], "truth", "held"]
        rows = [
            [*row[:3], number(truth[name]), "yes" if estimates[name].holds(truth[name]) else "no"]
            for name, row in zip(estimates, rows, strict=True)
        ]
    return table(header, rows)


def summary(result: Result, truth: Mapping[str, float] | None = None) -> str:
    blocks = ["\n".join(map(_wrapped, [result.network["name"], headline(result), verdict(result)]))]
    for title, estimates in sections(result):
        body = estimates_table(estimates, result, None if title else truth)
        blocks.append(f"{printable(title)}\n{body}" if title else body)
    blocks.append("\n".join(map(_wrapped, [effort(result), *notes(result)])))
    blocks += [
        _wrapped(f"{'Warning' if each.serious else 'Note'} ({each.code}): {each.message}")
        for each in result.warnings
    ]
    return "\n\n".join(blocks)


def _wrapped(line: str) -> str:
    return textwrap.fill(printable(line), _WIDTH, break_long_words=False, break_on_hyphens=False)
