"""A Result in words and tables, for the terminal, Jupyter and the report."""

import textwrap
from collections.abc import Iterator, Mapping

from inference.uncertainty.intervals import Estimate
from walkcensus.analysis.findings import Findings
from walkcensus.wording import exact_number, in_words, number, percent, printable, table

_WIDTH = 88


def headline(result: Findings) -> str:
    size, noun = result.estimates["size"], result.network["noun"]
    if own := result.analysis.evidence.headline(result.estimates):
        return own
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


def verdict(result: Findings) -> str:
    if result.reliable:
        return "Reliable: no check found a reason for doubt."
    return "Not reliable: do not quote these figures without the warnings below."


def effort(result: Findings) -> str:
    spent = f"{result.pages_read:,} {result.network['noun']} read, {result.requests:,} requests"
    return f"{', '.join(result.analysis.evidence.effort(spent))}; method {result.method}."


def notes(result: Findings) -> Iterator[str]:
    yield f"Counted: {result.network['population']}."
    yield from result.analysis.run.network.notes
    if statistics := result.site_statistics:
        counts = " and ".join(f"{count:,} {name}" for name, count in statistics.items())
        yield (
            f"The wiki itself reports {counts}. Its pages cover every namespace, and its articles"
            " only content pages that have a link, so neither is our size."
        )
    yield from result.analysis.evidence.notes()
    if result.stopped == "stalled":
        yield "The run stopped because the walkers had long met nothing new."


def sections(result: Findings) -> Iterator[tuple[str, Mapping[str, Estimate]]]:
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


def estimate_rows(estimates: Mapping[str, Estimate], result: Findings) -> list[list[str]]:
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
    estimates: Mapping[str, Estimate], result: Findings, truth: Mapping[str, float] | None = None
) -> str:
    header, *rows = estimate_rows(estimates, result)
    if truth:
        header = [*header[:3], "truth", "held"]
        rows = [
            [*row[:3], number(truth[name]), "yes" if estimates[name].holds(truth[name]) else "no"]
            for name, row in zip(estimates, rows, strict=True)
        ]
    return table(header, rows)


def summary(result: Findings, truth: Mapping[str, float] | None = None) -> str:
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
