import pickle
import sqlite3
from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import walkcensus
from storage import schema
from storage.texts import HUGE, MOST_BYTES, UNREAD, Revision, Texts
from tests.support import ROOT, query
from walkcensus.run import load_runs


class Ring(walkcensus.Source):
    start = "n0"

    async def read(self, key, http):
        number = int(key[1:])
        neighbours = [f"n{(number + step) % 40}" for step in (-1, 1, 7, -7)]
        return walkcensus.Page(neighbours, text=f"Žil {key} ☃")


@settings(max_examples=25)
@given(st.lists(st.none() | st.text(), min_size=18, max_size=30))
def test_texts_come_back_before_and_after_the_dictionary(given_texts):
    texts = Texts()
    for page, text in enumerate(given_texts):
        texts.add(page, Revision(text))
    for each in (texts, pickle.loads(pickle.dumps(texts))):
        assert [each.text_of(record) for record in each] == given_texts


def test_a_huge_text_is_left_out_and_never_cut():
    texts = Texts()
    texts.add(1, Revision("x" * (MOST_BYTES + 1)))
    assert [(texts.text_of(record), record.gap) for record in texts] == [(None, HUGE)]


def test_pooled_runs_give_each_page_its_own_text_once(tmp_path):
    paths = [tmp_path / "a.db", tmp_path / "b.db"]
    for seed, path in enumerate(paths):
        walkcensus.census(Ring(), db=path, steps=16, walkers=1, seed=seed, start=f"n{seed * 20}")
        walkcensus.census(Ring(), db=path, steps=40)
    run = load_runs(paths)
    read = {key for path in paths for (key,) in query(path, "SELECT key FROM pages")}
    found = list(run.contents.texts(range(len(run.names))))
    assert sorted(each.page for each in found) == list(range(len(run.names)))
    for each in found:
        key, text, gap = run.names[each.page], each.text, each.gap
        assert (text, gap) == ((f"Žil {key} ☃", None) if key in read else (None, UNREAD))


def test_a_migration_that_fails_leaves_the_file_as_it_was(db, monkeypatch):
    db.write_bytes((ROOT / "fixtures" / "format-1.db").read_bytes())
    before = query(db, "SELECT * FROM sqlite_schema")
    failing = schema.Migration("fail", "CREATE TABLE note (text); DELETE FROM nowhere;")
    monkeypatch.setattr(schema, "MIGRATIONS", [*schema.MIGRATIONS, failing])
    with pytest.raises(walkcensus.WalkcensusError, match="nowhere"):
        walkcensus.resume(db)
    assert query(db, "SELECT * FROM sqlite_schema") == before
    assert query(db, "PRAGMA user_version") == [(1,)]


def test_every_statement_of_a_migration_runs_inside_its_transaction():
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as database:
        outside = []
        database.set_trace_callback(lambda sql: database.in_transaction or outside.append(sql))
        database.executescript(schema.upgrade_script(0))
    assert [sql.strip() for sql in outside] == ["BEGIN IMMEDIATE;"]
