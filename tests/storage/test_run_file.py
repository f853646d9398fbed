import json
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import walkcensus
from storage import schema
from storage.records import PageRecord, PageTable, pack_links
from tests.support import ROOT, query, sample_of


@given(
    st.lists(
        st.lists(st.sampled_from([16, 24, 32]).flatmap(lambda bits: st.integers(0, 2**bits - 1)))
    )
)
def test_packed_lists_come_back(lists):
    blobs = [pack_links(np.array(ids, "<u4").tobytes()) for ids in lists]
    rows = [
        PageRecord(0, "ok", None, 0, len(ids), blob, None, 0, 0, 0, 0, -1, "{}", 0, 0)
        for ids, blob in zip(lists, blobs, strict=True)
    ]
    assert PageTable(rows, packed=True).links.tolist() == [each for ids in lists for each in ids]
    assert all(len(blob) <= 4 * len(ids) for ids, blob in zip(lists, blobs, strict=True))


def test_the_whole_file_takes_under_five_bytes_a_link(server, db):
    walkcensus.census(server.api_url, db=db, steps=1600, seed=1, design="walk")
    ((links,),) = query(db, "SELECT sum(degree) FROM pages")
    assert db.stat().st_size / links < 5


def test_the_views_give_the_papers_estimate(wiki_run):
    assert query(wiki_run, "PRAGMA journal_mode") == [("wal",)]
    ((share, walkers),) = query(
        wiki_run,
        "SELECT sum(1.0 * redirect / degree) / sum(1.0 / degree), count(DISTINCT walker) FROM"
        " visits",
    )
    assert walkers == 16
    assert share == pytest.approx(
        walkcensus.estimate(wiki_run, method="paper")["redirect_fraction"].value
    )


def _other_database(path):
    with closing(sqlite3.connect(path)) as database:
        database.executescript("PRAGMA journal_mode = WAL; CREATE TABLE notes (text);")


@pytest.mark.parametrize("make", [_other_database, lambda path: path.write_text("a thesis\n" * 99)])
def test_a_foreign_file_is_refused_untouched(db, sparse_graph, make):
    make(db)
    before = db.read_bytes()
    for attempt in (
        lambda: walkcensus.estimate(db),
        lambda: walkcensus.census(sparse_graph, db=db),
    ):
        with pytest.raises(walkcensus.RunFileError, match="not a walkcensus run file"):
            attempt()
    assert (db.read_bytes(), list(db.parent.iterdir())) == (before, [db])


def test_a_newer_or_damaged_file_is_refused_untouched(wiki_run, db):
    shutil.copy(wiki_run, db)
    query(db, "PRAGMA user_version = 99")
    before = db.read_bytes()
    with pytest.raises(walkcensus.RunFileError, match="Upgrade walkcensus"):
        walkcensus.resume(db)
    assert db.read_bytes() == before
    db.write_bytes(wiki_run.read_bytes()[:50_000])
    with pytest.raises(walkcensus.RunFileError, match="copy it again"):
        walkcensus.estimate(db)


def test_a_migration_runs_in_memory_to_read_and_on_disk_to_write(sparse_graph, db, monkeypatch):
    result = walkcensus.census(sparse_graph, db=db, steps=500, seed=1)
    later = schema.Migration("add notes", "CREATE TABLE note (text);")
    monkeypatch.setattr(schema, "MIGRATIONS", [*schema.MIGRATIONS, later])
    assert walkcensus.estimate(db) == result
    assert query(db, "PRAGMA user_version") == [(len(schema.MIGRATIONS) - 1,)]
    walkcensus.census(sparse_graph, db=db, steps=600)
    assert query(db, "SELECT count(*) FROM note") == [(0,)]


@pytest.mark.parametrize(
    ("version", "design", "steps", "requests", "method", "mean_degree"),
    [(1, "walk", 400, 54, "paper", 3.9150602), (2, "draws", 100, 30, "census", 4.1345865)],
)
def test_a_released_fixture_opens_estimates_and_resumes(
    db, tmp_path, version, design, steps, requests, method, mean_degree
):
    shutil.copy(ROOT / "fixtures" / f"format-{version}.db", db)
    assert query(db, "PRAGMA user_version") == [(version,)]
    held = sample_of(db)[1] if design == "draws" else []
    result = walkcensus.estimate(db, method=method)
    assert (result.design, result.steps, result.requests) == (design, steps, requests)
    assert result["mean_degree"].value == pytest.approx(mean_degree)
    with walkcensus.serve(ROOT / "fixtures" / "format-1-graph.txt") as server:
        ((source,),) = query(db, "SELECT value FROM state WHERE name = 'source'")
        old_host = json.loads(source)["api"].split("/")[2]
        with closing(sqlite3.connect(db)) as database, database:
            database.execute(
                "UPDATE state SET value = replace(value, ?, ?)",
                (old_host, server.url.split("/")[2]),
            )
        walkcensus.resume(db, steps=500)
        new = {"steps": 500, "seed": 1, "start": "Page 1", "design": design}
        walkcensus.census(server.api_url, db=tmp_path / "new.db", **new)
    (visits, draws, _), (new_visits, new_draws, _) = sample_of(db), sample_of(tmp_path / "new.db")
    assert visits == new_visits
    assert (draws[: len(held)], sorted(draws)) == (held, sorted(new_draws))
    assert query(db, "PRAGMA user_version") == [(len(schema.MIGRATIONS),)]
