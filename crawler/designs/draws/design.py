"""Random nodes from the source's frame, and the phases that learn more of some of them."""

from dataclasses import replace

from crawler.designs.base import Design, StoppingRule
from crawler.designs.draws.content import HistoryPhase
from crawler.designs.draws.drawing import FrameSampler
from crawler.designs.draws.links import LinksPhase, WalkPhase
from crawler.designs.draws.listed import ListSampler, open_lists
from crawler.designs.draws.scheduler import ALL_NODES, DrawsPhase, Phase, Scheduler, Stage
from crawler.designs.draws.shown import ArticlePhase, ShownReader
from crawler.designs.walk.design import RandomWalk
from crawler.designs.walk.walkers import starts_of
from crawler.lists import Directory
from crawler.notices import notices
from crawler.sources.base import Source
from storage.errors import InputError
from storage.network import DRAWS, LINKS, Population
from storage.state import Settings


class DrawsAndWalk(Design):
    """Uniform draws count and describe the nodes; their links and a walk measure the structure."""

    needs = "a network that offers random nodes, such as a wiki"

    @classmethod
    def suits(cls, source: Source, settings: Settings) -> bool:
        if isinstance(source.frame, Directory):
            return True
        return source.offers_draws and not (source.mutual or source.directed)

    async def run(self, stopping: StoppingRule) -> str:
        settings, archive = self.settings, self.cache.archive
        reads_links = self._reads_links(stopping)
        has_starts = settings.start or settings.seeds or settings.pseudotargets is not None
        if reads_links and has_starts:
            await starts_of(self.cache)
        reader = ShownReader(self.cache, archive) if archive else None
        draws = DrawsPhase(self.cache, await self._sampler(reader), stopping)
        while not draws.has_begun and DRAWS not in draws.plan.ended:
            is_rare = draws.listing_price <= min(draws.spent, self.cache.web.budget.left)
            await draws.carry_out(Stage(ALL_NODES) if is_rare else draws.more())
        if not draws.has_begun and (population := self._population).subject:
            raise InputError(f"No {population.named} were found. Redirects do not count.")
        if not draws.has_begun and archive:
            raise InputError(
                "This wiki gave no random pages to choose from. Read the text along a walk, with"
                " --design walk --text."
            )
        if not draws.has_begun:
            notices.warning("This network gave no random nodes, so the run is a walk alone.")
            return await RandomWalk(self.cache).run(stopping)
        phases = self._of_content(draws, reader) if reader else []
        if reads_links:
            links = LinksPhase(draws, stopping)
            phases += [links, WalkPhase(links, stopping)]
        return await Scheduler(draws, phases, stopping).run()

    async def _sampler(self, reader: ShownReader | None) -> FrameSampler:
        if not isinstance(frame := self.cache.source.frame, Directory):
            return FrameSampler(self.cache)
        return ListSampler(self.cache, frame, await open_lists(frame, self.journal.state), reader)

    def _reads_links(self, stopping: StoppingRule) -> bool:
        """Links are read unless the population does without them and nothing else asks."""
        if self._population.subject:
            return False
        if self.journal.state.content.links or stopping.limits.steps or self.settings.neighbours:
            return True
        return stopping.phase == LINKS or (self._population.is_linked and not self.cache.archive)

    @property
    def _population(self) -> Population:
        assert self.journal.state.network
        return self.journal.state.network.population

    def _of_content(self, draws: DrawsPhase, reader: ShownReader) -> list[Phase]:
        state = self.journal.state
        content = state.content
        if self.journal.picks and state.settings.population != content.population == "all":
            notices.warning(
                "With text or history, this run counts all pages, linked or not. For those joined"
                " to the start, give `estimate --population component`."
            )
        state.settings = replace(state.settings, population=content.population)
        wanted = ((ArticlePhase, content.text), (HistoryPhase, content.all_dates))
        return [phase(draws, reader) for phase, is_wanted in wanted if is_wanted]
