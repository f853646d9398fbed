"""What may be asked of a stored sample."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Annotated, Any, TypedDict

from walkcensus.options import amounts
from walkcensus.options.amounts import Amount
from walkcensus.options.dates import Dates, parse_dates
from walkcensus.options.declaring import (
    Names,
    Option,
    as_dict,
    as_list,
    counting,
    one_of,
)
from walkcensus.options.labels import LabelOptions, SheetOptions, SideOptions
from walkcensus.options.sampling import METHODS, POPULATIONS
from walkcensus.options.text import TextProperties, TextQuestions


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


def _verbatim(value: object, _: str) -> str:
    return str(value)


def _all_of(value: object, _: str) -> str:
    """One expression that holds where each does.

    >>> _all_of(["a or b", "c"], "where"), _all_of("a or b", "where")
    ('(a or b) and (c)', 'a or b')
    """
    first, *rest = conditions = dict.fromkeys(as_list(value))
    return " and ".join(f"({each})" for each in conditions) if rest else first


def _shares(value: object, option: str) -> list[float]:
    return [amounts.share(each, option) for each in as_list(value)]


_how = partial(Option, "How to estimate")


class Dating(TypedDict, total=False):
    as_of: Annotated[
        Dates,
        _how(
            "DATE…", "The wiki at that date. With several, the changes between them.", parse_dates
        ),
    ]


class Estimating(LabelOptions, TextProperties, Dating, total=False):
    method: Annotated[
        str | None, _how("NAME", "census or paper. Default: that of the run.", one_of(*METHODS))
    ]
    design: Annotated[
        str | None, _how("NAME", "walk, to use the walk alone. Default: that of the run.")
    ]
    population: Annotated[
        str | None,
        _how("NAME", "component or all. Default: that of the run.", one_of(*POPULATIONS)),
    ]
    confidence: Annotated[
        Amount | None, _how("SHARE", "The level of the intervals. Default: 95%.", _confidence)
    ]
    burn_in: Annotated[
        Amount | None,
        _how("N", "Steps to drop from each walker, or a share. Default: from the data.", _burn_in),
    ]
    first_steps: Annotated[Amount | None, _how("N", "Use only the first N steps.", amounts.count)]
    where: Annotated[
        Names,
        _how("EXPR…", 'A subpopulation, such as "bytes > 10000". Several must all hold.', _all_of),
    ]
    title: Annotated[
        str | None, _how("REGEX", "A subpopulation: the titles that match.", _verbatim)
    ]
    properties: Annotated[
        Mapping[str, Callable[[Any], Any]] | None,
        Option("", "FUNCTIONS", "Names, each with a function of a page.", as_dict),
    ]


_ask = partial(Option, "More questions (a property's name, or an expression)")


class QuestionOptions(Estimating, TextQuestions, total=False):
    mean: Annotated[Names, _ask("EXPR…", "Its mean.", as_list)]
    total: Annotated[Names, _ask("EXPR…", "Its total over the network.", as_list)]
    distribution: Annotated[Names, _ask("EXPR…", "Its distribution.", as_list)]
    quantiles: Annotated[Names, _ask("EXPR…", "Its quantiles.", as_list)]
    group_by: Annotated[
        str | None, _ask("EXPR", "The estimates for each of its values or bins.", _verbatim)
    ]
    at: Annotated[
        Amount | Sequence[Amount] | None,
        _ask("SHARE…", "Which quantiles. Default: 25%, 50% and 75%.", _shares),
    ]
    bins: Annotated[
        Amount | None, _ask("N", "How many bins at most. Default: 12.", counting(1, 200))
    ]
    scale: Annotated[
        str | None,
        _ask(
            "NAME", "Bins: auto, values, linear or log.", one_of("auto", "values", "linear", "log")
        ),
    ]
    extended: Annotated[
        bool, _ask("", "Add ⟨k²⟩, epidemic threshold, tail exponent, return times and posterior.")
    ]
    packets: Annotated[
        Amount | None,
        _ask("N", "Packets for each node, for the epidemic threshold. Default: 2.", amounts.rate),
    ]
    max_size: Annotated[
        Amount | None,
        _ask("N", "The largest size that the paper's prior allows. Default: 1e12.", amounts.count),
    ]


_draw = partial(Option, "The sheet")


class Drawing(SheetOptions, TextProperties, Dating, total=False):
    precision: Annotated[
        Amount | None,
        _draw("SHARE", "Enough pages to know a share within this many points.", amounts.share),
    ]
    seed: Annotated[Amount | None, _draw("N", "The random seed. Default: a new one.", counting(0))]
    where: Annotated[
        Names, _draw("EXPR…", 'Draw from a subpopulation, such as "not redirect".', _all_of)
    ]
    title: Annotated[str | None, _draw("REGEX", "Draw from the titles that match.", _verbatim)]
    population: Annotated[
        str | None,
        _draw("NAME", "component or all. Default: that of the run.", one_of(*POPULATIONS)),
    ]
    properties: Annotated[
        Mapping[str, Callable[[Any], Any]] | None,
        Option("", "FUNCTIONS", "Names, each with a function of a page.", as_dict),
    ]


class ComparingOptions(QuestionOptions, SideOptions, total=False):
    pass
