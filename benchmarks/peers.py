"""Pages a second against Scrapy and Crawlee, and the share of an allowed rate that is used."""

import os
import subprocess
import sys
import tempfile
from importlib.util import find_spec

import networkx as nx

import walkcensus
from benchmarks.tables import chosen, publish
from tests.support import COMMAND, busiest_second

PAGES = 2000
SCRAPY = f"""
import sys, scrapy
from scrapy.crawler import CrawlerProcess

class Site(scrapy.Spider):
    name, start_urls = "site", sys.argv[1:]

    def parse(self, response):
        links = response.css("a::attr(href)").getall()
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
    server.log.clear()
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(
            list(map(str, command)),
            cwd=folder,
            check=True,
            capture_output=True,
            env=os.environ | {"no_proxy": "127.0.0.1"},
        )
    return [request.time for request in server.log]


def rate_of(times):
    assert len(times) > 500, "the crawler stopped early"
    return (len(times) - 1) / (times[-1] - times[0])


def crawl(url, *options):
    return [*COMMAND, "crawl", url, "--db", "run.db", "--seed", 1, *options]


def pages_a_second():
    with walkcensus.serve(nx.random_regular_graph(20, 4000, seed=1)) as server:
        commands = {
            "walkcensus": crawl(server.site_url, "--max-requests", PAGES, "--concurrency", 8),
            "Scrapy": [sys.executable, "-c", SCRAPY, server.site_url],
            "Crawlee": [sys.executable, "-c", CRAWLEE, server.site_url],
        }
        if not find_spec("crawlee"):
            del commands["Crawlee"]
        rates = dict.fromkeys(commands, 0.0)
        for name in [*commands] * 2:  # in turns, so that a busy spell is not one crawler's alone
            rates[name] = max(rates[name], rate_of(arrivals(server, commands[name])))
    ratio = rates["walkcensus"] / max(rate for name, rate in rates.items() if name != "walkcensus")
    publish(
        "peers",
        [*rates, "ratio to the faster peer"],
        [[*(f"{rate:.0f}" for rate in rates.values()), f"**{ratio:.1f}**"]],
    )


def allowed_rate():
    rows = []
    for shape, graph, rate in (
        ("website", "er:nodes=50k", 10),
        ("website", "er:nodes=50k", 50),
        ("wiki", "wiki:nodes=100k", 20),
    ):
        with walkcensus.serve(graph, latency="200ms") as server:
            url = server.site_url if shape == "website" else server.api_url
            times = arrivals(
                server, crawl(url, "--rate", rate, "--concurrency", 32, "--max-time", "60s")
            )
        rows.append([shape, rate, f"**{rate_of(times) / rate:.1%}**", busiest_second(times)])
    publish("rate", ["source", "`--rate`", "share used", "most requests in any second"], rows)


if __name__ == "__main__":
    for part in chosen([pages_a_second, allowed_rate]):
        part()
