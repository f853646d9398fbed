"""How a user's files are read."""

from functools import partial
from typing import Annotated, TypedDict

from walkcensus.options.declaring import (
    Option,
)

_option = partial(Option, "Files")


class Files(TypedDict, total=False):
    encoding: Annotated[
        str | None, _option("NAME", "The encoding of your files, where it is not UTF-8 or marked.")
    ]
    unweighted: Annotated[bool, _option("", "Ignore an edge list's weights.")]
