"""A wiki at a past date, as a sample of the pages that existed then."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from inference.data.arrays import Array
from inference.data.units import Units
from inference.intervals import Estimate
from inference.sample import Sample
from inference.views import Domain, Padded
from walkcensus.analysis.caution import Caution
from walkcensus.analysis.content.refusals import no_history, not_of_the_past
from walkcensus.analysis.evidence import Estimates, Evidence
from walkcensus.analysis.history.phase import of_histories, pages_at
from walkcensus.analysis.questions import Questions
from walkcensus.analysis.run import Run
from walkcensus.options.dates import NOW, YEARLY


class Dated(Units):
    """Today's rows, with nothing but their titles and what is known of them at a date."""

    def __init__(self, today: Units, existed: Array, then: Mapping[str, Array]) -> None:
        super().__init__(today.nodes, today.rows)
        self._today, self._existed, self._then = today, existed, then

    def __getitem__(self, name: str) -> Array:
        return self._today[name]

    @property
    def property_names(self) -> list[str]:
        return [name for name in self._today.property_names if name in ("title", *self._then)]

    def values_of(self, name: str) -> Array:
        if name == "title":
            return self._today.values_of(name)
        return self._then.get(name, np.full(len(self), np.nan))

    def known_in(self, phase: str) -> Array:
        return self._existed

    @cached_property
    def page(self) -> Array:
        return self._today.page


class PastEvidence(Evidence):
    """The design is today's, and so are the checks of it."""

    def __init__(self, today: Evidence, asked: Questions, date: str) -> None:
        super().__init__(today.run, asked)
        self.today, self.date, self.design = today, date, today.design
        ids = today.sample.units["ids"]
        self.listed, self._existed = (np.isin(ids, each) for each in pages_at(self.run, date))

    def histories(self, chosen: Array) -> Sample:
        return of_histories(self.run, self.today.sample.units, chosen, self.today.sample)

    @cached_property
    def sample(self) -> Sample:
        today = self.today.sample.units
        then = {name: today.values_of(name) for name in ("bytes", "redirect")}
        if self.date != NOW:
            past = self.run.contents.past(self.date)
            pages = [past[page] for page in today["ids"][self._existed].tolist()]
            for name in then:
                then[name] = np.full(len(today), np.nan)
                then[name][self._existed] = [getattr(each, name) for each in pages]
        existed = Domain(self.histories(self.listed), self._existed * 1.0)
        return Padded(existed, Dated(today, self._existed, then))

    @property
    def population(self) -> str:
        when = "now" if self.date == NOW else f"at the start of {self.date}, and still exist"
        return f"{self.today.population}, that existed {when}"

    def finished(self, estimates: Estimates) -> dict[str, Estimate]:
        return dict(estimates)

    def warnings(self, estimates: Estimates) -> Iterable[Caution]:
        return ()

    def diagnostics(self) -> dict[str, Any]:
        return self.today.diagnostics()

    def effort(self, spent: str) -> list[str]:
        return self.today.effort(spent)

    def notes(self) -> Iterable[str]:
        return self.today.notes()

    def methods(self, spent: str) -> list[str]:
        return self.today.methods(spent)


def refuse_unread_dates(run: Run, asked: Questions) -> None:
    for date in asked.as_of:
        if not pages_at(run, NOW if date == YEARLY else date)[0]:
            raise no_history(run, f"--as-of {date}")
    if asked.date and asked.extended:
        raise not_of_the_past("degree")


def history_warnings(run: Run, asked: Questions) -> Iterator[Caution]:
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
    if (long := sum(not each.is_whole for each in histories)) and not asked.past:
        yield Caution(
            "long_histories",
            f"{long:,} of the {len(histories):,} histories were too long to list in full, so their"
            " edits and editors are lower bounds. Their state at each date is known.",
        )
