"""A hub whose list was cut has a degree that is only a lower bound."""

import walkcensus
from walkcensus.lab.simulation.wiki import ModelWikiSource


def test_figures_about_degree_allow_for_what_cut_hubs_lack():
    wiki = walkcensus.model("wiki:nodes=10k,links=2.5")
    whole = walkcensus.census(ModelWikiSource(wiki, None), max_requests=5000, seed=1)
    cut = walkcensus.census(ModelWikiSource(wiki, 150), design="walk", steps=8000, seed=1)
    true, found = (
        walkcensus.estimate(run, where="degree > 140", total="degree").subpopulation.estimates
        for run in (whole, cut)
    )
    assert whole.exact
    for name in ("mean_degree", "total_degree"):
        assert found[name].holds(true[name].value)
        assert found[name].value < 0.85 * true[name].value
        assert "--full-hubs" in found[name].doubt
    assert not found["size"].doubt
