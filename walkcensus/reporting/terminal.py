"""A result as plain text."""

from collections.abc import Iterable

from walkcensus.findings import Example, Findings
from walkcensus.reporting.tables import Table
from walkcensus.reporting.text import warning_lines
from walkcensus.reporting.view import View
from walkcensus.wording import printable, table, wrapped


def summary(result: Findings, *, details: bool = False) -> str:
    view = View(result, details=details)
    more = "" if details else " More with --details."
    blocks = [
        paragraphs([result.network["name"], view.headline, view.verdict]),
        *(table_text(each, keys=details) for each in view.tables),
        paragraphs(view.doubts.notes()),
        *(
            "\n".join([printable(title), *map(_example, pages)])
            for title, pages in view.examples.items()
        ),
        _list("Broken links", view.broken_links) * bool(view.broken_links),
        paragraphs([view.counted, *view.notes, view.effort + more]),
        *warning_lines(view.doubts.other_warnings()),
    ]
    return "\n\n".join(filter(None, blocks))


def paragraphs(lines: Iterable[str]) -> str:
    return "\n".join(map(wrapped, lines))


def table_text(shown: Table, *, keys: bool = False) -> str:
    """`keys` names each row as the JSON does. A short title stands in the header."""
    names = [line.key or line.name if keys else line.name for line in shown.lines]
    rows = [[name, *line.cells, line.marks] for name, line in zip(names, shown.lines, strict=True)]
    fits = len(shown.title) <= max([*map(len, names), 20])
    header, rule, *body = table([shown.title * fits, *shown.header, ""], rows).split("\n")
    lines = [wrapped(shown.title) * (not fits), header, rule]
    for text, line in zip(body, shown.lines, strict=True):
        lines += [text, wrapped(f"as {line.example}", indent=2) * bool(line.example)]
    return "\n".join(filter(None, lines))


def _example(page: Example) -> str:
    words = f"\n{wrapped(page.words, indent=4)}" if page.words else ""
    return wrapped(f"{page.title}  {page.url}", indent=2) + words


def _list(title: str, items: Iterable[str]) -> str:
    return "\n".join([printable(title), *(wrapped(item, indent=2) for item in items)])
