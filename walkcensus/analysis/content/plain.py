"""Stored text without its markup."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

from crawler.files.markup import parse_html
from crawler.wikitext.measures import prose
from crawler.wikitext.names import Names
from walkcensus.analysis.run import Run

_BLOCK = re.compile(
    r"<(?=/?(?:p|div|br|hr|li|d[tdl]|t[dhr]|h[1-6]|[uo]l|pre|table|caption|blockquote|section"
    r"|article|aside|nav|main|header|footer|figure|figcaption|form|option|button|summary|details"
    r"|address)[\s/>])",
    re.IGNORECASE,
)
_UNSEEN = ["script", "style", "template", "noscript", "iframe"]


def plain_texts(
    run: Run, ids: Iterable[int], as_of: str | None = None
) -> Iterator[tuple[int, str | None]]:
    """Each distinct id with the text that a reader sees, or None. They come in the file's order."""
    kind, names = run.network.kind, Names(**run.network.wiki_names)
    for stored in run.contents.texts(ids, as_of):
        text = None if stored.gap else stored.text
        if text and kind == "mediawiki":
            text = prose(text, names).strip()
        yield stored.page, visible_text(text) if text and kind == "site" else text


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
