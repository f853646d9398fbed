"""What the headings of an edge table say about its columns."""

import re
from collections.abc import Collection, Sequence

from crawler.files.names import property_name

_KIND = r"(_?(node|vertex)?_?(id|name|label)?)"
_FIRST = re.compile(rf"(source|src|from|tail|origin|start|u|(node|id|vertex)_?[1a]){_KIND}")
_SECOND = re.compile(rf"(target|tgt|dst|dest\w*|to|head|end|v|(node|id|vertex)_?[2b]){_KIND}")
WEIGHT = re.compile(r"w|wt|.*weight.*|value|strength|count|rate")
TIME = re.compile(r"t|ts|(.*_)?(unix|epoch|year|month|day|when)(_.*)?|.*(time|date).*|.*_at")
ROW_NUMBERS = re.compile(r"|unnamed_0|index|row|row_?(names?|number)")
_ACTORS = (
    r"user|author|actor|person|people|customer|member|student|reviewer|player|employee|account"
)
_THINGS = (
    r"item|movie|film|product|book|song|track|artist|paper|article|group|club|event|tag|page"
    r"|repo|project|business|course|venue|game|board|company"
)
_ROLES = re.compile(
    rf"({_ACTORS}|{_THINGS}|node|vertex|name|id|follow(er|ee|ed|ing|s)|friend|ego|alter|sender"
    r"|receiver|recipient|parent|child|cit(ing|ed|er)|caller|callee|gene|protein|word|who|whom"
    r"|neighbou?r|source|target|first|second|left|right|col|column|var)s?(_?(id|name))?_?[\dab]?"
)


def position_of(name: str, header: Sequence[str]) -> int | None:
    if name in header:
        return header.index(name)
    words = list(map(property_name, header))
    wanted = property_name(name)
    return words.index(wanted) if wanted and wanted in words else None


def matching(pattern: re.Pattern[str], header: Sequence[str]) -> list[int]:
    return [at for at, cell in enumerate(header) if pattern.fullmatch(property_name(cell))]


def ends(header: Sequence[str]) -> tuple[int, int] | None:
    """The columns of the source and the target, where the header names both."""
    firsts, seconds = matching(_FIRST, header), matching(_SECOND, header)
    if not (firsts and seconds):
        return None
    # In a knowledge graph's triples the head comes first, and is the source.
    if property_name(header[firsts[0]]) == "tail" and seconds[0] < firsts[0]:
        return seconds[0], firsts[0]
    return firsts[0], seconds[0]


def are_plain_ends(cells: Collection[str]) -> bool:
    return set(map(property_name, cells)) in ({"source", "target"}, {"from", "to"})


def are_role_words(cells: Sequence[str]) -> bool:
    return len(matching(_ROLES, cells)) == len(cells) or list(cells) in (["V1", "V2"], ["X1", "X2"])


def is_cytoscapes(header: Sequence[str]) -> bool:
    words = set(map(property_name, header))
    return bool(words & {"suid", "shared_name"}) or words >= {"name", "interaction"}


def are_two_kinds(cells: Sequence[str]) -> bool:
    """Whether two headings name different kinds of thing, as `userId` and `movieId` do."""
    pattern = re.compile(rf"({_ACTORS}|{_THINGS})s?_?(id)?")
    kinds = [found[1] for cell in cells if (found := pattern.fullmatch(property_name(cell)))]
    return len(set(kinds)) == 2 and any(re.fullmatch(_THINGS, kind) for kind in kinds)
