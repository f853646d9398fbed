"""The files that network researchers have are read, or refused with the way to read them."""

import io
import re
import sys
import tarfile

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import walkcensus
from crawler.files.graphs import load_graph
from crawler.sources.local import GraphSource

RING = nx.circulant_graph(9, [1, 3])
WORDS = ["ann", "bob", "cat", "dan", "eve", "fay", "gus", "hal", "ivy"]


def rows(form, header=""):
    """`a` and `b` are numbers from 0, `p` and `q` from 1, `x` and `y` words; `i` counts rows."""
    return header + "".join(
        form.format(a=a, b=b, p=a + 1, q=b + 1, x=WORDS[a], y=WORDS[b], i=i, n=i + 1, t=i * 20 + 90)
        + "\n"
        for i, (a, b) in enumerate(RING.edges)
    )


def matrix(separator, names=()):
    lines = [separator.join(["", *names])] if names else []
    for index, row in enumerate(nx.to_numpy_array(RING, dtype=int)):
        lines.append(separator.join([*names[index : index + 1], *map(str, row)]))
    return "\n".join(lines)


@pytest.fixture
def read(tmp_path):
    def read(text, name="graph", **options):
        (tmp_path / name).write_text(text)
        return load_graph(tmp_path / name, **options)

    return read


def is_the_ring(graph):
    found = nx.from_scipy_sparse_array(graph.matrix())
    return graph.weights is None and nx.is_isomorphic(found, RING)


MATRIX_MARKET = "%%MatrixMarket matrix coordinate pattern general\n"
READ = {
    "pandas": rows("{i},{a},{b}", ",user,friend\n"),
    "pandas, saved twice": rows("{i},{i},{a},{b}", ",Unnamed: 0,a,b\n"),
    "R's write.csv": rows('"{n}",{p},{q}', '"","V1","V2"\n'),
    "R's write.table": rows('"{n}" "{x}" "{y}"', '"from" "to"\n'),
    "R without quotes": rows("{n} {p} {q}", "V1 V2\n"),
    "SNAP": rows("{a}\t{b}", "# Nodes: 9 Edges: 18\n# FromNodeId\tToNodeId\n"),
    "KONECT": rows("{p} {q}\t1\t12000000{t:03}", "% asym positive\n% 18 9 9\n"),
    "Gephi": rows("{a},{b},Undirected,{i},,1.0", "Source,Target,Type,Id,Label,Weight\n"),
    "Cytoscape": rows('"{t}","pp","{x} (pp) {y}"', '"SUID","interaction","name"\n'),
    "Markdown": rows("| {x} | {y} |", "| source | target |\n|---|---|\n"),
    "hashtags": rows("#{x} #{y}"),
    "a commented header": rows("{i},{x},{y}", "#,source,target\n"),
    "an edge put out of use": rows("{x},{y}", "source,target\n#ann,eve\n"),
    "negative ids": rows("-{p} -{q}"),
    "remarks": rows("{a} {b} # seen twice"),
    "a header of roles": rows("{x},{y}", "follower,followee\n"),
    "a header in another script": rows("{x},{y}", "关注者,被关注者\n"),
    "spaces of two kinds": rows("New {x},New\u00a0{y}"),
    "seconds": rows("{a} {b} 1600000{t:03}"),
    "years": rows("{a},{b},199{a}"),
    "a column called time": rows("{a},{b},{p}", "p,q,time\n"),
    "a bare matrix": matrix(" "),
    "a named matrix": matrix(";", WORDS),
    "a matrix of truths": matrix(",", WORDS).replace("0", "False").replace("1", "True"),
    "a directed Matrix Market file": rows("{q} {p}", MATRIX_MARKET + "9 9 18\n"),
    "its size in a comment": rows("{p} {q}", MATRIX_MARKET[1:] + "% 9 9 18\n"),
    "Pajek with bare vertices": rows("{p} {q}", "*Vertices 9\n*Arcs\n*Edges\n"),
    "Pajek's lists": "*Vertices 9\n*Edgeslist\n"
    + "".join(f"{n + 1} {(n + 1) % 9 + 1} {(n + 3) % 9 + 1}\n" for n in RING),
    "Pajek's matrix": "*Vertices 9\n*Matrix\n" + matrix(" "),
}


@pytest.mark.parametrize("kind", READ)
def test_these_are_read(read, kind):
    assert is_the_ring(read(READ[kind]))


AMBIGUOUS = {
    "row numbers": rows("{i},{a},{b}"),
    "edge ids": rows("{t},{a},{b}", "id,a,b\n"),
    "time first": rows("{t} {a} {b} MP MP"),
    "dates first": rows("2020-01-{n:02},{x},{y}", "date,sender,recipient\n"),
    "a relation between": rows("{x}\tknows\t{y}"),
    "a span of time": rows("{x},{y},{i},{t}", "p,q,start,end\n"),
    "counts above": rows("{p} {q}", "9 18\n"),
    "a header or an edge": rows("{x},{y}", "boss,worker\n"),
    "a comment or an edge": rows("{x} {y}") + "#one two\n",
}


@pytest.mark.parametrize("kind", AMBIGUOUS)
def test_two_readings_are_shown_and_one_of_them_is_right(read, kind):
    with pytest.raises(walkcensus.InputError, match="two ways") as refusal:
        read(AMBIGUOUS[kind])
    remedies = re.findall(r"add --([\w-]+) ([\w,]+)", str(refusal.value))
    options = [
        {name.replace("-", "_"): value.split(",") if name == "columns" else value}
        for name, value in remedies
    ]
    assert sorted(is_the_ring(read(AMBIGUOUS[kind], **each)) for each in options) == [False, True]


@pytest.mark.parametrize(
    ("text", "name", "cause"),
    [
        (rows("{x} {y}") + "New York ann\n", "g", "line 19 has 3 cells"),
        (rows("{a},{b}", "a,b\n") + "3,?\n", "g", r"line 20, '3,\?', is unlike"),
        (rows("{x},{y}") + "Total,18\n", "g", "a total"),
        (rows("{a},{b}") + "#REF!,1\n", "g", "spreadsheet's error"),
        (rows("{x},{a}.5", "source,weight\n"), "g", "holds amounts"),
        (rows("{a},{b},4.5", "userId,movieId,rating\n"), "g", "--bipartite"),
        ("".join(f"{n} {' '.join(map(str, RING[n]))}\n" for n in RING), "g", "adjacency list"),
        ("Id,Label\n1,ann\n2,bob\n", "g", "table of nodes"),
        (",e,f,g\nann,1,0,1\nbob,0,1,1\ncat,1,1,0\ndan,0,0,1\n", "g", "--bipartite"),
        (rows("{p} {q}", MATRIX_MARKET + "9 9 40\n"), "g.mtx", "size line"),
        ("*Vertices 2\n*Edges\n1 3\n", "g.net", "line 3.*no vertex 3"),
        ("digraph G {\n a -> b\n}\n", "g", "Graphviz DOT.*read_dot"),
        ('{"nodes": [], "links": []}', "g", "JSON.*node_link_graph"),
        ("c note\np edge 2 1\ne 1 2\n", "g", "DIMACS"),
        ("nodedef>name\na\n", "g", "GDF.*Gephi"),
        ("PAR1\0\0", "g", "Parquet.*pandas"),
        ("Ch\n", "g.g6.gz", "graph6"),
        ('<!DOCTYPE x [<!ENTITY a "b">]><graphml/>', "g", "entity declarations"),
    ],
)
def test_a_refusal_names_the_cause(read, text, name, cause):
    with pytest.raises(walkcensus.InputError, match=cause):
        read(text, name)


def test_mostly_valid_utf8_is_refused_where_a_name_would_be_spoilt(tmp_path):
    (tmp_path / "edges").write_bytes("Бонн,Рим\nРим,".encode() + b"\xbf")
    with pytest.raises(walkcensus.InputError, match="--encoding"):
        load_graph(tmp_path / "edges")


def test_columns_by_name_or_position(tmp_path):
    (path := tmp_path / "calls.csv").write_text(rows("{i},{x},3,{y}", "n,Caller,Minutes,Other\n"))
    for columns in ("caller,Other,minutes", "2,4,3", [2, "Other", 3]):
        result = walkcensus.census(path, columns=columns, seed=1)
        assert (result["size"].value, result["mean_strength"].value) == (9, pytest.approx(12))
    for columns, cause in [("caller,nobody", "no column"), ("2,9", "1 to 4"), ("2", "cannot be")]:
        with pytest.raises(walkcensus.InputError, match=cause):
            walkcensus.census(path, columns=columns)
    with pytest.raises(walkcensus.InputError, match="does not apply"):
        walkcensus.census(RING, columns="1,2")


def test_the_receipt_is_printed_and_kept(tmp_path, caplog, db):
    text = rows("{i},{x},{y},2", "# from a survey\n\n,source,target,weight\n")
    (tmp_path / "edges.csv").write_text(text, "utf-16")
    walkcensus.census(tmp_path / "edges.csv", db=db, seed=1)
    (receipt,) = walkcensus.estimate(db).to_dict()["receipts"]
    uses = [column["used_as"] for column in receipt["columns"]]
    assert uses == ["not used", "source", "target", "weight"]
    assert (receipt["encoding"], receipt["rows_read"], receipt["nodes"]) == ("utf-16", 18, 9)
    comments = {"reason": "comments", "rows": 1, "line": 1, "example": "# from a survey"}
    assert comments in receipt["skipped"]
    assert "Skipped 1 as comments (line 1: '# from a survey')" in caplog.text


@pytest.mark.parametrize(("declared", "codes"), [(18, []), (36, []), (50, ["file_incomplete"])])
def test_a_list_shorter_than_it_says(tmp_path, declared, codes):
    (tmp_path / "edges").write_text(rows("{a} {b}", f"# Nodes: 9 Edges: {declared}\n"))
    warnings = walkcensus.census(tmp_path / "edges", seed=1).warnings
    assert [each.code for each in warnings if each.code.startswith("file")] == codes


def test_the_sides_of_a_two_mode_network_are_numbered_apart(read, tmp_path):
    text = "% bip unweighted\n1 1\n1 2\n2 1\n3 2\n"
    with tarfile.open(tmp_path / "clubs.tar.bz2", "w:bz2") as archive:
        for name in ("clubs/README.clubs", "clubs/out.clubs"):
            member = tarfile.TarInfo(name)
            member.size = len(text)
            archive.addfile(member, io.BytesIO(text.encode()))
    packed, plain = load_graph(tmp_path / "clubs.tar.bz2"), read(text[17:], bipartite=True)
    assert packed.names == plain.names == ["left:1", "left:2", "left:3", "right:1", "right:2"]
    assert list(packed.properties["side"]) == ["left"] * 3 + ["right"] * 2
    assert len(read(text[17:])) == 3


def test_sif_lists_several_targets_and_lone_nodes(read):
    graph = read("a pp b c\nb pd c\nd\n", "genes.sif")
    assert (graph.names, len(graph.indices)) == (["a", "b", "c", "d"], 6)


@pytest.mark.parametrize("kind", ["graphml", "gexf", "gml", "pajek"])
def test_node_attributes_become_properties(tmp_path, kind):
    graph = nx.relabel_nodes(RING, dict(enumerate(WORDS)))
    for number, name in enumerate(WORDS):
        graph.nodes[name].update(
            age=str(number) if kind == "pajek" else number, team="ab"[number % 2]
        )
    getattr(nx, f"write_{kind}")(graph, tmp_path / "graph")
    result = walkcensus.census(tmp_path / "graph", start="eve", seed=1)
    assert result["mean_age"].value == pytest.approx(4)
    assert walkcensus.estimate(result, mean="team == 'b'")["mean(team == 'b')"].value == (
        pytest.approx(4 / 9)
    )


def test_without_networkx_the_extra_is_named(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "networkx", None)
    with pytest.raises(walkcensus.InputError, match=r"GraphML.*walkcensus\[graphs\]"):
        read("<graphml/>")


def test_directed_graphs_list_out_links_only(read, tmp_path):
    arcs = [(0, 1), (1, 2), (2, 0), (2, 3), (4, 0)]
    first, second = np.array(arcs).T
    np.savez(tmp_path / "arcs.npz", n=5, source=first, target=second)
    targets = [tmp_path / "arcs.npz", nx.DiGraph(arcs)]
    targets.append(sparse.csr_array((np.ones(5), (first, second)), shape=(5, 5)))
    graphs = [load_graph(target, directed=True) for target in targets]
    graphs.append(read("".join(f"{a} {b}\n" for a, b in arcs), directed=True))
    for source in map(GraphSource, graphs):
        assert [(a, b) for a in range(5) for b in source.page(a).neighbours] == arcs
        assert (source.directed, source.start) == (True, 4)
    assert graphs[0].identity != load_graph(targets[0]).identity
    assert read("% sym\n1 2\n2 3\n", directed=True).out_links.nnz == 4


def test_names_that_are_respelt_keep_their_numbers(read):
    # Release 0.1.0 sorted them as written, and a plain space sorts before a non-breaking one.
    assert read("a\u00a0a,a b\na b,50%de\n").names == ["50%de", "a b", "a a"]


@pytest.mark.parametrize("form", ["{a},{b}", "{x},{y}", '"{x}","{y}"'])
@pytest.mark.parametrize("word", ["NA", "NULL", "None", "nan", "\\N"])
def test_a_missing_end_is_no_node(read, form, word):
    edges = rows(form, "from,to\n")
    graph = read(edges + "".join(f"{e.split(',')[0]},{word}\n" for e in edges.split()[1:6]))
    assert is_the_ring(graph)
    assert [each["code"] for each in graph.receipts[0]["cautions"]] == ["file_missing_node"]


def test_na_is_a_node_in_quotes_or_among_codes(read):
    for text in ('"ann","bob"\n"bob","NA"\n"NA","ann"\n', "ZA,BW\nBW,NA\nNA,ZA\n"):
        assert "NA" in read("from,to\n" + text).names
    assert read("from,to\nann,bob\ncat,NA\n").names == ["ann", "bob", "cat"]
