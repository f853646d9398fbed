"""Fetching one sitemap, and seed names from a file or a few sitemaps."""

import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from w3lib.encoding import html_to_unicode

from crawler.files.seeds import SeedNames, draw_seed_names
from crawler.files.sitemap_formats import listed_in
from crawler.randomness import stream
from crawler.sources.site.urls import page_key
from crawler.web.addresses import PrivateAddressError
from crawler.web.blocks import BlockedError
from crawler.web.bodies import inflated
from crawler.web.client import MOST_REDIRECTS, Http
from crawler.web.hosts import origin_of
from crawler.web.reply import ReplyTooLargeError, RequestFailedError, TransientError
from crawler.web.robots import UnavailableRobotsError, load_robots
from storage.errors import InputError

MOST_SITEMAPS = 10  # for a walk's seeds
MOST_SITEMAP_BYTES = 50 * 2**20  # the protocol's own limit
_SPARE_FACTOR, _SPARE = 2, 50  # some seeds will have been deleted


@dataclass(frozen=True)
class Sitemap:
    url: str
    pages: Sequence[str] = ()
    sitemaps: Sequence[str] = ()
    fault: str | None = None
    exists: bool = True
    alias: str | None = None  # the origin under which it listed the site's pages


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
    """URLs from a few sitemaps. `saved` may hold the site's robots.txt."""
    if origin is None or not is_url(origin):
        raise InputError("A sitemap can seed only a website. Give a list of names as --seeds.")
    random, waiting, names = stream(seed, "sitemaps"), list(sitemaps), list[str]()
    for _ in range(MOST_SITEMAPS + 1):
        if not waiting:
            break
        found = await fetch_sitemap(waiting.pop(0), origin, {} if saved is None else saved, http)
        if found.fault and not found.pages:
            raise InputError(f"{found.fault}. Give another sitemap, or leave --seeds out.")
        parts = [url for url in found.sitemaps if origin_of(url) in (origin, origin_of(found.url))]
        waiting += [parts[index] for index in random.permutation(len(parts))]
        names += found.pages
    return [names[index] for index in random.permutation(len(names))[: names_needed(seeds)]]


async def fetch_sitemap(
    url: str, origin: str, saved: dict[str, Any], http: Http, *, is_guess: bool = False
) -> Sitemap:
    """Only an outage of the site's own `origin` is waited for. Other faults are returned."""
    address, leader = url, None
    try:
        for _ in range(MOST_REDIRECTS):
            await http.require_reachable(address, leader)
            is_away = origin_of(address) != origin
            robots = await load_robots(
                origin_of(address), saved, http, tries=2 if is_away else None
            )
            if not robots.allows(address):
                return Sitemap(url, fault=f"robots.txt forbids {address}", exists=False)
            reply = await http.get(
                address,
                skippable=True,
                tries=2 if is_guess or is_away else None,
                most_bytes=MOST_SITEMAP_BYTES,
            )
            target = reply.redirect_target
            if not target or (is_guess and origin_of(target) != origin and "sitemap" not in target):
                break
            address, leader = target.partition("#")[0], address
        if reply.status != 200:
            return Sitemap(url, fault=f"{url} answers HTTP {reply.status}", exists=False)
        return _parsed(url, address, reply.body, http)
    except ReplyTooLargeError:
        return Sitemap(url, fault=f"{url} is over {MOST_SITEMAP_BYTES >> 20} MB")
    except (RequestFailedError, BlockedError, UnavailableRobotsError):
        return Sitemap(url, fault=f"{url} is not served", exists=False)
    except PrivateAddressError:
        return Sitemap(url, fault=f"{address} is inside your own network")
    except (zlib.error, TransientError):
        return Sitemap(url, fault=f"{url} is damaged")
    except InputError as error:
        return Sitemap(url, fault=f"{url} was not requested ({str(error).rstrip('.')})")


def _parsed(url: str, address: str, body: bytes, http: Http) -> Sitemap:
    if body.startswith(b"\x1f\x8b"):
        body = http.redact(inflated(body, "gzip", url, MOST_SITEMAP_BYTES))
    listed = listed_in(html_to_unicode(None, body)[1])
    if listed is None:
        return Sitemap(url, fault=f"{url} is no sitemap", exists=False)
    urls = sorted({key for each in listed.urls if (key := page_key(each, address))})
    fault = f"{url} is cut short" if listed.is_cut else None
    return Sitemap(url, (), urls, fault) if listed.is_index else Sitemap(url, urls, (), fault)
