"""What an article's wikitext holds, in any wiki's own names. It is measured once, when it is read.

The measures take one pass over mwparserfromhell's tokens: its tree would take six times as long.
"""

import html
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import regex
from mwparserfromhell.parser import CTokenizer, tokens
from mwparserfromhell.parser.tokenizer import Tokenizer

from crawler.files.names import tidy

# Without spaces, only a dictionary finds the words. These lengths give about as many as ICU's does.
_UNSPACED = regex.compile(
    r"\p{Han}{1,2}|\p{Hiragana}{1,2}|\p{Katakana}[\p{Katakana}ーｰﾞﾟ]*"
    r"|[[\p{Thai}\p{Lao}]&&\w]{1,4}|[\p{Myanmar}&&\w]{1,5}|[\p{Khmer}&&\w]{1,7}",
    regex.VERSION1,
)
_MAY_BE_UNSPACED = regex.compile(r"[\u0e00-\u109f\u1780-\u17ff\u2e80-\U0003ffff]")
_WORD = regex.compile(r"[\p{L}\p{N}][^\s\u200b\u0f0b\u1361]*")  # Tibetan's and Ethiopic's spaces


def count_words(text: str) -> int:
    """What stands between spaces and holds a letter or a digit.

    >>> count_words("It's 3.5 km — e-mail"), count_words("हिन्दी भाषा"), count_words("中华人民。")
    (4, 2, 2)
    """
    unspaced = 0
    if _MAY_BE_UNSPACED.search(text):
        text, unspaced = _UNSPACED.subn(" ", text)
    return unspaced + len(_WORD.findall(text))


_FILE, _TEMPLATE, _CATEGORY = 6, 10, 14
_PREFIXES = ("subst", "safesubst", "msg", "msgnw", "raw")  # before the name of a template


@dataclass(frozen=True)
class WikiNames:
    """All but `variables` are in lower case. The English names hold on every wiki."""

    file: list[str] = field(default_factory=lambda: ["file", "image"])
    category: list[str] = field(default_factory=lambda: ["category"])
    template: list[str] = field(default_factory=lambda: ["template", *_PREFIXES])
    redirect: list[str] = field(default_factory=lambda: ["#redirect"])
    functions: list[str] = field(default_factory=lambda: ["defaultsort", "displaytitle"])
    variables: list[str] = field(default_factory=lambda: ["!", "=", "PAGENAME"])
    switches: list[str] = field(default_factory=lambda: ["__notoc__", "__toc__"])
    capitalises: bool = True

    @classmethod
    def from_siteinfo(cls, query: Mapping[str, Any]) -> "WikiNames":
        """From general, namespaces, namespacealiases, magicwords, functionhooks and variables."""
        usual, spaces = cls(), query.get("namespaces", {})
        spaces = [*(spaces.values() if isinstance(spaces, Mapping) else spaces)]
        spaces += query.get("namespacealiases", [])
        words = {each["name"]: each["aliases"] for each in query.get("magicwords", [])}

        def space(number: int) -> list[str]:
            named = (each for each in spaces if each["id"] == number)
            return [each.get(key, "") for each in named for key in ("name", "alias", "*")]

        def aliases(ids: Iterable[str]) -> list[str]:
            return [alias for each in ids for alias in words.get(each, [])]

        variables = aliases(query.get("variables", []))
        switches = [each for each in aliases(words) if each.startswith(("__", "＿＿"))]
        return cls(
            file=_keys(usual.file, space(_FILE)),
            category=_keys(usual.category, space(_CATEGORY)),
            template=_keys(usual.template, space(_TEMPLATE) + aliases(_PREFIXES)),
            redirect=_keys(usual.redirect, aliases(["redirect"])),
            functions=_keys(usual.functions, aliases([*query.get("functionhooks", []), "int"])),
            variables=sorted({*usual.variables, *variables}),
            switches=sorted({*usual.switches, *map(str.lower, switches)}),
            capitalises=query.get("general", {}).get("case") != "case-sensitive",
        )

    def is_redirect(self, text: str) -> bool:
        words = "|".join(map(re.escape, self.redirect))
        return bool(re.match(rf"\s*(?:{words})\s*:?\s*\[\[[^\n]+?\]\]", text, re.IGNORECASE))

    def title(self, written: str) -> str:
        """The title as the wiki spells it. Title case, unlike upper case, leaves Georgian alone."""
        title = tidy(written.replace("_", " "))
        first = title[:1].title()
        return first + title[1:] if self.capitalises and len(first) == 1 else title

    def template_called(self, written: str) -> str | None:
        """None for a parser function or a variable, which are written like templates.

        >>> list(map(WikiNames().template_called, ("template:cite_web ", "#if:x", "PAGENAME")))
        ['Cite web', None, None]
        """
        prefix, colon, rest = (written := written.strip()).replace("：", ":").partition(":")
        if colon and key_of(prefix) in self.template:
            return self.template_called(rest)
        is_function = written.startswith(("#", "＃")) or (
            colon and key_of(prefix) in self.functions
        )
        if is_function or written in self.variables:
            return None
        return self.title(written.partition("#")[0]) or None


def key_of(name: str) -> str:
    return tidy(name.replace("_", " ")).lower().rstrip(":：")


def _keys(usual: list[str], own: list[str]) -> list[str]:
    return sorted({*usual, *map(key_of, own)} - {""})


COUNTED = ("words", "references", "sections", "files", "templates", "categories", "external_links")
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


def measure(text: str, names: WikiNames) -> dict[str, Any]:
    """What is `COUNTED`, whether it is a redirect, and the names of its templates and categories.

    >>> text = "[[Oulu|A town]].<ref>{{cite|http://a.fi}}</ref><references />"
    >>> found = measure(text, WikiNames())
    >>> found["words"], found["references"], found["external_links"], found["template_names"]
    (2, 1, 1, ['Cite'])
    """
    page = _Page(names)
    page.counts.update(words=count_words(page.prose(text)), categories=len(page.categories))
    return {name: page.counts[name] for name in COUNTED} | {
        "redirect": names.is_redirect(text),
        "template_names": sorted(page.templates),
        "category_names": sorted(page.categories),
    }


def prose(text: str, names: WikiNames) -> str:
    """The text whose words are counted."""
    return _Page(names).prose(text)


class _Page:
    """Each method reads one construct to its end, counts it, and returns what it shows as prose."""

    def __init__(self, names: WikiNames) -> None:
        self._names = names
        self._stream: Iterator[Any] = iter(())
        self.counts: Counter[str] = Counter()
        self.templates: set[str] = set()
        self.categories: set[str] = set()

    def prose(self, text: str) -> str:
        shown = _STYLE.sub("", self.read(_COMMENT.sub(r"\1", text)))
        return _SWITCH.sub(lambda it: "" if it[0].lower() in self._names.switches else it[0], shown)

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
