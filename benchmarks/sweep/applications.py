"""Model sites shaped as applications make them: items, and paged lists that lead to them."""

import zlib
from collections import defaultdict
from contextlib import contextmanager

import numpy as np

from tests.support import scripted

LISTED = 10


def _paged(first, further, items):
    """A list whose every page links only to its items and to the next page."""
    count = -(-len(items) // LISTED)
    paths = [first, *(further(first, number) for number in range(2, count + 1))]
    return {
        path: items[at * LISTED : (at + 1) * LISTED] + paths[at + 1 : at + 2]
        for at, path in enumerate(paths)
    }


def _popular(random, count, size):
    chances = 1 / np.arange(1, count + 1)
    return random.choice(count, size, p=chances / chances.sum())


def by_cursor(first, number):
    return f"{first}?before={zlib.crc32(f'{first}{number}'.encode()):x}"


def in_the_name(first, number):
    stem = first[:-1] if first[-2:-1].isalpha() else f"{first}index"
    return f"{stem}{number}/"


def blog(further="{}page/{}/".format, posts=1000, tags=200):
    """Each path's links, and the sitemap, which has only the posts."""
    random, lists = np.random.default_rng(0), defaultdict(list)
    months = [f"/{2015 + n * 10 // posts}/{n * 120 // posts % 12 + 1:02}/" for n in range(posts)]
    paths = [f"{month}story-{n}-{random.integers(16**4):x}/" for n, month in enumerate(months)]
    links = {}
    for n, path in enumerate(paths):
        own = [f"/tag/{tag}-topic/" for tag in sorted({*_popular(random, tags, 3)})]
        own += ["/", months[n], f"/author/{_popular(random, 6, None)}-writer/"]
        links[path] = own + paths[max(n - 1, 0) : n + 2]
        for each in own:
            lists[each].append(path)
    for first, items in lists.items():
        links |= _paged(first, further, items[::-1])
    return links, paths


def shop(products=1500, shelves=25):
    """It has no sitemap, and a product is on one shelf, however far along."""
    random, lists = np.random.default_rng(1), defaultdict(list)
    links = {}
    for n, shelf in enumerate(_popular(random, shelves, products)):
        path, first = f"/product/item-{random.integers(16**6):x}-{n}", f"/shelf/goods-{shelf}"
        reviews = [f"{path}/reviews"] * (random.random() < 0.2)
        links[path] = ["/", first, *reviews, *lists[first][-2:]]
        links |= {each: [path] for each in reviews}
        lists[first].append(path)
    for first, items in lists.items():
        links |= _paged(first, "{}?page={}".format, items)
    return links | {"/": list(lists)}, []


def html_of(links):
    random, pages = np.random.default_rng(2), {}
    for path, targets in links.items():
        words = "word " * int(random.lognormal(5, 1) * (len(targets) < LISTED))
        anchors = "".join(f'<a href="{each}">{each}</a>' for each in targets)
        pages[path] = f"<html><title>{path}</title><main><p>{path} {words}</p>{anchors}</main>"
    return pages


@contextmanager
def served(pages, listed):
    def respond(path):
        if path != "/sitemap.xml" or not listed:
            return pages.get(path)
        urls = "".join(f"<url><loc>{origin}{each}</loc></url>" for each in listed)
        return 200, {"Content-Type": "application/xml"}, f"<urlset>{urls}</urlset>"

    with scripted(respond) as site:
        origin = site.url
        yield origin
