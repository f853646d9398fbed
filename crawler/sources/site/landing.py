"""From the address that was typed to the page where a crawl begins, and the folder it keeps to."""

from typing import Any

from crawler.isolation import isolated_async
from crawler.sources.site.document import is_html
from crawler.sources.site.parsed import Wanted, parse_page
from crawler.sources.site.urls import folder_of, page_key
from crawler.sources.site.visitor import note_gates
from crawler.web.blocks import REFUSALS, BlockedError, quoted
from crawler.web.client import MOST_REDIRECTS, Http
from crawler.web.hosts import host_of, origin_of
from crawler.web.reply import Reply
from crawler.web.robots import load_robots
from storage.errors import InputError


async def landing_page(url: str, saved: dict[str, Any], http: Http) -> tuple[str, Reply | None]:
    """Where a typed URL leads on its own host, and the page there unless robots.txt forbids it."""
    typed, passed, has_cookie = url, [], False
    for _ in range(MOST_REDIRECTS):
        if not (await load_robots(origin_of(url), saved, http)).allows(url):
            return url, None
        reply = await http.get(url, wants_body=is_html)
        passed.append(url)
        has_cookie |= reply.sets_cookie
        link = reply.headers["location"] if reply.is_redirect else await _forwarding_link(reply)
        if link is None:
            if has_cookie:
                note_gates(saved, passed, url)
            return url, reply
        url = page_key(link, url) or url
        if host_of(url).removeprefix("www.") != host_of(typed).removeprefix("www."):
            raise InputError(f"{typed} redirects to another site. To crawl that, give {url}")
    raise InputError(f"{typed} redirects more than {MOST_REDIRECTS} times. Check the address.")


async def find_start(typed: str, saved: dict[str, Any], http: Http) -> str:
    """Its reply is left for the crawl's first read."""
    url, reply = await landing_page(typed, saved, http)
    if reply and reply.status in (403, 404) and url.endswith("/"):
        # A typed index.html is dropped from the target, and not every server supplies it.
        index, page = await landing_page(url + "index.html", saved, http)
        url, reply = (index, page) if page and page.status == 200 else (url, reply)
    if reply is None:
        raise InputError(f"robots.txt forbids {url}. Choose a start that it allows.")
    if reply.status in REFUSALS:
        raise BlockedError(reply)
    if reply.status != 200 or not is_html(reply.headers):
        found = quoted(reply) if reply.status != 200 else "something other than HTML"
        raise InputError(
            f"{url} answers with {found}. Give the URL of a page, or for a JSON API a TOML file."
        )
    http.leave_last()
    return url


def default_scope(typed: str, start: str) -> str:
    """The folder that was typed, unless it redirects out of itself.

    >>> [default_scope(f"http://a.org{path}", "https://a.org/docs/en/") for path in ("/", "/docs")]
    ['https://a.org/', 'https://a.org/docs/']
    """
    typed = origin_of(start) + typed.removeprefix(origin_of(typed))
    folders = (typed + "/", folder_of(typed))
    return next((folder for folder in folders if start.startswith(folder)), folder_of(start))


async def _forwarding_link(reply: Reply) -> str | None:
    says_refresh = "refresh" in reply.headers or b"refresh" in reply.body.lower()
    if reply.status != 200 or not is_html(reply.headers) or not says_refresh:
        return None
    return (await isolated_async(reply.url, parse_page, reply, reply.url, Wanted())).forwards_to
