"""Draws and listings, over HTTP and from the priced wiki in memory."""

import json
import re
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import walkcensus
from crawler.sources.mediawiki.random_ids import shuffled_id
from crawler.sources.mediawiki.random_list import Cursor, is_likely
from crawler.sources.mediawiki.source import MediaWikiSource
from crawler.web.budget import Budget, NoMoreRequests
from crawler.web.client import Http
from tests.crawler.sources.wiki_support import drawing, keys_of, opened, rows_of, through
from tests.support import read_pages, with_http
from walkcensus.lab.simulation.wiki import SimulatedWiki

SIZE = 1300


@pytest.fixture(scope="module")
def sparse_wiki():
    """Its ids have gaps, and run far past its own count of pages."""
    wiki = walkcensus.model("wiki", nodes=SIZE, links=2, returned=0.3, boxed=0.3, unlinked=0.05)
    ids = np.sort(np.random.default_rng(0).choice(3 * SIZE, SIZE, replace=False)) + 1
    return replace(wiki, ids=ids)


@pytest.fixture
def mock(sparse_wiki):
    with walkcensus.serve(sparse_wiki) as server:
        yield server


def priced(source, work):
    with_http(lambda http: source.open({}, http))
    return with_http(lambda http: work(source, http))


def retokened(change):
    """Changes the random list's continuation in each answer."""

    def respond(path, answer):
        if "grncontinue" in answer.get("continue", {}):
            answer["continue"]["grncontinue"] = change(answer["continue"]["grncontinue"])
        return answer

    return respond


def test_draws_give_each_page_once_as_a_visit_would(mock, sparse_wiki):
    mock.pages.categories = {f"Category:{name}": set(range(0, SIZE, 2)) for name in "ABC"}
    options = {"categories": ["A", "B", "C"], "last_edit": True}
    batches, _ = opened(mock.api_url, drawing(), **options)
    assert [len(draws.keys) for draws in batches] == [500, 500, 300]
    assert sorted(keys_of(batches)) == sparse_wiki.ids.tolist()
    assert sum(draws.share for draws in batches) == 1
    assert abs(stats.spearmanr(batches[0].keys, range(500)).statistic) < 0.15
    visited = read_pages(MediaWikiSource([mock.api_url], **options), keys_of(batches)[::26])
    drawn = rows_of(batches)
    assert all(drawn[key] == (page.title, page.properties) for key, page in visited.items())
    listed, _ = opened(mock.api_url, lambda source, http: source.list_nodes(http), **options)
    assert (rows_of([listed]), listed.share) == (drawn, 1)


def test_a_share_is_the_arc_of_page_random_that_a_reply_covers(mock, sparse_wiki):
    (_, second, third), _ = opened(mock.api_url, drawing())
    origin = Cursor.anywhere(np.random.default_rng([1, 0])).origin
    along = (mock.pages.page_random - origin) % 1
    starts = [along[sparse_wiki.ids.searchsorted(each.keys)].min() for each in (second, third)]
    assert second.share == pytest.approx(starts[1] - starts[0], abs=1e-11)


@pytest.mark.parametrize("change", [str, lambda token: "opaque"])
def test_draws_that_are_cut_short_anywhere_resume_to_the_same_sample(mock, change):
    async def work(source, http, allowed, first):
        http._web.budget = Budget(http._web.traffic, allowed)
        try:
            return await drawing(most=1, first=first)(source, Http(http._web, "draws"))
        except NoMoreRequests:
            return []

    with through(mock, retokened(change)) as wiki:
        api, saved, batches, allowed = f"{wiki.url}/api.php", {}, [], 1
        while len(batches) < 3:
            saved = json.loads(json.dumps(saved))
            more, _ = opened(api, partial(work, allowed=allowed, first=len(batches)), saved)
            batches, allowed = batches + more, 1 if more else allowed + 1
        assert batches == opened(api, drawing(most=3))[0]
        assert keys_of(batches) != keys_of(opened(api, drawing(seed=2, most=3))[0])


def _stretched(token):
    """As if most pages' random numbers were crowded together."""
    origin, following, page_id, _ = token.split("|")
    crowded = (float(origin) + (float(following) - float(origin)) % 1 / 6) % 1
    return f"{origin}|{crowded}|{page_id}|{crowded < float(origin):d}"


@pytest.mark.parametrize(
    ("respond", "why"),
    [
        (retokened(lambda token: "opaque"), "unknown form"),
        (retokened(lambda token: "0.25|0.5|7|0"), "unknown form"),
        (retokened(_stretched), "disagrees"),
        (lambda path, answer: {k: v for k, v in answer.items() if k != "continue"}, "disagrees"),
        (
            lambda path, answer: {"error": {"code": "badcontinue"}} if "grnc" in path else answer,
            "unknown form",
        ),
    ],
)
def test_random_ids_replace_a_list_that_cannot_be_trusted(mock, sparse_wiki, respond, why, caplog):
    with through(mock, respond) as wiki:
        batches, _ = opened(f"{wiki.url}/api.php", drawing())
    assert why in caplog.text
    assert sorted(keys_of(batches)) == sparse_wiki.ids.tolist()
    assert sum(draws.share for draws in batches) == 1
    half = batches[: len(batches) // 2]
    assert len(keys_of(half)) / sum(each.share for each in half) == pytest.approx(SIZE, rel=0.1)


@pytest.mark.parametrize("newest", [[], [{"pageid": 900}]])
def test_without_a_random_list_ids_need_a_newest_page(mock, sparse_wiki, newest):
    def respond(path, answer):
        if "recentchanges" in path:
            return {"batchcomplete": True, "query": {"recentchanges": newest}}
        return {"error": {"code": "badvalue"}} if "random" in path else answer

    with through(mock, respond) as wiki:
        batches, _ = opened(f"{wiki.url}/api.php", drawing())
    assert sorted(keys_of(batches)) == (sparse_wiki.ids.tolist() if newest else [])


def test_a_list_that_breaks_off_is_not_taken_for_the_whole_wiki(mock):
    def respond(path, answer):
        is_later = re.search(r"grncontinue=[^&]+%7C[1-9]\d*%7C", path)
        return {"batchcomplete": True} if is_later else answer

    with through(mock, respond) as wiki:
        (draws,), _ = opened(f"{wiki.url}/api.php", drawing())
    assert draws.share < 0.5


@pytest.mark.parametrize("density", [0.002, 0.05, 0.22, 0.9, 1])
def test_the_check_against_ids_seldom_gives_a_false_alarm(density):
    random = np.random.default_rng(1)
    hits, covered = random.binomial(150, density, 10_000), random.gamma(501, 1 / density, 10_000)
    assert sum(not is_likely(h, 150, 500, c) for h, c in zip(hits, covered, strict=True)) <= 1


@given(st.integers(1, 10**12 - 1), st.integers(1, 10**12 - 1))
def test_a_cursor_is_read_in_any_notation_and_written_without_exponents(first, second):
    origin, following = first / 1e12, second / 1e12
    token = f"{origin}|{following}|7|{following < origin:d}".upper()
    later = Cursor(origin, origin).advanced_to(token)
    assert later.covered == pytest.approx((following - origin) % 1, abs=1e-14)
    assert re.fullmatch(r"0\.\d+\|0\.\d+\|7\|[01]", later.token)
    assert later.advanced_to(token) is None


@given(st.integers(1, 60), st.integers(0, 2**53))
def test_shuffled_ids_are_a_permutation(bound, key):
    assert sorted(shuffled_id(i, bound, key) for i in range(bound)) == list(range(1, bound + 1))


def test_listed_links_equal_read_pages_at_the_price_named(mock, sparse_wiki):
    mock.pages.gone.add(5)
    mock.pages.edit(int(np.flatnonzero(~sparse_wiki.properties["redirect"])[9]), add=[5, 6])
    listed, requests = opened(mock.api_url, lambda s, http: s.list_links(http), hub_limit=5)
    source = MediaWikiSource([mock.api_url], full_hubs=True)
    assert listed == read_pages(source, np.delete(sparse_wiki.ids, 5).tolist())
    degrees = sum(len(page.neighbours) for page in listed.values())
    assert sum(page.link_ends for page in listed.values()) == degrees
    assert requests <= source.listing_price(SIZE, (sparse_wiki.direction & 1).sum())


def test_the_priced_wiki_reads_and_pays_as_the_source_does(mock, sparse_wiki):
    source, ids = SimulatedWiki(sparse_wiki, 20).source, sparse_wiki.ids
    for work in (drawing(), lambda s, http: s.list_nodes(http), lambda s, http: s.list_links(http)):
        assert priced(source, work)[1] == pytest.approx(opened(mock.api_url, work)[1], abs=1)
    nodes = np.argsort(-np.diff(sparse_wiki.indptr))[: 26 * 50 : 26].tolist()
    real, requests = opened(mock.api_url, lambda s, h: s.read_many(ids[nodes], h), hub_limit=20)
    pages, _ = priced(source, lambda s, http: s.read_many(nodes, http))
    assert [replace(page, neighbours=ids[page.neighbours].tolist()) for page in pages] == real
    assert source.price(nodes) == requests
    assert real[0].cut


def test_the_priced_wiki_gives_each_run_its_own_order_with_the_true_noise(wiki):
    source, size = SimulatedWiki(wiki, None).source, len(wiki)
    whole, _ = priced(source, drawing())
    assert sorted(keys_of(whole)) == list(range(size))
    assert sum(draws.share for draws in whole) == 1

    async def run(seed, http):
        await source.open({}, http)
        return await drawing(seed, most=2)(source, http)

    async def repeats(http):
        return [await run(seed, http) for seed in range(300)]

    runs, _ = with_http(repeats)
    arcs = [first.share + second.share for first, second in runs]
    assert stats.kstest(arcs, stats.beta(1001, size - 1000).cdf).pvalue > 0.01
    assert stats.kstest(arcs, stats.beta(1021, size - 1020).cdf).pvalue < 0.01
    assert len(set(keys_of(runs[0])) & set(keys_of(runs[1]))) == pytest.approx(50, abs=25)
