"""What every sample design is given, and must do."""

from abc import ABC, abstractmethod

from crawler.designs.stopping import StoppingRule
from crawler.fetching.cache import PageCache
from crawler.sources.base import Source
from storage.state import Settings


class Design(ABC):
    """Decides what to read next, and adds what it observes to the journal.

    Its choices follow from the seed and the journal alone, never from what happens to be in the
    cache. So timing, concurrency and restarts cannot change the sample.
    """

    needs = ""  # what a source must offer, in words, if not every one does

    def __init__(self, cache: PageCache) -> None:
        self.cache = cache
        self.journal = cache.journal
        self.settings = cache.journal.state.settings

    @classmethod
    def suits(cls, source: Source, settings: Settings) -> bool:
        return True

    @abstractmethod
    async def run(self, stopping: StoppingRule) -> str:
        """Go on from the journal's end, and return why it stopped, or raise NoMoreRequests."""
