"""What may be asked of stored visits."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypedDict

from inference.estimators.distributions import Scale
from inference.estimators.paper.posterior import DEFAULT_LARGEST_SIZE
from walkcensus.options import amounts
from walkcensus.options.amounts import Amount
from walkcensus.options.given import METHODS, FilePath, as_list, is_given, refuse_unknown

Names = str | Sequence[str] | None


class QuestionOptions(TypedDict, total=False):
    method: str | None
    confidence: Amount | None
    burn_in: Amount | None
    first_steps: Amount | None
    where: str | None
    title: str | None
    mean: Names
    total: Names
    distribution: Names
    bins: Amount | None
    scale: str | None
    quantiles: Names
    at: Amount | Sequence[Amount] | None
    group_by: str | None
    labels: FilePath | Sequence[FilePath] | None
    encoding: str | None
    properties: Mapping[str, Callable[[Any], Any]] | None
    extended: bool
    packets: Amount | None
    max_size: Amount | None


@dataclass(frozen=True)
class Questions:
    method: str | None = None  # the run's own
    confidence: float = 0.95
    burn_in: float | None = None
    first_steps: int | None = None
    where: str | None = None
    title: str | None = None
    mean: Sequence[str] = ()
    total: Sequence[str] = ()
    distribution: Sequence[str] = ()
    bins: int = 12
    scale: Scale = "auto"
    quantiles: Sequence[str] = ()
    at: Sequence[float] = (0.25, 0.5, 0.75)
    group_by: str | None = None
    labels: Sequence[Path] = ()
    encoding: str | None = None
    properties: Mapping[str, Callable[[Any], Any]] = field(default_factory=dict)
    extended: bool = False
    packets: float = 2.0  # for each node, as in the paper's epidemic
    max_size: float = DEFAULT_LARGEST_SIZE


def _burn_in(value: Amount, option: str) -> float:
    text = str(value)
    is_share = "%" in text or text.startswith(("0.", "0,", "."))
    return (
        amounts.share(value, option)
        if is_share and text.strip("0.%")
        else amounts.count(text.rstrip("%"), option, 0)
    )


def _confidence(value: Amount, option: str) -> float:
    is_percentage = str(value).partition(".")[0].isdecimal() and 50 <= float(value) < 100
    return amounts.share(f"{value}%" if is_percentage else value, option)


_PARSERS: dict[str, Callable[[Any, str], Any]] = {
    **dict.fromkeys(("where", "title", "group_by", "encoding"), lambda value, _: str(value)),
    **dict.fromkeys(("mean", "total", "distribution", "quantiles"), as_list),
    **dict.fromkeys(("first_steps", "max_size"), amounts.count),
    "method": lambda value, name: amounts.choice(value, name, METHODS),
    "confidence": _confidence,
    "burn_in": _burn_in,
    "bins": lambda value, name: amounts.count(value, name, 1, 200),
    "scale": lambda value, name: amounts.choice(value, name, ("auto", "values", "linear", "log")),
    "at": lambda value, name: [amounts.share(each, name) for each in as_list(value)],
    "labels": lambda value, _: [Path(each).expanduser() for each in as_list(value)],
    "properties": lambda value, _: dict(value),
    "extended": lambda value, _: bool(value),
    "packets": amounts.rate,
}


def parse_questions(options: Mapping[str, Any]) -> Questions:
    refuse_unknown(options, _PARSERS)
    return Questions(
        **{n: _PARSERS[n](value, n) for n, value in options.items() if is_given(value)}
    )
