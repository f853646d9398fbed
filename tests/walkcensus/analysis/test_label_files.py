"""Label files are matched by the user's own names, and slips in them are pointed out."""

import networkx as nx
import pytest

import walkcensus

CITIES = ["Bonn", "New York", "São Paulo", "#oslo", "a_b", "a b"]


@pytest.fixture(scope="module")
def run():
    return walkcensus.census(nx.cycle_graph(CITIES), seed=1)


@pytest.fixture
def labelled(run, tmp_path):
    def labelled(*texts, run=run, **questions):
        paths = [tmp_path / f"labels-{number}.csv" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        return walkcensus.estimate(run, labels=paths, **questions)

    return labelled


def column(values, header="title,x"):
    return f"{header}\n" + "".join(f"{c},{v}\n" for c, v in zip(CITIES, values, strict=True))


def test_an_id_is_the_users_own_name_and_a_key_is_our_number(labelled, tmp_path):
    (tmp_path / "edges").write_text("1 2\n1 3\n1 4\n2 3\n4 5\n")
    run = walkcensus.census(tmp_path / "edges", seed=1)
    for header, hub in [("id", 1), ("key", 0)]:
        text = f"{header},hub\n" + "".join(f"{n},{n == hub}\n" for n in range(hub, hub + 5))
        result = labelled(text, run=run, mean="hub * degree")
        assert result["mean(hub * degree)"].value == pytest.approx(3 / 5)


def test_files_add_up_and_each_has_a_receipt(labelled, caplog):
    first = "title,x\nBonn,1\nNew\u00a0York,2\nBonn,1\nRome,9\n#oslo,\n"
    second = ",name,x\n0,Sa\u0303o_Paulo,3\n1,#oslo,4\n2,a_b,5\n3,a b,9\n"
    result = labelled(first, second, mean="x * (title == 'a b')")
    assert result["mean_x"].value == pytest.approx(4)
    assert result["mean(x * (title == 'a b'))"].value == pytest.approx(1.5)
    receipt = result.receipts[0]
    assert [receipt[f"rows_{kind}"] for kind in ("matched", "unmatched", "unused")] == [2, 1, 2]
    assert receipt["columns"][1]["type"] == "number"
    assert caplog.text.count("Read labels-0.csv") == 1
    with pytest.raises(walkcensus.InputError, match=r"labels-1.csv, line 2.*another x"):
        labelled(first, "title,x\nBonn,7\n")


def test_blank_label_cells_are_ordinary(labelled):
    assert labelled(column([""] * 6)).receipts[0]["rows_unused"] == 6


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        (column(["art", "Art", *"bbbb"]), ["label_case"]),
        (column(["yes", "no", "yse", "no", "no", "no"]), ["label_stray_word"]),
        (column(["1,1"] * 6, "title,degree,x"), ["label_name_clash"]),
        (column(["art", "art", *"bbbb"]), []),
        (column(["yes", "No", "1", "no", "", "TRUE"]), []),
        (column(["0,0,1,2,1"] * 6, "title,step,walker,weight,degree,x"), []),
    ],
)
def test_slips_are_pointed_out(labelled, text, codes):
    assert [w.code for w in labelled(text).warnings if w.code.startswith("label_")] == codes


def test_names_that_may_mean_another_node_are_pointed_out(labelled, tmp_path):
    def codes(text, run):
        return [w.code for w in labelled(text, run=run).warnings if w.code.startswith("label_")]

    twins = walkcensus.census(nx.cycle_graph([1, "1", "b"]), seed=1)
    assert codes("title,x\n1,5\n", twins) == ["label_name_shared"]
    assert codes("key,x\n1,5\n", twins) == []
    banner = "%%MatrixMarket matrix coordinate pattern general\n"
    (tmp_path / "g.mtx").write_text(banner + "3 3 2\n1 2\n2 3\n")
    matrix = walkcensus.census(tmp_path / "g.mtx", seed=1)
    assert codes("id,x\n1,5\n2,6\n3,7\n", matrix) == ["label_numbering"]
    assert codes("id,x\n0,5\n1,6\n2,7\n", matrix) == []


def test_values_that_read_the_same_are_one(labelled):
    result = labelled(column(["café", "cafe\u0301", "a  b", "a\u00a0b", "a b", "a b"]))
    assert {share.bin.label for share in result.distributions["x"]} == {"café", "a b"}
    assert labelled(column(["café"] * 6), mean="x == 'cafe\u0301'").estimates[
        "mean(x == 'cafe\u0301')"
    ].value == pytest.approx(1)


@pytest.mark.parametrize("number", ["inf", "-Infinity", "1e999"])
def test_an_infinite_number_is_refused_by_its_line(labelled, number):
    with pytest.raises(walkcensus.InputError, match=r"line 3.*infinite"):
        labelled(column([1, number, 2, 3, 4, 5]))


@pytest.mark.parametrize("heading", ["विषय", "Тема", "คำ", "主题", "می\u200cرود", "My Score"])
def test_a_heading_in_any_script_is_a_name(labelled, heading):
    question = heading if " " in heading else f"{heading} * 1"
    result = labelled(column(range(6), f"title,{heading}"), total=question)
    (total,) = (each for name, each in result.estimates.items() if name.startswith("total"))
    assert total.value == pytest.approx(15)


@pytest.mark.parametrize(
    ("header", "second", "outcome"),
    [
        ("index,name,hub", 1, ["label_key"]),
        ("id,name,hub", 1, ["label_key"]),
        ("vertex,name,hub", 1, ["label_key"]),
        ("id,name,hub", 0, []),
        ("title,id,hub", -1, []),
        ("index,name,hub", -1, None),
        (",name,hub", 1, None),
    ],
)
def test_a_node_tables_key_is_that_of_the_edges(labelled, header, second, outcome):
    star = walkcensus.census(nx.relabel_nodes(nx.star_graph(5), str), seed=1)
    text = header + "".join(
        f"\n{n},{5 - n if second < 0 else n + second},{n == 0}" for n in range(6)
    )
    if outcome is None:
        with pytest.raises(walkcensus.InputError, match="could each name the nodes"):
            labelled(text, run=star)
    else:
        result = labelled(text, run=star, total="hub * degree")
        assert (result["total(hub * degree)"].value, [w.code for w in result.warnings]) == (
            5,
            outcome,
        )


def test_a_list_of_only_the_yeses_is_not_reliable(labelled):
    ring = walkcensus.census(nx.relabel_nodes(nx.cycle_graph(90), "n{}".format), seed=1)
    marked = labelled(
        "title,x\n" + "".join(f"n{n},{'yes' * (n % 3 == 2)}\n" for n in range(90)), run=ring
    )
    listed = labelled("title,x\n" + "".join(f"n{n},yes\n" for n in range(0, 90, 3)), run=ring)
    assert (marked["x_fraction"].value, marked.reliable, listed.reliable) == (1 / 3, False, False)
