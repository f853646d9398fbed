"""Stage by stage: draw pages, read the text of some, and the history of fewer."""

import asyncio
import math
from itertools import takewhile

from crawler.designs.content.choosing import Chooser
from crawler.designs.content.reading import ContentReader
from crawler.designs.draws.allocation import DRAWS, aimed_shares
from crawler.designs.draws.drawing import Drawing
from crawler.designs.stopping import StoppingRule
from crawler.fetching.cache import PageCache, batches
from crawler.sources.archive import PAGES_PER_REQUEST, Archive
from crawler.web.budget import NoMoreRequests
from storage.errors import InputError
from storage.phases import HISTORY, TEXT

_ALL_PAGES = "all pages"
Stage = tuple[str, int]  # what to do, and how far: a count of batches or of chosen pages

# Of the requests, by whether text and history are wanted. A history costs a request or more, for
# which 50 texts or 500 draws can be had, so beside it a few of those are plenty.
_SHARES = {
    (True, False): {DRAWS: 0.38, TEXT: 0.62},
    (False, True): {DRAWS: 0.1, HISTORY: 0.9},
    (True, True): {DRAWS: 0.08, TEXT: 0.12, HISTORY: 0.8},
}
_FEWEST_TO_DRAW = 12  # requests: fewer cannot show whether the random list is uneven
_ENOUGH_DRAWS = 450_000  # more are drawn only to choose from
# The draws run ahead, to their share of a goal: its first size in requests, and its growth.
_BOLD, _CAREFUL = (400, 4.0), (40, 1.5)
_CHECK_GROWTH = 1.075
_HISTORIES_AT_ONCE = 50
_USUAL_HISTORY_COST = 1.3


class Subsamples:
    """Each stage is chosen, stored and then carried out, so a restart finishes the same stage."""

    def __init__(self, cache: PageCache, archive: Archive, stopping: StoppingRule) -> None:
        self._cache, self._journal, self._stopping = cache, cache.journal, stopping
        state, self._traffic = cache.journal.state, cache.web.traffic
        self._plan, self._ended = state.content_plan, state.plan.ended
        self._usual_shares = _SHARES[bool(state.content.text), bool(state.content.all_dates)]
        self._choosers = {p: Chooser(cache.journal, p) for p in self._usual_shares if p != DRAWS}
        self._is_careful = bool(stopping.limits.precision or stopping.limits.max_time)
        self._reader = ContentReader(cache, archive)

    async def run(self, portion: float = 1) -> str | None:
        """With None, that portion of the budget is spent. The links' part is not counted in it."""
        plan, budget = self._plan, self._cache.web.budget
        self._drawing = Drawing(self._cache)
        if plan.shares.keys() != self._usual_shares.keys():
            plan.shares = {}  # a resume has added a part
        await self._catch_up()
        while True:
            if plan.doing is None:
                is_exhausted = self._has_drawn_all and (
                    self._listing_price == math.inf or self._listing_price > budget.left >= 1
                )
                if is_exhausted and not any(map(self._waiting, self._choosers)):
                    return self._completed()
                if portion == 1 and self._is_precise():
                    return "precision"
                left = min(budget.left, portion * budget.most - self._total)
                if (stage := self._next_stage(left) if left >= 1 else None) is None:
                    if portion == 1:
                        raise NoMoreRequests
                    return None
                plan.doing, plan.until = stage
            await self._carry_out(plan.doing, plan.until)
            plan.doing = None
            await asyncio.sleep(0)

    async def _catch_up(self) -> None:
        """The chosen histories get whatever a resume has added: a date, or text."""
        chosen = self._journal.chosen.get(HISTORY, ())
        lacking = [page for page in chosen if not self._reader.has_history(page)]
        for pages in batches(lacking, 4 * _HISTORIES_AT_ONCE):
            await self._reader.read_histories(pages)

    async def _carry_out(self, part: str, until: int) -> None:
        if part == _ALL_PAGES:
            await self._drawing.draw_the_rest()
            self._plan.ended.append(_ALL_PAGES)
            self._ended.append(DRAWS)
        elif part == DRAWS:
            if not await self._drawing.draw_up_to(until):
                self._ended.append(DRAWS)
        else:
            chooser, reader = self._choosers[part], self._reader
            pages = chooser.waiting[: until - len(chooser.chosen)].tolist()
            try:
                await (reader.read_texts if part == TEXT else reader.read_histories)(pages)
            finally:
                is_read = reader.has_text if part == TEXT else reader.has_history
                self._journal.add_chosen(part, list(takewhile(is_read, pages)))

    def _next_stage(self, left: float) -> Stage | None:
        batches, can_draw = len(self._journal.draws), not self._has_drawn_all
        if not self._drawing.count:
            return DRAWS, batches + 1
        if self._total >= self._plan.goal:
            self._aim()
        share, goal = self._shares[DRAWS], min(self._plan.goal, self._total + left)
        due = max(share * goal, min(_FEWEST_TO_DRAW, goal / 4)) - self._spent(DRAWS)
        if self._listing_price <= (due if self._is_careful else max(due, share * left)):
            # A listing gives nothing until it ends, so a long one waits for a rough estimate.
            if self._listing_price <= due or self._journal.chosen:
                return _ALL_PAGES, 0
            due = 0
        if can_draw and due >= 1 and self._drawing.count < _ENOUGH_DRAWS:
            return DRAWS, batches + math.ceil(due / 2)  # half, as a batch may cost more than one
        stages = {part: self._reading(part, left) for part in self._choosers}
        if ready := [part for part, stage in stages.items() if stage]:
            return stages[min(ready, key=lambda part: self._spent(part) / self._shares[part])]
        if can_draw:
            return DRAWS, batches + 1
        return (_ALL_PAGES, 0) if self._listing_price <= left else None

    def _aim(self) -> None:
        """Set the next goal, and share it by where the wanted estimate's variance comes from."""
        first, growth = _CAREFUL if self._is_careful else _BOLD
        self._plan.goal, self._plan.shares = math.ceil(max(first, self._total * growth)), {}
        if self._stopping.limits.precision_of and all(map(self._spent, self._usual_shares)):
            variances = self._stopping.variances()
            if any(map(variances.get, self._choosers)):
                spent = {part: self._spent(part) for part in self._usual_shares}
                self._plan.shares = aimed_shares(variances, spent)

    def _reading(self, part: str, left: float) -> Stage | None:
        """Small beside what is spent, so that the parts keep to their shares and little is lost."""
        chosen, waiting = len(self._choosers[part].chosen), self._waiting(part)
        if part == TEXT:
            cost = max(self._spent(TEXT) / chosen * PAGES_PER_REQUEST, 1) if chosen else 1
            requests = min(max(self._spent(TEXT) // 10, 1), 16, left // cost)
            count = int(requests) * PAGES_PER_REQUEST
            if not self._has_drawn_all and left > 1:
                waiting -= waiting % PAGES_PER_REQUEST  # a request costs the same when full
        else:
            cost = self._spent(HISTORY) / chosen if chosen else _USUAL_HISTORY_COST
            # Two requests are kept for their text, without which they would be lost.
            count = int(min(_HISTORIES_AT_ONCE, (left - 2) / cost * (0.7 if left > 10 else 1)))
        count = min(count, waiting)
        return (part, chosen + count) if count > 0 else None

    def _is_precise(self) -> bool:
        """Not while a part that a resume has added is still far behind."""
        plan, total = self._plan, self._total
        is_behind = any(
            self._spent(part) < self._shares[part] * total / 2 and self._waiting(part)
            for part in self._choosers
        )
        if is_behind or not self._drawing.count or total < plan.checked_requests * _CHECK_GROWTH:
            return False
        plan.checked_requests = total
        return self._stopping.is_narrow_again()

    def _completed(self) -> str:
        if not self._drawing.count:
            raise InputError(
                "This wiki gave no random pages to choose from. Read the text along a walk, with"
                " --design walk --text."
            )
        return "complete" if self._drawing.has_all else "stalled"

    def _waiting(self, part: str) -> int:
        return len(self._choosers[part].waiting)

    def _spent(self, part: str) -> int:
        """Retries are left out, so that they cannot change the sample."""
        return self._traffic.spent_on.get(part, 0)

    @property
    def _shares(self) -> dict[str, float]:
        return self._plan.shares or self._usual_shares

    @property
    def _listing_price(self) -> float:
        drawing = self._drawing
        is_over = drawing.has_all or _ALL_PAGES in self._plan.ended
        return math.inf if is_over or not drawing.count else drawing.price_of_the_rest()

    @property
    def _total(self) -> int:
        return sum(map(self._spent, self._shares))

    @property
    def _has_drawn_all(self) -> bool:
        return self._drawing.has_all or DRAWS in self._ended
