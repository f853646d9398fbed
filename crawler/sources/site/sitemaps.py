"""A site's sitemaps: fetching one, taking seeds from a few, and listing all their pages."""

import re
import zlib
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from zlib import crc32

from w3lib.encoding import html_to_unicode

from crawler.files.dumps import listed_in
from crawler.files.seeds import SeedNames, draw_seed_names
from crawler.randomness import stream
from crawler.sources.site.urls import Link, page_key, path_of
from crawler.web.addresses import PrivateAddressError
from crawler.web.bodies import inflated
from crawler.web.client import MOST_REDIRECTS, Http
from crawler.web.hosts import origin_of
from crawler.web.reply import BlockedError, ReplyTooLargeError, RequestFailedError, TransientError
from crawler.web.robots import UnavailableRobotsError, load_robots
from storage.errors import InputError
from storage.marks import ACTION, FORBIDDEN, SITEMAPS_UNREAD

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


MOST_INDEX_DEPTH = 3  # the protocol allows 1
_MOST_REFUSALS = 8  # of indexes nested deeper, before all that indexes list is given up
_MOST_FAULTS_NAMED = 3
_PATHS_TRIED = 4
_WITHHELD = {
    FORBIDDEN: ("links_withheld", "robots.txt forbids"),
    ACTION: ("actions_left", "may be actions (see --allow-actions)"),
}


class SitemapListing:
    """Its progress is in `source`, so a file must be accepted in the same step as its names are."""

    def __init__(
        self,
        source: dict[str, Any],
        scope: str,
        resolve: Callable[[str], Link],
        is_page: Callable[[str, Http], Awaitable[bool]],
    ) -> None:
        self._source, self._scope, self._origin = source, scope, origin_of(scope)
        self._resolve, self._is_page = resolve, is_page
        self._saved = saved = source.setdefault("sitemaps", {})
        for part in ("waiting", "done", "guessed", "faults"):
            saved.setdefault(part, [])
        for part in ("depths", "aliases", "withheld"):
            saved.setdefault(part, {})
        saved.setdefault("urls", 0)

    @property
    def waiting(self) -> list[str]:
        return list(self._saved["waiting"])

    @property
    def files_read(self) -> int:
        return len(self._saved["done"])

    @property
    def urls_read(self) -> int:
        return int(self._saved["urls"])

    def begin(self, declared: Sequence[str]) -> None:
        """Queue the sitemaps that robots.txt declares, on any host, and the usual addresses."""
        if "scope" not in self._saved:
            self._saved["scope"] = scope = self._scope
            self.insist_on(declared, scope)
            folders = {scope[: scope.rindex("/") + 1], f"{self._origin}/"}
            if any(origin_of(url) == self._origin for url in self.waiting):
                folders.remove(f"{self._origin}/")
            guessed = {f"{folder}sitemap.xml" for folder in folders} - set(self.waiting)
            self._saved["guessed"] = sorted(guessed)
            self._add(self._saved["guessed"], 0)

    def insist_on(self, urls: Sequence[str], site: str) -> None:
        """Sitemaps that the user or robots.txt named."""
        keys = [self._resolve(key).url or key for url in urls if (key := page_key(url, site))]
        self._saved["guessed"] = [url for url in self._saved["guessed"] if url not in keys]
        self._add(keys, 0)

    async def fetch(self, url: str, http: Http) -> Sitemap:
        is_guess = url in self._saved["guessed"]
        found = await fetch_sitemap(url, self._origin, self._source, http, is_guess=is_guess)
        if not found.exists and is_guess:
            return Sitemap(url)
        if not found.pages or any(self._is_ours(page) for page in found.pages):
            return found
        other = Counter(map(origin_of, found.pages)).most_common(1)[0][0]
        pages = [self._on_site(page) for page in found.pages if origin_of(page) == other]
        if other in self._saved["aliases"] or await self._are_pages(pages, http):
            return replace(found, pages=pages, alias=other)
        fault = f"{url} lists only pages of another site, such as {found.pages[0]}"
        return Sitemap(url, fault=f"{fault} (if it is this one, give --alias)")

    def accept(self, sitemap: Sitemap) -> None:
        saved = self._saved
        if sitemap.url in saved["waiting"]:
            saved["waiting"].remove(sitemap.url)
        saved["done"].append(sitemap.url)
        saved["urls"] += len(sitemap.pages)
        if sitemap.alias:
            saved["aliases"][sitemap.alias] = True
        for why in filter(None, (self._resolve(page).withheld for page in sitemap.pages)):
            saved["withheld"][why] = saved["withheld"].get(why, 0) + 1
        if sitemap.fault:
            self._note(sitemap.fault)
        depth = saved["depths"].pop(sitemap.url, 1)
        if sitemap.sitemaps and depth >= MOST_INDEX_DEPTH:
            self._refuse()
        elif sitemap.sitemaps:
            # An index cannot send a run to a third host, which is mostly this site by another name.
            here = origin_of(sitemap.url), self._origin
            parts = [u if origin_of(u) in here else self._on_site(u) for u in sitemap.sitemaps]
            self._add(parts, depth + 1)

    def notes(self) -> list[str]:
        return [alias_note(other) for other in sorted(self._saved["aliases"])]

    def cautions(self) -> list[dict[str, Any]]:
        found, faults, waiting = [], self._saved["faults"], len(self._saved["waiting"])
        if waiting:
            message = (
                f"{waiting:,} sitemaps are still unread, after {self.files_read:,} that list"
                f" {self.urls_read:,} URLs, so size has no upper limit. Resume with a larger"
                " budget, or count by links alone with --no-sitemaps."
            )
            found.append({"code": SITEMAPS_UNREAD, "message": message, "serious": True})
        if faults:
            message = (
                f"Not every sitemap could be used: {'; '.join(faults)}. Pages that only those list"
                " are not counted. Give a sound copy as --seeds, or count by links alone with"
                " --no-sitemaps."
            )
            omits = "the pages of a sitemap that could not be used"
            serious = not self.urls_read or "refusals" in self._saved
            found.append(
                {"code": "sitemap_unusable", "message": message, "serious": serious, "omits": omits}
            )
        for why, count in sorted(self._saved["withheld"].items()):
            code, what = _WITHHELD[why]
            omits = f"{count:,} of the sitemaps' URLs, which {what}"
            found.append(
                {"code": code, "message": f"Not read: {omits}.", "serious": False, "omits": omits}
            )
        return found

    def _is_ours(self, url: str) -> bool:
        return origin_of(self._resolve(url).url or url) == self._origin

    def _on_site(self, url: str) -> str:
        return str(self._resolve(url).url) if self._is_ours(url) else self._origin + path_of(url)

    async def _are_pages(self, urls: list[str], http: Http) -> bool:
        """Every site has a front page, so that proves nothing."""
        keys = [key for url in urls if path_of(url) != "/" and (key := self._resolve(url).key)]
        for key in sorted(keys, key=_shuffled)[:_PATHS_TRIED]:
            if await self._is_page(key, http):
                return True
        return False

    def _add(self, urls: Sequence[str], depth: int) -> None:
        """Deepest first, to meet an endless nesting soon. Then shuffled, to be a fair part."""
        saved, depths = self._saved, self._saved["depths"]
        fresh = set(urls).difference(saved["done"], saved["waiting"])
        depths |= dict.fromkeys(sorted(fresh) if depth != 1 else (), depth)
        saved["waiting"] = sorted(
            fresh.union(saved["waiting"]),
            key=lambda u: (-max(depths.get(u, 1), 1), _shuffled(u), u),
        )

    def _refuse(self) -> None:
        saved = self._saved
        saved["refusals"] = saved.get("refusals", 0) + 1
        self._note(f"indexes are nested more than {MOST_INDEX_DEPTH} deep, the limit")
        if saved["refusals"] >= _MOST_REFUSALS:
            saved["depths"] = {url: 0 for url, depth in saved["depths"].items() if not depth}
            saved["waiting"] = [url for url in saved["waiting"] if url in saved["depths"]]

    def _note(self, fault: str) -> None:
        faults = self._saved["faults"]
        if len(faults) <= _MOST_FAULTS_NAMED and fault not in faults:
            faults.append(fault if len(faults) < _MOST_FAULTS_NAMED else "and more")


def alias_note(origin: str) -> str:
    return f"Sitemaps name pages of {origin}, whose paths this site serves, so they count here."


def _shuffled(url: str) -> int:
    return crc32(path_of(url).encode(errors="replace"))
