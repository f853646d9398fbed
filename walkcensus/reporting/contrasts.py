"""A comparison in words and tables."""

from collections.abc import Mapping

from inference.intervals import Estimate
from walkcensus.analysis.comparing import Compared, Contrast
from walkcensus.reporting import plain
from walkcensus.reporting.text import interval_text, value_text, verdict, warning_lines, wrapped
from walkcensus.wording import percent, printable, table

RATIO = plain.Quantity("", "ratio", is_share=False)  # for contrasts.html


def headline(comparison: Compared) -> str:
    size, noun = comparison["size"], comparison.b.network["noun"]
    found, level = size.ratio, percent(comparison.a.confidence, 4)
    if found.value is None or not found.low or found.high is None:
        return "The runs are too short to say how the sizes compare."
    opening = f"B has {value_text(found, 3)} times as many {noun} as A"
    if found.low == found.high:
        return f"{opening}, by exact counts."
    finding = "a clear difference" if size.significant else "no clear difference"
    return f"{opening}, {level} interval {interval_text(found, 3)}: {finding}."


def chance_note(comparison: Compared) -> str:
    every = [each for contrasts in comparison.tables.values() for each in contrasts.values()]
    sampled = sum(each.difference.low != each.difference.high for each in every)
    note = (
        f"{sum(each.significant for each in every)} of {len(every)} quantities differ clearly (*)."
    )
    if not sampled:
        return note
    return (
        f"{note} Between two runs of one network, {percent(1 - comparison.a.confidence)} would by"
        " chance. An interval that holds 0 does not show that there is no difference."
    )


def sides(comparison: Compared) -> list[str]:
    networks = [each.network["name"] for each in (comparison.a, comparison.b)]
    return [
        f"{letter}: {name}" + f" ({network})" * (network != name)
        for letter, name, network in zip("AB", comparison.names, networks, strict=True)
    ]


def change(quantity: plain.Quantity, difference: Estimate) -> tuple[str, str]:
    """A difference and its interval. That of two shares is in percentage points."""
    value, interval = quantity.value(difference, "+"), quantity.interval(difference, "+")
    return value.replace("%", " points"), interval.replace("%", "")


def rows(
    comparison: Compared, title: str, contrasts: Mapping[str, Contrast]
) -> list[tuple[plain.Quantity, Contrast]]:
    by_key = {key: each.a for key, each in contrasts.items()}
    return [
        (quantity, contrasts[quantity.key or quantity.name])
        for quantity, _ in plain.rows(comparison.a, title, by_key)
    ]


def summary(comparison: Compared) -> str:
    opening = [*sides(comparison), headline(comparison), verdict(comparison)]
    blocks = ["\n".join(map(wrapped, opening))]
    header = ["quantity", "A", "B", "B − A", "interval", "B / A", "interval", ""]
    for title, contrasts in comparison.tables.items():
        body = table(header, [[name, *_cells(each)] for name, each in contrasts.items()])
        blocks.append(f"{printable(title)}\n{body}" if title else body)
    blocks.append(wrapped(chance_note(comparison)))
    return "\n\n".join([*blocks, *warning_lines(comparison.warnings)])


def _cells(contrast: Contrast) -> list[str]:
    values = [value_text(each) for each in (contrast.a, contrast.b)]
    found = [cell for each in (contrast.difference, contrast.ratio) for cell in _pair(each)]
    return [*values, *found, "*" * contrast.significant]


def _pair(estimate: Estimate) -> tuple[str, str]:
    return value_text(estimate, 3), interval_text(estimate, 3)
