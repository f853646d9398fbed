"""Stored text without its markup."""

from crawler.files.markup import text_shown
from crawler.isolation import isolated
from storage.errors import OverLimitError


def visible_text(html: str) -> str | None:
    """Return a line for each block, or None for a page that is over the parser's limits."""
    try:
        return isolated("A stored page", text_shown, html)
    except OverLimitError:
        return None
