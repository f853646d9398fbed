"""The one place where HTML is parsed, within a limit on its nesting."""

import re

from selectolax.lexbor import LexborHTMLParser

from storage.errors import InputError

MOST_HTML_DEPTH = 5000
# Only elements that need an end tag: p, li and td may rightly go without one.
_BLOCK_TAG = re.compile(
    r"<(/?)(?:div|[uod]l|section|article|aside|nav|main|header|footer|blockquote|center|details"
    r"|fieldset|figure|address|menu|dir|pre)[\s/>]",
    re.IGNORECASE,
)
_NO_BLOCKS = ("</", "<a ", "<span", "<code")  # common, and far quicker to count


class DeepHtmlError(InputError):
    def __init__(self, source: object) -> None:
        super().__init__(
            f"{source} has HTML nested more than {MOST_HTML_DEPTH:,} deep, the limit."
            " Check it for tags that are never closed."
        )


def parse_html(html: str, source: object) -> LexborHTMLParser:
    """The parser's time grows with the square of the depth, and it cannot be interrupted."""
    tags = html.count("<")
    if tags > MOST_HTML_DEPTH and tags - sum(map(html.count, _NO_BLOCKS)) > MOST_HTML_DEPTH:
        depth = 0
        for tag in _BLOCK_TAG.finditer(html):
            depth = max(depth - 1, 0) if tag[1] else depth + 1
            if depth > MOST_HTML_DEPTH:
                raise DeepHtmlError(source)
    return LexborHTMLParser(html)
