import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import walkcensus
from inference.contrasts import difference
from storage.texts import Texts
from walkcensus.lab.models.wiki import as_wiki
from walkcensus.lab.simulation.wiki import ModelWikiSource
from walkcensus.options.dates import parse_dates
from walkcensus.reporting.view import View

DATES = EARLY, LATE = "2014-01-01", "2015-01-01"


@pytest.fixture(scope="module")
def small():
    return walkcensus.model("wiki", nodes=200)


@pytest.fixture(scope="module")
def whole(small):
    source = ModelWikiSource(small, 2000)
    return walkcensus.census(source, text=True, as_of=DATES, seed=1, match="ball=football")


def state(wiki, date):
    truth = pd.DataFrame(wiki.texts.truth(date))
    truth["disambiguation"] = wiki.properties["disambiguation"]
    return truth[truth.exists]


def articles(wiki, date):
    pages = state(wiki, date)
    return pages[~pages.redirect]


def test_read_to_the_end_a_date_is_the_wiki_as_it_was(small, whole):
    pages, true = state(small, EARLY), articles(small, EARLY)
    found = walkcensus.estimate(whole, as_of="1 Jan 2014", where="ball")
    expected = {
        "size": len(pages),
        "articles": len(true),
        "article_bytes": true.bytes.sum(),
        "mean_bytes": pages.bytes.mean(),
        "mean_references": true.references.mean(),
        "ball_fraction": true.football.mean(),
    }
    for name, value in expected.items():
        for each in (found[name], whole.series.by_date[EARLY][name]):
            assert (each.low, each.high) == pytest.approx((value, value)), name
    assert len(true) < whole["articles"].value
    assert found.subpopulation.estimates["size"].value == true.football.sum()
    assert found.to_dict()["as_of"] == EARLY
    assert "mean_degree" not in found.estimates
    assert "past_unseen" in {each.code for each in found.warnings}
    rows = walkcensus.export(found, text=True)
    assert sorted(rows.text.str.encode("utf-8").str.len()) == sorted(true.bytes)


def test_changes_for_the_whole_and_for_the_articles_at_both_dates(small, whole):
    early, late = (articles(small, date).bytes for date in DATES)
    change, size = whole.series.changes[0], "mean_article_size"
    assert [(each.start, each.end) for each in whole.series.changes] == [
        DATES,
        (LATE, "now"),
        (EARLY, "now"),
    ]
    assert change.whole["articles"].value == len(late) - len(early)
    assert change.whole[size].value == pytest.approx(late.mean() - early.mean())
    assert change.both[size].value == pytest.approx((late - early).mean())
    assert change.both["article_bytes"].value == pytest.approx((late - early).sum())
    assert change.both[size].low == change.both[size].high


def test_each_page_has_its_creation_edits_and_editors(small, whole):
    true = state(small, None)
    found = walkcensus.estimate(whole, where='created < "2014"', quantiles="edits")
    assert found.subpopulation.estimates["size"].value == len(state(small, EARLY))
    assert found["p50_edits"].value == np.quantile(true.edits, 0.5, method="inverted_cdf")


def test_a_paired_change_holds_the_truth_in_a_far_narrower_interval():
    wiki, size = as_wiki(walkcensus.model("erdos-renyi", nodes=20_000)), "mean_bytes"
    source, (early, late) = ModelWikiSource(wiki, 2000), (state(wiki, d) for d in DATES)
    series = walkcensus.census(source, as_of=DATES, max_requests=400, seed=1).series
    paired = series.changes[0].whole[size]
    apart = difference(*(series.by_date[date][size] for date in DATES))
    assert paired.holds(late.bytes.mean() - early.bytes.mean())
    assert paired.high - paired.low < (apart.high - apart.low) / 2
    assert series.by_date[EARLY]["size"].holds(len(early))
    assert not series.by_date[EARLY]["size"].holds(len(wiki))


def test_a_series_keeps_to_the_wikitext_and_today_has_one_value_under_a_label():
    wiki = walkcensus.model("wiki", nodes=2000, links=1.5, templated=0.25)
    found = walkcensus.census(
        ModelWikiSource(wiki), text=True, as_of=DATES, max_requests=250, seed=1
    )
    series, now, bare = found.series, found.series.by_date["now"], "no_references_fraction"
    assert {bare, "mean_references"} <= {*series.of_wikitext}
    for key in now.keys() - series.of_wikitext:
        assert now[key] == found[key], key
    assert now["mean_words"].pages > series.changes[-1].whole["mean_words"].pages
    today = articles(wiki, None)
    of_wikitext = (today.references[~wiki.properties["disambiguation"][today.index]] == 0).mean()
    assert now[bare].holds(of_wikitext)
    assert not found[bare].holds(of_wikitext)
    by_date = " | ".join(View(found, details=False).tables[0].header)
    at_present = str(found).partition("\nNow ")[2]
    assert by_date.count("no reference") == by_date.count("no reference, in the wikitext") > 0
    assert re.search(r"Articles with no reference +\d", at_present)
    assert "Mean size" not in at_present
    frame = found.to_pandas().loc[bare].query("population == 'all'").set_index("date").value
    assert (frame["now"], frame["now, as shown"]) == (now[bare].value, found[bare].value)
    assert walkcensus.estimate(found, as_of="now").estimates == found.estimates
    part = walkcensus.estimate(found, where="references > 2", as_of=[EARLY, "now"])
    assert "size" in part.series.of_wikitext


def test_the_texts_are_read_no_more_often_for_more_dates(small, monkeypatch):
    read, passes = Texts.__iter__, []
    monkeypatch.setattr(Texts, "__iter__", lambda texts: passes[-1].append(1) or read(texts))
    for dates in (DATES, range(2010, 2020)):
        passes.append([])
        run = walkcensus.census(ModelWikiSource(small), text=True, as_of=list(dates), seed=1)
        passes[-1].clear()
        walkcensus.estimate(run, template="stub=Stub*")
    assert len(passes[0]) == len(passes[1]) > 0


def test_an_export_makes_no_series(whole, monkeypatch):
    monkeypatch.setattr("walkcensus.analysis.series_of", None)
    rows = walkcensus.export(whole, where="ball")
    assert rows.weight.sum() == whole["size"].value


def test_hidden_revisions_are_missing_values(small):
    true = articles(small, EARLY)
    may_cite = true[~true.disambiguation]
    with walkcensus.serve(small) as server:
        hidden = may_cite.revision[may_cite.references == 0][:5].items()
        server.pages.hidden_revisions.update(server.pages.revision_id(*each) for each in hidden)
        run = walkcensus.census(server.api_url, text=True, as_of=EARLY, seed=1)
    found = walkcensus.estimate(run, as_of=EARLY)
    share = found["no_references_fraction"]
    assert found.text.left_out == {"hidden": 5}
    assert share.value < (may_cite.references == 0).mean() <= share.high + 1e-9
    assert share.doubt
    assert found["articles"].holds(len(true))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"as_of": EARLY, "mean": "degree"}, "Links"),
        ({"as_of": DATES, "where": "degree > 3"}, "Links"),
        ({"as_of": EARLY, "properties": {"a": lambda page: page.get("degree", 0)}}, "Links"),
        ({"as_of": EARLY, "where": "disambiguation"}, "not known for the past"),
        ({"as_of": "2016"}, "resume RUN --as-of"),
        ({"as_of": "3/4/2014"}, "4 March 2014 or 3 April 2014"),
        ({"as_of": "1/1/14"}, "year in full"),
        ({"as_of": "2999"}, "today"),
    ],
)
def test_what_the_past_cannot_tell_is_refused(whole, options, message):
    with pytest.raises(walkcensus.InputError, match=message):
        walkcensus.estimate(whole, **options)


def test_a_series_leaves_out_the_questions_that_only_today_answers(whole):
    series = walkcensus.estimate(whole, total=["edits", "words"]).series
    assert "total_words" in series.main
    assert "total_edits" not in series.by_date[EARLY]


def test_a_question_that_no_series_answers_comes_first(whole):
    shown = str(walkcensus.estimate(whole, group_by="created_year", mean="edits"))
    assert shown.splitlines()[1].startswith("Edits per page, by created_year")
    assert ("By date" in shown, "By date" in str(whole)) == (False, True)


def test_a_sheet_of_the_past_is_not_taken_for_today(small, whole):
    sheet = walkcensus.sample(whole, n=20, as_of=EARLY, seed=1).assign(good=True)
    assert set(sheet.key) <= set(walkcensus.export(whole, as_of=EARLY).key)
    assert walkcensus.estimate(whole, labels=sheet, as_of=EARLY).labels
    with pytest.raises(walkcensus.InputError, match=f"--as-of {EARLY}"):
        walkcensus.estimate(whole, labels=sheet)


@settings(max_examples=40)
@given(
    st.dates(pd.Timestamp("1995").date(), pd.Timestamp("2024").date()),
    st.sampled_from(["%Y-%m-%d", "%d %B %Y", "%b %d, %Y", "%Y/%m/%d", "%d.%m.%Y", "%m/%d/%Y"]),
)
def test_a_date_is_read_rightly_or_refused(day, form):
    if form in ("%d.%m.%Y", "%m/%d/%Y") and 12 >= day.day != day.month:
        with pytest.raises(walkcensus.InputError, match="could be"):
            parse_dates(day.strftime(form), "as_of")
    else:
        assert parse_dates(day.strftime(form), "as_of") == [day.isoformat()]
