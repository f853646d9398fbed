"""Questions about stored text. They are checked here, before any request."""

import keyword
import unicodedata
from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated, Any, TypedDict

from crawler.patterns import UserPattern
from crawler.sources.site.selecting import Selection
from storage.errors import InputError
from walkcensus.options import amounts
from walkcensus.options.declaring import Names, Option, as_list

COUNT = "count:"
LISTS = {"templates": "template_names", "categories": "category_names"}
_TAKEN = frozenset(
    ("key", "title", "degree", "bytes", "redirect", "text", "step", "walker", "weight", "selected")
)
Named = Mapping[str, str] | Names


def match_pattern(written: str) -> UserPattern:
    return UserPattern(written.removeprefix(COUNT), "--match", written)


def _check_pattern(pattern: str) -> None:
    found = match_pattern(pattern)
    # A test for absence, such as \A(?!.*x), fits an empty text but not at every place in another.
    if found.search("") and (anywhere := found.search("\0\0", 1)) and anywhere.span() == (1, 1):
        raise InputError(
            f"--match: {pattern!r} fits between any two letters, so every page would have it."
            " Write + for *, or \\| for a bar."
        )


def _check_glob(glob: str) -> None:
    if glob.startswith(COUNT) or set(glob) & set("{}<>"):
        raise InputError(
            f"--template takes a template's name, such as infobox=Infobox*, not {glob!r}. To count"
            " calls or to look inside them, use --match."
        )


def _named(check: Callable[[str], object], example: str) -> Callable[[Any, str], dict[str, str]]:
    def parse(value: Any, option: str) -> dict[str, str]:
        split = (each.partition("=")[::2] for each in as_list(value))
        found: dict[str, str] = {}
        for written, given in value.items() if isinstance(value, Mapping) else split:
            name = unicodedata.normalize("NFC", str(written).strip())
            if not (given and isinstance(given, str)):
                raise InputError(f"--{option} takes a name, = and text, such as {example}.")
            if not name.isidentifier() or keyword.iskeyword(name) or name.startswith("_"):
                raise InputError(
                    f"--{option}: {name!r} cannot be a property's name. Use letters, digits and"
                    f" underscores, as in {example}."
                )
            if name in _TAKEN or found.setdefault(name, given) != given:
                raise InputError(f"There is a property {name!r} already. Give yours another name.")
            check(given)
        return found

    return parse


def _lists(value: object, option: str) -> list[str]:
    return [amounts.choice(each, option, allowed=tuple(LISTS)) for each in as_list(value)]


_option = partial(Option, "Questions about the text")


class TextProperties(TypedDict, total=False):
    match: Annotated[
        Named,
        _option(
            "NAME=REGEX…",
            "Whether the text has a pattern, or with NAME=count:REGEX how often.",
            _named(_check_pattern, "dated='[0-9]{4}'"),
        ),
    ]
    template: Annotated[
        Named,
        _option(
            "NAME=GLOB…",
            "Whether an article calls such a template, as in infobox=Infobox*.",
            _named(_check_glob, "infobox='Infobox*'"),
        ),
    ]
    select: Annotated[
        Named,
        _option(
            "NAME=CSS…",
            "A property of a site's pages, such as tables=count:table.",
            _named(Selection, "tables=count:table"),
        ),
    ]


class TextQuestions(TextProperties, total=False):
    commonest: Annotated[
        Names, _option("WHAT…", "templates or categories: list them with their shares.", _lists)
    ]
    examples: Annotated[
        Names, _option("FLAG…", "Show a few random pages on either side of a flag.", as_list)
    ]
