"""What it costs to read a workbook near the limit, and to refuse one beyond it."""

import json
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from benchmarks.tables import publish
from tests.crawler.files.test_workbooks import ods, ods_row, workbook

# A child's rusage starts from its parent's peak, so a small process measures.
_READ = """
import json, pathlib, resource, sys
from crawler.files.workbooks import InputError, workbook_tabs
try:
    outcome = workbook_tabs(pathlib.Path(sys.argv[1])) and "read"
except InputError as error:
    outcome = "refused" if "over the limit" in str(error) else str(error)
used = [resource.getrusage(each) for each in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
seconds = sum(each.ru_utime + each.ru_stime for each in used)
print(json.dumps([outcome, f"{seconds:.1f} s", f"{used[1].ru_maxrss >> 10} MB"]))
"""


def _padded(path):
    with (
        zipfile.ZipFile(workbook(path, a={"A1": [1]}), "a", zipfile.ZIP_DEFLATED) as archive,
        archive.open("xl/sharedStrings.xml", "w") as member,
    ):
        for _ in range(500):
            member.write(b" " * 2**20)
    return path


CASES = {
    "1.9 million cells (ods)": lambda at: ods(at / "a.ods", ods_row("yes", 190_000, 10)),
    "2.1 million cells (ods)": lambda at: ods(at / "b.ods", ods_row("yes", 210_000, 10)),
    "a cell repeated 10¹⁰ times (ods)": lambda at: ods(at / "c.ods", ods_row("a", 10**6, 10**4)),
    "1 MB of text in each of 10,000 cells (ods)": lambda at: ods(
        at / "d.ods", ods_row("a" * 10**6, 1000, 10)
    ),
    "a stray cell in the last corner (xlsx)": lambda at: workbook(
        at / "e.xlsx", a={"A1": [1], "XFD1048576": [1]}
    ),
    "500 MB unpacked (xlsx)": lambda at: _padded(at / "f.xlsx"),
}


def large_workbooks():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, write in CASES.items():
            command = [sys.executable, "-c", _READ, write(Path(folder))]
            rows.append([name, *json.loads(subprocess.check_output(command))])
    publish("workbooks", ["workbook", "outcome", "CPU time", "the reader's peak memory"], rows)
