"""Requests that keep to the limits, are retried, are counted, and survive a restart."""

import asyncio
import hashlib
from collections.abc import Awaitable, Callable, Collection, Iterable, Mapping
from typing import Any, TypeVar
from urllib.parse import unquote, urlencode, urlsplit

from crawler.notices import notices
from crawler.web.credentials import Credential
from crawler.web.health import Check, CookieOwner, Request
from crawler.web.hosts import origin_of
from crawler.web.reply import MOST_REPLY_BYTES, REFUSALS, BlockedError, Reply, WantsBody, quoted
from crawler.web.retries import Retries, ask_witness
from crawler.web.session import StandIn, Web
from storage.errors import NetworkError
from storage.records import SavedReply

Piece = TypeVar("Piece")
MOST_REDIRECTS = 10
_KEPT_HEADERS = ("content-type", "content-language", "link", "location", "refresh", "x-robots-tag")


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
        self._chain, self._chain_has_cookie = CookieOwner(), False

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
        most_bytes: int = MOST_REPLY_BYTES,
    ) -> Reply:
        """Failures are retried until the patience runs out. Redirects are returned, not followed.

        `check` may raise TransientError. A status in `tolerate` is returned after a few tries.
        After `tries` failures, throttling aside, RequestFailedError is raised. A request that is
        `skippable`, as all those for a node are, raises AlwaysFailsError if it keeps failing while
        the rest of the host works. A bot challenge raises BlockedError.
        """
        if self._web.stand_in:
            self.charge()
            self.last_reply = self._web.stand_in(url, params or {})
            return self.last_reply
        if params:
            url += ("&" if "?" in url else "?") + urlencode(params)
        replies = self._web.replies
        if self._prepaid:
            self._web.budget.count(self._purpose, -self._prepaid)
            self._prepaid = 0
        self._enter_chain(url)
        asked = f"{url} with a cookie" if self._chain_has_cookie else url
        request = hashlib.blake2b(asked.encode(errors="replace"), digest_size=16).hexdigest()
        self._kept.append(request)
        if request in replies:
            self.last_reply = Reply(url, *replies[request])
            return self.last_reply
        reply = self.last_reply = await Retries(
            self._web,
            Request(
                url, headers or {}, check, wants_body, most_bytes, self._web.cookies or self._chain
            ),
            self._purpose,
            tolerate=tolerate,
            most_failures=tries,
            skippable=skippable or self._skippable,
        ).reply()
        # A ban may be lifted before a resume, and a cookie does not outlive the process.
        if reply.status < 500 and reply.status not in REFUSALS and not reply.sets_cookie:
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
            target = reply.redirect_target
            if not target or not allowed(target):
                return reply
            await self.require_reachable(target, leader=reply.url)
            reply = await self.get(target, **options)
        raise NetworkError(f"{url} redirects more than {MOST_REDIRECTS} times. Check the address.")

    async def require_reachable(self, url: str, leader: str | None = None) -> None:
        """Raise PrivateAddressError if the leader, by default the target, may not lead there."""
        await self._web.destinations.require_reachable(url, leader)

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

    async def host_works(self) -> bool:
        """Whether a request that was answered before still is. It costs one."""
        reply = await ask_witness(self._web)
        return reply is not None and reply.status == 200

    @property
    def maxlag(self) -> int:
        """The seconds of lag at which a wiki should turn this run away."""
        return self._web.politeness.maxlag

    @property
    def requests_left(self) -> float:
        """Of the run's budget."""
        return self._web.budget.left

    @property
    def concurrency(self) -> int:
        """How many requests may be in flight."""
        return self._web.concurrency

    def beside(self, purpose: str = "") -> "Http":
        """One for further work, whose replies are kept or forgotten apart."""
        return Http(self._web, purpose or self._purpose)

    @property
    def has_token(self) -> bool:
        return self._web.credential is not None

    def use_token(self, credential: Credential | None) -> None:
        """Send this token from now on, if the user named its origin.

        A page or a redirect cannot name one.
        """
        if credential and not self._web.destinations.may_get_token(credential.origin):
            notices.warning(
                f"The token is not sent to {credential.origin}, which you did not name. To send"
                " it there, give that address as the target."
            )
            credential = None
        self._web.credential = credential

    def redact(self, unpacked: bytes) -> bytes:
        """The bytes without the tokens that compression hid in a reply."""
        return self._web.url_tokens.redact_bytes(unpacked)

    def name_origin(self, url: str, *, for_token: bool = True) -> None:
        """The user typed this URL. The first one is the target, which leads to all the others."""
        destinations = self._web.destinations
        (destinations.name if for_token else destinations.allow)(url)

    def expect(
        self, url: str, usual_rate: float | None = None, *, trusts_quota: bool = True
    ) -> None:
        """Name the host that will be read, and the rate that it publishes."""
        self._web.usual_rate, self._web.trusts_quota = usual_rate, trusts_quota
        self._web.limiter(url)

    def visit_anew(self) -> None:
        """From now on a cookie lasts for one chain of redirects, and not for the whole run."""
        self._web.cookies = None

    def answer_from(self, stand_in: StandIn) -> None:
        """Have a model give every reply from now on. The requests are counted, and never sent."""
        self._web.stand_in = stand_in

    def slow_to(self, url: str, rate: float) -> None:
        self._web.limiter(url).slow_to(rate)

    def charge(self, requests: int = 1) -> None:
        """Count requests that are made by other means."""
        self._web.budget.take(requests, self._purpose)
        self._web.budget.count(self._purpose, requests)

    def forget(self) -> None:
        """Drop the kept replies: the work is done, or must start afresh."""
        for request in self._kept:
            self._web.replies.pop(request, None)
        self._kept.clear()

    def leave_last(self) -> None:
        """Keep the latest reply for whoever asks for that URL next."""
        self._kept = [request for request in self._kept if request != self._kept[-1]]

    def _enter_chain(self, url: str) -> None:
        """A request continues a chain if the last reply led to its path, however that is spelt."""
        last = self.last_reply
        if last and (target := last.redirect_target) and _path(target) == _path(url):
            self._chain_has_cookie |= last.sets_cookie
        else:
            self._chain, self._chain_has_cookie = CookieOwner(), False


async def side_by_side(
    work: Callable[[Piece], Awaitable[None]], pieces: Iterable[Piece], width: int
) -> None:
    """After a failure no piece is begun, and those under way finish, so that no reply is lost."""
    waiting, errors = iter(pieces), list[Exception]()

    async def lane() -> None:
        while not errors and (piece := next(waiting, None)):
            try:
                await work(piece)
            except Exception as error:
                errors.append(error)

    # One more than the requests in flight, so that parsing does not hold the next request up.
    await asyncio.gather(*(lane() for _ in range(width + 1)))
    if errors:
        raise errors[0]


def _path(url: str) -> str:
    return unquote(urlsplit(url).path).partition(";")[0] or "/"
