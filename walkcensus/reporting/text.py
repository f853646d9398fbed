"""A Result in words and tables, for the terminal, Jupyter and the report."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Mapping

from inference.intervals import Estimate
from walkcensus.analysis.caution import Caution
from walkcensus.analysis.comparing import Compared
from walkcensus.analysis.findings import Findings
from walkcensus.wording import counting, exact_number, in_words, number, percent, printable, table

_WIDTH = 88
_MOST_DIGITS = 9
_FEWEST_STEPS_ALONE = 100  # fewer give figures that only confuse
_SHOWN_ALONE = (
    *("size", "mean_degree", "redirect_fraction", "disambiguation_fraction"),
    *("mean_bytes", "mean_article_bytes", "articles", "redirects", "article_bytes"),
)


def headline(result: Findings) -> str:
    size, noun = result.estimates["size"], result.network["noun"]
    if own := result.analysis.evidence.headline(result.estimates):
        return own
    if result.analysis.run.network.mutual and result.network["kind"] == "site":
        noun = "mutually linked pages (not the whole site)"
    if result.exact:
        count = counting(f"{size.value:,.0f}", noun)
        return f"Exactly {count}: every one that can be reached has been read."
    if size.low is None:
        return "No estimate yet: the run is too short."
    if size.value is None or size.high is None:
        return (
            f"At least {counting(in_words(size.low), noun)}; the run so far gives no upper limit."
        )
    low, high = in_words(size.low), in_words(size.high)
    unit = " " + high.partition(" ")[2]
    return (
        f"About {in_words(size.value)} {noun}, {percent(result.confidence, 4)} interval"
        f" {low.removesuffix(unit)} to {high}, from reading"
        f" {percent(min(result.pages_read / size.value, 1))} of them."
    )


def verdict(result: Findings | Compared) -> str:
    if result.reliable:
        return "Reliable: no check found a reason for doubt."
    return "Not reliable: do not quote these figures without the warnings below."


def effort(result: Findings) -> str:
    read = counting(f"{result.pages_read:,}", result.network["noun"])
    spent = f"{read} read, {result.requests:,} requests"
    return f"{', '.join(result.analysis.evidence.effort(spent))}; method {result.method}."


def notes(result: Findings) -> Iterator[str]:
    yield f"Counted: {result.network['population']}."
    yield from label_notes(result)
    yield from result.analysis.run.network.notes
    if statistics := result.site_statistics:
        counts = " and ".join(f"{count:,} {name}" for name, count in statistics.items())
        yield (
            f"The wiki itself reports {counts}. Its pages cover every namespace, and its articles"
            " only content pages that have a link, so they count other things than we do."
        )
    yield from result.analysis.evidence.notes()
    if result.stopped == "stalled":
        yield "The run stopped because the walkers had long met nothing new."


def labellings(result: Findings) -> dict[tuple[int, bool, str | None], list[str]]:
    """The labelled traits, by how many labels they have, whether from a sheet, and their guess."""
    alike: dict[tuple[int, bool, str | None], list[str]] = {}
    for each in result.labels:
        how = each["labelled"], each["from_sheet"], each["predicted_by"]
        alike.setdefault(how, []).append(each["trait"])
    return alike


def label_notes(result: Findings) -> Iterator[str]:
    for (count, from_sheet, guess), traits in labellings(result).items():
        yield (
            f"Estimates of {', '.join(traits)} rest on {count:,} labels"
            + " from a sheet" * from_sheet
            + (f", which correct the guesses in {guess}" if guess else "")
            + ". Intervals and ESS allow for both the crawl and the labelling."
        )
    if remarks := sorted(result.analysis.columns.remarks):
        yield f"Taken as remarks, and estimated only on request: {', '.join(remarks)}."


def digits_for(estimate: Estimate, least: int) -> int:
    """Enough to tell the limits apart from each other and from the value.

    >>> digits_for(Estimate(301_400, 301_100, 301_700), 3), digits_for(Estimate(30, 20, 40), 3)
    (5, 3)
    """
    low, high = estimate.low, estimate.high
    if low is None or high is None or not high > low:
        return least
    places = math.floor(math.log10(max(abs(low), abs(high)))) - math.floor(math.log10(high - low))
    return min(max(least, places + 2), _MOST_DIGITS)


def figure(value: float | None, digits: int) -> str:
    is_whole = value is not None and abs(value) >= 100 and float(value).is_integer()
    return number(value, min(digits, len(f"{abs(value or 0):.0f}")) if is_whole else digits)


def is_exact(estimate: Estimate) -> bool:
    return estimate.value is not None and estimate.low == estimate.high == estimate.value


def value_text(estimate: Estimate, digits: int = 4) -> str:
    if is_exact(estimate):
        return exact_number(estimate.value)
    return figure(estimate.value, digits_for(estimate, digits))


def interval_text(estimate: Estimate, digits: int = 4) -> str:
    low, high = (figure(end, digits_for(estimate, digits)) for end in (estimate.low, estimate.high))
    if estimate.low is None:
        return "unknown" if estimate.high is None else f"at most {high}"
    if estimate.high is None:
        return f"at least {low}"
    return "exact" if is_exact(estimate) else f"{low} to {high}"


def estimate_rows(estimates: Mapping[str, Estimate], result: Findings) -> list[list[str]]:
    """A header, then a row for each estimate."""
    if result.exact and all(each.low == each.high for each in estimates.values()):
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
        rows.append([name, value_text(each), interval_text(each), *checks])
    used = max((n for n in (4, 5) if any(row[n - 1] for row in rows[1:])), default=3)
    return [row[:used] for row in rows]


def shown_alone(result: Findings) -> list[str]:
    """The main quantities that each of several samples gives by itself."""
    samples = result.alone.values() if result.steps >= _FEWEST_STEPS_ALONE else ()
    return [name for name in _SHOWN_ALONE if samples and all(name in each for each in samples)]


def alone_table(result: Findings, truth: Mapping[str, float] | None = None) -> str:
    header = [cell for name in result.alone for cell in (name, "interval")]
    rows = [
        [name]
        + [
            cell
            for each in result.alone.values()
            for cell in (value_text(each[name], 3), interval_text(each[name], 3))
        ]
        + ([number(truth[name])] if truth else [])
        for name in shown_alone(result)
    ]
    return table(["quantity", *header, *["truth"] * bool(truth)], rows)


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
    blocks = ["\n".join(map(wrapped, [result.network["name"], headline(result), verdict(result)]))]
    for title, estimates in result.sections():
        body = estimates_table(estimates, result, None if title else truth)
        blocks.append(f"{printable(title)}\n{body}" if title else body)
    if shown_alone(result):
        blocks.append(f"Each sample by itself\n{alone_table(result, truth)}")
    blocks.append("\n".join(map(wrapped, [effort(result), *notes(result)])))
    return "\n\n".join([*blocks, *warning_lines(result.warnings)])


def warning_lines(warnings: Iterable[Caution]) -> list[str]:
    return [
        wrapped(f"{'Warning' if each.serious else 'Note'} ({each.code}): {each.message}")
        for each in warnings
    ]


def wrapped(line: str) -> str:
    return textwrap.fill(printable(line), _WIDTH, break_long_words=False, break_on_hyphens=False)
