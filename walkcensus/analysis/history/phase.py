"""The histories of pages as a phase of the sample, and the columns that it gives."""

from datetime import UTC, datetime
from functools import partial

import numpy as np

from inference.data.arrays import Array
from inference.data.units import Units
from inference.sample import Sample
from inference.subsample import Subsample
from storage.phases import HISTORY
from walkcensus.analysis.caution import MORE
from walkcensus.analysis.columns import Columns, FurtherPhase
from walkcensus.analysis.content.refusals import no_history, not_of_the_past
from walkcensus.analysis.questions import Questions
from walkcensus.analysis.run import Run, column_of
from walkcensus.options.dates import NOW

WHOSE = "whose history was read"
_NAMES = ("created", "created_year", "edits", "editors")


def pages_at(run: Run, date: str) -> tuple[list[int], list[int]]:
    """The pages whose history tells of that date, and those of them that existed then."""
    listed = [page for page, each in run.contents.histories().items() if each.created is not None]
    if date == NOW:
        return listed, listed
    past = run.contents.past(date)
    listed = [page for page in listed if page in past]
    return listed, [page for page in listed if past[page].existed]


def of_histories(run: Run, units: Units, chosen: Array, parent: Sample) -> Sample:
    """`units` are today's, since the pages were chosen by what they are now."""
    sizes, redirects = np.nan_to_num(units.values_of("bytes")), units.values_of("redirect")
    strata = run.contents.strata(HISTORY, units["ids"], sizes, redirects)
    return Subsample.stratified(parent, HISTORY, chosen, strata, [sizes * (redirects != 1)])


def add_history(columns: Columns, asked: Questions) -> None:
    run, ids = columns.run, columns.units["ids"]
    histories = {
        p: each for p, each in run.contents.histories().items() if each.created is not None
    }
    if not histories:
        for name in _NAMES if run.network.kind == "mediawiki" else ():
            columns.refusals[name] = partial(no_history, run, name)
        return
    known = np.isin(ids, list(histories))
    found = [histories[page] for page in ids[known].tolist()]
    created = [datetime.fromtimestamp(each.created or 0, UTC) for each in found]
    facts: dict[str, list[object]] = {
        "created": [f"{each:%Y-%m-%d}" for each in created],
        "created_year": [each.year for each in created],
    }
    if not asked.past:
        facts |= {name: [getattr(each, name) for each in found] for name in ("edits", "editors")}
    # At a date the whole sample is that of the histories.
    phases = frozenset([] if asked.date else [HISTORY])
    for name, own in facts.items():
        values = np.full(len(ids), None, object if name == "created" else float)
        values[known] = column_of(own)
        columns.add_measured(name, values, is_flag=False, phases=phases)
    if asked.date:
        today = ("degree", *run.tally.nodes.property_names, *run.flags, "edits", "editors")
        columns.refusals |= {name: partial(not_of_the_past, name) for name in today}
        columns.has_links = False
        columns.wanted |= {"bytes", "redirect"}
        columns.lost = np.isnan(columns["bytes"] + columns["redirect"])  # or not there at all
    else:
        subsample = partial(of_histories, run, columns.units, known)
        columns.further[HISTORY] = FurtherPhase(known, subsample, WHOSE, MORE)
