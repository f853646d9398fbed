"""Random pages and the walk in one census."""

import asyncio
import csv
import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import walkcensus
from crawler.designs.draws.link_reading import LinkReader
from crawler.designs.draws.links import LinksPhase
from crawler.sources.mediawiki.draws import RandomPages
from crawler.web.session import NoMoreRequests
from storage.errors import NetworkError
from tests.networks import Drawable, wiki_of, wiki_of_works, wiki_with_islands
from tests.support import killed_once, query, sample_of
from walkcensus.lab.simulation.truth import component_of
from walkcensus.lab.simulation.wiki import ModelWikiSource


def census(wiki, **options):
    """Without HTTP, at a wiki's prices."""
    return walkcensus.census(ModelWikiSource(wiki), **{"seed": 1, **options})


def codes(result, serious=True):
    return {each.code for each in result.warnings if each.serious == serious}


@pytest.fixture(scope="module")
def islands():
    return wiki_with_islands(60_000, outside=0.05)


@pytest.fixture(scope="module")
def islands_run(islands, tmp_path_factory):
    path = tmp_path_factory.mktemp("draws") / "run.db"
    with walkcensus.serve(islands) as server:
        walkcensus.census(server.api_url, db=path, max_requests=110, seed=1)
    return path


def test_both_populations_are_estimated(islands, islands_run):
    joined, result = component_of(islands), walkcensus.estimate(islands_run, confidence=0.99)
    assert (result.design, result.requests, result.reliable) == ("draws", 110, True)
    assert result.steps
    assert result["size"].holds(len(joined))
    assert not result["size"].holds(len(islands))
    assert result["outside_share"].holds(1 - len(joined) / len(islands))
    everything = walkcensus.estimate(islands_run, population="all", confidence=0.99)
    assert everything["size"] == everything["all_pages"] == result["all_pages"]
    assert everything["size"].holds(len(islands))
    assert everything["size"].precision < 0.02
    assert everything["mean_bytes"].holds(islands.properties["bytes"].mean())
    assert "linked or not" in everything.network["population"]


@pytest.mark.parametrize(
    ("where", "flags"),
    [
        ("bytes > 2000", lambda degree, size, redirect: size > 2000),
        ("redirect or degree > 8", lambda degree, size, redirect: redirect | (degree > 8)),
        ("not redirect and degree > 8", lambda degree, size, redirect: ~redirect & (degree > 8)),
    ],
)
def test_questions_about_links_use_the_read_draws_alone(islands, islands_run, where, flags):
    columns = np.diff(islands.indptr), islands.properties["bytes"], islands.properties["redirect"]
    inside = flags(*columns)[component_of(islands)]
    result = walkcensus.estimate(islands_run, where=where, total="degree", confidence=0.995)
    assert result.subpopulation.estimates["share"].holds(inside.mean())
    total = columns[0][component_of(islands)][inside].sum()
    assert result.subpopulation.estimates["total_degree"].holds(total)
    assert "missing_values" not in codes(result, serious=False)


def test_functions_quantiles_and_distributions_work(islands, islands_run):
    degree = np.diff(islands.indptr)[component_of(islands)]
    functions = {
        "linked": lambda page: page.redirect or page.degree > 8,
        "long": lambda p: p.bytes > 2000,
    }
    result = walkcensus.estimate(
        islands_run,
        properties=functions,
        quantiles="degree",
        distribution="degree",
        confidence=0.995,
    )
    is_redirect = islands.properties["redirect"][component_of(islands)]
    assert result["linked_fraction"].holds((is_redirect | (degree > 8)).mean())
    assert result["long_fraction"].ess > 10 * result["linked_fraction"].ess
    assert result["p50_degree"].holds(np.median(degree))
    assert sum(each.estimate.value for each in result.distributions["degree"]) == pytest.approx(
        1, abs=0.02
    )


def test_draws_are_stored_and_exported_with_weights(islands_run, tmp_path):
    result = walkcensus.estimate(islands_run)
    ((count, distinct, titled),) = query(
        islands_run, "SELECT count(*), count(DISTINCT key), count(title) FROM draws"
    )
    assert count == distinct == titled == result.diagnostics["draws"]
    with walkcensus.export(result, tmp_path / "rows.csv").open() as file:
        rows = np.array([[row["weight"], row["bytes"]] for row in csv.DictReader(file)], float)
    assert rows[:, 0].min() >= 0
    assert rows[:, 0].sum() == pytest.approx(result["size"].value)
    assert np.average(rows[:, 1], weights=rows[:, 0]) == pytest.approx(
        result["mean_bytes"].value, rel=0.02
    )


def test_pooled_runs_allow_for_the_pages_that_both_drew(islands, tmp_path):
    paths = [tmp_path / f"{seed}.db" for seed in (1, 2)]
    alone = [
        census(islands, db=path, seed=seed, max_requests=100) for seed, path in enumerate(paths)
    ]
    pooled = walkcensus.estimate(paths, confidence=0.99)
    assert pooled["all_pages"].holds(len(islands))
    assert pooled["size"].holds(len(component_of(islands)))
    assert walkcensus.estimate(paths)["size"].precision < min(e["size"].precision for e in alone)


def test_a_small_budget_still_places_some_draws_where_links_are_dear():
    size, each = 30_000, 55
    targets = np.random.default_rng(0).integers(0, size, size * each)
    result = census(wiki_of(size, np.repeat(np.arange(size), each), targets), max_requests=56)
    assert result.reliable
    assert result["size"].holds(size)
    assert not result["size"].holds(0.7 * size)


def test_the_first_draws_are_few_enough_to_place_on_a_huge_sparse_wiki(monkeypatch):
    """With replies a tenth as long, 150,000 pages are as dear to place as 15 million."""
    monkeypatch.setattr("crawler.sources.mediawiki.pricing.ROWS_PER_REPLY", 50)
    monkeypatch.setattr("walkcensus.lab.mock.wiki_lists.MOST_ROWS", 50)
    wiki = walkcensus.model("wiki:links=0.8,boxed=0.2,box_size=3,cap=0.0005", nodes="150k")
    source, size = ModelWikiSource(wiki), len(component_of(wiki))

    def is_placed(seed):
        result = walkcensus.census(source, max_requests=250, seed=seed)
        return result.reliable and result["size"].holds(size) and result["size"].precision < 0.05

    assert all(map(is_placed, range(6)))
    monkeypatch.setattr(LinksPhase, "_most_to_place_at_first", lambda *_: math.inf)
    assert not all(map(is_placed, range(6)))


def test_a_budget_that_ends_while_draws_are_placed_still_gives_a_size(islands, monkeypatch):
    def spend_the_rest(subsample, starts):
        raise NoMoreRequests

    monkeypatch.setattr(LinkReader, "_to_follow", spend_the_rest)
    result, size = census(islands, max_requests=60), len(component_of(islands))
    assert 0 < result["size"].low < size < result["size"].high < 1.2 * len(islands)
    assert "membership_in_doubt" in codes(result)


def test_a_stop_after_draws_are_placed_does_not_place_more(islands, tmp_path, monkeypatch):
    """The stage is not over until the draws beside it are."""

    async def extend_and_fail(*arguments):
        monkeypatch.undo()
        await LinkReader.extend(*arguments)
        raise NetworkError("The host is down.")

    census(islands, db=tmp_path / "calm.db", steps=40)
    monkeypatch.setattr(LinkReader, "extend", extend_and_fail)
    with pytest.raises(NetworkError):
        census(islands, db=tmp_path / "rough.db", steps=40)
    census(islands, db=tmp_path / "rough.db", steps=40)
    assert sample_of(tmp_path / "rough.db") == sample_of(tmp_path / "calm.db")


def test_pages_deleted_between_their_draw_and_a_listing_are_not_counted(islands, monkeypatch):
    source, deleted = ModelWikiSource(islands), range(0, len(islands), 100)
    list_nodes = RandomPages.list_nodes

    async def after_deletions(frame, http):
        source.pages.gone.update(deleted)
        return await list_nodes(frame, http)

    monkeypatch.setattr(RandomPages, "list_nodes", after_deletions)
    found = walkcensus.census(source, max_requests=200, seed=1)["all_pages"]
    assert found.low == found.high == len(islands) - len(deleted)


def test_draws_of_several_requests_end_alike_however_fast_each_is(islands, tmp_path, monkeypatch):
    source, draw_arc = ModelWikiSource(islands), RandomPages.draw_arc

    def sample(name, turns):
        async def in_two_requests(frame, arc, chance, http):
            http.charge()
            for _ in range(turns(arc)):
                await asyncio.sleep(0)
            return await draw_arc(frame, arc, chance, http)

        monkeypatch.setattr(RandomPages, "draw_arc", in_two_requests)
        walkcensus.census(source, db=tmp_path / name, max_requests=71, concurrency=8, seed=1)
        return sample_of(tmp_path / name)

    assert sample("even.db", lambda arc: 0) == sample("odd.db", lambda arc: int(arc.start * 99))


def test_a_budget_that_covers_the_pages_lists_them(islands):
    result = census(islands, max_requests=200)
    assert result["all_pages"].low == result["all_pages"].high == len(islands)
    assert not result.exact


def test_a_budget_that_covers_the_links_gives_exact_values():
    wiki = wiki_with_islands(6000, outside=0.05)
    budget = int(2.5 * (len(wiki) + (wiki.direction & 1).sum()) / 500)
    with walkcensus.serve(wiki) as server:
        result = walkcensus.census(server.api_url, max_requests=budget, seed=1)
    joined = component_of(wiki)
    assert (result.exact, result.reliable, result.stopped) == (True, True, "complete")
    assert (result["size"].value, result["all_pages"].value) == (len(joined), len(wiki))
    assert result["mean_degree"].value == pytest.approx(np.diff(wiki.indptr)[joined].mean())
    assert result.steps
    assert walkcensus.estimate(result, population="all")["size"].value == len(wiki)


@pytest.mark.parametrize(
    "options", [{}, {"max_requests": 40}, {"start": "Page 00001"}, {"steps": 99}]
)
def test_unlinked_works_are_not_mistaken_for_the_wiki(options):
    result = census(wiki_of_works(2000, 10), **options)
    assert result["size"].value == 10
    assert result["all_pages"].value == pytest.approx(20_000, rel=0.1)
    assert "much_outside" in codes(result)
    assert "lie outside" in str(result).split(". ")[0]
    assert walkcensus.estimate(result, population="all").reliable


def test_two_large_components_are_left_in_doubt():
    half, chance = 30_000, np.random.default_rng(0)
    first = np.tile(np.arange(2 * half), 3)
    result = census(
        wiki_of(2 * half, first, first // half * half + chance.integers(half, size=len(first))),
        max_requests=300,
    )
    assert "membership_in_doubt" in codes(result)
    assert result["size"].holds(half)


def test_steps_are_walked_in_full_and_the_walk_can_speak_alone(islands):
    result = census(islands, steps=1000)
    assert result.steps == 1000
    assert walkcensus.estimate(result, design="walk")["size"] == result.alone["walk"]["size"]
    assert result["size"].precision <= result.alone["draws"]["size"].precision
    assert "all_pages" not in census(islands, steps=100, design="walk").estimates
    assert census(islands, steps=100, method="paper").design == "walk"


def test_the_budget_follows_precision_of():
    wiki = wiki_with_islands(200_000, outside=0.05)
    counted, linked = (
        census(wiki, max_requests=250, precision_of=name) for name in ("all_pages", "mean_degree")
    )
    assert counted["all_pages"].precision < 0.7 * linked["all_pages"].precision
    assert linked["mean_degree"].precision < 0.7 * counted["mean_degree"].precision
    stopped = census(wiki, precision="4%")
    assert (stopped.stopped, stopped["size"].precision <= 0.04) == ("precision", True)


def test_a_users_source_offers_draws_in_two_lines(sparse_graph):
    result = walkcensus.census(Drawable(sparse_graph), max_requests=1500, seed=1)
    assert (result.design, result.reliable, result.requests) == ("draws", True, 1500)
    strict = walkcensus.estimate(result, confidence=0.99)
    assert strict["all_pages"].holds(len(sparse_graph))
    assert strict["odd_fraction"].holds(0.5)
    assert result["size"].precision < min(each["size"].precision for each in result.alone.values())


def test_draws_that_are_not_uniform_disagree_with_the_walk(sparse_graph):
    only_odd = Drawable(
        sparse_graph, pool=np.arange(1, len(sparse_graph), 2)[:2000].tolist() + [0, 2] * 200
    )
    assert "samples_disagree" in codes(walkcensus.census(only_odd, max_requests=1500, seed=1))


@pytest.mark.parametrize(("claimed", "is_flagged"), [(1, False), (2, True)])
def test_a_wrong_share_is_caught_by_the_links(sparse_graph, claimed, is_flagged):
    class WithShares(Drawable):
        async def draw(self, random, http):
            keys, self.pool = self.pool[:10].tolist(), self.pool[10:]
            return walkcensus.Draws(keys, share=claimed * 10 / len(self.graph))

    source = WithShares(sparse_graph, np.random.default_rng(1).permutation(len(sparse_graph)))
    assert (
        "uneven_draws" in codes(walkcensus.census(source, max_requests=300, seed=1))
    ) == is_flagged


def test_a_source_with_no_draws_after_all_is_walked(sparse_graph):
    result = walkcensus.census(Drawable(sparse_graph, at_once=0), steps=320, seed=1)
    assert (result.design, result.steps) == ("walk", 320)


@pytest.mark.parametrize("options", [{"population": "all"}, {"design": "draws"}, {"design": "run"}])
def test_what_a_network_cannot_offer_is_refused(sparse_graph, options):
    with pytest.raises(walkcensus.InputError, match=f"--{next(iter(options))}"):
        walkcensus.census(sparse_graph, **options)


@pytest.mark.parametrize(("pages", "budget"), [(30_000, 60), (3000, 100)], ids=["draws", "listing"])
def test_kills_do_not_change_the_sample(tmp_path, pages, budget):
    chance, options = random.Random(1), {"max_requests": budget, "seed": 1}
    with walkcensus.serve(wiki_with_islands(pages, outside=0.05), latency="15ms") as server:
        walkcensus.census(server.api_url, db=tmp_path / "calm.db", **options)
        for _ in range(3):
            killed_once(server, chance, 20, tmp_path / "rough.db", options)
        walkcensus.census(server.api_url, db=tmp_path / "rough.db", **options)
    assert sample_of(tmp_path / "rough.db") == sample_of(tmp_path / "calm.db")


SMALL_WIKIS = {
    "three pages": wiki_of(3, [0], [1]),
    "works": wiki_of_works(100, 10),
    "islands": wiki_with_islands(1500, outside=0.1),
}


@settings(max_examples=30)
@given(
    st.sampled_from(sorted(SMALL_WIKIS)),
    st.sampled_from(
        [{"max_requests": n} for n in (1, 5, 12, 40)] + [{"steps": 17}, {"precision": 0.1}]
    ),
    st.sampled_from([{}, {"walkers": 1}, {"population": "all"}, {"neighbours": 2}]),
)
def test_any_small_run_ends_within_its_limit_and_is_never_exactly_wrong(name, limit, options):
    wiki = SMALL_WIKIS[name]
    result = census(wiki, **limit, **options)
    assert result.requests <= limit.get("max_requests", 200)
    assert result.steps == limit.get("steps", result.steps)
    truth = len(wiki) if "population" in options else len(component_of(wiki))
    assert result["size"].value == truth or not result.exact
    assert result.network["name"] in str(result)
