"""The default measures of an article, from one pass over mwparserfromhell's tokens.

Building its tree would take six times as long.
"""

import html
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from mwparserfromhell.parser import CTokenizer, tokens
from mwparserfromhell.parser.tokenizer import Tokenizer

from crawler.wikitext.names import Names, key_of
from crawler.wikitext.words import count_words
from storage.network import TEXT, Property, Unit


def _of_an_article(name: str, label: str, definition: str) -> Property:
    return Property(name, label, definition=definition, phase=TEXT, unless="redirect", least=0)


WORDS = _of_an_article(
    "words",
    "Words per article",
    "words of running text, headings, lists and tables, without templates, references, captions"
    " and markup",
)
MEASURES = (
    WORDS,
    _of_an_article(
        "references", "References per article", "<ref> tags, also those that repeat a named one"
    ),
    _of_an_article("sections", "Sections per article", "headings of any level"),
    _of_an_article("files", "Files per article", "embedded files and lines of galleries"),
    _of_an_article(
        "templates",
        "Templates per article",
        "calls of templates, also within others, without parser functions and variables",
    ),
    _of_an_article("categories", "Categories per article", "distinct categories"),
    _of_an_article(
        "external_links",
        "External links per article",
        "URLs, bare or in brackets, also within references and templates",
    ),
)
NO_REFERENCES = replace(
    _of_an_article(
        "no_references",
        "Articles with no reference",
        "no <ref> tag; an empty <references /> is none",
    ),
    unit=Unit.SHARE,
)
_NOT_PROSE = re.compile(
    "ref|references|gallery|imagemap|math|chem|ce|score|timeline|graph|hiero|mapframe|maplink"
    "|includeonly|templatedata|templatestyles|inputbox|categorytree|syntaxhighlight|source"
)
_BREAKS = re.compile("br|hr|p|div|li|dt|dd|td|th|tr|table|caption|blockquote|center")
_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)|(<(nowiki|pre)>.*?</\2>)", re.DOTALL | re.IGNORECASE)
_LANGUAGE = re.compile(r"[a-z]{2,3}(-[a-z]+)*|simple")
_GALLERY_LINE = re.compile(r"^[^|\n]+\.\w{3,4}[^\S\n]*(?:\||$)", re.MULTILINE)
_SWITCH = re.compile(r"[_＿]{2}\w+?[_＿]{2}")
_STYLE = re.compile(r"'{2,}")
_TAG_ENDS = (tokens.TagCloseOpen, tokens.TagCloseSelfclose)


def measure(text: str, names: Names) -> dict[str, Any]:
    """The `MEASURES`, whether it is a redirect, and the names of its templates and categories.

    >>> found = measure("[[Oulu|A town]].<ref>{{cite|http://a.fi}}</ref><references />", Names())
    >>> found["words"], found["references"], found["external_links"], found["template_names"]
    (2, 1, 1, ['Cite'])
    """
    page = _Page(names)
    page.counts.update(words=count_words(page.prose(text)), categories=len(page.categories))
    return {each.name: page.counts[each.name] for each in MEASURES} | {
        "redirect": names.is_redirect(text),
        "template_names": sorted(page.templates),
        "category_names": sorted(page.categories),
    }


def prose(text: str, names: Names) -> str:
    """The text whose words are counted."""
    return _Page(names).prose(text)


class _Page:
    """Each method reads one construct to its end, counts it, and returns what it shows as prose."""

    def __init__(self, names: Names) -> None:
        self._names = names
        self._stream: Iterator[Any] = iter(())
        self.counts: Counter[str] = Counter()
        self.templates: set[str] = set()
        self.categories: set[str] = set()

    def prose(self, text: str) -> str:
        shown = _STYLE.sub("", self.read(_COMMENT.sub(r"\1", text)))
        return _SWITCH.sub(lambda it: it[0] * (it[0].lower() not in self._names.switches), shown)

    def read(self, text: str) -> str:
        # Bold and italics stay text: one that is never closed would hide the markup after it.
        outer = self._stream
        self._stream = iter((CTokenizer or Tokenizer)().tokenize(text, 0, True))
        shown, self._stream = self.until()[0], outer
        return shown

    def until(self, *ends: type) -> tuple[str, type | None]:
        shown: list[str] = []
        for token in self._stream:
            kind = type(token)
            if kind is tokens.Text:
                shown.append(token["text"])
            elif kind in ends:
                return "".join(shown), kind
            elif read := _READERS.get(kind):
                shown.append(read(self))
        return "".join(shown), None

    def _parts(self, separator: type, close: type) -> tuple[str, str | None]:
        first, end = self.until(separator, close)
        return first, None if end is close else self.until(close)[0]

    def template(self) -> str:
        written, _ = self._parts(tokens.TemplateParamSeparator, tokens.TemplateClose)
        if name := self._names.template_called(written):
            self.counts["templates"] += 1
            self.templates.add(name)
        return ""

    def link(self) -> str:
        target, label = self._parts(tokens.WikilinkSeparator, tokens.WikilinkClose)
        prefix, colon, rest = target.partition(":")
        if colon and key_of(prefix) in self._names.file:
            self.counts["files"] += 1
        elif colon and key_of(prefix) in self._names.category:
            self.categories.update(filter(None, [self._names.title(rest)]))
        elif label or not (colon and _LANGUAGE.fullmatch(prefix.strip())):
            return label or target
        return ""

    def url(self) -> str:
        self.counts["external_links"] += 1
        return self._parts(tokens.ExternalLinkSeparator, tokens.ExternalLinkClose)[1] or ""

    def heading(self) -> str:
        self.counts["sections"] += 1
        return self.until(tokens.HeadingEnd)[0]

    def tag(self) -> str:
        name, end = self.until(tokens.TagAttrStart, *_TAG_ENDS)
        name, inside = name.strip().lower(), ""
        if end is tokens.TagAttrStart:
            _, end = self.until(*_TAG_ENDS)
        if end is tokens.TagCloseOpen:
            inside, _ = self.until(tokens.TagOpenClose)
            self.until(tokens.TagCloseClose)
        self.counts["references"] += name == "ref"
        if name in ("gallery", "imagemap"):
            self.counts["files"] += len(_GALLERY_LINE.findall(inside))
            self.read(_GALLERY_LINE.sub("", inside))  # the parser leaves captions unread
        if _NOT_PROSE.fullmatch(name):
            return ""
        return f" {inside} " if _BREAKS.fullmatch(name) else inside

    def entity(self) -> str:
        parts = iter(self._stream.__next__, tokens.HTMLEntityEnd())
        marks = {tokens.HTMLEntityNumeric: "#", tokens.HTMLEntityHex: "x"}
        return html.unescape(f"&{''.join(marks.get(type(p)) or p['text'] for p in parts)};")

    def argument(self) -> str:
        return self._parts(tokens.ArgumentSeparator, tokens.ArgumentClose)[1] or ""


_READERS = {
    tokens.TemplateOpen: _Page.template,
    tokens.WikilinkOpen: _Page.link,
    tokens.ExternalLinkOpen: _Page.url,
    tokens.HeadingStart: _Page.heading,
    tokens.TagOpenOpen: _Page.tag,
    tokens.HTMLEntityStart: _Page.entity,
    tokens.ArgumentOpen: _Page.argument,
}
