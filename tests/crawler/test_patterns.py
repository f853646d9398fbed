"""A user's pattern is read as it was meant, and costs only so much time and memory."""

import fnmatch
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import walkcensus
from crawler import patterns
from crawler.designs.layers.kinds import expression_for
from crawler.patterns import AddressPattern, UserPattern, glob_expression
from storage.errors import InputError
from tests.crawler.sources.test_sites import crawl
from tests.support import page

SLOW = r"(.|..|...)+[!#][!#]"
HUGE = ["((a{1000}){1000}){1000}", "(?x)(a{1000}) {1000}", "(" * 40 + "a" + ")+" * 40]


@pytest.mark.parametrize(
    ("written", "fitting", "others"),
    [
        ("/tag/*", "/tag/ /tag/a/b /site/tag/a", "/tagesschau/1 /tag /a/tag/b"),
        ("/beitrag/*/loeschen", "/beitrag/7/loeschen /beitrag/7/loeschen/?a=1", "/beitrag/7"),
        ("tag/*", "/tag/a /a/tag/b", "/montag/a"),
        ("/tag*", "/tags/a", "/table"),
        ("*.php", "/a/b.php /b.php?c=1", "/aphp /a.php5"),
        ("/files/*.*", "/files/a.b", "/files/a /filesystem.html"),
        ("*?sort=*", "/a?sort=up", "/resort=1"),
        ("/20??/", "/2019/a", "/2/ /20/"),
        ("/{tag,author}/*", "/tag/a /author/b", "/a/b"),
        ("/page/{n}/", "/page/7/", "/page/a/"),
        ("?sort=", "/a?sort=up", "/resort=1"),
        ("/search?q=", "/search?q=a", "/search"),
        ("/search?", "/search?q=a", "/search-tips"),
        ("/c++/", "/c++/a", "/c/a"),
        ("/Mars_(god)", "/Mars_(god)", "/Mars"),
        ("/löschen", "/l%C3%B6schen", "/loschen"),
        ("blog", "/blog/a", "/a"),
        ("blog.test/a", "/a", "/b"),
        ("http://blog.test/a/*", "/a/b", "/ab"),
        ("^/tag/", "/tag/a", "/a/tag/b"),
        ("^https?://blog.test/a", "/a", "/b/a"),
        ("/tag/.*", "/tag/a /a/tag/b", "/tagesschau/"),
        (r"/(tag|p)/\d*$", "/tag/ /p/12", "/p/a"),
        (r"/docs?/\w+\.html?$", "/doc/a.htm", "/doc/a.php"),
        ("/p/[0-9]+", "/p/1", "/p/a"),
        (expression_for("/shop/*/?…"), "/shop/a/?b=1&c=2", "/shop/a/?b=1"),
        (expression_for("/cal?month=*&year=*"), "/cal?month=a&year=1", "/cal"),
    ],
)
def test_a_pattern_is_read_as_it_was_meant(written, fitting, others):
    pattern = AddressPattern(written, "--exclude", "/site/")
    paths = f"{fitting} {others}".split()
    assert [path for path in paths if pattern.fits(f"http://blog.test{path}")] == fitting.split()


@pytest.mark.parametrize("written", ["^/tag/*", "/*.pdf$", "/(a|b)/*", "/v?/", "a+b", r"a\.php?b="])
def test_a_pattern_with_two_readings_is_refused_with_both(written):
    with pytest.raises(InputError, match=r"two ways.*as in a glob.*as in a regular expression"):
        AddressPattern(written, "--exclude")


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.text("ab/.*(+", max_size=6), st.text("ab/.(+", max_size=6))
def test_a_glob_fits_what_a_shell_takes_it_to(glob, text):
    assert bool(re.fullmatch(glob_expression(glob), text)) == fnmatch.fnmatchcase(text, glob)


def test_a_crawl_keeps_to_a_glob():
    paths = ["/tag/a", "/tagesschau/a", "/post/1/zap", "/post/1"]
    pages = {"/": page(*paths)} | dict.fromkeys(paths, page())
    _, asked = crawl(pages, start="/", exclude=["/tag/*", "/post/*/zap"])
    assert [path for path in paths if path in asked] == ["/tagesschau/a", "/post/1"]


@pytest.mark.parametrize("written", HUGE)
def test_a_pattern_that_is_huge_when_compiled_is_refused(written):
    with pytest.raises(InputError, match="too large"):
        UserPattern(written, "--match")


def test_a_long_list_of_words_and_a_wide_range_are_not_too_large():
    words = "|".join(f"word{n}" for n in range(500))
    assert UserPattern(f"({words})+.{{0,1000000}}!", "--match").search("word499 and!")


def test_every_option_has_both_limits(monkeypatch, db):
    monkeypatch.setattr(patterns, "MOST_SECONDS", 0.02)
    pages = {"/docs/": page("a" * 90), "/docs/" + "a" * 90: page()}
    crawl(pages, db=db)
    for written, message in [(SLOW, "takes too long"), (HUGE[0], "too large")]:
        for option in ("include", "exclude"):
            with pytest.raises(InputError, match=f"--{option}.*{message}"):
                crawl(pages, **{option: written})
        for asked in ({"title": written}, {"where": f"matches(title, '{written}')"}):
            with pytest.raises(InputError, match=message):
                walkcensus.estimate(db, **asked)
    with pytest.raises(InputError, match="too large"):
        walkcensus.estimate(db, match={"a": HUGE[0]})
