"""--within in a real MediaWiki. `.ci/run` starts one, on fixtures/awkward_wiki.py."""

import os

import pytest

import walkcensus
from tests.support import query

API = os.environ.get("REAL_WIKI_API", "")
pytestmark = pytest.mark.skipif(not API, reason="needs the real MediaWiki that .ci/run starts")
INDEX = API.replace("api.php", "index.php")


@pytest.mark.parametrize(
    ("target", "within", "titles"),
    [
        (API, "category:towns", ["007", "Home"]),
        (f"{INDEX}?title=Category:Towns", "Template:Menu", ["007"]),
        (API, "search:links", ["NaN"]),
        (f"{INDEX}?search=Mercury&title=Special:Search", "Category:Towns", ["Home"]),
        (API, f"{INDEX}/Special:Search/links", ["NaN"]),
    ],
)
def test_a_subject_is_that_of_the_dump(db, target, within, titles):
    assert walkcensus.census(target, db=db, within=within, rate=1000).exact
    assert sorted(title for (title,) in query(db, "SELECT title FROM draws")) == titles


def test_a_search_of_several_replies_is_whole():
    assert walkcensus.census(API, within="search:Hub", rate=1000)["size"].value == 521


def test_a_misspelt_name_is_refused_with_the_right_one():
    for typed, near in (("Category:Twons", "Category:Towns"), ("Template:Menus", "Template:Menu")):
        with pytest.raises(walkcensus.InputError, match=f"Did you mean {near}"):
            walkcensus.census(API, within=typed, rate=1000)
