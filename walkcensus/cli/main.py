"""The commands."""

import gc
import sys
from typing import Annotated

import typer

import walkcensus
from storage.errors import InputError, WalkcensusError
from walkcensus.cli import checking, console, crawling, lab, offline, serving
from walkcensus.cli.console import say
from walkcensus.cli.helping import Helpful

app = typer.Typer(
    help="The size and make-up of a wiki, a website or another live network, from a polite sample.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

for command in (
    lab.demo,
    checking.check,
    crawling.crawl,
    crawling.resume,
    offline.estimate,
    offline.sample,
    offline.compare,
    offline.report,
    offline.export,
    serving.serve,
    lab.study,
    lab.epidemic,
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
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # not every terminal has every letter
    try:
        app(prog_name="walkcensus")
    except WalkcensusError as error:
        say(f"Error: {error}")
        sys.exit(console.WRONG_INPUT if isinstance(error, InputError) else console.FAILED)
    except MemoryError:
        say("Error: there is not enough memory for this. Ask for less, or use a larger machine.")
        sys.exit(console.FAILED)
