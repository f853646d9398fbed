"""What an analysis knows of the design that made a sample, and its verdict on that.

A design vouches for its own sample. `verdict_on` weighs that against all else that the run saw, and
is the one place that decides whether a result may call itself exact, or reliable.
"""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from inference.arrays import Array
from inference.sample import Census
from inference.walk.paper import PaperSample
from inference.walk.sample import WalkFit, WalkSample, fit
from storage.marks import CUT_BY_RANK, FAILED, HIDDEN_LINKS
from storage.state import Drift
from walkcensus.cautions import Caution, Verdict
from walkcensus.dataset.dataset import Sampling
from walkcensus.dataset.estimator import Answers, Estimator
from walkcensus.questions import ALL_PAGES, SIZE, Query
from walkcensus.run import Run
from walkcensus.wording import percent

COUNTED = "All that could be reached was covered, so figures that need no subsample are counts."
WEIGHTED = (
    "Totals weight each observation by the inverse of its probability of inclusion (Horvitz and"
    " Thompson 1952), and means and shares are ratios of such totals."
)


class Evidence(Sampling):
    """A design's samples, its checks of them, and its account of how they were made."""

    is_a_walk = False  # whether a report has a walk's convergence to show
    follows_one_way = False  # whether degree and edges count links in their own direction

    def __init__(self, run: Run, asked: Query) -> None:
        super().__init__(run)
        self.asked = asked
        self.method = asked.method or run.settings.method

    @cached_property
    def walk(self) -> WalkFit:
        """The visits as a walk, for the paper's posterior and return times."""
        return fit(
            self.run.tally,
            self.method,
            burn_in=self.asked.burn_in,
            confidence=self.asked.confidence,
            largest_size=self.asked.max_size,
            may_be_complete=not self.run.is_prefix,
        )

    @cached_property
    def paper(self) -> PaperSample:
        return PaperSample(self.walk.visits, self.asked.confidence, self.asked.max_size)

    @property
    def skips_links(self) -> bool:
        return False

    @property
    def is_complete(self) -> bool:
        """Whether nothing that the design could reach is left to read."""
        return isinstance(self.sample, Census)

    @property
    def exact(self) -> bool:
        """Whether every member of the population was read, whole."""
        return self.is_complete and not self.sample.units["cut"].any()

    @property
    def stepwise(self) -> WalkSample | PaperSample | None:
        """The sample, if further visits can be added to its means without a pass."""
        return None

    def receipts(self) -> list[dict[str, Any]]:
        """One for each file that the crawl read."""
        return self.run.network.receipts

    def source_notes(self) -> list[str]:
        return self.run.network.notes

    def alone(self, estimator: Estimator) -> Mapping[str, Answers]:
        """Where samples were combined, what each says by itself."""
        return {}

    @abstractmethod
    def warnings(self, estimates: Answers) -> Iterable[Caution]: ...

    @abstractmethod
    def diagnostics(self) -> dict[str, Any]: ...

    @abstractmethod
    def effort(self, spent: str) -> list[str]:
        """The clauses that say how large the sample is. `spent` gives pages and requests."""

    @abstractmethod
    def notes(self) -> Iterable[str]: ...

    @abstractmethod
    def methods(self, spent: str) -> tuple[list[str], list[str]]:
        """Sentences for a paper: how it sampled, and how it estimates.

        The first goes on from "On that day, walkcensus".
        """


LARGEST_FAILED_SHARE = 0.02
LARGEST_CHANGED_SHARE = 0.02
LARGEST_HIDDEN_SHARE = 0.5
LARGEST_RATIO_TO_OWN_COUNT = 2
_MOST_NAMES = 20


def verdict_on(evidence: Evidence, estimates: Answers, others: Iterable[Caution] = ()) -> Verdict:
    """The design's warnings, the source's, those for any design, and then the `others`."""
    from_source = [Caution(**each) for each in evidence.run.network.cautions]
    found = [*evidence.warnings(estimates), *from_source]
    given = {each.code for each in found if each.serious}
    found += [each for each in _GeneralChecks(evidence, estimates).all() if each.code not in given]
    warnings = [*found, *others]
    unread = [each for each in warnings if each.kind.leaves_unread]
    is_whole = evidence.exact and not any(each.serious for each in from_source)
    exact = is_whole and not unread
    is_short = evidence.exact or any(each.serious for each in found)
    means_hold = is_whole and all(each.kind.narrows_population for each in unread)
    is_floor = evidence.is_complete and not exact and is_short
    drifts = [state.drift for state in evidence.run.states if state.drift]
    if drift := max(drifts, key=lambda each: each.share, default=None):
        warnings += _changed(drift, evidence.run.network.noun, estimates)
    size = estimates[SIZE].value or 0
    return Verdict(warnings, exact and not drift, is_floor, means_hold, drift, size)


def _changed(drift: Drift, noun: str, estimates: Answers) -> Iterator[Caution]:
    """The warning that the network changed before a resume.

    A busy network always changes a little, which matters only to a count of all of it.
    """
    is_counted = any(each.value and each.low == each.high for each in estimates.values())
    if drift.changed or drift.share > LARGEST_CHANGED_SHARE or is_counted:
        new = f", and about {percent(drift.growth)} more were new" if drift.growth else ""
        yield Caution(
            "changed_before_resume",
            f"The network changed while the run was stopped: {drift.differing:,} of"
            f" {drift.checked:,} stored {noun} that were checked had changed or gone{new}. The"
            " figures blend both states, and their limits are widened for that. For figures of"
            " one moment, start a new run file.",
            serious=drift.share > LARGEST_CHANGED_SHARE,
        )


class _GeneralChecks:
    def __init__(self, evidence: Evidence, estimates: Answers) -> None:
        self._evidence, self._estimates, self._run = evidence, estimates, evidence.run
        self._network, self._nodes = evidence.run.network, evidence.run.tally.nodes
        self._noun, self._size = self._network.noun, estimates[SIZE]

    def all(self) -> Iterator[Caution]:
        yield from self._evidence.profile.warnings(self._run)
        yield from self._failed()
        yield from self._unfollowed()
        yield from self._hidden()
        yield from self._cut()
        yield from self._lone_start()
        yield from self._own_count()

    @cached_property
    def _rows(self) -> Array:
        return self._nodes.current_rows()

    def _column(self, name: str) -> Array:
        if name not in self._nodes.property_names:
            return np.empty(0)
        values: Array = self._nodes.values_of(name)[self._rows]
        return values

    def _with_status(self, status: str) -> Array:
        statuses = self._column("_status")
        return self._rows[statuses == status] if statuses.dtype == object else self._rows[:0]

    def _named(self, rows: Array) -> str:
        keys = sorted(self._run.keys(self._nodes["ids"][rows]), key=str)
        prefix = self._evidence.profile.key_prefix
        names = ", ".join(f"{prefix}{key}" for key in keys[:_MOST_NAMES])
        more = len(keys) - _MOST_NAMES
        return f"{names} and {more:,} more, listed in the run file" if more > 0 else names

    def _failed(self) -> Iterator[Caution]:
        if len(rows := self._with_status(FAILED)):
            share = len(rows) / len(self._rows)
            yield Caution(
                "failed_nodes",
                f"{len(rows):,} of the {len(self._rows):,} {self._noun} tried always failed while"
                f" the rest of the host worked: {self._named(rows)}. They, and whatever only they"
                " lead to, are not counted. A new run tries them again.",
                serious=share > LARGEST_FAILED_SHARE,
                omits=f"{len(rows):,} {self._noun} that always failed",
            )

    def _unfollowed(self) -> Iterator[Caution]:
        if count := len(self._with_status("endless_series")):
            yield Caution(
                "endless_urls",
                f"An endless series of URLs, such as a calendar, was closed at its limit ({count}"
                " more were refused), and its pages inflate size. Leave it out with --exclude, or"
                " if it is real, raise --series-limit.",
                omits="the rest of an endless series",
            )
        for status, what in (
            ("too_large", "were over the limit on size, nesting or parsing time"),
            ("redirect_loop", "redirect in a loop"),
        ):
            if len(rows := self._with_status(status)):
                message = f"{len(rows)} URLs {what}, and are not counted: {self._named(rows)}."
                yield Caution(status, message, omits=f"{len(rows):,} URLs that {what}")

    def _hidden(self) -> Iterator[Caution]:
        if hidden := np.nansum(self._column(HIDDEN_LINKS)):
            share = hidden / (hidden + self._nodes["lengths"][self._rows].sum())
            yield Caution(
                "hidden_nodes",
                f"{percent(share)} of the links seen lead to {self._noun} that hide their lists or"
                " opt out of indexing. Those were never read, and are in neither size nor degree.",
                serious=bool(share > LARGEST_HIDDEN_SHARE),
            )

    def _cut(self) -> Iterator[Caution]:
        if count := int(np.nansum(self._column(CUT_BY_RANK))):
            yield Caution(
                "cut_by_rank",
                f"{count:,} lists come sorted by popularity and were cut, so the least linked"
                f" {self._noun} lie beyond the cut: size is too low, and means lean to the popular."
                " A new run with --full-hubs reads them whole.",
            )
        if self._network.mutual and (count := int(self._nodes["cut"][self._rows].sum())):
            yield Caution(
                "follows_cut",
                f"{count:,} hubs list more links than were read, and no other list shows how many,"
                " so mean degree is a lower bound. A new run with --full-hubs reads them whole.",
                serious=False,
            )

    def _lone_start(self) -> Iterator[Caution]:
        is_alone = self._size.high is not None and self._size.high <= 1
        if is_alone and not self._network.population.subject:
            yield Caution(
                "start_without_links",
                "The start has no link that could be followed, so the run says nothing of the"
                f" network's size. {self._evidence.profile.other_start}",
            )

    def _own_count(self) -> Iterator[Caution]:
        """A site's own totals may raise a warning, and never enter an estimate."""
        articles = (self._network.site_statistics or {}).get("articles", 0)
        most = self._estimates.get(ALL_PAGES, self._size).high
        is_of_all = not self._network.population.subject
        if is_of_all and most is not None and articles > LARGEST_RATIO_TO_OWN_COUNT * most:
            yield Caution(
                "below_own_count",
                f"The wiki reports {articles:,} articles, and the run finds at most {most:,.0f}"
                " pages. Its content may lie in other namespaces or apart from the start, or its"
                " own count may be stale: see its Special:Statistics page.",
            )
