"""Choosing the pages to label, and the precision to expect of them."""

import bisect
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from inference.data.arrays import Array
from inference.labelling.drawing import START, Frame, Moment, draw_order, expected_precision
from inference.sample import Sample
from storage.errors import InputError
from storage.network import TEXT
from walkcensus.analysis.labelling.records import Draw, Series, page_codes
from walkcensus.dataset.dataset import Dataset
from walkcensus.wording import percent

_SERIES, _SHUFFLE = 0, 1
_MOST_UNDECIDED = 0.02  # of the network


@dataclass(frozen=True)
class Plan:
    draws: list[Draw]  # in the order of the sheet
    units: Array  # one of each draw's page
    precision: float  # half the interval of a share near 50%, with any earlier sheets
    best_precision: float  # were every page of the run labelled
    earlier: int
    repeated: int  # pages that an earlier sheet has too


def frames_of(dataset: Dataset, series: Series) -> list[Sample]:
    """What a sheet may be drawn from, the best first.

    It must be known of each page whether it is in the sheet's part. Pages with text can be learnt
    from, but those of a wiki stand for no redirect.
    """
    if dataset.units is not dataset.sampling.sample.units:
        return []
    phases, text = dataset.phases_of(*dataset.names_in(series.where)), dataset.further.get(TEXT)
    frames = [dataset.basis_in(phases).sample] if phases else dataset.sampling.frames()
    if not text or TEXT in phases or has_redirects(dataset, dataset.selection(*series.part)):
        return frames
    return [*map(text.subsample, frames), *frames]


def is_undecided(sample: Sample, inside: Array | None) -> bool:
    """Whether a part cannot be told from the rest, as when a few labels decide it."""
    return inside is not None and sample.weighted_mean(np.isnan(inside) * 1.0) > _MOST_UNDECIDED


def has_redirects(dataset: Dataset, part: Array | None) -> bool:
    """Whether the part, or else the whole, has pages of a kind whose text is never read."""
    is_minor = dataset.units.values_of(dataset.profile.minor_flag) == 1
    return bool(is_minor.any() if part is None else is_minor[part == 1].any())


def plan_sheet(
    crawls: Sequence[Sample],
    dataset: Dataset,
    earlier: Sequence[Draw],
    wanted: Series,
    count: int | None,
    precision: float | None,
) -> Plan:
    """Draws from the first of the samples that has pages enough.

    Goes on with an earlier sheet's series if the run and the subpopulation are the same.
    """
    for crawl in crawls[:-1]:
        with suppress(InputError):
            plan = _plan(crawl, dataset, earlier, wanted, count, precision)
            if len(plan.draws) >= (count or 0):
                return plan
    return _plan(crawls[-1], dataset, earlier, wanted, count, precision)


def _plan(
    crawl: Sample,
    dataset: Dataset,
    earlier: Sequence[Draw],
    wanted: Series,
    count: int | None,
    precision: float | None,
) -> Plan:
    frame = Frame.of(crawl)
    inside = dataset.selection(*wanted.part)
    is_inside = 1 if inside is None else np.bincount(frame.which, inside == 1, len(frame.ids)) > 0
    weights = frame.weights * is_inside
    if not weights.any() and crawl.has_every_page:
        raise InputError("No page is in that subpopulation. Choose a larger one.")
    if not weights.any():
        raise InputError(
            "The run has no page to draw. Resume it with a larger budget"
            + ("." if inside is None else ", or choose a larger subpopulation.")
        )
    codes = page_codes(dataset.run, frame.ids)
    series, start, order, times = _continued(wanted, earlier, codes, weights)
    on_sheets = {draw.page for draw in earlier}
    outlook = partial(expected_precision, crawl, frame.first[order], weights[order])
    if count is None:
        count = _pages_for(outlook, len(order), precision or 0, len(on_sheets)) - len(on_sheets)
    last = min(start.drawn + count, len(order))
    if last == start.drawn:
        raise InputError("Earlier sheets hold every page of the run. Resume it to get more.")
    span = start, Moment(last, float(f"{times[last]:.6g}"))
    shuffling = np.random.default_rng([series.seed, _SHUFFLE, start.drawn])
    places = start.drawn + shuffling.permutation(last - start.drawn)
    draws = [
        Draw(series, span, row, place, codes.item(order[place]), weights.item(order[place]))
        for row, place in enumerate(places.tolist(), start.drawn)
    ]
    return Plan(
        draws,
        frame.first[order[places]],
        outlook(len(on_sheets | {draw.page for draw in draws})),
        outlook(len(order)),
        len(on_sheets),
        sum(draw.page in on_sheets for draw in draws),
    )


def _continued(
    wanted: Series, earlier: Sequence[Draw], codes: Array, weights: Array
) -> tuple[Series, Moment, Array, Array]:
    for series in dict.fromkeys(draw.series for draw in earlier):
        if series._replace(seed=wanted.seed) == wanted:
            order, times = _order(series, codes, weights)
            own = [draw for draw in earlier if draw.series == series]
            end = max(draw.span[1] for draw in own)
            if end.drawn <= len(order) and all(codes[order[d.place]] == d.page for d in own):
                return series, end, order, times
    while any(draw.series == wanted for draw in earlier):
        wanted = wanted._replace(seed=wanted.seed + 1)
    return wanted, START, *_order(wanted, codes, weights)


def _order(series: Series, codes: Array, weights: Array) -> tuple[Array, Array]:
    """One seed gives unrelated draws for other runs, extents and subpopulations."""
    by_code = np.argsort(codes)  # ids depend on when replies came, and codes do not
    seeds = [tag.partition("-")[0] for tag in series.runs]
    context = f"{series.extent} {seeds} {series.part}".encode(errors="ignore")
    random = np.random.default_rng([series.seed, _SERIES, *context])
    order, times = draw_order(weights[by_code], random)
    return by_code[order], times


def _pages_for(outlook: Callable[[int], float], pages: int, precision: float, earlier: int) -> int:
    if outlook(pages) > precision:
        raise InputError(
            f"Even with all its {pages:,} pages labelled, this run gives only"
            f" ±{percent(outlook(pages))}. Resume it with a larger budget, or ask for less."
        )
    needed = 1 + bisect.bisect(range(1, pages + 1), False, key=lambda n: outlook(n) <= precision)
    if needed <= earlier:
        raise InputError(
            f"The {earlier:,} pages of the earlier sheets reach ±{percent(precision)} already."
            " Label those, or ask for more."
        )
    return needed
