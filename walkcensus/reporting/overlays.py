"""The figures of a comparison: both runs' distributions, over the same bins."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.ticker import PercentFormatter

from inference.data.arrays import Array
from walkcensus.analysis.catalogue import Share, bins_for
from walkcensus.analysis.comparing import Compared
from walkcensus.reporting import charts
from walkcensus.reporting.charts import DATA, MODEL, new_chart
from walkcensus.reporting.panel import Panel
from walkcensus.reporting.panels import MOST_BARS, has_figures, shown_distributions

_LOOKS = (("A", DATA, "o"), ("B", MODEL, "s"))
_BINS = 16


def overlays(comparison: Compared) -> Iterator[Panel]:
    results = comparison.a, comparison.b
    if not all(map(has_figures, results)):
        return
    own, theirs = map(shown_distributions, results)
    for index, name in enumerate((name for name in own if name in theirs), 1):
        yield _bars(f"distribution-{index}", name, (own[name], theirs[name]))
    for name, file, title in (
        ("degree", "degrees", "Degree distributions"),
        ("bytes", "page-sizes", "Page sizes"),
    ):
        if f"mean_{name}" in comparison.estimates:
            catalogues = [each.analysis.catalogue for each in results]
            bins = bins_for([each.to_bin(name) for each in catalogues], scale="log", count=_BINS)
            yield _densities(file, title, name, [each.shares(name, bins) for each in catalogues])


def _densities(file: str, title: str, name: str, sides: Sequence[list[Share]]) -> Panel:
    figure, axes = new_chart(name, f"share per unit of {name}")
    for shares, (letter, colour, marker) in zip(sides, _LOOKS, strict=True):
        kept = [each for each in shares if (each.bin.start or 0) > 0 and each.estimate.value]
        start = np.array([each.bin.start for each in kept], float)
        end = np.array([each.bin.end or (each.bin.start or 0) + 1 for each in kept], float)
        value, low, high = charts.limits_of([each.estimate for each in kept]) / (end - start)
        middle = np.sqrt(start * np.maximum(end - 1, start))
        axes.fill_between(middle, low, high, color=colour, alpha=0.2, linewidth=0)
        axes.plot(middle, value, marker=marker, markersize=4, color=colour, label=letter)
        if kept:
            axes.set(xscale="log", yscale="log")
    drawn = [height for line in axes.lines for height in np.ravel(line.get_ydata())]
    if drawn:  # a band's lower edge may be all but 0
        axes.set_ylim(bottom=min(drawn) / 10)
    charts.short_numbers(axes.xaxis)
    charts.legend(axes)
    return Panel(file, title, "The bands are each run's intervals.", figure)


def _bars(file: str, name: str, sides: Sequence[list[Share]]) -> Panel:
    figure, axes = new_chart("share", "")
    labels = [each.bin.label for each in max(sides, key=len)][:MOST_BARS]
    for shift, shares, (letter, colour, _) in zip((-0.2, 0.2), sides, _LOOKS, strict=True):
        limits: Array = charts.limits_of([each.estimate for each in shares[:MOST_BARS]])
        value, low, high = limits
        arms = np.nan_to_num(np.abs([value - low, high - value]))
        places, lines = np.arange(len(value)) + shift, {"linewidth": 1}
        axes.barh(
            places, value, 0.4, xerr=arms, color=colour, alpha=0.6, label=letter, error_kw=lines
        )
    ticks = [charts.label(each, 24) for each in labels]
    axes.set_yticks(range(len(labels)), ticks, parse_math=False, fontsize=8)
    axes.invert_yaxis()
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    charts.legend(axes)
    return Panel(file, f"Distribution of {name}", "The lines are intervals.", figure)
