"""A first look at a network in a few requests, of which nothing is stored."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from crawler.crawl import choose_design
from crawler.fetching.reader import Reader
from crawler.files.lists import NameList
from crawler.frames import Draws, Page
from crawler.lists import Directory
from crawler.randomness import stream
from crawler.sources.base import Missing, Moved, Source
from crawler.sources.registry import choose_source
from crawler.sources.site.reached import ReachedSite
from crawler.sources.site.sitemaps import Sitemap
from crawler.sources.site.urls import stem_of
from crawler.subjects import OverBudgetError
from crawler.web.client import MOST_REDIRECTS, Http
from crawler.web.session import Budget, NoMoreRequests, StoredReplies, Web
from storage.errors import InputError, NetworkError
from storage.network import Network
from storage.records import Key
from storage.state import Politeness, Settings, Traffic, part_of

MOST_REQUESTS = 30
_REQUESTS_FOR_A_START, _REQUESTS_FOR_A_LINK, _REQUESTS_FOR_DRAWS = 12, 6, 5
_REQUESTS_FOR_TYPICAL, _TYPICAL_AT_ONCE = 13, 25
_MOST_STARTS, _MOST_LINKS, _MOST_SITEMAPS = 4, 12, 2


class Probe:
    """Its attributes hold what was found before the requests ran out, or a problem came up."""

    def __init__(
        self, settings: Settings, politeness: Politeness, source: Source | None, product: str
    ) -> None:
        self.settings, self.source = settings, source
        self.web = Web(Budget(Traffic(), MOST_REQUESTS), StoredReplies({}), politeness, product)
        self.saved: dict[str, Any] = {}
        self.network: Network | None = None
        self.design: str | None = None
        self.start: tuple[Key, Page] | None = None
        self.pages: list[Page] = []
        self.links: Counter[str] = Counter()  # by what was found at the far end
        self.drawn: Sequence[Key] = ()
        self.nodes: float | None = None  # how many there are, by the draws
        self.listed: Draws | None = None  # if one draw gave them all
        self.lists: list[NameList] = []  # the user's, of which the first is drawn from
        self.is_opened = False  # a subject's tree may be too large to be read whole
        self.typical: list[Page] = []  # drawn uniformly, unlike a start and its neighbours
        self.sitemaps: list[Sitemap] = []
        self.problem: str | None = None
        self._random = stream(settings.seed, "check")

    async def run(self) -> None:
        try:
            await self._look()
        except NoMoreRequests:
            self.problem = f"The network was not opened within {MOST_REQUESTS} requests."
        except NetworkError as error:
            self.problem = str(error)
        finally:
            await self.web.close()

    async def _look(self) -> None:
        http = Http(self.web, "set-up")
        source = self.source = self.source or await choose_source(self.settings, self.saved, http)
        with suppress(OverBudgetError):  # of these few requests, and not of a census
            await source.open(self.saved, http)
            self.is_opened = True
        self.network = part_of(Network, source.describe())
        self.design = choose_design(source, self.settings)
        if self.network.population.subject:
            with suppress(NoMoreRequests, OverBudgetError):
                if self.is_opened:
                    await self._draw(source, http)
            return
        reader = Reader(source, self.web)
        if source.offers_draws:
            with self._spending(_REQUESTS_FOR_DRAWS):
                await self._draw(source, http)
        if math.isfinite(source.frame.listing_price(1, 1)):
            with self._spending(_REQUESTS_FOR_TYPICAL):
                await self._read_typical(reader, source.batch_size)
        if isinstance(source, ReachedSite):
            with self._spending(_REQUESTS_FOR_DRAWS):
                for url in source.listing.waiting[:_MOST_SITEMAPS]:
                    self.sitemaps.append(await source.listing.fetch(url, http))
        with self._spending(_REQUESTS_FOR_A_START):
            await self._read_start(reader, await self._starts(source, http))
        if self.start:
            await self._try_links(reader, *self.start)

    async def _draw(self, source: Source, http: Http) -> None:
        if isinstance(source.frame, Directory):
            self.lists = source.frame.read(self.settings.source_options.get("encoding"))
            return
        drawn = await source.frame.draw(self._random, http)
        self.drawn = drawn.keys if isinstance(drawn, Draws) else drawn or ()
        if isinstance(drawn, Draws) and drawn.share:
            self.nodes = len(drawn.keys) / drawn.share
            self.listed = drawn if drawn.share == 1 else None

    async def _read_typical(self, reader: Reader, most_at_once: int) -> None:
        """In small batches, since one that the requests do not suffice for is lost."""
        size = min(most_at_once, _TYPICAL_AT_ONCE)
        for first in range(0, len(self.drawn), size):
            readings = await reader.read(list(self.drawn[first : first + size]), "check")
            self.typical += [page for page in readings if isinstance(page, Page)]

    async def _starts(self, source: Source, http: Http) -> Sequence[Key]:
        if names := self.settings.start[:1]:
            if (key := (await source.find(names, http))[0]) is None:
                raise InputError(
                    f"The start {names[0]!r} is not part of this network. Check its spelling."
                )
            return [key]
        if source.start is not None:
            return [source.start]
        return self.drawn[:_MOST_STARTS] or await source.draw_seeds(
            _MOST_STARTS, self._random, http
        )

    async def _read_start(self, reader: Reader, keys: Sequence[Key]) -> None:
        """The best linked of a few, since a random page of a wiki is often a redirect."""
        for key in keys:
            key, page = await self._read(reader, key)
            if isinstance(page, Page):
                if not self.start or len(page.neighbours) > len(self.start[1].neighbours):
                    self.start = key, page
                if len(page.neighbours) >= _MOST_LINKS:
                    return
            elif len(keys) == 1:
                self.problem = f"The start {key} cannot be read ({page.reason.replace('_', ' ')})."

    async def _try_links(self, reader: Reader, start: Key, page: Page) -> None:
        keys = sorted((key for key in page.neighbours if key != start), key=str)
        for index in self._random.permutation(len(keys))[:_MOST_LINKS]:
            with self._spending(_REQUESTS_FOR_A_LINK):
                _, far = await self._read(reader, keys[index])
                if isinstance(far, Missing):
                    self.links["unavailable"] += 1
                elif self._lists(far, start):
                    self.links["returned"] += 1
                elif not far.cut:
                    self.links["one_way"] += 1

    def _lists(self, page: Page, key: Key) -> bool:
        if isinstance(self.source, ReachedSite):  # it keeps / and /index.html apart
            return stem_of(str(key)) in {stem_of(str(each)) for each in page.neighbours}
        return key in page.neighbours

    async def _read(self, reader: Reader, key: Key) -> tuple[Key, Page | Missing]:
        for _ in range(MOST_REDIRECTS):
            (reading,) = await reader.read([key], "check")
            if isinstance(reading, Page):
                self.pages.append(reading)
            if not isinstance(reading, Moved):
                return key, reading or Missing()
            key = reading.to
        return key, Missing("redirect_loop")

    @contextmanager
    def _spending(self, requests: int) -> Iterator[None]:
        """Give up one step, such as a hub, before it takes the requests of all the others."""
        budget = self.web.budget
        budget.most = min(budget.traffic.requests + requests, MOST_REQUESTS)
        with suppress(NoMoreRequests):
            yield
