"""The layers design through the real crawler: its sample depends on the seed and network alone."""

import asyncio
import csv
import random
import signal
import sqlite3
import subprocess
import time

import networkx as nx
import pytest

import walkcensus
from tests.site_truth import DJANGO, link_graph
from tests.support import COMMAND, codes, query, static_site

GRAPH = nx.scale_free_graph(1500, seed=1).reverse()
LISTS = {node: sorted(set(GRAPH.successors(node)) - {node}) for node in GRAPH}
REACHED = len(nx.descendants(GRAPH, 0)) + 1


class Follows(walkcensus.Source):
    directed, start = True, 0

    def __init__(self, jitter=0, **oddities):
        self.jitter, self.oddities = jitter, oddities

    async def read(self, key, http):
        for _ in range(random.randint(0, self.jitter)):
            await asyncio.sleep(0)
        if key == self.oddities.get("private"):
            return None
        return walkcensus.Page(
            LISTS[key], {"odd": key % 2 == 1}, cut=key == self.oddities.get("cut")
        )


def picks(db):
    return query(db, "SELECT stage, role, key FROM picks ORDER BY position")


def test_a_run_extended_in_pieces_equals_one_made_at_once(tmp_path):
    once = walkcensus.census(Follows(), db=tmp_path / "once.db", seed=1, steps=400)
    for limit in ({"steps": 1}, {"max_requests": 37}, {"steps": 131}, {"steps": 400}):
        limit = {"max_requests": 10_000} | limit
        pieces = walkcensus.census(
            Follows(20), db=tmp_path / "pieces.db", seed=1, concurrency=8, **limit
        )
    assert picks(tmp_path / "pieces.db") == picks(tmp_path / "once.db")
    assert (pieces.estimates, pieces.requests) == (once.estimates, 400)
    assert walkcensus.census(Follows(), seed=2, steps=400).estimates != once.estimates
    shorter = walkcensus.census(Follows(), seed=1, steps=250)
    assert walkcensus.estimate(once, first_steps=250).estimates == shorter.estimates


def test_a_large_budget_ends_in_the_exact_count():
    result = walkcensus.census(Follows(), seed=1)
    assert (result.exact, result.stopped, codes(result)) == (True, "complete", [])
    assert result["size"].value == result.requests == result.diagnostics["known"] == REACHED


def test_precision_stops_early():
    result = walkcensus.census(Follows(), seed=1, precision="20%")
    assert (result.stopped, result.reliable) == ("precision", True)
    assert result["size"].precision <= 0.2
    assert result["size"].holds(REACHED)
    assert result.requests == result.steps < 0.8 * REACHED


def test_private_nodes_and_cut_lists_are_reported():
    leaf = next(node for node in LISTS[0] if not LISTS[node])
    result = walkcensus.census(Follows(private=leaf), seed=1)
    assert (result["size"].value, codes(result)) == (REACHED - 1, ["unavailable_nodes"])
    result = walkcensus.census(Follows(cut=0), seed=1)
    assert (result.exact, result["size"].high, codes(result)) == (False, None, ["hubs_cut"])


def test_visits_export_and_questions_are_of_the_same_population(db, tmp_path):
    result = walkcensus.census(Follows(), db=db, seed=1, steps=500)
    assert query(db, "SELECT count(*), count(DISTINCT key) FROM visits") == [(500, 500)]
    with walkcensus.export(db, output=tmp_path / "visits.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert sum(float(row["weight"]) for row in rows) == pytest.approx(result["size"].value)
    odd = walkcensus.estimate(db, where="odd").subpopulation.estimates["size"]
    assert odd.value == pytest.approx(sum(float(r["weight"]) * int(r["odd"]) for r in rows))
    assert odd.holds(sum(node % 2 for node in nx.descendants(GRAPH, 0)))


def test_pooling_joins_what_two_runs_read(tmp_path):
    paths = [tmp_path / f"{seed}.db" for seed in (1, 2)]
    runs = [walkcensus.census(Follows(), db=path, seed=int(path.stem), steps=400) for path in paths]
    pooled = walkcensus.estimate(paths)
    assert pooled.diagnostics["known"] > max(run.diagnostics["known"] for run in runs)
    assert pooled["size"].holds(REACHED)


def test_a_killed_crawl_of_a_real_manual_resumes_to_the_same_sample_and_the_true_count(tmp_path):
    if not DJANGO.is_dir():
        pytest.skip("needs Debian's python-django-doc")
    killed, calm = tmp_path / "killed.db", tmp_path / "calm.db"
    with static_site(DJANGO) as site:
        options = ["--db", killed, "--seed", 1, "--rate", 100]
        with subprocess.Popen(map(str, [*COMMAND, "crawl", site.url, *options])) as crawl:
            while crawl.poll() is None and not (killed.exists() and _visits(killed) > 20):
                time.sleep(0.05)
            crawl.send_signal(signal.SIGKILL)
        assert 20 < _visits(killed) < 190
        resumed = walkcensus.resume(killed, steps=190, rate=5000)
        quarter = walkcensus.census(site.url, db=calm, seed=1, steps=190)
        assert (picks(killed), resumed.estimates) == (picks(calm), quarter.estimates)
        whole = walkcensus.resume(calm, steps=5000)
    truth = len(link_graph(DJANGO))
    assert (whole.exact, whole["size"].value) == (True, truth)
    assert whole.requests <= 1.05 * whole.pages_read
    assert quarter.reliable
    assert quarter["size"].holds(truth)
    assert not quarter["size"].holds(0.8 * truth)


def _visits(db):
    try:
        return query(db, "SELECT count(*) FROM visit")[0][0]
    except sqlite3.OperationalError:  # it is only now being made
        return 0
