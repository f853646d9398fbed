"""Asking a source for one batch of nodes: its pace, its price, and what a failure means."""

import asyncio
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from crawler.frames import Page
from crawler.sources.base import Missing, Reading, Source
from crawler.sources.failures import left_out
from crawler.web.blocks import REFUSALS, BlockedError
from crawler.web.client import Http
from crawler.web.hosts import LOOPBACK
from crawler.web.limiter import Limiter
from crawler.web.reply import AlwaysFailsError, BrokenReadError, Reply
from crawler.web.retries import Retries
from crawler.web.session import Web
from storage.records import Key, SavedReply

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
