"""Asking as a new visitor would: for a page, for the start, and for a page that is absent."""

import asyncio
import re
from collections.abc import Callable, Iterable
from typing import Any
from urllib.parse import unquote, urlsplit

from crawler.isolation import isolated_async, prepare
from crawler.sources.site.content import Gist, Wanted, parse_page, words_of
from crawler.sources.site.document import is_html
from crawler.sources.site.urls import Link, folder_of, page_key, stem_of
from crawler.web.client import MOST_REDIRECTS, Http
from crawler.web.hosts import host_of, origin_of
from crawler.web.reply import (
    REFUSALS,
    BlockedError,
    Reply,
    ReplyTooLargeError,
    RequestFailedError,
    quoted,
)
from crawler.web.robots import load_robots
from storage.errors import InputError, OverLimitError

_GATES = "gates"


def note_gates(saved: dict[str, Any], passed: Iterable[str], end: str) -> None:
    """A gate is a path that a new visitor is sent through for a cookie, on the way to a page."""
    paths = {urlsplit(url).path for url in passed} - {urlsplit(end).path}
    saved[_GATES] = sorted(paths.union(saved.get(_GATES, ())))


class Visitor:
    """A redirect's target is a node, read by itself. Only one that may come back is followed here.

    `allows` says whether an address may be requested, whatever the scope.
    """

    def __init__(
        self,
        saved: dict[str, Any],
        resolve: Callable[[str, str], Link],
        allows: Callable[[str], bool],
    ) -> None:
        self._saved, self._resolve, self._allows = saved, resolve, allows
        self._redirected: set[str] = set()

    async def fetch(self, url: str, http: Http, tries: int | None = None) -> Reply:
        """Return the address's own reply, or else the last redirect on its way elsewhere."""
        reply = redirect = await http.get(url, wants_body=is_html, tries=tries)
        # An address that redirected is asked for again when its targets have led back to it.
        is_detour, passed = url in self._redirected, [url]
        while (target := _target(reply)) and len(passed) < MOST_REDIRECTS:
            link, is_gate = self._resolve(target, url), self._is_gate(target)
            is_detour |= is_gate or (reply.sets_cookie and reply.is_temporary)
            is_respelling = link.url == url and target != reply.url  # as with a session id
            is_wanted = is_respelling or (is_detour and (link.key or is_gate))
            is_ours = origin_of(target) == origin_of(url)
            if not (is_wanted and is_ours and self._allows(target)) or passed.count(target) > 1:
                break
            passed.append(target)
            redirect, reply = reply, await http.get(target, wants_body=is_html, tries=tries)
        if reply.is_redirect or (len(passed) > 1 and self._resolve(reply.url, url).url != url):
            self._redirected.add(url)
            return reply if reply.is_redirect else redirect
        if is_detour and len(passed) > 2:
            note_gates(self._saved, passed, url)
        return reply

    def _is_gate(self, target: str) -> bool:
        return urlsplit(target).path in self._saved.get(_GATES, ())


def _target(reply: Reply) -> str:
    return (reply.redirect_target or "").partition("#")[0]


async def landing_page(url: str, saved: dict[str, Any], http: Http) -> tuple[str, Reply | None]:
    """Where a typed URL leads on its own host, and the page there unless robots.txt forbids it."""
    typed, passed, has_cookie = url, [], False
    prepare(parse_page)
    for _ in range(MOST_REDIRECTS):
        if not (await load_robots(origin_of(url), saved, http)).allows(url):
            return url, None
        reply = await http.get(url, wants_body=is_html)
        passed.append(url)
        has_cookie |= reply.sets_cookie
        link = reply.headers["location"] if reply.is_redirect else await _forwarding_link(reply)
        if link is None:
            if has_cookie:
                note_gates(saved, passed, url)
            return url, reply
        url = page_key(link, url) or url
        if host_of(url).removeprefix("www.") != host_of(typed).removeprefix("www."):
            raise InputError(f"{typed} redirects to another site. To crawl that, give {url}")
    raise InputError(f"{typed} redirects more than {MOST_REDIRECTS} times. Check the address.")


async def find_start(typed: str, saved: dict[str, Any], http: Http) -> str:
    """Its reply is left for the crawl's first read."""
    url, reply = await landing_page(typed, saved, http)
    if reply and reply.status in (403, 404) and url.endswith("/"):
        # A typed index.html is dropped from the target, and not every server supplies it.
        index, page = await landing_page(url + "index.html", saved, http)
        url, reply = (index, page) if page and page.status == 200 else (url, reply)
    if reply is None:
        raise InputError(f"robots.txt forbids {url}. Choose a start that it allows.")
    if reply.status in REFUSALS:
        raise BlockedError(reply)
    if reply.status != 200 or not is_html(reply.headers):
        found = quoted(reply) if reply.status != 200 else "something other than HTML"
        raise InputError(
            f"{url} answers with {found}. Give the URL of a page, or for a JSON API a TOML file."
        )
    http.leave_last()
    return url


def default_scope(typed: str, start: str) -> str:
    """The folder that was typed, unless it redirects out of itself.

    >>> [default_scope(f"http://a.org{path}", "https://a.org/docs/en/") for path in ("/", "/docs")]
    ['https://a.org/', 'https://a.org/docs/']
    """
    typed = origin_of(start) + typed.removeprefix(origin_of(typed))
    folders = (typed + "/", folder_of(typed))
    return next((folder for folder in folders if start.startswith(folder)), folder_of(start))


async def _forwarding_link(reply: Reply) -> str | None:
    says_refresh = "refresh" in reply.headers or b"refresh" in reply.body.lower()
    if reply.status != 200 or not is_html(reply.headers) or not says_refresh:
        return None
    return (await isolated_async(reply.url, parse_page, reply, reply.url, Wanted())).forwards_to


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
        *,
        counts_leaving: bool = False,
    ) -> None:
        """With `counts_leaving`, a missing page's redirect may also lead to another origin."""
        self._counts_leaving = counts_leaving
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
            if origin_of(address) != origin or not self._allows(address):
                break
            reply = await self._visitor.fetch(address, http, tries=2)
            if reply.status == 200 and is_html(reply.headers):
                page = await isolated_async(address, parse_page, reply, address, Wanted(words=True))
                return _described(address, page.gist)
            target = reply.redirect_target and page_key(reply.redirect_target, address)
            if not target or not (origin_of(target) == origin or self._counts_leaving):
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
