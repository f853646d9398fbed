"""What a reader sees on a page, less its menus. That decides whether two pages are one."""

import re
from functools import cached_property
from hashlib import blake2b
from urllib.parse import parse_qsl

from selectolax.lexbor import LexborNode

from crawler.sources.site.document import Document
from crawler.sources.site.urls import stem_of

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


class Content:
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
        self.headings = f"{document.title or ''} {heading.text() if heading else ''}".strip()
        self._around = around
        for node in around:
            node.decompose(recursive=False)
        self._main, self.text = main, main.text() if main else ""
        if not self.text or self.text.isspace():
            self._main = tree.body or tree.root
            self.text = self._main.text() if self._main else ""
        self._packed = self.text.encode(errors="replace").translate(None, b" \t\r\n")
        shown = (
            node.attributes for node in self._select("img, object, [src]") if node.tag in _MEDIA
        )
        self.media = [
            said.get("data-src") or said.get("src") or said.get("data") or ""
            for said in shown
            if said.get("height") not in ("0", "1")  # a counter, whose address changes
        ]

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
        """It has scripts, and nothing to read until they have run."""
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


def _heads_a_part(header: LexborNode) -> bool:
    """Otherwise it is the site's banner."""
    node = header.parent
    while node is not None and node.tag not in ("article", "main", "section"):
        node = node.parent
    return node is not None


def words_of(text: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", text.lower()))
