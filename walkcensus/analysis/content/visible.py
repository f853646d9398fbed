"""What a reader sees of an HTML page."""

import re
import unicodedata

from crawler.files.markup import parse_html

_BLOCK = re.compile(
    r"<(?=/?(?:p|div|br|hr|li|d[tdl]|t[dhr]|h[1-6]|[uo]l|pre|table|caption|blockquote|section"
    r"|article|aside|nav|main|header|footer|figure|figcaption|form|option|button|summary|details"
    r"|address)[\s/>])",
    re.IGNORECASE,
)
_UNSEEN = ["script", "style", "template", "noscript", "iframe"]


def visible_text(html: str) -> str:
    r"""A line for each block, with single spaces.

    >>> visible_text("<title>x</title><p>a <b>b</b>c\n &amp;<td>d<br>e<script>f</script>")
    'a bc &\nd\ne'
    """
    # A form feed is white space to the parser, so it marks a block's edge and changes no tree.
    tree = parse_html(_BLOCK.sub("\f<", html), "The page")
    tree.strip_tags(_UNSEEN)
    for node in reversed(tree.css("body [hidden]")):
        node.decompose()
    blocks = (tree.body.text() if tree.body else "").split("\f")
    lines = filter(None, (" ".join(block.split()) for block in blocks))
    return unicodedata.normalize("NFC", "\n".join(lines))
