"""The layers design on Debian's manuals, on applications, on sitemaps and on directed networks.

Each site is crawled to its end over HTTP, and the repeats replay the design on what was stored.
Set SITES_CACHE to a folder to keep those crawls, and SITES_REPEATS for another number of repeats.
"""

import json
import math
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, nullcontext
from pathlib import Path
from statistics import fmean, median
from types import SimpleNamespace

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

import walkcensus
from benchmarks.tables import chosen, publish
from crawler.files.graphs import load_graph
from crawler.sources.local import default_start
from tests.layers_replay import Replay, site_with_a_sitemap
from tests.site_truth import MANUALS, link_graph
from tests.support import ROOT, SHARED, static_site
from walkcensus.run import load_runs

REPEATS = int(os.environ.get("SITES_REPEATS", "20"))
SET_UP = 8  # requests for robots.txt, sitemaps and a page that does not exist
SELECT = {"table": "table", "code": "pre"}
OF_FAULTS = ("broken_link_share", "redirect_share", "error_share")
PARTS = {"tenth": 10, "quarter": 4, "half": 2}
# Folders under /usr/share/doc. The first seven were looked at while the design was revised, and the
# others were held out from its estimator of size.
FURTHER = {
    "csound-doc": "csound-doc/html",
    "dpdk-doc": "dpdk/api",
    "ffmpeg-doc": "ffmpeg/api",
    "fwupd-doc": "fwupd",
    "libopenmesh-doc": "libopenmesh-dev/html",
    "libsaxonb-java-doc": "libsaxonb-java/api",
    "libzookeeper-java-doc": "libzookeeper-java/apidocs",
}
HELD_OUT = {
    "python3.11-doc": "python3.11/html",
    "sqlite3-doc": "sqlite3",
    "libglib2.0-doc": "libglib2.0-doc/gio",
    "libeigen3-doc": "libeigen3-dev/html",
    "ghc-doc": "ghc-doc",
    "python-pandas-doc": "python-pandas-doc/html",
    "libgtkmm-3.0-doc": "libgtkmm-3.0-doc/reference/html",
}
# The script that builds and serves each, the kind of its posts, and two traits of its pages.
BLOGS = {
    "WordPress": (
        ".ci/wordpress.sh",
        "/{n}/{n}/*/",
        {"table": "img.photo", "code": ".comment-list"},
    ),
    "Hugo": ("benchmarks/hugo.sh", "/posts/*/", {"table": "main img", "code": "main pre"}),
}


def error(results, truth):
    return math.sqrt(fmean(math.log(each.estimates["size"].value / truth) ** 2 for each in results))


def missed(results, name, truth):
    """Among the runs that were called reliable."""
    held = [each.estimates[name].holds(truth) for each in results if each.reliable]
    return held.count(False), len(held)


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
        "flagged": f"{fmean(not each.reliable for each in results):.0%}",
        "size missed": "{} of {}".format(*missed(results, "size", truth)),
    }


def all_cells(results, whole):
    bytes_, *shares = (
        missed(results, name, whole[name].value)[0]
        for name in ("mean_bytes", *(f"{each}_fraction" for each in SELECT))
    )
    cells = size_cells(results, whole["size"].value)
    faults = max(missed(results, name, whole[name].value)[0] for name in OF_FAULTS)
    links = missed(results, "mean_degree", whole["mean_degree"].value)[0]
    of_pages = {"mean bytes": bytes_, "links": links, "worse of two shares": max(shares)}
    return cells | of_pages | {"faults": faults}


def publish_rows(name, rows):
    publish(name, list(rows[0]), [list(row.values()) for row in rows])


def repeated(replay, *budgets, repeats=REPEATS):
    """For each budget, the results without the samples behind them, which would fill the memory."""
    kept = ("estimates", "reliable", "diagnostics", "kinds")
    runs = [
        [
            SimpleNamespace(**{name: getattr(result, name) for name in kept})
            for result in replay.results(seed, *(budget - SET_UP for budget in budgets))
        ]
        for seed in range(repeats)
    ]
    return list(zip(*runs, strict=True))


@contextmanager
def cache():
    kept = os.environ.get("SITES_CACHE")
    with nullcontext(kept) if kept else tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def recorded(path, serving, start="", select=SELECT):
    if not path.exists() or walkcensus.estimate(path).stopped != "complete":
        path.unlink(missing_ok=True)
        with serving as site:
            options = {"scope": "/", "select": select, "max_requests": 10**5, "seed": 1}
            walkcensus.census(f"{site.url}/{start}", db=path, rate=5000, **options)
    return walkcensus.estimate(path), Replay.of_run(load_runs([path]))


@contextmanager
def application(script, folder):
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    command = ["bash", ROOT / script, folder, str(port)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, start_new_session=True) as server:
        try:
            while not _answers(port):
                if server.poll() is not None:
                    sys.exit(f"{script} failed.")
                time.sleep(1)
            yield SimpleNamespace(url=f"http://127.0.0.1:{port}")
        finally:
            if server.poll() is None:
                os.killpg(server.pid, signal.SIGTERM)


def _answers(port):
    with socket.socket() as connection:
        return connection.connect_ex(("127.0.0.1", port)) == 0


def measure(table, sites, shares):
    rows, counts = [], []
    for name, (folder, start) in sites.items():
        if not (folder / start).exists():
            sys.exit(f"Skipped: this benchmark needs Debian's package {name}.")
        with cache() as place:
            whole, replay = recorded(place / f"{name}.db", static_site(folder), start)
        truth = round(whole["size"].value)
        runs = repeated(replay, *(truth // PARTS[share] for share in shares))
        rows += [
            {"site": name, "read": share} | all_cells(results, whole)
            for share, results in zip(shares, runs, strict=True)
        ]
        counts.append(
            {
                "site": name,
                "files that links reach": f"{len(link_graph(folder, start)):,}",
                "crawled to the end": f"{truth:,}" + ("" if whole.exact else ", not exact"),
                "requests a URL": f"{whole.requests / whole.pages_read:.3f}",
            }
        )
    publish_rows(f"{table} sites".strip(), sorted(rows, key=lambda row: row["read"] != "quarter"))
    publish_rows(f"{table} counts" if table else "site-counts", counts)


def _in_docs(folders):
    return {name: (Path("/usr/share/doc", at), "index.html") for name, at in folders.items()}


def manuals():
    measure("", MANUALS, ("tenth", "quarter"))


def further():
    measure("further", _in_docs(FURTHER), ("quarter", "half"))


def held_out():
    measure("held-out", _in_docs(HELD_OUT), ("quarter", "half"))


def size_of(result, pattern):
    return next(kind.estimates["size"] for kind in result.kinds if kind.pattern == pattern)


def blogs():
    quarters, posts = [], []
    for name, (script, pattern, select) in BLOGS.items():
        with cache() as place:
            serving = application(script, place / name)
            whole, replay = recorded(place / f"{name}.db", serving, select=select)
            truth = json.loads((place / name / "truth.json").read_text())
        pages, count = round(whole["size"].value), truth["kinds"]["post"]
        early, quarter = repeated(replay, 100, pages // 4, repeats=2 * REPEATS)
        quarters.append({"site": name, "pages": f"{pages:,}"} | all_cells(quarter, whole))
        sizes = [size_of(each, pattern) for each in early]
        posts.append(
            {
                "site": name,
                "posts": f"{count:,}",
                "worst error": f"{max(abs(size.value / count - 1) for size in sizes):.1%}",
                "with both limits": f"{fmean(size.high is not None for size in sizes):.0%}",
                "held": f"{fmean(size.holds(count) for size in sizes):.0%}",
                "read to the end": f"{size_of(whole, pattern).value:,.0f}",
            }
        )
    publish_rows("blogs", quarters)
    publish_rows("posts", posts)


def datasette():
    """Its views are too many to record, so each repeat is a crawl."""
    rows = []
    with cache() as place, application("benchmarks/datasette.sh", place / "Datasette") as site:
        for seed in range(3):
            result = walkcensus.census(site.url, max_requests=1500, rate=5000, seed=seed)
            sizes = {
                each: size_of(result, f"/catalogue/{each}/{{n}}") for each in ("books", "authors")
            }
            endless = [f"`{kind.pattern}`" for kind in result.kinds if kind.endless]
            rows.append(
                {"seed": seed}
                | {
                    name: f"{s.value:.0f} ({s.low:.0f} to {s.high or math.inf:.0f})"
                    for name, s in sizes.items()
                }
                | {"largest endless kind": endless[0] if endless else "none"}
            )
    publish_rows("datasette", rows)


def sitemaps():
    rows = []
    for shape in ("web", "tree"):
        (results,) = repeated(site_with_a_sitemap(100_000, shape), 600)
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
        (results,) = repeated(replay, 5000 + SET_UP, repeats=REPEATS // 3)
        rows.append({"network": name, "reached": f"{truth:,}"} | size_cells(results, truth))
    publish_rows("directed", rows)


if __name__ == "__main__":
    for part in chosen([manuals, further, held_out, blogs, datasette, sitemaps, directed]):
        part()
