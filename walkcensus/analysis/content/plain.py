"""Stored text without its markup."""

from collections.abc import Iterable, Iterator

from crawler.files.markup import text_shown
from crawler.isolation import isolated
from crawler.wikitext.measures import prose
from crawler.wikitext.names import Names
from storage.errors import OverLimitError
from walkcensus.analysis.run import Run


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


def visible_text(html: str) -> str | None:
    """Return a line for each block, or None for a page that is over the parser's limits."""
    try:
        return isolated("A stored page", text_shown, html)
    except OverLimitError:
        return None
