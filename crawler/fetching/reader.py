"""Asking a source for a batch of nodes, at its pace, and making records of its answers."""

import asyncio
import json
import math
import numbers
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from crawler.frames import Page
from crawler.sources.base import Missing, Reading, Source, left_out
from crawler.web.client import Http
from crawler.web.hosts import LOOPBACK
from crawler.web.limiter import Limiter
from crawler.web.reply import REFUSALS, AlwaysFailsError, BlockedError, BrokenReadError, Reply
from crawler.web.retries import Retries
from crawler.web.session import Web
from storage.errors import InputError
from storage.network import Property
from storage.records import HUB, LINK, NO_NODE, OK, WEIGHT, Key, PageRecord, SavedReply

_AS_IF_BANNED = ("private", "broken", "missing")
_SUSPICIOUS_ABSENCES, _MOST_UNCHECKED_ABSENCES = 8, 32


class Reader:
    def __init__(
        self, source: Source, web: Web, read_before: Callable[[], Key | None] | None = None
    ) -> None:
        """`read_before` gives the key of a node that the run holds, if any."""
        self._source = source
        self._web = web
        self._read_before = read_before or (lambda: None)
        self._absences = 0  # since a page was last served
        self._suspicious = _SUSPICIOUS_ABSENCES
        self._confirming = asyncio.Lock()
        web.health.find_witness = self._find_witness
        rate, concurrency = web.politeness.rate or math.inf, web.politeness.concurrency or 1
        self._own_pace = Limiter(replace(LOOPBACK, rate=rate, concurrency=concurrency))

    async def read(self, keys: list[Key], purpose: str) -> Sequence[Reading]:
        """The stored replies are dropped on return, so record the readings before any await."""
        price = 0 if self._source.pays_by_request else self._source.price(keys)
        http = Http(self._web, purpose, prepaid=price, skippable=True)
        try:
            readings = await self._ask(keys, http, price)
            await self._confirm_absences(readings, http.last_reply)
        except AlwaysFailsError as error:
            readings = await self._leave_out(keys, error.cause, purpose)
        except BlockedError as error:
            http.forget()
            if not await self._is_fenced_off(keys, error, http):
                raise
            readings = [left_out(keys[0], f"a challenge by {error.challenger}")]
        except BrokenReadError:
            http.forget()
            raise
        if len(keys) == 1:
            self._web.replies.pop(_challenge_at(keys[0]), None)
        http.forget()
        return readings

    async def pay(self, http: Http, price: int) -> None:
        """For requests that a source makes by its own means: wait their turn, and count them."""
        for _ in range(price if self._web.politeness.rate else 0):
            await self._own_pace.turn()
            await self._own_pace.depart()
        http.charge(price)

    async def _ask(self, keys: list[Key], http: Http, price: int) -> Sequence[Reading]:
        if self._source.pays_by_request:
            return await self._source.read_many(keys, http)
        async with self._own_pace.slots:
            await self.pay(http, price)
            return await self._source.read_many(keys, http)

    async def _leave_out(self, keys: list[Key], cause: str, purpose: str) -> Sequence[Reading]:
        """Halve a batch until the node that fails stands alone."""
        if len(keys) == 1:
            return [left_out(keys[0], cause)]
        half = len(keys) // 2
        return [*await self.read(keys[:half], purpose), *await self.read(keys[half:], purpose)]

    async def _is_fenced_off(self, keys: list[Key], error: BlockedError, http: Http) -> bool:
        """A challenge stops the run. If a resume meets it at this node alone, it is left out."""
        if len(keys) > 1 or not error.challenger:
            return False
        replies, mark = self._web.replies, _challenge_at(keys[0])
        if mark in replies:
            return await http.host_works()
        replies[mark] = SavedReply(error.reply.status, {}, b"")
        return False

    async def _confirm_absences(self, readings: Sequence[Reading], last: Reply | None) -> None:
        """After a ban every page looks private or gone, even one that the server gave before."""
        if last is None or len(readings) > 1:
            return
        if isinstance(readings[0], Page):
            self._absences = 0
        elif isinstance(readings[0], Missing) and readings[0].reason in _AS_IF_BANNED:
            self._absences += 1
            async with self._confirming:  # one answer serves all the reads under way
                is_long_run = self._absences >= self._suspicious
                if is_long_run or last.status in REFUSALS:
                    await self._refuse_a_ban(last.url)
                    self._absences = 0
                if is_long_run:  # they are ordinary here, so asking as often would be wasteful
                    self._suspicious = min(2 * self._suspicious, _MOST_UNCHECKED_ABSENCES)

    async def _refuse_a_ban(self, absent: str) -> None:
        if witness := await self._web.health.witness(other_than=absent):
            again = await Retries(self._web, witness, "retries").reply()
            if again.status >= 400:
                raise BlockedError(
                    again,
                    "The server now refuses every page, even this one, which it served before. It"
                    " may have blocked the crawl: ask its operators, and lower --rate.",
                )

    async def _find_witness(self) -> None:
        """Just after a resume nothing has been seen to work, so read a stored node again."""
        if (key := self._read_before()) is not None:
            http = Http(self._web, "retries")
            await self._source.read_many([key], http)
            http.forget()


def _challenge_at(key: Key) -> str:
    return f"challenge at {key}"


_ENCODER = json.JSONEncoder(separators=(",", ":"))

STRENGTH = Property("strength", "Mean total weight of links")


class NodeNumbers:
    """Numbers for the keys of a network, in order of discovery, unless it has its own."""

    def __init__(
        self, known: list[Key], numbered: bool, on_new: Callable[[int, Key], None]
    ) -> None:
        self.keys = known
        self.numbered = numbered
        self._ids = {key: index for index, key in enumerate(known)}
        self._on_new = on_new

    def id_of(self, key: Key) -> int:
        if self.numbered:
            return int(key)
        index = self._ids.get(key)
        if index is None:
            index = self._ids.setdefault(checked := _checked(key), len(self.keys))
            if index == len(self.keys):
                self.keys.append(checked)
                self._on_new(index, checked)
        return index

    def ids_of(self, keys: list[Key]) -> list[int]:
        """As `id_of` for each, and quicker where most are known, as a page's links are."""
        return [self._ids[key] if key in self._ids else self.id_of(key) for key in keys]

    def key_of(self, index: int) -> Key:
        return index if self.numbered else self.keys[index]


def make_record(
    index: int, reading: Page | Missing, names: NodeNumbers, *, follow_weights: bool, requests: int
) -> PageRecord:
    if isinstance(reading, Missing):
        empty = make_record(index, Page(()), names, follow_weights=False, requests=requests)
        return empty._replace(status=reading.reason)
    links, weights = _lists(reading, names)
    listed, properties = links.tobytes(), dict(reading.properties)
    # Searching the bytes is much quicker than comparing an array, and few pages list themselves.
    may_loop = int(index).to_bytes(4, "little") in listed
    loops = int(np.count_nonzero(links == index)) if may_loop else 0
    if weights is not None:
        properties |= {STRENGTH.name: weights.sum(), "loop_weight": weights[links == index].sum()}
    if reading.link_ends is not None:
        properties["_link_ends"] = reading.link_ends
    return PageRecord(
        id=index,
        status=HUB if reading.cut else OK,
        title=reading.title and _storable(str(reading.title)),
        degree=len(links) - loops,
        length=len(links),
        links=listed,
        weights=weights.tobytes() if follow_weights and weights is not None else None,
        minor=int(reading.minor),
        is_minor=int(reading.is_minor),
        owns=int(reading.owns),
        owned=int(reading.owned),
        same_as=NO_NODE if reading.same_as is None else names.id_of(reading.same_as),
        properties=properties_json(properties),
        read_at=time.time(),
        requests=requests,
    )


def properties_json(properties: Mapping[str, Any]) -> str:
    if not properties:
        return "{}"
    plain = {str(name): plain_value(value) for name, value in properties.items()}
    return _ENCODER.encode(plain)


def _lists(
    page: Page, names: NodeNumbers
) -> tuple[np.ndarray[Any, Any], np.ndarray[Any, Any] | None]:
    weights = None if page.weights is None else _checked_weights(page)
    if names.numbered:
        return np.asarray(page.neighbours, LINK), weights
    if isinstance(page.neighbours, str):
        raise InputError("A Page's neighbours must be a list of keys, not one string.")
    # Sets and servers list in any order, and the walk must not depend on it.
    listed = dict.fromkeys(page.neighbours, 1.0)
    if weights is not None:
        listed = {key: w for key, w in zip(page.neighbours, weights, strict=True) if w > 0}
    keys = list(listed)
    ordinary = len(keys) - page.minor  # links to redirects stay at the end
    keys = sorted(keys[:ordinary], key=str) + sorted(keys[ordinary:], key=str)
    links = np.array(names.ids_of(keys), LINK)
    return links, None if weights is None else np.array([listed[key] for key in keys], WEIGHT)


def _checked_weights(page: Page) -> np.ndarray[Any, Any]:
    try:
        weights = np.asarray(page.weights, WEIGHT)
        if weights.shape == (len(page.neighbours),) and ((weights >= 0) & (weights < np.inf)).all():
            return weights
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"The weights {str(page.weights)[:60]} cannot be used."
        " Give one finite number, zero or more, for each neighbour."
    )


def _checked(key: object) -> Key:
    if isinstance(key, str):
        return _storable(key)
    if isinstance(key, numbers.Integral) and abs(int(key)) < 2**63:
        return int(key)
    raise InputError(f"{key!r} cannot be a node's key. Use a string or a 64-bit integer.")


def _storable(text: str) -> str:
    return text if text.isascii() else text.encode(errors="replace").decode()


def plain_value(value: object) -> object:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if value is None or isinstance(value, int | float):
        return value
    return _storable(str(value))
