"""Cross-tables, several runs side by side, and a series as one table."""

import json
import re
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import walkcensus
from walkcensus.cli import app
from walkcensus.comparing import names_for
from walkcensus.lab.simulation.wiki import ModelWikiSource
from walkcensus.reporting.view import View

WIKI = walkcensus.model("wiki", nodes=200, links=2)
BYTES, REDIRECTS = WIKI.properties["bytes"], WIKI.properties["redirect"]


@pytest.fixture(scope="module")
def whole():
    options = {"text": True, "as_of": ["2012", "2020"], "template": "box=Infobox*"}
    return walkcensus.census(ModelWikiSource(WIKI), seed=1, **options)


@pytest.fixture(scope="module")
def sampled(wiki):
    return walkcensus.census(ModelWikiSource(wiki), seed=1, text=True, max_requests=12)


def test_a_cross_table_has_each_pair_of_values(whole):
    by = ["redirect", "key % 3 == 0"]
    found = walkcensus.estimate(whole, group_by=by, mean="bytes", where="key > 50")
    keys = np.arange(len(WIKI)) + 1
    for group in found.groups:
        first, second = (group.values[each] == "yes" for each in by)
        cell = (keys > 50) & (first == REDIRECTS) & ((keys % 3 == 0) == second)
        figures = [group.estimates[key].value for key in ("size", "share", "mean_bytes")]
        assert figures == pytest.approx([cell.sum(), cell.sum() / 150, BYTES[cell].mean()])
    last = found.to_dict()["groups"][-1]
    assert last["label"] == "redirect: true, key % 3 == 0: 1"
    assert last["values"] == dict.fromkeys(by, "yes")
    count = ((keys > 50) & REDIRECTS & (keys % 3 == 0)).sum()
    assert re.search(rf"^redirect: yes +\d+ +{count}$", str(found), re.MULTILINE)


@settings(max_examples=8)
@given(
    st.sampled_from([None, "bytes > 300", "words > 100", "not redirect"]),
    st.lists(st.sampled_from(["redirect", "sections", "bytes > 2k"]), min_size=1, max_size=2),
    st.sampled_from([None, "bytes"]),
)
def test_the_shares_of_groups_add_up(sampled, where, by, weight_by):
    found = walkcensus.estimate(sampled, where=where, group_by=by, bins=2, weight_by=weight_by)
    assert sum(each.estimates["share"].value for each in found.groups) == pytest.approx(1)


def test_a_flag_is_yes_or_no_to_a_reader_and_a_number_is_not(whole):
    found = walkcensus.estimate(whole, group_by="box", distribution=["redirect", "key % 2"])
    assert [each.bin.label for each in found.distributions["redirect"]] == ["0", "1"]
    for shown in (str(found), found.details(), found._repr_html_()):
        assert "box: yes" in shown
        assert not re.search("box: (true|false)", shown)
    names = {t.title: [line.name for line in t.lines] for t in View(found, details=False).tables}
    assert names["Distribution of redirect"] == ["no", "yes"]
    assert names["Distribution of key % 2"] == ["0", "1"]


def test_a_cross_table_past_the_limit_is_refused(whole):
    with pytest.raises(walkcensus.InputError, match="50 by 200 cells"):
        walkcensus.estimate(whole, group_by=["title", "key"], scale="values")


def test_several_runs_have_a_row_each(tmp_path):
    sizes = {str(tmp_path / f"{size}.db"): size for size in (20, 10, 30)}
    for db, size in sizes.items():
        walkcensus.census(nx.cycle_graph(size), db=db, seed=1)
    words = ["compare", *sizes, "--json", "-o", str(tmp_path / "all.html")]
    printed = json.loads(CliRunner().invoke(app, words).stdout)
    assert [each["value"] for each in printed["estimates"]["size"].values()] == [20, 10, 30]
    assert list(printed["estimates"]["size"]) == printed["names"]
    assert (tmp_path / "all.html").read_text().count("<img") == 1

    found = walkcensus.compare(dict(zip(["mid", "small", "large"], sizes, strict=True)))
    assert found["size"]["large"].value == 30
    assert "lowest in small, with 10; highest in large, with 30" in str(found)
    assert re.search(r"\nmid +20.*\nsmall +10.*\nlarge +30", str(found))
    assert found.to_pandas().loc["size"].set_index("run").value["small"] == 10
    first, second, third = sizes
    assert walkcensus.compare([first, second])["size"].difference.value == -10
    with pytest.raises(walkcensus.InputError, match="as one list"):
        walkcensus.compare(first, second, third)
    with pytest.raises(walkcensus.InputError, match="two runs or more"):
        walkcensus.compare([first])


def test_subjects_name_their_rows(whole):
    subjects = ["Category:Rivers", "Category:Towns", "Category:Lakes"]
    results = [
        replace(
            whole,
            population=replace(whole.population, subject=f"{each} and its subcategories"),
            account=replace(whole.account, source_options={"within": [each]}),
        )
        for each in subjects
    ]
    assert names_for(results, ["a", "b", "c"]) == tuple(subjects)
    assert walkcensus.compare([whole] * 3).names == tuple(f"Model wiki ({n})" for n in (1, 2, 3))


def test_figures_of_the_wikitext_are_not_taken_for_those_of_the_page(whole):
    plain = replace(whole, text=replace(whole.text, as_shown=[]))
    for results, notes in (((whole, whole, whole), 0), ((whole, plain, whole), 1)):
        warnings = walkcensus.Comparison(results, ("x", "y", "z")).warnings
        assert sum("y only its wikitext" in each.message for each in warnings) == notes


def test_a_series_is_one_table_without_the_dates_at_which_nothing_differs():
    dates = [str(year) for year in range(1996, 2004)] + ["2015"]
    found = walkcensus.census(ModelWikiSource(WIKI), seed=1, text=True, as_of=dates)
    for roomy in (False, True):
        table, *others = View(found, details=False, roomy=roomy).tables
        assert not any(each.is_a_grid for each in others)
        assert [line.name for line in table.lines[:3]] == ["1996-01-01", "2015-01-01", "now"]
        assert table.lines[0].remark == "the same until 2003-01-01"
    assert str(found).count("By date") == 1
    assert "1997-01-01" not in found.details()
    assert len(found.series.by_date) == len(dates) + 1


def test_a_report_opens_with_what_was_asked(whole, tmp_path):
    by_groups = walkcensus.report(whole, tmp_path / "r.html", group_by="box", mean="words")
    page = by_groups.read_text()
    order = ['alt="Words per article, by box"', "<h3>Words per article, by box", "<h3>By date"]
    assert sorted(order, key=page.index) == order
    assert page.index("<img") < page.index(order[0]) < page.index("</figure>")
