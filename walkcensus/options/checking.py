"""The options that `check` takes: those of a crawl that decide what it reads, and how fast."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated

from walkcensus.options import amounts
from walkcensus.options.amounts import Amount
from walkcensus.options.declaring import Option, as_list
from walkcensus.options.files import Files
from walkcensus.options.politeness import Pacing
from walkcensus.options.sites import Sites
from walkcensus.options.wikis import Wikis

_option = partial(Option, "The census in view")


class CheckOptions(Pacing, Wikis, Sites, Files, total=False):
    source: Annotated[
        str | None, _option("KIND", "mediawiki, site, api or edges. Default: guessed from TARGET.")
    ]
    design: Annotated[str | None, _option("NAME", "Default: the best that the network allows.")]
    start: Annotated[
        str | int | Sequence[str | int] | None,
        _option("NODE", "The node whose links are tried.", as_list),
    ]
    max_requests: Annotated[
        Amount | None,
        _option("N", "The budget of the census to time. Default: 10k.", amounts.count),
    ]
