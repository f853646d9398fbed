"""Wikitext as MediaWiki's preprocessor divides it, before any other markup has a meaning.

Comments and include tags go, an extension's tag takes all up to its end tag, and braces are paired.
The facts are those of MediaWiki's `Preprocessor_Hash.php`. The time is linear in the text.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import TypeAlias


@dataclass(slots=True)
class ExtensionTag:
    name: str  # in lower case
    attributes: str
    inside: str | None  # as it is written; None if the tag closes itself


@dataclass(slots=True)
class Braces:
    """A template, function or variable, or with three braces a template's own parameter."""

    count: int
    inside: list["Piece"]

    def parts(self) -> list[list["Piece"]]:
        """The name and the arguments: what stands between the bars that are these braces' own."""
        parts: list[list[Piece]] = [[]]
        for piece in self.inside:
            if isinstance(piece, str):
                first, *others = piece.split("|")
                parts[-1].append(first)
                parts += ([each] for each in others)
            else:
                parts[-1].append(piece)
        return parts


# A list is a link, a heading or a choice of variants within braces. Its bars divide nothing.
Piece: TypeAlias = "str | ExtensionTag | Braces | list[Piece]"

_ONLY_MARKS = ("noinclude", "/noinclude", "onlyinclude", "/onlyinclude")
_LEFT_OUT = "includeonly"
_WITHIN_BRACES = r"|\[\[+|-\{(?!\{)"
# What each kind of opening waits for. One "=" at the start of a line only names an argument.
_AWAITED = {
    "": "",
    "{": _WITHIN_BRACES + r"|\n(?===)|\}\}\}?",
    "[": _WITHIN_BRACES + r"|\n(?==)|\]\]",
    "-": _WITHIN_BRACES + r"|\n(?===)|\}-",
    "\n": _WITHIN_BRACES + r"|\n",
}


def preprocess(text: str, tags: Iterable[str]) -> list[Piece]:
    """The pieces of a page that is read for itself, on a wiki with these extension tags.

    >>> preprocess("a<!-- {{b -->{{c|<li>}}<ref>d <!-- e</ref>", ["ref"])
    ['a', Braces(count=2, inside=['c|<li>']), ExtensionTag(name='ref', attributes='', inside='d <!-- e')]
    """  # noqa: E501
    return _Scan(text).pieces(_patterns(tuple(tags))) if "{{" in text or "<" in text else [text]


@cache
def _patterns(tags: tuple[str, ...]) -> dict[str, re.Pattern[str]]:
    names = "|".join(map(re.escape, (*tags, *_ONLY_MARKS, _LEFT_OUT)))
    always = rf"<(?:!--|(?i:{names})(?=\s|/?>))|\{{\{{+"
    return {kind: re.compile(always + awaited, re.ASCII) for kind, awaited in _AWAITED.items()}


@cache
def _end_tag(name: str) -> re.Pattern[str]:
    return re.compile(rf"</{re.escape(name)}\s*>", re.IGNORECASE | re.ASCII)


class _Scan:
    """An opening is put down as text, and is taken up again only if it is closed."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._pieces: list[Piece] = []
        self._open: list[tuple[str, int, int]] = []  # kind, number of brackets, index in the pieces
        self._last_angle = text.rfind(">")
        self._never_closed: set[str] = set()

    def pieces(self, patterns: dict[str, re.Pattern[str]]) -> list[Piece]:
        text, pieces, opened, at = self._text, self._pieces, self._open, 0
        while found := patterns[kind := opened[-1][0] if opened else ""].search(text, at):
            start, mark = found.start(), found[0]
            if start > at:
                pieces.append(text[at:start])
            if mark == "<!--":
                end = text.find("-->", found.end())
                at = len(text) if end < 0 else end + len("-->")
            elif mark[0] == "<":
                at = self._tag(mark[1:].lower(), start, found.end())
            elif mark[0] in "}]" or mark == kind:
                at = start + self._close(mark)
            else:
                opened.append((mark[0], len(mark), len(pieces)))
                pieces.append(mark)
                at = found.end()
        for kind, count, index in opened:
            if kind in "{[":
                pieces[index] = kind * count
        return [*pieces, text[at:]] if at < len(text) else pieces

    def _close(self, mark: str) -> int:
        """How much of the mark is used. Brackets that are left over stay open around the piece."""
        kind, count, index = self._open.pop()
        inside = self._pieces[index + 1 :]
        del self._pieces[index:]
        if kind == "\n":
            self._pieces.append([kind, *inside])
            return 0
        used = min(count, len(mark))
        if (left := count - used) >= 2:
            self._open.append((kind, left, index))
        if left:
            self._pieces.append(kind)  # written out in full at the end, if they are never closed
        opening = "-{" if kind == "-" else kind * used
        self._pieces.append(Braces(used, inside) if kind == "{" else [opening, *inside, mark])
        return used

    def _tag(self, name: str, start: int, after_name: int) -> int:
        """Where the text goes on after the tag."""
        text = self._text
        if after_name > self._last_angle:
            self._pieces.append(text[start:after_name])
            return after_name
        end = text.index(">", after_name) + 1
        attributes, inside = text[after_name : end - 1], None
        if name in _ONLY_MARKS:
            return end
        if attributes.endswith("/"):
            attributes = attributes[:-1]
        elif name not in self._never_closed and (closing := _end_tag(name).search(text, end)):
            inside, end = text[end : closing.start()], closing.end()
        elif text.startswith(_LEFT_OUT, start + 1):
            return len(text)
        else:
            self._never_closed.add(name)
            self._pieces.append([text[start:end]])
            return end
        if name != _LEFT_OUT:
            self._pieces.append(ExtensionTag(name, attributes, inside))
        return end
