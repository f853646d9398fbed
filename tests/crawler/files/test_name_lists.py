"""Edge lists with several nodes in one cell."""

import csv
from collections import defaultdict

import networkx as nx
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from crawler.files.graphs import load_graph
from storage.errors import InputError

TOWNS = ["Ash", "Bay", "Cork", "Dale", "New Elm", "Fen", "Glen", "Holt"]
RING = [(TOWNS[at], TOWNS[at - 1]) for at in range(8)]
LISTS = [("Ash", ["Cork", "Dale"]), ("Bay", ["Fen", "Glen", "Dale"]), ("Cork", ["Holt", "Fen"])]
EDGES = {frozenset(pair) for pair in (*RING, *((a, b) for a, far in LISTS for b in far))}


def saved(folder, rows, header=("Source", "Target")):
    with (folder / "edges.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *rows])
    return folder / "edges.csv"


def edges_of(path, **options):
    graph = load_graph(path, **options)
    pairs = zip(*graph.matrix().nonzero(), strict=True)
    return {frozenset((graph.names[a], graph.names[b])) for a, b in pairs}


@pytest.mark.parametrize("join", [";".join, "; ".join, " | ".join, "\n".join, "、".join, str])
@pytest.mark.parametrize("order", [1, -1])
def test_a_plain_list_is_split_at_either_end(tmp_path, join, order):
    rows = [(near, join(far))[::order] for near, far in LISTS]
    assert edges_of(saved(tmp_path, RING + rows)) == EDGES


@pytest.mark.parametrize(
    ("mark", "split"), [(", ", ","), ("/", "/"), (" & ", "&"), (" and ", "and")]
)
def test_a_mark_that_names_may_hold_is_asked_about(tmp_path, mark, split):
    path = saved(tmp_path, RING + [(near, mark.join(far)) for near, far in LISTS])
    with pytest.raises(InputError, match=f"line 10 .*--split '{split}'.*--split none"):
        load_graph(path)
    assert edges_of(path, split=split) == EDGES
    assert len(load_graph(path, split="none")) == len(TOWNS) + len(LISTS)


def test_lists_of_names_that_occur_nowhere_else_are_asked_about(tmp_path):
    path = saved(tmp_path, [("root", "a;b"), ("top", "c;d"), ("top", "root")])
    with pytest.raises(InputError, match="--split ';'"):
        load_graph(path)
    assert len(edges_of(path, split=";")) == 5


def test_names_that_only_hold_a_mark_stay_whole(tmp_path):
    names = [*TOWNS, "Ash, Kent", "Steins;Gate", "AC/DC", "Bay &amp; Cork", "Glen Holt"]
    rows = [(name, names[at - 1]) for at, name in enumerate(names)]
    assert sorted(load_graph(saved(tmp_path, rows)).names) == sorted(names)
    with pytest.raises(InputError, match="Leave --split out"):
        load_graph(saved(tmp_path, RING), split=";")


def test_each_listed_node_has_the_weight_of_its_row(tmp_path):
    rows = [("a", "b;c", 2), ("b", "c;d", 3), ("c", "d", 5)]
    graph = load_graph(saved(tmp_path, rows, ("from", "to", "weight")))
    assert graph.weights.sum() == 2 * (2 + 2 + 3 + 3 + 5)


def test_a_workbook_lists_nodes_on_the_lines_of_a_cell(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "edges.xlsx") as book:
        tab = book.add_worksheet()
        rows = [("Source", "Target"), *RING, *((near, "\n".join(far)) for near, far in LISTS)]
        for at, row in enumerate(rows):
            tab.write_row(at, 0, row)
    assert edges_of(tmp_path / "edges.xlsx") == EDGES


@settings(max_examples=25)
@given(st.integers(0, 999), st.sampled_from([";", "|", ",", " "]), st.sampled_from(["", "n"]))
def test_grouped_targets_are_read_rightly_or_refused(tmp_path_factory, seed, mark, prefix):
    graph, grouped = nx.gnm_random_graph(15, 40, seed), defaultdict(list)
    for near, far in graph.edges:
        grouped[f"{prefix}{near}"].append(f"{prefix}{far}")
    path = saved(tmp_path_factory.mktemp("lists"), [(a, mark.join(b)) for a, b in grouped.items()])
    try:
        found = edges_of(path)
    except InputError:
        found = edges_of(path, split=mark.strip() or "space")
    assert found == {frozenset((near, each)) for near, far in grouped.items() for each in far}


def test_a_list_in_every_row_does_not_pass_for_the_separator(tmp_path):
    rows = [(town, f"{TOWNS[at - 1]};{TOWNS[at - 2]}") for at, town in enumerate(TOWNS)]
    assert len(edges_of(saved(tmp_path, rows))) == 2 * len(TOWNS)
