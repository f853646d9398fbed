import json
from collections import Counter
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest

import walkcensus
from crawler.sources.mediawiki import api, titles
from crawler.sources.mediawiki.pages import WikiPage
from crawler.sources.mediawiki.source import MediaWikiSource
from crawler.web.reply import BrokenReadError, Reply
from tests.crawler.sources.wiki_support import through, walk
from tests.support import links, query, read_pages, scripted, stored_pages, with_http
from walkcensus.lab.simulation.truth import true_values
from walkcensus.questions import Query


def test_stored_lists_are_the_graphs(wiki, wiki_run):
    pages = [page for page in stored_pages(wiki_run).values() if page.status == "ok"]
    assert max(page.degree for page in pages) > 500
    for page in pages:
        assert links(page) == set((wiki.indices[wiki.row(page.id - 1)] + 1).tolist())


def test_estimates_hold_the_truth(wiki, wiki_run):
    result = walkcensus.estimate(wiki_run, confidence=0.999)
    with_bins = true_values(wiki, Query())
    truth = {name: value for name, value in with_bins.items() if not name.startswith("degree_")}
    assert set(result.estimates) == set(truth)
    assert [name for name, value in truth.items() if not result[name].holds(value)] == []
    assert not result["size"].holds(1.2 * truth["size"])
    assert result.site_statistics == {"pages": 20_000, "articles": 8000}


@pytest.mark.parametrize("concurrency", [1, 16])
def test_no_page_is_fetched_twice(server, concurrency):
    result = walk(server.api_url, steps=480, seed=2, concurrency=concurrency)
    asked = [parse_qs(urlsplit(request.target).query) for request in server.log]
    firsts = [
        q for q in asked if "links" in q.get("prop", [""])[0].split("|") and "continue" not in q
    ]
    times = Counter(page for q in firsts for page in q["pageids"][0].split("|"))
    assert (len(times), max(times.values())) == (result.pages_read, 1)
    assert result.requests == len(server.log)
    assert all(q["maxlag"] == ["5"] for q in asked[1:])
    assert server.log[0].target == "/robots.txt"


@pytest.mark.parametrize(("rate", "largest_batch"), [(None, 2), (10, 6)])
def test_batches_are_split_only_as_far_as_the_rate_needs(server, rate, largest_batch):
    walk(server.api_url, start="Page 00001", steps=32, seed=2, rate=rate, concurrency=16)
    asked = [parse_qs(urlsplit(request.target).query) for request in server.log]
    assert max(q["pageids"][0].count("|") + 1 for q in asked if "pageids" in q) == largest_batch


@pytest.mark.parametrize("path", ["", "/wiki/Page_00001", "/w/api.php?action=help"])
def test_the_api_is_found(server, path):
    assert walk(server.url.removeprefix("http://") + path, steps=16).network["kind"] == "mediawiki"


def test_the_request_budget_is_never_passed(server):
    result = walk(server.api_url, max_requests=77, seed=1, concurrency=16)
    assert result.requests == len(server.log) == 77


def test_dead_seeds_are_skipped_and_counted(server, tmp_path, db):
    seeds = tmp_path / "titles.txt"
    seeds.write_text(
        "\n".join([f"Page_{n:05}" for n in range(1, 31)] + [f"Gone_{n}" for n in range(7)])
    )
    result = walk(server.api_url, db=db, seeds=seeds, pseudotargets=37, steps=32, seed=1)
    assert (result.diagnostics["seeds"], result.diagnostics["seeds_skipped"]) == (30, 7)
    seen = set().union(*(links(page) for page in stored_pages(db).values() if page.id <= 30))
    targets = {page for (page,) in query(db, "SELECT page FROM pseudotargets")}
    assert len(targets) > 20
    assert targets <= seen


def test_a_wiki_that_changes_is_reported(server, db):
    walk(server.api_url, db=db, steps=480, seed=1)
    server.faults.rates = {"change": 0.5, "vanish": 0.5}
    server.pages.gone |= set(range(0, 20_000, 9))
    result = walkcensus.resume(db, steps=1600)
    assert "network_changed" in [warning.code for warning in result.warnings]
    assert result.diagnostics["refused_shares"]["unavailable"] > 0


def test_categories_and_last_edits_are_recorded(server):
    server.pages.categories["Category:Odd pages"] = set(range(1, 20_000, 2))
    result = walk(server.api_url, steps=800, seed=1, categories=["Odd_pages"], last_edit=True)
    assert (
        walkcensus.estimate(result, mean="in_odd_pages != key % 2")[
            "mean(in_odd_pages != key % 2)"
        ].value
        == 1
    )
    assert result["mean_days_since_edit"].value > 365
    with pytest.raises(walkcensus.InputError, match="no category 'Typo'"):
        walk(server.api_url, categories=["Typo"])


def test_a_wiki_without_disambiguator_gives_unknown_not_zero(server):
    def strip(path, answer):
        found = answer.get("query", {})
        for part in (found, *found.get("pages", [])):
            for name in ("extensions", "pageswithprop", "pageprops"):
                part.pop(name, None)
        return answer

    with through(server, strip) as bare:
        result = walk(f"{bare.url}/api.php", steps=64, seed=1)
    assert result["disambiguation_fraction"] == walkcensus.Estimate()
    assert "no_disambiguation_data" in [warning.code for warning in result.warnings]
    asked = walkcensus.estimate(result, mean="disambiguation")
    assert ("Disambiguator" in str(result), "Disambiguator" in str(asked)) == (False, True)


@pytest.mark.parametrize("token", [lambda: "same", lambda: str(np.random.default_rng().random())])
def test_a_continuation_that_never_ends_stops_the_run_and_is_not_replayed(server, db, token):
    broken = True

    def loop(path, answer):
        return (
            {"continue": {"plcontinue": token(), "continue": "||"}}
            if broken and "pllimit" in path
            else answer
        )

    with through(server, loop) as wiki:
        with pytest.raises(walkcensus.NetworkError, match="never ends"):
            walk(f"{wiki.url}/api.php", db=db, steps=64, seed=1)
        assert query(db, "SELECT count(*) FROM page") == [(0,)]
        broken = False
        assert walkcensus.resume(db).steps == 64


def test_a_stale_continuation_restarts_the_read(server, wiki):
    refusals = [{"error": {"code": "badcontinue", "info": "expired"}}]
    hub = int(np.diff(wiki.indptr).argmax())
    with through(
        server, lambda path, answer: refusals.pop() if refusals and "lhcontinue" in path else answer
    ) as stale:
        (page,) = read_pages(
            MediaWikiSource([f"{stale.url}/api.php"], full_hubs=True), [hub + 1]
        ).values()
    assert not refusals
    assert len(page.neighbours) == np.diff(wiki.indptr).max()


def test_an_ignored_parameter_is_an_error(server):
    with pytest.raises(BrokenReadError, match="ignored part of a query"):
        with_http(lambda http: api.Api(server.api_url, http).query({"titles": "A", "pllimt": 1}))


def _recorded(shared, name):
    return json.loads((shared / "api" / f"enwiki-{name}.json").read_text())


def test_a_recorded_continuation_is_followed_to_its_end(shared):
    exchanges = _recorded(shared, "links-continuation-chain")
    by_token = {each["params"].get("plcontinue"): each["response"] for each in exchanges}

    async def work(http):
        page = WikiPage()
        async for answer in api.Api(f"{replay.url}/api.php", http).chain({"prop": "links"}):
            page.absorb(*api.pages_in(answer))
        return page

    with scripted(
        lambda path: by_token[parse_qs(urlsplit(path).query).get("plcontinue", [None])[0]]
    ) as replay:
        page, requests = with_http(work)
    assert requests == len(exchanges) == 41
    assert 20_000 < len(set(page.link_titles)) == len(page.link_titles) <= 20_500


def test_recorded_flags_titles_and_errors_are_understood(shared):
    answers = {
        each["params"].get("titles"): each["response"] for each in _recorded(shared, "pageprops")
    }
    assert titles.pages_by_title(answers["area"], ["area"])["area"]["pageid"] == 1209
    assert not api.exists(api.pages_in(_recorded(shared, "pageprops")[0]["response"])[0])
    flagged = [
        api.flag(api.pages_in(answers[t])[0].get("pageprops", {}), "disambiguation")
        for t in ("Bush", "Chess")
    ]
    assert flagged == [True, False]
    error = _recorded(shared, "errors-warnings")[3]["response"]
    with pytest.raises(BrokenReadError, match="Invalid coordinate"):
        api.accepted(Reply("http://wiki/api.php", 200, {}, json.dumps(error).encode()))
