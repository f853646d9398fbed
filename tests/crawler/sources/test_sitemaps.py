import gzip
from contextlib import contextmanager

import pytest

import walkcensus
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
