"""How a user's files are read."""

import csv
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated, Any, TypedDict

from storage.errors import InputError
from walkcensus.options.declaring import Option, declared, one_of

_option = partial(Option, "Files")


def _columns(value: Any, _: str) -> list[str]:
    is_list = isinstance(value, list | tuple)
    cells = value if is_list else next(csv.reader([" ".join(str(value).splitlines())]), [])
    names = [str(cell).strip() for cell in cells]
    if len(names) not in (2, 3) or not all(names):
        raise InputError(
            f"--columns cannot be {value!r}. Give the source, the target and any weight, as in"
            " 2,3 or from,to,count."
        )
    return names


class Files(TypedDict, total=False):
    encoding: Annotated[
        str | None, _option("NAME", "The encoding of your files, where it is not UTF-8 or marked.")
    ]
    unweighted: Annotated[bool, _option("", "Ignore an edge list's weights.")]
    directed: Annotated[
        bool, _option("", "Follow a graph's links only forwards, and count what they reach.")
    ]
    bipartite: Annotated[
        bool,
        _option("", "Sources and targets, or a matrix's rows and columns, are separate nodes."),
    ]
    columns: Annotated[
        str | Sequence[str | int] | None,
        _option(
            "LIST", "An edge list's source,target[,weight]: names, or positions from 1.", _columns
        ),
    ]
    first_row: Annotated[
        str | None,
        _option(
            "WHAT", "header or edge, where an edge list leaves a doubt.", one_of("header", "edge")
        ),
    ]
    hash_rows: Annotated[
        str | None,
        _option(
            "WHAT", "comments or edges: rows that start with # or %.", one_of("comments", "edges")
        ),
    ]
    split: Annotated[
        str | None,
        _option(
            "MARK",
            "What parts several nodes in one cell: a mark, space, line or none.",
            lambda value, _: str(value).strip() or "space",
        ),
    ]


def file_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """The given options that `crawler.files.graphs.load_graph` takes."""
    return {name: given[name] for name in given.keys() & declared(Files)}
