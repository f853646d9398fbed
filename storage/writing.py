"""The one writer of a run file."""

import json
import logging
import os
import re
import sqlite3
import tempfile
import zlib
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing, suppress
from itertools import count
from pathlib import Path

import aiosqlite

from storage import schema
from storage.answers import pack_plan
from storage.errors import RunFileError, RunInUseError, SaveError
from storage.reading import (
    BUSY_SECONDS,
    damaged,
    format_version,
    lock_file,
    network_kind,
    new_database,
    read_run,
    refuse_others_files,
    side_files,
)
from storage.records import Changes, PageRecord, pack_links
from storage.state import RunState

_PAGE_SLOTS = ", ".join("?" * len(PageRecord._fields))


class RunWriter:
    """The one connection that writes a run file."""

    def __init__(self, path: Path, database: aiosqlite.Connection) -> None:
        self.path = path
        self._database = database

    async def save(self, changes: Changes) -> None:
        """Write all of the changes or none."""
        run = self._database.executemany
        replies = changes.replies.items()
        plans = [(name, pack_plan(plan)) for name, plan in changes.plans.items() if plan]
        dismissed = [(name,) for name, plan in changes.plans.items() if not plan]
        try:
            await self._database.execute("BEGIN IMMEDIATE")
            await run("INSERT OR REPLACE INTO state VALUES (?, ?)", changes.state.items())
            await run("INSERT INTO node_name VALUES (?, ?)", changes.names)
            await run(
                f"INSERT OR REPLACE INTO page VALUES ({_PAGE_SLOTS})",
                [(*page[:5], pack_links(page.links), *page[6:]) for page in changes.pages],
            )
            await run(
                "INSERT INTO visit VALUES (?, ?, ?)",
                zip(count(changes.first_step), changes.visited, changes.refused),
            )
            await run("INSERT INTO pick VALUES (NULL, ?, ?, ?)", changes.picks)
            await run(
                "INSERT INTO draw_batch VALUES (?, ?, ?, ?)",
                [
                    (number, each.share, each.drawn_at, each.arc and json.dumps(each.arc))
                    for number, each in changes.draws.items()
                ],
            )
            await run(
                "INSERT INTO draw VALUES (NULL, ?, ?, ?, ?)",
                [(number, *row) for number, each in changes.draws.items() for row in each.rows()],
            )
            for statement, rows in (
                ("INSERT INTO choice VALUES (NULL, ?, ?)", changes.chosen),
                ("INSERT INTO page_text VALUES (?, ?, ?, ?, ?, ?, ?)", changes.texts),
                *(
                    (f"INSERT INTO {schema.FURTHER_TEXTS[kind]} VALUES (?, ?, ?, ?, ?, ?, ?)", rows)
                    for kind, rows in changes.further_texts.items()
                ),
                ("INSERT INTO history VALUES (?, ?, ?, ?, ?, ?)", changes.histories),
                ("INSERT OR REPLACE INTO past VALUES (?, ?, ?, ?, ?)", changes.pasts),
                ("DELETE FROM judge WHERE name = ?", dismissed),
                ("DELETE FROM answer WHERE name = ?", dismissed),
                ("INSERT OR REPLACE INTO judge VALUES (?, ?)", plans),
                ("INSERT OR REPLACE INTO answer VALUES (?, ?, ?, ?, ?, ?, ?)", changes.answers),
            ):
                if rows:
                    await run(statement, rows)
            await run(
                "INSERT OR REPLACE INTO reply VALUES (?, ?, ?, ?)",
                [
                    (request, reply.status, json.dumps(reply.headers), zlib.compress(reply.body, 1))
                    for request, reply in replies
                    if reply
                ],
            )
            await run(
                "DELETE FROM reply WHERE request = ?", [(r,) for r, kept in replies if not kept]
            )
            await self._database.commit()
        except sqlite3.Error as error:
            with suppress(sqlite3.Error):
                await self._database.rollback()
            raise _cannot_write(self.path, error) from None

    async def start_over(self, state: RunState) -> Path:
        """Empty the file but for this state. Returns the new file that keeps what it held."""
        database = self._database
        try:
            kept = new_database(self.path, "earlier")
            with closing(sqlite3.connect(kept, check_same_thread=False)) as copy:
                await database.backup(copy)
            await database.execute("BEGIN IMMEDIATE")
            for table in re.findall(r"CREATE TABLE (\w+)", schema.upgrade_script(0)):
                await database.execute(f"DELETE FROM {table}")
            await database.executemany("INSERT INTO state VALUES (?, ?)", state.to_rows().items())
            await database.commit()
        except (OSError, sqlite3.Error) as error:
            raise _cannot_write(self.path, error) from None
        return kept


@asynccontextmanager
async def open_writer(path: Path, first_state: RunState | None) -> AsyncIterator[RunWriter]:
    """Lock the file and upgrade it, or create it with `first_state`."""
    if not is_new(path):
        format_version(path)
    real = path.resolve()
    if not real.parent.is_dir():
        raise RunFileError(f"The folder {path.parent} does not exist. Create it or choose another.")
    if kind := network_kind(real):
        logging.getLogger("walkcensus").warning(
            f"{path} is in a network folder ({kind}), where SQLite's write-ahead log (WAL) can be"
            " corrupted, above all if another machine opens it. Keep --db on a local disk, and"
            " copy it afterwards."
        )
    from filelock import FileLock, Timeout  # slow to import, and not needed to read a run

    lock = FileLock(lock_file(real), blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise RunInUseError(
            f"Another walkcensus is writing to {path}. Stop it first, or watch it with `estimate`."
        ) from None
    except OSError as error:
        raise _cannot_write(path, error) from None
    try:
        if first_state and is_new(path):
            _create(real, first_state)
        version = format_version(path)
        if version < len(schema.MIGRATIONS):
            read_run(path)  # a damaged file is refused before it is upgraded
        async with aiosqlite.connect(real, timeout=BUSY_SECONDS, isolation_level=None) as database:
            await database.execute("PRAGMA synchronous = FULL")
            if version < len(schema.MIGRATIONS):
                await database.executescript(schema.upgrade_script(version))
            yield RunWriter(path, database)
    except sqlite3.Error as error:
        raise _cannot_write(path, error) from None
    finally:
        with suppress(OSError):
            os.unlink(lock.lock_file)
        lock.release()


def is_new(path: Path) -> bool:
    return not path.exists() or (path.is_file() and path.stat().st_size == 0)


def _create(path: Path, state: RunState) -> None:
    """Build it under another name, so that a kill never leaves half a run file."""
    refuse_others_files(path)
    try:
        # A log left by a deleted file of the same name would be replayed into the new one.
        for leftover in side_files(path):
            leftover.unlink()
        with tempfile.TemporaryDirectory(prefix=".walkcensus-", dir=path.parent) as folder:
            draft = Path(folder, "run.db")
            with closing(sqlite3.connect(draft, isolation_level=None)) as database:
                database.executescript(schema.upgrade_script(0))
                database.executemany("INSERT INTO state VALUES (?, ?)", state.to_rows().items())
                database.execute("PRAGMA journal_mode = WAL")
            draft.replace(path)
    except (OSError, sqlite3.Error) as error:
        raise _cannot_write(path, error) from None


def _cannot_write(path: Path, error: Exception) -> SaveError | RunFileError:
    if getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_CORRUPT:
        return damaged(path, str(error))
    cause = str(error.strerror if isinstance(error, OSError) else error)
    if "locked" in cause:
        remedy = "Close the program that has an open write transaction on it."
    elif any(word in cause for word in ("full", "space", "I/O", "large", "quota")):
        remedy = "The disk is probably full: free some space."
    else:
        remedy = "Make the file and its folder writable, or choose another place."
    return SaveError(f"Cannot write to {path} ({cause}). {remedy}")
