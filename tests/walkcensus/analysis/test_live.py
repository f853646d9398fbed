"""Running sums give what a pass over the same visits gives, and the display shows them."""

import asyncio

import networkx as nx
import numpy as np
import pytest

import walkcensus
from benchmarks.sparse_network import Circulant
from walkcensus import display
from walkcensus.display import RunningEstimates
from walkcensus.job import CrawlJob
from walkcensus.lab.simulation.wiki import ModelWikiSource
from walkcensus.options.given import Given
from walkcensus.questions import Query
from walkcensus.result import analyse


@pytest.fixture(scope="module")
def described():
    graph, random = nx.barabasi_albert_graph(6000, 3, seed=1), np.random.default_rng(1)
    for node, values in graph.nodes(data=True):
        values.update(odd=node % 2 == 1, signed=random.normal(), never=False)
        if node % 3:
            values["age"] = int(random.integers(90))
    return graph


def followed(result, method, lengths):
    """The estimates at the first length, and then both the running ones and a pass's."""
    asked = Query(method=method, burn_in=20)
    prefixes = result.analysis.run.prefixes(lengths)
    first = analyse(next(prefixes), asked)
    running = RunningEstimates(first.analysis, first)
    return first, running, [(dict(running.refresh()), analyse(run, asked)) for run in prefixes]


def figures(estimate):
    return estimate.value - estimate.low, estimate.high - estimate.value


@pytest.mark.parametrize("walkers", [2, 16])
@pytest.mark.parametrize("method", ["census", "paper"])
def test_running_sums_agree_with_a_pass(described, method, walkers):
    result = walkcensus.census(described, steps=4000, walkers=walkers, pseudotargets=200, seed=1)
    first, running, pairs = followed(result, method, [1500, 1501, 1777, 1777, 4000])
    means = {"mean_degree", "odd_fraction", "mean_signed", "mean_age", "never_fraction"}
    assert set(running.running) == means | ({"size"} if method == "paper" else set())
    exact = set(running.running) - ({"never_fraction"} if method == "census" else set())
    for live, full in pairs:
        for name in exact:
            assert live[name].value == pytest.approx(full[name].value, rel=1e-9), name
            assert figures(live[name]) == pytest.approx(figures(full[name]), rel=0.02), name
    # A scarce flag keeps the effective sample size of the last pass, which errs on the wide side.
    assert live["never_fraction"].high >= full["never_fraction"].high
    for name in exact:
        assert figures(first[name]) != pytest.approx(figures(full[name]), rel=1e-3), name


def test_running_sums_count_redirects_and_cut_hubs(wiki):
    source = ModelWikiSource(wiki, hub_limit=100)
    result = walkcensus.census(source, design="walk", steps=1200, seed=1)
    _, running, [(live, full)] = followed(result, "census", [800, 1200])
    assert full.diagnostics["hubs_cut"]
    assert {"mean_degree", "redirect_fraction", "mean_bytes"} <= set(running.running)
    for name in running.running:
        assert live[name].value == pytest.approx(full[name].value, rel=1e-9), name
    assert figures(live["redirect_fraction"]) == pytest.approx(
        figures(full["redirect_fraction"]), rel=0.02
    )


def watched(target, monkeypatch, **options):
    """What the display says whenever the crawl pauses."""
    monkeypatch.setattr(display, "_REFRESH_SECONDS", 0)
    monkeypatch.setattr(display, "_ANALYSIS_SECONDS", 1e9)
    job = CrawlJob(target, None, Given({"seed": 1, **options}))
    status, seen = display.Status(job), []

    async def watch():
        crawling = asyncio.create_task(job.run())
        while True:
            await asyncio.wait([crawling], timeout=0.01)
            if job.crawl and (job.steps > 640 or options["design"] != "walk"):
                status.update(job.crawl)
                seen.append((status.counts(job.crawl), status.result, dict(status.estimates)))
            if crawling.done():
                return crawling.result()

    asyncio.run(watch())
    return seen


def test_the_display_refreshes_means_between_passes(described, monkeypatch):
    (_, first, early), *_, (counts, last, late) = watched(
        described, monkeypatch, design="walk", steps=4800
    )
    assert counts.startswith("4,800 steps")
    assert last is first
    assert late["size"] == early["size"]
    assert late["mean_degree"].precision < early["mean_degree"].precision


def test_the_display_shows_random_draws_before_any_step(server, monkeypatch):
    seen = watched(server.api_url, monkeypatch, design="draws", max_requests=12)
    assert any("pages drawn" in counts and "steps" not in counts for counts, *_ in seen)
    assert seen[-1][1].design == "draws"


def test_the_display_shows_the_pages_read_by_layers(monkeypatch):
    network = Circulant(3000, 6, 3000)
    network.directed = True
    counts, result, estimates = watched(network, monkeypatch, design="layers", max_requests=300)[-1]
    assert ("nodes read" in counts, result.design) == (True, "layers")
    assert estimates["size"].holds(3000)
