"""What all of a run's requests share: the limits, the budget, the token and the connections."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING

from crawler.notices import notices
from crawler.web import headers as server_says
from crawler.web import hosts
from crawler.web.addresses import Destinations
from crawler.web.budget import Budget
from crawler.web.contact import usual_form
from crawler.web.credentials import Credential
from crawler.web.health import CookieOwner, Health, Request
from crawler.web.hosts import Pace, host_of, is_loopback, limit_group, pace_for
from crawler.web.limiter import Limiter
from crawler.web.reply import Reply
from crawler.web.shared_limit import SharedLimit
from crawler.web.stored import StoredReplies
from crawler.web.url_tokens import UrlTokens
from storage.errors import InputError, NetworkError
from storage.state import Politeness

if TYPE_CHECKING:
    from crawler.web.transport import Transport

_LONGEST_QUOTA_WAIT = 3900.0  # an hourly quota is waited for, whatever the patience
StandIn = Callable[[str, Mapping[str, str | int]], Reply]  # answers a URL with its parameters


class Web:
    """What all of a run's requests share."""

    def __init__(
        self,
        budget: Budget,
        replies: StoredReplies,
        politeness: Politeness,
        product: str,
        on_pause: Callable[[], None] = lambda: None,
    ) -> None:
        self.budget = budget
        self.traffic = budget.traffic
        self.replies = replies
        self._on_pause = on_pause
        self.politeness = politeness
        self.seconds_busy = 0.0  # in requests, and in the rest that slow ones cost
        self.health = Health()
        self.destinations = Destinations()
        self.trusts_quota = True  # else a quota that is said to be used up may still serve
        self.credential: Credential | None = None
        self.url_tokens = UrlTokens()
        self.cookies: CookieOwner | None = CookieOwner()  # or each chain of redirects has its own
        self.usual_rate: float | None = None
        self.stand_in: StandIn | None = None
        self.user_agent = f"{product} ({usual_form(politeness.contact or 'local test')})"
        self._transport: Transport | None = None
        self._limiters: dict[str, Limiter] = {}

    @property
    def paces(self) -> list[Pace]:
        return [limiter.pace for limiter in self._limiters.values()]

    @property
    def concurrency(self) -> int:
        return min(
            (pace.concurrency for pace in self.paces), default=self.politeness.concurrency or 1
        )

    @property
    def rate(self) -> float:
        return min((limiter.rate for limiter in self._limiters.values()), default=math.inf)

    @property
    def is_busy(self) -> bool:
        """Whether a request is waiting for its turn."""
        return any(limiter.is_awaited for limiter in self._limiters.values())

    def limiter(self, url: str) -> Limiter:
        host = host_of(url)
        group = limit_group(host)
        if group not in self._limiters:
            if not self.politeness.contact and not is_loopback(host):
                raise InputError(
                    f"{host} must be able to reach you. Give your e-mail address or a URL with"
                    " --contact, or set WALKCENSUS_CONTACT."
                )
            has_token = self.credential is not None
            pace = pace_for(host, self.politeness, has_token=has_token, usual_rate=self.usual_rate)
            shared = (
                SharedLimit(group, pace.concurrency, self.politeness.timeout)
                if pace.shared
                else None
            )
            limiter = self._limiters[group] = Limiter(pace, shared)
            if self.traffic.pauses.get(group, (0.0, False))[1] and not self.trusts_quota:
                del self.traffic.pauses[group]  # the key may have been topped up since
            limiter.paused_until = self.traffic.pauses.get(group, (0.0, False))[0]
            if limiter.paused_until > time.time():
                notices.warning(f"{group} asked for a pause until {_clock(limiter.paused_until)}.")
        return self._limiters[group]

    async def close(self) -> None:
        if self._transport:
            await self._transport.close()

    async def send(self, request: Request, purpose: str) -> Reply:
        """One request, in its turn; or two, where the host trades a token for a cookie."""
        address = self.url_tokens.apply(request.url)
        reply = await self._send(request, address, purpose)
        if address != request.url and (reply.redirect_target or "").rstrip("?&") == request.url:
            return await self._send(request, request.url, purpose)
        return reply

    async def _send(self, request: Request, address: str, purpose: str) -> Reply:
        url = request.url
        await self.destinations.require_reachable(url)
        limiter, budget = self.limiter(url), self.budget
        async with limiter.slots:
            budget.require(1, purpose)
            self._refuse_long_pause(url)
            await limiter.turn()
            async with limiter.among_processes():
                budget.take(1, purpose)
                reply = await self._exchange(replace(request, url=address), limiter, purpose)
                self._obey(url, reply)
        if self.credential or self.url_tokens:
            reply.headers = {name: self._redact(value) for name, value in reply.headers.items()}
            reply.body = self._redact(reply.body.decode("latin-1")).encode("latin-1")
        reply.url = url
        return reply

    def pause(self, url: str, seconds: float, why: str, *, quota: bool = False) -> None:
        limiter, group = self.limiter(url), limit_group(host_of(url))
        until = time.time() + seconds
        if until <= limiter.paused_until or seconds <= 0:
            return
        if seconds >= 1 and until > limiter.paused_until + 1:
            notices.warning(f"{group}: {why}; pausing for {seconds:.0f} s.")
        limiter.pause(seconds)
        self.traffic.pauses[group] = (limiter.paused_until, quota)
        self._on_pause()

    async def _exchange(self, request: Request, limiter: Limiter, purpose: str) -> Reply:
        if self._transport is None:
            from crawler.web.transport import Transport  # slow to import, and not needed offline

            self._transport = Transport(
                self.user_agent, self.politeness.timeout, self._redact, self.destinations
            )
        plain = request.url, dict(request.headers)
        sent = self.credential.apply(*plain) if self.credential else plain
        began, budget = time.monotonic(), self.budget
        budget.in_flight += 1
        try:
            reply = await self._transport.get(
                *sent, request.wants_body, request.most_bytes, request.cookies, limiter.depart
            )
        except Exception:
            budget.count(purpose)
            raise
        finally:
            budget.in_flight -= 1
            seconds = time.monotonic() - began
            self.seconds_busy += seconds
            if limiter.pace.rest_after_slow and seconds > 1:
                self.seconds_busy += limiter.pace.rest_after_slow
                limiter.pause(limiter.pace.rest_after_slow)
        budget.count(purpose)
        reply.seconds, self.traffic.answered = seconds, True
        return reply

    def _obey(self, url: str, reply: Reply) -> None:
        now = time.time()
        wait = server_says.quota_wait(reply.headers, now, self.budget.in_flight)
        if wait is not None and (self.trusts_quota or reply.status == 429):
            self.pause(url, wait + 0.1, "the quota is used up", quota=True)
        wait = server_says.retry_after(reply.headers, now)
        if wait is not None:
            self.pause(url, wait, "the server sent Retry-After")
        if reply.headers.get("x-wmf-ratelimit-class") == "anon":
            limiter, least = self.limiter(url), hosts.WIKIMEDIA_UNIDENTIFIED.rate
            if limiter.pace.rate > least:
                limiter.cap(least)
                hosts.announce_unidentified("Wikimedia says that it recognises no contact")

    def _refuse_long_pause(self, url: str) -> None:
        group = limit_group(host_of(url))
        until, quota = self.traffic.pauses.get(group, (0.0, False))
        if shared := self.limiter(url).shared:
            until = max(until, shared.paused_until)
        if until - time.time() > max(self.politeness.patience, _LONGEST_QUOTA_WAIT if quota else 0):
            raise NetworkError(
                f"{group} asks for no requests until {_clock(until)}."
                " Try again then, or wait for it with a larger --patience."
            )

    def _redact(self, text: str) -> str:
        text = self.url_tokens.redact(text)
        return self.credential.redact(text) if self.credential else text


def _clock(moment: float) -> str:
    return datetime.fromtimestamp(min(moment, 2**37)).astimezone().strftime("%Y-%m-%d %H:%M:%S %Z")
