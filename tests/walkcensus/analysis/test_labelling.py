import csv

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import walkcensus
from inference.labelling import START, Moment
from walkcensus.cli import app
from walkcensus.lab.simulation.wiki import ModelWikiSource
from walkcensus.labels.records import DrawOrder, SheetRecord

GRAPH = walkcensus.model("preferential-attachment", nodes=8000)
DEGREE = np.diff(GRAPH.indptr)
TRAIT = np.median(DEGREE) < DEGREE  # most visits have it, and most nodes do not


@pytest.fixture(scope="module")
def run():
    return walkcensus.census(GRAPH, steps=2400, seed=1)


def fill(sheet, rows=slice(None), trait=TRAIT, **columns):
    frame = pd.DataFrame(sheet.rows)
    frame["trait"] = pd.Series(trait[frame["key"]] * 1, dtype="Int64")[rows]
    frame.assign(**columns).to_csv(sheet, index=False)
    return sheet


def codes(result, serious=None):
    return {each.code for each in result.warnings if serious in (None, each.serious)}


def elsewhere(path, keys, trait=TRAIT):
    pd.DataFrame({"key": keys, "trait": trait[keys] * 1}).to_csv(path, index=False)
    return path


@pytest.fixture
def sheet(run, tmp_path):
    return walkcensus.sample(run, tmp_path / "sheet.csv", 200, seed=1)


def test_a_sheet_is_distinct_repeatable_and_as_precise_as_it_says(run, sheet, tmp_path):
    assert len({row["key"] for row in sheet.rows}) == 200
    again, other = (walkcensus.sample(run, tmp_path / f"{s}.csv", seed=s) for s in (1, 2))
    assert sheet.rows == again.rows != other.rows
    result = walkcensus.estimate(run, labels=fill(sheet))
    found = result["trait_fraction"]
    assert (found.holds(TRAIT.mean()), found.holds(TRAIT.mean() + 0.2)) == (True, False)
    assert (found.high - found.low) / 2 == pytest.approx(sheet.precision, 0.25)
    assert 100 < found.ess <= 200
    assert (codes(result), result.labels[0]["labelled"]) == (set(), 200)


def test_precision_chooses_the_size(run, tmp_path):
    sheet = walkcensus.sample(run, tmp_path / "s.csv", precision="5%", seed=1)
    assert len(sheet) == pytest.approx(384, 0.1)  # the uniform pages that ±5 points take
    assert sheet.precision == pytest.approx(0.05, 0.01)
    with pytest.raises(walkcensus.InputError, match="Resume it"):
        walkcensus.sample(run, tmp_path / "s.csv", precision="0.5%")


def test_a_spreadsheet_changes_nothing(run, sheet, tmp_path):
    expected = walkcensus.estimate(run, labels=fill(sheet))["trait_fraction"]
    frame = pd.read_csv(sheet).sort_values("trait").assign(title="03-Jan", key="1,2E+03")
    frame["trait"] = frame["trait"].map({0: "No", 1: "YES"})
    frame["notes"] = ["unsure", *[None] * 199]
    frame.to_csv(tmp_path / "x.csv", sep=";", encoding="utf-16", index=False, lineterminator="\r\n")
    result = walkcensus.estimate(run, labels=tmp_path / "x.csv")
    assert (result["trait_fraction"], codes(result), result.distributions) == (expected, set(), {})


def test_half_a_sheet_is_right_and_wider(run, sheet):
    result = walkcensus.estimate(run, labels=fill(sheet, slice(100)))
    found = result["trait_fraction"]
    assert (found.holds(TRAIT.mean()), 50 < found.ess <= 100, codes(result)) == (True, True, set())
    result = walkcensus.estimate(run, labels=fill(sheet, slice(16)))
    assert (result["trait_fraction"].ess <= 16, codes(result, True)) == (True, {"few_labels"})


def test_skipped_rows_are_pointed_out(run, sheet):
    keys = np.array([row["key"] for row in sheet.rows])
    for rows, serious, notes in (
        (np.arange(200) % 3 > 0, set(), {"labels_skipped"}),
        (np.median(DEGREE) >= DEGREE[keys] - 2, {"labels_not_random"}, set()),
    ):
        frame = pd.DataFrame(sheet.rows).assign(trait=np.where(rows, TRAIT[keys].astype(str), "?"))
        result = walkcensus.estimate(run, labels=frame)
        assert (codes(result, True), codes(result, False)) == (serious, notes)
        assert codes(walkcensus.estimate(run, labels=fill(sheet, rows)), True) == {"labels_skipped"}


def test_a_second_sheet_extends_the_first(run, sheet, tmp_path):
    second = walkcensus.sample(run, tmp_path / "second.csv", 100, labels=sheet)
    whole = walkcensus.sample(run, tmp_path / "whole.csv", 300, seed=1)
    assert {r["key"] for r in sheet.rows + second.rows} == {r["key"] for r in whole.rows}
    both = walkcensus.estimate(run, labels=[fill(sheet), fill(second)])["trait_fraction"]
    for files in ([fill(whole)], [sheet, whole]):
        one = walkcensus.estimate(run, labels=files)["trait_fraction"]
        assert (both.value, both.high) == pytest.approx((one.value, one.high))
    unrelated = fill(walkcensus.sample(run, tmp_path / "unrelated.csv", seed=5))
    found = walkcensus.estimate(run, labels=[sheet, unrelated])["trait_fraction"]
    assert (found.holds(TRAIT.mean()), found.ess > 200) == (True, True)


def test_a_later_sheet_needs_the_earlier(run, tmp_path):
    first = walkcensus.sample(run, tmp_path / "first.csv", 1200, seed=1)
    second = fill(walkcensus.sample(run, tmp_path / "second.csv", 100, labels=first))
    assert "earlier_sheet_missing" in codes(walkcensus.estimate(run, labels=second), True)
    assert codes(walkcensus.estimate(run, labels=[fill(first), second])) == set()


@pytest.mark.parametrize("design", ["walk", "draws"])
def test_a_sheet_outlives_its_run(design, wiki, db, tmp_path):
    trait, source = ~wiki.properties["redirect"], ModelWikiSource(wiki)
    walkcensus.census(
        source, db=db, max_requests=150 if design == "walk" else 60, seed=1, design=design
    )
    sheet = fill(walkcensus.sample(db, tmp_path / "s.csv", 80, seed=1), trait=trait)
    before = walkcensus.estimate(db, labels=sheet)["trait_fraction"]
    longer = walkcensus.census(source, db=db, max_requests=900 if design == "walk" else 120)
    after = walkcensus.estimate(longer, labels=sheet)["trait_fraction"]
    assert (after.value, after.high) == pytest.approx((before.value, before.high), 0.02)
    second = walkcensus.sample(longer, tmp_path / "t.csv", labels=sheet, seed=1)
    both = walkcensus.estimate(longer, labels=[sheet, fill(second, trait=trait)])["trait_fraction"]
    assert (both.holds(trait.mean()), both.precision < before.precision) == (True, True)


def test_a_sheet_serves_pooled_runs_and_other_options(tmp_path):
    paths = [tmp_path / f"{seed}.db" for seed in (1, 2)]
    for seed, path in enumerate(paths):
        walkcensus.census(GRAPH, db=path, steps=800, seed=seed)
    sheet = fill(walkcensus.sample(paths[1], tmp_path / "s.csv", 100, seed=1))
    alone = walkcensus.estimate(paths[1], labels=sheet)["trait_fraction"]
    for runs, options in (
        (paths, {}),
        (paths[1], {"method": "paper"}),
        (paths[1], {"burn_in": "50%"}),
    ):
        found = walkcensus.estimate(runs, labels=sheet, **options)["trait_fraction"]
        assert (found.value, found.high) == pytest.approx((alone.value, alone.high), 0.05)
    exported = pd.read_csv(walkcensus.export(paths, tmp_path / "v.csv", labels=sheet))
    assert exported.dropna(subset="trait")["key"].nunique() == 100


def test_a_run_without_visits_has_nothing_to_draw(server, tmp_path):
    with pytest.raises(walkcensus.InputError, match="no page to draw"):
        walkcensus.sample(walkcensus.census(server.api_url, max_requests=1), tmp_path / "s.csv")


def test_questions_about_a_labelled_trait(run, sheet):
    kinds = np.array(["a", "b", "c"])[np.arange(len(GRAPH)) % 3]
    fill(sheet, kind=kinds[[row["key"] for row in sheet.rows]])
    even = np.arange(len(GRAPH)) % 2 == 0
    result = walkcensus.estimate(
        run, labels=sheet, total="trait", where="key % 2 == 0 and trait", group_by="kind"
    )
    first = {group.label: group.estimates for group in result.groups}["kind: a"]
    for found, truth in (
        (result["total_trait"], TRAIT.sum()),
        (result.subpopulation.estimates["share"], (even & TRAIT).mean()),
        (result.subpopulation.estimates["mean_degree"], DEGREE[even & TRAIT].mean()),
        (first["size"], (even & TRAIT & (kinds == "a")).sum()),
        (result.distributions["kind"][0].estimate, 1 / 3),
    ):
        assert (found.holds(truth), found.holds(2.5 * truth), found.ess <= 200) == (1, 0, 1)


def test_a_sheet_of_a_subpopulation_is_about_that(run, tmp_path):
    trait = np.arange(len(GRAPH)) % 4 == 0
    sheet = walkcensus.sample(run, tmp_path / "s.csv", where="key % 2 == 0", seed=1)
    result = walkcensus.estimate(run, labels=fill(sheet, trait=trait))
    assert (codes(result), result.labels[0]["population"]) == ({"labels_of_a_part"}, "key % 2 == 0")
    assert result["trait_fraction"].holds(0.5)
    assert result.subpopulation.estimates["trait_fraction"].holds(0.5)
    found = walkcensus.estimate(run, labels=sheet, where="trait").subpopulation.estimates
    for name, truth in (("share", 0.5), ("size", 2000)):
        assert (found[name].holds(truth), found[name].holds(2 * truth)) == (True, False)
    degree = found["mean_degree"].value
    groups = walkcensus.estimate(run, labels=sheet, where="key >= 0", group_by="key % 2").groups
    assert groups[1].estimates["trait_fraction"].value is None
    found = walkcensus.estimate(run, labels=sheet, where="key % 2 == 0 and trait").subpopulation
    assert (found.estimates["share"].holds(0.25), found.estimates["share"].holds(0.5)) == (1, 0)
    assert found.estimates["mean_degree"].value == pytest.approx(degree)
    more = walkcensus.sample(run, tmp_path / "more.csv", 20, labels=sheet)
    assert {row["key"] % 2 for row in more.rows} == {0}
    rest = walkcensus.sample(run, tmp_path / "t.csv", 50, where="key % 2 == 1", seed=1)
    found = walkcensus.estimate(run, labels=[sheet, fill(rest, trait=trait)])["trait_fraction"]
    assert (found.holds(0.25), found.holds(0.4)) == (True, False)


def test_labels_from_elsewhere_are_checked(run, sheet, tmp_path):
    visits = pd.read_csv(walkcensus.export(run, tmp_path / "visits.csv")).query("weight > 0")
    pages, path = visits.drop_duplicates("key"), tmp_path / "labels.csv"
    result = walkcensus.estimate(run, labels=elsewhere(path, pages.nlargest(200, "degree")["key"]))
    assert (codes(result, True), "median degree" in repr(result)) == ({"labels_not_random"}, True)
    for chosen in (
        pages.sample(200, random_state=1),
        visits.sample(200, random_state=1),
        visits.sample(200, weights="weight", replace=True, random_state=1),
    ):
        result = walkcensus.estimate(run, labels=elsewhere(path, chosen["key"].unique()))
        assert (codes(result), result["trait_fraction"].ess < 200) == ({"missing_labels"}, True)
        assert result["trait_fraction"].holds(TRAIT.mean())
    result = walkcensus.estimate(run, labels=[path, fill(sheet)])
    assert (codes(result), result.labels[0]["labelled"]) == ({"labels_unused"}, 200)


def test_predictions(run, sheet):
    wrong = np.random.default_rng(0).random(len(GRAPH)) < 0.1
    guesses = {
        "guess": lambda page: bool(TRAIT[page.key] ^ wrong[page.key]),
        "some": lambda page: None if page.key % 2 else True,
    }

    def ask(**more):
        return walkcensus.estimate(run, labels=sheet, properties=guesses, **more)

    fill(sheet)
    plain, helped = ask()["trait_fraction"], ask(predicted="trait=guess")
    assert helped["trait_fraction"].holds(TRAIT.mean())
    assert helped["trait_fraction"].precision < 0.9 * plain.precision
    unhelped = ask(predicted={"trait": "some"})
    assert unhelped["trait_fraction"] == plain
    assert "predictions_missing" in codes(unhelped) - codes(helped)
    for text, cause in (
        ("trait", "TRAIT=COLUMN"),
        ("x=guess", "not among"),
        ("trait=trait", "itself"),
    ):
        with pytest.raises(walkcensus.InputError, match=cause):
            ask(predicted=text)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_an_exact_run_gives_labels_an_interval(kind, tmp_path):
    graph = nx.relabel_nodes(kind(nx.barabasi_albert_graph(300, 2, seed=1)), "n{}".format)
    run, trait = walkcensus.census(graph, seed=1), np.arange(300) % 3 == 0
    sheet = fill(walkcensus.sample(run, tmp_path / "s.csv", 100, seed=1), trait=trait)
    result = walkcensus.estimate(run, labels=sheet)
    found = result["trait_fraction"]
    assert (result.exact, found.holds(1 / 3), 0.12 < found.high - found.low < 0.17) == (1, 1, 1)
    assert f"to {found.high:.0%}" in repr(result)
    rest = fill(walkcensus.sample(run, tmp_path / "t.csv", 999, labels=sheet), trait=trait)
    found = walkcensus.estimate(run, labels=[sheet, rest])["trait_fraction"]
    assert (len(rest), found.low, found.high) == pytest.approx((200, 1 / 3, 1 / 3))


def test_damaged_and_foreign_sheets_are_refused(run, sheet):
    def refused(cause, of=run):
        with pytest.raises(walkcensus.InputError, match=cause):
            walkcensus.estimate(of, labels=sheet)

    refused("no labels yet")
    fill(sheet, title=sorted(row["title"] for row in sheet.rows))
    refused("only some columns were sorted")
    fill(sheet, draw=[row["draw"].replace(":200:", ":201:") for row in sheet.rows])
    refused("was changed")
    fill(sheet)
    refused("another run", walkcensus.census(GRAPH, steps=100, seed=2))
    with pytest.raises(walkcensus.InputError, match="would be lost"):
        walkcensus.sample(run, sheet)


@given(st.none() | st.text('a:%" é漢\n', min_size=1), st.floats(1e-12, 1), st.integers(0, 2**48))
def test_a_draw_survives_as_plain_text(where, weight, page):
    series = DrawOrder(7, ("abc123",), (10, 0, 0), None, where, None)
    draw = SheetRecord(series, (START, Moment(9, float("inf"))), 3, 4, page, float(f"{weight:.5g}"))
    assert (SheetRecord.parse(str(draw)), str(draw).isascii(), " " in str(draw)) == (
        draw,
        True,
        False,
    )


def test_the_command_gives_urls_to_click(server, db, tmp_path):
    walkcensus.census(server.api_url, db=db, steps=32, design="walk", seed=1)
    done = CliRunner().invoke(app, ["sample", str(db), "-n", "5", "-o", f"{tmp_path}/s.csv"])
    assert "Expect a share near 50% within" in done.output
    with (tmp_path / "s.csv").open() as file:
        assert [f"curid={row['key']}" in row["url"] for row in csv.DictReader(file)] == [True] * 5


def test_a_sheet_of_a_website_gives_its_urls(site, tmp_path):
    run = walkcensus.census(site.site_url, max_requests=60, seed=1)
    rows = walkcensus.sample(run, tmp_path / "s.csv", 20).rows
    assert [row["url"] for row in rows] == [row["key"] for row in rows]


def test_a_study_rehearses_a_labelling_where_the_crawl_dominates():
    found = walkcensus.study(
        "small-world:nodes=5k", label=200, repeats=30, steps=480, jobs=1, method="census"
    ).methods["census"]
    assert found["quantities"]["by_community_fraction"]["coverage"] >= 0.85
    # Intervals that left the crawl out would be no wider than those of uniform pages.
    assert found["labelling"]["relative_widths"]["by_community_fraction"] > 1.4
