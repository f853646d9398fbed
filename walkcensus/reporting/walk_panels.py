"""The figures that show how a walk went."""

import math
from collections.abc import Iterator

import numpy as np

from inference.intervals import normal_quantile
from inference.walk.paper import BOUNDED_HITS, return_times
from inference.walk.sample import fit
from walkcensus.analysis import Analysis
from walkcensus.findings import Findings
from walkcensus.reporting import charts
from walkcensus.reporting.charts import DATA, GREY, MODEL, Panel, new_chart
from walkcensus.wording import percent

_TRACE_POINTS = 24
_FEWEST_RETURNS = 5


def walk_panels(result: Findings, analysis: Analysis) -> Iterator[Panel]:
    makers = (_size_trace, _agreement, _return_times, _posterior)
    return filter(None, (make(result, analysis) for make in makers))


def _empty(name: str, title: str, why: str) -> Panel:
    figure, axes = new_chart("", "")
    axes.set_axis_off()
    axes.text(0.5, 0.5, "Too little data to draw", ha="center", color=GREY)
    return Panel(name, title, why, figure)


def _return_times(result: Findings, analysis: Analysis) -> Panel:
    returns, title = (
        return_times(analysis.evidence.walk.visits),
        "Return times to pseudotargets",
    )
    if len(returns.times) < _FEWEST_RETURNS:
        why = (
            f"Only {len(returns.times)} returns were seen. More steps or --pseudotargets give more."
        )
        return _empty("return-times", title, why)
    figure, axes = new_chart("steps between returns", "probability")
    charts.draw_return_times(axes, returns)
    caption = (
        f"{len(returns.times):,} returns, against the exponential law that the paper assumes,"
        f" allowing for the length of the walks. Their distance is {returns.distance:.2f}."
    )
    return Panel("return-times", title, caption, figure)


def _size_trace(result: Findings, analysis: Analysis) -> Panel | None:
    run, asked = analysis.run, analysis.query
    if len(run.states) > 1:
        return None
    steps = np.unique(np.linspace(0, result.steps, _TRACE_POINTS + 1)[1:].astype(int).clip(1))
    fits = (
        fit(
            each.tally,
            result.method,
            burn_in=asked.burn_in,
            confidence=asked.confidence,
            may_be_complete=False,
        )
        for each in run.prefixes(steps.tolist())
    )
    value, low, high = charts.limits_of([each.sample.estimate(each.sample.size()) for each in fits])
    title = "Size as the walk goes on"
    if np.isnan(value).all():
        return _empty("size-trace", title, "There is only a lower bound so far.")
    figure, axes = new_chart("steps", result.network["noun"])
    level = percent(result.confidence, 4)
    axes.fill_between(
        steps, low, high, color=DATA, alpha=0.2, linewidth=0, label=f"{level} interval"
    )
    axes.plot(steps, value, color=DATA, label="estimate")
    if result.exact:
        axes.axhline(result["size"].value or 0, color=MODEL, linestyle="--", label="exact")
    last = value[~np.isnan(value)][-1]
    axes.set_ylim(max(axes.get_ylim()[0], 0), min(axes.get_ylim()[1], 3 * last))
    charts.short_numbers(axes.xaxis)
    charts.short_numbers(axes.yaxis)
    charts.legend(axes)
    return Panel(
        "size-trace", title, "What the run would have said had it stopped earlier.", figure
    )


def _posterior(result: Findings, analysis: Analysis) -> Panel:
    posterior, size, title = (
        analysis.evidence.paper.posterior,
        result["size"],
        "Posterior of size",
    )
    if not (size.value and size.low and size.high):
        return _empty("posterior", title, "There is only a lower bound so far.")
    figure, axes = new_chart(result.network["noun"], "density, relative to its peak")
    ends = [size.value, size.value]
    caption = f"With {posterior.hits} hits on pseudotargets, the paper's posterior has no peak."
    if posterior.hits >= BOUNDED_HITS:
        ends += [posterior.quantile(0.002), posterior.quantile(0.98)]
        sizes = np.linspace(ends[2] / 2, 2 * ends[3], 2000)
        heights = posterior.density(sizes) / posterior.density(posterior.mode)
        axes.plot(sizes, heights, color=MODEL, label="paper")
        caption = f"The paper's posterior rests on {posterior.hits:,} hits on pseudotargets."
    if result.exact:
        axes.axvline(size.value, color=DATA, label="exact")
    elif result.method == "census":
        # Two half-normals in log size, each as wide as its arm of the interval.
        deviations = np.linspace(-3.5, 3.5, 141)
        arms = np.log(np.where(deviations < 0, size.value / size.low, size.high / size.value))
        sizes = size.value * np.exp(deviations * arms / normal_quantile(result.confidence))
        axes.fill_between(
            sizes, np.exp(-(deviations**2) / 2), color=DATA, alpha=0.4, label="census"
        )
        ends += [sizes[0], sizes[-1]]
        caption += " The census curve, drawn from its interval, uses every link that was read."
    axes.set(xlim=(0.98 * min(ends), 1.02 * max(ends)), ylim=(0, 1.15))
    charts.short_numbers(axes.xaxis)
    axes.locator_params("x", nbins=5)
    charts.legend(axes)
    return Panel("posterior", title, caption, figure)


def _agreement(result: Findings, analysis: Analysis) -> Panel | None:
    if analysis.evidence.walk.complete:
        return None
    sample, mean = analysis.evidence.walk.visits, result["mean_degree"]
    walkers = np.unique(sample.walker)
    counted = sample.stands_for if result.method == "census" else 1
    weights, own = (
        np.bincount(sample.walker, values * sample.inverse_weight)[walkers]
        for values in (counted, sample.full_degree())
    )
    figure, axes = new_chart("walker", "mean degree")
    axes.plot(
        walkers + 1,
        own / np.where(weights > 0, weights, math.nan),
        "o",
        color=DATA,
        label="each walker alone",
    )
    if mean.low and mean.high:
        axes.axhspan(mean.low, mean.high, color=MODEL, alpha=0.2, linewidth=0, label="all together")
    axes.margins(y=0.35)
    axes.locator_params("x", integer=True)
    charts.legend(axes)
    caption = "Walkers should scatter evenly about the joint interval, with no separate clusters."
    if mean.r_hat:
        caption += f" R-hat is {mean.r_hat:.2f}."
    return Panel("walkers", "The walkers' agreement", caption, figure)
