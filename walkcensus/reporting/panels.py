"""The figures of a report, and of a comparison."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime

import numpy as np

from inference.distributions import fit_power_law
from inference.intervals import Estimate
from storage.network import Unit
from walkcensus.analysis.analyse import Analysed, Analysis
from walkcensus.findings import Findings
from walkcensus.reporting import charts, past
from walkcensus.reporting.charts import DATA, MODEL, new_chart
from walkcensus.reporting.choosing import Section, in_brief
from walkcensus.reporting.histograms import histograms
from walkcensus.reporting.panel import Panel
from walkcensus.reporting.quantity import Quantity
from walkcensus.reporting.walk_panels import walk_panels
from walkcensus.wording import percent

MOST_BARS = 20
_AXES = {Unit.SHARE: charts.percentages, Unit.BYTES: charts.byte_sizes}


def has_figures(result: Findings) -> bool:
    return result.exact or not any(warning.code == "too_short" for warning in result.warnings)


def make_up_panels(*sides: Analysed) -> Iterator[Panel]:
    """What a network is like, or two side by side: first what was asked."""
    results = [each.found for each in sides]
    if not all(map(has_figures, results)):
        return
    tables = [dict(each.sections()) for each in results]
    for index, section in enumerate(_charted(results[0]), 1):
        if all(row.place[0] in each for each in tables for row in section.rows):
            yield bar_chart(f"distribution-{index}", section, tables)
    yield from histograms(sides)
    if len(results) == 1 and (panel := _degree_tail(*sides[0])):
        yield panel


def sample_panels(result: Findings, analysis: Analysis) -> Iterator[Panel]:
    """How the sampling went. Beside another design, a walk is too short to say much."""
    if analysis.evidence.is_a_walk and has_figures(result) and not result.as_of:
        yield from walk_panels(result, analysis)
    if result.requests:
        yield _requests(analysis)


def curves(result: Findings) -> Iterator[Panel]:
    if not (series := result.series):
        return
    now = (result.account.days or [datetime.now(UTC).date()])[-1].isoformat()
    dates = np.array([now if each == "now" else each for each in series.by_date], "datetime64[D]")
    for quantity in past.quantities(result, series):
        found = [table.get(quantity.key, Estimate()) for table in series.by_date.values()]
        value, low, high = charts.limits_of(found)
        doubted = np.array([bool(each.doubt) for each in found])
        figure, axes = new_chart("", quantity.name)
        axes.fill_between(dates, low, high, color=DATA, alpha=0.2, linewidth=0)
        axes.plot(dates, value, "o-", color=DATA, markersize=4)
        axes.plot(dates[doubted], value[doubted], "o", color=DATA, markerfacecolor="white")
        axes.set_ylim(bottom=min(0, axes.get_ylim()[0]) if np.any(value < 0) else 0)
        axes.tick_params("x", labelrotation=30)
        _AXES.get(quantity.unit, charts.short_numbers)(axes.yaxis)
        caption = f"The band is the {percent(result.confidence, 4)} interval."
        caption += " Hollow points are in doubt." * bool(doubted.any())
        name = "".join(c if c.isalnum() else "-" for c in quantity.key)
        yield Panel(f"series-{name}", f"{quantity.name}, by date", caption, figure)


def _charted(result: Findings) -> Iterator[Section]:
    """The shares that were asked for, and each table whose rows are bins, names or groups."""
    for section in in_brief(result):
        shares = [
            row
            for row in section.rows
            if row.quantity.key in result.outline.asked and row.quantity.unit is Unit.SHARE
        ]
        if section.is_a_list:
            yield section
        elif len(shares) > 1:
            yield Section(section.title or "The shares asked for", shares)


def bar_chart(
    file: str, section: Section, sides: Sequence[Mapping[str, Mapping[str, Estimate]]]
) -> Panel:
    rows = section.rows[:MOST_BARS]
    figure, axes = new_chart("", "")
    found = [[each[r.place[0]].get(r.place[1], Estimate()) for r in rows] for each in sides]
    charts.bars(axes, np.arange(len(rows)), np.array(list(map(charts.limits_of, found))))
    labels = [charts.label(row.quantity.name, 28) for row in rows]
    axes.set_yticks(range(len(rows)), labels, parse_math=False, fontsize=8)
    axes.invert_yaxis()
    _AXES.get(rows[0].quantity.unit, charts.short_numbers)(axes.xaxis)
    figure.set_figheight(1 + 0.25 * len(rows))
    return Panel(file, section.title, "The lines are intervals.", figure)


def _degree_tail(result: Findings, analysis: Analysis) -> Panel | None:
    """Only for those who ask about degrees."""
    asked, estimator = analysis.query, analysis.estimator
    is_wanted = asked.extended or "degree" in analysis.dataset.names_in(*asked.expressions)
    mean = result.estimates.get("mean_degree")
    if not (is_wanted and mean and mean.value):
        return None
    figure, axes = new_chart("degree", f"share of {result.network['noun']} per degree")
    middles = charts.draw_density(axes, estimator.distribution("degree", scale="log", count=20))
    caption = "Too few large degrees were seen to fit a power law."
    degree = estimator.variable("degree")
    if tail := fit_power_law(degree.sample, degree.values, estimator.largest_whole_degree):
        degrees = np.geomspace(tail.start, max(min(middles.max(), tail.end), tail.start + 1), 20)
        axes.plot(
            degrees, tail.probability(degrees), "--", color=MODEL, label="power-law fit", zorder=3
        )
        caption = (
            f"From degree {tail.start:,} on, the best power law has exponent"
            f" {Quantity().brief(tail.exponent)}. A fit does not"
            " show that the tail is one."
        )
    charts.legend(axes)
    return Panel("degree-tail", "The tail of the degrees", caption, figure)


def _requests(analysis: Analysis) -> Panel:
    spent: dict[str, int] = {}
    for state in analysis.run.states:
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
