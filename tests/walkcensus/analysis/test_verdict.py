import networkx as nx
import pytest

import walkcensus
from tests.support import page, scripted


def serious(result):
    return {warning.code for warning in result.warnings if warning.serious}


class Lists(walkcensus.Source):
    start = 0

    def __init__(self, graph, **facts):
        self.graph, self.facts = graph, facts

    async def read(self, key, http):
        return walkcensus.Page(list(self.graph[key]))

    def describe(self):
        return super().describe() | self.facts


@pytest.mark.parametrize("design", ["auto", "walk"])
@pytest.mark.parametrize("links", [(), ("a",)])
def test_a_start_without_links_is_never_exactly_one_page(design, links):
    with scripted({"/": page(*links), "/a": page("/")}.get) as site:
        result = walkcensus.census(site.url, design=design)
    assert (result.exact, result.reliable) == (bool(links), bool(links))
    assert ("start_without_links" in serious(result)) != bool(links)
    assert ("Exactly 2" if links else "At least 1") in str(result)


@pytest.mark.parametrize(("pieces", "flagged"), [([8] * 30, True), ([60, 2], False)])
def test_a_network_in_pieces_is_not_taken_for_one_of_them(pieces, flagged):
    result = walkcensus.census(nx.disjoint_union_all(map(nx.complete_graph, pieces)), seed=1)
    assert result["size"].value == pieces[0]
    assert ("much_outside" in serious(result), result.reliable) == (flagged, not flagged)


def test_a_mutual_walk_does_not_hide_the_pages_that_it_never_entered():
    pages = {"/": page("a", *"bcdef"), "/a": page("/"), **{f"/{name}": page() for name in "bcdef"}}
    with scripted(pages.get) as site:
        assert "much_outside" in serious(walkcensus.census(site.url, design="walk"))


@pytest.mark.parametrize(("articles", "flagged"), [(5000, True), (15, False)])
def test_a_far_larger_count_of_the_sites_own_is_a_warning_and_no_estimate(articles, flagged):
    result = walkcensus.census(Lists(nx.cycle_graph(12), site_statistics={"articles": articles}))
    assert (result["size"].value, result.exact) == (12, not flagged)
    assert ("below_own_count" in serious(result)) == flagged


@pytest.mark.parametrize("is_serious", [True, False])
def test_a_sources_serious_doubt_takes_exactly_away(is_serious):
    caution = {"code": "own", "message": "Links were left.", "serious": is_serious}
    result = walkcensus.census(Lists(nx.cycle_graph(12), cautions=[caution]))
    assert (result.exact, result["size"].high is None) == (not is_serious, is_serious)
