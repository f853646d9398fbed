"""The sheets that `sample` wrote, held against the run that they come back to."""

import bisect
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from inference.arrays import Array
from inference.labelling import START, Candidates, Moment, draw_order, expected_precision
from inference.sample import Sample
from storage.errors import InputError
from storage.network import TEXT
from walkcensus.dataset.dataset import Dataset, Verdicts
from walkcensus.labels.files import LabelFile, read_label_files
from walkcensus.labels.records import DrawOrder, SheetRecord, page_codes, population_of, run_tags
from walkcensus.questions import Query
from walkcensus.run import Run
from walkcensus.wording import percent

_SERIES, _SHUFFLE = 0, 1
_MOST_UNDECIDED = 0.02  # of the network


@dataclass(frozen=True)
class LabellingPlan:
    """The pages of a sheet, and the precision to expect of them."""

    draws: list[SheetRecord]  # in the order of the sheet
    units: Array  # one of each draw's page
    precision: float  # half the interval of a share near 50%, with any earlier sheets
    best_precision: float  # were every page of the run labelled
    earlier: int
    repeated: int  # pages that an earlier sheet has too


def frames_of(dataset: Dataset, series: DrawOrder) -> list[Sample]:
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
    earlier: Sequence[SheetRecord],
    wanted: DrawOrder,
    count: int | None,
    precision: float | None,
) -> LabellingPlan:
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
    earlier: Sequence[SheetRecord],
    wanted: DrawOrder,
    count: int | None,
    precision: float | None,
) -> LabellingPlan:
    frame = Candidates.of(crawl)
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
        SheetRecord(series, span, row, place, codes.item(order[place]), weights.item(order[place]))
        for row, place in enumerate(places.tolist(), start.drawn)
    ]
    return LabellingPlan(
        draws,
        frame.first[order[places]],
        outlook(len(on_sheets | {draw.page for draw in draws})),
        outlook(len(order)),
        len(on_sheets),
        sum(draw.page in on_sheets for draw in draws),
    )


def _continued(
    wanted: DrawOrder, earlier: Sequence[SheetRecord], codes: Array, weights: Array
) -> tuple[DrawOrder, Moment, Array, Array]:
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


def _order(series: DrawOrder, codes: Array, weights: Array) -> tuple[Array, Array]:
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


_MOST_SHIFTED = 0.05


def label_files(run: Run, asked: Query) -> list[LabelFile]:
    sources = dict.fromkeys(asked.labels)
    files = [file for source in sources for file in read_label_files(source, asked.encoding)]
    for sheet in files:
        if not is_of(sheet, run):
            raise InputError(
                f"{sheet.path} was drawn from another run. Give that run, by itself or pooled with"
                " this one. To use its labels here all the same, delete its `draw` column."
            )
        for population in {draw.series.population for draw in sheet.draws}:
            if population != population_of(run, asked):
                raise InputError(
                    f"{sheet.path} was drawn from another population or date. Ask with just"
                    f" --population {population or 'component'}, or draw a sheet from this one."
                )
    return files


def is_of(file: LabelFile, run: Run) -> bool:
    """A file that is no sheet goes with any run."""
    return {tag for draw in file.draws for tag in draw.series.runs} <= {*run_tags(run)}


def refuse_shifted_rows(sheet: LabelFile, place: Mapping[int, int], titles: Sequence[str]) -> None:
    """A spreadsheet may spoil a title, but it does not turn it into that of another row."""
    right = {draw: titles[place[draw.page]] for draw in sheet.draws if draw.page in place}
    others = set(right.values())
    shifted = [t for draw, t in sheet.titles.items() if t in others and t != right.get(draw, t)]
    if len(shifted) > _MOST_SHIFTED * len(sheet.draws):
        raise InputError(
            f"In {sheet.path}, {len(shifted):,} titles, such as {shifted[0]!r}, stand beside the"
            " `draw` of another page: only some columns were sorted. Undo that, or match the"
            " `draw` cells to the titles again from a fresh sheet with the same --seed."
        )


def within_the_judged(asked: Query, judged: Sequence[Verdicts]) -> Query:
    """A sheet to correct a judge is drawn from its pages, and so from its subpopulation."""
    if len(judged) > 1:
        raise InputError("Each judge was asked about other pages. Draw a sheet for one at a time.")
    where, title = judged[0].part if judged else (None, None)
    if title and asked.title not in (None, title):
        raise InputError(f"Only titles that match {title} were judged. Leave --title out.")
    if where and asked.where not in (None, where):
        where = f"({where}) and ({asked.where})"
    return replace(asked, where=where or asked.where, title=title or asked.title)


def about_their_part(asked: Query, files: Iterable[LabelFile]) -> Query:
    """Sheets of one subpopulation make it the one asked about, unless another is named."""
    parts = {draw.series.part for file in files for draw in file.draws}
    if len(parts) != 1 or asked.where is not None or asked.title is not None:
        return asked
    where, title = parts.pop()
    return replace(asked, where=where, title=title)
