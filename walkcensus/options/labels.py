"""Labels, and the sheet that they are written on."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Protocol, TypedDict

from crawler.files.workbooks import FrameText, TableSource
from storage.errors import InputError
from walkcensus.options.declaring import FilePath, Names, Option, as_list, by_name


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
