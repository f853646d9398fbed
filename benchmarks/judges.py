"""Judges on Wikispeedia's articles: error and coverage, a real model, and the time that we add."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np

import walkcensus
from benchmarks.learning import MAIN, NOISE, Articles, Remembered, true_traits
from benchmarks.tables import chosen, publish
from inference.aiming import calibrated
from inference.learning import guess
from tests.judging import simulated
from walkcensus.lab.simulation.wiki import ModelWikiSource
from walkcensus.labels.traits import Learner
from walkcensus.run import load_runs

CALLS, LABELS = 200, 100
FOLDER = tempfile.TemporaryDirectory()


@cache
def crawled(requests=10_000):
    path = Path(FOLDER.name, f"{requests}.db")
    walkcensus.census(Articles(), db=path, seed=1, max_requests=requests)
    return path


def fresh_copy():
    return shutil.copy(crawled(), Path(FOLDER.name, f"{time.time_ns()}.db"))


@contextmanager
def one_likeness(kept={}):  # noqa: B006
    """The likeness of a pool's pages depends on no answer, so every repeat may share it."""
    make = Learner.likeness

    def once(learner, rows, *rest):
        if rows.tobytes() not in kept:
            kept.clear()
            kept[rows.tobytes()] = make(learner, rows, *rest), learner._dataset["key"][rows]
        return kept[rows.tobytes()][0]

    with (
        mock.patch("walkcensus.labels.traits.Likeness", Remembered),
        mock.patch.object(Learner, "likeness", once),
    ):
        yield kept


def _rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def _at_random(values, count):
    """The exact error of the mean of so many pages, drawn without replacement."""
    return float(np.std(values, ddof=1) * np.sqrt(1 / count - 1 / len(values)))


def _sides(estimates, truth):
    """Coverage, and the share of intervals that lie wholly below the truth."""
    held, below = np.mean([(e.holds(truth), e.high < truth) for e in estimates], axis=0)
    return f"{held:.1%}", f"{below:.1%}"


def _by_ppi(likeness, values, random):
    """ppi_py's tuned estimate from random pages, with the guesses of our classifier."""
    from ppi_py import ppi_mean_pointestimate

    taught = np.isin(np.arange(len(values)), random.choice(len(values), CALLS, replace=False))
    labels = np.where(taught, values, np.nan)
    scores = calibrated(guess(likeness, labels), labels).scores[:, 1]
    return ppi_mean_pointestimate(values[taught], scores[taught], scores[~taught]).item()


def aimed(repeats=200):
    run, rows, random = load_runs([crawled()]), [], np.random.default_rng(0)
    traits = {name: each * 1.0 for name, each in true_traits().items() if name != MAIN}
    with one_likeness() as kept:
        for name, values in traits.items():
            # The target for noise is close, and takes more repeats to tell.
            seeds, truth = range(repeats * (10 if name == NOISE else 1)), values.mean()
            found = [simulated(run, values, CALLS, seed=seed) for seed in seeds]
            ((likeness, keys),) = kept.values()
            theirs = [_by_ppi(likeness, values[keys.astype(int)], random) for _ in range(repeats)]
            error, plain = _rms([e.value - truth for e, _ in found]), _at_random(values, CALLS)
            real_worth = 1 / (error**2 / np.var(values) + 1 / len(values))
            rows.append(
                [
                    *(name.replace("_", " "), f"{truth:.1%}", f"{error / plain:.2f}"),
                    f"{_rms(np.array(theirs) - truth) / plain:.2f}",
                    *_sides([each for each, _ in found], truth),
                    f"{np.median([each['worth'] or CALLS for _, each in found]):.0f}",
                    f"{real_worth:.0f}",
                ]
            )
            print(rows[-1], flush=True)
    header = ["subject", "share", "error over random pages", "the same for ppi_py", "coverage"]
    publish("aimed", [*header, "too low", "said to be worth", "really worth"], rows)


def to_a_precision(repeats=120):
    run, traits, rows = load_runs([crawled()]), true_traits(), []
    wanted = {"people": 0.025, "history": 0.04, "religion": 0.03, "mathematics": 0.025, NOISE: 0.08}
    with one_likeness():
        for name, precision in wanted.items():
            values = traits[name] * 1.0
            found = [
                simulated(run, values, None, seed=s, precision=precision) for s in range(repeats)
            ]
            pages = np.quantile([each["judged"] for _, each in found], [0.1, 0.5, 0.9])
            sides = _sides([each for each, _ in found], values.mean())
            row = [name, f"{values.mean():.1%}", f"{precision:.1%}"]
            rows.append([*row, "{1:.0f} ({0:.0f} to {2:.0f})".format(*pages), *sides])
    header = ["subject", "share", "`--precision`", "pages judged (8 in 10)", "coverage", "too low"]
    publish("to-a-precision", header, rows)


def on_crawls(crawls=40):
    """Where the crawl errs too, and its pages have unequal weights."""
    wiki, found = walkcensus.model("wiki", nodes=20_000), defaultdict(list)
    truth = wiki.texts.truth()
    by_id = {"topic": truth["topic"] == "sport", "long": truth["bytes"] > 15_000}
    graph = walkcensus.model("preferential-attachment", nodes=20_000)
    is_busy = np.diff(graph.indptr) > 6

    def note(situation, run, values, members, limit, **options):
        estimate, _ = simulated(run, values * 1.0, limit, **options)
        found[situation].append((estimate, values[members].mean()))

    for seed in range(crawls):
        path, members = Path(FOLDER.name, f"wiki-{seed}.db"), np.append(False, ~truth["redirect"])
        name = list(by_id)[seed % 2]
        values = np.append(False, by_id[name])
        walkcensus.census(ModelWikiSource(wiki), db=path, text=True, max_requests=15, seed=seed)
        first = load_runs([path])
        note("a wiki with text", first, values, members, CALLS, seed=seed)
        walkcensus.census(ModelWikiSource(wiki), db=path, max_requests=35)
        grown = load_runs([path])
        grown.contents.held[0].snapshot.hearings |= first.contents.held[0].snapshot.hearings
        note("the same, once resumed", grown, values, members, CALLS, goes_on=True)
        note("and judged further", grown, values, members, 3 * CALLS // 2, goes_on=True)
        walk = walkcensus.census(graph, max_requests=1500, seed=seed).analysis.run
        note("a walk", walk, is_busy, slice(None), CALLS, seed=seed)
    rows = []
    for situation, each in found.items():
        held = np.mean([estimate.holds(true) for estimate, true in each])
        errors = [100 * (estimate.value - true) for estimate, true in each]
        rows.append([situation, f"{held:.1%}", f"{_rms(errors):.2f}", f"{np.mean(errors):+.2f}"])
    publish("judged-crawls", ["run", "coverage", "error, in points", "bias"], rows)


MODEL, SUBJECT, OPENING = "facebook/bart-large-mnli", "science", 300


def real_model(sheets=100):
    """Needs torch and transformers."""
    from transformers import pipeline

    classifier = pipeline("zero-shot-classification", MODEL)

    def is_science(page):
        found = classifier(f"{page.title}. {page.text[:OPENING]}", [SUBJECT], multi_label=True)
        return found["scores"][0] > 0.5

    path, values = fresh_copy(), true_traits()[SUBJECT]
    judged, truth = walkcensus.judge(path, SUBJECT, is_science, seed=1), values.mean()
    corrected, alone, records = [], [], []
    for seed in range(sheets):
        for traits, found in ((SUBJECT, corrected), (None, alone)):
            sheet = walkcensus.sample(judged, n=LABELS, traits=traits, seed=seed)[["key", "draw"]]
            name = traits or "plain"
            result = walkcensus.estimate(
                judged, labels=sheet.assign(**{name: values[sheet["key"]]})
            )
            found.append(result[f"{name}_fraction"])
            if traits and not seed:
                print(judged, result, sep="\n\n")  # for the recipe
            records += result.labels if traits else []
    ways = {
        f"the model on {CALLS} pages": [judged[f"{SUBJECT}_fraction"]],
        f"corrected by {LABELS} labels": corrected,
        f"{LABELS} labels of random pages, without it": alone,
    }
    rows = [["the volunteers, on all pages", f"{truth:.1%}", "", "", "", ""]]
    for way, each in ways.items():
        value, low, high = np.median([(e.value, e.low, e.high) for e in each], axis=0)
        error = _rms([e.value - truth for e in each])
        row = [way, f"{value:.1%}", f"{low:.1%} to {high:.1%}", f"{100 * error:.1f}"]
        rows.append([*row, f"{np.mean([e.holds(truth) for e in each]):.0%}", ""])
    agreement = np.median([(each["accuracy"], each["kappa"]) for each in records], axis=0)
    rows[2][-1] = "{:.0%}, kappa {:.2f}".format(*agreement)
    header = ["", "share", "95% interval", "error, in points", "holds the truth", "agreement"]
    publish("real-model", header, rows)


SLOW = "sleep 1; grep -q born && echo yes || echo no"


def overhead():
    """The whole command, from the start of Python to the printed result."""
    seconds, rows = {}, []
    for jobs in (1, 8):
        words = ["judge", fresh_copy(), "born", "--command", SLOW, "--jobs", str(jobs)]
        began, before = time.perf_counter(), sum(os.times()[2:4])
        command = [sys.executable, "-m", "walkcensus", *words]
        subprocess.run(command, check=True, capture_output=True)
        seconds[jobs] = taken = time.perf_counter() - began
        added, processor = taken / (CALLS / jobs) - 1, sum(os.times()[2:4]) - before
        row = [jobs, f"{taken:.1f} s", f"{added:.1%}", f"{seconds[1] / taken:.1f}"]
        rows.append([*row, f"{processor:.1f} s", f"{os.getloadavg()[0]:.1f}"])
    header = ["jobs", "time", "over the judge's own", "times as fast as 1", "CPU time", "load"]
    publish("judge-overhead", header, rows)


if __name__ == "__main__":
    for part in chosen([aimed, to_a_precision, on_crawls, overhead, real_model]):
        part()
