"""A user's own properties of a page, from CSS selectors: while crawling, or from stored HTML."""

import re
from collections.abc import Mapping
from typing import Any

from selectolax.lexbor import LexborHTMLParser, SelectolaxError

from crawler.files.markup import parse_html
from storage.errors import InputError

_SELECTION = re.compile(r"(?:(count|text|number):)?(.*?)(?:@([\w:-]+))?", re.DOTALL)
_NUMBER = re.compile(r"[-−]?(?:\d{1,3}(?:[ '’]\d{3})+(?!\d)|\d+)(?:[.,]\d+)*")
_WITH_DECIMAL_COMMA = re.compile(
    r"(?!de-ch|es-(?:mx|us))(?:bg|ca|cs|da|de|el|es|et|fi|fr|hr|hu|id|it|lt|lv|nb|nl|nn|no|pl|pt"
    r"|ro|ru|sk|sl|sr|sv|tr|uk|vi)(?![a-z])",
    re.IGNORECASE,
)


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
        return first_number(text, (tree.root and tree.root.attributes.get("lang")) or "")


def first_number(text: str, language: str) -> float | None:
    """Return it as its marks show it. The language decides only one such as 1,234 or 1.234.

    >>> [first_number(each, "") for each in ("12,99 €", "1.234,5", "1 234", "1,234", "0,125", "x")]
    [12.99, 1234.5, 1234.0, 1234.0, 0.125, None]
    >>> [first_number(each, "de-AT") for each in ("1.234", "1,234", "4.5", "1.234.567", "v1.2.3")]
    [1234.0, 1.234, 4.5, 1234567.0, 1.2]
    """
    if not (found := _NUMBER.search(text)):
        return None
    first, *rest = re.split("([.,])", re.sub("[ '’]", "", found[0]).replace("−", "-"))
    marks, groups = rest[::2], rest[1::2]
    if not marks:
        return float(first)
    may_group = 1 <= abs(float(first)) < 1000 and len(groups[-1]) == 3
    if len(set(marks)) == 1:
        usual_grouping = "." if _WITH_DECIMAL_COMMA.match(language) else ","
        if may_group and (len(marks) > 1 or marks[0] == usual_grouping):
            return float(first + "".join(groups))
        return float(f"{first}.{groups[0]}")
    return float(f"{first}{''.join(groups[:-1])}.{groups[-1]}")


def selected(html: str, selections: Mapping[str, Selection]) -> dict[str, Any]:
    """Return each selection's value in a stored page. Call it through `isolation`."""
    tree = parse_html(html, "A stored page")
    return {name: each.value(tree) for name, each in selections.items()}
