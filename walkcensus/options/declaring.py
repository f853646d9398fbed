"""An option is a key of a TypedDict, annotated with its help and its parser.

That one line gives Python's types, the checking of values, the flag, and the reference.

An option that is given is used or refused, and the tables here say where one would do nothing. A
source refuses the options of other sources by its signature, and needs no row in them.
"""

import difflib
import inspect
import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeVar, get_args, get_type_hints

from storage.errors import InputError
from walkcensus.options import amounts

FilePath = str | os.PathLike[str]
Names = str | Sequence[str] | None
Parser = Callable[[Any, str], Any]  # from the value as given, and the option's name
Value = TypeVar("Value")

_FLAGS = {"categories": "category", "faults": "fault", "formats": "format", "traits": "trait"}
_INSTEAD = {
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
    value = [value] if isinstance(value, str) else value
    if isinstance(value, list) and all(isinstance(pair, str) for pair in value):
        if not all("=" in pair for pair in value):
            raise InputError(f"{flag_of(option)} takes NAME=VALUE. See --help for an example.")
        return by_name((pair.partition("=")[::2] for pair in value), option)
    return dict(value)


def one_of(*allowed: str) -> Parser:
    return partial(amounts.choice, allowed=allowed)


def counting(least: int, most: int = 2**63 - 1) -> Parser:
    return partial(amounts.count, least=least, most=most)


def spell_out(function: Any) -> None:
    """Tab then completes each option, and help() says what it means."""
    if not inspect.isfunction(function) or hasattr(function, "__signature__"):
        return
    signature = inspect.signature(function)
    own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
    rest = [each for each in signature.parameters.values() if each.kind == each.VAR_KEYWORD]
    for group in (group for each in rest for group in get_args(each.annotation)):
        options = {n: each for n, each in declared(group).items() if n not in signature.parameters}
        keywords = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None)
            for name in options
        ]
        setattr(function, "__signature__", signature.replace(parameters=own + keywords + rest))  # noqa: B010
        lines = (f"    {name}: {each.help}" for name, each in options.items())
        function.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Options:", *lines])


class Need(NamedTuple):
    """Met by any one of `facts`: the name of another option that is given, or a fact of the run."""

    facts: str
    wanted: str  # the same, in words


Needs = Mapping[str, Need]

_OF_REQUESTS = Need("fetched", "a network that is read by requests")
_OF_WALKS = Need("walk draws", "a walk, as with --design walk")
OF_A_CRAWL: Needs = {
    **dict.fromkeys(("rate", "concurrency", "timeout", "patience"), _OF_REQUESTS),
    "maxlag": Need("lags", "a wiki"),
    "encoding": Need("file", "a file, as the target or in --seeds or --within"),
    "walkers": _OF_WALKS,
    "pseudotargets": _OF_WALKS,
    "no_sitemaps": Need("layers", "the default design on a website, as a walk reads none unasked"),
    "precision_of": Need("precision draws", "--precision, or the default design on a wiki"),
    "links": Need("content", "--text or --as-of on a wiki, as any other run reads links anyway"),
    "examples": Need("has_text", "the pages' text, as with --text on a wiki"),
    "no_text": Need("keeps_text", "a website or a source of your own, which keep text unasked"),
}
_OF_BINS = Need("distribution group_by charts", "--distribution or --group-by")
OF_QUESTIONS: Needs = {
    "at": Need("quantiles", "--quantiles"),
    "bins": _OF_BINS._replace(facts=f"{_OF_BINS.facts} commonest"),
    "scale": _OF_BINS,
    "packets": Need("extended", "--extended"),
    "max_size": Need("extended paper", "--extended or --method paper"),
    "burn_in": Need("walk", "a walk, and this run has none"),
    "first_steps": Need("steps", "steps, and this run has none"),
    "encoding": Need("labels labels_a labels_b", "--labels"),
    "formats": Need("figures", "--figures"),
}
OF_A_SHEET: Needs = {"labels": Need("where sheets", "an earlier sheet, or a --where that uses it")}
OF_A_STUDY: Needs = {
    "precision_of": OF_A_CRAWL["precision_of"],
    "model_accuracy": Need("label", "--label"),
}
_CLASHES = (
    ("hub_limit", "full_hubs"),
    ("extended", "weight_by"),
)


def refuse_unused(given: Collection[str], needs: Needs, facts: Mapping[str, object]) -> None:
    """`facts` are those of the run, each true or false."""
    holding = {*given, *(fact for fact, holds in facts.items() if holds)}
    for name in sorted(needs.keys() & given):
        if holding.isdisjoint(needs[name].facts.split()):
            raise InputError(
                f"{flag_of(name)} would do nothing here: it needs {needs[name].wanted}."
                " Leave it out."
            )
    for one, other in _CLASHES:
        if one in given and other in given:
            raise InputError(f"{flag_of(one)} does not go with {flag_of(other)}. Give one of them.")


def refuse_others(given: Collection[str], used: Collection[str], what: str) -> None:
    for name in sorted(set(given) - set(used)):
        raise InputError(f"{flag_of(name)} does not apply to {what}. Leave it out.")
