import json

import pytest
from typer.testing import CliRunner

import walkcensus
from tests.support import page, scripted
from walkcensus.cli import app


def test_a_wiki_is_described_in_thirty_requests_and_nothing_is_kept(server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WALKCENSUS_TOKEN", "s3cret-t0ken")
    found = walkcensus.check(server.url, contact="me@example.org")
    assert (found.kind, found.problem, list(tmp_path.iterdir())) == ("mediawiki", None, [])
    assert len(server.log) == found.requests <= 30
    assert found.links["returned"] >= 3 > found.links["one_way"] == 0
    assert "random pages" in str(found)
    assert not any(secret in f"{found}{found.to_dict()}" for secret in ("s3cret", "me@"))


def test_a_sites_rules_are_shown_kept_and_timed():
    pages = {
        "/robots.txt": "User-agent: *\nDisallow: /secret\nCrawl-delay: 0.05",
        "/": page("a", "b", "gone", "secret"),
        "/a": page("/index.html"),
        "/b": page(),
    }
    with scripted(pages.get) as site:
        pages["/sitemap.xml"] = f"<urlset><url><loc>{site.url}/a</loc></url></urlset>"
        found = walkcensus.check(site.url, max_requests=6000)
    assert found.links == {"listed": 3, "returned": 1, "one_way": 1, "unavailable": 1}
    assert "Disallow: /secret; Crawl-delay: 0.05 s" in str(found)
    assert found.census_seconds == pytest.approx(300, rel=0.1)
    assert "a sitemap of 1 URLs" in found.offers
    assert [note.partition(",")[0] for note in found.notes] == [
        "Not read: 1 address that robots.txt forbids"
    ]
    assert "/secret" not in site.asked


@pytest.mark.parametrize("step_back", [-1, 2])
def test_links_that_should_be_symmetric_and_are_not_are_called_out(step_back):
    class Line(walkcensus.Source):
        start = 0

        async def read(self, key, http):
            return walkcensus.Page([key + 1, key + step_back])

    assert ("directed" in str(walkcensus.check(Line()))) == (step_back == 2)


def test_retries_count_towards_the_thirty():
    with walkcensus.serve("er", nodes=40, faults={"maxlag": 0.3}, retry_after=0) as server:
        assert walkcensus.check(server.api_url).requests == len(server.log) <= 30


def test_a_block_is_reported_with_a_failing_status():
    with walkcensus.serve("er", nodes=40, always={"cloudflare": "."}) as server:
        done = CliRunner().invoke(app, ["check", server.site_url, "--json"])
    assert done.exit_code == 1
    assert "challenge by Cloudflare: HTTP 403" in json.loads(done.stdout)["problem"]


def test_the_price_of_a_full_read_is_near_what_it_costs():
    with walkcensus.serve("wiki:nodes=3k") as server:
        price = walkcensus.check(server.api_url).census_requests
        result = walkcensus.census(server.api_url, seed=1)
    assert result.stopped == "complete"
    assert price == pytest.approx(result.requests, rel=0.4)
