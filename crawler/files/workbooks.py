"""Workbooks and DataFrames as lines of tab-separated text, so that one reader serves all tables."""

import json
import os
import re
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from crawler.files import workbook_cells
from crawler.files.workbook_cells import MOST_BYTES, MOST_CELLS, TOO_LARGE, cell_text
from storage.errors import InputError

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"  # also a newer workbook with a password
_QUOTED = re.compile(r'["\t\n]')
_CONTENTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


@dataclass(frozen=True, eq=False)
class FrameText(os.PathLike[str]):
    """A pandas DataFrame, which stands where the path of a table would."""

    name: str
    lines: list[str]

    @classmethod
    def of(cls, frame: Any, name: str) -> "FrameText":
        """An index counts as a column, unless it only numbers the rows."""
        frame = frame.to_frame(frame.name or "label") if frame.ndim == 1 else frame
        index = frame.index
        if any(index.names) or index.dtype.kind not in "iu" or frame.shape[1] == 1:
            names = [each or "" for each in index.names]
            if not set(names) <= set(frame.columns):
                frame = frame.reset_index(names=names, allow_duplicates=True)
        rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
        return cls(name, [line_of(map(cell_text, row)) for row in (frame.columns, *rows)])

    def __fspath__(self) -> str:
        return self.name

    def __str__(self) -> str:
        return self.name


TableSource = Path | FrameText


def is_workbook(path: Path) -> bool:
    """False also if it cannot be opened, which the reader of text then explains."""
    try:
        if not path.is_file():
            return False  # a pipe can be read only once
        with path.open("rb") as file:
            if file.read(4) == _OLD_EXCEL:
                return True
            with zipfile.ZipFile(file) as archive:
                return not _CONTENTS.isdisjoint(archive.namelist())
    except (OSError, zipfile.BadZipFile):
        return False


def workbook_tabs(path: Path) -> dict[str, list[str]]:
    """The visible tabs that hold anything, by name. A line's number is that of its row."""
    if _unpacked_size(path) > MOST_BYTES:
        raise _too_large(path)
    command = [sys.executable, "-P", workbook_cells.__file__, os.path.abspath(path)]
    # Libraries are found where this process finds them.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    with tempfile.TemporaryFile() as printed:
        done = subprocess.run(command, stdout=printed, stderr=subprocess.PIPE, env=environment)
        cause = done.stderr.decode(errors="replace").strip()
        if done.returncode < 0 or done.returncode == TOO_LARGE or "memory alloc" in cause:
            raise _too_large(path)
        if done.returncode:
            raise InputError(
                f"{path} cannot be read as a workbook ({cause.splitlines()[-1]}). Save it again as"
                " .xlsx, .ods or CSV, without a password."
            )
        printed.seek(0)
        tabs: dict[str, list[str]] = {}
        for each in map(json.loads, printed):
            if isinstance(each, str):
                lines = tabs[each] = []
            else:
                lines.append(line_of(each))
    return {name: lines for name, lines in tabs.items() if any(map(str.strip, lines))}


def line_of(cells: Iterable[str]) -> str:
    quoted = ('"' + c.replace('"', '""') + '"' if _QUOTED.search(c) else c for c in cells)
    return "\t".join(quoted)


def _unpacked_size(path: Path) -> int:
    if not zipfile.is_zipfile(path):
        return path.stat().st_size
    with zipfile.ZipFile(path) as archive:
        return sum(member.file_size for member in archive.infolist())


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path} is over the limit for a workbook: {MOST_CELLS:,} cells, counting the empty ones"
        f" between those in use, and {MOST_BYTES >> 20} MB unpacked. Save it as CSV, or delete"
        " what lies far from the table."
    )
