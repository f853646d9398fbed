"""--weight-by on a run that was not drawn by weight."""

import numpy as np
import pandas as pd
import pytest

import walkcensus
from storage.errors import InputError
from walkcensus.lab.simulation.wiki import ModelWikiSource

WIKI = walkcensus.model("wiki", nodes=150, links=2)
BYTES, ARTICLES = WIKI.properties["bytes"], ~WIKI.properties["redirect"]
DATE = "2020-01-01"


@pytest.fixture(scope="module")
def whole():
    return walkcensus.census(ModelWikiSource(WIKI), seed=1, text=True, as_of=DATE)


def test_shares_means_and_quantiles_are_weighted_and_totals_are_not(whole):
    asked = {"where": "bytes > 2000", "total": "bytes", "quantiles": "bytes", "at": 0.5}
    found = walkcensus.estimate(whole, weight_by="bytes", distribution="redirect", **asked)
    assert found["mean_bytes"].value == pytest.approx(np.average(BYTES, weights=BYTES))
    assert found["p50_bytes"].value == np.quantile(BYTES, 0.5, weights=BYTES, method="inverted_cdf")
    assert (found["size"].value, found["total_bytes"].value) == (len(WIKI), BYTES.sum())
    part = found.subpopulation.estimates
    assert part["size"].value == (BYTES > 2000).sum()
    assert part["share"].value == pytest.approx(BYTES[BYTES > 2000].sum() / BYTES.sum())
    share = found.distributions["redirect"][0].estimate.value
    assert share == pytest.approx(BYTES[ARTICLES].sum() / BYTES.sum())
    assert found.to_dict()["weight_by"] == "bytes"
    assert "Shares and means are weighted by bytes" in str(found)


def test_a_weight_may_come_from_a_later_phase_or_from_a_file(whole):
    table = walkcensus.export(whole, text=True)
    found = walkcensus.estimate(whole, weight_by="words")
    assert found["mean_bytes"].value == pytest.approx(np.average(table.bytes, weights=table.words))
    views = pd.DataFrame({"key": np.arange(len(WIKI)) + 1, "views": np.arange(len(WIKI)) ** 2})
    found = walkcensus.estimate(whole, labels=views, weight_by="views")
    assert found["mean_bytes"].value == pytest.approx(np.average(BYTES, weights=views.views))
    assert found["total_views"].value == views.views.sum()
    assert found.series is None  # which would not be weighted


def test_a_change_is_between_the_means_as_each_date_weights_them(whole):
    series = walkcensus.estimate(whole, weight_by="bytes").series
    then, now = (series.by_date[date]["mean_bytes"].value for date in (DATE, "now"))
    sizes = walkcensus.export(whole, as_of=DATE).bytes
    assert then == pytest.approx(np.average(sizes, weights=sizes))
    assert series.changes[0].whole["mean_bytes"].value == pytest.approx(now - then)


def test_a_walk_and_its_links_can_be_weighted(wiki, wiki_run):
    sizes = wiki.properties["bytes"]
    found = walkcensus.estimate(wiki_run, weight_by="bytes", population="all")
    assert found["mean_bytes"].holds(np.average(sizes, weights=sizes))
    assert not found["mean_bytes"].holds(sizes.mean())
    plain = walkcensus.estimate(wiki_run, population="all")
    assert found["size"] == plain["size"]
    assert found["mean_degree"].value > plain["mean_degree"].value
    assert walkcensus.estimate(wiki_run, weight_by="bytes", design="walk")["mean_bytes"].low


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weight_by": "bytes - 100"}, "Give a weight of 0 or more"),
        ({"weight_by": "title"}, "is text"),
        ({"weight_by": "views"}, "no property 'views'"),
        ({"weight_by": "bytes", "extended": True}, "does not go with"),
    ],
)
def test_what_cannot_be_a_weight_is_refused(whole, options, message):
    with pytest.raises(InputError, match=message):
        walkcensus.estimate(whole, **options)
