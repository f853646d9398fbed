"""What a site answers for an address that cannot exist. One that answers the same is dead."""

import asyncio
import re
from collections.abc import Callable
from typing import Any
from urllib.parse import unquote

from crawler.isolation import isolated_async
from crawler.sources.site.content import words_of
from crawler.sources.site.document import is_html
from crawler.sources.site.parsed import Gist, Wanted, parse_page
from crawler.sources.site.urls import page_key, stem_of
from crawler.sources.site.visitor import Visitor
from crawler.web.blocks import BlockedError
from crawler.web.client import Http
from crawler.web.hosts import origin_of
from crawler.web.reply import ReplyTooLargeError, RequestFailedError
from storage.errors import OverLimitError

NO_PAGE, _NO_NUMBER = "walkcensus-absent", "987654321"
_LAST_NAME = re.compile(r"[^/]+?(?=(?:\.\w{2,5})?/?$)")
_VALUE = re.compile(r"(?<==)[^&]*")
_MOST_HOPS = 3
_WORDS_OF_AN_ERROR_PAGE = 8
_LINKS_OF_A_SHELL = 5


class Absence:
    """One address in the scope's folder is tried, and one beside a page that says "not found"."""

    def __init__(
        self,
        saved: dict[str, dict[str, Any]],
        start: str,
        folder: str,
        allows: Callable[[str], bool],
        visitor: Visitor,
    ) -> None:
        self._answers = saved  # by the address tried; empty for an honest error
        self._start, self._folder, self._first = start, folder, folder + NO_PAGE
        self._allows, self._visitor = allows, visitor
        self._trying = asyncio.Lock()

    async def learn(self, front: Gist | None, http: Http) -> None:
        """`front` is the start. If scripts fill it in and any address gives it, it is a shell."""
        answer = await self._answer(self._first, http)
        if front and front.has_scripts and answer.get("digest") == front.digest:
            answer["shell"] |= front.links < _LINKS_OF_A_SHELL or front.has_empty_mount

    @property
    def is_soft(self) -> bool:
        return bool(self._answers.get(self._first))

    @property
    def compares_words(self) -> bool:
        """Whether any page's words are needed, and not only those of one that says "not found"."""
        return "words" in self._answers.get(self._first, {})

    def is_shell(self, content: Gist) -> bool:
        """Whether this is the one shell that every address gives."""
        answer = self._answers.get(self._first, {})
        return bool(answer.get("shell")) and answer["digest"] == content.digest

    def is_dead_end(self, url: str, target: str) -> bool:
        """Whether a redirect leads where a missing page's does, and is no respelling."""
        is_same = self._answers.get(self._first, {}).get("moved") == target
        return is_same and not _are_spellings(url, target) and url != self._start

    async def is_dead(self, url: str, content: Gist, http: Http) -> bool:
        if _are_spellings(url, self._start) and (url == self._start or not content.says_not_found):
            return False  # some sites give their front page for whatever is missing
        if _matches(self._answers.get(self._first, {}), url, content):
            return True
        if not content.says_not_found or not (beside := _beside(url)).startswith(self._folder):
            return False
        return _matches(await self._answer(beside, http), url, content)

    async def _answer(self, url: str, http: Http) -> dict[str, Any]:
        async with self._trying:
            if url not in self._answers:
                try:
                    self._answers[url] = await self._ask(url, http)
                except (RequestFailedError, ReplyTooLargeError, BlockedError, OverLimitError):
                    self._answers[url] = {}
        return self._answers[url]

    async def _ask(self, url: str, http: Http) -> dict[str, Any]:
        origin, address = origin_of(url), url
        for _ in range(_MOST_HOPS):
            if not self._allows(address):
                break
            reply = await self._visitor.fetch(address, http, tries=2)
            if reply.status == 200 and is_html(reply.headers):
                page = await isolated_async(address, parse_page, reply, address, Wanted(words=True))
                return _described(address, page.gist)
            target = reply.redirect_target and page_key(reply.redirect_target, address)
            if not target or origin_of(target) != origin:
                break
            if NO_PAGE not in target.partition("?")[0]:  # else it only adds a slash or a language
                return {"moved": target}
            address = target
        return {}


def _are_spellings(url: str, other: str) -> bool:
    return stem_of(url.partition("?")[0]) == stem_of(other.partition("?")[0])


def _described(url: str, content: Gist) -> dict[str, Any]:
    answer: dict[str, Any] = {"digest": content.digest, "shell": content.is_shell}
    if content.is_headed_not_found and NO_PAGE not in content.headings:
        answer["headings"] = content.headings  # the rest may vary, as with suggestions
    if {"walkcensus", _NO_NUMBER} & content.words:  # it repeats the address
        own = content.words - words_of(url)
        if len(own) >= _WORDS_OF_AN_ERROR_PAGE or content.says_not_found:
            answer |= {"words": sorted(content.words), "own_words": sorted(own)}
    return answer


def _matches(answer: dict[str, Any], url: str, content: Gist) -> bool:
    if "digest" not in answer or answer["shell"]:
        return False
    if answer["digest"] == content.digest or answer.get("headings") == content.headings:
        return True
    if "words" not in answer or not content.words.issuperset(answer["own_words"]):
        return False
    return content.words.difference(answer["words"]) <= words_of(f"{url} {unquote(url)}")


def _beside(url: str) -> str:
    """An address of the same shape that cannot exist.

    >>> _beside("http://a.test/item/7/"), _beside("http://a.test/show?name=x")
    ('http://a.test/item/987654321/', 'http://a.test/show?name=walkcensus-absent')
    """

    def impossible(name: re.Match[str]) -> str:
        return _NO_NUMBER if name[0].isdecimal() else NO_PAGE

    path, mark, query = url.partition("?")
    if query:
        return path + mark + _VALUE.sub(impossible, query)
    return _LAST_NAME.sub(impossible, path, count=1)
