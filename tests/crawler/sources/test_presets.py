"""What each service does that a plain reading of its lists gets wrong."""

import networkx as nx
import pytest

import walkcensus
from crawler.sources.api.description import PRESETS, description_text, parse_description
from tests.support import scripted


def codes(result):
    return {warning.code: warning.serious for warning in result.warnings}


def crawl(preset, server, start="user1", **options):
    return walkcensus.census(preset, api_url=server.url, start=start, seed=1, **options)


def ring(size=12):
    return nx.cycle_graph(size).to_directed()


@pytest.fixture(scope="module")
def citations():
    """300 works cite each other and a classic, which 300 uncited ones cite alone."""
    graph = nx.random_regular_graph(6, 300, seed=1).to_directed()
    graph.add_edges_from((work, 0) for work in range(1, 600))
    return graph


def test_a_ranked_list_is_sampled_so_that_what_lies_beyond_the_cut_shows(citations):
    with walkcensus.serve(citations) as server:
        result = crawl("openalex", server, "W1", hub_limit=200, steps=480)
    assert result["size"].holds(600)
    assert result.diagnostics["hubs_cut"] == 1
    assert "cut_by_rank" not in codes(result)
    assert any("sample=200" in request.target for request in server.log)


def test_a_ranked_list_that_cannot_be_sampled_gives_a_lower_bound(citations, tmp_path):
    (tmp_path / "a.toml").write_text(description_text("openalex").replace("&sample=", "&ignored="))
    with walkcensus.serve(citations) as server:
        result = crawl(tmp_path / "a.toml", server, "W1", hub_limit=200, steps=160)
    assert (codes(result)["cut_by_rank"], result["size"].high) == (True, None)


def test_a_prepaid_key_goes_on_past_the_daily_pool(db):
    def respond(path):
        pool = {"X-RateLimit-Remaining": "0", "X-RateLimit-Reset": "50000"}
        work = {"referenced_works": ["W1", "W2"], "results": [], "meta": {"count": 0}}
        return (200, pool, work) if prepaid else (429, pool, "")

    with scripted(respond) as api:
        prepaid = False
        with pytest.raises(walkcensus.NetworkError, match="no requests until"):
            crawl("openalex", api, "W1", db=db)
        prepaid = True
        assert walkcensus.resume(db)["size"].value == 2


def test_a_refusal_at_the_start_is_quoted():
    with (
        walkcensus.serve(ring(), always={"403": "."}) as server,
        pytest.raises(walkcensus.NetworkError, match='HTTP 403, "Automated access'),
    ):
        crawl("openalex", server, "W1")


@pytest.mark.parametrize("hub_limit", [50, 2000])
def test_a_hub_gets_no_credit_for_follows_that_it_does_not_return(hub_limit):
    graph = ring(30)
    graph.add_edges_from((fan, 30) for fan in range(30))
    graph.add_edges_from((30, other) for other in range(31, 200))
    with walkcensus.serve(graph) as server:
        result = crawl("bluesky", server, "user1.test", hub_limit=hub_limit)
    assert result["mean_degree"].value == pytest.approx(3)
    assert ("follows_cut" in codes(result)) == (hub_limit == 50)


@pytest.mark.parametrize(("hidden", "serious"), [((), None), ((2,), False), (range(2, 11), True)])
def test_hidden_accounts_are_reported_and_never_read(hidden, serious):
    with walkcensus.serve(nx.complete_graph(12, nx.DiGraph)) as server:
        server.pages.private = set(hidden)
        result = crawl("mastodon", server)
    assert (result["size"].value, codes(result).get("hidden_nodes")) == (12 - len(hidden), serious)
    assert any("/accounts/2" in request.target for request in server.log) == (not hidden)


@pytest.mark.parametrize("fault", ["remote", "5xx", "html"])
def test_one_unreadable_account_is_named_and_left_out(fault):
    with walkcensus.serve(ring(), always={fault: "accounts/5/followers"}) as server:
        result = crawl("mastodon", server)
    (warning,) = (each for each in result.warnings if each.code == "failed_nodes")
    assert (result["size"].value, "worked: 5." in warning.message) == (11, True)


@pytest.mark.parametrize("preset", PRESETS)
def test_each_preset_states_its_population_cost_and_pages(preset):
    api = parse_description(description_text(preset), preset)
    assert f"about {10_000 / api.rate / 3600 * 1.025:.1f} hours" in api.cost
    with walkcensus.serve(ring()) as server:
        result = crawl(preset, server, "W1" if preset == "openalex" else "user1", max_requests=9)
    assert result.network["population"] == api.population
    assert "hours" in str(result)
    assert "{" in result.analysis.run.network.page_url


def test_out_links_alone_count_what_they_reach(tmp_path):
    def respond(path):
        node = int(path[1:])
        return [child for child in (2 * node, 2 * node + 1) if child < 32]

    with scripted(respond) as api:
        (tmp_path / "a.toml").write_text(
            f'base_url = "{api.url}"\nedges = "out"\nstart = 1\n'
            '[out]\nurl = "/{id}"\nneighbours = "@"'
        )
        result = walkcensus.census(tmp_path / "a.toml", seed=1)
    assert (result["size"].value, result.exact) == (31, True)
