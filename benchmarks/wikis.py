"""The default design on real wikis, against the walk alone and a plain random-pages script."""

import functools
from collections import defaultdict
from dataclasses import replace

import numpy as np

import walkcensus
from benchmarks.tables import chosen, publish, shared_file
from crawler.graph import OUT
from walkcensus.lab.demo import LIFELIKE_WIKI
from walkcensus.lab.models.registry import known_graph
from walkcensus.lab.models.wiki import Numbering
from walkcensus.lab.simulation.study import simulated
from walkcensus.lab.simulation.truth import component_of

WIKIS = ("miwiki", "scwiki", "vepwiki", "cppreference", "indieweb", "kkwiki")
SEED = 20_000  # none of the seeds that the design was developed with
STOPS = {
    "100 requests": ({"max_requests": 100}, 100),
    "300 requests": ({"max_requests": 300}, 100),
    "2,000 requests": ({"max_requests": 2000}, 20),
    "`--precision 5%`": ({"precision": "5%"}, 40),
}
DOSES = {
    "even": Numbering(),
    "a fifth crowded": Numbering(crowded=0.2),
    "a fifth products": Numbering(products=0.2),
    "6% at zero": Numbering(at_zero=0.06),
    "a tenth changing": Numbering(changing=0.1),
}
HUGE_WIKIS = {
    "many, with hubs": "wiki:links=2,returned=0.05,boxed=0.85,box_size=15,communities=50",
    "few, as in the demo": LIFELIKE_WIKI,
}
AT_300 = ("size", "articles", "redirect_fraction", "mean_bytes")
OF_THE_SCRIPT = ("size", "articles", "redirects", "redirect_fraction", "mean_bytes")


def wiki_named(name, nodes="300k"):
    return known_graph(shared_file("wikis", name), nodes)


def study(wiki, repeats, **options):
    found = walkcensus.study(wiki, method="census", repeats=repeats, seed=SEED, jobs=1, **options)
    return found.methods["census"]


def named(found):
    """The estimates of a result, without the study's own degree bins."""
    return {n: row for n, row in found["quantities"].items() if not n.startswith("degree_")}


def script_errors(wiki, requests, repeats=200):
    """Ask for random pages until the budget is spent, and take N from the continuation."""
    chance, size, count = np.random.default_rng(SEED), len(wiki), 500 * requests
    is_redirect, sizes = wiki.properties["redirect"], wiki.properties["bytes"]

    def figures(pages, total):
        share = is_redirect[pages].mean()
        return [total, total * (1 - share), total * share, share, sizes[pages].mean()]

    found = [
        figures(
            chance.choice(size, count, replace=False), count / chance.beta(count + 1, size - count)
        )
        for _ in range(repeats)
    ]
    errors = np.log(np.array(found) / figures(slice(None), size))
    return dict(zip(OF_THE_SCRIPT, np.sqrt((errors**2).mean(axis=0)), strict=True))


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
        counted = runs[300]["all_pages"]["error"] / script_errors(wiki, 300)["size"]
        peers.append([name, *of_walk, f"{counted:.2f}"])
    header = ["the walk, 300 requests", "the walk, 2,000", "the script, `all_pages`"]
    publish("wiki peers", ["wiki", *header], peers)


def uneven(repeats=100):
    wikis, rows = [wiki_named(name, "60k") for name in ("scwiki", "vepwiki", "miwiki")], []
    for dose, numbering in DOSES.items():
        runs = [
            study(replace(wiki, numbering=numbering), repeats, max_requests=60) for wiki in wikis
        ]
        counts = [found["quantities"]["all_pages"] for found in runs]
        width, missed = (
            np.mean([each[of] for each in counts if each[of] is not None])
            for of in ("precision", "missed_if_reliable")
        )
        rows.append([dose, f"±{width:.1%}", f"{1 - missed:.1%}", *coverage_row(runs)[:3]])
    publish(
        "wiki uneven",
        ["page_random", "`all_pages`", "its coverage", "of all estimates", *SHOWN[1:3]],
        rows,
    )


def all_pages():
    rows = []
    for name in WIKIS:
        wiki = wiki_named(name)
        ours = study(wiki, 60, max_requests=300, population="all")
        theirs = script_errors(wiki, 300)
        ratios = [f"{ours['quantities'][n]['error'] / error:.2f}" for n, error in theirs.items()]
        rows.append([name, *ratios, *coverage_row([ours])])
    publish("wiki script", ["wiki", *OF_THE_SCRIPT, *SHOWN], rows)


def as_they_are():
    rows = []
    for name in WIKIS:
        wiki = wiki_named(name, None)
        network = simulated(wiki, {})
        allowed = int(2.5 * (len(wiki) + (wiki.direction & OUT > 0).sum()) / 500)
        runs = [walkcensus.census(network, max_requests=allowed, seed=SEED + i) for i in range(10)]
        size = len(component_of(wiki))
        right = sum(each.exact and each["size"].value == size for each in runs)
        rows.append(
            [
                name,
                f"{size:,}",
                f"{allowed:,}",
                f"{max(each.requests for each in runs):,}",
                f"{right} of {len(runs)}",
            ]
        )
    publish("wiki exact", ["wiki", "size", "budget", "most requests", "exact and right"], rows)


def at_scale():
    rows = []
    for name, model in HUGE_WIKIS.items():
        wiki = walkcensus.model(model, nodes="13.4m")
        runs = [study(wiki, 60, max_requests=300), study(wiki, 30, max_requests=2000)]
        rows.append([name, *widths(*runs), *coverage_row(runs)])
    publish("scale", ["links", *WIDTHS, *SHOWN], rows)


if __name__ == "__main__":
    for part in chosen([enlarged, against_peers, uneven, all_pages, as_they_are, at_scale]):
        part()
