"""Nodes and edges as a description finds them in an API's replies."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote, urljoin

import jmespath
from jmespath.exceptions import JMESPathError

from crawler.frames import Page
from crawler.notices import notices
from crawler.patterns import UserPattern
from crawler.sources.api.description import Description, ListEndpoint, Paging
from crawler.sources.base import DEFAULT_HUB_LIMIT, Missing, Moved, Reading, Source, left_out
from crawler.web.client import Http
from crawler.web.credentials import Credential, token_from
from crawler.web.health import next_link
from crawler.web.hosts import host_of, is_loopback, origin_of
from crawler.web.reply import (
    REFUSALS,
    BlockedError,
    BrokenReadError,
    Reply,
    ReplyTooLargeError,
    TransientError,
    quoted,
)
from storage.errors import InputError
from storage.marks import CUT_BY_RANK, HIDDEN_LINKS
from storage.records import Key


class UnavailableError(Exception):
    """The node is deleted or private."""

    def __init__(self, reply: Reply) -> None:
        self.reply = reply
        self.reason = "private" if reply.status == 403 else "missing"


class UnreadableError(BrokenReadError):
    """A reply that does not fit the description: a fault of that, or of this one node."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(f"{cause}. {remedy}")
        self.cause = cause


class Endpoint:
    def __init__(self, description: Description, base: str) -> None:
        self.api = description
        self.base = base
        written = description.id_pattern
        self._id_pattern = UserPattern(written, "id_pattern") if written else None

    def key(self, value: object) -> str:
        found = self._id_pattern and self._id_pattern.search_name(str(value))
        return found[0] if found else str(value)

    def url(self, template: str, key: Key) -> str:
        return self.base + template.replace("{id}", quote(str(key), safe=":", errors="replace"))

    async def get(self, url: str, http: Http, *, first: bool) -> Reply:
        reply = await http.follow(url, headers=self.api.headers, check=self._check)
        if reply.status == 200:
            return reply
        if first and reply.status in (*self.api.missing_statuses, 403, 451):
            raise UnavailableError(reply)
        if reply.status == 401:
            auth = self.api.auth
            raise BlockedError(
                reply,
                f"Put a valid token in {auth.env}." if auth else "Add [auth] to the description.",
            )
        if reply.status in REFUSALS:
            raise BlockedError(reply)
        raise UnreadableError(
            f"{url} answered {quoted(reply)}",
            "Check the description's URLs, or add the status to missing_statuses.",
        )

    def _check(self, reply: Reply) -> object:
        if reply.status in self.api.throttle_statuses:
            raise TransientError(f"HTTP {reply.status}", throttled=True)
        return reply.status == 200 and reply.json


def pick(expression: str | None, reply: Reply, key: str) -> Any:
    try:
        return None if expression is None else jmespath.search(expression, reply.json)
    except JMESPathError as error:
        raise UnreadableError(f"{key} fails on {reply.url}: {error}", "Mend it.") from None


class Pager:
    def __init__(self, listing: ListEndpoint, url: str) -> None:
        self._paging = listing.paging
        self._items = (listing.paging and listing.paging.items) or listing.neighbours
        self._url = url
        self._pages = self._rows = 0

    def first(self) -> str:
        paging = self._paging
        return self._url if not paging or paging.first is None else self._at(paging, paging.first)

    def after(self, reply: Reply) -> str | None:
        paging = self._paging
        if paging is None:
            return None
        if paging.style == "link":
            link = next_link(reply.headers)
            return link and urljoin(reply.url, link)
        if paging.style == "cursor":
            # A short page is not the last: only the cursor says so.
            cursor = jmespath.search(paging.next or "", reply.json)
            return None if cursor in (None, "", False) else self._at(paging, cursor)
        rows = len(jmespath.search(self._items, reply.json) or [])
        if not rows or rows < (paging.size or 0):
            return None
        self._pages, self._rows = self._pages + 1, self._rows + rows
        if paging.style == "offset":
            return self._at(paging, int(paging.first or 0) + self._rows)
        return self._at(paging, int(1 if paging.first is None else paging.first) + self._pages)

    def _at(self, paging: Paging, position: object) -> str:
        joint = "&" if "?" in self._url else "?"
        return f"{self._url}{joint}{paging.param or paging.style}={quote(str(position), safe='*')}"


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
    def __init__(
        self, endpoint: Endpoint, listing: ListEndpoint, name: str, limit: int | None
    ) -> None:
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


_POPULATIONS = {
    "undirected": "joined to the start by edges",
    "either": "joined to the start by links in either direction",
    "mutual": "joined to the start by mutual links",
    "out": "that can be reached from the start along links",
}


class ApiSource(Source):
    kind = "api"
    pays_by_request = True

    def __init__(
        self,
        description: Description,
        *,
        api_url: str | None = None,
        hub_limit: int = DEFAULT_HUB_LIMIT,
        full_hubs: bool = False,
    ) -> None:
        self._api = api = description
        self._base = (api_url or api.base_url).rstrip("/")
        self._endpoint = Endpoint(api, self._base)
        self._hub_limit = None if full_hubs else hub_limit
        self._lists = [
            ListReader(self._endpoint, listing, name, self._hub_limit)
            for name, listing in (("out", api.out), ("in", api.in_))
            if listing
        ]
        self._saved: dict[str, Any] = {}
        self._has_read_a_node = False  # until then, a fault is more likely the description's
        self.noun = api.noun
        self.population = api.population or f"{api.noun} {_POPULATIONS[api.edges]}"
        self.mutual = api.edges == "mutual" and api.in_ is None
        self.directed = api.edges == "out"
        self.start = None if api.start is None else self._endpoint.key(api.start)

    @property
    def identity(self) -> str:
        return f"{self._base} {self._api.edges} {self._api.out.url} {self._api.out.neighbours}"

    async def open(self, saved: dict[str, Any], http: Http) -> None:
        self._saved, is_mock = saved, is_loopback(host_of(self._base))
        if auth := self._api.auth:
            if token := token_from(auth.env, self._base):
                where = auth.header, auth.prefix, auth.query
                http.use_token(Credential(origin_of(self._base), token, *where))
            elif auth.required and not is_mock:
                raise InputError(f"{self._api.name} needs a token. Put it in {auth.env}.")
        http.expect(self._base, self._api.rate, trusts_quota=not self._api.prepaid)
        if self._api.cost and not is_mock:
            notices.warning(self._api.cost)

    def recall(self, key: Key, properties: str) -> None:
        self._has_read_a_node = True

    async def find(self, names: Sequence[str], http: Http) -> Sequence[Key | None]:
        return [await self._look_up(name.strip().removeprefix("@"), http) for name in names]

    async def read(self, key: Key, http: Http) -> Reading:
        try:
            reading = await self._read(key, http)
        except UnavailableError as error:
            self._stop_if_turned_away(error)
            return Missing(error.reason)
        except (UnreadableError, ReplyTooLargeError) as error:
            if not (self._has_read_a_node and await http.host_works()):
                raise
            cause = error.cause if isinstance(error, UnreadableError) else "too large a reply"
            return left_out(key, f"an unusable reply ({cause})")
        self._has_read_a_node |= isinstance(reading, Page)
        return reading

    def describe(self) -> dict[str, Any]:
        return super().describe() | {
            "name": f"{self._api.name} ({host_of(self._base)})",
            "hub_limit": self._hub_limit,
            "page_url": self._page_url(),
            "notes": [self._api.cost] if self._api.cost else [],
        }

    async def _read(self, key: Key, http: Http) -> Reading:
        endpoint, node = self._endpoint, self._api.node
        own = endpoint.url(node.url, key) if node.url else self._lists[0].first_url(key)
        reply = await endpoint.get(own, http, first=True)
        proper = pick(node.id, reply, "node.id")
        if proper is not None and endpoint.key(proper) != key:
            return Moved(endpoint.key(proper))
        if pick(node.hidden, reply, "node.hidden"):
            return Missing("private")
        lists = [await each.read(key, reply, http) for each in self._lists]
        is_empty = not any(each.weights or each.hidden for each in lists)
        if is_empty and not (self.mutual or self.directed):
            return Missing("private")  # someone lists it, so an empty list is a hidden one
        edges = self._join(lists)
        edges.pop(str(key), None)
        properties = {
            name: pick(path, reply, f"node.properties.{name}")
            for name, path in node.properties.items()
        }
        if hidden := set().union(*(each.hidden for each in lists)):
            properties[HIDDEN_LINKS] = len(hidden)
        if any(each.by_rank for each in lists):
            properties[CUT_BY_RANK] = 1
        return Page(
            list(edges),
            properties,
            title=pick(node.title, reply, "node.title"),
            weights=list(edges.values()) if self._api.out.weights else None,
            cut=any(each.cut for each in lists),
        )

    def _stop_if_turned_away(self, error: UnavailableError) -> None:
        """A 403 before any node was served looks like a block. A resume takes it as private."""
        if error.reply.status == 403 and not (self._has_read_a_node or self._saved.get("refused")):
            self._saved["refused"] = True
            raise BlockedError(
                error.reply,
                "If that node is private, start from another. Otherwise check the token, or ask"
                " the operators for access.",
            ) from None

    def _join(self, lists: list[Neighbours]) -> dict[str, float]:
        out, into = lists[0].weights, lists[1].weights if len(lists) > 1 else {}
        keys = out.keys() & into if self._api.edges == "mutual" and len(lists) > 1 else out | into
        return {key: out.get(key, 0.0) + into.get(key, 0.0) for key in keys}

    async def _look_up(self, name: str, http: Http) -> Key | None:
        lookup, endpoint = self._api.lookup, self._endpoint
        if lookup is None or UserPattern(lookup.unless, "unless").search(name):
            return endpoint.key(name)
        try:
            reply = await endpoint.get(endpoint.url(lookup.url, name), http, first=True)
        except UnavailableError as error:
            self._stop_if_turned_away(error)
            return None
        found = pick(lookup.id, reply, "lookup.id")
        return None if found is None else endpoint.key(found)

    def _page_url(self) -> str | None:
        template = (self._api.page_url or "").replace("{id}", "{key}")
        if template.startswith("/"):
            return origin_of(self._base) + template
        # Another server, such as a company's own GitHub, has its pages elsewhere.
        is_its_own = self._base == self._api.base_url.rstrip("/")
        return (template or None) if is_its_own or is_loopback(host_of(self._base)) else None
