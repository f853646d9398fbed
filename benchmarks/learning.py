"""Learning from 200 labels, on Wikispeedia's articles and the subjects that its volunteers gave."""

import json
import lzma
from collections import defaultdict
from functools import cache
from itertools import groupby
from operator import itemgetter
from unittest import mock

import numpy as np

import walkcensus
from benchmarks.tables import publish, shared_file
from inference.learning import Likeness
from walkcensus.labels.traits import Learner

LABELS = 200
first = itemgetter(0)
NOISE, MAIN = "noise", "main_subject"


@cache
def articles():
    with lzma.open(shared_file("texts", "wikispeedia")) as file:
        return [json.loads(line) for line in file]


class Articles(walkcensus.Source):
    """In a ring, so that all are read and the labels make the only error."""

    start = 0

    async def read(self, key, http):
        article, count = articles()[key], len(articles())
        ring = [(key + step) % count for step in (-64, -1, 1, 64)]
        return walkcensus.Page(ring, title=article["title"], text=article["text"])


def true_traits():
    subjects = [[each.split(".")[0].lower() for each in page["subjects"]] for page in articles()]
    names = sorted({name for each in subjects for name in each})
    flags = {name: np.array([name in each for each in subjects]) for name in names}
    flags = dict(sorted(flags.items(), key=lambda each: -each[1].sum()))
    flags[NOISE] = np.random.default_rng(0).random(len(subjects)) < 0.3
    return flags | {MAIN: np.array([each[-1] if each else "none" for each in subjects])}


class Remembered(Likeness):
    """The likeness of pages depends on no label, so every sheet may share it."""

    def __init__(self, *given):
        super().__init__(*given)
        everyone = np.arange(len(self))
        self._all = super().between(everyone, everyone)

    def between(self, rows, others):
        return self._all[others][:, rows].T


def outcomes(sheets):
    """For each trait and value: the truth, and each sheet's estimates without and with learning."""
    run, traits = walkcensus.census(Articles(), seed=1, max_requests=10_000), true_traits()
    assert run["size"].value == len(articles())
    seen, records, kept, make = defaultdict(list), defaultdict(list), [], Learner.likeness

    def once(*given):
        return kept[0] if kept else kept.append(make(*given)) or kept[0]

    with (
        mock.patch("walkcensus.labels.traits.Likeness", Remembered),
        mock.patch.object(Learner, "likeness", once),
    ):
        for seed in range(sheets):
            sheet = walkcensus.sample(run, n=LABELS, seed=seed)[["key", "draw"]]
            sheet = sheet.assign(**{name: each[sheet["key"]] for name, each in traits.items()})
            results = [
                walkcensus.estimate(run, labels=sheet, learn=names) for names in ([], list(traits))
            ]
            for record in results[1].labels:
                records[record["trait"]] += [record] if record["worth"] else []
            for name in traits.keys() - {MAIN}:
                pair = (each[f"{name}_fraction"] for each in results)
                seen[name].append((traits[name].mean(), *pair))
            alone, learnt = (
                {s.bin.label: s.estimate for s in r.distributions[MAIN]} for r in results
            )
            for label in alone:
                truth = (traits[MAIN] == label).mean()
                seen[MAIN].append((truth, alone[label], learnt[label]))
    return {name: (seen[name], records[name]) for name in traits}


def _held(found, side):
    shown = [each[side].holds(each[0]) for each in found if not each[side].doubt]
    return f"{np.mean(shown):.1%}" if shown else ""


def _row(name, found, records):
    errors = [sum((each[side].value - each[0]) ** 2 for each in found) for side in (1, 2)]
    return [
        name.replace("_", " "),
        f"{found[0][0]:.1%}" if len({each[0] for each in found}) == 1 else "",
        f"{(errors[1] / errors[0]) ** 0.5:.2f}",
        *(_held(found, side) for side in (1, 2)),
        f"{np.mean([bool(each[2].doubt) for each in found]):.0%}",
        f"{np.median([each['worth'] for each in records]):.0f}" if records else "",
        f"{np.mean([each['accuracy'] for each in records]):.0%}" if records else "",
    ]


def learnt(sheets=400):
    found = outcomes(sheets)
    rows = [_row(name, *each) for name, each in found.items()]
    by_value = [list(each) for _, each in groupby(sorted(found[MAIN][0], key=first), first)]
    worst = max((_row("its worst value", each, []) for each in by_value), key=lambda row: row[2])
    rows.append(worst)
    rows.append(_row("all", [each for seen, _ in found.values() for each in seen], []))
    header = [
        *("trait", "share", "error over labels alone", "coverage alone", "coverage learnt"),
        *("in doubt", "labels that it is said to be worth", "classifier right"),
    ]
    publish("learnt", header, rows)


if __name__ == "__main__":
    learnt()
