"""One budget, shared among the phases of a sample, stage by stage.

The first phase draws rows from the frame. Each other phase chooses among those and learns more of
them. A stage is chosen, stored and then carried out, so a restart finishes the same stage.
"""

import asyncio
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from crawler.designs.base import StoppingRule
from crawler.designs.draws.drawing import FEWEST_ARCS, FrameSampler
from crawler.fetching.cache import PageCache
from crawler.web.session import NoMoreRequests
from storage.network import DRAWS

ALL_NODES = "all nodes"  # the stage that lists the frame
SAFE = 0.6  # of what is left, for a stage that is lost if the budget cuts it off
SMALL_BUDGET = 400  # requests; also the first goal of a run whose end is known
CAREFUL_GROWTH, _BOLD_GROWTH = 0.15, 3.0  # of the goal; fast towards a known end, as stages cost
_FIRST_GOAL_OF_CONTENT = 40  # requests: fewer give too few texts to aim by, or to stop at
_ENOUGH_DRAWS = 450_000  # they give the number of nodes to ±0.3%
_DRAWS_AT_FIRST = 0.1  # of a budget, beside each stage that comes before it is shared out
_LEAST_SHARE = 0.05  # each phase is kept going, since they check each other

Shares = dict[str, float]  # of the requests, by phase


class Stage(NamedTuple):
    """A piece of one phase's work, which is stored before it is done."""

    doing: str
    until: int = 0  # how far, in the phase's own count: batches, nodes or steps


@dataclass(frozen=True)
class Outlook:
    """The budget as a phase sees it, in requests."""

    spent: int  # by all the phases
    left: float
    affordable: float  # for a listing, which gives nothing until it ends
    shares: Shares  # of the phases that can go on
    has_an_end: bool  # the budget alone will end the run
    is_aimed: bool  # the shares follow the variance of one estimate


class Phase(ABC):
    """Chooses among the drawn rows and learns more about them, in stages that it can redo."""

    name: str
    stages: Sequence[str]  # what it can be doing
    purposes: Sequence[str]  # under which its requests are counted
    # Its requests wait for one another, so it goes first, while there are draws to go beside it.
    waits_for_replies = False
    # The user asked for it, so it keeps its share, and draws run ahead for it to choose among.
    is_asked_for = False
    can_guess_its_cost = True  # before it has begun

    def __init__(self, cache: PageCache) -> None:
        self.cache, self.journal, self.plan = cache, cache.journal, cache.journal.state.plan

    @property
    def spent(self) -> int:
        """Its requests so far. Retries are left out, so that they cannot change the sample."""
        return sum(self.cache.web.traffic.spent_on.get(each, 0) for each in self.purposes)

    @property
    @abstractmethod
    def can_go_on(self) -> bool: ...

    @property
    @abstractmethod
    def has_begun(self) -> bool: ...

    @property
    @abstractmethod
    def is_complete(self) -> bool:
        """Whether it knows all that there is to know of the frame."""

    @property
    def unit_cost(self) -> float:
        """The requests that its smallest useful stage takes."""
        return 1

    @abstractmethod
    def stage(self, due: float, outlook: Outlook) -> Stage | None:
        """Its next stage, of about `due` requests; None if it lacks the rows or the budget."""

    @abstractmethod
    async def carry_out(self, stage: Stage, batches: int) -> None:
        """Do the stage, using only the `batches` that were drawn when it was chosen."""

    def usual_shares(self, goal: float) -> Shares:
        """How it would share so many requests with the draws and the phases that go with it."""
        return {}

    def urgent(self, outlook: Outlook) -> Stage | None:
        """A stage that comes before the budget is shared out."""
        return None

    def is_behind(self, outlook: Outlook) -> bool:
        """Whether the run must not stop at a precision yet, for this phase's sake."""
        return not self.has_begun

    def sits_out(self, requests: float, shares: Shares) -> bool:
        """Whether a run of this many requests is better off without it."""
        return False

    def kept_from_a_listing(self, outlook: Outlook) -> float:
        """The share of what is affordable that a listing of the frame must leave to it."""
        return 0

    def before_a_listing(self, outlook: Outlook, *, is_short: bool) -> Stage | None:
        """A stage that gives a rough estimate first."""
        return None

    def cost_of(self, stage: Stage) -> tuple[float, float]:
        """The requests that a stage should take, and how many more could be made as it waits."""
        return 0, 0

    async def catch_up(self) -> None:
        """Give the rows that it chose earlier whatever a resume has added."""
        return


class DrawsPhase(Phase):
    """The rows themselves, drawn from the frame or listed."""

    name, stages, purposes = DRAWS, (DRAWS, ALL_NODES), (DRAWS,)

    def __init__(self, cache: PageCache, drawing: FrameSampler, stopping: StoppingRule) -> None:
        super().__init__(cache)
        self.drawing, self._limits = drawing, stopping.limits

    @property
    def has_ended(self) -> bool:
        """Whether the frame has no more to give."""
        return self.drawing.has_all or self.drawing.only_repeats or DRAWS in self.plan.ended

    @property
    def can_go_on(self) -> bool:
        is_aimed = self.plan.shares and not self._limits.steps
        return not self.has_ended and bool(is_aimed or self.drawing.count < _ENOUGH_DRAWS)

    @property
    def has_begun(self) -> bool:
        return bool(self.drawing.count)

    @property
    def is_complete(self) -> bool:
        return self.drawing.has_all or self.drawing.only_repeats

    @property
    def unit_cost(self) -> float:
        return self.drawing.unit_cost

    @property
    def listing_price(self) -> float:
        is_over = self.drawing.has_all or ALL_NODES in self.plan.ended
        return math.inf if is_over else self.drawing.price_of_the_rest()

    def more(self, batches: int = 1) -> Stage:
        return Stage(DRAWS, len(self.journal.draws) + batches)

    def stage(self, due: float, outlook: Outlook) -> Stage:
        return self.more(max(round(due / self.unit_cost), 1))

    async def carry_out(self, stage: Stage, batches: int = 0) -> None:
        if stage.doing == ALL_NODES:
            await self.drawing.draw_the_rest()
            self.plan.ended += [DRAWS, ALL_NODES]
        elif DRAWS not in self.plan.ended and not await self.drawing.draw_up_to(stage.until):
            self.plan.ended.append(DRAWS)


class Scheduler:
    """Shares the budget among the phases.

    Every choice follows from the journal and the limits, so timing cannot change a sample.
    """

    def __init__(self, draws: DrawsPhase, others: Sequence[Phase], stopping: StoppingRule) -> None:
        self._draws, self._others, self._stopping = draws, others, stopping
        self._phases = {each.name: each for each in (draws, *others)}
        self._asked_for = [each for each in others if each.is_asked_for]
        self._first_goal = _FIRST_GOAL_OF_CONTENT if self._asked_for else 1
        self._journal, self._plan, self._budget = draws.journal, draws.plan, draws.cache.web.budget
        self._limits = limits = stopping.limits
        self._has_an_end = bool(limits.max_requests and not (limits.precision or limits.steps))
        self._is_aimed = bool(limits.precision or limits.precision_of)
        # What the clock will allow, if the host keeps up: a stage may be large beside that.
        rate = draws.cache.web.rate
        is_timed = limits.max_time and not limits.precision and rate < math.inf
        self._timed_requests = (limits.max_time or 0) * rate if is_timed else 0

    async def run(self) -> str:
        """Go on from the journal's end, and return why it stopped, or raise NoMoreRequests."""
        plan, doers = self._plan, {doing: p for p in self._phases.values() for doing in p.stages}
        # A resume may have changed which phases there are.
        if plan.shares.keys() != self._phases.keys():
            plan.shares = {}
        if plan.doing and plan.doing not in doers:
            plan.doing, plan.stage = None, plan.stage + 1
        for phase in self._others:
            await phase.catch_up()
        while True:
            if plan.doing is None:
                urgent = self._urgent()
                if reason := self._reason_to_stop(urgent):
                    return reason
                plan.doing, plan.until = stage = urgent or self._listing() or self._most_due()
                drawing, drawn = self._draws.drawing, len(self._journal.draws)
                more = self._draws_beside(doers[stage.doing], stage)
                plan.beside = [drawn, drawn + more, drawing.spent + drawing.requests_for(more)]
            await self._carry_out(doers[plan.doing], Stage(plan.doing, plan.until))
            plan.doing, plan.stage = None, plan.stage + 1
            await asyncio.sleep(0)

    async def _carry_out(self, phase: Phase, stage: Stage) -> None:
        """Do a stage and the draws beside it.

        Their requests are reserved, so what the budget cuts off does not depend on timing.
        """
        drawn, reserved = len(self._journal.draws), self._budget.reserved
        first, batches, requests = self._plan.beside or (drawn, drawn, 0)
        if batches <= drawn:
            return await phase.carry_out(stage, first)
        reserved[DRAWS] = max(requests - self._draws.spent, 0)
        drawing = asyncio.create_task(self._draws.carry_out(Stage(DRAWS, batches)))
        try:
            await phase.carry_out(stage, first)
            await drawing
        except NoMoreRequests:
            await drawing
            raise
        finally:
            drawing.cancel()
            await asyncio.gather(drawing, return_exceptions=True)
            del reserved[DRAWS]

    def _urgent(self) -> Stage | None:
        outlook = self._outlook()
        return next(filter(None, (each.urgent(outlook) for each in self._others)), None)

    def _reason_to_stop(self, urgent: Stage | None) -> str | None:
        plan, outlook = self._plan, self._outlook()
        if all(each.is_complete for each in self._others or [self._draws]) and not urgent:
            return "complete"
        if self._limits.steps and not urgent:  # under that limit, every stage is urgent
            return "steps"
        if not (urgent or outlook.shares) and self._draws.listing_price > outlook.left >= 1:
            return "stalled"
        if any(each.is_behind(outlook) for each in self._others):
            return None
        if outlook.spent >= plan.checked_requests * (1 + CAREFUL_GROWTH / 2):
            plan.checked_requests = outlook.spent
            if self._stopping.is_narrow_again():
                return "precision"
        return None

    def _listing(self) -> Stage | None:
        """The listing of the frame, once that leaves the other phases enough."""
        outlook, price = self._outlook(), self._draws.listing_price
        kept = sum(each.kept_from_a_listing(outlook) for each in self._others)
        if price > (max(1 - kept, 0) * self._affordable if outlook.shares else outlook.left):
            return None
        is_short = price <= outlook.shares.get(DRAWS, 1) * max(self._plan.goal, SMALL_BUDGET)
        first = (each.before_a_listing(outlook, is_short=is_short) for each in self._others)
        return next(filter(None, first), Stage(ALL_NODES))

    def _most_due(self) -> Stage:
        """The next stage on the way to the present goal.

        A stage that the budget cuts off is lost. Draws lose nothing, so they come last, unless a
        phase is waiting to choose among them.
        """
        due, outlook = self._dues(), self._outlook()
        waiting = [each for each in reversed(self._others) if each.waits_for_replies]
        asked_for = [each for each in self._asked_for if each.name in outlook.shares]
        asked_for.sort(key=lambda each: each.spent / outlook.shares[each.name])
        in_turn = [*waiting, self._draws, *asked_for] if asked_for else waiting
        unbegun = [each for each in waiting if each.name in outlook.shares and not each.has_begun]
        ready = [each for each in in_turn if due.get(each.name, 0) >= each.unit_cost]
        for phase in (*unbegun, *ready):
            if stage := phase.stage(due.get(phase.name, 0), outlook):
                return stage
        if asked_for:
            rest = [*asked_for, *(each for each in waiting if each.name in due)]
        else:
            rest = sorted(map(self._phases.__getitem__, due), key=lambda each: -due[each.name])
            if sum(due.values()) > outlook.left - 1:
                due[DRAWS] = outlook.left
        for phase in rest:
            if stage := phase.stage(due.get(phase.name, 0), outlook):
                return stage
        if self._draws.has_ended:
            raise NoMoreRequests
        return self._draws.more()

    def _draws_beside(self, phase: Phase, stage: Stage) -> int:
        """The batches that would be drawn later anyway, and that leave the stage enough budget."""
        drawing, left = self._draws.drawing, self._budget.left
        cost, idle = phase.cost_of(stage)
        if not idle or self._limits.steps or not self._draws.can_go_on:
            return 0
        if not drawing.arcs or drawing.price_of_the_rest() <= self._affordable:
            return 0
        if self._has_prices:
            due = self._dues().get(DRAWS, 0)
        else:
            due = left * _DRAWS_AT_FIRST if self._has_an_end else FEWEST_ARCS
        spare, due = (left - cost / SAFE) * SAFE, max(due, self._draws_to_count())
        return int(max(min(due, idle, spare), 0)) // drawing.requests_for(1)

    def _draws_to_count(self) -> float:
        """The further requests without which a count of the nodes cannot have the precision."""
        drawing, precision = self._draws.drawing, self._limits.precision
        if not precision or self._limits.precision_of or not drawing.count:
            return 0
        needed = 1 / ((precision / 2) ** 2 + 1 / drawing.nodes)
        return (needed / drawing.count - 1) * drawing.spent

    def _dues(self) -> Shares:
        """The requests that each phase is to get on the way to the present goal."""
        plan, left, total = self._plan, self._budget.left, self._total
        if total >= 0.9 * plan.goal:
            bold = max(total * (1 + _BOLD_GROWTH), SMALL_BUDGET)
            careful = total + CAREFUL_GROWTH * max(total, min(self._timed_requests, bold * 2))
            is_bold = self._has_an_end and not (self._limits.max_time and self._asked_for)
            goal = bold if is_bold else max(careful, min(self._surely_needed(), bold))
            plan.goal = max(math.ceil(goal), self._first_goal)
        self._aim()
        more, shares, phases = min(plan.goal - total, left), self._shares(), self._phases
        in_all = total + (left if self._has_an_end else more)
        shares = {n: share for n, share in shares.items() if not phases[n].sits_out(in_all, shares)}
        fitting = {name: share for name, share in shares.items() if phases[name].unit_cost <= left}
        if shares and not fitting:
            fitting = {min(shares, key=lambda name: phases[name].unit_cost): 1}
        return dues(fitting, self._spent, more) if fitting else {}

    def _surely_needed(self) -> float:
        """The requests that the run is safe to plan for at once. Each stage ends in a lull.

        No error falls faster than 1/n, and a host that is slow may serve a third of its rate.
        """
        if self._timed_requests:
            return self._total + min((self._timed_requests - self._total) / 3, self._total)
        can_tell = self._limits.precision and all(each.has_begun for each in self._others)
        return self._total * (self._stopping.excess() or 0) if can_tell else 0

    def _aim(self) -> None:
        """Share the budget by where the variance of the wanted estimate comes from."""
        plan, total = self._plan, self._total
        if not self._is_aimed:
            plan.shares = {}
            return
        is_time = total >= (1.5 * plan.aimed_at if plan.shares else self._first_goal)
        if not (is_time and all(each.has_begun for each in self._others)):
            return
        variances, plan.aimed_at = self._stopping.variances(), total
        kept, usual = {}, self._usual_shares()
        if not any(variances.get(each.name) for each in self._asked_for):
            kept = {each.name: usual[each.name] for each in self._asked_for}
        spent = {name: requests for name, requests in self._spent.items() if name not in kept}
        if len(spent) > 1 and any(map(variances.get, spent)):
            rest, aimed = 1 - sum(kept.values()), aimed_shares(variances, spent)
            plan.shares = {name: rest * share for name, share in aimed.items()} | kept

    def _outlook(self) -> Outlook:
        shares = self._shares()
        kept = sum(shares.get(each.name, 0) for each in self._asked_for)
        affordable = self._affordable * (1 - kept) if kept < 1 else 0
        left = self._budget.left
        return Outlook(self._total, left, affordable, shares, self._has_an_end, self._is_aimed)

    def _shares(self) -> Shares:
        """The shares of the phases that can go on."""
        shares = self._plan.shares or self._usual_shares()
        return {name: share for name, share in shares.items() if self._phases[name].can_go_on}

    def _usual_shares(self) -> Shares:
        """Phases that were asked for get their wish, or half of it beside the others."""
        in_sight = min(self._plan.goal or SMALL_BUDGET, self._total + self._budget.left)
        asked: Shares = {}
        others: Shares = {}
        for phase in self._others:
            (asked if phase.is_asked_for else others).update(phase.usual_shares(in_sight))
        kept = {each.name: asked[each.name] * (0.5 if others else 1) for each in self._asked_for}
        rest = 1 - sum(kept.values())
        return {name: rest * share for name, share in (others or {DRAWS: 1}).items()} | kept

    @property
    def _has_prices(self) -> bool:
        """Whether the phases have gone far enough for the budget to be shared among them."""
        waiting = [each for each in self._others if each.waits_for_replies]
        return all(
            each.has_begun or (each.can_guess_its_cost and not self._is_aimed) for each in waiting
        )

    @property
    def _affordable(self) -> float:
        """The requests that a listing may take.

        With no end in sight, a listing is worth its price once as much has been spent.
        """
        left = self._budget.left
        return left if self._has_an_end else min(left, max(self._total, self._first_goal))

    @property
    def _spent(self) -> dict[str, int]:
        return {name: each.spent for name, each in self._phases.items()}

    @property
    def _total(self) -> int:
        return sum(self._spent.values())


def aimed_shares(variances: Mapping[str, float], spent: Mapping[str, int]) -> dict[str, float]:
    """Neyman's allocation: a phase that leaves variance V for a cost C gets a share ∝ √(V·C).

    >>> aimed_shares({"draws": 1.0, "links": 9.0}, {"draws": 10, "links": 10, "walk": 5})
    {'draws': 0.25, 'links': 0.75, 'walk': 0.05}
    """
    roots = {
        phase: (variances.get(phase, 0) * max(cost, 1)) ** 0.5 for phase, cost in spent.items()
    }
    return {phase: max(root / sum(roots.values()), _LEAST_SHARE) for phase, root in roots.items()}


def dues(shares: Mapping[str, float], spent: Mapping[str, int], more: float) -> dict[str, float]:
    """How `more` requests bring the phases nearest to their shares.

    >>> dues({"draws": 0.75, "walk": 0.25}, {"draws": 30, "walk": 2}, 8)
    {'draws': 0.0, 'walk': 8.0}
    """
    total = (sum(spent[phase] for phase in shares) + more) / sum(shares.values())
    due = {phase: total * share - spent[phase] for phase, share in shares.items()}
    behind = {phase: share for phase, share in shares.items() if due[phase] >= 0}
    return due if len(behind) in (0, len(shares)) else dues(behind, spent, more)
