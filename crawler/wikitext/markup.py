"""The HTML, tables, headings and links of expanded wikitext, in the order of `Parser.php`.

Links are read from mwparserfromhell's tokens: its tree would take six times as long.
"""

import html
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from mwparserfromhell.parser import CTokenizer, tokens
from mwparserfromhell.parser.tokenizer import Tokenizer

from crawler.wikitext.expansion import BREAK, MOST_DEPTH, SOMETHING
from crawler.wikitext.names import WikiNames, key_of

_BLOCKS = "br|hr|p|div|[uod]l|li|dt|dd|t[dhr]|table|caption|blockquote|center|pre"
_INLINE = (
    "[biusq]|bd[io]|del|ins|font|big|small|su[bp]|cite|code|em|strike|strong|tt|var|span|abbr|dfn"
    "|ruby|r[bpt]|rtc|kbd|samp|data|time|mark|wbr"
)
_HTML = re.compile(rf"<(/?)(?:(h[1-6])|({_BLOCKS})|{_INLINE})(?=[\s/>])[^<>]*>", re.IGNORECASE)
# These begin with the end of the line before, which is far quicker to find than "^".
_TABLE_LINE = re.compile(r"\n[ \t]*+(:*+[ \t]*+\{\||\|[-+}]?|!)(.*)")
_HEADING = re.compile(r"\n=(.+)=[ \t\r]*(?=\n)")
_TERM = re.compile(r"(\n[*#:]*+;(?:\[\[[^\[\]\n]*+\]\]|[^:\[\n])*+):(?!//)")
_LINE_START = re.compile(r"\n(?:[*#:;]+|-{4,})?")
_SWITCH = re.compile(r"(?:__|＿＿)\w{1,80}?[_＿]{2}")
_STYLE = re.compile(r"''+")
_VARIANTS = re.compile(r"(-\{|\}-)")
_LANGUAGE = re.compile(r"[a-z]{2,3}(-[a-z]+)*|simple")


class Markup:
    """Reads expanded wikitext. Each method counts one construct and returns it as prose."""

    def __init__(self, names: WikiNames) -> None:
        self._names, self._open_tables = names, 0
        self._stream: Iterator[Any] = iter(())
        self.counts: Counter[str] = Counter()
        self.categories: set[str] = set()

    def prose(self, text: str) -> str:
        self._open_tables = 0
        text = _HTML.sub(self._html, f"\n{text}\n")
        text = _TABLE_LINE.sub(self._table_line, text)
        text = _SWITCH.sub(lambda it: "" if it[0].lower() in self._names.switches else it[0], text)
        text = _HEADING.sub(self._heading, text)
        text = _STYLE.sub("", _LINE_START.sub("\n ", _TERM.sub(r"\1 ", text)))
        if self._names.variants:
            text = self._in_one_variant(text)
        # Only links and entities are left, and the library must take nothing else for markup.
        text = text.replace("<", "&lt;").replace("{", "&#123;")
        self._stream = iter((CTokenizer or Tokenizer)().tokenize(text, 0, True))
        return self._until()[0].replace(SOMETHING, "").replace("\n ", "\n").strip()

    def _html(self, tag: re.Match[str]) -> str:
        closes, heading, block = tag.groups()
        self.counts["sections"] += bool(heading and not closes)
        return BREAK if heading or block else SOMETHING

    def _table_line(self, line: re.Match[str]) -> str:
        mark, rest = line.groups()
        if mark.endswith("{|"):
            self._open_tables += 1
            return "\n"
        if not self._open_tables:
            return line[0]
        if mark in ("|}", "|-"):
            self._open_tables -= mark == "|}"
            return f"\n{SOMETHING}{rest}" if mark == "|}" else "\n"
        cells = []
        for cell in (rest.replace("!!", "||") if mark == "!" else rest).split("||"):
            style, bar, content = cell.partition("|")
            cells.append(content if bar and "[[" not in style and "-{" not in style else cell)
        return f"\n{SOMETHING}{' '.join(cells)}"

    def _heading(self, line: re.Match[str]) -> str:
        self.counts["sections"] += 1
        return f"\n{SOMETHING}{line[1].strip('=')}"

    def _in_one_variant(self, text: str) -> str:
        """The text with each `-{zh-cn:a; zh-tw:b}-` as one of its choices."""
        levels: list[list[str]] = [[]]
        for part in _VARIANTS.split(text):
            if part == "-{" and len(levels) < MOST_DEPTH:
                levels.append([])
            elif part == "}-" and len(levels) > 1:
                rule = "".join(levels.pop())
                levels[-1].append(self._variant(rule))
            else:
                levels[-1].append(part)
        return "-{".join(map("".join, levels))

    def _variant(self, rule: str) -> str:
        written, bar, choices = rule.partition("|")
        if not bar or "[[" in written:
            written, choices = "", rule
        flags = {each.strip() for each in written.split(";")}
        if "R" in flags:
            return choices
        if flags & {"H", "T", "-"}:  # a rule for the rest of the page, or for its title
            return ""
        pairs = (each.split("=>")[-1].partition(":") for each in choices.split(";"))
        given = {code.strip().lower(): shown.strip() for code, _, shown in pairs}
        return next((given[each] for each in self._names.variants if given.get(each)), choices)

    def _until(self, *ends: type) -> tuple[str, type | None]:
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
        first, end = self._until(separator, close)
        return first, None if end is close else self._until(close)[0]

    def link(self) -> str:
        target, label = self._parts(tokens.WikilinkSeparator, tokens.WikilinkClose)
        prefix, colon, rest = target.replace(SOMETHING, "").partition(":")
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

    def entity(self) -> str:
        parts = iter(self._stream.__next__, tokens.HTMLEntityEnd())
        marks = {tokens.HTMLEntityNumeric: "#", tokens.HTMLEntityHex: "x"}
        return html.unescape(f"&{''.join(marks.get(type(p)) or p['text'] for p in parts)};")


_READERS = {
    tokens.WikilinkOpen: Markup.link,
    tokens.ExternalLinkOpen: Markup.url,
    tokens.HTMLEntityStart: Markup.entity,
}
