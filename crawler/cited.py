"""Whether cited links still lead anywhere. Nothing else contacts a host that a page only names.

Those hosts are strangers, so they get a `Web` of their own, which holds no token and no cookie.
A link is dead only on evidence: 404, 410, a soft 404, or a name that does not exist. Whatever else
keeps us from its page leaves it unknown.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from itertools import islice
from typing import Any, NamedTuple, TypeVar

from crawler.frames import Page
from crawler.isolation import isolated_async
from crawler.sources.base import Missing, Reading
from crawler.sources.site.actions import is_action
from crawler.sources.site.content import Wanted, parse_page
from crawler.sources.site.document import is_html
from crawler.sources.site.trials import DONE, SIGNING_IN, Trials
from crawler.sources.site.urls import Link, page_key, path_of, requested_for, stem_of
from crawler.sources.site.visitor import Absence, Visitor
from crawler.web.addresses import PrivateAddressError, Zone, is_unregistered
from crawler.web.client import MOST_REDIRECTS, Http
from crawler.web.credentials import HIDDEN, without_tokens
from crawler.web.health import Request
from crawler.web.hosts import host_of, limit_group, origin_of
from crawler.web.reply import (
    REFUSALS,
    BlockedError,
    Reply,
    ReplyTooLargeError,
    RequestFailedError,
    TransientError,
    UnusableUrlError,
)
from crawler.web.robots import Robots, load_robots
from crawler.web.session import Budget, StoredReplies, Web
from crawler.web.transport import proxy_for
from storage.errors import NetworkError, OverLimitError
from storage.marks import ALIVE, DEAD, SOFT_404, UNKNOWN
from storage.state import Politeness, Traffic

_AT_ONCE = 64  # links, over all hosts
_STRIKES = 3  # failures in a row after which a host is left alone; each answer allows one more
_WITNESSES = 3
_POLL_SECONDS, _POLLS_FOR_A_REPLY = 0.05, 10
_PURPOSE = "cited links"
Found = TypeVar("Found")


class Outcome(NamedTuple):
    state: str  # ALIVE, DEAD or UNKNOWN
    why: str = ""

    @property
    def is_a_reply(self) -> bool:
        """Whether the link's host surely answered."""
        return self.state != UNKNOWN and self != _NO_HOST


_ALIVE, _SOFT, _NO_HOST = Outcome(ALIVE), Outcome(DEAD, "soft 404"), Outcome(DEAD, "no such host")
_BLOCKED, _SILENT = Outcome(UNKNOWN, "blocked"), Outcome(UNKNOWN, "no answer")
_THROTTLED, _UNUSABLE = Outcome(UNKNOWN, "asked to wait"), Outcome(UNKNOWN, "not a usable URL")
_FAILING, _PRIVATE = Outcome(UNKNOWN, "server error"), Outcome(UNKNOWN, "private address")
MAY_ACT = Outcome(UNKNOWN, "may be an action")


class _Settled(Exception):  # noqa: N818  (a signal, not a fault)
    """A request's failure decides the link."""

    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome


class _Unproved(Exception):  # noqa: N818
    """No host has answered yet that could show our own network to work."""


class OwnNetworkDownError(NetworkError):
    def __init__(self) -> None:
        super().__init__(
            "No host answers, so your own network seems to be down, and no link was blamed for"
            " that. The checks so far are saved. Repeat the command when it is back."
        )


def refusal_of(url: str) -> Outcome | None:
    """The outcome of a cited link whose spelling alone says that it is not to be requested."""
    if HIDDEN in url or without_tokens(url) != url:
        return Outcome(UNKNOWN, "holds a secret")
    if requested_for(url) is None:
        return _UNUSABLE
    return _NO_HOST if host_of(url).endswith(".invalid") else None  # RFC 6761


class _Witnesses:
    """Tells a host's silence from our own. A witness is an origin that has answered."""

    def __init__(self, web: Web, home: str, earlier: Iterable[str]) -> None:
        self._web, self._home = web, origin_of(home)
        self._origins = dict.fromkeys(map(origin_of, earlier))  # the latest last
        self._heard_at = 0.0
        self._asking = asyncio.Lock()
        self.may_yet_come = True

    def note(self, reply: Reply) -> None:
        origin = origin_of(reply.url)
        if reply.status < 500 and origin != self._home:  # a proxy gives 5xx when it is cut off
            self._origins.pop(origin, None)
            self._origins[origin], self._heard_at = None, time.monotonic()

    async def require_network(self) -> None:
        """Return once some host has answered since this call began."""
        since = time.monotonic()
        for _ in range(_POLLS_FOR_A_REPLY):  # the other links' replies cost no request
            if self._heard_at < since and self._web.budget.in_flight:
                await asyncio.sleep(_POLL_SECONDS)
        async with self._asking:
            witnesses = await self._nearest()
            for origin in witnesses:
                if self._heard_at < since and await self._answers(origin):
                    self._heard_at = time.monotonic()
        if self._heard_at < since:
            raise _Unproved if self.may_yet_come and not self._origins else OwnNetworkDownError

    async def is_unregistered(self, url: str) -> bool:
        """Whether its host's name does not exist, while the names of others still do."""
        host = host_of(url)
        if _is_proxied(url) or not await is_unregistered(host):
            return False
        # A network that is closed to the outside may deny every name but its own.
        zone = self._web.destinations.zone
        outer = [
            each for each in await self._nearest() if await zone(host_of(each)) != Zone.PRIVATE
        ]
        if not outer and self.may_yet_come:
            raise _Unproved
        # Some systems deny every name when they are offline, while open connections last.
        denied = [await is_unregistered(host_of(each)) for each in outer if not _is_proxied(each)]
        if denied and all(denied):
            raise OwnNetworkDownError
        return bool(denied)

    async def _nearest(self) -> list[str]:
        """The run's own host, unless it is this machine, and then the latest others."""
        web, now = self._web, time.time()
        unpaused = (
            each for each in reversed(self._origins) if web.limiter(each).paused_until < now
        )
        others = list(islice(unpaused, _WITNESSES)) or list(self._origins)[-1:]
        is_here = await web.destinations.zone(host_of(self._home)) == Zone.LOOPBACK
        return others if is_here else [self._home, *others]

    async def _answers(self, origin: str) -> bool:
        politeness = self._web.politeness
        with suppress(TransientError, NetworkError, TimeoutError):
            async with asyncio.timeout(politeness.patience + politeness.timeout):
                return (
                    await self._web.send(Request(f"{origin}/robots.txt"), _PURPOSE)
                ).status < 500
        return False


def _is_proxied(url: str) -> bool:
    scheme, _, host_and_port = origin_of(url).partition("://")
    return proxy_for(scheme, host_and_port) is not None


class _BriefHttp(Http):
    """Tries twice, where a crawl would wait out an outage. Silence counts only between answers."""

    def __init__(self, web: Web, witnesses: _Witnesses) -> None:
        super().__init__(web, _PURPOSE)
        self._witnesses = witnesses

    async def get(
        self, url: str, params: Mapping[str, str | int] | None = None, **options: Any
    ) -> Reply:
        options["tries"] = 1
        for is_last in (False, True):
            try:
                reply = await self._unless_paused(url, super().get(url, params, **options))
            except BlockedError as error:
                self._witnesses.note(error.reply)
                raise
            except (PrivateAddressError, ReplyTooLargeError):
                raise
            except NetworkError as error:
                failed = error.reply if isinstance(error, RequestFailedError) else None
                if failed is None:
                    await self._witnesses.require_network()
                elif failed.status < 500:
                    self._witnesses.note(failed)
                elif is_last:
                    raise
            else:
                self._witnesses.note(reply)
                return reply
        if failed:
            raise _Settled(_THROTTLED)
        raise _Settled(_NO_HOST if await self._witnesses.is_unregistered(url) else _SILENT)

    async def _unless_paused(self, url: str, request: Awaitable[Reply]) -> Reply:
        """A host may ask for a day's pause while this request is waiting for its turn."""
        sending, limiter = asyncio.ensure_future(request), self._web.limiter(url)
        try:
            while limiter.paused_until - time.time() <= self._web.politeness.patience:
                if (await asyncio.wait([sending], timeout=1))[0]:
                    return sending.result()
            raise _Settled(_THROTTLED)
        finally:
            sending.cancel()


class _Origin:
    """One cited origin, under the rules by which a site is crawled."""

    def __init__(self, origin: str, saved: dict[str, Any], new_http: Callable[[], Http]) -> None:
        self._origin, self._new_http = origin, new_http
        self._robots: Robots | None = None
        self._opening = asyncio.Lock()
        self._trials = Trials(saved)
        visitor = Visitor({}, _resolved, self._allows)
        front = f"{origin}/"
        self._absence = Absence({}, front, front, self._allows, visitor, counts_leaving=True)
        self._given_up: Outcome | None = None
        self._answers = self._failures = 0

    async def follow(self, url: str, http: Http, patience: float) -> Outcome | str:
        """The link's outcome, or the address to which it redirects."""
        if is_action(path_of(url)):
            return MAY_ACT
        async with self._opening:
            if not (self._robots or self._given_up):
                self._given_up = await _settled(self._open(patience))
        if self._given_up:
            return self._given_up
        if not self._allows(url):
            return Outcome(UNKNOWN, "forbidden by robots.txt")
        found = await _settled(self._ask(url, http))
        if found in (_BLOCKED, _SILENT, _THROTTLED):
            self._failures += 1
            if isinstance(found, Outcome) and self._failures >= _STRIKES + self._answers:
                self._given_up = found
        else:
            self._answers, self._failures = self._answers + 1, 0
        return found

    async def _open(self, patience: float) -> Outcome | None:
        """Read robots.txt. A host that does not give it is asked nothing else."""
        http = self._new_http()
        try:
            self._robots = robots = await load_robots(self._origin, {}, http)
        except _Settled as settled:  # the name that is gone may be one that robots.txt moved to
            raise _Settled(_SILENT) if http.last_reply else settled from None
        return _THROTTLED if robots.rate and 1 / robots.rate > patience else None

    def _allows(self, url: str) -> bool:
        return bool(self._robots and self._robots.allows(url)) and not is_action(path_of(url))

    async def _ask(self, url: str, http: Http) -> Outcome | str:
        found: Outcome | str = MAY_ACT  # unless the trials let it be asked for

        async def ask(url: str) -> tuple[Reading, Reply]:
            nonlocal found
            if self._given_up:  # while this link waited for its turn in the trials
                raise _Settled(self._given_up)
            reply = await http.get(url, wants_body=is_html)
            found, page = await self._read(url, reply)
            return Missing(SOFT_404) if found == _SOFT else page or Missing(), reply

        await self._trials.read(url, ask)
        return found

    async def _read(self, url: str, reply: Reply) -> tuple[Outcome | str, Page | None]:
        if target := reply.redirect_target:
            return await self._moved(url, target), None
        if reply.status in (404, 410):
            return Outcome(DEAD, f"HTTP {reply.status}"), None
        if reply.status >= 300:
            is_block = reply.status in REFUSALS
            return _BLOCKED if is_block else Outcome(UNKNOWN, f"HTTP {reply.status}"), None
        if reply.status != 200 or not is_html(reply.headers):
            return _ALIVE, None
        parsed = await isolated_async(url, parse_page, reply, url, Wanted(words=True))
        if parsed.forwards_to:
            return await self._moved(url, parsed.forwards_to), None
        gist, absence, http = parsed.gist, self._absence, self._new_http()
        await absence.learn(None if gist.says_not_found else gist, http)
        page = Page((), {DONE: True} if gist.says_done else {})
        if absence.is_shell(gist) and path_of(url) != "/":
            return Outcome(UNKNOWN, "needs a browser"), page
        # Pages without a heading are never taken for the same, whatever they say.
        is_bare_error = absence.is_soft and gist.says_not_found and not gist.headings
        return _SOFT if is_bare_error or await absence.is_dead(url, gist, http) else _ALIVE, page

    async def _moved(self, url: str, link: str) -> Outcome | str:
        target, key = requested_for(link), page_key(link, url)
        if not (target and key):
            return _UNUSABLE
        if stem_of(path_of(target)) != stem_of(path_of(url)):
            await self._absence.learn(None, self._new_http())
            if self._absence.is_dead_end(url, key):
                return _BLOCKED if SIGNING_IN.search(key.partition("?")[0]) else _SOFT
        return target


def _resolved(link: str, base: str) -> Link:
    return Link(key := page_key(link, base), key)


async def _settled(asking: Awaitable[Found]) -> Found | Outcome:
    """What it returns, or the outcome that its failure leaves."""
    try:
        return await asking
    except _Settled as settled:
        return settled.outcome
    except BlockedError:
        return _BLOCKED
    except PrivateAddressError:
        return _PRIVATE
    except UnusableUrlError:
        return _UNUSABLE
    except (ReplyTooLargeError, OverLimitError):
        return Outcome(UNKNOWN, "too large")
    except OwnNetworkDownError:
        raise
    except NetworkError:
        return _FAILING


class LinkChecker:
    """Checks links that the pages at `home` cite. Many hosts go side by side, each at its pace.

    `learnt` is that of an earlier checker, and `answered` are links whose hosts answered it.
    """

    def __init__(
        self,
        home: str,
        politeness: Politeness,
        product: str,
        learnt: Mapping[str, Any],
        answered: Iterable[str] = (),
    ) -> None:
        traffic = Traffic(pauses=dict(learnt.get("pauses", {})))
        self._web = web = Web(Budget(traffic), _Unkept({}), politeness, product)
        web.cookies, web.outwaits_throttling = None, False
        web.destinations.name(home)
        self._home, self._saved = home, deepcopy(learnt.get("origins", {}))
        self._witnesses = _Witnesses(web, home, answered)
        self._origins: dict[str, _Origin] = {}
        self._room = asyncio.Semaphore(_AT_ONCE)
        self._room_at: dict[str, asyncio.Semaphore] = {}

    @property
    def learnt(self) -> dict[str, Any]:
        """What must outlive the process: the pauses asked for, and the addresses that acted."""
        origins = {origin: saved for origin, saved in self._saved.items() if any(saved.values())}
        return {"pauses": self._web.traffic.pauses, "origins": origins}

    def require_contact(self, urls: Iterable[str]) -> None:
        """Raise InputError if any of these would go to a host that could not reach the user."""
        for url in urls:
            if not refusal_of(url):
                self._web.limiter(url)

    async def check(self, urls: Sequence[str], report: Callable[[str, Outcome], None]) -> None:
        """Report each link's outcome as it comes. Raises OwnNetworkDownError if it must stop."""
        waiting: dict[str, list[str]] = defaultdict(list)  # by origin, for a witness

        async def check_one(url: str) -> None:
            if outcome := refusal_of(url):
                return report(url, outcome)
            # A host's links queue outside, so that they leave the room to other hosts.
            room = asyncio.Semaphore(self._web.limiter(url).pace.concurrency)
            async with self._room_at.setdefault(limit_group(host_of(url)), room), self._room:
                with suppress(_Unproved):
                    if origin_of(url) not in waiting:
                        return report(url, await self._outcome(url))
                return waiting[origin_of(url)].append(url)

        try:
            await _all_together(map(check_one, urls))
            left = [url for each in waiting.values() for url in each]
            waiting.clear()
            self._witnesses.may_yet_come = False
            await _all_together(map(check_one, left))
        finally:
            await self._web.close()

    async def _outcome(self, url: str) -> Outcome:
        http, leader = self._new_http(), self._home
        for _ in range(MOST_REDIRECTS):
            try:
                await http.require_reachable(url, leader)
            except PrivateAddressError:
                return _PRIVATE
            origin = origin_of(url)
            if origin not in self._origins:
                saved = self._saved.setdefault(origin, {})
                self._origins[origin] = _Origin(origin, saved, self._new_http)
            found = await self._origins[origin].follow(url, http, self._web.politeness.patience)
            if isinstance(found, Outcome):
                return found
            leader, url = url, found
        return Outcome(UNKNOWN, "redirect loop")

    def _new_http(self) -> Http:
        return _BriefHttp(self._web, self._witnesses)


class _Unkept(StoredReplies):
    """A link's check is short, and starts afresh after a kill."""

    def __setitem__(self, request: str, reply: object) -> None:
        pass


async def _all_together(checks: Iterable[Awaitable[None]]) -> None:
    """The first failure ends them all."""
    tasks = list(map(asyncio.ensure_future, checks))
    try:
        await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
