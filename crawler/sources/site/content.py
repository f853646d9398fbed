"""What a reader sees on a page, less its menus, and all else that is asked of its HTML."""

import re
from base64 import b64encode
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from hashlib import blake2b
from typing import Any, NamedTuple
from urllib.parse import parse_qsl
from zlib import crc32

import numpy as np
from numpy.typing import NDArray
from selectolax.lexbor import LexborNode

from crawler.files.markup import text_shown
from crawler.sources.site.actions import says_done
from crawler.sources.site.document import Document, Refresh, Written, html_of
from crawler.sources.site.selecting import Selection
from crawler.sources.site.urls import stem_of
from crawler.web.reply import Reply
from storage.marks import LIKENESS_FIELDS, SKETCH_SLOTS

_UNSEEN = "script, style, noscript, template"
_AROUND = "nav, aside, footer, header"
_MEDIA = {"img", "video", "audio", "source", "iframe", "frame", "embed", "object"}
_MOUNTS = "#app, #root, #__next, #__nuxt, #___gatsby, #q-app, app-root"
_NOT_FOUND = re.compile(  # in lower case
    r"\b404\b|\bnot (?:be )?found|(?:not|n.t|no longer) (?:exist|find)|\bno such\b"
    r"|nicht gefunden|introuvable|non trouv|no encontrad|não encontrad|non trovat|niet gevonden"
    r"|nie znaleziono|не найден|見つかりません|找不到|不存在"
)
_CLOCK = re.compile(rb":\d\d:\d\d(?:\.\d+)?")  # less its hour, which would slow the search
_BRIEF = 400  # characters, with no white space
_FURTHER_PAGE = re.compile(
    r"\b(?:(?:page[ds]?|pg|pagina|seite|strona)(?:[-_]?n[a-z]*)?[-_=/]?(?![01]\b)"
    r"|(?:start|offset|skip|limitstart)=(?!0\b))(\d+)",
    re.IGNORECASE,
)
_COUNTERS, _COUNTERS_SHARE = 30, 1 / 5  # digits; where there are more, numbers are the content
_LIKENESS = np.dtype(LIKENESS_FIELDS)
_RUNS_AT_ONCE = 2**13
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class MainContent:
    """Making one takes the scripts and the menus out of the document's tree."""

    def __init__(self, document: Document, url: str) -> None:
        self._url, tree = url, document.tree
        found = tree.css(f"{_UNSEEN}, {_AROUND}, h1, main, [role=main]")
        self.has_scripts = False
        main: LexborNode | None = None
        heading, around = None, []
        for node in found:
            match node.tag:
                case "script" | "style" | "noscript" | "template":
                    kind = node.tag == "script" and (node.attributes.get("type") or "script")
                    self.has_scripts |= bool(kind) and "json" not in str(kind)
                    node.decompose(recursive=False)
                case "h1":
                    heading = heading or node
                case "header":
                    around += [] if _heads_a_part(node) else [node]
                case "nav" | "aside" | "footer":
                    around.append(node)
                case _:
                    main = main or node
        self._title, self._heading = document.title or "", heading.text() if heading else ""
        self.headings = f"{self._title} {self._heading}".strip()
        self._around = around
        for node in around:
            node.decompose(recursive=False)
        self._main, self.text = main, main.text() if main else ""
        if not self.text or self.text.isspace():
            self._main = tree.body or tree.root
            self.text = self._main.text() if self._main else ""
        self._packed = _packed(self.text)
        self.media = list(_media_in(self._main)) if self._main else []

    @cached_property
    def digest(self) -> int:
        """Equal for one page under two addresses. It fits a float, in which analyses hold it."""
        *before_clocks, last = _CLOCK.split(self._packed)
        packed = b"".join(part[:-2] for part in before_clocks) + last
        path, _, query = self._url.partition("?")
        for _, value in parse_qsl(query) if query else ():
            if value.startswith(("/", "http")) and not path.endswith(value):  # where to go next
                packed = packed.replace(value.encode(errors="replace"), b"")
        parts = [self.headings, *(source.lstrip("./") for source in self.media)]
        if not packed:  # then its menus are all that it has
            parts += self._menus
        if not self.headings:  # too little to tell it from a page elsewhere
            parts.append(stem_of(path).removesuffix(".html"))
        hashed = blake2b("\n".join(parts).encode(errors="replace"), digest_size=6)
        hashed.update(packed)
        return int.from_bytes(hashed.digest())

    def take_likeness(self) -> str | None:
        """Return what shows two pages to be nearly the same, if it has a text and a heading.

        Ask for it last: it takes the links out of the tree, as a copy would be slow.
        """
        if not (self.headings and self._packed and self._main):
            return None
        del self.text, self._packed  # a very large page needs their room
        links = self._select("a")
        link_text = "".join([link.text() for link in links])
        for node in links + self._select("h1"):
            node.decompose(recursive=False)
        written = _packed(self._main.text())
        prose = written.translate(None, b"0123456789")
        if len(written) - len(prose) > max(_COUNTERS, _COUNTERS_SHARE * len(written)):
            prose = written
        picture = next(_media_in(self._main), "").lstrip("./") if self.media else ""
        heading = [self._heading or self._title, picture, *_FURTHER_PAGE.findall(self._url)]
        texts = _packed("|".join(heading)), _packed(self._title), prose, _packed(link_text)
        fields = *map(crc32, texts), bool(prose), bool(self._heading), _sketch(prose)
        return b64encode(np.array(fields, _LIKENESS).tobytes()).decode()

    @cached_property
    def words(self) -> set[str]:
        spaced = self._main.text(separator=" ") if self._main else ""
        return words_of(" ".join([self.headings, spaced, *self.media]))

    @property
    def is_headed_not_found(self) -> bool:
        return bool(_NOT_FOUND.search(self.headings.lower()))

    @property
    def says_not_found(self) -> bool:
        is_brief = len(self._packed) <= _BRIEF
        return self.is_headed_not_found or (is_brief and bool(_NOT_FOUND.search(self.text.lower())))

    @property
    def is_shell(self) -> bool:
        """Whether the page has scripts, and nothing to read until they have run."""
        if not self.has_scripts or len(self._packed) > _BRIEF or self.says_not_found:
            return False
        # A menu that is never closed takes in the whole page.
        is_blank = not (self._packed or self.media) and len("".join(self._menus)) <= _BRIEF
        return is_blank or self.has_empty_mount

    @property
    def has_empty_mount(self) -> bool:
        """The element that a framework renders into holds at most a "Loading…"."""
        return any(
            len(node.text().split()) <= 3 and not node.css_first("a, h1")
            for node in self._select(_MOUNTS)
        )

    @property
    def links(self) -> int:
        return len(self._select("a[href]"))

    @property
    def _menus(self) -> list[str]:
        return [word for node in self._around for word in node.text().split()]

    def _select(self, selector: str) -> list[LexborNode]:
        return self._main.css(selector) if self._main else []


def _packed(text: str) -> bytes:
    return text.encode(errors="replace").translate(None, b" \t\r\n")


def _media_in(part: LexborNode) -> Iterator[str]:
    for said in (node.attributes for node in part.css("img, object, [src]") if node.tag in _MEDIA):
        if said.get("height") not in ("0", "1"):  # a counter, whose address changes
            yield said.get("data-src") or said.get("src") or said.get("data") or ""


def _sketch(text: bytes) -> NDArray[np.uint64]:
    """Each run of 8 bytes is hashed to a slot, which keeps 16 bits of its largest (a MinHash)."""
    runs = np.ndarray(max(len(text) - 7, 0), "<u8", text, strides=1)
    largest = np.zeros(SKETCH_SLOTS, np.uint64)
    for first in range(0, len(runs), _RUNS_AT_ONCE):
        hashes = runs[first : first + _RUNS_AT_ONCE] * _MIXER
        hashes ^= hashes >> np.uint64(32)
        hashes *= _MIXER
        np.maximum.at(largest, (hashes // np.uint64(2**64 // SKETCH_SLOTS)).view(np.int64), hashes)
    return largest >> np.uint64(16) & np.uint64(0xFFFF)


def _heads_a_part(header: LexborNode) -> bool:
    """Otherwise it is the site's banner."""
    node = header.parent
    while node is not None and node.tag not in ("article", "main", "section"):
        node = node.parent
    return node is not None


def words_of(text: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", text.lower()))


@dataclass(frozen=True)
class Wanted:
    region: str | None = None
    anchors_only: bool = False
    obeys_nofollow: bool = True
    selections: Mapping[str, Selection] = field(default_factory=dict)
    text: bool = False  # with its menus
    words: bool = False  # which a page that says "not found" has anyway


class Gist(NamedTuple):
    """What a page's `MainContent` comes to."""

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
        document.canonical,
        document.refresh,
        document.forwards_to(),
        written,
        properties,
        document.headings if wanted.text else "",
        text_shown(html_of(reply)) if wanted.text else "",
        _gist(MainContent(document, url), wanted.words),
    )


def _gist(content: MainContent, with_words: bool) -> Gist:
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
