import gzip
import itertools
import re
from collections import Counter

import networkx as nx
import pytest

import walkcensus
from tests.site_truth import POSTGRESQL, mutual_component
from tests.support import codes, page, query, scripted, static_site

GUESSES = ("/sitemap.xml", "/docs/sitemap.xml", "/docs/walkcensus-absent")
both_designs = pytest.mark.parametrize("design", ["layers", "walk"])


def crawl(pages, start="/docs/", **options):
    with scripted(pages if callable(pages) else pages.get) as site:
        return walkcensus.census(site.url + start, seed=1, **options), site.asked


def moved(target):
    return 301, {"Location": target}, ""


@both_designs
def test_every_spelling_of_a_page_is_one_page(design):
    home = [
        "a#part",
        "./a?utm_source=x",
        "%61",
        "b",
        "old",
        "print",
        "deep/c",
        "index.html",
        "é",
        "%C3%A9",
    ]
    result, asked = crawl(
        {
            "/docs/": page(*home),
            "/docs/a": page("/docs/index.html", head="<title>A</title>"),
            "/docs/b": moved("/docs/b/"),
            "/docs/b/": page(".."),
            "/docs/old": moved("a"),
            "/docs/print": page("./", head='<title>A</title><link rel="canonical" href="a">'),
            "/docs/deep/c": page("index.html", head='<base href="/docs/">'),
            "/docs/%C3%A9": page("./?PHPSESSID=123"),
        },
        design=design,
    )
    assert (result.exact, result["size"].value) == (True, 5)
    assert max(Counter(asked).values()) == 1


@both_designs
def test_nothing_out_of_scope_or_forbidden_is_requested(design):
    inside = page(
        "a",
        "../blog/",
        "away",
        "private/x",
        "draft-1",
        "file.pdf",
        "mailto:a@b",
        "//[",
        "secret.cgi",
    )
    result, asked = crawl(
        {
            "/robots.txt": "\ufeffUser-agent: *\nDisallow: /docs/private/\n"
            "Disallow: /*.cgi$\nAllow: /docs/",
            "/docs/": inside + '<a rel="ugc nofollow" href="spam">x</a>',
            "/docs/a": page("./", "b"),
            "/docs/b": page("a", "never", head='<meta name="ROBOTS" content="nofollow">'),
            "/docs/away": moved("/elsewhere"),
        },
        exclude="draft-",
        design=design,
    )
    pages = {"/docs/", "/docs/a", "/docs/b", "/docs/away"}
    assert set(asked) == {"/robots.txt", *pages, *([] if design == "walk" else GUESSES)}
    assert result["size"].value == (2 if design == "walk" else 3)
    assert ("links_withheld" in codes(result), result.exact) == (True, False)


def test_a_failing_robots_file_forbids_everything():
    with (
        scripted(lambda path: (503, {}, "")) as site,
        pytest.raises(walkcensus.NetworkError, match="forbids all"),
    ):
        walkcensus.census(site.url)
    assert set(site.asked) == {"/robots.txt"}


@both_designs
def test_region_properties_and_broken_links(design):
    body = (
        '<html lang="{}"><nav><a href="menu">m</a></nav><main>{}</main><p class=price>$1,200.50</p>'
    )
    result, asked = crawl(
        {
            "/docs/": body.format("en", '<a href="a">a</a><a href="gone">g</a><table></table>'),
            "/docs/a": body.format("DE", '<a href="./">h</a><a href="http://other.test/">o</a>'),
        },
        region="main",
        design=design,
        select={"has_table": "table", "price": "number:.price", "links": "count:a"},
    )
    assert "/docs/menu" not in asked
    values = {name: estimate.value for name, estimate in result.estimates.items()}
    wanted = {
        "broken_link_share": 0.25,
        "has_table_fraction": 0.5,
        "mean_price": 1200.5,
        "mean_links": 3,
        "mean_external_links": 0.5,
        "mean_mutual_degree": 1,
    }
    assert {name: values[name] for name in wanted} == wanted
    languages = walkcensus.estimate(result, distribution="language").distributions["language"]
    assert {share.bin.label for share in languages} == {"en", "de"}


@pytest.mark.parametrize(
    ("headers", "body"),
    [
        ({"Content-Type": "text/html; charset=koi8-r"}, page("я").encode("koi8-r")),
        ({}, page("я", head='<meta charset="windows-1251">').encode("cp1251")),
        ({"Content-Type": "text/html; charset=latin-1"}, page("я").encode("utf-16")),
        ({"Content-Encoding": "gzip"}, gzip.compress(page("я").encode(), mtime=0)),
    ],
    ids=["header", "meta", "bom", "gzip"],
)
def test_encodings(headers, body):
    assert crawl({"/docs/": (200, headers, body), "/docs/%D1%8F": page("./")})[0]["size"].value == 2


def test_endless_and_looping_replies_meet_their_limits():
    sent = Counter()

    def endless(path):
        for _ in itertools.count():
            sent[path] += 2**16
            yield b"x" * 2**16

    pages = {
        "/docs/": page("a", "video", "endless", "ping"),
        "/docs/a": page("./"),
        "/docs/ping": moved("pong"),
        "/docs/pong": moved("ping"),
    }
    kinds = {"/docs/video": "video/mp4", "/docs/endless": "text/html"}
    result, _ = crawl(
        lambda path: (
            (200, {"Content-Type": kinds[path]}, endless(path))
            if path in kinds
            else pages.get(path)
        )
    )
    assert result["size"].value == 2
    assert {"too_large", "redirect_loop"} <= set(codes(result))
    assert sent["/docs/video"] < 2**24 < sent["/docs/endless"] < 2**26


def test_a_page_nested_without_end_is_left_out_and_a_long_one_is_kept():
    back = '<a href="./">home</a>'
    result, _ = crawl(
        {
            "/docs/": page("deep", "long"),
            "/docs/deep": back + "<div>" * 20_000,
            "/docs/long": back + "<div><ul><li>item<li><p>item</ul></div>" * 20_000,
        }
    )
    assert result["size"].value == 2
    assert "too_large" in codes(result)


def test_a_page_that_always_fails_is_broken_not_fatal():
    result, _ = crawl(
        {"/docs/": page("a", "bad"), "/docs/a": page("./"), "/docs/bad": (500, {}, "")}
    )
    assert (result["size"].value, result["broken_link_share"].value) == (2, 0.25)


def test_a_ban_stops_the_run_instead_of_emptying_the_site():
    def respond(path):
        return (403, {}, "") if len(site.asked) > 30 else page("./", *range(500))

    with scripted(respond) as site, pytest.raises(walkcensus.NetworkError, match="blocked"):
        walkcensus.census(f"{site.url}/docs/", seed=1, concurrency=1)
    assert len(site.asked) < 60


@both_designs
def test_a_calendar_is_closed_at_its_limit(design):
    def respond(path):
        if month := re.fullmatch(r"/docs/cal\?month=(\d+)", path):
            return page("./", *(f"?month={int(month[1]) + step}" for step in (-1, 1)))
        return page("cal?month=5000") if path == "/docs/" else None

    result, asked = crawl(respond, series_limit=40, design=design)
    assert len(asked) < 50
    assert ("endless_urls" in codes(result), result.reliable) == (True, False)


def test_few_returned_links_are_said_plainly():
    result, _ = crawl(
        lambda path: (
            page(*range(20)) if path == "/docs/" else page("./") if path.endswith("7") else page()
        ),
        design="walk",
    )
    assert result["size"].value == 3
    assert "mutual links" in result.network["population"]
    assert (
        "much may lie outside" in result.warnings[codes(result).index("few_links_returned")].message
    )


def test_a_sitemap_index_gives_seeds(db):
    def sitemap(kind, entry, paths):
        rows = "".join(f"<{entry}><loc>{site.url}{path}</loc></{entry}>" for path in paths)
        return f'<?xml version="1.0"?><{kind} xmlns="http://www.sitemaps.org/schemas/sitemap/0.9">{rows}</{kind}>'

    pages = {"/docs/": page(*range(9)), **{f"/docs/{n}": page("./") for n in range(9)}}
    with scripted(pages.get) as site:
        pages["/index.xml"] = sitemap("sitemapindex", "sitemap", ["/a.xml.gz"])
        pages["/a.xml.gz"] = gzip.compress(
            sitemap("urlset", "url", ["/docs/1", "/docs/2", "/docs/x", "/blog"]).encode()
        )
        result = walkcensus.census(
            f"{site.url}/docs/", db=db, seeds=f"{site.url}/index.xml", design="walk"
        )
    assert (result.diagnostics["seeds"], result.diagnostics["seeds_skipped"]) == (2, 2)
    assert "/blog" not in site.asked
    assert query(db, "SELECT key FROM pseudotargets") == [(f"{site.url}/docs/",)]


class HalfReturned(walkcensus.Source):
    """Every node also links, one way, to nodes outside the population."""

    mutual, start = True, 0
    graph = nx.random_regular_graph(6, 1500, seed=1)

    async def read(self, key, http):
        return walkcensus.Page(
            [*self.graph[key], *range(2000 + key, 2000 + key + key % 9)] if key < 1500 else []
        )


def test_the_mutual_walk_counts_only_the_mutual_component():
    results = [walkcensus.census(HalfReturned(), steps=2400, seed=seed) for seed in range(40)]
    assert sum(result["size"].holds(1500) for result in results) >= 35
    assert sum(result["mean_mutual_degree"].holds(6) for result in results) >= 35
    assert not any(result["size"].holds(3000) for result in results)


def test_the_walk_on_a_real_manual():
    if not POSTGRESQL.is_dir():
        pytest.skip("needs Debian's postgresql-doc-15")
    truth = len(mutual_component(POSTGRESQL))
    with static_site(POSTGRESQL) as site:
        result = walkcensus.census(site.url, max_requests=int(0.6 * truth), seed=1, design="walk")
    assert result["size"].holds(truth)
    assert result["size"].high < 2 * truth
    assert not result["size"].holds(truth // 2)
