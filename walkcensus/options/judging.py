"""The options of `judge`: who is asked, about which pages, and how many at once."""

from dataclasses import replace
from functools import partial
from typing import Annotated, TypedDict

from walkcensus.options import amounts
from walkcensus.options.amounts import Amount
from walkcensus.options.crawling import Pacing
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
        _judge(
            "TIME",
            "The longest that one call may take. Default: 5m, or 30s for a link.",
            amounts.duration,
        ),
    ]
    retry: Annotated[
        bool, _judge("", "Ask again about the pages on which it failed, or unknown links.")
    ]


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


def _as_for_a_crawl(name: str, meaning: str = "") -> Option:
    option = declared(Pacing)[name]
    return replace(option, panel="Dead links", help=meaning or option.help)


class CheckingLinks(TypedDict, total=False):
    dead_links: Annotated[
        bool, Option("Dead links", "", "In place of a judge, check a sample of the external links.")
    ]
    contact: Annotated[str | None, _as_for_a_crawl("contact")]
    rate: Annotated[
        Amount | None, _as_for_a_crawl("rate", "Requests a second to each host. Default: 1.")
    ]
    concurrency: Annotated[
        Amount | None,
        _as_for_a_crawl("concurrency", "Requests in flight at each host. Default: 2."),
    ]
    patience: Annotated[
        Amount | None,
        _as_for_a_crawl("patience", "The longest pause that a host may ask for. Default: 1m."),
    ]


class JudgeOptions(Asking, CheckingLinks, Choosing, TextProperties, total=False):
    progress: Annotated[bool, Option("", "", "Show a progress bar.")]
