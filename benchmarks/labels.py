"""Labelling and comparing, on real graphs and wikis with invented traits.

`python -m benchmarks.labels [PART...]` measures only the parts that are named.
"""

import itertools
from collections import defaultdict

import numpy as np

from benchmarks.learning import learning_time, learnt
from benchmarks.tables import chosen, publish, shared_graph
from benchmarks.workbooks import large_workbooks
from inference.labelling import Candidates
from storage.state import Limits, Settings
from tests.support import SHARED
from walkcensus.analysis import Analysis
from walkcensus.comparing import contrast
from walkcensus.dataset.estimator import Subset
from walkcensus.lab.models.registry import known_graph
from walkcensus.lab.simulation.labelling import TRAITS, Rehearsal, invented_traits, node_keys
from walkcensus.lab.simulation.repeats import repeated_runs
from walkcensus.lab.simulation.study import simulated
from walkcensus.lab.simulation.truth import component_of
from walkcensus.questions import TOTAL, Query
from walkcensus.result import analyse

RUNS, PAGES, SHEETS_PER_RUN = 60, 200, 3
# name: design and requests
NETWORKS = {
    "deezer_hu": ("walk", 8000),
    "lastfm_asia": ("walk", 4000),
    "as_internet_2006": ("walk", 6000),
    "scwiki": ("draws", 150),
    "vepwiki": ("draws", 150),
}
MODELS = ("good", "biased", "useless")
CHOICES = ("best-linked", "random", "by weight")


def rehearsal_on(graph):
    flags, random = invented_traits(graph), np.random.default_rng(1)
    trait, luck = flags["by_community"], random.random(len(graph))
    guesses = {"good": trait ^ (luck > 0.9), "biased": trait | (luck > 0.6), "useless": luck > 0.5}
    return Rehearsal(PAGES, flags | dict.fromkeys(guesses, trait), guesses, node_keys(graph))


def answers(analysis):
    estimator = analysis.estimator
    inside = Subset(analysis.dataset["by_degree"], frozenset(["by_degree"]))
    found = {name: estimator.variable(name).estimate() for name in (*TRAITS, *MODELS)}
    return found | {
        "total": estimator.variable("by_community").estimate(TOTAL),
        "within": estimator.variable("by_community", inside).estimate(),
    }


def chosen_elsewhere(analysis, flags, choice, random):
    """Whether labels that someone chose this way are flagged, and their estimate."""
    frame = Candidates.of(analysis.evidence.sample)
    degree = np.nan_to_num(analysis.dataset["degree"])
    if choice == "best-linked":
        at = np.argsort(-np.maximum.reduceat(*_by_page(degree, frame.which)))[:PAGES]
    else:
        exported = np.bincount(frame.which, analysis.evidence.sample.weights)
        weights = exported / exported.sum() if choice == "by weight" else None
        at = random.choice(len(frame.ids), PAGES, replace=False, p=weights)
    known = {key: bool(flags[key]) for key in analysis.dataset.plain("key", frame.first[at])}
    asked = Query(properties={"trait": lambda page: known.get(page.key)})
    found = Analysis(analysis.run, asked)
    is_flagged = any(each.serious for each in found.label_warnings)
    return is_flagged, found.estimator.variable("trait").estimate()


def _by_page(values, which):
    order = np.argsort(which)
    return values[order], np.flatnonzero(np.diff(which[order], prepend=-1))


def measure(name, runs):
    design, requests = NETWORKS[name]
    graph = known_graph(shared_graph(name) if design == "walk" else SHARED / f"wikis/{name}.npz")
    rehearsal, nodes = rehearsal_on(graph), component_of(graph)
    flags = {trait: values[nodes] for trait, values in rehearsal.flags.items()}
    truth = {trait: values.mean() for trait, values in flags.items()}
    truth["total"] = flags["by_community"].sum()
    truth["within"] = flags["by_community"][flags["by_degree"]].mean()
    seen, random = defaultdict(list), np.random.default_rng(0)
    settings, limits = Settings(name, 0, design=design), Limits(max_requests=requests)
    for index, run in enumerate(repeated_runs(simulated(graph, {}), settings, limits, range(runs))):
        result = analyse(run)
        seen["flagged"].append(not result.reliable)
        for sheet in range(SHEETS_PER_RUN):
            found = answers(rehearsal.labelled(result.analysis, sheet))
            for key, estimate in found.items():
                seen[key].append(estimate)
        seen["runs"].append(result.estimates | {"trait": found["by_community"]})
        for choice in CHOICES if index % 2 == 0 else ():
            by_key = dict(zip(rehearsal.keys.tolist(), rehearsal.flags["by_degree"], strict=True))
            outcome = chosen_elsewhere(result.analysis, by_key, choice, random)
            seen[choice].append(outcome)
    return seen, truth


def width(estimates):
    return np.median(
        [(1 if each.high is None else each.high) - (each.low or 0) for each in estimates]
    )


def coverage(estimates, truth):
    return f"{np.mean([each.value is not None and each.holds(truth) for each in estimates]):.1%}"


def rows_for(name, seen, truth):
    def uniform(key):
        return 2 * 1.96 * (truth[key] * (1 - truth[key]) / PAGES) ** 0.5

    def differing(key):
        pairs = itertools.combinations((each[key] for each in seen["runs"]), 2)
        return f"{np.mean([contrast(*pair, 0.95).significant for pair in pairs]):.1%}"

    held = {key: coverage(seen[key], true) for key, true in truth.items()}
    unbounded = np.mean([each.high is None for key in truth for each in seen[key]])
    wrong = [not (flag or each.holds(truth["by_degree"])) for flag, each in seen["by weight"]]
    return {
        "labels": [
            *(name, "{} at {:,}".format(*NETWORKS[name])),
            *(f"{held[key]}, {width(seen[key]) / uniform(key):.2f}" for key in TRAITS),
            *(held["total"], held["within"], f"{np.mean(seen['flagged']):.0%}", f"{unbounded:.0%}"),
        ],
        "predictions": [
            name,
            *(
                f"{held[key]}, {width(seen[key]) / width(seen['by_community']):.2f}"
                for key in MODELS
            ),
        ],
        "label-check": [
            name,
            *(f"{np.mean([flag for flag, _ in seen[choice]]):.0%}" for choice in CHOICES),
            f"{np.mean(wrong):.0%}",
        ],
        "comparisons": [name, *map(differing, ("size", "mean_degree", "trait"))],
    }


HEADERS = {
    "labels": [
        *("network", "requests", "by degree: coverage, width", "by community: coverage, width"),
        *("a total", "one trait within the other", "runs flagged", "unbounded"),
    ],
    "predictions": ["network", *(f"{model} model: coverage, width" for model in MODELS)],
    "label-check": [
        "network",
        *(f"{each}: flagged" for each in CHOICES),
        "by weight: missed unflagged",
    ],
    "comparisons": ["network", "size", "mean degree", "a labelled share"],
}


def invented(runs=RUNS):
    found = [rows_for(name, *measure(name, runs)) for name in NETWORKS]
    for table, header in HEADERS.items():
        publish(table, header, [each[table] for each in found])


if __name__ == "__main__":
    for part in chosen([invented, learnt, learning_time, large_workbooks]):
        part()
