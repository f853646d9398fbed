"""Memory follows what was read, and each list is held once."""

import asyncio
import tracemalloc

import pytest

import walkcensus
from benchmarks.sparse_network import Circulant
from crawler.fetching import cache
from walkcensus import job as jobs
from walkcensus.options.given import Given

OPTIONS = {"design": "walk", "seed": 1}


def test_spread_ids_change_neither_the_estimates_nor_much_of_the_memory():
    tracemalloc.start()
    spread = walkcensus.census(Circulant(20_000, 50, 2**30), max_requests=400, **OPTIONS)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    dense = walkcensus.census(Circulant(20_000, 50, 20_000), max_requests=400, **OPTIONS)
    assert peak < 30e6
    assert spread["size"].to_dict() == pytest.approx(dense["size"].to_dict())
    assert spread["size"].holds(20_000)


def test_inference_shares_the_crawlers_lists_also_after_a_resume(db):
    network = Circulant(20_000, 50, 100_000)
    walkcensus.census(network, db=db, steps=160, **OPTIONS)
    job = jobs.CrawlJob(network, db, Given({"steps": 320}))
    asyncio.run(job.run())
    nodes, cached = job.current_run().tally.nodes, job.crawl.cache.pages
    held = nodes.batch(nodes.current_rows())
    assert len(held.ids) == len(cached) > 300
    assert all(cached[i].links is links for i, links in zip(held.ids, held.links, strict=True))


def test_moving_pages_into_columns_changes_nothing(sparse_graph, monkeypatch):
    options = {"steps": 320, "neighbours": 2, **OPTIONS}  # --neighbours rewrites pages
    whole = walkcensus.census(sparse_graph, **options)
    monkeypatch.setattr(cache, "MANY_LINKS", 0)
    for module in (cache, jobs):
        monkeypatch.setattr(module, "PAGES_PER_TABLE", 37)
    assert walkcensus.census(sparse_graph, **options).to_dict() == whole.to_dict()
