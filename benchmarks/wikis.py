"""The default design on real wikis, against the walk alone and a plain random-pages script."""

import functools
from collections import defaultdict

import numpy as np

import walkcensus
from benchmarks.tables import chosen, publish, shared_file
from walkcensus.lab.demo import LIFELIKE_WIKI
from walkcensus.lab.models.registry import known_graph

WIKIS = ("miwiki", "scwiki", "vepwiki", "cppreference", "indieweb", "kkwiki")
SEED = 20_000  # none of the seeds that the design was developed with
STOPS = {
    "100 requests": ({"max_requests": 100}, 100),
    "300 requests": ({"max_requests": 300}, 100),
    "2,000 requests": ({"max_requests": 2000}, 20),
    "`--precision 5%`": ({"precision": "5%"}, 40),
}
HUGE_WIKIS = {
    "many, with hubs": "wiki:links=2,returned=0.05,boxed=0.85,box_size=15,communities=50",
    "few, as in the demo": LIFELIKE_WIKI,
}
AT_300 = ("size", "articles", "redirect_fraction", "mean_bytes")


def wiki_named(name):
    return known_graph(shared_file("wikis", name), "300k")


def study(wiki, repeats, **options):
    found = walkcensus.study(wiki, method="census", repeats=repeats, seed=SEED, jobs=1, **options)
    return found.methods["census"]


def named(found):
    """The estimates of a result, without the study's own degree bins."""
    return {n: row for n, row in found["quantities"].items() if not n.startswith("degree_")}


def script_error(wiki, requests, repeats=200):
    """Ask for random pages until the budget is spent, and take N from the continuation."""
    chance, size, count = np.random.default_rng(SEED), len(wiki), 500 * requests
    found = count / chance.beta(count + 1, size - count, repeats)
    return np.sqrt(np.mean(np.log(found / size) ** 2))


def worst_ratio(ours, theirs):
    ratios = {n: ours[n]["error"] / error for n, error in theirs.items() if error and n in ours}
    return f"{max(ratios.values()):.2f}"


def widths(at_300, at_2000):
    found = [*(at_300["quantities"][n] for n in AT_300), at_2000["quantities"]["mean_degree"]]
    return [f"±{each['precision']:.1%}" for each in found]


def coverage_row(runs):
    """Among figures without a doubt in reliable runs. Exact ones cannot miss, so are left out."""
    rows, held = [], defaultdict(list)
    for name, row in (each for found in runs for each in named(found).items()):
        if row["precision"] != 0:
            rows.append(row)
            if row["missed_if_reliable"] is not None:
                held[name].append(1 - row["missed_if_reliable"])
    by_estimate = [np.mean(each) for each in held.values()]
    return [
        f"{np.concatenate([*held.values()]).mean():.1%}",
        f"{min(by_estimate):.0%} to {max(by_estimate):.0%}",
        f"{np.mean([found['unreliable'] for found in runs]):.0%}",
        *(f"{np.mean([row[each] for row in rows]):.1%}" for each in ("unbounded", "without_value")),
    ]


SHOWN = ["coverage", "its range", "flagged", "unbounded", "no value"]
WIDTHS = [*(f"{name}, 300 requests" for name in AT_300[:1]), *AT_300[1:], "mean_degree, 2,000"]


def enlarged():
    precise, held = [], []
    for name in WIKIS:
        wiki = wiki_named(name)
        runs = {stop: study(wiki, repeats, **limit) for stop, (limit, repeats) in STOPS.items()}
        precise.append(
            [name, f"{len(wiki):,}", *widths(runs["300 requests"], runs["2,000 requests"])]
        )
        held.append(runs)
        print(precise[-1], flush=True)
    publish("wiki widths", ["wiki", "pages", *WIDTHS], precise)
    publish(
        "wiki coverage",
        ["stop", "repeats", *SHOWN],
        [[stop, STOPS[stop][1], *coverage_row([runs[stop] for runs in held])] for stop in STOPS],
    )


def against_peers(repeats=30):
    peers = []
    for name in WIKIS:
        wiki = wiki_named(name)
        of_wiki = functools.partial(study, wiki, repeats)
        runs = {budget: of_wiki(max_requests=budget)["quantities"] for budget in (300, 2000)}
        of_walk = []
        for budget, ours in runs.items():
            walked = named(of_wiki(max_requests=budget, design="walk"))
            of_walk.append(worst_ratio(ours, {n: row["error"] for n, row in walked.items()}))
        counted = runs[300]["all_pages"]["error"] / script_error(wiki, 300)
        peers.append([name, *of_walk, f"{counted:.2f}"])
    header = ["the walk, 300 requests", "the walk, 2,000", "the script, `all_pages`"]
    publish("wiki peers", ["wiki", *header], peers)


def at_scale():
    rows = []
    for name, model in HUGE_WIKIS.items():
        wiki = walkcensus.model(model, nodes="13.4m")
        runs = [study(wiki, 60, max_requests=300), study(wiki, 30, max_requests=2000)]
        rows.append([name, *widths(*runs), *coverage_row(runs)])
    publish("scale", ["links", *WIDTHS, *SHOWN], rows)


if __name__ == "__main__":
    for part in chosen([enlarged, against_peers, at_scale]):
        part()
