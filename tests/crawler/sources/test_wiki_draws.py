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
from crawler.sources.mediawiki.random_list import Cursor, is_likely, shuffled_id
from crawler.sources.mediawiki.source import MediaWikiSource
from crawler.web.client import Http
from crawler.web.session import Budget, NoMoreRequests
from storage.records import TIED_SPAN
from tests.crawler.sources.wiki_support import drawing, keys_of, opened, priced, rows_of, through
from tests.support import read_pages, with_http
from walkcensus.lab.models.wiki import Numbering
from walkcensus.lab.simulation.wiki import ModelWikiSource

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
    assert len(batches) <= 5  # three replies' worth, the look at 0, and one cut off there
    assert sorted(keys_of(batches)) == sparse_wiki.ids.tolist()
    assert sum(draws.share for draws in batches) == 1
    full = max((draws.keys for draws in batches), key=len)
    assert abs(stats.spearmanr(full, range(500)).statistic) < 0.15
    visited = read_pages(MediaWikiSource([mock.api_url], **options), keys_of(batches)[::26])
    drawn = rows_of(batches)
    assert all(drawn[key] == (page.title, page.properties) for key, page in visited.items())
    listed, _ = opened(mock.api_url, lambda source, http: source.frame.list_nodes(http), **options)
    assert (rows_of([listed]), listed.share) == (drawn, 1)


@pytest.mark.parametrize("numbering", [Numbering(), Numbering(at_zero=0.45, crowded=0.2)])
def test_a_batch_holds_just_the_pages_of_its_arc(sparse_wiki, numbering):
    with walkcensus.serve(replace(sparse_wiki, numbering=numbering)) as mock:
        batches, _ = opened(mock.api_url, drawing())
    numbers, ids = mock.pages.page_random, sparse_wiki.ids
    for draws in batches:
        start, end, tied, *_ = draws.arc
        places = ids / TIED_SPAN if tied else numbers
        inside = ((numbers == 0) == tied) & (start <= places) & (places < end)
        assert sorted(draws.keys) == ids[inside].tolist()
        assert draws.share == pytest.approx(0 if tied else end - start)
    assert sorted(keys_of(batches)) == ids.tolist()


def _stretched(token):
    """As if most pages' random numbers were crowded together."""
    origin, following, page_id, _ = token.split("|")
    crowded = (float(origin) + (float(following) - float(origin)) % 1 / 30) % 1
    return f"{origin}|{crowded}|{page_id}|{crowded < float(origin):d}"


@pytest.mark.parametrize("change", [str, _stretched])
def test_draws_that_are_cut_short_anywhere_resume_to_the_same_sample(mock, change):
    async def work(source, http, allowed, earlier):
        http._web.budget = Budget(http._web.traffic, allowed)
        try:
            return await drawing(most=1, earlier=earlier)(source, Http(http._web, "draws"))
        except NoMoreRequests:
            return []

    with through(mock, retokened(change)) as wiki:
        api, saved, batches, allowed = f"{wiki.url}/api.php", {}, [], 1
        while len(batches) < 3:
            saved = json.loads(json.dumps(saved))
            more, _ = opened(api, partial(work, allowed=allowed, earlier=batches), saved)
            batches, allowed = batches + more, 1 if more else allowed + 1
        assert batches == opened(api, drawing(most=3))[0]
        assert keys_of(batches) != keys_of(opened(api, drawing(seed=2, most=3))[0])


@pytest.mark.parametrize(
    ("respond", "why"),
    [
        (retokened(lambda token: "opaque"), "unknown form"),
        (retokened(lambda token: "0.25|0.125|7|0"), "unknown form"),
        (retokened(_stretched), "disagrees"),
        (lambda path, answer: {k: v for k, v in answer.items() if k != "continue"}, "disagrees"),
    ],
)
def test_random_ids_count_where_the_list_cannot(mock, sparse_wiki, respond, why, caplog):
    with through(mock, respond) as wiki:
        batches, _ = opened(f"{wiki.url}/api.php", drawing())
    assert why in caplog.text
    assert any(draws.share is None for draws in batches) == (why == "unknown form")
    batches = [draws for draws in batches if draws.share is not None]
    assert sorted(keys_of(batches)) == sparse_wiki.ids.tolist()
    assert 0.9999 < sum(draws.share for draws in batches) < 1  # only a listing is exact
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
        return {"error": {"code": "badcontinue"}} if "%7C0%7C1" in path else answer

    with through(mock, respond) as wiki:
        (draws,), _ = opened(f"{wiki.url}/api.php", drawing())
    assert draws.share < 0.5


@pytest.mark.parametrize("density", [0.002, 0.05, 0.22, 0.9, 1])
def test_the_check_against_ids_seldom_gives_a_false_alarm(density):
    random = np.random.default_rng(1)
    hits, covered = random.binomial(50, density, 10_000), random.gamma(501, 1 / density, 10_000)
    covered *= random.choice([0.5, 1, 2], 10_000)  # an arc of uneven numbers is no fault
    assert sum(not is_likely(h, 50, 500, c) for h, c in zip(hits, covered, strict=True)) <= 1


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
    listed, requests = opened(mock.api_url, lambda s, http: s.frame.list_links(http), hub_limit=5)
    source = MediaWikiSource([mock.api_url], full_hubs=True)
    assert listed == read_pages(source, np.delete(sparse_wiki.ids, 5).tolist())
    degrees = sum(len(page.neighbours) for page in listed.values())
    assert sum(page.link_ends for page in listed.values()) == degrees
    assert requests <= source.frame.listing_price(SIZE, (sparse_wiki.direction & 1).sum())


def test_a_model_wiki_reads_and_pays_as_the_source_does(mock, sparse_wiki):
    source, ids = ModelWikiSource(sparse_wiki, 20), sparse_wiki.ids
    for work in (
        drawing(),
        lambda s, http: s.frame.list_nodes(http),
        lambda s, http: s.frame.list_links(http),
    ):
        assert priced(source, work)[1] == pytest.approx(opened(mock.api_url, work)[1], abs=1)
    nodes = np.argsort(-np.diff(sparse_wiki.indptr))[: 26 * 50 : 26].tolist()
    real, requests = opened(mock.api_url, lambda s, h: s.read_many(ids[nodes], h), hub_limit=20)
    assert priced(source, lambda s, http: s.read_many(ids[nodes], http)) == (real, requests)
    assert real[0].cut


def test_a_model_wiki_gives_each_run_its_own_order_with_the_true_noise(wiki):
    source, size = ModelWikiSource(wiki, None), len(wiki)
    whole, _ = priced(source, drawing())
    assert sorted(keys_of(whole)) == list(range(1, size + 1))
    assert sum(draws.share for draws in whole) == 1

    async def run(seed, http):
        await source.open({}, http)
        return (await drawing(seed, most=1)(source, http))[0]

    async def repeats(http):
        return [await run(seed, http) for seed in range(300)]

    runs = [each for each in with_http(repeats)[0] if each.arc.start < 0.8]
    arcs = [each.share for each in runs]
    assert stats.kstest(arcs, stats.beta(501, size - 500).cdf).pvalue > 0.01
    assert stats.kstest(arcs, stats.beta(511, size - 510).cdf).pvalue < 0.01
    assert len(set(runs[0].keys) & set(runs[1].keys)) == pytest.approx(500**2 / size, abs=12)


@pytest.mark.parametrize("cuts", [["Page_0300", "Page_0900"], ["Page_0900", "Nothing", "Zero"]])
def test_a_listing_in_lanes_holds_the_same_however_they_are_cut(mock, cuts):
    def work(source, http):
        return source.frame.list_links(http)

    in_lanes, more = opened(mock.api_url, work, {"draws": {"cuts": cuts, "pages": 10**6}})
    whole, fewer = opened(mock.api_url, work)
    assert in_lanes == whole
    assert more > fewer
