"""A site is followed as a browser without scripts would, and its content says what is one page."""

import itertools
import re
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import walkcensus
from crawler.sources.site.urls import page_key
from tests.crawler.sources.test_sites import both_designs, crawl, moved
from tests.support import codes, page, scripted


def titled(title, *links, head="", text=""):
    return page(*links, head=f"<title>{title}</title>{head}") + f"<p>{text}"


def star(count=5, head="", folder="/docs/"):
    leaves = {f"{folder}p{n}": titled(n, folder, head=head) for n in range(count)}
    return {folder: titled("Home", *leaves, head=head), **leaves}


def counted(result):
    assert (result.exact, result.reliable) == (True, True), codes(result)
    return result["size"].value


def test_pages_that_do_not_link_back_are_counted():
    pages = {"/docs/": page("a"), "/docs/a": page("b"), "/docs/b": page(), "/docs/c": page("./")}
    result, _ = crawl(pages)
    assert (counted(result), result.design, result["edges"].value) == (3, "layers", 2)
    assert codes(result) == []
    assert crawl(pages, design="walk")[0]["size"].value == 1


@pytest.mark.parametrize(
    ("link", "path"),
    [
        ("sub\\a", "/docs/sub/a"),
        (" a\n\tb ", "/docs/ab"),
        ("http:a", "/docs/a"),
        ("x/%2e%2e/a", "/docs/a"),
        ("a//b", "/docs/a//b"),
        ("a b?q=c d", "/docs/a%20b?q=c%20d"),
        ("Node.js", "/docs/Node.js"),
        ("./File:Map.png", "/docs/File:Map.png"),
    ],
)
def test_links_lead_where_a_browser_goes(link, path):
    assert counted(crawl({"/docs/": page(link), path: page()})[0]) == 2


def test_a_query_is_sent_in_the_encoding_of_its_page():
    home = page("é?q=é", head='<meta charset="windows-1252">').encode("cp1252")
    assert counted(crawl({"/docs/": (200, {}, home), "/docs/%C3%A9?q=%E9": page()})[0]) == 2


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([*"/\\.?#&=;% aé", "..", "%2e", "%41", "sid=1", "utm_x"])))
def test_a_key_is_its_own_key(parts):
    key = page_key("".join(parts), "http://example.org/a/b")
    assert key is None or page_key(key, key) == key


def test_frames_are_followed():
    pages = {
        "/docs/": '<frameset><frame src="menu"></frameset>',
        "/docs/menu": '<iframe src="inner"></iframe>',
        "/docs/inner": page(),
    }
    assert counted(crawl(pages)[0]) == 3


@pytest.mark.parametrize(
    ("front", "size"),
    [
        ("<meta http-equiv=Refresh content=\"0;URL='en/'\">", 6),
        ('<meta http-equiv=refresh content="5; url=en/"><a href="en/">Moved</a>', 6),
        ((200, {"Refresh": "0; url=en/"}, ""), 6),
        ('<meta http-equiv=refresh content="300; url=en/"><a href="en/p1">A page too</a>', 7),
        ('<noscript><meta http-equiv=refresh content="0; url=en/"></noscript>' + page("en/p1"), 7),
        ('<meta http-equiv=refresh content="0; url=./">' + page("en/"), 7),
    ],
)
def test_a_refresh_is_followed_and_a_mere_signpost_is_no_page(front, size):
    assert counted(crawl(star(folder="/docs/en/") | {"/docs/": front})[0]) == size


@pytest.mark.parametrize("detour", [False, True])
def test_a_redirect_that_only_sets_a_cookie(detour, db):
    pages = star(30)

    def respond(path):
        if path.startswith("/gate?"):
            return 302, {"Set-Cookie": "seen=1; Path=/", "Location": path[6:]}, ""
        if path in pages and "seen=1" not in (site.headers[-1].get("Cookie") or ""):
            gate = {"Location": f"/gate?{path}"}
            return 302, gate if detour else {"Set-Cookie": "seen=1; Path=/", "Location": path}, ""
        return pages.get(path)

    with scripted(respond) as site:
        walkcensus.census(site.url + "/docs/", db=db, steps=9, concurrency=1)
        assert counted(walkcensus.resume(db, steps=100)) == 31


@pytest.mark.parametrize(
    ("head", "header", "size"),
    [
        ('<meta name=robots content="follow, max-image-preview:none">', "", 3),
        ('<meta name=googlebot content="nofollow">', "googlebot: noindex, nofollow", 3),
        ("", "unavailable_after: 25 Jun 2030 15:00:00 PST, nofollow", 2),
        ("", "otherbot: noindex, walkcensus: none", 2),
        ('<meta name=WalkCensus content="noindex,nofollow">', "", 2),
    ],
)
def test_robots_directives_are_read_whole_and_by_agent(head, header, size):
    middle = 200, {"X-Robots-Tag": header}, page("b", head=head)
    result, _ = crawl({"/docs/": page("a"), "/docs/a": middle, "/docs/b": page()})
    assert (result["size"].value, result.exact) == (size, size == 3)


@both_designs
def test_robots_txt_is_checked_for_every_url_sent(design):
    _, asked = crawl(
        {
            "/robots.txt": "User-agent: *\nDisallow: /*secret\nDisallow: /*index.html\n"
            "Disallow: /*PHPSESSID\nDisallow: /*.xml",
            "/docs/": page("a", "folder/", "session", "refresh"),
            "/docs/a": moved("secret"),
            "/docs/session": moved("session?PHPSESSID=1"),
            "/docs/refresh": '<meta http-equiv=refresh content="0; url=secret">',
        },
        design=design,
    )
    assert "/docs/session" in asked
    assert not [path for path in asked if re.search("secret|index|PHPSESSID|xml", path)]


def test_a_redirect_does_not_narrow_the_scope_in_silence():
    pages = star() | {
        "/": moved("/docs/p0"),
        "/docs/p0": page("/about", "/docs/"),
        "/about": page(),
    }
    result, _ = crawl(pages, start="/")
    assert (counted(result), "redirects to" in str(result)) == (7, False)
    result, _ = crawl(pages | {"/old/": moved("/docs/"), "/docs": moved("/docs/")}, start="/old/")
    assert counted(result) == 6
    assert re.search(r"so\s+the\s+scope\s+is\s+\S+/docs/", str(result))
    assert counted(crawl(pages | {"/docs": moved("/docs/")}, start="/docs")[0]) == 6


def test_a_view_that_is_kept_in_a_cookie_changes_no_other_page():
    def respond(path):
        if path == "/docs/?few":
            return 200, {"Set-Cookie": "few=1", "Content-Type": "text/html"}, page("list") + "Few"
        if path == "/docs/list":
            return page(*range(2 if "few" in (site.headers[-1].get("Cookie") or "") else 9))
        return page("?few") if path == "/docs/" else page() + path if path[-1].isdigit() else None

    with scripted(respond) as site:
        assert walkcensus.census(f"{site.url}/docs/", concurrency=1)["size"].value == 3 + 9


@pytest.mark.parametrize(
    "front", ["<div id=app></div><script src=app.js></script>", page("index.html")]
)
def test_a_front_page_without_links_is_never_exactly_one_page(front):
    result, _ = crawl({"/docs/": front, "/docs/index.html": front})
    assert (result.exact, result.reliable, result["size"].high) == (False, False, None)
    assert "start_without_links" in codes(result)
    assert "Exactly" not in str(result)


@pytest.mark.parametrize("same_title", [False, True])
def test_a_canonical_url_is_ignored_where_the_content_differs(same_title):
    head = '<link rel=canonical href="/docs/">'
    pages = {
        path: titled("Site" if same_title else path, *star(), head=head, text=path)
        for path in star()
    }
    result, _ = crawl(pages)
    assert (counted(result), codes(result)) == (6, ["canonical_ignored"])


@pytest.mark.parametrize(("picture", "size"), [("", 2), ("<img src={}>", 5)])
def test_a_query_that_the_server_ignores_makes_no_new_page(picture, size):
    names = ["view?n=1", "view?n=2", "view", "view?n=3"]
    pages = {f"/docs/{name}": titled("View") + picture.format(name) for name in names}
    assert counted(crawl(pages | {"/docs/": page(*names)})[0]) == size


def test_a_sample_tells_ignored_queries_from_pages():
    def respond(path):
        name = path.partition("?")[0].removeprefix("/docs/")
        return titled(name) if name else page(*range(200), *(f"{n}?from=home" for n in range(200)))

    size = crawl(respond, max_requests=160)[0]["size"]
    assert size.holds(201)
    assert size.high < 300


@pytest.mark.parametrize(("other_text", "size"), [("one", 2), ("another", 3)])
@pytest.mark.parametrize("twin", ["a", "a/index.html"])
def test_twin_urls_are_one_page_only_if_their_text_is(twin, other_text, size):
    pages = {"/docs/a/": titled("A", text="one"), f"/docs/{twin}": titled("A", text=other_text)}
    assert counted(crawl({"/docs/": page("a/", twin), **pages})[0]) == size


def test_a_sample_does_not_count_twins_twice():
    pages = {f"/docs/p{n}{end}": titled(n) for n in range(1500) for end in ("", "/")}
    result, _ = crawl({"/docs/": page(*pages), **pages}, steps=200)
    assert result["size"].holds(1501)
    assert result["size"].high < 2200


def test_sid_is_kept_where_it_names_a_story():
    stories = {f"/docs/?sid={n}": titled("News", "./", text=f"Story {n}") for n in range(8)}
    result, asked = crawl({"/docs/": titled("News", *stories), **stories})
    assert counted(result) == 9
    assert len(asked) <= 9 + 3 + 2


def test_sid_is_dropped_where_it_is_a_session_and_the_result_says_so():
    sessions = itertools.count(10**20)

    def respond(path):
        name, sid = path.partition("?")[0], next(sessions)
        return titled(name, *(f"{each}?sid={sid}" for each in star())) if name in star() else None

    result, asked = crawl(respond)
    assert counted(result) == 6
    assert Counter("sid=" in path for path in asked)[True] == 3
    assert "`sid`" in str(result)


def test_numbered_pages_are_no_endless_series():
    def respond(path):
        if not (found := re.fullmatch(r"/docs/(\d+)", path)):
            return None
        number = int(found[1])
        return page(number // 2, *(n for n in (2 * number, 2 * number + 1) if n < 128))

    result, _ = crawl(respond, start="/docs/1", series_limit=40)
    assert counted(result) == 128
