"""Every command and its Python function, on each kind of run, at two sizes."""

import csv
import http.client
import json
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Callable
from contextlib import chdir, closing, contextmanager
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch
from urllib.parse import urlsplit

import igraph
import numpy as np
from selectolax.lexbor import LexborHTMLParser

import walkcensus
from benchmarks.speed.measuring import mock_wiki, nginx, of_call, of_command
from crawler.web.transport import Transport
from storage.reading import read_run
from tests.site_truth import OPENJDK
from walkcensus.lab.demo import LIFELIKE_WIKI
from walkcensus.options.declaring import flag_of

SCALES = (1, 10)
PATTERN = r"\b(19|20)\d\d\b.*football"
VIEWS, LISTED = "views.csv", 20_000  # pages, in the usual run
HEADER = [
    *("run", "command"),
    *(f"{door}, {unit}" for door in ("command", "function", "floor") for unit in ("CPU s", "MB")),
    "growth",
]


class Door(NamedTuple):
    """One piece of work, as it is typed, as it is called, and as the least that could do it."""

    words: list
    call: Callable
    floor: Callable


class Kind(NamedTuple):
    network: str
    limit: str
    usual: int
    options: dict
    question: dict


KINDS = {
    "links": Kind("wiki", "max_requests", 300, {}, {"where": "bytes > 3000", "group_by": "degree"}),
    "text": Kind("wiki", "max_requests", 30, {"text": True}, {"match": f"found={PATTERN}"}),
    "history": Kind("wiki", "max_requests", 60, {"as_of": "yearly"}, {"as_of": "2015"}),
    "subject": Kind(
        "small wiki",
        "max_requests",
        50,
        {"within": "Category:Group 1", "text": True},
        {"ratio": "density=references/words"},
    ),
    "list": Kind(
        "wiki", "max_requests", 30, {"within": VIEWS, "weight_by": "views"}, {"weight_by": 1}
    ),
    "site": Kind("site", "max_requests", 150, {}, {"match": f"found={PATTERN}"}),
    "graph file": Kind("file", "steps", 10_000, {}, {"extended": True}),
}


@contextmanager
def _edge_list():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "edges.txt")
        of_call(partial(_write_edges, path))
        yield str(path)


def _write_edges(path):
    ends = np.column_stack(walkcensus.model("erdos-renyi", nodes=50_000).matrix().nonzero())
    np.savetxt(path, ends[ends[:, 0] < ends[:, 1]], "%d")


@contextmanager
def _manual():
    with nginx(OPENJDK) as server:
        yield f"{server.url}/index.html"


NETWORKS = {
    "wiki": partial(mock_wiki, f"{LIFELIKE_WIKI},nodes=1.5m"),
    "small wiki": partial(mock_wiki, "wiki:nodes=30k"),  # the mock makes every text, for categories
    "site": _manual,
    "file": _edge_list,
}


def flags(options):
    words = ([flag_of(name), value] for name, value in options.items())
    return [word for pair in words for word in pair if word is not True]


def door(name, *inputs, floor, **options):
    function = getattr(walkcensus, name)
    return Door([name, *inputs, *flags(options)], lambda: str(function(*inputs, **options)), floor)


def doors(kind, target, folder, scale):
    """The crawl first, whose two run files the others read."""
    db, other, asked = folder / "typed.db", folder / "called.db", folder / "asked.txt"
    options = kind.options | {kind.limit: kind.usual * scale}
    if VIEWS in options.values():
        lines = (f"Page {n:07},{10**6 // n}\n" for n in range(1, LISTED * scale))
        Path(VIEWS).write_text("title,views\n" + "".join(lines))
    rows, written = partial(read_rows, db), partial(read_rows, db, folder / "plain.csv")
    if kind.network == "file":
        reading = partial(np.loadtxt, target, np.int64)
    else:
        reading = partial(fetch_again, asked)
    yield (
        "crawl",
        Door(
            ["crawl", target, *flags(options | {"db": db, "seed": 1})],
            recorded(asked, lambda: str(walkcensus.census(target, db=other, seed=2, **options))),
            reading,
        ),
    )
    if kind.network != "file" and scale == 1:
        checking = door(
            "check",
            target,
            floor=partial(fetch_again, asked),
            **without(kind.options, "text", "as_of"),
        )
        yield "check", checking._replace(call=recorded(asked, checking.call))
    yield "estimate", door("estimate", db, floor=rows)
    floor = partial(search_texts, db) if "match" in kind.question else rows
    yield (
        f"estimate {flag_of(next(iter(kind.question)))}",
        door("estimate", db, floor=floor, **kind.question),
    )
    yield "sample", door("sample", db, output=folder / "sheet.csv", seed=1, floor=rows)
    yield "compare", door("compare", db, other, floor=lambda: (rows(), read_rows(other)))
    yield "report", door("report", db, output=folder / "report.html", floor=rows)
    yield "export", door("export", db, output=folder / "rows.csv", floor=written)
    # These change the run, so each has a copy of its own.
    typed, called = (folder / f"{name} copy.db" for name in ("typed", "called"))
    if kind.network == "site" or "text" in kind.options:
        shutil.copy(db, typed), shutil.copy(db, called)
        yield (
            "judge",
            Door(
                ["judge", typed, "length", "--command", "wc -c", "--seed", 1],
                lambda: str(
                    walkcensus.judge(called, "length", lambda page: len(page.text), seed=1)
                ),
                rows,
            ),
        )
    shutil.copy(db, typed), shutil.copy(db, called)
    more = {kind.limit: kind.usual * scale + kind.usual // 10}
    yield (
        "resume",
        door("resume", called, floor=rows, **more)._replace(words=["resume", typed, *flags(more)]),
    )


def doors_of_the_lab(scale):
    nodes = 20_000 * scale
    floor = partial(igraph.Graph.Erdos_Renyi, nodes, m=7 * nodes)
    yield "study", door("study", "wiki", floor=floor, nodes=nodes, max_requests=50, repeats=4)
    yield "epidemic", door("epidemic", floor=floor, nodes=nodes // 4, duration=4, steps=1000)
    yield "demo", Door(["demo", "--nodes", nodes, "--max-requests", 72 * scale], None, floor)
    yield "serve", Door(None, partial(_serve, nodes), floor)


def _serve(nodes):
    with walkcensus.serve("wiki", nodes=nodes):
        pass


def without(options, *names):
    return {name: value for name, value in options.items() if name not in names}


def recorded(path, work):
    """The work, which then also writes down the addresses that it asks for."""

    def get(transport, url, *request, real=Transport.get):
        urls.append(url)
        return real(transport, url, *request)

    def record():
        with patch.object(Transport, "get", get):
            work()
        path.write_text("\n".join(urls))

    urls = []
    return record


def fetch_again(path):
    urls = path.read_text().split()
    with closing(http.client.HTTPConnection(urlsplit(urls[0]).netloc)) as connection:
        for url in urls:
            connection.request("GET", url[url.index("/", 8) :])
            reply = connection.getresponse()
            (json.loads if "json" in reply.headers["content-type"] else LexborHTMLParser)(
                reply.read()
            )


def read_rows(path, output=None):
    """Every row of a run file. With `output`, those of visits and draws are written as CSV too."""
    with closing(sqlite3.connect(path)) as database:
        names = database.execute("SELECT name FROM sqlite_schema WHERE type = 'table'").fetchall()
        tables = {name: database.execute(f"SELECT * FROM {name}").fetchall() for (name,) in names}
    if output:
        with output.open("w") as file:
            csv.writer(file).writerows(tables["visit"] + tables["draw"])


def search_texts(path):
    texts, pattern = read_run(path).texts, re.compile(PATTERN)
    for record in texts:
        pattern.search(texts.text_of(record) or "")


def measure(doors, is_wanted):
    """The three costs of each door that is wanted. The crawl is made anyway."""
    found, of_floor = {}, cache(of_call)
    for name, (words, call, floor) in doors:
        if is_wanted(name) or name == "crawl":
            costs = words and of_command(*words), call and of_call(call)
            found |= {name: (*costs, of_floor(floor))} if is_wanted(name) else {}
    return found


def rows_of(run, usual, large, data_growth):
    for name in usual:
        sizes = [each[name] for each in (usual, large) if name in each]
        cells = [
            " → ".join(form.format(cost) for cost in costs if cost)
            for costs in zip(*sizes, strict=True)
            for form in ("{0.cpu:.2f}", "{0.peak:.0f}")
        ]
        first, *last = ((function or command).cpu for command, function, _ in sizes)
        growth = f"{last[0] / first:.1f} of {data_growth:.1f}" if last else ""
        print(*(row := [run, f"`{name}`", *cells, growth]), sep=" | ", flush=True)
        yield row


COMMANDS = "crawl check estimate sample compare report export judge resume"
COMMANDS_OF_THE_LAB = "study epidemic demo serve"


def commands(chosen):
    """The rows of the kinds and commands that these words name. Where they name none, all."""
    names = [word for word in chosen if word in f"{COMMANDS} {COMMANDS_OF_THE_LAB}".split()]
    kinds = [kind for kind in (*KINDS, "lab") if kind.split()[0] in chosen] or [*KINDS, "lab"]

    def is_wanted(name):
        return name.split()[0] in names or not names

    _import_everything()
    for network, opened in NETWORKS.items():
        its = [name for name in KINDS if name in kinds and KINDS[name].network == network]
        if its and any(map(is_wanted, COMMANDS.split())):
            with opened() as target:
                for name in its:
                    yield from _rows_of_a_kind(name, target, is_wanted)
    if "lab" in kinds:
        costs = (measure(doors_of_the_lab(scale), is_wanted) for scale in SCALES)
        yield from rows_of("lab", *costs, SCALES[1])


def _rows_of_a_kind(name, target, is_wanted):
    kind, costs, sizes = KINDS[name], [], []
    for scale in SCALES:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            costs.append(measure(doors(kind, target, Path(folder), scale), is_wanted))
            sizes.append(Path(folder, "typed.db").stat().st_size)
    return rows_of(name, *costs, sizes[1] / sizes[0])


def _import_everything():
    for name in (*walkcensus.__all__, "job", "reporting.page"):
        hasattr(walkcensus, name) or __import__(f"walkcensus.{name}")
