"""Queries, their continuations and the errors that arrive with HTTP 200."""

import json
import marshal
import re
from collections.abc import AsyncGenerator, Collection, Iterable, Mapping
from contextlib import suppress
from typing import Any

from crawler.notices import notices
from crawler.web.client import Http
from crawler.web.reply import (
    REFUSALS,
    AlwaysFailsError,
    BlockedError,
    BrokenReadError,
    Reply,
    TransientError,
)
from storage.errors import InputError

TOKEN_VARIABLE = "WALKCENSUS_TOKEN"
IDS_PER_REQUEST = 50
MAIN = (0,)
MOST_CONTINUATIONS = 200_000  # a hundred million rows
MOST_IDLE_CONTINUATIONS = 50

Params = Mapping[str, str | int]
Json = dict[str, Any]

ALWAYS: Params = {"action": "query", "format": "json", "formatversion": 2}
_THROTTLES = ("maxlag", "ratelimited")
_OPENING = re.compile(r'\{\s*"(batchcomplete|continue|error|limits|parse|query|warnings)"\s*:')


class RefusedQueryError(BrokenReadError):
    """The wiki works, but does not take this query."""

    def __init__(self, api: str, code: str, info: str) -> None:
        super().__init__(
            f"{api} refused a query ({code}: {info}). MediaWiki 1.27 or later is needed."
        )
        self.code, self.said = code, info


class PrivateWikiError(InputError):
    def __init__(self, api: str, why: str) -> None:
        super().__init__(
            f"The wiki at {api} is private or refused the token ({why})."
            f" Set {TOKEN_VARIABLE} to an OAuth 2 token that may read it."
        )


def answer_in(reply: Reply) -> Json | None:
    """The API's JSON, also from among byte-order marks and PHP's notices."""
    with suppress(TransientError):
        return reply.json if isinstance(reply.json, dict) else None
    text = reply.body.decode(errors="replace")
    # Only the first opening is tried: a later one would be a part of a reply that was cut short.
    if opening := _OPENING.search(text):
        with suppress(ValueError, RecursionError):
            answer: Json = json.JSONDecoder().raw_decode(text, opening.start())[0]
            parts = answer.get("error") or answer.get("continue")
            # A web page's scripts may hold JSON too.
            if answer.keys() & {"batchcomplete", "parse"} or (
                isinstance(parts, dict) and parts.keys() & {"code", "continue"}
            ):
                reply.json = answer
                return answer
    return None


class ReplyCheck:
    """Raises for a reply that must not be kept. One for each request, over all its tries."""

    def __init__(self, http: Http) -> None:
        self._maxlag, self._has_token = http.maxlag, http.has_token
        self._was_refused = self._was_lagging = False

    def __call__(self, reply: Reply) -> None:
        api = reply.url.partition("?")[0]
        if reply.status in REFUSALS:
            self._refused(reply)
        answer = answer_in(reply) if reply.status == 200 else None
        if answer is None:
            raise TransientError(f"HTTP {reply.status} with no API reply")
        error = _error_in(answer)
        if not error and not answer.keys() & {"query", "batchcomplete", "continue", "parse"}:
            raise TransientError("JSON that is not an API reply")
        code = str(error.get("code", ""))
        if code == "maxlag":
            self._lagging(api, error.get("lag"))
        if code in _THROTTLES or code.startswith("internal_api_error") or code == "readonly":
            raise TransientError(f"the API error {code}", throttled=code in _THROTTLES)
        if code == "readapidenied" or code.startswith("mwoauth"):
            raise PrivateWikiError(api, code)

    def _refused(self, reply: Reply) -> None:
        """A private wiki says so with HTTP 200. This is a server in front, which may have erred."""
        if reply.status == 403 and not self._was_refused:
            self._was_refused = True
            raise TransientError("HTTP 403")
        remedy = f"Check that this wiki issued the token in {TOKEN_VARIABLE}, or unset it."
        raise BlockedError(reply, remedy if self._has_token and reply.status != 406 else None)

    def _lagging(self, api: str, lag: object) -> None:
        seconds = f"{lag:.3g} s" if isinstance(lag, int | float) else "some seconds"
        cause = f"a lag of {seconds}, above --maxlag {self._maxlag}"
        if not self._was_lagging:
            notices.warning(f"{api} reports {cause}, so the run waits.")
        self._was_lagging = True
        raise TransientError(cause, throttled=True)


def _error_in(answer: Json) -> Json:
    error = answer.get("error") or {}
    return error if isinstance(error, dict) else {"code": error}


def accepted(reply: Reply) -> Json:
    """A parameter that the wiki does not know is only a warning, with data silently missing."""
    api, answer = reply.url.partition("?")[0], answer_in(reply) or {}
    if error := _error_in(answer):
        raise RefusedQueryError(api, str(error.get("code")), str(error.get("info", "")))
    text = json.dumps(answer.get("warnings", ""))
    if "Unrecognized" in text or "Too many values" in text:
        raise RefusedQueryError(api, "it ignored part of a query", text[:200])
    return answer


def pages_in(answer: Json) -> list[Json]:
    pages = answer.get("query", {}).get("pages", [])
    return list(pages.values() if isinstance(pages, dict) else pages)


def flag(record: Json, name: str) -> bool:
    """True is `true` in format 2, and the empty string in format 1 and in page properties."""
    return record.get(name, False) is not False


def exists(page: Json, namespaces: Collection[int] | None = MAIN) -> bool:
    """An existing page of one of these namespaces, or with None of any."""
    is_there = "pageid" in page and page.get("missing", False) is False
    return is_there and (namespaces is None or page.get("ns") in namespaces)


def only_continues(answer: Json, token: str) -> bool:
    return bool(answer.get("continue", {}).keys() - {"continue"} == {token})


def listed(values: Iterable[int]) -> str:
    return "|".join(map(str, sorted(values)))


def merged(*queries: Mapping[str, str]) -> dict[str, str]:
    """One query that asks for all that these do.

    >>> merged({"prop": "info|links", "pllimit": "max"}, {"prop": "templates|info"})
    {'prop': 'info|links|templates', 'pllimit': 'max'}
    """
    values: dict[str, dict[str, None]] = {}
    for name, value in (item for query in queries for item in query.items()):
        values.setdefault(name, {}).update(dict.fromkeys(value.split("|")))
    return {name: "|".join(each) for name, each in values.items()}


class Api:
    def __init__(self, url: str, http: Http, namespaces: Collection[int] = MAIN) -> None:
        self.url = url
        self.http = http
        self.namespaces = namespaces
        self.seconds = 0.0  # that the latest reply took

    def nodes_in(self, answer: Json) -> list[Json]:
        return [page for page in pages_in(answer) if exists(page, self.namespaces)]

    def rows(self, *prefixes: str) -> dict[str, str]:
        """The parameters that make these modules give full replies, of our namespaces."""
        values = {"namespace": listed(self.namespaces), "limit": "max"}
        return {prefix + name: value for prefix in prefixes for name, value in values.items()}

    async def query(self, params: Params, **options: Any) -> Json:
        """`options` are those of `Http.get`."""
        asked = {**ALWAYS, "maxlag": self.http.maxlag, **params}
        reply = await self.http.get(self.url, asked, check=ReplyCheck(self.http), **options)
        self.seconds = reply.seconds
        return accepted(reply)

    async def query_if_offered(self, params: Params) -> Json:
        """Empty if the wiki refuses this query or always fails at it."""
        with suppress(RefusedQueryError, AlwaysFailsError):
            return await self.query(params, skippable=True)
        return {}

    async def chain(self, params: Params, **options: Any) -> AsyncGenerator[Json, None]:
        """Every reply of a query, to the one without `continue`."""
        tokens: set[str] = set()
        contents: set[int] = set()
        more: Params = {}
        idle = 0
        while True:
            answer = await self.query({**params, **more}, **options)
            yield answer
            if "continue" not in answer:
                return
            # Much quicker than str(). Version 2 gives equal values equal bytes.
            more, content = answer["continue"], hash(marshal.dumps(answer.get("query"), 2))
            idle = idle + 1 if content in contents else 0
            if (
                str(more) in tokens
                or idle > MOST_IDLE_CONTINUATIONS
                or len(tokens) > MOST_CONTINUATIONS
            ):
                raise BrokenReadError(
                    f"{self.url} sent a continuation that never ends ({len(tokens) + 1} replies)."
                    " That is a fault of the server or a cache before it: try again later."
                )
            tokens.add(str(more))
            contents.add(content)
