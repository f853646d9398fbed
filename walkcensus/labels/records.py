"""The cell of a sheet that records how its row was drawn.

Each row carries its whole record as text, so a sheet can be sorted, split, joined to another, or
saved by a spreadsheet that mangles titles and rounds numbers.
"""

import hashlib
from typing import NamedTuple
from urllib.parse import quote, unquote

import numpy as np

from inference.arrays import Array
from inference.labelling import Moment, Span
from walkcensus.questions import Query
from walkcensus.run import Run

MARK = "wc1"


class DrawOrder(NamedTuple):
    """All that decides the order in which pages are drawn. A sheet is a span of it."""

    seed: int
    runs: tuple[str, ...]
    extent: tuple[int, ...]  # steps, picks and batches of draws so far
    population: str | None  # "all", or None for the start's component
    where: str | None
    title: str | None

    @property
    def part(self) -> tuple[str | None, str | None]:
        return self.where, self.title


class SheetRecord(NamedTuple):
    """How one row of a sheet was drawn."""

    series: DrawOrder
    span: Span
    row: int  # in the shuffled sheet, counted on from the earlier sheets
    place: int  # in the series
    page: int  # see `page_codes`
    weight: float

    def __str__(self) -> str:
        (start, end), series = self.span, self.series
        fields = (
            *(MARK, series.seed, f"{self.row + 1:05}", self.place, f"{self.page:x}"),
            *(f"{self.weight:.5g}", start.drawn, f"{start.time:.6g}", end.drawn, f"{end.time:.6g}"),
            *(".".join(map(str, series.extent)), ".".join(series.runs)),
            *(quote(text or "", safe="") for text in (series.population, *series.part)),
        )
        text = ":".join(map(str, fields))
        return f"{text}:{_digest(text, 2):04x}"

    @classmethod
    def parse(cls, cell: str) -> "SheetRecord":
        """Raises ValueError if the cell was changed."""
        text, _, check = cell.rpartition(":")
        if int(check, 16) != _digest(text, 2):
            raise ValueError(cell)
        _, seed, row, place, page, weight, *span, extent, runs = (fields := text.split(":"))[:-3]
        series = DrawOrder(
            int(seed),
            tuple(runs.split(".")),
            tuple(map(int, extent.split("."))),
            *(unquote(each) or None for each in fields[-3:]),
        )
        start, end = (Moment(int(span[at]), float(span[at + 1])) for at in (0, 2))
        return cls(series, (start, end), int(row) - 1, int(place), int(page, 16), float(weight))


def series_of(run: Run, asked: Query, seed: int) -> DrawOrder:
    extent = len(run.tally), sum(map(len, run.picks)), sum(map(len, run.draws))
    return DrawOrder(
        seed, run_tags(run), extent, population_of(run, asked), asked.where, asked.title
    )


def population_of(run: Run, asked: Query) -> str | None:
    """The population as a sheet records it: --population, and --as-of for the past."""
    name = "all" if (asked.population or run.settings.population) == "all" else None
    return f"{name or 'component'} --as-of {asked.date}" if asked.date else name


def run_tags(run: Run) -> tuple[str, ...]:
    """What tells a run from others, and stays when it is extended."""
    network = _digest(run.network.identity, 2)
    return tuple(f"{_digest(str(each.settings.seed), 3):06x}-{network:04x}" for each in run.states)


def page_codes(run: Run, ids: Array) -> Array:
    """A number for each page that pooling does not change: its key, or a hash of that."""
    if not run.names:
        return ids
    return np.array([_digest(str(key), 6) for key in run.keys(ids)], np.int64)


def _digest(text: str, size: int) -> int:
    data = text.encode(errors="surrogatepass")
    return int.from_bytes(hashlib.blake2b(data, digest_size=size).digest())
