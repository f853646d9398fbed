"""`check`: what a census of a target would be, found in a few requests."""

import math
import platform
from collections.abc import Iterator
from typing import Any, Unpack

from crawler.files.receipts import receipt_lines
from crawler.graph import graph_of
from crawler.lists import Directory
from crawler.probing import MOST_REQUESTS, Probe
from crawler.sources.base import Source
from crawler.sources.local import GraphSource
from crawler.sources.registry import refuse_unknown_options
from crawler.sources.site.base import Site
from crawler.sources.site.reached import ReachedSite
from crawler.sources.site.sitemaps import alias_note
from crawler.web.hosts import origin_of
from crawler.web.robots import Robots
from storage.marks import SITEMAPS_UNREAD
from storage.network import DEPTH
from storage.state import Limits, Politeness, RunState
from walkcensus.crawling import run_blocking
from walkcensus.job import IN_MEMORY, PRODUCT, crawl_facts
from walkcensus.networks.site import seen_in
from walkcensus.options.crawling import CheckOptions
from walkcensus.options.given import DEFAULT_REQUESTS, Given
from walkcensus.reporting.check import Check
from walkcensus.wording import counting, growth_with_depth, in_words

_PATIENCE = 15.0  # seconds: someone is waiting for the answer
_LINKS_AN_END = 0.6  # a half if no link is returned, and 1 if all are; few are
_REQUESTS_BEFORE_A_LISTING = 15  # in which a census finds that it can afford one
_LEAST_SECONDS_A_REQUEST = 0.002  # our own work, however fast the server


def check(target: Any, **options: Unpack[CheckOptions]) -> Check:
    """Say what a census of the target would count, under which limits, and how long it would take.

    It makes at most 30 requests and stores nothing. A block or an outage is not raised: it is the
    result's `problem`, beside whatever was found before it.
    """
    given = Given(options, CheckOptions)
    is_named = isinstance(target, str) or hasattr(target, "__fspath__")
    source = None if is_named else _source_for(target, given.source_options)
    name = given.target(str(target)) if is_named else IN_MEMORY
    settings = given.settings(name, is_local=False, seed=0)
    probe = Probe(settings, given.politeness(Politeness(patience=_PATIENCE)), source, PRODUCT)
    probe.web.url_tokens = given.url_tokens(settings)
    run_blocking(probe.run)
    if probe.network and probe.design:
        state = RunState(settings, network=probe.network, design=probe.design)
        given.refuse_unused(crawl_facts(state))
    return _findings(probe, given.limits(Limits()).max_requests or DEFAULT_REQUESTS)


def _source_for(target: Any, options: dict[str, Any]) -> Source:
    if isinstance(target, Source):
        refuse_unknown_options(lambda: None, options, "a source of your own")
        return target
    refuse_unknown_options(graph_of, options, "a graph in memory")
    return GraphSource(graph_of(target, **options))


def _findings(probe: Probe, budget: int) -> Check:
    network, web, start = probe.network, probe.web, probe.start
    is_remote = web.traffic.answered or bool(probe.source and probe.source.pays_by_request)
    requests = min(budget, _requests_for_all(probe))
    is_site = isinstance(probe.source, Site)
    seen = [*seen_in(probe.pages, origin_of(network.name))] if network and is_site else []
    return Check(
        target=probe.settings.target,
        name=network.name if network else None,
        kind=network.kind if network else None,
        noun=network.noun if network else "nodes",
        population=str(network.population) if network else None,
        design=probe.design,
        symmetric=bool(network and not (network.mutual or network.directed)),
        limits=_limits(probe) if is_remote else None,
        robots=[*_robots(probe)],
        offers=[*_offers(probe)],
        start=start and str(start[1].title or start[0]),
        links={
            "listed": len(start[1].neighbours) if start else 0,
            **{end: probe.links[end] for end in ("returned", "one_way", "unavailable")},
        },
        budget=budget,
        census_requests=math.ceil(requests),
        census_seconds=requests * _seconds_a_request(probe) if is_remote else None,
        notes=[*_notes(probe), *(each.message for each in seen)],
        needs_browser=any(each.code == "needs_browser" for each in seen),
        subject=[*_subject(probe)] if network and network.population.subject else None,
        problem=probe.problem,
        requests=web.traffic.requests,
        versions=f"{PRODUCT}, Python {platform.python_version()}, {platform.system()}",
    )


def _subject(probe: Probe) -> Iterator[str]:
    assert probe.network
    listed, levels = probe.listed, probe.network.levels
    for each in probe.lists:
        yield from map(str.strip, receipt_lines(each.receipt.to_dict()))
    if listed:
        yield f"It has exactly {counting(f'{len(listed.keys):,}', 'members')}."
    elif probe.nodes:
        yield f"It has about {in_words(probe.nodes)} members, going by {len(probe.drawn):,} draws."
    if levels:
        depths = listed.properties.get(DEPTH.name, ()) if listed else ()
        counts = [f"{sum(each <= depth for each in depths):,}" for depth in range(len(levels))]
        yield growth_with_depth(levels, counts if depths else None)
    if not probe.is_opened:
        yield f"Finding its deeper categories takes more than a check's {MOST_REQUESTS} requests."


def _limits(probe: Probe) -> dict[str, Any]:
    web = probe.web
    return {
        "rate": web.rate if math.isfinite(web.rate) else None,
        "concurrency": web.concurrency,
        "rest_after_slow": max((pace.rest_after_slow for pace in web.paces), default=0.0),
        "shared": any(pace.shared for pace in web.paces),
        "token": web.credential is not None or bool(web.url_tokens),
    }


def _robots(probe: Probe) -> Iterator[dict[str, Any]]:
    for origin, (_, text) in probe.saved.get("robots", {}).items():
        robots = Robots(text)
        yield {
            "url": f"{origin}/robots.txt",
            "rules": robots.rules,
            "crawl_delay": robots.rate and 1 / robots.rate,
            "sitemaps": robots.sitemaps,
        }


def _offers(probe: Probe) -> Iterator[str]:
    source, network = probe.source, probe.network
    if source is None or network is None:
        return
    if source.offers_draws:
        yield f"random {network.noun}"
    for sitemap in probe.sitemaps:
        if sitemap.pages:
            yield f"a sitemap of {len(sitemap.pages):,} URLs"
        elif sitemap.sitemaps:
            yield f"an index of {len(sitemap.sitemaps):,} sitemaps"
    if probe.is_opened and math.isfinite(source.frame.listing_price(1, 0)):
        yield f"a listing of all {network.noun}"
    if statistics := network.site_statistics:
        yield f"its own counts ({', '.join(f'{n:,} {what}' for what, n in statistics.items())})"
    names = {name for page in probe.pages for name in page.properties if name[:1] != "_"}
    if names:
        yield f"the properties {', '.join(sorted(names))}"


def _notes(probe: Probe) -> Iterator[str]:
    if network := probe.network:
        yield from network.notes
        yield from (each["message"] for each in network.cautions if each["code"] != SITEMAPS_UNREAD)
    for sitemap in probe.sitemaps:
        if sitemap.fault:
            yield f"{sitemap.fault}."
        if sitemap.alias:
            yield alias_note(sitemap.alias)
    if isinstance(probe.source, ReachedSite) and probe.source.has_soft_404:
        yield "A missing page gives no error status here. What answers as one does counts as dead."


def _requests_for_all(probe: Probe) -> float:
    """Roughly what reading the whole network costs, where its size is known beforehand."""
    source, network = probe.source, probe.network
    if isinstance(source, GraphSource):
        return len(source.graph)
    if source and isinstance(source.frame, Directory) and probe.lists:
        return probe.web.traffic.requests + len(probe.lists[0]) / source.frame.at_once
    if source and network and network.population.subject and probe.is_opened:
        rest = 0 if probe.listed else source.frame.listing_price(probe.nodes or 1, 0)
        return probe.web.traffic.requests + rest
    if not (source and network and probe.typical) or probe.design == "walk":
        return math.inf  # the walk alone never asks for a listing
    nodes = probe.nodes or (network.site_statistics or {}).get("pages", math.inf)
    ends = [len(p.neighbours) if p.link_ends is None else p.link_ends for p in probe.typical]
    links = nodes * _LINKS_AN_END * sum(ends) / len(ends)
    return _REQUESTS_BEFORE_A_LISTING + source.frame.listing_price(nodes, links)


def _seconds_a_request(probe: Probe) -> float:
    web = probe.web
    waiting = web.seconds_busy / max(web.traffic.requests, 1) / web.concurrency
    return max(1 / web.rate, waiting, _LEAST_SECONDS_A_REQUEST)
