"""How a user's files are read."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, TypedDict

from walkcensus.options.declaring import Option, declared

_option = partial(Option, "Files")


class Files(TypedDict, total=False):
    encoding: Annotated[
        str | None, _option("NAME", "The encoding of your files, where it is not UTF-8 or marked.")
    ]
    unweighted: Annotated[bool, _option("", "Ignore an edge list's weights.")]
    directed: Annotated[
        bool, _option("", "Follow a graph's links only forwards, and count what they reach.")
    ]


def file_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the given options that `crawler.files.graphs.load_graph` takes."""
    return {name: given[name] for name in given.keys() & declared(Files)}
