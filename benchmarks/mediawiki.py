"""Wikis over HTTP: a real MediaWiki against its SQL tables, and hubs that are slow to read."""

import multiprocessing
import random
import sqlite3
import tempfile
import time
from pathlib import Path

import mwclient
import numpy as np

import walkcensus
from benchmarks.filled_wiki import filled_wiki, renumber, sql_truth
from benchmarks.tables import chosen, publish, shared_file
from benchmarks.wikis import DOSES
from crawler.sources.mediawiki import batch
from tests.support import cli_json, launch, links, query, stored_pages, visits, wait_until
from walkcensus.lab.mock.pages import ServedPages
from walkcensus.lab.models.registry import known_graph

REQUESTS, KILLS = 300, 8
TARGETS = {"size": 0.03, "articles": 0.03, "redirect_fraction": 0.03, "mean_bytes": 0.05}
SLOWEST_REPLY = 8  # seconds, as measured for a hub on MariaDB


def real_mediawiki():
    tables = shared_file("wikis", "scwiki")
    with (
        filled_wiki("scwiki-300k", lambda: known_graph(tables, "300k")) as (api, database),
        tempfile.TemporaryDirectory() as scratch,
    ):
        calm, killed, walked = (Path(scratch, f"{name}.db") for name in ("calm", "killed", "walk"))
        command = ["crawl", api, "--max-requests", REQUESTS, "--seed", 1, "--db"]
        result = cli_json(*command, calm)
        _kill_repeatedly([*command, killed], killed)
        resumed = cli_json("resume", killed)
        assert _sample(killed) == _sample(calm)
        walk = walkcensus.census(api, db=walked, steps=96, seed=1, design="walk")
        theirs = _mwclient_requests(api, stored_pages(walked).values())
        truth = sql_truth(database)

    rows = []
    for name, true in truth.items():
        found = result["estimates"][name]
        assert resumed["estimates"][name] == found
        value, low, high = found["value"], found["low"], found["high"]
        rows.append(
            [
                f"`{name}`",
                _figure(true),
                f"{_figure(value)} ({_figure(low)} to {_figure(high)})",
                f"±{(high - low) / 2 / value:.1%}",
                f"±{TARGETS[name]:.0%}" if name in TARGETS else "",
                "yes" if low <= true <= high else "**no**",
            ]
        )
    header = ["quantity", "SQL tables", "estimate (95% interval)", "width", "target", "holds"]
    publish("real-mediawiki", header, rows)
    row = [walk.pages_read, walk.requests, theirs, f"**{walk.requests / theirs:.2f}**"]
    publish("mwclient", ["pages", "walkcensus", "mwclient", "ratio"], [row])


def uneven_mediawiki(repeats=12):
    tables, rows = shared_file("wikis", "scwiki"), []
    with filled_wiki("scwiki-60k", lambda: known_graph(tables, "60k")) as (api, database):
        truth = sql_truth(database)
        for dose in ("a fifth crowded", "6% at zero"):
            runs = []
            for seed in range(repeats):
                renumber(database, DOSES[dose], seed)
                runs.append(walkcensus.census(api, max_requests=60, seed=seed))
            held = [
                [run[name].holds(truth[name]) for run in runs] for name in ("all_pages", *truth)
            ]
            width = np.median([run["all_pages"].precision for run in runs])
            flagged = sum(not run.reliable for run in runs)
            counts = [f"{np.sum(each)} of {np.size(each)}" for each in (held[0], held[1:])]
            rows.append([dose, f"±{width:.1%}", *counts, flagged])
    header = ["page_random", "`all_pages`", "it holds", "six estimates hold", "runs flagged"]
    publish("uneven-mediawiki", header, rows)


def _figure(value):
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def _kill_repeatedly(command, db):
    """At random moments, spread over the run by the requests that it has saved."""

    def saved_requests():
        sql = "SELECT value ->> 'requests' FROM state WHERE name = 'progress'"
        try:
            return query(db, sql)[0][0] if db.exists() else 0
        except (sqlite3.Error, IndexError):
            return 0

    moments = random.Random(1)
    for mark in sorted(moments.sample(range(1, REQUESTS * 4 // 5), KILLS)):
        with launch(*command) as process:
            least = max(mark, saved_requests() + 1)
            wait_until(lambda: saved_requests() >= least or process.poll() is not None, 600)  # noqa: B023
            time.sleep(moments.random() / 4)
            assert process.poll() is None, process.stderr.read()
            process.kill()


def _sample(db):
    return visits(db), query(db, "SELECT * FROM draws")


def _mwclient_requests(api, pages):
    """The plain way: the page, its links, its backlinks and its properties."""
    host = api.removeprefix("http://").removesuffix("/api.php")
    site, sent = mwclient.Site(host, path="/", scheme="http"), []
    site.connection.hooks["response"].append(lambda *_, **__: sent.append(1))
    for record in pages:
        page = site.pages[record.title]
        neighbours = {other.pageid for other in page.links(namespace=0) if other.exists}
        neighbours |= {other.pageid for other in page.backlinks(namespace=0)}
        site.get("query", prop="pageprops", pageids=page.pageid)
        if record.status == "ok":
            assert neighbours - {page.pageid} == links(record), record.title
    return len(sent)


def slow_hubs():
    """One walk at Wikimedia's pace, four ways. They mostly wait, so they run side by side."""
    wiki = walkcensus.model("wiki:nodes=1m,links=2.5,cap=0.02")
    price = SLOWEST_REPLY / ServedPages(wiki).in_link_counts.max()
    ways = {
        "`linkshere` is free": (0, True, True),
        "priced by rows": (price, True, True),
        "priced, on a wiki with no list of hubs": (price, False, True),
        "the same, by `linkshere` alone (control)": (price, False, False),
    }
    forking = multiprocessing.get_context("fork")
    queues = {name: forking.SimpleQueue() for name in ways}
    for name, way in ways.items():
        forking.Process(target=_timed_walk, args=(queues[name], wiki, *way)).start()
    outcomes = {name: queue.get() for name, queue in queues.items()}
    free, _, walk = outcomes["`linkshere` is free"]
    assert all(steps == walk for *_, steps in outcomes.values())
    rows = [
        [name, requests, f"{seconds:.0f}", f"{seconds / free:.2f}"]
        for name, (seconds, requests, _) in outcomes.items()
    ]
    publish("slow-hubs", ["wiki", "requests", "seconds", "ratio"], rows)


def _timed_walk(queue, wiki, row_seconds, lists_hubs, splits):
    if not splits:
        batch.SLOW_SECONDS = float("inf")
    outcome = None
    try:
        with walkcensus.serve(wiki) as server, tempfile.TemporaryDirectory() as scratch:
            server.pages.hub_row_seconds = row_seconds
            server.pages.general["misermode"] = lists_hubs
            assert server.pages.in_link_counts.any()  # counted before the clock starts
            db, began = Path(scratch, "run.db"), time.perf_counter()
            pace = {"rate": 200 / 60, "concurrency": 1}
            result = walkcensus.census(
                server.api_url, db=db, design="walk", steps=192, seed=1, **pace
            )
            outcome = time.perf_counter() - began, result.requests, visits(db)
    finally:
        queue.put(outcome)


if __name__ == "__main__":
    for part in chosen([real_mediawiki, uneven_mediawiki, slow_hubs]):
        part()
