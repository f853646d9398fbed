"""A wiki that refuses the continuations that we write."""

import random

import pytest

import walkcensus
from tests.crawler.sources.wiki_support import through
from tests.support import query

SIZE, BUDGET = 60_000, 50
REFUSAL = {"error": {"code": "badcontinue"}}


@pytest.fixture(scope="module")
def large():
    with walkcensus.serve(walkcensus.model("wiki", nodes=SIZE, links=2)) as server:
        yield server


@pytest.fixture(autouse=True)
def seeded_server():
    random.seed(1)  # the mock starts a plain list by this generator


def refusing(after, *, is_opaque=False, refuses_all=False):
    asked = []

    def change(path, answer):
        asked.extend([path] if "generator=random" in path else [])
        if "generator=random" not in path or len(asked) <= after:
            return answer
        if refuses_all or "grncontinue" in path:
            return REFUSAL
        return answer | {"continue": {"grncontinue": "opaque"}} if is_opaque else answer

    return change


@pytest.mark.parametrize("is_opaque", [False, True])
@pytest.mark.parametrize("after", [0, 4])
def test_the_budget_is_spent_on_plain_random_pages(large, db, after, is_opaque):
    with through(large, refusing(after, is_opaque=is_opaque)) as wiki:
        options = {"max_requests": BUDGET, "seed": 1, "text": True}
        result = walkcensus.census(f"{wiki.url}/api.php", db=db, **options)
    assert (result.stopped, result.requests) == ("max_requests", BUDGET)
    assert result.diagnostics["draws"] > 2500
    redirects = large.pages.wiki.properties["redirect"]
    assert result["size"].holds(SIZE)
    assert result["articles"].holds(SIZE - redirects.sum())
    assert result["redirect_fraction"].holds(redirects.mean())
    assert not result["redirect_fraction"].holds(redirects.mean() + 0.05)
    assert walkcensus.estimate(db).estimates == result.estimates
    # Pages whose arc is unknown must not narrow the count.
    ((counted,),) = query(
        db, "SELECT count(*) FROM draw JOIN draw_batch ON batch = id WHERE share IS NOT NULL"
    )
    assert result["size"].precision > 1.7 * ((1 - counted / SIZE) / counted) ** 0.5 or not after
    assert is_opaque or counted > 0.7 * result.diagnostics["draws"]


def test_links_are_read_beside_plain_draws_and_a_listing_ends_them(large, db):
    with through(large, refusing(2)) as wiki:
        api = f"{wiki.url}/api.php"
        first = walkcensus.census(api, db=db, max_requests=BUDGET, seed=1, population="all")
        listed = walkcensus.resume(db, max_requests=BUDGET + 150)
    assert first.diagnostics["draws"] > 2500
    assert first["all_pages"].holds(SIZE)
    assert listed["all_pages"].low == listed["all_pages"].high == SIZE


def test_a_run_that_can_draw_no_more_does_not_blame_its_budget(large):
    with through(large, refusing(2, refuses_all=True)) as wiki:
        result = walkcensus.census(f"{wiki.url}/api.php", max_requests=BUDGET, seed=1, text=True)
    assert (result.stopped, result.exact) == ("stalled", False)
    assert result.requests < BUDGET
