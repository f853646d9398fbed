import asyncio
import os
import random
import resource
import signal
import sqlite3
from collections import Counter
from contextlib import closing

import numpy as np
import pytest

import walkcensus
from crawler.graph import from_edges
from tests.support import Forked, cli, cli_json, query, visits, wait_until


def kill(process, how=signal.SIGKILL):
    process.send_signal(how)
    return process.communicate(timeout=60)


@pytest.mark.parametrize(
    ("shape", "limit"), [("api_url", "--max-requests"), ("site_url", "--steps")]
)
def test_kills_at_random_moments_change_nothing(server, site, tmp_path, shape, limit):
    server = site if shape == "site_url" else server
    command = ["crawl", getattr(server, shape), limit, 250, "--seed", 5, "--rate", 100, "--db"]
    calm = cli_json(*command, tmp_path / "calm.db")
    path, chance = tmp_path / "ré sumé's run.db", random.Random(1)
    for requests in (1, 6, chance.randrange(30, 90), chance.randrange(30, 90)):
        goal, process = len(server.log) + requests, Forked(*command, path)
        wait_until(lambda: len(server.log) >= goal)  # noqa: B023
        kill(process)
    resumed = cli_json("resume", path)
    assert visits(path) == visits(tmp_path / "calm.db")
    assert resumed == calm


def test_a_hubs_continuation_resumes_where_it_stopped(db):
    star = from_edges(12_001, np.arange(1, 12_001), np.zeros(12_000, int))
    with walkcensus.serve(star, latency="100ms") as server:
        process = Forked(
            "crawl",
            server.api_url,
            "--db",
            db,
            "--start",
            "Page 00001",
            "--full-hubs",
            "--steps",
            1,
        )
        wait_until(lambda: len(server.log) >= 20)
        kill(process)
        walkcensus.resume(db)
    assert query(db, "SELECT max(degree) FROM pages") == [(12_000,)]
    repeated = Counter(request.target for request in server.log) - Counter(
        {r.target for r in server.log}
    )
    assert repeated.total() <= 10  # one second's worth
    assert query(db, "SELECT count(*) FROM reply") == [(0,)]


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_saves_and_says_how_to_go_on(server, db, how):
    process = Forked("crawl", server.api_url, "--db", db, "--rate", 50)
    wait_until(lambda: len(server.log) > 60)
    printed, said = kill(process, how)
    assert process.returncode == 130
    assert f"walkcensus resume {db}" in said
    assert printed == cli("estimate", db).stdout


def test_a_pause_outlives_a_kill(server, db):
    server.faults.retry_after = 4
    server.faults.queue.extend([None, "429"])
    process = Forked("crawl", server.api_url, "--db", db, "--steps", 1)
    wait_until(lambda: len(server.log) == 2)
    wait_until(
        lambda: "127.0.0.1" in str(query(db, "SELECT value FROM state WHERE name = 'progress'"))
    )
    kill(process)
    walkcensus.resume(db)
    assert server.log[2].time - server.log[1].time >= 4


@pytest.mark.parametrize("method", ["census", "paper"])
def test_extending_a_run_equals_one_long_run(server, tmp_path, method):
    options = {"seed": 3, "method": method, "pseudotargets": 20, "hub_limit": 300}
    whole = walkcensus.census(server.api_url, db=tmp_path / "whole.db", steps=333, **options)
    walkcensus.census(server.api_url, db=tmp_path / "parts.db", max_requests=3, **options)
    walkcensus.resume(tmp_path / "parts.db", steps=7)
    walkcensus.resume(tmp_path / "parts.db", steps=100, concurrency=16)
    parts = walkcensus.census(server.api_url, db=tmp_path / "parts.db", steps=333)
    assert visits(tmp_path / "parts.db") == visits(tmp_path / "whole.db")
    assert (
        parts.estimates == whole.estimates == walkcensus.estimate(tmp_path / "parts.db").estimates
    )


def test_a_finished_run_sends_nothing_and_other_settings_are_refused(server, db):
    first = walkcensus.census(server.api_url, db=db, steps=32, seed=1)
    assert walkcensus.resume(db) == first
    assert len(server.log) == first.requests
    with pytest.raises(walkcensus.InputError, match="seed is 1, not 2"):
        walkcensus.census(server.api_url, db=db, seed=2)


def test_a_limit_that_was_not_reached_still_holds(sparse_graph, db):
    walkcensus.census(sparse_graph, db=db, steps=100, max_requests=500, seed=1)
    assert walkcensus.census(sparse_graph, db=db, steps=5000).stopped == "max_requests"


def test_max_time_ends_a_run_that_is_waiting(server):
    server.faults.rates = {"hang": 1}
    assert walkcensus.census(server.api_url, max_time="0.3s").stopped == "max_time"


def test_readers_work_and_a_second_writer_is_refused(server, db):
    process = Forked("crawl", server.api_url, "--db", db, "--rate", 50, "--design", "walk")
    try:
        wait_until(lambda: len(server.log) > 40)
        with closing(sqlite3.connect(db)) as reader:
            reader.execute("BEGIN")
            (held,) = reader.execute("SELECT count(*) FROM visits").fetchone()
            wait_until(lambda: walkcensus.estimate(db).steps > held + 32)
        with pytest.raises(walkcensus.RunInUseError, match="Another walkcensus"):
            walkcensus.resume(db)
    finally:
        kill(process)


def test_a_full_disk_stops_cleanly_and_resumes(server, tmp_path, db):
    command = ["crawl", server.api_url, "--steps", 640, "--seed", 1, "--db"]
    done = cli(*command, db, limits={resource.RLIMIT_FSIZE: 200_000})
    assert done.returncode == 1
    assert "free some space" in done.stderr
    walkcensus.resume(db)
    cli_json(*command, tmp_path / "calm.db")
    assert visits(db) == visits(tmp_path / "calm.db")


def test_a_read_only_folder_can_be_read_but_not_written(sparse_graph, tmp_path, db):
    result = walkcensus.census(sparse_graph, db=db, steps=500, seed=1)
    tmp_path.chmod(0o555)
    db.chmod(0o444)
    # Root ignores permissions, unless it gives up the capability to.
    wrapper = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    try:
        assert cli_json("estimate", db, under=wrapper) == result.to_dict()
        refused = cli("resume", db, "--steps", 600, under=wrapper)
    finally:
        tmp_path.chmod(0o755)
    assert refused.returncode == 1
    assert "writable" in refused.stderr


def test_cancelling_acensus_saves(server, db):
    async def cancel_midway():
        task = asyncio.create_task(walkcensus.acensus(server.api_url, db=db, rate=100))
        while len(server.log) < 50:
            await asyncio.sleep(0.01)
        task.cancel()
        await asyncio.wait([task])

    asyncio.run(cancel_midway())
    saved = walkcensus.estimate(db)
    assert (saved.stopped, saved.steps > 0) == ("interrupted", True)
