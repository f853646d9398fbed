"""The one place where HTML is parsed, and only in the child process of `isolation`."""

import re
import unicodedata

from selectolax.lexbor import LexborHTMLParser, SelectolaxError

from storage.errors import OverLimitError

MOST_HTML_DEPTH = 5000
# Only elements that need an end tag: p, li and td may rightly go without one.
_BLOCK_TAG = re.compile(
    rb"<(/?)(?:div|[uod]l|section|article|aside|nav|main|header|footer|blockquote|center|details"
    rb"|fieldset|figure|address|menu|dir|pre)[\s/>]",
    re.IGNORECASE,
)
_NO_BLOCKS = (b"</", b"<a ", b"<span", b"<code")  # common, and far quicker to count
_LINE_EDGE = re.compile(
    r"<(?=/?(?:p|div|br|hr|li|d[tdl]|t[dhr]|h[1-6]|[uo]l|pre|table|caption|blockquote|section"
    r"|article|aside|nav|main|header|footer|figure|figcaption|form|option|button|summary|details"
    r"|address)[\s/>])",
    re.IGNORECASE,
)
_UNSEEN = ["script", "style", "template", "noscript", "iframe"]


def parse_html(html: str | bytes, source: object) -> LexborHTMLParser:
    """Return its tree. Blocks nested too deeply are refused at once, and alike on any machine.

    Bytes are taken as UTF-8.
    """
    html = html.encode(errors="ignore") if isinstance(html, str) else html
    tags = html.count(b"<")
    if tags > MOST_HTML_DEPTH and tags - sum(map(html.count, _NO_BLOCKS)) > MOST_HTML_DEPTH:
        depth = 0
        for tag in _BLOCK_TAG.finditer(html):
            depth = max(depth - 1, 0) if tag[1] else depth + 1
            if depth > MOST_HTML_DEPTH:
                raise OverLimitError(
                    f"{source} has HTML nested more than {MOST_HTML_DEPTH:,} deep, the limit."
                    " Check it for tags that are never closed."
                )
    try:
        return LexborHTMLParser(html)
    except SelectolaxError as error:  # any text is HTML, so only an allocation can fail
        raise MemoryError from error


def text_shown(html: str) -> str:
    r"""Return a line for each block, with single spaces.

    >>> text_shown("<title>x</title><p>a <b>b</b>c\n &amp;<td>d<br>e<script>f</script>")
    'a bc &\nd\ne'
    """
    # A form feed is white space to the parser, so it marks a block's edge and changes no tree.
    tree = parse_html(_LINE_EDGE.sub("\f<", html), "The page")
    tree.strip_tags(_UNSEEN)
    for node in reversed(tree.css("body [hidden]")):
        node.decompose()
    blocks = (tree.body.text() if tree.body else "").split("\f")
    lines = filter(None, (" ".join(block.split()) for block in blocks))
    return unicodedata.normalize("NFC", "\n".join(lines))
