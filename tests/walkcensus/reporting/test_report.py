import shutil

import networkx as nx
import pytest
from playwright.sync_api import sync_playwright

import walkcensus

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
HOSTILE = '<img src="http://127.0.0.1:9/x" onerror="alert(1)"> $\\frac{ 漢'
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on the PATH")
@pytest.mark.parametrize(("design", "figures"), [("walk", 8), (None, 4)])
def test_the_report_in_a_browser(design, figures, wiki_run, tmp_path):
    labels = {"kind": lambda page: HOSTILE if page.redirect else "article"}
    url = walkcensus.report(
        wiki_run, tmp_path / "report.html", properties=labels, design=design
    ).as_uri()
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET) as browser,
    ):
        for width in (360, 1280):
            page, requests, problems = (
                browser.new_page(viewport={"width": width, "height": 800}),
                [],
                [],
            )
            page.on("request", lambda request: requests.append(request.url))  # noqa: B023
            for event in ("console", "pageerror", "dialog"):
                page.on(event, lambda problem: problems.append(problem))  # noqa: B023
            page.goto(url)
            assert (problems, [each for each in requests if not each.startswith("data:")]) == (
                [],
                [url],
            )
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.evaluate(
                "[...document.querySelectorAll('.scroll')].every(e => e.scrollWidth <="
                " e.clientWidth)"
            )
            shown = "[...document.images].filter(i => i.naturalWidth && i.width > 300).length"
            assert page.evaluate(shown) == page.evaluate("document.images.length") == figures
            assert "about " in page.inner_text(".headline").lower()
            assert HOSTILE in page.inner_text("main")


def test_figures_are_saved_in_three_formats(wiki_run, tmp_path):
    page = walkcensus.report(
        wiki_run, tmp_path / "r.html", figures=tmp_path / "figures", design="walk"
    ).read_text()
    assert "random seed 1" in page
    assert "Kion-Crosby" in page
    for suffix, opening in ((".svg", b"<?xml"), (".png", b"\x89PNG"), (".pdf", b"%PDF")):
        files = list((tmp_path / "figures").glob(f"*{suffix}"))
        assert [file.read_bytes().startswith(opening) for file in files] == [True] * 7


@pytest.mark.parametrize("limit", [{"max_requests": 1}, {"steps": 3}, {"steps": 60}])
@pytest.mark.parametrize("method", ["census", "paper"])
def test_a_short_run_says_so(server, db, tmp_path, limit, method):
    walkcensus.census(
        server.api_url, db=db, seed=1, design="walk", method=method, pseudotargets=16, **limit
    )
    page = walkcensus.report(
        db, tmp_path / "r.html", where="bytes > 1", group_by="redirect"
    ).read_text()
    assert "too short" in page
    assert "Not reliable" in page
    assert walkcensus.export(db, tmp_path / "v.csv").read_text().startswith("step,walker,weight")


@pytest.mark.parametrize("graph", [nx.path_graph(2), nx.karate_club_graph()])
def test_an_exact_run(graph, tmp_path):
    page = walkcensus.report(walkcensus.census(graph, seed=1), tmp_path / "r.html").read_text()
    assert f"Exactly {len(graph)} nodes" in page


def test_the_report_opens_with_plain_figures(wiki_run, tmp_path):
    long = {"long": lambda page: page.bytes > 10_000}
    result = walkcensus.estimate(wiki_run, properties=long, design="walk")
    page = walkcensus.report(result, tmp_path / "r.html").read_text()
    order = ["Pages with “long”: about", "Sizes of articles", "Return times", "ESS"]
    assert sorted(order, key=page.index) == order
    assert "power law" not in page
    asked = walkcensus.report(result, tmp_path / "r.html", distribution="degree", design="walk")
    assert "power law" in asked.read_text()


def test_a_report_of_layers_has_no_figures_of_a_walk(tmp_path):
    graph = nx.DiGraph(nx.barabasi_albert_graph(3000, 4, seed=1))
    result = walkcensus.census(graph, directed=True, max_requests=600, seed=1)
    page = walkcensus.report(result, tmp_path / "r.html").read_text()
    assert ("Degree distribution" in page, "Return times" in page) == (True, False)


def test_a_report_is_not_called_pdf(tmp_path):
    with pytest.raises(walkcensus.InputError, match="print that from a browser"):
        walkcensus.report(walkcensus.census(nx.path_graph(2)), tmp_path / "report.pdf")
    assert not list(tmp_path.iterdir())
