"""Pages that are nearly the same count once, in a census and in a sample."""

import itertools
import random

import pytest

from tests.crawler.sources.test_site_rules import counted
from tests.crawler.sources.test_sites import crawl

REQUESTS = itertools.count(95)


def prose(seed, words=60):
    draw = random.Random(seed)
    return " ".join("".join(draw.choices("aeioubdgklmnrst", k=6)) for _ in range(words))


def link(address, text="more"):
    return f'<a href="{address}">{text}</a> '


def html(title, body, canonical=None, heading=None):
    head = f'<link rel=canonical href="{canonical}">' if canonical else ""
    return f"<title>{title}</title>{head}<main><h1>{heading or title}</h1>{body}</main>"


def size_of(pages):
    """Each page is a function, called at each request. The start links to them all."""
    start = html("Home", "".join(map(link, pages)))
    served = {"/": lambda: start, **pages}
    return counted(crawl(lambda path: served[path]() if path in served else None, start="/")[0])


def suggestions(teaser=0):
    items = random.Random(next(REQUESTS)).sample(range(12), 4)
    return "".join(link(f"/item/{n}", prose(-n, 2)) + prose(n + 50, teaser) for n in items)


NOISE = {
    "counter": lambda _: f"Viewed {next(REQUESTS):,} times",
    "suggestions": lambda _: suggestions(),
    "teasers": lambda _: suggestions(teaser=2),
    "breadcrumbs": lambda folder: link("/", folder),
    "plain breadcrumbs": lambda folder: f"You are in: {folder}",
}


@pytest.mark.parametrize("has_canonical", [True, False])
@pytest.mark.parametrize("noise", NOISE)
def test_what_changes_around_a_text_does_not_make_another_page(noise, has_canonical):
    def item(folder, n):
        canonical = f"/item/{n}" if has_canonical else None
        return lambda: html(f"Item {n}", prose(n, 150) + NOISE[noise](folder), canonical)

    folders = "item", "sale"
    assert size_of({f"/{f}/{n}": item(f, n) for f in folders for n in range(12)}) == 13


def test_a_canonical_joins_pages_whose_titles_name_their_folders():
    def item(folder, n):
        return lambda: html(f"Item {n} in {folder}", prose(n), f"/item/{n}", f"Item {n}")

    assert size_of({f"/{f}/{n}": item(f, n) for f in ("item", "sale") for n in range(12)}) == 13


DISTINCT = {
    "headings": lambda n: (f"Item {n}", prose(0)),
    "numbers": lambda n: ("Home", f"{prose(0)} Order {n}"),
    "a few words": lambda n: ("Home", prose(0, 400) + prose(n + 1, 4)),
    "pictures": lambda n: ("Home", f"{prose(0)}<img src=/{n}.png>"),
    "tables": lambda n: (
        f"Town {n // 2}",
        " ".join(map(str, random.Random(n).sample(range(999), 30))),
    ),
    "links": lambda n: (f"List {n // 2}", link("/", prose(n, 3))),
}


@pytest.mark.parametrize("canonical", ["/", None])
@pytest.mark.parametrize("by", DISTINCT)
def test_pages_of_one_template_stay_apart(by, canonical):
    pages = {f"/item/{n}": lambda n=n: html(*DISTINCT[by](n), canonical) for n in range(12)}
    assert size_of(pages) == 13


@pytest.mark.parametrize(("around", "size"), [("Viewed {} times", 7), ("In folder {:c}", 13)])
def test_with_only_a_title_in_common_nothing_but_numbers_may_differ(around, size):
    def file(n):
        return lambda: f"<title>File {n // 2}</title>{around.format(97 + n)} {prose(n // 2)}"

    assert size_of({f"/file/{n}": file(n) for n in range(12)}) == size


@pytest.mark.parametrize("further", ["?page={}", "/page/{}", "?p={}"])
def test_the_pages_of_a_list_stay_apart_although_they_name_the_first_as_canonical(further):
    addresses = ["/list", *(f"/list{further.format(n)}" for n in (2, 3))]
    pages = {"/": html("Home", link("/list"))}
    for n, address in enumerate(addresses):
        items = {f"/item/{n}-{k}": html(prose(f"{n} {k}", 2), "") for k in range(6)}
        body = "".join(link(each, each) for each in [*items, *addresses[n + 1 : n + 2]])
        pages |= items | {address: html("List", prose(0) + body, "/list")}
    assert counted(crawl(pages, start="/")[0]) == 22


def test_copies_that_the_crawl_looks_for_are_not_taken_off_twice():
    """The first namesake of each page is a translation, and the other two are copies."""
    texts = {"de": "Deutsch", "latest": "English", "v1": "English"}
    pages = {f"/{f}/p{n}": html(f"{texts[f]} {n}", texts[f]) for f in texts for n in range(100)}
    result, _ = crawl(pages | {"/": html("Home", "".join(map(link, pages)))}, start="/", steps=140)
    assert result["size"].value == pytest.approx(201, rel=0.05)


def test_a_sample_of_a_shop_counts_each_product_once():
    pages, shelves = {}, {f"/shelf/s{n}": [] for n in range(20)}
    for n in range(200):
        for shelf in random.Random(n).sample(sorted(shelves), 3):
            shelves[shelf].append(address := f"{shelf}/item-{n}")
            pages[address] = html(f"Item {n}", link(shelf, shelf) + prose(n))
    pages |= {shelf: html(shelf, "".join(map(link, items))) for shelf, items in shelves.items()}
    pages["/"] = html("Shop", "".join(map(link, shelves)))
    result, _ = crawl(pages, start="/", max_requests=300)
    assert result["size"].value == pytest.approx(221, rel=0.05)
    assert 150 < result["size"].low <= 221 <= result["size"].high < 320
