"""How a run samples, and when it stops."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, TypedDict

from walkcensus.options import amounts
from walkcensus.options.amounts import Amount
from walkcensus.options.declaring import FilePath, Option, as_list, counting, one_of

METHODS = ("census", "paper")
POPULATIONS = ("component", "all")
MOST_WALKERS = 1024


def _seed_file(value: FilePath, _: str) -> str:
    is_url = str(value).lower().startswith(("http://", "https://"))
    return str(value) if is_url else str(Path(value).expanduser().resolve())


_stop = partial(Option, "When to stop (the first limit reached; totals over the whole run)")


class Stopping(TypedDict, total=False):
    steps: Annotated[Amount | None, _stop("N", "Steps of all walkers together.", amounts.count)]
    max_requests: Annotated[
        Amount | None,
        _stop("N", "Requests, retries included. With no limit given: 10k.", amounts.count),
    ]
    max_time: Annotated[
        Amount | None, _stop("TIME", "Time spent crawling, such as 45m or 2h.", amounts.duration)
    ]
    precision: Annotated[
        Amount | None,
        _stop(
            "SHARE", "Until the interval is this narrow on each side, such as 5%.", amounts.share
        ),
    ]
    precision_of: Annotated[
        str | None, _stop("NAME", "The estimate that matters most. For --precision: size.")
    ]


_sample = partial(Option, "The sample")


class SamplingOptions(TypedDict, total=False):
    source: Annotated[
        str | None, _sample("KIND", "mediawiki, site, api or edges. Default: guessed from TARGET.")
    ]
    design: Annotated[
        str | None,
        _sample("NAME", "walk for the walk alone. Default: the best that the network allows."),
    ]
    population: Annotated[
        str | None,
        _sample(
            "NAME",
            "component (default): what is joined to the start; or all.",
            one_of(*POPULATIONS),
        ),
    ]
    method: Annotated[
        str | None,
        _sample(
            "NAME",
            "census (default), or paper for the paper's walk and formulas.",
            one_of(*METHODS),
        ),
    ]
    walkers: Annotated[
        Amount | None,
        _sample(
            "N",
            "Default: 16; 1 for the paper's method on a local graph.",
            counting(1, MOST_WALKERS),
        ),
    ]
    seed: Annotated[
        Amount | None,
        _sample("N", "The random seed. Default: a new one, which is stored.", counting(0)),
    ]
    seeds: Annotated[
        FilePath | None,
        _sample("FILE", "A dump, title list, URL list or sitemap to draw seeds from.", _seed_file),
    ]
    pseudotargets: Annotated[
        Amount | None,
        _sample("N", "Seeds to draw; one random link of each is a pseudotarget.", counting(0)),
    ]
    start: Annotated[
        str | int | Sequence[str | int] | None,
        _sample("NODE…", "Where to begin without seeds.", as_list),
    ]
    neighbours: Annotated[
        Amount | None,
        _sample("N", "Also read up to N neighbours of each page, for clustering.", counting(0)),
    ]
