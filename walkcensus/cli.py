"""The command line: a thin mirror of the library, which it imports only when a command runs."""

import atexit
import gc
import inspect
import json
import math
import os
import re
import shlex
import signal
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer
from typer.core import TyperCommand, TyperOption

import walkcensus
from storage.errors import InputError, WalkcensusError
from walkcensus.options.crawling import CheckOptions, CrawlOptions, ResumeOptions
from walkcensus.options.declaring import Option, Options, declared, repeated
from walkcensus.options.judging import JudgeOptions
from walkcensus.options.lab import STUDY, EpidemicOptions, ServeOptions
from walkcensus.options.questions import (
    ComparingOptions,
    EstimateOptions,
    QuestionOptions,
    SampleOptions,
)
from walkcensus.wording import printable, wrapped

FAILED, WRONG_INPUT, INTERRUPTED = 1, 2, 130


def say(message: object) -> None:
    with suppress(OSError):  # the terminal may be gone
        print((wrapped if sys.stderr.isatty() else printable)(str(message)), file=sys.stderr)


def show(result: Any, as_json: bool, details: bool = False, **more: Any) -> None:
    if as_json:
        print(json.dumps(result.to_dict() | more, indent=2, allow_nan=False))
    else:
        print(result.details() if details else result)


Command = TypeVar("Command", bound=Callable[..., None])
AsJson = Annotated[
    bool, typer.Option("--json", metavar=" ", help="Print the result alone, as JSON.")
]
Details = Annotated[
    bool, typer.Option("--details", metavar=" ", help="Every figure, and how it was made.")
]
RunFile = Annotated[str, typer.Argument(metavar="RUN", help="A run file.")]
Target = Annotated[
    str,
    typer.Argument(
        metavar="TARGET",
        help="A wiki's host or any of its URLs, a website's URL, a graph file, a TOML"
        " description of an API, or a preset: bluesky, github, mastodon, openalex.",
    ),
]


def taking(options: Options) -> Callable[[Command], Command]:
    """Declare these options to typer in place of a command's `**options`."""

    def declare(command: Command) -> Command:
        own = [p for p in inspect.signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
        parameters = [*own, *(_flag(name, each) for name, each in options.items() if each.panel)]
        setattr(command, "__signature__", inspect.Signature(parameters))  # noqa: B010
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        return command

    return declare


def _flag(name: str, option: Option) -> inspect.Parameter:
    kind: Any = list[str] | None if option.repeats else str | None if option.metavar else bool
    flag = typer.Option(
        "--" + (option.flag or name).replace("_", "-"),
        metavar=option.metavar.rstrip("…") or " ",
        help=f"{option.help} May be repeated." if option.repeats else option.help,
        rich_help_panel=option.panel,
        show_default=False,
    )
    default, keyword = None if option.metavar else False, inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, keyword, default=default, annotation=Annotated[kind, flag])


_QUESTIONS = "match template select where mean total group-by distribution as-of labels"
# The common options, then the examples: what each does, and its arguments.
HELP: dict[str, tuple[str, dict[str, str]]] = {
    "demo": (
        "",
        {"Three short censuses, each beside the truth": "", "With other luck": "--seed 2"},
    ),
    "check": (
        "contact",
        {
            "A wiki": "en.wikipedia.org --contact you@example.org",
            "One part of a website": "https://example.org/docs/",
        },
    ),
    "crawl": (
        "db contact max-requests max-time precision text as-of seed details json",
        {
            "A wiki, with its text": "en.wikipedia.org --db wiki.db --text --max-requests 300"
            " \\\n    --contact you@example.org",
            "A website's pages, by kind": "https://example.org/ --db site.db --max-time 10m",
        },
    ),
    "resume": (
        "max-requests max-time precision text as-of details json",
        {
            "Go on after Ctrl-C or a crash": "wiki.db",
            "Spend more, and read text too": "wiki.db --max-requests 600 --text",
        },
    ),
    "estimate": (
        f"{_QUESTIONS} details json",
        {
            "How many articles mention football": "wiki.db --match football=football",
            "How many pages are long": 'wiki.db --where "bytes > 10000"',
        },
    ),
    "sample": (
        "output trait pages precision where labels",
        {
            "200 pages to label by topic": "wiki.db --trait topic=Sport,Music,Other -o sheet.xlsx",
            "Enough to know a share within 5 points": "wiki.db --precision 5%",
        },
    ),
    "judge": (
        "command dead-links pages precision where jobs details json",
        {
            "Ask a model about 200 pages": "wiki.db person --command 'python is_person.py'",
            "How many external links are dead": "wiki.db --dead-links --contact you@example.org",
        },
    ),
    "compare": (
        f"output {_QUESTIONS} details json",
        {
            "How two wikis differ": "one.db other.db",
            "Several, with a question and a report": "en.db de.db fr.db --template"
            ' "infobox=Infobox*" -o all.html',
        },
    ),
    "report": (
        f"output {_QUESTIONS}",
        {
            "One page to share": "wiki.db -o report.html",
            "With a question, and each figure as a file": "wiki.db --match football=football"
            " --figures figures",
        },
    ),
    "export": (
        "output edges text as-of where",
        {
            "The sample, with its weights": "wiki.db -o pages.csv",
            "The links that were read": "wiki.db --edges -o links.csv",
        },
    ),
    "serve": (
        "nodes port",
        {
            "A wiki to practise on": "wiki --nodes 100k --port 8765",
            "A slow one that often fails": "wiki --nodes 10k --latency 200ms --fault 5xx=5%",
        },
    ),
    "study": (
        "nodes repeats max-requests steps json",
        {
            "How often the intervals hold": "wiki --nodes 20k --max-requests 200 --repeats 20",
            "The paper's method, on a model": "hidden-metric --nodes 20k --method paper",
        },
    ),
    "epidemic": (
        "nodes steps duration json",
        {"As in the paper": "--method paper", "Quickly": "--nodes 10k --duration 8 --steps 2000"},
    ),
}


class Helpful(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Left to itself, typer keeps only the last value of an option that is repeated."""
        _, _, typed = self.make_parser(ctx).parse_args(list(args))
        for each in typed:
            is_single = isinstance(each, TyperOption) and not (each.multiple or each.is_flag)
            if is_single and typed.count(each) > 1:
                raise repeated(each.opts[0])
        return super().parse_args(ctx, args)

    def format_help(self, ctx: Any, formatter: Any) -> None:
        common, examples = HELP[self.name or ""]
        print("Examples:")
        for purpose, arguments in examples.items():
            print(f"  # {purpose}\n  walkcensus {self.name} {arguments}".rstrip())
        first = [
            each for name in common.split() for each in self.params if f"--{name}" in each.opts
        ]
        for each in first:
            setattr(each, "rich_help_panel", None)  # noqa: B010
        self.params = [*first, *(each for each in self.params if each not in first)]
        super().format_help(ctx, formatter)


@taking(declared(CheckOptions))
def check(target: Target, as_json: AsJson = False, **options: Any) -> None:
    """Say what a census would count, and how long it would take, in at most 30 requests."""
    found = walkcensus.check(target, **options)
    show(found, as_json)
    if found.problem:
        raise SystemExit(FAILED)


_INSIST_SECONDS = 2  # a second Ctrl-C this long after the first does not wait


@taking(declared(CrawlOptions))
def crawl(
    target: Target,
    db: Annotated[
        str | None, typer.Option(metavar="RUN", help="The run file to create or continue.")
    ] = None,
    as_json: AsJson = False,
    details: Details = False,
    **options: Any,
) -> None:
    """Start a run, and watch its estimates settle."""
    _crawl_and_show(target, db, options, as_json, details)


@taking(declared(ResumeOptions))
def resume(run: RunFile, as_json: AsJson = False, details: Details = False, **options: Any) -> None:
    """Continue a run. A larger budget extends a finished one."""
    _crawl_and_show(None, run, options, as_json, details)


def shell_word(path: str, platform: str = sys.platform) -> str:
    """The path as the user's shell wants it. cmd.exe knows no single quotes."""
    path = f"./{path}" if path.startswith("-") else path
    if platform != "win32":
        return shlex.quote(path)
    return path if re.fullmatch(r"[\w.:/\\-]+", path) else f'"{path}"'


def _crawl_and_show(
    target: str | None, db: str | None, options: dict[str, Any], as_json: bool, details: bool
) -> None:
    import asyncio

    from walkcensus.display import watching
    from walkcensus.job import CrawlJob
    from walkcensus.options.given import Given

    job = CrawlJob(target, db, Given(options))

    def again() -> str:
        command = "crawl ADDRESS_WITH_TOKEN --db" if job.needs_tokens else "resume"
        return f"walkcensus {command} {shell_word(db or '')}"

    async def work() -> None:
        loop, first_signal = asyncio.get_running_loop(), math.inf

        def stop(*_: object) -> None:
            nonlocal first_signal
            first_signal = min(first_signal, time.monotonic())
            if time.monotonic() - first_signal > _INSIST_SECONDS:
                os._exit(INTERRUPTED)  # as safe as a kill: the run file is always whole
            if not loop.is_closed():
                loop.call_soon_threadsafe(job.interrupt.set)

        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)
            if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
                signal.signal(number, stop)
        async with watching(job):
            await job.run()

    try:
        asyncio.run(work())
    except WalkcensusError as error:
        if job.crawl and any(job.observed) and not as_json:
            show(job.result(), as_json, details)
        if job.can_resume and not isinstance(error, InputError):
            raise type(error)(f"{error} Then continue with: {again()}") from None
        raise
    result = job.result()
    show(result, as_json, details)
    if db is None:
        say("The sample was not saved. To resume or re-analyse a run, give --db FILE.")
    elif result.stopped == "interrupted":
        say(f"Interrupted, and saved. Continue with: {again()}")
    elif job.had_nothing_to_do and not result.exact and result.stopped != "complete":
        say(
            f"This run has reached its limit. Extend it with: {again()} --max-requests"
            f" {2 * result.requests}"
        )
    if result.stopped == "interrupted":
        raise SystemExit(INTERRUPTED)


def _require_run_files(*paths: str) -> None:
    """Refuse any other file before the slow imports of an analysis."""
    from storage.reading import format_version

    for path in paths:
        format_version(Path(path).expanduser())


Runs = Annotated[list[str], typer.Argument(metavar="RUN...", help="Run files; several are pooled.")]
Output = Annotated[str, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")]
Figures = Annotated[str | None, typer.Option(metavar="FOLDER", help="Also save each figure here.")]
Formats = Annotated[
    str | None,
    typer.Option("--format", metavar="LIST", help="Of those figures. Default: svg,png,pdf."),
]


@taking(declared(QuestionOptions))
def estimate(runs: Runs, as_json: AsJson = False, details: Details = False, **options: Any) -> None:
    """Estimate from stored visits: offline, and also while a crawl is writing."""
    _require_run_files(*runs)
    show(walkcensus.estimate(runs, **options), as_json, details)


@taking(declared(SampleOptions))
def sample(
    runs: Runs,
    output: Annotated[
        str,
        typer.Option(
            "--output", "-o", metavar="FILE", help="A .csv, or a .xlsx with links and lists."
        ),
    ] = "sheet.csv",
    pages: Annotated[
        str | None, typer.Option("--pages", "-n", metavar="N", help="How many. Default: 200.")
    ] = None,
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Draw pages to label, as a sheet to fill in and give to `estimate --labels`."""
    _require_run_files(*runs)
    sheet = walkcensus.sample(runs, output, pages, **options)
    show(sheet if as_json else repr(sheet), as_json)


@taking(declared(JudgeOptions))
def judge(
    run: RunFile,
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="The property that the answers become.")
    ] = None,
    pages: Annotated[
        str | None,
        typer.Option("--pages", "-n", metavar="N", help="How many in all. Default: 200."),
    ] = None,
    as_json: AsJson = False,
    details: Details = False,
    **options: Any,
) -> None:
    """Put a costly question to a few well-chosen pages, and keep the answers in the run."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        result = walkcensus.judge(run, name, n=pages, progress=True, **options)
    except walkcensus.Interrupted as interrupted:
        show(interrupted.result, as_json, details)
        say("Interrupted, and every answer is saved. The same command goes on from here.")
        raise SystemExit(INTERRUPTED) from None
    show(result, as_json, details)


@taking(declared(ComparingOptions))
def compare(
    runs: Annotated[
        list[str],
        typer.Argument(metavar="RUN...", help="Two run files or more."),
    ],
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="FILE", help="Write an HTML report too.")
    ] = None,
    figures: Figures = None,
    formats: Formats = None,
    as_json: AsJson = False,
    details: Details = False,
    **options: Any,
) -> None:
    """Set runs side by side, a row for each. Of two: B − A and B / A, with intervals."""
    _require_run_files(*runs)
    found = walkcensus.compare(runs, output=output, figures=figures, formats=formats, **options)
    show(found, as_json, details)
    if output:
        say(f"Report: {output}")


@taking(declared(QuestionOptions))
def report(
    runs: Runs,
    output: Output = "report.html",
    figures: Figures = None,
    formats: Formats = None,
    **options: Any,
) -> None:
    """Write a self-contained HTML report."""
    _require_run_files(*runs)
    print(walkcensus.report(runs, output, figures=figures, formats=formats, **options))


@taking(declared(EstimateOptions))
def export(
    runs: Runs,
    output: Output,
    edges: Annotated[
        bool, typer.Option("--edges", metavar=" ", help="Write the explored subgraph instead.")
    ] = False,
    text: Annotated[
        bool, typer.Option("--text", metavar=" ", help="Write the pages that have text, with it.")
    ] = False,
    **options: Any,
) -> None:
    """Write the sample with its weights, as .csv, .tsv, .jsonl or .xlsx."""
    _require_run_files(*runs)
    print(walkcensus.export(runs, output, edges=edges, text=text, **options))


_GRAPH_HELP = (
    "An edge-list file, or a model: wiki, erdos-renyi, preferential-attachment, small-world,"
    " weighted-loops, hidden-metric, two-communities. Parameters follow a colon, as in"
    " wiki:nodes=200k,communities=50."
)
GraphName = Annotated[str, typer.Argument(metavar="GRAPH", help=_GRAPH_HELP)]


def demo(
    nodes: Annotated[str, typer.Option(metavar="N", help="Pages in the wiki.")] = "1.1M",
    max_requests: Annotated[str, typer.Option(metavar="N", help="For each census.")] = "720",
    seed: Annotated[str, typer.Option(metavar="N", help="The random seed.")] = "1",
    as_json: AsJson = False,
) -> None:
    """The paper's walk, the default census and a question about text, each beside the truth."""
    from walkcensus.lab.demo import scenes

    folder, shown = Path(tempfile.mkdtemp(prefix="walkcensus-demo-")), []
    for scene in scenes(folder, nodes, max_requests, seed):
        shown.append(scene)
        if not as_json:
            print(scene, end="\n\n", flush=True)
    page = walkcensus.report(shown[-1].result, folder / "report.html")
    if as_json:
        paper, census, text = (
            each.result.to_dict()
            | {"truth": {n: each.truth[n] for n in each.result.estimates if n in each.truth}}
            for each in shown
        )
        show(shown[1].result, as_json, truth=census["truth"], paper=paper, of_text=text)
    paths = f"Run file: {folder / 'demo.db'}\nReport: {page}"
    print(paths, file=sys.stderr if as_json else sys.stdout)


@taking(STUDY)
def study(graph: GraphName, as_json: AsJson = False, **options: Any) -> None:
    """Repeat a census on a known graph, and measure error, bias and coverage."""
    show(walkcensus.study(graph, **options), as_json)


@taking(declared(EpidemicOptions))
def epidemic(graph: GraphName = "hidden-metric", as_json: AsJson = False, **options: Any) -> None:
    """Run the paper's traffic-driven epidemic, and track it by walks."""
    show(walkcensus.epidemic(graph, **options), as_json)


@taking(declared(ServeOptions))
def serve(graph: GraphName, **options: Any) -> None:
    """Serve a graph on loopback as a MediaWiki, a website and the preset APIs."""
    with walkcensus.serve(graph, keep_log=False, **options) as server:
        print(server.api_url, flush=True)
        say(
            f"Serving {len(server.pages):,} pages; as a website at {server.site_url}. Ctrl-C stops."
        )
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        while True:
            time.sleep(3600)  # on Windows, Ctrl-C ends a sleep but not a wait for a lock


app = typer.Typer(
    help="The size and make-up of a wiki, a website or another live network, from a polite sample.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

for command in (
    demo,
    check,
    crawl,
    resume,
    estimate,
    sample,
    judge,
    compare,
    report,
    export,
    serve,
    study,
    epidemic,
):
    app.command(cls=Helpful)(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"walkcensus {walkcensus.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
) -> None:
    """Typer wants the options that precede a command declared on a function."""


def main() -> None:
    gc.set_threshold(50_000)  # at the usual one, the collector takes 5% of a crawl
    atexit.register(gc.freeze)  # or it searches every library's objects once more, for nothing
    # Left to themselves, the threads of numpy and scipy spin for longer than a small command takes.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # not every terminal has every letter
    try:
        app(prog_name="walkcensus")
    except WalkcensusError as error:
        say(f"Error: {error}")
        sys.exit(WRONG_INPUT if isinstance(error, InputError) else FAILED)
    except MemoryError:
        say("Error: there is not enough memory for this. Ask for less, or use a larger machine.")
        sys.exit(FAILED)
