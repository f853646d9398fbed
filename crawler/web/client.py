"""Requests that keep to the limits, are retried, are counted, and survive a restart."""

import hashlib
import math
import time
from collections.abc import Callable, Collection, Mapping
from datetime import datetime
from typing import TYPE_CHECKING, Any
from urllib.parse import urlencode, urljoin

from crawler.notices import notices
from crawler.web import headers as server_says
from crawler.web.blocks import REFUSALS, BlockedError, quoted
from crawler.web.budget import Budget
from crawler.web.credentials import Credential
from crawler.web.health import Check, Health, Request
from crawler.web.hosts import host_of, is_loopback, limit_group, origin_of, pace_for
from crawler.web.limiter import Limiter
from crawler.web.reply import Reply, WantsBody
from crawler.web.retries import Retries
from crawler.web.stored import StoredReplies
from storage.errors import InputError, NetworkError
from storage.records import SavedReply
from storage.state import Politeness

if TYPE_CHECKING:
    from crawler.web.transport import Transport

MOST_REDIRECTS = 10
_LONGEST_QUOTA_WAIT = 3900.0  # an hourly quota is waited for, whatever the patience
_KEPT_HEADERS = ("content-type", "content-language", "link", "location", "x-robots-tag")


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
        self.health = Health()
        self.credential: Credential | None = None
        self.usual_rate: float | None = None
        self._user_agent = f"{product} ({politeness.contact or 'local test'})"
        self._transport: Transport | None = None
        self._limiters: dict[str, Limiter] = {}

    @property
    def concurrency(self) -> int:
        paces = (limiter.pace.concurrency for limiter in self._limiters.values())
        return min(paces, default=self.politeness.concurrency or 1)

    @property
    def rate(self) -> float:
        return min((limiter.rate for limiter in self._limiters.values()), default=math.inf)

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
            limiter = self._limiters[group] = Limiter(pace)
            limiter.paused_until = self.traffic.pauses.get(group, (0.0, False))[0]
            if limiter.paused_until > time.time():
                notices.warning(f"{group} asked for a pause until {_clock(limiter.paused_until)}.")
        return self._limiters[group]

    async def close(self) -> None:
        if self._transport:
            await self._transport.close()

    async def send(self, request: Request, purpose: str) -> Reply:
        """One request, in its turn."""
        url, headers = request.url, dict(request.headers)
        limiter, budget = self.limiter(url), self.budget
        if self._transport is None:
            from crawler.web.transport import Transport  # slow to import, and not needed offline

            self._transport = Transport(self._user_agent, self.politeness.timeout, self._redact)
        async with limiter.slots:
            budget.require()
            self._refuse_long_pause(url)
            await limiter.turn()
            budget.require()
            sent = self.credential.apply(url, headers) if self.credential else (url, headers)
            began = time.monotonic()
            budget.in_flight += 1
            try:
                reply = await self._transport.get(*sent, request.wants_body, limiter.depart)
            except Exception:
                budget.count(purpose)
                raise
            finally:
                budget.in_flight -= 1
                if limiter.pace.rest_after_slow and time.monotonic() - began > 1:
                    limiter.pause(limiter.pace.rest_after_slow)
            budget.count(purpose)
            reply.seconds = time.monotonic() - began
            self.traffic.answered = True
            self._obey(url, reply)
        if self.credential:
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

    def _obey(self, url: str, reply: Reply) -> None:
        now = time.time()
        wait = server_says.quota_wait(reply.headers, now, self.budget.in_flight)
        if wait is not None:
            self.pause(url, wait + 0.1, "the quota is used up", quota=True)
        wait = server_says.retry_after(reply.headers, now)
        if wait is not None:
            self.pause(url, wait, "the server sent Retry-After")

    def _refuse_long_pause(self, url: str) -> None:
        group = limit_group(host_of(url))
        until, quota = self.traffic.pauses.get(group, (0.0, False))
        if until - time.time() > max(self.politeness.patience, _LONGEST_QUOTA_WAIT if quota else 0):
            raise NetworkError(
                f"{group} asks for no requests until {_clock(until)}."
                " Try again then, or wait for it with a larger --patience."
            )

    def _redact(self, text: str) -> str:
        return self.credential.redact(text) if self.credential else text


class Http:
    """A source's way to the network for one piece of work.

    Its replies are kept in the run file until that work is done. After a restart the work starts
    over and is answered from the file up to where it stopped.
    """

    def __init__(
        self, web: Web, purpose: str, prepaid: int = 0, *, skippable: bool = False
    ) -> None:
        self.last_reply: Reply | None = None
        self._web = web
        self._skippable = skippable
        self._purpose = purpose
        self._prepaid = prepaid
        self._kept: list[str] = []

    async def get(
        self,
        url: str,
        params: Mapping[str, str | int] | None = None,
        *,
        headers: Mapping[str, str] | None = None,
        check: Check | None = None,
        wants_body: WantsBody | None = None,
        tolerate: Collection[int] = (),
        tries: int | None = None,
        skippable: bool = False,
    ) -> Reply:
        """Failures are retried until the patience runs out. Redirects are returned, not followed.

        `check` may raise TransientError. A status in `tolerate` is returned after a few tries.
        After `tries` failures, throttling aside, RequestFailedError is raised. A request that is
        `skippable`, as all those for a node are, raises AlwaysFailsError if it keeps failing while
        the rest of the host works. A bot challenge raises BlockedError.
        """
        if params:
            url += ("&" if "?" in url else "?") + urlencode(params)
        replies = self._web.replies
        if self._prepaid:
            self._web.budget.count(self._purpose, -self._prepaid)
            self._prepaid = 0
        request = hashlib.blake2b(url.encode(errors="replace"), digest_size=16).hexdigest()
        self._kept.append(request)
        if request in replies:
            self.last_reply = Reply(url, *replies[request])
            return self.last_reply
        reply = self.last_reply = await Retries(
            self._web,
            Request(url, headers or {}, check, wants_body),
            self._purpose,
            tolerate=tolerate,
            most_failures=tries,
            skippable=skippable or self._skippable,
        ).reply()
        if reply.status < 500:
            kept = {name: reply.headers[name] for name in _KEPT_HEADERS if name in reply.headers}
            replies[request] = SavedReply(reply.status, kept, reply.body)
        return reply

    async def follow(
        self, url: str, *, allowed: Callable[[str], bool] | None = None, **options: Any
    ) -> Reply:
        """`get`, through redirects: to the same origin, or to wherever is `allowed`."""
        allowed = allowed or (lambda target: origin_of(target) == origin_of(url))
        reply = await self.get(url, **options)
        options.pop("params", None)
        for _ in range(MOST_REDIRECTS):
            target = urljoin(reply.url, reply.headers["location"]) if reply.is_redirect else ""
            if not target or not allowed(target):
                return reply
            reply = await self.get(target, **options)
        raise NetworkError(f"{url} redirects more than {MOST_REDIRECTS} times. Check the address.")

    async def json(self, url: str, params: Mapping[str, str | int] | None = None) -> Any:
        """The JSON at a URL, or None if it answers 404 or 410."""
        reply = await self.follow(url, params=params, check=lambda r: r.status == 200 and r.json)
        if reply.status in (404, 410):
            return None
        if reply.status in REFUSALS:
            raise BlockedError(reply)
        if reply.status != 200:
            raise NetworkError(f"{reply.url} answered {quoted(reply)}. Check the address.")
        return reply.json

    @property
    def maxlag(self) -> int:
        """The seconds of lag at which a wiki should turn this run away."""
        return self._web.politeness.maxlag

    @property
    def has_token(self) -> bool:
        return self._web.credential is not None

    def use_token(self, credential: Credential | None) -> None:
        self._web.credential = credential

    def expect(self, url: str, usual_rate: float | None = None) -> None:
        """Name the host that will be read, and the rate that it publishes."""
        self._web.usual_rate = usual_rate
        self._web.limiter(url)

    def slow_to(self, url: str, rate: float) -> None:
        self._web.limiter(url).slow_to(rate)

    def charge(self, requests: int = 1) -> None:
        """Count requests that are made by other means."""
        self._web.budget.require(requests)
        self._web.budget.count(self._purpose, requests)

    def afresh(self, purpose: str) -> "Http":
        """For a separate piece of work, whose replies are forgotten separately."""
        return Http(self._web, purpose, skippable=self._skippable)

    def forget(self) -> None:
        """Drop the kept replies: the work is done, or must start afresh."""
        for request in self._kept:
            self._web.replies.pop(request, None)
        self._kept.clear()

    def forget_last(self) -> None:
        """Drop the latest reply, so that its URL is asked afresh, as with a new cookie."""
        if self._kept:
            self._web.replies.pop(self._kept.pop(), None)

    def leave_last(self) -> None:
        """Keep the latest reply for whoever asks for that URL next."""
        self._kept = [request for request in self._kept if request != self._kept[-1]]


def _clock(moment: float) -> str:
    return datetime.fromtimestamp(min(moment, 2**37)).astimezone().strftime("%Y-%m-%d %H:%M:%S %Z")
