"""A real MediaWiki over HTTP, against its SQL tables and against mwclient."""

import random
import sqlite3
import tempfile
import time
from pathlib import Path

import mwclient

import walkcensus
from benchmarks.filled_wiki import filled_wiki, sql_truth
from benchmarks.tables import publish, shared_file
from tests.support import cli_json, launch, links, query, stored_pages, visits, wait_until
from walkcensus.lab.models.registry import known_graph

REQUESTS, KILLS = 300, 8
TARGETS = {"size": 0.03, "articles": 0.03, "redirect_fraction": 0.03, "mean_bytes": 0.05}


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


if __name__ == "__main__":
    real_mediawiki()
