"""A network that changed between a stop and its resume."""

import itertools
import sqlite3
from contextlib import closing

import numpy as np
import pytest

import walkcensus
from tests.support import cli, codes, page, sample_of, scripted

SIZE = 1000
CHANGED = "changed_before_resume"


@pytest.fixture
def small():
    with walkcensus.serve(walkcensus.model("wiki", nodes=SIZE, links=2)) as server:
        yield server


def earlier_files(db):
    return sorted(db.parent.glob("*-earlier-*.db"))


@pytest.mark.parametrize("change", ["deleted", "one deleted", "added", "edited"])
def test_a_changed_wiki_is_read_afresh_where_the_budget_allows(small, db, change):
    gone, sizes = small.pages.gone, small.pages.wiki.properties["bytes"]
    gone.update(range(0, SIZE, 5) if change == "added" else ())
    before = walkcensus.census(small.api_url, db=db, population="all", max_requests=27, seed=1)
    assert (before.stopped, before["size"].precision) == ("max_requests", 0)
    gone.clear()
    gone.update({"deleted": range(0, SIZE, 4), "one deleted": [7]}.get(change, ()))
    sizes[::3] *= 2 if change == "edited" else 1
    mine = db.with_stem("run-earlier-1")
    mine.write_text("mine")
    result = walkcensus.resume(db, max_requests=200)
    now = np.delete(sizes, list(gone)).mean()
    assert result.exact
    assert result["size"].value == SIZE - len(gone)
    assert result["mean_bytes"].value == pytest.approx(now)
    assert result["mean_bytes"].value != pytest.approx(before["mean_bytes"].value, rel=1e-9)
    assert mine.read_text() == "mine"
    assert walkcensus.estimate(earlier_files(db)[1]).estimates == before.estimates


def test_without_room_the_limits_allow_for_the_change(server, wiki, db):
    options = {"population": "all", "seed": 1}
    before = walkcensus.census(server.api_url, db=db, max_requests=30, **options)
    server.pages.gone.update(range(0, len(wiki), 4))
    result = walkcensus.resume(db, max_requests=36)
    assert not before["size"].holds(0.75 * len(wiki))
    assert result["size"].holds(0.75 * len(wiki))
    assert CHANGED in codes(result)
    assert (result.exact, result.reliable, earlier_files(db)) == (False, False, [])
    assert 0 <= result["redirect_fraction"].low < result["redirect_fraction"].high <= 1
    assert walkcensus.estimate(db).estimates == result.estimates


def chain_site(pages, extra=lambda number: ""):
    def respond(path):
        number = int(path[2:]) if path[2:].isdecimal() else 0 if path == "/" else None
        if number in pages:
            links = [f"/p{other}" for other in pages if other // 3 == number and other]
            return page(*links) + f"<p>{f'word{number} ' * 40}</p>{extra(number)}"
        return None

    return scripted(respond)


@pytest.mark.parametrize(("budget", "is_afresh"), [(300, True), (55, False)])
def test_a_site_that_lost_pages(db, budget, is_afresh):
    pages = set(range(40))
    with chain_site(pages) as site:
        walkcensus.census(site.url, db=db, max_requests=38, seed=1)
        pages -= set(range(14, 40, 2))
        result = walkcensus.resume(db, max_requests=budget)
    assert result["size"].holds(len(pages))
    assert result.exact == bool(earlier_files(db)) == (CHANGED not in codes(result)) == is_afresh


def test_what_differs_at_every_reading_is_no_change(db, tmp_path):
    views = itertools.count()
    with chain_site(range(40), lambda number: " " * next(views)) as site:
        walkcensus.census(site.url, db=db, max_requests=20, seed=1)
        result = walkcensus.resume(db, max_requests=300)
        calm = walkcensus.census(site.url, db=tmp_path / "calm.db", max_requests=300, seed=1)
    assert (result.exact, result.requests, earlier_files(db)) == (True, calm.requests, [])
    assert sample_of(db) == sample_of(tmp_path / "calm.db")


def test_a_host_that_has_lost_everything_does_not_cost_the_sample(small, db):
    before = walkcensus.census(small.api_url, db=db, max_requests=14, seed=1)
    small.pages.gone.update(range(SIZE))
    with pytest.raises(walkcensus.NetworkError, match="is there now"):
        walkcensus.resume(db, max_requests=200)
    assert walkcensus.estimate(db).estimates == before.estimates


def test_a_result_of_several_days_names_them(small, db):
    assert walkcensus.census(small.api_url, db=db, max_requests=14, seed=1).read_between is None
    with closing(sqlite3.connect(db)) as database, database:
        database.execute("UPDATE draw_batch SET drawn_at = 86400 * 365 WHERE id = 0")
    assert walkcensus.estimate(db).to_dict()["read_between"][0] == "1971-01-01"
    assert "read from 1971-01-01 to 20" in " ".join(cli("estimate", db).stdout.split())
