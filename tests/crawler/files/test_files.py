"""Files as people save them."""

import bz2
import gzip
import io
import lzma
import tarfile

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import walkcensus
from crawler.files.graphs import read_graph
from crawler.files.links import FileOptions
from crawler.files.receipts import Receipt
from crawler.files.seeds import draw_seed_names
from crawler.files.text import lines_of
from crawler.sources.mediawiki.titles import title_in
from fixtures.awkward_wiki import dump
from storage.texts import zstd
from tests.support import ROOT

TITLES = ["Émile Zola", "007", "NaN", "Rock 'n' roll", "AC/DC & co, Ltd", "Star Wars: A Story"]
SAVED = {
    "plain": lambda text: text.encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "gz": lambda text: gzip.compress(text.encode()),
    "bz2 in two streams": lambda text: (
        bz2.compress(text[:9].encode()) + bz2.compress(text[9:].encode())
    ),
    "xz": lambda text: lzma.compress(text.encode()),
    "zstd": lambda text: zstd.compress(text.encode()),
}


def lines(form, header=""):
    return header + "".join(form(title) + "\n" for title in TITLES)


def sql(title):
    return "'" + title.replace(" ", "_").replace("'", "\\'") + "'"


SEED_FILES = {
    "list": lines(str),
    "untidy list": lines(lambda t: f" {t} \n", "# my seeds\n\ntitle\n"),
    "urls": lines(
        lambda t: "https://en.wikipedia.org/wiki/" + t.replace(" ", "_").replace("É", "%C3%89")
    ),
    "sheet": lines(lambda t: f'3;"{t}";x', "My pages;;\n;;\nviews;Title;note\n"),
    "ns0": lines(lambda t: t.replace(" ", "_"), "page_title\n"),
    "all-titles": lines(lambda t: f"0\t{t}\n1\tTalk", "page_namespace\tpage_title\n"),
    "index": lines(lambda t: "-5:12:" + t.replace("&", "&amp;")),
    "xml": "".join(dump(dict.fromkeys([*TITLES, "Talk:Home"], "<title>Not a page</title>"))),
    "sql": "CREATE TABLE `page` (\n  `page_id` int,\n  `page_title` blob,\n"
    "  `page_namespace` int,\n  `page_len` int\n);\nINSERT INTO `page` VALUES\n"
    + lines(lambda t: f"(1,{sql(t)},0,NULL),")
    + "(2,'(3,\\'Talk\\',0,1)',1,5);\n",
    "ndjson": lines(lambda t: f'{{"name": "{t}", "namespace": {{"identifier": 0}}}}') * 2,
}


def seeds_in(path, count=100):
    return sorted(map(title_in, draw_seed_names(path, count, np.random.default_rng(1)).names))


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("kind", SEED_FILES)
def test_seed_files(tmp_path, kind, saved):
    (tmp_path / "seeds").write_bytes(SAVED[saved](SEED_FILES[kind]))
    assert seeds_in(tmp_path / "seeds") == sorted(TITLES)


def test_saved_pages_in_a_folder_or_an_archive(tmp_path):
    (tmp_path / "pages" / "a").mkdir(parents=True)
    with tarfile.open(tmp_path / "pages.tar.gz", "w:gz") as archive:
        for number, title in enumerate(TITLES):
            html = (
                f'<!DOCTYPE html><h1 id="firstHeading">{title.replace("&", "&amp;")}</h1>'.encode()
            )
            (tmp_path / "pages" / "a" / f"mangled~{number}.html").write_bytes(html)
            member = tarfile.TarInfo(f"{number}.html")
            member.size = len(html)
            archive.addfile(member, io.BytesIO(html))
    assert seeds_in(tmp_path / "pages") == seeds_in(tmp_path / "pages.tar.gz") == sorted(TITLES)


def test_seeds_come_from_every_shard_of_a_dump(tmp_path):
    for shard, saved in enumerate(["bz2 in two streams", "zstd", "gz"]):
        text = "".join(dump({f"{shard} {n}": "" for n in range(2500)}))
        (tmp_path / f"wiki-pages{shard}.xml-p1p9.{saved[:3].strip()}").write_bytes(
            SAVED[saved](text)
        )
    (tmp_path / "wiki-redirect.sql").write_text("INSERT INTO `redirect` VALUES (1,0,'A');")
    (tmp_path / "md5sums.txt").write_text("0cc175b9 wiki-pages0.xml\n")
    drawn = draw_seed_names(tmp_path, 60, np.random.default_rng(1))
    assert (len(drawn.names), {name[0] for name in drawn.names}) == (60, {"0", "1", "2"})
    assert (drawn.receipts[0]["format"], drawn.receipts[0]["rows_skipped"]) == ("XML dump", 2)


def test_zstd_with_the_long_window_of_wiki_archives(tmp_path):
    packer = zstd.ZstdCompressor(options={zstd.CompressionParameter.window_log: 28})
    (tmp_path / "dump").write_bytes(packer.compress(SEED_FILES["xml"].encode()) + packer.flush())
    assert seeds_in(tmp_path / "dump") == sorted(TITLES)


def test_a_seed_file_has_a_receipt(tmp_path, caplog):
    (tmp_path / "seeds.csv").write_text("# mine\nviews;title\n3;a\n4;b\n")
    result = walkcensus.census(nx.cycle_graph("abcd"), seeds=tmp_path / "seeds.csv", seed=1)
    (receipt,) = result.receipts
    assert (receipt["role"], receipt["rows_read"], receipt["rows_skipped"]) == ("seeds", 2, 2)
    assert "'title' as the seed" in caplog.text


@pytest.mark.parametrize("kind", ["xml", "sql", "ndjson"])
@pytest.mark.parametrize("saved", ["plain", "gz", "bz2 in two streams", "zstd"])
def test_a_truncated_download_says_so(tmp_path, kind, saved):
    (tmp_path / "dump").write_bytes(SAVED[saved](SEED_FILES[kind])[:-25])
    with pytest.raises(walkcensus.InputError) as refusal:
        seeds_in(tmp_path / "dump")
    # The message names the file, and pytest names its folder after this test.
    assert "truncated" in str(refusal.value).replace(str(tmp_path), "")


def test_every_real_dump_is_read_or_refused_with_the_one_to_use(shared):
    expected = {
        "pagelinks": None,
        "redirect": None,
        "aawiki-20260101-pages": "Main Page",
        "bgwiki": "Григориански календар",
        "enterprise": "Squirrel",
        "2021-page": "Anarchism",
        "Mozilla": "Mozilla",
        "articles1": "Anarchism",
        "index": "Zrínyi Miklós",
    }
    for path in (shared / "dumps").iterdir():
        (title,) = (title for part, title in expected.items() if part in path.name)
        if title:
            assert title in seeds_in(path, 1000)
        else:
            with pytest.raises(walkcensus.InputError, match=r"Use page\.sql\.gz"):
                seeds_in(path)


EDGES = [("Zoë", "Al", "1.5"), ("Al", "Bo", "2"), ("Bo", "Zoë", "0.25"), ("Bo", "Cy", "1000")]


def rows(form, header=""):
    return header + "".join(form(*edge) + "\n" for edge in EDGES)


EDGE_LISTS = {
    "spaces": rows(lambda a, b, w: f"  {a}   {b} {w}", "% comment\n\n"),
    "csv": rows(lambda a, b, w: f'"{a}", {b},{w},', "My network,,\n\nSource,Target,Weight\n"),
    "empty column": rows(lambda a, b, w: f"{a},,{b},{w}"),
    "notes of two lines": rows(
        lambda a, b, w: f'{a},{b},{w},"one\n\n# two"', "from,to,weight,note\n"
    ),
    "reordered": rows(lambda a, b, w: f"{w},x,{b},{a}", "weight,type,target,source\n"),
    "other header": rows(lambda a, b, w: f"{a}\t{b}\t{w}", "person\tfriend\tcloseness\n"),
    "decimal commas": rows(lambda a, b, w: f"{a};{b};{w.replace('.', ',')}", "sep=;\n"),
    "spaced decimal commas": rows(lambda a, b, w: f"{a} {b} {w.replace('.', ',')}"),
    "networkx": rows(lambda a, b, w: f"{a} {b} {{'weight': {w}, 'kind': 'x y'}}"),
    "both directions": rows(lambda a, b, w: f"{a}|{b}|{w}\n{b}|{a}|{w}"),
    "percent-encoded": rows(
        lambda a, b, w: f"{a} {b} {w}".replace("Zoë", "%5Ao%C3%AB"), "Friends of mine in town\n"
    ),
}


@pytest.mark.parametrize("saved", ["plain", "bom", "utf-16", "windows", "gz"])
@pytest.mark.parametrize("kind", EDGE_LISTS)
def test_edge_lists(tmp_path, kind, saved):
    (tmp_path / "edges").write_bytes(SAVED[saved](EDGE_LISTS[kind]))
    graph = read_graph(tmp_path / "edges")
    assert graph.names == ["Al", "Bo", "Cy", "Zoë"]
    assert graph.matrix(graph.weights).toarray().tolist() == [
        [0, 2, 0, 1.5],
        [2, 0, 1000, 0.25],
        [0, 1000, 0, 0],
        [1.5, 0.25, 0, 0],
    ]


def test_ids_as_numpy_writes_them(tmp_path):
    np.savetxt(tmp_path / "edges", [[1, 20], [20, 300]])
    assert read_graph(tmp_path / "edges").names == ["1", "20", "300"]


def test_an_encoding_that_cannot_be_told_is_asked_for(tmp_path):
    path = tmp_path / "edges"
    for encoding in ("cp1251", "utf-16-le", "KOI8-R"):
        path.write_bytes("Бонн,Рим\n".encode(encoding))
        with pytest.raises(walkcensus.InputError, match="--encoding"):
            read_graph(path)
        assert read_graph(path, FileOptions(encoding=encoding)).names == ["Бонн", "Рим"]


@given(
    st.text(st.characters(exclude_categories=["Cs", "Cc"], exclude_characters="\ufeff")),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
)
def test_unicode_is_never_taken_for_anything_else(text, encoding):
    saved = io.BytesIO(f"{text}\n".encode(encoding))
    assert lines_of(saved, Receipt(ROOT)) == [text]


def test_a_directed_list_is_symmetrised_aloud(tmp_path, caplog):
    nx.write_edgelist(nx.DiGraph([(1, 2), (2, 1), (3, 1)]), tmp_path / "edges")
    assert walkcensus.census(tmp_path / "edges")["edges"].value == 2
    assert "symmetrised" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 2 1\n2 3 -1\n", "line 2: the weight -1 is negative"),
        ("1 2 1\n2 3 nan\n", "line 2: the weight nan is not finite"),
        ("1 2 1\n3 4 1\n2 3 lots\n", "line 3: 'lots' is not a number"),
        ("1;2;1,500\n2;3;2\n", "line 1: '1,500' is ambiguous"),
        ("1 2\n3 4\n5\n", "line 3: an edge needs two nodes"),
        ("# nothing\n", "no edges"),
        ("source,target\n", "no edges"),
        ("<graphml/>", "not an edge list"),
    ],
)
def test_a_bad_edge_list_names_the_cause(tmp_path, text, cause):
    (tmp_path / "edges.txt").write_text(text)
    with pytest.raises(walkcensus.InputError, match=cause):
        walkcensus.census(tmp_path / "edges.txt")


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        ([[0, 1], [0, 0]], "not symmetric"),
        ([[0, -1], [-1, 0]], "negative"),
        ([[0, np.inf], [np.inf, 0]], "not finite"),
        ([[0, 1, 1]], "square"),
        ([[0]], "no edges"),
    ],
)
def test_a_bad_matrix_names_the_cause(matrix, cause):
    with pytest.raises(walkcensus.InputError, match=cause):
        walkcensus.census(sparse.csr_array(np.array(matrix, float)))


def test_a_changed_edge_list_is_not_resumed(tmp_path, db):
    path = tmp_path / "edges.txt"
    path.write_bytes((ROOT / "fixtures" / "format-1-graph.txt").read_bytes())
    walkcensus.census(path, db=db, steps=50)
    path.write_text("a b\n")
    with pytest.raises(walkcensus.InputError, match="has changed"):
        walkcensus.resume(db, steps=100)
