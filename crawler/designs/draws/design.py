"""Stage by stage: draw nodes, read the links of some, walk, or list everything if that is cheap."""

import asyncio
from contextlib import suppress

from crawler.designs.base import Design
from crawler.designs.draws.allocation import DRAWS, LINKS, WALK
from crawler.designs.draws.drawing import PURPOSE, Drawing
from crawler.designs.draws.planner import ALL_NODES, PEEK, Planner
from crawler.designs.draws.subsample import Subsample
from crawler.designs.stopping import StoppingRule
from crawler.designs.walk.design import Walk
from crawler.designs.walk.seeding import starts_of
from crawler.fetching.cache import PageCache
from crawler.notices import notices
from crawler.sources.base import Source
from crawler.web.budget import NoMoreRequests
from storage.errors import InputError
from storage.state import Settings, Starts


class DrawsAndWalk(Design):
    """Uniform draws count and describe the nodes; their links and a walk measure the structure.

    Each stage is chosen, stored and then carried out, so a restart finishes the same stage.
    Links and steps wait for one another, so draws go on beside them and use the rest of the rate.
    """

    needs = "a network that offers random nodes, such as a wiki"

    @classmethod
    def suits(cls, source: Source, settings: Settings) -> bool:
        return source.offers_draws and not (source.mutual or source.directed)

    def __init__(self, cache: PageCache) -> None:
        super().__init__(cache)
        self._plan = self.journal.state.plan
        self._drawing, self._walk = Drawing(cache), Walk(cache)
        self._subsample = Subsample(cache, self._drawing)

    async def run(self, stopping: StoppingRule) -> str:
        plan, settings = self._plan, self.settings
        if settings.start or settings.seeds or settings.pseudotargets is not None:
            await starts_of(self.cache)
        while not self._drawing.count and DRAWS not in plan.ended:
            await self._draw_up_to(len(self.journal.draws) + 1)
        if not self._drawing.count:
            notices.warning("This network gave no random nodes, so the run is a walk alone.")
            return await self._walk.run(stopping)
        planner = Planner(self.cache, self._drawing, self._subsample, stopping)
        while True:
            if plan.doing is None:
                if reason := planner.reason_to_stop():
                    return reason
                plan.doing, plan.until = planner.next_stage()
                drawn, more = len(self.journal.draws), planner.draws_beside(plan.doing, plan.until)
                requests = self._drawing.spent + self._drawing.requests_for(more)
                plan.beside = [drawn, drawn + more, requests]
            await self._carry_out_beside_draws(stopping)
            plan.doing, plan.stage = None, plan.stage + 1
            await asyncio.sleep(0)

    async def _carry_out_beside_draws(self, stopping: StoppingRule) -> None:
        """Their requests are reserved, so what the budget cuts off does not depend on timing."""
        drawn, reserved = len(self.journal.draws), self.cache.web.budget.reserved
        first, batches, requests = self._plan.beside or (drawn, drawn, 0)
        if batches <= drawn:
            return await self._carry_out(stopping, first)
        reserved[PURPOSE] = max(requests - self._drawing.spent, 0)
        drawing = asyncio.create_task(self._draw_up_to(batches))
        try:
            await self._carry_out(stopping, first)
            await drawing
        except NoMoreRequests:
            await drawing
            raise
        finally:
            drawing.cancel()
            await asyncio.gather(drawing, return_exceptions=True)
            del reserved[PURPOSE]

    async def _carry_out(self, stopping: StoppingRule, batches: int) -> None:
        """It may use only the `batches` that were drawn when it was chosen."""
        plan, state = self._plan, self.journal.state
        if plan.doing == DRAWS:
            await self._draw_up_to(plan.until)
        elif plan.doing == PEEK:
            await self._subsample.peek(plan.until)
            plan.peeked = plan.until
        elif plan.doing == LINKS:
            await self._subsample.extend(plan.until, plan.stage, batches)
        elif plan.doing == WALK:
            state.starts = state.starts or await self._starts()
            last_step = int(min(plan.until, stopping.last_step))
            stretch = stopping.up_to(last_step, with_checks=WALK not in plan.ended)
            if await self._walk.run(stretch) == "complete":
                plan.ended.append(WALK)
        elif plan.doing == ALL_NODES:
            await self._drawing.draw_the_rest()
            plan.ended += [DRAWS, ALL_NODES]
        else:
            await self._drawing.list_links()
            plan.ended += [DRAWS, LINKS]

    async def _starts(self) -> Starts:
        """Where hardly any node has a link, even one that has none will do."""
        with suppress(InputError):
            return self._subsample.starts(self._plan.peeked) or await starts_of(self.cache)
        first = next(batch.ids.item(0) for batch in self.journal.draws if len(batch.ids))
        return Starts([first] * self.settings.walkers, [], [], 0)

    async def _draw_up_to(self, batches: int) -> None:
        if DRAWS not in self._plan.ended and not await self._drawing.draw_up_to(batches):
            self._plan.ended.append(DRAWS)
