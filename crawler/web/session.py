"""What all of a run's requests share: the limits, the budget, the token and the connections."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING

from crawler.notices import notices
from crawler.web import hosts
from crawler.web.addresses import Destinations
from crawler.web.credentials import Credential, UrlTokens
from crawler.web.health import CookieOwner, Health, Request, quota_wait, retry_after
from crawler.web.hosts import Pace, host_of, is_loopback, limit_group, pace_for, usual_form
from crawler.web.limiter import Limiter, ServerWait, SharedLimit
from crawler.web.reply import Reply
from storage.errors import InputError, NetworkError
from storage.records import SavedReply
from storage.state import Politeness, Traffic


class NoMoreRequests(Exception):  # noqa: N818  (a signal, not a fault)
    """The budget is spent, or the run is closing."""


class Budget:
    def __init__(self, traffic: Traffic, most: int | None = None) -> None:
        self.traffic = traffic
        self.closing = False
        self.in_flight = 0
        self.most = most or math.inf
        # Requests set aside for work that goes on beside other work, by purpose. So which of the
        # two the budget cuts off does not depend on timing.
        self.reserved: dict[str, int] = {}

    @property
    def left(self) -> float:
        return self.most - self.traffic.requests - self.in_flight - sum(self.reserved.values())

    def require(self, requests: int = 1, purpose: str = "") -> None:
        if self.closing or self.left + self.reserved.get(purpose, 0) < requests:
            raise NoMoreRequests

    def take(self, requests: int, purpose: str) -> None:
        """As `require`, for requests that are made at once."""
        self.require(requests, purpose)
        if purpose in self.reserved:
            self.reserved[purpose] = max(self.reserved[purpose] - requests, 0)

    def count(self, purpose: str, requests: int = 1) -> None:
        """Requests count once they end, so a kill in mid-request leaves the total as it was."""
        self.traffic.requests += requests
        self.traffic.spent_on[purpose] = self.traffic.spent_on.get(purpose, 0) + requests


class StoredReplies(dict[str, SavedReply]):
    def __init__(self, saved: Mapping[str, SavedReply]) -> None:
        super().__init__(saved)
        self._on_disk = dict(saved)

    def take_changes(self) -> dict[str, SavedReply | None]:
        """What the run file must add, or with None remove, to hold the same."""
        before, self._on_disk = self._on_disk, dict(self)
        requests = before.keys() | self.keys()
        return {each: self.get(each) for each in requests if self.get(each) is not before.get(each)}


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
        self.outwaits_throttling = True  # else it counts as any other failure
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
        began, budget, wait = time.monotonic(), self.budget, ServerWait(limiter)
        budget.in_flight += 1
        try:
            reply = await self._transport.get(
                *sent, request.wants_body, request.most_bytes, request.cookies, wait
            )
        except Exception:
            budget.count(purpose)
            raise
        finally:
            budget.in_flight -= 1
            seconds = time.monotonic() - began
            self.seconds_busy += seconds
            if limiter.pace.rest_after_slow and wait.seconds > 1:
                self.seconds_busy += limiter.pace.rest_after_slow
                limiter.pause(limiter.pace.rest_after_slow)
        budget.count(purpose)
        reply.seconds, self.traffic.answered = seconds, True
        return reply

    def _obey(self, url: str, reply: Reply) -> None:
        now = time.time()
        wait = quota_wait(reply.headers, now, self.budget.in_flight)
        if wait is not None and (self.trusts_quota or reply.status == 429):
            self.pause(url, wait + 0.1, "the quota is used up", quota=True)
        wait = retry_after(reply.headers, now)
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
