"""A real WordPress, against the counts in its own database."""

import json
import os
from pathlib import Path

import pytest

import walkcensus

URL, TRUTH = os.environ.get("WORDPRESS_URL"), os.environ.get("WORDPRESS_TRUTH")
pytestmark = pytest.mark.skipif(not URL, reason="needs the WordPress that .ci/wordpress.sh serves")
POSTS, LOGIN_FORMS = "/{n}/{n}/*/", 2


def sizes(result):
    return {kind.pattern: kind.estimates["size"] for kind in result.kinds}


def test_its_posts_in_100_requests_its_size_at_a_quarter_and_at_the_end_every_kind(db):
    truth = json.loads(Path(TRUTH).read_text())
    kinds, pages = truth["kinds"], truth["html_pages"] + LOGIN_FORMS
    select = {"photo": "img.photo"}

    early = walkcensus.census(URL, db=db, seed=1, rate=1000, max_requests=100, select=select)
    assert sizes(early)[POSTS].value == pytest.approx(kinds["post"], rel=0.03)
    assert sizes(early)[POSTS].high

    quarter = walkcensus.resume(db, max_requests=pages // 4)
    assert quarter["size"].value == pytest.approx(pages, rel=0.05)
    assert quarter["size"].holds(pages)
    assert not quarter["size"].holds(pages - kinds["pagination"])
    posts = walkcensus.estimate(db, where=f"kind == '{POSTS}'").subpopulation.estimates
    assert posts["photo_fraction"].holds(truth["shares_of_posts"]["img.photo"])

    whole = walkcensus.resume(db, max_requests=2 * pages)
    counted = {pattern: size.value for pattern, size in sizes(whole).items()}
    assert (whole.stopped, whole["size"].value) == ("complete", pages)
    assert [counted[each] for each in (POSTS, "/tag/*/", "/category/*/", "/{n}/{n}/")] == [
        kinds[each] for each in ("post", "tag", "category", "month")
    ]
    assert sum(n for pattern, n in counted.items() if "/page/" in pattern) == kinds["pagination"]
