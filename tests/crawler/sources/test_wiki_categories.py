"""The rows of --category and of --facts template:NAME."""

from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest

import walkcensus
from tests.crawler.sources.wiki_support import through
from tests.support import cli

SIZE = 300


@pytest.fixture(scope="module")
def small():
    with walkcensus.serve(walkcensus.model("wiki", nodes=SIZE, links=2)) as server:
        yield server


def shown(db):
    return " ".join(cli("estimate", db).stdout.split())


def test_a_categorys_share_is_of_articles_and_says_so(small, db):
    articles = np.flatnonzero(~small.pages.wiki.properties["redirect"])
    redirect = int(small.pages.wiki.properties["redirect"].argmax())
    members = {"Category:C++": {*articles[:10], redirect}, "Category:C": {*articles[:20]}}
    small.pages.categories |= members
    result = walkcensus.census(small.api_url, db=db, categories=["C++", "C"], population="all")
    assert result["in_c_fraction"].value == pytest.approx(10 / len(articles))
    assert result["in_c_2_fraction"].value == pytest.approx(20 / len(articles))
    assert "Articles directly in Category:C++" in shown(db)
    assert "no_members" not in [each.code for each in result.warnings]


@pytest.mark.parametrize(
    ("held", "why"),
    [
        ({"size": 2, "pages": 0, "files": 0, "subcats": 2}, "its subcategories (2)"),
        ({"size": 0, "pages": 0, "files": 0, "subcats": 0}, "has no members"),
        ({"size": 5, "pages": 5, "files": 0, "subcats": 0}, "no member in the counted namespaces"),
    ],
)
def test_what_holds_no_article_has_a_row_and_a_reason(small, db, held, why):
    def change(path, answer):
        asked = {name: value for name, (value,) in parse_qs(urlsplit(path).query).items()}
        if asked.get("list") in ("categorymembers", "embeddedin"):
            return {"query": {asked["list"]: []}}
        if asked.get("titles") == "Template:Old":
            return {"query": {"pages": [{"pageid": 999, "ns": 10, "title": "Template:Old"}]}}
        if asked.get("prop") == "categoryinfo":
            answer["query"]["pages"][0]["categoryinfo"] = held
        return answer

    with through(small, change) as wiki:
        options = {"categories": "Science", "facts": "template:Old", "population": "all"}
        result = walkcensus.census(f"{wiki.url}/api.php", db=db, **options)
    assert result["in_science_fraction"].value == result["uses_old_fraction"].value == 0
    output = shown(db)
    assert "Articles directly in Category:Science 0%" in output
    assert "Articles that use Template:Old 0%" in output
    assert why in output
    assert "No page of the counted namespaces uses Template:Old." in output
