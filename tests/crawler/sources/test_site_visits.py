"""Each page is read as by a new visitor, and what a service adds to a site is no part of it."""

import itertools
from urllib.parse import quote, unquote

import pytest

import walkcensus
from tests.crawler.sources.test_site_rules import counted, star, titled
from tests.crawler.sources.test_sites import both_designs, crawl
from tests.support import scripted


def visit(respond, **options):
    """`respond` is also given the request's cookies."""
    with scripted(lambda path: respond(path, site.headers[-1].get("Cookie", ""))) as site:
        return walkcensus.census(site.url + "/docs/", concurrency=1, seed=1, **options), site


def sent_to(target, cookie=None):
    return 302, {"Location": target} | ({"Set-Cookie": f"{cookie}; Path=/"} if cookie else {}), ""


@both_designs
@pytest.mark.parametrize("by_redirect", [False, True])
def test_a_language_switch_changes_no_other_page(design, by_redirect):
    english, german = star(), star(folder="/docs/de/")
    english["/docs/"] = titled("Home", *english, "de/", "switch")
    german["/docs/de/"] = titled("Start", *german, "/docs/")

    def respond(path, cookies):
        if path == "/docs/switch" and by_redirect:
            return sent_to("/docs/p4", "lang=de")
        if path in english and cookies:
            return sent_to(path.replace("/docs/", "/docs/de/"))
        if path in german:
            return 200, {"Set-Cookie": "lang=de; Path=/"}, german[path] + "Deutsch"
        return english.get(path)

    result, site = visit(respond, design=design)
    assert result["size"].value == 12
    assert sum("Cookie" in headers for headers in site.headers) == (2 if by_redirect else 0)


@pytest.mark.parametrize("guarded", ["/docs/", "/docs/p"])
@pytest.mark.parametrize("sets_first", [False, True])
def test_a_gate_that_gives_a_cookie_is_passed_for_each_page(guarded, sets_first):
    pages = star()

    def respond(path, cookies):
        if path.startswith("/docs/gate?"):
            back = unquote(path.partition("=")[2])
            if sets_first:
                return sent_to(back if cookies else "/docs/no-cookies")
            return sent_to(back, "seen=1")
        if path.startswith(guarded) and not cookies:
            return sent_to(f"/docs/gate?to={quote(path)}", sets_first and "seen=1")
        return pages.get(path)

    assert counted(visit(respond)[0]) == 6


def test_a_gate_outside_the_scope_is_the_only_address_requested_there():
    pages = star() | {"/docs/p0": sent_to("/about", "a=1")}

    def respond(path, cookies):
        if path.startswith("/gate?"):
            return sent_to(path[6:], "seen=1")
        return pages.get(path) if cookies or path not in pages else sent_to(f"/gate?{path}")

    result, site = visit(respond)
    assert (result["size"].value, "/about" in site.asked) == (5, False)


def test_a_session_that_moves_from_the_cookie_to_the_links_makes_no_new_pages():
    sessions = itertools.count(10**25)

    def respond(path):
        name, sid = path.partition("?")[0], next(sessions)
        return (
            name in star() and titled(name, *(f"{each}?osCsid={sid}" for each in star()))
        ) or None

    assert counted(crawl(respond, max_requests=60)[0]) == 6


@both_designs
def test_what_a_service_adds_is_neither_requested_nor_a_link(design):
    added = ["/cdn-cgi/l/email-protection#1a", "/cdn-cgi/content?id=1", "/_Incapsula_Resource?a=1"]
    pages = {"/": titled("Home", "a", *added), "/a": titled("A", "/", *added)}
    result, asked = crawl(pages, start="/", design=design)
    assert (counted(result), result.broken_links, result["mean_external_links"].value) == (2, [], 0)
    assert not [path for path in asked if "cgi" in path or "Resource" in path]


def test_links_by_another_scheme_or_with_www_are_the_sites_own():
    def respond(path):
        host = f"localhost:{site.server_port}"
        pages = {"/": titled("Home", f"https://{host}/a", f"http://www.{host}/b")}
        return (pages | {"/a": titled("A"), "/b": titled("B")}).get(path)

    with scripted(respond) as site:
        assert counted(walkcensus.census(f"http://localhost:{site.server_port}/")) == 3
