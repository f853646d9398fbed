"""The layers design on Debian's manuals, on sites with a sitemap, and on directed networks.

Each manual is crawled to its end over HTTP, and the repeats replay the design on what was stored.
"""

import math
import sys
import tempfile
from pathlib import Path
from statistics import fmean, median
from types import SimpleNamespace

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

import walkcensus
from benchmarks.tables import chosen, publish
from crawler.files.graphs import load_graph
from crawler.sources.local.source import default_start
from tests.layers_replay import Replay, site_with_a_sitemap
from tests.site_truth import MANUALS, link_graph
from tests.support import SHARED, static_site
from walkcensus.analysis.pooling import load_runs

REPEATS, FEW_REPEATS = 200, 25
SET_UP = 4  # requests for robots.txt and sitemaps
SELECT = {"table": "table", "code": "pre"}
PARTS = {"tenth": 10, "quarter": 4, "half": 2}
# No choice in the design was made after a look at these. Each folder is under /usr/share/doc.
HELD_OUT = {
    "csound-doc": "csound-doc/html",
    "dpdk-doc": "dpdk/api",
    "ffmpeg-doc": "ffmpeg/api",
    "fwupd-doc": "fwupd",
    "libopenmesh-doc": "libopenmesh-dev/html",
    "libsaxonb-java-doc": "libsaxonb-java/api",
    "libzookeeper-java-doc": "libzookeeper-java/apidocs",
}


def error(results, truth):
    return math.sqrt(fmean(math.log(each.estimates["size"].value / truth) ** 2 for each in results))


def is_flagged(result):
    return any(warning.serious for warning in result.warnings)


def missed(results, name, truth):
    return fmean(not is_flagged(each) and not each.estimates[name].holds(truth) for each in results)


def size_cells(results, truth):
    sizes = [each.estimates["size"] for each in results]
    bounded = [size for size in sizes if size.high is not None]
    limits = [
        median(getattr(size, end) / truth for size in bounded) for end in ("low", "high") if bounded
    ]
    return {
        "known": f"{median(each.diagnostics['known'] for each in results) / truth:.0%}",
        "error": f"{error(results, truth):.1%}",
        "usual interval": " to ".join(f"{limit:.0%}" for limit in limits) or "none",
        "size held": f"{fmean(size.holds(truth) for size in sizes):.0%}",
        "flagged": f"{fmean(map(is_flagged, results)):.0%}",
        "unbounded": f"{1 - len(bounded) / len(sizes):.0%}",
        "size missed unflagged": f"{missed(results, 'size', truth):.1%}",
    }


def publish_rows(name, rows):
    publish(name, list(rows[0]), [list(row.values()) for row in rows])


def measure(name, folder, start, path, shares, repeats):
    if not (folder / start).exists():
        sys.exit(f"Skipped: this benchmark needs Debian's package {name}.")
    with static_site(folder) as site:
        whole = walkcensus.census(
            f"{site.url}/{start}", db=path, scope="/", select=SELECT, max_requests=10**5, seed=1
        )
    run, truth = load_runs([path]), round(whole["size"].value)
    replay, budgets = Replay.of_run(run), [truth // PARTS[share] - SET_UP for share in shares]
    picks = replay.picks(1, budgets[1])
    assert picks == run.picks[0][: len(picks)], "the replay is not the crawl"
    runs = [[_figures(each) for each in replay.results(seed, *budgets)] for seed in range(repeats)]
    count = {
        "site": name,
        "counted from its files": f"{len(link_graph(folder, start)):,}",
        "crawled to the end": f"{truth:,}" + ("" if whole.exact else ", not exact"),
        "requests a URL": f"{whole.requests / whole.pages_read:.3f}",
    }
    rows = []
    for share, results in zip(shares, zip(*runs, strict=True), strict=True):
        misses = [missed(results, f"{n}_fraction", whole[f"{n}_fraction"].value) for n in SELECT]
        rows.append(
            {"site": name, "read": share}
            | size_cells(results, truth)
            | {
                "mean bytes": f"{missed(results, 'mean_bytes', whole['mean_bytes'].value):.1%}",
                "worse of two shares": f"{max(misses):.1%}",
            }
        )
    return count, *rows


def _figures(result):
    """Without the sample behind them, which would fill the memory."""
    kept = ("estimates", "warnings", "diagnostics")
    return SimpleNamespace(**{name: getattr(result, name) for name in kept})


def measure_all(sites, shares, repeats):
    with tempfile.TemporaryDirectory() as place:
        measured = [
            measure(name, *at, Path(place, f"{name}.db"), shares, repeats)
            for name, at in sites.items()
        ]
    return zip(*measured, strict=True)


def manuals():
    counts, tenths, quarters = measure_all(MANUALS, ("tenth", "quarter"), REPEATS)
    publish_rows("sites", [*quarters, *tenths])
    publish_rows("site-counts", counts)


def held_out():
    sites = {name: (Path("/usr/share/doc", at), "index.html") for name, at in HELD_OUT.items()}
    counts, quarters, halves = measure_all(sites, ("quarter", "half"), REPEATS // 2)
    publish_rows("held-out sites", [*quarters, *halves])
    publish_rows("held-out counts", counts)


def sitemaps():
    rows = []
    for shape in ("web", "tree"):
        replay = site_with_a_sitemap(100_000, shape)
        results = [_figures(*replay.results(seed, 600 - SET_UP)) for seed in range(FEW_REPEATS)]
        rows.append({"links": shape} | size_cells(results, 100_000))
    publish_rows("sitemaps", rows)


def directed():
    if not SHARED.is_dir():
        sys.exit("Skipped: this benchmark needs the real graphs in ../shared/data.")
    rows = []
    for name in ("slashdot", "cnr2000"):
        graph = load_graph(SHARED / "directed" / f"{name}.npz", directed=True)
        arcs, start = graph.out_links, default_start(graph)
        truth = len(breadth_first_order(arcs, start, return_predecessors=False))
        replay = Replay.of_lists(np.split(arcs.indices, arcs.indptr[1:-1]), start=start)
        results = [_figures(*replay.results(seed, 5000)) for seed in range(FEW_REPEATS)]
        rows.append({"network": name, "reached": f"{truth:,}"} | size_cells(results, truth))
    publish_rows("directed", rows)


if __name__ == "__main__":
    for part in chosen([manuals, held_out, sitemaps, directed]):
        part()
