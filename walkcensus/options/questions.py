"""What may be asked of a stored sample: of its properties, its text and its labels."""

import keyword
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Protocol, TypedDict

from crawler.files.workbooks import FrameText, TableSource
from crawler.patterns import UserPattern
from crawler.sources.site.selecting import Selection
from storage.errors import InputError
from walkcensus.options import amounts
from walkcensus.options.amounts import Amount
from walkcensus.options.dates import Dates, parse_dates
from walkcensus.options.declaring import (
    FilePath,
    Names,
    Option,
    as_dict,
    as_list,
    by_name,
    counting,
    one_of,
)
from walkcensus.options.sampling import METHODS, POPULATIONS

COUNT = "count:"
DOMAINS = "domains"
_DOMAIN = re.compile(r"[\w-]+(\.[\w-]+)*")
_OTHER_SHARES = ("dead", "unknown", "broken", "cited_links")  # these names are in use for links
LISTS = {"templates": "template_names", "categories": "category_names"}
_TAKEN = frozenset(
    ("key", "title", "degree", "bytes", "redirect", "text", "step", "walker", "weight", "selected")
)
_RATIO = "cited=references/words"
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


def new_name(written: object, what: str, example: str, taken: Collection[str] = _TAKEN) -> str:
    """The name for a property of the user's own, if it can be one."""
    name = unicodedata.normalize("NFC", str(written).strip())
    if not name.isidentifier() or keyword.iskeyword(name) or name.startswith("_"):
        raise InputError(
            f"{what}: {name!r} cannot be a property's name. Use letters, digits and underscores,"
            f" as in {example}."
        )
    if name in taken:
        raise InputError(f"There is a property {name!r} already. Give yours another name.")
    return name


def _named(
    check: Callable[[str], object], example: str, taken: Collection[str] = _TAKEN
) -> Callable[[Any, str], dict[str, str]]:
    def parse(value: Any, option: str) -> dict[str, str]:
        split = (each.partition("=")[::2] for each in as_list(value))
        found: dict[str, str] = {}
        for written, given in value.items() if isinstance(value, Mapping) else split:
            if not (given and isinstance(given, str)):
                raise InputError(f"--{option} takes a name, = and text, such as {example}.")
            others = [name for name in found if found[name] != given]
            found[new_name(written, f"--{option}", example, {*taken, *others})] = given
            check(given)
        return found

    return parse


def _domains(value: Any, option: str) -> dict[str, str]:
    """
    >>> _domains(["https://www.BBC.co.uk/", "state=*.gov|.mil"], "domain")
    {'bbc_co_uk': 'bbc.co.uk', 'state': 'gov|mil'}
    """
    split = (each.rpartition("=")[::2] for each in as_list(value))
    named = []
    for name, given in value.items() if isinstance(value, Mapping) else split:
        each = str(given).lower().split("|")
        hosts = [re.sub(r"^(https?://)?(www\.|\*?\.)?|/$", "", host.strip()) for host in each]
        if not all(map(_DOMAIN.fullmatch, hosts)):
            raise InputError(
                f"--{option} takes a domain without a path, such as nytimes.com or state=gov|mil,"
                f" not {str(given)[:80]!r}."
            )
        word = re.sub(r"\W", "_", "_".join(hosts))
        is_a_name = word[0].isalpha() and not keyword.iskeyword(word)
        named.append(f"{name or (word if is_a_name else f'to_{word}')}={'|'.join(hosts)}")
    return _named(str, "times=nytimes.com", {*_TAKEN, *_OTHER_SHARES})(named, option)


def _lists(value: object, option: str) -> list[str]:
    return [amounts.choice(each, option, allowed=(*LISTS, DOMAINS)) for each in as_list(value)]


_text = partial(Option, "Questions about the text")


class TextProperties(TypedDict, total=False):
    match: Annotated[
        Named,
        _text(
            "NAME=REGEX…",
            "Whether the text has a pattern, or with NAME=count:REGEX how often.",
            _named(_check_pattern, "dated='[0-9]{4}'"),
        ),
    ]
    template: Annotated[
        Named,
        _text(
            "NAME=GLOB…",
            "Whether an article calls such a template, as in infobox=Infobox*.",
            _named(_check_glob, "infobox='Infobox*'"),
        ),
    ]
    select: Annotated[
        Named,
        _text(
            "NAME=CSS…",
            "A property of the pages' HTML, such as tables=count:table.",
            _named(Selection, "tables=count:table"),
        ),
    ]
    domain: Annotated[
        Named,
        _text(
            "[NAME=]HOST…",
            "The share of external links that go to a domain, such as nytimes.com or gov.",
            _domains,
        ),
    ]


class StoredTextProperties(TextProperties, total=False):
    categories: Annotated[
        Names,
        _text("NAME…", "Whether an article is in this category, as in_NAME.", as_list, "category"),
    ]


class TextQuestions(TextProperties, total=False):
    commonest: Annotated[
        Names,
        _text("WHAT…", "templates, categories or domains: list them with their shares.", _lists),
    ]
    examples: Annotated[
        Names, _text("FLAG…", "Show a few random pages on either side of a flag.", as_list)
    ]


class DataFrame(Protocol):
    def to_csv(self, *args: Any, **kwargs: Any) -> Any: ...


Tables = FilePath | DataFrame | Sequence[FilePath | DataFrame] | None
_YES_OR_NO = ("yes", "no")


def tables(value: Any, option: str) -> list[TableSource]:
    given = list(value) if isinstance(value, list | tuple | set) else [value]
    return [
        _table(each, f"{option}[{at}]" if len(given) > 1 else option)
        for at, each in enumerate(given)
    ]


def _table(value: Any, name: str) -> TableSource:
    if isinstance(value, FrameText):
        return value
    if hasattr(value, "reset_index"):
        return FrameText.of(value, name)
    try:
        return Path(value).expanduser()
    except TypeError:
        raise InputError(
            f"{name} is a {type(value).__name__}. Give a file's name or a pandas DataFrame."
        ) from None


def _predictions(value: Any, option: str) -> dict[str, str]:
    if isinstance(value, Mapping):
        return {str(trait): str(column) for trait, column in value.items()}
    pairs = [each.partition("=") for each in as_list(value)]
    if not all(trait.strip() and column.strip() for trait, _, column in pairs):
        raise InputError(f"--{option} takes TRAIT=COLUMN, such as woman=guess. Name both.")
    return by_name(((trait.strip(), column.strip()) for trait, _, column in pairs), option)


def _choices(value: Any, option: str) -> dict[str, list[str]]:
    """
    >>> _choices(["stale", "topic=art, sport", "year="], "")
    {'stale': ['yes', 'no'], 'topic': ['art', 'sport'], 'year': []}
    """
    if not isinstance(value, Mapping):
        pairs = (each.partition("=") for each in as_list(value))
        value = by_name(((name, a if equals else None) for name, equals, a in pairs), option)
    found = {}
    for name, listed in value.items():
        choices = listed.split(",") if isinstance(listed, str) else listed
        stripped = (str(each).strip() for each in (_YES_OR_NO if listed is None else choices))
        found[str(name).strip()] = list(dict.fromkeys(filter(None, stripped)))
    return found


_label = partial(Option, "Labels")
_ENCODING = "The encoding of that file, where it is not UTF-8 or marked."


class LabelOptions(TypedDict, total=False):
    labels: Annotated[
        Tables,
        _label("FILE…", "A sheet from `sample`, or a table with a title or key column.", tables),
    ]
    encoding: Annotated[str | None, _label("NAME", _ENCODING)]
    learn: Annotated[
        Names,
        _label("TRAIT…", "Guess it for every page from its labels, which correct that.", as_list),
    ]
    predicted: Annotated[
        Mapping[str, str] | Names,
        _label("TRAIT=COLUMN…", "Your own model's guess at it, for every page.", _predictions),
    ]


_draw = partial(Option, "The sheet")


class SheetOptions(TypedDict, total=False):
    traits: Annotated[
        Mapping[str, Sequence[object] | None] | Names,
        _draw(
            "NAME[=A,B]…",
            "A column to fill in: yes or no, one of A and B, or with NAME= anything.",
            _choices,
            "trait",
        ),
    ]
    labels: Annotated[
        Tables, _draw("FILE…", "An earlier sheet to extend, or labels that --where needs.", tables)
    ]
    encoding: Annotated[str | None, _draw("NAME", _ENCODING)]


_side = partial(Option, "Labels of one run only")


class SideOptions(TypedDict, total=False):
    labels_a: Annotated[Tables, _side("FILE…", "Labels for the first run.", tables)]
    labels_b: Annotated[Tables, _side("FILE…", "Labels for the second run.", tables)]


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


def _two(value: object, _: str) -> tuple[str, ...]:
    if len(given := tuple(dict.fromkeys(as_list(value)))) > 2:
        raise InputError("A cross-table has two sides. Turn the third --group-by into a --where.")
    return given


def _weight(value: object, _: str) -> str:
    return "" if str(value).strip() == "1" else str(value).strip()


def _all_of(value: object, _: str) -> str:
    """One expression that holds where each does.

    >>> _all_of(["a or b", "c"], "where"), _all_of("a or b", "where")
    ('(a or b) and (c)', 'a or b')
    """
    first, *rest = conditions = dict.fromkeys(as_list(value))
    return " and ".join(f"({each})" for each in conditions) if rest else first


def _divided(written: str) -> tuple[str, str]:
    """The expressions on either side of the one slash that no brackets or quotes hold.

    >>> _divided("(a / 2) / 'x/y' in title")
    ('(a / 2)', "'x/y' in title")
    """
    depth, slashes = 0, []
    for mark in re.finditer(r""""[^"]*"|'[^']*'|[()/]""", written):
        depth += (mark[0] == "(") - (mark[0] == ")")
        slashes += [mark.start()] if mark[0] == "/" and not depth else []
    if len(slashes) == 1:
        above, below = written[: slashes[0]].strip(), written[slashes[0] + 1 :].strip()
        if above and below:
            return above, below
    raise InputError(
        f"--ratio takes NAME=A/B, such as {_RATIO}, and {written[:80]!r} is no A/B. Put any"
        " further division in brackets."
    )


def _ratios(value: Any, option: str) -> dict[str, tuple[str, str]]:
    named = _named(_divided, _RATIO, taken=())(value, option)
    return {name: _divided(each) for name, each in named.items()}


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


class EstimateOptions(LabelOptions, StoredTextProperties, Dating, total=False):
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
    weight_by: Annotated[
        str | int | None,
        _how(
            "EXPR", "Weight shares and means by it; 1 for no weights. Default: the run's.", _weight
        ),
    ]
    properties: Annotated[
        Mapping[str, Callable[[Any], Any]] | None,
        Option("", "FUNCTIONS", "Names, each with a function of a page.", as_dict),
    ]


_ask = partial(Option, "More questions (a property's name, or an expression)")


class QuestionOptions(EstimateOptions, TextQuestions, total=False):
    mean: Annotated[Names, _ask("EXPR…", "Its mean over pages.", as_list)]
    total: Annotated[Names, _ask("EXPR…", "Its total over the network.", as_list)]
    ratio: Annotated[
        Named, _ask("NAME=A/B…", "The total of A over the total of B, as NAME_ratio.", _ratios)
    ]
    distribution: Annotated[Names, _ask("EXPR…", "Its distribution.", as_list)]
    quantiles: Annotated[Names, _ask("EXPR…", "Its quantiles.", as_list)]
    group_by: Annotated[
        Names,
        _ask(
            "EXPR…", "The estimates for each of its values or bins. Two give a cross-table.", _two
        ),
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


class SampleOptions(SheetOptions, StoredTextProperties, Dating, total=False):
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
