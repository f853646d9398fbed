"""Debian's PostgreSQL and Java manuals, served on loopback, against their exact components."""

import math
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import fmean

import walkcensus
from benchmarks.tables import publish
from tests.site_truth import OPENJDK, POSTGRESQL, mutual_component
from tests.support import links, query, static_site, stored_pages

REPEATS = 100


class Remembered(walkcensus.Source):
    """A crawled site, replayed without HTTP so that it can be walked a hundred times."""

    mutual = True

    def __init__(self, path):
        keys = dict(query(path, "SELECT id, name FROM node_name"))
        pages = stored_pages(path).values()
        self.lists = {
            keys[page.id]: [keys[link] for link in links(page)] for page in pages if page.live
        }
        self.start = keys[0]

    async def read(self, key, http):
        return walkcensus.Page(self.lists[key]) if key in self.lists else None


def repeat(source, requests, seed):
    result = walkcensus.census(source, max_requests=requests, seed=seed)
    return result["size"], result.reliable


def measure(name, folder, share, scratch):
    truth = len(mutual_component(folder))
    requests, path = int(share * truth), scratch / f"{name}.db"
    with static_site(folder) as site:
        first = walkcensus.census(site.url, db=path, max_requests=requests, seed=1)
        whole = walkcensus.resume(path, max_requests=10 * truth)
    with ProcessPoolExecutor() as pool:
        outcomes = list(
            pool.map(partial(repeat, Remembered(path), requests), range(REPEATS), chunksize=25)
        )
    size = first["size"]
    return [
        name,
        f"{truth:,}",
        f"{whole['size'].value:,.0f}" + ("" if whole.exact else " (estimated)"),
        f"{requests:,}",
        f"{size.value:,.0f} ({size.low:,.0f} to"
        f" {size.high:,.0f}){'' if first.reliable else ', flagged'}",
        f"{math.sqrt(fmean(math.log(each.value / truth) ** 2 for each, _ in outcomes)):.1%}",
        f"{fmean(each.holds(truth) for each, _ in outcomes):.0%}",
        f"{fmean(not reliable for _, reliable in outcomes):.0%}",
        f"{fmean(reliable and not each.holds(truth) for each, reliable in outcomes):.0%}",
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as place:
        manuals = (("postgresql-doc-15", POSTGRESQL, 1 / 2), ("openjdk-17-doc", OPENJDK, 1 / 3))
        rows = [measure(*manual, Path(place)) for manual in manuals]
    header = [
        "site",
        "exact component",
        "crawled to the end",
        "requests",
        "size, over HTTP",
        "error",
        "coverage",
        "flagged",
        "missed unflagged",
    ]
    publish("sites", header, rows)
