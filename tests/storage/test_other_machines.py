import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import PurePosixPath, PureWindowsPath

import networkx as nx
import pytest

import walkcensus
from storage import reading
from storage import reading as side_files
from walkcensus.cli import shell_word


def test_a_killed_run_opens_where_no_index_can_be_made(db, tmp_path):
    walkcensus.census(nx.cycle_graph(9), db=db, seed=1)
    (copied := tmp_path / "read only").mkdir()
    with closing(sqlite3.connect(db, isolation_level=None)) as live:
        live.execute("""UPDATE state SET value = '"in the log"' WHERE name = 'version'""")
        for ending in ("", "-wal"):
            shutil.copyfile(f"{db}{ending}", copied / f"run.db{ending}")
    # Permissions do not stop root, but nobody can make a file through this link.
    (copied / "run.db-shm").symlink_to(tmp_path / "no" / "folder")
    copied.chmod(0o555)
    assert reading.read_run(copied / "run.db").state.version == "in the log"
    assert walkcensus.estimate(copied / "run.db")["size"].value == 9


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (PureWindowsPath(r"\\server\share\a b.db"), "file:////server/share/a%20b.db"),
        (PureWindowsPath(r"\\?\UNC\server\share\a.db"), "file:////server/share/a.db"),
        (PureWindowsPath(r"C:\runs\a#1.db"), "file:///C:/runs/a%231.db"),
        (PurePosixPath("/runs/é?.db"), "file:///runs/%C3%A9%3F.db"),
    ],
)
def test_a_path_becomes_a_uri_without_a_host(path, uri):
    assert reading.sqlite_uri(path) == uri


@pytest.mark.parametrize("kind", ["nfs4", "ext4"])
def test_a_network_folder_gets_a_warning(db, monkeypatch, caplog, kind):
    monkeypatch.setattr(side_files, "_mounts", lambda: [("/", "cifs"), (str(db.parent), kind)])
    walkcensus.census(nx.cycle_graph(9), db=db)
    assert ("network folder (nfs4)" in caplog.text) == (kind == "nfs4")
    assert side_files.network_kind(PureWindowsPath(r"\\server\share\a.db"))


@pytest.mark.parametrize(
    ("path", "platform", "word"),
    [
        (r"C:\runs\a.db", "win32", r"C:\runs\a.db"),
        (r"C:\my runs\a.db", "win32", r'"C:\my runs\a.db"'),
        ("my runs/a.db", "linux", "'my runs/a.db'"),
    ],
)
def test_the_resume_command_is_quoted_for_its_shell(path, platform, word):
    assert shell_word(path, platform) == word


@pytest.mark.parametrize("guard", ["True", '__name__ == "__main__"'])
def test_a_spawned_study_without_a_guard_explains_itself(tmp_path, guard):
    (tmp_path / "script.py").write_text(
        "import multiprocessing, operator\n"
        "from walkcensus.lab.simulation.study import map_with_shared\n"
        "multiprocessing.set_start_method('spawn', force=True)\n"
        f"if {guard}: print(*map_with_shared(operator.add, 1, [1, 2], 2, None))"
    )
    done = subprocess.run(
        [sys.executable, tmp_path / "script.py"], capture_output=True, text=True, timeout=60
    )
    assert (done.stdout, '__name__ == "__main__"' in done.stderr) == (
        ("", True) if guard == "True" else ("2 3\n", False)
    )
