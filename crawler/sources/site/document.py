"""What one HTML page says: its links, its proper name and its properties."""

import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import urljoin

from selectolax.lexbor import LexborHTMLParser, SelectolaxError
from w3lib.encoding import html_to_unicode

from crawler.files.markup import parse_html
from crawler.web.reply import Reply
from crawler.web.robots import AGENT
from storage.errors import InputError

_NOFOLLOW = re.compile(r"\b(?:nofollow|none)\b", re.IGNORECASE)
_LINKS = "a[href], area[href]"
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
        _, text = html_to_unicode(reply.headers.get("content-type"), reply.body)
        self.tree = parse_html(text, reply.url)
        try:
            self.base = urljoin(reply.url, self._attribute("base[href]", "href") or "")
        except ValueError:
            self.base = reply.url

    @property
    def canonical(self) -> str | None:
        return self._attribute('link[rel~="canonical" i]', "href")

    @property
    def title(self) -> str | None:
        node = self.tree.css_first("title")
        return " ".join(node.text().split())[:500] if node else None

    @property
    def language(self) -> str | None:
        declared = self._attribute("html", "lang") or self._reply.headers.get("content-language")
        return declared.strip().lower() if declared else None

    def links(self, region: str | None) -> list[str]:
        """The distinct links that may be followed, as written, less their fragments."""
        rules = self.tree.css(f'meta[name="robots" i], meta[name="{AGENT}" i]')
        said = [node.attributes.get("content") or "" for node in rules]
        if _NOFOLLOW.search(" ".join([*said, self._reply.headers.get("x-robots-tag", "")])):
            return []
        regions = self.tree.css(region) if region else [self.tree]
        links: dict[str, None] = {}
        for node in (node for part in regions for node in part.css(_LINKS)):
            attributes = node.attributes
            if "nofollow" not in (attributes.get("rel") or "").lower():
                links[(attributes["href"] or "").partition("#")[0]] = None
        return [link for link in links if link]

    def _attribute(self, selector: str, name: str) -> str | None:
        node = self.tree.css_first(selector)
        return node.attributes.get(name) if node else None
