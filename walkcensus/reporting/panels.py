"""The figures of a report, and of a comparison."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from itertools import chain, pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from inference.distributions import Bin, fit_power_law
from inference.intervals import Estimate
from storage.errors import InputError
from storage.network import Unit
from walkcensus.analysis import Analysed, Analysis
from walkcensus.dataset.estimator import Subset, bins_for
from walkcensus.findings import Findings, weighting
from walkcensus.reporting import charts
from walkcensus.reporting.by_date import quantities, stretches
from walkcensus.reporting.charts import DATA, MODEL, Panel, new_chart
from walkcensus.reporting.tables import EstimateRow, Grid, Quantity, Section, cross_tables, in_brief
from walkcensus.reporting.walk_panels import walk_panels
from walkcensus.wording import percent

_MOST_BINS = 13
_LEAST_SHOWN = 0.001  # bins at either end with a smaller share would be invisible


def histograms(sides: Sequence[Analysed]) -> Iterator[Panel]:
    """Of one run, or of two side by side."""
    results, analyses = [each.found for each in sides], [each.analysis for each in sides]
    noun = results[0].network["noun"]
    by = weighting(results[0].weight_by)
    has_articles = all(each.dataset.profile.minor_flag for each in analyses)
    pages = results[0].outline.words["articles"] if has_articles else noun
    for name, file, title, axis in (
        ("bytes", "page-sizes", f"Sizes of {pages}", "size"),
        ("words", "words", f"Lengths of {pages}", "words"),
        (
            "degree",
            "degrees",
            "Degree distributions" if len(results) > 1 else "Degree distribution",
            "degree: the number of linked " + noun,
        ),
    ):
        means = [each.estimates.get(f"mean_{name}") for each in results]
        if all(mean and mean.value for mean in means):
            of_articles = has_articles and name != "degree"
            figure, axes = charts.new_chart(axis, f"share of {pages if of_articles else noun}{by}")
            _draw(axes, name, analyses, of_articles)
            caption = "Each bar spans a wider range than the last. The lines are intervals."
            if name == "degree" and any(each.diagnostics.get("hubs_cut") for each in results):
                caption += " Hubs that were cut short are not drawn."
            yield Panel(file, title, caption, figure)


def _articles(analysis: Analysis) -> Subset:
    return analysis.estimator.group({analysis.dataset.profile.minor_flag: Bin("0", 0.0)}, None)


def round_edges(least: float, most: float) -> list[int]:
    """
    >>> round_edges(0, 40), round_edges(320, 6000)
    ([0, 1, 2, 5, 10, 20, 50], [200, 500, 1000, 2000, 5000, 10000])
    """
    for steps in ((1, 2, 5), (1, 3), (1,)):
        edges = [0, *(step * 10**power for power in range(16) for step in steps)]
        edges = edges[np.searchsorted(edges, least, "right") - 1 : np.searchsorted(edges, most) + 1]
        if len(edges) <= _MOST_BINS + 1:
            break
    return edges


def _draw(axes: Axes, name: str, analyses: Sequence[Analysis], of_articles: bool) -> None:
    sides = [(each.estimator, _articles(each) if of_articles else None) for each in analyses]
    seen = bins_for([each.to_bin(name, domain) for each, domain in sides], scale="linear", count=1)
    if not seen:
        return
    edges = round_edges(seen[0].start or 0, seen[-1].end or (seen[-1].start or 0) + 1)
    bins = [Bin("", start, end) for start, end in pairwise(edges)]
    limits = np.array(
        [
            charts.limits_of(
                [share.estimate for share in each.shares(name, bins, domain)[: len(bins)]]
            )
            for each, domain in sides
        ]
    )
    shown = np.flatnonzero((limits[:, 0] >= _LEAST_SHOWN).any(axis=0))
    first, end = (shown[0], shown[-1] + 1) if len(shown) else (0, len(bins))
    charts.bars(axes, np.arange(first, end) + 0.5, limits[:, :, first:end], upright=True)
    short = EngFormatter(unit="B") if name == "bytes" else EngFormatter(sep="")
    axes.set_xticks(range(first, end + 1), map(short, edges[first : end + 1]), fontsize=8)
    axes.tick_params("x", labelrotation=45 * (name == "bytes"))
    charts.percentages(axes.yaxis)


MOST_BARS, _MOST_ABREAST = 20, 3
_AXES = {Unit.SHARE: charts.percentages, Unit.BYTES: charts.byte_sizes}


def has_figures(result: Findings) -> bool:
    return result.exact or not any(warning.code == "too_short" for warning in result.warnings)


def leading_panels(of: Analysed) -> Iterator[Panel]:
    """The charts of what was asked, with which a report opens."""
    result = of.found
    if result.outline.is_of_the_past:
        yield from curves(result, _leading_curves(result))
    else:
        yield from asked_panels(result)


def further_panels(of: Analysed) -> Iterator[Panel]:
    """The other charts of the network."""
    result = of.found
    if result.outline.is_of_the_past:
        yield from asked_panels(result)
    shown = _leading_curves(result) if result.outline.is_of_the_past else []
    yield from curves(result, [each for each in _series(result) if each not in shown])
    yield from make_up_panels(of)


def _series(result: Findings) -> list[Quantity]:
    return quantities(result, result.series) if result.series else []


def _leading_curves(result: Findings) -> list[Quantity]:
    """Those asked for, or else the first and the last. A page has room for two abreast."""
    every = _series(result)
    asked = sum(each.key in result.outline.asked for each in every)
    return every[: max(asked, 2)] if asked else list(dict.fromkeys([*every[:1], *every[-1:]]))


def asked_panels(*results: Findings) -> Iterator[Panel]:
    """The groups, distributions and shares that were asked of a run, or of two side by side."""
    if not all(map(has_figures, results)):
        return
    tables = [dict(each.sections()) for each in results]
    for index, section in enumerate(_charted(results[0]), 1):
        name = f"distribution-{index}"
        if section.rows[0].cell and len(results) == 1:
            grid = next(cross_tables(section))
            yield dot_chart(name, grid, results[0].confidence, is_on_one_scale=True)
        elif section.is_by_group and not section.rows[0].share and len(results) == 1:
            rows = section.rows[:MOST_BARS]
            column = {"": [(row.quantity, row.estimate) for row in rows]}
            grid = Grid(section.title, [row.quantity.name for row in rows], column)
            yield dot_chart(name, grid, results[0].confidence, is_on_one_scale=True)
        elif all(row.place[0] in each for each in tables for row in section.rows):
            yield bar_chart(name, section, tables)


def make_up_panels(*sides: Analysed) -> Iterator[Panel]:
    """What a network is like, or two side by side."""
    results = [each.found for each in sides]
    if not all(map(has_figures, results)):
        return
    yield from histograms(sides)
    if len(results) == 1 and (panel := _degree_tail(*sides[0])):
        yield panel


def sample_panels(result: Findings, analysis: Analysis) -> Iterator[Panel]:
    """How the sampling went. Beside another design, a walk is too short to say much."""
    if analysis.evidence.is_a_walk and has_figures(result) and not result.as_of:
        yield from walk_panels(result, analysis)
    if result.requests:
        yield _requests(analysis)


def curves(result: Findings, shown: Sequence[Quantity]) -> Iterator[Panel]:
    if not (series := result.series):
        return
    now = (result.account.days or [datetime.now(UTC).date()])[-1].isoformat()
    for quantity in shown:
        first, *later = stretches(series, [quantity])
        days = [first[-1], *chain(*later)] if later else first  # from where anything happens
        dates = np.array([now if each == "now" else each for each in days], "datetime64[D]")
        found = [series.by_date[day].get(quantity.key, Estimate()) for day in days]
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
        caption += " Hollow points are in doubt." if doubted.any() else ""
        name = "".join(c if c.isalnum() else "-" for c in quantity.key)
        yield Panel(f"series-{name}", f"{quantity.name}, by date", caption, figure)


def _charted(result: Findings) -> Iterator[Section]:
    """The shares that were asked for, and each table whose rows are bins, names or groups."""
    sections = in_brief(result)
    if result.outline.asks_statistics:  # a figure by groups comes before their sizes
        sections.sort(key=lambda each: bool(each.rows[0].share))
    for section in sections:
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
    axes.locator_params("x", nbins=5)
    _AXES.get(rows[0].quantity.unit, charts.short_numbers)(axes.xaxis)
    figure.set_figheight(1 + 0.25 * len(rows))
    return Panel(file, section.title, "The lines are intervals.", figure)


def dot_chart(file: str, grid: Grid, confidence: float, *, is_on_one_scale: bool) -> Panel:
    """A row for each of the grid's, in a small chart for each of its columns."""
    columns = list(grid.columns.items())[:_MOST_BINS]
    across = min(len(columns), _MOST_ABREAST)
    down, names = -(-len(columns) // across), [charts.label(each) for each in grid.names]
    size = (8.8 if across > 1 else 4.8, down * (0.9 + 0.28 * len(names)))
    figure, shown = charts.Chart(figsize=size, layout="constrained"), []
    for place, (name, cells) in enumerate(columns):
        axes = charts.dress(figure.add_subplot(down, across, place + 1), "", "")
        charts.dots(axes, [each or Estimate() for _, each in cells])
        axes.set_title(textwrap.fill(charts.label(name, 70), 36), fontsize=9, parse_math=False)
        axes.set_yticks(range(len(names)), names, parse_math=False)
        axes.tick_params(labelsize=9, labelleft=not place % across)
        _AXES.get(cells[0][0].unit, charts.short_numbers)(axes.xaxis)
        shown.append(axes)
    limits = np.array([each.get_xlim() for each in shown])
    for axes in shown if is_on_one_scale else ():
        axes.set_xlim(limits.min(), limits.max())
    caption = f"The lines are {percent(confidence, 4)} intervals."
    estimates = [each for _, cells in columns for _, each in cells]
    if any(each and each.doubt for each in estimates):
        caption += " Hollow points are in doubt."
    if any(each and each.low is not None and each.high is None for each in estimates):
        caption += " A dotted line has no upper end."
    return Panel(file, grid.title or "The runs compared", caption, figure)


def _degree_tail(result: Findings, analysis: Analysis) -> Panel | None:
    """Only for those who ask about degrees."""
    asked, estimator = analysis.query, analysis.estimator
    is_wanted = asked.extended or "degree" in analysis.dataset.names_in(*asked.expressions)
    mean = result.estimates.get("mean_degree")
    if not (is_wanted and mean and mean.value):
        return None
    shares = f"share of {result.network['noun']} per degree{weighting(result.weight_by)}"
    figure, axes = new_chart("degree", shares)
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


_PANEL_OF = {"bytes": "page-sizes", "degree": "degrees"}


def plot(of: Analysed, what: str | None) -> Figure:
    drawn = chain(leading_panels(of), further_panels(of), sample_panels(*of))
    names = []
    for panel in drawn:
        if what is None or panel.name in (
            _PANEL_OF.get(what, what),
            f"series-{what}".replace("_", "-"),
        ):
            return _titled(panel)
        names.append(panel.name)
    if what is None:
        raise InputError("The run is too short for figures. Resume it with a larger budget.")
    try:
        shares = {s.bin.name: s.estimate for s in of.analysis.estimator.distribution(what)}
    except InputError as error:
        raise InputError(f"{error} The figures: {', '.join(names)}.") from None
    rows = [
        EstimateRow(Quantity("", label, Unit.SHARE), shares[label], ("", label)) for label in shares
    ]
    title = f"Distribution of {what}{weighting(of.found.weight_by)}"
    return _titled(bar_chart("", Section(title, rows), [{"": shares}]))


def _titled(panel: Panel) -> Figure:
    panel.figure.suptitle(panel.title, parse_math=False)
    return panel.figure
