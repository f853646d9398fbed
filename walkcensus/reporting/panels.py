"""The report's figures."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from inference.intervals import Estimate
from walkcensus.analysis.catalogue import Share
from walkcensus.analysis.findings import Findings
from walkcensus.reporting import charts
from walkcensus.reporting.charts import DATA, GREY, MODEL, new_chart
from walkcensus.reporting.panel import Panel
from walkcensus.reporting.text import interval_text
from walkcensus.reporting.walk_panels import walk_panels
from walkcensus.wording import number

FEWEST_STEPS = 100
MOST_BARS = 20


def has_figures(result: Findings) -> bool:
    if result.design == "walk":
        return len(result.analysis.evidence.visits.sample) >= FEWEST_STEPS or result.exact
    return result.exact or not any(warning.code == "too_short" for warning in result.warnings)


def make_up_panels(result: Findings) -> Iterator[Panel]:
    """What the network is like."""
    if has_figures(result):
        for index, (name, shares) in enumerate(shown_distributions(result).items(), 1):
            yield _shares(f"distribution-{index}", name, shares)
        yield from filter(None, (_degrees(result), _page_sizes(result)))


def sample_panels(result: Findings) -> Iterator[Panel]:
    """How the sampling went. Beside another design, a walk is too short to say much."""
    if result.design == "walk" and has_figures(result):
        yield from walk_panels(result)
    if result.requests:
        yield _requests(result)


def shown_distributions(result: Findings) -> dict[str, list[Share]]:
    found, part = dict(result.distributions), result.subpopulation
    if part:
        found |= {f"{name} where {part.label}": each for name, each in part.distributions.items()}
    return {name: shares for name, shares in found.items() if shares}


def _degrees(result: Findings) -> Panel | None:
    if result["mean_degree"].value is None:
        return None
    catalogue = result.analysis.catalogue
    figure, axes = new_chart("degree", f"share of {result.network['noun']} per degree")
    middles = charts.draw_density(axes, catalogue.distribution("degree", scale="log", count=20))
    caption = "Too few large degrees were seen to fit a power law."
    if tail := catalogue.degree_tail():
        degrees = np.geomspace(tail.start, max(min(middles.max(), tail.end), tail.start + 1), 20)
        axes.plot(
            degrees, tail.probability(degrees), "--", color=MODEL, label="power-law fit", zorder=3
        )
        caption = (
            f"From degree {tail.start:,} on, the best power law has exponent"
            f" {number(tail.exponent.value, 3)} ({interval_text(tail.exponent, 3)}). A fit does not"
            " show that the tail is one."
        )
    if result.diagnostics.get("hubs_cut"):
        caption += " Hubs that were cut short are not drawn."
    _mark_mean(figure, result["mean_degree"])
    return Panel("degrees", "Degree distribution", caption, figure)


def _page_sizes(result: Findings) -> Panel | None:
    if "mean_bytes" not in result.estimates:
        return None
    figure, axes = new_chart("bytes", "share of pages per byte")
    charts.draw_density(
        axes, result.analysis.catalogue.distribution("bytes", scale="log", count=20)
    )
    _mark_mean(figure, result["mean_bytes"])
    return Panel("page-sizes", "Page sizes", "The bars are intervals for each bin.", figure)


def _mark_mean(figure: Figure, mean: Estimate) -> None:
    if mean.value:
        figure.axes[0].axvline(
            mean.value, color=GREY, linewidth=1, label=f"mean {number(mean.value)}"
        )
    charts.legend(figure.axes[0])


def _shares(file_name: str, name: str, shares: list[Share]) -> Panel:
    shown = shares[:MOST_BARS]
    figure, axes = new_chart("share", "")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    value, low, high = charts.limits_of([share.estimate for share in shown])
    axes.barh(
        range(len(shown)),
        value,
        xerr=np.nan_to_num(np.abs([value - low, high - value])),
        color=DATA,
        alpha=0.6,
    )
    axes.set_yticks(
        range(len(shown)),
        [charts.label(s.bin.label, 24) for s in shown],
        parse_math=False,
        fontsize=8,
    )
    axes.invert_yaxis()
    return Panel(file_name, f"Distribution of {name}", "The lines are intervals.", figure)


def _requests(result: Findings) -> Panel:
    spent: dict[str, int] = {}
    for state in result.analysis.run.states:
        for purpose, count in state.traffic.spent_on.items():
            spent[purpose] = spent.get(purpose, 0) + count
    purposes = sorted(filter(spent.get, spent), key=spent.__getitem__)
    figure, axes = new_chart("requests", "")
    bars = axes.barh(purposes, [spent[purpose] for purpose in purposes], color=DATA, alpha=0.6)
    axes.bar_label(bars, fmt="{:,.0f}", padding=3)
    axes.margins(x=0.15)
    charts.short_numbers(axes.xaxis)
    caption = f"{sum(spent.values()):,} requests in the whole run."
    return Panel("requests", "Where the requests went", caption, figure)
