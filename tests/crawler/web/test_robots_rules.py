"""robots.txt by RFC 9309."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crawler.web.robots import Robots, load_robots
from tests.support import scripted, with_http


def allows(text, path):
    return Robots(text).allows(f"http://example.org{path}")


@pytest.mark.parametrize(
    "text",
    [
        "User-agent: walkcensus\nNoindex: /x\nUser-agent: other\nDisallow: /a",
        "User-agent: *\nSitemap: /s.xml\n\nUser-agent: other\nDisallow: /a",
        "User-agent: *\nCrawl-delay: 0\nUser-agent: other\nDisallow: /a",
        "User-agent: *\nDisallow: /b\nClean-param: x\nnonsense\nDisallow: /a",
        "User-agent: WalkCensus/1.0\nDisallow: /b\nUser-agent: *\nAllow: /\n"
        "User-agent: walkcensus\nDisallow: /a",
        "User-agent: walk\nAllow: /\rUser-agent: *\r\nDISALLOW : /a # why",
        "useragent *\nDissallow /a",
    ],
)
def test_groups(text):
    assert (allows(text, "/a"), allows(text, "/c")) == (False, True)


def test_a_rule_ends_a_group_and_our_own_group_replaces_the_general_one():
    assert allows("User-agent: *\nDisallow:\nUser-agent: other\nDisallow: /", "/a")
    assert allows("Disallow: /\nUser-agent: *\nDisallow: /\nUser-agent: walkcensus", "/a")
    assert Robots("User-agent: other\nCrawl-delay: 9\nUser-agent: *\nDisallow: /a").rate is None


@pytest.mark.parametrize(
    ("rules", "path", "allowed"),
    [
        ("Disallow: /\nAllow: /index.html", "/", False),
        ("Disallow: /\nAllow: /index.html", "/index.html", True),
        ("Disallow: /", "/robots.txt", True),
        ("Disallow: /a\nAllow: /a", "/a", True),
        ("Allow: /a\nDisallow: /a/b", "/a/b", False),
        ("Disallow: /foo/ツ", "/foo/%E3%83%84", False),
        ("Disallow: /foo/%e3%83%84", "/foo/%E3%83%84", False),
        ("Disallow: /%62%61%7A", "/baz", False),
        ("Disallow: /baz", "/%62%61%7A", False),
        ("Disallow: /a%2Fb", "/a/b", True),
        ("Disallow: /a/b", "/a%2Fb", True),
        ("Disallow: /*?", "/why%3F", True),
        ("Disallow: /caf%E9", "/caf%E8", True),
        ("Disallow: /wiki/Special:", "/wiki/Special%3ALog", False),
        ("Disallow: /a?b=https://c", "/a?b=https%3A%2F%2Fc", False),
        ("Disallow: /*%2Fc", "/a?b=%2Fc", False),
        ("Disallow: /a-%2A.html", "/a-*.html", False),
        ("Disallow: /a-%2A.html", "/a-b.html", True),
        ("Disallow: /a-%24", "/a-$", False),
        ("Disallow: /a$", "/a$b", True),
        ("Disallow: /" + "*a" * 40 + "b", "/" + "a" * 2000, True),
    ],
    ids=lambda value: str(value)[:30],
)
def test_paths(rules, path, allowed):
    assert allows(f"User-agent: *\n{rules}", path) == allowed


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.text("ab/*", max_size=6), st.booleans(), st.text("ab/", max_size=7))
def test_a_pattern_matches_as_its_regular_expression_does(pattern, is_anchored, path):
    end = "$" * is_anchored
    matches = re.match(f"/{pattern.replace('*', '.*')}{end}", f"/{path}")
    assert allows(f"User-agent: *\nDisallow: /{pattern}{end}", f"/{path}") == (not matches)


@pytest.mark.parametrize(
    ("status", "counts"), [(200, True), (203, True), (206, True), (404, False)]
)
def test_any_successful_status_counts(status, counts):
    with scripted(lambda path: (status, {}, "User-agent: *\nDisallow: /")) as site:
        robots, _ = with_http(lambda http: load_robots(site.url, {}, http))
    assert robots.allows(f"{site.url}/a") != counts
