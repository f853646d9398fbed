"""Wikispeedia's links in a real MediaWiki: a crawl that is killed and resumed, and mwclient."""

import gzip
import socket
import subprocess
import tempfile
import time
from collections import defaultdict
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import unquote

import mwclient

from benchmarks.tables import publish, shared_graph
from fixtures.awkward_wiki import dump
from tests.support import ROOT, cli_json, launch, links, stored_pages, visits, wait_until
from tests.wiki_tables import largest_component, link_graph

CACHE = ROOT / ".cache"  # the import takes minutes, so the wiki is kept


def write_dump(path):
    pages = defaultdict(str)
    with gzip.open(shared_graph("wikispeedia"), "rt") as lines:
        for line in lines:
            if line.strip() and not line.startswith("#"):
                origin, target = (unquote(name).replace("_", " ") for name in line.split())
                pages[origin] += f"[[{target}]] "
                pages.setdefault(target, "No links.")
    path.write_text("".join(dump(pages)), "utf-8")


@contextmanager
def real_wiki(xml):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]

    def is_up():
        assert server.poll() is None, f"the wiki did not start: see {CACHE / 'wiki.log'}"
        with socket.socket() as connection:
            return connection.connect_ex(("127.0.0.1", port)) == 0

    command = ["bash", ROOT / ".ci" / "real-wiki.sh", CACHE / "wikispeedia", str(port), xml]
    with (
        (CACHE / "wiki.log").open("w") as log,
        subprocess.Popen(command, stdout=log, stderr=log) as server,
    ):
        try:
            wait_until(is_up, 1800)
            yield f"127.0.0.1:{port}"
        finally:
            server.terminate()


def mwclient_requests(host, pages):
    """The plain way: the page, its links, its backlinks and its properties."""
    site, sent = mwclient.Site(host, path="/", scheme="http"), []
    site.connection.hooks["response"].append(lambda *_, **__: sent.append(1))
    for record in pages:
        page = site.pages[record.title]
        neighbours = {other.pageid for other in page.links(namespace=0) if other.exists}
        neighbours |= {other.pageid for other in page.backlinks(namespace=0)}
        site.get("query", prop="pageprops", pageids=page.pageid)
        assert neighbours - {page.pageid} == links(record), record.title
    return len(sent)


def main(folder):
    CACHE.mkdir(exist_ok=True)
    write_dump(xml := CACHE / "wikispeedia.xml")
    with real_wiki(xml) as host:
        graph = largest_component(link_graph(CACHE / "wikispeedia" / "data" / "wiki.sqlite"))
        truth = {"size": len(graph), "mean_degree": 2 * graph.size() / len(graph)}
        command = ["crawl", host, "--seeds", xml, "--steps", 2000, "--seed", 1, "--db"]
        results = {"uninterrupted": cli_json(*command, folder / "calm.db")}
        for seconds in (2, 4, 6):
            with launch(*command, folder / "killed.db") as process:
                time.sleep(seconds)
                assert process.poll() is None
                process.kill()
        results["killed 3 times, resumed"] = cli_json("resume", folder / "killed.db")
        results["`estimate` on that file"] = cli_json("estimate", folder / "killed.db")
        assert visits(folder / "killed.db") == visits(folder / "calm.db")
        theirs = mwclient_requests(host, stored_pages(folder / "calm.db").values())

    rows = [["SQL tables", f"{truth['size']:,}", f"{truth['mean_degree']:.2f}", ""]]
    for name, result in results.items():
        found = {key: result["estimates"][key]["value"] for key in truth}
        assert all(abs(found[key] / truth[key] - 1) < 0.1 for key in truth)
        cells = [
            f"{found[key]:,.{places}f} ({found[key] / truth[key] - 1:+.1%})"
            for key, places in (("size", 0), ("mean_degree", 2))
        ]
        rows.append([name, *cells, f"{result['requests']:,}"])
    publish("wikispeedia", ["run", "size", "mean degree", "requests"], rows)
    calm = results["uninterrupted"]
    row = [
        f"{calm['pages_read']:,}",
        f"{calm['requests']:,}",
        f"{theirs:,}",
        f"**{calm['requests'] / theirs:.2f}**",
    ]
    publish("mwclient", ["pages", "walkcensus", "mwclient", "ratio"], [row])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
