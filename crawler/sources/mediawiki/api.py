"""Queries, their continuations and the errors that arrive with HTTP 200."""

import json
from collections.abc import AsyncGenerator, Mapping
from typing import Any

from crawler.web.client import Http
from crawler.web.reply import BrokenReadError, Reply, TransientError
from storage.errors import InputError

TOKEN_VARIABLE = "WALKCENSUS_TOKEN"
IDS_PER_REQUEST = 50
MOST_CONTINUATIONS = 20_000  # ten million links
MOST_IDLE_CONTINUATIONS = 50

Params = Mapping[str, str | int]
Json = dict[str, Any]

ALWAYS: Params = {"action": "query", "format": "json", "formatversion": 2, "maxlag": 5}
_THROTTLES = ("maxlag", "ratelimited")


class StaleContinuationError(BrokenReadError):
    """The server no longer accepts a continuation that it gave out."""


class PrivateWikiError(InputError):
    def __init__(self, api: str, why: str) -> None:
        super().__init__(
            f"The wiki at {api} is private or refused the token ({why})."
            f" Set {TOKEN_VARIABLE} to an OAuth 2 token that may read it."
        )


def check(reply: Reply) -> None:
    """Raise for anything but a usable answer, so that no bad reply is kept."""
    api = reply.url.partition("?")[0]
    if reply.status in (401, 403):
        raise PrivateWikiError(api, f"HTTP {reply.status}")
    if reply.status != 200 or not isinstance(reply.json, dict):
        raise TransientError(f"HTTP {reply.status} with no API reply")
    error = reply.json.get("error")
    if not error:
        if not reply.json.keys() & {"query", "batchcomplete", "continue"}:
            raise TransientError("JSON that is not an API reply")
        return
    code = str(error.get("code") if isinstance(error, dict) else error)
    if code in _THROTTLES or code.startswith("internal_api_error") or code == "readonly":
        raise TransientError(f"the API error {code}", throttled=code in _THROTTLES)
    if code == "readapidenied" or code.startswith("mwoauth"):
        raise PrivateWikiError(api, code)
    failure = StaleContinuationError if code == "badcontinue" else BrokenReadError
    info = error.get("info") if isinstance(error, dict) else ""
    raise failure(f"{api} refused a query ({code}: {info}). MediaWiki 1.27 or later is needed.")


def refuse_lost_data(answer: Json, api: str) -> None:
    """A parameter that the wiki does not know is only a warning, with data silently missing."""
    text = json.dumps(answer.get("warnings", ""))
    if "Unrecognized" in text or "Too many values" in text:
        raise BrokenReadError(
            f"{api} ignored part of a query: {text[:200]}. MediaWiki 1.27 or later is needed."
        )


def pages_in(answer: Json) -> list[Json]:
    pages = answer.get("query", {}).get("pages", [])
    return list(pages.values() if isinstance(pages, dict) else pages)


def flag(record: Json, name: str) -> bool:
    """True is `true` in format 2, and the empty string in format 1 and in page properties."""
    return record.get(name, False) is not False


def exists(page: Json) -> bool:
    """An existing page of the main namespace."""
    return page.get("ns") == 0 and "pageid" in page and not flag(page, "missing")


class Api:
    def __init__(self, url: str, http: Http) -> None:
        self.url = url
        self.http = http

    async def query(self, params: Params) -> Json:
        reply = await self.http.get(self.url, {**ALWAYS, **params}, check=check)
        answer: Json = reply.json
        refuse_lost_data(answer, self.url)
        return answer

    async def chain(self, params: Params) -> AsyncGenerator[Json, None]:
        """Every reply of a query, to the one without `continue`."""
        tokens: set[str] = set()
        contents: set[int] = set()
        more: Params = {}
        idle = 0
        while True:
            answer = await self.query({**params, **more})
            yield answer
            if "continue" not in answer:
                return
            more, content = answer["continue"], hash(str(answer.get("query")))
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
