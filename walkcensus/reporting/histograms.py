"""Histograms of sizes, over round edges."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from inference.distributions import Bin
from walkcensus.analysis.analyse import Analysed, Analysis
from walkcensus.dataset.estimator import Subset, bins_for
from walkcensus.reporting import charts
from walkcensus.reporting.panel import Panel

_MOST_BINS = 13
_LEAST_SHOWN = 0.001  # bins at either end with a smaller share would be invisible


def histograms(sides: Sequence[Analysed]) -> Iterator[Panel]:
    """Of one run, or of two side by side."""
    results, analyses = [each.found for each in sides], [each.analysis for each in sides]
    noun = results[0].network["noun"]
    has_articles = all(each.dataset.profile.minor_flag for each in analyses)
    pages = results[0].outline.words["articles"] if has_articles else noun
    for name, file, title, axis in (
        ("bytes", "page-sizes", f"Sizes of {pages}", "size"),
        ("words", "words", f"Lengths of {pages}", "words"),
        (
            "degree",
            "degrees",
            "Degree distribution" + "s" * (len(results) > 1),
            "degree: the number of linked " + noun,
        ),
    ):
        means = [each.estimates.get(f"mean_{name}") for each in results]
        if all(mean and mean.value for mean in means):
            of_articles = has_articles and name != "degree"
            figure, axes = charts.new_chart(axis, f"share of {pages if of_articles else noun}")
            _draw(axes, name, analyses, of_articles)
            caption = "Each bar spans a wider range than the last. The lines are intervals."
            if name == "degree" and any(each.diagnostics.get("hubs_cut") for each in results):
                caption += " Hubs that were cut short are not drawn."
            yield Panel(file, title, caption, figure)


def _articles(analysis: Analysis) -> Subset:
    return analysis.estimator.group(analysis.dataset.profile.minor_flag, Bin("0", 0.0), None)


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
