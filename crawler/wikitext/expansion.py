"""Templates, parser functions and extension tags, replaced by what the page alone says they show.

Footnotes follow the Cite extension's `Cite.php` and `ReferenceStack.php`.
"""

import html
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import compress, count

from crawler.wikitext.names import NOT_WIKITEXT, PICTURES, VERBATIM, WikiNames, key_of
from crawler.wikitext.preprocessor import Braces, ExtensionTag, Piece, preprocess

# Stands for what shows no prose, but keeps the markup beside it from the start or end of its line.
SOMETHING = "\x7f"
BREAK = f"{SOMETHING} {SOMETHING}"
MOST_DEPTH = 100  # MediaWiki expands no deeper
_ATTRIBUTE = re.compile(r"""([^\s/>][^\s/>=]*)(?:\s*=\s*(?:"([^"]*)"?|'([^']*)'?|([^\s>]*)))?""")
_ATTRIBUTE_NAME = re.compile(r"[:\w][:.\w-]*")
_OF_A_REF = {"name", "group", "follow", "dir", "details"}
_REF = re.compile(r"<ref(?:erences)?\b[^<>]*>", re.IGNORECASE)
_ELEMENT = re.compile(r"<(\w++)[^<>]*+>.*?</\1\s*>|<!--.*?-->", re.DOTALL)
_NOT_IN_A_TITLE = re.compile(r"[<>\[\]{}\n]")
_PICTURE = re.compile(r"[^|<>\[\]{}]+\.\w{3,4}\s*")
_MAY_COUNT = re.compile(r"//|\[\[[^\[\]|:]*:|\n=|<[hH][1-6]|mailto:")
_AS_TEXT = {ord(each): f"&#{ord(each)};" for each in "<[]{}|!=*:'_-\n"}


class _Footnotes:
    """The marks and notes that the Cite extension makes of a page's `<ref>` tags."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._names: dict[str, set[str]] = {}  # in each group, since its last list
        self._awaited: dict[str, str] = {}  # the group of each name that has no text yet
        self._seem_listed: Counter[str] = Counter()  # by group

    def cite(self, attributes: Mapping[str, str], text: str) -> None:
        if attributes.get("follow"):
            return
        name, group = attributes.get("name", ""), attributes.get("group", "")
        # A list comes after its marks, so what seemed to be one before this was marks too.
        self.counts["references"] += 1 + self._seem_listed.pop(group, 0)
        names = self._names.setdefault(group, set())
        is_new = not name or name not in names
        self.counts["footnotes"] += is_new
        names.add(name)
        if text.strip():
            self._awaited.pop(name, None)
        elif is_new:
            self._awaited[name] = group

    def show_list(self, group: str) -> None:
        self._names.pop(group, None)

    def are_listed(self, argument: list[Piece]) -> bool:
        """Whether a template's argument is only texts for footnotes that were cited before it.

        That is how `{{reflist|refs=...}}` is known in any language.
        """
        refs = [each for each in argument if isinstance(each, ExtensionTag) and each.name == "ref"]
        if not refs or not all(each.inside for each in refs):
            return False
        around = "".join(each for each in argument if isinstance(each, str)).split("=", 1)[-1]
        names = [_attributes(each).get("name", "") for each in refs]
        awaited = [group for group in map(self._awaited.get, names) if group is not None]
        if any(map(str.isalnum, around)) or 2 * len(awaited) <= len(refs):
            return False
        self._seem_listed.update(awaited)
        return True

    @staticmethod
    def accepts(attributes: Mapping[str, str], text: str) -> bool:
        """False where Cite shows an error in place of a mark."""
        name = attributes.get("name", "")
        return (
            attributes.keys() <= _OF_A_REF
            and bool(name or text.strip())
            and not (name.isascii() and name.isdigit())
            and not (_REF.search(text) and _REF.search(_ELEMENT.sub("", text)))  # no end tag
        )


class Expansion:
    """Turns the preprocessor's pieces into the markup of the running text, and counts them.

    What is shown elsewhere (footnotes, captions and templates' arguments) is put in `asides`.
    """

    def __init__(self, names: WikiNames) -> None:
        self._names, self._depth = names, 0
        self._is_in_list = False  # of footnotes, where a <ref> makes no mark
        self.counts: Counter[str] = Counter()
        self.notes = _Footnotes()
        self.templates: Counter[str] = Counter()
        self.marks_in_calls = 0  # which a template may drop or repeat
        self.citing_arguments: set[tuple[str, str]] = set()  # those marks' templates and parameters
        self.hides_calls = False  # of modules, other pages or templates with made-up names
        self.asides: list[str] = []

    def of(self, text: str) -> str:
        return self._expand(preprocess(text, self._names.tags))

    def _expand(self, pieces: list[Piece]) -> str:
        if len(pieces) == 1 and isinstance(pieces[0], str):
            return pieces[0]
        if self._depth == MOST_DEPTH:
            return SOMETHING
        self._depth += 1
        shown = []
        for piece in pieces:
            if isinstance(piece, str):
                shown.append(piece)
            elif isinstance(piece, Braces):
                shown.append(self._braces(piece))
            elif isinstance(piece, ExtensionTag):
                shown.append(self._tag(piece.name, _attributes(piece), piece.inside or ""))
            else:
                shown.append(self._expand(piece))
        self._depth -= 1
        return "".join(shown)

    def _unmarked(self, pieces: list[Piece]) -> str:
        outer, self._is_in_list = self._is_in_list, True
        shown, self._is_in_list = self._expand(pieces), outer
        return shown

    def _put_aside(self, shown: str) -> None:
        if _MAY_COUNT.search(shown):
            self.asides.append(SOMETHING + shown)

    def _braces(self, braces: Braces) -> str:
        head, *arguments = braces.parts()
        written = self._expand(head)
        if braces.count == 3:
            return self._expand(arguments[0]) if arguments else "{{{" + written + "}}}"
        called = written.strip()
        if called in ("!", "="):
            return called.replace("!", "|")
        if called.startswith(("#", "＃")):
            function, _, first = called[1:].replace("：", ":", 1).partition(":")
            shown = self._function(self._names.evaluated.get(key_of(function)), first, arguments)
            if shown is not None:
                return shown
            self.hides_calls |= key_of(function) not in self._names.evaluated
        self.hides_calls |= SOMETHING in called.partition(":")[0]
        name = self._names.template_called(html.unescape(called.replace(SOMETHING, "")))
        if not called or (name and _NOT_IN_A_TITLE.search(called.partition("#")[0])):
            return "{{" + "|".join([written, *map(self._expand, arguments)]) + "}}"
        if name:
            self.counts["templates"] += 1
            self.templates[name] += 1
        else:
            self._put_aside(written)
        outside = self.notes.counts["references"] - self.marks_in_calls
        lists = [len(each) > 1 and self.notes.are_listed(each) for each in arguments]
        cites = []
        for argument, is_list in zip(arguments, lists, strict=True):
            before = self.notes.counts["references"]
            self._put_aside(self._unmarked(argument) if is_list else self._expand(argument))
            cites.append(self.notes.counts["references"] > before)
        if any(cites):
            self.citing_arguments |= {
                (name or "", p) for p in compress(_parameters(arguments), cites)
            }
        self.marks_in_calls = self.notes.counts["references"] - outside
        return SOMETHING

    def _function(self, name: str | None, first: str, arguments: list[list[Piece]]) -> str | None:
        """What a parser function shows, or None if the page alone does not decide that."""
        first = first.strip()
        if name == "tag":
            return self._tag_function(first.lower(), arguments)
        if name is None or SOMETHING in first:
            return None
        chosen: list[list[Piece]] = []
        if name == "if":
            chosen = arguments[not first :]
        elif name == "ifeq" and arguments:
            arguments[0] = [second := self._expand(arguments[0]).strip()]
            if SOMETHING in second:
                return None
            chosen = arguments[1 + (second != first) :]
        elif name == "switch":
            chosen = self._case(first, arguments)
        return self._expand(chosen[0]).strip() if chosen else ""

    def _case(self, wanted: str, arguments: list[list[Piece]]) -> list[list[Piece]]:
        is_found, default = False, []
        for argument in arguments:
            key, value = _named(argument)
            if value is None and argument is arguments[-1]:
                return [key]
            case = self._expand(key).strip()
            is_found |= case == wanted
            if value is not None and is_found:
                return [value]
            if value is not None and case == "#default":
                default = [value]
        return default

    def _tag_function(self, name: str, arguments: list[list[Piece]]) -> str:
        expand = self._unmarked if name == "references" else self._expand
        inside = expand(arguments[0]) if arguments else ""
        if name not in self._names.tags:
            return f"<{name}>{inside}</{name}>"
        attributes = {
            self._expand(key).strip(): self._expand(value).strip().strip("\"'")
            for key, value in map(_named, arguments[1:])
            if value is not None
        }
        return self._tag(name, attributes, inside)

    def _tag(self, name: str, attributes: Mapping[str, str], inside: str) -> str:
        if name in VERBATIM:
            edge = BREAK if name == "pre" else SOMETHING
            return edge + inside.translate(_AS_TEXT) + edge
        if name == "references":
            self.notes.show_list(attributes.get("group", ""))
            self._unmarked(preprocess(inside, self._names.tags))
            return BREAK
        if name == "ref" and self.notes.accepts(attributes, inside):
            if not self._is_in_list:
                self.notes.cite(attributes, inside)
            self._put_aside(self._unmarked(preprocess(inside, self._names.tags)))
        elif name in PICTURES:
            for file, _, caption in (line.partition("|") for line in inside.split("\n")):
                if _PICTURE.fullmatch(file):
                    self.counts["files"] += 1
                    self._put_aside(self.of(caption))
        elif name not in ("ref", *NOT_WIKITEXT):
            lines = self.of(inside)
            return BREAK + (lines.replace("\n", "<br>\n") if name == "poem" else lines) + BREAK
        return SOMETHING


def _attributes(tag: ExtensionTag) -> dict[str, str]:
    return {
        name.lower(): html.unescape(" ".join("".join(values).split()))
        for name, *values in _ATTRIBUTE.findall(tag.attributes)
        if _ATTRIBUTE_NAME.fullmatch(name)
    }


def _named(argument: list[Piece]) -> tuple[list[Piece], list[Piece] | None]:
    """What stands before and after an argument's first equals sign."""
    for index, piece in enumerate(argument):
        if isinstance(piece, str) and "=" in piece:
            key, value = piece.split("=", 1)
            return [*argument[:index], key], [value, *argument[index + 1 :]]
    return argument, None


def _parameters(arguments: list[list[Piece]]) -> Iterator[str]:
    """Each argument's name, or its number among the unnamed ones."""
    numbers = count(1)
    for key, value in map(_named, arguments):
        words = (each for each in key if isinstance(each, str))
        yield str(next(numbers)) if value is None else "".join(words).strip()
