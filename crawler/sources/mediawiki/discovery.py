"""From a host name or a page's URL to the wiki's API."""

import re
from urllib.parse import urljoin, urlsplit

from crawler.files.markup import parse_html
from crawler.sources.mediawiki.api import ALWAYS, TOKEN_VARIABLE, Json, PrivateWikiError, check
from crawler.web.client import Http
from crawler.web.credentials import Credential, token_from
from crawler.web.hosts import host_of, is_wikimedia, origin_of
from crawler.web.reply import Reply, TransientError

_SITE_QUERY = {
    **ALWAYS,
    "meta": "siteinfo",
    "siprop": "general|statistics|extensions",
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
    link = tree.css_first('link[rel="EditURI" i]')
    address = link.attributes.get("href") if link else None
    named = urljoin(page.url, address or "").partition("?")[0]
    if not link or not named.endswith("/api.php"):
        return []
    return list(dict.fromkeys([origin_of(page.url) + urlsplit(named).path, named]))


def usual_apis(url: str) -> list[str]:
    origin, path = origin_of(url), urlsplit(url).path
    folder = re.split(r"/index\.php|/wiki/", path)[0].rstrip("/")
    return list(dict.fromkeys(f"{origin}{at}/api.php" for at in (folder, f"{folder}/w", "/w", "")))


def use_token(api: str, http: Http) -> None:
    token = token_from(TOKEN_VARIABLE, api)
    http.use_token(Credential(origin_of(api), token) if token else None)


async def ask_site(api: str, http: Http) -> tuple[str, Json] | None:
    """The API's final URL and what it says of the wiki, or None if there is no API here."""
    tries = 0

    def check_if_api(reply: Reply) -> None:
        nonlocal tries
        if reply.status == 200 and reply.body.lstrip().startswith(b"{"):
            check(reply)
        elif reply.status in (401, 403) and http.has_token:
            raise PrivateWikiError(api, f"HTTP {reply.status}")
        elif reply.status == 200 and (tries := tries + 1) < _TRIES_FOR_JSON:
            raise TransientError("a reply that is not JSON")

    reply = await http.follow(api, allowed=lambda _: True, params=_SITE_QUERY, check=check_if_api)
    if reply.status != 200 or not reply.body.lstrip().startswith(b"{"):
        return None
    site = reply.json.get("query", {})
    return (reply.url.partition("?")[0], site) if "general" in site else None
