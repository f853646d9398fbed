"""The names that users may rely on. To record a release's: `python -m tests.promises.names`."""

import dataclasses
import inspect
import json
import re
import sqlite3
import tempfile
import typing
from contextlib import closing
from pathlib import Path

import typer

import walkcensus
from walkcensus.cli import app
from walkcensus.options.declaring import declared
from walkcensus.options.lab import STUDY

# Each run's target and options.
RUNS = {
    "wiki": ("api_url", {"steps": 160}),
    "site": ("site_url", {"steps": 160}),
    "graph": (None, {"steps": 160}),
    "wiki walk": ("api_url", {"steps": 160, "design": "walk"}),
    "site walk": ("site_url", {"steps": 160, "design": "walk"}),
}
QUESTIONS = {"where": "degree > 4", "group_by": "degree > 9", "distribution": "degree", "bins": 2}


def declared_names():
    public = {name: getattr(walkcensus, name) for name in walkcensus.__all__ if name[0] != "_"}
    classes = {name: each for name, each in public.items() if inspect.isclass(each)}
    functions = {name: each for name, each in public.items() if name not in classes}
    built = {n: classes[n] for n in ("Draws", "Estimate", "Missing", "Moved", "Page")}
    methods = {
        f"{name}.{member}": method
        for name in ("Http", "Source")
        for member, method in inspect.getmembers(classes[name], inspect.isfunction)
        if member[0] != "_"
    }
    signatures = {n: inspect.signature(each) for n, each in (functions | built | methods).items()}
    commands = typer.main.get_command(app).commands
    return {
        "__all__": walkcensus.__all__,
        "flags": {
            name: sorted(flag for each in command.params for flag in each.opts if flag[0] == "-")
            for name, command in commands.items()
        },
        "positional": {
            name: [n for n, each in own.parameters.items() if each.kind < each.VAR_POSITIONAL]
            for name, own in signatures.items()
        },
        "keywords": {name: _keywords(name, own) for name, own in signatures.items()},
        "members": {n: _members(each) for n, each in classes.items() if not n.endswith("Error")},
        "bases": {
            name: [base.__name__ for base in each.__mro__[1:]]
            for name, each in classes.items()
            if issubclass(each, BaseException)
        },
    }


def _keywords(name, signature):
    found = set(STUDY if name == "study" else ())
    for each in signature.parameters.values():
        if typing.get_origin(each.annotation) is typing.Unpack:
            found |= set(declared(*typing.get_args(each.annotation)))
        elif each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY):
            found.add(each.name)
    return sorted(found)


def _members(kind):
    fields = (
        [each.name for each in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )
    return sorted(name for name in {*dir(kind), *fields} if name[0] != "_")


def shown_by_the_manual(names):
    """The names, less the members that no page of the manual has in its code."""
    root = Path(walkcensus.__file__).parents[1]
    pages = {root / "README.md", *root.glob("docs/**/*.md")} - {root / "docs/architecture.md"}
    code = re.findall(r"(?s)```.*?```|`[^`]+`", "".join(page.read_text() for page in pages))
    words = set(re.findall(r"(?<=[`.])\w+|(?<=def )\w+|(?<=await )\w+|\w+(?= ?=)", " ".join(code)))
    members = {kind: sorted(words & set(own)) for kind, own in names["members"].items()}
    hidden = {f"{k}.{each}" for k, own in names["members"].items() for each in {*own} - words}
    signatures = {
        part: {name: own for name, own in names[part].items() if name not in hidden}
        for part in ("positional", "keywords")
    }
    return names | signatures | {"members": members}


def paths(found, prefix=""):
    """Every key of some JSON, such as `groups/estimates/size/low`."""
    if isinstance(found, list):
        return {path for each in found for path in paths(each, prefix)}
    if not isinstance(found, dict):
        return set()
    below = {path for key, each in found.items() for path in paths(each, f"{prefix}{key}/")}
    return {prefix + key for key in found} | below


def _keys(found):
    """Estimates all have the same keys, so only those of `size` are spelt out."""
    kept = paths(json.loads(json.dumps(found)))
    inside = re.compile(r"(estimates|quantities|alone/\w+)/(?!size/)[^/]+/|/degree_\d|^[ab]/")
    # A warning's keys show only where one is raised, and the manual does not show a receipt's.
    unlisted = re.compile("warnings/|receipts/")
    return sorted(path for path in kept if not inside.search(path) and not unlisted.search(path))


def _header(path):
    return Path(path).read_text().partition("\n")[0].split(",")


def written_names(folder):
    """What runs print, export and store."""
    keys, columns = {}, {}
    graph = walkcensus.model("erdos-renyi", nodes=2000)
    with walkcensus.serve("wiki:nodes=5k") as wiki, walkcensus.serve(graph) as site:
        targets = {"api_url": wiki.api_url, "site_url": site.site_url, None: graph}
        for name, (target, options) in RUNS.items():
            db = folder / f"{name}.db"
            result = walkcensus.census(targets[target], db=db, seed=1, **options)
            keys[name] = _keys(result.to_dict())
            columns[name] = _header(walkcensus.export(result, folder / f"{name}.csv"))
        keys["check"] = _keys(walkcensus.check(wiki.api_url).to_dict())
        server = sorted(name for name in dir(wiki) if name.endswith("url"))
    db = folder / "graph.db"
    sheet = walkcensus.sample(db, folder / "sheet.csv", 40, seed=1)
    columns["sheet"], keys["sample"] = _header(sheet), _keys(sheet.to_dict())
    rows = [f"{row['draw']},{row['key'] % 2}" for row in sheet.rows]
    (labels := folder / "labels.csv").write_text("\n".join(["draw,odd", *rows]))
    asked = walkcensus.estimate(db, labels=labels, extended=True, **QUESTIONS)
    keys["questions"], columns["pandas"] = _keys(asked.to_dict()), list(asked.to_pandas())
    columns["selected"] = _header(walkcensus.export(asked, folder / "selected.csv"))
    columns["edges"] = _header(walkcensus.export(db, folder / "edges.csv", edges=True))
    compared = walkcensus.compare(db, walkcensus.census(graph, steps=160, seed=2))
    keys["compare"] = _keys(compared.to_dict())
    columns["compared in pandas"] = list(compared.to_pandas())
    keys["study"] = _keys(walkcensus.study(graph, steps=160, repeats=2, jobs=1).to_dict())
    keys["warning"] = _keys(walkcensus.census(graph, steps=16, seed=1).to_dict()["warnings"])
    return {"keys": keys, "columns": columns, "views": _views(db), "server": server}


def _views(db):
    with closing(sqlite3.connect(db)) as database:
        views = database.execute("SELECT name FROM sqlite_master WHERE type = 'view'").fetchall()
        return {
            view: [row[1] for row in database.execute(f"PRAGMA table_info({view})")]
            for (view,) in views
        }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        names = shown_by_the_manual(declared_names()) | written_names(Path(scratch))
    lines = (f"{json.dumps(part)}: {json.dumps(each)}" for part, each in names.items())
    print("{\n" + ",\n".join(lines) + "\n}")
