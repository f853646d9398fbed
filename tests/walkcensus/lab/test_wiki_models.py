import networkx as nx
import numpy as np
import pytest

import walkcensus
from crawler.graph import IN, OUT
from walkcensus.lab.models.registry import known_graph
from walkcensus.lab.simulation.truth import component_of

TABLES = {
    "title": ["Home", "Town", "Old name", "Broken", "Alone"],
    "bytes": [100, 200, 10, 10, 50],
    "redirect": [False, False, True, True, False],
    "redirect_target": [-1, -1, 1, -1, -1],
    "source": [0, 1, 2, 0],
    "target": [1, 0, 1, 3],
}


def _saved(folder, **changes):
    tables = {name: values for name, values in (TABLES | changes).items() if values is not None}
    np.savez(folder / "wiki.npz", **tables)
    return folder / "wiki.npz"


def _links(wiki):
    origins = np.repeat(np.arange(len(wiki)), np.diff(wiki.indptr))
    pairs = np.stack([origins, wiki.indices], axis=1)[wiki.direction & OUT > 0]
    return {(wiki.title(a), wiki.title(b)) for a, b in pairs}


def test_a_wikis_tables_are_loaded_with_sparse_ids(tmp_path):
    wiki = known_graph(_saved(tmp_path))
    assert _links(wiki) == {
        ("Home", "Town"),
        ("Town", "Home"),
        ("Old name", "Town"),
        ("Home", "Broken"),
    }
    aims = {wiki.title(node): wiki.title(aim) for node, aim in enumerate(wiki.target) if aim >= 0}
    assert aims == {"Old name": "Town"}
    assert [wiki.node_with_id(page_id) for page_id in (*wiki.ids, 1)] == [0, 1, 2, 3, 4, None]
    with walkcensus.serve(_saved(tmp_path)) as server:
        result = walkcensus.census(server.api_url, start="Home", design="walk")
    assert (result["size"].value, result["mean_bytes"].value) == (4, 80)
    assert result["disambiguation_fraction"].value is None


def test_copies_keep_their_returned_links_and_redirects(tmp_path):
    wiki = known_graph(_saved(tmp_path), "21")
    assert len(wiki) == 25
    for copy in range(5):
        home, town, old = (f"{title} ({copy})" for title in TABLES["title"][:3])
        assert {(home, town), (town, home), (old, town), (home, "Broken (0)")} <= _links(wiki)


@pytest.mark.parametrize(
    "damage", [{"bytes": None}, {"bytes": [1]}, {"target": [1, 0, 1, 5]}, {"source": [0.5] * 4}]
)
def test_damaged_tables_are_refused(tmp_path, damage):
    with pytest.raises(walkcensus.InputError, match="cannot be read as a wiki"):
        known_graph(_saved(tmp_path, **damage))


@pytest.mark.parametrize(
    ("more", "is_lifelike"),
    [("", False), (",returned=0.05,boxed=0.85,box_size=15,unlinked=3%", True)],
)
def test_the_model_can_have_the_traits_of_real_wikis(more, is_lifelike):
    wiki = walkcensus.model(f"wiki:nodes=20k,links=2,communities=50{more}")
    returned = (wiki.direction == OUT | IN).sum() / (wiki.direction & OUT > 0).sum()
    some = np.flatnonzero(np.diff(wiki.indptr) > 1)[::40].tolist()
    clustering = nx.average_clustering(nx.from_scipy_sparse_array(wiki.matrix()), some)
    outside = 1 - len(component_of(wiki)) / len(wiki)
    traits = [0.43 < returned < 0.8, 0.3 < clustering < 0.9, 0.01 < outside < 0.05]
    assert traits == [is_lifelike] * 3, (returned, clustering, outside)
