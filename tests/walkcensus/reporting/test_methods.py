"""The methods paragraph, and the plain words of a result."""

import re
import shutil

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import walkcensus
from crawler.sources.mediawiki.facts import REDIRECT, SHOWN
from storage.network import BYTES, Population, Property, Unit
from walkcensus import Estimate
from walkcensus.dataset.conditions import condition_in_words
from walkcensus.reporting.tables import Quantity, in_brief
from walkcensus.reporting.view import headline

KNOWN = {"bytes": BYTES, "redirect": REDIRECT, "year": Property("year", is_quantity=False), **SHOWN}


@pytest.fixture(scope="module")
def wiki():
    with walkcensus.serve("wiki:nodes=20k,templated=0.25") as server:
        yield server.api_url


@pytest.fixture(scope="module")
def stored(wiki, tmp_path_factory):
    path = tmp_path_factory.mktemp("methods") / "text.db"
    walkcensus.census(wiki, db=path, max_requests=100, seed=1, text=True, as_of="yearly")
    return path


@pytest.fixture(scope="module")
def of_text(stored):
    return walkcensus.estimate(stored)


def pasted(result):
    """The paragraph, once it is seen to be prose that cites rightly and defines each figure."""
    paragraph, *works = filter(None, result.methods().splitlines())
    assert not re.search(r"--\w|`|'\S*'|\b0 pages|\b1 \w+s\b|None|\.\.|  ", paragraph)
    assert len(re.findall(r"\d{4}-\d\d-\d\d", paragraph)) <= 6
    cited = set(re.findall(r"[a-z] (\d{4})\)", paragraph))
    assert cited == {work[-6:-2] for work in works}
    for section in in_brief(result, roomy=True):
        for name in (row.quantity.name for row in section.rows if row.quantity.key):
            assert re.search(r"“.*?”|$", name)[0] in paragraph
            assert "“" in name or f"“{name.removesuffix(f' (by {result.weight_by})')}”" in paragraph
    return paragraph


def test_it_gives_each_phase_its_size_and_a_series_its_span(of_text):
    paragraph, text = pasted(of_text), of_text.text
    first, *_, last, _ = of_text.series.by_date
    histories = len(of_text.analysis.run.contents.histories())
    for said in (
        f"drew {of_text.diagnostics['draws']:,} pages uniformly at random, with 100 requests",
        f"stratified by size, of {text.read:,} articles",
        f"read {text.rendered} as rendered pages",
        f"subsample of {histories} pages gave their state",
        f"each year from {first[:4]} to {last[:4]}",
        "“Articles with no reference” refers to those with no footnote mark",
        "(Horvitz and Thompson 1952)",
        "The 95% confidence intervals are",
    ):
        assert said in paragraph
    assert re.search(r"On \d{4}-\d\d-\d\d \(UTC\), walkcensus", paragraph)


def test_it_names_the_subpopulation_the_weight_and_the_date(stored):
    asked = {"where": "words > 1k and not redirect", "weight_by": "bytes", "as_of": "2020"}
    paragraph = pasted(walkcensus.estimate(stored, quantiles="words", confidence=0.9, **asked))
    assert "is the articles that have more than 1,000 words and are not redirects." in paragraph
    assert "each page counts in proportion to its “bytes”" in paragraph
    assert "their state at the start (UTC) of 2020-01-01" in paragraph
    assert ("90% confidence" in paragraph, "rendered" in paragraph) == (True, False)


def test_it_tells_of_a_judge_without_its_command(stored, db):
    shutil.copy(stored, db)
    command = "grep -qi 'football' && echo yes || echo no"
    paragraph = pasted(walkcensus.judge(db, "sport", command=command, n=16, seed=1))
    assert "readable text of 16 articles, drawn with known probabilities in 1 wave." in paragraph
    assert "do not allow for the judge's own errors" in paragraph


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ({"method": "paper", "steps": 3000}, "treat steps as independent", "Wilson"),
        ({"design": "walk", "steps": 3000}, "jackknife over walkers", "Horvitz"),
        ({"directed": True, "max_requests": 300}, "followed only forwards", "walkers"),
    ],
)
def test_each_design_has_its_own_estimator(options, said, unsaid):
    graph = nx.gnm_random_graph(5000, 30_000, seed=1, directed="directed" in options)
    paragraph = pasted(walkcensus.census(graph, seed=1, **options))
    assert (said in paragraph, unsaid in paragraph) == (True, False)


def test_a_count_has_no_intervals():
    paragraph = pasted(walkcensus.census(nx.path_graph(12)))
    assert ("are counts" in paragraph, "interval" in paragraph) == (True, False)


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ("no_references", "have no reference"),
        ("not references", "have no references"),
        ("500 <= bytes < 2k", "have at least 500 bytes and have fewer than 2,000 bytes"),
        ("not (redirect and files > 1)", "either are not redirects or have at most 1 file"),
        ("year >= 2010", "have “year” of at least 2010"),
        ("topic not in ('a', 'b')", "have “topic” other than “a” and “b”"),
        ("'river' in title", "have “river” in their title"),
        ("not bytes / files > 9", "fail the condition “bytes / files > 9”"),
        ("Is a stub?", "have “is_a_stub”"),
    ],
)
def test_a_condition_is_worded(where, words):
    assert worded(where) == words


def worded(where):
    return condition_in_words(where, None, lambda name: KNOWN.get(name, Property(name)))


_SIMPLE = st.sampled_from(["redirect", "stub", "bytes > 5", "3 >= files", "topic == 'a'"])
_CONDITIONS = st.recursive(
    _SIMPLE, lambda each: st.builds("(not {} or {})".format, each, each), max_leaves=4
)


@given(_CONDITIONS, _CONDITIONS)
def test_conditions_that_mean_the_same_read_the_same(first, second):
    assert worded(f"not ({first} or {second})") == worded(f"(not {first}) and not not not {second}")
    assert worded(f"not {first}") != worded(first)
    assert not re.search("[<>=]", worded(first))


def test_a_flag_is_called_by_its_words(stored):
    asked = {"as_of": "2024"}
    share = walkcensus.estimate(stored, mean="no_references", **asked)
    part = walkcensus.estimate(stored, where="no_references", **asked)
    assert headline(share).startswith("On 2024-01-01, articles with no reference, in the")
    assert headline(part).startswith("On 2024-01-01, articles that have no reference: about")
    lists = walkcensus.estimate(stored, where="no_references", commonest="templates", **asked)
    assert "no_references" not in f"{share}{part}{lists}"
    assert "now" not in str(Population("pages", date="now"))


def test_the_effort_names_what_was_read_and_no_more(of_text):
    for shown in (str(of_text), of_text.details()):
        prose = " ".join(shown.split())
        assert f"read the text of {of_text.text.read:,}, rendered {of_text.text.rendered}" in prose
        assert not re.search(r"\b0 pages read|at least 0 |up to \d|that were rendered", prose)


def test_a_figure_without_limits_keeps_its_value():
    assert Quantity(unit=Unit.COUNT).phrase(Estimate(40, 0, None)) == "about 40 (no upper limit)"
