"""One request, tried until it is answered, the patience ends, or it is seen always to fail."""

import time
from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING

from crawler.notices import notices
from crawler.web.health import Request, quota_wait, retry_after
from crawler.web.hosts import host_of, origin_of
from crawler.web.reply import (
    REFUSALS,
    AlwaysFailsError,
    BlockedError,
    Reply,
    RequestFailedError,
    TransientError,
    UnreachableError,
    challenger,
    quoted,
)
from crawler.web.session import Web
from storage.errors import NetworkError

if TYPE_CHECKING:
    import tenacity

_TRIES_AT_FIRST_CONTACT = 2
_TRIES_BEFORE_TOLERATING = 6
_FAILURES_PER_WITNESS = 2
_SHORT_WAIT = 0.05  # the host is up, and its limiter spaces the tries


class Retries:
    def __init__(
        self,
        web: Web,
        request: Request,
        purpose: str,
        *,
        tolerate: Collection[int] = (),
        most_failures: int | None = None,
        skippable: bool = False,
    ) -> None:
        self._web, self._request, self._purpose = web, request, purpose
        self._tolerate, self._most_failures, self._skippable = tolerate, most_failures, skippable
        self._tries = self._tolerable = self._failures = 0
        self._failures_while_up = 0
        self._failing_since: float | None = None

    async def reply(self) -> Reply:
        try:
            return await self._attempt()  # nearly all succeed, and tenacity is slow to load
        except TransientError as error:
            failures = [error]

        async def attempt() -> Reply:
            if failures:
                raise failures.pop()
            return await self._attempt()

        import tenacity

        back_off = tenacity.wait_random_exponential(multiplier=0.25, max=30, min=0.05)
        retrying = tenacity.AsyncRetrying(
            retry=tenacity.retry_if_exception_type(TransientError),
            wait=lambda state: _SHORT_WAIT if self._is_being_proved else back_off(state),
            before_sleep=self._announce,
        )
        return await retrying(attempt)

    @property
    def _is_being_proved(self) -> bool:
        """A cache still serves the witness when its host is down, so that is waited out, once."""
        health = self._web.health
        is_up = health.seen_up_at > (self._failing_since or 0) or health.has_waited_in_vain
        return self._failures_while_up > 0 and is_up

    async def _attempt(self) -> Reply:
        web, request, reply = self._web, self._request, None
        self._tries += 1
        try:
            reply = await web.send(request, self._purpose if self._tries == 1 else "retries")
            if _only_sets_a_cookie(reply):
                reply = await web.send(request, "retries")
            self._tolerable = self._tolerable + 1 if reply.status in self._tolerate else 0
            if self._tolerable < _TRIES_BEFORE_TOLERATING:
                _examine(web, request, reply)
        except TransientError as error:
            if error.throttled and reply and not _names_a_time(reply):
                wait = web.limiter(request.url).pace.least_throttle_wait * min(self._tries, 12)
                web.pause(request.url, wait, str(error))
            await self._give_up_if_hopeless(error, reply)
            raise
        web.health.note_answer(request, reply, self._failures)
        return reply

    async def _give_up_if_hopeless(self, error: TransientError, reply: Reply | None) -> None:
        web, url = self._web, self._request.url
        self._failing_since = self._failing_since or time.monotonic()
        self._failures += not (error.throttled and web.outwaits_throttling)
        if self._most_failures and self._failures >= self._most_failures:
            raise RequestFailedError(url, str(error), reply) from None
        out_of_patience = time.monotonic() - self._failing_since > web.politeness.patience
        if self._skippable and not error.throttled and not self._tolerable:
            await self._weigh_against_the_host(str(error), out_of_patience)
        is_unknown = not web.traffic.answered and isinstance(error, UnreachableError)
        if self._tries >= _TRIES_AT_FIRST_CONTACT if is_unknown else out_of_patience:
            cause = quoted(reply) if reply and reply.status >= 400 else error
            remedy = (
                "Try again when it is back."
                if web.traffic.answered
                else "Check the address, your connection and any proxy setting."
            )
            raise NetworkError(
                f"{origin_of(url)} gave {cause}, {self._tries} times. {remedy}"
            ) from None

    async def _weigh_against_the_host(self, cause: str, out_of_patience: bool) -> None:
        """Only failures between two answers to a witness count, so an outage's never do."""
        if self._failures % _FAILURES_PER_WITNESS and not out_of_patience:
            return
        health, url = self._web.health, self._request.url
        if await ask_witness(self._web, other_than=url) is None:
            self._failures_while_up = 0
            return
        if not self._failures_while_up:
            self._failures_while_up = 1
            if out_of_patience:
                raise TransientError(cause)  # it may only now have come back
            return
        self._failures_while_up += _FAILURES_PER_WITNESS
        is_proved = self._failures_while_up >= health.failures_beyond_chance
        if out_of_patience or (is_proved and self._is_being_proved):
            health.has_waited_in_vain |= out_of_patience
            raise AlwaysFailsError(url, f"{cause}, {self._tries} times") from None

    def _announce(self, state: "tenacity.RetryCallState") -> None:
        if state.upcoming_sleep >= 1 and state.outcome:
            notices.warning(
                f"{host_of(self._request.url)}: {state.outcome.exception()}; trying again in"
                f" {state.upcoming_sleep:.0f} s."
            )


async def ask_witness(web: Web, other_than: str = "") -> Reply | None:
    """The reply to a request that worked before; None if it fails now, or there is none."""
    witness = await web.health.witness(other_than)
    if witness is None:
        return None
    uncached = replace(witness, headers={**witness.headers, "Cache-Control": "no-cache"})
    try:
        reply = await web.send(uncached, "retries")
        _examine(web, witness, reply)
    except (TransientError, RequestFailedError):
        return None
    if reply.status in REFUSALS:
        raise BlockedError(reply)
    web.health.note_life(reply)
    return reply


def _examine(web: Web, request: Request, reply: Reply) -> None:
    if challenger(reply):
        raise BlockedError(reply)
    throttled = reply.status == 429 or (
        reply.status == 403
        and web.trusts_quota
        and (_names_a_time(reply) or b"rate limit" in reply.body[:2000].lower())
    )
    if throttled or reply.status in (408, 425) or reply.status >= 500:
        raise TransientError(f"HTTP {reply.status}", throttled=throttled)
    if request.check:
        request.check(reply)


def _only_sets_a_cookie(reply: Reply) -> bool:
    return "set-cookie" in reply.headers and reply.redirect_target == reply.url


def _names_a_time(reply: Reply) -> bool:
    waits = retry_after(reply.headers, 0), quota_wait(reply.headers, 0)
    return waits != (None, None)
