"""Coverage, widths and usefulness, from the table of rows."""

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.sweep.judging import DOUBTED, FALSE_EXACT, FAULTS, JUDGED, UNRELIABLE

CASE = ["network", "design", "budget"]
CELL = [*CASE, "topic", "kind", "part"]
# A cell holds few runs, so these wider ones, which hold many, are tested beside it.
MARGINS = [CASE, ["design", "topic", "kind", "part"], ["network", "design", "about", "kind"]]
FLOOR, LEVEL, ENOUGH_PAGES = 0.9, 0.05, 100
# Doubts that differ only in their side, numbers, noun or remedy are one doubt.
_IN_GENERAL = {
    r"^[AB]: ": "",
    r"(, and a few|\. ).*": "",
    r"It rests on (only )?[\d,]+ \w+": "few pages",
    r"Some \w+": "some pages",
}


def table_of(rows):
    return pd.DataFrame(rows).astype(dict.fromkeys(("value", "low", "high", "pages"), float))


def judged(rows):
    """A wrong figure that passes for exact is a miss too."""
    shown = (rows.status == FALSE_EXACT) & (rows.warnings == "") & rows.doubt.isna()
    kept = rows[(rows.status == JUDGED) | shown]
    width = (kept.high - kept.low) / 2 / kept.truth.abs().where(kept.truth != 0)
    sides = {side: kept.miss == side for side in ("below", "above")}
    return kept.assign(held=kept.miss == "", width=width, **sides)


def in_doubt(rows):
    """The intervals that a reliable result prints with a doubt, and that have a limit.

    A mean over no pages has no truth to hold.
    """
    has_limit = rows.low.notna() | rows.high.notna()
    kept = rows[(rows.status == DOUBTED) & has_limit & rows.truth.notna()]
    return kept.assign(held=kept.miss == "", is_bounded=kept.low.notna() & kept.high.notna())


def doubts(rows):
    """The coverage of those intervals, for each design and for each doubt."""
    found = in_doubt(rows)
    reasons = found.doubt
    for particular, general in _IN_GENERAL.items():
        reasons = reasons.str.replace(particular, general, regex=True)
    keys = (pd.Series("all", found.index), found.design, reasons)
    tables = []
    for key in keys:
        sides = {"bounded": found[found.is_bounded], "one limit": found[~found.is_bounded]}
        counts = {
            name: each.groupby(key).held.agg(["size", "mean"]) for name, each in sides.items()
        }
        tables.append(pd.concat(counts, axis=1))
    header = ["bounded", "coverage", "with one limit", "their coverage"]
    return pd.concat(tables).set_axis(header, axis=1).rename_axis("in doubt")


def cells(rows, by):
    """Each cell's coverage, and `p`, the chance of so little if the true coverage were 90%.

    The intervals of one run err together, so the binomial test uses the effective number of
    intervals that the spread between runs gives (Korn and Graubard 1998). It is never less than
    the number of runs.
    """
    intervals = judged(rows)
    runs = intervals.groupby(list(dict.fromkeys([*by, *CASE, "repeat"]))).held.agg(["sum", "size"])
    totals = runs.groupby(by).transform("sum")
    runs["square"] = ((runs["sum"] - runs["size"] * totals["sum"] / totals["size"]) ** 2).astype(
        float
    )
    table = runs.groupby(by).agg(
        runs=("size", "size"),
        intervals=("size", "sum"),
        held=("sum", "sum"),
        square=("square", "sum"),
    )
    count, freedom = table.intervals, np.maximum(table.runs - 1, 1)
    coverage = table.held / count
    variance = table.square / count**2 * table.runs / freedom
    shrink = (stats.norm.ppf(LEVEL / 2) / stats.t.ppf(LEVEL / 2, freedom)) ** 2
    effective = (coverage * (1 - coverage) / variance.where(variance > 1e-12)).fillna(0)
    effective = np.maximum(np.minimum(effective, count) * shrink, table.runs)
    held = coverage * effective
    p = stats.beta.sf(FLOOR, held + 1, np.maximum(effective - held, 1e-9))
    sides = intervals.groupby(by).agg(
        below=("below", "mean"), above=("above", "mean"), width=("width", "median")
    )
    return table[["runs", "intervals"]].assign(coverage=coverage, p=p).join(sides)


def tested(rows):
    """Every cell and margin, worst first. `fails` is Holm's test at 5% over them all."""
    tables = [cells(rows, by) for by in (CELL, *MARGINS)]
    for table in tables:
        table.index = [" / ".join(key) for key in table.index]
    table = pd.concat(tables).sort_values("p").rename_axis("cell")
    passes = table.p.to_numpy() * np.arange(len(table), 0, -1) > LEVEL
    return table.assign(fails=~np.maximum.accumulate(passes))


def verdict(rows, cells):
    runs = len(rows.groupby([*CASE, "repeat"]))
    counts = {"runs": runs, "figures": len(rows), "cells": len(cells), "failing": cells.fails.sum()}
    return pd.DataFrame(counts, ["all"])


def usefulness(rows):
    """Of the figures that rest on enough pages, the share that carry no doubt of their own, and
    the share that are also in a reliable result."""
    ample = rows[rows.suited & (rows.pages >= ENOUGH_PAGES)]
    undoubted = ample.doubt.isna()
    return undoubted.mean(), (undoubted & (ample.warnings == "")).mean()


def overview(rows, by):
    """With `by` as None, one line for all the rows."""
    rows = rows.assign(all="all") if by is None else rows
    by = by or "all"
    groups = rows.groupby(by, observed=True)
    table = (
        judged(rows)
        .groupby(by, observed=True)
        .agg(
            judged=("held", "size"),
            coverage=("held", "mean"),
            below=("below", "mean"),
            above=("above", "mean"),
            width=("width", "median"),
        )
    )
    others = {
        key: [
            *((each.status == status).mean() for status in (DOUBTED, UNRELIABLE)),
            *usefulness(each),
            each.status.isin(FAULTS).sum(),
        ]
        for key, each in groups
    }
    names = ["doubted", "unreliable", "useful", "and reliable", "faults"]
    return table.join(pd.DataFrame.from_dict(others, "index", columns=names), how="right")


def formatted(table):
    """A header and rows of text."""
    table = table.reset_index(names=table.index.name or "")
    counts = ("judged", "faults", "runs", "intervals", "figures", "cells", "failing")
    counts += ("bounded", "with one limit")

    def text(name, value):
        if isinstance(value, str | bool):
            return {True: "yes", False: "no"}.get(value, value)
        if pd.isna(value):
            return ""
        return format(value, ",.0f" if name in counts else ".1g" if name == "p" else ".1%")

    rows = [list(map(text, table.columns, row)) for row in table.itertuples(index=False)]
    return list(table.columns), rows
