"""The options of a study, of the epidemic and of the mock server."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, TypedDict

from walkcensus.options import amounts
from walkcensus.options.amounts import Amount
from walkcensus.options.crawling import CrawlOptions
from walkcensus.options.declaring import (
    Names,
    Option,
    as_dict,
    as_list,
    counting,
    declared,
    one_of,
)
from walkcensus.options.files import Files
from walkcensus.options.questions import QuestionOptions
from walkcensus.options.sampling import METHODS


def _methods(value: object, option: str) -> list[str]:
    return [amounts.choice(each, option, METHODS) for each in as_list(value)]


class Model(TypedDict, total=False):
    nodes: Annotated[
        Amount | None, Option("The graph", "N", "The size of a model network.", amounts.count)
    ]


_study = partial(Option, "The study")


class StudyOptions(Model, total=False):
    repeats: Annotated[
        Amount | None, _study("N", "Censuses by each method. Default: 100.", amounts.count)
    ]
    method: Annotated[Names, _study("NAME…", "census or paper. Default: both.", _methods)]
    seed: Annotated[
        Amount | None, _study("N", "The seed of the first repeat. Default: 0.", counting(0))
    ]
    jobs: Annotated[
        Amount | None, _study("N", "Processes. Default: one for each core.", amounts.count)
    ]
    label: Annotated[
        Amount | None,
        _study("N", "Rehearse labelling N pages for two invented traits.", counting(1)),
    ]
    model_accuracy: Annotated[
        Amount | None,
        _study("SHARE", "Rehearse --predicted too, with this accuracy.", amounts.share),
    ]
    scheduler: Annotated[str | None, _study("ADDRESS", "Run the repeats on this Dask scheduler.")]
    max_requests: Annotated[
        Amount | None,
        _study("N", "Default: a tenth of the nodes, from 800 to 5k; 12k on a wiki.", amounts.count),
    ]


STUDY_CRAWL = declared(
    CrawlOptions,
    "steps max_requests precision precision_of design population walkers pseudotargets start"
    " neighbours hub_limit full_hubs",
)
STUDY_QUESTIONS = declared(QuestionOptions, "confidence extended")
STUDY = STUDY_CRAWL | STUDY_QUESTIONS | declared(Files) | declared(StudyOptions)

_epidemic = partial(Option, "The epidemic")


class EpidemicOptions(Model, total=False):
    beta: Annotated[
        Amount | None,
        _epidemic(
            "SHARE",
            "The chance that a packet infects. Default: 0.7.",
            partial(amounts.share, inclusive=True),
        ),
    ]
    packets: Annotated[
        Amount | None, _epidemic("N", "Packets for each node, W/N. Default: 2.", amounts.rate)
    ]
    duration: Annotated[
        Amount | None, _epidemic("N", "Units of time. Default: 15.", counting(1, 1000))
    ]
    steps: Annotated[
        Amount | None, _epidemic("N", "Steps walked in each unit. Default: 10k.", counting(100))
    ]
    method: Annotated[str | None, _epidemic("NAME", "census (default) or paper.", one_of(*METHODS))]
    seed: Annotated[Amount | None, _epidemic("N", "The random seed. Default: 0.", counting(0))]


_wait = partial(amounts.duration, zero=True)

_server = partial(Option, "The server")


class ServeOptions(Model, Files, total=False):
    port: Annotated[Amount | None, _server("N", "Default: any free one.", counting(0, 65535))]
    latency: Annotated[
        Amount | None, _server("TIME", "Delay before each reply, such as 200ms.", _wait)
    ]
    faults: Annotated[
        Mapping[str, Amount] | None,
        _server(
            "KIND=SHARE…",
            "429, 5xx, maxlag, cut, html, hang, drip, endless, change, vanish, 401, 403, 406,"
            " cloudflare, anubis, bom, cookie, deflate, quota, bad-gzip, brotli, elsewhere or"
            " remote.",
            as_dict,
            "fault",
        ),
    ]
    always: Annotated[
        Mapping[str, str] | None,
        _server("KIND=REGEX…", "A fault for every request whose path and query match.", as_dict),
    ]
    retry_after: Annotated[
        Amount | None, _server("TIME", "What 429 and maxlag ask for. Default: 1s.", _wait)
    ]
    seed: Annotated[Amount | None, _server("N", "The random seed of the faults.", counting(0))]
