"""`--learn` on a wiki whose text was read for only some articles."""

import sys

import networkx as nx
import numpy as np
import pytest

import walkcensus

pytest.importorskip("sklearn")


@pytest.fixture(scope="module")
def wiki_run():
    with walkcensus.serve("wiki:nodes=5k") as server:
        run = walkcensus.census(server.api_url, max_requests=32, seed=1, text=True)
        return run, server.pages.wiki.texts.truth()


@pytest.fixture(scope="module")
def sheet(wiki_run):
    run, truth = wiki_run
    frame = walkcensus.sample(run, seed=1)
    noise = np.random.default_rng(0).random(len(frame)) < 0.3
    return frame.assign(noise=noise, **{n: truth[n][frame["key"] - 1] for n in ("sport", "topic")})


def test_learning_narrows_what_the_text_tells_and_nothing_else(wiki_run, sheet):
    run, truth = wiki_run
    assert (sheet["excerpt"].str.len() > 0).all()
    alone = walkcensus.estimate(run, labels=sheet)
    learnt = walkcensus.estimate(run, labels=sheet, learn=["sport", "Topic", "noise"])
    records = {each["trait"]: each for each in learnt.labels}
    share = truth["sport"][~truth["redirect"]].mean()
    found = learnt["sport_fraction"]
    assert (found.holds(share), found.holds(share + 0.06), learnt.reliable) == (True, False, True)
    assert found.precision < 0.75 * alone["sport_fraction"].precision
    assert records["sport"]["worth"] > 350 > 220 > records["noise"]["worth"] > 170
    assert records["topic"]["accuracy"] > 0.6 > records["topic"]["commonest"]
    assert sum(each.estimate.value for each in learnt.distributions["topic"]) == pytest.approx(1)
    assert records["topic"]["population"] == "not redirect"


def test_a_sheet_with_redirects_is_learnt_without_text(wiki_run):
    run, truth = wiki_run
    frame = walkcensus.sample(run, seed=1, where="key > 0")
    frame["short"] = truth["bytes"][frame["key"] - 1] < 1000
    result = walkcensus.estimate(run, labels=frame, learn="short")
    assert result["short_fraction"].holds((truth["bytes"] < 1000).mean())
    assert result.labels[0]["worth"] > 500
    assert "learnt_without_text" in [each.code for each in result.warnings]


def test_a_sheet_of_what_the_text_tells_stands_for_the_unread_too(wiki_run):
    run, truth = wiki_run
    frame = walkcensus.sample(run, seed=1, where="references > 0").assign(seen=True)
    found = walkcensus.estimate(run, labels=frame, total="seen", confidence=0.99)["total_seen"]
    count = (truth["references"][~truth["redirect"]] > 0).sum()
    assert (found.holds(count), found.holds(0.8 * count)) == (True, False)


def test_what_cannot_be_learnt_is_refused_with_the_remedy(monkeypatch):
    run = walkcensus.census(nx.cycle_graph(100), seed=1)
    frame = walkcensus.sample(run, n=50, seed=1).assign(odd=lambda each: each["key"] % 2)
    with pytest.raises(walkcensus.InputError, match=r"not among your labels \(odd\)"):
        walkcensus.estimate(run, labels=frame, learn="even")
    assert walkcensus.export(run, labels=frame, learn="odd")["odd_guess"].notna().all()
    monkeypatch.setitem(sys.modules, "sklearn.feature_extraction.text", None)
    with pytest.raises(walkcensus.InputError, match=r"walkcensus\[learn\]"):
        walkcensus.estimate(run, labels=frame, learn="odd")


def test_a_part_that_is_labelled_in_full_is_exact():
    run = walkcensus.census(nx.cycle_graph(100), seed=1)
    frame = walkcensus.sample(run, where="key < 40").assign(odd=lambda each: each["key"] % 2)
    found = walkcensus.estimate(run, labels=frame, learn="odd")["odd_fraction"]
    assert (found.low, found.high) == pytest.approx((0.5, 0.5))
