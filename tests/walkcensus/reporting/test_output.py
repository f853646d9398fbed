"""What is written keeps the user's names, reads in any script, and never replaces their work."""

import io

import networkx as nx
import pytest
from matplotlib.figure import Figure

import walkcensus
from walkcensus.reporting import charts
from walkcensus.wording import table


@pytest.fixture(autouse=True)
def records(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


@pytest.fixture(scope="module")
def runs():
    graph = nx.circulant_graph(400, [1, 7, 50])
    return [walkcensus.census(graph, steps=steps, seed=1) for steps in (64, 128)]


@pytest.mark.parametrize("name", ["visits.csv", "visits.jsonl"])
def test_our_own_output_is_replaced_until_it_is_changed(runs, tmp_path, name):
    path = tmp_path / name
    sizes = [walkcensus.export(run, path).stat().st_size for run in (*runs, runs[0])]
    assert sizes[0] == sizes[2] < sizes[1]
    path.write_text(edited := path.read_text().replace("6", "7", 1))
    with pytest.raises(walkcensus.InputError, match="has been changed"):
        walkcensus.export(runs[1], path)
    assert path.read_text() == edited
    assert {each.name for each in tmp_path.iterdir()} == {name, "cache"}


def test_an_export_with_no_record_is_replaced_only_by_one_that_repeats_it(runs, tmp_path):
    text = walkcensus.export(runs[0], tmp_path / "first.csv").read_text()
    (tmp_path / "copy.csv").write_text(text)
    assert walkcensus.export(runs[0], tmp_path / "copy.csv").read_text() == text
    (tmp_path / "mine.csv").write_text(text.replace("\n", ",topic\n"))
    (tmp_path / "link.csv").symlink_to(tmp_path / "mine.csv")
    for name in ("mine.csv", "link.csv"):
        with pytest.raises(walkcensus.InputError, match="would be lost"):
            walkcensus.export(runs[1], tmp_path / name)


def test_the_commands_own_labels_are_never_its_output(runs, tmp_path):
    path = walkcensus.export(runs[0], tmp_path / "v.csv", properties={"x": lambda page: page.key})
    with pytest.raises(walkcensus.InputError, match="an input of this command"):
        walkcensus.export(runs[0], path, labels=path)


@pytest.mark.parametrize("name", [lambda n: n + 1, lambda n: 7 * n, lambda n: f"né {n}"])
def test_edges_carry_the_users_names_even_where_a_node_was_not_read(tmp_path, db, name):
    graph = nx.relabel_nodes(nx.circulant_graph(400, [1, 7, 50]), lambda n: str(name(n)))
    nx.write_edgelist(graph, tmp_path / "graph", delimiter="\t", data=False)
    result = walkcensus.census(tmp_path / "graph", db=db, steps=32, seed=1)
    (tmp_path / "graph").unlink()
    lines = walkcensus.export(db, tmp_path / "e.csv", edges=True).read_text().splitlines()
    edges = [line.split(",") for line in lines[1:]]
    assert all(graph.has_edge(*edge) for edge in edges)
    assert len({node for edge in edges for node in edge}) > result.pages_read


def test_edges_do_not_replace_a_list_of_the_users(tmp_path):
    result = walkcensus.census(nx.path_graph("abc"), seed=1)
    (tmp_path / "mine.csv").write_text("source,target\nb,c\n")
    with pytest.raises(walkcensus.InputError, match="exists already"):
        walkcensus.export(result, tmp_path / "mine.csv", edges=True)


def test_a_directed_run_exports_its_arcs(tmp_path):
    graph = nx.DiGraph(["ab", "bc", "ca", "ba"])
    result = walkcensus.census(graph, directed=True, seed=1)
    lines = walkcensus.export(result, tmp_path / "e.csv", edges=True).read_text().split()
    assert sorted(lines[1:]) == ["a,b", "b,a", "b,c", "c,a"]


def test_tables_are_aligned_by_a_terminals_cells():
    lines = table(["name", "n"], [["北京", "1"], ["cafe\u0301", "2"]]).splitlines()
    assert lines[2:] == ["北京  1", "cafe\u0301  2"]


def figure_with(text):
    figure = Figure(figsize=(1, 1))
    figure.text(0, 0, text)
    return figure


@pytest.mark.parametrize(("text", "lacks_font"), [("北京", True), ("Zoë Бонн", False)])
def test_a_label_without_a_font_stays_text_or_is_pointed_out(
    tmp_path, caplog, monkeypatch, text, lacks_font
):
    monkeypatch.setattr(charts, "_installed", list)
    charts.save(figure_with(text), image := io.BytesIO(), "svg")
    assert (f">{text}</text>" in image.getvalue().decode()) == lacks_font
    charts.write_figures({"topics": figure_with(text)}, tmp_path, ["png"])
    assert ("not readable in topics.png" in caplog.text) == lacks_font


def test_an_edited_figure_is_kept(tmp_path):
    for text in "ab":
        charts.write_figures({"f": figure_with(text)}, tmp_path, ["svg"])
    (tmp_path / "f.svg").write_text((tmp_path / "f.svg").read_text() + "<!-- mine -->")
    with pytest.raises(walkcensus.InputError, match="has been changed"):
        charts.write_figures({"f": figure_with("c")}, tmp_path, ["svg"])
