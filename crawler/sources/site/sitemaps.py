"""Seed names from a file or a URL, through a sitemap index if need be."""

import io
import re
import zlib
from pathlib import Path
from typing import Any

from crawler.files.seeds import SeedNames, draw_seed_names, sitemap_names
from crawler.randomness import stream
from crawler.web.client import Http
from crawler.web.hosts import origin_of
from crawler.web.reply import ReplyTooLargeError
from crawler.web.robots import load_robots
from storage.errors import InputError

MOST_SITEMAPS = 10
MOST_SITEMAP_BYTES = 50 * 2**20  # the protocol's own limit
_SPARE_FACTOR, _SPARE = 2, 50  # some seeds will have been deleted


def names_needed(seeds: int) -> int:
    return seeds * _SPARE_FACTOR + _SPARE


def is_url(text: str) -> bool:
    return bool(re.match(r"https?://", text, re.IGNORECASE))


def read_seed_file(path: str, seeds: int, seed: int, encoding: str | None) -> SeedNames:
    return draw_seed_names(Path(path), names_needed(seeds), stream(seed, "dump"), encoding)


async def fetch_seed_names(
    sitemaps: list[str],
    origin: str | None,
    seeds: int,
    seed: int,
    http: Http,
    saved: dict[str, Any] | None = None,
) -> list[str]:
    """URLs from a few sitemaps of the site's own origin. `saved` may hold its robots.txt."""
    random = stream(seed, "sitemaps")
    waiting = [url for url in sitemaps if origin_of(url) == origin]
    if not waiting:
        raise InputError(
            f"{sitemaps[0]} is not on the site being crawled. Download it and give the file."
        )
    allows = (await load_robots(str(origin), {} if saved is None else saved, http)).allows
    names: list[str] = []
    for _ in range(MOST_SITEMAPS + 1):
        if not waiting:
            break
        if not allows(url := waiting.pop(0)):
            raise InputError(f"robots.txt forbids {url}. Leave --seeds out.")
        reply = await http.follow(
            url,
            allowed=lambda to: origin_of(to) == origin and allows(to),
            most_bytes=MOST_SITEMAP_BYTES,
        )
        if reply.status != 200:
            raise InputError(
                f"{reply.url} answers HTTP {reply.status}. Give a sitemap that exists."
            )
        body = inflated(reply.body, reply.url)
        found = sitemap_names(io.BytesIO(body), reply.url, names_needed(seeds), random)
        if found.are_sitemaps:
            waiting += [url for url in found.names if origin_of(url) == origin]
        else:
            names += found.names
    return [names[index] for index in random.permutation(len(names))[: names_needed(seeds)]]


def inflated(body: bytes, url: str) -> bytes:
    if not body.startswith(b"\x1f\x8b"):
        return body
    try:
        body = zlib.decompressobj(zlib.MAX_WBITS | 16).decompress(body, MOST_SITEMAP_BYTES + 1)
    except zlib.error:
        raise InputError(f"{url} is damaged. Give another sitemap.") from None
    if len(body) > MOST_SITEMAP_BYTES:
        raise ReplyTooLargeError(url)
    return body
