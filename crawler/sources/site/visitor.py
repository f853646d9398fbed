"""Asking for a page as a new visitor would, whose cookies last for one chain of redirects."""

from collections.abc import Callable, Iterable
from typing import Any
from urllib.parse import urlsplit

from crawler.sources.site.document import is_html
from crawler.sources.site.urls import Link
from crawler.web.client import MOST_REDIRECTS, Http
from crawler.web.hosts import origin_of
from crawler.web.reply import Reply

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
