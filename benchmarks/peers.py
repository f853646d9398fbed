"""Pages a second against Scrapy and Crawlee, and the share of an allowed rate that is used."""

import os
import subprocess
import sys
import tempfile
from statistics import median

import networkx as nx

import walkcensus
from benchmarks.tables import chosen, publish
from tests.site_truth import MANUALS
from tests.support import COMMAND, busiest_second, static_site

PAGES, TURNS = 2000, 3
REAL_SITES = ("postgresql-doc-15", "openjdk-17-doc", "cppreference-doc-en-html")
SCRAPY = f"""
import sys, scrapy
from scrapy.crawler import CrawlerProcess

class Site(scrapy.Spider):
    name, start_urls, allowed_domains = "site", sys.argv[1:], ["127.0.0.1"]

    def parse(self, response):
        written = response.css("a::attr(href)").getall()
        links = list({{link.partition("#")[0] for link in written if ":" not in link}})
        yield {{"url": response.url, "links": links}}
        yield from response.follow_all(links)

off = ("COOKIES_ENABLED", "TELNETCONSOLE_ENABLED", "REMOTE_CONTROL_ENABLED", "HTTPPROXY_ENABLED")
process = CrawlerProcess(dict.fromkeys(off, False) | dict(
    JOBDIR="job", FEEDS={{"pages.jsonl": {{"format": "jsonlines"}}}},
    LOG_LEVEL="ERROR", DOWNLOAD_DELAY=0,
    CONCURRENT_REQUESTS=8, CONCURRENT_REQUESTS_PER_DOMAIN=8, CLOSESPIDER_PAGECOUNT={PAGES}))
process.crawl(Site)
process.start()
"""
CRAWLEE = f"""
import asyncio, sys
from crawlee import ConcurrencySettings
from crawlee.crawlers import ParselCrawler

async def main():
    eight = ConcurrencySettings(min_concurrency=8, desired_concurrency=8, max_concurrency=8)
    crawler = ParselCrawler(max_requests_per_crawl={PAGES}, concurrency_settings=eight,
                            configure_logging=False)

    @crawler.router.default_handler
    async def handle(context):
        await context.push_data({{"url": context.request.url}})
        await context.enqueue_links(strategy="same-origin")

    await crawler.run(sys.argv[1:])

asyncio.run(main())
"""


def arrivals(server, command):
    """When the server saw each request, so that no crawler's start-up is counted."""
    before = len(_times(server))
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(
            list(map(str, command)),
            cwd=folder,
            check=True,
            capture_output=True,
            env=os.environ | {"no_proxy": "127.0.0.1"},
        )
    return _times(server)[before:]


def _times(server):
    return [request.time for request in server.log] if hasattr(server, "log") else server.times


def rate_of(times):
    return (len(times) - 1) / (times[-1] - times[0])


def crawl(url, *options):
    return [*COMMAND, "crawl", url, "--db", "run.db", "--seed", 1, *options]


def race(server, url, peers):
    ours = crawl(url, "--max-requests", PAGES, "--concurrency", 8, "--scope", "/")
    commands = [ours, *([sys.executable, "-c", peer, url] for peer in peers)]
    # In turns, so that a busy spell is not one crawler's alone.
    turns = [[arrivals(server, each) for each in commands] for _ in range(TURNS)]
    assert all(len(times) > 500 for turn in turns for times in turn), "a crawler stopped early"
    rates = [median(map(rate_of, each)) for each in zip(*turns, strict=True)]
    cells = [f"{rate:.0f}" for rate in rates] + [""] * (2 - len(peers))
    return [*cells, f"**{rates[0] / max(rates[1:]):.1f}**"]


def pages_a_second():
    with walkcensus.serve(nx.random_regular_graph(20, 4000, seed=1)) as server:
        rows = [["a mock with 20 links a page", *race(server, server.site_url, [SCRAPY, CRAWLEE])]]
    for name in REAL_SITES:
        folder, start = MANUALS[name]
        with static_site(folder) as server:
            rows.append([name, *race(server, f"{server.url}/{start}", [SCRAPY])])
    publish("peers", ["site", "walkcensus", "Scrapy", "Crawlee", "ratio to the faster peer"], rows)


def allowed_rate():
    rows = []
    for shape, graph, rate, design in (
        ("website", "er:nodes=50k", 10, "layers"),
        ("website", "er:nodes=50k", 50, "layers"),
        ("wiki", "wiki:nodes=100k", 3, "draws"),
        ("wiki", "wiki:nodes=100k", 20, "draws"),
        ("wiki", "wiki:nodes=100k", 20, "walk"),
    ):
        with walkcensus.serve(graph, latency="200ms") as server:
            url = server.site_url if shape == "website" else server.api_url
            pace = "--rate", rate, "--concurrency", 32, "--max-time", "60s"
            times = arrivals(server, crawl(url, "--design", design, *pace))
        assert times[-1] - times[0] > 50, "the crawler stopped early"
        used = f"**{rate_of(times) / rate:.1%}**"
        rows.append([shape, design, rate, used, busiest_second(times)])
    header = ["source", "design", "`--rate`", "share used", "most requests in any second"]
    publish("rate", header, rows)


if __name__ == "__main__":
    for part in chosen([pages_a_second, allowed_rate]):
        part()
