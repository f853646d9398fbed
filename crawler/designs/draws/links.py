"""The phases that measure structure: the links of some drawn nodes, and a walk beside them."""

import math
from contextlib import suppress

from crawler.designs.base import StoppingRule
from crawler.designs.draws.drawing import FEWEST_ARCS
from crawler.designs.draws.link_reading import PURPOSE, LinkReader
from crawler.designs.draws.scheduler import (
    CAREFUL_GROWTH,
    SAFE,
    SMALL_BUDGET,
    DrawsPhase,
    Outlook,
    Phase,
    Shares,
    Stage,
)
from crawler.designs.walk.design import RandomWalk
from crawler.designs.walk.walkers import starts_of
from storage.errors import InputError
from storage.network import DRAWS, LINKS
from storage.state import Starts

WALK, PEEK, ALL_LINKS = "walk", "peek", "all links"
# Counts and shares want every request for draws, and degrees want every one for links. With these
# shares no estimate errs much over 1.5 times what it would with the whole budget to itself.
_BALANCED = {DRAWS: 0.56, LINKS: 0.32, WALK: 0.12}
# Where every node counts, links need not show which are joined to the start.
_FOR_ALL_NODES = {DRAWS: 0.72, LINKS: 0.2, WALK: 0.08}
_FOR_THE_WALK = {DRAWS: 0.2, LINKS: 0.25, WALK: 0.55}
_MANY_ON_ISLANDS = 0.03  # of the drawn nodes; with so many, links get the most
_MOST_SHIFT = 0.14  # of the budget, from draws to links

_FIRST_READS = 50
_IDLE = 16  # requests that could be made while one chain of replies is awaited
_READS_TO_PRICE_LINKS = 150  # fewer may miss the dense core that holds most of them
_LONG_LISTING = 100  # requests
_SHARE_FOR_LISTING = 0.8  # of a known budget, at most, goes to listing the nodes
_FOLLOWING = 2.5  # the cost of placing drawn nodes, over that of reading them, until it is known
_LINKS_TO_MEET = 1.25  # times the birthday bound, since replies are seldom full
_DRAWS_BESIDE_A_WALK = 40  # under --steps, for each one whose links are read

_TOKEN_STEPS = 2  # all that a walk gets where the budget is too small for it to count
_ROUNDS_OVER_A_LISTING = 32
_MOST_STEPS_A_REQUEST = 200
_FIRST_MILESTONE = 128  # steps


class LinksPhase(Phase):
    """Reads the links of some drawn nodes, or lists everything if that is cheap."""

    name, stages, purposes = LINKS, (PEEK, LINKS, ALL_LINKS), (PURPOSE,)
    waits_for_replies = True

    def __init__(self, draws: DrawsPhase, stopping: StoppingRule) -> None:
        super().__init__(draws.cache)
        self._draws, self._drawing, self._limits = draws, draws.drawing, stopping.limits
        self._source, self._settings = self.cache.source, self.journal.state.settings
        self.reader = LinkReader(self.cache, draws.drawing)

    @property
    def can_go_on(self) -> bool:
        has_rows = self._draws.can_go_on or self.reader.has_unread
        return has_rows and LINKS not in self.plan.ended

    @property
    def has_begun(self) -> bool:
        return bool(self.reader.read) or self.is_complete

    @property
    def is_complete(self) -> bool:
        return LINKS in self.plan.ended or (self._draws.is_complete and not self.reader.has_unread)

    @property
    def unit_cost(self) -> float:
        """What the links of one batch of nodes have cost."""
        read = len(self.reader.read) or self.plan.peeked / _FOLLOWING
        return max(self.spent, 1) / read * self._source.batch_size

    def usual_shares(self, goal: float) -> Shares:
        """The walk leads where it alone has a property, and where draws cannot count the nodes.

        The more drawn nodes lie on islands, the more the size of the component depends on links.
        """
        if self._settings.neighbours or not self._drawing.share:
            return _FOR_THE_WALK
        if self._settings.population == "all":
            return _FOR_ALL_NODES
        more = min(self.reader.share_on_islands / _MANY_ON_ISLANDS, 1) * _MOST_SHIFT
        return _BALANCED | {DRAWS: _BALANCED[DRAWS] - more, LINKS: _BALANCED[LINKS] + more}

    def urgent(self, outlook: Outlook) -> Stage | None:
        if not self.plan.peeked:
            return self._first_peek()
        if self._drawing.is_sizing_the_pile and self._draws.can_go_on:
            return self._draws.more()
        if self._limits.steps:
            return self._in_step_with_the_walk() if self.journal.visited else None
        return None if self.is_complete else self._listing_of_links(outlook.affordable)

    def stage(self, due: float, outlook: Outlook) -> Stage:
        if outlook.is_aimed and not self.reader.read:
            due = 0  # a few are enough to show where to aim
        units = _units(due, self.unit_cost, outlook.left)
        count = (math.floor(units) or units) * self._source.batch_size
        return self._links(math.ceil(min(count, self._most_to_place_at_first(outlook.left))) or 1)

    def kept_from_a_listing(self, outlook: Outlook) -> float:
        """Some requests are kept for the links, unless the count is all that is wanted of them."""
        if self._settings.population == "all":
            return 0
        return 1 - (_SHARE_FOR_LISTING if outlook.has_an_end else CAREFUL_GROWTH)

    def before_a_listing(self, outlook: Outlook, *, is_short: bool) -> Stage | None:
        return None if self.has_begun else self._links(self.plan.peeked)

    def cost_of(self, stage: Stage) -> tuple[float, float]:
        if stage.doing != LINKS:
            return 0, _IDLE if stage.doing == PEEK else 0
        cost = stage.until / self._source.batch_size * self.unit_cost
        return cost, 2 * _IDLE + cost / 5  # its batches overlap, so little of it is waiting

    async def carry_out(self, stage: Stage, batches: int) -> None:
        if stage.doing == PEEK:
            await self.reader.peek(stage.until)
            self.plan.peeked = stage.until
        elif stage.doing == LINKS:
            await self.reader.extend(stage.until, self.plan.stage, batches)
        else:
            await self._drawing.list_links()
            self.plan.ended += [DRAWS, LINKS]

    def _first_peek(self) -> Stage:
        batches, drawing = len(self.journal.draws), self._drawing
        affordable = (self._limits.max_requests or math.inf) / 8
        wanted = min(_FIRST_READS, self._source.batch_size * math.ceil(min(affordable, 16)))
        lacking = FEWEST_ARCS - arcs if (arcs := drawing.arcs) else 0
        is_short = lacking > 0 or (drawing.count < wanted and batches < wanted)
        if is_short and self._draws.can_go_on:
            return self._draws.more(max(lacking + drawing.is_sizing_the_pile, 1))
        return Stage(PEEK, min(wanted, drawing.count))

    def _in_step_with_the_walk(self) -> Stage | None:
        """Under --steps the draws and their links double whenever the walk does, at any cost.

        So the sample for a number of steps is the same however the run came to it.
        """
        reads = self.plan.peeked * _next_milestone(len(self.journal.visited)) // _FIRST_MILESTONE
        is_short = self._drawing.count < _DRAWS_BESIDE_A_WALK * reads
        if is_short and len(self.journal.draws) < reads and self._draws.can_go_on:
            return self._draws.more()
        lacking = reads - len(self.reader.read)
        return Stage(LINKS, lacking) if lacking > 0 and self.reader.has_unread else None

    def _most_to_place_at_first(self, left: float) -> float:
        """The most nodes that the first stage can afford to place in or out of the component.

        Until a stage has shown the price, it is taken from the birthday bound: links that are
        followed from n of N nodes meet when about √(nN) have been read.
        """
        if self.reader.read or not self._drawing.share:
            return math.inf
        nodes = self._drawing.nodes
        price_of_all = self._source.frame.listing_price(0, _LINKS_TO_MEET * nodes)
        most = nodes * (left * SAFE / price_of_all) ** 2
        # If not even the first few are sure to be placed, more leave a smaller share in doubt.
        return most if most >= self.plan.peeked else math.inf

    def _links(self, count: int) -> Stage:
        """The stage that reads so many, or first the draws to choose them from."""
        if self._draws.can_go_on and not self.reader.has_unread:
            return self._draws.more()
        return Stage(LINKS, count)

    def _listing_of_links(self, affordable: float) -> Stage | None:
        drawing, peeked, price = self._drawing, self.plan.peeked, self._source.frame.listing_price
        if not drawing.share or not price(drawing.nodes, 1) <= affordable:
            return None
        cost = price(drawing.nodes, drawing.nodes * self.reader.most_links_a_node(peeked) + 1)
        is_priced = peeked >= _READS_TO_PRICE_LINKS
        if cost <= affordable * (1 if is_priced else 1 / 8):
            return self._all_links(cost, affordable)
        # While it may yet be affordable, a closer look is worth a quarter of the budget.
        more = min(3 * peeked, drawing.count)
        is_cheap = not is_priced or 2 * cost * more / drawing.nodes <= affordable / 4
        if more > peeked and cost <= 3 * affordable and is_cheap:
            return Stage(PEEK, more)
        return self._all_links(cost, affordable) if cost <= affordable else None

    def _all_links(self, cost: float, affordable: float) -> Stage:
        """A listing says nothing until it ends, so before a long one comes a rough estimate."""
        if cost > _LONG_LISTING and affordable > cost + _LONG_LISTING:
            if not self.journal.visited:
                return Stage(WALK, min(self._settings.walkers, _TOKEN_STEPS))
            if not self.reader.read:
                return self._links(_FIRST_READS)
        return Stage(ALL_LINKS)


class WalkPhase(Phase):
    """A walk from among the drawn nodes, which meets the hubs that draws seldom do."""

    name, stages = WALK, (WALK,)
    purposes = ("walk", "seeds", "pseudotargets", "sweep", "neighbours")
    waits_for_replies, can_guess_its_cost = True, False

    def __init__(self, links: LinksPhase, stopping: StoppingRule) -> None:
        super().__init__(links.cache)
        self._links, self._stopping, self._limits = links, stopping, stopping.limits
        self._walk, self._walkers = RandomWalk(self.cache), self.journal.state.settings.walkers

    @property
    def can_go_on(self) -> bool:
        if self._limits.steps:  # even if it has read its whole component
            return self._steps < self._limits.steps
        # A walk that goes round pages already read costs nothing, so it would never give way.
        most = _MOST_STEPS_A_REQUEST * (self.spent + self._walkers)
        return self._steps < most and WALK not in self.plan.ended and not self.is_complete

    @property
    def has_begun(self) -> bool:
        return bool(self._steps)

    @property
    def is_complete(self) -> bool:
        is_long = self._steps >= _ROUNDS_OVER_A_LISTING * self._walkers and not self._limits.steps
        return self._links.is_complete and self.has_begun and (is_long or WALK in self.plan.ended)

    @property
    def unit_cost(self) -> float:
        """What one step of every walker has cost."""
        return max(self.spent, 1) / self._steps * self._walkers

    def urgent(self, outlook: Outlook) -> Stage | None:
        steps, walkers = self._steps, self._walkers
        if self._limits.steps:
            until = min(max(steps * 5 // 4, steps + walkers), _next_milestone(steps))
            return Stage(WALK, until) if self.can_go_on else None
        if self._links.is_complete:
            return None if self.is_complete else Stage(WALK, _ROUNDS_OVER_A_LISTING * walkers)
        if steps:
            return None
        is_brief = (self._limits.max_requests or math.inf) <= SMALL_BUDGET
        return Stage(WALK, min(walkers, _TOKEN_STEPS) if is_brief else walkers)

    def stage(self, due: float, outlook: Outlook) -> Stage:
        steps, walkers = self._steps, self._walkers
        more = math.ceil(_units(due, self.unit_cost, outlook.left)) * walkers or 1
        return Stage(WALK, steps + min(more, max(steps, 4 * walkers)))

    def is_behind(self, outlook: Outlook) -> bool:
        is_closing = self._links.is_complete and not (self.is_complete or self._limits.steps)
        return is_closing or not self.has_begun

    def sits_out(self, requests: float, shares: Shares) -> bool:
        return requests <= SMALL_BUDGET and shares[WALK] < shares.get(LINKS, 0)

    def cost_of(self, stage: Stage) -> tuple[float, float]:
        cost = (stage.until - self._steps) / self._walkers * self.unit_cost if self._steps else 0
        # Each round waits for the last.
        return cost, _IDLE * (1 if stage.until <= _TOKEN_STEPS else 2) + 2 * cost

    async def carry_out(self, stage: Stage, batches: int) -> None:
        state = self.journal.state
        state.starts = state.starts or await self._starts()
        last_step = int(min(stage.until, self._stopping.last_step))
        stretch = self._stopping.up_to(last_step, with_checks=WALK not in self.plan.ended)
        if await self._walk.run(stretch) == "complete":
            self.plan.ended.append(WALK)

    async def _starts(self) -> Starts:
        """Where hardly any node has a link, even one that has none will do."""
        with suppress(InputError):
            return self._links.reader.starts(self.plan.peeked) or await starts_of(self.cache)
        first = next(batch.ids.item(0) for batch in self.journal.draws if len(batch.ids))
        return Starts([first] * self._walkers, [], [], 0)

    @property
    def _steps(self) -> int:
        return len(self.journal.visited)


def _units(due: float, unit_cost: float, left: float) -> float:
    """How many units to buy: at least one, unless that would risk what is left."""
    return min(max(round(due / unit_cost), 1), left * SAFE / unit_cost)


def _next_milestone(steps: int) -> int:
    return max(1 << steps.bit_length(), _FIRST_MILESTONE)
