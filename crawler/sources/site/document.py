"""What one HTML page says: its links, its proper name and its properties."""

import re
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any
from urllib.parse import urljoin

from selectolax.lexbor import LexborHTMLParser, LexborNode, SelectolaxError
from w3lib.encoding import html_to_unicode

from crawler.files.markup import parse_html
from crawler.sources.site.directives import Refresh, forbids_following, refresh_in
from crawler.sources.site.urls import page_key
from crawler.web.reply import Reply
from crawler.web.robots import AGENT
from storage.errors import InputError

_LINKS, _FRAMES = "a[href], area[href]", "frame[src], iframe[src]"
_ABOUT_THE_PAGE = (
    'base[href], link[rel~="canonical" i], meta[http-equiv="refresh" i],'
    f' meta[name="robots" i], meta[name="{AGENT}" i]'
)
_SELECTION = re.compile(r"(?:(count|text|number):)?(.*?)(?:@([\w:-]+))?", re.DOTALL)
_NUMBER = re.compile(r"-?\d[\d,]*(?:\.\d+)?")


def is_html(headers: Mapping[str, str]) -> bool:
    return "html" in headers.get("content-type", "html").lower()


def check_selector(selector: str, option: str) -> None:
    try:
        LexborHTMLParser("").css(selector)
    except SelectolaxError:
        raise InputError(
            f"{option}: {selector!r} is not a CSS selector. Examples: main, div.content, #body."
        ) from None


class Selection:
    """A user's property: `CSS` (is it there), `count:CSS`, `text:CSS`, `number:CSS`, `CSS@attr`."""

    def __init__(self, text: str) -> None:
        found = _SELECTION.fullmatch(text.strip())
        self._kind, self._selector, self._attribute = found.groups() if found else ("", text, "")
        check_selector(self._selector, "--select")

    def value(self, tree: LexborHTMLParser) -> Any:
        nodes = tree.css(self._selector)
        if self._kind == "count":
            return len(nodes)
        if not self._kind and not self._attribute:
            return bool(nodes)
        if not nodes:
            return None
        text = nodes[0].attributes.get(self._attribute) if self._attribute else nodes[0].text()
        text = " ".join((text or "").split())[:500]
        if self._kind != "number":
            return text or None
        number = _NUMBER.search(text)
        return float(number[0].replace(",", "")) if number else None


class Document:
    def __init__(self, reply: Reply) -> None:
        self._reply = reply
        self.encoding, text = html_to_unicode(reply.headers.get("content-type"), reply.body)
        self.tree = parse_html(text, reply.url)
        self.base = reply.url
        self.canonical: str | None = None
        self.refresh: Refresh | None = refresh_in(reply.headers.get("refresh", ""))
        self.nofollow = forbids_following(reply.headers.get("x-robots-tag", ""))
        for node in reversed(self.tree.css(_ABOUT_THE_PAGE)):  # so that the first one holds
            self._note(node)

    @cached_property
    def title(self) -> str | None:
        node = self.tree.css_first("title")
        return " ".join(node.text().split())[:500] if node else None

    @property
    def language(self) -> str | None:
        declared = self._attribute("html", "lang") or self._reply.headers.get("content-language")
        return declared.strip().lower() if declared else None

    @property
    def text(self) -> str:
        """What a reader sees. Finding it removes the scripts from `tree`."""
        self.tree.strip_tags(["script", "style"])
        body = self.tree.body
        return body.text() if body else ""

    @property
    def headings(self) -> str:
        first = self.tree.css_first("h1")
        return f"{self.title or ''} {first.text() if first else ''}".strip()

    def links(self, region: str | None, *, frames: bool = False) -> list[str]:
        """The distinct links that may be followed, as written, less their fragments."""
        if self.nofollow:
            return []
        regions = self.tree.css(region) if region else [self.tree]
        selector = f"{_LINKS}, {_FRAMES}" if frames else _LINKS
        links: dict[str, None] = {}
        for node in (node for part in regions for node in part.css(selector)):
            attributes = node.attributes
            if "rel" not in attributes or "nofollow" not in (attributes["rel"] or "").lower():
                links[(attributes.get("href") or attributes.get("src") or "").partition("#")[0]] = (
                    None
                )
        return [link for link in links if link]

    def forwards_to(self) -> str | None:
        """The URL that a refresh leads to, if this page is no more than a way there."""
        target = self.refresh and page_key(self.refresh.link, self.base)
        if not self.refresh or not target or target == page_key("", self._reply.url):
            return None
        others = (page_key(link, self.base) not in (target, None) for link in self.links(None))
        return target if self.refresh.at_once or not any(others) else None

    def _note(self, node: LexborNode) -> None:
        said = node.attributes
        if node.tag == "base":
            with suppress(ValueError):
                self.base = urljoin(self._reply.url, said["href"] or "")
        elif node.tag == "link":
            self.canonical = said.get("href")
        elif (said.get("http-equiv") or "").lower() == "refresh":
            is_fallback = node.parent is not None and node.parent.tag == "noscript"
            self.refresh = refresh_in(said.get("content") or "", is_fallback) or self.refresh
        else:
            self.nofollow |= forbids_following(said.get("content") or "")

    def _attribute(self, selector: str, name: str) -> str | None:
        node = self.tree.css_first(selector)
        return node.attributes.get(name) if node else None
