"""Asking a source for one batch of nodes: its pace, its price, and what a failure means."""

import math
from collections.abc import Sequence
from dataclasses import replace

from crawler.sources.base import Missing, Page, Reading, Source
from crawler.web.client import Http, Web
from crawler.web.hosts import LOOPBACK
from crawler.web.limiter import Limiter
from crawler.web.reply import BrokenReadError
from storage.records import Key

_AS_IF_BANNED = ("private", "broken", "missing")
_SUSPICIOUS_ABSENCES = 8


class Reader:
    def __init__(self, source: Source, web: Web) -> None:
        self._source = source
        self._web = web
        self._last_served: Key | None = None
        self._absences = 0  # since then
        rate, concurrency = web.politeness.rate or math.inf, web.politeness.concurrency or 1
        self._own_pace = Limiter(replace(LOOPBACK, rate=rate, concurrency=concurrency))

    async def read(self, keys: list[Key], purpose: str) -> Sequence[Reading]:
        """The stored replies are dropped on return, so record the readings before any await."""
        price = 0 if self._source.pays_by_request else self._source.price(keys)
        http = Http(self._web, purpose, prepaid=price)
        try:
            readings = await self._ask(keys, http, price)
            await self._confirm_absences(keys, readings)
        except BrokenReadError:
            http.forget()
            raise
        http.forget()
        return readings

    async def _ask(self, keys: list[Key], http: Http, price: int) -> Sequence[Reading]:
        if self._source.pays_by_request:
            return await self._source.read_many(keys, http)
        async with self._own_pace.slots:
            if self._web.politeness.rate:
                for _ in range(price):
                    await self._own_pace.turn()
                    await self._own_pace.depart()
            http.charge(price)
            return await self._source.read_many(keys, http)

    async def _confirm_absences(self, keys: list[Key], readings: Sequence[Reading]) -> None:
        """After a ban every page looks gone, even one that the server gave before."""
        if not self._source.pays_by_request or len(keys) > 1:
            return
        if isinstance(readings[0], Page):
            self._last_served, self._absences = keys[0], 0
        elif isinstance(readings[0], Missing) and readings[0].reason in _AS_IF_BANNED:
            self._absences += 1
        if self._absences >= _SUSPICIOUS_ABSENCES and self._last_served is not None:
            witness, http = self._last_served, Http(self._web, "retries")
            (again,) = await self._source.read_many([witness], http)
            http.forget()
            if isinstance(again, Missing):
                raise BrokenReadError(
                    f"The server now refuses every page, even {witness}, which it served before."
                    " It may have blocked the crawl: ask its operators, and lower --rate."
                )
            self._absences = 0
