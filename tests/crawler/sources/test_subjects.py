"""--within on the mock wiki: what a subject holds, and how it is listed or drawn."""

import random
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import walkcensus
from crawler.sources.mediawiki import searches
from storage.errors import NetworkError
from tests.crawler.sources.wiki_support import through
from tests.support import killed_once, query
from walkcensus.lab.simulation.wiki import ModelWikiSource

SMALL = walkcensus.model("wiki", nodes=400, links=2)
ARTICLES = np.flatnonzero(~SMALL.properties["redirect"]).tolist()
STUBS = set(np.flatnonzero(SMALL.texts.truth()["stub"]).tolist())
FOOTBALL = set(np.flatnonzero(SMALL.texts.truth()["football"]).tolist())


@pytest.fixture
def small():
    with walkcensus.serve(SMALL) as server:
        server.pages.categories["Category:Rivers"] = set(range(200))
        yield server


def members(db):
    return sorted(key - 1 for (key,) in query(db, "SELECT key FROM draws"))


@settings(max_examples=25)
@given(
    edges=st.lists(st.tuples(st.integers(0, 7), st.integers(0, 7)), max_size=14),
    depth=st.integers(0, 4),
    is_large=st.booleans(),
)
def test_a_tree_with_circles_holds_what_is_within_its_depth(edges, depth, is_large):
    """A large wiki's tree is read category by category, and a small one's all at once."""
    wiki = replace(SMALL, other_pages=10**6 * is_large, stored_texts=SMALL.texts)
    source = ModelWikiSource(wiki, within=["Category:C0"], depth=depth)
    held = {n: {*ARTICLES[n * 9 : n * 9 + 12], 399 - n} for n in range(8)}
    source.pages.categories = {f"Category:C{n}": nodes for n, nodes in held.items()}
    for parent, child in set(edges):
        source.pages.subcategories.setdefault(f"C{parent}", []).append(f"C{child}")
    steps = nx.single_source_shortest_path_length(nx.DiGraph([(0, 0), *edges]), 0, depth)
    least = {}
    for category, step in steps.items():
        least |= {node: min(step, least.get(node, step)) for node in held[category] & {*ARTICLES}}
    result = walkcensus.census(source, seed=1)
    assert (result["size"].value, result.exact) == (len(least), True)
    if any(least.values()):
        total = walkcensus.estimate(result, total="category_depth")["total_category_depth"]
        assert total.value == sum(least.values())


@pytest.mark.parametrize("has_cirrus", [True, False])
@pytest.mark.parametrize(
    ("within", "expected"),
    [
        (["template:stub"], STUBS),
        (["search:football"], FOOTBALL),
        (["Template:Stub", "Category:Rivers"], {n for n in STUBS if n < 200}),
        (["search:football", "Category:Rivers"], {n for n in FOOTBALL if n < 200}),
        (["search:football", "search:census"], None),
    ],
)
def test_subjects_are_listed_and_all_must_hold(small, db, within, expected, has_cirrus):
    if not has_cirrus:
        small.pages.extensions.discard("CirrusSearch")
    if expected is None:
        expected = {*sorted(FOOTBALL)[:3]}
        small.pages.rewritten = dict.fromkeys(expected, "Football census") | {
            ARTICLES[-1]: "census"
        }
    result = walkcensus.census(small.api_url, db=db, within=within)
    assert members(db) == sorted(expected)
    assert result.exact
    assert result.requests <= 7


@pytest.mark.parametrize(
    ("path", "count"),
    [
        ("/wiki/Category:Rivers", sum(node < 200 for node in ARTICLES)),
        ("/wiki/Special:Search?search=football&fulltext=1&ns0=1", len(FOOTBALL)),
    ],
)
def test_a_url_names_a_subject_as_the_target_or_in_the_option(small, path, count):
    assert walkcensus.census(small.url + path)["size"].value == count
    assert walkcensus.census(small.api_url, within=small.url + path)["size"].value == count


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"within": "Category:Rivres"}, "Did you mean Category:Rivers"),
        ({"within": "Template:Stubb"}, "Did you mean Template:Stub"),
        ({"within": "search:nowhere"}, "finds no article"),
        ({"within": "search: "}, "needs words"),
        ({"within": "Rivers"}, "is no file"),
        ({"within": "Help:Rivers"}, "Give Category:NAME"),
        ({"within": "http://127.0.0.2/wiki/Category:Rivers"}, "is not of the wiki"),
        ({"within": ["Category:Rivers", "Category:Lakes"]}, "no article in Category:Rivers"),
        ({"within": "Template:Stub", "depth": 2}, "--depth would do nothing"),
        ({"depth": 2}, "--depth would do nothing"),
        *(
            ({"within": "Template:Stub", name: value}, "does not go with a subject")
            for name, value in [("design", "walk"), ("steps", 9), ("population", "component")]
        ),
    ],
)
def test_what_cannot_be_counted_is_refused_and_leaves_no_file(small, db, options, message):
    small.pages.categories["Category:Lakes"] = set(range(200, 400))
    with pytest.raises(walkcensus.InputError, match=message):
        walkcensus.census(small.api_url, db=db, **options)
    assert not db.exists()


def test_one_article_is_a_subject(small):
    small.pages.categories["Category:Alone"] = {ARTICLES[0]}
    result = walkcensus.census(small.api_url, within="Category:Alone")
    assert (result["size"].value, result.exact, result.warnings) == (1, True, [])


def test_a_tree_without_stored_counts_is_still_whole(small):
    def without_counts(_, answer):
        for page in answer.get("query", {}).get("pages", ()):
            page.pop("categoryinfo", None)
        return answer

    with through(small, without_counts) as wiki:
        for name in ("Category:Group 2", "Category:Rivers"):
            found = walkcensus.census(f"{wiki.url}/api.php", within=name, rate=1000)["size"]
            assert found == walkcensus.census(small.api_url, within=name)["size"]


def test_results_that_are_partial_or_cut_are_not_the_whole(small, monkeypatch):
    monkeypatch.setattr(searches, "ROWS_PER_REPLY", 4)
    options = {"within": "search:football"}
    assert walkcensus.census(small.api_url, **options)["size"].value == len(FOOTBALL) > 8
    for fault, message in (("timeout", "only partial results"), ("approximate", "no exact count")):
        small.pages.search_faults = {fault}
        with pytest.raises(walkcensus.InputError, match=message):
            walkcensus.census(small.api_url, **options)
    small.pages.search_faults, small.pages.most_hits = set(), 8
    with pytest.raises(NetworkError, match="and gave only 8"):
        walkcensus.census(small.api_url, **options)


def test_a_tree_that_the_budget_does_not_cover_is_refused_quickly_and_checked_in_part():
    wiki = replace(SMALL, other_pages=10**6, stored_texts=SMALL.texts)
    with walkcensus.serve(wiki) as server:
        server.pages.subcategories = {"Top": [f"Part {n}" for n in range(60)]}
        server.pages.subcategories |= {f"Part {n}": ["Group 5"] for n in range(60)}
        with pytest.raises(walkcensus.InputError, match="To depth 1 the tree has 61 categories"):
            walkcensus.census(server.api_url, within="Category:Top", max_requests=50)
        assert len(server.log) < 6
        checked = walkcensus.check(server.api_url, within="Category:Top")
        assert "to depth 1: at most 0 in 61" in checked.subject[0]
        assert "deeper categories" in checked.subject[1]
        whole = walkcensus.check(server.api_url, within="Category:Group 5", depth=0)
        assert whole.subject[0].startswith("It has exactly")


@pytest.fixture(scope="module")
def large():
    """The old pages are the subject's long ones, and have crowded or tied random numbers."""
    wiki = walkcensus.model("wiki", nodes=60_000, links=1, crowded=0.3, at_zero=0.02)
    nodes = np.arange(len(wiki))
    wiki.properties["bytes"][nodes < 20_000] *= 2
    source = ModelWikiSource(wiki, within=["Category:Half"])
    source.pages.categories["Category:Half"] = set(nodes[nodes % 2 == 0].tolist())
    inside = nodes[(nodes % 2 == 0) & ~wiki.properties["redirect"]]
    return source, wiki.properties["bytes"][inside]


@pytest.mark.parametrize("has_cirrus", [False, True])
def test_a_subject_too_large_to_list_is_drawn_from(large, has_cirrus):
    source, sizes = large
    source.pages.extensions = {"CirrusSearch"} if has_cirrus else set()
    random.seed(1)
    runs = [walkcensus.census(source, max_requests=22, seed=seed) for seed in range(8)]
    for key, true in (("size", len(sizes)), ("mean_bytes", sizes.mean())):
        assert sum(run[key].holds(true) for run in runs) >= 7
    drawn = runs[0].diagnostics["draws"]
    assert not any(run["mean_bytes"].holds(sizes[:drawn].mean()) for run in runs)  # a list's start
    assert (drawn > 5000) == has_cirrus
    assert (runs[0]["size"].precision < 0.001) == has_cirrus
    assert not runs[0].exact
    assert walkcensus.census(source, max_requests=80, seed=1)["size"].high == len(sizes)


def test_a_search_that_times_out_gives_way_to_random_pages(large, monkeypatch):
    source, sizes = large
    monkeypatch.setattr(source.pages, "extensions", {"CirrusSearch"})
    monkeypatch.setattr(source.pages, "search_faults", {"timeout"})
    assert walkcensus.census(source, max_requests=22, seed=1)["size"].holds(len(sizes))


def test_large_subjects_that_share_nothing_are_listed_to_show_it(large, monkeypatch):
    source, _ = large
    monkeypatch.setitem(source.pages.categories, "Category:Odd", set(range(1, 14_000, 2)))
    monkeypatch.setattr(source, "options", {"within": ["Category:Half", "Category:Odd"]})
    with pytest.raises(walkcensus.InputError, match="No articles in Category:Half"):
        walkcensus.census(source, max_requests=40, seed=1)


def test_hits_that_cannot_be_listed_leave_requests_for_their_text(small, monkeypatch):
    monkeypatch.setattr(searches, "ROWS_PER_REPLY", 2)
    monkeypatch.setattr(searches, "MOST_LISTED", 5)
    result = walkcensus.census(small.api_url, within="search:football", text=True, max_requests=18)
    assert result.text.read > 4


def test_a_core_search_too_large_to_list_is_refused(small, monkeypatch):
    monkeypatch.setattr("crawler.sources.mediawiki.pricing.ROWS_PER_REPLY", 1)
    small.pages.extensions.discard("CirrusSearch")
    with pytest.raises(walkcensus.InputError, match=f"takes about {len(FOOTBALL)} requests"):
        walkcensus.census(small.api_url, within="search:football", max_requests=8)


def test_random_hits_are_stored_and_outlast_a_kill(large, db):
    source, sizes = large
    options = {"within": "Category:Half", "max_requests": 18, "rate": 20}
    with walkcensus.serve(source.wiki) as server:
        server.pages = source.pages
        source.pages.extensions = {"CirrusSearch"}
        chance, before = random.Random(0), []
        while not before:  # on a busy machine, a kill may come before the first save
            assert killed_once(server, chance, 8, db, options)
            before = members(db)
        result = walkcensus.census(server.api_url, db=db, **options | {"rate": 1000})
    assert before
    assert {*before} < {*members(db)}
    assert len({*members(db)}) == len(members(db)) == result.diagnostics["draws"]
    assert result["size"].value == pytest.approx(len(sizes))


def test_random_hits_end_as_the_whole(small, db, monkeypatch):
    monkeypatch.setattr(searches, "ROWS_PER_REPLY", 6)
    monkeypatch.setattr(searches, "MOST_LISTED", 7)
    small.pages.most_hits = 7
    random.seed(1)
    assert walkcensus.census(small.api_url, db=db, within="search:football", text=True).exact
    assert members(db) == sorted(FOOTBALL)


def test_a_listing_that_the_budget_cut_is_no_sample_and_is_resumed(small, db, monkeypatch):
    small.pages.subcategories = {"Rivers": ["Group 2"]}
    monkeypatch.setattr("crawler.web.client.Http.requests_left", 100)  # as if retries took them
    cut = walkcensus.census(small.api_url, db=db, within="Category:Rivers", max_requests=6)
    assert (cut["size"].value, cut.stopped) == (None, "max_requests")
    whole = walkcensus.census(small.api_url, within="Category:Rivers")
    resumed = walkcensus.resume(db, max_requests=100)
    assert (resumed["size"], resumed.requests) == (whole["size"], whole.requests)


def test_every_command_is_about_the_subject(small, tmp_path):
    stubs, rivers = tmp_path / "stubs.db", tmp_path / "rivers.db"
    walkcensus.census(small.api_url, db=stubs, within="Template:Stub", seed=1)
    sheet = walkcensus.sample(stubs, n=10, seed=1)
    result = walkcensus.resume(stubs, text=True, as_of="2020-01-01", max_requests=900)
    then = SMALL.texts.truth("2020-01-01")
    assert result.series.by_date["2020-01-01"]["articles"].value == then["exists"][[*STUBS]].sum()
    assert result["mean_words"].value == pytest.approx(
        SMALL.texts.truth()["words"][[*STUBS]].mean()
    )
    assert {int(key) - 1 for key in sheet["key"]} <= STUBS
    assert "Template:Stub" in " ".join(str(result).splitlines()[1:3])
    with pytest.raises(walkcensus.InputError, match="does not go with a subject"):
        walkcensus.resume(stubs, links=True, max_requests=2000)
    with pytest.raises(walkcensus.InputError, match="Leave --population out"):
        walkcensus.estimate(stubs, population="component")
    assert walkcensus.estimate([stubs]).exact

    small.pages.subcategories = {"Rivers": ["Group 2"]}
    other = walkcensus.census(small.api_url, db=rivers, within="Category:Rivers", depth=1, seed=1)
    assert "to depth 1" in " ".join(str(other).splitlines()[1:3])
    assert "redirect" not in str(other).lower()
    assert f"to depth 1: {other['size'].value:.0f} in 2" in other.account.design_notes[0]
    compared = walkcensus.compare(stubs, rivers)
    assert compared.reliable
    assert "articles using Template:Stub" in " ".join(str(compared).split())
    with pytest.raises(walkcensus.InputError, match=r"Template:Stub.*Category:Rivers"):
        walkcensus.estimate([stubs, rivers])


def test_a_resume_sees_that_the_subject_has_changed(small, db):
    walkcensus.census(small.api_url, db=db, within="Category:Rivers")
    assert walkcensus.resume(db, as_of="2020", max_requests=20).stopped == "max_requests"
    assert not query(db, "SELECT 1 FROM state WHERE name = 'drift'")
    small.pages.categories["Category:Rivers"] = set(range(100))
    result = walkcensus.resume(db, max_requests=500)
    assert result["size"].value == sum(node < 100 for node in ARTICLES)
