"""Take out each adjustment of adjustments.toml in turn, and see what the sweep then misses.

    python -m benchmarks.adjustments CACHE [WORD ...]

CACHE is the sweep's folder of runs, so every variant is judged on the same samples. An adjustment
that the sweep does not miss may still have a test, or lower the error in benchmarks/sites.py.
"""

import os
import subprocess
import sys
import tempfile
import tomllib
from functools import cache
from pathlib import Path

import pandas as pd

from benchmarks.faults import altered, copy_of_the_project, stale
from tests.support import SHARED

ADJUSTMENTS = tomllib.loads(Path(__file__).with_suffix(".toml").read_text())
TOPICS = ("stored", "functions", "where", "groups", "text", "dates")
FIGURE = ["network", "design", "budget", "repeat", "topic", "table", "name"]
GROUP = ["network", "design", "about", "kind"]
FEWEST_IN_A_GROUP = 10
HEADER = [
    "without",
    "judged",
    "missed",
    "more",
    "width",
    "the group that it helps most",
    "coverage",
]


def swept(copy, runs, designs):
    with tempfile.TemporaryDirectory() as folder:
        rows = Path(folder, "rows.csv")
        options = ["--held-out", "--cache", runs, "--rows", rows, "--topics", *TOPICS]
        subprocess.run(
            [sys.executable, "-m", "benchmarks.sweep", *options, "--designs", *designs],
            cwd=copy,
            env=os.environ | {"PYTHONPATH": str(copy), "WALKCENSUS_DATA": str(SHARED)},
            check=True,
            capture_output=True,
        )
        found = pd.read_csv(rows, low_memory=False).fillna({"table": ""})
    found = found[found.status.isin(["judged", "false exact"])].drop_duplicates(FIGURE)
    return found.set_index(FIGURE).assign(
        missed=lambda rows: rows.miss.notna(), width=lambda rows: rows.high - rows.low
    )


def compared(before, after):
    groups = pd.concat(
        {
            "before": before.groupby(GROUP).missed.mean(),
            "after": after.groupby(GROUP).missed.mean(),
        },
        axis=1,
    )[lambda rows: after.groupby(GROUP).size().reindex(rows.index) >= FEWEST_IN_A_GROUP]
    worst = (groups.after - groups.before).idxmax()
    return [
        f"{len(before):,}",
        f"{before.missed.sum():,}",
        f"{after.missed.sum() - before.missed.sum():+,}",
        f"{(after.width / before.width).clip(upper=2).mean():.1%}",
        " / ".join(worst),
        "{:.0%} to {:.0%}".format(*1 - groups.loc[worst]),
    ]


def main(runs, *words):
    chosen = {n: a for n, a in ADJUSTMENTS.items() if any(word in n for word in words or [""])}
    if names := stale(chosen):
        sys.exit(f"The code has moved on. In adjustments.toml, update: {'; '.join(names)}.")
    runs = Path(runs).resolve()
    print(*HEADER, sep="\t")
    with copy_of_the_project() as copy:
        usual = cache(lambda design: swept(copy, runs, [design]))
        for name, each in chosen.items():
            before = pd.concat(map(usual, each["designs"]))
            with altered(copy, each):
                after = swept(copy, runs, each["designs"])
            print(name, *compared(before, after), sep="\t", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:] or sys.exit(__doc__))
