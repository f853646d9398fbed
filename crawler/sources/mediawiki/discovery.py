"""From a host name or a page's URL to the wiki's API."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any
from urllib.parse import urljoin, urlsplit

from crawler.files.markup import parse_html
from crawler.isolation import isolated_async
from crawler.sources.mediawiki.api import (
    ALWAYS,
    TOKEN_VARIABLE,
    Json,
    Params,
    ReplyCheck,
    accepted,
    answer_in,
)
from crawler.web.client import Http
from crawler.web.credentials import Credential, token_from
from crawler.web.hosts import host_of, is_wikimedia, origin_of
from crawler.web.reply import REFUSALS, BlockedError, Reply, TransientError
from crawler.web.robots import load_robots

SITE_QUERY: Params = {
    **ALWAYS,
    "meta": "siteinfo",
    "siprop": "general|statistics|extensions|namespaces|namespacealiases"
    "|magicwords|functionhooks|variables|extensiontags",
    "list": "pageswithprop",
    "pwppropname": "disambiguation",
    "pwplimit": 1,
}
_TRIES_FOR_JSON = 5


def evident_api(url: str) -> str | None:
    """The API, where the URL alone gives it away.

    >>> evident_api("https://de.m.wikipedia.org/wiki/Bonn")
    'https://de.wikipedia.org/w/api.php'
    """
    parts = urlsplit(url)
    if parts.path.endswith("/api.php"):
        return origin_of(url) + parts.path
    if is_wikimedia(host_of(url)):
        return origin_of(url).replace(".m.", ".") + "/w/api.php"
    return None


def advertised_apis(page: Reply) -> list[str]:
    """Every MediaWiki page names its API. The origin that served the page is tried first."""
    tree = parse_html(page.body.decode(errors="replace"), page.url)
    link, base = tree.css_first('link[rel="EditURI" i]'), tree.css_first("base[href]")
    named = page.url
    try:
        for tag in filter(None, (base, link)):
            named = urljoin(named, tag.attributes.get("href") or "").partition("?")[0]
    except ValueError:
        return []
    if not link or not named.endswith("/api.php"):
        return []
    return list(dict.fromkeys([origin_of(page.url) + urlsplit(named).path, named]))


def usual_apis(url: str) -> list[str]:
    origin, path = origin_of(url), urlsplit(url).path
    folder = re.split(r"/index\.php|/wiki/", path)[0].rstrip("/")
    return list(dict.fromkeys(f"{origin}{at}/api.php" for at in (folder, f"{folder}/w", "/w", "")))


async def apis_at(
    url: str, page: Reply | None, saved: dict[str, Any], http: Http, *, is_wiki: bool
) -> list[str]:
    """Where to look, given the page at `url` unless robots.txt forbade it. Empty if no wiki."""
    candidates = []
    if page and b"edituri" in page.body.lower():
        candidates = await isolated_async(url, advertised_apis, page)
    # A wiki's robots.txt often forbids its script path, and a bare host may serve only an API.
    if is_wiki or (page is None and "index.php" in url):
        return list(dict.fromkeys(candidates + usual_apis(url)))
    if not candidates and page and page.status in (404, *REFUSALS):
        return await open_apis(url, saved, http, is_wiki=False)
    return candidates


async def open_apis(url: str, saved: dict[str, Any], http: Http, *, is_wiki: bool) -> list[str]:
    """The wiki APIs that answer, beside a page that cannot be had.

    Fandom challenges readers, and keeps its API open to tools.
    """
    if is_wiki or re.search(r"://[^/]+/$|/wiki/|/index\.php", url):
        with suppress(BlockedError):
            if found := await first_api(usual_apis(url), saved, http):
                return [found[0]]
        http.use_token(None)
    return []


def use_token(api: str, http: Http) -> None:
    token = token_from(TOKEN_VARIABLE, api)
    http.use_token(Credential(origin_of(api), token) if token else None)


async def robots_allow(api: str, saved: dict[str, Any], http: Http) -> bool:
    """Puts any Crawl-delay in force. On Wikimedia's hosts, its rules for the API govern instead."""
    if is_wikimedia(host_of(api)):
        return True
    robots = await load_robots(origin_of(api), saved, http, optional=True)
    return robots.allows(f"{api}?action=query")


async def first_api(
    candidates: Iterable[str], saved: dict[str, Any], http: Http
) -> tuple[str, Json] | None:
    """The first API that answers, and its siteinfo. If none does, any refusal is raised."""
    refusal = None
    for candidate in candidates:
        use_token(candidate, http)
        await robots_allow(candidate, saved, http)
        try:
            if found := await ask_site(candidate, http):
                return found
        except BlockedError as error:
            refusal = refusal or error
    if refusal:
        raise refusal
    return None


async def ask_site(api: str, http: Http) -> tuple[str, Json] | None:
    """The API's final URL and what it says of the wiki, or None if there is no API here."""
    check, tries = ReplyCheck(http), 0

    def check_if_api(reply: Reply) -> None:
        nonlocal tries
        if reply.status in REFUSALS or (reply.status == 200 and _opens_like_json(reply)):
            check(reply)
        elif reply.status == 200 and (tries := tries + 1) < _TRIES_FOR_JSON:
            raise TransientError("a reply that is not JSON")

    params = {**SITE_QUERY, "maxlag": http.maxlag}
    reply = await http.follow(api, allowed=lambda _: True, params=params, check=check_if_api)
    answer = answer_in(reply) if reply.status == 200 else None
    if answer and "error" in answer:
        accepted(reply)
    site = (answer or {}).get("query", {})
    return (reply.url.partition("?")[0], site) if "general" in site else None


def _opens_like_json(reply: Reply) -> bool:
    return reply.body.lstrip().startswith(b"{") or answer_in(reply) is not None
