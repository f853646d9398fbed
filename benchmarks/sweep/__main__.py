"""Run the sweep: `python -m benchmarks.sweep --help`."""

import argparse
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

import pandas as pd

from benchmarks.sweep import summary
from benchmarks.sweep.cases import DESIGNS, Cache, cases_of
from benchmarks.sweep.judging import FAULTS, rows_of
from benchmarks.sweep.networks import NETWORKS
from benchmarks.sweep.questions import TOPICS
from benchmarks.tables import publish

PAGES = [0, 5, 10, 20, 50, 100, 300, 1000, float("inf")]


def options():
    parser = argparse.ArgumentParser(
        "python -m benchmarks.sweep", epilog="With no option: --held-out --publish."
    )
    add = parser.add_argument
    add("--networks", nargs="+", choices=NETWORKS, metavar="NAME", help=", ".join(NETWORKS))
    add("--designs", nargs="+", choices=DESIGNS, default=DESIGNS)
    add("--topics", nargs="+", choices=TOPICS, default=list(TOPICS))
    add("--budgets", nargs="+", metavar="N", help="such as 90, 2000 or 25%%")
    add("--repeats", type=int, default=6, help="runs of each case (default: 6)")
    add("--first", type=int, default=0, help="the first repeat, for runs not seen before")
    add("--held-out", action="store_true", help="add the networks that tuning must not see")
    add("--cache", type=Path, help="a folder that keeps the runs, to judge them again")
    add("--rows", type=Path, help="write a row for each figure to this CSV")
    add("--read", type=Path, nargs="+", help="summarise such files, and run nothing")
    add("--publish", action="store_true", help="rewrite the tables in the docs")
    return parser.parse_args(sys.argv[1:] or ["--held-out", "--publish"])


def swept(chosen, folder, crashed):
    usual = [name for name, each in NETWORKS.items() if chosen.held_out or not each.held_out]
    repeats = range(chosen.first, chosen.first + chosen.repeats)
    for name in chosen.networks or usual:
        if (needs := NETWORKS[name].needs) and not needs.exists():
            print(f"Skipped {name}: {needs} does not exist.", file=sys.stderr)
            continue
        cache, began = Cache(folder / name, NETWORKS[name]), time.process_time()
        for case in cases_of(name):
            amount = case.budget.split()[0]
            if case.design in chosen.designs and amount in (chosen.budgets or [amount]):
                try:
                    yield from rows_of(case, cache, repeats, chosen.topics)
                except Exception:  # the other cases' rows are worth keeping
                    crashed.append(case.name)
                    traceback.print_exc()
        if (seconds := time.process_time() - began) > 0.1:
            print(f"{name}: {seconds:.0f} s", file=sys.stderr)


def read(paths):
    rows = pd.concat([pd.read_csv(path, low_memory=False) for path in paths], ignore_index=True)
    return rows.fillna(dict.fromkeys(("table", "warnings", "miss"), ""))


def tables(rows):
    bands = pd.cut(rows.pages, PAGES, right=False).cat.rename_categories(
        lambda band: f"{band.left:.0f} or more"
    )
    sets = rows.held_out.map({False: "used in tuning", True: "held out"})
    yield (
        "pooled",
        pd.concat(
            [summary.overview(rows, None), summary.overview(rows.assign(set=sets), "set")]
        ).rename_axis("networks"),
    )
    for by in ("design", "network", "topic", "kind", "part"):
        yield by, summary.overview(rows, by).rename_axis(by)
    if len(summary.in_doubt(rows)):
        yield "doubts", summary.doubts(rows)
    if bands.notna().any():
        yield "pages", summary.overview(rows.assign(band=bands), "band").rename_axis("pages")


def main():
    chosen, crashed = options(), []
    warnings.simplefilter("once")
    with tempfile.TemporaryDirectory() as scratch:
        found = None if chosen.read else list(swept(chosen, chosen.cache or Path(scratch), crashed))
    if found == []:
        sys.exit("No case has that network, design and budget. Choose fewer of them.")
    rows = read(chosen.read) if chosen.read else summary.table_of(found)
    if chosen.rows:
        rows.to_csv(chosen.rows, index=False)
    cells = summary.tested(rows)
    worst = cells.head(min(max(10, cells.fails.sum()), 40))
    for name, table in (*tables(rows), ("verdict", summary.verdict(rows, cells)), ("cells", worst)):
        header, lines = summary.formatted(table)
        if chosen.publish:
            publish(f"sweep {name}", header, lines)
        else:
            print(f"\n{pd.DataFrame(lines, columns=header).to_string(index=False)}")
    faults = rows[rows.status.isin(FAULTS)]
    if len(faults):
        print(
            "\nFaults:", faults.groupby(["status", "design", "kind"]).size().to_string(), sep="\n"
        )
    print(f"\n{time.process_time():.0f} s of CPU.")
    if crashed:
        sys.exit(f"These cases ended in an error: {'; '.join(crashed)}.")


if __name__ == "__main__":
    main()
