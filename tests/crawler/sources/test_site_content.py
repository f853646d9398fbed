"""The content says which addresses are one page, and which are none."""

import itertools
import sqlite3
from contextlib import closing

import pytest

import walkcensus
from tests.crawler.sources.test_site_rules import counted, titled
from tests.crawler.sources.test_sitemaps import sitemap
from tests.crawler.sources.test_sites import crawl, moved
from tests.support import as_left_by_the_second_release, codes, page, scripted

POSTS = {f"/post/{n}": titled(f"Post {n}", "/") for n in range(4)}
SHELL = "<title>Shop</title><noscript>Enable scripts</noscript><div id=app></div><script></script>"


@pytest.mark.parametrize(
    ("first", "second", "size"),
    [
        ("<p>Same", "<p>\n Same<input type=hidden value=7><script>1</script>", 2),
        ("<nav>Menu</nav><p>Same<footer>In 3 ms</footer>", "<p>Same<footer>In 4 ms</footer>", 2),
        ("<div>Menu</div><main>Same</main>", "<main>Same</main>For printing", 2),
        ("<div><header>Seen: a</header></div>Same", "<div><header>Seen: b</header></div>Same", 2),
        ("At 12:00:01<img src=t?1 height=1>", "At 13:07:02<img src=t?2 height=1>", 2),
        ("<p>Red", "<p>Blue", 3),
        ("<main></main>Red", "<main></main>Blue", 3),
        ("<img src=1.png>", "<img src=2.png>", 3),
        ("<nav>One list</nav>", "<nav>Another</nav>", 3),
        ("<article><header>One</header>More", "<article><header>Two</header>More", 3),
    ],
)
def test_the_main_content_decides_whatever_the_canonical_says(first, second, size):
    head = "<title>A</title><link rel=canonical href=/docs/a>"
    pages = {
        "/docs/": page("a", "b/c?d=1"),
        "/docs/a": head + first,
        "/docs/b/c?d=1": head + second,
    }
    assert counted(crawl(pages)[0]) == size


def test_a_login_form_is_one_page_whichever_address_it_returns_to():
    def respond(path):
        if path.startswith("/login?"):
            return titled("Log in", text=f"Then on to {path.partition('=')[2]}")
        is_page = path == "/" or path in POSTS
        return titled(path, *POSTS, f"/login?next={path}") if is_page else None

    assert counted(crawl(respond, start="/")[0]) == 6


@pytest.mark.parametrize(
    ("spellings", "are_copies"),
    [(("a/{}", "a/{}.html"), True), (("v1/{}", "old/v2/{}"), True), (("en/{}", "de/{}"), False)],
)
def test_a_sample_counts_copies_once_and_spends_little_on_namesakes(spellings, are_copies):
    pages = {
        f"/docs/{form.format(f'p{n}')}": titled(n, text="" if are_copies else form)
        for n in range(400)
        for form in spellings
    }
    result, asked = crawl({"/docs/": page(*pages), **pages}, steps=80)
    assert (result["size"].holds(401), result["size"].holds(801)) == (are_copies, not are_copies)
    assert are_copies or len(asked) < 80 + 10


def test_rel_next_is_followed_from_a_link_element_and_from_a_header():
    pages = {
        "/docs/": titled(1, head="<link rel='NEXT prefetch' href=two>"),
        "/docs/two": (200, {"Link": '</docs/three>; rel="next"'}, titled(2)),
        "/docs/three": titled(3, head="<link rel=stylesheet href=four>"),
        "/docs/four": titled(4),
    }
    assert counted(crawl(pages)[0]) == 3


def test_a_selected_text_is_whole():
    long = titled("Long", "./", text="word " * 300 + "deprecated")
    result, _ = crawl({"/docs/": page("a") + "<p>No", "/docs/a": long}, select={"body": "text:p"})
    found = walkcensus.estimate(result, where="'deprecated' in body")
    assert found.subpopulation.estimates["size"].value == 1


SUGGESTIONS = itertools.count()


@pytest.mark.parametrize(
    "missing",
    [
        lambda path: titled("Hoppla", "/", text="Hier ist nichts."),
        lambda path: titled("Oops", text=f"The page {path} was not found."),
        lambda path: titled("Not found", text=f"Try post {next(SUGGESTIONS)}."),
        lambda path: titled("Home", *POSTS, "/post/8", "/post/9", "/fix-404-not-found"),
        lambda path: titled("Error") if path == "/error" else moved("/error"),
        lambda path: titled("No such post") if path.startswith("/post/") else None,
    ],
    ids=["fixed", "echo", "varying", "front page", "redirect", "one section"],
)
def test_a_soft_404_is_dead(missing):
    pages = POSTS | {
        "/": titled("Home", *POSTS, "/post/8", "/post/9", "/fix-404-not-found"),
        "/fix-404-not-found": titled("Fix 404 not found", text="An article."),
        "/robots.txt": "",
    }
    result, _ = crawl(lambda path: pages.get(path, missing(path)), start="/")
    assert (counted(result), codes(result)) == (6, ["soft_404"])
    assert [(link["url"][-7:], link["status"]) for link in result.broken_links] == [
        ("/post/8", "soft_404"),
        ("/post/9", "soft_404"),
    ]


@pytest.mark.parametrize("has_sitemap", [False, True])
@pytest.mark.parametrize("everywhere", [False, True])
def test_a_site_that_scripts_fill_in_gets_no_count(has_sitemap, everywhere):
    def respond(path):
        if path == "/sitemap.xml" and has_sitemap:
            return sitemap(POSTS)
        is_served = everywhere or path in ("/", "/about", *POSTS)
        return f"{SHELL}<footer><a href=/about>About</a></footer>" if is_served else None

    with scripted(respond) as site:
        result, found = walkcensus.census(site.url), walkcensus.check(site.url)
    size = result["size"]
    assert (size.value, size.low, result.exact, result.reliable) == (None, None, False, False)
    assert all("needs a browser" in str(each) for each in (result, found))
    assert found.needs_browser


def test_one_script_page_leaves_the_rest_counted_but_not_exactly():
    script = "<script src=analytics.js></script>"
    pages = {f"/docs/{n}": titled(n, head=script, text="Words") for n in range(12)}
    result, _ = crawl(pages | {"/docs/": page("app", *pages), "/docs/app": SHELL})
    assert (result["size"].low, result.exact, result.reliable) == (14, False, True)
    assert codes(result) == ["script_pages"]


def test_an_unfinished_run_of_the_second_release_is_read_afresh_and_kept(db):
    pages = {f"/p{n}{end}": titled(n) for n in range(12) for end in ("", "/", "?from=home")}
    with scripted(({"/": page(*pages)} | pages).get) as site:
        walkcensus.census(site.url, db=db, steps=7)
        old_digests = "json_set(json_remove(properties, '$._content'), '$._text', id)"
        as_left_by_the_second_release(db, f"UPDATE page SET properties = {old_digests}")
        assert counted(walkcensus.resume(db, steps=100)) == 13
    assert walkcensus.estimate(*db.parent.glob("*-earlier-1.db")).steps == 7


def change(db, sql):
    with closing(sqlite3.connect(db)) as database, database:
        assert database.execute(sql).rowcount
