"""The look of a chart, and the marks that several share."""

import io
import re
import unicodedata
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import IO, Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text
from matplotlib.ticker import EngFormatter, FuncFormatter, NullFormatter
from rich.cells import cell_len, set_cell_size

from crawler.notices import notices
from inference.arrays import Array
from inference.intervals import Estimate
from inference.walk.paper import ReturnTimes
from walkcensus.findings import Share
from walkcensus.reporting.output import cannot_write, replacing
from walkcensus.wording import percent, printable

_USUAL = "DejaVu Sans"
_CAN_SHAPE = mpl.__version_info__[:2] >= (3, 11)  # join letters, and run from right to left


def needs_care(label: str) -> bool:
    return not label.isascii() and bool(_lacking(label) or _needs_shaping(label))


def equip(text: Text) -> bool:
    """Gives it installed fonts for its letters. False if it will still not be readable."""
    lacking, families = _lacking(text.get_text()), [_USUAL]
    for path in _installed() if lacking else ():
        if lacking and (found := lacking & _letters(path)):
            with suppress(RuntimeError, OSError, ValueError, NotImplementedError):
                families.append(_family(path))
                lacking -= found
    text.set_fontfamily([*families, "sans-serif"])
    return not lacking and (_CAN_SHAPE or not _needs_shaping(text.get_text()))


def _lacking(label: str) -> set[int]:
    visible = {ord(c) for c in label if unicodedata.category(c) not in ("Cc", "Cf")}
    return visible - _letters(str(font_manager.findfont(_USUAL)))


def _needs_shaping(label: str) -> bool:
    return any(
        unicodedata.bidirectional(c) in ("R", "AL") or unicodedata.category(c) == "Mc"
        for c in label
    )


@cache
def _installed() -> list[str]:
    """Asked of the system, as matplotlib's own list misses fonts installed since it was made."""
    paths = [path for path in font_manager.findSystemFonts() if "lastresort" not in path.lower()]
    return sorted(paths, key=lambda p: ("Sans" not in p, "Regular" not in p, len(p), p))


@cache
def _letters(path: str) -> frozenset[int]:
    try:
        return frozenset(FT2Font(path).get_charmap())
    except (RuntimeError, OSError):
        return frozenset()


@cache
def _family(path: str) -> str:
    font_manager.fontManager.addfont(path)
    return FT2Font(path).family_name


@dataclass(frozen=True)
class Panel:
    name: str
    title: str
    caption: str
    figure: Figure

    @property
    def is_wide(self) -> bool:
        return bool(self.figure.get_figwidth() > _USUAL_SIZE[0])


DATA, MODEL, GREY = "#1f5fa8", "#c2510f", "#77828f"
_LONGEST_LABEL, _USUAL_SIZE = 32, (4.8, 3.3)


class Chart(Figure):
    def _repr_png_(self) -> bytes:
        """Jupyter shows a plain Figure only once pyplot has been imported."""
        self.savefig(image := io.BytesIO(), format="png", dpi=110)
        return image.getvalue()


def new_chart(x_label: str, y_label: str) -> tuple[Figure, Axes]:
    figure = Chart(figsize=_USUAL_SIZE, layout="constrained")
    return figure, dress(figure.add_subplot(), x_label, y_label)


def dress(axes: Axes, x_label: str, y_label: str) -> Axes:
    axes.set_xlabel(label(x_label, 60), parse_math=False)
    axes.set_ylabel(label(y_label, 60), parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def label(text: str, longest: int = _LONGEST_LABEL) -> str:
    text = printable(text)
    return text if cell_len(text) <= longest else set_cell_size(text, longest - 1).rstrip() + "…"


def short_numbers(axis: Any) -> None:
    large = EngFormatter(sep="")
    axis.set_major_formatter(FuncFormatter(lambda v, _: large(v) if abs(v) >= 1000 else f"{v:g}"))
    axis.set_minor_formatter(NullFormatter())


def percentages(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(lambda share, _: percent(share, 6)))


def byte_sizes(axis: Any) -> None:
    axis.set_major_formatter(EngFormatter(unit="B"))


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


def bars(axes: Axes, places: Array, sides: Array, *, upright: bool = False) -> None:
    """Each side is the result of `limits_of`. Two sides are A and B."""
    width = 0.9 / len(sides)
    for index, (value, low, high) in enumerate(sides):
        at = places + width * (index - (len(sides) - 1) / 2)
        arms = np.nan_to_num(np.abs([value - low, high - value]))
        look: dict[str, Any] = {"yerr" if upright else "xerr": arms, "error_kw": {"linewidth": 1}}
        draw = axes.bar if upright else axes.barh
        draw(at, value, width, color=(DATA, MODEL)[index], alpha=0.6, label="AB"[index], **look)
    if len(sides) > 1:
        legend(axes)


def dots(axes: Axes, estimates: Sequence[Estimate]) -> None:
    """A row for each estimate, with its interval as a line. Those in doubt are hollow.

    A line that has no upper end is dotted.
    """
    value, low, high = limits_of(estimates)
    rows, doubted = np.arange(len(estimates)), np.array([bool(each.doubt) for each in estimates])
    axes.hlines(rows, low, high, color=DATA, linewidth=1.5)
    axes.plot(value, rows, "o", color=DATA, markersize=5)
    axes.plot(value[doubted], rows[doubted], "o", color="white", markersize=3)
    ends = np.nan_to_num([value, low, high])
    left, right = min(ends.min(), 0), max(ends.max(), 0)
    room = (right - left) / 25 or 1
    is_open = np.isnan(high) & ~np.isnan(low)
    axes.hlines(
        rows[is_open], low[is_open], right + room, color=DATA, linewidth=1.5, linestyles=":"
    )
    axes.set(xlim=(left - room, right + room), ylim=(len(rows) - 0.5, -0.5))
    axes.grid(axis="x", color="#e8ebef")
    axes.locator_params("x", nbins=4)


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


def save(figure: Figure, target: str | IO[bytes], kind: str) -> list[str]:
    """Returns the labels that a PNG or PDF shows as boxes, since no installed font has them."""
    # No dates or random ids, so that one run always gives the same bytes.
    metadata = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    style: dict[Any, Any] = {"svg.hashsalt": "walkcensus"}
    texts = [text for text in figure.findobj(Text) if needs_care(text.get_text())]
    unreadable = [text.get_text() for text in texts if not equip(text)]
    if texts:
        # Left as text, it is shaped by the reader's browser, with the reader's fonts.
        style["svg.fonttype"] = "none"
    with mpl.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(target, format=kind, dpi=160, metadata=metadata)
    return [] if kind == "svg" else unreadable


def write_figures(figures: Mapping[str, Figure], folder: Path, kinds: Sequence[str]) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise cannot_write(folder, error) from None
    unreadable: dict[str, list[str]] = {}
    for name, figure in figures.items():
        for kind in kinds:
            path = folder / f"{name}.{kind}"
            with replacing(path, recognise=_is_plain_figure) as draft:
                if labels := save(figure, str(draft), kind):
                    unreadable[path.name] = labels
    if unreadable:
        examples = list(dict.fromkeys(label for each in unreadable.values() for label in each))
        notices.warning(
            f"No installed font can draw {', '.join(map(repr, examples[:3]))}, so those labels are"
            f" not readable in {', '.join(unreadable)}. Install a font for that script, such as one"
            " of the Noto family, or use the SVG figures, which take a browser's fonts."
        )


def _is_plain_figure(existing: Path) -> bool:
    """Matplotlib signs a figure, and a drawing program adds its own name or drops that."""
    data = existing.read_bytes()
    return b"Matplotlib v" in data and not re.search(rb"(?i)inkscape|illustrator", data)
