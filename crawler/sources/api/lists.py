"""One node's list of neighbours, page by page, up to the limit for hubs."""

from dataclasses import dataclass, field

from crawler.sources.api.description import Listing
from crawler.sources.api.paging import Pager
from crawler.sources.api.replies import Endpoint, UnreadableError, pick
from crawler.web.client import Http
from crawler.web.hosts import origin_of
from crawler.web.reply import Reply
from storage.records import Key

MOST_PAGES = 10_000
MOST_IDLE_PAGES = 200
_FEWEST_IDS_A_PAGE = 10


@dataclass
class Neighbours:
    weights: dict[str, float] = field(default_factory=dict)
    hidden: set[str] = field(default_factory=set)
    cut: bool = False
    by_rank: bool = False  # what was kept of it is its most popular part


class ListReader:
    def __init__(self, endpoint: Endpoint, listing: Listing, name: str, limit: int | None) -> None:
        self._endpoint, self._listing, self._name, self._limit = endpoint, listing, name, limit

    def first_url(self, key: Key) -> str:
        return self._pager(key).first()

    async def read(self, key: Key, own: Reply, http: Http) -> Neighbours:
        if self._listing.url is None:
            return self._add(Neighbours(), own)
        if sample := await self._sample(key, http):
            return sample
        found = await self._pages(self._pager(key), http, self._limit)
        found.by_rank = found.cut and self._listing.ranked is not None
        return found

    async def _sample(self, key: Key, http: Http) -> Neighbours | None:
        """A random part of a ranked list that is too long, if the API gives one."""
        ranked, endpoint = self._listing.ranked, self._endpoint
        if not (ranked and ranked.sample and self._limit):
            return None

        async def length(url: str) -> float:
            reply = await endpoint.get(url, http, first=True)
            count = pick(ranked.count, reply, f"{self._name}.ranked.count")
            return count if isinstance(count, int | float) else 0

        if await length(self.first_url(key)) <= self._limit:
            return None
        size = min(self._limit, ranked.largest)
        url = endpoint.url(ranked.sample, key).replace("{limit}", str(size))
        pager = Pager(self._listing.model_copy(update={"paging": ranked.paging}), url)
        try:
            if await length(pager.first()) != size:
                return None  # the server took no sample
        except UnreadableError:
            return None
        found = await self._pages(pager, http, size)
        found.cut = True
        return found

    async def _pages(self, pager: Pager, http: Http, limit: int | None) -> Neighbours:
        found, idle = Neighbours(), 0
        url: str | None = pager.first()
        asked: set[str] = set()
        while url:
            # A filtered list can run to many pages with few ids, so pages are bounded as well.
            size = max(len(found.weights), len(asked) * _FEWEST_IDS_A_PAGE if found.weights else 0)
            if url not in asked and limit is not None and size >= limit:
                found.cut = True
                break
            if url in asked or len(asked) >= MOST_PAGES or idle >= MOST_IDLE_PAGES:
                raise UnreadableError(
                    f"The list at {pager.first()} never ends ({len(asked)} pages)",
                    f"Check {self._name}.paging, or start from another node.",
                )
            if origin_of(url) != origin_of(self._endpoint.base):
                raise UnreadableError(
                    f"The next page, {url}, is on another origin", "Check base_url."
                )
            reply = await self._endpoint.get(url, http, first=not asked)
            asked.add(url)
            before = len(found.weights)
            idle = idle + 1 if len(self._add(found, reply).weights) == before else 0
            url = pager.after(reply)
        return found

    def _add(self, found: Neighbours, reply: Reply) -> Neighbours:
        listing, name = self._listing, self._name
        keys = self._ids(listing.neighbours, reply, f"{name}.neighbours")
        weights = [1.0] * len(keys)
        if listing.weights:
            weights = pick(listing.weights, reply, f"{name}.weights") or []
        if (
            not isinstance(weights, list)
            or len(weights) != len(keys)
            or not all(isinstance(weight, int | float) for weight in weights)
        ):
            raise UnreadableError(
                f"{name}.weights must give a number for each id in {reply.url}", "Mend it."
            )
        found.weights.update(zip(keys, weights, strict=True))
        if listing.hidden:
            found.hidden.update(self._ids(listing.hidden, reply, f"{name}.hidden"))
        return found

    def _ids(self, expression: str, reply: Reply, name: str) -> list[str]:
        keys = pick(expression, reply, name)
        if not isinstance(keys, list) or not all(isinstance(key, str | int) for key in keys):
            raise UnreadableError(
                f"{name} gives {str(keys)[:60]} for {reply.url}",
                "It must give a list of ids; add || `[]` if the API leaves empty lists out.",
            )
        return [self._endpoint.key(key) for key in keys]

    def _pager(self, key: Key) -> Pager:
        return Pager(self._listing, self._endpoint.url(self._listing.url or "", key))
