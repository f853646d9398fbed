"""Lists of pages, as tools and spreadsheets save them."""

import csv
import gzip
import io
import json
import time

import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from crawler.files import lists
from crawler.files.lists import read_list
from crawler.sources.mediawiki.directory import WikiDirectory
from crawler.sources.mediawiki.pages import Recorder
from storage.errors import InputError

SITE = {
    "api": "https://en.wiki.test/w/api.php",
    "server": "//en.wiki.test",
    "target": "https://en.wiki.test/",
    "paths": ["/w/index.php/", "/wiki/"],
    "case": "first-letter",
    "namespaces": [0],
    "namespace_names": [(0, "Main"), (14, "Category")],
}
VIEWS = {"Riga": 12345, "Paris, Texas": 1200, "1984": 87, "São Paulo": 5}


def read(folder, content, weight_by=None):
    path = folder / "list.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    names = read_list(path, WikiDirectory([], None, SITE, Recorder(), None), weight_by)
    return {names[place]: weight for place, weight in enumerate(names.weights)}


PETSCAN = [{"id": 1, "len": 9, "namespace": 0, "title": t.replace(" ", "_")} for t in VIEWS]


@pytest.mark.parametrize(
    "content",
    [
        "Riga\nParis, Texas\n1984\nSão Paulo\n",
        'title\r\nRiga\r\n"Paris, Texas"\r\n\r\n1984\r\nSão Paulo\r\nriga\r\n',
        '"number","title","pageid","namespace","length"\n"1","Riga","7","","90"\n'
        '"2","Paris,_Texas","8","","9"\n"3","1984","9","","9"\n"4","São_Paulo","5","","9"\n',
        "page_namespace\tpage_title\n0\tRiga\n0\tParis,_Texas\n0\t1984\n0\tSão_Paulo\n3\tRiga\n",
        "https://en.wiki.test/wiki/Riga#History\nen.m.wiki.test/wiki/Paris%2C_Texas\n"
        "/w/index.php?title=1984&action=edit\n/wiki/S%C3%A3o_Paulo\nhttps://de.wiki.test/wiki/Ulm",
        "Artikel;Aufrufe\nRiga;3\nParis, Texas;4\n1984;1\nSão Paulo;2\nTotal;10\n",
        json.dumps({"n": "result", "*": [{"a": {"type": "union", "*": PETSCAN}}]}),
        json.dumps({"headers": ["page_title"], "rows": [[title] for title in VIEWS]}),
        "\n".join(map(json.dumps, PETSCAN)),
        gzip.compress("\n".join(VIEWS).encode("utf-16")),
    ],
)
def test_every_form_gives_the_same_names(tmp_path, content):
    assert read(tmp_path, content) == dict.fromkeys(VIEWS, 1)


@pytest.mark.parametrize(
    "content",
    [
        'Page,Views\nRiga,"12,345"\n"Paris, Texas","1,200"\n1984,87\nSão Paulo,5\n,"13,637"\n',
        "Top pages\n\nSeite;Views\nRiga;12.345\nParis, Texas;1.200\n1984;87\nSão Paulo;5\n",
        "title\tviews\nTotal\t13637\nRiga\t12 345\nParis, Texas\t1200.0\n1984\t87\nSão Paulo\t5\n",
        "# ---\nPage title,Page path and screen class,Views\nRiga - W,/wiki/Riga,12000\n"
        'R,/wiki/Riga?utm_source=x,345\nP,"/wiki/Paris,_Texas",1200\nN,/wiki/1984,87\n'
        "S,/wiki/S%C3%A3o_Paulo,5\nU,/wiki/Ulm,0\n\nDay Index,Views\n1/1/26,13637\n",
        json.dumps(
            {"items": [{"articles": [{"article": t, "views": v} for t, v in VIEWS.items()]}]}
        ),
    ],
)
def test_every_form_gives_the_same_weights(tmp_path, content):
    assert read(tmp_path, content, "views") == VIEWS


def test_a_workbook_is_read_from_the_tab_that_has_the_list(tmp_path):
    with xlsxwriter.Workbook(saved := io.BytesIO()) as book:
        book.add_worksheet("Notes").write_column(0, 0, ["Exported today"] * 9)
        tab = book.add_worksheet("Pages")
        for row, cells in enumerate([("Views of May",), (), ("Title", "Views"), *VIEWS.items()]):
            tab.write_row(row, 0, cells)
    assert read(tmp_path, saved.getvalue(), "views") == VIEWS


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("Paris, Texas\nRome, Georgia\n", ["Paris, Texas", "Rome, Georgia"]),
        ("Sum\nTotal\n/dev/null\n100%\n", ["Sum", "Total", "/dev/null", "100%"]),
        ('page_namespace\tpage_title\n0\t"A"_b\n0\t"C\n0\tD\n0\t"E\n', ['"A" b', '"C', "D", '"E']),
        (
            "ns,title\n14,Rivers\nCategory,Lakes\n0.0,Ulm\n",
            ["Category:Rivers", "Category:Lakes", "Ulm"],
        ),
        ("page_id\n7\n12\n", ["#7", "#12"]),
    ],
)
def test_titles_that_look_like_something_else_stay_titles(tmp_path, content, expected):
    assert list(read(tmp_path, content)) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("title,hits\nRiga,3\n", "no column 'views'.* title, hits"),
        ("title,views\nRiga,3\nUlm,-2\n", "line 3: '-2' cannot be a weight"),
        ("title,views\nRiga,3\nUlm,1.2k\n", "line 3: '1.2k' is not a number"),
        ("edits,views\n3,12\n4,17\n", "no column of this network's titles"),
        ("url,views\nhttps://other.test/wiki/Riga,3\n", "names no page.*out of scope"),
    ],
)
def test_what_cannot_be_read_is_refused_by_its_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content, "views")


def test_a_list_past_the_limit_is_refused_before_it_is_parsed(tmp_path):
    began = time.process_time()
    with pytest.raises(InputError, match="over the limit for a list: 12,000,000 lines"):
        read(tmp_path, gzip.compress(b"A\n" * (lists.MOST_LINES + 1), 1))
    assert time.process_time() - began < 3


@given(st.lists(st.sampled_from([*"/[]%#?=:.\\@a ", "http://", "en.wiki.test", "/wiki/", "℀"])))
def test_any_text_is_a_name_or_is_left_out(parts):
    listed = WikiDirectory([], None, SITE, Recorder(), None).listed("".join(parts))
    assert listed is None or (listed and "|" not in listed)


@settings(max_examples=40)
@given(
    rows=st.lists(
        st.tuples(st.from_regex(r'X[a-zé,;"]{0,5}[a-z]', fullmatch=True), st.integers(1, 10**7)),
        min_size=1,
        max_size=8,
    ),
    separator=st.sampled_from(",;\t"),
    mark=st.sampled_from(["", ",", ".", " "]),
)
def test_a_saved_table_gives_each_name_the_sum_of_its_rows(tmp_path_factory, rows, separator, mark):
    rows, expected = [*rows, ("Ulm", 7)], {}
    writer = csv.writer(saved := io.StringIO(), delimiter=separator)
    writer.writerow(["title", "views"])
    for title, views in rows:
        writer.writerow([title, f"{views:,}".replace(",", mark)])
        expected[title] = expected.get(title, 0) + views
    assert read(tmp_path_factory.mktemp("list"), saved.getvalue(), "views") == expected
