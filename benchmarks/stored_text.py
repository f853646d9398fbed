"""What keeping the text costs: room, a site's speed, and a new pattern's time and memory."""

import re
import resource
import tempfile
import time
import zlib
from pathlib import Path

import walkcensus
from benchmarks.tables import chosen, measured, measured_command, publish, shared_file
from tests.site_truth import MANUALS
from tests.support import query, static_site
from walkcensus.lab.models.registry import known_graph
from walkcensus.lab.simulation.wiki import ModelWikiSource
from walkcensus.run import load_runs

PAGES = 1000
PATTERN = r"\b(19|20)\d\d\b.*Venäma"
ARTICLES_A_COPY, PAGES_A_COPY = 6707, 11_514


def child_seconds(*arguments):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    measured_command(*arguments)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])


def cpu_seconds(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def all_texts(path):
    pages = [page for (page,) in query(path, "SELECT page FROM texts")]
    return (each.text.encode() for each in load_runs([path]).contents.texts(pages))


def sites(folder):
    rows = []
    for name, (root, start) in MANUALS.items():
        seconds = {"kept": [], "plain": []}
        with static_site(root) as site:
            crawl = ["crawl", f"{site.url}/{start}", "--scope", "/", "--seed", 1, "--steps", PAGES]
            for repeat in range(2):
                for kind, more in (("kept", []), ("plain", ["--no-text"])):
                    path = folder / f"{name}-{kind}-{repeat}.db"
                    seconds[kind].append(child_seconds(*crawl, *more, "--db", path))
        path = folder / f"{name}-kept-0.db"
        html = sum(map(len, all_texts(path)))
        rate = min(seconds["plain"]) / min(seconds["kept"])
        rows.append(
            [name, f"{html / 1e6:.0f} MB", f"{path.stat().st_size / html:.0%}", f"{rate:.0%}"]
        )
    header = ["site", "HTML read", "run file, of that", "pages a CPU second, of `--no-text`'s"]
    publish("stored html", header, rows)


def patterns(folder):
    rows = []
    for articles in (10_000, 100_000):
        path, nodes = folder / f"{articles}.db", articles * PAGES_A_COPY // ARTICLES_A_COPY
        wiki = ModelWikiSource(known_graph(shared_file("texts", "vepwiki"), nodes=nodes), None)
        walkcensus.census(wiki, db=path, text=True, seed=1, max_requests=articles // 30)
        packed, pattern = list(map(zlib.compress, all_texts(path))), re.compile(PATTERN)
        plain = min(
            cpu_seconds(lambda: [pattern.search(zlib.decompress(each).decode()) for each in packed])  # noqa: B023
            for _ in range(2)
        )
        usual, asked = (
            min(cpu_seconds(lambda: walkcensus.estimate(path, match=match)) for _ in range(2))  # noqa: B023
            for match in (None, {"found": PATTERN})
        )
        code = "import sys, walkcensus; walkcensus.estimate(sys.argv[1], match=sys.argv[2:])"
        memory = [measured(code, path, *match)[1] for match in ([], [f"found={PATTERN}"])]
        cells = [f"{(asked - usual) / plain:.2f}", f"{asked / plain:.2f}"]
        rows.append([f"{len(packed):,}", *cells, *(f"{each:.0f} MB" for each in memory)])
    header = ["articles", "the pattern's time, over plain Python's", "the whole estimate's"]
    publish("new pattern", [*header, "peak memory", "with the pattern"], rows)


if __name__ == "__main__":
    for part in chosen([sites, patterns]):
        with tempfile.TemporaryDirectory() as scratch:
            part(Path(scratch))
