"""Pages a second beside other crawlers, the largest page, and the share of a rate that is used."""

import os
import random
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

import walkcensus
from benchmarks.speed.measuring import nginx, of_command, of_process
from benchmarks.speed.virtual_clock import timed_census
from tests.site_truth import POSTGRESQL
from tests.support import COMMAND, ROOT
from walkcensus.lab.demo import LIFELIKE_WIKI

SITES = {
    # With the turns that each crawler has, and those that cannot read it.
    "postgresql-doc-15": (POSTGRESQL, 3, ["spider-rs"]),
    "python-pandas-doc": (Path("/usr/share/doc/python-pandas-doc/html"), 1, []),
}
SPIDER_RS = "@spider-rs/spider-rs@0.0.157"
_SPIDER = """
const {Website} = require("@spider-rs/spider-rs");
new Website(process.argv[1]).build().crawl();
"""
_SCRIPT = """
import asyncio, sqlite3, sys, aiohttp
from urllib.parse import urljoin
from selectolax.lexbor import LexborHTMLParser

async def main(start):
    db, seen, queue = sqlite3.connect("pages.db"), {start}, asyncio.Queue()
    db.execute("CREATE TABLE page (url, html)")
    async def work():
        while url := await queue.get():
            async with session.get(url) as reply:
                db.execute("INSERT INTO page VALUES (?, ?)", (url, html := await reply.read()))
            anchors = LexborHTMLParser(html).css("a[href]")
            written = {each.attrs["href"].partition("#")[0] for each in anchors}
            for link in {urljoin(url, each) for each in written if each.endswith(".html")} - seen:
                if link.startswith(start.removesuffix("index.html")):
                    seen.add(link), queue.put_nowait(link)
            queue.task_done()
    async with aiohttp.ClientSession() as session:
        queue.put_nowait(start)
        workers = [asyncio.create_task(work()) for _ in range(8)]
        await queue.join()
    db.commit()

asyncio.run(main(sys.argv[1]))
"""
_SCRAPY = """
import sys, scrapy
from scrapy.crawler import CrawlerProcess

class Site(scrapy.Spider):
    name, start_urls, allowed_domains = "site", sys.argv[1:], ["127.0.0.1"]

    def parse(self, response):
        written = response.css("a::attr(href)").getall()
        links = list({link.partition("#")[0] for link in written if ":" not in link})
        yield {"url": response.url, "links": links}
        yield from response.follow_all(link for link in links if link.endswith(".html"))

off = ("COOKIES_ENABLED", "TELNETCONSOLE_ENABLED", "REMOTE_CONTROL_ENABLED", "HTTPPROXY_ENABLED")
process = CrawlerProcess(dict.fromkeys(off, False) | dict(
    JOBDIR="job", FEEDS={"pages.jsonl": {"format": "jsonlines"}}, LOG_LEVEL="ERROR",
    DOWNLOAD_DELAY=0, CONCURRENT_REQUESTS=8, CONCURRENT_REQUESTS_PER_DOMAIN=8,
    CLOSESPIDER_TIMEOUT=5))
process.crawl(Site)
process.start()
"""
CRAWLERS = {
    "walkcensus": [*COMMAND, "crawl", "--db", "run.db", "--seed", 1],
    "spider-rs": ["node", "-e", _SPIDER],
    "a script": [sys.executable, "-c", _SCRIPT],
    "Scrapy": [sys.executable, "-c", _SCRAPY],
}
OF_PEERS = [
    "site",
    "crawler",
    "pages",
    "pages a second",
    "ours over it",
    "CPU s",
    "MB",
    "MB stored",
]


def peers(chosen):
    """Whole sites behind nginx, which times the pages. So no crawler's start-up is counted."""
    modules = {"NODE_PATH": _spider_rs()}
    for site in [name for name in SITES if name in chosen] or SITES:
        root, turns, unable = SITES[site]
        runs = {name: [] for name in CRAWLERS if name not in unable}
        with nginx(root) as server:
            for turn in range(turns):  # in turns, so that a busy spell is not one crawler's alone
                for name in (each for each in runs if each != "Scrapy" or not turn):
                    runs[name].append(_race(server, CRAWLERS[name], modules))
        found = {name: list(map(median, zip(*each, strict=True))) for name, each in runs.items()}
        for name, (pages, rate, cpu, peak, stored) in found.items():
            ratio = "" if name == "walkcensus" else f"**{found['walkcensus'][1] / rate:.2f}**"
            costs = f"{cpu:.1f}", f"{peak:.0f}", f"{stored:.1f}"
            yield [site, name, f"{pages:,.0f}", f"{rate:,.0f}", ratio, *costs]


def _spider_rs():
    """The folder of its modules: NODE_PATH, or one that npm fills."""
    if "NODE_PATH" in os.environ:
        return os.environ["NODE_PATH"]
    folder = ROOT / ".venv" / "peers"
    subprocess.run(["npm", "install", "--silent", "--prefix", folder, SPIDER_RS], check=True)
    return str(folder / "node_modules")


def _race(server, command, environment):
    with tempfile.TemporaryDirectory() as folder:
        cost = of_process(*command, f"{server.url}/index.html", cwd=folder, env=environment)
        stored = sum(path.stat().st_size for path in Path(folder).rglob("*") if path.is_file())
    times = server.take_pages()
    assert len(times) > 20, f"{command} stopped early"
    return len(times), (len(times) - 1) / (times[-1] - times[0]), *cost, stored / 1e6


_ROWS = {
    "paragraphs": "<p>{0} {0} {0} {0} {0} {0} — <a href='#{1}'>{1}</a>",
    "a list of links": "<li><a href='https://other.invalid/{1}'>{1}</a> {0}",
    "a table": "<tr><td>{1}<td>{0}<td>{1}",
}
_TREE = "import sys, selectolax.lexbor as l; l.LexborHTMLParser(open(sys.argv[1], 'rb').read())"
OF_PAGES = ["30 MB of", "CPU s", "MB", "its tree alone, CPU s", "MB"]


def large_pages(_):
    chance = random.Random(1)
    words = ["".join(chance.choices("aeioubdklmnprst", k=6)) for _ in range(5000)]
    for name, row in _ROWS.items():
        with tempfile.TemporaryDirectory() as folder, nginx(Path(folder)) as server:
            page, html = (
                Path(folder, "large.html"),
                bytearray(b"<title>Large</title><h1>Large</h1>"),
            )
            html += b"<table>" if "<tr>" in row else b""
            while len(html) < 30e6:
                html += row.format(" ".join(chance.choices(words, k=10)), len(html)).encode()
            page.write_bytes(html)
            Path(folder, "index.html").write_text("<title>Start</title><a href=large.html>On</a>")
            ours = of_command("crawl", f"{server.url}/index.html", "--db", Path(folder, "run.db"))
            floor = of_process(sys.executable, "-c", _TREE, page)
        yield [
            name,
            *(c for each in (ours, floor) for c in (f"{each.cpu:.1f}", f"{each.peak:.0f}")),
        ]


_STOPS = {
    "300 requests": {"max_requests": 300},
    "600 requests": {"max_requests": 600},
    "1,200 requests": {"max_requests": 1200},
    "`--max-time 60s`": {"max_time": 60},
    "`--precision 2%`": {"precision": "2%"},
    "`--precision 0.5%`": {"precision": "0.5%"},
    "`--design walk`, 600 requests": {"design": "walk", "max_requests": 600, "concurrency": 32},
    "a website, 600 requests": {"max_requests": 600},
}
OF_RATES = ["run", "requests", "seconds", "share of the rate"]


def rates(_):
    """At 20 requests a second and 200 ms, from the start to the result."""
    with walkcensus.serve(LIFELIKE_WIKI, nodes="1m", keep_log=False) as server:
        walkcensus.census(server.api_url, max_requests=5)  # the mock sorts its pages
        for name, stop in _STOPS.items():
            url = server.site_url if "website" in name else server.api_url
            result, seconds = timed_census(url, 0.2, rate=20, seed=1, **stop)
            yield [name, result.requests, f"{seconds:.0f}", f"{result.requests / 20 / seconds:.0%}"]
