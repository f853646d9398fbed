"""The options of `judge`: who is asked, about which pages, and how many at once."""

from dataclasses import replace
from functools import partial
from typing import Annotated, TypedDict

from walkcensus.options import amounts
from walkcensus.options.amounts import Amount
from walkcensus.options.declaring import Names, Option, counting, declared
from walkcensus.options.questions import EstimateOptions, TextProperties

MOST_JOBS = 1000
_judge = partial(Option, "The judge")


class Asking(TypedDict, total=False):
    command: Annotated[
        str | None,
        _judge(
            "CMD",
            "A shell command that reads a page's text and prints yes or no, a number or a category."
            " It also gets WALKCENSUS_TITLE and WALKCENSUS_URL.",
        ),
    ]
    raw: Annotated[bool, _judge("", "Give it the wikitext or HTML, and not the readable text.")]
    jobs: Annotated[
        Amount | None, _judge("N", "Calls at once. Default: 1.", counting(1, MOST_JOBS))
    ]
    scheduler: Annotated[
        str | None, _judge("ADDRESS", "Make the calls on the workers of this Dask scheduler.")
    ]
    timeout: Annotated[
        Amount | None,
        _judge("TIME", "The longest that one call may take. Default: 5m.", amounts.duration),
    ]
    retry: Annotated[bool, _judge("", "Ask again about the pages on which it failed.")]


_pages = partial(Option, "The pages")


def _as_for_an_estimate(name: str) -> Option:
    return replace(declared(EstimateOptions)[name], panel="The pages")


class Choosing(TypedDict, total=False):
    precision: Annotated[
        Amount | None,
        _pages(
            "SHARE",
            "Stop once a share is known within so many points, or a mean within that part of it.",
            amounts.share,
        ),
    ]
    seed: Annotated[Amount | None, _pages("N", "The random seed. Default: a new one.", counting(0))]
    where: Annotated[Names, _as_for_an_estimate("where")]
    title: Annotated[str | None, _as_for_an_estimate("title")]
    population: Annotated[str | None, _as_for_an_estimate("population")]
    confidence: Annotated[Amount | None, _as_for_an_estimate("confidence")]


class JudgeOptions(Asking, Choosing, TextProperties, total=False):
    progress: Annotated[bool, Option("", "", "Show a progress bar.")]
