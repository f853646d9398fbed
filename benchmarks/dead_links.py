"""`judge --dead-links` on made-up pages, all of whose links go to 50 loopback hosts."""

import json
import shutil
import tempfile
import time
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

import numpy as np

import walkcensus
from benchmarks.cited_hosts import serving
from benchmarks.tables import chosen, publish
from inference.items import chances_of, hits, lengths_for
from tests.support import busiest_second, scripted
from walkcensus.judges.links import LinkFrame

PAGES, LINKS, REPEATS, REPLAYS = 3000, 200, 30, 1800
KINDS = [*["plain"] * 29, *["slow"] * 6, *["soft"] * 6, *["homing"] * 3]
UNKNOWN = [*["blocking"] * 3, "throttling", "forbidding", "hanging"]
QUICKLY = {"dead_links": True, "n": LINKS, "timeout": "0.5s"}


class World:
    """Links die by the host and by the page. A host's share of the links falls with its rank."""

    def __init__(self, hosts, seed):
        random = np.random.default_rng(seed)
        counts = random.lognormal(1, 1.1, PAGES).astype(int)
        self.page = np.repeat(np.arange(PAGES), counts)
        shares = random.permutation(1 / np.arange(2, len(hosts.kinds) + 2))
        host = random.choice(len(shares), len(self.page), p=shares / shares.sum())
        odds = random.normal(-1.8, 1.3, len(shares))[host] + random.normal(0, 1, PAGES)[self.page]
        self.dead = random.random(len(host)) < 1 / (1 + np.exp(-odds))
        self.is_known = ~np.isin(np.array(hosts.kinds)[host], UNKNOWN)
        # The order of a host's addresses must tell nothing, or it would flatter the draw.
        numbers = random.permutation(len(host)) + 10**5
        self.urls = [
            f"{hosts.origins[at]}/page/{number}-{'gone' if dead else 'live'}"
            for number, at, dead in zip(numbers, host, self.dead, strict=True)
        ]

    def cited_on(self, page):
        return self.urls[slice(*self.page.searchsorted([page, page + 1]))]

    def replayed(self, run, draws, seed):
        """The errors of further draws from a run, with the true states in place of requests."""
        frame = LinkFrame(walkcensus.estimate(run).analysis)
        place = {url: at for at, url in enumerate(self.urls)}
        links = np.array([place[url] for url in frame.urls])
        for number in range(draws):
            order, start = frame.circle(1000 + seed * draws + number)
            lengths = lengths_for(frame.weights[order])
            hit, points = map(list, zip(*islice(hits(lengths, start), LINKS), strict=True))
            weights = frame.weights[order[hit]] / chances_of(lengths[hit], points[-1])
            drawn = links[order[hit]]
            share = np.average(self.dead[drawn], weights=weights * self.is_known[drawn])
            yield share - self.dead.mean()

    def error_of_random_links(self):
        """Drawn from all pages, and with the same links left unknown."""
        random = np.random.default_rng(0)
        draws = (random.choice(len(self.dead), LINKS, replace=False) for _ in range(4000))
        shares = [self.dead[each[self.is_known[each]]].mean() for each in draws]
        return rms(np.array(shares) - self.dead.mean())


def rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


@contextmanager
def wiki_of(world, folder):
    def text(page):
        cited = "".join(f"A claim.<ref>[{url} Source]</ref>\n" for url in world.cited_on(page))
        return f"See [[Page {(page + 1) % PAGES}]]. {'Some words. ' * (page % 17)}{cited}"

    records = ({"title": f"Page {page}", "text": text(page)} for page in range(PAGES))
    (folder / "wiki.jsonl").write_text("\n".join(map(json.dumps, records)))
    with walkcensus.serve(folder / "wiki.jsonl") as server:
        yield server.api_url


@contextmanager
def site_of(world, folder):
    def respond(path):
        if path == "/":
            return "<h1>All</h1>" + "".join(f'<a href="/p/{n}">{n}</a>' for n in range(PAGES))
        if not path[3:].isdecimal() or int(path[3:]) >= PAGES:
            return None
        cited = "".join(f'<a href="{url}">Source</a>' for url in world.cited_on(int(path[3:])))
        return f"<h1>Page {path}</h1>{cited}"

    with scripted(respond) as server:
        yield server.url


# What is crawled, with which options, and the kinds of its hosts.
CASES = {
    "a wiki, all read": (wiki_of, {"text": True}, KINDS + UNKNOWN),
    "the same, no host unknown": (wiki_of, {"text": True}, KINDS + ["plain"] * len(UNKNOWN)),
    "a wiki, 30 requests": (wiki_of, {"text": True, "max_requests": 30}, KINDS + UNKNOWN),
    "a site, 400 requests": (site_of, {"max_requests": 400}, KINDS + UNKNOWN),
}


def coverage():
    rows = []
    for number, (name, (served, options, kinds)) in enumerate(CASES.items()):
        with serving(kinds) as hosts, tempfile.TemporaryDirectory() as temporary:
            world, folder, found, errors = World(hosts, number), Path(temporary), [], []
            crawls = REPEATS if "max_requests" in options else 1
            with served(world, folder) as target:
                for seed in range(REPEATS):
                    if seed < crawls:
                        crawled = folder / f"crawl-{seed}.db"
                        walkcensus.census(target, db=crawled, seed=seed, **options)
                        errors += world.replayed(crawled, REPLAYS // crawls, seed)
                    run = shutil.copy(crawled, folder / f"{seed}.db")
                    found.append(walkcensus.judge(run, seed=seed, **QUICKLY)["dead_link_share"])
        truth, random = world.dead.mean(), world.error_of_random_links()
        error = rms(errors)
        rows.append(
            [
                *(name, f"{truth:.1%}", f"{1 - world.is_known.mean():.1%}"),
                f"{np.mean([each.holds(truth) for each in found]):.0%}",
                f"{100 * np.median([each.high - each.low for each in found]):.1f}",
                f"{100 * rms([each.value - truth for each in found]):.2f}",
                *(f"{100 * error:.2f}", f"{100 * random:.2f}", f"{error / random:.2f}"),
            ]
        )
    header = [
        "run",
        "dead",
        "unknown",
        "coverage",
        "width",
        "error",
        "replayed",
        "of random links",
        "ratio",
    ]
    publish("dead links", header, rows)


def pace():
    """At the rate that a stranger gets, since loopback has no limit of its own."""
    with serving(KINDS + UNKNOWN) as hosts, tempfile.TemporaryDirectory() as temporary:
        world, folder = World(hosts, 0), Path(temporary)
        with wiki_of(world, folder) as target:
            walkcensus.census(target, db=folder / "run.db", text=True, seed=0)
        began = time.monotonic()
        found = walkcensus.judge(folder / "run.db", dead_links=True, rate=1, concurrency=2, seed=0)
        seconds = time.monotonic() - began
    state = dict(zip(world.urls, np.where(world.is_known, world.dead, -1).tolist(), strict=True))
    checks, times = found.link_checks, [[each[0] for each in log] for log in hosts.log.values()]
    asked = {origin + path for origin, log in hosts.log.items() for _, path, _ in log}
    said = dict.fromkeys(asked & state.keys(), 0) | {each["url"]: 1 for each in checks.dead}
    said |= {each["url"]: -1 for each in checks.unknown}
    row = [checks.checked, len(times), sum(map(len, times)), max(map(busiest_second, times))]
    row += [f"{seconds:.0f} s", sum(state[url] != said[url] for url in said)]
    header = [
        "links",
        "hosts",
        "requests",
        "most at one host in a second",
        "time",
        "wrong verdicts",
    ]
    publish("pace of dead links", header, [row])


if __name__ == "__main__":
    for part in chosen([pace, coverage]):
        part()
