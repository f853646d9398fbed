"""The pages that a site lists in its sitemaps, a few files at a time."""

import io
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any
from zlib import crc32

from crawler.files.seeds import sitemap_names
from crawler.randomness import stream
from crawler.sources.site.sitemaps import MOST_SITEMAP_BYTES, inflated
from crawler.web.blocks import BlockedError
from crawler.web.client import MOST_REDIRECTS, Http
from crawler.web.hosts import origin_of
from crawler.web.reply import ReplyTooLargeError, RequestFailedError
from storage.errors import InputError
from storage.layers import SITEMAPS_UNREAD

_MOST_NAMES = 1_000_000  # in one file; the protocol allows 50,000
_MOST_FAULTS_NAMED = 3
_OPENING_BYTES = 2**16
_OPENING = re.compile(rb"(?P<xml><(\w+:)?(urlset|sitemapindex))|\A[\xef\xbb\xbf\xfe\xff\s]*http")
_ENTRY = re.compile(rb"l\0?o\0?c\0?>")


@dataclass(frozen=True)
class Sitemap:
    url: str
    pages: Sequence[str] = ()
    sitemaps: Sequence[str] = ()
    fault: str | None = None


class Listing:
    """Its progress is in `saved`, so it must be accepted in the same step as the names are."""

    def __init__(
        self,
        saved: dict[str, Any],
        key_of: Callable[[str, str], str | None],
        allows: Callable[[str], bool],
    ) -> None:
        self._saved = saved
        self._key_of = key_of
        self._allows = allows
        for part in ("waiting", "done", "guessed", "faults"):
            saved.setdefault(part, [])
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

    def begin(self, declared: Sequence[str], scope: str) -> None:
        """With those that robots.txt declares, and the usual addresses."""
        if "scope" not in self._saved:
            self._saved["scope"] = scope
            self.add(declared, scope)
            root = origin_of(scope) + "/"
            folders = {scope[: scope.rindex("/") + 1], root}
            folders -= {root} if self._saved["waiting"] else set()
            guessed = {f"{folder}sitemap.xml" for folder in folders} - set(self._saved["waiting"])
            self._saved["guessed"] = sorted(guessed)
            self.add(self._saved["guessed"], scope)

    def insist_on(self, urls: Sequence[str], site: str) -> None:
        """Sitemaps that the user named."""
        keys = [self._key_of(url, site) for url in urls]
        if not any(key and origin_of(key) == origin_of(site) for key in keys):
            raise InputError(
                f"{urls[0]} is not on the site being crawled. Download it and give the file."
            )
        self._saved["guessed"] = [url for url in self._saved["guessed"] if url not in keys]
        self.add(urls, site)

    def add(self, urls: Sequence[str], site: str) -> None:
        """They are shuffled, so that the files read so far are a fair part of an index."""
        fresh = set()
        for written in urls:
            url = self._key_of(written, site)
            if url and origin_of(url) == origin_of(site):
                fresh.add(url)
            elif (fault := f"{written} is on another site") not in self._saved["faults"]:
                self._note(fault)
        waiting = fresh.union(self._saved["waiting"]).difference(self._saved["done"])
        self._saved["waiting"] = sorted(waiting, key=lambda url: (_shuffled(url), url))

    async def fetch(self, url: str, http: Http) -> Sitemap:
        is_guess = url in self._saved["guessed"]
        try:
            return await self._fetch(url, http, is_guess=is_guess)
        except ReplyTooLargeError:
            return Sitemap(url, fault=f"{url} is over {MOST_SITEMAP_BYTES >> 20} MB")
        except (RequestFailedError, BlockedError):
            return Sitemap(url, fault=None if is_guess else f"{url} is not served")
        except InputError:
            return Sitemap(url, fault=f"{url} is damaged")

    def accept(self, sitemap: Sitemap) -> None:
        saved = self._saved
        saved["waiting"].remove(sitemap.url)
        saved["done"].append(sitemap.url)
        saved["urls"] += len(sitemap.pages)
        if sitemap.sitemaps:
            self.add(sitemap.sitemaps, sitemap.url)
        if sitemap.fault:
            self._note(sitemap.fault)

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
                " are not counted. To count them, download the file and give it as --seeds."
            )
            found.append({"code": "sitemap_unusable", "message": message, "serious": False})
        return found

    async def _fetch(self, url: str, http: Http, *, is_guess: bool) -> Sitemap:
        address = url
        for _ in range(MOST_REDIRECTS):
            if not self._allows(address):
                return Sitemap(url, fault=None if is_guess else f"robots.txt forbids {address}")
            reply = await http.get(
                address,
                skippable=True,
                tries=2 if is_guess else None,
                most_bytes=MOST_SITEMAP_BYTES,
            )
            target = reply.is_redirect and self._key_of(reply.headers["location"], address)
            if not target or origin_of(target) != origin_of(url):
                break
            address = target
        if reply.status != 200:
            return Sitemap(url, fault=None if is_guess else f"{url} answers HTTP {reply.status}")
        body = inflated(reply.body, url)
        opening = _OPENING.search(body[:_OPENING_BYTES].replace(b"\0", b""))  # also in UTF-16
        if not opening:
            return Sitemap(url, fault=None if is_guess else f"{url} is no sitemap")
        if opening["xml"] and not _ENTRY.search(body):
            return Sitemap(url)
        found = sitemap_names(io.BytesIO(body), url, _MOST_NAMES, stream(0, "sitemaps"))
        names = sorted(found.names)
        if found.are_sitemaps:
            return Sitemap(url, sitemaps=names)
        if not any(origin_of(self._key_of(name, url) or "") == origin_of(url) for name in names):
            return Sitemap(url, fault=f"{url} lists only pages of another site, such as {names[0]}")
        return Sitemap(url, names)

    def _note(self, fault: str) -> None:
        faults = self._saved["faults"]
        if len(faults) <= _MOST_FAULTS_NAMED:
            faults.append(fault if len(faults) < _MOST_FAULTS_NAMED else "and more")


def _shuffled(url: str) -> int:
    return crc32(url[url.index("/", 8) :].encode(errors="replace"))
