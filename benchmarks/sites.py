"""The layers design on Debian's manuals, on applications, on sitemaps and on directed networks.

Each site is crawled to its end over HTTP, and the repeats replay the design on what was stored.
Set SITES_CACHE to a folder to keep those crawls, and SITES_REPEATS for another number of repeats.
"""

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
from tests.support import ROOT, SHARED, static_site
from walkcensus.run import load_runs

REPEATS = int(os.environ.get("SITES_REPEATS", "20"))
SET_UP = 8  # requests for robots.txt, sitemaps and a page that does not exist
SELECT = {"table": "table", "code": "pre"}
OF_FAULTS = ("broken_link_share", "redirect_share", "error_share")
# Folders under /usr/share/doc, which were held out from the design's estimator of size.
HELD_OUT = {
    "python3.11-doc": "python3.11/html",
    "sqlite3-doc": "sqlite3",
    "libglib2.0-doc": "libglib2.0-doc/gio",
    "libeigen3-doc": "libeigen3-dev/html",
    "ghc-doc": "ghc-doc",
    "python-pandas-doc": "python-pandas-doc/html",
    "libgtkmm-3.0-doc": "libgtkmm-3.0-doc/reference/html",
}
# The script that builds and serves each, and two traits of its pages.
BLOGS = {
    "WordPress": (".ci/wordpress.sh", {"table": "img.photo", "code": ".comment-list"}),
    "Hugo": ("benchmarks/hugo.sh", {"table": "main img", "code": "main pre"}),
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
    kept = ("estimates", "reliable", "diagnostics")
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


def manuals():
    rows = []
    for name, at in HELD_OUT.items():
        if not (folder := Path("/usr/share/doc", at)).exists():
            sys.exit(f"Skipped: this benchmark needs Debian's package {name}.")
        with cache() as place:
            whole, replay = recorded(place / f"{name}.db", static_site(folder), "index.html")
        truth = round(whole["size"].value)
        runs = repeated(replay, truth // 4, truth // 2)
        rows += [
            {"site": name, "read": share} | all_cells(results, whole)
            for share, results in zip(("quarter", "half"), runs, strict=True)
        ]
    publish_rows("held-out sites", sorted(rows, key=lambda row: row["read"] != "quarter"))


def blogs():
    rows = []
    for name, (script, select) in BLOGS.items():
        with cache() as place:
            serving = application(script, place / name)
            whole, replay = recorded(place / f"{name}.db", serving, select=select)
        pages = round(whole["size"].value)
        (quarter,) = repeated(replay, pages // 4, repeats=2 * REPEATS)
        rows.append({"site": name, "pages": f"{pages:,}"} | all_cells(quarter, whole))
    publish_rows("blogs", rows)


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
    for part in chosen([manuals, blogs, sitemaps, directed]):
        part()
