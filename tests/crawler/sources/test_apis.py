import logging
from urllib.parse import parse_qs, urlsplit

import networkx as nx
import numpy as np
import pytest

import walkcensus
from tests.support import scripted

STARTS = {
    "bluesky": "user0.test",
    "openalex": "https://openalex.org/W0",
    "github": "user0",
    "mastodon": "@user0",
}
FOLLOWS = (
    [(n, 0) for n in range(1, 230)]
    + [(0, n) for n in range(1, 130)]
    + [(n, n + 1) for n in range(1, 60)]
)
PLAIN = """
base_url = "{url}"
edges = "undirected"
start = 0
[out]
url = "/friends/{{id}}"
neighbours = "rows[].id"
"""


def describe(tmp_path, text):
    (tmp_path / "api.toml").write_text(text)
    return tmp_path / "api.toml"


@pytest.mark.parametrize("preset", STARTS)
def test_each_preset_recovers_a_known_graph(preset):
    graph = nx.empty_graph(230, nx.DiGraph)
    graph.add_edges_from(FOLLOWS)
    with walkcensus.serve(graph) as server:
        server.pages.private = {5}
        result = walkcensus.census(preset, api_url=server.url, start=STARTS[preset], seed=1)
    truth = graph.to_undirected(reciprocal=preset == "bluesky")
    truth.remove_node(5)
    assert (result.exact, result["size"].value) == (
        True,
        len(nx.node_connected_component(truth, 0)),
    )
    assert (result.diagnostics["refused_shares"]["unavailable"] > 0) == (preset != "mastodon")


@pytest.mark.parametrize(
    "paging",
    [
        'style = "page", param = "p", first = 0',
        'style = "offset", size = 3',
        'style = "cursor", next = "more"',
        'style = "link"',
    ],
)
def test_paging_and_weights(tmp_path, paging):
    club = nx.karate_club_graph()

    def respond(path):
        node, asked = int(urlsplit(path).path.split("/")[-1]), parse_qs(urlsplit(path).query)
        first = 3 * int(asked.get("p", [0])[0]) + int(
            asked.get("offset", asked.get("cursor", [0]))[0]
        )
        rows = [{"id": other, "w": edge["weight"]} for other, edge in club[node].items()]
        more = first + 3 if first + 3 < len(rows) else None
        link = {"Link": f'<?offset={more}>; rel="next"'} if more else {}
        return 200, link, {"rows": rows[first : first + 3], "more": more}

    with scripted(respond) as api:
        text = PLAIN.format(url=api.url) + f'weights = "rows[].w"\npaging = {{ {paging} }}'
        result = walkcensus.census(describe(tmp_path, text), seed=1)
    assert (result["size"].value, result["edges"].value) == (34, 78)
    assert result["mean_strength"].value == pytest.approx(2 * club.size("weight") / 34)


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("neighbours =", "neighbors =", "out.neighbors: no such key"),
        ("rows[].id", "rows[", "out.neighbours: .* not a JMESPath"),
        ("{id}", "", "out.url: it needs"),
        ("undirected", "directed", "edges: a walk along one-way links"),
        ("undirected", "either", "edges: a walk along one-way links"),
        ("[out]", "[out", "line 5"),
        ("start = 0", 'auth = { env = "ghp_pasted-token" }', "auth.env"),
        ('.id"', '.id"\npaging = { style = "cursor" }', "out.paging: cursor paging needs"),
    ],
)
def test_a_mistake_is_named_by_its_key(tmp_path, old, new, named):
    with pytest.raises(walkcensus.InputError, match=named):
        walkcensus.census(
            describe(tmp_path, PLAIN.format(url="http://127.0.0.1:9").replace(old, new))
        )


def test_a_token_goes_to_its_origin_alone_and_is_kept_nowhere(tmp_path, db, monkeypatch, caplog):
    monkeypatch.setenv("MY_KEY", "k3y/with+signs")
    caplog.set_level(logging.DEBUG)

    def respond(path):
        onward = other.url if "page=2" in path else api.url
        return (
            200,
            {"Link": f'<{onward}{path}&page=2>; rel="next"'},
            {"rows": [{"id": 1}], "echo": path},
        )

    with scripted(lambda _: {}) as other, scripted(respond) as api:
        text = (
            'auth = { env = "MY_KEY", query = "key" }'
            + PLAIN.format(url=api.url)
            + 'paging = { style = "link" }'
        )
        walkcensus.census(describe(tmp_path, text), db=db, max_requests=1)
        kept = db.read_bytes() + repr(walkcensus.estimate(db)).encode()
        with pytest.raises(walkcensus.NetworkError, match="another origin") as refusal:
            walkcensus.resume(db, max_requests=9)
    assert [parse_qs(urlsplit(path).query)["key"] for path in api.asked] == [["k3y/with+signs"]] * 2
    assert other.asked == []
    assert "k3y" not in caplog.text + str(refusal.value) + kept.decode("latin-1")


def test_a_cursor_that_repeats_is_refused(tmp_path):
    with (
        scripted(lambda _: {"rows": [], "more": "again"}) as api,
        pytest.raises(walkcensus.NetworkError, match="never ends"),
    ):
        walkcensus.census(
            describe(
                tmp_path, PLAIN.format(url=api.url) + 'paging = { style = "cursor", next = "more" }'
            )
        )


def test_a_long_list_with_few_ids_costs_bounded_requests(tmp_path):
    def respond(path):
        rows = [{"id": 1 if "/0" in path else 0}]
        return {"rows": rows, "more": len(api.asked) if "/0" in path else None}

    with scripted(respond) as api:
        text = PLAIN.format(url=api.url) + 'paging = { style = "cursor", next = "more" }'
        result = walkcensus.census(describe(tmp_path, text), hub_limit=100)
    assert (result.requests, result.diagnostics["hubs_cut"], result.reliable) == (11, 1, False)


class Friends(walkcensus.Source):
    start = "1"

    def __init__(self, graph, private=(), one_way=False):
        self.graph, self.private, self.one_way = graph, private, one_way

    async def read(self, key, http):
        others = self.graph.indices[self.graph.row(int(key))]
        if self.one_way:
            others = others[(others + 2 * int(key)) % 5 > 0]
        return (
            None if int(key) in self.private else walkcensus.Page({str(other) for other in others})
        )


def test_private_nodes_are_not_counted(sparse_graph):
    sizes = [
        walkcensus.census(Friends(sparse_graph, range(0, 5000, 5)), steps=1600, seed=seed)["size"]
        for seed in range(40)
    ]
    assert np.mean([size.value for size in sizes]) == pytest.approx(4000, rel=0.025)
    assert sum(size.holds(4000) for size in sizes) >= 35
    assert sum(size.holds(5000) for size in sizes) <= 2


def test_edges_found_to_be_one_way_are_flagged(sparse_graph):
    result = walkcensus.census(Friends(sparse_graph, one_way=True), steps=1600, seed=1)
    assert ("one_way_edges", True) in [
        (warning.code, warning.serious) for warning in result.warnings
    ]


def test_named_nodes_pool_across_runs(sparse_graph, tmp_path):
    paths = [tmp_path / f"{seed}.db" for seed in range(3)]
    singles = [
        walkcensus.census(Friends(sparse_graph), db=p, steps=800, seed=s)
        for s, p in enumerate(paths)
    ]
    pooled = walkcensus.estimate(paths)
    assert walkcensus.estimate(pooled, confidence=0.999)["size"].holds(5000)
    assert (pooled.steps, pooled.walkers, pooled["size"].holds(5500)) == (2400, 48, False)
    assert pooled["size"].precision < 0.6 * min(single["size"].precision for single in singles)
