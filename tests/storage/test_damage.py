"""Run files that are damaged, and users' files that have the names of our side files."""

import random
import shutil
import sqlite3
from contextlib import closing, suppress

import pytest

import walkcensus
from tests.support import cli


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    path = tmp_path_factory.mktemp("sound") / "run.db"
    with walkcensus.serve(walkcensus.model("wiki", nodes=300, links=2)) as server:
        walkcensus.census(server.api_url, db=path, text=True, steps=50, seed=1)
    return path


@pytest.mark.parametrize("kept", [0, 10, 200, 4096, -4096, -1000, -1])
def test_a_file_that_is_cut_short_is_named_and_untouched(sound, db, kept):
    db.write_bytes(data := sound.read_bytes()[:kept])
    for attempt in (walkcensus.estimate, walkcensus.resume):
        with pytest.raises(walkcensus.RunFileError, match="cut short"):
            attempt(db)
    assert db.read_bytes() == data


@pytest.mark.parametrize("command", ["report", "export", "sample", "compare"])
def test_every_command_names_it(sound, db, command):
    db.write_bytes(sound.read_bytes()[:-1000])
    done = cli(command, db, *([sound] if command == "compare" else ["-o", db.with_name("out.csv")]))
    assert done.returncode == 2
    assert "1,000 bytes are missing" in " ".join(done.stderr.split())


def test_a_spoilt_stretch_gives_the_same_figures_or_none(sound, db):
    data, chance, answered = sound.read_bytes(), random.Random(1), 0
    right = walkcensus.estimate(sound, match={"a": "the"}).estimates
    for _ in range(30):
        first = chance.randrange(len(data) // 512) * 512
        filling = chance.choice([bytes(512), chance.randbytes(512)])
        db.write_bytes(data[:first] + filling + data[first + 512 :])
        with suppress(walkcensus.RunFileError):
            assert walkcensus.estimate(db, match={"a": "the"}).estimates == right
            answered += 1
    assert answered < 20


@pytest.mark.parametrize(
    "spoiling",
    [
        "DELETE FROM draw WHERE position = 5",
        "DELETE FROM page WHERE id IN (SELECT page FROM visit)",
        "DELETE FROM state WHERE name = 'settings'",
        "DROP TABLE visit",
        "UPDATE page SET properties = '{'",
        "UPDATE page SET links = x'00'",
        "UPDATE page_text SET body = substr(body, 1, length(body) - 2)",
    ],
)
def test_rows_that_no_run_writes_are_damage(sound, db, spoiling):
    shutil.copy(sound, db)
    with closing(sqlite3.connect(db)) as database, database:
        database.execute(spoiling)
    with pytest.raises(walkcensus.RunFileError, match="damaged"):
        walkcensus.estimate(db, match={"a": "the"})


def test_a_run_leaves_files_with_like_names_alone(sparse_graph, tmp_path):
    mine = [tmp_path / f"site-{end}" for end in ("new", "new-wal", "new-journal", "lock")]
    for path in mine:
        path.write_text("mine")
    walkcensus.census(sparse_graph, db=tmp_path / "site", steps=20)
    assert {path.read_text() for path in mine} == {"mine"}
    assert sorted(tmp_path.iterdir()) == sorted([*mine, tmp_path / "site"])


@pytest.mark.parametrize("ending", ["wal", "shm", "journal"])
def test_a_file_that_sqlite_would_overwrite_is_kept(sparse_graph, sound, db, ending):
    mine = db.with_name(f"run.db-{ending}")
    shutil.copy(sound, mine)
    with pytest.raises(walkcensus.RunFileError, match="Rename one"):
        walkcensus.census(sparse_graph, db=db, steps=20)
    shutil.copy(sound, db)
    for attempt in (walkcensus.estimate, walkcensus.resume):
        with pytest.raises(walkcensus.RunFileError, match="Rename one"):
            attempt(db)
    assert mine.read_bytes() == sound.read_bytes()
