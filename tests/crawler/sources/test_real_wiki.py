"""Contracts with a real MediaWiki. `.ci/run` starts 1.39 and 1.43, on fixtures/awkward_wiki.py."""

import os

import numpy as np
import pytest

import walkcensus
from crawler.graph import from_edges
from crawler.sources.mediawiki.api import ALWAYS, Api
from crawler.sources.mediawiki.batch import known_hubs
from crawler.sources.mediawiki.random_list import id_bound
from crawler.sources.mediawiki.source import MediaWikiSource
from tests.crawler.sources.wiki_support import drawing, keys_of, opened, rows_of, walk
from tests.support import query, read_pages, with_http
from tests.wiki_tables import largest_component, link_graph, pagelinks
from walkcensus.lab.models.wiki import WikiGraph

API, DATABASE = os.environ.get("REAL_WIKI_API"), os.environ.get("REAL_WIKI_DATABASE")
pytestmark = pytest.mark.skipif(not API, reason="needs the real MediaWiki that .ci/run starts")


@pytest.fixture(scope="module")
def truth():
    return link_graph(DATABASE)


@pytest.fixture(scope="module")
def ids(truth):
    return {title: node for node, title in truth.nodes(data="title")}


@pytest.fixture(scope="module")
def pages(truth):
    return read_pages(MediaWikiSource([API]), sorted(truth))


@pytest.fixture(scope="module")
def twin():
    """The mock, holding what the real wiki's tables hold."""
    rows = query(
        DATABASE, "SELECT page_id, page_namespace, page_title, page_len, page_is_redirect FROM page"
    )
    linked = query(DATABASE, f"SELECT pl_from, pl_namespace, pl_title FROM {pagelinks(DATABASE)}")
    node = {(space, title): page_id - 1 for page_id, space, title, *_ in rows}
    existing = set(node.values())
    for name in sorted({row[1:] for row in linked} - set(node)):
        node[name] = max(node.values()) + 1
    size = max(node.values()) + 1
    names, target = [f"Unused {n}" for n in range(size)], np.full(size, -1)
    for (space, title), index in node.items():
        names[index] = {0: "", 1: "Talk:", 10: "Template:"}[space] + title
    for page_id, *name in query(DATABASE, "SELECT rd_from, rd_namespace, rd_title FROM redirect"):
        target[page_id - 1] = node[tuple(name)]
    properties = {
        name: np.zeros(size, kind)
        for name, kind in [("bytes", int), ("redirect", bool), ("disambiguation", bool)]
    }
    for page_id, *_, length, redirect in rows:
        properties["bytes"][page_id - 1], properties["redirect"][page_id - 1] = length, redirect
    for (page_id,) in query(
        DATABASE, "SELECT pp_page FROM page_props WHERE pp_propname = 'disambiguation'"
    ):
        properties["disambiguation"][page_id - 1] = True
    graph = from_edges(size, *np.array([(row[0] - 1, node[row[1:]]) for row in linked]).T)
    wiki = WikiGraph(
        graph.indptr, graph.indices, None, graph.direction, names, properties, "Twin", target
    )
    with walkcensus.serve(wiki) as server:
        server.pages.gone = set(range(size)) - existing
        server.pages.namespaces = {index: space for (space, _), index in node.items() if space}
        server.pages.page_random = np.zeros(size)
        for page_id, number in query(DATABASE, "SELECT page_id, page_random FROM page"):
            server.pages.page_random[page_id - 1] = number
        yield server


def test_neighbours_and_properties_equal_the_sql_tables(truth, pages):
    for node, facts in truth.nodes(data=True):
        page = pages[node]
        assert sorted(page.neighbours) == sorted(truth[node]), facts["title"]
        found = page.title, page.properties["bytes"], page.properties["redirect"]
        assert found == (facts["title"], facts["bytes"], facts["redirect"])
    flagged = {page.title for page in pages.values() if page.properties["disambiguation"]}
    assert flagged == {"Mercury", "Flagged redirect"}


def test_each_redirect_has_one_owner_or_counts_itself(pages):
    owners = {page.title: page.owns for page in pages.values() if page.owns}
    assert owners == {"Hub": 3, "NaN": 1, "Mercury": 1}
    owned = {page.title for page in pages.values() if page.owned}
    assert owned == {"Old name", "Late name", "Last name", "Chatty redirect", "Flagged redirect"}


def test_a_cut_hub_keeps_its_first_in_links_and_all_its_redirects(ids, truth):
    batch = [ids[title] for title in ("Home", "Hub", "NaN", "Mercury", "007")]
    pages = read_pages(MediaWikiSource([API], hub_limit=100), batch)
    hub = pages.pop(ids["Hub"])
    assert hub.cut
    assert len(hub.neighbours) == 102  # with an out-link and a redirect from beyond the cut
    assert ids["Last name"] in hub.neighbours
    assert all(set(page.neighbours) == set(truth[node]) for node, page in pages.items())


def test_the_mock_gives_the_same_pages(truth, pages, twin):
    assert read_pages(MediaWikiSource([twin.api_url]), sorted(truth)) == pages


def _chain(api, params):
    """Each reply's continuing modules and rows, less the fields that the mock leaves out."""
    kept = {
        "pageid",
        "ns",
        "title",
        "missing",
        "invalid",
        "redirect",
        "length",
        "pageprops",
        "links",
        "linkshere",
        "redirects",
    }

    async def work(http):
        replies, more = [], {}
        while more is not None:
            answer = await http.json(api, {**ALWAYS, **params, **more})
            more, found = answer.get("continue"), answer.get("query", {})
            rows = [{k: v for k, v in row.items() if k in kept} for row in found.get("pages", [])]
            lists = {
                name: sorted(found.get(name, []), key=str) for name in ("backlinks", "normalized")
            }
            error = answer.get("error", {}).get("code")
            replies.append(
                (
                    sorted(more or ()),
                    sorted(rows, key=lambda r: r.get("title", "")),
                    lists,
                    error,
                    "warnings" in answer,
                )
            )
        return replies

    return with_http(work)[0]


@pytest.mark.parametrize(
    "params",
    [
        {
            "titles": "Hub|Home|List of spokes|Self|Loop",
            "prop": "info|pageprops|links|linkshere|redirects",
            "pllimit": "max",
            "lhlimit": "max",
            "plnamespace": 0,
            "lhnamespace": 0,
            "rdnamespace": 0,
            "ppprop": "disambiguation",
        },
        {
            "titles": "List of spokes|Home",
            "generator": "links",
            "gpllimit": "max",
            "gplnamespace": 0,
            "prop": "info",
        },
        {
            "titles": "Hub",
            "generator": "links",
            "gpllimit": "max",
            "list": "backlinks",
            "bltitle": "Hub",
            "bllimit": "max",
            "blnamespace": 0,
        },
        {"titles": "home|[foo]|Red_link|007|NaN"},
        {"titles": "Twice removed|Chatty redirect|Broken redirect", "redirects": 0},
        {"pageids": "999999"},
        {"pageids": "|".join(map(str, range(1, 60)))},
        {"titles": "Home", "prop": "links", "plcontinue": "nonsense"},
        {"list": "backlinks", "blpageid": 999999},
        {"titles": "Home", "prop": "info", "pllimt": 5},
        {"generator": "random", "grnlimit": 200, "grncontinue": "0.7|0.7|0|0", "grnnamespace": 0},
        {"generator": "random", "grncontinue": "0.7|1.5E-5|9|1"},
        {"generator": "allpages", "gaplimit": "max", "prop": "linkshere", "lhlimit": "max"},
        {"generator": "allpages", "gapnamespace": 1},
        {"generator": "allpages", "gaplimit": "max", "gapfrom": "Home", "gapto": "Old_name"},
        {"generator": "random", "grnlimit": "max", "grncontinue": "0.3|0.2|0|1", "grnnamespace": 0},
    ],
)
def test_the_mock_answers_as_the_real_wiki_does(twin, params):
    assert _chain(twin.api_url, params) == _chain(API, params)


@pytest.mark.parametrize("namespaces", [[], ["0", "Talk", "template"]])
def test_draws_are_those_of_the_mock_and_give_every_page_once(twin, namespaces):
    batches, _ = opened(API, drawing(), namespaces=namespaces)
    copies, _ = opened(twin.api_url, drawing(), namespaces=namespaces)
    assert batches == copies
    inside = "" if namespaces else "WHERE page_namespace = 0"
    every = query(DATABASE, f"SELECT page_id FROM page {inside} ORDER BY 1")
    assert sorted(keys_of(batches)) == [page_id for (page_id,) in every]
    assert sum(draws.share for draws in batches) == 1


def test_drawn_and_listed_pages_are_as_they_are_read(truth):
    options = {"categories": ["Towns"], "last_edit": True}
    read = read_pages(MediaWikiSource([API], **options), sorted(truth))
    assert opened(API, lambda source, http: source.frame.list_links(http), **options)[0] == read
    listed, _ = opened(API, lambda source, http: source.frame.list_nodes(http), **options)
    facts = {key: (page.title, page.properties) for key, page in read.items()}
    assert rows_of([listed]) == rows_of(opened(API, drawing(), **options)[0]) == facts
    assert sum(page.link_ends for page in read.values()) == 2 * truth.size()


def test_random_ids_give_every_page_once(truth):
    async def work(source, http):
        bound = await id_bound(Api(API, http))
        saved["draws"] = {"bound": bound, "key": 1, "tried": 0}
        return await drawing()(source, http)

    saved = {}
    assert sorted(keys_of(opened(API, work, saved)[0])) == sorted(truth)


@pytest.mark.parametrize("hub_limit", [100, 500, 2000])
@pytest.mark.parametrize("namespaces", [[], ["0", "1", "10"]])
def test_backlinks_give_the_same_page_as_linkshere(ids, twin, hub_limit, namespaces):
    keys, options = [ids["Hub"], ids["Home"]], {"hub_limit": hub_limit, "namespaces": namespaces}

    def work(source, http):
        return source.read_many(keys, http)

    saved = {}
    together, _ = opened(API, work, saved, **options)
    assert opened(API, work, saved | {"hubs": keys}, **options)[0] == together
    assert opened(twin.api_url, work, **options)[0] == together


def test_the_stored_list_names_the_hubs(ids, twin, monkeypatch):
    monkeypatch.setattr("crawler.sources.mediawiki.batch.KNOWN_HUB_LINKS", 100)
    for api in (API, twin.api_url):
        assert with_http(lambda http, api=api: known_hubs(Api(api, http)))[0] == [ids["Hub"]]


def test_urls_are_read_by_the_wikis_own_paths_and_scripts(ids):
    async def work(http):
        source, origin = MediaWikiSource([API]), API.removesuffix("/api.php")
        await source.open({}, http)
        own = source.describe()["page_url"].format(key=ids["Old name"])
        return await source.find([f"{origin}/zh-tw/漢語", f"{origin}/index.php/汉语", own], http)

    found, _ = with_http(work, contact="chinese@example.org")
    assert found == [ids["汉语"], ids["汉语"], ids["Old name"]]


def test_a_start_in_another_namespace_is_named():
    with pytest.raises(walkcensus.InputError, match="namespace Talk"):
        walk(API, start="talk:home")


@pytest.mark.parametrize("page", ["", "index.php?title=Hub", "index.php/Hub"])
def test_the_api_is_found_from_any_page(page):
    result = walkcensus.census(
        API.removeprefix("http://").removesuffix("api.php") + page, steps=16, seed=1
    )
    assert result.network["name"] == "Test Wiki (127.0.0.1)"


def test_a_small_wiki_is_counted_exactly(truth):
    result = walkcensus.census(API, start="home", seed=1, categories="Towns", last_edit=True)
    component = largest_component(truth)
    assert result.exact
    assert (result["size"].value, result["edges"].value) == (len(component), component.size())
    assert result["in_towns_fraction"].value == pytest.approx(2 / result["articles"].value)
    assert (
        walkcensus.estimate(result, where='last_edit < "2021"')
        .subpopulation.estimates["share"]
        .value
        == 1
    )


def test_titles_are_normalised_by_the_server(ids):
    names = [
        "émile",
        "E\u0301mile",
        "AC/DC_%26_friends%3F",
        "http://x.org/wiki/007#Plot",
        "ßeta",
        "[foo]",
        "Talk:Home",
        "Red link",
        "a|b",
    ]

    async def work(http):
        source = MediaWikiSource([API])
        await source.open({}, http)
        return await source.find(names, http)

    sharp = next(title for title in ids if title.casefold() == "sseta")  # versions differ on ß
    wanted = [ids[title] for title in ("Émile", "Émile", "AC/DC & friends?", "007", sharp)]
    assert with_http(work)[0] == [*wanted, None, None, None, None]


def test_a_private_wiki_names_the_token():
    with pytest.raises(walkcensus.InputError, match=r"private.*WALKCENSUS_TOKEN"):
        walkcensus.census(API, contact="stranger@example.org")
