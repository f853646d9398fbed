import csv
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import walkcensus


def test_a_subpopulation_has_its_size_and_share(wiki, wiki_run):
    inside = ~wiki.properties["redirect"] & (wiki.properties["bytes"] > 10_000)
    sizes = wiki.properties["bytes"][inside]
    found = walkcensus.estimate(
        wiki_run, where="not redirect and bytes > 10000", total="bytes", quantiles="bytes", at="50%"
    )
    truth = {
        "size": inside.sum(),
        "share": inside.mean(),
        "mean_bytes": sizes.mean(),
        "total_bytes": sizes.sum(),
        "p50_bytes": np.median(sizes),
    }
    for name, value in truth.items():
        estimate = found.subpopulation.estimates[name]
        assert (estimate.holds(value), estimate.holds(1.6 * value)) == (True, False), name


def test_groups_and_bins_add_up(wiki_run):
    result = walkcensus.estimate(
        wiki_run,
        group_by="redirect",
        distribution=["bytes", "degree"],
        scale="log",
        bins=6,
        design="walk",
    )
    assert [group.label for group in result.groups] == ["redirect: false", "redirect: true"]
    assert [g.estimates["size"].value for g in result.groups] == pytest.approx(
        [result["articles"].value, result["redirects"].value]
    )
    for shares in result.distributions.values():
        assert sum(share.estimate.value for share in shares) == pytest.approx(1)


def test_a_title_pattern(wiki_run):
    assert (
        walkcensus.estimate(wiki_run, title="^Page 0").subpopulation.estimates["share"].holds(0.5)
    )
    nothing = walkcensus.estimate(wiki_run, title="^Zebra", design="walk").subpopulation.estimates[
        "size"
    ]
    assert (nothing.value, nothing.low, 0 < nothing.high < 2000) == (0, 0, True)


def test_first_steps_equal_a_shorter_run(sparse_graph):
    longer, shorter = (
        walkcensus.census(sparse_graph, steps=steps, seed=1) for steps in (2000, 800)
    )
    cut = walkcensus.estimate(longer, first_steps=800)
    assert (cut.estimates, cut.requests) == (shorter.estimates, shorter.requests)


def test_confidence_and_burn_in(wiki_run):
    widths = [
        walkcensus.estimate(wiki_run, confidence=level)["size"].precision
        for level in (0.8, "95%", 99)
    ]
    assert widths == sorted(set(widths))
    dropped = [
        walkcensus.estimate(wiki_run, burn_in=b).diagnostics["burn_in_steps"]
        for b in (0, 5, "25%", "1e6")
    ]
    assert dropped == [0, 80, 400, 1600]


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').system('true')",
        "bytes.real",
        "1; DROP TABLE visit",
        "(lambda: 1)()",
        "title > 3",
        "(" * 900,
    ],
)
def test_expressions_are_not_code(wiki_run, text):
    with pytest.raises(walkcensus.InputError):
        walkcensus.estimate(wiki_run, where=text)


def test_an_unknown_name_gets_the_known_ones(wiki_run):
    with pytest.raises(
        walkcensus.InputError,
        match=r"'byte'\. Known: key, title, degree, bytes, disambiguation, redirect",
    ):
        walkcensus.estimate(wiki_run, mean="byte")


def test_labels_equal_a_function_and_missing_ones_are_not_zero(wiki_run, tmp_path):
    def score(page):
        return None if page.key % 4 == 0 else 2.5

    rows = [
        f"Page_{key:05};{'' if key % 4 == 0 else '2,5'};{'ab'[key % 2]}" for key in range(1, 20_001)
    ]
    (tmp_path / "labels.csv").write_text(
        "\r\n".join(["From my classifier;;", "Title;My Score;topic", *rows]), "utf-16"
    )
    labelled = walkcensus.estimate(wiki_run, labels=tmp_path / "labels.csv")
    assert (
        labelled["mean_my_score"]
        == walkcensus.estimate(wiki_run, properties={"my_score": score})["mean_my_score"]
    )
    assert labelled["mean_my_score"].value == pytest.approx(2.5)
    assert [warning.code for warning in labelled.warnings].count("missing_labels") == 1
    even = walkcensus.estimate(wiki_run, mean="key % 2 == 0")["mean(key % 2 == 0)"]
    assert {s.bin.label: s.estimate for s in labelled.distributions["topic"]}["a"] == even


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("title,x\nNowhere,1\n", "No row"),
        ("title,x\nA,1\nA,2\n", "line 3"),
        ("A,1\nB,2\n", "needs a header"),
    ],
)
def test_bad_labels_name_the_cause(wiki_run, tmp_path, text, cause):
    (tmp_path / "labels.csv").write_text(text)
    with pytest.raises(walkcensus.InputError, match=cause):
        walkcensus.estimate(wiki_run, labels=tmp_path / "labels.csv")


@pytest.mark.parametrize("method", ["census", "paper"])
@pytest.mark.parametrize("suffix", [".csv", ".jsonl"])
def test_a_weighted_mean_of_the_export_is_our_estimate(wiki_run, tmp_path, method, suffix):
    path = walkcensus.export(wiki_run, tmp_path / f"visits{suffix}", method=method, design="walk")
    frame = pd.read_csv(path) if suffix == ".csv" else pd.read_json(path, lines=True)
    result = walkcensus.estimate(wiki_run, method=method, design="walk")
    assert len(frame) == result.steps
    degree = frame["degree"] + frame.get("hub_credit", 0)
    means = [
        np.average(values, weights=frame["weight"])
        for values in (frame["bytes"], frame["redirect"], degree)
    ]
    assert means == pytest.approx(
        [result[name].value for name in ("mean_bytes", "redirect_fraction", "mean_degree")]
    )
    assert frame["weight"].sum() == pytest.approx(result["size"].value)
    assert frame["bytes"].mean() > 2 * means[0]


def test_the_export_of_an_exact_run_and_its_edges(tmp_path):
    graph = nx.barabasi_albert_graph(300, 2, seed=1)
    result = walkcensus.census(graph, seed=1)
    frame = pd.read_csv(walkcensus.export(result, tmp_path / "visits.csv"))
    assert (frame["weight"] * frame["degree"]).sum() == pytest.approx(2 * graph.size())
    edges = pd.read_csv(walkcensus.export(result, tmp_path / "edges.csv", edges=True))
    assert nx.utils.edges_equal(nx.from_pandas_edgelist(edges).edges, graph.edges)


def test_text_from_the_network_stays_text(tmp_path):
    graph = nx.cycle_graph(["=cmd|calc", "\x1b[2J[bold]", "<script>", "@x\ny"])
    result = walkcensus.estimate(walkcensus.census(graph), distribution="title")
    assert "\\x1b[2J[bold]" in repr(result)
    assert "<script>" not in result._repr_html_()
    with walkcensus.export(result, tmp_path / "v.csv").open() as file:
        assert {row["title"] for row in csv.DictReader(file)} == {
            "'=cmd|calc",
            "\\x1b[2J[bold]",
            "<script>",
            "'@x\\ny",
        }
    lines = walkcensus.export(result, tmp_path / "v.jsonl").read_text().splitlines()
    assert {json.loads(line)["title"] for line in lines} == set(graph)


def test_an_export_never_replaces_a_run_file(sparse_graph, tmp_path):
    walkcensus.census(sparse_graph, db=tmp_path / "run.csv", steps=16)
    with pytest.raises(walkcensus.InputError, match="would be lost"):
        walkcensus.export(tmp_path / "run.csv", tmp_path / "run.csv")


def test_pooling_refuses_other_networks_and_repeated_walks(sparse_graph, wiki_run, db):
    walkcensus.census(sparse_graph, db=db, steps=100, seed=9)
    for other, cause in ((wiki_run, "different network"), (db, "repeats the walk")):
        with pytest.raises(walkcensus.InputError, match=cause):
            walkcensus.estimate(db, other)


def test_a_result_converts_to_pandas(wiki_run):
    result = walkcensus.estimate(wiki_run)
    assert result.to_pandas().loc["size", "low"] == result["size"].low
