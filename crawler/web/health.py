"""What a run knows of how well its host works, to tell one bad node from an outage."""

import math
import time
from collections import deque
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field

from crawler.web.headers import is_from_a_cache
from crawler.web.reply import MOST_REPLY_BYTES, Reply, WantsBody

Check = Callable[[Reply], object]

_CHANCE_OF_A_WRONG_VERDICT = 1e-6
_FEWEST_FAILURES, _MOST_FAILURES = 4, 24
_LARGEST_WITNESS = 2**21  # bytes


class CookieOwner:
    """Requests with the same one share their cookies, which last as long as it does."""


@dataclass(frozen=True)
class Request:
    url: str
    headers: Mapping[str, str] = field(default_factory=dict)
    check: Check | None = None
    wants_body: WantsBody | None = None
    most_bytes: int = MOST_REPLY_BYTES
    cookies: CookieOwner = field(default_factory=CookieOwner)


class Health:
    """A witness is a request that worked, and is sent again to see whether the host still does."""

    def __init__(self) -> None:
        self.find_witness: Callable[[], Awaitable[None]] | None = None  # for just after a resume
        self.seen_up_at = 0.0  # when the host itself, and no cache before it, last served a page
        self.has_waited_in_vain = False  # since the latest page
        self._witnesses: deque[Request] = deque(maxlen=3)
        self._answers = self._passing_failures = 0

    def note_answer(self, request: Request, reply: Reply, failures: int) -> None:
        self._answers += 1
        self._passing_failures += min(failures, _FEWEST_FAILURES)
        # A static file is served even while the application behind it is down.
        is_static = request.url.endswith(("/robots.txt", ".xml", ".gz"))
        if reply.status == 200 and 0 < len(reply.body) < _LARGEST_WITNESS and not is_static:
            self._witnesses.appendleft(request)
            self.has_waited_in_vain = False
            self.note_life(reply)

    def note_life(self, reply: Reply) -> None:
        if not is_from_a_cache(reply.headers):
            self.seen_up_at = time.monotonic()

    async def witness(self, other_than: str) -> Request | None:
        """Each in turn, since one of them may have broken meanwhile."""
        if not self._witnesses and self.find_witness:
            await self.find_witness()
        for _ in range(len(self._witnesses)):
            self._witnesses.rotate(-1)
            if self._witnesses[-1].url != other_than:
                return self._witnesses[-1]
        return None

    @property
    def failures_beyond_chance(self) -> int:
        """So many failures in a row are no bad luck, at the rate at which this host fails."""
        rate = (self._passing_failures + 1) / (self._passing_failures + self._answers + 4)
        needed = math.ceil(math.log(_CHANCE_OF_A_WRONG_VERDICT) / math.log(rate))
        return min(max(needed, _FEWEST_FAILURES), _MOST_FAILURES)
