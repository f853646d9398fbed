import numpy as np
import pytest

import walkcensus
from tests.oracles.cliques import Cliques, clique_size, noise


def test_a_ratio_is_of_two_totals_and_a_mean_says_that_it_is_not(wiki_run):
    asked = {"total": ["bytes", "redirect"], "mean": "redirect / (bytes + 1)"}
    found = walkcensus.estimate(wiki_run, ratio="r=redirect/bytes", **asked)
    assert found["r_ratio"].value == pytest.approx(
        found["total_redirect"].value / found["total_bytes"].value
    )
    assert str(found).splitlines()[1].startswith("Total of redirect ÷ total of bytes: about")
    assert "Mean over pages of redirect / (bytes + 1)" in str(found)


def test_intervals_hold_the_ratio_and_not_the_mean_over_pages():
    source, keys = Cliques(20_000, 150), np.arange(20_000)
    length = np.array(source.properties(keys)["length"])
    rare = (noise(keys, 5) < 0.05) * clique_size(keys)
    options = {
        "properties": {"rare": lambda page: float(rare[page.key])},
        "ratio": {"rare": "rare / length", "inverse": "1 / length"},
    }
    held = []
    for seed in range(25):
        run = walkcensus.census(Cliques(20_000, 150), max_requests=8, population="all", seed=seed)
        found = walkcensus.estimate(run, **options)
        truths = rare.sum() / length.sum(), 1 / length.mean(), (1 / length).mean()
        names = "rare_ratio", "inverse_ratio", "inverse_ratio"
        held.append([found[name].holds(truth) for name, truth in zip(names, truths, strict=True)])
    *ratios, mean = np.sum(held, axis=0)
    assert min(ratios) >= 22
    assert mean <= 2


def test_a_ratio_over_nothing_is_not_known(wiki_run):
    found = walkcensus.estimate(wiki_run, ratio={"r": "bytes / bytes < 0"})["r_ratio"]
    assert (found.value, found.low, found.high) == (None, None, None)


def test_a_ratio_has_a_series_and_a_change(server, db):
    walkcensus.census(server.api_url, db=db, as_of=["2012", "2020"], max_requests=120, seed=1)
    series = walkcensus.estimate(db, ratio="each=bytes/1").series
    for table in (*series.by_date.values(), series.changes[-1].whole, series.changes[-1].both):
        ratio, mean = table["each_ratio"], table["mean_bytes"]
        assert ratio.value == pytest.approx(mean.value)
        assert ratio.fit.error.variance == pytest.approx(mean.fit.error.variance)


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("bytes/degree", "takes a name"),
        ("r=bytes", "is no A/B"),
        ("r=bytes/", "is no A/B"),
        ("r=bytes/2/degree", "in brackets"),
        ("r=bytes/title", "is text"),
        ("r=bytes/wordz", "no property 'wordz'"),
    ],
)
def test_what_is_no_ratio_is_refused(wiki_run, written, message):
    with pytest.raises(walkcensus.InputError, match=message):
        walkcensus.estimate(wiki_run, ratio=written)
