"""Nodes and edges as a description finds them in an API's replies."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

import jmespath
from jmespath.exceptions import JMESPathError

from crawler.sources.api.description import Description, Listing
from crawler.sources.api.paging import Pager
from crawler.sources.base import DEFAULT_HUB_LIMIT, Missing, Moved, Page, Reading, Source
from crawler.web.client import Http
from crawler.web.credentials import Credential, token_from
from crawler.web.hosts import host_of, is_loopback, origin_of
from crawler.web.reply import BrokenReadError, Reply, TransientError
from storage.errors import InputError
from storage.records import Key

MOST_PAGES = 10_000
MOST_IDLE_PAGES = 200
_FEWEST_IDS_A_PAGE = 10
_EDGE_WORDS = {
    "undirected": "edges",
    "either": "links in either direction",
    "mutual": "mutual links",
}


class _UnavailableError(Exception):
    """The node is deleted or private; the argument says which."""


@dataclass
class _List:
    weights: dict[str, float] = field(default_factory=dict)
    cut: bool = False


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
        self._api = description
        self._base = (api_url or description.base_url).rstrip("/")
        self._hub_limit = None if full_hubs else hub_limit
        self.noun = description.noun
        self.population = f"{self.noun} joined to the start by {_EDGE_WORDS[description.edges]}"
        self.mutual = description.edges == "mutual" and description.in_ is None
        self.start = None if description.start is None else self._key(description.start)

    @property
    def identity(self) -> str:
        return f"{self._base} {self._api.edges} {self._api.out.url} {self._api.out.neighbours}"

    async def open(self, saved: dict[str, Any], http: Http) -> None:
        if auth := self._api.auth:
            if token := token_from(auth.env, self._base):
                where = auth.header, auth.prefix, auth.query
                http.use_token(Credential(origin_of(self._base), token, *where))
            elif auth.required and not is_loopback(host_of(self._base)):
                raise InputError(f"{self._api.name} needs a token. Put it in {auth.env}.")
        http.expect(self._base, self._api.rate)

    async def find(self, names: Sequence[str], http: Http) -> Sequence[Key | None]:
        return [await self._look_up(name.strip().removeprefix("@"), http) for name in names]

    async def read(self, key: Key, http: Http) -> Reading:
        api, node = self._api, self._api.node
        try:
            own = self._url(node.url, key) if node.url else self._pager(api.out, key).first()
            reply = await self._get(own, http, first=True)
            proper = self._pick(node.id, reply, "node.id")
            if proper is not None and self._key(proper) != key:
                return Moved(self._key(proper))
            if self._pick(node.hidden, reply, "node.hidden"):
                return Missing("private")
            lists = [await self._list(api.out, "out", key, reply, http)]
            if api.in_:
                lists.append(await self._list(api.in_, "in", key, reply, http))
        except _UnavailableError as error:
            return Missing(str(error))
        if not self.mutual and not any(each.weights for each in lists):
            return Missing("private")  # someone lists it, so an empty list is a hidden one
        edges = self._join(lists)
        edges.pop(str(key), None)
        return Page(
            list(edges),
            {
                n: self._pick(path, reply, f"node.properties.{n}")
                for n, path in node.properties.items()
            },
            title=self._pick(node.title, reply, "node.title"),
            weights=list(edges.values()) if api.out.weights else None,
            cut=any(each.cut for each in lists),
        )

    def describe(self) -> dict[str, Any]:
        name = f"{self._api.name} ({host_of(self._base)})"
        return super().describe() | {"name": name, "hub_limit": self._hub_limit}

    def _join(self, lists: list[_List]) -> dict[str, float]:
        out, into = lists[0].weights, lists[1].weights if len(lists) > 1 else {}
        keys = out.keys() & into if self._api.edges == "mutual" and len(lists) > 1 else out | into
        return {key: out.get(key, 0.0) + into.get(key, 0.0) for key in keys}

    async def _list(self, listing: Listing, name: str, key: Key, own: Reply, http: Http) -> _List:
        found = _List()
        if listing.url is None:
            found.weights = self._edges(listing, name, own)
            return found
        pager, idle = self._pager(listing, key), 0
        url: str | None = pager.first()
        asked: set[str] = set()
        while url:
            # A filtered list can run to many pages with few ids, so pages are bounded as well.
            size = max(len(found.weights), len(asked) * _FEWEST_IDS_A_PAGE if found.weights else 0)
            if url not in asked and self._hub_limit is not None and size >= self._hub_limit:
                found.cut = True
                break
            if url in asked or len(asked) >= MOST_PAGES or idle > MOST_IDLE_PAGES:
                raise BrokenReadError(
                    f"The list at {pager.first()} never ends ({len(asked)} pages)."
                    f" Check {name}.paging, or try again later."
                )
            if origin_of(url) != origin_of(self._base):
                raise BrokenReadError(
                    f"The next page, {url}, is on another origin. Check base_url."
                )
            reply = await self._get(url, http, first=not asked)
            asked.add(url)
            edges = self._edges(listing, name, reply)
            idle = idle + 1 if edges.keys() <= found.weights.keys() else 0
            found.weights |= edges
            url = pager.after(reply)
        return found

    def _edges(self, listing: Listing, name: str, reply: Reply) -> dict[str, float]:
        keys = self._pick(listing.neighbours, reply, f"{name}.neighbours")
        if not isinstance(keys, list) or not all(isinstance(key, str | int) for key in keys):
            raise BrokenReadError(
                f"{name}.neighbours gives {str(keys)[:60]} for {reply.url}. It must give a list of"
                " ids; add || `[]` if the API leaves empty lists out."
            )
        if not listing.weights:
            return dict.fromkeys(map(self._key, keys), 1.0)
        weights = self._pick(listing.weights, reply, f"{name}.weights") or []
        if (
            not isinstance(weights, list)
            or len(weights) != len(keys)
            or not all(isinstance(weight, int | float) for weight in weights)
        ):
            raise BrokenReadError(f"{name}.weights must give a number for each id in {reply.url}.")
        return dict(zip(map(self._key, keys), weights, strict=True))

    async def _get(self, url: str, http: Http, *, first: bool) -> Reply:
        reply = await http.follow(url, headers=self._api.headers, check=self._check)
        if reply.status == 200:
            return reply
        if first and reply.status in (*self._api.missing_statuses, 403, 451):
            raise _UnavailableError("private" if reply.status == 403 else "missing")
        auth = self._api.auth
        remedy = "Check the description's URLs, or add the status to missing_statuses."
        if reply.status == 401:
            remedy = (
                f"Put a valid token in {auth.env}." if auth else "Add [auth] to the description."
            )
        raise BrokenReadError(f"{url} answered HTTP {reply.status}. {remedy}")

    def _check(self, reply: Reply) -> object:
        if reply.status in self._api.throttle_statuses:
            raise TransientError(f"HTTP {reply.status}", throttled=True)
        return reply.status == 200 and reply.json

    async def _look_up(self, name: str, http: Http) -> Key | None:
        lookup = self._api.lookup
        if lookup is None or re.search(lookup.unless, name):
            return self._key(name)
        try:
            reply = await self._get(self._url(lookup.url, name), http, first=True)
        except _UnavailableError:
            return None
        found = self._pick(lookup.id, reply, "lookup.id")
        return None if found is None else self._key(found)

    def _key(self, value: object) -> str:
        found = self._api.id_pattern and re.search(self._api.id_pattern, str(value))
        return found[0] if found else str(value)

    def _url(self, template: str, key: Key) -> str:
        return self._base + template.replace("{id}", quote(str(key), safe=":", errors="replace"))

    def _pager(self, listing: Listing, key: Key) -> Pager:
        return Pager(listing, self._url(listing.url or "", key))

    @staticmethod
    def _pick(expression: str | None, reply: Reply, key: str) -> Any:
        try:
            return None if expression is None else jmespath.search(expression, reply.json)
        except JMESPathError as error:
            raise BrokenReadError(f"{key} fails on {reply.url}: {error}. Mend it.") from None
