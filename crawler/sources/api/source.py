"""Nodes and edges as a description finds them in an API's replies."""

from collections.abc import Sequence
from typing import Any

from crawler.frames import Page
from crawler.notices import notices
from crawler.patterns import UserPattern
from crawler.sources.api.description import Description
from crawler.sources.api.lists import ListReader, Neighbours
from crawler.sources.api.replies import Endpoint, UnavailableError, UnreadableError, pick
from crawler.sources.base import DEFAULT_HUB_LIMIT, Missing, Moved, Reading, Source
from crawler.sources.failures import left_out
from crawler.web.blocks import BlockedError
from crawler.web.client import Http
from crawler.web.credentials import Credential, token_from
from crawler.web.hosts import host_of, is_loopback, origin_of
from crawler.web.reply import ReplyTooLargeError
from storage.errors import InputError
from storage.marks import CUT_BY_RANK, HIDDEN_LINKS
from storage.records import Key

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
