import gzip
from contextlib import contextmanager

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import walkcensus
from crawler.files.dumps import Listed, listed_in
from crawler.files.seeds import draw_seed_names
from crawler.web.addresses import Destinations, Zone
from tests.crawler.sources.test_sites import moved
from tests.support import codes, page, scripted


def sitemap(urls, kind="urlset", padding=""):
    entry = "url" if kind == "urlset" else "sitemap"
    rows = "".join(f"<{entry}><loc>{url}</loc></{entry}>{padding}" for url in urls)
    return f'<?xml version="1.0"?><{kind} xmlns="http://www.sitemaps.org/schemas/sitemap/0.9">{rows}</{kind}>'


@contextmanager
def small_site():
    pages = {"/": page("a", "b"), "/a": page(), "/b": page(), "/old": moved("/a")}
    pages |= {"/orphan": page("child"), "/child": page()}
    with scripted(pages.get) as site:
        yield site, pages, [site.url + path for path in ("/a", "/orphan", "/gone", "/old")]


@pytest.mark.parametrize("way", ["usual", "index", "text", "redirect", "seeds", "seed file"])
def test_a_listed_page_counts_although_nothing_links_to_it(way, tmp_path):
    with small_site() as (site, pages, urls):
        options = {}
        if way == "usual":
            pages["/sitemap.xml"] = sitemap([*urls, "http://elsewhere.test/"])
        elif way == "index":
            pages["/robots.txt"] = f"Sitemap: {site.url}/index.xml"
            parts = [f"{site.url}/{name}" for name in ("1.xml.gz", "2.xml", "3.xml", "index.xml")]
            pages["/index.xml"] = sitemap(parts, "sitemapindex")
            pages["/1.xml.gz"] = gzip.compress(sitemap(urls[:3]).encode())
            pages["/2.xml"], pages["/3.xml"] = sitemap(urls[2:]), sitemap([])
        elif way == "text":
            pages["/robots.txt"], pages["/map.txt"] = "sitemap: /map.txt", "\n".join(urls)
        elif way == "redirect":
            pages["/sitemap.xml"], pages["/new.xml"] = moved("/new.xml"), sitemap(urls)
        elif way == "seeds":
            pages["/own.xml"], options["seeds"] = sitemap(urls), f"{site.url}/own.xml"
        else:
            options["seeds"] = tmp_path / "urls.txt"
            options["seeds"].write_text("\n".join(urls))
        result = walkcensus.census(site.url, **options)
        by_links = walkcensus.census(site.url, no_sitemaps=True)
    names = "size", "listed_dead_share", "listed_duplicate_share", "unlisted"
    assert [result[name].value for name in names] == [5, 0.25, 0.25, 3]
    assert (result.exact, codes(result)) == (True, [])
    assert "sitemap" in result.network["population"]
    assert (by_links["size"].value, "sitemap" in by_links.network["population"]) == (3, False)


@pytest.mark.parametrize(
    ("robots", "body", "warned"),
    [
        ("", page("a"), False),  # many sites answer every address with a page
        ("", sitemap(["http://elsewhere.test/z"]), True),
        ("Sitemap: /sitemap.xml", page("a", head="<title>Not found</title>"), True),
        ("Sitemap: /sitemap.xml", None, True),
        ("Sitemap: /sitemap.xml", "<urlset><url><loc>/a</loc></url><url><loc>/orph", True),
        ("Sitemap: /sitemap.xml", b"\x1f\x8b damaged", True),
        ("User-agent: *\nDisallow: /*.xml\nSitemap: /sitemap.xml", sitemap(["/orphan"]), True),
    ],
)
def test_a_sitemap_that_cannot_be_used_is_named(robots, body, warned):
    with small_site() as (site, pages, _):
        pages |= {"/robots.txt": robots, "/sitemap.xml": body}
        result = walkcensus.census(site.url)
    assert (result["size"].value, codes(result)) == (3, ["sitemap_unusable"] * warned)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("write", [sitemap, "\r\n".join], ids=["xml", "text"])
def test_a_sitemap_saved_on_windows(encoding, write):
    with small_site() as (site, pages, urls):
        pages["/sitemap.xml"] = write(urls).encode(encoding)
        assert walkcensus.census(site.url)["size"].value == 5


def test_a_sitemap_may_be_as_large_as_the_protocol_allows():
    with small_site() as (site, pages, urls):
        pages["/sitemap.xml"] = sitemap(urls, padding=" " * 12_000_000)
        assert walkcensus.census(site.url)["size"].value == 5


def test_a_large_index_does_not_take_the_whole_budget(db):
    def respond(path):
        if path == "/sitemap.xml":
            return sitemap([f"/{n}.xml" for n in range(150)], "sitemapindex")
        if path.endswith(".xml"):
            return sitemap([f"{path[:-4]}-a"])
        return None if path == "/robots.txt" else page("0-a")

    with scripted(respond) as site:
        early = walkcensus.census(site.url, db=db, max_requests=60)
        whole = walkcensus.resume(db, max_requests=1000)
    assert ("sitemaps_unread" in codes(early), early["size"].high) == (True, None)
    assert early.steps > 8
    assert (whole.exact, whole["size"].value, whole.requests) == (True, 151, 304)


URLS = ["http://a.test/1?a=1&b=2", "http://a.test/2"]
FIRST, SECOND = URLS[0].replace("&", "&amp;"), URLS[1]


@pytest.mark.parametrize(
    "text",
    [
        sitemap([f"\n    {FIRST}\n  ", f" <![CDATA[ {SECOND} ]]> "]),
        sitemap([URLS[0], f"{SECOND}\x0b"], padding="<title>R&D \x01 1 < 2 &nbsp;</title>"),
        "\n<!-- <feed> --><?xml-stylesheet href='a.xsl'?>" + sitemap([FIRST, SECOND]),
        sitemap([FIRST, SECOND], padding="<!-- <loc>/old</loc> --><image:loc>/i</image:loc>"),
        sitemap([FIRST], padding=f"<xhtml:link hreflang='de' rel='alternate' href='{SECOND}'/>"),
        f"<s:urlset><s:url><s:loc>{FIRST}</s:loc><s:loc>{SECOND}</s:loc></s:url></s:urlset>",
        f'<rss><channel><atom:link rel="self" href="/rss"/><item><link>{FIRST}</link></item><item>'
        f"<description><![CDATA[<link href='/css'>]]></description><link>{SECOND}</link></rss>",
        f'<feed><link rel="self" href="/atom"/><entry><link href="{FIRST}"/></entry>'
        f'<entry><link rel="alternate" href="{SECOND}"></link></entry></feed>',
        f"# pages\r\n {URLS[0]} \r\n\r\n{SECOND}",
    ],
    ids=["spaces", "bad", "prologue", "not pages", "hreflang", "prefix", "rss", "atom", "text"],
)
def test_every_form_gives_just_its_urls(text):
    assert listed_in(text) == Listed(URLS)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.characters(codec="utf-8"), st.integers(0, 40))
def test_one_bad_character_costs_at_most_its_own_entry(character, place):
    entry = "<url><loc>http://a.test/middle</loc></url>"
    text = sitemap(URLS).replace("</url>", "</url>" + entry[:place] + character + entry[place:], 1)
    assert set(URLS) <= set(listed_in(text).urls)


def test_a_sitemap_file_is_read_by_the_same_rules(tmp_path):
    (path := tmp_path / "sitemap.xml").write_text(sitemap(f"\n {url}\n" for url in URLS))
    assert sorted(draw_seed_names(path, 9, np.random.default_rng(0)).names) == URLS


def test_gzip_in_many_members_with_a_bad_byte():
    with small_site() as (site, pages, urls):
        data = sitemap(urls, padding=" " * 500).encode().replace(b"</url>", b"</url>\xff", 1)
        pages["/sitemap.xml"] = b"".join(gzip.compress(bytes([byte])) for byte in data)
        result = walkcensus.census(site.url)
    assert (result["size"].value, result.exact) == (5, True)


@pytest.mark.parametrize(("rules", "size"), [("", 5), ("User-agent: *\nDisallow: /", 3), (503, 3)])
def test_a_sitemap_on_another_host_is_read_under_its_rules(rules, size, monkeypatch):
    monkeypatch.setenv("WALKCENSUS_TOKEN", "s3cret-t0ken")
    files = {"/robots.txt": (503, {}, "") if rules == 503 else rules}
    with small_site() as (site, pages, urls), scripted(files.get) as storage:
        pages["/robots.txt"] = f"Sitemap: {storage.url}/index.xml"
        files |= {"/index.xml": sitemap(["/1.xml"], "sitemapindex"), "/1.xml": sitemap(urls)}
        result = walkcensus.census(site.url)
    assert (result["size"].value, result.exact) == (size, size == 5)
    assert ("/index.xml" in storage.asked) == (size == 5)
    assert not any("Authorization" in headers for headers in storage.headers)


def test_a_sitemap_cannot_lead_further_inward_than_its_site(monkeypatch):
    async def zone(self, host):
        return Zone.LOOPBACK if host == "localhost" else Zone.PUBLIC

    monkeypatch.setattr(Destinations, "zone", zone)
    with small_site() as (site, pages, urls), scripted(lambda path: sitemap(urls)) as inner:
        pages["/robots.txt"] = f"Sitemap: http://localhost:{inner.server_port}/sitemap.xml"
        result = walkcensus.census(site.url)
    assert (inner.asked, codes(result), result.exact) == ([], ["sitemap_unusable"], False)


@pytest.mark.parametrize(("folder", "is_named"), [("", False), ("/blog", True), ("/blog", False)])
def test_a_sitemap_that_names_the_production_host(folder, is_named):
    with small_site() as (site, pages, urls), scripted(lambda path: None) as production:
        base = production.url + folder
        pages["/sitemap.xml"] = sitemap([f"{production.url}/1.xml"], "sitemapindex")
        pages["/1.xml"] = sitemap(url.replace(site.url, base) for url in urls)
        result = walkcensus.census(site.url, **{"alias": base} if is_named else {})
    is_mapped = is_named or not folder
    assert (result["size"].value, result.exact) == (5 if is_mapped else 3, is_mapped)
    assert (production.asked, "--alias" in str(result)) == ([], not is_mapped)


@pytest.mark.parametrize("width", [1, 2, 200])
def test_indexes_that_nest_without_end_are_refused_soon(width):
    def respond(path):
        if path.endswith(".xml"):
            return sitemap([f"{path[:-4]}-{n}.xml" for n in range(width)], "sitemapindex")
        return {"/": page("a"), "/a": page()}.get(path)

    with scripted(respond) as site:
        result = walkcensus.census(site.url)
    assert (result.requests < 40, result.exact, result["size"].low) == (True, False, 2)
    assert "nested more than 3 deep" in result.warnings[0].message


def test_listed_urls_that_may_not_be_read_end_exactness():
    with small_site() as (site, pages, _):
        pages["/robots.txt"] = "User-agent: *\nDisallow: /orphan"
        pages["/sitemap.xml"] = sitemap(["/a", "/orphan", "/logout"])
        result = walkcensus.census(site.url)
    assert (sorted(codes(result)), result.exact) == (["actions_left", "links_withheld"], False)
    assert {"/orphan", "/logout"}.isdisjoint(site.asked)
