"""Error and coverage, by `walkcensus study` with default settings."""

from statistics import geometric_mean

import walkcensus
from benchmarks.tables import chosen, publish, shared_graph
from walkcensus.lab.models.registry import known_graph

REPEATS = 1000
SEED = 100_000  # clear of the seeds that the method was developed on
REAL = (
    "wikispeedia",
    "deezer_hu",
    "lastfm_asia",
    "as_internet_2006",
    "condmat_2003",
    "wiki_squirrel",
)
MODELS = (
    "erdos-renyi",
    "preferential-attachment",
    "small-world",
    "weighted-loops",
    "hidden-metric",
)
WIKIS = ("wiki", "wiki:communities=100")


def study(name, **options):
    graph = shared_graph(name) if name in (*REAL, "power_grid", "web_cnr2000") else name
    return walkcensus.study(
        graph, **{"repeats": REPEATS, "seed": SEED, "method": "census"} | options
    ).methods


def of(found, quantity, measure="coverage", signed=False):
    return f"{found['quantities'][quantity][measure]:{'+' if signed else ''}.1%}"


def spread(found, keep):
    shares = [row["coverage"] for name, row in found["quantities"].items() if keep(name)]
    return " to ".join(dict.fromkeys(f"{share:.1%}" for share in (min(shares), max(shares))))


def coverage():
    rows = []
    for name in (*REAL, *MODELS, *WIKIS):
        found = study(name, repeats=400 if name in WIKIS else REPEATS)["census"]
        others = spread(
            found, lambda q: q not in ("size", "mean_degree") and not q.startswith("degree_")
        )
        bins = spread(found, lambda q: q.startswith("degree_"))
        size = [
            of(found, "size", "error"),
            of(found, "size", "bias", signed=True),
            of(found, "size"),
        ]
        rows.append(
            [
                name,
                f"{found['requests']:,.0f}",
                *size,
                of(found, "mean_degree"),
                others,
                bins,
                f"{found['unreliable']:.1%}",
            ]
        )
    header = [
        "network",
        "requests",
        "size: error",
        "bias",
        "coverage",
        "mean degree: coverage",
        "fractions, means, totals",
        "degree bins",
        "flagged",
    ]
    publish("coverage", header, rows)


def against_the_paper():
    rows, ratios = [], []
    for name in (*REAL, "power_grid"):
        found = study(name, method=None, unweighted=True, repeats=400)
        ours, theirs = found["census"], found["paper"]
        ratios.append(ours["quantities"]["size"]["error"] / theirs["quantities"]["size"]["error"])
        errors = [of(ours, "size", "error"), of(theirs, "size", "error"), f"{ratios[-1]:.2f}"]
        rows.append([name, *errors, of(theirs, "size"), of(theirs, "mean_degree")])
    rows.append(["geometric mean", "", "", f"**{geometric_mean(ratios):.2f}**", "", ""])
    publish(
        "paper",
        [
            "network",
            "census: error of size",
            "paper: error of size",
            "ratio",
            "paper: coverage of size",
            "of mean degree",
        ],
        rows,
    )


def precision():
    goals = dict(zip(REAL, ("5%", "10%", "20%", "10%", "20%", "50%"), strict=True))
    goals |= {
        "erdos-renyi": "20%",
        "preferential-attachment": "20%",
        "small-world": "20%",
        "weighted-loops": "20%",
        "hidden-metric": "15%",
        "wiki": "5%",
    }
    rows = []
    for name, goal in goals.items():
        found = study(name, precision=goal, repeats=400)["census"]
        rows.append(
            [name, goal, f"{found['requests']:,.0f}", of(found, "size"), of(found, "mean_degree")]
        )
    publish(
        "precision",
        ["network", "`--precision`", "requests", "coverage of size", "of mean degree"],
        rows,
    )


def hard_cases():
    cases = [("power_grid", {}), ("web_cnr2000", {}), ("two-communities", {"start": [0, 19_999]})]
    cases += [(name, {"start": known_graph(shared_graph(name)).names[100]}) for name in REAL]
    rows = []
    for name, options in cases:
        found = study(name, repeats=400, **options)["census"]
        starts = {0: "seeds", 2: "one in each"}.get(
            len(options.get("start", "")) if name not in REAL else 1, "one node"
        )
        missed = [of(found, quantity, "missed_unflagged") for quantity in ("size", "mean_degree")]
        rows.append([name, starts, of(found, "size"), f"{found['unreliable']:.1%}", *missed])
    publish(
        "hard",
        [
            "network",
            "starts",
            "coverage of size",
            "flagged",
            "size missed unflagged",
            "mean degree missed unflagged",
        ],
        rows,
    )


def wikipedia_scale():
    wiki = walkcensus.model("wiki:nodes=13.4m,links=3.46,cap=0.008")
    largest = int((wiki.indptr[1:] - wiki.indptr[:-1]).max())
    found = walkcensus.study(wiki, repeats=128, seed=SEED, method="census").methods["census"]
    size, degree = found["quantities"]["size"], found["quantities"]["mean_degree"]
    row = [
        f"{size['truth']:,.0f}",
        f"{degree['truth']:.1f}",
        f"{largest:,}",
        f"{found['requests']:,.0f}",
        f"**±{size['precision']:.1%}**",
    ]
    row += [of(found, "size", "error"), of(found, "size"), of(found, "mean_degree")]
    publish(
        "scale",
        [
            "pages",
            "mean degree",
            "largest degree",
            "requests",
            "median interval for size",
            "error",
            "coverage",
            "of mean degree",
        ],
        [row],
    )


if __name__ == "__main__":
    for part in chosen([coverage, against_the_paper, precision, hard_cases, wikipedia_scale]):
        part()
