"""The histories of pages as a phase of the sample, and a wiki as it stood at a past date."""

from collections.abc import Iterator, Mapping
from functools import cached_property, partial

import numpy as np

from crawler.sources.base import CREATED, CREATED_YEAR, EDITORS, EDITS, OF_HISTORY
from crawler.sources.mediawiki.facts import DISAMBIGUATION
from inference.arrays import Array
from inference.sample import Sample
from inference.subsample import Domain, Narrowed, Subsample, Weighted
from inference.units import Units
from storage.errors import InputError
from storage.network import HISTORY, Property
from walkcensus.cautions import MORE, Caution
from walkcensus.dataset.dataset import Dataset, FurtherPhase, Sampling, profile_of
from walkcensus.options.dates import NOW, YEARLY
from walkcensus.questions import Query
from walkcensus.run import Run, column_of

WHOSE = "whose history was read"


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


def add_history(dataset: Dataset, query: Query) -> None:
    run, ids = dataset.run, dataset.units["ids"]
    histories = {
        p: each for p, each in run.contents.histories().items() if each.created is not None
    }
    if not histories:
        for each in OF_HISTORY if dataset.profile.has_history else ():
            dataset.refusals[each.name] = partial(no_history, run, each.name)
        return
    known = np.isin(ids, list(histories))
    found = [histories[page] for page in ids[known].tolist()]
    created = np.array([each.created for each in found], "datetime64[s]")
    facts: dict[Property, list[object]] = {
        CREATED: np.datetime_as_string(created, "D").tolist(),
        CREATED_YEAR: (created.astype("datetime64[Y]").astype(int) + 1970).tolist(),
    }
    if not query.past:
        facts |= {of: [getattr(each, of.name) for each in found] for of in (EDITS, EDITORS)}
    # At a date the whole sample is that of the histories.
    phases = frozenset([] if query.date else [HISTORY])
    for declared, own in facts.items():
        values = np.full(len(ids), None, object if declared == CREATED else float)
        values[known] = column_of(own)
        dataset.add_measured(declared, values, is_flag=False, phases=phases)
    if query.date:
        today = ("degree", *run.tally.nodes.property_names, *run.flags, EDITS.name, EDITORS.name)
        dataset.refusals |= {name: partial(not_of_the_past, name) for name in today}
        dataset.has_links = False
        dataset.wanted |= {"bytes", "redirect"}
        dataset.lost = np.isnan(dataset["bytes"] + dataset["redirect"])  # or not there at all
    else:
        subsample = partial(of_histories, run, dataset.units, known)
        dataset.further[HISTORY] = FurtherPhase(known, subsample, WHOSE, MORE)


class Dated(Units):
    """Some of today's rows, with nothing but their titles and what is known of them at a date."""

    def __init__(
        self, today: Units, rows: Array, existed: Array, then: Mapping[str, Array]
    ) -> None:
        super().__init__(today.nodes, today.rows[rows])
        self._today, self._places, self._existed, self._then = today, rows, existed, then

    def __getitem__(self, name: str) -> Array:
        return np.asarray(self._today[name][self._places])

    @property
    def property_names(self) -> list[str]:
        return [name for name in self._today.property_names if name in ("title", *self._then)]

    def values_of(self, name: str) -> Array:
        if name in ("title", DISAMBIGUATION.name):  # so that a series leaves out the same pages
            return np.asarray(self._today.values_of(name)[self._places])
        return self._then.get(name, np.full(len(self), np.nan))

    def known_in(self, phase: str) -> Array:
        return self._existed

    @cached_property
    def page(self) -> Array:
        return np.unique(self._today.page[self._places], return_inverse=True)[1]


class Histories:
    """The rows of `today`'s sample whose history was read. All dates share them and their weights.

    They are few among the draws, so a date has columns for these rows alone.
    """

    def __init__(self, today: Sampling) -> None:
        self.today = today
        ids = today.sample.units["ids"]
        self.rows = np.flatnonzero(np.isin(ids, pages_at(today.run, NOW)[0]))
        self.ids = ids[self.rows]
        self._samples: dict[bytes, Sample] = {}

    def sample(self, listed: Array, units: Units) -> Sample:
        """The sample of the rows that `listed` flags: all, unless a resume is unfinished."""
        if (key := listed.tobytes()) not in self._samples:
            parent = self.today.sample
            chosen = np.zeros(len(parent.units), bool)
            chosen[self.rows] = listed
            self._samples[key] = of_histories(self.today.run, parent.units, chosen, parent)
        return Narrowed(self._samples[key], units, self.rows)


class AtADate(Sampling):
    """The sample of the pages that existed at a date."""

    def __init__(self, histories: Histories, date: str) -> None:
        super().__init__(histories.today.run)
        self.histories, self.date, self.weighted_by = histories, date, histories.today.weighted_by
        self.listed, self._existed = (
            np.isin(histories.ids, each) for each in pages_at(self.run, date)
        )

    def of_pages(self, sample: Sample) -> Sample:
        today = self.histories.today
        if not self.weighted_by:
            return sample
        pages = (today.of_pages(today.sample).weights / today.sample.weights)[self.histories.rows]
        return Weighted(sample, np.pad(pages, (0, len(sample.units) - len(pages))))

    @cached_property
    def sample(self) -> Sample:
        today, rows = self.histories.today.sample.units, self.histories.rows
        then = {name: today.values_of(name)[rows] for name in ("bytes", "redirect")}
        if self.date != NOW:
            past = self.run.contents.past(self.date)
            pages = [past[page] for page in self.histories.ids[self._existed].tolist()]
            for name in then:
                then[name] = np.full(len(rows), np.nan)
                then[name][self._existed] = [getattr(each, name) for each in pages]
        if self.weighted_by:  # a list's weights are the same at every date
            then[self.weighted_by] = today.values_of(self.weighted_by)[rows]
        units = Dated(today, rows, self._existed, then)
        return Domain(self.histories.sample(self.listed, units), self._existed * 1.0)


def refuse_unread_dates(run: Run, query: Query) -> None:
    for date in query.as_of:
        if not pages_at(run, NOW if date == YEARLY else date)[0]:
            raise no_history(run, f"--as-of {date}")
    if query.date and query.extended:
        raise not_of_the_past("degree")


def history_warnings(run: Run, query: Query) -> Iterator[Caution]:
    if not (histories := run.contents.histories().values()):
        return
    gone = sum(each.created is None for each in histories)
    yield Caution(
        "past_unseen",
        "The past is seen through the pages that exist today, under today's titles. Pages that"
        " were deleted since are missing, and one that moved between namespaces counts where it"
        " is now."
        + f" The history of {gone:,} could not be read, and they are taken to be like the rest."
        * bool(gone),
    )
    if (long := sum(not each.is_whole for each in histories)) and not query.past:
        yield Caution(
            "long_histories",
            f"{long:,} of the {len(histories):,} histories were too long to list in full, so their"
            " edits and editors are lower bounds. Their state at each date is known.",
        )


def no_history(run: Run, question: str) -> InputError:
    if not profile_of(run.network).has_history:
        return InputError(f"{question} needs the pages' history, and only a wiki has one.")
    held = ", ".join(day for day in run.contents.dates if run.contents.past(day))
    return InputError(
        f"{question} needs history that this run has not read{f' (it has {held})' * bool(held)}."
        f" Read it with {run.resuming_with('--as-of DATE')}"
    )


def not_of_the_past(name: str) -> InputError:
    what = f"{name} is" if name != "degree" else "Links, and so degree, are"
    return InputError(
        f"{what} not known for the past: only bytes, redirect and the text are. Leave out that"
        " question, or --as-of."
    )
