"""An option is a key of a TypedDict, annotated with its help and its parser.

That one line gives Python's types, the checking of values, the flag, and the reference.
"""

import difflib
import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar, get_type_hints

from storage.errors import InputError
from walkcensus.options import amounts

FilePath = str | os.PathLike[str]
Names = str | Sequence[str] | None
Parser = Callable[[Any, str], Any]  # from the value as given, and the option's name
Value = TypeVar("Value")

_FLAGS = {"categories": "category", "faults": "fault", "formats": "format", "traits": "trait"}
_INSTEAD = {
    "--group-by": "Cross-tables are not offered: group by one, within a --where on the other.",
    "--title": "For titles that match both, add --where 'matches(title, \"…\")'.",
}


@dataclass(frozen=True)
class Option:
    panel: str  # its heading in --help; empty if only Python has it
    metavar: str  # empty for a switch; a trailing … lets it repeat
    help: str
    parse: Parser = lambda value, _: str(value).strip()
    flag: str = ""  # where that is not its name

    @property
    def repeats(self) -> bool:
        return self.metavar.endswith("…")


Options = Mapping[str, Option]


def declared(group: type, only: str = "") -> dict[str, Option]:
    hints = get_type_hints(group, include_extras=True)
    return {name: hints[name].__metadata__[0] for name in only.split() or hints}


def parsed(given: Mapping[str, Any], known: Options) -> dict[str, Any]:
    """The options that were actually given."""
    refuse_unknown(given, known)
    return {
        name: _value(value, name, known[name]) for name, value in given.items() if is_given(value)
    }


def _value(value: Any, name: str, option: Option) -> Any:
    if not option.metavar:
        return bool(value)
    takes_several = option.repeats or option.metavar in ("LIST", "FUNCTIONS")
    if isinstance(value, list | tuple | set) and not takes_several:
        if len(value) != 1:
            raise repeated(flag_of(name))
        (value,) = value
    return option.parse(value, name)


def flag_of(name: str) -> str:
    return "--" + _FLAGS.get(name, name).replace("_", "-")


def repeated(flag: str) -> InputError:
    remedy = _INSTEAD.get(flag, "Give it once.")
    return InputError(f"{flag} takes one value, and is given several. {remedy}")


def by_name(pairs: Iterable[tuple[str, Value]], option: str) -> dict[str, Value]:
    """As a dict, in which no value has replaced another."""
    found: dict[str, Value] = {}
    for name, value in pairs:
        if found.setdefault(name, value) != value:
            raise InputError(f"{flag_of(option)} gives {name!r} two values. Keep one.")
    return found


def refuse_unknown(given: Collection[str], known: Collection[str]) -> None:
    for name in sorted(set(given) - set(known)):
        close = difflib.get_close_matches(name, known, 1)
        hint = f"Did you mean {close[0]!r}?" if close else f"Known: {', '.join(sorted(known))}."
        raise InputError(f"There is no option {name!r} here. {hint}")


def is_given(value: object) -> bool:
    is_empty = isinstance(value, list | tuple | dict) and not value
    return not (value is None or value is False or is_empty)


def as_list(value: Any, _: str = "") -> list[str]:
    return [str(item) for item in (value if isinstance(value, list | tuple | set) else [value])]


def as_dict(value: Any, option: str) -> dict[str, Any]:
    if isinstance(value, list) and all(isinstance(pair, str) for pair in value):
        if not all("=" in pair for pair in value):
            raise InputError(f"{flag_of(option)} takes NAME=VALUE. See --help for an example.")
        return by_name((pair.partition("=")[::2] for pair in value), option)
    return dict(value)


def one_of(*allowed: str) -> Parser:
    return partial(amounts.choice, allowed=allowed)


def counting(least: int, most: int = 2**63 - 1) -> Parser:
    return partial(amounts.count, least=least, most=most)
