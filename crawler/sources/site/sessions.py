"""Whether `?sid=…` names a session or a page, which only the pages can tell."""

import asyncio
from collections.abc import Sequence

from crawler.isolation import isolated_async
from crawler.sources.site.document import is_html
from crawler.sources.site.parsed import Wanted, parse_page
from crawler.sources.site.urls import page_key, session_kind
from crawler.web.client import Http
from crawler.web.reply import ReplyTooLargeError, RequestFailedError
from crawler.web.robots_rules import Robots
from storage.errors import OverLimitError

_TRIALS, _MOST_URLS_TRIED = 3, 10
_SHARED_WORDS = 0.9  # not all, as a page may show the time


class Sessions:
    """Each kind of parameter is tried once, on a few URLs with it and without."""

    def __init__(self, saved: dict[str, bool]) -> None:
        self._is_session = saved
        self._trying = asyncio.Lock()
        self.confirmed = {kind for kind, is_session in saved.items() if is_session}

    async def learn(self, urls: Sequence[str], robots: Robots, http: Http) -> bool:
        """Try the new kinds among these. Returns whether any of the URLs holds a session."""
        holding: dict[str, list[str]] = {}
        for url in urls:
            for pair in url.partition("?")[2].split("&") if "?" in url else ():
                if kind := session_kind(pair):
                    holding.setdefault(kind, []).append(url)
        for kind in holding.keys() - self._is_session.keys():
            async with self._trying:
                if kind not in self._is_session:
                    await self._try(kind, list(dict.fromkeys(holding[kind])), robots, http)
        return not self.confirmed.isdisjoint(holding)

    def notes(self) -> list[str]:
        return [
            f"URLs that differ only in a {kind.partition('=')[2]} `{kind.partition('=')[0]}`"
            " parameter count as one page: those tried were the same without it."
            for kind in sorted(self.confirmed)
        ]

    async def _try(self, kind: str, urls: list[str], robots: Robots, http: Http) -> None:
        alike: list[bool] = []
        for url in reversed(urls[-_MOST_URLS_TRIED:]):
            if whole := await _content(url, robots, http):
                bare = await _content(page_key(url, url, [kind]) or url, robots, http)
                alike.append(bare is not None and _alike(whole, bare))
            if len(alike) == _TRIALS or not all(alike):
                break
        self._is_session[kind] = bool(alike) and all(alike)
        if self._is_session[kind]:
            self.confirmed.add(kind)


async def _content(url: str, robots: Robots, http: Http) -> tuple[str, set[str]] | None:
    if not robots.allows(url):
        return None
    path = url.partition("?")[0]
    try:
        reply = await http.follow(
            url,
            allowed=lambda target: target.partition("?")[0] == path and robots.allows(target),
            wants_body=is_html,
        )
        if reply.status != 200 or not reply.body:
            return None
        document = await isolated_async(url, parse_page, reply, url, Wanted(text=True))
    except (RequestFailedError, ReplyTooLargeError, OverLimitError):
        return None
    return document.headings, set(document.text.split())


def _alike(one: tuple[str, set[str]], other: tuple[str, set[str]]) -> bool:
    (headings, words), (other_headings, other_words) = one, other
    shared = len(words & other_words) >= _SHARED_WORDS * len(words | other_words)
    return headings == other_headings and shared
