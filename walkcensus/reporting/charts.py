"""The look of a chart, and the marks that several share."""

import warnings
from collections.abc import Sequence
from typing import IO, Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, NullFormatter

from inference.data.arrays import Array
from inference.estimators.paper.returns import ReturnTimes
from inference.uncertainty.intervals import Estimate
from walkcensus.analysis.catalogue import Share
from walkcensus.wording import printable

DATA, MODEL, GREY = "#1f5fa8", "#c2510f", "#77828f"
_LONGEST_LABEL = 32


def new_chart(x_label: str, y_label: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(4.8, 3.3), layout="constrained")
    return figure, dress(figure.add_subplot(), x_label, y_label)


def dress(axes: Axes, x_label: str, y_label: str) -> Axes:
    axes.set_xlabel(label(x_label, 60), parse_math=False)
    axes.set_ylabel(label(y_label, 60), parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def label(text: str, longest: int = _LONGEST_LABEL) -> str:
    text = printable(text)
    return text if len(text) <= longest else text[: longest - 1] + "…"


def short_numbers(axis: Any) -> None:
    large = EngFormatter(sep="")
    axis.set_major_formatter(FuncFormatter(lambda v, _: large(v) if abs(v) >= 1000 else f"{v:g}"))
    axis.set_minor_formatter(NullFormatter())


def legend(axes: Axes) -> None:
    axes.legend(frameon=False, fontsize=9)


def limits_of(estimates: Sequence[Estimate]) -> Array:
    """Rows of values, lows and highs, with NaN for the unknown."""
    return (
        np.array([[each.value, each.low, each.high] for each in estimates], float).reshape(-1, 3).T
    )


def error_bars(axes: Axes, x: Any, limits: Array, name: str | None = None) -> None:
    value, low, high = limits
    arms = np.nan_to_num(np.abs([value - low, high - value]))
    axes.errorbar(x, value, arms, fmt="o", color=DATA, markersize=4, linewidth=1, label=name)


def draw_density(axes: Axes, shares: Sequence[Share], name: str = "estimate") -> Array:
    """Shares per unit, on log axes. Returns the middles of the bins."""
    kept = [s for s in shares if s.bin.start and s.bin.start > 0 and s.estimate.value]
    start = np.array([share.bin.start for share in kept], float)
    end = np.array([share.bin.end or (share.bin.start or 0) + 1 for share in kept], float)
    middle: Array = np.sqrt(start * np.maximum(end - 1, start))
    error_bars(axes, middle, limits_of([share.estimate for share in kept]) / (end - start), name)
    if kept:
        axes.set(xscale="log", yscale="log")
    short_numbers(axes.xaxis)
    return middle


def draw_return_times(axes: Axes, returns: ReturnTimes) -> None:
    bins = min(round(len(returns.times) ** 0.5), 20)
    edges = np.unique(np.linspace(1, returns.times.max() + 1, bins + 1).astype(int))
    heights = np.histogram(returns.times, edges, density=True)[0]
    axes.stairs(heights, edges, fill=True, color=DATA, alpha=0.35, label="seen")
    times = np.arange(1, edges[-1])
    axes.plot(times + 0.5, returns.expected(times), color=MODEL, label="exponential")
    axes.set_yscale("log")
    legend(axes)


def save(figure: Figure, target: str | IO[bytes], kind: str) -> None:
    # No dates or random ids, so that one run always gives the same bytes.
    metadata = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    with mpl.rc_context({"svg.hashsalt": "walkcensus"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(target, format=kind, dpi=160, metadata=metadata)
