"""One bad node is left out by name. An outage or a block never is."""

import time

import pytest

import walkcensus
from tests.support import page, query, scripted

STAR = {"/": page(*(f"p{n}" for n in range(10))), **{f"/p{n}": page("/") for n in range(10)}}
CHALLENGE = (403, {"cf-mitigated": "challenge"}, "<title>Just a moment...</title>")


def warnings(result):
    return {warning.code: warning for warning in result.warnings}


def statuses(db):
    return {status for (status,) in query(db, "SELECT status FROM page")}


@pytest.mark.parametrize(
    "failure",
    [
        (502, {}, "bad gateway"),
        (503, {"Retry-After": "0"}, ""),
        (200, {"Content-Encoding": "gzip"}, "not gzip"),
        (200, {"Content-Encoding": "br"}, page("/", "trap")),
    ],
)
def test_a_page_that_always_fails_is_named_and_left_out(failure):
    with scripted((STAR | {"/p3": failure}).get) as site:
        result = walkcensus.census(site.url, seed=1)
    assert (result["size"].value, result["size"].high, result.exact) == (10, None, False)
    assert f"{site.url}/p3" in warnings(result)["failed_nodes"].message
    assert "/trap" not in site.asked
    assert len(site.asked) < 40


@pytest.mark.parametrize("outage", [(502, {}, ""), (200, {"Content-Encoding": "gzip"}, "no")])
def test_an_outage_is_waited_out(outage):
    def respond(path):
        is_down = len(site.asked) > 5 and time.time() - site.times[5] < 0.8
        return outage if is_down else STAR.get(path)

    with scripted(respond) as site:
        result = walkcensus.census(site.url, seed=1)
    assert (result["size"].value, result.exact) == (11, True)
    assert "failed_nodes" not in warnings(result)


def test_an_outage_behind_a_cache_is_waited_out_too():
    cached = {path: (200, {"Age": "60"}, body) for path, body in STAR.items()}

    def respond(path):
        is_down = path.startswith("/p") and time.time() - site.times[0] < 1.5
        return (502, {}, "") if is_down else cached.get(path)

    with scripted(respond) as site:
        result = walkcensus.census(site.url, seed=1)
    assert (result["size"].value, result.exact) == (11, True)


def test_a_long_outage_records_nothing_and_a_resume_passes_a_dead_page(db):
    pages = dict(STAR)
    with scripted(lambda path: pages.get(path)) as site:
        walkcensus.census(site.url, db=db, seed=1, max_requests=2)
        pages = dict.fromkeys(STAR, (503, {}, "<h1>Back soon</h1>"))
        with pytest.raises(walkcensus.NetworkError, match='HTTP 503, "Back soon"'):
            walkcensus.resume(db, max_requests=900, patience=0.3)
        assert "failed" not in statuses(db)
        pages = dict.fromkeys(STAR, (502, {}, "")) | {"/": STAR["/"]}
        result = walkcensus.resume(db, patience=0.3)
    assert "10 of the 11" in warnings(result)["failed_nodes"].message
    assert not result.reliable


def test_a_batch_is_halved_until_the_failing_node_stands_alone():
    class Batches(walkcensus.Source):
        start, batch_size, pays_by_request = 0, 8, True

        async def read_many(self, keys, http):
            await http.json(f"{api.url}/{'-'.join(map(str, keys))}")
            return [walkcensus.Page([0] if key else range(1, 9)) for key in keys]

    with scripted(lambda path: (504, {}, "") if "5" in path else [1]) as api:
        result = walkcensus.census(Batches(), seed=1)
    assert result["size"].value == 8
    assert "worked: 5." in warnings(result)["failed_nodes"].message


@pytest.mark.parametrize("block", [(403, {}, "<p>Go away"), (406, {}, "<p>Go away"), CHALLENGE])
def test_a_ban_stops_the_run_and_costs_no_page(block, db):
    banned = True
    with scripted(lambda path: block if banned and len(site.asked) > 5 else STAR.get(path)) as site:
        with pytest.raises(walkcensus.NetworkError, match=f'HTTP {block[0]}, "(Go away|Just a)'):
            walkcensus.census(site.url, db=db, seed=1, concurrency=1)
        assert statuses(db) == {"ok"}
        banned = False
        assert walkcensus.resume(db)["size"].value == 11


def test_one_private_page_is_no_ban():
    with scripted((STAR | {"/p3": (403, {}, "")}).get) as site:
        assert walkcensus.census(site.url, seed=1)["size"].value == 10


def test_a_site_of_dead_links_is_not_asked_again_and_again_whether_it_is_up():
    with scripted({"/": page(*range(400))}.get) as site:
        assert walkcensus.census(site.url, seed=1)["size"].value == 1
    assert len(site.asked) <= 1.05 * len(set(site.asked))


def test_one_challenged_page_stops_the_run_once(db):
    with scripted((STAR | {"/p3": CHALLENGE}).get) as site:
        with pytest.raises(walkcensus.NetworkError, match="challenge by Cloudflare"):
            walkcensus.census(site.url, db=db, seed=1)
        result = walkcensus.resume(db)
    assert "/p3" in warnings(result)["failed_nodes"].message
    assert site.asked.count("/p3") == 2
