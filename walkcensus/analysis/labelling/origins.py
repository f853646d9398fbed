"""The crawl that a sheet was drawn from, which may have been extended or pooled since."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from inference.data.arrays import Array
from inference.data.sample import Population, Units
from inference.estimators.base import Estimator
from inference.labelling.drawing import Frame
from inference.labelling.joined import Joined
from storage.errors import InputError
from walkcensus.analysis.questions import Questions
from walkcensus.analysis.run import Run
from walkcensus.analysis.sheets.reading import Sheet
from walkcensus.analysis.sheets.records import Draw, Series, page_codes

EstimatorOf = Callable[[Run, Questions], Estimator]


@dataclass(frozen=True)
class Origin:
    crawl: Estimator
    frame: Frame
    is_original: bool  # False if the crawl of that time cannot be told from the rest any more


def origins_of(
    run: Run, now: Origin, sheets: Iterable[Sheet], estimator_of: EstimatorOf
) -> dict[Series, Origin]:
    by_series: dict[Series, list[Draw]] = {}
    for draw in (draw for sheet in sheets for draw in sheet.titles):
        by_series.setdefault(draw.series, []).append(draw)
    origins = {}
    for series, draws in by_series.items():
        origins[series] = now
        if not _gave(run, now.frame, draws):
            crawl = now.crawl
            if len(run.states) == 1:
                population = series.population or "component"
                asked = Questions(confidence=crawl.confidence, population=population)
                crawl = estimator_of(_as_it_was(run, series), asked)
            frame = Frame.of(crawl)
            origins[series] = Origin(crawl, frame, _gave(run, frame, draws))
    return origins


def with_drawn_pages(
    run: Run, now: Origin, origins: Iterable[Origin], sheets: Iterable[Sheet]
) -> Units:
    """The crawl's units, and after them the sheets' pages that it has dropped, as burn-in say."""
    titles = {draw.page: (sheet, title) for sheet in sheets for draw, title in sheet.titles.items()}
    if not titles:
        return now.crawl.units
    wanted, others = np.setdiff1d(list(titles), page_codes(run, now.frame.ids)), []
    read = Population(run.tally.nodes, run.tally.nodes.current_rows())
    for units in (read, *(each.crawl.units for each in origins)):
        if len(wanted):
            ids, first = np.unique(units["ids"], return_index=True)
            codes = page_codes(run, ids)
            others.append((units, first[np.isin(codes, wanted)]))
            wanted = np.setdiff1d(wanted, codes)
    if len(wanted):
        sheet, title = titles[wanted[0]]
        raise InputError(
            f"{len(wanted):,} pages of {sheet.path}, such as {title!r}, are not in this run. Give"
            " the run that it was drawn from, not an earlier copy, and leave out --design."
        )
    return Joined(now.crawl.units, others) if others else now.crawl.units


def places_of(codes: Array, draws: Iterable[Draw]) -> Iterator[int]:
    """Where each draw's page is among `codes`; -1 if nowhere."""
    pages = [draw.page for draw in draws]
    among = np.flatnonzero(np.isin(codes, pages))
    place = dict(zip(codes[among].tolist(), among.tolist(), strict=True))
    return (place.get(page, -1) for page in pages)


def _gave(run: Run, frame: Frame, draws: list[Draw]) -> bool:
    places = list(places_of(page_codes(run, frame.ids), draws))
    return -1 not in places and np.allclose(
        frame.weights[places], [draw.weight for draw in draws], 1e-3, 0
    )


def _as_it_was(run: Run, series: Series) -> Run:
    steps, picks, batches = series.extent
    earlier = next(run.prefixes([steps]))
    earlier.picks, earlier.draws = [run.picks[0][:picks]], [run.draws[0][:batches]]
    earlier.is_prefix = not (picks or batches)  # a prefix is of the walk alone
    return earlier
