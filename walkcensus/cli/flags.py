"""Declared options, as typer's flags."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import typer

from walkcensus.options.declaring import Option, Options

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
