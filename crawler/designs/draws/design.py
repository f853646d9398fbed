"""Stage by stage: draw nodes, read the links of some, walk, or list everything if that is cheap."""

import asyncio
import math

from crawler.designs.base import Design
from crawler.designs.draws import allocation
from crawler.designs.draws.allocation import DRAWS, LINKS, WALK
from crawler.designs.draws.drawing import Drawing
from crawler.designs.draws.subsample import Subsample
from crawler.designs.stopping import StoppingRule
from crawler.designs.walk.design import Walk
from crawler.designs.walk.seeding import starts_of
from crawler.fetching.cache import PageCache
from crawler.notices import notices
from crawler.sources.base import Source
from storage.state import Settings

_PEEK, _ALL_NODES, _ALL_LINKS = "peek", "all nodes", "all links"
_FIRST_READS = 50
_ENOUGH_DRAWS = 450_000  # they give the number of nodes to ±0.3%
_READS_TO_PRICE_LINKS = 150  # fewer may miss the dense core that holds most of them
_ROUNDS_OVER_A_LISTING = 32
_SHARE_FOR_LISTING = 0.8
_CAREFUL_GROWTH, _BOLD_GROWTH = 0.15, 3.0
_FIRST_GOAL = 400  # requests; under that a walk is too short to count, and gets a few steps
_TOKEN_STEPS = 4
_DRAWS_FOR_EACH_READ = 10  # so that there are enough of a rare kind to choose from
_FOLLOWING = 2.5  # the cost of placing drawn nodes, over that of reading them, until it is known


class DrawsAndWalk(Design):
    """Uniform draws count and describe the nodes; their links and a walk measure the structure.

    Each stage is chosen, stored and then carried out, so a restart finishes the same stage.
    """

    needs = "a network that offers random nodes, such as a wiki"

    @classmethod
    def suits(cls, source: Source, settings: Settings) -> bool:
        return source.offers_draws and not (source.mutual or source.directed)

    def __init__(self, cache: PageCache) -> None:
        super().__init__(cache)
        self._state, self._plan = self.journal.state, self.journal.state.plan
        self._drawing, self._subsample, self._walk = Drawing(cache), Subsample(cache), Walk(cache)

    async def run(self, stopping: StoppingRule) -> str:
        plan, settings = self._plan, self.settings
        if not self.journal.draws and (DRAWS in plan.ended or not await self._drawing.draw()):
            plan.ended = [DRAWS]
            notices.warning("This network gave no random nodes, so the run is a walk alone.")
            return await self._walk.run(stopping)
        if settings.start or settings.seeds or settings.pseudotargets is not None:
            await starts_of(self.cache)
        while True:
            if plan.doing is None:
                if reason := self._reason_to_stop(stopping):
                    return reason
                plan.doing, plan.until = self._choose(stopping)
            await self._carry_out(stopping)
            plan.doing, plan.stage = None, plan.stage + 1
            await asyncio.sleep(0)

    async def _carry_out(self, stopping: StoppingRule) -> None:
        plan, drawing, state = self._plan, self._drawing, self._state
        if plan.doing == DRAWS:
            while len(self.journal.draws) < plan.until and DRAWS not in plan.ended:
                if not await drawing.draw():
                    plan.ended.append(DRAWS)
                elif drawing.has_all:
                    return
        elif plan.doing == _PEEK:
            await self._subsample.peek(plan.until)
            plan.peeked = plan.until
        elif plan.doing == LINKS:
            await self._subsample.extend(plan.until, plan.stage)
        elif plan.doing == WALK:
            state.starts = state.starts or self._subsample.starts(plan.peeked)
            last_step = int(min(plan.until, stopping.last_step))
            if await self._walk.run(stopping.up_to(last_step)) == "complete":
                plan.ended.append(WALK)
        elif plan.doing == _ALL_NODES:
            await drawing.draw_the_rest()
            plan.ended.append(DRAWS)
        else:
            await drawing.list_links()
            plan.ended += [DRAWS, LINKS]

    def _reason_to_stop(self, stopping: StoppingRule) -> str | None:
        plan, steps, spent = self._plan, len(self.journal.visited), self._spent()
        if not steps or not (self._subsample.read or self._all_is_read()):
            return None
        shares = self._shares(stopping)
        if stopping.limits.steps and (steps >= stopping.last_step or WALK in plan.ended):
            # The other parts first get their share of what the walk has cost.
            usual = self._usual_shares(stopping)
            if all(spent[part] / usual[part] >= spent[WALK] / usual[WALK] for part in shares):
                is_whole = self._all_is_read() and WALK in plan.ended
                return "complete" if is_whole else "steps"
        elif not shares or (self._all_is_read() and not stopping.limits.steps):
            return "complete" if self._all_is_read() else "stalled"
        total = sum(spent.values())
        if total >= plan.checked_requests * (1 + _CAREFUL_GROWTH / 2):
            plan.checked_requests = total
            if stopping.is_narrow_again():
                return "precision"
        return None

    def _choose(self, stopping: StoppingRule) -> tuple[str, int]:
        """What to do next, and how far: a count of batches, of nodes or of steps."""
        limits, plan, walkers = stopping.limits, self._plan, self.settings.walkers
        if not plan.peeked:
            wanted = min(_FIRST_READS, self.cache.source.batch_size * 16)
            is_short = self._drawing.count < wanted and DRAWS in self._shares(stopping)
            if is_short and len(self.journal.draws) < 4 * wanted:
                return DRAWS, len(self.journal.draws) + 1
            return _PEEK, min(wanted, self._drawing.count) or 1
        if not limits.steps and (listing := self._listing_of_links(stopping)):
            return listing
        if self._all_is_read() and not limits.steps:
            return WALK, _ROUNDS_OVER_A_LISTING * walkers
        if not self.journal.visited:
            is_brief = (limits.max_requests or math.inf) <= _FIRST_GOAL and self._drawing.share
            return WALK, min(walkers, _TOKEN_STEPS) if is_brief and not limits.steps else walkers
        if self._nodes_are_affordable(stopping):
            return (_ALL_NODES, 0) if self._subsample.read else (LINKS, plan.peeked)
        return self._most_due(stopping)

    def _most_due(self, stopping: StoppingRule) -> tuple[str, int]:
        plan, spent, left = self._plan, self._spent(), self.cache.web.budget.left
        total, read, steps = (
            sum(spent.values()),
            len(self._subsample.read),
            len(self.journal.visited),
        )
        batch, walkers = self.cache.source.batch_size, self.settings.walkers
        self._aim(stopping, spent)
        # What one batch of draws, one batch of their links and one round have cost.
        unit = {
            DRAWS: max(spent[DRAWS], 1) / len(self.journal.draws),
            LINKS: max(spent[LINKS], 1) * batch * (1 / read if read else _FOLLOWING / plan.peeked),
            WALK: max(spent[WALK], 1) / steps * walkers,
        }
        # Stages grow fast towards a known end, since each has a cost of its own.
        is_bold = self._has_an_end(stopping)
        if total >= 0.9 * plan.goal:
            growth = _BOLD_GROWTH if is_bold else _CAREFUL_GROWTH
            plan.goal = math.ceil(max(total * (1 + growth), _FIRST_GOAL * is_bold))
        more, shares = min(plan.goal - total, left), self._shares(stopping)
        is_minor = shares.get(WALK, 1) < shares.get(LINKS, 0)
        if is_minor and total + more <= _FIRST_GOAL:
            del shares[WALK]
        if not read and LINKS in shares:
            due = allocation.dues(shares, spent, more).get(LINKS, 0)
            count = batch * max(math.ceil(due / 2 / unit[LINKS]), plan.peeked // batch)
            return self._links_or_their_draws(count, shares, min(due, left / 4))
        # A stage that the budget cuts off is lost. So draws, which lose nothing, come last.
        fitting = {part: share for part, share in shares.items() if 2 * unit[part] <= left}
        due_to = allocation.dues(fitting or {min(shares, key=unit.__getitem__): 1}, spent, more)
        part = next(
            (each for each in (LINKS, WALK) if due_to.get(each, 0) >= 0.7 * unit[each]),
            max(due_to, key=due_to.__getitem__),
        )
        units = max(round(min(due_to[part], left * 0.6) / unit[part]), 1)
        if part == DRAWS:
            return DRAWS, len(self.journal.draws) + units
        if part == LINKS:
            return self._links_or_their_draws(units * batch, shares, due_to.get(DRAWS, 0))
        return WALK, steps + min(units * walkers, max(steps, 4 * walkers))

    def _links_or_their_draws(
        self, count: int, shares: dict[str, float], spare: float
    ) -> tuple[str, int]:
        batches, drawn, read = (
            len(self.journal.draws),
            self._drawing.count,
            len(self._subsample.read),
        )
        if DRAWS in shares:
            lacking = _DRAWS_FOR_EACH_READ * (read + count) - drawn
            more = int(
                min(lacking * batches / max(drawn, 1), spare - self._spent()[DRAWS] * (not read))
            )
            if more > 0 or not self._subsample.upcoming(1):
                return DRAWS, batches + max(more, 1)
        return LINKS, count

    def _has_an_end(self, stopping: StoppingRule) -> bool:
        limits = stopping.limits
        return bool(limits.max_requests and not (limits.precision or limits.steps))

    def _affordable(self, stopping: StoppingRule) -> float:
        """With no end in sight, a listing is worth its price once as much has been spent."""
        left = self.cache.web.budget.left
        return left if self._has_an_end(stopping) else min(left, sum(self._spent().values()))

    def _listing_of_links(self, stopping: StoppingRule) -> tuple[str, int] | None:
        drawing, peeked, price = self._drawing, self._plan.peeked, self.cache.source.listing_price
        affordable = self._affordable(stopping)
        if (
            not drawing.count
            or not drawing.share
            or self._all_is_read()
            or not price(drawing.nodes, 1) <= affordable
        ):
            return None
        cost = price(drawing.nodes, drawing.nodes * self._subsample.most_links_a_node(peeked) + 1)
        if cost <= affordable * (1 if peeked >= _READS_TO_PRICE_LINKS else 1 / 8):
            return _ALL_LINKS, 0
        # While it may yet be affordable, a closer look is worth a quarter of the budget.
        more = min(3 * peeked, drawing.count)
        is_cheap = (
            cost * 2 * more / drawing.nodes <= affordable / 4 or peeked < _READS_TO_PRICE_LINKS
        )
        if more > peeked and cost <= 3 * affordable and is_cheap:
            return _PEEK, more
        return (_ALL_LINKS, 0) if cost <= affordable else None

    def _nodes_are_affordable(self, stopping: StoppingRule) -> bool:
        """Some requests are kept for the links, unless the count is all that is wanted of them."""
        if DRAWS in self._plan.ended or self._drawing.has_all:
            return False
        share = _SHARE_FOR_LISTING if self._has_an_end(stopping) else _CAREFUL_GROWTH
        share = 1 if self.settings.population == "all" else share
        return self._drawing.price_of_the_rest() <= share * self._affordable(stopping)

    def _aim(self, stopping: StoppingRule, spent: dict[str, int]) -> None:
        """Share the budget by where the variance of the wanted estimate comes from."""
        plan, limits, total = self._plan, stopping.limits, sum(spent.values())
        if not (limits.precision or limits.precision_of) or limits.steps:
            plan.shares = {}
        elif total >= 1.5 * plan.aimed_at or not plan.shares:
            variances = stopping.variances()
            plan.aimed_at = total
            if sum(variances.values()) > 0:
                plan.shares = allocation.aimed_shares(variances, spent)

    def _shares(self, stopping: StoppingRule) -> dict[str, float]:
        """For the parts that can go on."""
        drawing, plan = self._drawing, self._plan
        enough = drawing.count >= _ENOUGH_DRAWS and not plan.shares
        draws_ended = drawing.has_all or enough or drawing.only_repeats or DRAWS in plan.ended
        walked = len(self.journal.visited) >= stopping.last_step
        has_ended = {
            DRAWS: draws_ended,
            LINKS: draws_ended and not self._subsample.upcoming(1),
            WALK: walked or self._is_stalled(stopping),
        }
        shares = plan.shares or self._usual_shares(stopping)
        return {p: s for p, s in shares.items() if not (has_ended[p] or p in plan.ended)}

    def _usual_shares(self, stopping: StoppingRule) -> dict[str, float]:
        return allocation.usual_shares(
            self.settings,
            stopping.limits,
            draws_count=bool(self._drawing.share),
            on_islands=self._subsample.share_on_islands,
        )

    def _is_stalled(self, stopping: StoppingRule) -> bool:
        """A walk that goes round pages already read costs nothing, so it would never give way."""
        return not stopping.limits.steps and len(self.journal.visited) > 200 * (
            self._spent()[WALK] + self.settings.walkers
        )

    def _all_is_read(self) -> bool:
        ran_out = self._drawing.has_all or self._drawing.only_repeats
        return LINKS in self._plan.ended or (ran_out and not self._subsample.upcoming(1))

    def _spent(self) -> dict[str, int]:
        return allocation.spending(self._state.traffic.spent_on)
