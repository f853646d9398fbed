"""Which stage comes next, how large it is, and when there is none."""

import math

from crawler.designs.draws import allocation
from crawler.designs.draws.allocation import DRAWS, LINKS, WALK
from crawler.designs.draws.drawing import Drawing
from crawler.designs.draws.subsample import FEWEST_ARCS, Subsample
from crawler.designs.stopping import StoppingRule
from crawler.fetching.cache import PageCache

PEEK, ALL_NODES, ALL_LINKS = "peek", "all nodes", "all links"
Stage = tuple[str, int]  # what to do, and how far: a count of batches, of nodes or of steps

_FIRST_READS = 50
_SAFE = 0.6  # of what is left, for a stage that is lost if the budget cuts it off
_IDLE = 16  # requests that could be made while one chain of replies is awaited
_DRAWS_AT_FIRST = 0.1  # of a budget, beside each stage that comes before it is shared out
_ENOUGH_DRAWS = 450_000  # they give the number of nodes to ±0.3%
_READS_TO_PRICE_LINKS = 150  # fewer may miss the dense core that holds most of them
_ROUNDS_OVER_A_LISTING = 32
_SHARE_FOR_LISTING, _LONG_LISTING = 0.8, 100
# Stages grow fast towards a known end, since each has a cost of its own.
_CAREFUL_GROWTH, _BOLD_GROWTH = 0.15, 3.0
_SMALL_BUDGET, _TOKEN_STEPS = 400, 2  # within it a walk is too short to count, and gets only these
_FOLLOWING = 2.5  # the cost of placing drawn nodes, over that of reading them, until it is known
_LINKS_TO_MEET = 1.25  # times the birthday bound, since replies are seldom full
_MOST_STEPS_A_REQUEST = 200
_FIRST_MILESTONE, _DRAWS_BESIDE_A_WALK = 128, 40  # steps; and draws for each one read


class Planner:
    def __init__(
        self, cache: PageCache, drawing: Drawing, subsample: Subsample, stopping: StoppingRule
    ) -> None:
        self._source, self._budget, self._journal = cache.source, cache.web.budget, cache.journal
        self._settings, self._plan = cache.journal.state.settings, cache.journal.state.plan
        self._drawing, self._subsample, self._stopping = drawing, subsample, stopping
        self._limits = limits = stopping.limits
        self._has_an_end = bool(limits.max_requests and not (limits.precision or limits.steps))
        self._is_aimed = bool(limits.precision or limits.precision_of)
        # What the clock will allow, if the host keeps up: a stage may be large beside that.
        is_timed = limits.max_time and not limits.precision and cache.web.rate < math.inf
        self._timed_requests = (limits.max_time or 0) * cache.web.rate if is_timed else 0

    def reason_to_stop(self) -> str | None:
        plan, spent, shares = self._plan, self._spent, self._shares()
        if not self._steps or not (self._subsample.read or self._all_is_read):
            return None
        if self._limits.steps:
            if WALK not in shares and not self._in_step_with_the_walk():
                return "complete" if self._all_is_read and WALK in plan.ended else "steps"
        elif self._all_is_read:
            enough = _ROUNDS_OVER_A_LISTING * self._settings.walkers
            return "complete" if self._steps >= enough or WALK in plan.ended else None
        elif not shares:
            return "stalled"
        if (total := sum(spent.values())) >= plan.checked_requests * (1 + _CAREFUL_GROWTH / 2):
            plan.checked_requests = total
            if self._stopping.is_narrow_again():
                return "precision"
        return None

    def next_stage(self) -> Stage:
        walkers, limits = self._settings.walkers, self._limits
        if not self._plan.peeked:
            return self._first_peek()
        if self._drawing.is_sizing_the_pile and DRAWS in self._shares():
            return self._one_more_batch
        if limits.steps:
            steps = self._steps
            walk_on = WALK, min(max(steps * 5 // 4, steps + walkers), self._next_milestone)
            return (self._in_step_with_the_walk() if steps else None) or walk_on
        if self._all_is_read:
            return WALK, _ROUNDS_OVER_A_LISTING * walkers
        if listing := self._listing_of_links():
            return listing
        if not self._steps:
            is_brief = (limits.max_requests or math.inf) <= _SMALL_BUDGET
            return WALK, min(walkers, _TOKEN_STEPS) if is_brief else walkers
        if self._nodes_are_affordable():
            return (ALL_NODES, 0) if self._subsample.read else self._links(self._plan.peeked)
        return self._most_due()

    def draws_beside(self, doing: str, until: int) -> int:
        """Batches that would be drawn later anyway, and that leave the stage enough of a budget."""
        drawing, shares, left = self._drawing, self._shares(), self._budget.left
        if doing not in (PEEK, LINKS, WALK) or self._limits.steps or DRAWS not in shares:
            return 0
        if not drawing.arcs or drawing.price_of_the_rest() <= self._affordable:
            return 0
        cost = 0.0
        if doing == LINKS:
            cost = until / self._source.batch_size * self._unit_costs()[LINKS]
        elif doing == WALK and self._steps:
            cost = (until - self._steps) / self._settings.walkers * self._unit_costs()[WALK]
        if self._steps and (self._subsample.read or not self._is_aimed):
            due = self._dues().get(DRAWS, 0)
        else:  # the shares are not known yet
            due = left * _DRAWS_AT_FIRST if self._has_an_end else FEWEST_ARCS
        # Batches of links overlap, while each round of a walk waits for the last.
        is_brief = doing == PEEK or (doing == WALK and until <= _TOKEN_STEPS)
        idle = _IDLE * (1 if is_brief else 2) + cost * (1 if doing == WALK else 0.1)
        spare = (left - cost / _SAFE) * _SAFE
        return int(max(min(due, idle, spare), 0)) // drawing.requests_for(1)

    def _first_peek(self) -> Stage:
        batches, batch_size = len(self._journal.draws), self._source.batch_size
        affordable = (self._limits.max_requests or math.inf) / 8
        wanted = min(_FIRST_READS, batch_size * math.ceil(min(affordable, 16)))
        lacking = FEWEST_ARCS - arcs if (arcs := self._drawing.arcs) else 0
        is_short = lacking > 0 or (self._drawing.count < wanted and batches < wanted)
        if is_short and DRAWS in self._shares():
            return DRAWS, batches + max(lacking + self._drawing.is_sizing_the_pile, 1)
        return PEEK, min(wanted, self._drawing.count)

    def _in_step_with_the_walk(self) -> Stage | None:
        """Under --steps the other parts double whenever the walk does, whatever they cost.

        So the sample for a number of steps is the same however the run came to it.
        """
        drawing, batches, shares = self._drawing, len(self._journal.draws), self._shares()
        reads = self._plan.peeked * self._next_milestone // _FIRST_MILESTONE
        if DRAWS in shares and drawing.count < _DRAWS_BESIDE_A_WALK * reads and batches < reads:
            return self._one_more_batch
        lacking = reads - len(self._subsample.read)
        return (LINKS, lacking) if lacking > 0 and self._subsample.has_unread else None

    @property
    def _next_milestone(self) -> int:
        return max(2 ** self._steps.bit_length(), _FIRST_MILESTONE)

    def _most_due(self) -> Stage:
        """A stage that the budget cuts off is lost. So draws, which lose nothing, come last.

        The walk waits the most, so it comes first, while there are draws to go beside it.
        """
        due, unit, left = self._dues(), self._unit_costs(), self._budget.left
        ready = (part for part in (WALK, LINKS) if due.get(part, 0) >= unit[part])
        part = next(ready, max(due, key=due.__getitem__))
        if LINKS in self._shares() and not self._subsample.read:
            # Without links there is no size. A few are enough to show where to aim.
            part, due[LINKS] = LINKS, 0 if self._is_aimed else due.get(LINKS, 0)
        if part == DRAWS:
            wanted = left if sum(due.values()) > left - 1 else due[part]
            return DRAWS, len(self._journal.draws) + max(round(wanted / unit[part]), 1)
        units = min(max(round(due[part] / unit[part]), 1), left * _SAFE / unit[part])
        if part == LINKS:
            count = (math.floor(units) or units) * self._source.batch_size
            return self._links(math.ceil(min(count, self._most_to_place_at_first())) or 1)
        steps, walkers = self._steps, self._settings.walkers
        return WALK, steps + min(math.ceil(units) * walkers or 1, max(steps, 4 * walkers))

    def _most_to_place_at_first(self) -> float:
        """Until a stage has shown the price of placing nodes, it is taken from the birthday bound.

        Links that are followed from n of N nodes meet when about √(nN) have been read.
        """
        if self._subsample.read or not self._drawing.share:
            return math.inf
        nodes = self._drawing.nodes
        price_of_all = self._source.listing_price(0, _LINKS_TO_MEET * nodes)
        most = nodes * (self._budget.left * _SAFE / price_of_all) ** 2
        # If not even the first few are sure to be placed, more leave a smaller share in doubt.
        return most if most >= self._plan.peeked else math.inf

    def _dues(self) -> dict[str, float]:
        """The requests that each part is to get on the way to the present goal."""
        plan, spent, left = self._plan, self._spent, self._budget.left
        total = sum(spent.values())
        if total >= 0.9 * plan.goal:
            bold = max(total * (1 + _BOLD_GROWTH), _SMALL_BUDGET)
            careful = total + _CAREFUL_GROWTH * max(total, min(self._timed_requests, bold * 2))
            plan.goal = math.ceil(bold if self._has_an_end else careful) or 1
        self._aim()
        more, shares, unit = min(plan.goal - total, left), self._shares(), self._unit_costs()
        is_small = total + (left if self._has_an_end else more) <= _SMALL_BUDGET
        if is_small and shares.get(WALK, 1) < shares.get(LINKS, 0):
            del shares[WALK]
        fitting = {part: share for part, share in shares.items() if unit[part] <= left}
        return allocation.dues(fitting or {min(shares, key=unit.__getitem__): 1}, spent, more)

    def _unit_costs(self) -> dict[str, float]:
        """What one batch of draws, one batch of their links and one round have cost."""
        spent = {part: max(requests, 1) for part, requests in self._spent.items()}
        read = len(self._subsample.read) or self._plan.peeked / _FOLLOWING
        return {
            DRAWS: self._drawing.unit_cost,
            LINKS: spent[LINKS] / read * self._source.batch_size,
            WALK: spent[WALK] / self._steps * self._settings.walkers,
        }

    def _links(self, count: int) -> Stage:
        """Or first the draws to choose them from."""
        if DRAWS in self._shares() and not self._subsample.has_unread:
            return self._one_more_batch
        return LINKS, count

    def _listing_of_links(self) -> Stage | None:
        drawing, peeked, price = self._drawing, self._plan.peeked, self._source.listing_price
        if not drawing.share or not price(drawing.nodes, 1) <= self._affordable:
            return None
        cost = price(drawing.nodes, drawing.nodes * self._subsample.most_links_a_node(peeked) + 1)
        is_priced = peeked >= _READS_TO_PRICE_LINKS
        if cost <= self._affordable * (1 if is_priced else 1 / 8):
            return self._all_links(cost)
        # While it may yet be affordable, a closer look is worth a quarter of the budget.
        more = min(3 * peeked, drawing.count)
        is_cheap = not is_priced or 2 * cost * more / drawing.nodes <= self._affordable / 4
        if more > peeked and cost <= 3 * self._affordable and is_cheap:
            return PEEK, more
        return self._all_links(cost) if cost <= self._affordable else None

    def _all_links(self, cost: float) -> Stage:
        """A listing says nothing until it ends, so before a long one comes a rough estimate."""
        if cost > _LONG_LISTING and self._affordable > cost + _LONG_LISTING:
            if not self._steps:
                return WALK, min(self._settings.walkers, _TOKEN_STEPS)
            if not self._subsample.read:
                return self._links(_FIRST_READS)
        return ALL_LINKS, 0

    def _nodes_are_affordable(self) -> bool:
        """Some requests are kept for the links, unless the count is all that is wanted of them."""
        if ALL_NODES in self._plan.ended or self._drawing.has_all:
            return False
        share = _SHARE_FOR_LISTING if self._has_an_end else _CAREFUL_GROWTH
        share = 1 if self._settings.population == "all" else share
        return self._drawing.price_of_the_rest() <= share * self._affordable

    def _aim(self) -> None:
        """Share the budget by where the variance of the wanted estimate comes from."""
        plan, total = self._plan, sum(self._spent.values())
        if not self._is_aimed:
            plan.shares = {}
        elif self._subsample.read and (total >= 1.5 * plan.aimed_at or not plan.shares):
            variances, plan.aimed_at = self._stopping.variances(), total
            if sum(variances.values()) > 0:
                plan.shares = allocation.aimed_shares(variances, self._spent)

    def _shares(self) -> dict[str, float]:
        """For the parts that can go on."""
        drawing, plan, steps = self._drawing, self._plan, self._steps
        enough = drawing.count >= _ENOUGH_DRAWS and not (plan.shares and not self._limits.steps)
        draws_ended = drawing.has_all or enough or drawing.only_repeats or DRAWS in plan.ended
        # A walk that goes round pages already read costs nothing, so it would never give way.
        most_steps = _MOST_STEPS_A_REQUEST * (self._spent[WALK] + self._settings.walkers)
        has_ended = {
            DRAWS: draws_ended,
            LINKS: draws_ended and not self._subsample.has_unread,
            WALK: steps >= (self._limits.steps or most_steps),
        }
        shares = plan.shares or self._usual_shares()
        # A walk that has read its whole component still goes on to the steps that were asked for.
        ended = set(plan.ended) - ({WALK} if self._limits.steps else set())
        return {p: share for p, share in shares.items() if not (has_ended[p] or p in ended)}

    def _usual_shares(self) -> dict[str, float]:
        counts, on_islands = bool(self._drawing.share), self._subsample.share_on_islands
        return allocation.usual_shares(self._settings, draws_count=counts, on_islands=on_islands)

    @property
    def _one_more_batch(self) -> Stage:
        return DRAWS, len(self._journal.draws) + 1

    @property
    def _affordable(self) -> float:
        """With no end in sight, a listing is worth its price once as much has been spent."""
        left = self._budget.left
        return left if self._has_an_end else min(left, sum(self._spent.values()))

    @property
    def _all_is_read(self) -> bool:
        ran_out = self._drawing.has_all or self._drawing.only_repeats
        return LINKS in self._plan.ended or (ran_out and not self._subsample.has_unread)

    @property
    def _spent(self) -> dict[str, int]:
        return allocation.spending(self._budget.traffic.spent_on)

    @property
    def _steps(self) -> int:
        return len(self._journal.visited)
