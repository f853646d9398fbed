"""What real wikis and the servers in front of them do: hubs, refusals, namespaces and URLs."""

import json
import time

import numpy as np
import pytest

import walkcensus
from crawler.sources.mediawiki import batch, discovery, pricing
from crawler.sources.mediawiki.api import answer_in
from crawler.sources.mediawiki.pages import WikiPage
from crawler.web.reply import Reply
from tests.crawler.sources.wiki_support import drawing, keys_of, opened, priced, through, walk
from tests.support import scripted, stored_pages
from walkcensus.lab.mock.server import route
from walkcensus.lab.simulation.wiki import ModelWikiSource

SIZE = 600
CHALLENGE = 403, {"cf-mitigated": "challenge"}, "Just a moment..."


@pytest.fixture(scope="module")
def small_wiki():
    return walkcensus.model("wiki", nodes=SIZE, links=1.5)


@pytest.fixture
def mock(small_wiki):
    with walkcensus.serve(small_wiki) as server:
        yield server


@pytest.fixture
def lore(mock):
    """Every third page is in a second content namespace."""
    mock.pages.namespace_names[110], mock.pages.content_namespaces = "Lore", {0, 110}
    for node in range(0, SIZE, 3):
        mock.pages.namespaces[node] = 110
        mock.pages.move(node, f"Lore:Story {node}")
    return mock


def _api(server, path):
    return route(server.pages, "", path).body


def _reading(keys):
    return lambda source, http: source.read_many(keys, http)


def _with_hubs(wiki):
    return (np.argsort(-np.diff(wiki.indptr))[[0, 1, 50, 5000, 15_000]] + 1).tolist()


@pytest.mark.parametrize("hub_limit", [500, 700, 10**6])
def test_known_hubs_are_never_asked_for_with_linkshere(server, wiki, monkeypatch, hub_limit):
    keys = _with_hubs(wiki)
    usual, _ = opened(server.api_url, _reading(keys), hub_limit=hub_limit)
    monkeypatch.setattr("crawler.sources.mediawiki.batch.KNOWN_HUB_LINKS", 1000)
    monkeypatch.setattr(pricing, "has_hubs", lambda pages: True)
    server.log.clear()
    pages, requests = opened(server.api_url, _reading(keys), hub_limit=hub_limit)
    assert pages == usual
    asked = [request.target for request in server.log]
    assert any(f"blpageid={keys[0]}&" in target for target in asked)
    assert not any("linkshere" in target and str(keys[0]) in target for target in asked)
    assert priced(ModelWikiSource(wiki, hub_limit), _reading(keys)) == (pages, requests)
    server.pages.gone.add(keys[0] - 1)
    saved = {}
    opened(server.api_url, _reading([1]), saved)
    assert opened(server.api_url, _reading(keys[:1]), saved | {"hubs": keys[:1]})[0] == [None]


@pytest.mark.parametrize("trouble", ["slow", "fails"])
def test_a_batch_that_is_slow_or_fails_is_split_and_gives_the_same_pages(
    server, wiki, monkeypatch, trouble
):
    def respond(path, answer):
        if "linkshere" in path and trouble == "fails":
            return 504, {}, "upstream request timeout"
        if "linkshere" in path:
            time.sleep(0.5)
        return answer

    keys = _with_hubs(wiki)
    usual, _ = opened(server.api_url, _reading(keys), hub_limit=700)
    monkeypatch.setattr(batch, "SLOW_SECONDS", 0.4)
    monkeypatch.setattr(batch, "_SLOW_RATIO", 0)
    with through(server, respond) as troubled:
        assert opened(f"{troubled.url}/api.php", _reading(keys), hub_limit=700)[0] == usual
    assert sum("linkshere" in path for path in troubled.asked) == (3 if trouble == "fails" else 1)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (b"\xef\xbb\xbf\xef\xbb\xbf\n", b""),
        (b"", b"\xef\xbb\xbf<!-- served in 3 ms -->"),
        (b"<br />\n<b>Deprecated</b>: caf\xe9 {closure} in <b>x.php</b><br />", b"\x00"),
    ],
)
def test_stray_bytes_around_the_json_are_ignored(mock, before, after):
    with scripted(lambda path: before + _api(mock, path) + after) as noisy:
        pages, _ = opened(f"{noisy.url}/api.php", _reading([1, 2, 3]))
    assert pages == opened(mock.api_url, _reading([1, 2, 3]))[0]


def test_no_part_of_a_cut_reply_or_of_a_web_page_is_taken_for_an_answer():
    whole = json.dumps({"continue": {"continue": "||"}, "query": {"pages": []}}).encode()
    bodies = [b"?" + whole[:end] for end in range(len(whole))]
    bodies.append(b'<script>state = {"query": {"pages": []}}</script>')
    assert [body for body in bodies if answer_in(Reply("", 200, {}, body))] == []
    assert answer_in(Reply("", 200, {}, b"?" + whole)) == json.loads(whole)


def test_one_403_is_tried_again_and_a_lasting_one_is_quoted(mock, db):
    def respond(path, answer):
        return (403, {}, "<h1>Go away</h1>") if "links" in path and refusals.pop() else answer

    refusals = [0] * 1000 + [1]
    with through(mock, respond) as wiki:
        walk(f"{wiki.url}/api.php", steps=16, seed=1, db=db)
        refusals = [1] * 1000
        with pytest.raises(walkcensus.NetworkError, match='HTTP 403, "Go away"') as stop:
            walkcensus.resume(db, steps=320)
    assert "private" not in str(stop.value)


@pytest.mark.parametrize("status", [401, 403, 406])
def test_an_api_that_refuses_at_first_contact_is_quoted(status):
    refusing = scripted(lambda path: (status, {}, "no"))
    with refusing as wiki, pytest.raises(walkcensus.NetworkError, match=f'HTTP {status}, "no"'):
        walk(f"{wiki.url}/api.php")


def test_the_api_is_used_where_only_pages_are_challenged(mock):
    is_open = True
    with scripted(
        lambda path: _api(mock, path) if is_open and path.startswith("/api.php") else CHALLENGE
    ) as wiki:
        assert walk(f"{wiki.url}/wiki/Page_001", steps=16).network["kind"] == "mediawiki"
        is_open = False
        with pytest.raises(walkcensus.NetworkError, match="challenge by Cloudflare"):
            walk(f"{wiki.url}/wiki/Page_001", steps=16)


@pytest.mark.parametrize("by", ["EditURI", "redirect"])
def test_a_token_stays_with_the_origin_that_the_user_named(mock, monkeypatch, by):
    def respond(path):
        if by == "redirect" and "api.php" in path:
            return 302, {"Location": mock.url + path}, ""
        return f'<link rel="EditURI" href="{mock.api_url}">' if path == "/" else None

    monkeypatch.setenv("WALKCENSUS_TOKEN", "a-secret-token")
    with scripted(respond) as named:
        walk(named.url + ("/api.php" if by == "redirect" else "/"), steps=16)
    assert not any("a-secret-token" in str(request) for request in mock.log)
    walk(mock.api_url, steps=16)
    assert mock.log[-1].headers["Authorization"] == "Bearer a-secret-token"


def test_the_lag_is_shown_and_maxlag_can_be_raised(mock, caplog):
    lagged = {"error": {"code": "maxlag", "lag": 7.25}}
    with through(mock, lambda path, answer: lagged if "maxlag=5" in path else answer) as wiki:
        with pytest.raises(walkcensus.NetworkError, match=r"lag of 7\.25 s, above --maxlag 5"):
            walk(f"{wiki.url}/api.php", patience=0.2)
        assert "lag of 7.25 s" in caplog.text
        assert walk(f"{wiki.url}/api.php", steps=16, maxlag=10).steps == 16


@pytest.mark.parametrize("rule", ["Disallow: /api.php", "Disallow: /index.php"])
def test_robots_rules_hold_for_an_api_target_and_on_resume(mock, db, rule):
    robots = f"User-agent: *\nCrawl-delay: 0.05\n{rule}"
    with scripted(lambda path: robots if "robots" in path else _api(mock, path)) as wiki:
        walk(f"{wiki.url}/api.php", db=db, max_requests=8, seed=1)
        result = walkcensus.resume(db, max_requests=16)
    assert wiki.asked.count("/robots.txt") == 1
    assert min(wiki.times[7] - wiki.times[1], wiki.times[15] - wiki.times[9]) > 5 * 0.05
    assert ("robots.txt disallows" in " ".join(str(result).split())) == ("api" in rule)


@pytest.mark.parametrize(
    ("general", "url"),
    [
        ({"articlepath": "/title/$1"}, "/title/A/b_%E8%AF%AD"),
        ({"articlepath": "/w/$1"}, "/w/A/b_语#Top"),
        ({"articlepath": "/de/wiki/$1"}, "/de/wiki/A/b_语"),
        ({"articlepath": "/$1"}, "/A/b_语"),
        ({"articlepath": "/w/index.php?title=$1"}, "/w/index.php?title=A/b_语&oldid=3"),
        ({"variantarticlepath": "/$2/$1", "variants": [{"code": "zh-tw"}]}, "/zh-tw/A/b_語"),
        ({}, "/?curid=8"),
        ({}, "/w/index.php?title=Other&curid=8"),
    ],
)
def test_urls_follow_the_wikis_own_paths_and_scripts(mock, general, url):
    mock.pages.move(7, "A/b 语")
    mock.pages.general, mock.pages.converted = general, {"A/b 語": "A/b 语"}
    names = [mock.url + url, mock.url + "/?curid=99999"]
    assert opened(mock.api_url, lambda source, http: source.find(names, http))[0] == [8, None]


@pytest.mark.parametrize("base", ["http://wiki.test", "http://wiki.test/", "/index.php"])
def test_the_api_link_is_read_against_the_base(base):
    body = f'<base href="{base}"><link rel="EditURI" href="api.php?action=rsd">'.encode()
    page = Reply("http://wiki.test/wiki/A/B", 200, {}, body)
    assert discovery.advertised_apis(page) == ["http://wiki.test/api.php"]


@pytest.mark.parametrize(
    ("wanted", "remainders"),
    [
        ([], {0, 1, 2}),
        (["0"], {1, 2}),
        (["lore:"], {0}),
        (["110", "Main"], {0, 1, 2}),
        (["content"], {0, 1, 2}),
    ],
)
def test_reads_draws_and_listings_keep_to_the_namespaces(lore, small_wiki, wanted, remainders):
    inside = {node + 1 for node in range(SIZE) if node % 3 in remainders}
    listed, _ = opened(lore.api_url, lambda s, http: s.frame.list_links(http), namespaces=wanted)
    assert set(keys_of(opened(lore.api_url, drawing(), namespaces=wanted)[0])) == inside
    assert {key: set(page.neighbours) for key, page in listed.items()} == {
        key: set((small_wiki.indices[small_wiki.row(key - 1)] + 1).tolist()) & inside
        for key in inside
    }
    read, _ = opened(lore.api_url, _reading(range(1, 51)), namespaces=wanted)
    assert read == [listed.get(key) for key in range(1, 51)]


def test_the_result_says_which_namespaces_it_counts(lore, db):
    other = db.with_name("other.db")
    plain, named = (
        walk(lore.api_url, db=other, steps=16),
        walk(lore.api_url, db=db, steps=16, namespace=110),
    )
    assert plain.network["population"].startswith("pages of the namespaces Main and Lore joined")
    assert named.network["population"].startswith("pages of the namespace Lore joined")
    with pytest.raises(walkcensus.InputError, match="network"):
        walkcensus.estimate([other, db])
    walkcensus.resume(db, steps=48)
    assert all(page.title.startswith("Lore:") for page in stored_pages(db).values())


def test_a_wrong_namespace_is_named(lore):
    with pytest.raises(walkcensus.InputError, match=r"namespace Lore.*--namespace 110"):
        walk(lore.api_url, start="Lore:Story 3", namespace=0)
    with pytest.raises(walkcensus.InputError, match=r"no namespace 'Law'.*Lore \(110\)"):
        walk(lore.api_url, namespaces=["Law"])


def test_after_a_slow_reply_pages_that_many_link_to_are_taken_for_hubs():
    suspects = batch.Hubs([9])
    for page_id in range(100, 103):
        links = dict.fromkeys([1, 2, page_id], False)
        suspects.count_links(WikiPage(out_links=links, in_links={2: False}))
    assert [page_id for page_id in (1, 2, 9, 100) if page_id in suspects] == [9]
    suspects.have_been_slow = True
    assert [page_id for page_id in (1, 2, 9, 100) if page_id in suspects] == [1, 9]
