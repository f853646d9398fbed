"""Whatever the input, a parser gives the right value or a clear refusal."""

import csv
import gzip
import io
import resource
from contextlib import suppress
from pathlib import Path
from unittest import mock
from unittest.mock import patch
from urllib.parse import quote

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import walkcensus
from crawler.files import dumps, markup
from crawler.files.dumps import XmlNames
from crawler.files.graphs import read_graph
from crawler.files.receipts import Receipt
from crawler.files.seeds import draw_seed_names
from crawler.files.tables import parse_numbers, split_table
from crawler.files.text import line_batches
from crawler.sources.api.description import description_text, parse_description
from crawler.sources.mediawiki.titles import title_in
from crawler.sources.site.urls import normalise
from crawler.web import health
from fixtures.awkward_wiki import dump
from tests.crawler.files.test_files import EDGE_LISTS, SEED_FILES
from tests.crawler.files.test_graph_files import READ
from tests.crawler.sources.test_apis import PLAIN
from tests.support import cli, scripted
from walkcensus.dataset.expressions import evaluate
from walkcensus.options import amounts

HERE = Path("file")
words = st.text(
    st.characters(categories=["L", "N"]) | st.sampled_from("'\\(),&<>\""), min_size=1, max_size=12
)


@st.composite
def mangled(draw, samples):
    text = draw(st.sampled_from(list(samples)))
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(text)))
        text = (
            text[:at]
            + draw(st.text(max_size=3) | st.sampled_from('\n",;{}[]<>%'))
            + text[at + draw(st.integers(0, 9)) :]
        )
    return text


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("parsers") / "file"


@given(mangled(SEED_FILES.values()).map(str.encode) | st.binary())
def test_any_seed_file(scratch, data):
    scratch.write_bytes(data)
    with suppress(walkcensus.InputError):
        assert all(draw_seed_names(scratch, 5, np.random.default_rng(0)).names)


@given(mangled([*EDGE_LISTS.values(), *READ.values()]).map(str.encode) | st.binary())
def test_any_edge_list(scratch, data):
    scratch.write_bytes(data)
    with suppress(walkcensus.InputError):
        matrix = read_graph(scratch).matrix()
        assert (matrix != matrix.T).nnz == 0


@pytest.fixture(scope="module")
def pair():
    return walkcensus.census(nx.Graph([("A", "1")]), seed=1)


@given(mangled(["title,score,good\nA,1.5,yes\nB,NA,no\n", "Labels\nid;topic\n1;x\n"]))
def test_any_labels(scratch, pair, text):
    scratch.write_bytes(text.encode())
    with suppress(walkcensus.InputError):
        assert walkcensus.estimate(pair, labels=scratch).analysis.dataset.own


@given(mangled([description_text("openalex"), description_text("mastodon")]))
def test_any_description(text):
    with suppress(walkcensus.InputError):
        assert parse_description(text, "api.toml").out.neighbours


@given(
    mangled(["not a and (a * 2 >= 1e3 or t in ('x', 'y'))", "matches(t, '^x') && log(a) = 1"])
    | st.text()
)
def test_any_expression(text):
    columns = {"a": np.array([1.0, np.nan]), "t": np.array(["x", None], object)}
    with suppress(walkcensus.InputError):
        assert len(evaluate(text, lambda name: columns.get(name, columns["a"]), 2)) == 2


@given(
    st.lists(st.integers(-3, 3), min_size=2, max_size=2),
    st.sampled_from(["<", "<=", "==", "!=", ">"]),
    st.sampled_from(["and", "or", "and not"]),
)
def test_expressions_agree_with_python(values, comparison, joint):
    text, names = f"not a - 1 {comparison} b * 2 {joint} b", dict(zip("ab", values, strict=True))
    assert evaluate(text, lambda name: np.array([float(names[name])]), 1)[0] == bool(
        eval(text, names.copy())
    )


@given(
    st.lists(st.text("ab", max_size=3), min_size=1),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.integers(1, 5),
)
def test_lines_do_not_depend_on_chunks(lines, ending, size):
    text = io.StringIO(ending.join(lines) + ending, newline=None)
    with mock.patch("crawler.files.text.CHUNK", size):
        assert [line for batch in line_batches(text, HERE) for line in batch] == lines


@given(
    st.lists(
        st.tuples(words, words).filter(lambda row: all(c.strip('",') for c in row)), min_size=1
    ),
    st.sampled_from(";\t"),
)
def test_tables_come_back(rows, separator):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows(rows)
    table = split_table(text.getvalue().split("\n"), Receipt(HERE))
    assert [tuple(row.cells) for row in table.rows] == rows


@given(st.lists(st.integers(0, 10**9), min_size=1), st.sampled_from([".,", ",.", ", "]))
def test_numbers_in_any_convention(cents, marks):
    cells = [f"{each / 100:,.2f}".translate(str.maketrans(".,", marks)) for each in cents]
    assert parse_numbers(cells, range(len(cells)), HERE) == [each / 100 for each in cents]


@given(st.lists(words, min_size=1, unique=True))
def test_titles_survive_sql_xml_and_urls(titles):
    literals = ("'" + title.replace("\\", "\\\\").replace("'", "\\'") + "'" for title in titles)
    insert = (
        "INSERT INTO `page` VALUES "
        + ",".join(f"(1,0,{literal},'x')" for literal in literals)
        + ";"
    )
    assert [
        dumps.unescape(t) for batch in dumps.title_batches([[insert]], HERE) for t in batch
    ] == titles
    assert [
        t for batch in XmlNames(HERE).batches(dump(dict.fromkeys(titles, ""))) for t in batch
    ] == titles
    assert [title_in(f"https://w.org/wiki/{quote(title)}") for title in titles] == titles


@given(
    mangled(["../a/./b%7e%2f é?x=1&sid=2#f", "HTTP://H:80//a/index.html", "//h/a;jsessionid=1?b&a"])
    | st.text()
)
def test_a_normal_url_stays_as_it_is(link):
    once = normalise(link, "http://h/docs/page")
    assert once is None or normalise(once) == once


@given(
    mangled(["120", "Thu, 01 Jan 2026 00:01:00 GMT", "2026-01-01T00:00:00.5Z", '<a>; rel="next"'])
)
def test_any_header(text):
    wait = health.retry_after({"retry-after": text}, 0)
    assert wait is None or 0 <= wait < float("inf")
    assert (health.next_link({"link": text}) or "") in text


@given(st.integers(1, 10**6))
def test_amounts_as_people_type_them(number):
    assert {
        amounts.count(text, "steps")
        for text in (f"{number}k", f"{number}e3", f"{number * 1000:,}", number * 1000.0)
    } == {number * 1000}
    assert amounts.duration(f"{number}h 30 min", "max_time") == number * 3600 + 1800
    assert amounts.share(f"{number % 99 + 1} %", "precision") == (number % 99 + 1) / 100


@given(
    mangled(["50k", "1e5", "2h", "5%", "200/min"]),
    st.sampled_from([amounts.count, amounts.share, amounts.duration, amounts.rate]),
)
def test_any_amount(text, parse):
    with suppress(walkcensus.InputError):
        assert 0 < parse(text, "option") < float("inf")


@pytest.mark.parametrize("wrapping", ["{}", "<![CDATA[{}]]>"])
def test_the_limit_on_tags_spares_long_text(tmp_path, wrapping):
    text = wrapping.format("word " * 600_000)
    comment = f"<!--{'a' * 400_000}-->"
    pages = [f"<page><text>{text}</text>{comment}<title>{title}</title></page>" for title in "AB"]
    (tmp_path / "dump.xml").write_text(f"<mediawiki>{''.join(pages)}</mediawiki>")
    drawn = draw_seed_names(tmp_path / "dump.xml", 5, np.random.default_rng(0))
    assert sorted(drawn.names) == ["A", "B"]


@given(st.integers(-3, 3), st.sampled_from(["<div>", "<UL class=a><li>", "<dl\n><dd>"]))
def test_html_is_refused_just_past_its_limit(excess, opening):
    html = "</div>" * 5 + opening * (50 + excess)
    with patch.object(markup, "MOST_HTML_DEPTH", 50):
        if excess > 0:
            with pytest.raises(walkcensus.InputError, match="nested more than 50"):
                markup.parse_html(html, "page")
        else:
            assert len(markup.parse_html(html, "page").css("div, ul, dl")) == 50 + excess


def capped(*arguments):
    return cli(*arguments, limits={resource.RLIMIT_DATA: 800 * 2**20, resource.RLIMIT_CPU: 20})


def gigabyte(opening, filling):
    return gzip.compress(opening) + gzip.compress(filling * (2**24 // len(filling))) * 64


@pytest.mark.parametrize(
    ("opening", "filling", "limit"),
    [
        (b"", b"a", "a line of over"),
        (b"<html>", b"<div>", "HTML nested more than"),
        (b"<mediawiki>", b"<a>", "nested more than"),
        (b"<mediawiki a='", b"a", "a tag or comment of over 1 MB"),
        (b"<mediawiki><!--", b"a", "a tag or comment of over 1 MB"),
        (b'<!DOCTYPE x [<!ENTITY a "aa">]><mediawiki>', b"&a;", "entity declarations"),
    ],
)
def test_a_monstrous_file_is_refused_within_caps(tmp_path, server, opening, filling, limit):
    (tmp_path / "dump.gz").write_bytes(gigabyte(opening, filling))
    done = capped("crawl", server.api_url, "--seeds", tmp_path / "dump.gz")
    assert (done.returncode, limit in done.stderr) == (2, True), done.stderr


@pytest.mark.parametrize(
    "limit", ["over the limit of 32 MB", "nested too deeply", "redirects more than 10"]
)
def test_a_monstrous_reply_is_refused_within_caps(tmp_path, limit):
    def respond(path):
        if "32" in limit:
            return 200, {"Content-Encoding": "gzip"}, gzip.compress(bytes(2**27), 1)
        return "[" * 10**6 if "nested" in limit else (302, {"Location": f"{path}x"}, "")

    with scripted(respond) as api:
        (tmp_path / "api.toml").write_text(PLAIN.format(url=api.url))
        done = capped("crawl", tmp_path / "api.toml")
    assert (done.returncode, limit in done.stderr) == (1, True), done.stderr
