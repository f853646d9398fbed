"""A user's own properties of a page, from CSS selectors: while crawling, or from stored HTML."""

import re
from collections.abc import Mapping
from typing import Any

from selectolax.lexbor import LexborHTMLParser, SelectolaxError

from crawler.files.markup import parse_html
from storage.errors import InputError

_SELECTION = re.compile(r"(?:(count|text|number):)?(.*?)(?:@([\w:-]+))?", re.DOTALL)
_NUMBER = re.compile(r"-?\d[\d,]*(?:\.\d+)?")


def check_selector(selector: str, option: str) -> None:
    try:
        LexborHTMLParser("").css(selector)
    except SelectolaxError:
        raise InputError(
            f"{option}: {selector!r} is not a CSS selector. Examples: main, div.content, #body."
        ) from None


class Selection:
    """`CSS` (is it there), `count:CSS`, `text:CSS`, `number:CSS` or `CSS@attribute`.

    >>> Selection("number:.price").value(LexborHTMLParser("<p class=price>$1,200.50"))
    1200.5
    """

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
        text = " ".join((text or "").split())
        if self._kind != "number":
            return text or None
        number = _NUMBER.search(text)
        return float(number[0].replace(",", "")) if number else None


def selected(html: str, selections: Mapping[str, Selection]) -> dict[str, Any]:
    """Return each selection's value in a stored page. Call it through `isolation`."""
    tree = parse_html(html, "A stored page")
    return {name: each.value(tree) for name, each in selections.items()}
