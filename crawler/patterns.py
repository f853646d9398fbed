"""Every pattern that a user gives: how it is read, and the limits on its size and its time."""

import re
import time
import unicodedata
from collections.abc import Callable
from typing import TypeVar
from urllib.parse import unquote

import regex

from storage.errors import InputError

MOST_SECONDS = 1.0  # for one pattern on one text
MOST_SIZE = 100_000  # items, once its counted repeats are written out, as compiling does
_USUAL_SECONDS, _MOST_SECONDS_OVER = 0.01, 10.0  # for one name, and beyond that for all of them

_CLASS = r"\[\^?\]?(?:\\.|[^\]\\])*\]"
_ITEM = re.compile(rf"\\.|{_CLASS}|\(\?#[^)]*\)|\{{(?P<least>\d+)(?:,\d*)?\}}|.", re.DOTALL)
_ONLY_IN_A_REGEX = re.compile(r"[\\|]|^\^|\$$|\(\?|\[\^|(?<!\*)\.[*+]|\]\+|\)[*+?]|\{\d+(,\d*)?\}")
_GLOB_PART = re.compile(rf"\*+|\?+|{_CLASS}|\{{n\}}|\{{[^{{}}]*,[^{{}}]*\}}|.", re.DOTALL)
# Each of these is sought where escapes and classes are blanked out.
_WILD_IN_A_NAME = re.compile(r"^[*?]|[/:]\*| \*$")
_WILD_IN_AN_ADDRESS = re.compile(r"(?<![.)\0])\*|(?<!\?)\?\?|\{n\}|\{[^{}]*[^\d,{}],[^{}]*\}")
_OPENS_A_QUERY = re.compile(r"(?<![)\0(*+?])\?(?=[\w%\[\]\0-]+=|$)|^\?|(?<=/)\?(?=\w)")
_DOUBTFUL = re.compile(r"(?<=\w)(?<!http)(?<!html)[?+]")

Found = TypeVar("Found")


class SlowPatternError(InputError):
    """A pattern took too long on a text."""


class UserPattern:
    """A regular expression. Its letters are composed, as a wiki's are.

    Errors name the `option`, and the pattern as it was `written`, if that was in another form.
    """

    def __init__(self, expression: str, option: str, written: str | None = None) -> None:
        self._named = f"{option}: {written or expression!r}"
        self._seconds_over = 0.0
        if _size(expression) > MOST_SIZE:
            raise InputError(
                f"{self._named} is too large: its repeats come to over {MOST_SIZE:,} items."
                " Lower the counts, or write + for them."
            )
        try:
            self._compiled = regex.compile(unicodedata.normalize("NFC", expression))
        except (regex.error, ValueError, KeyError, OverflowError, RecursionError) as error:
            raise InputError(
                f"{self._named} is not a regular expression ({error}). To find one of"
                " ( ) [ ] { } . * + ? | itself, put a backslash before it."
            ) from None

    def search(self, text: str, start: int = 0) -> regex.Match[str] | None:
        """Return the first match, or raise SlowPatternError."""
        return self._timed(self._compiled.search, text, start)

    def count(self, text: str) -> int:
        """Return the number of matches, or raise SlowPatternError."""
        return len(self._timed(self._compiled.findall, text, 0))

    def search_name(self, name: str) -> regex.Match[str] | None:
        """Return what `search` does. Names are short and many, so their total time is limited."""
        began = time.thread_time()
        found = self.search(name)
        self._seconds_over += max(time.thread_time() - began - _USUAL_SECONDS, 0)
        if self._seconds_over > _MOST_SECONDS_OVER:
            raise self._too_slow(name)
        return found

    def _timed(self, method: Callable[..., Found], text: str, start: int) -> Found:
        try:
            return method(text, start, timeout=MOST_SECONDS)
        except TimeoutError:
            raise self._too_slow(text) from None

    def _too_slow(self, text: str) -> SlowPatternError:
        return SlowPatternError(
            f"{self._named} takes too long on {text[:80]!r}. A repeat inside a repeat, as in"
            r" (\w+\s?)+, can be tried in very many ways: write it as one, such as [\w\s]+."
        )


def name_pattern(written: str, option: str) -> UserPattern:
    """Return a pattern for titles or other values: a regular expression, unless plainly a glob.

    >>> [bool(name_pattern(each, "").search("List of ships")) for each in ("of", "*s", "of *")]
    [True, True, False]
    """
    if _ONLY_IN_A_REGEX.search(written) or not _WILD_IN_A_NAME.search(_bare(written)):
        return UserPattern(written, option)
    start = "" if written.startswith("/") else "^"  # a site's titles are whole URLs
    return UserPattern(rf"{start}{glob_expression(written)}\Z", option, written)


class AddressPattern:
    """A glob, a regular expression or plain text, whichever its signs show it to be.

    A glob that begins with a slash begins at the root, or at the scope's `folder`.

    >>> [AddressPattern("/tag/*", "").fits(f"http://a.test/{each}/") for each in ("tag", "tags")]
    [True, False]
    """

    def __init__(self, written: str, option: str, folder: str = "/") -> None:
        self._is_of_whole_urls = "://" in written
        self._pattern = UserPattern(_address_expression(written, option, folder), option, written)

    def fits(self, url: str) -> bool:
        """Return whether it matches, with the URL's percent-escapes or with the letters meant."""
        return self._fits(url) or ("%" in url and self._fits(unquote(url)))

    def _fits(self, url: str) -> bool:
        found = self._pattern.search_name(url)
        if self._is_of_whole_urls:
            return bool(found)
        # A word that is also in the host's name is meant of the path.
        path = url.find("/", len("https://"))
        return bool((found and found.end() > path) or self._pattern.search_name(url[path:]))


def glob_expression(glob: str) -> str:
    r"""Return the regular expression for a glob, without anchors. A star also spans slashes.

    >>> print(glob_expression("/{a,b}/v?/{n}/[!x]*?q=*"))
    /(?:a|b)/v./\d+/(?:[^x]|\[!x\]).*\?q=.*
    """
    parts = []
    for found in _GLOB_PART.finditer(glob):
        part = found[0]
        if part[0] == "*":
            parts.append(".*")
        elif part[0] == "?":
            is_query = re.match(r"[\w%\[\]*-]+=|\*$", glob[found.end() :])
            parts.append(r"\?" if is_query else "." * len(part))
        elif part == "{n}":
            parts.append(r"\d+")
        elif len(part) == 1:
            parts.append(re.escape(part))
        elif part[0] == "[":
            parts.append(f"(?:{part.replace('[!', '[^', 1)}|{re.escape(part)})")
        else:
            parts.append(f"(?:{'|'.join(map(glob_expression, part[1:-1].split(',')))})")
    return "".join(parts)


def _address_expression(written: str, option: str, folder: str) -> str:
    if not written.strip():
        raise InputError(f"{option} is empty, which fits every address. Give a part of one.")
    bare, is_regex = _bare(written), _ONLY_IN_A_REGEX.search(written)
    if wild := _WILD_IN_AN_ADDRESS.search(bare):
        if is_regex and "*" in wild[0]:
            raise _ambiguous(written, option, "*", "any text", ".*", "repeats of", "{0,}")
        if not is_regex:
            return _anchored(written, folder)
    if is_regex:
        if _OPENS_A_QUERY.search(bare.removesuffix("?")):
            raise _ambiguous(
                written, option, "?", "a query's start", r"\?", "one or none of", "{0,1}"
            )
        return written
    if _OPENS_A_QUERY.search(bare) or "++" in bare:
        return re.escape(written)
    if doubtful := _DOUBTFUL.search(bare):
        if doubtful[0] == "+":
            raise _ambiguous(written, option, "+", "a plus sign", r"\+", "repeats of", "{1,}")
        meaning, form = "any one character or a query's start", r". or \?"
        raise _ambiguous(written, option, "?", meaning, form, "one or none of", "{0,1}")
    if written.count("(") != written.count(")") or written.count("[") != written.count("]"):
        return re.escape(written)
    return f"{written}|{re.escape(written)}"  # /wiki/Mars_(god) holds its brackets


def _anchored(glob: str, folder: str) -> str:
    if glob.startswith("/"):
        start = f"^(?:{re.escape(folder.removesuffix('/'))})?"
    else:
        start = "" if glob.startswith(("*", "?")) else r"(?<![^/?&.])"
    end = "" if glob.endswith("/") else r"(?![^/?&])"
    return start + glob_expression(glob.lstrip("*")) + end


def _ambiguous(
    written: str, option: str, sign: str, meaning: str, form: str, other: str, other_form: str
) -> InputError:
    return InputError(
        f"{option}: {written!r} can be read in two ways. If its {sign} is {meaning}, as in a glob,"
        f" write {form} for it. If it is {other} the character before, as in a regular expression,"
        f" write {other_form}."
    )


def _bare(written: str) -> str:
    return re.sub(rf"\\[pP]\{{\w*\}}|\\.|{_CLASS}", "\0", written)


def _size(expression: str) -> int:
    """Return a bound on the items that compiling makes: it copies what is repeated.

    >>> _size("ab"), _size("(ab){9}c")
    (2, 21)
    """
    groups, last = [0], 0
    for item in _ITEM.finditer(expression):
        if item[0] == "(":
            groups.append(0)
        elif item[0] == ")" and len(groups) > 1:
            last = groups.pop()
            groups[-1] += last
        elif item["least"] or item[0] == "+":
            copies = int((item["least"] or "1").lstrip("0")[:12] or 0)
            groups[-1] += last * copies
            last *= copies + 1
        elif item[0].isspace() or item[0].startswith("(?#"):  # a repeat may reach over it
            groups[-1] += 1
            last += 1
        else:
            groups[-1] += 1
            last = 1
    return sum(groups)
