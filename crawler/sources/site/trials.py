"""Kinds of address that show no sign of being actions, but whose first replies behave as one."""

import asyncio
import re
from collections import defaultdict
from collections.abc import Awaitable, Callable
from typing import Any
from urllib.parse import unquote

from crawler.frames import Page
from crawler.notices import notices
from crawler.sources.base import Missing, Moved, Reading
from crawler.sources.site.actions import says_done
from crawler.sources.site.document import is_html
from crawler.sources.site.urls import path_of, stem_of
from crawler.web.hosts import origin_of
from crawler.web.reply import Reply
from storage.marks import ACTION, SOFT_404

TRIALS = 3
DONE = "_says_done"  # a page's mark: it is no more than a message that something was done
_ACTED = ""  # in place of a redirect's target, where the reply speaks for itself
_CURT = 40  # bytes, as of {"ok": true}
_NUMBERED = re.compile(r"(?<=/)[^/?]*\d[^/?]*?(?=(?:\.[a-z]+)?(?:/|$))")
SIGNING_IN = re.compile(r"log-?[io]n|sign.?in|auth|anmeld|connexion|session|acce(?:so|di)", re.I)

Ask = Callable[[str], Awaitable[tuple[Reading, Reply | None]]]


def kind_of(url: str) -> str | None:
    """Return the address less the record that it names, or None if it seems to name none.

    >>> [kind_of(f"http://a.test{each}") for each in ("/a/7/b", "/a?do=b&id=7", "/a/b/c", "/a")]
    ['/a/*/b', '/a?do=b&id=*', '/a/*/c', None]
    """
    address = path_of(url)
    path, mark, query = address.partition("?")
    kind = _NUMBERED.sub("*", path) + mark + re.sub(r"=[^&]*\d[^&]*", "=*", query)
    if kind != address:
        return kind
    if query:
        return f"{path}?{re.sub('=[^&]*', '=*', query)}"
    parts = path.rstrip("/").split("/")
    return "/".join([*parts[:-2], "*", parts[-1]]) if len(parts) > 3 else None


class Trials:
    """A kind is asked for one address at a time, until a reply clears it or three have acted.

    An action answers with nothing, with a brief "deleted", or with a temporary redirect: back to
    where its link was, or to one place for all its kind. Addresses take their turns in the order
    in which they were asked for, so which are tried does not depend on the speed of replies.
    """

    def __init__(self, saved: dict[str, Any]) -> None:
        # For each kind in doubt or given up, and each address tried: where it led.
        self._tried: dict[str, dict[str, str]] = saved.setdefault("trials", {})
        self._cleared: set[str | None] = {None}
        self._turns: dict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    def recall(self, url: str) -> None:
        """On a resume, hear of an address that led to a page."""
        if (kind := kind_of(url)) not in self._tried:
            self._cleared.add(kind)

    async def read(self, url: str, ask: Ask) -> Reading:
        kind = kind_of(url)
        if kind and kind not in self._cleared:
            async with self._turns[kind]:
                if kind not in self._cleared:
                    return await self._try(url, kind, ask)
        return (await ask(url))[0]

    async def _try(self, url: str, kind: str, ask: Ask) -> Reading:
        tried = self._tried.get(kind, {})
        if len(tried) >= TRIALS and url not in tried:
            return Missing(ACTION)
        reading, reply = await ask(url)
        if reply is None or reply.status >= 400:
            return reading  # an error shows nothing either way
        outcome = _outcome(url, reading, reply)
        others = {each for address, each in tried.items() if address != url} - {_ACTED}
        if outcome and others - {outcome}:
            target = (await ask(str(reading.to)))[0] if isinstance(reading, Moved) else None
            outcome = _ACTED if isinstance(target, Page) and url in target.neighbours else None
        if outcome is None:
            self._cleared.add(kind)
            self._tried.pop(kind, None)
            del self._turns[kind]
            return reading
        self._tried[kind] = tried | {url: outcome}
        if len(tried) == TRIALS - 1 and url not in tried:
            notices.warning(f"URLs like {kind} answer as actions do, so no more are read.")
        return reading


def _outcome(url: str, reading: Reading, reply: Reply) -> str | None:
    """Return _ACTED, or the target of a redirect that may be an action's, or None for a page."""
    if isinstance(reading, Page):
        return _ACTED if DONE in reading.properties or not reply.body.strip() else None
    target = str(reading.to) if isinstance(reading, Moved) else reply.redirect_target
    if not target:
        length = reply.headers.get("content-length", "")
        is_curt = not is_html(reply.headers) and length.isdecimal() and int(length) <= _CURT
        return _ACTED if reply.status in (204, 205) or is_curt else None
    # A static site forwards from its old addresses by a refresh.
    is_refresh = reply.status == 200 and not url.endswith(("/", ".html"))
    path, _, query = path_of(target).partition("?")
    is_respelt = stem_of(target) == stem_of(url)
    if not (reply.is_temporary or is_refresh) or is_respelt or SIGNING_IN.search(path):
        return None
    if origin_of(target) != origin_of(url) or (reading == Missing(SOFT_404) and _is_bare(url)):
        return None
    leads_back = f"{path_of(url).partition('?')[0]}/".startswith(f"{path.rstrip('/')}/")
    if (leads_back and not query) or reply.status == 303 or says_done(unquote(query)):
        return _ACTED
    return target


def _is_bare(url: str) -> bool:
    """Return whether it ends in its record, as the address of a page that may be gone does."""
    return str(kind_of(url)).rstrip("/").endswith("/*")
