"""Options that several commands share."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import typer

Command = TypeVar("Command", bound=Callable[..., None])
Flags = dict[str, inspect.Parameter]


def _group(panel: str, **options: tuple[str, str]) -> Flags:
    """Each option is (metavar, help). No metavar makes a switch; a trailing … lets it repeat."""
    flags = {}
    for name, (metavar, explanation) in options.items():
        spelling = "--" + _SPELLINGS.get(name, name).replace("_", "-")
        kind: Any = list[str] | None if metavar.endswith("…") else str | None if metavar else bool
        option = typer.Option(
            spelling,
            metavar=metavar.rstrip("…") or " ",
            help=explanation,
            rich_help_panel=panel,
            show_default=False,
        )
        flags[name] = inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None if metavar else False,
            annotation=Annotated[kind, option],
        )
    return flags


_SPELLINGS = {"categories": "category", "faults": "fault"}

STOPPING = _group(
    "When to stop (the first limit reached; totals over the whole run)",
    steps=("N", "Steps of all walkers together."),
    max_requests=("N", "Requests, seeds and retries included. With no limit given: 10k."),
    max_time=("TIME", "Time spent crawling, such as 45m or 2h."),
    precision=("SHARE", "Until the interval is this narrow on each side, such as 5%."),
    precision_of=("NAME", "The estimate that --precision is about. Default: size."),
)
POLITENESS = _group(
    "Politeness",
    contact=("TEXT", "Your e-mail or URL, for the User-Agent; or set WALKCENSUS_CONTACT."),
    rate=("N", "Requests a second, or 200/min. Default: 1, or the host's published limit."),
    concurrency=("N", "Requests in flight."),
    timeout=("TIME", "The longest that one request may take. Default: 60s."),
    patience=("TIME", "How long to wait out an outage. Default: 10m."),
)
WALK = _group(
    "The walk",
    source=("KIND", "mediawiki, site, api or edges. Default: guessed from TARGET."),
    method=("NAME", "census (default), or paper for the paper's walk and formulas."),
    walkers=("N", "Default: 16; 1 for the paper's method on a local graph."),
    seed=("N", "The random seed. Default: a new one, which is stored."),
    seeds=("FILE", "A dump, title list, URL list or sitemap to draw seed pages from."),
    pseudotargets=("N", "How many seeds to draw; one random link of each is a pseudotarget."),
    start=("NODE…", "Where to begin without seeds. May be repeated."),
    neighbours=("N", "Also read up to N neighbours of each page, for clustering and the like."),
    encoding=("NAME", "The encoding of your files, where it is not UTF-8 or marked."),
    unweighted=("", "Ignore an edge list's weights."),
)
WIKIS = _group(
    "Wikis and APIs",
    hub_limit=("N", "Stop reading a page's in-links here, and correct for it. Default: 2000."),
    full_hubs=("", "Read every hub in full, whatever it costs."),
    categories=("NAME…", "Record membership of this category. May be repeated."),
    last_edit=("", "Record the date of each page's last edit."),
    api_url=("URL", "Use a preset or description with another server."),
)
SITES = _group(
    "Websites",
    scope=("PATH", "The path prefix to stay under. Default: the folder of TARGET."),
    include=("REGEX…", "Only URLs that match one of these."),
    exclude=("REGEX…", "No URL that matches one of these."),
    region=("CSS", "Count only the links inside this part of a page."),
    select=("NAME=CSS…", "A property of your own, such as tables=count:table."),
    series_limit=("N", "Pages of a calendar or like series to read at most. Default: 500."),
)
ANALYSIS = _group(
    "How to estimate",
    method=("NAME", "census or paper. Default: that of the run."),
    confidence=("SHARE", "The level of the intervals. Default: 95%."),
    burn_in=(
        "N",
        "Steps to drop from each walker, or a share such as 20%. Default: from the data.",
    ),
    first_steps=("N", "Use only the first N steps."),
    labels=("FILE…", "A CSV of your own properties, with a title or key column."),
    encoding=("NAME", "The encoding of that file, where it is not UTF-8 or marked."),
    where=("EXPR", 'A subpopulation, such as "not redirect and bytes > 10000".'),
    title=("REGEX", "A subpopulation: the titles that match."),
)
QUESTIONS = _group(
    "More questions (a property's name, or an expression)",
    mean=("EXPR…", "Its mean."),
    total=("EXPR…", "Its total over the network."),
    distribution=("EXPR…", "Its distribution."),
    quantiles=("EXPR…", "Its quantiles."),
    group_by=("EXPR", "The estimates for each of its values or bins."),
    at=("SHARE…", "Which quantiles. Default: 25%, 50% and 75%."),
    bins=("N", "How many bins at most. Default: 12."),
    scale=("NAME", "Bins: auto, values, linear or log."),
    extended=("", "Add ⟨k²⟩, epidemic threshold, tail exponent, return times and posterior."),
    packets=("N", "Packets for each node, for the epidemic threshold. Default: 2."),
    max_size=("N", "The largest size that the paper's prior allows. Default: 1e12."),
)
MODEL = _group("The graph", nodes=("N", "The size of a model network."))
STUDY = _group(
    "The study",
    repeats=("N", "Censuses by each method. Default: 100."),
    method=("NAME…", "census or paper. Default: both."),
    seed=("N", "The seed of the first repeat. Default: 0."),
    jobs=("N", "Processes. Default: one for each core."),
    scheduler=("ADDRESS", "Run the repeats on this Dask scheduler."),
    max_requests=("N", "Default: a tenth of the nodes, from 800 to 5k; 12k on the model wiki."),
)
MOCK = _group(
    "The server",
    port=("N", "Default: any free one."),
    latency=("TIME", "Delay before each reply, such as 200ms."),
    faults=("KIND=SHARE…", "429, 5xx, maxlag, cut, html, hang, drip, endless, change or vanish."),
    retry_after=("TIME", "What 429 and maxlag ask for. Default: 1s."),
    seed=("N", "The random seed of the faults."),
)
EPIDEMIC = _group(
    "The epidemic",
    beta=("SHARE", "The chance that a packet infects. Default: 0.7."),
    packets=("N", "Packets for each node, W/N. Default: 2."),
    duration=("N", "Units of time. Default: 15."),
    steps=("N", "Steps walked in each unit. Default: 10k."),
    method=("NAME", "census (default) or paper."),
    seed=("N", "The random seed. Default: 0."),
)

AsJson = Annotated[
    bool, typer.Option("--json", metavar=" ", help="Print the result alone, as JSON.")
]


def only(flags: Flags, names: str) -> Flags:
    return {name: flags[name] for name in names.split()}


def taking(*groups: Flags) -> Callable[[Command], Command]:
    """Declare these options to typer in place of a command's `**options`."""

    def declare(command: Command) -> Command:
        own = [p for p in inspect.signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
        parameters = [*own, *(flag for group in groups for flag in group.values())]
        setattr(command, "__signature__", inspect.Signature(parameters))  # noqa: B010
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        return command

    return declare
