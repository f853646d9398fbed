"""The files that stand beside a run file, and telling them from a user's own of the same name."""

import sys
from contextlib import suppress
from itertools import count
from pathlib import Path

from storage.errors import RunFileError

LOG, INDEX, JOURNAL = "-wal", "-shm", "-journal"
# SQLite fixes those names. It leaves each file empty, or begins it with zeros or with one of these.
_OPENINGS = {
    LOG: (b"\x37\x7f\x06\x82", b"\x37\x7f\x06\x83"),
    INDEX: ((3007000).to_bytes(4, sys.byteorder),),
    JOURNAL: (b"\xd9\xd5\x05\xf9",),
}


def side_files(path: Path) -> list[Path]:
    """Those that exist, of the files that SQLite would overwrite or delete beside this database."""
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
