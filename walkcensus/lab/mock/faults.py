"""The ways in which the mock can go wrong on purpose."""

import random
from collections import deque
from collections.abc import Mapping
from functools import cache
from urllib.parse import unquote

from crawler.graph import OUT
from crawler.patterns import UserPattern
from storage.errors import InputError
from walkcensus.lab.mock.answer import Answer, html_answer, json_answer
from walkcensus.lab.mock.oddities import ODDITIES
from walkcensus.lab.mock.pages import Pages
from walkcensus.options import amounts

FAILURES = ("429", "5xx", "maxlag", "cut", "html", "hang", "drip")
FAULTS = (*FAILURES, "endless", "change", "vanish", *ODDITIES)


class Faults:
    """`rates` gives each fault's share of requests. `queue` holds faults for the next requests.

    `always` gives a fault a regular expression: every request whose path and query match gets it.
    """

    def __init__(
        self,
        rates: Mapping[str, amounts.Amount],
        retry_after: float,
        seed: int,
        always: Mapping[str, str],
    ) -> None:
        self.always = {
            amounts.choice(name, "always", FAULTS): text for name, text in always.items()
        }
        for text in always.values():
            _pattern(text)
        self.rates = {
            amounts.choice(name, "fault", FAULTS): amounts.share(rate, "fault", inclusive=True)
            for name, rate in rates.items()
        }
        if sum(self.rates.values()) > 1 + 1e-9:
            raise InputError("The shares of --fault add up to more than 100%. Lower them.")
        self.queue: deque[str | None] = deque()
        self.retry_after = retry_after
        self._random = random.Random(seed)

    def next(self, target: str) -> str | None:
        for name, pattern in self.always.items():
            if _pattern(pattern).search(unquote(target)):
                return name
        if self.queue:
            return self.queue.popleft()
        draw = self._random.random()
        for name, rate in self.rates.items():
            if (draw := draw - rate) < 0:
                return name
        return None

    def answer(self, fault: str | None, *, to_wiki: bool, to_site: bool) -> Answer | None:
        """The reply that a fault sends in place of the true one, if it does."""
        wait = {"Retry-After": f"{self.retry_after:g}"}
        if fault == "maxlag" and to_wiki:
            return json_answer(
                {"error": {"code": "maxlag", "info": "Waiting for a replica."}}, headers=wait
            )
        if fault in ("429", "maxlag"):
            return html_answer("<h1>Too many requests</h1>", 429, wait)
        if fault == "5xx" or (fault == "html" and to_site):
            return html_answer("<h1>Server error</h1>", self._random.choice((500, 502, 503, 504)))
        if fault == "html":
            return html_answer("<!DOCTYPE html><h1>Down for maintenance</h1>")
        if fault == "endless" and to_wiki:
            token = str(self._random.random())
            return json_answer({"continue": {"lhcontinue": token, "continue": "||"}, "query": {}})
        return None

    def disturb(self, fault: str | None, pages: Pages) -> None:
        if fault not in ("change", "vanish"):
            return
        node, other = self._random.randrange(len(pages)), self._random.randrange(len(pages))
        if fault == "vanish":
            pages.gone.add(node)
        elif self._random.random() < 0.2:
            pages.move(node, f"{pages.title(node)} (moved)")
        elif pages.target(node) is None:
            pages.edit(node, add=[other], remove=pages.links(node, OUT)[::2])


@cache
def _pattern(text: str) -> UserPattern:
    return UserPattern(text, "--always")
