"""Write commands.md, python.md and warnings.md from the code: `python -m docs.references`."""

import dataclasses
import inspect
from pathlib import Path

import typer

import walkcensus
from walkcensus.cautions import EVERY, FAMILIES
from walkcensus.cli import app
from walkcensus.options.crawling import CrawlOptions
from walkcensus.options.declaring import declared
from walkcensus.options.lab import ServeOptions
from walkcensus.options.questions import QuestionOptions
from walkcensus.questions import Question

NOTICE = "<!-- Written by docs/references.py from the code. -->"
# The other members of these serve the sources and estimators that come with walkcensus.
FOR_USERS = {"Http": ("get", "json", "follow"), "Estimate": ("precision", "holds")}
COMMANDS = """The exit status is 0 when done, 1 on failure, 2 for wrong usage or input, and 130 when
interrupted. Progress goes to standard error. Numbers may be written as `50k`, `1e5`, `5%`, `0.05`,
`2h` or `200/min`."""
PYTHON = """The names in `walkcensus.__all__` are public, and `__version__` is the release.
The packages `crawler`, `inference` and `storage` are not public. A module of your own with one of
those names would hide ours, and the import says so. Notices go to the logger `walkcensus`.

```python
import networkx as nx
import walkcensus

result = walkcensus.census(nx.barabasi_albert_graph(20_000, 3, seed=1), max_requests=2000, seed=1)
print(result["size"].low, result["size"].high, result.reliable)

hubs = walkcensus.estimate(result, where="degree >= 20").subpopulation
print(hubs.estimates["share"])
```

## Options

A function takes the options of its [command](commands.md), with underscores, as numbers or as text
such as `"5%"`. An option that repeats takes a list, and one written NAME=VALUE takes a dict. These
have another name in Python, or exist only there:"""
WARNINGS = """Each message says what was seen and what to do. A serious one makes the whole result
unreliable. A single figure can also be [in doubt](results.md#doubts) with no warning."""
EFFECTS = {
    "no_upper_limit": "No upper limit for {}.",
    "withdraws": "No value for {}.",
    "doubts": "Casts doubt on {}.",
    "waits_for": "`--precision` waits for {}.",
}


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    cells = (" | ".join(" ".join(str(c).split()).replace("|", "\\|") for c in row) for row in lines)
    return "\n".join(f"| {row} |" for row in cells)


def parameter_row(parameter):
    if parameter.param_type_name == "argument":
        return f"`{parameter.metavar}`", parameter.help or ""
    flag, *others = parameter.opts
    usual = f" Default: {parameter.default}." if isinstance(parameter.default, str) else ""
    spelled = f"`{flag} {parameter.metavar or ''}".strip() + "`"
    return " or ".join([spelled, *(f"`{each}`" for each in others)]), parameter.help + usual


def commands_page():
    blocks, shown = [NOTICE, "# Commands", COMMANDS], {}
    commands = typer.main.get_command(app).commands
    for name, command in ({"crawl": None} | commands).items():
        blocks += [f"## walkcensus {name}", command.help]
        panels = {}
        for parameter in command.params:
            panels.setdefault(parameter.rich_help_panel, []).append(parameter_row(parameter))
        for panel, rows in panels.items():
            first = shown.get(rows[0]) if panel and all(row in shown for row in rows) else None
            if first:
                flags = ", ".join(flag.partition(" ")[0].rstrip("`") + "`" for flag, _ in rows)
                blocks.append(f"As for [{first}](#walkcensus-{first}): {flags}.")
            else:
                blocks.append(table([panel or "Argument or option", "Meaning"], rows))
                shown = dict.fromkeys(rows, name) | shown
    return "\n\n".join(blocks) + "\n"


def signature(function):
    """Without annotations, which name private types."""
    found = inspect.signature(function)
    written = [p for p in found.parameters.values() if p.annotation is not p.empty]
    bare = [p.replace(annotation=p.empty) for p in written]
    return str(found.replace(parameters=bare, return_annotation=found.empty))


def prose(thing):
    return (inspect.getdoc(thing) or "").partition(">>>")[0].partition("\nOptions:")[0].strip()


def members(kind):
    for name, member in inspect.getmembers(kind):
        is_method = inspect.isfunction(member)
        is_public = (
            name in FOR_USERS[kind.__name__] if kind.__name__ in FOR_USERS else name[0] != "_"
        )
        if is_public and (is_method or isinstance(member, property)) and member.__doc__:
            awaited = "await " if inspect.iscoroutinefunction(member) else ""
            yield f"`{awaited}{name}{signature(member) if is_method else ''}`", prose(member)


def python_page():
    options = declared(CrawlOptions) | declared(QuestionOptions) | declared(ServeOptions)
    special = [
        (f"`{name}`", f"`--{each.flag}`" if each.flag else each.help)
        for name, each in options.items()
        if each.flag or not each.panel
    ]
    public = {name: getattr(walkcensus, name) for name in walkcensus.__all__}
    blocks = [NOTICE, "# Python", PYTHON, table(["Name", "Meaning"], special), "## Functions"]
    for name, function in public.items():
        if inspect.isfunction(function):
            awaited = "await " if inspect.iscoroutinefunction(function) else ""
            blocks += [f"### {name}", f"`{awaited}{name}{signature(function)}`", prose(function)]
    classes = {name: each for name, each in public.items() if inspect.isclass(each)}
    errors = {name: each for name, each in classes.items() if issubclass(each, BaseException)}
    blocks.append("## Classes")
    for name, kind in classes.items():
        if name not in errors:
            blocks += [f"### `{name}`", prose(kind)]
            if dataclasses.is_dataclass(kind):
                names = [f"`{each.name}`" for each in dataclasses.fields(kind) if each.compare]
                blocks.append(f"Fields: {', '.join(names)}.")
            if rows := list(members(kind)):
                blocks.append(table(["Member", "Meaning"], rows))
    rows = [
        (f"`{name}`", ", ".join(f"`{base.__name__}`" for base in kind.__bases__), prose(kind))
        for name, kind in errors.items()
    ]
    return (
        "\n\n".join([*blocks, "## Errors", table(["Error", "A kind of", "Meaning"], rows)]) + "\n"
    )


def effects(kind):
    def named(figures):
        names = (each.key if isinstance(each, Question) else each.name for each in figures)
        return "every figure" if figures == EVERY else ", ".join(f"`{name}`" for name in names)

    if kind.leaves_unread:
        yield "Totals are floors." if kind.narrows_population else "Nothing is exact."
    for field, words in EFFECTS.items():
        if names := getattr(kind, field):
            yield words.format(named(names))


def warnings_page():
    blocks, serious = [NOTICE, "# Warnings", WARNINGS], {True: "yes", False: "no"}
    for title, kinds in FAMILIES.items():
        rows = [
            (f"`{k.code}`", k.when, serious.get(k.serious, k.serious), " ".join(effects(k)))
            for k in kinds
        ]
        blocks += [f"## {title}", table(["Code", "Raised when", "Serious", "Effects"], rows)]
    return "\n\n".join(blocks) + "\n"


PAGES = {"commands.md": commands_page, "python.md": python_page, "warnings.md": warnings_page}

if __name__ == "__main__":
    for file, page in PAGES.items():
        (Path(__file__).parent / file).write_text(page(), encoding="utf-8")
