"""Sheets as people fill them in."""

import shutil
import subprocess
import zipfile

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import python_calamine
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

import walkcensus
from tests.support import ROOT
from walkcensus.labels.merging import Vote, settled
from walkcensus.labels.values import long_runs

NAMES = ["007", "=1+1", "# é", "3-Jan", "1e5", *(f"né{n}" for n in range(5, 600))]
ROW = np.arange(200)


def read_workbook(path):
    """The first tab. pandas' own reader relies on a default that calamine deprecates."""
    with open(path, "rb") as file:
        tab = python_calamine.load_workbook(file).get_sheet_by_index(0, load_merged_cells=False)
    header, *rows = tab.to_python()
    return pd.DataFrame(rows, columns=header, dtype=object)


@pytest.fixture(scope="module")
def run():
    graph = nx.relabel_nodes(nx.barabasi_albert_graph(600, 2, seed=1), dict(enumerate(NAMES)))
    return walkcensus.census(graph, seed=1)


@pytest.fixture(scope="module")
def frame(run):
    return walkcensus.sample(run, seed=1)


@pytest.fixture(scope="module")
def stale(frame):
    return (frame["key"] % 5 < 2).to_numpy()


@pytest.fixture(scope="module")
def answer(run, frame):
    def answer(rows=ROW, **columns):
        result = walkcensus.estimate(run, labels=frame.assign(**columns).iloc[rows])
        share = result.estimates.get("stale_fraction")
        return share and share.value, {each.code: each.serious for each in result.warnings}

    return answer


@pytest.mark.parametrize(
    ("yes", "no", "reached", "warnings"),
    [
        ("yes", "no", 200, {}),
        ("WAHR", "FALSCH", 200, {}),
        ("✓", "x", 200, {}),
        ("x", "", 200, {"blanks_read_as_no": False}),
        ("✔\ufe0f", "-", 80, {"blanks_read_as_no": False}),
        ("yes", "", 200, {"labels_skipped": True}),
        ("yes", np.where(ROW < 10, "no", ""), 200, {"blanks_read_as_no": False}),
        ("yes", np.where(ROW < 10, "no", ""), 80, {"blanks_read_as_no": False}),
        ("TRUE", "FALSE", 80, {"rows_not_reached": False}),
    ],
)
def test_blanks_give_the_right_share(answer, stale, yes, no, reached, warnings):
    share, found = answer(stale=np.where(stale & (reached > ROW), yes, no))
    assert (share, found) == (pytest.approx(stale[:reached].mean(), abs=0.015), warnings)


def test_blanks_that_may_mean_no_are_serious(answer, stale):
    serious, words = {"labels_skipped": True}, np.where(stale, "yes", "no")
    assert answer(stale=np.where(stale | (ROW % 2 == 0), words, ""))[1] == serious
    assert answer(stale=np.where(stale, "", "no"))[1] == serious
    assert answer(np.flatnonzero(stale), stale="yes")[1] == serious  # the others were deleted
    assert answer(kind=np.where(stale, np.where(ROW % 2, "a", "b"), ""))[1] == serious
    assert answer(stale=np.where(ROW % 50 == 7, "", words))[1] == {}
    assert answer(stale=np.where((ROW < 50) | (ROW > 120), words, ""))[1] == {}


def test_a_common_trait_shows_where_a_rare_ones_boxes_stop(run, frame, stale):
    labels = frame.assign(stale=stale & (ROW < 80), rare=ROW == 30)
    assert walkcensus.estimate(run, labels=labels)["rare_fraction"].value == pytest.approx(
        1 / 80, 0.1
    )


def test_a_sheet_may_be_sorted_once_it_is_full(answer, frame, stale):
    by_title = np.argsort(frame["title"].to_numpy())
    for rows in (by_title, np.argsort(~stale)):
        assert answer(rows, stale=stale) == (pytest.approx(stale.mean()), {})
    assert answer(by_title, stale=stale & np.isin(ROW, by_title[:80]))[1] == {
        "labels_skipped": True
    }


def test_a_trait_may_be_asked_of_some_rows_only(run, frame, stale):
    labels = frame.assign(stale=stale, reason=np.where(stale, np.where(ROW % 2, "a", "b"), ""))
    assert not walkcensus.estimate(run, labels=labels).reliable
    assert walkcensus.estimate(run, labels=labels, where="stale").reliable


def test_an_honest_sheet_seldom_has_a_long_run():
    random = np.random.default_rng(0)
    shuffles = (random.random(200) > share for share in (0.02, 0.1, 0.5, 0.9) * 100)
    assert sum(any(long_runs(each.tolist())) for each in shuffles) <= 3


def test_remarks_twins_and_totals_are_pointed_out(run, frame, answer, stale):
    topics = np.where(stale, "sport", "music")
    assert answer(topic=[f"t{n}" for n in ROW])[1] == {"label_remarks": False}
    assert answer(topic=topics, notes=np.where(ROW == 0, "odd", ""))[1] == {}
    assert answer(topic=np.where(ROW == 9, "sport.", topics))[1] == {"label_case": False}
    early = frame.assign(stale=stale, topic=np.where(ROW < 40, topics, ""))
    assert "topic" in walkcensus.estimate(run, labels=early).distributions
    for table in (frame, frame[["title"]]):
        total = pd.DataFrame({"title": ["Total"], "stale": [stale.sum()]})
        result = walkcensus.estimate(run, labels=pd.concat([table.assign(stale=stale * 1), total]))
        assert result["stale_fraction"].value == pytest.approx(stale.mean())
        assert "label_total" in [each.code for each in result.warnings]


def test_two_raters_give_their_agreement(run, frame, stale, tmp_path):
    other = stale | (ROW % 20 == 0)
    sheets = [frame.assign(stale=each) for each in (stale, other)]
    with xlsxwriter.Workbook(tmp_path / "both.xlsx") as book:
        for sheet in sheets:
            tab = book.add_worksheet()
            for row, cells in enumerate([sheet.columns[2:], *sheet.to_numpy()[:, 2:]]):
                tab.write_row(row, 0, cells)
    for labels in (sheets, sheets[::-1], pd.concat(sheets), tmp_path / "both.xlsx"):
        result = walkcensus.estimate(run, labels=labels)
        (pair,) = result.labels[0]["raters"]
        assert (pair["agreement"], result.reliable) == ((stale == other).mean(), True)
        assert [each["lines"][0] - 2 for each in pair["differences"]] == [*ROW[stale != other]]
        assert result["stale_fraction"].value == pytest.approx(np.mean([stale, other]), abs=0.003)
    careless = frame.assign(stale=stale ^ (ROW % 3 == 0))
    assert not walkcensus.estimate(run, labels=[sheets[0], careless]).reliable


@settings(max_examples=30, derandomize=True)
@given(st.lists(st.tuples(st.booleans(), st.booleans())))
def test_each_rater_counts_equally(pairs):
    votes = {r: {page: Vote(pair[r], 0, "") for page, pair in enumerate(pairs)} for r in (0, 1)}
    assert abs(sum(settled(votes).values()) - np.sum(pairs) / 2) <= 0.5


def test_a_workbook_has_links_lists_and_titles_as_text(run, site, tmp_path):
    traits = ["stale", "topic=a,b"]
    sheet = walkcensus.sample(run, tmp_path / "all.xlsx", 600, traits=traits)
    back = read_workbook(sheet)
    assert (sorted(back["title"]), [*back.columns[-2:]]) == (sorted(NAMES), ["stale", "topic"])
    with pytest.raises(walkcensus.InputError, match="no labels yet"):
        walkcensus.estimate(run, labels=sheet)
    with pytest.raises(walkcensus.InputError, match="another column"):
        walkcensus.sample(run, traits="Degree")
    pages = walkcensus.census(site.site_url, max_requests=30, seed=1)
    sheet = walkcensus.sample(pages, tmp_path / "site.xlsx", 10, traits=traits)
    written = zipfile.ZipFile(sheet).read("xl/worksheets/sheet1.xml").decode()
    assert (written.count("<hyperlink "), written.count("<dataValidation ")) == (10, 2)


def test_a_csv_with_accents_is_marked_for_excel(run, tmp_path):
    sheet = walkcensus.sample(run, tmp_path / "s.csv")
    assert sheet.path.read_bytes().startswith(b"\xef\xbb\xbftitle,url,key,draw\n")


@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
def test_libreoffice_gives_the_same_result_in_each_format(run, tmp_path):
    from walkcensus.sheet import write_sheet

    labels = walkcensus.sample(run, n=600, seed=1).assign(stale=lambda each: each["key"] % 5 < 2)
    labels = labels.assign(topic=np.where(labels["key"] % 3, "café", "a, b"), x=labels["key"] / 8)
    write_sheet(tmp_path / "s.xlsx", labels[:500].to_dict("records"), {"topic": ["café"]}, [])
    expected = walkcensus.estimate(run, labels=labels[:500])
    for ending, form in (
        ("xlsx", ""),
        ("ods", ""),
        ("csv", ":Text - txt - csv (StarCalc):44,34,76"),
    ):
        options = f"-env:UserInstallation={tmp_path.as_uri()}/profile", "--outdir", "saved"
        command = ["soffice", "--headless", "--convert-to", ending + form, *options, "s.xlsx"]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
        found = walkcensus.estimate(run, labels=tmp_path / "saved" / f"s.{ending}")
        assert not found.warnings
        assert (found.estimates, found.distributions) == (
            expected.estimates,
            expected.distributions,
        )


def test_a_sheet_of_the_second_release_is_read(tmp_path):
    db = shutil.copy(ROOT / "fixtures" / "format-2.db", tmp_path)
    result = walkcensus.estimate(db, labels=ROOT / "fixtures" / "sheet-0.2.0.csv")
    assert (result["third_fraction"].value, result.labels[0]["labelled"]) == (
        pytest.approx(1 / 3),
        60,
    )


def test_an_export_may_be_a_dataframe_or_a_workbook(run, tmp_path):
    visits = walkcensus.export(run)
    saved = read_workbook(walkcensus.export(run, tmp_path / "v.xlsx"))
    assert (visits["weight"].sum(), [*saved["title"]]) == (pytest.approx(600), [*visits["title"]])
    assert len(walkcensus.export(run, edges=True)) == run["edges"].value


def test_a_sheet_among_a_few_labelled_pages_is_no_census_of_their_kind(run, frame, stale):
    first = frame.assign(stale=stale)
    second = walkcensus.sample(run, labels=first, where="stale", seed=1).assign(old=True)
    result = walkcensus.estimate(run, labels=[first, second], where="stale", total="old")
    assert not result.subpopulation.estimates["total_old"].value
    assert "other labels chose" in " ".join(each.message for each in result.warnings)
