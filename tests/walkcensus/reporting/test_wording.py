"""What a reader sees: the answer first, on one screen, with each doubt said once."""

import inspect
import re
import shlex
import sys
from dataclasses import replace
from types import SimpleNamespace

import networkx as nx
import pytest
import typer
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import walkcensus
from storage.network import Unit
from walkcensus import Estimate
from walkcensus.cautions import Caution, Doubt
from walkcensus.cli import HELP, app
from walkcensus.reporting.tables import Quantity
from walkcensus.reporting.view import headline

LONG = {"long": lambda page: page.bytes > 5000}


@pytest.fixture(scope="module")
def result():
    with walkcensus.serve("wiki:nodes=5k,unlinked=0.03") as server:
        return walkcensus.census(server.api_url, max_requests=60, seed=1)


def prose(shown):
    return " ".join(str(shown).split())


def test_a_default_result_is_one_plain_screen(result):
    lines = str(result).splitlines()
    assert lines[1] == "Exactly 2,000 articles and 3,000 redirects."
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 80
    assert not re.search(r"ESS|unknown|walkers|_bytes", str(result))
    assert all(re.search(f"^{key} ", result.details(), re.MULTILINE) for key in result.estimates)


@pytest.mark.parametrize(
    ("asked", "opening"),
    [
        ({"where": "bytes > 5000"}, "Pages that have more than 5,000 bytes: about "),
        ({"mean": "bytes > 5000"}, "Share of pages that have more than 5,000 bytes: about "),
        (
            {"where": "not redirect", "total": "bytes"},
            "Total of bytes, among pages that are not redirects: about ",
        ),
        (
            {"group_by": "redirect"},
            "Pages, by redirect: the largest part is pages that are redirects",
        ),
        ({"where": "redirect", "distribution": "bytes"}, "Distribution of bytes among pages that"),
        ({"properties": LONG}, "Pages with “long”: about "),
        ({"properties": LONG, "where": "long"}, "Pages that have “long”: about "),
        (
            {"properties": LONG, "where": "long", "mean": "degree"},
            "Neighbours per page, among pages that have “long”",
        ),
        ({"properties": LONG, "quantiles": "bytes"}, "Median of bytes: about "),
        (
            {"properties": LONG, "group_by": "long", "mean": "bytes"},
            "Mean size of a page, by long: highest among pages that have “long”",
        ),
    ],
)
def test_the_first_sentence_answers_the_question(result, asked, opening):
    assert headline(walkcensus.estimate(result, **asked)).startswith(opening)


def test_a_doubt_is_said_once_and_changes_the_verdict(result):
    clear = {key: replace(each, doubt=None) for key, each in result.estimates.items()}
    assert "no check found" in prose(replace(result, estimates=clear))
    doubted = {
        key: replace(clear[key], doubt=Doubt("It rests on ", pages, " pages."))
        for key, pages in (("mean_degree", 12), ("size", 7))
    }
    shown = replace(result, estimates=clear | doubted)
    for text in (prose(shown), shown._repr_html_()):
        assert (text.count("[1]"), text.count("It rests on 7 to 12 pages.")) == (3, 1)
        assert "no check found" not in text
    assert shown.to_pandas().loc["size", "doubt"] == "It rests on 7 pages."


def test_the_first_sentence_says_what_was_left_out():
    exact = walkcensus.census(nx.path_graph(12))
    warnings = [Caution("too_large", "…", omits=what) for what in ("2 of these", "1 of those")]
    floor = exact.estimates | {"size": Estimate(12, 12, None)}
    assert (
        headline(replace(exact, exact=False, estimates=floor, warnings=warnings))
        == "At least 12 nodes; left out: 2 of these and 1 of those."
    )


@given(st.floats(1e-4, 1e11), st.floats(1e-4, 0.9), st.floats(1e-4, 9), st.sampled_from(Unit))
def test_rounding_keeps_an_interval_open_and_in_place(value, below, above, unit):
    value += 1e5 * (unit in (Unit.COUNT, Unit.BYTES))  # these are whole
    found = Estimate(value, value * (1 - below), value * (1 + above))
    text = Quantity("", "", unit).interval(found)
    scale = {"%": 0.01, "kB": 1e3, "MB": 1e6, "GB": 1e9}.get(re.sub(r".*\d ?", "", text), 1)
    low, high = (float(n.replace(",", "")) * scale for n in re.findall(r"[\d,.]+", text))
    assert (low, high) == pytest.approx(
        (found.low, found.high), abs=0.06 * (found.high - found.low)
    )


def test_plot_gives_a_figure_that_a_notebook_can_show(result):
    assert result.plot()._repr_png_().startswith(b"\x89PNG")
    assert "1 kB" in [label.get_text() for label in result.plot("bytes").axes[0].get_xticklabels()]
    with pytest.raises(walkcensus.InputError, match=r"no property 'colour'.* page-sizes"):
        result.plot("colour")


@pytest.mark.parametrize("name", HELP)
def test_help_opens_with_two_examples_that_parse(name):
    shown = CliRunner().invoke(app, [name, "--help"]).stdout
    assert shown.partition("Usage")[0].count(f"  walkcensus {name}") == 2
    command = typer.main.get_command(app).commands[name]
    for arguments in HELP[name][1].values():
        command.make_context(name, shlex.split(arguments.replace("\\\n", "")))


def test_a_notebook_gets_completions_and_progress(monkeypatch, server):
    assert {"max_requests", "contact"} <= inspect.signature(walkcensus.census).parameters.keys()
    shown = []
    output = SimpleNamespace(update=lambda data, raw: shown.append(data["text/plain"]))
    ipython = SimpleNamespace(
        get_ipython=lambda: SimpleNamespace(kernel=None),
        display=SimpleNamespace(display=lambda *_, **__: output),
    )
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    walkcensus.census(server.api_url, max_requests=8, rate=8)
    assert ("requests" in shown[-2], shown[-1]) == (True, "")


def test_groups_of_a_flag_are_not_given_their_own_share_of_it():
    with walkcensus.serve("wiki:nodes=20k") as server:
        run = walkcensus.census(server.api_url, max_requests=30, seed=1, text=True)
    shown = walkcensus.estimate(run, template={"box": "Infobox*"}, group_by="box", mean="words")
    assert "100%" not in str(shown)
