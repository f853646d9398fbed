"""Make each fault of faults.toml in a copy of the project, and see whether its tests notice.

python -m benchmarks.faults [WORD ...]

"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from contextlib import contextmanager
from pathlib import Path

from tests.support import ROOT, SHARED

FAULTS = tomllib.loads(Path(__file__).with_suffix(".toml").read_text())
PARTS = ("walkcensus", "crawler", "inference", "storage", "tests", "benchmarks", "fixtures")
_FAILED = re.compile(r"^(?:FAILED|ERROR) (\S+::[^\s\[]+)", re.MULTILINE)


def first_failure(copy, tests):
    """Its name, or None if all pass."""
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-xq", "--tb=line", "-rfE", *tests],
        cwd=copy,
        env=os.environ | {"PYTHONPATH": str(copy), "WALKCENSUS_DATA": str(SHARED)},
        capture_output=True,
        text=True,
    )
    failed = _FAILED.search(done.stdout)
    if done.returncode and not failed:
        sys.exit(f"{' '.join(tests)} could not be run:\n{done.stdout[-2000:]}{done.stderr}")
    return failed and failed[1]


@contextmanager
def copy_of_the_project():
    with tempfile.TemporaryDirectory() as folder:
        for name in PARTS:
            shutil.copytree(ROOT / name, Path(folder, name))
        shutil.copy(ROOT / "pyproject.toml", folder)
        yield Path(folder)


@contextmanager
def altered(copy, fault):
    path = copy / fault["file"]
    source = path.read_text()
    path.write_text(source.replace(fault["right"], fault["wrong"]))
    try:
        yield
    finally:
        path.write_text(source)


def noticed_by(copy, fault):
    with altered(copy, fault):
        return first_failure(copy, [f"tests/{each}" for each in fault["tests"].split()])


def stale(faults):
    """Those whose right text no longer stands exactly once in its file."""
    counts = {n: (ROOT / f["file"]).read_text().count(f["right"]) for n, f in faults.items()}
    return [name for name, count in counts.items() if count != 1]


def main(words):
    faults = {n: f for n, f in FAULTS.items() if any(word in n for word in words or [""])}
    if names := stale(faults):
        sys.exit(f"The code has moved on. In faults.toml, bring up to date: {'; '.join(names)}.")
    found = {}
    with copy_of_the_project() as copy:
        for name, fault in faults.items():
            found[name] = noticed_by(copy, fault)
            print(f"{name}: {found[name] or 'NOT NOTICED'}", flush=True)
        witnesses = sorted(set(filter(None, found.values())))
        if witnesses and (failing := first_failure(copy, witnesses)):
            sys.exit(f"{failing} fails without any fault. Mend that first.")
    if survivors := [name for name, test in found.items() if not test]:
        sys.exit(f"Write a test for: {'; '.join(survivors)}.")
    print(f"All {len(found)} faults were noticed.")


if __name__ == "__main__":
    main(sys.argv[1:])
