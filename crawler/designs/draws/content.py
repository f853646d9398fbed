"""The phases that read the text of some drawn pages, and the histories of fewer."""

from abc import abstractmethod
from collections.abc import Sequence
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crawler.designs.content import ContentReader
from crawler.designs.draws.scheduler import DrawsPhase, Outlook, Phase, Shares, Stage
from crawler.fetching.cache import batches
from crawler.randomness import lots
from crawler.sources.base import PAGES_PER_REQUEST
from storage.network import DRAWS, HISTORY, TEXT
from storage.records import AGES, LONG, OUTSIDE, REDIRECT, SHORT, history_strata, text_strata

# Of the requests. A history costs one or more, for which 50 texts or 500 draws can be had, so
# beside histories a few of those are plenty.
_FOR_TEXT = {DRAWS: 0.38, TEXT: 0.62}
_BESIDE_TEXT = {DRAWS: 0.8, TEXT: 0.2}  # where text comes with the draws: for the rest of its phase
_FOR_HISTORY = {DRAWS: 0.1, HISTORY: 0.9}
_FOR_BOTH = {DRAWS: 0.08, TEXT: 0.12, HISTORY: 0.8}
_FEWEST_TO_DRAW = 12  # requests: fewer cannot show whether the random list is uneven
_SAID_BY_SIZE = 0.2  # R²: of a usual figure's variance, by the size of a page
_MOST_TEXT_REQUESTS = 16  # in one stage
_HISTORIES_AT_ONCE = 50
# A redirect was seldom an article before, and long articles hold much of every total.
_HISTORY_RATES = {REDIRECT: 0.3, SHORT: 1.0, LONG: 1.7}
_POWER_OF_BYTES = 0.4  # counts are best served by about the square root, and shares by less
_LEAST = 2  # in each stratum, so that it has a variance

Integers = NDArray[np.int64]


class SubsamplePhase(Phase):
    """Takes the drawn pages in an order of which any beginning is a stratified random sample.

    Within a stratum the lowest lots go first. All such phases use the same lots, which puts the
    pages of a smaller one among those of a larger.
    """

    is_asked_for = True
    _usual_cost: float  # of a page, in requests

    def __init__(self, draws: DrawsPhase, reader: ContentReader) -> None:
        super().__init__(draws.cache)
        self.stages = self.purposes = (self.name,)
        self._draws, self._reader, self._content = draws, reader, self.journal.state.content
        self._order = np.empty(0, np.int64)
        self._batches = self._chosen_before = 0

    @abstractmethod
    def _strata(self, ids: Integers, sizes: Any, redirects: Any) -> tuple[Integers, Any]:
        """The stratum of each page, and the rate at which its stratum is read."""

    @abstractmethod
    def _pages_for_a_stage(self, due: float, left: float) -> int:
        """How many to read next: those `due`, or few beside those read, to keep the shares."""

    @abstractmethod
    async def _read(self, pages: list[int]) -> None: ...

    @abstractmethod
    def _is_read(self, page: int) -> bool: ...

    @property
    def chosen(self) -> Sequence[int]:
        return self.journal.chosen.get(self.name, ())

    @property
    def waiting(self) -> Integers:
        """The pages that it has not chosen yet, in order."""
        if self._batches < len(self.journal.draws):
            self._batches, self._chosen_before = len(self.journal.draws), len(self.chosen)
            self._order = self._ordered()
        return self._order[len(self.chosen) - self._chosen_before :]

    @property
    def can_go_on(self) -> bool:
        return not self._draws.has_ended or bool(len(self.waiting))

    @property
    def has_begun(self) -> bool:
        return bool(self.spent)

    @property
    def is_complete(self) -> bool:
        return self._draws.drawing.has_all and not len(self.waiting)

    def urgent(self, outlook: Outlook) -> Stage | None:
        """Under --steps the budget is not shared out, so it keeps up with the other phases."""
        is_due = self.spent < outlook.shares.get(self.name, 0) * outlook.spent
        return self.stage(0, outlook) if is_due and self.journal.state.limits.steps else None

    def stage(self, due: float, outlook: Outlook) -> Stage | None:
        due = due if outlook.has_an_end else 0  # or the run may pass its precision unchecked
        count = min(self._pages_for_a_stage(due, outlook.left), len(self.waiting))
        return Stage(self.name, len(self.chosen) + count) if count > 0 else None

    def is_behind(self, outlook: Outlook) -> bool:
        """Whether it has under half of its share, as when a resume has added it."""
        is_short = self.spent < outlook.shares.get(self.name, 0) * outlook.spent / 2
        return is_short and bool(len(self.waiting))

    def kept_from_a_listing(self, outlook: Outlook) -> float:
        """Its share, or less where draws find too few pages to keep it going, as in a subject."""
        return min(outlook.shares.get(self.name, 0), self._fed / (self._fed + 1))

    @property
    def _fed(self) -> float:
        """The requests that it takes to read the pages which one request draws."""
        drawing = self._draws.drawing
        cost = self.spent / len(self.chosen) if self.chosen else self._usual_cost
        return drawing.count * cost / max(drawing.spent - 1, 1)  # one checked the first draw

    def before_a_listing(self, outlook: Outlook, *, is_short: bool) -> Stage | None:
        return None if is_short or self.journal.chosen else self.stage(0, outlook)

    async def carry_out(self, stage: Stage, batches: int) -> None:
        pages = self.waiting[: stage.until - len(self.chosen)].tolist()
        try:
            await self._read(pages)
        finally:
            self.journal.add_chosen(self.name, list(takewhile(self._is_read, pages)))

    def _ordered(self) -> Integers:
        draws = [batch for batch in self.journal.draws if len(batch.ids)]
        if not draws:
            return self._order
        ids, first = np.unique(np.concatenate([b.ids for b in draws]), return_index=True)
        sizes, redirects = (
            np.concatenate([np.array(batch.properties[name], float) for batch in draws])[first]
            for name in ("bytes", "redirect")
        )
        strata, rates = self._strata(ids, sizes, redirects)
        waits = ~np.isin(ids, self.chosen)
        turns = self._draws.drawing.turns(ids)
        order = turns[0] if turns else lots(self.journal.state.settings.seed, ids)
        rows = np.lexsort((order, waits, strata))
        ids, strata, rates, waits = ids[rows], strata[rows], rates[rows], waits[rows]
        start, end = strata.searchsorted(strata), strata.searchsorted(strata, "right")
        place = np.arange(len(ids)) - start
        due = order[rows] / rates if turns else (place + 0.5) / ((end - start) * rates)
        rows = np.lexsort((due, place.clip(max=_LEAST)))
        return np.asarray(ids[rows][(waits & (strata != OUTSIDE))[rows]], np.int64)


class TextPhase(SubsamplePhase):
    """Reads the wikitext of some drawn articles, the long ones more often."""

    name, _usual_cost = TEXT, 1 / PAGES_PER_REQUEST

    def usual_shares(self, goal: float) -> Shares:
        """A subject's draws are mostly for its text, so they are as few as two phases want.

        That is √(c·R² / (1 − R²)) for each text, where a text costs as much as c draws.
        """
        shares, network = _FOR_TEXT, self.journal.state.network
        if self._draws.drawing.brings_text:
            shares = _BESIDE_TEXT
        elif network and network.population.subject:
            surplus = max((self._fed * _SAID_BY_SIZE / (1 - _SAID_BY_SIZE)) ** 0.5, 1)
            for_draws = min(surplus / (surplus + self._fed), _BESIDE_TEXT[DRAWS])
            shares = {DRAWS: for_draws, TEXT: 1 - for_draws}
        return {} if self._content.all_dates else _with_enough_draws(shares, goal)

    def _strata(self, ids: Integers, sizes: Any, redirects: Any) -> tuple[Integers, Any]:
        strata = text_strata(sizes, redirects)
        return strata, 2.0 ** (strata * _POWER_OF_BYTES)

    def _pages_for_a_stage(self, due: float, left: float) -> int:
        chosen, waiting = len(self.chosen), len(self.waiting)
        cost = max(self.spent / chosen * PAGES_PER_REQUEST, 1) if chosen else 1
        requests = min(max(self.spent // 10, due // cost, 1), _MOST_TEXT_REQUESTS, left // cost)
        if self._draws.has_ended:  # nothing else could use what is left
            requests = max(requests, left >= 1)
        if not self._draws.has_ended and left > 1:
            waiting -= waiting % PAGES_PER_REQUEST  # a request costs the same when full
        return min(int(requests) * PAGES_PER_REQUEST, waiting)

    async def _read(self, pages: list[int]) -> None:
        await self._reader.read_texts(pages)

    def _is_read(self, page: int) -> bool:
        return self._reader.has_text(page)


class HistoryPhase(SubsamplePhase):
    """Reads the revisions of some drawn pages, by strata of kind and age."""

    name, _usual_cost = HISTORY, 1.3

    def usual_shares(self, goal: float) -> Shares:
        return _with_enough_draws(_FOR_BOTH if self._content.text else _FOR_HISTORY, goal)

    async def catch_up(self) -> None:
        lacking = [page for page in self.chosen if not self._is_read(page)]
        for pages in batches(lacking, 4 * _HISTORIES_AT_ONCE):
            await self._read(pages)

    def _strata(self, ids: Integers, sizes: Any, redirects: Any) -> tuple[Integers, Any]:
        strata = history_strata(ids, sizes, redirects, self.journal.draws)
        return strata, np.choose(strata // AGES, list(_HISTORY_RATES.values()))

    def _pages_for_a_stage(self, due: float, left: float) -> int:
        cost = self.spent / len(self.chosen) if self.chosen else self._usual_cost
        # Two requests are kept for their text, without which they would be lost.
        return int(min(_HISTORIES_AT_ONCE, (left - 2) / cost * (0.7 if left > 10 else 1)))

    async def _read(self, pages: list[int]) -> None:
        await self._reader.read_histories(pages)

    def _is_read(self, page: int) -> bool:
        return self._reader.has_history(page)


def _with_enough_draws(shares: Shares, goal: float) -> Shares:
    """The shares, with up to a quarter for the draws while the run is too small for theirs."""
    for_draws = max(shares[DRAWS], min(_FEWEST_TO_DRAW / max(goal, 1), 1 / 4))
    rest = (1 - for_draws) / (1 - shares[DRAWS])
    return {name: for_draws if name == DRAWS else rest * share for name, share in shares.items()}
