"""Asking a described API, and picking values out of what it says."""

from typing import Any
from urllib.parse import quote

import jmespath
from jmespath.exceptions import JMESPathError

from crawler.patterns import UserPattern
from crawler.sources.api.description import Description
from crawler.web.blocks import REFUSALS, BlockedError, quoted
from crawler.web.client import Http
from crawler.web.reply import BrokenReadError, Reply, TransientError
from storage.records import Key


class UnavailableError(Exception):
    """The node is deleted or private."""

    def __init__(self, reply: Reply) -> None:
        self.reply = reply
        self.reason = "private" if reply.status == 403 else "missing"


class UnreadableError(BrokenReadError):
    """A reply that does not fit the description: a fault of that, or of this one node."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(f"{cause}. {remedy}")
        self.cause = cause


class Endpoint:
    def __init__(self, description: Description, base: str) -> None:
        self.api = description
        self.base = base
        written = description.id_pattern
        self._id_pattern = UserPattern(written, "id_pattern") if written else None

    def key(self, value: object) -> str:
        found = self._id_pattern and self._id_pattern.search_name(str(value))
        return found[0] if found else str(value)

    def url(self, template: str, key: Key) -> str:
        return self.base + template.replace("{id}", quote(str(key), safe=":", errors="replace"))

    async def get(self, url: str, http: Http, *, first: bool) -> Reply:
        reply = await http.follow(url, headers=self.api.headers, check=self._check)
        if reply.status == 200:
            return reply
        if first and reply.status in (*self.api.missing_statuses, 403, 451):
            raise UnavailableError(reply)
        if reply.status == 401:
            auth = self.api.auth
            raise BlockedError(
                reply,
                f"Put a valid token in {auth.env}." if auth else "Add [auth] to the description.",
            )
        if reply.status in REFUSALS:
            raise BlockedError(reply)
        raise UnreadableError(
            f"{url} answered {quoted(reply)}",
            "Check the description's URLs, or add the status to missing_statuses.",
        )

    def _check(self, reply: Reply) -> object:
        if reply.status in self.api.throttle_statuses:
            raise TransientError(f"HTTP {reply.status}", throttled=True)
        return reply.status == 200 and reply.json


def pick(expression: str | None, reply: Reply, key: str) -> Any:
    try:
        return None if expression is None else jmespath.search(expression, reply.json)
    except JMESPathError as error:
        raise UnreadableError(f"{key} fails on {reply.url}: {error}", "Mend it.") from None
