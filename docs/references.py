"""Write the references and the limits from the code: `python -m docs.references`."""

import dataclasses
import inspect
import pkgutil
import re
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
`2h` or `200/min`. An option with `…` may be repeated. Each is described where it first appears."""
REPEATED = " May be repeated."
PYTHON = """The names in `walkcensus.__all__` are public, and `__version__` is the release.
Notices go to the logger `walkcensus`.

A function takes the options of its [command](commands.md), with underscores, as numbers or as text
such as `"5%"`. An option that repeats takes a list, and one written NAME=VALUE takes a dict. These
have another name in Python, or exist only there:"""
WARNINGS = """Each message says what was seen and what to do. A **serious** one makes the whole
result unreliable. A single figure can also be [in doubt](results.md#doubts) with no warning."""
# Each name in braces is a constant of the module before the colon. `MB` shows it in 2²⁰ bytes.
LIMITS = {
    "a reply": "{crawler.web.reply:MOST_REPLY_BYTES MB} unpacked;"
    " {crawler.web.client:MOST_REDIRECTS} redirects",
    "replies of one list": "{crawler.sources.mediawiki.api:MOST_CONTINUATIONS} from a wiki, or"
    " {crawler.sources.mediawiki.api:MOST_IDLE_CONTINUATIONS} with nothing new;"
    " {crawler.sources.api.source:MOST_PAGES} from an API, or"
    " {crawler.sources.api.source:MOST_IDLE_PAGES}",
    "a site's URL": "{crawler.sources.site.urls:MOST_URL_LENGTH} characters,"
    " {crawler.sources.site.urls:MOST_PATH_DEPTH} segments,"
    " {crawler.sources.site.urls:MOST_SEGMENT_REPEATS} repeats of one",
    "a sitemap": "{crawler.sources.site.sitemaps:MOST_SITEMAP_BYTES MB}, under indexes"
    " {crawler.sources.site.sitemaps:MOST_INDEX_DEPTH} deep. A walk's seeds come from"
    " {crawler.sources.site.sitemaps:MOST_SITEMAPS} files",
    "a page's text": "{storage.texts:MOST_WIKI_BYTES MB} on a wiki, and"
    " {storage.texts:MOST_BYTES MB} elsewhere",
    "parsing a page": "{crawler.isolation:MOST_SECONDS} s, {crawler.isolation:MOST_MEMORY MB},"
    " {crawler.files.markup:MOST_HTML_DEPTH} nested blocks",
    "a pattern": "{crawler.patterns:MOST_SECONDS} s for a text, and {crawler.patterns:MOST_SIZE}"
    " items with its repeats written out. One too slow on a URL or title stops the command",
    "an expression": "{walkcensus.dataset.expressions:MOST_CHARACTERS} characters",
    "a line of a file": "{crawler.files.text:MOST_LINE_CHARACTERS} characters",
    "a list of pages": "{crawler.files.lists:MOST_LINES} lines, {crawler.files.lists:MOST_BYTES MB}"
    " unpacked, {crawler.files.lists:_MOST_NAME_BYTES MB} of names; as JSON or a sitemap,"
    " {crawler.files.lists:_MOST_CHARACTERS_OF_A_DOCUMENT MB}",
    "a workbook": "{crawler.files.workbook_cells:MOST_CELLS} cells, empty ones included;"
    " {crawler.files.workbook_cells:MOST_BYTES MB} unpacked; on Linux,"
    " {crawler.files.workbook_cells:MOST_MEMORY MB} of memory",
    "XML": "{crawler.files.dumps:MOST_XML_DEPTH} levels, {crawler.files.dumps:MOST_TAG_BYTES MB}"
    " for a tag, and no entity declarations",
    "a TOML description": "{crawler.files.text:MOST_SMALL_FILE_CHARACTERS MB}",
    "a wiki's page ids": "{crawler.sources.base:MOST_NODE_NUMBER}",
    "nodes that a file declares": "{crawler.files.links:MOST_NODES}",
}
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


def listed(rows):
    return "\n".join(f"- {name}: {' '.join(meaning.split())}" for name, meaning in rows)


def parameter_row(parameter):
    if parameter.param_type_name == "argument":
        return f"`{parameter.metavar}`", parameter.help
    flag, *others = parameter.opts
    usual = f" Default: {parameter.default}." if isinstance(parameter.default, str) else ""
    more = "…" if REPEATED in parameter.help else ""
    spelled = f"`{flag} {parameter.metavar or ''}".strip() + f"{more}`"
    meaning = parameter.help.replace(REPEATED, "") + usual
    return ", ".join([spelled, *(f"`{each}`" for each in others)]), meaning


def commands_page():
    """A command names the groups of options, or the options, that an earlier one described."""
    blocks, described, groups = [NOTICE, "# Commands", COMMANDS], set(), {}
    commands = typer.main.get_command(app).commands
    for name, command in ({"crawl": None} | commands).items():
        panels, general, own, shared = {}, [], [], []
        for parameter in command.params:
            panels.setdefault(parameter.rich_help_panel, []).append(parameter_row(parameter))
        for panel, rows in panels.items():
            new = [row for row in rows if row not in described]
            old = [row for row in rows if row in described]
            if panel and (group := groups.get(panel)) and set(group) <= set(old):
                title = panel.partition(" (")[0]
                shared.append(f"[{title}](#{title.lower().replace(' ', '-')})")
                old = [row for row in old if row not in group]
            shared += [re.match(r"`[^ `]+", spelled)[0] + "`" for spelled, _ in old]
            if new and panel and panel not in groups:
                title, _, remark = panel.rstrip(")").partition(" (")
                own += [f"### {title}", remark and f"{remark.capitalize()}.", listed(new)]
                groups[panel] = new
            else:
                general += new
            described |= set(new)
        also = shared and f"Also takes {', '.join(shared)}."
        blocks += [f"## walkcensus {name}", command.help, listed(general), also, *own]
    return "\n\n".join(filter(None, blocks)) + "\n"


def signature(function):
    """Without annotations, which name private types."""
    found = inspect.signature(function)
    written = [p for p in found.parameters.values() if p.annotation is not p.empty]
    bare = [p.replace(annotation=p.empty) for p in written]
    return str(found.replace(parameters=bare, return_annotation=found.empty))


def prose(thing):
    """Its docstring, without examples, and without what the page's opening says of options."""
    text = (inspect.getdoc(thing) or "").partition(">>>")[0].partition("\nOptions:")[0]
    return re.sub(
        r"The options are those of `walkcensus \w+`, with underscores\.\s*", "", text
    ).strip()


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
    blocks = [NOTICE, "# Python", PYTHON, listed(special), "## Functions"]
    for name, function in public.items():
        if inspect.isfunction(function):
            awaited = "await " if inspect.iscoroutinefunction(function) else ""
            blocks += [f"### `{awaited}{name}{signature(function)}`", prose(function)]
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
                blocks.append(listed(rows))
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
    blocks = [NOTICE, "# Warnings", WARNINGS]
    for title, kinds in FAMILIES.items():
        codes = {}
        for kind in kinds:
            serious = {True: "**Serious.**", False: ""}.get(
                kind.serious, f"**Serious:** {kind.serious}."
            )
            codes.setdefault(" ".join([kind.when, serious, *effects(kind)]), []).append(
                f"`{kind.code}`"
            )
        blocks += [f"## {title}", listed((", ".join(each), said) for said, each in codes.items())]
    return "\n\n".join(blocks) + "\n"


def limits_page():
    def constant(found):
        value = pkgutil.resolve_name(found[1])
        return f"{value / 2**20:,.0f} MB" if found[2] else f"{value:,.0f}"

    rows = [(of, re.sub(r"\{(\S+?)( MB)?\}", constant, limit)) for of, limit in LIMITS.items()]
    opening = "A file past a limit is refused. A page past one is left out, and the result says so."
    return "\n\n".join([NOTICE, "# Limits", opening, table(["Of", "At most"], rows)]) + "\n"


PAGES = {
    "commands.md": commands_page,
    "python.md": python_page,
    "warnings.md": warnings_page,
    "limits.md": limits_page,
}

if __name__ == "__main__":
    for file, page in PAGES.items():
        (Path(__file__).parent / file).write_text(page(), encoding="utf-8")
