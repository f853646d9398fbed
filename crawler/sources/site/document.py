"""What one HTML page says: its links, its proper name and its properties."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import NamedTuple
from urllib.parse import urljoin

from selectolax.lexbor import LexborNode
from w3lib.encoding import html_to_unicode

from crawler.files.markup import parse_html
from crawler.sources.site.actions import Sign, sign_on
from crawler.sources.site.urls import page_key
from crawler.web.health import next_link
from crawler.web.reply import Reply
from crawler.web.robots import AGENT

_TAKE_A_VALUE = ("max-snippet", "max-image-preview", "max-video-preview", "unavailable_after")
_NAME = re.compile(r"\s*([a-z][\w-]*)\s*:(.*)", re.DOTALL)
# The HTML standard's "shared declarative refresh steps".
_REFRESH = re.compile(
    r"""\s*(?:(\d+)|\.)[\d.]*(?:\s*[;,]|\s)\s*(?:url\s*=\s*)?(?:"([^"]*)|'([^']*)|(.*))""",
    re.IGNORECASE | re.DOTALL,
)


class Refresh(NamedTuple):
    link: str
    at_once: bool  # for every browser, with scripts or without


def directives_in(text: str) -> set[str]:
    """Reads a robots meta tag or header. After `agent:`, directives are for that agent alone.

    >>> [sorted(directives_in(text)) for text in ("noindex, NOFOLLOW", "max-image-preview: none")]
    [['nofollow', 'noindex'], ['max-image-preview:none']]
    >>> [directives_in(f"{agent}: none") for agent in ("googlebot", "walkcensus")]
    [set(), {'none'}]
    """
    found = set()
    for line in text.lower().splitlines():
        for_us = True
        for part in re.split("[,;]", line):
            named = _NAME.match(part)
            if named and named[1] not in _TAKE_A_VALUE:
                for_us, part = named[1] in (AGENT, "robots"), named[2]
            if for_us:
                found.update(re.sub(r":\s*", ":", part).split())
    return found


def refresh_in(text: str, without_scripts: bool = False) -> Refresh | None:
    """None also for a page that only reloads itself.

    >>> refresh_in("0; URL='/en/'"), refresh_in("30")
    (Refresh(link='/en/', at_once=True), None)
    """
    found = _REFRESH.match(text)
    link = (found[2] or found[3] or found[4] or "").strip() if found else ""
    if not found or not link:
        return None
    return Refresh(link, float(found[1] or 0) <= 1 and not without_scripts)


_LINKS = "a[href], area[href]"
_ALL_LINKS = f'{_LINKS}, frame[src], iframe[src], link[href][rel~="next" i]'


def is_html(headers: Mapping[str, str]) -> bool:
    return "html" in headers.get("content-type", "html").lower()


@dataclass
class Written:
    """A page's distinct links as they are written, less their fragments."""

    followed: list[str] = field(default_factory=list)
    nofollow: list[str] = field(default_factory=list)
    next: str | None = None
    signs: dict[str, Sign] = field(default_factory=dict)  # of those that may be actions


def html_of(reply: Reply) -> str:
    return html_to_unicode(reply.headers.get("content-type"), reply.body)[1]


def _as_utf8(reply: Reply) -> tuple[str, bytes]:
    """Return its encoding, and its body as the parser takes it. As text it can be 4 times that."""
    encoding, html = html_to_unicode(reply.headers.get("content-type"), reply.body)
    markup = html.encode(errors="ignore")
    return encoding, reply.body if markup == reply.body else markup


class Document:
    def __init__(self, reply: Reply) -> None:
        self._reply = reply
        self.encoding, markup = _as_utf8(reply)
        self.tree = parse_html(markup, reply.url)
        self.url = self.base = reply.url
        self.canonical: str | None = None
        self.refresh: Refresh | None = refresh_in(reply.headers.get("refresh", ""))
        self._directives = directives_in(reply.headers.get("x-robots-tag", ""))
        for node in reversed(self.tree.css("base, link, meta")):  # so that the first one holds
            self._note(node)

    @property
    def nofollow(self) -> bool:
        return not self._directives.isdisjoint(("nofollow", "none"))

    @property
    def noindex(self) -> bool:
        return not self._directives.isdisjoint(("noindex", "none"))

    @cached_property
    def title(self) -> str | None:
        node = self.tree.css_first("title")
        return " ".join(node.text().split()) if node else None

    @property
    def language(self) -> str | None:
        root = self.tree.root
        declared = (root and root.attributes.get("lang")) or self._reply.headers.get(
            "content-language"
        )
        return declared.strip().lower() if declared else None

    @property
    def headings(self) -> str:
        first = self.tree.css_first("h1")
        return f"{self.title or ''} {first.text() if first else ''}".strip()

    def links(self, region: str | None, *, anchors_only: bool = True, obey: bool = True) -> Written:
        regions = self.tree.css(region) if region else [self.tree]
        selector = _LINKS if anchors_only else _ALL_LINKS
        followed: dict[str, None] = {}
        nofollow: dict[str, None] = {}
        following = None
        signs: dict[str, Sign] = {}
        plain: set[str] = set()
        for node in chain.from_iterable(part.css(selector) for part in regions):
            said = node.attributes
            link = (said.get("href") or said.get("src") or "").partition("#")[0]
            if sign := sign_on(node, said, text := node.text().strip()):
                signs[link] = min(sign, signs.get(link, sign))
            elif text:
                plain.add(link)
            if "rel" in said:
                relations = (said["rel"] or "").lower()
                if not following and "next" in relations.split():
                    following = link
                if obey and "nofollow" in relations:
                    nofollow[link] = None
                    continue
            followed[link] = None
        if not (anchors_only or region or following) and "next" in self._reply.headers.get(
            "link", ""
        ):
            following = next_link(self._reply.headers)
            followed[following or ""] = None
        if obey and self.nofollow:
            followed, nofollow = {}, followed | nofollow
        signs = {link: s for link, s in signs.items() if s is Sign.ACTS or link not in plain}
        return Written([*filter(None, followed)], [*filter(None, nofollow)], following, signs)

    def forwards_to(self) -> str | None:
        """The URL that a refresh leads to, if this page is no more than a way there."""
        target = self.refresh and page_key(self.refresh.link, self.base)
        if not self.refresh or not target or target == page_key("", self._reply.url):
            return None
        others = (
            page_key(link, self.base) not in (target, None) for link in self.links(None).followed
        )
        return target if self.refresh.at_once or not any(others) else None

    def _note(self, node: LexborNode) -> None:
        said = node.attributes
        if node.tag == "base" and "href" in said:
            with suppress(ValueError):
                self.base = urljoin(self._reply.url, said["href"] or "")
        elif node.tag == "link" and "canonical" in (said.get("rel") or "").lower().split():
            self.canonical = said.get("href")
        elif (said.get("http-equiv") or "").lower() == "refresh":
            is_fallback = node.parent is not None and node.parent.tag == "noscript"
            self.refresh = refresh_in(said.get("content") or "", is_fallback) or self.refresh
        elif (said.get("name") or "").lower() in ("robots", AGENT):
            self._directives |= directives_in(said.get("content") or "")
