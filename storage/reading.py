"""Opening a run file and reading it, also while a crawl writes to it, and the files beside it."""

import json
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import zlib
from array import array
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from itertools import chain, count, islice
from pathlib import Path, PurePath
from urllib.parse import quote

import numpy as np

from storage import schema
from storage.answers import hearings_of
from storage.errors import RunFileError
from storage.records import LINK, DrawBatch, PageRecord, PageTable, Pick, SavedReply, Snapshot
from storage.state import RunState
from storage.texts import History, Past, TextRecord, Texts

LOG, INDEX, JOURNAL = "-wal", "-shm", "-journal"
# SQLite fixes those names. It leaves each file empty, or begins it with zeros or with one of these.
_OPENINGS = {
    LOG: (b"\x37\x7f\x06\x82", b"\x37\x7f\x06\x83"),
    INDEX: ((3007000).to_bytes(4, sys.byteorder),),
    JOURNAL: (b"\xd9\xd5\x05\xf9",),
}


def side_files(path: Path) -> list[Path]:
    """The files beside this database that SQLite would overwrite or delete, if they exist."""
    named = (Path(f"{path.resolve()}{ending}") for ending in _OPENINGS)
    return [each for each in named if each.exists()]


def refuse_others_files(path: Path) -> None:
    found = {each.name.removeprefix(path.resolve().name): each for each in side_files(path)}
    if LOG in found:
        found.pop(INDEX, None)  # it may be in use, and closing it would drop this process's locks
    for ending, side in found.items():
        with suppress(FileNotFoundError, PermissionError):  # SQLite says what it cannot open
            if side.is_dir() or not _is_sqlites(side, _OPENINGS[ending]):
                raise RunFileError(
                    f"{side} is not a part of {path}, but SQLite needs that name and would"
                    " overwrite it. Rename one of the two."
                )


def _is_sqlites(side: Path, openings: tuple[bytes, ...]) -> bool:
    with side.open("rb") as file:
        opening = file.read(4)
    return any(each.startswith(opening) for each in (*openings, bytes(4)))


def lock_file(path: Path) -> Path:
    return path.with_name(f".{path.name}.walkcensus-lock")


def new_database(path: Path, purpose: str) -> Path:
    """Create an empty file such as run-PURPOSE-1.db, with the first number that harms nothing."""
    for number in count(1):
        name = path.with_stem(f"{path.stem}-{purpose}-{number}")
        with suppress(FileExistsError):
            if not side_files(name):
                name.touch(exist_ok=False)
                break
    return name


_NETWORK_KINDS = re.compile(
    r"nfs\d?|cifs|smb\w*|afs|afpfs|9p|lustre|gpfs|beegfs|ceph|davfs|webdav|vboxsf"
    r"|fuse\.(sshfs|rclone|glusterfs|s3fs|gcsfuse|gvfsd-fuse)"
)
_DRIVE_REMOTE = 4


def network_kind(path: PurePath, mounts: Iterable[tuple[str, str]] | None = None) -> str | None:
    """The kind of network file system that holds the path. `mounts` pairs folders with kinds."""
    if path.drive.startswith("\\\\") or _is_mapped_drive(path):
        return "a Windows share"
    holding = [each for each in mounts or _mounts() if path.is_relative_to(each[0])]
    # The deepest mount holds it, and of those at one folder, the last.
    _, kind = max(reversed(holding), key=lambda each: len(each[0]), default=("", ""))
    return kind if _NETWORK_KINDS.fullmatch(kind) else None


def _mounts() -> list[tuple[str, str]]:
    with suppress(OSError, subprocess.SubprocessError):
        if sys.platform == "darwin":
            listed = subprocess.run(["/sbin/mount"], capture_output=True, text=True, timeout=2)
            return re.findall(r" on (.+) \((\w+)", listed.stdout)
        rows = (line.split() for line in Path("/proc/mounts").read_bytes().splitlines())
        return [(os.fsdecode(row[1]).replace("\\040", " "), os.fsdecode(row[2])) for row in rows]
    return []


def _is_mapped_drive(path: PurePath) -> bool:
    if sys.platform == "win32":
        import ctypes

        return bool(ctypes.windll.kernel32.GetDriveTypeW(path.anchor) == _DRIVE_REMOTE)
    return False


BUSY_SECONDS = 30
_CANNOT_MAKE_INDEX = (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_IOERR)
_PAGES_PER_TABLE = 20_000
_SMALLEST_PAGE, _SQLITE_OPENING = 512, b"SQLite format 3\0"
_CANNOT_DECODE = (ValueError, TypeError, LookupError, AttributeError, OverflowError, zlib.error)
_OF_TEXTS = ("page_text", *schema.FURTHER_TEXTS.values())
# Rows that no run writes, by what is then wrong.
_FAULTS = {
    "a page cannot be decoded": """
        SELECT 1 FROM page WHERE NOT json_valid(properties) OR typeof(links) != 'blob'
        OR length(links) NOT IN (2 * length, 3 * length, 4 * length) OR degree > length""",
    "a text's measures cannot be decoded": " UNION ALL ".join(
        f"SELECT 1 FROM {table} WHERE measures NOT NULL AND NOT json_valid(measures)"
        for table in _OF_TEXTS
    ),
    **{
        f"rows of its table {table} are missing": f"""
            SELECT 1 WHERE (SELECT count(*) FROM {table})
            != (SELECT max(rowid) FROM {table}) + 1 - {first}"""
        for first, tables in (
            (0, ("node_name", "visit", "draw_batch", *_OF_TEXTS)),
            (1, ("draw", "pick", "choice")),
        )
        for table in tables
    },
}


def read_run(path: Path) -> Snapshot:
    """Everything in the file, as of one transaction. An older format is upgraded in memory."""
    version = format_version(path)
    with _reading(path) as database:
        (verdict,) = database.execute("PRAGMA quick_check(1)").fetchone()
        if verdict != "ok":
            raise damaged(path, verdict.splitlines()[-1])
        if not any(database.execute(m.is_needed).fetchone() for m in schema.MIGRATIONS[version:]):
            return _sound_snapshot(database, path)
        with closing(sqlite3.connect(":memory:")) as copy:
            database.backup(copy)
            copy.executescript(schema.upgrade_script(version))
            return _sound_snapshot(copy, path)


def damaged(path: Path, how: str) -> RunFileError:
    return RunFileError(
        f"{path} is damaged or cut short ({how}), so no figure from it can be trusted. If it is a"
        " copy, copy it again, together with any -wal file. Otherwise start a new run file."
    )


def _sound_snapshot(database: sqlite3.Connection, path: Path) -> Snapshot:
    database.execute("BEGIN")
    for fault, query in _FAULTS.items():
        if database.execute(query).fetchone():
            raise damaged(path, fault)
    try:
        snapshot = _snapshot(database, path)
    except _CANNOT_DECODE as error:
        raise damaged(path, f"a row cannot be decoded: {error}") from None
    held = np.concatenate([np.empty(0, LINK), *(table.ids for table in snapshot.pages)])
    if not np.isin(snapshot.visited, held).all():
        raise damaged(path, "a page that was visited is missing")
    named = len(snapshot.names)
    if named and any(max(t.ids.max(), t.links.max(initial=0)) >= named for t in snapshot.pages):
        raise damaged(path, "a link leads to no node")
    return snapshot


@contextmanager
def _reading(path: Path) -> Iterator[sqlite3.Connection]:
    writable = os.access(path, os.W_OK) and os.access(path.resolve().parent, os.W_OK)
    # A writable connection tidies the -wal and -shm files away when it is the last to close.
    with _connect(path, "mode=rw" if writable else _untouched(path)) as database:
        (version,) = database.execute("PRAGMA user_version").fetchone()
        lacking = "".join(each.new_tables for each in schema.MIGRATIONS[version:])
        database.execute("PRAGMA temp_store = MEMORY")
        database.executescript(lacking.replace("CREATE TABLE", "CREATE TEMP TABLE"))
        database.execute("PRAGMA query_only = ON")
        yield database


def _text_rows(path: Path, began_at: float, table: str, count: int) -> Iterator[TextRecord]:
    """Rows are only ever added, so these are as they were when the rest of the run was read."""
    format_version(path)
    with _reading(path) as database:
        if _state(database).progress.began_at != began_at:
            raise RunFileError(f"{path} now holds another run. Open it again with `estimate`.")
        cursor = database.execute(f"SELECT * FROM {table} WHERE id < ? ORDER BY id", [count])
        yield from map(TextRecord._make, cursor)


def format_version(path: Path) -> int:
    """The file's format version. Anything but a run file that this release knows is refused."""
    if not path.is_file():
        problem = "is a folder" if path.is_dir() else "does not exist"
        raise RunFileError(f"{path} {problem}. Give the file that `crawl --db` wrote.")
    refuse_others_files(path)
    had_log, size = _has_log(path), path.stat().st_size
    if size < _SMALLEST_PAGE and not had_log and _SQLITE_OPENING.startswith(_opening(path)):
        raise damaged(path, f"it has only {size} bytes")
    with _connect(path, _untouched(path)) as database:
        (page_size,) = database.execute("PRAGMA page_size").fetchone()
        (application,) = database.execute("PRAGMA application_id").fetchone()
        (version,) = database.execute("PRAGMA user_version").fetchone()
    if application != schema.APPLICATION_ID:
        raise _foreign(path)
    # SQLite misses a part of a page, and reads zeros for it. With a log it may be being written.
    if size % page_size and not (had_log or _has_log(path)):
        raise damaged(path, f"at least its last {-size % page_size:,} bytes are missing")
    if version > len(schema.MIGRATIONS):
        raise RunFileError(
            f"{path} has format {version}, and this walkcensus reads up to format"
            f" {len(schema.MIGRATIONS)}. Upgrade walkcensus to open it."
        )
    return int(version)


def _opening(path: Path) -> bytes:
    with suppress(OSError):
        return path.read_bytes()[: len(_SQLITE_OPENING)]
    return b"unreadable"  # SQLite will say why


def _has_log(path: Path) -> bool:
    return Path(f"{path.resolve()}-wal").exists()


def _untouched(path: Path) -> str:
    return "mode=ro" if _has_log(path) else "immutable=1"


def _foreign(path: Path) -> RunFileError:
    return RunFileError(
        f"{path} is not a walkcensus run file, or its first bytes are damaged. It was left"
        " untouched. Give another file name."
    )


@contextmanager
def _connect(path: Path, mode: str) -> Iterator[sqlite3.Connection]:
    try:
        with ExitStack() as stack:
            database = stack.enter_context(_opened(path.resolve(), mode))
            if _has_log(path) and not _can_use_log(database):
                copy = stack.enter_context(_copy_with_log(path.resolve()))
                database = stack.enter_context(_opened(copy, "mode=rw"))
            yield database
    except OSError as error:
        raise RunFileError(
            f"{path} cannot be read where it is, nor from a temporary copy ({error.strerror}). Copy"
            " it, with its -wal file, to a folder that you can write to."
        ) from None
    except UnicodeDecodeError:  # of SQLite's own message, which quotes the damage
        raise damaged(path, "its tables cannot be made out") from None
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
        if code == sqlite3.SQLITE_NOTADB:
            raise _foreign(path) from None
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR):
            raise damaged(path, str(error)[:100]) from None
        raise RunFileError(
            f"{path} cannot be read ({error}). Check its permissions; if it is a copy, copy it"
            " again together with its -wal file."
        ) from None


def sqlite_uri(path: PurePath) -> str:
    """SQLite takes no host in a URI, so the server of a Windows share goes in the path.

    >>> from pathlib import PureWindowsPath
    >>> sqlite_uri(PureWindowsPath("//server/share/run.db"))
    'file:////server/share/run.db'
    """
    text = path.as_posix().replace("//?/UNC/", "//", 1).removeprefix("//?/")
    return "file://" + quote(os.fsencode(text if text.startswith("/") else f"/{text}"), safe="/:")


def _opened(path: Path, mode: str) -> "closing[sqlite3.Connection]":
    return closing(sqlite3.connect(f"{sqlite_uri(path)}?{mode}", uri=True, timeout=BUSY_SECONDS))


def _can_use_log(database: sqlite3.Connection) -> bool:
    """A killed run's log is read through an index, which cannot be made in a read-only folder."""
    try:
        database.execute("PRAGMA user_version")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode & 0xFF in _CANNOT_MAKE_INDEX:
            return False
        raise
    return True


@contextmanager
def _copy_with_log(path: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="walkcensus-") as folder:
        copy = Path(folder) / "run.db"
        for ending in ("", "-wal"):
            shutil.copyfile(f"{path}{ending}", f"{copy}{ending}")
        yield copy


def _state(database: sqlite3.Connection) -> RunState:
    """The run's state. An older format's is upgraded in memory, without the large tables."""
    (version,) = database.execute("PRAGMA user_version").fetchone()
    with closing(sqlite3.connect(":memory:")) as copy:
        copy.execute("CREATE TABLE state (name TEXT PRIMARY KEY, value TEXT NOT NULL)")
        copy.executemany("INSERT INTO state VALUES (?, ?)", database.execute("SELECT * FROM state"))
        copy.executescript("".join(each.of_state for each in schema.MIGRATIONS[version:]))
        return RunState.from_rows(dict(copy.execute("SELECT * FROM state")))


def _snapshot(database: sqlite3.Connection, path: Path) -> Snapshot:
    state = _state(database)
    names = [name for (name,) in database.execute("SELECT name FROM node_name ORDER BY id")]
    cursor = database.execute(f"SELECT {', '.join(PageRecord._fields)} FROM page")
    pages = []
    while rows := cursor.fetchmany(_PAGES_PER_TABLE):
        pages.append(PageTable(rows, packed=True))
    cursor = database.execute("SELECT page, refused FROM visit ORDER BY step")
    visits = np.fromiter(chain.from_iterable(cursor), np.int64).reshape(-1, 2)
    replies = {
        request: SavedReply(status, json.loads(headers), zlib.decompress(body))
        for request, status, headers, body in database.execute("SELECT * FROM reply")
    }
    cursor = database.execute("SELECT page, stage, role FROM pick ORDER BY position")
    picks = list(map(Pick._make, cursor))
    visited, refused = visits.T
    snapshot = Snapshot(state, names, pages, visited, refused, replies, picks, _draws(database))
    for phase, page in database.execute("SELECT phase, page FROM choice ORDER BY position"):
        snapshot.chosen.setdefault(phase, array("q")).append(page)

    def texts(table: str) -> Texts:
        (count,) = database.execute(f"SELECT coalesce(max(id) + 1, 0) FROM {table}").fetchone()
        return Texts(count, partial(_text_rows, path.resolve(), state.progress.began_at, table))

    snapshot.texts = texts("page_text")
    snapshot.further_texts = {kind: texts(table) for kind, table in schema.FURTHER_TEXTS.items()}
    snapshot.histories = {r[0]: History(*r) for r in database.execute("SELECT * FROM history")}
    snapshot.pasts = {row[:2]: Past(*row) for row in database.execute("SELECT * FROM past")}
    judged = (database.execute(f"SELECT * FROM {table}") for table in ("judge", "answer"))
    snapshot.hearings = hearings_of(*judged)
    return snapshot


def _draws(database: sqlite3.Connection) -> list[DrawBatch]:
    sizes = dict(database.execute("SELECT batch, count(*) FROM draw GROUP BY batch"))
    rows = database.execute("SELECT page, title, properties FROM draw ORDER BY position")
    return [
        DrawBatch.from_rows(islice(rows, sizes.get(number, 0)), *rest)
        for number, *rest in database.execute("SELECT * FROM draw_batch ORDER BY id")
    ]
