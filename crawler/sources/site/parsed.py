"""All that is asked of one page's HTML, as plain data: the tree stays in the child process."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from crawler.files.markup import text_shown
from crawler.sources.site.action_words import says_done
from crawler.sources.site.content import Content
from crawler.sources.site.directives import Refresh
from crawler.sources.site.document import Document, Written
from crawler.sources.site.selecting import Selection
from crawler.web.reply import Reply


@dataclass(frozen=True)
class Wanted:
    region: str | None = None
    anchors_only: bool = False
    obeys_nofollow: bool = True
    selections: Mapping[str, Selection] = field(default_factory=dict)
    text: bool = False  # with its menus
    words: bool = False  # which a page that says "not found" has anyway


class Gist(NamedTuple):
    """What a page's `Content` comes to."""

    digest: int
    headings: str
    has_scripts: bool
    is_shell: bool
    says_not_found: bool
    is_headed_not_found: bool
    says_done: bool
    # These three are slow to find, so they are empty unless words are wanted.
    words: set[str]
    links: int
    has_empty_mount: bool
    likeness: str | None  # last, since finding it prunes the tree


class Parsed(NamedTuple):
    url: str
    base: str
    encoding: str
    html: str
    canonical: str | None
    refresh: Refresh | None
    forwards_to: str | None
    written: Written
    properties: dict[str, Any]
    headings: str
    text: str
    gist: Gist


def parse_page(reply: Reply, url: str, wanted: Wanted) -> Parsed:
    """Return the page that counts as `url`. It may never end, so call it through `isolation`."""
    document = Document(reply)
    written = document.links(
        wanted.region, anchors_only=wanted.anchors_only, obey=wanted.obeys_nofollow
    )
    properties = {
        "language": document.language,
        "heading": document.title,
        "noindex": document.noindex,
        **{name: each.value(document.tree) for name, each in wanted.selections.items()},
    }
    return Parsed(
        document.url,
        document.base,
        document.encoding,
        document.html,
        document.canonical,
        document.refresh,
        document.forwards_to(),
        written,
        properties,
        document.headings if wanted.text else "",
        text_shown(document.html) if wanted.text else "",
        _gist(Content(document, url), wanted.words),
    )


def _gist(content: Content, with_words: bool) -> Gist:
    says_not_found = content.says_not_found
    in_full = with_words or says_not_found
    return Gist(
        content.digest,
        content.headings,
        content.has_scripts,
        content.is_shell,
        says_not_found,
        content.is_headed_not_found,
        says_done(content.text),
        content.words if in_full else set(),
        content.links if in_full else 0,
        in_full and content.has_empty_mount,
        content.take_likeness(),
    )
