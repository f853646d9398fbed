"""Each kind of export gives our figures in pandas, by the weight that it names for a column."""

import shutil

import numpy as np
import pandas as pd
import pytest

import walkcensus
from walkcensus.lab.mock.pages import ServedPages
from walkcensus.lab.simulation.wiki import ModelWikiSource

WIKI = walkcensus.model("wiki", nodes=4000, links=2, templated=0.25)
DATES = ["2012-01-01", "2020-01-01"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Its text, tables, rendered pages and histories were each read for only some pages."""
    db = tmp_path_factory.mktemp("export") / "run.db"
    options = {"text": True, "as_of": DATES, "template": "box=Infobox*"}
    walkcensus.census(ModelWikiSource(WIKI), db=db, max_requests=90, seed=1, **options)
    return db


def mean(rows, column, weight=None):
    """The manual's recipe, with the nearest weight to the column's left."""
    before = rows.loc[:, :column].filter(regex="^weight$|_weight$")
    known = rows.dropna(subset=column)
    return np.average(known[column].astype(float), weights=known[weight or before.columns[-1]])


def checked(rows, estimates):
    """The columns that have a figure, each of which must be the export's."""
    keys = {c: k for c in rows for k in (f"mean_{c}", f"{c}_fraction") if k in estimates}
    ours = {column: estimates[key].value for column, key in keys.items()}
    ours = {column: value for column, value in ours.items() if value is not None}
    assert {column: mean(rows, column) for column in ours} == pytest.approx(ours)
    return set(ours)


@pytest.mark.parametrize("weight_by", [None, "bytes", "words"])
def test_every_phase_has_its_weight(run, tmp_path, caplog, weight_by):
    found = walkcensus.estimate(run, weight_by=weight_by)
    rows = pd.read_csv(walkcensus.export(run, tmp_path / "rows.csv", weight_by=weight_by))
    of_each_phase = {"bytes", "words", "categories", "references", "no_references", "edits"}
    assert checked(rows, found.estimates) >= of_each_phase
    assert mean(rows, "words", "history_weight") != pytest.approx(found["mean_words"].value)
    assert "history_weight is for created, created_year, edits and editors." in caplog.text
    assert ("--weight-by 1" in caplog.text) == bool(weight_by)


def test_the_pages_with_text(run):
    found, rows = walkcensus.estimate(run), walkcensus.export(run, text=True)
    of_text = {key: each for key, each in found.estimates.items() if key in found.text.measures}
    assert checked(rows, of_text) >= {"words", "categories", "references", "no_references"}
    assert rows.attrs["weights"]["words"] == "weight" != rows.attrs["weights"]["references"]


@pytest.mark.parametrize("text", [False, True])
def test_several_dates_give_a_row_for_each_page_and_date(run, text):
    dates = [*DATES, "now"]
    series = walkcensus.estimate(run, as_of=dates).series
    rows = walkcensus.export(run, as_of=dates, text=text)
    assert list(rows.filter(regex="date|weight")) == ["date", "weight"]
    assert not rows.duplicated(["key", "date"]).any()
    tables = dict(list(rows.groupby("date")))
    for date in DATES:
        figures = series.by_date[date]
        assert tables[date].weight.sum() == pytest.approx(
            figures["articles" if text else "size"].value
        )
        of_text = {key: figures[key] for key in ("box_fraction", "no_references_fraction")}
        assert checked(tables[date], of_text if text else figures) >= {"box", "no_references"}
    change = mean(tables["now"], "box") - mean(tables[DATES[0]], "box")
    assert change == pytest.approx(series.changes[-1].whole["box_fraction"].value)
    if text:
        assert (rows.text.str.encode("utf-8").str.len() == rows.bytes).all()


def test_a_judge_and_a_subpopulation(run, db):
    shutil.copy(run, db)
    found = walkcensus.judge(db, "sport", lambda page: "football" in page.text, n=40, seed=1)
    rows = walkcensus.export(db, where="box")
    assert "sport" in checked(rows, found.estimates)
    part = walkcensus.estimate(db, where="box").subpopulation.estimates
    assert mean(rows, "selected") == pytest.approx(part["share"].value)
    inside = rows[rows.selected.eq(True)]
    assert mean(inside, "sport") == pytest.approx(part["sport_fraction"].value)


@pytest.mark.parametrize("options", [{}, {"design": "walk", "burn_in": "50%"}])
def test_links_and_labels(wiki_run, options):
    sheet = walkcensus.sample(wiki_run, n=60, seed=1).assign(odd=lambda rows: rows.key % 2 == 1)
    found = walkcensus.estimate(wiki_run, labels=sheet, **options)
    rows = walkcensus.export(found)
    rows["degree"] += rows.get("hub_credit", 0)
    assert checked(rows, found.estimates) >= {"bytes", "degree", "odd"}


def test_a_list_with_its_own_weights_and_without(tmp_path):
    titles = ServedPages(WIKI).titles(range(len(WIKI)))
    views = pd.DataFrame({"title": titles, "views": 10**6 // np.arange(1, len(WIKI) + 1)})
    views.to_csv(path := tmp_path / "views.csv", index=False)
    source = ModelWikiSource(WIKI, within=[str(path)], weight_by="views")
    result = walkcensus.census(source, max_requests=15, seed=1, text=True)
    for options, total in (({}, "total_views"), ({"weight_by": 1}, "size")):
        found, rows = (each(result, **options) for each in (walkcensus.estimate, walkcensus.export))
        assert checked(rows, found.estimates) >= {"bytes", "words"}
        assert rows.weight.sum() == pytest.approx(found[total].value)
